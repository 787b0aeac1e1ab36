"""HiGHS, with every status checked, and stopped promptly by the clock or by Ctrl-C."""

import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from .._model.clock import Clock, OutOfTime
from .._model.numbers import Floats, Indices

Status = highspy.HighsModelStatus


def checked(status: Any) -> None:
    """HiGHS reports errors in return values alone."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a change to its model: please report this instance")


class Model:
    """Minimise a cost over columns between 0 and an upper bound."""

    def __init__(self, costs: Floats, upper: Floats, **options: Any) -> None:
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.set(output_flag=False, threads=1, **options)
        self.columns = np.arange(len(costs), dtype=np.int32)
        checked(self.highs.addVars(len(costs), np.zeros(len(costs)), upper))
        checked(self.highs.changeColsCost(len(costs), self.columns, costs))
        self.is_mip, self.live_bound = False, [0.0]
        self._stop = stop = threading.Event()

        def poll(event: Any) -> None:
            if stop.is_set():
                event.interrupt()

        self._poll = poll
        self.highs.cbSimplexInterrupt.subscribe(poll)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            checked(self.highs.setOptionValue(name, value))

    def make_integer(self, absolute_gap: float) -> None:
        self.is_mip = True
        self.set(presolve="on", mip_rel_gap=0.0, mip_abs_gap=float(absolute_gap))
        self.set(mip_improving_solution_save=True)
        # It starts from a design that its heuristics would seldom beat, so they only cost time.
        self.set(mip_heuristic_effort=0.0, mip_allow_restart=False, mip_pscost_minreliable=0)
        for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
            self.set(**{f"mip_heuristic_run_{heuristic}": False})
        kinds = np.full(len(self.columns), 1, np.uint8)
        checked(self.highs.changeColsIntegrality(len(kinds), self.columns, kinds))
        self.highs.cbSimplexInterrupt.clear()
        bounds, poll = self.live_bound, self._poll

        def poll_mip(event: Any) -> None:
            bounds[0] = event.data_out.mip_dual_bound
            poll(event)

        self.highs.cbMipInterrupt.subscribe(poll_mip)

    def add_rows(
        self, starts: Indices, columns: Indices, values: Floats, low: float, high: float
    ) -> None:
        rows = len(starts) - 1
        lows, highs = np.full(rows, low, float), np.full(rows, high, float)
        sparse = starts[:-1].astype(np.int32), columns.astype(np.int32), values
        checked(self.highs.addRows(rows, lows, highs, len(values), *sparse))

    def delete_rows(self, rows: Indices) -> None:
        checked(self.highs.deleteRows(len(rows), rows.astype(np.int32)))

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        checked(self.highs.changeColsBounds(len(lower), self.columns, lower, upper))

    def set_first_rows(self, lows: Floats, high: float) -> None:
        rows = np.arange(len(lows), dtype=np.int32)
        checked(self.highs.changeRowsBounds(len(rows), rows, lows, np.full(len(rows), high, float)))

    def run(self, clock: Clock, waiting: Callable[[], None]) -> Any:
        """Solve, and return the model's status. `waiting` is called ten times a second.

        HiGHS defers Ctrl-C until it is done, so it runs in a thread while this one waits. A new
        thread also has a scheduler of its own, whatever other users of HiGHS have set.
        """
        clock.check()
        # An LP's limit counts all its runs so far, and a MIP's only this one.
        self.set(time_limit=clock.left() + (0 if self.is_mip else self.highs.getRunTime()))
        failures: list[BaseException] = []
        done = threading.Event()

        def work() -> None:
            try:
                self.highs.run()
            except BaseException as error:
                failures.append(error)
            finally:
                done.set()

        threading.Thread(target=work, name="capndp HiGHS").start()
        try:
            while not done.wait(0.1):
                waiting()
                if clock.left() < -0.3:
                    raise OutOfTime
        finally:
            if not done.is_set():
                self._stop.set()
        if failures:
            raise failures[0]
        return self.highs.getModelStatus()

    def run_mip(
        self, start: Indices, nodes: int | None, clock: Clock, prove: Callable[[float], None]
    ) -> tuple[Any, int, list[Indices]]:
        """Solve from the columns of a design, and pass the bound to `prove` as it rises.

        Returns the status, the nodes spent, and the columns of the designs found, the best last.
        """
        self.set(mip_max_nodes=2**31 - 1 if nodes is None else nodes)
        values = np.zeros(len(self.columns))
        values[start] = 1
        # Last, because adding a row discards it. HiGHS ignores a start that breaks a row.
        self.highs.setSolution(len(values), self.columns, values)
        status = self.run(clock, lambda: prove(self.live_bound[0]))
        info = self.highs.getInfo()
        if status in (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit):
            prove(info.mip_dual_bound)
        found = [solution.col_value for solution in self.highs.getSavedMipSolutions()]
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            found.append(self.values()[0])
        designs = [np.flatnonzero(np.array(x) > 0.5) for x in found]
        return status, info.mip_node_count, designs

    def values(self) -> tuple[Floats, Floats]:
        """Return the columns' values and the rows' duals."""
        solution = self.highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)
