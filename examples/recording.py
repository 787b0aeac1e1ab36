"""Draw a long recording at any zoom, straight from its file. Needs matplotlib.

The recording is made up: a hum that swells and fades, with one click of a single sample.
Pass the name of a file, such as recording.png, to save the picture.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rangecover import RangeArray

SAMPLES, CLICK, PIXELS = 20_000_000, 12_345_678, 800


def record(path: Path) -> None:
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for first in range(0, SAMPLES, 10**6):
            t = np.arange(first, first + 10**6)
            hum = 6000 * np.sin(t / 70) * (1.2 + np.sin(t / 9e5) * np.cos(t / 4e4))
            hum += rng.normal(0, 400, len(t))
            hum[t == CLICK] = 25_000
            hum.astype(np.int16).tofile(file)


def draw(path: Path) -> Figure:
    samples = np.memmap(path, np.int16, "r")
    lows, highs = RangeArray(samples, "min", copy=False), RangeArray(samples, "max", copy=False)
    print(f"{samples.nbytes:,} bytes stay in the file. Each index takes {lows.nbytes:,}.")

    figure = Figure((9, 4.5), layout="constrained")
    for ax, reach in zip(figure.subplots(3), (SAMPLES, 200_000, 1200), strict=True):
        start, stop = max(CLICK - reach, 0), min(CLICK + reach, SAMPLES)
        edges = np.linspace(start, stop, PIXELS + 1).astype(int)
        low, high = lows.query(edges[:-1], edges[1:]), highs.query(edges[:-1], edges[1:])
        assert np.array_equal(high, np.maximum.reduceat(samples[:stop], edges[:-1]))
        ax.fill_between(edges[:-1], low, high, linewidth=0.6, edgecolor="C0")
        ax.set(xlim=(start, stop), xticks=[], yticks=[], xlabel=f"{stop - start:,} samples")
    return figure


def main() -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder) / "recording.raw")
        return draw(Path(folder) / "recording.raw")


if __name__ == "__main__":
    picture = main()
    if len(sys.argv) > 1:
        picture.savefig(sys.argv[1])
