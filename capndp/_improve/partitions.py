"""Partition inequalities, which cuts alone miss in an undirected network.

Where demands are small for the options, a good design is close to a tree, but the LP buys half of
every link of a cycle. Split the nodes into parts, such that joining the pairs with a demand of D
or more takes at least k links. A link of capacity u between two parts counts for
min(1, 2k/(k + 1) · u/D), and these must add up to k. (Contract the links that count for 1. If j of
the k are still missing, then j + 1 parts or more each have capacity D around them.)
"""

import heapq
from collections.abc import Iterable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from .._graph.blocks import Block
from .._graph.classes import Classes
from .._model.clock import meter
from .._model.numbers import Floats, Indices

# A denser row slows the LP down more than it is worth.
MOST_LINKS = 200


class Partitioner:
    def __init__(self, block: Block, rng: np.random.Generator) -> None:
        self.nodes, self.low, self.high = len(block.nodes), block.low, block.high
        self.sources, self.targets, self.rng = block.sources, block.targets, rng

    def find(self, weights: Floats, pairs: int) -> Iterator[tuple[Indices, int]]:
        """Yield the links between the parts, and k, for some partitions that weigh less than k.

        Only the first so many pairs count.
        """
        used = np.flatnonzero(weights > 1e-7)
        meter.spend(300_000 + 25_000 * len(used))
        sources, targets = self.sources[:pairs], self.targets[:pairs]
        parts = self._contract(used, weights, sources, targets)
        a, b = parts[self.low[used]], parts[self.high[used]]
        between: nx.Graph[int] = nx.Graph(zip(a[a != b].tolist(), b[a != b].tolist(), strict=True))
        # The inequality is the sum of one for each block of that graph, and those are stronger.
        for block in nx.biconnected_components(between):
            if len(block) > 2:
                meter.spend(100_000 + 1000 * self.nodes)
                labels = self._grow(block, between, parts)
                crossing = np.flatnonzero(labels[self.low] != labels[self.high])
                k = Classes().join_all(labels[sources], labels[targets])
                if k > 1 and len(crossing) <= MOST_LINKS and weights[crossing].sum() < k - 1e-3:
                    yield crossing, k

    def _contract(
        self, used: Indices, weights: Floats, sources: Indices, targets: Indices
    ) -> Indices:
        """Merge parts greedily, with some noise, and return the most violated partition passed.

        A merge takes away the weight between two parts, and 1 from k if demands chain them.
        """
        around: list[dict[int, float]] = [{} for _ in range(self.nodes)]
        lows, highs = self.low[used].tolist(), self.high[used].tolist()
        for a, b, weight in zip(lows, highs, weights[used].tolist(), strict=True):
            around[a][b] = around[b][a] = weight
        chained = Classes()
        chained.join_all(sources, targets)
        noise = (0.3 * self.rng.random(self.nodes)).tolist()

        def change(a: int, b: int) -> float:
            return (chained.find(a) == chained.find(b)) - around[a][b]

        def entry(a: int, b: int) -> tuple[float, float, int, int]:
            value = change(a, b)
            return value + (noise[a] + noise[b]) % 0.3, value, a, b

        heap = sorted(entry(a, b) for a in range(self.nodes) for b in around[a] if a < b)
        merges, slack, least, best = [], 0.0, 0.0, 0
        while heap:
            _, value, a, b = heapq.heappop(heap)
            if b not in around[a] or change(a, b) < value:
                continue
            if change(a, b) > value:
                heapq.heappush(heap, entry(a, b))
                continue
            if len(around[a]) < len(around[b]):
                a, b = b, a
            chained.join(a, b)
            for other, weight in around[b].items():
                del around[other][b]
                if other != a:
                    around[a][other] = around[other][a] = around[a].get(other, 0) + weight
                    heapq.heappush(heap, entry(a, other))
            around[b] = {}
            merges.append((a, b))
            slack += value
            if slack <= least + 1e-9:
                least, best = slack, len(merges)
        parts = Classes()
        for a, b in merges[:best]:
            parts.join(a, b)
        return np.array([parts.find(node) for node in range(self.nodes)])

    def _grow(self, block: Iterable[Any], between: "nx.Graph[int]", parts: Indices) -> Indices:
        """Give every node to a part of a block: along links in use, and then along any."""
        reached = list(block)
        owners = np.full(self.nodes, -1)
        owners[reached] = reached
        for part in reached:
            for other in between[part]:
                if owners[other] < 0:
                    owners[other] = owners[part]
                    reached.append(other)
        labels = owners[parts]
        while (labels < 0).any():
            for a, b in ((self.low, self.high), (self.high, self.low)):
                taken = (labels[a] < 0) & (labels[b] >= 0)
                labels[a[taken]] = labels[b[taken]]
        return labels
