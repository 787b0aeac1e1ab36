"""HiGHS, with every status checked, and stopped promptly by the clock or by Ctrl-C."""

import threading
from typing import Any

import highspy
import numpy as np

from ._clock import Clock, OutOfTime
from ._numbers import Floats, Indices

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
        self.is_mip = False
        self._stop = stop = threading.Event()

        def poll(event: Any) -> None:
            if stop.is_set():
                event.interrupt()

        self._poll = poll
        self.highs.cbSimplexInterrupt.subscribe(poll)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            checked(self.highs.setOptionValue(name, value))

    def make_integer(self) -> None:
        self.is_mip = True
        kinds = np.full(len(self.columns), 1, np.uint8)
        checked(self.highs.changeColsIntegrality(len(kinds), self.columns, kinds))
        self.highs.cbSimplexInterrupt.clear()
        self.highs.cbMipInterrupt.subscribe(self._poll)

    def add_rows(
        self, starts: Indices, columns: Indices, values: Floats, low: float, high: float
    ) -> None:
        rows = len(starts) - 1
        lows, highs = np.full(rows, low, float), np.full(rows, high, float)
        sparse = starts[:-1].astype(np.int32), columns.astype(np.int32), values
        checked(self.highs.addRows(rows, lows, highs, len(values), *sparse))

    def delete_rows(self, rows: Indices) -> None:
        checked(self.highs.deleteRows(len(rows), rows.astype(np.int32)))

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        checked(self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def run(self, clock: Clock) -> Any:
        """Solve, and return the model's status.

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
                if clock.left() < -0.3:
                    raise OutOfTime
        finally:
            if not done.is_set():
                self._stop.set()
        if failures:
            raise failures[0]
        return self.highs.getModelStatus()

    def values(self) -> tuple[Floats, Floats]:
        """Return the columns' values and the rows' duals."""
        solution = self.highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)
