"""The columns of a relaxation: groups of levels, of which a design takes at most one each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._numbers import Amounts, Floats, Indices, ratios
from ._problem import Cuts, Problem, spans, sums

# HiGHS drops smaller entries, which would make a row stronger than is true.
LEAST_ENTRY = 2e-9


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


@dataclass
class Menu:
    """A link has groups, and a group has levels in order of rising capacity and cost."""

    problem: Problem
    link_starts: Indices  # link k has the groups link_starts[k]:link_starts[k + 1]
    starts: Indices  # group k has the levels starts[k]:starts[k + 1]
    capacities: Amounts
    costs: Amounts

    @classmethod
    def of_items(cls, problem: Problem) -> "Menu":
        """The thesis's columns: each item is a group of one level."""
        each = np.arange(problem.size + 1)
        return cls(problem, problem.starts, each, problem.capacities, problem.costs)

    @cached_property
    def group_of(self) -> Indices:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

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
