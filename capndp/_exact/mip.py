"""HiGHS's MIP on the cuts found so far. With no lazy rows: solve, separate, and solve again."""

from fractions import Fraction

import numpy as np

from .._improve.local_search import LocalSearch
from .._improve.strong_lp import StrongLP
from .._lp.highs import Status
from .._lp.relaxation import Relaxation
from .._model.clock import Clock, OutOfTime
from .._model.numbers import Mask
from .._model.problem import Cuts

# How many designs that HiGHS cannot tell from the best are compared exactly, before giving up.
MOST_TIES = 200


def worth_taking(lp: StrongLP) -> Mask:
    """Say which levels can be in a design as cheap as the best, by their reduced costs."""
    bound, reduced = lp.certify()
    return bound + reduced <= float(lp.best.cost / lp.best.cost_unit) * (1 + 1e-9)


def solve_mip(lp: StrongLP, search: LocalSearch, clock: Clock, nodes: int | None = None) -> None:
    """Prove the best design optimal, or find a better one, within a total number of nodes."""
    menu, best, problem = lp.menu, lp.best, lp.menu.problem
    mip = Relaxation(menu, best, worth_taking(lp))
    mip.add(lp.rows.take(np.flatnonzero(lp.duals > 0)), -np.inf)
    # One cost unit less is the least that a better design can save.
    mip.model.make_integer(absolute_gap=float(Fraction(9, 10) / best.cost_unit))

    def add_cuts(cuts: Cuts) -> None:
        groups, _ = menu.groups_in(cuts)
        mip.add(menu.cover_rows(cuts, np.zeros(len(groups), menu.capacities.dtype)), -np.inf)

    def prove(bound: float) -> None:
        # HiGHS drops what is within 1e-6 of its best design.
        safe = bound * (1 - 1e-10) - 1.1e-6 if np.isfinite(bound) else 0
        best.prove(Fraction(safe) * best.cost_unit)

    add_cuts(search.pool.cuts)
    ties = 0
    while not best.optimal and ties < MOST_TIES and (nodes is None or nodes > 0):
        known = search.pool.cuts.size
        status, spent, found = mip.model.run_mip(menu.levels_of(best.design), nodes, clock, prove)
        if status == Status.kInfeasible and ties:
            best.prove(best.cost)
        feasible = False
        for chosen in found:
            design = menu.design(chosen)
            short = problem.short(design)
            feasible = not short.size
            if feasible:
                best.offer(design)
            else:
                # A tolerance can let the plain row pass, but never this one.
                bases = np.zeros(len(menu.starts) - 1, menu.capacities.dtype)
                bases[menu.group_of[chosen]] = menu.capacities[chosen]
                mip.add(menu.cover_rows(short, bases[menu.groups_in(short)[0]]), -np.inf)
                search.load(design)
                search.settle(clock)
        if status == Status.kTimeLimit:
            raise OutOfTime
        if status != Status.kOptimal or not found:
            return
        add_cuts(search.pool.cuts.take(np.arange(known, search.pool.cuts.size)))
        if feasible and not best.optimal:
            # Optimal only to HiGHS's precision. A better design has some group lower than this.
            floors = np.full(len(menu.starts) - 1, len(menu.costs))
            floors[menu.group_of[chosen]] = chosen
            above = np.flatnonzero(np.arange(len(menu.costs)) >= floors[menu.group_of])
            mip.model.add_rows(
                np.array([0, len(above)]), above, np.ones(len(above)), -np.inf, len(chosen) - 1
            )
            ties += 1
        nodes = None if nodes is None else nodes - spent - 20
