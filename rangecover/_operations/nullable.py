"""Nullable integers, which are held as floats because some are missing or a column is of floats.

They stay so only if no value and no total can be rounded. Otherwise they become Python's integers.
`_items/integers.pyx` keeps later updates from rounding them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.column import EXACT, Column
from .._input.kinds import FLOAT64, OBJECT, Array, DType
from .operation import Nullable, Operation, on_numbers
from .row import NUMBER, Row

# If only short ranges will be reduced, as windows are: a function that gives their greatest length,
# and whether their items are adjacent among the values.
Longest = Callable[[], tuple[int, bool]] | None


def is_exact_integer(value: Any) -> bool:
    """Say whether a number is whole, and was not given as a float."""
    if isinstance(value, float | complex | np.inexact):
        return False
    return math.isfinite(value) and bool(value == int(value))


def has_fractions(floats: Array) -> Any:
    """Say, for each column, whether any of its floats is neither whole nor missing."""
    return np.any(np.isinf(floats) | (np.floor(floats.real) < floats.real), axis=0)


def reach_of_sums(floats: Array, cuts: Any = (0,)) -> int:
    """Return the greatest magnitude that a sum of any of these whole numbers has. They are cut
    into parts at some positions, and no sum is of two parts."""
    sides = np.append(np.fmax([floats, -floats], 0), [[0], [0]], axis=1)
    if np.add.reduceat(sides, cuts, axis=1).max() >= 2**62:
        return 2**62
    return int(np.add.reduceat(sides.astype(np.int64), cuts, axis=1).max())


def reach_of_products(sizes: Array) -> int:
    """Return the product of those of some whole numbers that are above 1, or else 2**62."""
    factors = sizes[sizes > 1]
    return 2**62 if np.log2(factors).sum() > 60 else int(factors.astype(np.int64).prod())


def totals_are_exact(adds: bool, floats: Array, longest: int) -> bool:
    """Say whether float64 holds the sum, or else the product, of any so many adjacent numbers."""
    if longest < len(floats):
        sizes = np.fmax(abs(floats), 0 if adds else 1)
        running = np.cumsum(np.append(0, sizes if adds else np.log2(sizes)))
        rounding = longest * running[-1] * 2**-51
        if (running[longest:] - running[:-longest]).max() + rounding < (EXACT if adds else 53):
            return True
    return (reach_of_sums(floats) if adds else reach_of_products(abs(floats))) <= EXACT


def floats_are_exact(
    row: Row, column: Column, modulus: int | None, longest: Longest = None
) -> bool:
    """Say whether float64 holds every total of a column's integers, as it does each of them."""
    adds, length = row.growth == "sum", len(column)
    if adds and column.largest * length <= EXACT:
        return True
    if row.needs_integers(modulus):
        return column.largest <= EXACT or not np.any(abs(column.array) > EXACT)
    if not adds and row.growth != "product":
        return True
    most, are_adjacent = longest() if longest else (length, True)
    if adds and column.largest * most <= EXACT:
        return True
    length = max(most, 1) if are_adjacent else length
    table = column.array.real.astype(float, copy=False).reshape(len(column), column.width)
    if row.item_shape != NUMBER:
        # The sum of an item's magnitudes bounds how much it can enlarge any number.
        whole = all(own is not None for own in column.integers)
        return not whole or totals_are_exact(adds, np.nansum(abs(table), axis=1), length)
    owns = zip(table.T, column.integers, strict=True)
    return all(own is None or totals_are_exact(adds, floats, length) for floats, own in owns)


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
        return replace(operation, nullable=Nullable(column.integers, column.largest))
    operation = on_numbers(row, own, item_shape, skipna, modulus)
    if not skipna and column.missing().any():
        raise row.no_nan_error()
    stand_in = int(row.identity or 0) if skipna else 0
    stand_in = abs(stand_in) if own.kind == "b" else stand_in
    return replace(operation, nullable=Nullable(column.integers, math.inf, own, stand_in))
