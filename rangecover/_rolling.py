"""rolling: the reduction of each item's moving window.

This file checks the arguments and sets the order of the steps. `_windows/__init__.py` has a map of
the files that do the work.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._input.arrow import read_decimals
from ._input.checks import as_integer
from ._input.durations import duration_of
from ._input.pairing import check_paired, with_bounded_lengths
from ._input.values import read_ahead
from ._operations.ddof import check_ddof
from ._operations.names import check_associative, check_op
from ._operations.resolve import resolve
from ._operations.table import NAMED
from ._threads.team import read_workers
from ._windows.axes import index_as_keys, items_first
from ._windows.bounds import Windows
from ._windows.decimals import SHORT_WINDOW, as_decimals, digits_in
from ._windows.engine import choose_evaluator, deliver, run_pass
from ._windows.placing import as_count, place_windows
from ._windows.recent import remember, repeat
from ._windows.rows import read_order_by, read_rows
from ._windows.statistic import Statistic


def rolling(
    values: Any,
    window: Any,
    op: str | Callable[..., Any] = "sum",
    *,
    keys: Any = None,
    by: Any = None,
    order_by: Any = None,
    closed: str = "right",
    center: bool = False,
    offset: Any = None,
    include_ties: bool = False,
    min_count: int = 1,
    default: Any = math.nan,
    skipna: bool = False,
    ddof: float = 0,
    dtype: DTypeLike | None = None,
    modulus: int | None = None,
    axis: int = 0,
    workers: int | None = None,
) -> NDArray[Any]:
    """Reduce each item's moving window, and return the results in the order of the items.

    By default a window ends at its item. Nothing is subtracted, so a value outside a window never
    harms its result.

    Cost: O(n) time, with at most three operations an item, whatever the width. Keys that are out
    of order are sorted first.

    Parameters
    ----------
    values, op, skipna, dtype, modulus
        As for `RangeArray`. "argmin" and "argmax" give positions in the whole of `values`.
    window : int, number or duration
        A number of items. With `keys` it is a width instead: a number, a timedelta of any
        library, or text such as "30s", "5min", "1h" or "7d".
    keys : array-like, optional
        Numbers or times, one for each item, in any order. For a duration, a pandas index will do.
    by : array-like, optional
        A label for each item. A window holds only items with the same label as its own.
    order_by : array-like, optional
        Numbers, times or ordered categories, one for each item. The window counts items in that
        order, and in their own where it ties. It does not go with `keys`.
    center : bool
        Put each item in the middle of its window, as pandas does.
    offset : int, number or duration, optional
        Move each window later by this many items, or by this width. If negative, move it earlier.
    include_ties : bool
        Let keys alone decide what a window holds, so that it has later items with the same key.
        `center` and `offset` imply it.
    closed : {"right", "left", "both", "neither"}
        Which ends of a window belong to it, as in pandas.
    min_count : int
        A window with fewer items that are not missing gives `default`.
    default : object
        The results' dtype widens to hold it. Among times, NaN means NaT. With an integer, a total
        of integers that does not fit 64 bits is an `OverflowError`, and not Python's integer.
    ddof : number
        As in `RangeArray.query`.
    axis : int
        The axis along which the items lie.
    workers : int, optional
        The most threads that may share the work; -1 is one for each core. By default a large call
        uses every core, within OMP_NUM_THREADS. The results do not depend on it.

    Examples
    --------
    >>> rolling([5, 3, 8, 1, 9], 2, "max")
    array([5., 5., 8., 8., 9.])
    >>> times = ["2024-05-31T09:00", "2024-05-31T09:20", "2024-05-31T10:10"]
    >>> rolling([1.0, 2.0, 4.0], "1h", "mean", keys=times)
    array([1. , 1.5, 3. ])
    >>> rolling([1, 10, 2, 20], 2, by=["ann", "bob", "ann", "bob"])
    array([ 1., 10.,  3., 30.])
    """
    check_paired(values, keys, by, order_by)
    # fmt: off
    arguments = (window, axis, op, min_count, skipna, ddof, by, order_by, closed, center, offset,
                 include_ties, default, dtype, modulus, workers)
    # fmt: on
    may_repeat = by is None and order_by is None
    if may_repeat:
        results = repeat(values, keys, arguments)
        if results is not None:
            return results
    user_values = values
    user_keys = keys

    axis = as_integer(axis, "axis")
    min_count = as_count(min_count, "min_count")
    workers = read_workers(workers)
    window_is_duration = duration_of(window, "window") is not None
    if order_by is not None:
        check_counts_items(keys, window_is_duration)
    if keys is None and window_is_duration:
        keys = index_as_keys(values, axis)
    check_associative(op)
    if axis != 0:
        values, axis = items_first(values, axis)

    # The rows
    if order_by is None:
        values, keys, by = with_bounded_lengths(values, keys, by)
        rows = read_rows(keys, by, keys_are_times=window_is_duration, workers=workers)
    else:
        values, order_by, by = with_bounded_lengths(values, order_by, by)
        rows = read_rows(None, by, keys_are_times=False, workers=workers)
        rows.sort(*read_order_by(order_by, workers), name="items of order_by")
    placement = place_windows(
        None if keys is None else rows.key_type,
        window,
        closed=closed,
        center=center,
        offset=offset,
        include_ties=include_ties,
    )

    # The values and their statistic. Arrow's decimals are summed as integers.
    decimals = None
    if type(values) is not np.ndarray and dtype is None and modulus is None and is_sum(op):
        decimals = read_decimals(values)
    values = read_ahead(values, workers) if decimals is None else digits_in(decimals)
    operation, array = resolve(values, op, dtype, skipna, modulus, keeps_floats=True)
    if axis > len(operation.result_shape):
        raise ValueError(f"axis {axis} is that of the pairs, so the items cannot lie along it")
    if order_by is not None and rows.keys is not None and len(rows.keys) != len(array):
        raise ValueError(f"order_by has {len(rows.keys)} items for {len(array)} values")
    rows.check_size(len(array))
    array = rows.in_order(array)
    statistic = Statistic(
        operation,
        min_count=min_count,
        default=default if decimals is None else SHORT_WINDOW,
        ddof=check_ddof(ddof, operation.row),
    )

    # The windows and their evaluator
    windows = Windows(placement, len(array), rows.keys, rows.group_ends)
    evaluator = choose_evaluator(statistic, array, windows)
    [outcome] = run_pass(evaluator, array, windows, askers=rows)
    if may_repeat and rows.order is None and decimals is None:
        remember(user_values, user_keys, arguments, array, rows, axis, placement, evaluator)
    del array  # it may be a large copy

    results = deliver(outcome, rows, askers=rows)
    if decimals is not None:
        return as_decimals(results, decimals.places, default)
    return results if axis == 0 else np.moveaxis(results, 0, axis)


def check_counts_items(keys: Any, window_is_duration: bool) -> None:
    if keys is not None:
        raise ValueError(
            "order_by and keys both give the order of the items: pass keys for a window that is a "
            "width, or order_by for one that counts items"
        )
    if window_is_duration:
        raise TypeError("with order_by the window counts items: for a duration, pass keys instead")


def is_sum(op: Any) -> bool:
    name, _ = check_op(op)
    return isinstance(name, str) and NAMED[name].growth == "additive"
