"""Nullable integers, which are held as floats because some are missing or a column is of floats.

They stay so only if no value and no total of the first items can be rounded. Otherwise they become
Python's integers. Later totals are kept exact as those of any integers are: see headroom.pyx.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.column import EXACT, Column
from .._input.kinds import FLOAT64, INT64, OBJECT, Array, DType
from .headroom import Headroom
from .operation import Nullable, Operation, on_numbers
from .row import NUMBER, Row

# If only short ranges will be reduced: a function that gives their greatest length.
Longest = Callable[[], int] | None


def is_exact_integer(value: Any) -> bool:
    """Say whether a number is whole, and was not given as a float."""
    if isinstance(value, float | complex | np.inexact):
        return False
    return math.isfinite(value) and bool(value == int(value))


def has_fractions(floats: Array) -> Any:
    """Say, for each column, whether any of its floats is neither whole nor missing."""
    return np.any(np.isinf(floats) | (np.floor(floats.real) < floats.real), axis=0)


def floats_are_exact(
    row: Row, column: Column, modulus: int | None, longest: Longest = None
) -> bool:
    """Say whether float64 holds every total of a column's integers, as it does each of them."""
    if row.needs_integers(modulus):
        return column.largest <= EXACT or not np.any(abs(column.array) > EXACT)
    if row.growth not in ("sum", "product"):
        return True
    if row.growth == "sum" and column.largest * (longest() if longest else len(column)) <= EXACT:
        return True
    whole = [own is not None for own in column.integers]
    if row.item_shape != NUMBER and not all(whole):
        return True  # one float in a map or a matrix makes floats of all
    floats = column.array.real.astype(FLOAT64, copy=False)
    if Headroom(row, FLOAT64, floats.shape[1:], whole).measure(floats):
        return True
    if row.growth == "product":
        return False
    # No sum reaches further than that of the positive numbers, or of the negative ones.
    table = floats.reshape(len(floats), column.width)[:, whole]
    sides = np.fmax([table, -table], 0)
    return bool(sides.sum(axis=1).max() < 2**62 and sides.astype(INT64).sum(axis=1).max() <= EXACT)


def dtype_for_unread(operation: Operation, own: DType, length: int) -> DType:
    """Return a dtype that is exact for any masked integers, where they cannot be looked at first.

    If it is their own, `unmasked` fills the masked places with the operation's identity.
    """
    row, largest = operation.row, 1 if own.kind == "b" else 2 ** (8 * own.itemsize)
    if not isinstance(operation.op, str) or row.growth == "product":
        return OBJECT
    if row.needs_integers():
        return own
    largest *= length if row.growth == "sum" else 1
    return FLOAT64 if largest <= EXACT or row.growth == "rounded" else OBJECT


def unmasked(values: Any, row: Row | None, dtype: DType, skipna: bool) -> Any:
    """Return masked integers in the dtype that `dtype_for_unread` chose, and others as they are."""
    if not isinstance(values, np.ma.MaskedArray) or values.dtype.kind not in "biu":
        return values
    if dtype == FLOAT64:
        return values.astype(FLOAT64)
    if dtype.kind in "biu" and row is not None and np.ma.is_masked(values):
        if not skipna:
            raise row.no_nan_error()
        return values.filled(row.identity_for(()).astype(dtype))
    return values


def on_floats_for_integers(
    row: Row, column: Column, skipna: bool, modulus: int | None
) -> Operation:
    item_shape, own = column.array.shape[1:], column.own_dtype
    if not row.needs_integers(modulus):
        operation = on_numbers(row, column.array.dtype, item_shape, skipna, None)
        return replace(operation, nullable=Nullable(column.integers))
    operation = on_numbers(row, own, item_shape, skipna, modulus)
    if not skipna and column.missing().any():
        raise row.no_nan_error()
    stand_in = int(row.identity or 0) if skipna else 0
    stand_in = abs(stand_in) if own.kind == "b" else stand_in
    return replace(operation, nullable=Nullable(column.integers, own, stand_in))


def expecting_integers(operation: Operation, values: Array) -> Operation:
    """No items are floats for want of any other type. Integers that come later must not round."""
    is_guess = len(values) == 0 and values.dtype == FLOAT64 and isinstance(operation.op, str)
    if not is_guess or operation.nullable or operation.lift or operation.row.growth == "rounded":
        return operation
    return replace(operation, nullable=Nullable((INT64,) * math.prod(values.shape[1:])))
