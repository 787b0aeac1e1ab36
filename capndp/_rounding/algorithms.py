"""Algorithms 2, 4 and 5 of the thesis. Each rounds the LP's solution to a design, for one α."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rangecover import RangeCover

from .._graph.dual_tree import parents_in_preorder
from .._model.numbers import Floats, Indices, Mask
from .._model.problem import Problem
from .pieces import GRID, Pieces, bucket, copies_of, merge


class Memory:
    """Results so far. Late in a solve, x changes in few places from one rounding to the next."""

    def __init__(self) -> None:
        self.bucket = cache(lambda a, b, c: bucket(np.array(a), np.array(b), np.array(c)))
        self.choose_on_root_paths = cache(choose_on_root_paths)


class Fractional(NamedTuple):
    """A solution of the LP: a share x of each item, and the items' costs in the LP."""

    problem: Problem
    x: Floats
    costs: Floats
    memory: Memory


class Forest(NamedTuple):
    """Links in preorder, merged along root paths. Those from k to end[k] - 1 lie below link k."""

    links: Indices
    end: Indices


class Chords(NamedTuple):
    """A sequence of links, merged along each tree of a cover: T_r."""

    links: Indices
    cover: RangeCover


def round_links_apart(lp: Fractional, alpha: int) -> tuple[Mask, int]:
    """Algorithm 2, for any graph. Like the next, it returns a design and its merges of chords."""
    # Step 1: bucket each link.
    buckets = Buckets(lp, alpha, [np.arange(lp.problem.link_count)])
    # Step 2: merge in any order. The best one puts the links' cheapest pieces together.
    for link, pieces in buckets.pieces.items():
        buckets.buy(link, int(pieces.costs.argmin()))
    return buckets.design, 0


def round_with_trees(
    forests: list[Forest], spines: list[Chords], lp: Fractional, alpha: int
) -> tuple[Mask, int]:
    """Algorithm 5, for graphs in which every cut is a range of chords between two root paths.

    With no chords it is Algorithm 4, for graphs in which every cut is one root path.
    """
    # Step 1: bucket each link.
    buckets = Buckets(lp, alpha, [part.links for part in forests + spines])
    # Step 2: merge what hangs on the outer cycle along its root paths, and buy the cheapest.
    for forest in forests:
        buy_root_paths(buckets, forest)
    # Step 3: merge the chords along each tree, and buy the cheapest piece of each.
    merges = 0
    for links, cover in spines:
        leaves = buckets.among(links)
        for tree in cover.trees if leaves else ():
            for leaf, piece in choose_along_tree(tree.merges, leaves).items():
                buckets.buy(links[leaf], piece)
            merges += len(leaves) - 1
    # Step 4: the design is the union of all that was bought.
    return buckets.design, merges


class Buckets:
    """Algorithm 1 on each of some links, and the design that their pieces are bought into."""

    def __init__(self, lp: Fractional, alpha: int, links: list[Indices]) -> None:
        problem, copies = lp.problem, copies_of(lp.x, alpha)
        copies[~np.isin(problem.link_of, np.concatenate(links))] = 0
        # The thesis's set A, of the items with x >= 1/α, is in every vector.
        self.design: Mask = copies == GRID
        # A link with no other items has one piece, which no merge changes, so it is left out.
        partial = np.flatnonzero((copies > 0) & ~self.design)
        split, firsts = np.unique(problem.link_of[partial], return_index=True)
        self.items = dict(zip(split.tolist(), np.split(partial, firsts)[1:], strict=True))
        self.pieces, self.holds, self.memory = {}, {}, lp.memory
        for link, items in self.items.items():
            columns = (
                tuple(values[items].tolist()) for values in (copies, problem.shares, lp.costs)
            )
            self.pieces[link], self.holds[link] = lp.memory.bucket(*columns)

    def among(self, links: Indices) -> dict[int, Pieces]:
        """Return the pieces of those of these links that have several, by their places."""
        return {k: self.pieces[link] for k, link in enumerate(links.tolist()) if link in self.items}

    def buy(self, link: int, piece: int) -> None:
        self.design[self.items[link][self.holds[link][piece]]] = True


def buy_root_paths(buckets: Buckets, forest: Forest) -> None:
    pieces = buckets.among(forest.links)
    places = list(pieces)
    while places:
        size = bisect_left(places, forest.end[places[0]])
        tree, places = places[:size], places[size:]
        parents = parents_in_preorder(np.searchsorted(tree, forest.end[tree]).tolist())
        links = tuple(pieces[place] for place in tree)
        chosen = buckets.memory.choose_on_root_paths(tuple(parents), links)
        for place, piece in zip(tree, chosen, strict=True):
            buckets.buy(forest.links[place], piece)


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
    """Merge along a tree (section 3.4), and return each leaf's part in the cheapest piece.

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
