"""Checks the arguments of a LazyRangeArray, and decides which operation they ask for.

A lazy array holds int64 or float64 under a sum, a minimum or a maximum. With the user's `apply`
and `compose`, it holds any objects under any operation.
"""

import reprlib
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.kinds import FLOAT64, INT64, OBJECT, UINT64, Array, DType, is_array_like
from .._input.sources import read
from .._input.values import as_objects, as_sequence, for_arithmetic, map_objects, read_leniently
from .._operations.columns import column_for
from .._operations.in_python import calling, on_objects
from .._operations.names import check_op, name_of, row_of
from .._operations.nullable import floats_are_exact
from .._operations.operation import TO_ROUND, TO_WRAP, WRAPPING, Operation, on_numbers
from .._operations.resolve import check_modulus
from .._operations.row import Row, kind_of
from .._operations.table import NAMED, ROWS, names_where


def resolve_lazy(
    values: Any, op: Any, dtype: Any, modulus: Any, apply: Any, compose: Any
) -> tuple[Operation, Array]:
    """Return the operation, and the values as an array, which may be the user's own."""
    op, implies_skipna = check_op(op)
    if implies_skipna or (isinstance(op, str) and "lazy" not in NAMED[op].works):
        name = f"nan{op}" if implies_skipna else op
        raise ValueError(
            f"a LazyRangeArray has {names_where(lambda row: 'lazy' in row.works)}, not "
            f"{name!r}: for any other, pass f(left, right) with apply and compose"
        )
    values = as_sequence(values)
    if dtype is not None:
        dtype = np.dtype(dtype)
    refuse_ordered_categories(op, values)
    if apply is None and compose is None:
        return for_numbers(values, op, dtype, modulus)
    return for_callables(values, op, dtype, modulus, apply, compose)


def refuse_ordered_categories(op: Any, values: Any) -> None:
    compares = any(row.extreme and op in (row.name, *row.functions) for row in ROWS)
    if compares and is_array_like(values) and read_leniently(values).orders:
        raise TypeError("a LazyRangeArray cannot follow the order of categories: pass their codes")


def for_numbers(values: Any, op: Any, dtype: DType | None, modulus: Any) -> tuple[Operation, Array]:
    row = row_of(op, values)
    if row is None or "lazy" not in row.works:
        raise TypeError(
            f"with the callable {name_of(op)}, pass apply(change, total, length) and "
            "compose(earlier, later) too"
        )
    if modulus is not None and not row.takes_modulus:
        names = names_where(lambda row: row.takes_modulus and "lazy" in row.works)
        raise ValueError(f"modulus goes with {names}, not {row.name}")

    if dtype is None:
        values, dtype = with_exact_dtype(row, values, modulus)
    if modulus is not None:
        modulus = check_modulus(modulus, dtype)
    if modulus == WRAPPING and dtype in (INT64, UINT64):
        dtype = UINT64
    elif dtype not in (INT64, FLOAT64):
        raise TypeError(f"dtype must be int64 or float64, not {dtype}")

    array = as_numbers(values, dtype, modulus)
    if array.ndim != 1:
        raise ValueError(f"values must have one dimension, not the shape {array.shape}")
    operation = on_numbers(row, dtype, item_shape=(), skipna=False, modulus=modulus)
    remedies = (TO_ROUND, TO_WRAP) if row.takes_modulus else (TO_ROUND,)
    return replace(operation, remedies=remedies), array


def with_exact_dtype(row: Row, values: Any, modulus: Any) -> tuple[Array, DType]:
    """Return the values, and whichever of int64 and float64 holds them exactly, or raise."""
    column = column_for(row, values, dtype=None)
    if column.array.dtype == OBJECT and column.array.size:  # they may be plain numbers
        column = column_for(row, column.array.tolist(), dtype=None)
    array = column.array
    kind = kind_of(array.dtype)

    if kind in "biu":
        return array, INT64
    may_be_integers = kind == "O" or bool(column.integers) or array.size == 0
    if modulus is not None and may_be_integers:
        return array, INT64
    if kind == "f" and (not column.integers or floats_are_exact(row, column, modulus=None)):
        return array, FLOAT64

    if kind == "O" and any(isinstance(item, str) for item in array.flat):
        raise TypeError(f"{row.name} needs numbers here, not text: convert the values first")
    what = "nullable integers" if column.integers else f"values of dtype {array.dtype}"
    remedy = "apply and compose to keep them as objects"
    if kind in "fgO":
        remedy = f"dtype=float to let them round, or {remedy}"
    raise TypeError(f"neither int64 nor float64 holds these {what} exactly: pass {remedy}")


def as_numbers(values: Any, dtype: DType, modulus: int | None) -> Array:
    """As `cast`. With a modulus, an integer of any size will do."""
    if modulus is None:
        return cast(values, dtype)

    def residue(item: Any) -> Any:
        return item % modulus if isinstance(item, int) else item

    column = read(values)
    if column.missing().any():
        raise ValueError("with a modulus, no value may be missing")
    array = column.array
    if modulus == WRAPPING and array.dtype.kind in "iu":
        return array.astype(UINT64)
    if array.dtype.kind in "uO":
        array = map_objects(residue, for_arithmetic(array.astype(object)))
    return cast(array, dtype)


def for_callables(
    values: Any, op: Any, dtype: DType | None, modulus: Any, apply: Any, compose: Any
) -> tuple[Operation, Array]:
    for name, function in (("apply", apply), ("compose", compose)):
        if not callable(function):
            raise TypeError(
                f"apply and compose must both be callable, and {name} is {reprlib.repr(function)}"
            )
    if modulus is not None:
        raise ValueError("modulus does not go with apply and compose: let those take the residues")
    if dtype is not None and dtype != OBJECT:
        raise TypeError(f"with apply and compose the items are objects, so dtype cannot be {dtype}")

    array = as_objects(values)
    if not isinstance(op, str):
        return calling(op, OBJECT, item_shape=()), array
    array = for_arithmetic(array)
    return on_objects(NAMED[op], array, skipna=False), array
