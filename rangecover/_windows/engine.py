"""Joins the three parts of a call: the rows in order, the windows, and an evaluator.

An *evaluator* has one method, `evaluate(values, windows, workers)`. It takes a column in order, and
returns an `Outcome` for each of its statistics. `choose_passes` is the one place that picks them.

All requests share the order of the rows. Those that have the same `Windows` object share one
listing, and those that also have the same array of values share a pass wherever they can.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._input.kinds import FLOAT64, Array
from .._operations.row import Readout
from .bounds import Windows
from .rows import Rows
from .statistic import Outcome, Statistic, WindowOverflow
from .summary import Summary
from .two_stacks import TwoStacks

Evaluator = Summary | TwoStacks

# From this many windows on, a summary can be the quicker way to a statistic by itself.
LEAST_WINDOWS_FOR_LONE_SUMMARY = 2**13


class Request(NamedTuple):
    """One statistic of one column over some windows."""

    statistic: Statistic
    values: Array  # from `Rows.in_order`
    windows: Windows


class Pass(NamedTuple):
    """One run of an evaluator over a column."""

    evaluator: Evaluator
    values: Array
    indices: list[int]  # of the requests that it answers


def answer(requests: Sequence[Request], rows: Rows, questions: Rows | None = None) -> list[Array]:
    """Return the user's results for each request.

    They have a row for each of the rows, or of the questions if the windows are at those, in the
    order that those came in.
    """
    askers = rows if questions is None else questions
    results: dict[int, Array] = {}
    for of_width in indices_by_identity([request.windows for request in requests]):
        windows = requests[of_width[0]].windows
        passes = choose_passes({index: requests[index] for index in of_width}, rows.workers)
        if len(passes) > 1:
            windows = windows.stored(rows.workers)
        for evaluator, values, indices in passes:
            outcomes = run_pass(evaluator, values, windows, askers)
            # Each outcome is freed once it has been moved, so that only one needs room twice.
            for index in indices:
                results[index] = deliver(outcomes.pop(0), rows, askers)
    return [results[index] for index in range(len(requests))]


def indices_by_identity(objects: Sequence[object]) -> list[list[int]]:
    """Return, for each object in a list, the indices at which it stands."""
    indices: dict[int, list[int]] = {}
    for index, each in enumerate(objects):
        indices.setdefault(id(each), []).append(index)
    return list(indices.values())


# ---- Choosing the evaluators


def choose_passes(requests: dict[int, Request], workers: int) -> list[Pass]:
    """Return the passes that answer some requests, which all have the same windows."""
    summarised: dict[int, list[int]] = {}  # for each column, the requests that a summary can give
    for index, (statistic, values, _) in requests.items():
        if Summary.can_give(statistic.operation, values):
            summarised.setdefault(id(values), []).append(index)

    passes = []
    alone = dict(requests)
    for indices in summarised.values():
        statistic, values, windows = requests[indices[0]]
        if len(indices) > 1 and Summary.is_exact(statistic.operation, values, windows, workers):
            statistics = [alone.pop(index).statistic for index in indices]
            passes.append(Pass(Summary(statistics), values, indices))
    for index, request in alone.items():
        passes.append(Pass(choose_evaluator(*request), request.values, [index]))
    return passes


def choose_evaluator(statistic: Statistic, values: Array, windows: Windows) -> Evaluator:
    """Return the evaluator for a statistic that shares its pass with no other."""
    is_long = windows.count >= LEAST_WINDOWS_FOR_LONE_SUMMARY
    if is_long and gains_from_summary(statistic, values, windows):
        # A summary's cells are the larger, and there is one for each item of a window.
        takes_little_memory = windows.sampled_length() <= windows.size // 4
        if takes_little_memory:
            return Summary([statistic])
    return TwoStacks(statistic, values.dtype)


def gains_from_summary(statistic: Statistic, values: Array, windows: Windows) -> bool:
    """Say whether a lone statistic is quicker by a summary, once its column is long enough.

    That holds for the variances of plain floats, and for their sums and means under skipna. It does
    not for fixed windows, since those go in SIMD lanes.
    """
    operation = statistic.operation
    if values.dtype != FLOAT64 or operation.nullable or windows.are_fixed:
        return False
    readout = operation.row.readout
    if readout in (Readout.TOTAL, Readout.AVERAGE):
        return operation.skipna and Summary.can_give(operation, values)
    return readout in (Readout.VARIANCE, Readout.DEVIATION) and Summary.can_give(operation, values)


# ---- Running them. The *askers* are what has the windows: the rows, or the questions.


def run_pass(evaluator: Evaluator, values: Array, windows: Windows, askers: Rows) -> list[Outcome]:
    try:
        return evaluator.evaluate(values, windows, askers.workers)
    except WindowOverflow as overflow:
        item = askers.positions_at(np.array([overflow.place]))[0]
        raise OverflowError(f"the window of item {item} {overflow.cause}") from None


def deliver(outcome: Outcome, rows: Rows, askers: Rows) -> Array:
    """Return the user's results: in the order that the askers came in, and with their default."""
    results = askers.as_they_came(outcome.results)
    is_short = outcome.is_short
    if is_short is not None:
        is_short = askers.as_they_came(is_short)
    if outcome.short_windows.operation.row.locates:
        results = rows.positions_at(results)
    return outcome.short_windows.final_results(results, is_short)
