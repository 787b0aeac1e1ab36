"""The evaluator that gives sums, means, deviations and extremes from one pass: see summary.h."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._input.column import EXACT_LIMIT
from .._input.kinds import FLOAT64, Array, Mask
from .._operations.operation import Operation
from .._operations.row import Readout
from .bounds import Windows
from .short_windows import Counting, ShortWindows, is_all_in_kernels
from .slider import summarise
from .statistic import Outcome, Statistic
from .two_stacks import sums_stay_below


class Output(NamedTuple):
    """One statistic as the kernels take it. `ShortWindows` in short_windows.h has its rule."""

    readout: Readout
    skipna: bool
    ddof: float
    min_count: int
    counts_missing: bool
    filler: Array | None  # a float64
    results: Array  # to be filled in
    is_short: Mask | None  # likewise, if there is no filler


class Summary:
    """Evaluates some statistics of one column, for each of which `can_give` holds."""

    def __init__(self, statistics: Sequence[Statistic]) -> None:
        self.statistics = statistics

    @staticmethod
    def can_give(operation: Operation, values: Array) -> bool:
        if operation.row.readout is None or operation.modulus or not is_all_in_kernels(operation):
            return False
        return values.ndim == 1 and values.dtype.kind in "biuf" and values.itemsize <= 8

    @staticmethod
    def is_exact(operation: Operation, values: Array, windows: Windows, workers: int) -> bool:
        """The pass works in float64. Say whether that keeps the sums of any integers exact."""
        if values.dtype.kind == "f" and operation.nullable is None:
            return True
        return sums_stay_below(EXACT_LIMIT, values, windows, workers)

    def evaluate(self, values: Array, windows: Windows, workers: int) -> list[Outcome]:
        rules = [
            ShortWindows(statistic.operation, values.dtype, statistic.min_count, statistic.default)
            for statistic in self.statistics
        ]
        outputs = [
            output_for(statistic, rule, windows.count)
            for statistic, rule in zip(self.statistics, rules, strict=True)
        ]
        summarise(np.require(values, FLOAT64, ["C", "A"]), windows, outputs, workers)

        outcomes = []
        for rule in rules:
            output = outputs.pop(0)  # so that its floats are freed if they are converted
            results = output.results.astype(rule.operation.result_dtype, copy=False)
            outcomes.append(Outcome(results=results, is_short=output.is_short, short_windows=rule))
        return outcomes


def output_for(statistic: Statistic, rule: ShortWindows, count: int) -> Output:
    operation = statistic.operation
    assert operation.row.readout is not None
    fills = rule.filler is not None and rule.filler.dtype == FLOAT64
    return Output(
        readout=operation.row.readout,
        skipna=operation.skipna,
        ddof=statistic.ddof,
        min_count=rule.min_present,
        counts_missing=rule.counting is not Counting.BY_LENGTH,
        filler=rule.filler if fills else None,
        results=np.empty(count),
        is_short=None if fills else np.zeros(count, bool),
    )
