"""Steiner trees: blocks in which any edge is enough, and the demands join all their nodes."""

import heapq

import numpy as np

from .._graph.arcs import Arcs
from .._graph.blocks import Block
from .._graph.classes import Classes
from .._graph.oracles import FlowOracle, as_cuts
from .._model.clock import Clock, meter
from .._model.incumbent import Incumbent
from .._model.numbers import Amounts, Indices
from .._model.problem import Problem
from .ascent import ascend

MOST_LISTED = 10**6  # arcs, in the cuts that the ascent hands on to the LP


def is_steiner(block: Block) -> bool:
    """The amounts are in the largest unit that serves, and the needs are a forest."""
    is_connected = len(block.needs) == len(block.terminals) - 1
    return not block.directed and is_connected and block.problem.demands.max() == 1


def cheapest_items(problem: Problem) -> Indices:
    """Return the cheapest item of each link."""
    by_cost = np.argsort(problem.costs, kind="stable")
    return by_cost[np.unique(problem.link_of[by_cost], return_index=True)[1]]


def solve_spanning_tree(block: Block, best: Incumbent, clock: Clock) -> None:
    """Kruskal's algorithm."""
    problem, joined = block.problem, Classes()
    design, ends = np.zeros(problem.size, bool), np.column_stack((block.low, block.high)).tolist()
    for item in np.argsort(problem.costs, kind="stable"):
        design[item] = joined.join(*ends[problem.link_of[item]])
    best.offer(design)
    best.prove(problem.cost(design))


def directed_form(block: Block, best: Incumbent, clock: Clock) -> Problem:
    """Return the same tree as a problem of arcs that lead from a root, whose LP is far stronger.

    It lacks the arcs that no tree cheaper than the best can have.
    """
    problem, root, leaves = block.problem, int(block.terminals[0]), block.terminals[1:]
    heads = block.arcs.heads
    tails, items = heads[np.arange(len(heads)) ^ 1], np.repeat(cheapest_items(problem), 2)
    # Costs that int64 cannot add up are rounded down.
    unit = (best.cost >> 60) + 1
    reduced = (np.minimum(problem.costs[items], best.cost) // unit).astype(np.int64)
    bound, starts, listed = ascend(block.arcs, reduced, root, leaves, MOST_LISTED, clock)
    best.prove(bound * unit)
    clock.check()

    # A tree with an arc also pays the reduced costs of a path to it, and from it to a leaf.
    to_tail = distances(block.arcs, reduced, [root])[tails]
    from_head = distances(block.arcs, reduced[np.arange(len(heads)) ^ 1], leaves.tolist())[heads]
    kept = (bound + to_tail + reduced + from_head) * unit < best.cost
    kept[0] = True  # no problem is empty

    # Each arc that is kept becomes an edge, and so the first link of a pair.
    links, ones = 2 * np.arange(kept.sum()), np.ones(kept.sum(), np.int64)
    arcs, items = Arcs.of(len(block.nodes), tails[kept], heads[kept]), items[kept]
    oracle = FlowOracle(arcs, np.full(len(leaves), root), leaves, True)
    starts_of_links, demands = np.arange(1, 2 * len(links) + 2) // 2, np.ones_like(leaves)
    rooted = Problem(
        problem.positions[items], starts_of_links, ones, problem.costs[items], demands, oracle
    )
    if rooted.short(ones > 0).size:
        best.prove(best.cost)
    starts = np.append(0, np.cumsum(kept[listed]))[starts]
    members = links[np.cumsum(kept)[listed[kept[listed]]] - 1]
    rooted.pool.add(as_cuts(starts, members, 0 * starts, True))
    return rooted


def distances(arcs: Arcs, lengths: Indices, sources: list[int]) -> Amounts:
    """Dijkstra's algorithm. To build the graph for networkx's would take ten times as long."""
    meter.spend(10_000 * len(lengths))
    ways = np.column_stack((lengths, arcs.heads))[arcs.leaving]
    found, queue = np.full(len(arcs.starts) - 1, None), [(0, node) for node in sorted(sources)]
    while queue:
        distance, node = heapq.heappop(queue)
        if found[node] is None:
            found[node] = distance
            for length, head in ways[arcs.starts[node] : arcs.starts[node + 1]].tolist():
                heapq.heappush(queue, (distance + length, head))
    return found
