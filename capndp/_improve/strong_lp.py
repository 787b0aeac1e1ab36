"""The LP over the links' levels, with cover inequalities for any bases; and diving on it."""

import numpy as np

from .._lp.columns import LEAST_ENTRY, Menu, Rows
from .._lp.relaxation import Relaxation
from .._model.clock import Clock
from .._model.incumbent import Best
from .._model.numbers import Floats, Mask, ratios
from .._model.problem import HANDICAP, NO_CUTS, Cuts, spans
from .bases import find_bases
from .partitions import Partitioner

# No new round starts after so much work: simplex iterations times the LP's size. About ten seconds.
MOST_WORK = 10**10


class StrongLP(Relaxation):
    def __init__(
        self, menu: Menu, best: Best, partitioner: Partitioner | None, rng: np.random.Generator
    ) -> None:
        super().__init__(menu, best)
        self.partitioner, self.rng = partitioner, rng
        self.diving = False  # a dive keeps every row, so that the bound is there again after it
        self.problem = menu.problem
        top = self.problem.demands.max()
        self.shares, self.demands = ratios(menu.capacities, top), ratios(self.problem.demands, top)
        self.link_of = np.repeat(np.arange(len(menu.link_starts) - 1), np.diff(menu.link_starts))[
            menu.group_of
        ]

    def expected(self, values: Floats) -> Floats:
        return np.bincount(self.link_of, values * self.x, len(self.menu.link_starts) - 1).astype(
            float
        )

    def find_cuts(self) -> Cuts:
        """Return new cuts that x leaves short, or nearly, when capacity above a demand is lost."""
        found = NO_CUTS
        caps = np.unique(np.quantile(self.demands, np.linspace(0.1, 1, 4), method="higher"))
        for cap in caps:
            shares = self.expected(np.minimum(self.shares, cap))
            for handicap, stretch in ((HANDICAP * cap, 1), (0, 0.85)):
                short = self.problem.short_of(shares * stretch, handicap, cap)
                if short.size:
                    found = found.join(short.spread_out())
        return self.problem.pool.add(found)

    def separate(self, cuts: Cuts) -> int:
        """Add the most violated inequality found for each of these cuts, and return how many."""
        menu = self.menu
        support = np.flatnonzero(self.x > 1e-7)
        groups, starts = menu.groups_in(cuts)
        coverage, levels = find_bases(
            starts,
            groups,
            self.demands[cuts.pairs],
            np.searchsorted(support, menu.starts),
            support,
            self.shares,
            self.x,
        )
        violated = np.flatnonzero(coverage < 1 - 1e-3)
        if not len(violated):
            return 0
        picked = violated[cuts.uncrowded(violated, coverage[violated])]
        entries, starts = spans(starts, picked)
        bases = np.where(levels[entries] < 0, 0, menu.capacities[levels[entries]])
        return int(self.add(menu.cover_rows(cuts.take(picked), bases), 1e-4).sum())

    def separate_partitions(self) -> int:
        """Add violated partition inequalities for a few demands, and return how many."""
        if self.partitioner is None or self.diving or not self.x.any():
            return 0
        distinct = np.unique(self.demands[self.demands > 1e-9])
        columns, values = [], []
        for demand in self.rng.choice(distinct, min(8, 2 * len(distinct))):
            # Rounded down, so that every pair counted has this demand in exact terms too.
            shares = self.shares / (demand * (1 - 1e-12))
            weights, pairs = (
                self.expected(np.minimum(2 * shares, 1)),
                int((self.demands >= demand).sum()),
            )
            for links, k in self.partitioner.find(weights, pairs, self.rng):
                levels, _ = spans(self.menu.starts[self.menu.link_starts], links)
                columns.append(levels)
                values.append(np.clip(2 * shares[levels] / (k + 1), LEAST_ENTRY, (1 + 1e-12) / k))
        if not columns:
            return 0
        starts = np.cumsum([0, *map(len, columns)])
        return int(
            self.add(Rows(starts, np.concatenate(columns), np.concatenate(values)), 1e-6).sum()
        )

    @property
    def exhausted(self) -> bool:
        return self.work > MOST_WORK

    def tighten(self, clock: Clock, rounds: int) -> None:
        """Cut and solve, until four rounds raise the value by less than a thousandth."""
        values = [self.costs @ self.x]
        for _ in range(rounds):
            clock.check()
            self.find_cuts()
            if not self.diving:
                self.purge()
            added = self.separate(self.problem.pool.cuts) + self.separate_partitions()
            if added and not self.solve(clock):
                return
            values.append(self.costs @ self.x)
            stalled = len(values) > 4 and values[-1] - values[-5] <= 1e-3 * values[-1]
            if stalled or self.best.optimal or self.exhausted:
                return

    def dive(self, clock: Clock, steps: int) -> Mask:
        """Commit to the likeliest levels, a share at a time, and return the design this leads to.

        A commitment is to a level or any above it, so the LP stays feasible.
        """
        menu = self.menu
        ends = menu.starts[menu.group_of + 1]
        floors, self.diving = np.full(len(menu.starts) - 1, -1), True
        for step in range(steps):
            totals = np.append(0, np.cumsum(self.x))
            reached = totals[ends] - totals[:-1]
            open_ = np.flatnonzero((self.x > 1e-6) & (reached < 1 - 1e-6))
            if not len(open_) or self.exhausted:
                break
            count = -(-len(open_) // max(min(8, steps - step), 1))
            chosen = open_[np.argsort(-reached[open_], kind="stable")[:count]]
            np.maximum.at(floors, menu.group_of[chosen], chosen)
            self.restrict(floors)
            if not self.solve(clock):
                break
            self.tighten(clock, 1)
        totals = np.append(0, np.cumsum(self.x))
        highest = np.full(len(floors), -1)
        likely = np.flatnonzero(totals[ends] - totals[:-1] > 0.5)
        highest[menu.group_of[likely]] = likely
        self.restrict(np.full(len(floors), -1))
        return menu.design(highest[highest >= 0])
