"""Capacitated network design: the cheapest edges such that each demand fits its minimum cut.

The algorithms with proven factors are those of I. Bansal, "Capacitated Network Design on
Outerplanar Graphs", 2020, which builds on Carr, Fleischer, Leung and Phillips, SODA 2000.
"""

from ._covering import min_knapsack, solve_covering
from ._instance import Instance
from ._io.read import read
from ._solution import BlockReport, CoveringSolution, Solution
from ._solve import solve
from ._verify import InfeasibleError, Unmet, verify

__all__ = [
    "BlockReport",
    "CoveringSolution",
    "InfeasibleError",
    "Instance",
    "Solution",
    "Unmet",
    "min_knapsack",
    "read",
    "solve",
    "solve_covering",
    "verify",
]
