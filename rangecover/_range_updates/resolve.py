"""Checks the arguments of a LazyRangeArray, and decides which operation they ask for."""

import reprlib
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.kinds import FLOAT64, INT64, OBJECT, UINT64, Array, DType, is_array_like
from .._input.sources import read
from .._input.values import as_objects, as_sequence, for_arithmetic, map_objects, read_leniently
from .._operations.in_python import calling, on_objects
from .._operations.names import check_op, name_of, row_of
from .._operations.nullable import floats_are_exact
from .._operations.operation import TO_ROUND, TO_WRAP, WRAPPING, Operation, on_numbers
from .._operations.resolve import check_modulus, column_for
from .._operations.row import Row, kind_of
from .._operations.table import NAMED, names_where


def resolve_lazy(
    values: Any, op: Any, dtype: Any, modulus: Any, apply: Any, compose: Any
) -> tuple[Operation, Array]:
    """Return the operation, and the values as an array, which may be the user's own."""
    op, skips = check_op(op)
    if skips or (isinstance(op, str) and "lazy" not in NAMED[op].works):
        raise ValueError(
            f"a LazyRangeArray has {names_where(lambda row: 'lazy' in row.works)}, not "
            f"{'nan' * skips + op!r}: for any other, pass f(left, right) with apply and compose"
        )
    values, dtype = as_sequence(values), None if dtype is None else np.dtype(dtype)
    refuse_an_order(op, values)
    if apply is not None or compose is not None:
        return for_callables(values, op, dtype, modulus, apply, compose)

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
        values, dtype = with_own_dtype(row, values, modulus)
    modulus = None if modulus is None else check_modulus(modulus, dtype)
    if modulus == WRAPPING and dtype in (INT64, UINT64):
        dtype = UINT64
    elif dtype not in (INT64, FLOAT64):
        raise TypeError(f"dtype must be int64 or float64, not {dtype}")
    array = as_numbers(values, dtype, modulus)
    if array.ndim != 1:
        raise ValueError(f"values must have one dimension, not the shape {array.shape}")
    remedies = (TO_ROUND, TO_WRAP) if row.takes_modulus else (TO_ROUND,)
    return replace(on_numbers(row, dtype, (), False, modulus), remedies=remedies), array


def with_own_dtype(row: Row, values: Any, modulus: Any) -> tuple[Array, DType]:
    """Return the values, and the dtype that holds them exactly."""
    column = column_for(row, values, None)
    if column.array.dtype == OBJECT and column.array.size:  # they may be plain numbers
        column = column_for(row, column.array.tolist(), None)
    array, kind = column.array, kind_of(column.array.dtype)
    if kind in "biu" or (
        modulus is not None and (kind == "O" or column.integers or not array.size)
    ):
        return array, INT64
    if kind == "f" and (not column.integers or floats_are_exact(row, column, None)):
        return array, FLOAT64
    if kind == "O" and any(isinstance(item, str) for item in array.flat):
        raise TypeError(f"{row.name} needs numbers here, not text: convert the values first")
    what = "nullable integers" if column.integers else f"values of dtype {array.dtype}"
    rounding = "dtype=float to let them round, or " * (kind in "fgO")
    raise TypeError(
        f"neither int64 nor float64 holds these {what} exactly: pass {rounding}apply and compose "
        "to keep them as objects"
    )


def refuse_an_order(op: Any, values: Any) -> None:
    compares = any(row.extreme and op in (row.name, *row.functions) for row in NAMED.values())
    if compares and is_array_like(values) and read_leniently(values).orders:
        raise TypeError("a LazyRangeArray cannot follow the order of categories: pass their codes")


def as_numbers(values: Any, dtype: DType, modulus: int | None) -> Array:
    """As `cast`. With a modulus, an integer of any size will do."""
    if modulus is not None:
        column = read(values)
        if column.missing().any():
            raise ValueError("with a modulus, no value may be missing")
        values = column.array
        if modulus == WRAPPING and values.dtype.kind in "iu":
            return column.array.astype(UINT64)
        if values.dtype.kind in "uO":
            reduce = lambda item: item % modulus if isinstance(item, int) else item
            values = map_objects(reduce, for_arithmetic(values.astype(object)))
    return cast(values, dtype)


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
    if isinstance(op, str):
        array = for_arithmetic(array)
        return on_objects(NAMED[op], array, False), array
    return calling(op, OBJECT, ()), array
