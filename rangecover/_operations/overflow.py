"""Turns the sentinels that checked kernels write into true results or errors.

A checked kernel writes a *sentinel* in the place of a result that it cannot give: OVERFLOWED if the
result does not fit, and UNSURE if only a look at the items can tell. A greatest common divisor has
no sentinel of its own: one that does not fit comes out negative. headroom.pyx has the whole idea.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._input.checks import error_in_range
from .._input.column import magnitude, missing_in
from .._input.kinds import FLOAT64, INT64, UINT64, Array, DType, Mask
from .._input.times import COARSER_UNIT_ADVICE
from .operation import TO_WRAP, Operation
from .row import NUMBER

# As in overflow.h.
UNSURE = 0x7FFA5C3D9E17B640
OVERFLOWED = UNSURE + 1

# A range may be larger than memory, so its items are read in *slabs* of this length.
SLAB = 2**16


def sentinels_in(operation: Operation, totals: Array) -> Mask:
    """Say of each number in some totals whether it is a sentinel."""
    if operation.row.growth == "magnitude":
        return totals < 0
    bits = totals.view(INT64)
    return np.asarray((bits | 1) == OVERFLOWED)  # UNSURE differs only in the last bit


def has_sentinels(operation: Operation, totals: Array) -> bool:
    if operation.row.growth != "magnitude" and totals.view(INT64).max(initial=0) < UNSURE:
        return False  # this takes one pass, and no memory
    return bool(sentinels_in(operation, totals).any())


def remedies_for(operation: Operation) -> str:
    """Return what a user can do about an overflow, for the end of a message."""
    if operation.result_dtype.kind == "m":
        return COARSER_UNIT_ADVICE
    remedies = list(operation.remedies)
    if TO_WRAP in remedies and not operation.row.takes_modulus:
        remedies.remove(TO_WRAP)
    return f"use {', or '.join(remedies)}"


def overflow_cause(operation: Operation) -> str:
    """Return the words for a result that does not fit, to follow those that name its range."""
    limit = str(operation.result_dtype)
    if operation.result_dtype.kind == "f":
        limit = "2**53, up to which float64 holds integers"
    cause = f"has a result under {operation.row.name!r} beyond {limit}"
    if operation.row.growth == "multiplicative":
        cause += ", or a part of it has"
    return f"{cause}: {remedies_for(operation)}"


def overflow_error(
    operation: Operation, start: int, stop: int, index: tuple[int, ...] = ()
) -> Exception:
    """Return the error for a range whose result does not fit. `index` locates it in a batch."""
    return error_in_range(OverflowError, start, stop, index, overflow_cause(operation))


def settle(operation: Operation, totals: Array, read_slabs: Callable[[], Iterable[Array]]) -> bool:
    """Replace the sentinels in one range's total by the true numbers, or return False if one of
    those does not fit.

    `read_slabs` gives the range's items.
    """
    growth = operation.row.growth
    numbers = totals.reshape(-1)
    if growth == "magnitude":
        return False
    if growth == "additive" and (numbers.view(INT64) == OVERFLOWED).any():
        return False
    for index in np.flatnonzero(sentinels_in(operation, numbers)).tolist():
        if growth == "additive":
            exact = exact_sum(operation, read_slabs(), index)
        else:
            exact = exact_product(operation, read_slabs(), index)
        if exact is None or not holds(totals.dtype, exact):
            return False
        numbers[index] = exact
    return True


def in_slabs(values: Array) -> list[Array]:
    return [values[first : first + SLAB] for first in range(0, len(values), SLAB)]


def holds(dtype: DType, total: int | float) -> bool:
    """Say whether a dtype of 64 bits holds a total exactly. A float is taken as it is."""
    if isinstance(total, float):
        return True
    if dtype.kind == "f":
        return abs(total) < 2**1000 and float(total) == total
    if dtype.kind == "u":
        return 0 <= total < 2**64
    if dtype.kind == "m":
        return -(2**63) < total < 2**63  # the least int64 is NaT
    return -(2**63) <= total < 2**63


def exact_sum(operation: Operation, slabs: Iterable[Array], column: int) -> Any:
    total = 0
    for slab in slabs:
        numbers = as_python_numbers(operation, slab, column)
        total = sum(numbers.tolist(), total)
    return total


def exact_product(operation: Operation, slabs: Iterable[Array], index: int) -> Any:
    """Return the number at a flat index in a product of numbers, maps or matrices. Return None
    as soon as the product so far has a number beyond 64 bits."""
    row = operation.row
    assert callable(row.on_objects)
    combine = row.on_objects(False).combine
    total: Any = None
    for slab in slabs:
        for item in as_python_numbers(operation, slab, index):
            total = item if total is None else combine(total, item)
            numbers = np.array(total, object).flat
            if any(type(number) is int and abs(number) >= 2**64 for number in numbers):
                return None
    if row.item_shape == NUMBER:
        return total
    return np.ravel(total)[index]


def as_python_numbers(operation: Operation, items: Array, column: int) -> Array:
    """Return one column of some items as objects, less those that are skipped. Maps and matrices
    are returned whole."""
    stands_for_integers = True
    if operation.row.item_shape == NUMBER:
        items = items.reshape(len(items), -1)[:, column]
        if operation.nullable:
            stands_for_integers = operation.nullable.integers[column] is not None
    if operation.skipna:
        has_missing_part = missing_in(items).reshape(len(items), -1).any(axis=1)
        items = items[~has_missing_part]

    dtype: DType
    if items.dtype.kind == "u":
        dtype = UINT64
    elif items.dtype.kind != "f" or (stands_for_integers and fit_int64(items)):
        dtype = INT64
    else:
        dtype = FLOAT64
    return items.astype(dtype).astype(object)


def fit_int64(floats: Array) -> bool:
    return np.array_equal(np.floor(floats), floats) and magnitude(floats) < 2**63
