"""Searching and sampling, for all that the vector kernel does not settle by itself.

These run inside the array's lock, so the values hold still.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .._input.checks import as_integers, check_ranges, flat_positions
from .._input.values import (
    INEXACT,
    Array,
    DType,
    as_array,
    as_time,
    cast,
    is_array_like,
    python_numbers,
    to_objects,
)
from .._operations.native import widest
from .._operations.operation import Operation

# The batch query of the array, and its search kernel if it has one.
Query = Callable[..., Any]
Kernel = Callable[[Array, Array], Array] | None


def check_searchable(
    operation: Operation, dtype: DType, item_shape: tuple[int, ...], method: str
) -> None:
    wanted = ("sum", "min", "max") if method == "search" else ("sum",)
    if not isinstance(operation.op, str) or operation.op not in wanted or operation.modulus:
        raise TypeError(
            f"{method} needs op to be {' or '.join(wanted)}, without a modulus"
            + ": see max_right" * (method == "search")
        )
    if item_shape or dtype.kind == "c":
        raise TypeError(f"{method} needs real values in one column")


def search(
    operation: Operation, query: Query, kernel: Kernel, size: int, target: Any, start: Any
) -> Any:
    targets, starts = as_targets(target, operation.result_dtype), as_integers(start, "start")
    check_ranges(starts, np.array(size), size)
    shape = np.broadcast_shapes(targets.shape, starts.shape)
    targets, starts = np.broadcast_to(targets, shape).ravel(), flat_positions(starts, shape)
    if operation.op == "sum":
        with np.errstate(all="ignore"):
            bad = ~(exactly(targets) >= 0 if targets.dtype.kind in "Om" else targets >= 0)
        if bad.any():
            raise ValueError(f"a sum search needs targets from 0 up, not {targets[bad][0]}")
    found = np.full(len(targets), -1)
    if kernel and (exact := in_kernel_type(targets, operation)) is not None:
        found = kernel(exact, starts)
    open_ = np.flatnonzero(found < 0)
    if len(open_):
        with np.errstate(all="ignore"):
            by_queries = search_sums if operation.op == "sum" else search_extremes
            found[open_] = by_queries(operation, query, size, targets[open_], starts[open_])
    return found.reshape(shape) if shape else int(found[0])


def as_targets(target: Any, dtype: DType) -> Array:
    targets = as_array(target)
    if dtype.kind in "mM" and (targets.dtype.kind != dtype.kind or not is_array_like(target)):
        times = [as_time(item, dtype.kind)[()] for item in to_objects(target).flat]
        if any(time.dtype.kind != dtype.kind for time in times):
            raise TypeError(f"targets must be of the kind of {dtype}")
        return np.fromiter(times, object, len(times)).reshape(targets.shape)
    if dtype.kind in "biuf" and targets.dtype.kind not in "biufO":
        raise TypeError(f"targets must be real numbers, not {targets.dtype}")
    if targets.dtype.kind == "f" and not is_array_like(target) and np.any(abs(targets) >= INEXACT):
        return to_objects(target)  # one float in a list would round the integers in it
    return targets


def in_kernel_type(targets: Array, operation: Operation) -> Array | None:
    """Return targets that the same totals pass, in the kernel's type, if there are such."""
    dtype = widest(operation.result_dtype)
    if dtype.kind in "iu" and targets.dtype.kind == "f":
        targets = np.ceil(targets) if operation.op == "min" else np.floor(targets)
    try:
        converted = cast(targets, dtype)
    except ValueError:
        return None
    may_round = dtype.kind == "f" and targets.dtype != dtype and targets.itemsize >= 8
    if may_round and (exactly(converted) != exactly(targets)).any():
        return None
    return np.require(converted, None, ["C", "A"])


ATTOSECONDS = {"W": 604800 * 10**18, "D": 86400 * 10**18, "h": 3600 * 10**18, "m": 60 * 10**18} | {
    unit: 1000**k for k, unit in enumerate(["as", "fs", "ps", "ns", "us", "ms", "s"])
}


def exactly(array: Array) -> Array:
    """Return Python numbers, which compare exactly where NumPy's mixed types round or overflow."""

    def number(item: Any) -> Any:
        if not isinstance(item, np.datetime64 | np.timedelta64):
            return item
        if np.isnat(item):
            return np.nan
        if np.datetime_data(item.dtype)[0] not in ATTOSECONDS:
            item = item.astype(f"{item.dtype.kind}8[D]")
        unit, count = np.datetime_data(item.dtype)
        return int(item.astype(np.int64)) * count * ATTOSECONDS[unit]

    objects = python_numbers(to_objects(array))
    return np.fromiter(map(number, objects.flat), object, objects.size)


def greater(first: Array, second: Array) -> Array:
    if first.dtype != second.dtype:
        first, second = exactly(first), exactly(second)
    return np.asarray(first > second, bool)


def first_true(low: Array, high: Array, test: Callable[[Array, Array], Array]) -> Array:
    """Bisect each [low, high) for the first i that passes test(rows, i), or else give high."""
    low, high = low.copy(), high.copy()
    while len(rows := np.flatnonzero(low < high)):
        middle = (low[rows] + high[rows]) // 2
        passed = np.asarray(test(rows, middle), bool)
        high[rows[passed]], low[rows[~passed]] = middle[passed], middle[~passed] + 1
    return low


def search_extremes(
    operation: Operation, query: Query, size: int, targets: Array, starts: Array
) -> Array:
    def beats(totals: Array, wanted: Array) -> Array:
        return greater(wanted, totals) if operation.op == "min" else greater(totals, wanted)

    def settled(rows: Array, last: Array) -> Array:
        totals = query(starts[rows], last + 1)
        return np.asarray(
            beats(totals, targets[rows]) | ((totals != totals) & (not operation.skipna))
        )

    found = first_true(starts, np.full_like(starts, size), settled)
    # From a NaN on every result is NaN, which passes nothing.
    rows = np.flatnonzero(found < size)
    found[rows[~beats(query(found[rows], found[rows] + 1), targets[rows])]] = size
    return found


def search_sums(
    operation: Operation, query: Query, size: int, targets: Array, starts: Array
) -> Array:
    ends, zero = np.full_like(starts, size), np.zeros((), operation.result_dtype)
    rows = np.flatnonzero(greater(query(starts, ends), targets))
    first, wanted, last = starts[rows], targets[rows], ends[rows]
    at = first_true(first, last - 1, lambda k, i: greater(query(first[k], i + 1), wanted[k]))
    # Rounding can make a sum grow at a zero. Take the next weight, or else the one before.
    after = first_true(at, last, lambda k, i: query(at[k], i + 1) > zero)
    before = first_true(first, at, lambda k, i: query(i + 1, last[k]) == zero)
    ends[rows] = np.where(after < size, after, before)
    return ends


def draw_targets(total: Any, size: Any, generator: Any) -> Any:
    """Return targets that are uniform below a total."""
    if not isinstance(total, int | float | Fraction | np.floating):
        raise TypeError(f"sample needs integers, floats or fractions, not {type(total).__name__}")
    if not 0 < total < np.inf:
        raise ValueError(f"sample needs values with a positive, finite sum, not {total}")
    if isinstance(total, int) and total < 2**64:
        return generator.integers(0, total, size, np.int64 if total < 2**63 else np.uint64)
    if isinstance(total, int | Fraction):
        return np.asarray(generator.integers(0, 2**62, size), object) * Fraction(total, 2**62)
    return np.minimum(generator.random(size) * total, np.nextafter(total, 0))
