"""Runs a method on the independent parts of an instance, and adds up what they give."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from ._best import Best
from ._clock import Clock, OutOfTime
from ._numbers import Exact, in_units, plain
from ._plans import Plan
from ._problem import Problem
from ._prune import prune
from ._rounding import round_or_cut
from ._solution import BlockReport

METHODS = ("auto", "rounding")


@dataclass
class Part:
    """A block of a network, or a covering program."""

    problem: Problem
    plan: Callable[[int | None], tuple[str, Plan]]
    nodes: tuple[Any, ...] = ()


class Run:
    """One call of a solver: its checked options, its clock and its costs."""

    def __init__(self, costs: Sequence[Exact], method: str, r: int | None) -> None:
        if method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        self.clock = Clock()
        self.method, self.r = method, None if r is None else whole(r, "r", 2)
        self.costs, self.unit = in_units(costs)

    def solve(self, parts: list[Part]) -> tuple[list[int], dict[str, Any]]:
        """Return the chosen positions, and the other fields of a result."""
        bests = [Best(part.problem, self.unit.denominator == 1, lambda: None) for part in parts]
        reports = []
        for part, best in zip(parts, bests, strict=True):
            kind, plan = part.plan(self.r)
            with suppress(OutOfTime):
                if not best.optimal:
                    design = round_or_cut(best, plan, self.clock)
                    if design is not None:
                        best.offer(design)
                if self.method == "auto":
                    best.offer(prune(part.problem, best.design, self.clock))
            reports.append(self.report(part, kind, plan, best))
        if any(best.problem.short(best.design).size for best in bests):
            raise RuntimeError("a design failed its last check: please report this instance")
        chosen = [best.problem.positions[best.design] for best in bests]
        cost, bound = sum(best.cost for best in bests), sum(best.bound for best in bests)
        figures = self.figures(cost, bound, max((r.guarantee for r in reports), default=1))
        return np.sort(np.concatenate([np.zeros(0, np.int64), *chosen])).tolist(), figures | {
            "gap": (cost - bound) / cost if cost else 0.0,
            "status": "optimal" if bound == cost else "feasible",
            "blocks": tuple(reports),
        }

    def figures(self, cost: int, bound: int, factor: float) -> dict[str, Any]:
        """Return the cost, the bound and the guarantee, such that their floats agree too."""
        shown_cost, shown_bound = plain(cost * self.unit), plain(bound * self.unit)
        if bound < cost and shown_bound > bound * self.unit:
            shown_bound = math.nextafter(shown_bound, 0)
        ratio: float = 1
        if shown_cost > shown_bound:
            exactly = Fraction(shown_cost) / Fraction(shown_bound) if shown_bound else math.inf
            ratio = math.nextafter(float(exactly), math.inf) if exactly < 1e300 else math.inf
            if self.method == "rounding" and exactly <= factor:
                ratio = factor
        guarantee = max(factor, ratio) if self.method == "rounding" else ratio
        return {"cost": shown_cost, "lower_bound": shown_bound, "guarantee": guarantee}

    def report(self, part: Part, kind: str, plan: Plan, best: Best) -> BlockReport:
        cover = plan.cover
        return BlockReport(
            kind,
            plan.algorithm,
            part.nodes,
            **self.figures(best.cost, best.bound, plan.factor),
            t=cover.size if cover else None,
            q=cover.max_nodes if cover else None,
            alpha=plan.alpha,
            r=cover.r if cover else None,
            rounds=plan.rounds,
        )


def whole(value: Any, name: str, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)
