"""The arguments of a search, where the fast path does not take them."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.checks import as_integers, check_ranges, flat_positions
from .._input.kinds import Array, DType, is_array_like
from .._input.missing import is_missing
from .._input.read_times import as_numpy_time
from .._input.sources import read
from .._input.text import has_text
from .._input.times import attoseconds
from .._input.values import for_arithmetic, loaded, to_objects
from .._operations.operation import Operation
from .._operations.row import widest
from .._operations.table import names_where


def check_searchable(
    operation: Operation, dtype: DType, item_shape: tuple[int, ...], method: str
) -> None:
    if method not in operation.row.works or operation.modulus:
        raise TypeError(
            f"{method} needs op to be {names_where(lambda row: method in row.works, ' or ')}, "
            "without a modulus" + ": see RangeArray.max_right" * (method == "search")
        )
    if item_shape or dtype.kind == "c":
        raise TypeError(f"{method} needs real values in one column, of shape (n,)")


def missing_error(where: str, position: int) -> ValueError:
    error = ValueError(
        f"the search came to a missing value, at {where}. A RangeArray or a RangeSeries that is "
        "made with skipna=True searches past those"
    )
    vars(error)["position"] = position  # for a class whose users know of no positions
    return error


def read_targets(
    operation: Operation, size: int, target: Any, start: Any
) -> tuple[Array, Array, tuple[int, ...]]:
    """Return the targets and the starts, both flat, and the shape that they broadcast to."""
    targets, starts = loaded(target), as_integers(start, "start").copy()  # lest they change
    if operation.order is not None and operation.lift is not None:  # the tree holds ranks
        targets = operation.lift(for_arithmetic(to_objects(targets)), range(0))
    else:
        targets = as_targets(targets, operation)
    check_ranges(starts, np.array(size), size)
    shape = np.broadcast_shapes(targets.shape, starts.shape)
    return np.broadcast_to(targets, shape).ravel(), flat_positions(starts, shape), shape


def as_targets(target: Any, operation: Operation) -> Array:
    dtype = operation.result_dtype
    if dtype.kind in "mM":
        return as_times(target, operation)
    column = read(target)
    targets = column.array
    if dtype.kind in "biuf" and (has_text(targets) or targets.dtype.kind not in "biufO"):
        if not column.missing().all():
            kind = "text" if has_text(targets) else targets.dtype
            raise TypeError(f"targets must be real numbers, not {kind}")
        return np.full(targets.shape, np.nan)
    return for_arithmetic(targets) if targets.dtype.kind == "O" else targets


def as_times(target: Any, operation: Operation) -> Array:
    """Return NumPy's times, each in its own unit, and Python's durations, which may be longer."""
    dtype = operation.result_dtype
    if is_array_like(target):
        column = target = read(target, instants=True)
        if column.array.dtype.kind == dtype.kind:
            operation.check_zone(column.zone, column.array)
            return column.array

    def as_target(item: Any) -> Any:
        if type(item) is timedelta and dtype.kind == "m":
            return item
        time, zone = as_numpy_time(item, dtype.kind)
        if time.dtype.kind != dtype.kind:
            raise TypeError(f"targets must be of the kind of {dtype}")
        if not np.isnat(time):
            operation.check_zone(zone, item)
        return time[()]

    objects = for_arithmetic(to_objects(target))
    return np.fromiter(map(as_target, objects.flat), object, objects.size).reshape(objects.shape)


def in_kernel_type(targets: Array, operation: Operation) -> Array | None:
    """Return targets that the same totals pass, in the kernel's type, if there are such."""
    dtype = widest(operation.result_dtype)
    if dtype.kind in "iu" and targets.dtype.kind == "f":
        targets = np.ceil(targets) if operation.row.extreme < 0 else np.floor(targets)
    try:
        converted = cast(targets, dtype)
    except ValueError:
        return None
    may_round = dtype.kind == "f" and targets.dtype != dtype and targets.itemsize >= 8
    if may_round and (converted.astype(object) != targets.astype(object)).any():
        return None
    return np.require(converted, None, ["C", "A"])


def as_number(item: Any) -> Any:
    """Return a time as attoseconds, which compare exactly where NumPy's units would overflow."""
    if is_missing(item):
        return np.nan
    is_time = isinstance(item, np.datetime64 | np.timedelta64 | date | timedelta)
    return attoseconds(item) if is_time else item
