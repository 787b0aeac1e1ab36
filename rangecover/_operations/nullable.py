"""Integers that are held as floats, because some are missing or another column is of floats.

They stay so only if no value and no total can be rounded. Otherwise they become Python's integers.
`_items/integers.pyx` keeps later updates from rounding them.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.column import EXACT, Column
from .._input.kinds import Array, DType
from .native import identity_of, item_of, needs_integers, no_nan_error, on_numbers
from .operation import FLOAT64, OBJECT, Operation

# The operations whose totals can be larger than any of their values.
ADDING_UP = ("sum", "prod", "affine", "matmul")
# The operations whose results are no worse if large integers are first rounded to floats.
ROUNDING_ANYWAY = ("mean", "var", "std", "logaddexp", "count")


def is_exact_integer(value: Any) -> bool:
    """Say whether a number is whole, and was not given as a float."""
    if isinstance(value, float | complex | np.inexact):
        return False
    return math.isfinite(value) and bool(value == int(value))


def has_fractions(floats: Array) -> Any:
    """Say, for each column, whether any of its floats is neither whole nor missing."""
    return np.any(np.isinf(floats) | (np.floor(floats.real) < floats.real), axis=0)


def reach_of_sums(floats: Array) -> int:
    """Return the greatest magnitude that a sum of any of these whole numbers has."""
    sides = np.fmax(floats, 0), np.fmax(-floats, 0)
    rough = max(side.sum() for side in sides)
    return 2**62 if rough >= 2**62 else max(int(side.astype(np.int64).sum()) for side in sides)


def reach_of_products(sizes: Array) -> int:
    """Return the product of those of some whole numbers that are above 1, or else 2**62."""
    factors = sizes[sizes > 1]
    return 2**62 if np.log2(factors).sum() > 60 else int(factors.astype(np.int64).prod())


def floats_are_exact(name: str, column: Column, modulus: int | None) -> bool:
    """Say whether float64 holds every total of a column's integers, as it does each of them."""
    if name == "sum" and column.largest * len(column) <= EXACT:
        return True
    if needs_integers(name, modulus):
        return column.largest <= EXACT or not np.any(abs(column.array) > EXACT)
    if name not in ADDING_UP:
        return True
    table = column.array.real.astype(float, copy=False).reshape(len(column), column.width)
    if item_of(name) != "number":
        # The sum of an item's magnitudes bounds how much it can enlarge any number.
        whole = all(own is not None for own in column.integers)
        return not whole or reach_of_products(np.nansum(abs(table), axis=1)) <= EXACT
    return all(
        (reach_of_sums(floats) if name == "sum" else reach_of_products(abs(floats))) <= EXACT
        for floats, own in zip(table.T, column.integers, strict=True)
        if own is not None
    )


def dtype_for_unread(op: Any, own: DType, length: int) -> DType:
    """Return a dtype that is exact for any masked integers, where they cannot be looked at first.

    If it is their own, `unmasked` fills the masked places with the operation's identity.
    """
    if not isinstance(op, str):
        return OBJECT
    if needs_integers(op, None):
        return own
    largest = 1 if own.kind == "b" else 2 ** (8 * own.itemsize)
    if op in ADDING_UP:
        return FLOAT64 if op == "sum" and largest * length <= EXACT else OBJECT
    return FLOAT64 if largest <= EXACT or op in ROUNDING_ANYWAY else OBJECT


def unmasked(values: Any, op: Any, dtype: DType, skipna: bool) -> Any:
    """Return masked integers in the dtype that `dtype_for_unread` chose, and others as they are."""
    if not isinstance(values, np.ma.MaskedArray) or values.dtype.kind not in "biu":
        return values
    if dtype == FLOAT64:
        return values.astype(FLOAT64)
    if dtype.kind in "biu" and isinstance(op, str) and np.ma.is_masked(values):
        if not skipna:
            raise no_nan_error(op)
        return values.filled(identity_of(op, ()).astype(dtype))
    return values


def on_floats_for_integers(
    name: str, column: Column, skipna: bool, modulus: int | None
) -> Operation:
    item_shape, own = column.array.shape[1:], column.own_dtype
    if not needs_integers(name, modulus):
        operation = on_numbers(name, column.array.dtype, item_shape, skipna, None)
        return replace(operation, integers=column.integers, largest=column.largest)
    operation = on_numbers(name, own, item_shape, skipna, modulus)
    if not skipna and column.missing().any():
        raise no_nan_error(name)
    stand_in = int(identity_of(name, ())) if skipna else 0
    return replace(
        operation,
        integers=column.integers,
        reads_as=own,
        stand_in=abs(stand_in) if own.kind == "b" else stand_in,
    )
