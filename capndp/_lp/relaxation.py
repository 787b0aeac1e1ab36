"""The LP, which grows by cuts and is solved warm. Its bound does not rest on HiGHS being right."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .._model.clock import Clock, OutOfTime
from .._model.incumbent import Incumbent
from .._model.numbers import Floats, Mask
from .._model.rows import NO_ROWS, Rows, spans
from .columns import Columns
from .highs import Model, Status, checked

# Far more than the share by which rounding errors can change a sum.
MARGIN = 1e-12


class Relaxation:
    def __init__(self, columns: Columns, best: Incumbent) -> None:
        self.columns, self.best, self.problem = columns, best, columns.problem
        # The levels that may be taken, and the groups that must take one.
        self.costs, self.allowed = best.scale(columns.costs)
        self.required, self.is_restricted = np.zeros(len(columns.starts) - 1, bool), False
        self.model = Model(self.costs, self.allowed.astype(float))
        # The first rows keep each group to one level.
        self.has_row = np.diff(columns.starts) > 1
        levels, starts = spans(columns.starts, np.flatnonzero(self.has_row))
        self.model.add_rows(starts, levels, np.ones(len(levels)), -np.inf, 1)
        self.first_cut, self.rows = len(starts) - 1, replace(NO_ROWS, weights=np.zeros(0))
        self.x: Floats = np.zeros(len(self.costs))
        # See `certify`.
        self.value, self.bound, self.reduced = 0.0, 0, self.costs

    def add(self, rows: Rows, margin: float) -> Mask:
        """Add those of the rows that x violates by more than a margin, and say which they are."""
        violated: Mask = rows.totals(self.x) < 1 - margin
        rows = rows.take(np.flatnonzero(violated))
        assert rows.weights is not None
        self.model.add_rows(rows.starts, rows.members, rows.weights, 1, np.inf)
        self.rows = self.rows.join(rows)
        return violated

    def purge(self) -> None:
        """Delete the rows that are slack, if they are many. They can be found again."""
        slack = self.rows.totals(self.x) > 1.01
        if slack.sum() > max(self.rows.size // 3, 100):
            rows = np.flatnonzero(slack) + self.first_cut
            checked(self.model.highs.deleteRows(len(rows), rows))
            self.rows = self.rows.take(np.flatnonzero(~slack))

    def restrict(self, allowed: Mask, required: Mask) -> None:
        self.allowed, self.required, self.is_restricted = allowed, required, True
        only_choice = (required & ~self.has_row)[self.columns.group_of]
        highs, levels, rows = self.model.highs, np.arange(len(allowed)), np.arange(self.first_cut)
        checked(highs.changeColsBounds(len(levels), levels, only_choice, allowed))
        least = np.where(required[self.has_row], 1, -np.inf)
        checked(highs.changeRowsBounds(len(rows), rows, least, np.ones(len(rows))))

    def solve(self, clock: Clock) -> bool:
        """Solve the LP, find what bound its duals give, and say whether it has an optimum."""
        stopped = Status.kTimeLimit, Status.kIterationLimit, Status.kInterrupt
        status = self.model.run(clock)
        if status not in (Status.kOptimal, Status.kInfeasible, *stopped):
            self.model.highs.clearSolver()  # a warm start can lead it astray
            status = self.model.run(clock)
        solution = self.model.highs.getSolution()
        duals = np.array(solution.row_dual)
        if len(duals) != self.first_cut + self.rows.size or not np.isfinite(duals).all():
            duals = np.zeros(self.first_cut + self.rows.size)
        self.certify(np.maximum(duals[self.first_cut :], 0))
        if not self.is_restricted:
            self.best.prove(self.bound)
        if status in stopped:
            raise OutOfTime
        if status == Status.kOptimal:
            self.x = np.clip(solution.col_value, 0, 1)
        return bool(status == Status.kOptimal)

    def certify(self, duals: Floats) -> None:
        """Pay each row its dual, and let each group take its best level at what costs are left.

        Whatever the duals are, no design costs less than that `value`, or `bound` in the problem's
        own units. One that takes a level costs that level's `reduced` cost more.
        """
        rows, group_of = self.rows, self.columns.group_of
        assert rows.weights is not None
        earned = np.bincount(rows.members, rows.weights * duals[rows.row_of], len(self.costs))
        left = np.where(self.allowed, self.costs * (1 - MARGIN) - earned * (1 + MARGIN), 1e100)
        taken = np.minimum.reduceat(left, self.columns.starts[:-1])
        taken = np.where(self.required, taken, np.minimum(taken, 0))
        self.value = float(duals.sum() * (1 - MARGIN) + taken.sum())
        self.reduced = left - taken[group_of]
        self.bound = math.ceil(Fraction(self.value) * self.best.cost_unit)
