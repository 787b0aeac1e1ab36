"""The LP over a menu, which grows by cuts and is solved warm."""

from fractions import Fraction

import numpy as np

from .._model.clock import Clock, OutOfTime
from .._model.incumbent import Best
from .._model.numbers import Floats, Indices, Mask
from .._model.problem import spans
from .columns import Menu, Rows
from .highs import Model, Status


class Relaxation:
    def __init__(self, menu: Menu, best: Best, allowed: Mask | bool = True) -> None:
        self.menu, self.best = menu, best
        self.costs, self.affordable = best.scale(menu.costs)
        self.affordable &= allowed
        self.model = Model(self.costs, self.affordable.astype(float), presolve="off")
        # The first rows keep each group to one level.
        self.exclusive = np.flatnonzero(np.diff(menu.starts) > 1)
        levels, starts = spans(menu.starts, self.exclusive)
        self.model.add_rows(starts, levels, np.ones(len(levels)), -np.inf, 1)
        self.first_cut = len(starts) - 1
        self.rows = Rows(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0))
        self.x: Floats = np.zeros(len(self.costs))
        self.work = 0
        self.duals: Floats = np.zeros(0)

    def add(self, rows: Rows, margin: float) -> Mask:
        """Add those of the rows that x violates by more than a margin, and say which they are."""
        violated = rows.at(self.x) < 1 - margin
        rows = rows.take(np.flatnonzero(violated))
        self.model.add_rows(rows.starts, rows.columns, rows.values, 1, np.inf)
        self.rows, self.duals = self.rows.join(rows), np.append(self.duals, np.zeros(rows.size))
        return violated

    def purge(self) -> None:
        """Delete the rows that are slack, if they are many. They can be found again."""
        slack = self.rows.at(self.x) > 1.01
        if slack.sum() > max(self.rows.size // 3, 100):
            self.model.delete_rows(np.flatnonzero(slack) + self.first_cut)
            self.rows = self.rows.take(np.flatnonzero(~slack))
            self.duals = self.duals[~slack]

    def restrict(self, floors: Indices) -> None:
        """Make each group take the level given or one above it; -1 leaves it free."""
        levels, floor = np.arange(len(self.costs)), floors[self.menu.group_of]
        only = (floor == levels) & (np.diff(self.menu.starts) == 1)[self.menu.group_of]
        self.model.set_bounds(
            only.astype(float), (self.affordable & (levels >= floor)).astype(float)
        )
        self.model.set_first_rows(np.where(floors[self.exclusive] < 0, -np.inf, 1), 1)

    def solve(self, clock: Clock) -> bool:
        """Solve the LP, prove what bound its duals give, and say whether it has an optimum."""
        status = self.model.run(clock, self.best.changed)
        if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInfeasible):
            self.model.highs.clearSolver()  # a warm start can lead it astray
            status = self.model.run(clock, self.best.changed)
        iterations = max(self.model.highs.getInfo().simplex_iteration_count, 0)
        self.work += iterations * (len(self.costs) + len(self.rows.values))
        if status in (Status.kOptimal, Status.kTimeLimit):
            x, duals = self.model.values()
            if len(duals) == self.first_cut + self.rows.size:
                self.x, self.duals = np.clip(x, 0, 1), np.maximum(duals[self.first_cut :], 0)
                self.best.prove(Fraction(self.certify()[0]) * self.best.cost_unit)
        if status == Status.kTimeLimit:
            raise OutOfTime
        return bool(status == Status.kOptimal)

    def certify(self) -> tuple[float, Floats]:
        """Return a lower bound that holds whatever the duals' accuracy, and the reduced costs.

        Pay each row its dual, and let each group take its best level at the reduced costs.
        """
        rows = self.rows
        earned = np.bincount(rows.columns, rows.values * self.duals[rows.row_of], len(self.costs))
        # The margins are far above what rounding can have changed in these sums.
        reduced = np.where(self.affordable, self.costs * (1 - 1e-12) - earned * (1 + 1e-12), np.inf)
        taken = np.minimum(np.minimum.reduceat(reduced, self.menu.starts[:-1]), 0)
        bound = float(self.duals.sum() * (1 - 1e-12) + taken.sum())
        return (bound if np.isfinite(bound) else 0), reduced - taken[self.menu.group_of]
