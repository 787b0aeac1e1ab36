"""The columns of an LP.

A *level* is a set of items that is worth buying together, such as "one of 10 and one of 40". A
*group* is some items of one link, usually all. A design takes at most one level of each group.
"""

from dataclasses import replace

import numpy as np

from .._model.clock import Clock
from .._model.levels import Levels, pareto_levels
from .._model.numbers import Amounts, Indices, Mask, ratios
from .._model.problem import Problem
from .._model.rows import Rows, owners, spans, sums

# HiGHS drops smaller entries, which would make a row stronger than is true.
LEAST_ENTRY = 2e-9
# A link may have so many levels, or its share of the second figure if that is more.
MOST_LEVELS, MOST_IN_ALL = 64, 4000


class Columns:
    """A column for each level: by link, then by group, then by rising capacity and cost."""

    def __init__(self, problem: Problem, item_starts: Indices, levels: Levels) -> None:
        """Group k has the items item_starts[k]:item_starts[k + 1], and is link k of the levels."""
        self.problem, self.item_starts, self.levels = problem, item_starts, levels
        self.group_of, self.capacities, self.costs = levels.links, levels.capacities, levels.costs
        # Group k has the levels starts[k]:starts[k + 1], and link k has groups likewise.
        self.starts = np.searchsorted(levels.links, np.arange(len(item_starts)))
        self.link_starts = np.searchsorted(item_starts, problem.starts)
        self.link_of_group = owners(self.link_starts)

    @classmethod
    def of_items(cls, problem: Problem) -> "Columns":
        """The thesis's columns: each item is a group of one level."""
        each = np.arange(problem.size + 1)
        levels = Levels(
            each[:-1], problem.capacities, problem.costs, each[1:], each - 1, each * 0, each[1:] < 0
        )
        return cls(problem, each, levels)

    @classmethod
    def of_levels(cls, problem: Problem, clock: Clock) -> "Columns":
        """Each link is one group, unless it has too many levels. Then each of its items is."""
        most = max(MOST_LEVELS, MOST_IN_ALL // problem.link_count)
        crowded = pareto_levels(problem, most, clock).crowded
        item_starts = np.union1d(problem.starts, np.flatnonzero(crowded[problem.link_of]))
        grouped = replace(problem, starts=item_starts)
        return cls(problem, item_starts, pareto_levels(grouped, most, clock))

    def design(self, chosen: Indices) -> Mask:
        return self.levels.design(self.problem, chosen)

    def highest(self, levels: Mask) -> Mask:
        """Return the design in which each group has the highest of these levels, if any."""
        listed = np.flatnonzero(levels)
        return self.design(listed[np.diff(self.group_of[listed], append=-1) != 0])

    def held_by(self, design: Mask) -> Amounts:
        return sums(np.where(design, self.problem.capacities, 0), self.item_starts)

    def levels_of(self, design: Mask) -> Indices:
        """Return levels that give each group as much capacity as a design does, for no more."""
        held = self.held_by(design)
        groups = np.flatnonzero(held)
        return self.levels.cheapest(
            self.problem, groups, np.minimum(held[groups], self.problem.demands.max())
        )

    def groups_in(self, cuts: Rows) -> tuple[Indices, Indices]:
        """Return the groups of all cuts in a row, and where each cut's start."""
        groups, starts = spans(self.link_starts, cuts.members)
        return groups, starts[cuts.starts]

    def cover_rows(self, cuts: Rows, bases: Amounts) -> Rows:
        """Return knapsack-cover inequalities, given a base capacity for each of `groups_in`.

        A cut's bases must leave some R > 0 of its demand. Then what the groups have above their
        bases must add up to R, and none need count for more than R. With each item's base 0 or
        its whole capacity, this is the inequality of the thesis's section 2.2.1. R is exact.
        """
        groups, starts = self.groups_in(cuts)
        residuals = self.problem.demands[cuts.pairs] - sums(bases, starts)
        levels, level_starts = spans(self.starts, groups)
        row_of = owners(level_starts[starts])
        above = self.capacities[levels] - np.repeat(bases, np.diff(level_starts))
        kept = np.flatnonzero(above > 0)
        row_of, residual = row_of[kept], residuals[row_of[kept]]
        values = np.maximum(ratios(np.minimum(above[kept], residual), residual), LEAST_ENTRY)
        starts = np.searchsorted(row_of, np.arange(cuts.size + 1))
        return Rows(starts, levels[kept], cuts.pairs, values)
