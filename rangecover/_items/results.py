"""The results that need Python: those of objects, and those that a `default` must widen."""

from typing import Any

import numpy as np

from .._input.kinds import Array
from .._input.times import no_time, one_with_zone, with_zone
from .._operations.operation import Operation, per_item
from .defaults import with_default as with_default
from .defaults import with_default_at as with_default_at
from .empty_ranges import fill_empty, for_empty


def as_scalar(result: Any) -> Any:
    """Turn NumPy's numbers into Python's, and leave times and rows as they are."""
    if isinstance(result, np.generic | np.ndarray) and result.ndim == 0:
        return np.asarray(result)[()] if result.dtype.kind in "mM" else result.item()
    return result


def in_zone(operation: Operation, times: Any, unused: Array | None = None) -> Any:
    """Return NumPy's times, or one, as objects in the values' zone. Some may be left `unused`."""
    if not isinstance(times, np.ndarray):
        return one_with_zone(times, operation.zone, operation.shown_as)
    if unused is not None:
        times = np.where(unused, np.array("NaT", times.dtype), times)
    return with_zone(times, operation.zone, operation.shown_as)


def own_default(operation: Operation, default: Any) -> Any:
    """Among times, NaN means NaT."""
    is_nan = isinstance(default, float | np.floating) and default != default
    if operation.result_dtype.kind not in "mM" or not is_nan:
        return default
    if operation.gives_zoned_times:
        return no_time()
    return np.array("NaT", operation.result_dtype)[()]


def for_range(
    operation: Operation, raw: Any, start: int, stop: int, default: Any, ddof: Any
) -> Any:
    result = as_scalar(operation.finish(raw, stop - start, ddof)) if operation.finish else raw
    if operation.gives_zoned_times:
        return in_zone(operation, result)
    if not operation.row.locates or (result >= 0 if isinstance(result, int) else result.min() >= 0):
        return result
    if isinstance(result, int):
        return for_empty(operation, start, stop, default)
    batch = result[np.newaxis]
    return fill_empty(operation, batch, batch < 0, default, np.array(start), np.array(stop))[0]


def for_batch(
    operation: Operation,
    raw: Array,
    starts: Array,
    stops: Array,
    some_empty: bool,
    shape: tuple[int, ...],
    default: Any,
    ddof: Any,
) -> Array:
    """The raw results, starts and stops are flat, and `shape` is that of the ranges."""
    results: Array = operation.finish(raw, stops - starts, ddof) if operation.finish else raw
    no_result = None
    if some_empty or operation.is_nothing or (operation.row.locates and operation.skipna):
        is_empty = starts == stops
        is_empty |= operation.is_nothing(raw, True) if operation.is_nothing else False
        no_result = np.broadcast_to(per_item(is_empty, results), results.shape)
        no_result = no_result | (results < 0) if operation.row.locates else no_result
    if operation.gives_zoned_times:
        results = in_zone(operation, results, no_result)
    starts, stops = starts.reshape(shape), stops.reshape(shape)
    results = fill_empty(operation, results, no_result, default, starts, stops)
    return results.reshape(shape + results.shape[1:])
