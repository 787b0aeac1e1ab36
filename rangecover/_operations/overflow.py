"""What becomes of the marks that checked kernels write. headroom.pyx has the idea."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.checks import error_in_range
from .._input.column import magnitude, missing_in
from .._input.kinds import FLOAT64, INT64, Array, DType, Mask
from .._input.times import COARSER
from .operation import TO_WRAP, Operation
from .row import NUMBER

# As in overflow.h.
UNSURE = 0x7FFA5C3D9E17B640
OVERFLOWED = UNSURE + 1
SLAB = 2**16  # so many items are looked at together, since all may be larger than memory


def marks_in(operation: Operation, totals: Array) -> Mask:
    if operation.row.growth == "magnitude":
        return totals < 0
    return np.asarray(totals.view(INT64) | 1 == OVERFLOWED)


def has_marks(operation: Operation, totals: Array) -> bool:
    if operation.row.growth != "magnitude" and totals.view(INT64).max(initial=0) < UNSURE:
        return False  # this takes one pass, and no memory
    return bool(marks_in(operation, totals).any())


def remedies_for(operation: Operation) -> str:
    if operation.result_dtype.kind == "m":
        return COARSER
    has_modulus = operation.row.takes_modulus
    remedies = [remedy for remedy in operation.remedies if has_modulus or remedy != TO_WRAP]
    return f"use {', or '.join(remedies)}"


def overflow_error(
    operation: Operation, start: int, stop: int, index: tuple[int, ...] = ()
) -> Exception:
    dtype, name = operation.result_dtype, operation.row.name
    limit = "2**53, up to which float64 holds integers" if dtype.kind == "f" else dtype
    or_a_part = ", or a part of it has" if operation.row.growth == "product" else ""
    cause = f"has a result under {name!r} beyond {limit}{or_a_part}: {remedies_for(operation)}"
    return error_in_range(OverflowError, start, stop, index, cause)


def settle(operation: Operation, totals: Array, read_slabs: Callable[[], Any]) -> bool:
    """Replace the marks among one range's totals by the true ones, or return False if one is
    too large.

    `read_slabs` gives the range's items, as an iterable of arrays.
    """
    row, dtype = operation.row, totals.dtype
    flat = totals.reshape(-1)
    if row.growth == "magnitude":
        return False
    if row.growth == "sum" and (flat.view(INT64) == OVERFLOWED).any():
        return False
    for k in np.flatnonzero(marks_in(operation, flat)).tolist():
        total = exact_total(operation, read_slabs(), k)
        if not holds(dtype, total):
            return False
        flat[k] = total
    return True


def in_slabs(values: Array) -> list[Array]:
    return [values[first : first + SLAB] for first in range(0, len(values), SLAB)]


def holds(dtype: DType, total: Any) -> bool:
    if total is None or isinstance(total, float):
        return total is not None
    if dtype.kind == "f":
        return bool(abs(total) < 2**1000 and float(total) == total)
    lowest = 0 if dtype.kind == "u" else -(2**63) + (dtype.kind == "m")  # the least is NaT
    return bool(lowest <= total < (2**64 if dtype.kind == "u" else 2**63))


def exact_total(operation: Operation, slabs: Any, k: int) -> Any:
    """Return number k of the total of some items, or None once a product has grown too large."""
    row = operation.row
    assert callable(row.on_objects)
    combine = row.on_objects(False).combine
    total: Any = None
    for slab in slabs:
        items = as_python_numbers(operation, slab, k)
        if row.growth == "sum":
            total = sum(items.tolist(), total or 0)
            continue
        for item in items:
            total = item if total is None else combine(total, item)
            parts = np.array(total, object).flat
            if any(type(part) is int and abs(part) >= 2**64 for part in parts):
                return None
    return total if row.item_shape == NUMBER else np.ravel(total)[k]


def as_python_numbers(operation: Operation, items: Array, k: int) -> Array:
    """Return column k of some items, or whole maps or matrices, less those that are skipped."""
    is_whole = True
    if operation.row.item_shape == NUMBER:
        items = items.reshape(len(items), -1)[:, k]
        is_whole = not operation.nullable or operation.nullable.integers[k] is not None
    if operation.skipna:
        items = items[~missing_in(items).reshape(len(items), -1).any(axis=1)]
    if items.dtype.kind != "f":
        return items.astype(np.uint64 if items.dtype.kind == "u" else INT64).astype(object)
    is_whole = is_whole and np.array_equal(np.floor(items), items) and magnitude(items) < 2**63
    return items.astype(INT64 if is_whole else FLOAT64).astype(object)
