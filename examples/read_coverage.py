"""Find a deletion and a duplication from how many reads cover each base of a genome.

The reads are simulated. Needs matplotlib. Pass the name of a file to save the picture.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from rangecover import StepFunction

GENOME, READS = 3 * 10**9, 10**6
DELETED, DOUBLED = (1_520_000_000, 1_523_000_000), (1_540_000_000, 1_548_000_000)


def make_reads() -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and the stops of long reads, in no order."""
    rng = np.random.default_rng(0)
    extra = READS * (DOUBLED[1] - DOUBLED[0]) // GENOME
    starts = np.concatenate((rng.integers(0, GENOME, READS), rng.integers(*DOUBLED, extra)))
    stops = np.minimum(starts + rng.integers(10_000, 80_000, len(starts)), GENOME)
    is_read = (stops <= DELETED[0]) | (starts >= DELETED[1])
    return starts[is_read], stops[is_read]


def main() -> Figure:
    starts, stops = make_reads()
    depth = StepFunction()
    depth.add(starts, stops, 1)
    assert depth.query(0, GENOME, "sum") == (stops - starts).sum()
    print(f"{len(starts):,} reads make {len(depth):,} steps, in {depth.nbytes / 1e6:.0f} MB.")
    print(f"The mean depth is {depth.query(0, GENOME, 'mean'):.1f}.")

    gap = depth.find(0, at_most=0, length=100_000)
    end = depth.find(gap, at_least=1)
    assert gap <= DELETED[0] < DELETED[1] <= end
    print(f"No read covers the bases from {gap:,} to {end:,}.")
    print(f"From {depth.find(0, at_least=20, length=500_000):,} on, the depth stays at 20 or more.")

    edges = np.linspace(1.5e9, 1.57e9, 401)
    low, mean, high = (depth.query(edges[:-1], edges[1:], op) for op in ("min", "mean", "max"))
    figure = Figure((8, 3), layout="constrained")
    ax = figure.add_subplot(xlabel="Millions of bases", ylabel="Reads")
    ax.stairs(high, edges / 1e6, baseline=low, fill=True, color="#bcd6ec", label="Least to most")
    ax.stairs(mean, edges / 1e6, baseline=None, color="#1f6fb2", label="Mean")
    ax.margins(0, 0.02)
    ax.legend(loc="upper left", frameon=False)
    return figure


if __name__ == "__main__":
    picture = main()
    if len(sys.argv) > 1:
        picture.savefig(sys.argv[1])
