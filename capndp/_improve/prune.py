"""Drops the items that a design does not need."""

import numpy as np

from .._model.clock import Clock, meter
from .._model.numbers import Mask
from .._model.problem import Problem


def prune(problem: Problem, design: Mask, clock: Clock, only_free: bool = False) -> Mask:
    """Return a part of a feasible design from which no item can go, dropping the dearest first.

    Asking the oracle about each item would take quadratic time. So items are dropped as far as
    the known cuts allow, and those in cuts that then turn out short are put back and tried again.
    """
    pruned = design.copy()
    order = np.argsort(-problem.costs, kind="stable")
    order = order[problem.costs[order] == 0] if only_free else order
    capacities, link_of = problem.capacities.tolist(), problem.link_of.tolist()
    while True:
        clock.check()
        cuts = problem.pool.cuts
        meter.spend(200_000 + 100 * len(cuts.members))
        spare = cuts.totals(problem.link_capacities(pruned)) - problem.demands[cuts.pairs]
        by_link = np.argsort(cuts.members, kind="stable")
        cut_of = cuts.row_of[by_link]
        starts = np.searchsorted(cuts.members[by_link], np.arange(len(problem.starts)))
        # Most items are plainly needed, and spare capacity only shrinks from here on.
        most = problem.capacities.max(initial=0)
        room = np.full(len(starts) - 1, most, spare.dtype)
        np.minimum.at(room, cuts.members[by_link], spare[cut_of])
        for item in order[(pruned & (problem.capacities <= room[problem.link_of]))[order]].tolist():
            meter.spend(5000)
            through = cut_of[starts[link_of[item]] : starts[link_of[item] + 1]]
            if spare[through].min(initial=most) >= capacities[item]:
                spare[through] -= capacities[item]
                pruned[item] = False
        short = problem.short(pruned)
        if not short.size:
            return pruned
        problem.pool.add(short)
        pruned |= design & np.isin(problem.link_of, short.members)
