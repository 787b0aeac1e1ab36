"""What a window with too few items gives.

A window is *short* if it is empty, or if fewer than `min_count` of its items are present, that is,
not missing. A short window gives the default. But under a `min_count` of 0, it gives the
operation's identity, if there is one.

This file decides how present items are counted, and whether the kernels can put the default in
themselves. Then that number is their *filler*: see short_windows.h. Otherwise they give a mask of
the short windows, and the default is put in here.
"""

import math
from enum import Enum, auto
from typing import Any

import numpy as np

from .._input.column import missing_in
from .._input.fast_path import fast_values
from .._input.kinds import Array, DType, Mask
from .._items.defaults import with_default_at
from .._items.results import in_zone, nat_for_nan
from .._operations.operation import Operation
from .._operations.row import NUMBER, promoted_dtype_of
from .._operations.skipping import missing_items

# No window has this many items, and the kernels can subtract it from a count without overflow.
HIGHEST_MIN_COUNT = 2**62


class Counting(Enum):
    """How the present items of a window are counted."""

    BY_LENGTH = auto()  # none is missing, or it makes no difference if some are
    IN_KERNELS = auto()  # the kernels count the numbers or pairs that they read
    SEPARATE_PASS = auto()  # the windows of a mask of the present items are summed


class ShortWindows:
    """The rule for one operation on values of one dtype, with the user's options."""

    def __init__(self, operation: Operation, dtype: DType, min_count: int, default: Any) -> None:
        self.operation = operation
        self.min_count = min_count
        self.min_present = min(
            max(min_count, 1), HIGHEST_MIN_COUNT
        )  # in a window that is not short
        self.default = nat_for_nan(operation, default)
        self.default_is_nan = isinstance(default, float) and math.isnan(default)
        self.gives_identity = min_count == 0 and operation.identity is not ...
        self.counting = self.choose_counting(dtype)
        self.needs_separate_pass = self.counting is Counting.SEPARATE_PASS
        self.filler = self.choose_filler(default)

    def choose_counting(self, dtype: DType) -> Counting:
        if not self.missing_values_matter(dtype):
            return Counting.BY_LENGTH
        if is_all_in_kernels(self.operation) and self.operation.row.result_shape == NUMBER:
            return Counting.IN_KERNELS
        return Counting.SEPARATE_PASS

    def missing_values_matter(self, dtype: DType) -> bool:
        """Say whether it could change a result to count the missing items as present."""
        operation = self.operation
        if dtype.kind in "biu":
            return False
        if self.min_count == 0:
            # Where all items are skipped, there may be no position to give, or no total.
            return operation.skipna and (operation.row.locates or operation.is_nothing is not None)
        if self.min_count == 1 and self.default_is_nan:
            return not gives_nan_if_all_are_missing(operation, dtype)
        return True

    def choose_filler(self, default: Any) -> Array | None:
        """Return the default as the kernels' filler, if their results are then the final ones."""
        operation = self.operation
        result_dtype = operation.result_dtype
        if self.gives_identity or self.needs_separate_pass or operation.row.locates:
            return None
        if not is_all_in_kernels(operation) or result_dtype != promoted_dtype_of(result_dtype):
            return None
        suits_floats = result_dtype.kind == "f" and type(default) in (int, float)
        suits_integers = result_dtype.kind in "iu" and type(default) is int
        if not suits_floats and not suits_integers:
            return None
        filler: Array | None = fast_values(default, result_dtype)
        return filler

    def present_items(self, values: Array) -> Mask:
        """Return a mask of the items that count, with the values' axes of items and of columns."""
        operation = self.operation
        if operation.is_nothing is not None:
            return ~missing_items(values)
        item_axes = tuple(range(1 + len(operation.columns), values.ndim))
        if operation.row.result_shape == NUMBER:  # a pair is missing if any part of it is
            return np.asarray(~missing_in(values).any(axis=item_axes))
        # A row that is never skipped is missing only if all of it is.
        return np.asarray(~missing_in(values).all(axis=item_axes))

    def are_short(self, present_counts: Array) -> Mask:
        return present_counts < self.min_present

    def final_results(self, results: Array, is_short: Mask | None) -> Array:
        """Return the results as users get them. This may change `results` in place.

        `is_short` is None if no window is short, or if the kernels have put the filler in.
        """
        operation = self.operation
        if is_short is None and self.filler is not None:
            return results
        if is_short is not None:
            is_short = broadcast_mask(is_short, results)
            if self.gives_identity:
                np.copyto(results, operation.identity, where=is_short)
                is_short = None
        if operation.row.locates and self.default_is_nan and results.flags.c_contiguous:
            results = to_floats_in_place(results)
        if operation.gives_zoned_times:
            results = in_zone(operation, results, is_short)
        return with_default_at(results, is_short, self.default)


def is_all_in_kernels(operation: Operation) -> bool:
    """Say whether no Python comes between the values and the kernels, or after the kernels."""
    return operation.kernel is not None and operation.lift is None and operation.finish is None


def gives_nan_if_all_are_missing(operation: Operation, dtype: DType) -> bool:
    """Say whether an operation gives NaN by itself for a window that has no present item."""
    if dtype.kind != "f" or operation.row.locates:
        return False
    if isinstance(operation.op, str) and operation.identity is ...:
        return True
    nan_propagates = not operation.skipna and operation.nullable is None
    return operation.row.growth == "additive" and nan_propagates


def broadcast_mask(mask: Mask, results: Array) -> Mask:
    """Give a mask of windows, or of their columns, the shape of their results."""
    new_axes = (1,) * (results.ndim - mask.ndim)
    return np.broadcast_to(mask.reshape(mask.shape + new_axes), results.shape)


def to_floats_in_place(positions: Array) -> Array:
    """Convert contiguous int64 to float64. Fresh memory would cost as much as the windows did."""
    integers = positions.reshape(-1)
    floats = integers.view(float)
    np.copyto(floats, integers)
    return floats.reshape(positions.shape)
