"""The results that need Python: those of objects, and those that a `default` must widen."""

import datetime
from numbers import Number
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.checks import empty_error, first_range
from .._input.column import magnitude
from .._input.kinds import Array, DType
from .._input.missing import is_missing
from .._input.sources import read
from .._input.times import no_time, one_with_zone, with_zone
from .._input.values import fit, one_object, to_objects
from .._operations.operation import Operation, per_item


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
    if default is ...:
        raise empty_error(operation.op, start, stop)
    if isinstance(result, int):
        return default
    return np.where(result < 0, with_default(result.dtype, default, result.shape), result)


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
    if default is not ...:
        results = with_default_at(results, no_result, default)
    elif no_result is not None and operation.identity is not ...:
        np.copyto(results, operation.identity, where=no_result)
    elif no_result is not None and no_result.any():
        chosen = np.asarray(no_result.reshape(*shape, -1).any(axis=-1))
        first = first_range(chosen, starts.reshape(shape), stops.reshape(shape))
        raise empty_error(operation.op, *first)
    return results.reshape(shape + results.shape[1:])


def with_default_at(results: Array, no_result: Array | None, default: Any) -> Array:
    """Put a default where there is no result, in a dtype that holds it. This may be in place."""
    filler = with_default(results.dtype, default, results.shape[1:])
    if results.dtype != object and (
        filler.dtype == object or would_round(results, no_result, filler.dtype)
    ):
        results = to_objects(results)
    else:
        results = results.astype(filler.dtype, copy=False)
    if no_result is not None:
        np.copyto(results, filler, where=no_result)
    return results


def would_round(results: Array, no_result: Array | None, dtype: DType) -> bool:
    """Say whether some integer results are too large to be exact in a dtype."""
    if results.dtype.kind not in "iu" or dtype.kind not in "fc":
        return False
    exact = 1 << np.finfo(dtype).nmant + 1
    if magnitude(results) <= exact:
        return False
    return no_result is None or bool(magnitude(results[~no_result]) > exact)


def is_foreign_marker(default: Any, dtype: DType) -> bool:
    """Say whether a default is a missing value to give back as it is, and not as NaN or NaT."""
    is_nat = isinstance(default, np.datetime64 | np.timedelta64 | datetime.datetime)
    is_native = is_nat if dtype.kind in "mM" else isinstance(default, Number) and not is_nat
    return is_missing(default) and not is_native


def with_default(dtype: DType, default: Any, item_shape: tuple[int, ...]) -> Array:
    """Return a default as an array, in a dtype that holds both it and results of this dtype."""
    if isinstance(default, np.ndarray) and default.ndim == 0:
        default = default[()]
    is_row = bool(item_shape) and np.ndim(default) > 0
    if is_row:
        row = np.asarray(default)
        default = fit(row if row.dtype == object else read(default).array, item_shape)
    if any(is_foreign_marker(item, dtype) for item in (default.flat if is_row else [default])):
        return default.astype(object) if is_row else one_object(default)
    if dtype.kind != "O" and (
        is_row or dtype.kind in "mM" or isinstance(default, Number | np.generic)
    ):
        own = read(default).array.dtype
        numeric = {own.kind, dtype.kind} <= set("biufc")
        for candidate in (dtype, np.promote_types(dtype, own)) if numeric else (dtype,):
            # Integers that would have to become floats to share a type stay exact instead.
            if candidate.kind != "f" or "f" in (own.kind, dtype.kind):
                try:
                    return cast(default, candidate)
                except (TypeError, ValueError):
                    pass
    return default.astype(object) if is_row else one_object(default)
