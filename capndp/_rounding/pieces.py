"""Algorithms 1 and 3 of the thesis: bucketing and merging.

The thesis rounds x to r integer vectors, and keeps the cheapest. Its r may be huge, but few of the
vectors differ (its Remark 2). So here r is always `GRID`, and each run of equal vectors is one
*piece*. Bucketing starts this invariant, and merging keeps it:

    For every Δ, if some piece has capacity below Δ, then no piece's capacity, with each of its
    items capped at Δ, exceeds that one's by more than Δ.

So for a cut with residual demand Δ, any piece falls at most Δ short of the average. This takes the
place of Theorem 3.2.1, whose conclusion is too weak to be its hypothesis in the next merge.
"""

from dataclasses import dataclass

import numpy as np

from .._model.numbers import Floats, Indices, Mask

GRID = 2**44


@dataclass(eq=False)
class Pieces:
    lengths: Indices  # how many of the vectors each piece stands for
    capacities: Floats
    costs: Floats


def copies_of(x: Floats, alpha: int) -> Indices:
    """Return how many of the vectors hold each item: r·α·x, or all of them if x >= 1/α."""
    return np.asarray(np.ceil(np.minimum(x * alpha, 1) * GRID), np.int64)


def bucket(
    copies: Indices, capacities: Floats, costs: Floats, grid: int = GRID
) -> tuple[Pieces, Mask]:
    """Algorithm 1, for the items that only some vectors hold. Step 1, for the rest, is `Buckets`'.

    Returns the pieces, and a row for each that says which items it holds.
    """
    # Setup: order the items by falling capacity.
    order = np.argsort(-capacities, kind="stable")
    # Step 2: deal their copies out to the vectors, round and round.
    stops = np.empty_like(copies)
    stops[order] = np.cumsum(copies[order])
    edges = np.unique(np.concatenate(([0, grid], stops % grid)))
    holds = (edges[:-1, None] - (stops - copies)) % grid < copies
    return Pieces(np.diff(edges), holds @ capacities, holds @ costs), holds


def merge(first: Pieces, second: Pieces) -> tuple[Pieces, Indices, Indices]:
    """Algorithm 3. Returns the pieces, and for each its part in `first` and in `second`."""
    # Step 1: sort both sets of vectors by capacity, in opposite orders.
    falling = np.argsort(-first.capacities, kind="stable")
    rising = np.argsort(second.capacities, kind="stable")
    # Step 2: pair them off. A new piece ends wherever a piece of either does.
    first_stops, second_stops = np.cumsum(first.lengths[falling]), np.cumsum(second.lengths[rising])
    stops = np.union1d(first_stops, second_stops)
    a = falling[np.searchsorted(first_stops, stops)]
    b = rising[np.searchsorted(second_stops, stops)]
    capacities = first.capacities[a] + second.capacities[b]
    return Pieces(np.diff(stops, prepend=0), capacities, first.costs[a] + second.costs[b]), a, b
