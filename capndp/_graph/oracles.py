"""The two ways to find the bonds that given capacities leave short."""

import numpy as np

from .._model.clock import meter
from .._model.numbers import Amounts, Indices, Mask
from .._model.rows import NO_ROWS, Rows, owners
from .arcs import Arcs
from .dual_tree import DualTree
from .flow_bonds import FlowBonds
from .tree_bonds import TreeBonds, turned

TRIES = 16  # see `TreeBonds.slack`


def on_arcs(values: Amounts, directed: bool) -> Amounts:
    """A directed problem's links are arcs. An undirected one's stand for two arcs each."""
    return values if directed else np.repeat(values, 2)


def as_cuts(starts: Indices, arcs: Indices, pairs: Indices, directed: bool) -> Rows:
    meter.spend(100_000 + 3000 * len(starts) + 150 * len(arcs))  # and all that is done with them
    offsets = owners(starts) * (arcs.max(initial=0) + 1)
    links = np.sort(offsets + (arcs if directed else arcs >> 1)) - offsets
    return Rows(starts, links, pairs[: len(starts) - 1])


class FlowOracle:
    """For any graph, by a maximum flow for each demand."""

    def __init__(self, arcs: Arcs, sources: Indices, targets: Indices, directed: bool) -> None:
        self.bonds, self.pairs = FlowBonds(arcs, directed), (sources, targets)
        self.directed, links = directed, len(arcs.heads) // 2
        # About a bond for each link, unless that takes too many searches of the graph.
        self.layers = max(4, min(links, 10**7 // links) // len(sources))

    def __call__(self, capacities: Amounts, demands: Amounts) -> Rows:
        weights = on_arcs(capacities, self.directed)
        found = self.bonds.short(weights, demands, *self.pairs, self.layers)
        return as_cuts(*found, self.directed)


class TreeOracle:
    """For an outerplanar block, by walks in its dual tree."""

    def __init__(self, tree: DualTree, sources: Indices, targets: Indices, directed: bool) -> None:
        self.bonds, self.directed = TreeBonds(tree, sources, targets), directed
        self.no_demands = np.zeros_like(sources)

    def __call__(self, capacities: Amounts, demands: Amounts) -> Rows:
        """For each outer link, find the shortest bond that ends there and that starts there."""
        weights = on_arcs(capacities, self.directed)
        meter.spend(400_000 + 1000 * len(weights))
        last, slack, first, pairs = self.bonds.slack(weights, demands, False, TRIES)
        if not (slack < 0).any():
            return NO_ROWS
        back = self.bonds.slack(turned(weights), demands, True, TRIES)
        back_first, back_slack, back_last, back_pairs = back
        first, last = np.append(first, back_first ^ 1), np.append(last, back_last ^ 1)
        slack, pairs = np.append(slack, back_slack), np.append(pairs, back_pairs)
        short = np.flatnonzero(slack < 0)
        a, b = first[short] >> 1, last[short] >> 1
        if not self.directed:
            a, b = np.minimum(a, b), np.maximum(a, b)
        _, distinct = np.unique(a * len(weights) + b, return_index=True)
        # Links that are close in preorder tend to be close in the tree, and to give sparse rows.
        short = short[distinct[np.argsort(abs(a - b)[distinct], kind="stable")]]
        starts, arcs = self.bonds.paths(first[short], last[short], 8 * len(weights))
        return as_cuts(starts, arcs, pairs[short], self.directed)

    def widest_bond(self, has_items: Mask) -> int:
        """The bond of most links is the lightest, if each link weighs -1."""
        weights = on_arcs(-has_items.astype(np.int64), self.directed)
        return -int(self.bonds.slack(weights, self.no_demands, False, 0)[1].min())
