"""Reads keys: the numbers or times that say where each value lies."""

import datetime
import reprlib
from contextlib import suppress
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.column import EXACT, Column, magnitude
from .._input.fast_path import fast_instants
from .._input.kinds import Array, is_array_like
from .._input.missing import is_missing
from .._input.sources import read
from .._input.times import ATTOSECONDS, as_zone, cast_times, mixed_zones_error
from .._input.values import as_sequence
from .key_types import (
    KINDS,
    KeyType,
    missing_error,
    parse_exactly,
    stands_for_no_time,
    start_of,
    time_and_zone,
)

# Whether a range includes its left end, and its right end.
CLOSED = {
    "left": (True, False),
    "right": (False, True),
    "both": (True, True),
    "neither": (False, False),
}


def read_keys(keys: Any) -> tuple[KeyType | None, Array]:
    """Return the type of some keys, and them in it. An empty list has no type."""
    if isinstance(keys, str):
        raise TypeError(f"keys must be a column of times or numbers, not the name {keys!r}")
    if type(keys) in (list, tuple) and (found := usual_times(keys)):
        return KeyType(found[0].dtype, found[1]), found[0]
    column = read(as_sequence(keys, "keys"), instants=True)
    array, zone = column.array, as_zone(column.zone)
    if array.ndim != 1:
        raise ValueError(f"keys must have one dimension, not shape {array.shape}")
    if len(array) == 0 and (array.dtype.kind == "O" or not is_array_like(keys)):
        return None, np.empty(0, np.int64)
    if array.dtype.kind in "OUT":
        array, zone = keys_from_objects(column)
    kind = array.dtype.kind
    if kind not in KINDS:
        raise TypeError(f"keys must be numbers or times, not {array.dtype}")
    if kind in "mM":
        if np.datetime_data(array.dtype)[0] not in ATTOSECONDS:
            if kind == "m" and not np.isnat(array).all():
                raise TypeError(f"keys of dtype {array.dtype} have no fixed length: use days")
            array = cast_times(array, np.dtype(f"{kind}8[D]"))
        return KeyType(array.dtype, zone), array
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
    first = start_of(next(iter(column.array.flat), 0))
    if isinstance(first, str) and not stands_for_no_time(first):
        return KeyType(np.dtype("M8[us]"), parse_exactly(first)[1])
    if isinstance(first, datetime.date | np.datetime64):
        return KeyType(np.dtype("M8[us]"), time_and_zone(first)[1])
    is_duration = isinstance(first, datetime.timedelta | np.timedelta64)
    return KeyType(np.dtype("m8[us]" if is_duration else float))


def usual_times(items: Any) -> tuple[Array, datetime.tzinfo | None] | None:
    """Read ISO text and Python's datetimes in compiled code, or return None."""
    if not items or not isinstance(items[0], str | datetime.datetime):
        return None
    zone = time_and_zone(items[0])[1]
    for unit in ("us", "ns"):
        times = fast_instants(items, np.dtype(f"M8[{unit}]"), zone is not None)
        if times is not None:
            return times, zone
    return None


def keys_from_objects(column: Column) -> tuple[Array, datetime.tzinfo | None]:
    items = column.array.tolist()
    if found := usual_times(items):
        return found
    items = list(map(start_of, items))
    missing = column.missing().tolist()
    kinds = {type(item) for item, absent in zip(items, missing, strict=True) if not absent}
    if kinds and all(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in kinds):
        return in_a_fine_unit(items, "m"), None
    if kinds and all(issubclass(kind, str | datetime.date | np.datetime64) for kind in kinds):
        if kinds == {datetime.date}:
            return cast(items, np.dtype("M8[D]")), None
        times, zones = zip(*map(time_and_zone, items), strict=True)
        known = [zone for zone, time in zip(zones, times, strict=True) if not is_missing(time)]
        if len({zone is None for zone in known}) > 1:
            raise mixed_zones_error()
        return in_a_fine_unit(times, "M"), known[0] if known else None
    numbers = read(items).array
    if numbers.dtype.kind != "O":
        return numbers, None
    if any(missing):
        check_present(np.where(missing, np.nan, 0))
    if kinds == {int} and 0 <= min(items) <= max(items) < 2**64:
        return np.array(items, np.uint64), None
    names = ", ".join(sorted(kind.__name__ for kind in kinds))
    raise TypeError(f"keys must be times, or numbers that one type of 64 bits holds: not {names}")


def in_a_fine_unit(times: Any, kind: str) -> Array:
    """Return times in microseconds, so that later keys may be finer than these, or else in ns."""
    if not any(map(is_in_nanoseconds, times)):
        with suppress(ValueError):
            return cast(times, np.dtype(f"{kind}8[us]"))
    return cast(times, np.dtype(f"{kind}8[ns]"))


def is_in_nanoseconds(time: Any) -> bool:
    """Say whether this is such a time of pandas or of NumPy, even if it is a whole microsecond."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        return np.datetime_data(time.dtype)[0] == "ns"
    return getattr(time, "unit", None) == "ns" and not is_missing(time)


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
