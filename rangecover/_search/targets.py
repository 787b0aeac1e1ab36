"""Reads the arguments of a search that the fast path declines, or says what is wrong with them.

A *target* is the number or the time that a search's running total must pass. It need not be of the
totals' type, and it is never rounded in a way that would change the answer.
"""

from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from .._input.casts import cast
from .._input.checks import as_integers, check_ranges, flat_positions
from .._input.kinds import Array, DType, is_array_like
from .._input.missing import is_missing
from .._input.read_times import as_numpy_time
from .._input.sources import read
from .._input.text import has_text
from .._input.times import attoseconds
from .._input.values import for_arithmetic, materialized, to_objects
from .._operations.operation import Operation
from .._operations.row import promoted_dtype_of
from .._operations.table import names_where


class Searches(NamedTuple):
    """A batch of searches."""

    targets: Array  # flat
    starts: Array  # flat, and checked
    shape: tuple[int, ...]  # that the user's targets and starts broadcast to


def check_searchable(
    operation: Operation, dtype: DType, item_shape: tuple[int, ...], method: str
) -> None:
    """Raise unless a method, such as "search", works with this operation and these items."""
    if method not in operation.row.works or operation.modulus:
        op_names = names_where(lambda row: method in row.works, " or ")
        message = f"{method} needs op to be {op_names}, without a modulus"
        if method == "search":
            message += ": see RangeArray.max_right"
        raise TypeError(message)
    if item_shape or dtype.kind == "c":
        raise TypeError(f"{method} needs real values in one column, of shape (n,)")


def missing_error(where: str, position: int) -> ValueError:
    """Return the error for a search that came to a missing value.

    The users of a series know of keys, and not of positions. So the error keeps the position as its
    attribute `position`, and the series words it again.
    """
    error = ValueError(
        f"the search came to a missing value, at {where}. A RangeArray or a RangeSeries that is "
        "made with skipna=True searches past those"
    )
    vars(error)["position"] = position
    return error


def read_targets(operation: Operation, size: int, target: Any, start: Any) -> Searches:
    """Read any targets and starts, for a search among `size` items."""
    targets = materialized(target)
    starts = as_integers(start, "start").copy()  # so that they cannot change after the check
    if operation.order is not None and operation.lift is not None:
        # The items are ordered categories, and the tree holds their ranks.
        targets = operation.lift(for_arithmetic(to_objects(targets)), range(0))
    elif operation.result_dtype.kind in "mM":
        targets = read_time_targets(targets, operation)
    else:
        targets = read_number_targets(targets, operation)
    check_ranges(starts, np.array(size), size)
    shape = np.broadcast_shapes(targets.shape, starts.shape)
    return Searches(
        targets=np.broadcast_to(targets, shape).ravel(),
        starts=flat_positions(starts, shape),
        shape=shape,
    )


def read_number_targets(target: Any, operation: Operation) -> Array:
    """Return the targets for totals that are numbers or objects. A missing one is NaN."""
    column = read(target)
    targets = column.array
    if operation.result_dtype.kind in "biuf":
        is_text = has_text(targets)
        if is_text or targets.dtype.kind not in "biufO":
            if column.missing().all():
                return np.full(targets.shape, np.nan)
            wrong_type = "text" if is_text else targets.dtype
            raise TypeError(f"targets must be real numbers, not {wrong_type}")
    if targets.dtype.kind == "O":
        return for_arithmetic(targets)
    return targets


def read_time_targets(target: Any, operation: Operation) -> Array:
    """Return the targets for totals that are times: an array of times, or else one of objects."""
    if is_array_like(target):
        column = read(target, instants=True)
        if column.array.dtype.kind == operation.result_dtype.kind:
            operation.check_zone(column.zone, column.array)
            return column.array
        target = column
    objects = for_arithmetic(to_objects(target))
    times = (read_time_target(item, operation) for item in objects.flat)
    return np.fromiter(times, object, objects.size).reshape(objects.shape)


def read_time_target(item: Any, operation: Operation) -> Any:
    """Return one target as NumPy's scalar, in a unit of its own.

    Python's timedelta stays as it is, since it may be too long for NumPy's microseconds.
    """
    dtype = operation.result_dtype
    if type(item) is timedelta and dtype.kind == "m":
        return item
    time, zone = as_numpy_time(item, dtype.kind)
    if time.dtype.kind != dtype.kind:
        raise TypeError(f"targets must be of the kind of {dtype}")
    if not np.isnat(time):
        operation.check_zone(zone, item)
    return time[()]


def in_kernel_type(targets: Array, operation: Operation) -> Array | None:
    """Convert targets to the kernel's type, or return None if that might change an answer."""
    dtype = promoted_dtype_of(operation.result_dtype)
    if dtype.kind in "iu" and targets.dtype.kind == "f":
        # An integer is below a float just if it is below the float's ceiling, and likewise above.
        totals_fall = operation.row.extreme < 0
        targets = np.ceil(targets) if totals_fall else np.floor(targets)
    try:
        converted = cast(targets, dtype)
    except ValueError:
        return None
    may_round = dtype.kind == "f" and targets.dtype != dtype and targets.itemsize >= 8
    if may_round and (converted.astype(object) != targets.astype(object)).any():
        return None
    return np.require(converted, requirements=["C_CONTIGUOUS", "ALIGNED"])


def as_number(item: Any) -> Any:
    """Return a target or a total in a form that compares exactly. A missing value is NaN.

    A time becomes attoseconds, since NumPy may overflow when it compares two units.
    """
    if is_missing(item):
        return np.nan
    if isinstance(item, np.datetime64 | np.timedelta64 | date | timedelta):
        return attoseconds(item)
    return item
