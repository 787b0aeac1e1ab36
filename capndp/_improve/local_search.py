"""Runs the annealer, and keeps it honest with the oracle."""

import numpy as np

from .._lp.columns import Menu
from .._model.clock import Clock
from .._model.incumbent import Best
from .._model.numbers import Mask
from .._model.problem import Cuts, Pool, sums
from .annealer import Annealer

# A run stops so many times for the oracle. Fewer lets it stray among designs that are not feasible.
EPOCHS = 100


class LocalSearch:
    def __init__(self, menu: Menu, best: Best, seed: int) -> None:
        self.menu, self.best, self.problem = menu, best, menu.problem
        self.pool = Pool()
        # Integers beyond int64 are rounded against us: capacities down, and demands up.
        self.unit = (int(self.problem.demands.max()) * (self.problem.size + 2) >> 62) + 1
        self.capacities = (menu.capacities // self.unit).astype(np.int64)
        firsts = menu.starts[:-1]
        self.starts = menu.starts + np.arange(len(menu.starts))
        self.annealer = Annealer(
            self.starts,
            np.insert(self.capacities, firsts, 0),
            np.insert(best.scale(menu.costs)[0], firsts, 0),
            seed,
        )

    def learn(self, cuts: Cuts) -> bool:
        """Give the annealer some cuts, and say whether any was new to it."""
        cuts = self.pool.add(cuts)
        groups, starts = self.menu.groups_in(cuts)
        most = sums(self.capacities[self.menu.starts[groups + 1] - 1], starts)
        demands = np.minimum(-(-self.problem.demands[cuts.pairs] // self.unit), most)
        self.annealer.add_rows(starts, groups, demands.tolist())
        return cuts.size > 0

    def load(self, design: Mask) -> None:
        chosen = self.menu.levels_of(design)
        levels, groups = self.starts[:-1].copy(), self.menu.group_of[chosen]
        levels[groups] = chosen + groups + 1
        self.annealer.load(levels)

    def design(self, best: bool = False) -> Mask:
        levels = self.annealer.levels(best)
        groups = np.flatnonzero(levels > self.starts[:-1])
        return self.menu.design(levels[groups] - groups - 1)

    def check(self, design: Mask) -> bool | None:
        """Offer a design if it is feasible, else learn why not. None if there is nothing new."""
        short = self.problem.short(design)
        if short.size:
            short = short.spread_out()
            self.problem.pool.add(short)
            return False if self.learn(short) else None
        self.best.offer(design)
        return True

    def settle(self, clock: Clock, tries: int = 1000) -> bool:
        """Mend the annealer's design until it is feasible, and say whether it is."""
        for _ in range(tries):
            clock.check()
            verdict = self.check(self.design()) if self.annealer.repair() else None
            if verdict is not False:
                return bool(verdict)
        return False

    def anneal(self, design: Mask, steps: int, heat: float, clock: Clock) -> None:
        """Cool tenfold, from `heat` times the mean cost of a group in use.

        If time is short it cools faster, so as to end cold.
        """
        if self.best.optimal:
            return
        self.load(design)
        if not self.settle(clock):
            return
        mean = self.annealer.cost / max(len(self.menu.levels_of(self.design())), 1)
        epochs, allowed = min(EPOCHS, 1 + steps // 10**5), 0.8 * clock.left()
        for epoch in range(epochs):
            late = 1.25 - clock.left() / allowed if clock.limited and allowed > 0 else 0
            if late >= 1 or self.best.optimal:
                break
            temperature = mean * heat * 0.1 ** max(epoch / epochs, late)
            self.annealer.anneal(steps // epochs, temperature if epoch < epochs - 1 else 0)
            if self.annealer.best_cost < self.annealer.cost:
                found = self.design(best=True)
                if self.problem.cost(found) < self.best.cost:
                    self.check(found)
            self.settle(clock, 5)
        self.settle(clock)
