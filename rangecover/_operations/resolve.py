"""Checks the arguments of a RangeArray, and decides which kind of operation they ask for."""

import math
import operator
import reprlib
from numbers import Number
from typing import Any

import numpy as np

from .._input.checks import as_integer
from .._input.plain import plain_array
from .._input.values import (
    Array,
    DType,
    as_array,
    as_objects,
    as_sequence,
    cast,
    is_array_like,
    python_numbers,
    to_objects,
)
from .compiled import as_pointer, compiled
from .native import KINDS, MODULAR, item_of, on_big_integers, on_numbers
from .objects import calling, on_objects
from .operation import Operation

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


def resolve(values: Any, op: Any, dtype: Any, skipna: Any, modulus: Any) -> tuple[Operation, Array]:
    """Return the operation, and the values as an array, which may be the user's own."""
    if isinstance(op, str) and op not in KINDS:
        raise ValueError(f"unknown operation {op!r}: use {', '.join(KINDS)}, or a callable")
    if not isinstance(op, str) and not callable(op):
        raise TypeError(f"op must be a name or a callable, not {reprlib.repr(op)}")
    if not isinstance(skipna, (bool, np.bool_)):
        raise TypeError(f"skipna must be True or False, not {reprlib.repr(skipna)}")
    if isinstance(op, str) and dtype is None:
        values = plain_array(values)
    values = as_sequence(values)
    if dtype is not None:
        dtype = np.dtype(dtype).newbyteorder("=")
        if dtype.kind not in "biufcmMO":
            raise TypeError(f"dtype must be numeric, a time or object, not {dtype}")
        if dtype.kind != "O":
            values = cast(values, dtype)

    name = op if isinstance(op, str) else native_name(op, values)
    if skipna and (name is None or item_of(name) != "number"):
        raise ValueError(f"skipna does not apply to {name or 'a callable'}")
    if modulus is not None and name not in MODULAR:
        raise ValueError(f"modulus goes with {', '.join(MODULAR)}, not {name or 'a callable'}")
    if name is None:
        operation, array = for_function(op, values, dtype)
        check_shape("a function", "row", array)
        return operation, array

    if not is_array_like(values) and len(values) == 0:
        # Nothing says what will be appended. Python's own functions take any object.
        whole = "f" not in KINDS[name] or modulus is not None
        guess = (np.int64 if whole else float) if isinstance(op, str | np.ufunc) else object
        values = np.empty(0, guess if dtype is None else dtype)
    array = for_name(name, values, dtype)
    check_shape(name, item_of(name), array)
    item_shape, skipna = array.shape[1:], bool(skipna)
    if modulus is not None:
        modulus = check_modulus(modulus, array)
    if array.dtype.kind != "O":
        return on_numbers(name, array.dtype, item_shape, skipna, modulus), array
    if modulus is not None:
        return on_big_integers(name, item_shape, skipna, modulus), array
    return on_objects(name, item_shape, skipna), array


def for_function(op: Any, values: Any, dtype: DType | None) -> tuple[Operation, Array]:
    if as_pointer(op) is not None:
        operation, array = compiled(op, values)
        if dtype is not None and dtype != array.dtype:
            raise TypeError(f"the operation takes {array.dtype}, so dtype cannot be {dtype}")
        return operation, array
    if is_array_like(values) and np.ndim(values) > 1:
        array = as_array(values) if dtype is None else cast(values, dtype)
    else:
        array = as_objects(values) if dtype is None or dtype.kind == "O" else values
    return calling(op, array.dtype, array.shape[1:]), array


def for_name(name: str, values: Any, dtype: DType | None) -> Array:
    """Return the values of a named operation as an array."""
    array = as_array(values)
    if array.dtype.kind in "SUT" and name not in ("min", "max", "argmin", "argmax"):
        raise TypeError(f"{name} needs numbers, not text: to join strings, pass operator.add")
    if array.dtype.kind in "SUT" or (dtype is not None and dtype.kind == "O"):
        array = to_objects(values)
    if array.dtype.kind == "O":
        array = python_numbers(array)
    if array.dtype.kind in "mM" and np.datetime_data(array.dtype)[0] == "generic":
        raise TypeError(f"dtype {array.dtype} needs a unit, as in {array.dtype}[s]")
    return array.reshape(0, 2) if item_of(name) == "pair" and array.shape == (0,) else array


def check_shape(name: str, item: str, array: Array) -> None:
    if item == "pair" and array.shape[1:] != (2,):
        raise ValueError(f"{name} needs values of shape (n, 2), not {array.shape}")
    if item == "matrix" and (array.ndim != 3 or array.shape[1] != array.shape[2]):
        raise ValueError(f"{name} needs values of shape (n, k, k), not {array.shape}")
    if 0 in array.shape[1:]:
        raise ValueError(f"the items of values of shape {array.shape} are empty")


def check_modulus(modulus: Any, array: Array) -> int:
    whole = as_integer(modulus, "modulus")
    if not 1 <= whole < 2**63:
        raise ValueError(f"modulus must be from 1 to 2**63 - 1, not {whole}")
    if array.dtype.kind not in "biuO":
        raise TypeError(f"modulus needs integer values, not {array.dtype}")
    return whole


def native_name(function: Any, values: Any) -> str | None:
    """Return the name of the operation that a well-known function is on these values, if any."""
    logical = [name for name, ufunc in LOGICAL.items() if function is ufunc]
    names = logical or [name for name, same in ALIASES.items() if any(function is f for f in same)]
    if not names:
        return None
    plain = is_array_like(values) or all(isinstance(v, Number | np.generic) for v in values)
    if not plain and not isinstance(function, np.ufunc):
        return None  # min compares tuples, and + joins them
    try:
        array = as_array(values)
    except ValueError:
        if plain:
            raise
        return None  # rows of different shapes
    if names[0] == "matmul" and (array.ndim != 3 or array.shape[1] != array.shape[2]):
        return None
    if not is_array_like(values) and len(array) == 0:
        return None if logical else names[0]
    if array.dtype.kind == "O" and not logical and names[0] != "logaddexp":
        return names[0] if all(isinstance(item, Number) for item in array.flat) else None
    return names[0] if array.dtype.kind in ({"b"} if logical else KINDS[names[0]]) else None
