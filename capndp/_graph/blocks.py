"""Splits a network into biconnected blocks, each a problem of its own.

A bond lies within one block. A demand crosses the blocks between its nodes, and each of them must
carry all of it, between the nodes where it enters and leaves.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from .._instance import Instance
from .._model.numbers import Exact, Indices
from .._model.problem import Oracle, Problem, listed_cuts
from .._model.rows import Rows
from .arcs import Arcs
from .classes import Classes
from .dual_tree import DualTree, outer_cycle
from .oracles import FlowOracle, TreeOracle


class Need(NamedTuple):
    source: int
    target: int
    amount: Exact
    origin: int  # the position in `Instance.demands`


class Block:
    """A biconnected block, with its nodes renumbered: around the outer cycle, if it has one.

    The problem's links are the block's, or in a directed network its arcs: 2k from high[k] to
    low[k], and 2k + 1 back.
    """

    def __init__(
        self, instance: Instance, costs: Sequence[int], edges: Indices, needs: list[Need]
    ) -> None:
        self.directed, self.needs = instance.directed, needs
        self.nodes, ends = np.unique(instance._ends[edges], return_inverse=True)
        ends, n = ends.reshape(-1, 2), len(self.nodes)
        pairs = np.searchsorted(self.nodes, [need[:2] for need in needs])
        keys = np.unique(ends.min(axis=1) * n + ends.max(axis=1)).tolist()
        cycle = outer_cycle(n, [divmod(key, n) for key in keys]) if n > 2 else None
        if cycle:
            place = np.argsort(cycle)
            self.nodes, ends, pairs = self.nodes[cycle], place[ends], place[pairs]
        self.sources, self.targets = np.ascontiguousarray(pairs.T)
        self.terminals: Indices = np.unique(pairs)

        # Sorted by low and then by falling high, the links of an outerplanar block are in preorder.
        order, links = np.unique(
            ends.min(axis=1) * n + n - 1 - ends.max(axis=1), return_inverse=True
        )
        self.low, self.high = order // n, n - 1 - order % n
        self.tree = DualTree(self.low, self.high) if cycle else None
        if self.directed:
            links = 2 * links + (ends[:, 0] < ends[:, 1])
        link_count = len(order) * (1 + self.directed)

        self.listed: Rows | None = None  # a bridge's bonds
        oracle: Oracle
        if self.tree:
            oracle = TreeOracle(self.tree, self.sources, self.targets, self.directed)
        elif n > 2:
            oracle = FlowOracle(self.arcs, self.sources, self.targets, self.directed)
        else:
            arcs = (self.sources < self.targets).astype(np.int64) * self.directed
            self.listed = Rows(np.arange(len(needs) + 1), arcs, np.arange(len(needs)))
            oracle = listed_cuts(self.listed)
        demands = [need.amount for need in needs]
        self.problem = Problem.of(
            edges, links, link_count, instance._capacities, costs, demands, oracle
        )

    @cached_property
    def arcs(self) -> Arcs:
        return Arcs.of(len(self.nodes), self.high, self.low)

    def widest_bond(self) -> int:
        """Return the thesis's β, or more: the most links in a bond that parts a pair."""
        if isinstance(self.problem.oracle, TreeOracle):
            return self.problem.oracle.widest_bond(np.diff(self.problem.starts) > 0)
        # Both sides of a bond are connected, so they hold a tree each.
        return len(self.low) - len(self.nodes) + 2


def split(instance: Instance, costs: Sequence[int]) -> tuple[list[Block], list[int]]:
    """Return the blocks that carry a demand, and the demands whose nodes are not connected."""
    ends, n = instance._ends, len(instance._index)
    useful = np.flatnonzero(
        (ends[:, 0] != ends[:, 1]) & np.array(instance._capacities, object).astype(bool)
    )
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(range(n))
    keys = np.unique(ends[useful].min(axis=1) * n + ends[useful].max(axis=1))
    graph.add_edges_from(divmod(key, n) for key in keys.tolist())
    forest = BlockForest(n, nx.biconnected_components(graph))
    del graph

    needs = essential([Need(*need, k) for k, need in enumerate(instance._needs)], instance.directed)
    apart = [need.origin for need in needs if forest.root[need.source] != forest.root[need.target]]
    carried = forest.project([n for n in needs if forest.root[n.source] == forest.root[n.target]])

    a, b = ends[useful].T
    blocks = np.where(forest.above[a] == b, forest.block[a], forest.block[b])
    order = np.argsort(blocks, kind="stable")
    starts = np.searchsorted(blocks[order], np.arange(forest.blocks + 1))
    return [
        Block(
            instance,
            costs,
            useful[order[starts[k] : starts[k + 1]]],
            essential(needs, instance.directed),
        )
        for k, needs in sorted(carried.items())
    ], apart


def essential(needs: list[Need], directed: bool) -> list[Need]:
    """Drop the demands that a chain of demands at least as large implies. Largest first."""
    needs = sorted((n for n in needs if n.amount and n.source != n.target), key=lambda n: -n.amount)
    if len(needs) < 2:
        return needs
    kept = []
    joined = Classes()
    listed = set()
    for need in needs:
        s, t = need.source, need.target
        # In a directed network, two nodes are as one when the demands go both ways.
        pair = joined.find(s), joined.find(t)
        if pair[0] != pair[1] and pair not in listed:
            kept.append(need)
            listed.add(pair)
            if not directed or pair[::-1] in listed:
                joined.join(s, t)
    return kept


class BlockForest:
    """Each node but a root has a block above it, and that block hangs from a higher node."""

    def __init__(self, n: int, components: Iterable[Any]) -> None:
        blocks: list[set[int]] = list(components)
        self.blocks = len(blocks)
        holding = defaultdict(list)
        for k, members in enumerate(blocks):
            for node in members:
                holding[node].append(k)
        block, above, depth, self.root = [-1] * n, list(range(n)), [0] * n, [-1] * n
        for root in range(n):
            nodes = [root] if self.root[root] < 0 else []
            for node in nodes:
                self.root[node] = root
                for k in holding[node]:
                    if k != block[node]:
                        for member in blocks[k] - {node}:
                            block[member], above[member], depth[member] = k, node, depth[node] + 1
                            nodes.append(member)
        self.block, self.above, self.depth = np.array([block, above, depth], np.int64)

    def project(self, needs: list[Need]) -> dict[int, list[Need]]:
        """Return each block's demands. The needs come largest first."""
        carried = defaultdict(list)
        block, above, depth = self.block.tolist(), self.above.tolist(), self.depth.tolist()
        # Only the first demand to climb from a node, or descend to it, counts. Later ones skip it.
        skips: tuple[dict[int, int], dict[int, int]] = {}, {}
        for need, (a, b) in zip(needs, self._turning_points(needs), strict=True):
            if a != b:
                carried[block[a]].append(need._replace(source=a, target=b))
            for down, skip in enumerate(skips):
                node, passed = need.target if down else need.source, []
                while depth[node] > depth[a]:
                    if node not in skip:
                        s, t = (above[node], node) if down else (node, above[node])
                        carried[block[node]].append(need._replace(source=s, target=t))
                    passed.append(node)
                    node = skip.get(node, above[node])
                skip.update(dict.fromkeys(passed, node))
        return carried

    def _turning_points(self, needs: list[Need]) -> Iterator[tuple[int, int]]:
        """Climb from both nodes of each need until they meet, or share the block above them."""
        a, b = np.array([need[:2] for need in needs], np.int64).reshape(-1, 2).T
        jumps = [self.above]
        while 1 << len(jumps) <= self.depth.max(initial=0):
            jumps.append(jumps[-1][jumps[-1]])
        for jump in reversed(jumps):
            a = np.where((self.depth[jump[a]] >= self.depth[b]), jump[a], a)
            b = np.where((self.depth[jump[b]] >= self.depth[a]), jump[b], b)
        for jump in reversed(jumps):
            apart = jump[a] != jump[b]
            a, b = np.where(apart, jump[a], a), np.where(apart, jump[b], b)
        meet = self.block[a] != self.block[b]
        a, b = np.where(meet, self.above[a], a), np.where(meet, self.above[b], b)
        return zip(a.tolist(), b.tolist(), strict=True)
