"""The columns of a relaxation: groups of levels, of which a design takes at most one each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._model.clock import Clock
from .._model.levels import Levels, pareto_levels
from .._model.numbers import Amounts, Floats, Indices, Mask, ratios
from .._model.problem import Cuts, Problem, spans, sums

# HiGHS drops smaller entries, which would make a row stronger than is true.
LEAST_ENTRY = 2e-9
MOST_LEVELS = 64


@dataclass
class Rows:
    """Inequalities Σ values·x >= 1. Row k has the entries starts[k]:starts[k + 1]."""

    starts: Indices
    columns: Indices
    values: Floats

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def row_of(self) -> Indices:
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    def at(self, x: Floats) -> Floats:
        return np.bincount(self.row_of, self.values * x[self.columns], self.size).astype(float)

    def take(self, picked: Indices) -> "Rows":
        entries, starts = spans(self.starts, picked)
        return Rows(starts, self.columns[entries], self.values[entries])

    def join(self, other: "Rows") -> "Rows":
        return Rows(
            np.concatenate((self.starts, other.starts[1:] + self.starts[-1])),
            np.concatenate((self.columns, other.columns)),
            np.concatenate((self.values, other.values)),
        )


class Menu:
    """A link has groups of items, and a group has levels in order of rising capacity and cost."""

    def __init__(self, problem: Problem, item_starts: Indices, levels: Levels) -> None:
        """Group k has the items item_starts[k]:item_starts[k + 1], and is link k of the levels."""
        self.problem, self.item_starts, self.levels = problem, item_starts, levels
        self.group_of, self.capacities, self.costs = levels.links, levels.capacities, levels.costs
        # Group k has the levels starts[k]:starts[k + 1], and link k has groups likewise.
        self.starts = np.searchsorted(levels.links, np.arange(len(item_starts)))
        self.link_starts = np.searchsorted(item_starts, problem.starts)

    @classmethod
    def of_items(cls, problem: Problem) -> "Menu":
        """The thesis's columns: each item is a group of one level."""
        each = np.arange(problem.size + 1)
        levels = Levels(
            each[:-1], problem.capacities, problem.costs, each[1:], each - 1, each * 0, each[1:] < 0
        )
        return cls(problem, each, levels)

    @classmethod
    def of_levels(cls, problem: Problem, clock: Clock) -> "Menu":
        """Each link is one group, unless it has too many levels. Then each of its items is."""
        crowded = pareto_levels(problem, MOST_LEVELS, clock).crowded
        item_starts = np.union1d(problem.starts, np.flatnonzero(crowded[problem.link_of]))
        grouped = replace(problem, starts=item_starts)
        return cls(problem, item_starts, pareto_levels(grouped, MOST_LEVELS, clock))

    def design(self, chosen: Indices) -> Mask:
        return self.levels.design(self.problem, chosen)

    def levels_of(self, design: Mask) -> Indices:
        """Return levels that give each group as much capacity as a design does, for no more."""
        held = sums(np.where(design, self.problem.capacities, 0), self.item_starts)
        groups = np.flatnonzero(held)
        return self.levels.cheapest(
            self.problem, groups, np.minimum(held[groups], self.problem.demands.max())
        )

    def groups_in(self, cuts: Cuts) -> tuple[Indices, Indices]:
        """Return the groups of all cuts in a row, and where each cut's start."""
        groups, starts = spans(self.link_starts, cuts.links)
        return groups, starts[cuts.starts]

    def cover_rows(self, cuts: Cuts, bases: Amounts) -> Rows:
        """Return knapsack-cover inequalities, given a base capacity for each of `groups_in`.

        A cut's bases must leave some R > 0 of its demand. Then what the groups have above their
        bases must add up to R, and none need count for more than R. With each item's base 0 or
        its whole capacity, this is the inequality of the thesis's section 2.2.1. R is exact.
        """
        groups, starts = self.groups_in(cuts)
        residuals = self.problem.demands[cuts.pairs] - sums(bases, starts)
        levels, level_starts = spans(self.starts, groups)
        row_of = np.repeat(np.arange(cuts.size), np.diff(level_starts[starts]))
        above = self.capacities[levels] - np.repeat(bases, np.diff(level_starts))
        kept = np.flatnonzero(above > 0)
        row_of, residual = row_of[kept], residuals[row_of[kept]]
        values = np.maximum(ratios(np.minimum(above[kept], residual), residual), LEAST_ENTRY)
        return Rows(np.searchsorted(row_of, np.arange(cuts.size + 1)), levels[kept], values)
