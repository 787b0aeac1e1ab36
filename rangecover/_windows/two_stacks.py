"""The evaluator for any one operation, by the method of two_stacks.inc.

A total of integers may not fit 64 bits. Where that cannot be ruled out, the operation's checked
kernel runs, which writes a sentinel in place of a result that it cannot give: see headroom.pyx.
"""

import math
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Literal

import numpy as np

from .._input.column import EXACT_LIMIT, Column, magnitude
from .._input.kinds import Array, DType, Mask
from .._operations.headroom import can_overflow, checked, headroom_for
from .._operations.operation import TO_ROUND, TO_WRAP, Operation, on_numbers
from .._operations.overflow import has_sentinels, in_slabs, overflow_cause, sentinels_in, settle
from .._operations.resolve import resolve
from .._operations.row import promoted_dtype_of
from .._operations.table import COUNT, SUM
from .bounds import Windows
from .short_windows import Counting, ShortWindows, broadcast_mask
from .slider import Slider, reduce_objects
from .statistic import Outcome, Statistic, WindowOverflow

# What users can do about a total that does not fit.
REMEDIES = ("a default of NaN to get Python's integers", TO_ROUND, TO_WRAP)
MORE_ITEMS_THAN_MEMORY_HOLDS = 2**48


class NeedsObjects(Exception):
    """Some window's total does not fit the kernels' numbers, and Python's integers may be given."""


class TwoStacks:
    """Evaluates one statistic of values of one dtype. It can be kept for the next call."""

    def __init__(self, statistic: Statistic, dtype: DType) -> None:
        self.statistic = statistic
        self.operation = statistic.operation
        self.short_windows = ShortWindows(
            statistic.operation, dtype, statistic.min_count, statistic.default
        )
        self.slider: Slider | None = None  # made when it is first needed

    def evaluate(self, values: Array, windows: Windows, workers: int) -> list[Outcome]:
        operation = self.operation
        _, may_overflow = headroom_for(operation, values, len(values), workers=workers)
        if not may_overflow or self.window_sums_fit(values, windows, workers):
            return [self.reduce(values, windows, workers)]
        try:
            return [self.under(checked(operation), values).reduce(values, windows, workers)]
        except NeedsObjects:
            integers = operation.nullable.integers if operation.nullable else ()
            objects = Column(values, integers).objects()
            exact, objects = resolve(objects, operation.op, object, operation.skipna, modulus=None)
            return [self.under(exact, objects).reduce(objects, windows, workers)]

    def slider_gives_final_results(self, dtype: DType, columns: tuple[int, ...]) -> bool:
        """Say whether nothing need be added to the slider's results, for any values that have this
        dtype and this shape of columns."""
        if self.slider is None or not self.slider.fills or self.operation.columns != columns:
            return False
        return not can_overflow(self.operation, dtype, MORE_ITEMS_THAN_MEMORY_HOLDS)

    def under(self, operation: Operation, values: Array) -> "TwoStacks":
        """Return an evaluator with the same options, but another operation."""
        return TwoStacks(self.statistic._replace(operation=operation), values.dtype)

    # ---- Reducing

    def reduce(self, values: Array, windows: Windows, workers: int) -> Outcome:
        """As `evaluate`, once the operation is one that cannot overflow unnoticed."""
        operation = self.operation
        lifted = operation.lift(values, range(len(values))) if operation.lift else values
        if operation.combine is None:
            results, is_short = self.reduce_numbers(lifted, windows, workers)
            lengths = None
        else:
            bounds = windows.list_bounds(workers=1)
            totals = reduce_objects(operation.combine, lifted, windows, bounds)
            results = np.fromiter(totals, object, windows.count)
            lengths = bounds[1] - bounds[0]
            is_short = self.short_windows.are_short(lengths)
        del lifted  # it may be a large copy

        if self.short_windows.needs_separate_pass:
            is_short = self.short_windows.are_short(self.count_present(values, windows, workers))
        if operation.is_checked and has_sentinels(operation, results):
            self.replace_sentinels(results, is_short, values, windows)
        if operation.finish is not None:
            results = operation.finish(results, lengths, self.statistic.ddof)
        return Outcome(results, is_short, self.short_windows)

    def reduce_numbers(
        self, values: Array, windows: Windows, workers: int
    ) -> tuple[Array, Mask | None]:
        """As `Slider.reduce`, but for values of any shape, and in the results' dtype."""
        operation = self.operation
        if values.ndim == 1 and operation.total_shape is None:  # nothing need be reshaped
            return self.reduce_table(values, windows, workers)

        item_numbers = math.prod(values.shape[1 + len(operation.columns) :])
        # Each column is reduced by itself, so columns may be taken in the order in which they lie.
        layout: Literal["C", "F"] = "F" if values.flags.fnc and item_numbers == 1 else "C"
        table_shape = (len(values), math.prod(operation.columns), item_numbers)
        table = values.reshape(table_shape, order=layout)
        if item_numbers > 1 and table.strides[2] != table.itemsize:
            table = table.copy()  # the numbers of an item must be adjacent

        results, is_short = self.reduce_table(table, windows, workers)
        if is_short is not None:
            is_short = is_short.reshape(windows.count, *operation.columns, order=layout)
        shape = operation.result_shape if operation.total_shape is None else operation.total_shape
        return results.reshape(windows.count, *shape, order=layout), is_short

    def reduce_table(
        self, table: Array, windows: Windows, workers: int
    ) -> tuple[Array, Mask | None]:
        """As `reduce_numbers`, for values that have one axis, or the three of `Slider.reduce`."""
        if self.slider is None:
            self.slider = self.make_slider(table)
        results, is_short = self.slider.reduce(table, windows, workers)
        if self.slider.picks:
            results = pick(table if table.ndim == 1 else table[..., 0], results)
        return results.astype(self.operation.result_dtype, copy=False), is_short

    def make_slider(self, table: Array) -> Slider:
        return Slider(
            operation=self.operation,
            counter=on_numbers(COUNT, table.dtype, (), skipna=False, modulus=None),
            dtype=table.dtype,
            row_numbers=math.prod(table.shape[1:]),
            promoted_dtype=promoted_dtype_of(self.operation.result_dtype),
            ddof=self.statistic.ddof,
            min_count=self.short_windows.min_present,
            counts_missing=self.short_windows.counting is Counting.IN_KERNELS,
            filler=self.short_windows.filler,
        )

    def count_present(self, values: Array, windows: Windows, workers: int) -> Array:
        """Return the number of present items in each window."""
        present = self.short_windows.present_items(values)
        total = on_numbers(SUM, present.dtype, self.operation.columns, skipna=False, modulus=None)
        summing = TwoStacks(Statistic(total, default=0), present.dtype)
        counts, _ = summing.reduce_numbers(present, windows, workers)  # the filler is 0
        return counts

    # ---- Totals that may not fit

    def window_sums_fit(self, values: Array, windows: Windows, workers: int) -> bool:
        """Say whether this is a sum whose windows are too short to overflow, as a column might."""
        if self.operation.row.growth != "additive" or values.dtype.kind == "m":
            return False
        limit = EXACT_LIMIT if values.dtype.kind == "f" else 2**63
        return sums_stay_below(limit, values, windows, workers)

    def replace_sentinels(
        self, totals: Array, is_short: Mask | None, values: Array, windows: Windows
    ) -> None:
        """Replace the sentinels among some totals by the true totals.

        Raises NeedsObjects if the user accepts Python's integers, and otherwise WindowOverflow for
        a true total that does not fit.
        """
        operation = self.operation
        is_sentinel = sentinels_in(operation, totals)
        if is_short is not None:
            is_sentinel = is_sentinel & ~broadcast_mask(is_short, is_sentinel)
        if not is_sentinel.any():
            return
        has_integer_default = isinstance(self.short_windows.default, Integral)
        wants_integers = has_integer_default and values.dtype.kind != "f"
        if not wants_integers and values.dtype.kind != "m":
            raise NeedsObjects

        starts, stops = windows.list_bounds(workers=1)
        has_sentinel = is_sentinel.reshape(len(totals), -1).any(axis=1)
        zero = np.zeros((), totals.dtype)
        for place in np.flatnonzero(has_sentinel).tolist():
            # A short column of this window may hold a sentinel too, which must not be settled.
            total = np.where(is_sentinel[place], totals[place], zero)
            items = values[starts[place] : stops[place]]
            if not settle(operation, total, partial(in_slabs, items)):
                raise WindowOverflow(place, overflow_cause(replace(operation, remedies=REMEDIES)))
            totals[place] = np.where(is_sentinel[place], total, totals[place])


def sums_stay_below(limit: int, values: Array, windows: Windows, workers: int) -> bool:
    """Say whether no window's sum can reach a limit. Floats here are integers or are missing."""
    largest = magnitude(np.nan_to_num(values) if values.dtype.kind == "f" else values)
    if largest * len(values) < limit:
        return True
    return bool(largest * max(windows.length_bound(workers), 1) < limit)


def pick(table: Array, places: Array) -> Array:
    """Return the value at a place in each column. An empty window may have given any place."""
    if len(table) == 0:
        return np.zeros(places.shape, table.dtype)
    return np.take_along_axis(table, places.clip(0, len(table) - 1), axis=0)
