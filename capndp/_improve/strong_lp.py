"""The LP over the links' levels, with rows for covers, counts and partitions."""

import numpy as np

from .._lp.columns import LEAST_ENTRY, Columns
from .._lp.relaxation import MARGIN, Relaxation
from .._model.clock import Clock, meter
from .._model.incumbent import Incumbent
from .._model.numbers import Floats, Mask, ratios
from .._model.problem import HANDICAP
from .._model.rows import NO_ROWS, Rows, spans
from .bases import find_bases
from .partitions import Partitioner

# A cut is worth a look if x gives it less than its demand over this.
NEARLY = 0.85


class StrongLP(Relaxation):
    def __init__(self, columns: Columns, best: Incumbent, partitioner: Partitioner | None) -> None:
        super().__init__(columns, best)
        self.partitioner, self.link_of = partitioner, columns.link_of_group[columns.group_of]
        # Capacities and demands, as shares of the largest demand; and a few demands, far apart.
        top = self.problem.demands.max()
        self.shares = ratios(columns.capacities, top)
        self.demands = ratios(self.problem.demands, top)
        self.caps = np.unique(np.quantile(self.demands, np.linspace(0.1, 1, 4), method="higher"))

    def expected(self, values: Floats) -> Floats:
        """Return for each link the mean of its levels' values, weighted by x."""
        return np.bincount(self.link_of, values * self.x, self.problem.link_count).astype(float)

    def reached(self) -> Floats:
        """Return for each level how much x takes of it and of those above it in its group."""
        totals = np.append(0, np.cumsum(self.x))
        return np.asarray(totals[self.columns.starts[self.columns.group_of + 1]] - totals[:-1])

    def rounded(self) -> Mask:
        """Return the design, feasible or not, of the highest levels that x half reaches."""
        return self.columns.highest(self.reached() > 0.5)

    def find_cuts(self) -> None:
        """Pool cuts that x leaves short, or nearly, when capacity above a demand is lost."""
        for cap in self.caps:
            shares = self.expected(np.minimum(self.shares, cap))
            for handicap, stretch in ((HANDICAP * cap, 1), (0, NEARLY)):
                short = self.problem.short_of(shares * stretch, handicap, cap)
                if short.size:
                    self.problem.pool.add(short.spread_out())

    def add_cover_rows(self) -> int:
        """Add the most violated inequality found for each pooled cut, and return how many."""
        columns, cuts = self.columns, self.problem.pool.cuts
        support = np.flatnonzero(self.x > 1e-7)
        groups, starts = columns.groups_in(cuts)
        meter.spend(500_000 + 300 * len(groups))
        by_group, demands = np.searchsorted(support, columns.starts), self.demands[cuts.pairs]
        coverage, levels = find_bases(
            starts, groups, demands, by_group, support, self.shares, self.x
        )
        violated = np.flatnonzero(coverage < 1 - 1e-3)
        if not len(violated):
            return 0
        picked = violated[cuts.take(violated).uncrowded(coverage[violated])]
        levels = levels[spans(starts, picked)[0]]
        bases = np.where(levels < 0, 0, columns.capacities[levels])
        return int(self.add(columns.cover_rows(cuts.take(picked), bases), 1e-4).sum())

    def add_count_rows(self) -> int:
        """Add rows such as: a demand of 25 takes three groups, if no level holds more than 10."""
        columns, cuts = self.columns, self.problem.pool.cuts
        groups, starts = columns.groups_in(cuts)
        levels, level_starts = spans(columns.starts, groups)
        rows = Rows(level_starts[starts], levels, cuts.pairs)
        demands = self.problem.demands[cuts.pairs]
        largest = np.ones_like(demands)
        np.maximum.at(largest, rows.row_of, columns.capacities[levels])
        rows.weights = (1 + MARGIN) / (-(-demands // largest)).astype(float)[rows.row_of]
        # Where the division is exact, the cut's own row says as much.
        rounded_up = np.flatnonzero((demands > largest) & (demands % largest > 0))
        return int(self.add(rows.take(rounded_up), 1e-4).sum())

    def add_partition_rows(self) -> int:
        """Add violated partition inequalities for a few demands, and return how many."""
        if self.partitioner is None or not self.x.any():
            return 0
        distinct, level_starts = np.unique(self.demands[self.demands > 1e-9]), self.columns.starts
        rows = NO_ROWS
        for demand in self.partitioner.rng.choice(distinct, min(8, 2 * len(distinct))):
            # Rounded down, so that every pair counted has this demand in exact terms too.
            shares, pairs = self.shares / (demand * (1 - MARGIN)), np.sum(self.demands >= demand)
            for links, k in self.partitioner.find(self.expected(np.minimum(2 * shares, 1)), pairs):
                levels, _ = spans(level_starts[self.columns.link_starts], links)
                weights = np.clip(2 * shares[levels] / (k + 1), LEAST_ENTRY, (1 + MARGIN) / k)
                rows = rows.join(Rows(np.array([0, len(levels)]), levels, np.array([0]), weights))
        return int(self.add(rows, 1e-6).sum()) if rows.size else 0

    def tighten(self, clock: Clock) -> None:
        """Cut and solve, until four rounds close less than a hundredth of the gap."""
        gaps: list[float] = []
        while not self.best.optimal and (len(gaps) < 5 or gaps[-1] < 0.99 * gaps[-5]):
            clock.check()
            self.find_cuts()
            self.purge()
            added = self.add_cover_rows() + self.add_count_rows() + self.add_partition_rows()
            if added and not self.solve(clock):
                return
            gaps.append(self.best.cost / self.best.cost_unit - self.value)
