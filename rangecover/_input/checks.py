"""Checks of positions and plain arguments, with the errors that they raise."""

import operator
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .column import Column
from .sources import read

_INT64_MAX = 2**63 - 1


def as_integer(value: Any, name: str) -> int:
    """Return a Python or NumPy integer as an int. A bool is not a position or a size."""
    if not isinstance(value, bool | np.bool_):
        try:
            return int(operator.index(value))
        except TypeError:
            pass
    raise TypeError(f"{name} must be an integer, not {type(value).__name__} {reprlib.repr(value)}")


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)


def check_r(r: Any) -> int:
    whole = as_integer(r, "r")
    if whole < 2:
        raise ValueError(f"r must be at least 2, not {whole}")
    return whole


def check_present(positions: Column, name: str) -> None:
    missing = positions.missing()
    if missing.any():
        where = at_index(first_index(missing))
        raise TypeError(f"{name} must be integers, but one is missing or masked{where}")


def as_integers(values: Any, name: str) -> NDArray[Any]:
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
    return np.array([as_integer(item, name) for item in array.flat], object).reshape(array.shape)


def flat_positions(positions: NDArray[Any], shape: tuple[int, ...]) -> NDArray[np.int64]:
    """Broadcast integers to a flat int64 array. Those that int64 cannot hold stay out of range."""
    if positions.dtype.kind == "O":
        positions = np.asarray(np.clip(positions, -_INT64_MAX, _INT64_MAX))
    elif positions.dtype.kind == "u" and positions.itemsize == 8:
        positions = np.minimum(positions, np.uint64(_INT64_MAX))
    if positions.shape != shape:
        positions = np.broadcast_to(positions, shape)
    return np.require(positions, np.int64, ["C", "A", "E"]).reshape(-1)


def first_index(chosen: Any) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(np.argmax(chosen), np.shape(chosen))))


def at_index(index: tuple[int, ...]) -> str:
    return f" at index {index[0] if len(index) == 1 else index}" if index else ""


def range_error(start: int, stop: int, size: int, index: tuple[int, ...] = ()) -> IndexError:
    which = f"range [{start}, {stop}){at_index(index)}"
    return IndexError(f"{which} is not within 0 <= start <= stop <= {size}")


def empty_error(op: Any, start: int, stop: int, index: tuple[int, ...] = ()) -> Exception:
    name = op if isinstance(op, str) else getattr(op, "__name__", "the operation")
    holds = "is empty" if start == stop else "holds only missing values"
    cause = f"{holds}, and {name} has no identity: pass default="
    return error_in_range(ValueError, start, stop, index, cause)


def error_in_range(
    kind: type[Exception], start: int, stop: int, index: tuple[int, ...], cause: str
) -> Exception:
    """Return an error that names a range of positions."""
    cause = f"{at_index(index)} {cause}"
    error = kind(f"range [{start}, {stop}){cause}")
    vars(error)["cause_in_range"] = cause  # for a class whose users know of no positions
    return error


def first_range(
    chosen: NDArray[np.bool_], starts: NDArray[Any], stops: NDArray[Any]
) -> tuple[int, int, tuple[int, ...]]:
    """Return the start, stop and index of the first of the chosen ranges."""
    index = first_index(chosen)
    start, stop = (int(np.broadcast_to(ends, chosen.shape)[index]) for ends in (starts, stops))
    return start, stop, index


def check_ranges(starts: NDArray[Any], stops: NDArray[Any], size: int) -> None:
    """Raise the `IndexError` for the first bad range, if there is one."""
    bad = np.asarray((starts < 0) | (starts > stops) | (stops > size), bool)
    if bad.any():
        start, stop, index = first_range(bad, starts, stops)
        raise range_error(start, stop, size, index)


def check_out(out: Any, shape: tuple[int, ...]) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the results have shape {shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
