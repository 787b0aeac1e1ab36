"""Runs a method on the independent parts of an instance, and adds up what they give."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from ._improve.partitions import Partitioner
from ._improve.prune import prune
from ._improve.stages import improve, start_greedily
from ._io.progress import Progress
from ._model.clock import Clock, OutOfTime
from ._model.incumbent import Best
from ._model.numbers import Exact, in_units, plain, show_number
from ._model.problem import Problem
from ._rounding.plans import Plan
from ._rounding.round_or_cut import round_or_cut
from ._solution import BlockReport

METHODS = ("auto", "rounding", "exact")


@dataclass
class Part:
    """A block of a network, or a covering program."""

    problem: Problem
    kind: str
    plan: Callable[[int | None], Plan]
    nodes: tuple[Any, ...] = ()
    # An exact algorithm that may apply, and its name.
    direct: tuple[str, Callable[[Best, Clock], None]] | None = None
    partitioner: Partitioner | None = None


@dataclass
class Work:
    """What has been done on a part."""

    part: Part
    best: Best
    plan: Plan | None = None
    steps: list[str] = field(default_factory=list)


class Run:
    """One call of a solver: its checked options, its clock and its costs."""

    def __init__(
        self,
        costs: Sequence[Exact],
        method: str,
        time_limit: float | None,
        r: int | None,
        seed: int,
        progress: bool,
    ) -> None:
        if method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        if time_limit is not None and not isinstance(time_limit, Real):
            raise TypeError(f"time_limit must be a number of seconds, not {time_limit!r}")
        if time_limit is not None and not time_limit >= 0:
            raise ValueError(f"time_limit must be from 0 up, not {time_limit}")
        self.clock = Clock(None if time_limit is None else float(time_limit))
        self.method, self.r = method, None if r is None else whole(r, "r", 2)
        self.seed = whole(seed, "seed", 0)
        self.progress = Progress(self.describe) if progress else None
        self.costs, self.unit = in_units(costs)
        self.works: list[Work] = []

    def solve(self, parts: list[Part]) -> tuple[list[int], dict[str, Any]]:
        """Return the chosen positions, and the other fields of a result."""
        bests = [Best(part.problem, self.unit.denominator == 1) for part in parts]
        self.works = [Work(part, best) for part, best in zip(parts, bests, strict=True)]
        for best in bests if self.progress else ():
            best.changed = self.show
        try:
            self.work_through()
        finally:
            self.show(last=True)
        if any(best.problem.short(best.design).size for best in bests):
            raise RuntimeError("a design failed its last check: please report this instance")
        chosen = sorted(k for best in bests for k in best.problem.positions[best.design].tolist())
        cost, bound = self.totals()
        factor = max((work.plan.factor for work in self.works if work.plan), default=1)
        return chosen, self.figures(cost, bound, factor) | {
            "gap": (cost - bound) / cost if cost else 0.0,
            "status": "optimal" if bound == cost else "feasible",
            "blocks": tuple(map(self.report, self.works)),
        }

    def work_through(self) -> None:
        """Give every part a design first. Then improve them, with the time shared by size."""
        works = sorted(self.works, key=lambda work: work.part.problem.size)
        with suppress(OutOfTime):
            for work in works:
                self.clock.check()
                self.begin(work)
        if self.method == "rounding":
            return
        works = [work for work in works if not work.best.optimal]
        size_left = sum(work.part.problem.size for work in works)
        for work in works:
            best, size = work.best, work.part.problem.size
            with suppress(OutOfTime):
                self.clock.check()
                work.steps.append("improved")
                clock = self.clock.share(size / size_left)
                improve(best, work.part.partitioner, self.method == "exact", self.seed, clock)
            size_left -= size
        # Only a free item can be left over in an optimum.
        with suppress(OutOfTime):
            for best in (work.best for work in self.works):
                if not best.optimal or 0 in best.problem.costs[best.design]:
                    best.offer(prune(best.problem, best.design, self.clock))

    def begin(self, work: Work) -> None:
        part, best = work.part, work.best
        if self.method != "rounding":
            if part.direct and not best.optimal:
                name, solve_directly = part.direct
                with suppress(OutOfTime):
                    solve_directly(best, self.clock.share(0.8))
                work.steps += [name] * best.optimal
            if best.optimal:
                return
            if self.clock.limited and part.problem.size > 1000:
                with suppress(OutOfTime):
                    start_greedily(best, self.clock.share(0.3))
        self.clock.check()
        plan = part.plan(self.r)
        design = best.design if best.cost == 0 else round_or_cut(best, plan, self.clock)
        if design is not None:
            best.offer(design)
            work.plan, work.steps = plan, [plan.algorithm]
            if self.method != "rounding":
                best.offer(prune(part.problem, design, self.clock))

    def totals(self) -> tuple[int, int]:
        return sum(w.best.cost for w in self.works), sum(w.best.bound for w in self.works)

    def show(self, last: bool = False) -> None:
        if self.progress:
            self.progress.update(last)

    def describe(self) -> str:
        cost, bound = self.totals()
        shown = [show_number(plain(number * self.unit)) for number in (cost, bound)]
        return f"cost {shown[0]}  bound {shown[1]}  gap {(cost - bound) / (cost or 1):.2%}"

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

    def report(self, work: Work) -> BlockReport:
        plan = work.plan or Plan("", 1)
        cover = plan.cover
        return BlockReport(
            work.part.kind,
            ", ".join(work.steps) or ("free edges" if work.best.cost == 0 else "none"),
            work.part.nodes,
            **self.figures(work.best.cost, work.best.bound, plan.factor),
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
