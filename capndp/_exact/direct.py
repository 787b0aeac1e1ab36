"""The cases that need no LP. Each proves an optimum, or does nothing if it is past its budget."""

import numpy as np

from .._graph.blocks import Block
from .._model.clock import Clock
from .._model.incumbent import Best
from .._model.levels import pareto_levels
from .._model.problem import Cuts
from .potentials import Potentials

# Faces times (D + 1), of eight bytes each; and levels times (D + 1), about a nanosecond each.
MOST_CELLS, MOST_STEPS = 2**27, 2 * 10**10
# Items times levels, in listing the levels.
MOST_SETS = 10**7


def solve_knapsacks(cuts: Cuts, best: Best, clock: Clock) -> None:
    """Each cut is one link, as on a bridge: take its cheapest level that is enough."""
    problem = best.problem
    levels = pareto_levels(problem, MOST_SETS // problem.size, clock)
    if not levels.crowded.any():
        chosen = levels.cheapest(problem, cuts.links, problem.demands[cuts.pairs])
        best.offer(levels.design(problem, chosen))
        best.prove(int(levels.costs[chosen].sum()))


def solve_one_pair(block: Block, best: Best, clock: Clock) -> None:
    """One demand on an outerplanar block: see `_potentials`."""
    problem, tree = block.problem, block.tree
    assert tree is not None
    demand, inner = int(problem.demands[0]), tree.high - tree.low > 1
    if (int(inner.sum()) + 3) * (demand + 1) > MOST_CELLS:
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
    link_of_arc = block.on_arcs(np.arange(block.link_count))
    first, stop = (np.searchsorted(levels.links, link_of_arc, side) for side in ("left", "right"))

    s, t = block.sources[0], block.targets[0]
    is_end = ((min(s, t) <= tree.low) & (tree.high <= max(s, t)) & (np.arange(len(inner)) > 0)) == (
        s < t
    )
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
