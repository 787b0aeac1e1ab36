"""Draws the pictures in docs/images, or those named. `make bench-quick` draws the chart."""

import runpy
import sys
from pathlib import Path

from matplotlib.figure import Figure

import capndp
from rangecover import RangeCover

DOCS = Path(__file__).parent
BLUE, ORANGE, GREY = "#1f6fb2", "#e0701a", "#9aa3ad"


def example(name: str) -> dict:
    return runpy.run_path(str(DOCS.parent / "examples" / f"{name}.py"))


def draw_trees(start: int = 1, stop: int = 15) -> Figure:
    family = RangeCover(16, 2)
    figure = Figure((10, 2.9), layout="constrained")
    figure.suptitle(f"T₂ on 16 leaves. The orange nodes cover the range [{start}, {stop}).")
    titles = ["Left to right: prefixes", "Right to left: suffixes", "Complete"]
    for k, ax in enumerate(figure.subplots(1, 3, sharey=True)):
        places = {(i, i + 1): (float(i), 0) for i in range(family.n)}
        for left, middle, right in family.trees[k].merges.tolist():
            (x1, y1), (x2, y2) = places[left, middle], places[middle, right]
            x, y = places[left, right] = (left + right - 1) / 2, max(y1, y2) + 1
            ax.plot([x1, x, x2], [y1, y, y2], color=GREY, linewidth=1, zorder=1)
        covering = [node[1:] for node in family.cover(start, stop) if node.tree == k]
        for node, (x, y) in places.items():
            ax.scatter(x, y, 70 if node in covering else 12, ORANGE if node in covering else BLUE)
        ax.set(title=titles[k], xticks=range(family.n), yticks=[], frame_on=False)
        ax.tick_params(labelsize=7, length=0)
    return figure


def draw_backbone() -> Figure:
    figure = Figure((7.5, 7.5), layout="constrained")
    capndp.solve(example("backbone")["read_instance"]()).plot(figure.add_subplot())
    return figure


DRAWINGS = {"trees": draw_trees, "backbone": draw_backbone}
# These pictures are what an example's `main` returns.
EXAMPLES = {name: name for name in ("bookings", "terrain", "recording")}
EXAMPLES["coverage"] = "read_coverage"

if __name__ == "__main__":
    drawings = DRAWINGS | {picture: example(name)["main"] for picture, name in EXAMPLES.items()}
    for picture in sys.argv[1:] or drawings:
        drawings[picture]().savefig(DOCS / "images" / f"{picture}.png", dpi=110)
