"""Runs a method on the independent parts of an instance, and adds up what they give."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from numbers import Integral, Real
from typing import Any

from ._exact.knapsack import solve_knapsacks
from ._exact.loads import Loads, find_loads
from ._exact.one_pair import solve_one_pair
from ._exact.steiner import is_steiner, solve_spanning_tree
from ._graph.blocks import Block, split
from ._improve.prune import prune
from ._improve.stages import improve, start
from ._io.progress import Progress
from ._model.clock import STEPS_A_SECOND, Clock, OutOfTime, meter, run_in_thread
from ._model.incumbent import Incumbent
from ._model.numbers import Exact, in_units, plain, show_number
from ._model.problem import Problem
from ._rounding.outerplanar import classify, plan_block
from ._rounding.plans import Plan
from ._rounding.round_or_cut import round_or_cut
from ._solution import BlockReport

METHODS = ("auto", "rounding", "exact")
LEAST_STEPS = STEPS_A_SECOND // 2  # for a block, however many there are
ROUNDING_SHARE = 0.4  # of a block's effort, at most
MOST_STEINER_STEPS, MOST_PRUNING_STEPS = 12 * STEPS_A_SECOND, 3 * STEPS_A_SECOND
SMALL_TABLE = 10**6  # links times a demand: its dynamic program takes some milliseconds
GRACE = 0.1  # the seconds past the limit in which a stage may still hand in what it has


@dataclass
class Subproblem:
    """A block of a network or a covering program, and what has been done on it."""

    best: Incumbent
    kind: str
    make_plan: Callable[[int | None], Plan]
    # An exact algorithm that may apply, and its name.
    direct: tuple[str, Callable[[Incumbent, Clock], None]] | None = None
    block: Block | None = None
    nodes: tuple[Any, ...] = ()
    plan: Plan | None = None  # of the rounding, once that is done
    algorithms: list[str] = field(default_factory=list)
    is_done: bool = False  # whether no other method could do better, proven or not


class Solver:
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
        self.clock = Clock(math.inf if time_limit is None else float(time_limit))
        self.counts_effort = method == "auto" and self.clock.deadline == math.inf
        self.method, self.r = method, None if r is None else whole(r, "r", 2)
        self.seed = whole(seed, "seed", 0)
        self.progress = Progress(self.describe) if progress else None
        self.costs, self.unit = in_units(costs)
        self.parts: list[Subproblem] = []

    def incumbent(self, problem: Problem) -> Incumbent:
        return Incumbent(problem, self.unit.denominator == 1)

    def subproblem(self, block: Block, names: Sequence[Any]) -> Subproblem:
        part = Subproblem(
            self.incumbent(block.problem), classify(block), partial(plan_block, block)
        )
        part.block, part.nodes = block, tuple(names[node] for node in block.nodes.tolist())
        if block.listed:
            part.direct = "knapsack", partial(solve_knapsacks, block.listed)
        elif block.tree and len(block.needs) == 1:
            part.direct = "potentials", partial(solve_one_pair, block)
        elif is_steiner(block) and len(block.terminals) == len(block.nodes):
            part.direct = "spanning tree", partial(solve_spanning_tree, block)
        return part

    def solve(self, parts: list[Subproblem]) -> tuple[list[int], dict[str, Any]]:
        """Return the chosen positions, and the other fields of a result."""
        self.parts, bests = parts, [part.best for part in parts]
        try:
            run_in_thread(lambda: self.work_through(parts, self.clock), self.show)
        finally:
            self.show(last=True)
        if any(best.problem.short(best.design).size for best in bests):
            raise RuntimeError("a design failed its last check: please report this instance")
        chosen = sorted(k for best in bests for k in best.problem.positions[best.design].tolist())
        cost, bound = self.totals()
        return chosen, self.figures(cost, bound, [part.plan for part in parts]) | {
            "gap": (cost - bound) / cost if cost else 0.0,
            "status": "optimal" if bound == cost else "feasible",
            "blocks": tuple(map(self.report, parts)),
        }

    def work_through(self, parts: list[Subproblem], clock: Clock) -> None:
        """Give every part a design first. Then improve them, with the effort shared by size."""
        meter.last_moment = self.clock.deadline + GRACE
        parts = sorted(parts, key=lambda part: part.best.problem.size)
        if self.method == "rounding":
            with suppress(OutOfTime):
                for part in parts:
                    self.round(part, clock)
            return
        for part in parts:
            with suppress(OutOfTime):
                self.begin(part, clock)
        open_parts = [part for part in parts if not (part.best.optimal or part.is_done)]
        size_left = sum(part.best.problem.size for part in open_parts)
        effort = Clock(steps=default_effort(open_parts) if self.counts_effort else math.inf)
        for part in open_parts:
            share = part.best.problem.size / size_left
            size_left -= part.best.problem.size
            steps = max(share * effort.steps_left(), LEAST_STEPS)
            with suppress(OutOfTime):
                self.improve(part, clock.share(share, steps))
        # No search has a reason to drop a free item that is not needed.
        for best in (part.best for part in parts if 0 in part.best.problem.costs[part.best.design]):
            with suppress(OutOfTime):
                brief = clock.share(1, MOST_PRUNING_STEPS)
                best.offer(prune(best.problem, best.design, brief, only_free=best.optimal))

    def begin(self, part: Subproblem, clock: Clock) -> None:
        """Find a fair design, and try any exact method. If that is quick, it goes first."""
        clock.check()
        best, block = part.best, part.block
        is_slow = block and block.tree and len(block.low) * best.problem.demands[0] > SMALL_TABLE
        if is_slow and not best.optimal:
            start(best, block, self.seed, clock)
        if part.direct and not best.optimal:
            name, solve_directly = part.direct
            with suppress(OutOfTime):
                solve_directly(best, clock.share(0.8))
            part.algorithms += [name] * best.optimal
        if block and not best.optimal and (loads := find_loads(block)):
            self.join_loads(part, loads, clock)
        elif not is_slow and not best.optimal:
            start(best, block, self.seed, clock)

    def join_loads(self, part: Subproblem, loads: Loads, clock: Clock) -> None:
        """Solve the tree that some loads imply: for its bound, and for a design to start from."""
        best, tree = part.best, loads.tree
        parts = [
            self.subproblem(block, tree.nodes)
            for block in split(tree, best.problem.costs.tolist())[0]
        ]
        steps = (
            default_effort(parts) if self.method == "exact" and not loads.are_ample else math.inf
        )
        share = best.problem.size / sum(other.best.problem.size for other in self.parts)
        self.work_through(parts, clock.share(share * (0.95 if loads.are_ample else 0.5), steps))
        design = loads.at_sink.copy()
        for own in (other.best for other in parts):
            design[own.problem.positions[own.design]] = True
        best.prove(loads.sink_cost + sum(other.best.bound for other in parts))
        part.algorithms.append("Steiner tree")
        part.is_done = loads.are_ample
        if loads.are_ample or not best.problem.short(design).size:
            best.offer(design)
        else:
            steps = default_effort([part]) if self.counts_effort else math.inf
            start(best, part.block, self.seed, clock.share(1, steps), design)

    def round(self, part: Subproblem, clock: Clock) -> None:
        clock.check()
        best, plan = part.best, part.make_plan(self.r)
        design = best.design if best.cost == 0 else round_or_cut(best, plan, clock)
        if design is not None:
            best.offer(design)
            part.plan, part.algorithms = plan, [*part.algorithms, plan.algorithm]

    def improve(self, part: Subproblem, clock: Clock) -> None:
        best, block = part.best, part.block
        clock.check()
        if block and is_steiner(block):
            # The rounding's LP is far weaker than a Steiner tree's own, and slower.
            part.algorithms.append("Steiner tree")
            clock = clock.share(1, MOST_STEINER_STEPS if self.counts_effort else math.inf)
        else:
            with suppress(OutOfTime):
                self.round(part, clock.share(ROUNDING_SHARE))
            part.algorithms += ["improved"] * (not best.optimal)
        if not best.optimal:
            improve(best, block, self.method == "exact", self.seed, clock)

    def totals(self) -> tuple[int, int]:
        return sum(p.best.cost for p in self.parts), sum(p.best.bound for p in self.parts)

    def show(self, last: bool = False) -> None:
        if self.progress:
            self.progress.update(last)

    def describe(self) -> str:
        cost, bound = self.totals()
        shown = [show_number(plain(number * self.unit)) for number in (cost, bound)]
        return f"cost {shown[0]}  bound {shown[1]}  gap {(cost - bound) / (cost or 1):.2%}"

    def figures(self, cost: int, bound: int, plans: list[Plan | None]) -> dict[str, Any]:
        """Return the cost, the bound and the guarantee, such that their floats agree too."""
        shown_cost, shown_bound = plain(cost * self.unit), plain(bound * self.unit)
        if bound < cost and shown_bound > bound * self.unit:
            shown_bound = math.nextafter(shown_bound, 0)
        guarantee: float = 1
        ratio: Fraction | float = 1
        if shown_cost > shown_bound:
            ratio = Fraction(shown_cost) / Fraction(shown_bound) if shown_bound else math.inf
            guarantee = math.nextafter(float(ratio), math.inf) if ratio < 1e300 else math.inf
        if self.method == "rounding" and None not in plans:
            factor = max((plan.factor for plan in plans if plan), default=1)
            if ratio <= factor:
                guarantee = factor
            elif cost * 10_000 > factor * bound * 10_001:  # by more than the LP's tolerances
                message = f"the rounding missed its factor of {factor}: please report this instance"
                warnings.warn(message, RuntimeWarning, stacklevel=4)
        return {"cost": shown_cost, "lower_bound": shown_bound, "guarantee": guarantee}

    def report(self, part: Subproblem) -> BlockReport:
        best, plan = part.best, part.plan
        details: dict[str, Any] = {}
        if plan and plan.rounds:
            details = {"rounds": plan.rounds, "merges": plan.merges}
        elif plan:
            details = {"alpha": max(plan.roundings)}
        if plan and (cover := plan.cover):
            details |= {"t": cover.size, "q": cover.max_nodes, "r": cover.r, "merges": plan.merges}
        algorithm = ", ".join(part.algorithms) or ("free edges" if best.cost == 0 else "none")
        figures = self.figures(best.cost, best.bound, [plan])
        return BlockReport(part.kind, algorithm, part.nodes, **figures, **details)


def default_effort(parts: list[Subproblem]) -> float:
    """Return the steps that "auto" may spend on improvement, if there is no time limit.

    That is about 10 s for 100 links, and 55 s for 10,000.
    """
    links = sum(part.best.problem.link_count for part in parts)
    return STEPS_A_SECOND * (5 + math.sqrt(links) / 2)


def whole(value: Any, name: str, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)
