"""Reads keys: the numbers or times that say where each value lies."""

import reprlib
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from .._input.arrow import read_decimals
from .._input.casts import cast
from .._input.column import EXACT, Column, magnitude
from .._input.decimals import float_for, widened_as_typed
from .._input.kinds import FLOAT64, INT64, Array, is_array_like
from .._input.missing import is_missing
from .._input.read_times import in_a_fine_unit, is_no_time, kind_of_time, read_time
from .._input.sources import read
from .._input.times import as_zone, cast_times, has_fixed_unit
from .._input.values import as_sequence
from .key_types import KINDS, KeyType, missing_error

# Whether a range includes its left end, and its right end.
CLOSED = {
    "left": (True, False),
    "right": (False, True),
    "both": (True, True),
    "neither": (False, False),
}


def read_places(given: Any) -> Column:
    """Read keys or bounds. A frame of one column is that column, and decimals are floats."""
    decimals = read_decimals(given)
    if decimals is not None:
        lows, highs = decimals.words.view(INT64).reshape(-1, 2).T
        if magnitude(lows) < 10**15 and np.array_equal(highs, lows >> 63):  # floats hold them all
            return Column(cast(given, FLOAT64))
    return without_frame(read(given, instants=True))


def without_frame(column: Column) -> Column:
    is_frame = len(column.names) == 1 and column.ndim == 2
    return replace(column, array=column.array[:, 0], names=()) if is_frame else column


def read_keys(keys: Any) -> tuple[KeyType | None, Array]:
    """Return the type of some keys, and them in it. An empty list has no type."""
    if isinstance(keys, str):
        raise TypeError(f"keys must be a column of times or numbers, not the name {keys!r}")
    is_list = type(keys) in (list, tuple)
    if is_list and keys and isinstance(keys[0], str):
        column = in_a_fine_unit(list(keys), "M")
    else:
        column = read_places(as_sequence(keys, "keys"))
    if column.ndim != 1:
        raise ValueError(f"keys must have one dimension, not shape {column.array.shape}")
    if len(column) == 0 and (column.array.dtype.kind == "O" or not is_array_like(keys)):
        return None, np.empty(0, np.int64)
    if column.array.dtype.kind in "OUT":
        column = keys_from_objects(column.array.tolist())
    array, zone = column.array, as_zone(column.zone)
    kind = array.dtype.kind
    if kind not in KINDS:
        raise TypeError(f"keys must be numbers or times, not {array.dtype}")
    if kind in "mM":
        if not has_fixed_unit(array.dtype):
            if kind == "m" and not np.isnat(array).all():
                raise TypeError(f"keys of dtype {array.dtype} have no fixed length: use days")
            array = cast_times(array, np.dtype(f"{kind}8[D]"))
        return KeyType(array.dtype, zone), array
    if kind == "f" and array.itemsize < 8:
        return KeyType(FLOAT64, narrow=array.dtype.newbyteorder("=")), widened_as_typed(array)
    wide = array.astype("f8" if kind == "f" else "u8" if array.dtype == "u8" else "i8", copy=False)
    if array.itemsize > 8 and not np.array_equal(wide, array, equal_nan=True):
        raise ValueError("float64 cannot hold these keys: round them first")
    return KeyType(wide.dtype), wide


def first_type(keys: Any, prefers_floats: bool) -> KeyType | None:
    """Return the type that a series takes from its first keys."""
    key_type, array = read_keys(keys)
    if prefers_floats and array.dtype.kind in "iu" and magnitude(array) <= EXACT:
        return KeyType(np.dtype(float))
    return key_type


def type_for_bounds(bounds: Any) -> KeyType:
    """Return a type that some bounds can be compared with, for keys that have none yet."""
    column = read(bounds, instants=True)
    if column.array.dtype.kind in "mM":
        return KeyType(np.dtype(f"{column.array.dtype.kind}8[us]"), as_zone(column.zone))
    first = next((item for item in column.array.flat if not is_no_time(item)), 0)
    kind = kind_of_time(first)
    time = read_time(first, kind) if kind else None
    return KeyType(np.dtype(f"{kind}8[us]"), time.zone) if time else KeyType(FLOAT64)


def keys_from_objects(items: list[Any]) -> Column:
    examples = {type(item): item for item in items if not is_missing(item)}
    kinds_of_time = set(map(kind_of_time, examples.values()))
    if len(kinds_of_time) == 1 and (kind := kinds_of_time.pop()):
        return in_a_fine_unit(items, kind)
    if Decimal in examples:
        items = list(map(as_float_key, items))
    numbers = read(items)
    if numbers.array.dtype.kind != "O":
        return numbers
    check_present(np.where(numbers.missing(), np.nan, 0))
    if examples.keys() == {int} and 0 <= min(items) <= max(items) < 2**64:
        return Column(np.array(items, np.uint64))
    names = ", ".join(sorted(kind.__name__ for kind in examples))
    raise TypeError(f"keys must be times, or numbers that one type of 64 bits holds: not {names}")


def as_float_key(item: Any) -> Any:
    if not isinstance(item, Decimal) or item.is_nan():
        return item
    if (same := float_for(item)) is None:
        raise ValueError(
            f"float64 cannot hold the key {reprlib.repr(item)}: round the keys to 15 digits, or "
            "make integers of them"
        )
    return same


def check_present(keys: Array) -> None:
    if keys.dtype.kind in "fmM" and (missing := keys != keys).any():
        raise ValueError(f"{missing_error('a key', missing)}: leave out the items that have no key")


def check_sorted(keys: Array) -> None:
    """Raise for the first key that is missing, or is less than the one before."""
    numbers = keys.view(np.int64) if keys.dtype.kind in "mM" else keys  # NaT is the least
    in_order = numbers[:-1] <= numbers[1:]
    place = len(keys) if in_order.all() else int(in_order.argmin()) + 1
    check_present(keys[: 1 if place == len(keys) else place + 1])
    if place < len(keys):
        raise ValueError(
            f"keys must be sorted, but {keys[place]} at index {place} is less than "
            f"{keys[place - 1]} before it"
        )


def read_closed(closed: Any) -> tuple[bool, bool]:
    """Return whether a range includes its left end, and its right end."""
    if not isinstance(closed, str) or closed not in CLOSED:
        raise ValueError(
            f"closed must be 'left', 'right', 'both' or 'neither', not {reprlib.repr(closed)}"
        )
    return CLOSED[closed]
