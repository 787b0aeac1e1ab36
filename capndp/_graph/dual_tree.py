"""Recognises an outerplanar block, and builds its dual tree (thesis, section 3.1)."""

import numpy as np

from .._model.numbers import Indices


def outer_cycle(nodes: int, links: list[tuple[int, int]]) -> list[int] | None:
    """Return the nodes of a biconnected graph around its outer face, or None if there is none.

    Nodes of degree two are peeled off, each leaving a link between its neighbours. The graph is
    outerplanar exactly when they can all go back, in reverse, between nodes adjacent on the cycle.
    """
    if len(links) > 2 * nodes - 3:
        return None
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for a, b in links:
        neighbours[a].add(b)
        neighbours[b].add(a)
    ready = [node for node in range(nodes) if len(neighbours[node]) == 2]
    peeled: list[tuple[int, int, int]] = []
    while len(peeled) < nodes - 2:
        if not ready:
            return None
        node = ready.pop()
        if len(neighbours[node]) != 2:
            continue
        a, b = neighbours[node]
        neighbours[node] = set()
        peeled.append((node, a, b))
        for end, other in ((a, b), (b, a)):
            neighbours[end].remove(node)
            neighbours[end].add(other)
            if len(neighbours[end]) == 2:
                ready.append(end)
    _, a, b = peeled[-1]
    after = {a: b, b: a}
    for node, a, b in reversed(peeled):
        if after[a] != b:
            a, b = b, a
        if after[a] != b:
            return None
        after[a], after[node] = node, b
    cycle = [0]
    while len(cycle) < nodes:
        cycle.append(after[cycle[-1]])
    return cycle


def parents_in_preorder(ends: list[int]) -> list[int]:
    """Nodes k + 1 to ends[k] - 1 lie below node k. Return each node's parent, or -1."""
    parents: list[int] = []
    for k in range(len(ends)):
        above = k - 1
        while above >= 0 and ends[above] <= k:
            above = parents[above]
        parents.append(above)
    return parents


class DualTree:
    """The links of an outerplanar block, whose nodes are numbered around the outer cycle.

    Link k joins low[k] < high[k]. As intervals the links nest, and they come in preorder: the
    root is the outer link from the first node to the last, and links k to end[k] - 1 lie within
    link k. Face k is the one between link k and its children. The bonds of the block are exactly
    the paths between outer links: the root, and the links without children.
    """

    def __init__(self, low: Indices, high: Indices) -> None:
        self.low, self.high = low, high
        self.nodes = int(high[0]) + 1
        self.end = np.searchsorted(low, high)
        self.parent = np.array(parents_in_preorder(self.end.tolist()), np.int64)
        places = np.arange(len(low))
        self.depth = places - np.searchsorted(np.sort(self.end), places, "right")
        # The highest face that each node lies on.
        self.face_of = np.append(self.parent[np.searchsorted(low, np.arange(self.nodes - 1))], 0)
        self.face_of[0] = 0
