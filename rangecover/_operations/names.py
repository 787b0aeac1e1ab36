"""Reads the argument `op`: a name, a well-known function that means a name, or any other callable.

Two sorts of function can mean a name. A *reduction*, such as `np.sum`, takes a whole array. It
could never serve as `f(left, right)`, so `check_op` always turns it into its name. A function of
two values, such as `operator.add`, means a name only on some values: it adds numbers, but it joins
strings. `row_of` decides that.
"""

import math
import operator
import reprlib
from numbers import Number
from typing import Any

import numpy as np

from .._input.column import Column
from .._input.kinds import is_array_like
from .._input.missing import is_missing
from .._input.sources import read
from .row import Row
from .table import NAMED, ROWS

# From the name of each of NumPy's reductions to ours. With "nan" in front, they also mean skipna.
REDUCTIONS = {numpy_name: row.name for row in ROWS for numpy_name in row.in_numpy}

# Statistics that no total of a fixed size can give, each with what to use instead.
FOR_RANKS = "np.partition on the slice, a sorted list, or a sketch such as t-digest"
FOR_DISTINCT = "np.unique on the slice, sets under operator.or_, or a sketch such as HyperLogLog"
UNFIT = {
    "median": FOR_RANKS,
    "quantile": FOR_RANKS,
    "percentile": FOR_RANKS,
    "nunique": FOR_DISTINCT,
    "n_unique": FOR_DISTINCT,
    "unique": FOR_DISTINCT,
    "distinct": FOR_DISTINCT,
    "mode": FOR_DISTINCT,
}

# Well-known functions for which f(f(a, b), c) is not f(a, f(b, c)).
NOT_ASSOCIATIVE = [
    *(operator.sub, operator.truediv, operator.floordiv, operator.mod, operator.pow, pow, divmod),
    *(operator.isub, operator.itruediv, operator.ifloordiv, operator.imod, operator.ipow),
    *(operator.lshift, operator.rshift, operator.lt, operator.le, operator.gt, operator.ge),
    *(np.subtract, np.divide, np.floor_divide, np.remainder, np.fmod, np.power, np.float_power),
    *(np.left_shift, np.right_shift, np.less, np.less_equal, np.greater, np.greater_equal),
    *(np.arctan2, np.heaviside, np.ldexp, np.nextafter, np.cross, np.setdiff1d),
    *(math.pow, math.fmod, math.remainder, math.atan2, math.log, math.comb, math.perm),
    *(set.difference, frozenset.difference),
]


def name_of(op: Any) -> str:
    """Return what to call an `op` in a message."""
    if isinstance(op, str):
        return op
    return getattr(op, "__name__", type(op).__name__)


def check_associative(op: Any) -> None:
    """Raise if an `op` is a function that is well known not to be associative."""
    if callable(op) and any(op is function for function in NOT_ASSOCIATIVE):
        raise ValueError(
            f"{name_of(op)} is not associative, so a range's result would depend on how its items "
            "are grouped: op needs f(f(a, b), c) == f(a, f(b, c)). To subtract or divide, reduce "
            "the rest of the range under 'sum' or 'prod'"
        )


# ---- Names and reductions


def check_op(op: Any) -> tuple[Any, bool]:
    """Return a name or a function of two values for an `op`, and whether it implies skipna."""
    if op is sum:  # sum(left, right) would add up the parts of `left`
        return operator.add, False
    if isinstance(op, str):
        if op in NAMED:
            return op, False
        check_not_unfit(op)
        raise ValueError(f"unknown operation {op!r}: use {', '.join(NAMED)}, or a callable")
    if not callable(op):
        raise TypeError(f"op must be a name or a callable, not {reprlib.repr(op)}")
    if not is_numpy_reduction(op):
        return op, False

    numpy_name = getattr(op, "__name__", "")
    plain_name = numpy_name.removeprefix("nan")
    if plain_name in REDUCTIONS:
        skips_missing = plain_name != numpy_name or op.__module__.startswith("numpy.ma")
        return REDUCTIONS[plain_name], skips_missing
    check_not_unfit(numpy_name)
    raise TypeError(f"np.{numpy_name} takes a whole array, and op must be a name or f(left, right)")


def check_not_unfit(name: str) -> None:
    statistic = name.removeprefix("nan")
    if statistic in UNFIT:
        raise ValueError(
            f"the {statistic} of a range cannot be made from those of its parts: "
            f"use {UNFIT[statistic]}"
        )


def is_numpy_reduction(function: Any) -> bool:
    """Say whether a function is one of NumPy's that works along an array, and not on two values."""
    module = getattr(function, "__module__", None)
    if not isinstance(module, str) or module.split(".")[0] != "numpy":
        return False
    if isinstance(function, np.ufunc):
        return False
    plain_name = getattr(function, "__name__", "").removeprefix("nan")
    if plain_name in REDUCTIONS or plain_name in UNFIT:
        return True

    import inspect  # only now, since that is slow

    try:
        parameters = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return False
    return len(parameters) >= 2 and parameters[1] == "axis"


# ---- Functions of two values


def row_of(op: Any, values: Any) -> Row | None:
    """Return the row of a name, or of the operation that a function means on these values.

    None says that the function must be called as it is. `op` is as `check_op` gave it.
    """
    if isinstance(op, str):
        return NAMED[op]
    row = row_that_lists(op)
    if row is None:
        return None

    are_plain = is_array_like(values) or all(map(is_scalar, values))
    if not are_plain and not isinstance(op, np.ufunc):
        return None  # for example, min compares tuples, and + joins them
    try:
        column = read(values)
    except ValueError:
        if are_plain:
            raise
        return None  # the values are rows of different shapes

    if not row.fits(column.array.shape[1:]):
        return None
    is_logical = op is row.logical
    if not is_array_like(values) and len(column.array) == 0:
        return None if is_logical else row  # an empty list has no type to go by
    return row if takes_column(row, column, is_logical=is_logical) else None


def row_that_lists(function: Any) -> Row | None:
    """Return the row that has a function of two values among its own, if there is one."""
    for row in ROWS:
        if function is row.logical or any(function is listed for listed in row.functions):
            return row
    return None


def takes_column(row: Row, column: Column, *, is_logical: bool) -> bool:
    """Say whether a row's operation does to some values just what its function would.

    A *logical* function, such as `np.logical_and`, is the same as its row on booleans only.
    """
    if column.orders and row.extreme:
        return True
    if is_logical:
        return column.underlying_dtype.kind == "b"
    if column.array.dtype.kind == "O" and row.on_objects != "floats":
        return all(takes_object(row, item) for item in column.array.flat)
    return column.underlying_dtype.kind in row.kinds


def takes_object(row: Row, item: Any) -> bool:
    if isinstance(item, complex):
        return "c" in row.kinds
    return isinstance(item, Number) or is_missing(item)


def is_scalar(item: Any) -> bool:
    return isinstance(item, Number) or is_missing(item) or isinstance(item, np.generic)
