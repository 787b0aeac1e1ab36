"""Checks of positions and plain arguments, and the errors about ranges of positions.

Compiled code reads the ordinary arguments itself. It calls these functions for those that it
declines, and to word an error once it has found one.

An argument named `name` is what an error calls the value. An *index* says where one item is in a
batch, as a tuple with a number for each axis. A call with scalars has the empty index, ().
"""

import reprlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._integers import as_integer as as_integer
from .column import Column
from .kinds import Array, Mask
from .sources import read

INT64_MAX = 2**63 - 1


# ---- Plain arguments


def check_flag(value: Any, name: str) -> bool:
    """Return a bool of Python or NumPy as Python's, or raise `TypeError`."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)


def check_r(r: Any) -> int:
    """Return the r of a tree T_r as an int, or raise."""
    integer = as_integer(r, "r")
    if integer < 2:
        raise ValueError(f"r must be at least 2, not {integer}")
    return integer


def check_out(out: Any, shape: tuple[int, ...]) -> None:
    """Raise unless results of this shape can be written into `out`. Its dtype is not checked."""
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the results have shape {shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")


# ---- Arrays of positions


def check_present(positions: Column, name: str) -> None:
    """Raise if any position is missing or masked."""
    missing = positions.missing()
    if missing.any():
        where = at_index(first_index(missing))
        raise TypeError(f"{name} must be integers, but one is missing or masked{where}")


def as_integers(values: Any, name: str) -> Array:
    """Return positions as an array of integers, of object dtype if some are beyond 64 bits."""
    column = read(values)
    array = column.array
    if array.dtype.kind in "iu":
        return array
    check_present(column, name)
    if array.size == 0:
        return np.empty(array.shape, np.int64)
    if array.dtype.kind != "O":
        raise TypeError(f"{name} must be integers, not {array.dtype}")
    integers = [as_integer(item, name) for item in array.flat]
    return np.array(integers, object).reshape(array.shape)


def flat_positions(positions: Array, shape: tuple[int, ...]) -> NDArray[np.int64]:
    """Broadcast integers to a shape, and return them as a flat, contiguous int64 array.

    An integer that int64 cannot hold is clipped, so it is still out of range for any array.
    """
    if positions.dtype.kind == "O":
        positions = np.asarray(np.clip(positions, -INT64_MAX, INT64_MAX))
    elif positions.dtype.kind == "u" and positions.itemsize == 8:
        positions = np.minimum(positions, np.uint64(INT64_MAX))
    if positions.shape != shape:
        positions = np.broadcast_to(positions, shape)
    return np.require(positions, np.int64, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"]).reshape(-1)


def check_ranges(starts: Array, stops: Array, size: int) -> None:
    """Raise the `IndexError` for the first range that is not within an array, if there is one."""
    is_bad = np.asarray((starts < 0) | (starts > stops) | (stops > size), bool)
    if is_bad.any():
        bad = first_range(is_bad, starts, stops)
        raise range_error(bad.start, bad.stop, size, bad.batch_index)


# ---- Errors


class RangeInBatch(NamedTuple):
    start: int
    stop: int
    batch_index: tuple[int, ...]


def first_index(mask: Any) -> tuple[int, ...]:
    """Return the index of the first true item of a mask."""
    flat_index = np.argmax(mask)
    return tuple(map(int, np.unravel_index(flat_index, np.shape(mask))))


def first_range(mask: Mask, starts: Array, stops: Array) -> RangeInBatch:
    """Return the first range at which a mask is true. Starts and stops broadcast to the mask."""
    index = first_index(mask)
    start = np.broadcast_to(starts, mask.shape)[index]
    stop = np.broadcast_to(stops, mask.shape)[index]
    return RangeInBatch(start=int(start), stop=int(stop), batch_index=index)


def at_index(index: tuple[int, ...]) -> str:
    """Return words such as " at index 3" for an error, or no words for the empty index."""
    if not index:
        return ""
    if len(index) == 1:
        return f" at index {index[0]}"
    return f" at index {index}"


def range_error(start: int, stop: int, size: int, index: tuple[int, ...] = ()) -> IndexError:
    """Return the error for a range that is not within an array of this size."""
    subject = f"range [{start}, {stop}){at_index(index)}"
    return IndexError(f"{subject} is not within 0 <= start <= stop <= {size}")


def empty_error(op: Any, start: int, stop: int, index: tuple[int, ...] = ()) -> Exception:
    """Return the error for a range that has no items to reduce, and no default."""
    op_name = op if isinstance(op, str) else getattr(op, "__name__", "the operation")
    problem = "is empty" if start == stop else "holds only missing values"
    cause = f"{problem}, and {op_name} has no identity: pass default="
    return error_in_range(ValueError, start, stop, index, cause)


def error_in_range(
    error_type: type[Exception], start: int, stop: int, index: tuple[int, ...], cause: str
) -> Exception:
    """Return an error that says "range [start, stop)", and then the index and the cause.

    The users of a series, a grid or a window know of no positions. So the error keeps the words
    after the range as its attribute `cause_in_range`, and those callers word it again. That is an
    attribute and not a subclass, so that users see a plain `ValueError` or `OverflowError`.
    """
    cause_in_range = f"{at_index(index)} {cause}"
    error = error_type(f"range [{start}, {stop}){cause_in_range}")
    vars(error)["cause_in_range"] = cause_in_range
    return error
