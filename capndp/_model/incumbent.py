"""The best design and bound so far for one problem."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from .numbers import Amounts, Floats, Mask, ratios
from .problem import Problem

# If some cost is not an integer, a bound within one part in so many of a design's cost proves it
# optimal: floating point can get no closer.
CLOSEST = 10**11


class Incumbent:
    """Holds a feasible design at all times, so that the work may stop at any point."""

    def __init__(self, problem: Problem, integer_costs: bool) -> None:
        self.problem, self.integer_costs = problem, integer_costs
        self.design: Mask = np.ones(problem.size, bool)
        self.cost = problem.cost(self.design)
        self.bound = 0
        self.least_cost = min((cost for cost in problem.costs if cost), default=0)
        free = problem.costs == 0
        if not problem.short(free).size:
            self.offer(free)
        else:
            self.bound = self.least_cost

    @property
    def optimal(self) -> bool:
        return self.bound >= self.cost

    def offer(self, design: Mask) -> None:
        """Take a design that is known to be feasible, unless it is dearer."""
        cost = self.problem.cost(design)
        if cost <= self.cost:
            self.design, self.cost = design, cost
            self.prove(self.bound)

    def translate(self, design: Mask, problem: Problem) -> Mask:
        """Return a design of another problem on the user's items as one of this problem."""
        return np.isin(self.problem.positions, problem.positions[design])

    def prove(self, bound: int) -> None:
        self.bound = self.cost if self.is_proven_by(bound) else max(self.bound, bound)

    def is_proven_by(self, bound: int) -> bool:
        gap = self.cost - bound
        is_close = gap * CLOSEST <= self.cost and 2 * gap < self.least_cost
        return gap <= 0 or (is_close and not self.integer_costs)

    @cached_property
    def bottleneck(self) -> tuple[int, Mask]:
        """The least cost such that the items no dearer are feasible, and those items."""
        costs = self.problem.costs
        candidates = sorted(set(costs.tolist()))
        low, high = 0, len(candidates) - 1
        # Only the order of magnitude matters.
        while 4 * candidates[low] < candidates[high]:
            middle = (low + high) // 2
            if self.problem.short(costs <= candidates[middle]).size:
                low = middle + 1
            else:
                high = middle
        return candidates[high], costs <= candidates[high]

    @cached_property
    def cost_unit(self) -> Fraction:
        """What 1 means in an LP. Costs may span more than a float can tell apart, but the optimum
        is near the bottleneck or above it, so at this scale HiGHS's tolerances are negligible."""
        return Fraction(self.bottleneck[0], 2**14)

    def scale(self, costs: Amounts) -> tuple[Floats, Mask]:
        """Return costs for an LP, and which of them an optimum can afford."""
        ceiling, costs = self.problem.cost(self.bottleneck[1]), costs.astype(object)
        return ratios(np.minimum(costs, ceiling), self.bottleneck[0]) * 2**14, costs <= ceiling
