"""The highest ground in boxes of real terrain, before and after some digging. Needs matplotlib.

The elevations are matplotlib's sample of the Jacksboro fault in Tennessee, in metres.
Pass the name of a file, such as terrain.png, to save the picture.
"""

import sys

import numpy as np
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from rangecover import RangeGrid

TOP, LEFT, BOTTOM, RIGHT = 230, 150, 320, 270


def main() -> Figure:
    with get_sample_data("jacksboro_fault_dem.npz") as sample:
        elevation = sample["elevation"]
    ground = RangeGrid(elevation, "max")
    peak = ground.query((TOP, LEFT), (BOTTOM, RIGHT))
    assert peak == elevation[TOP:BOTTOM, LEFT:RIGHT].max()
    print(f"The highest ground in the box is at {peak} m.")

    # One batch: a box around each cell, that is wider the further east it is.
    rows, columns = np.indices(ground.shape)
    reach, (height, width) = 2 + columns // 16, ground.shape
    start = np.maximum(rows - reach, 0), np.maximum(columns - reach, 0)
    stop = np.minimum(rows + reach + 1, height), np.minimum(columns + reach + 1, width)
    nearby = ground.query(start, stop)
    print(f"{(nearby == elevation).sum()} of {nearby.size:,} cells are the highest in their box.")

    ground[285:310, 205:235] = 600
    print(f"After levelling the summit, it is at {ground.query((TOP, LEFT), (BOTTOM, RIGHT))} m.")

    figure = Figure((9, 3.6), layout="constrained")
    axes = figure.subplots(1, 2)
    titles = f"The highest ground in the box: {peak} m", "The highest within a reach of each cell"
    for ax, heights, title in zip(axes, (elevation, nearby), titles, strict=True):
        image = ax.imshow(heights, "gist_earth", vmin=0, vmax=ground.query() + 100)
        ax.set(title=title, xticks=[], yticks=[])
    axes[0].add_patch(Rectangle((LEFT, TOP), RIGHT - LEFT, BOTTOM - TOP, fill=False, linewidth=2))
    figure.colorbar(image, ax=axes, label="Metres")
    return figure


if __name__ == "__main__":
    picture = main()
    if len(sys.argv) > 1:
        picture.savefig(sys.argv[1])
