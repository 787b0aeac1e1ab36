"""Moving windows, from checked arguments to the results that users get."""

import math
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from .._input.column import EXACT, Column, magnitude, missing_in
from .._input.fast_path import fast_values
from .._input.kinds import Array, DType, Mask
from .._items.results import in_zone, own_default, with_default_at
from .._keys.grouping import Order
from .._operations.headroom import can_overflow, checked, headroom_for
from .._operations.operation import TO_ROUND, TO_WRAP, Operation, on_numbers
from .._operations.overflow import has_marks, in_slabs, marks_in, overflow_error, settle
from .._operations.resolve import resolve
from .._operations.row import NUMBER, widest
from .._operations.skipping import missing_items
from .._operations.table import COUNT, NAMED
from .slider import Slider, Windows, reduce_objects

REMEDIES = ("a default of NaN to get Python's integers", TO_ROUND, TO_WRAP)


class NeedsObjects(Exception):
    """Some window's total does not fit the kernels' numbers."""


class Reduction:
    """All that a call of `rolling` needs but the data, so that it can be kept for the next."""

    def __init__(
        self,
        operation: Operation,
        values: Array,
        windows: Windows,
        min_count: int,
        default: Any,
        ddof: float,
        workers: int = 1,
    ) -> None:
        self.operation, self.windows, self.ddof, self.workers = operation, windows, ddof, workers
        self.least, dtype = min(max(min_count, 1), 2**62), operation.result_dtype
        self.default_is_nan = isinstance(default, float) and math.isnan(default)
        self.min_count, self.default = min_count, own_default(operation, default)
        self.gives_identity = min_count == 0 and operation.identity is not ...

        if min_count == 0:
            # Where all items are skipped, there is no position to give, or no total.
            counts = operation.skipna and (operation.row.locates or bool(operation.is_nothing))
        else:
            # Where no item is present, a named operation with no identity gives NaN of itself.
            # So does a sum that skips nothing.
            gives_nan = isinstance(operation.op, str) and operation.identity is ...
            skips = operation.skipna or operation.nullable
            gives_nan |= operation.row.growth == "sum" and not skips
            gives_nan &= not operation.row.locates and values.dtype.kind == "f"
            counts = not (min_count == 1 and self.default_is_nan and gives_nan)
        counts &= values.dtype.kind not in "biu"
        # The kernels count the numbers and pairs that they read themselves, if each gives a number.
        # All else takes another pass.
        is_direct = operation.kernel is not None and not (operation.lift or operation.finish)
        self.counts_apart = counts and not (is_direct and operation.row.result_shape == NUMBER)
        self.counts = counts and not self.counts_apart

        # Most often the kernels can put the default in, and their results are the final ones.
        is_plain = is_direct and type(default) in (int, float) and dtype == widest(dtype)
        is_plain &= not (self.gives_identity or self.counts_apart or operation.row.locates)
        is_plain &= dtype.kind == "f" or (dtype.kind in "iu" and type(default) is int)
        self.filler = fast_values(default, dtype) if is_plain else None
        self.slider: Slider | None = None

    def make_slider(self, table: Array) -> Slider:
        return Slider(
            self.operation, on_numbers(COUNT, table.dtype, (), False, None), self.counts,
            table.dtype, math.prod(table.shape[1:]), self.windows, self.least, self.ddof,
            widest(self.operation.result_dtype), self.filler,
        )  # fmt: skip

    def run(self, values: Array, keys: Array | None, order: Order | None) -> Array:
        """The keys are in the order, if there is one, and the values are not."""
        operation = self.operation
        if not headroom_for(operation, values, len(values))[1]:
            return self.run_kernels(values, keys, order)
        if operation.row.growth == "sum" and values.dtype.kind != "m":
            longest = self.windows.longest(keys, None if order is None else order.ends)
            limit = EXACT if values.dtype.kind == "f" else 2**63
            if magnitude(np.nan_to_num(values) if operation.nullable else values) * longest < limit:
                return self.run_kernels(values, keys, order)
        try:
            return self.under(checked(operation), values).run_kernels(values, keys, order)
        except NeedsObjects:
            integers = operation.nullable.integers if operation.nullable else ()
            objects = Column(values, integers).objects()
            exact, objects = resolve(objects, operation.op, object, operation.skipna, None)
            return self.under(exact, objects).run_kernels(objects, keys, order)

    def slider_gives_final_results(self, dtype: DType, columns: tuple[int, ...]) -> bool:
        """Say whether `run` adds nothing to the slider's results, for any values of this type."""
        if self.slider is None or not self.slider.fills or self.operation.columns != columns:
            return False
        return not can_overflow(self.operation, dtype, 2**48)

    def under(self, operation: Operation, values: Array) -> "Reduction":
        options = self.windows, self.min_count, self.default, self.ddof, self.workers
        return Reduction(operation, values, *options)

    def run_kernels(self, values: Array, keys: Array | None, order: Order | None) -> Array:
        operation, size, ends = self.operation, len(values), None
        if order is not None:
            values, ends = order.apply(values), order.ends
        lifted = operation.lift(values, range(size)) if operation.lift else values
        if operation.combine is None:
            results, is_short = self.reduce_numbers(lifted, keys, ends)
            lengths = counts = None
        else:
            bounds = self.windows.list(size, keys, ends)
            results = np.fromiter(reduce_objects(operation.combine, lifted, bounds), object, size)
            lengths = counts = bounds[1] - bounds[0]
        if self.counts_apart:
            counts = self.count_present(values, keys, ends)
        if counts is not None:
            is_short = counts < self.least
        del counts
        if operation.is_checked and has_marks(operation, results):
            self.settle_marks(results, is_short, values, keys, order)
        del values, lifted  # they may be large copies
        if operation.finish is not None:
            results = operation.finish(results, lengths, self.ddof)
        if order is not None:
            results = order.undo(results)
            is_short = None if is_short is None else order.undo(is_short)
            results = positions_in_input(results, order) if operation.row.locates else results
        return self.with_default(results, is_short)

    def settle_marks(
        self,
        totals: Array,
        is_short: Mask | None,
        values: Array,
        keys: Array | None,
        order: Order | None,
    ) -> None:
        """Put the true totals in the place of any marks, or raise. All is in the items' order."""
        operation = self.operation
        marks = marks_in(operation, totals)
        if is_short is not None:
            marks &= ~spread_over(is_short, marks)
        if not marks.any():
            return
        wants_integers = isinstance(self.default, Integral) and values.dtype.kind != "f"
        if not wants_integers and values.dtype.kind != "m":
            raise NeedsObjects
        starts, stops = self.windows.list(len(values), keys, None if order is None else order.ends)
        for place in np.flatnonzero(marks.reshape(len(marks), -1).any(axis=1)).tolist():
            total = np.where(marks[place], totals[place], np.zeros((), totals.dtype))
            items = values[starts[place] : stops[place]]
            if not settle(operation, total, partial(in_slabs, items)):
                item = place if order is None else int(np.argmax(order.places == place))
                error = overflow_error(replace(operation, remedies=REMEDIES), 0, 0)
                raise OverflowError(f"the window of item {item}{vars(error)['cause_in_range']}")
            totals[place] = np.where(marks[place], total, totals[place])

    def reduce_numbers(
        self, values: Array, keys: Array | None, ends: Array | None
    ) -> tuple[Array, Mask | None]:
        size, operation = len(values), self.operation
        # Columns are reduced apart, so they may be taken in the order in which they lie.
        width = math.prod(values.shape[1 + len(operation.columns) :])
        layout: Any = "F" if np.isfortran(values) and width == 1 else "C"
        table = values.reshape(size, math.prod(operation.columns), width, order=layout)
        if width > 1 and table.strides[2] != table.itemsize:
            table = table.copy()  # the numbers of an item must lie together
        if self.slider is None:
            self.slider = self.make_slider(table)
        results, is_short = self.slider.reduce(table, keys, ends, self.workers)
        if self.slider.picks:  # an empty window may have given any number
            results = np.take_along_axis(table[..., 0], results.clip(0, max(size - 1, 0)), axis=0)
        if is_short is not None:
            is_short = is_short.reshape(size, *operation.columns, order=layout)
        results = results.astype(operation.result_dtype, copy=False)
        shape = operation.total_shape or operation.result_shape
        return results.reshape(size, *shape, order=layout), is_short

    def count_present(self, values: Array, keys: Array | None, ends: Array | None) -> Array:
        operation, columns = self.operation, self.operation.columns
        if operation.is_nothing:
            missing = missing_items(values)
        else:  # a pair is missing if any part is. A row that is never skipped, if all of it is
            parts = np.any if operation.row.result_shape == NUMBER else np.all
            missing = parts(missing_in(values), axis=tuple(range(1 + len(columns), values.ndim)))
        present = ~missing
        summing = on_numbers(NAMED["sum"], present.dtype, columns, False, None)
        counting = Reduction(summing, present, self.windows, 1, 0, 0)
        return counting.reduce_numbers(present, keys, ends)[0]

    def with_default(self, results: Array, is_short: Mask | None) -> Array:
        if is_short is not None:
            is_short = spread_over(is_short, results)
            if self.gives_identity:
                np.copyto(results, self.operation.identity, where=is_short)
                is_short = None
        elif self.filler is not None:
            return results
        if self.operation.row.locates and self.default_is_nan and results.flags.c_contiguous:
            # Floats take the positions' place, since fresh memory would cost as much as the
            # windows.
            np.copyto(floats := results.reshape(-1).view(float), results.reshape(-1))
            results = floats.reshape(results.shape)
        if self.operation.gives_zoned_times:
            results = in_zone(self.operation, results, is_short)
        return with_default_at(results, is_short, self.default)


def spread_over(is_short: Mask, results: Array) -> Mask:
    """Give a mask of windows, or of their columns, the shape of their results."""
    spread = is_short.reshape(is_short.shape + (1,) * (results.ndim - is_short.ndim))
    return np.broadcast_to(spread, results.shape)


def positions_in_input(places: Array, order: Order) -> Array:
    """A short window may have given any number."""
    positions = order.apply(np.arange(len(places), dtype=np.uint32))
    return positions.take(places, mode="clip").astype(np.int64) if places.size else places
