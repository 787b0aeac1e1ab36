"""Moving windows, from checked arguments to the results that users get."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._input.column import missing_in
from .._input.kinds import Array, Mask
from .._items.results import with_default_at
from .._operations.native import widest
from .._operations.operation import INT64, Operation
from .slider import Slider

# Where no item is present, these give NaN of themselves.
GIVE_NAN = ("mean", "min", "max", "var", "std", "first", "last")


class Shape(NamedTuple):
    """See `Windows` in bounds.h."""

    keys: Array | None
    reach: float
    closed_left: bool
    closed_right: bool


def reduce_windows(
    operation: Operation, values: Array, shape: Shape, min_count: int, default: Any, ddof: float
) -> Array:
    size, item_shape = len(values), values.shape[1:]
    default_is_nan = isinstance(default, float) and math.isnan(default)
    if default_is_nan and operation.result_dtype.kind in "mM":
        default = np.array("NaT", operation.result_dtype)[()]
    if min_count == 0:
        counts_missing = operation.locates and operation.skipna  # there is no position to give
    else:
        gives_nan = operation.op in GIVE_NAN and values.dtype.kind == "f" and not ddof
        counts_missing = not (min_count == 1 and default_is_nan and gives_nan)
    by_columns = operation.by_columns
    columns = math.prod(item_shape) if by_columns else 1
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
        is_short = is_short.T.reshape(
            size, *(item_shape if by_columns else [1] * (results.ndim - 1))
        )
        is_short = np.broadcast_to(is_short, results.shape)
        if min_count == 0 and operation.identity is not ...:
            np.copyto(results, operation.identity, where=is_short)
            is_short = None
    if operation.locates and default_is_nan and results.flags.c_contiguous:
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
    return missing if len(missing) == columns else missing.all(axis=0, keepdims=True)  # type: ignore[return-value]


def reduce_numbers(
    slider: Slider, operation: Operation, values: Array, missing: Mask | None, ddof: float
) -> tuple[Array, Mask | None]:
    size, item_shape, dtype = len(values), values.shape[1:], operation.result_dtype
    table = values.reshape(size, math.prod(item_shape))
    if not operation.by_columns:
        table = np.ascontiguousarray(table)
    raw, is_short, are_positions = slider.reduce_numbers(operation, table, missing, ddof)
    wide = raw.view(INT64 if are_positions else widest(dtype))
    results = wide.T if operation.by_columns else wide.reshape(table.shape)
    if are_positions:  # an empty window may have given any number
        results = np.take_along_axis(table, results.clip(0, max(size - 1, 0)), axis=0)
    return results.astype(dtype, copy=False).reshape(size, *item_shape), is_short
