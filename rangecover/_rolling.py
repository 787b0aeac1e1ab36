"""rolling: the reduction of the window that ends at each item."""

import math
import reprlib
import sys
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._input.checks import as_integer
from ._input.kinds import Array
from ._keys.durations import duration_of
from ._keys.key_types import KINDS, KeyType
from ._keys.reading import check_sorted, read_closed, read_keys
from ._operations.names import check_ddof
from ._operations.resolve import resolve
from ._windows.reduce import Shape, reduce_windows


def rolling(
    values: Any,
    window: Any,
    op: str | Callable[..., Any] = "sum",
    *,
    keys: Any = None,
    closed: str = "right",
    min_count: int = 1,
    default: Any = math.nan,
    skipna: bool = False,
    ddof: float = 0,
    dtype: DTypeLike | None = None,
    modulus: int | None = None,
) -> NDArray[Any]:
    """Reduce the window that ends at each item, and return an array with a result for each.

    Nothing is subtracted, so a value outside a window never harms its result.

    Cost: O(n) time, with at most three operations an item, whatever the width.

    Parameters
    ----------
    values, op, skipna, dtype, modulus
        As for `RangeArray`. "argmin" and "argmax" give positions in the whole of `values`.
    window : int, number or duration
        A number of items. With `keys` it is a width instead: a number, a timedelta of any
        library, or text such as "30s", "5min", "1h" or "7d".
    keys : array-like, optional
        Sorted numbers or times, one for each item. For a duration, a pandas index will do.
    closed : {"right", "left", "both", "neither"}
        Which ends of a window belong to it, as in pandas. No window reaches past its own item.
    min_count : int
        A window with fewer items that are not missing gives `default`.
    default : object
        The results' dtype widens to hold it. Among times, NaN means NaT.
    ddof : number
        "var" and "std" divide by the count less this.

    Examples
    --------
    >>> rolling([5, 3, 8, 1, 9], 2, "max")
    array([5., 5., 8., 8., 9.])
    >>> times = ["2024-05-31T09:00", "2024-05-31T09:20", "2024-05-31T10:10"]
    >>> rolling([1.0, 2.0, 4.0], "1h", "mean", keys=times)
    array([1. , 1.5, 3. ])
    """
    closed_left, closed_right = read_closed(closed)
    min_count = as_count(min_count, "min_count")
    duration = duration_of(window)
    if duration is not None and keys is None:
        keys = index_of(values)
    if keys is None:
        shape = fixed_shape(as_count(window, "without keys, window"), closed_left, closed_right)
    else:
        key_type, keys = read_keys(keys)
        check_sorted(keys)
        key_type = key_type if len(keys) or keys.dtype.kind != "f" else None  # see `is_undecided`
        shape = keyed_shape(key_type, keys, window, duration, (closed_left, closed_right))
    operation, array = resolve(values, op, dtype, skipna, modulus, shape.longest)
    if keys is not None and len(keys) != len(array):
        raise ValueError(f"there are {len(keys)} keys for {len(array)} values")
    ddof = check_ddof(ddof, operation.row)
    return reduce_windows(operation, array, shape, min_count, default, ddof)


def index_of(values: Any) -> Any:
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(values, pandas.Series | pandas.DataFrame):
        raise TypeError("a window that is a duration needs keys: pass the times as keys=")
    if values.index.dtype.kind in "iuf" and len(values):
        raise TypeError(
            "a window that is a duration needs times, and the index has numbers: "
            "pass the times as keys="
        )
    return values.index


def as_count(value: Any, name: str) -> int:
    count = as_integer(value, name)
    if count < 0:
        raise ValueError(f"{name} must be from 0 up, not {count}")
    return count


def fixed_shape(count: int, closed_left: bool, closed_right: bool) -> Shape:
    """As in pandas, a closed left end adds an item, and an open right end takes one away."""
    reach = count - 1 + closed_left
    return Shape(None, max(reach, 0), closed_left, closed_right and reach >= 0)


def keyed_shape(
    key_type: KeyType | None, keys: Array, window: Any, duration: Any, ends: tuple[bool, bool]
) -> Shape:
    closed_left, closed_right = ends
    are_times = keys.dtype.kind in "mM"
    is_number = isinstance(window, Real) and not isinstance(window, bool | np.timedelta64)
    if key_type is not None and not (duration is not None if are_times else is_number):
        wanted = "a duration, such as '1h'" if are_times else "a number"
        raise TypeError(
            f"the keys are {KINDS[keys.dtype.kind]}, so window must be {wanted}, "
            f"not {reprlib.repr(window)}"
        )
    if key_type is None:
        return fixed_shape(1, closed_left, closed_right)
    width = duration if are_times else key_type.exactly(window, "window")
    if width < 0:
        raise ValueError(f"window must be from 0 up, not {window}")
    if width == 0 and not closed_left:  # as in pandas, that leaves at most the item itself
        return Shape(None, 0, False, closed_right)
    if keys.dtype.kind == "f":
        reach = math.inf if width > sys.float_info.max else float(width)
        return Shape(keys, reach, closed_left, closed_right)
    # Differences of keys are whole units, so the width need not be rounded to compare it.
    units, rest = divmod(min(width, 2**65 * key_type.unit), key_type.unit)
    return Shape(keys, units - (rest == 0 and not closed_left), closed_left, closed_right)
