"""Capacitated network design: the cheapest edges such that each demand fits its minimum cut.

The algorithms with proven factors are those of I. Bansal, "Capacitated Network Design on
Outerplanar Graphs", 2020, which builds on Carr, Fleischer, Leung and Phillips, SODA 2000.
"""

from ._covering import min_knapsack, solve_covering
from ._graph.verify import InfeasibleError, verify
from ._instance import Instance
from ._io.read import read
from ._solution import Solution
from ._solve import solve

__all__ = [
    "InfeasibleError",
    "Instance",
    "Solution",
    "min_knapsack",
    "read",
    "solve",
    "solve_covering",
    "verify",
]
