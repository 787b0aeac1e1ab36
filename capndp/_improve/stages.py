"""What "auto" and "exact" do after rounding: a stronger LP, a dive, local search, and the MIP.

Without a time limit, all effort is counted in rounds, steps and nodes, so results repeat.
"""

from contextlib import suppress

import numpy as np

from .._exact.mip import solve_mip, worth_taking
from .._lp.columns import Menu
from .._model.clock import Clock, OutOfTime
from .._model.incumbent import Best
from .local_search import LocalSearch
from .partitions import Partitioner
from .strong_lp import StrongLP

# The annealer's steps for each group of a run, and for one run at most.
STEPS, MOST_STEPS = 400_000, 2 * 10**9
# "auto" runs the MIP if so few levels are left. Its first node gives most of its bound, and more
# nodes are spent only on a block that they may finish.
MIP_LEVELS, FEW_LEVELS, SMALL_GAP, MIP_NODES = 700, 260, 0.05, 500


def start_greedily(best: Best, clock: Clock) -> None:
    """Find a fair design fast, in case time runs out before rounding has one."""
    LocalSearch(Menu.of_levels(best.problem, clock), best, 0).settle(clock)


def improve(
    best: Best, partitioner: Partitioner | None, exact: bool, seed: int, clock: Clock
) -> None:
    rng = np.random.default_rng(seed)
    menu = Menu.of_levels(best.problem, clock)
    groups = len(menu.starts) - 1
    steps = min(STEPS * groups * min(groups, 20) // 20, MOST_STEPS)
    search = LocalSearch(menu, best, int(rng.integers(2**63)))
    lp = StrongLP(menu, best, partitioner if groups <= 5000 else None, rng)

    def anneal(share: float, heat: float = 0.2) -> None:
        with suppress(OutOfTime):
            search.anneal(best.design, steps, heat, clock.share(share))

    anneal(0.4)
    # A solve that the clock cuts off may leave HiGHS busy, so then its model is not used again.
    solved = False
    with suppress(OutOfTime):
        lp_clock = clock.share(0.7)
        lp.tighten(lp_clock, 50 if groups <= 30_000 else 0)
        if not best.optimal and not lp.exhausted:
            dived = lp.dive(lp_clock, 12)
            search.anneal(dived, steps, 0.1, clock.share(0.5))
            solved = lp.solve(lp_clock)
    anneal(0.5)
    if best.optimal:
        return
    if solved or exact:
        left = int(worth_taking(lp).sum())
        if exact:
            solve_mip(lp, search, clock)
        elif left <= MIP_LEVELS * (4 if clock.limited else 1):
            near = left <= FEW_LEVELS or best.bound / best.cost >= 1 - SMALL_GAP
            nodes = None if clock.limited else MIP_NODES if near else 1
            with suppress(OutOfTime):
                solve_mip(lp, search, clock.share(0.6), nodes)
    while clock.limited and not best.optimal:
        clock.check()
        anneal(1, rng.uniform(0.1, 0.3))
