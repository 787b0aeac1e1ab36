"""Decides how to hold *nullable integers*: those among which some value is missing.

They are read as floats, with NaN for a missing value, and so are integers in a table whose other
columns are floats. They stay floats only if no value and no total of the first items would be
rounded. Otherwise they become Python's integers. Later totals are kept exact as those of any
integers are: see headroom.pyx.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.column import EXACT_LIMIT, Column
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
    is_fraction = np.floor(floats.real) < floats.real
    return np.any(is_fraction | np.isinf(floats), axis=0)


def floats_are_exact(
    row: Row, column: Column, modulus: int | None, longest: Longest = None
) -> bool:
    """Say whether float64 holds every total of a column's integers, as it does each of them."""
    if row.needs_integers(modulus):  # the floats are converted back before they are combined
        return column.largest <= EXACT_LIMIT or not np.any(abs(column.array) > EXACT_LIMIT)
    if not row.accumulates:
        return True
    if row.growth == "additive":
        most_items = len(column) if longest is None else longest()
        if column.largest * most_items <= EXACT_LIMIT:
            return True

    are_integers = [dtype is not None for dtype in column.integers]
    if row.item_shape != NUMBER and not all(are_integers):
        return True  # one float in a map or a matrix makes floats of all
    floats = column.array.real.astype(FLOAT64, copy=False)
    if Headroom(row, FLOAT64, floats.shape[1:], are_integers).measure(floats):
        return True
    if row.growth == "multiplicative":
        return False
    table = floats.reshape(len(floats), column.width)
    return sums_by_sign_are_exact(table[:, are_integers])


def sums_by_sign_are_exact(table: Array) -> bool:
    """No sum in a column reaches further than that of its positive numbers, or of its negative
    ones. Say whether float64 holds all of those."""
    by_sign = np.fmax([table, -table], 0)
    if not by_sign.sum(axis=1).max() < 2**62:  # the sums in int64 might wrap
        return False
    return bool(by_sign.astype(INT64).sum(axis=1).max() <= EXACT_LIMIT)


def dtype_for_unread(operation: Operation, dtype: DType, length: int) -> DType:
    """Return a dtype that is exact for any masked integers, where they cannot be looked at first.

    If that is their own `dtype`, then `unmasked` fills the masked places with the identity.
    """
    row = operation.row
    if not isinstance(operation.op, str) or row.growth == "multiplicative":
        return OBJECT
    if row.needs_integers():
        return dtype
    if row.growth == "rounded":
        return FLOAT64
    largest = 1 if dtype.kind == "b" else 2 ** (8 * dtype.itemsize)
    if row.growth == "additive":
        largest *= length
    return FLOAT64 if largest <= EXACT_LIMIT else OBJECT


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
    """Return the operation on a column whose nullable integers stay floats."""
    item_shape = column.array.shape[1:]
    if not row.needs_integers(modulus):
        on_floats = on_numbers(row, column.array.dtype, item_shape, skipna, modulus=None)
        return replace(on_floats, nullable=Nullable(integers=column.integers))

    dtype = column.underlying_dtype
    on_integers = on_numbers(row, dtype, item_shape, skipna, modulus)
    if not skipna and column.missing().any():
        raise row.no_nan_error()
    stand_in = 0
    if skipna and row.identity:
        stand_in = 1 if dtype.kind == "b" else int(row.identity)
    nullable = Nullable(integers=column.integers, reads_as=dtype, stand_in=stand_in)
    return replace(on_integers, nullable=nullable)


def expecting_integers(operation: Operation, values: Array) -> Operation:
    """An empty list is read as floats, for want of any other type. Return an operation under which
    integers that are appended to it later are not rounded."""
    dtype_is_guess = len(values) == 0 and values.dtype == FLOAT64 and isinstance(operation.op, str)
    if not dtype_is_guess:
        return operation
    if operation.nullable or operation.lift or operation.row.growth == "rounded":
        return operation
    width = math.prod(values.shape[1:])
    return replace(operation, nullable=Nullable(integers=(INT64,) * width))
