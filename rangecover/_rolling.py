"""rolling: the reduction of each item's moving window."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._input.arrow import read_decimals
from ._input.checks import as_integer
from ._input.durations import duration_of
from ._input.kinds import Array
from ._input.pairing import check_paired, of_one_length
from ._input.values import as_sequence, read_leniently
from ._keys.grouping import Order, keys_are_sorted
from ._keys.key_types import KeyType
from ._keys.labels import read_labels
from ._keys.reading import check_present, read_keys
from ._operations.names import check_associative, check_ddof, check_op
from ._operations.resolve import resolve
from ._operations.table import NAMED
from ._threads.workers import count_workers
from ._windows.decimals import as_decimals, digits_in
from ._windows.placing import as_count, place_windows
from ._windows.recent import remember, repeat
from ._windows.reduce import Reduction


def rolling(
    values: Any,
    window: Any,
    op: str | Callable[..., Any] = "sum",
    *,
    keys: Any = None,
    by: Any = None,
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
    workers: int = 1,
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
    center : bool
        Put each item in the middle of its window, as pandas does.
    offset : int, number or duration, optional
        Move each window later by so many items, or by that width. A negative one moves it earlier.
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
    workers : int
        So many threads share the work; -1 is one for each core. The results do not depend on it.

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
    check_paired(values, keys, by)
    # fmt: off
    arguments = (window, axis, op, min_count, skipna, ddof, by, closed, center, offset,
                 include_ties, default, dtype, modulus, workers)
    # fmt: on
    if (repeated := repeat(values, keys, arguments)) is not None:
        return repeated

    given_values, given_keys = values, keys
    axis, min_count = as_integer(axis, "axis"), as_count(min_count, "min_count")
    workers, is_duration = count_workers(workers), duration_of(window, "window") is not None
    if keys is None and is_duration:
        keys = index_of(values, axis)
    check_associative(op)
    values, axis = items_first(values, axis) if axis else (values, 0)
    values, keys, by = of_one_length(values, keys, by)
    key_type, keys, order = put_in_order(keys, by, is_duration, workers)
    windows = place_windows(key_type, window, closed, center, offset, include_ties)
    is_plain_sum = dtype is None and modulus is None and is_sum(op)
    decimals = read_decimals(values) if is_plain_sum else None
    values = values if decimals is None else digits_in(decimals)
    operation, array = resolve(values, op, dtype, skipna, modulus, keeps_floats=True)
    if axis > len(operation.result_shape):
        raise ValueError(f"axis {axis} is that of the pairs, so the items cannot lie along it")
    if keys is not None and len(keys) != len(array):
        raise ValueError(f"there are {len(keys)} keys for {len(array)} values")
    if order is not None and len(order.places) != len(array):
        raise ValueError(f"by has {len(order.places)} labels for {len(array)} values")

    ddof = check_ddof(ddof, operation.row)
    if decimals is not None:
        reduction = Reduction(operation, array, windows, min_count, math.inf, ddof, workers)
        return as_decimals(reduction.run(array, keys, order), decimals.places, default)
    reduction = Reduction(operation, array, windows, min_count, default, ddof, workers)
    results = reduction.run(array, keys, order)
    remember(given_values, given_keys, arguments, array, keys, axis, reduction)
    return np.moveaxis(results, 0, axis) if axis else results


def is_sum(op: Any) -> bool:
    name = check_op(op)[0]
    return isinstance(name, str) and NAMED[name].growth == "sum"


def put_in_order(
    keys: Any, by: Any, is_duration: bool, workers: int
) -> tuple[KeyType | None, Array | None, Order | None]:
    """Return the keys' type, the keys in order, and that order unless it is the items' own."""
    order = None
    if by is not None:
        numbers, groups = read_labels(by)[:2]
        order = Order(numbers, groups, len(numbers), workers)
    if keys is None:
        return None, None, order
    key_type, keys = read_keys(keys)
    if key_type is None or (len(keys) == 0 and keys.dtype.kind == "f"):  # see `is_undecided`
        key_type = KeyType(np.dtype("M8[us]" if is_duration else float))
    if order is not None and len(order.places) != len(keys):
        raise ValueError(f"by has {len(order.places)} labels for {len(keys)} keys")
    keys = keys if keys.flags.c_contiguous and keys.flags.aligned else keys.copy()
    if keys_are_sorted(keys):
        return key_type, keys if order is None else order.apply(keys), order
    check_present(keys)
    order = order or Order(None, 1, len(keys), workers)
    codes = order.sort(key_type.encode(keys))
    return key_type, key_type.decode(codes) if keys.dtype.kind == "f" else codes, order


def items_first(values: Any, axis: int) -> tuple[Any, int]:
    """Return the values with their items along the first axis, and the axis from 0 up."""
    column = read_leniently(as_sequence(values))
    if not -column.ndim <= axis < column.ndim:
        raise np.exceptions.AxisError(axis, column.ndim)
    if axis % column.ndim == 0:
        return column, 0
    moved = replace(column, array=np.moveaxis(column.array, axis, 0))
    # A window now mixes what were columns, so they keep only what all of them have.
    own = column.own_dtype
    moved.integers = (own,) * moved.width if column.integers and own.kind in "biu" else ()
    return moved, axis % column.ndim


def index_of(values: Any, axis: int) -> Any:
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(values, pandas.Series | pandas.DataFrame):
        raise TypeError("a window that is a duration needs keys: pass the times as keys=")
    index = values.axes[axis % values.ndim]
    if index.dtype.kind in "iuf" and len(index):
        raise TypeError(
            "a window that is a duration needs times, and the index has numbers: "
            "pass the times as keys="
        )
    return index
