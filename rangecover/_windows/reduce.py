"""Moving windows, from checked arguments to the results that users get."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._input.column import missing_in
from .._input.kinds import INT64, Array, Mask
from .._items.results import with_default_at
from .._operations.operation import Operation
from .._operations.row import widest
from .slider import Slider


class Shape(NamedTuple):
    """See `Windows` in bounds.h."""

    keys: Array | None
    reach: float
    closed_left: bool
    closed_right: bool

    def longest(self) -> int:
        """Return a bound on the number of items in a window."""
        if self.keys is None:
            return int(self.reach) + 1
        return int(Slider(len(self.keys), *self, 1).list_windows().max(initial=0))


def reduce_windows(
    operation: Operation, values: Array, shape: Shape, min_count: int, default: Any, ddof: float
) -> Array:
    size, column_shape = len(values), operation.columns
    default_is_nan = isinstance(default, float) and math.isnan(default)
    if default_is_nan and operation.result_dtype.kind in "mM":
        default = np.array("NaT", operation.result_dtype)[()]
    if min_count == 0:
        counts_missing = operation.row.locates and operation.skipna  # there is no position to give
    else:
        # Where no item is present, a named operation with no identity gives NaN of itself.
        gives_nan = isinstance(operation.op, str) and operation.identity is ...
        gives_nan &= not operation.row.locates and values.dtype.kind == "f" and not ddof
        counts_missing = not (min_count == 1 and default_is_nan and gives_nan)
    columns = math.prod(column_shape)
    missing = mask_of_missing(values, columns) if counts_missing else None
    slider = Slider(size, *shape, min(max(min_count, 1), size + 1))

    lifted = operation.lift(values, range(size)) if operation.lift else values
    if operation.combine is not None:
        totals, lengths, is_short = slider.reduce_objects(
            operation.combine, lifted, missing, columns
        )
        results = np.fromiter(totals, object, size)
    else:
        results, is_short = reduce_numbers(slider, operation, lifted, missing, ddof)
        lengths = None
    if operation.finish is not None:
        results = operation.finish(results, lengths, ddof)

    if is_short is not None:
        item_axes = [1] * (results.ndim - 1 - len(column_shape))
        is_short = is_short.T.reshape(size, *column_shape, *item_axes)
        is_short = np.broadcast_to(is_short, results.shape)
        if min_count == 0 and operation.identity is not ...:
            np.copyto(results, operation.identity, where=is_short)
            is_short = None
    if operation.row.locates and default_is_nan and results.flags.c_contiguous:
        # Floats take the positions' place, since fresh memory would cost as much as the windows.
        np.copyto(floats := results.reshape(-1).view(float), results.reshape(-1))
        results = floats.reshape(results.shape)
    return with_default_at(results, is_short, default)


def mask_of_missing(values: Array, columns: int) -> Mask | None:
    """Return the mask that a Slider takes. An item taken whole is missing if all of it is."""
    if values.dtype.kind in "biu" or len(values) == 0:
        return None
    size, table = len(values), values.reshape(len(values), -1).T
    missing = np.empty((len(table), size + 128), bool)
    missing[:, size:] = False
    if values.dtype.kind in "fc":
        np.isnan(table, out=missing[:, :size])
    else:
        missing[:, :size] = missing_in(table)
    if len(missing) == columns:
        return missing
    return np.asarray(missing.reshape(columns, -1, size + 128).all(axis=1))


def reduce_numbers(
    slider: Slider, operation: Operation, values: Array, missing: Mask | None, ddof: float
) -> tuple[Array, Mask | None]:
    size, dtype, shape = len(values), operation.result_dtype, operation.result_shape
    table = values.reshape(size, math.prod(values.shape[1:]))
    if operation.columns != values.shape[1:]:  # the numbers of an item must lie together
        table = np.ascontiguousarray(table)
    raw, is_short, are_positions = slider.reduce_numbers(operation, table, missing, ddof)
    wide = raw.view(INT64 if are_positions else widest(dtype))
    results = wide.T if shape == operation.columns else wide
    if are_positions:  # an empty window may have given any number
        results = np.take_along_axis(table, results.clip(0, max(size - 1, 0)), axis=0)
    return results.astype(dtype, copy=False).reshape(size, *shape), is_short
