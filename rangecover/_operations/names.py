"""The names of the operations, and the well-known functions that mean one of them."""

import math
import operator
import reprlib
from numbers import Number
from typing import Any

import numpy as np

from .._input.kinds import is_array_like
from .._input.missing import is_missing
from .._input.sources import read
from .ddof import check_ddof as check_ddof
from .row import Row
from .table import NAMED, ROWS

# NumPy's functions of a whole array, by their own names. With "nan" in front they mean skipna.
REDUCTIONS = {word: row.name for row in ROWS for word in row.in_numpy}

# No total of a fixed size can answer these.
RANKS = "np.partition on the slice, a sorted list, or a sketch such as t-digest"
DISTINCT = "np.unique on the slice, sets under operator.or_, or a sketch such as HyperLogLog"
UNFIT = dict.fromkeys(["median", "quantile", "percentile"], RANKS)
UNFIT |= dict.fromkeys(["nunique", "n_unique", "unique", "distinct", "mode"], DISTINCT)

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


def check_associative(op: Any) -> None:
    if callable(op) and any(op is function for function in NOT_ASSOCIATIVE):
        raise ValueError(
            f"{name_of(op)} is not associative, so a range's result would depend on how its items "
            "are grouped: op needs f(f(a, b), c) == f(a, f(b, c)). To subtract or divide, reduce "
            "the rest of the range under 'sum' or 'prod'"
        )


def takes_an_axis(function: Any) -> bool:
    """Say whether one of NumPy's functions works along an array, and not on two values."""
    if isinstance(function, np.ufunc):
        return False
    if getattr(function, "__name__", "").removeprefix("nan") in (*REDUCTIONS, *UNFIT):
        return True
    import inspect

    try:
        return list(inspect.signature(function).parameters)[1:2] == ["axis"]
    except (TypeError, ValueError):
        return False


def check_op(op: Any) -> tuple[Any, bool]:
    """Return the name that an `op` stands for, or else the callable, and any skipna in it."""
    if op is sum:  # sum(left, right) would add up the parts of `left`
        return operator.add, False
    if isinstance(op, str):
        if op in NAMED:
            return op, False
        word = op
    elif not callable(op):
        raise TypeError(f"op must be a name or a callable, not {reprlib.repr(op)}")
    else:
        word = getattr(op, "__name__", "")
        module = getattr(op, "__module__", None)
        if not isinstance(module, str) or module.split(".")[0] != "numpy" or not takes_an_axis(op):
            return op, False
    bare = word.removeprefix("nan")
    if callable(op) and bare in REDUCTIONS:
        return REDUCTIONS[bare], bare != word or op.__module__.startswith("numpy.ma")
    if bare in UNFIT:
        raise ValueError(
            f"the {bare} of a range cannot be made from those of its parts: use {UNFIT[bare]}"
        )
    if callable(op):
        raise TypeError(f"np.{word} takes a whole array, and op must be a name or f(left, right)")
    raise ValueError(f"unknown operation {op!r}: use {', '.join(NAMED)}, or a callable")


def name_of(op: Any) -> str:
    return op if isinstance(op, str) else getattr(op, "__name__", type(op).__name__)


def is_number(item: Any) -> bool:
    return isinstance(item, Number) or is_missing(item)


def row_of(op: Any, values: Any) -> Row | None:
    """Return the row of a name, or of what a function of two means on these values, if anything."""
    if isinstance(op, str):
        return NAMED[op]
    row = next((row for row in ROWS if any(op is f for f in (*row.functions, row.logical))), None)
    if row is None:
        return None
    is_logical = op is row.logical  # the same operation on booleans only
    plain = is_array_like(values) or all(is_number(v) or isinstance(v, np.generic) for v in values)
    if not plain and not isinstance(op, np.ufunc):
        return None  # min compares tuples, and + joins them
    try:
        column = read(values)
    except ValueError:
        if plain:
            raise
        return None  # rows of different shapes
    array = column.array
    if not row.fits(array.shape[1:]):
        return None
    if not is_array_like(values) and len(array) == 0:
        return None if is_logical else row
    if column.orders and row.extreme:
        return row
    if array.dtype.kind == "O" and not is_logical and row.on_objects != "floats":
        takes = lambda item: is_number(item) and ("c" in row.kinds or not isinstance(item, complex))
        return row if all(map(takes, array.flat)) else None
    return row if column.own_dtype.kind in ({"b"} if is_logical else row.kinds) else None
