"""Round or cut: the one loop that serves every algorithm of the thesis.

Solve the LP and round it. If the rounded design leaves a cut short, the LP's solution violates
that cut's knapsack-cover inequality for the items that the rounding took whole. Add it, and solve
again. This takes the place of the ellipsoid method.
"""

import numpy as np

from .._lp.columns import Columns
from .._lp.relaxation import Relaxation
from .._model.clock import Clock
from .._model.incumbent import Incumbent
from .._model.numbers import Floats, Mask, ratios
from .._model.problem import HANDICAP
from .._model.rows import Rows
from .algorithms import Fractional, Memory
from .pieces import GRID, copies_of
from .plans import Plan

# HiGHS lets a row pass that is short by a millionth. If only such rows are left, x is stretched by
# each of these in turn.
STRETCHES = [1, *(1 + 1e-6 * 16**k for k in range(16))]


def round_or_cut(best: Incumbent, plan: Plan, clock: Clock) -> Mask | None:
    """Return a feasible design within the plan's factor of the bound that this proves.

    Returns None if HiGHS fails on the LP.
    """
    problem = best.problem
    lp, memory = Relaxation(Columns.of_items(problem), best), Memory()
    while True:
        for stretch in STRETCHES:
            clock.check()
            # Up to a fine grid, so that what has not changed is the same to the last bit.
            x = np.where(problem.costs == 0, 1, np.ceil(lp.x * stretch * 2**36 - 0.1) / 2**36)
            design = plan.round(Fractional(problem, x, lp.costs, memory))
            short = problem.short(design)
            if not short.size:
                return design
            shares = ratios(problem.link_capacities(design), problem.demands.max())
            short = short.join(problem.short_of(shares, HANDICAP)).spread_out()
            problem.pool.add(short)
            if add_cover_rows(lp, short, x, plan):
                break
        else:
            return None
        if not lp.solve(clock):
            return None


def add_cover_rows(lp: Relaxation, cuts: Rows, x: Floats, plan: Plan) -> bool:
    """Add a violated inequality for each cut that has one, and say whether any had."""
    columns, rows_before = lp.columns, lp.rows.size
    # The α of the round that has a cut gives a violated row. Any that does will serve.
    for alpha in plan.roundings:
        whole = np.where(copies_of(x, alpha) == GRID, columns.capacities, 0)
        violated = lp.add(columns.cover_rows(cuts, whole[columns.groups_in(cuts)[0]]), 1e-6)
        cuts = cuts.take(np.flatnonzero(~violated))
    return lp.rows.size > rows_before
