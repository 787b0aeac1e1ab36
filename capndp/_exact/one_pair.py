"""One demand on an outerplanar block, by the dynamic program of `potentials`."""

import numpy as np

from .._graph.blocks import Block
from .._graph.oracles import on_arcs
from .._model.clock import Clock
from .._model.incumbent import Incumbent
from .._model.levels import pareto_levels
from .potentials import Potentials

# Faces times (D + 1), of eight bytes each; and levels times (D + 1), about a nanosecond each.
MOST_CELLS, MOST_STEPS = 2**27, 2 * 10**10
# Branching solves a small network sooner. So a table has at most so many cells a pair of links.
CELLS_A_PAIR, FEW_CELLS = 2**13, 2**22
# Items times levels, in listing the levels.
MOST_SETS = 10**7


def solve_one_pair(block: Block, best: Incumbent, clock: Clock) -> None:
    """Prove an optimum, or do nothing if the tables would be too large."""
    problem, tree = block.problem, block.tree
    assert tree is not None
    demand, inner = int(problem.demands[0]), tree.high - tree.low > 1
    most = min(MOST_CELLS, max(FEW_CELLS, CELLS_A_PAIR * len(inner) ** 2))
    if (int(inner.sum()) + 3) * (demand + 1) > most:
        return
    levels = pareto_levels(problem, MOST_SETS // int(np.diff(problem.starts).max()), clock)
    if levels.crowded.any() or len(levels.links) * (demand + 1) > MOST_STEPS:
        return
    # Floats add whole numbers exactly up to 2**53. Costs that need more are rounded down.
    costs, unit = levels.costs, 1
    if best.cost >= 2**52:
        ceiling = problem.cost(best.bottleneck[1])
        unit = (ceiling >> 52) + 1
        costs = np.minimum(costs.astype(object), 2 * ceiling) // unit
    link_of_arc = on_arcs(np.arange(problem.link_count), block.directed)
    first, stop = (np.searchsorted(levels.links, link_of_arc, side) for side in ("left", "right"))

    s, t = block.sources[0], block.targets[0]
    # The pair splits the outer cycle in two. Its bonds start on one side, and end on the other.
    is_between = (min(s, t) <= tree.low) & (tree.high <= max(s, t))
    is_between[0] = False  # the root closes the cycle
    is_end = is_between if s < t else ~is_between
    program = Potentials(
        first, stop, levels.capacities.astype(np.int64), costs.astype(float), demand
    )
    rows = np.where(inner, np.cumsum(inner) - 1, -1)
    least, below = program.solve(tree.parent, rows, is_end.view(np.uint8), clock.check)

    falls = np.append(is_end[0] * demand, below[tree.parent[1:]]) - below
    used = np.flatnonzero(falls)
    rises = abs(falls[used]).astype(problem.capacities.dtype)
    chosen = levels.cheapest(problem, link_of_arc[2 * used + (falls[used] < 0)], rises)
    best.offer(levels.design(problem, chosen))
    best.prove(int(least) * unit)
