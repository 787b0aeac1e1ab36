"""Decides how an operation runs on some values: which store, which kernel, which types."""

import operator
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from ._cells import CellStore, ObjectStore
from ._lanes import LaneStore
from ._plan import Lines, Pairs, Shape
from ._values import Array, DType, as_array, as_objects, as_sequence, cast, is_array_like

LANES, CELLS = Lines(), Pairs()
OBJECT = np.dtype(object)


@dataclass(frozen=True)
class Operation:
    """An operation, fitted to one type of values."""

    op: str | Callable[[Any, Any], Any]
    dtype: DType
    store: type
    shape: Shape
    kernel: str | Callable[[Any, Any], Any]
    raw_dtype: DType  # what the store returns
    result_dtype: DType
    identity: Any = ...
    # From values to the store's leaves. With a lift, the values are kept beside the store.
    lift: Callable[[Array], Array] | None = None


@dataclass(frozen=True)
class Rule:
    """What a named operation means."""

    kinds: str  # the NumPy kinds that it has kernels for
    on_objects: Callable[[Any, Any], Any]
    aliases: tuple[Any, ...]
    identity: Any = ...
    widens: bool = False
    ordered: bool = False  # whether signed and unsigned integers need a kernel each


def _least(left: Any, right: Any) -> Any:
    return right if right != right or (left == left and right < left) else left


def _greatest(left: Any, right: Any) -> Any:
    return right if right != right or (left == left and right > left) else left


RULES = {
    "sum": Rule("biufc", operator.add, (np.add, operator.add), identity=0, widens=True),
    "prod": Rule("biufc", operator.mul, (np.multiply, operator.mul), identity=1, widens=True),
    "min": Rule("biuf", _least, (np.minimum, min), ordered=True),
    "max": Rule("biuf", _greatest, (np.maximum, max), ordered=True),
    "and": Rule("biu", operator.and_, (np.bitwise_and, operator.and_), identity=-1),
    "or": Rule("biu", operator.or_, (np.bitwise_or, operator.or_), identity=0),
    "xor": Rule("biu", operator.xor, (np.bitwise_xor, operator.xor), identity=0),
}
_LOGICAL = {"and": np.logical_and, "or": np.logical_or, "xor": np.logical_xor}


def resolve(values: Any, op: Any, dtype: Any) -> tuple[Operation, Array]:
    """Check a RangeArray's arguments, and return its operation and its values as an array."""
    if isinstance(op, str) and op not in RULES:
        raise ValueError(f"unknown operation {op!r}: use {', '.join(RULES)}, or a callable")
    if not isinstance(op, str) and not callable(op):
        raise TypeError(f"op must be a name or a callable, not {reprlib.repr(op)}")
    values = as_sequence(values)
    if dtype is not None:
        dtype = np.dtype(dtype).newbyteorder("=")
        if dtype.kind not in "biufcmMO":
            raise TypeError(f"dtype must be numeric, a time or object, not {dtype}")
        if dtype.kind != "O":
            values = cast(values, dtype)
    if not isinstance(op, str):
        op = _native_name(op, values) or op
    if not isinstance(op, str):
        if dtype is None or dtype.kind == "O":
            return _on_objects(op, op), as_objects(values)
        array = _flat(values)
        return _on_objects(op, op, dtype=array.dtype, lift=as_objects), array
    array = _flat(as_array(values)) if dtype is None or dtype.kind != "O" else as_objects(values)
    if array.dtype.kind in "SUT":
        if op not in ("min", "max"):
            raise TypeError(f"{op} needs numbers, not text: to join strings, pass operator.add")
        array = as_objects(values)
    if array.dtype.kind == "O":
        return _on_objects(op, RULES[op].on_objects, identity=RULES[op].identity), array
    return _on_numbers(op, array.dtype), array


def _flat(array: Array) -> Array:
    if array.ndim != 1:
        raise ValueError(f"values must have one dimension, not shape {array.shape}")
    return array


def _native_name(function: Any, values: Any) -> str | None:
    """Return the name of the operation that a well-known function is on these values, if any."""
    logical = [name for name, ufunc in _LOGICAL.items() if function is ufunc]
    names = logical or [n for n, rule in RULES.items() if any(function is f for f in rule.aliases)]
    if not names:
        return None
    if not is_array_like(values) and not all(isinstance(v, Number | np.generic) for v in values):
        return None  # min compares tuples, and + joins them
    array = as_array(values)
    if array.dtype.kind == "O" and not logical:
        return names[0] if all(isinstance(item, Number) for item in array.flat) else None
    return names[0] if array.dtype.kind in ("b" if logical else RULES[names[0]].kinds) else None


def _on_objects(op: Any, function: Any, dtype: DType = OBJECT, **more: Any) -> Operation:
    return Operation(op, dtype, ObjectStore, CELLS, function, OBJECT, OBJECT, **more)


def _on_numbers(name: str, dtype: DType) -> Operation:
    rule = RULES[name]
    if dtype.kind not in rule.kinds:
        raise TypeError(f"{name} is not defined for dtype {dtype}")
    wide = np.dtype({"b": np.int64, "i": np.int64, "u": np.uint64}.get(dtype.kind, np.float64))
    if dtype.kind in "fc":
        wide = np.promote_types(dtype, wide)
    result = wide if rule.widens else dtype
    identity = rule.identity
    if identity is not ...:
        identity = np.array(identity).astype(result).item()

    if dtype.kind in "biu":
        signed = "unsigned" if dtype.kind == "u" else "signed"
        family = signed if rule.ordered else "integer"
    elif dtype.kind == "f":
        family = "float" if wide.itemsize == 8 else "extended"
    else:
        family = "complex" if wide.itemsize == 16 else "extended-complex"
    store, shape = (LaneStore, LANES) if wide.itemsize == 8 else (CellStore, CELLS)
    leaf = np.dtype(np.float32) if dtype == np.float16 else dtype if shape is LANES else wide
    lift = None if leaf == dtype else operator.methodcaller("astype", leaf)
    return Operation(name, dtype, store, shape, f"{name} {family}", wide, result, identity, lift)
