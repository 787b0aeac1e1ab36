"""Moving windows, from checked arguments to the results that users get.

Windows are ranges only once the items are *in order*: by their groups, and then by their keys. An
item's position in that order is its *place*. So a `Reduction` puts the values in order, reduces
their windows, and moves the results back. The keys that it is given are in order already. `order`
is None if the items came that way.

A total of integers may not fit 64 bits. Where that cannot be ruled out, the operation's checked
kernel runs, which writes a sentinel in place of a result that it cannot give: see headroom.pyx.
"""

import math
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np

from .._input.column import EXACT_LIMIT, Column, magnitude
from .._input.kinds import Array, DType, Mask
from .._keys.grouping import Order
from .._operations.headroom import can_overflow, checked, headroom_for
from .._operations.operation import TO_ROUND, TO_WRAP, Operation, on_numbers
from .._operations.overflow import has_sentinels, in_slabs, overflow_error, sentinels_in, settle
from .._operations.resolve import resolve
from .._operations.row import promoted_dtype_of
from .._operations.table import COUNT, SUM
from .short_windows import Counting, ShortWindows, broadcast_mask
from .slider import Slider, Windows, reduce_objects

# What users can do about a total that does not fit.
REMEDIES = ("a default of NaN to get Python's integers", TO_ROUND, TO_WRAP)
MORE_ITEMS_THAN_MEMORY_HOLDS = 2**48


class NeedsObjects(Exception):
    """Some window's total does not fit the kernels' numbers, and Python's integers may be given."""


class Reduction:
    """All that a call of `rolling` needs but the data, so that it can be kept for the next call.

    `dtype` is that of the values.
    """

    def __init__(
        self,
        operation: Operation,
        dtype: DType,
        windows: Windows,
        *,
        min_count: int,
        default: Any,
        ddof: float = 0,
        workers: int = 1,
    ) -> None:
        self.operation = operation
        self.windows = windows
        self.short_windows = ShortWindows(operation, dtype, min_count, default)
        self.ddof = ddof
        self.workers = workers
        self.slider: Slider | None = None  # made when it is first needed

    def run(self, values: Array, keys: Array | None, order: Order | None) -> Array:
        """Return the result of each item's window, in the order that the values came in."""
        operation = self.operation
        _, may_overflow = headroom_for(operation, values, len(values))
        if not may_overflow or self.window_sums_fit(values, keys, order):
            return self.reduce(values, keys, order)
        try:
            return self.with_operation(checked(operation), values.dtype).reduce(values, keys, order)
        except NeedsObjects:
            integers = operation.nullable.integers if operation.nullable else ()
            objects = Column(values, integers).objects()
            exact, objects = resolve(objects, operation.op, object, operation.skipna, modulus=None)
            return self.with_operation(exact, objects.dtype).reduce(objects, keys, order)

    def slider_gives_final_results(self, dtype: DType, columns: tuple[int, ...]) -> bool:
        """Say whether `run` adds nothing to the slider's results, for any ordered values that have
        this dtype and this shape of columns."""
        if self.slider is None or not self.slider.fills or self.operation.columns != columns:
            return False
        return not can_overflow(self.operation, dtype, MORE_ITEMS_THAN_MEMORY_HOLDS)

    def with_operation(self, operation: Operation, dtype: DType) -> "Reduction":
        """Return a reduction of the same windows under another operation."""
        return Reduction(
            operation,
            dtype,
            self.windows,
            min_count=self.short_windows.min_count,
            default=self.short_windows.default,
            ddof=self.ddof,
            workers=self.workers,
        )

    # ---- Reducing

    def reduce(self, values: Array, keys: Array | None, order: Order | None) -> Array:
        """As `run`, once the operation is one that cannot overflow unnoticed."""
        operation = self.operation
        group_ends = None
        if order is not None:
            values = order.apply(values)
            group_ends = order.ends
        size = len(values)
        lifted = operation.lift(values, range(size)) if operation.lift else values

        if operation.combine is None:
            results, is_short = self.reduce_numbers(lifted, keys, group_ends)
            lengths = None
        else:
            bounds = self.windows.list_bounds(size, keys, group_ends)
            results = np.fromiter(reduce_objects(operation.combine, lifted, bounds), object, size)
            lengths = bounds[1] - bounds[0]
            is_short = self.short_windows.are_short(lengths)
        if self.short_windows.needs_separate_pass:
            is_short = self.short_windows.are_short(self.count_present(values, keys, group_ends))
        if operation.is_checked and has_sentinels(operation, results):
            self.replace_sentinels(results, is_short, values, keys, order)
        del values, lifted  # they may be large copies

        if operation.finish is not None:
            results = operation.finish(results, lengths, self.ddof)
        if order is not None:
            results = order.undo(results)
            if is_short is not None:
                is_short = order.undo(is_short)
            if operation.row.locates:
                results = positions_in_input(results, order)
        return self.short_windows.final_results(results, is_short)

    def reduce_numbers(
        self, values: Array, keys: Array | None, group_ends: Array | None
    ) -> tuple[Array, Mask | None]:
        """As `Slider.reduce`, but for ordered values of any shape, and in the results' dtype."""
        operation = self.operation
        size = len(values)
        item_numbers = math.prod(values.shape[1 + len(operation.columns) :])
        # Each column is reduced by itself, so columns may be taken in the order in which they lie.
        layout: Literal["C", "F"] = "F" if np.isfortran(values) and item_numbers == 1 else "C"
        table = values.reshape(size, math.prod(operation.columns), item_numbers, order=layout)
        if item_numbers > 1 and table.strides[2] != table.itemsize:
            table = table.copy()  # the numbers of an item must be adjacent

        if self.slider is None:
            self.slider = self.make_slider(table)
        results, is_short = self.slider.reduce(table, keys, group_ends, self.workers)

        if self.slider.picks:
            places = results.clip(0, max(size - 1, 0))  # an empty window may have given any number
            results = np.take_along_axis(table[..., 0], places, axis=0)
        if is_short is not None:
            is_short = is_short.reshape(size, *operation.columns, order=layout)
        results = results.astype(operation.result_dtype, copy=False)
        shape = operation.result_shape if operation.total_shape is None else operation.total_shape
        return results.reshape(size, *shape, order=layout), is_short

    def make_slider(self, table: Array) -> Slider:
        return Slider(
            operation=self.operation,
            counter=on_numbers(COUNT, table.dtype, (), skipna=False, modulus=None),
            dtype=table.dtype,
            row_numbers=math.prod(table.shape[1:]),
            promoted_dtype=promoted_dtype_of(self.operation.result_dtype),
            windows=self.windows,
            ddof=self.ddof,
            min_count=self.short_windows.min_present,
            counts_missing=self.short_windows.counting is Counting.IN_KERNELS,
            filler=self.short_windows.filler,
        )

    def count_present(self, values: Array, keys: Array | None, group_ends: Array | None) -> Array:
        """Return the number of present items in each window of some ordered values."""
        present = self.short_windows.present_items(values)
        total = on_numbers(SUM, present.dtype, self.operation.columns, skipna=False, modulus=None)
        summing = Reduction(total, present.dtype, self.windows, min_count=1, default=0)
        counts, _ = summing.reduce_numbers(present, keys, group_ends)  # the filler is 0
        return counts

    # ---- Totals that may not fit

    def window_sums_fit(self, values: Array, keys: Array | None, order: Order | None) -> bool:
        """Say whether this is a sum whose windows are too short to overflow, as a column might."""
        operation = self.operation
        if operation.row.growth != "additive" or values.dtype.kind == "m":
            return False
        group_ends = None if order is None else order.ends
        longest = self.windows.length_bound(keys, group_ends)
        largest = magnitude(np.nan_to_num(values) if operation.nullable else values)
        limit = EXACT_LIMIT if values.dtype.kind == "f" else 2**63
        return bool(largest * longest < limit)

    def replace_sentinels(
        self,
        totals: Array,
        is_short: Mask | None,
        values: Array,
        keys: Array | None,
        order: Order | None,
    ) -> None:
        """Replace the sentinels among some totals by the true totals. The arrays are all in order.

        Raises NeedsObjects if the user accepts Python's integers, and otherwise OverflowError for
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

        group_ends = None if order is None else order.ends
        starts, stops = self.windows.list_bounds(len(values), keys, group_ends)
        has_sentinel = is_sentinel.reshape(len(totals), -1).any(axis=1)
        zero = np.zeros((), totals.dtype)
        for place in np.flatnonzero(has_sentinel).tolist():
            # A short column of this window may hold a sentinel too, which must not be settled.
            total = np.where(is_sentinel[place], totals[place], zero)
            items = values[starts[place] : stops[place]]
            if not settle(operation, total, partial(in_slabs, items)):
                raise self.overflow_at(place, order)
            totals[place] = np.where(is_sentinel[place], total, totals[place])

    def overflow_at(self, place: int, order: Order | None) -> OverflowError:
        """Return the error for a window whose total does not fit. It names the window's item."""
        item = place if order is None else int(np.argmax(order.places == place))
        error = overflow_error(replace(self.operation, remedies=REMEDIES), 0, 0)
        return OverflowError(f"the window of item {item}{vars(error)['cause_in_range']}")


def positions_in_input(places: Array, order: Order) -> Array:
    """Return the position in the input of the item at each of some places."""
    if places.size == 0:
        return places
    position_at = order.apply(np.arange(len(places), dtype=np.uint32))
    # A short window may have given any number for its place.
    return position_at.take(places, mode="clip").astype(np.int64)
