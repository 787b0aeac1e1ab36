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
from .native import KINDS

# Functions of two values. On values that the kernels do not take, they are ordinary callables.
ALIASES: dict[str, tuple[Any, ...]] = {
    "sum": (np.add, operator.add),
    "prod": (np.multiply, operator.mul),
    "min": (np.minimum, min),
    "max": (np.maximum, max),
    "and": (np.bitwise_and, operator.and_),
    "or": (np.bitwise_or, operator.or_),
    "xor": (np.bitwise_xor, operator.xor),
    "gcd": (np.gcd, math.gcd),
    "logaddexp": (np.logaddexp,),
    "matmul": (np.matmul, operator.matmul),
}
# These are the same operations on booleans only.
LOGICAL = {"and": np.logical_and, "or": np.logical_or, "xor": np.logical_xor}

# NumPy's functions of a whole array, by their own names. With "nan" in front they skip missing
# values.
REDUCTIONS = {name: name for name in ("sum", "prod", "min", "max", "mean", "var", "std")}
REDUCTIONS |= {"argmin": "argmin", "argmax": "argmax"}
REDUCTIONS |= {"amin": "min", "amax": "max", "any": "or", "all": "and", "average": "mean"}

# No total of a fixed size can answer these.
RANKS = "np.partition on the slice, a sorted list, or a sketch such as t-digest"
DISTINCT = "np.unique on the slice, sets under operator.or_, or a sketch such as HyperLogLog"
UNFIT = dict.fromkeys(["median", "quantile", "percentile"], RANKS)
UNFIT |= dict.fromkeys(["nunique", "n_unique", "unique", "distinct", "mode"], DISTINCT)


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
        if op in KINDS:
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
    raise ValueError(f"unknown operation {op!r}: use {', '.join(KINDS)}, or a callable")


def name_of(op: Any) -> str:
    return op if isinstance(op, str) else getattr(op, "__name__", type(op).__name__)


def is_number(item: Any) -> bool:
    return isinstance(item, Number) or is_missing(item)


def native_name(function: Any, values: Any) -> str | None:
    """Return the name of the operation that a function of two is on these values, if any."""
    logical = [name for name, ufunc in LOGICAL.items() if function is ufunc]
    names = logical or [name for name, same in ALIASES.items() if any(function is f for f in same)]
    if not names:
        return None
    name = names[0]
    plain = is_array_like(values) or all(is_number(v) or isinstance(v, np.generic) for v in values)
    if not plain and not isinstance(function, np.ufunc):
        return None  # min compares tuples, and + joins them
    try:
        column = read(values)
    except ValueError:
        if plain:
            raise
        return None  # rows of different shapes
    array = column.array
    if name == "matmul" and (array.ndim != 3 or array.shape[1] != array.shape[2]):
        return None
    if not is_array_like(values) and len(array) == 0:
        return None if logical else name
    if column.orders and name in ("min", "max"):
        return name
    if array.dtype.kind == "O" and not logical and name != "logaddexp":
        return name if all(map(is_number, array.flat)) else None
    return name if column.own_dtype.kind in ({"b"} if logical else KINDS[name]) else None
