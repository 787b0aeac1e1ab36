"""Reads keys: the numbers or times that say where each value lies.

Whatever they come as, keys become an array of int64, uint64, float64, or times in a unit of fixed
length. Their `KeyType` keeps what that array forgets. Keys that none of those dtypes holds are
refused, and never rounded.
"""

import reprlib
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from .._input.arrow import read_decimals
from .._input.casts import cast
from .._input.column import EXACT_LIMIT, Column, magnitude
from .._input.decimals import float_printed_as, promoted_as_typed
from .._input.fast_path import fast_array
from .._input.kinds import FLOAT64, INT64, UINT64, Array, is_array_like
from .._input.missing import is_missing
from .._input.read_times import in_a_fine_unit, is_missing_time, kind_of_time, read_time
from .._input.sources import read
from .._input.times import as_zone, cast_times, has_fixed_unit
from .._input.values import as_sequence, read_ahead
from .key_types import NAME_OF_KIND, KeyType, missing_error

# Whether a range includes its left end, and its right end.
CLOSED = {
    "left": (True, False),
    "right": (False, True),
    "both": (True, True),
    "neither": (False, False),
}
FLOAT64_DIGITS = 15  # a decimal of up to this many digits survives a trip through float64

# The types of the commonest keys that need no conversion, by their dtypes.
TIME_DTYPES = [
    np.dtype(f"{kind}8[{unit}]") for kind in "Mm" for unit in ("ns", "us", "ms", "s", "D")
]
PLAIN_KEY_TYPES = {dtype: KeyType(dtype) for dtype in (INT64, UINT64, FLOAT64, *TIME_DTYPES)}


# ---- Columns of keys or of bounds


def read_key_column(source: Any, workers: int = 1) -> Column:
    """As `read`, for keys or bounds: periods are times, and short decimals of Arrow are floats."""
    if has_short_decimals(source):
        return Column(cast(source, FLOAT64))
    return without_frame(read(source, instants=True, workers=workers))


def has_short_decimals(source: Any) -> bool:
    """Say whether this is a column of Arrow's decimals, all of which float64 tells apart."""
    decimals = read_decimals(source)
    if decimals is None:
        return False
    # The digits of each decimal are an integer of 128 bits.
    low_halves, high_halves = decimals.words.view(INT64).reshape(-1, 2).T
    if magnitude(low_halves) >= 10**FLOAT64_DIGITS:
        return False
    sign_extensions = low_halves >> 63
    return np.array_equal(high_halves, sign_extensions)


def without_frame(column: Column) -> Column:
    """Return a frame of one column as that column, and anything else as it is."""
    if len(column.names) == 1 and column.ndim == 2:
        return replace(column, array=column.array[:, 0], names=())
    return column


# ---- Keys


def read_keys(keys: Any, workers: int = 0) -> tuple[KeyType | None, Array]:
    """Return the type of some keys, and the keys in its dtype. An empty list has no type.

    The keys may be in any order, and some may be missing. `workers` is in the form that
    `read_workers` returns.
    """
    if type(keys) is np.ndarray and keys.ndim == 1:
        key_type = PLAIN_KEY_TYPES.get(keys.dtype)
        if key_type is not None:
            return key_type, keys
    if isinstance(keys, str):
        raise TypeError(f"keys must be a column of times or numbers, not the name {keys!r}")
    if type(keys) in (list, tuple) and keys and isinstance(keys[0], str):
        column = in_a_fine_unit(list(keys), "M")
    else:
        keys = read_ahead(fast_array(keys), workers)
        column = read_key_column(as_sequence(keys, "keys"), workers)
    if column.ndim != 1:
        raise ValueError(f"keys must have one dimension, not shape {column.array.shape}")
    if len(column) == 0 and (column.array.dtype.kind == "O" or not is_array_like(keys)):
        return None, np.empty(0, np.int64)
    if column.array.dtype.kind in "OUT":  # objects or text
        column = keys_from_objects(column.array.tolist())

    array = column.array
    if column.zone is None and array.dtype in PLAIN_KEY_TYPES:
        return PLAIN_KEY_TYPES[array.dtype], array
    if array.dtype.kind not in NAME_OF_KIND:
        raise TypeError(f"keys must be numbers or times, not {array.dtype}")
    if array.dtype.kind in "mM":
        return as_time_keys(array, as_zone(column.zone))
    if array.dtype.kind == "f":
        return as_float_keys(array)
    dtype = UINT64 if array.dtype == UINT64 else INT64
    return KeyType(dtype), array.astype(dtype, copy=False)


def as_time_keys(times: Array, zone: Any) -> tuple[KeyType, Array]:
    """Months and years of the calendar become their first days. As durations they are refused."""
    if not has_fixed_unit(times.dtype):
        if times.dtype.kind == "m" and not np.isnat(times).all():
            raise TypeError(f"keys of dtype {times.dtype} have no fixed length: use days")
        times = cast_times(times, np.dtype(f"{times.dtype.kind}8[D]"))
    return KeyType(times.dtype, zone=zone), times


def as_float_keys(floats: Array) -> tuple[KeyType, Array]:
    """Narrow floats become the decimals that were typed. Long doubles must fit float64."""
    if floats.itemsize < 8:
        return KeyType(FLOAT64, narrow=floats.dtype.newbyteorder("=")), promoted_as_typed(floats)
    keys = floats.astype(FLOAT64, copy=False)
    if floats.itemsize > 8 and not np.array_equal(keys, floats, equal_nan=True):
        raise ValueError("float64 cannot hold these keys: round them first")
    return KeyType(FLOAT64), keys


def keys_from_objects(items: list[Any]) -> Column:
    """Return objects as an array of times or of numbers, or raise if no one dtype holds them."""
    example_of_type = {type(item): item for item in items if not is_missing(item)}
    kinds_of_time = set(map(kind_of_time, example_of_type.values()))
    if kinds_of_time == {"M"}:
        return in_a_fine_unit(items, "M")
    if kinds_of_time == {"m"}:
        return in_a_fine_unit(items, "m")

    if Decimal in example_of_type:
        items = list(map(decimal_as_float, items))
    numbers = read(items)
    if numbers.array.dtype.kind != "O":
        return numbers
    check_none_missing(numbers.missing())
    if example_of_type.keys() == {int} and min(items) >= 0 and max(items) < 2**64:
        return Column(np.array(items, np.uint64))
    names = ", ".join(sorted(item_type.__name__ for item_type in example_of_type))
    raise TypeError(f"keys must be times, or numbers that one type of 64 bits holds: not {names}")


def decimal_as_float(item: Any) -> Any:
    """Return a Decimal as the float that is written alike, and any other item as it is."""
    if not isinstance(item, Decimal) or item.is_nan():
        return item
    written_alike = float_printed_as(item)
    if written_alike is None:
        raise ValueError(
            f"float64 cannot hold the key {reprlib.repr(item)}: round the keys to 15 digits, or "
            "make integers of them"
        )
    return written_alike


# ---- Types for a series that has no keys yet


def first_type(keys: Any, prefers_floats: bool) -> KeyType | None:
    """Return the type that a series takes from its first keys.

    A series that was made from an empty array of floats `prefers_floats`. It keeps that type if
    the keys are integers that floats hold.
    """
    key_type, array = read_keys(keys)
    if prefers_floats and array.dtype.kind in "iu" and magnitude(array) <= EXACT_LIMIT:
        return KeyType(FLOAT64)
    return key_type


def type_for_bounds(bounds: Any) -> KeyType:
    """Return any type of keys that some bounds can be compared with."""
    column = read(bounds, instants=True)
    if column.array.dtype.kind in "mM":
        return KeyType(np.dtype(f"{column.array.dtype.kind}8[us]"), zone=as_zone(column.zone))
    first = next((item for item in column.array.flat if not is_missing_time(item)), None)
    kind = kind_of_time(first)
    time = None if kind is None else read_time(first, kind)
    if time is None:
        return KeyType(FLOAT64)
    return KeyType(np.dtype(f"{kind}8[us]"), zone=time.zone)


# ---- Checks


def check_none_missing(missing: Array) -> None:
    if missing.any():
        raise ValueError(f"{missing_error('a key', missing)}: leave out the items that have no key")


def check_present(keys: Array) -> None:
    """Raise for the first key that is NaN or NaT."""
    if keys.dtype.kind in "fmM":
        check_none_missing(keys != keys)


def check_sorted(keys: Array) -> None:
    """Raise for the first key that is missing, or is less than the key before it."""
    # As an int64, NaT is less than every time, and NaN is in order with nothing. So a missing key
    # breaks the order, unless it is the first key.
    numbers = keys.view(np.int64) if keys.dtype.kind in "mM" else keys
    is_in_order = numbers[:-1] <= numbers[1:]
    if is_in_order.all():
        check_present(keys[:1])
        return
    position = int(is_in_order.argmin()) + 1
    check_present(keys[: position + 1])
    raise ValueError(
        f"keys must be sorted, but {keys[position]} at index {position} is less than "
        f"{keys[position - 1]} before it"
    )


def read_closed(closed: Any) -> tuple[bool, bool]:
    """Return whether a range includes its left end, and its right end."""
    if not isinstance(closed, str) or closed not in CLOSED:
        raise ValueError(
            f"closed must be 'left', 'right', 'both' or 'neither', not {reprlib.repr(closed)}"
        )
    return CLOSED[closed]
