"""solve: from a network to its blocks, and back to one design."""

import numpy as np

from ._graph.blocks import split
from ._instance import Instance
from ._solution import Solution
from ._solver import Solver
from ._verify import check_instance, infeasible


def solve(
    instance: Instance,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    r: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Solution:
    """Return a verified design that meets every demand, with a bound on the optimum.

    Cost: by default at most about 10 s of time for 100 links, and a minute for 10,000. The problem
    is NP-hard, so "exact" may take exponential time.

    Parameters
    ----------
    method : str
        "rounding" is the thesis's algorithm for each block's class, with its proven factor.
        "auto" improves on that with a bounded effort, or for all of `time_limit`.
        "exact" goes on until the optimum is proven, or until `time_limit`.
    time_limit : float, optional
        In seconds. The result is a verified design and a true bound however short it is.
    r : int, optional
        Merge chords along the trees T_r, even where another plan proves a smaller factor.
    seed : int
        Without a time limit, the same seed gives the same design.
    progress : bool
        Show the cost, the bound and the time on standard error.

    Raises
    ------
    InfeasibleError
        If not even all edges together meet the demands.

    Examples
    --------
    >>> edges = [("a", "b", 10, 4), ("a", "b", 40, 9)]  # source, target, capacity, cost
    >>> solution = solve(Instance(edges, [("a", "b", 30)]))
    >>> solution.edges, solution.cost, solution.status
    ([1], 9, 'optimal')
    """
    check_instance(instance)
    solver = Solver(instance._costs, method, time_limit, r, seed, progress)
    blocks, apart = split(instance, solver.costs)
    if apart:
        raise infeasible(instance, apart[0])
    for block in blocks:
        short = block.problem.short(np.ones(block.problem.size, bool))
        if short.size:
            raise infeasible(instance, block.needs[short.pairs[0]].origin)
    names = instance.nodes
    edges, figures = solver.solve([solver.subproblem(block, names) for block in blocks])
    return Solution(edges=edges, instance=instance, **figures)
