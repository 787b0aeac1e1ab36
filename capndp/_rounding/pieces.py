"""Bucketing and merging (thesis, Algorithms 1, 3 and 4, and merging along a tree).

The thesis's r integer vectors are kept as a partition of [0, GRID) into pieces, one for each run
of equal vectors (its Remark 2). Bucketing starts this invariant, and merging keeps it:

    For every Δ, if some piece has capacity below Δ, then no piece's capacity, with each of its
    items capped at Δ, exceeds that one's by more than Δ.

So for a cut with residual demand Δ, any piece falls at most Δ short of the average.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._model.numbers import Floats, Indices, Mask

GRID = 2**44


class Pieces(NamedTuple):
    lengths: Indices
    capacities: Floats
    costs: Floats


def bucket(
    lengths: Indices, capacities: Floats, costs: Floats, grid: int = GRID
) -> tuple[Pieces, Mask]:
    """Lay items, each shorter than the grid, around it in order of falling capacity.

    Returns the pieces, and a row for each that says which items it holds.
    """
    order = np.argsort(-capacities, kind="stable")
    stops = np.empty_like(lengths)
    stops[order] = np.cumsum(lengths[order])
    edges = np.unique(np.concatenate(([0, grid], stops % grid)))
    holds = (edges[:-1, None] - (stops - lengths)) % grid < lengths
    return Pieces(np.diff(edges), holds @ capacities, holds @ costs), holds


def merge(first: Pieces, second: Pieces) -> tuple[Pieces, Indices, Indices]:
    """Pair the largest capacities of one partition with the smallest of the other.

    Returns the pieces, and for each its part in `first` and its part in `second`.
    """
    falling = np.argsort(-first.capacities, kind="stable")
    rising = np.argsort(second.capacities, kind="stable")
    first_stops, second_stops = np.cumsum(first.lengths[falling]), np.cumsum(second.lengths[rising])
    stops = np.union1d(first_stops, second_stops)
    a = falling[np.searchsorted(first_stops, stops)]
    b = rising[np.searchsorted(second_stops, stops)]
    capacities = first.capacities[a] + second.capacities[b]
    return Pieces(np.diff(stops, prepend=0), capacities, first.costs[a] + second.costs[b]), a, b


def choose_on_root_paths(parents: Sequence[int], links: Sequence[Pieces]) -> list[int]:
    """Choose a piece of each link of a forest, so that each root path is a piece of its merge.

    Parents come before their children, and -1 marks a root. Given the piece above them the
    children of a link are independent, so one pass up finds the cheapest choice.
    """
    merged: list[tuple[Pieces, Indices, Indices]] = []
    for parent, pieces in zip(parents, links, strict=True):
        own = np.arange(len(pieces.lengths))
        merged.append((pieces, own * 0, own) if parent < 0 else merge(merged[parent][0], pieces))
    costs = [pieces.costs[own] for pieces, (_, _, own) in zip(links, merged, strict=True)]
    for k in reversed(range(len(links))):
        if parents[k] >= 0:
            cheapest = np.full(len(costs[parents[k]]), np.inf)
            np.minimum.at(cheapest, merged[k][1], costs[k])
            costs[parents[k]] += cheapest
    chosen: list[int] = []
    for parent, (_, above, _), cost in zip(parents, merged, costs, strict=True):
        fitting = np.flatnonzero(above == (0 if parent < 0 else chosen[parent]))
        chosen.append(int(fitting[cost[fitting].argmin()]))
    return [int(own[piece]) for (_, _, own), piece in zip(merged, chosen, strict=True)]


def choose_along_tree(merges: Indices, leaves: Mapping[int, Pieces]) -> dict[int, int]:
    """Merge up a tree of `rangecover`, and return each leaf's part in the cheapest piece.

    Leaves that are not listed have one piece, and take no part.
    """
    listed = sorted(leaves)
    start, middle, stop = np.searchsorted(listed, merges.T)
    joins = np.stack((start, middle), axis=1)[(start < middle) & (middle < stop)].tolist()
    # A node lives in the place of its first leaf.
    nodes = [leaves[leaf] for leaf in listed]
    parts = []
    for left, right in joins:
        nodes[left], a, b = merge(nodes[left], nodes[right])
        parts.append((a, b))
    chosen = [int(nodes[0].costs.argmin())] * len(listed)
    for (left, right), (a, b) in zip(reversed(joins), reversed(parts), strict=True):
        chosen[left], chosen[right] = int(a[chosen[left]]), int(b[chosen[left]])
    return dict(zip(listed, chosen, strict=True))
