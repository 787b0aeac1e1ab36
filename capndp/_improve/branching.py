"""Branch and cut on the strong LP.

A *node* is a set of designs. It is split at one level of one group: into the designs below that
level, and those at it or above. A node is closed only by a certified bound or by exact arithmetic,
so a proof holds for numbers of any range. No bound of HiGHS's own MIP could be trusted like that:
its presolve cuts optima off when the entries of a row are far apart.
"""

import heapq
from dataclasses import dataclass, field

import numpy as np

from .._model.clock import Clock, meter
from .._model.numbers import Floats, Indices, Mask
from .strong_lp import StrongLP

ROUNDS = 4  # of cuts at a node
TRIALS = 4  # splits that a node tries out, of those that no node has tried
WHOLE = 1e-6  # x within this of 0 or 1 is whole


@dataclass(order=True)
class Node:
    bound: int
    allowed: Mask = field(compare=False)  # levels
    required: Mask = field(compare=False)  # groups that must take a level


class BranchAndCut:
    def __init__(self, lp: StrongLP) -> None:
        self.lp, self.best, self.columns = lp, lp.best, lp.columns
        self.open = [Node(lp.best.bound, lp.allowed, lp.required)]
        # For each level, below and above: how much a split there raised the LP's value, for each
        # unit by which it moved x. NaN until it has been tried.
        self.gains = np.full((2, len(lp.costs)), np.nan)

    def run(self, steps: float, clock: Clock) -> None:
        """Split the nodes of least bound, for about so many steps."""
        turn = Clock(steps=steps)
        while not self.best.optimal and turn.steps_left() > 0:
            clock.check()
            children = self.split(self.open[0], clock)
            heapq.heappop(self.open)
            for child in children:
                heapq.heappush(self.open, child)
            self.best.prove(self.open[0].bound if self.open else self.best.cost)

    def split(self, node: Node, clock: Clock) -> list[Node]:
        """Return nodes that hold all the designs of this one that are cheaper than the best."""
        lp, group_of = self.lp, self.columns.group_of
        meter.spend(500_000)
        solved = self.solve(node, ROUNDS, clock)
        if self.best.is_proven_by(node.bound):
            return []
        reached = lp.reached()
        fractional = np.flatnonzero((lp.x > WHOLE) & (reached < 1 - WHOLE))
        if solved and len(fractional):
            affordable = lp.value + lp.reduced <= self.best.cost / self.best.cost_unit * (1 + 1e-9)
            node.allowed = node.allowed & (affordable | (lp.x > 0))
            return self.best_split(node, fractional, reached[fractional], clock)
        # Floating point cannot close this node, so split it anywhere, until one design is left.
        levels = np.flatnonzero(node.allowed)
        is_forced = node.required[group_of[levels]] & (np.diff(group_of[levels], prepend=-1) != 0)
        if not is_forced.all() and self.columns.costs[levels[is_forced]].sum() < self.best.cost:
            free = levels[~is_forced]
            return self.children(node, free[np.argmax(lp.x[free] * (1 + lp.costs[free]))])
        self.try_design(self.columns.design(levels[is_forced]))
        return []

    def solve(self, node: Node, rounds: int, clock: Clock) -> bool:
        """Raise a node's bound by its LP and some rounds of cuts. Say whether x is its optimum."""
        lp = self.lp
        lp.restrict(node.allowed, node.required)
        while lp.solve(clock):
            node.bound = max(node.bound, lp.bound)
            if self.best.is_proven_by(node.bound) or not rounds:
                return True
            lp.purge()
            if ((lp.x < WHOLE) | (lp.x > 1 - WHOLE)).all():
                if self.try_design(lp.rounded()):
                    return True
            else:
                if rounds == ROUNDS:
                    lp.find_cuts()
                rounds -= 1
                if not lp.add_cover_rows():
                    return True
        if lp.problem.short(self.columns.highest(node.allowed)).size:
            node.bound = self.best.cost
        return False

    def try_design(self, design: Mask) -> bool:
        """Offer a design, or else cut it off. Say whether the LP is as it was."""
        lp, columns = self.lp, self.columns
        short = lp.problem.short(design)
        if not short.size:
            self.best.offer(self.best.translate(design, lp.problem))
            return True
        lp.problem.pool.add(short := short.spread_out())
        # A tolerance can let the plain row of a cut pass, but never the one with these bases.
        bases = columns.held_by(design)[columns.groups_in(short)[0]]
        return not lp.add(columns.cover_rows(short, bases), 0.5).any()

    def best_split(self, node: Node, levels: Indices, reached: Floats, clock: Clock) -> list[Node]:
        """Split where the two children's values are expected to rise most, as a product."""
        lp, value = self.lp, self.lp.value
        moves = np.stack((reached, 1 - reached))
        known = ~np.isnan(self.gains[0])
        rate = (self.gains[:, known].sum() + 1) / (2 * lp.costs[known].sum() + 1)
        rises = np.where(known[levels], self.gains[:, levels], rate * lp.costs[levels]) * moves
        ranked = np.argsort(-(rises + WHOLE).prod(axis=0), kind="stable")[: 2 * TRIALS]
        tried = {}
        for k in ranked[~known[levels[ranked]]][:TRIALS]:
            tried[k] = self.children(node, levels[k])
            for side, child in enumerate(tried[k]):
                self.solve(child, 0, clock)
                reaches = min(child.bound, self.best.cost) / self.best.cost_unit
                rises[side, k] = max(reaches - value, 0)
            self.gains[:, levels[k]] = rises[:, k] / moves[:, k]
        k = np.argmax((rises + WHOLE).prod(axis=0))
        return tried.get(k) or self.children(node, levels[k])

    def children(self, node: Node, level: int) -> list[Node]:
        group, required = self.columns.group_of[level], node.required.copy()
        below, above = node.allowed.copy(), node.allowed.copy()
        below[level : self.columns.starts[group + 1]] = False
        above[self.columns.starts[group] : level], required[group] = False, True
        return [Node(node.bound, below, node.required), Node(node.bound, above, required)]
