"""Round or cut: the one loop that serves every algorithm of the thesis.

Solve the LP and round it. If the rounded design leaves a cut short, the LP's solution violates
that cut's knapsack-cover inequality for the items that the rounding took whole. Add it, and solve
again. This takes the place of the ellipsoid method.
"""

import numpy as np

from .._lp.columns import Menu
from .._lp.relaxation import Relaxation
from .._model.clock import Clock
from .._model.incumbent import Best
from .._model.numbers import Floats, Indices, Mask, ratios
from .._model.problem import HANDICAP, Problem
from .pieces import GRID, Pieces, bucket, choose_along_tree, choose_on_root_paths
from .plans import Forest, Plan


def round_or_cut(best: Best, plan: Plan, clock: Clock) -> Mask | None:
    """Return a feasible design within the plan's factor of the bound that this proves.

    Returns None if HiGHS fails on the LP.
    """
    problem = best.problem
    menu = Menu.of_items(problem)
    lp = Relaxation(menu, best)
    free = problem.costs == 0
    # Where a cut is short only within HiGHS's tolerance, x is raised by this share instead.
    boost = 0.0
    while True:
        clock.check()
        x = np.where(free, 1, np.where(lp.x > 1e-11, lp.x * (1 + boost), 0))
        design = round_by(plan, problem, x, lp.costs)
        short = problem.short(design)
        if not short.size:
            return design
        shares = ratios(problem.link_capacities(design), problem.demands.max())
        short = short.join(problem.short_of(shares, HANDICAP)).spread_out()
        problem.pool.add(short)
        added, left = 0, np.arange(short.size)
        # The α of the round that has a cut gives a violated row. Any that does will serve.
        for alpha in plan.parts:
            cuts = short.take(left)
            whole = np.where(lengths_of(x, alpha) >= GRID, problem.capacities, 0)
            violated = lp.add(menu.cover_rows(cuts, whole[menu.groups_in(cuts)[0]]), 1e-6)
            added, left = added + violated.sum(), left[~violated]
        if not added:
            boost = max(16 * boost, 1e-6)
            if boost > 1e13:
                return None
        elif lp.solve(clock):
            boost = 0.0
        else:
            return None


def lengths_of(x: Floats, alpha: int) -> Indices:
    return np.asarray(np.ceil(np.minimum(x * alpha, 1) * GRID), np.int64)


def round_by(plan: Plan, problem: Problem, x: Floats, costs: Floats) -> Mask:
    """Return the union of the cheapest vectors of a plan's structures."""
    design = np.zeros(problem.size, bool)
    for alpha, structures in plan.parts.items():
        lengths = lengths_of(x, alpha)
        # A link whose items are all in or all out has one piece, and no merge changes it.
        partial = np.flatnonzero((lengths > 0) & (lengths < GRID))
        is_split = np.zeros(len(problem.starts) - 1, bool)
        is_split[problem.link_of[partial]] = True
        is_planned = np.zeros_like(is_split)
        buckets: dict[int, tuple[Indices, Pieces, Mask]] = {}
        for structure in structures:
            is_planned[structure.links] = True
            places = np.flatnonzero(is_split[structure.links]).tolist()
            if not places:
                continue
            links = structure.links[places].tolist()
            for link in set(links) - buckets.keys():
                items = partial[slice(*np.searchsorted(partial, problem.starts[link : link + 2]))]
                buckets[link] = items, *bucket(lengths[items], problem.shares[items], costs[items])
            pieces = [buckets[link][1] for link in links]
            if isinstance(structure, Forest):
                choices = [choose_on_root_paths(parents_among(places, structure.end), pieces)]
            else:
                leaves = dict(zip(places, pieces, strict=True))
                trees = structure.cover.trees
                choices = [list(choose_along_tree(tree.merges, leaves).values()) for tree in trees]
            for choice in choices:
                for link, piece in zip(links, choice, strict=True):
                    items, _, holds = buckets[link]
                    design[items[holds[piece]]] = True
        design |= (lengths >= GRID) & is_planned[problem.link_of]
    return design


def parents_among(places: list[int], end: Indices) -> list[int]:
    """For some places in a preorder, return the nearest of them above each, or -1."""
    parents: list[int] = []
    for k, place in enumerate(places):
        above = k - 1
        while above >= 0 and end[places[above]] <= place:
            above = parents[above]
        parents.append(above)
    return parents
