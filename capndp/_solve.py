"""solve: from a network to its blocks, and back to one design."""

import numpy as np

from ._blocks import split
from ._instance import Instance
from ._methods import Part, Run
from ._solution import Solution
from ._verify import check_instance, infeasible


def solve(instance: Instance, method: str = "auto", *, r: int | None = None) -> Solution:
    """Return a verified design that meets every demand, with a bound on the optimum."""
    check_instance(instance)
    run = Run(instance._costs, method, r)
    blocks, apart = split(instance, run.costs)
    if apart:
        raise infeasible(instance, apart[0])
    names = instance.nodes
    parts = []
    for block in blocks:
        short = block.problem.short(np.ones(block.problem.size, bool))
        if short.size:
            raise infeasible(instance, block.needs[short.pairs[0]].origin)
        nodes = tuple(names[node] for node in block.nodes.tolist())
        parts.append(Part(block.problem, block.plan, nodes))
    edges, figures = run.solve(parts)
    return Solution(edges=edges, instance=instance, **figures)
