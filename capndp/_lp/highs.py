"""HiGHS's simplex method, with every status checked, and stopped promptly by a clock or Ctrl-C."""

from typing import Any

import highspy
import numpy as np

from .._model.clock import Clock, meter
from .._model.numbers import Floats, Indices

Status = highspy.HighsModelStatus
# A smaller LP ends too soon to be worth a look for Ctrl-C in each iteration.
LARGE = 50_000


def checked(status: Any) -> None:
    """HiGHS reports errors in return values alone."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a change to its model: please report this instance")


class Model:
    """Minimise a cost over columns between 0 and an upper bound."""

    def __init__(self, costs: Floats, upper: Floats) -> None:
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.set(output_flag=False, threads=1, presolve="off", simplex_scale_strategy=0)
        checked(self.highs.addVars(len(costs), np.zeros(len(costs)), upper))
        checked(self.highs.changeColsCost(len(costs), np.arange(len(costs)), costs))

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            checked(self.highs.setOptionValue(name, value))

    def add_rows(
        self, starts: Indices, columns: Indices, values: Floats, low: float, high: float
    ) -> None:
        rows = len(starts) - 1
        lows, highs = np.full(rows, low, float), np.full(rows, high, float)
        checked(self.highs.addRows(rows, lows, highs, len(values), starts[:-1], columns, values))

    def run(self, clock: Clock) -> Any:
        """Solve, and return the model's status."""
        clock.check()
        size = self.highs.getNumCol() + self.highs.getNumNz()
        steps_an_iteration = 40_000 + 3 * size
        # HiGHS's limit counts all its runs so far, and must not be negative.
        self.set(time_limit=max(clock.seconds_left(), 0) + self.highs.getRunTime())
        iterations = clock.steps_left() / steps_an_iteration
        self.set(simplex_iteration_limit=int(min(max(iterations, 1), 2**31 - 1)))
        self.highs.cbSimplexInterrupt.clear()
        if size > LARGE:
            self.highs.cbSimplexInterrupt.subscribe(lambda e: e.interrupt(meter.stop.is_set()))
        self.highs.run()
        iterations = max(self.highs.getInfo().simplex_iteration_count, 0)
        meter.spend(1_000_000 + 100 * size + iterations * steps_an_iteration)
        return self.highs.getModelStatus()
