"""Turns a store's totals into the results that users get, where that takes Python.

It takes Python if the operation has a `finish`, if the results are times that users get as objects
in a zone, or if a range has no result and compiled code could not fill that in.
"""

from typing import Any

import numpy as np

from .._input.kinds import Array
from .._input.times import scalar_with_zone, with_zone, zoned_nat
from .._operations.operation import Operation, per_item
from .empty_ranges import fill_empty, for_empty


def as_scalar(result: Any) -> Any:
    """Turn one of NumPy's numbers into Python's. Times, rows and objects stay as they are."""
    if not isinstance(result, np.generic | np.ndarray) or result.ndim > 0:
        return result
    if result.dtype.kind in "mM":
        return np.asarray(result)[()]
    return result.item()


def in_zone(operation: Operation, times: Any, unused: Array | None = None) -> Any:
    """Return one of NumPy's times, or an array of them, as objects in the values' zone.

    Where the mask `unused` is true, the times are garbage, and are taken as missing.
    """
    if not isinstance(times, np.ndarray):
        return scalar_with_zone(times, operation.zone, operation.shown_as)
    if unused is not None:
        times = np.where(unused, np.array("NaT", times.dtype), times)
    return with_zone(times, operation.zone, operation.shown_as)


def nat_for_nan(operation: Operation, default: Any) -> Any:
    """Return NaT for a default of NaN if the results are times, and any other default as it is."""
    is_nan = isinstance(default, float | np.floating) and default != default
    if not is_nan or operation.result_dtype.kind not in "mM":
        return default
    if operation.gives_zoned_times:
        return zoned_nat()
    return np.array("NaT", operation.result_dtype)[()]


def for_range(
    operation: Operation, total: Any, start: int, stop: int, default: Any, ddof: Any
) -> Any:
    """Return the result of one range, given its total, which must hold some item."""
    assert start < stop
    result = total
    if operation.finish is not None:
        result = as_scalar(operation.finish(total, stop - start, ddof))
    if operation.gives_zoned_times:
        return in_zone(operation, result)
    if not operation.row.locates:
        return result

    # The result is a position, or a row of them. It is -1 where every value is missing.
    if isinstance(result, int):
        return result if result >= 0 else for_empty(operation, start, stop, default)
    if result.min() >= 0:
        return result
    batch = result[np.newaxis]
    return fill_empty(operation, batch, batch < 0, default, np.array(start), np.array(stop))[0]


def for_batch(
    operation: Operation,
    totals: Array,
    starts: Array,
    stops: Array,
    some_empty: bool,
    shape: tuple[int, ...],
    default: Any,
    ddof: Any,
) -> Array:
    """Return the results of a batch, given its totals, which may be changed.

    The totals, starts and stops have one axis for the ranges, and `shape` is the one in which the
    user gave those. `some_empty` says whether any range is empty.
    """
    results = totals
    if operation.finish is not None:
        results = operation.finish(totals, stops - starts, ddof)

    may_find_nothing = operation.row.locates and operation.skipna
    no_result = None
    if some_empty or may_find_nothing or operation.is_nothing is not None:
        no_result = find_lacking(operation, totals, results, is_empty=starts == stops)
    if operation.gives_zoned_times:
        results = in_zone(operation, results, unused=no_result)
    results = fill_empty(
        operation, results, no_result, default, starts.reshape(shape), stops.reshape(shape)
    )
    return results.reshape(shape + results.shape[1:])


def find_lacking(operation: Operation, totals: Array, results: Array, is_empty: Array) -> Array:
    """Return a mask in the shape of a batch's results, which is true where there is no result."""
    has_no_item = is_empty
    if operation.is_nothing is not None:
        has_no_item = is_empty | operation.is_nothing(totals, True)
    no_result = np.broadcast_to(per_item(has_no_item, results), results.shape)
    if operation.row.locates:
        no_result = no_result | (results < 0)
    return no_result
