"""Searching, for all that the vector kernel does not settle by itself.

These run inside the array's lock, so the values hold still.
"""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.checks import as_integers, check_ranges, flat_positions
from .._input.column import missing_in
from .._input.kinds import Array, DType, is_array_like
from .._input.missing import is_missing
from .._input.sources import read
from .._input.times import as_time, attoseconds
from .._input.values import for_arithmetic, loaded, to_objects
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
        raise TypeError(f"{method} needs real values in one column, of shape (n,)")


def search(
    operation: Operation, query: Query, kernel: Kernel, size: int, target: Any, start: Any
) -> Any:
    targets, starts = loaded(target), as_integers(start, "start")
    if operation.order is None:
        targets = as_targets(targets, operation.result_dtype)
    else:
        targets, query = by_rank(operation, query, targets)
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


def by_rank(operation: Operation, query: Query, target: Any) -> tuple[Array, Query]:
    """Turn a search among ordered categories into one among their ranks."""
    lift = operation.lift
    assert lift is not None

    def query_rank(starts: Array, stops: Array) -> Array:
        return lift(query(starts, stops), starts)

    return lift(for_arithmetic(to_objects(target)), range(0)), query_rank


def as_targets(target: Any, dtype: DType) -> Array:
    if dtype.kind in "mM":
        return as_times(target, dtype)
    column = read(target)
    targets = column.array
    if dtype.kind in "biuf" and (column.text or targets.dtype.kind not in "biufO"):
        if not column.missing().all():
            kind = "text" if column.text else targets.dtype
            raise TypeError(f"targets must be real numbers, not {kind}")
        return np.full(targets.shape, np.nan)
    return for_arithmetic(targets) if targets.dtype.kind == "O" else targets


def as_times(target: Any, dtype: DType) -> Array:
    """Return NumPy's times, each in its own unit, and Python's durations, which may be longer."""
    if is_array_like(target):
        target = read(target, instants=True)
        if target.array.dtype.kind == dtype.kind:
            return target.array  # type: ignore[no-any-return]
    objects = for_arithmetic(to_objects(target))
    times: list[Any] = [
        item if type(item) is timedelta else as_time(item, dtype.kind)[()] for item in objects.flat
    ]
    if any(("m" if type(time) is timedelta else time.dtype.kind) != dtype.kind for time in times):
        raise TypeError(f"targets must be of the kind of {dtype}")
    return np.fromiter(times, object, len(times)).reshape(objects.shape)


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


def exactly(array: Array) -> Array:
    """Return Python numbers, which compare exactly where NumPy's mixed types round or overflow."""

    def number(item: Any) -> Any:
        if is_missing(item):
            return np.nan
        is_time = isinstance(item, np.datetime64 | np.timedelta64 | date | timedelta)
        return attoseconds(item) if is_time else item

    objects = for_arithmetic(to_objects(array))
    return np.fromiter(map(number, objects.flat), object, objects.size)


def greater(first: Array, second: Array) -> Array:
    """Compare two flat arrays. NaN is neither greater nor less than anything."""
    if first.dtype != second.dtype:
        first, second = exactly(first), exactly(second)
    if first.dtype.kind != "O":
        return np.asarray(first > second)
    passes = ~(missing_in(first) | missing_in(second))
    passes[passes] = first[passes] > second[passes]
    return passes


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
