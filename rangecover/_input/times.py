"""Times of any library as NumPy's, and changes of unit that lose nothing."""

import datetime
import re
import reprlib
import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from numbers import Number
from typing import Any

import numpy as np

from .kinds import Array, DType
from .missing import is_missing

ATTOSECONDS = {"W": 604800 * 10**18, "D": 86400 * 10**18, "h": 3600 * 10**18, "m": 60 * 10**18} | {
    unit: 1000**k for k, unit in enumerate(["as", "fs", "ps", "ns", "us", "ms", "s"])
}
FINE_UNITS = ("ns", "ps", "fs", "as")  # finer than `datetime` can hold
UTC = datetime.timezone.utc
EPOCH = datetime.datetime(1970, 1, 1)


def cannot_hold(dtype: DType | str, value: Any) -> ValueError:
    is_integer_type = isinstance(dtype, np.dtype) and dtype.kind in "iu"
    is_fraction = isinstance(value, float) and float(value) % 1 > 0
    remedy = ": fractions need dtype=float" if is_integer_type and is_fraction else ""
    return ValueError(f"{dtype} cannot hold the value {reprlib.repr(value)}{remedy}")


def mixed_zones_error() -> TypeError:
    return TypeError("cannot compare times that have a zone with times that have none")


def has_zone(item: Any) -> bool:
    return isinstance(item, datetime.datetime) and item.tzinfo is not None


def as_zone(zone: Any) -> Any:
    """Return the time zone of a name or an offset, or None. It only says how instants are shown."""
    if not isinstance(zone, str):
        return zone
    if offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)?", zone):
        minutes = int(offset[2]) * 60 + int(offset[3] or 0)
        return datetime.timezone(datetime.timedelta(minutes=minutes * int(f"{offset[1]}1")))
    from zoneinfo import ZoneInfo

    try:
        return UTC if zone in ("Z", "UTC") else ZoneInfo(zone)
    except (KeyError, OSError, ValueError):
        message = f"this system does not know the time zone {zone!r}, so times are shown in UTC"
        warnings.warn(f"{message}: try `pip install tzdata`", stacklevel=2)
        return UTC


def unit_of(dtype: DType) -> int:
    """Return the attoseconds in a unit of fixed length."""
    unit, count = np.datetime_data(dtype)
    return count * ATTOSECONDS[unit]


def attoseconds(time: Any) -> int:
    """Return a duration, or the time since 1970 began in UTC, as an exact number."""
    time = time.to_numpy() if hasattr(time, "to_numpy") else time
    if isinstance(time, datetime.datetime):
        time = time - (EPOCH.replace(tzinfo=UTC) if has_zone(time) else EPOCH)
    elif isinstance(time, datetime.date):
        time = time - EPOCH.date()
    if isinstance(time, datetime.timedelta):
        return time // datetime.timedelta(microseconds=1) * ATTOSECONDS["us"]
    if np.datetime_data(time.dtype)[0] not in ATTOSECONDS:
        time = time.astype(f"{time.dtype.kind}8[D]")
    return int(time.astype(np.int64)) * unit_of(time.dtype)


def as_time(item: Any, kind: str) -> Array:
    """Return one time, or one duration, as NumPy's, in the unit that it needs."""
    if is_missing(item) or (isinstance(item, str) and item.lower() == "nat"):
        return np.array("NaT", f"{kind}8[s]")
    if isinstance(item, Number) and not isinstance(item, np.timedelta64):
        raise TypeError(f"a time cannot hold the plain number {item}")
    # pandas's scalars would pass as datetime's, and lose their nanoseconds.
    item = item.to_numpy() if hasattr(item, "to_numpy") else item
    if isinstance(item, np.datetime64 | np.timedelta64):
        return np.array(item)
    if isinstance(item, datetime.timedelta) or has_zone(item):
        # NumPy would let a long duration wrap, and would warn about a zone.
        exact, own_kind = attoseconds(item), "M" if has_zone(item) else "m"
        for unit in ("us", "ms"):
            count, rest = divmod(exact, ATTOSECONDS[unit])
            if not rest and abs(count) < 2**63:
                return np.array(count, f"{own_kind}8[{unit}]")
        raise ValueError(f"NumPy's durations cannot hold the value {item}")
    time = np.array(item, f"{kind}8")
    if isinstance(item, str) and kind == "M" and time.astype("M8[Y]") != np.array(item, "M8[Y]"):
        raise cannot_hold(time.dtype, item)
    return time


def cast_times(array: Array, dtype: DType) -> Array:
    """Convert times of any unit, objects or text. Any change to a value is an error."""
    if array.dtype.kind in "OUT":
        times = [cast_times(as_time(item, dtype.kind), dtype) for item in array.flat]
        return np.array(times, dtype).reshape(array.shape)
    if array.dtype.kind != dtype.kind:
        raise TypeError(f"{dtype} cannot hold values of dtype {array.dtype}")
    if array.dtype == dtype:
        return array
    try:
        result = array.astype(dtype)
        lost = (result.astype(array.dtype) != array) & ~np.isnat(array)
    except OverflowError:
        raise ValueError(f"{dtype} cannot hold these values of dtype {array.dtype}") from None
    if lost.any():
        raise cannot_hold(dtype, str(array[lost].flat[0]))
    return result


def as_python_times(times: Array, zone: Any) -> Array:
    """Return objects of `datetime`, with None for NaT. Those that it cannot hold stay NumPy's."""
    is_fine = np.datetime_data(times.dtype)[0] in FINE_UNITS
    rounded = times.astype(f"{times.dtype.kind}8[us]") if is_fine else times
    objects = rounded.ravel().tolist()
    for k, is_changed in enumerate(np.ravel((rounded != times) & (times == times)).tolist()):
        if is_changed or isinstance(objects[k], int):
            objects[k] = times.flat[k]
        elif zone and isinstance(objects[k], datetime.datetime):
            objects[k] = objects[k].replace(tzinfo=UTC).astimezone(as_zone(zone))
    return np.fromiter(objects, object, times.size).reshape(times.shape)


def with_zone(times: Array, zone: Any) -> Array:
    """Return times in UTC as objects in a zone. Those outside the years 1 to 9999 stay in UTC."""
    zone = as_zone(zone)
    if fit_in_zone(times, zone):
        return convert_to_zone(times, zone)
    if times.size == 1:
        return convert_to_zone(times, UTC)
    halves = np.array_split(times.ravel(), 2)
    return np.concatenate([with_zone(half, zone) for half in halves]).reshape(times.shape)


def fit_in_zone(times: Array, zone: Any) -> bool:
    """Say whether `datetime` can show them all there. If not, pandas 2 would drop the zone."""
    if np.datetime_data(times.dtype)[0] in FINE_UNITS:  # these end in the year 2262, or sooner
        return True
    ends = times.ravel()
    if len(ends) > 2:
        ends = np.array([np.fmin.reduce(ends), np.fmax.reduce(ends)])
    try:
        for end in ends.astype("M8[s]").tolist():
            if isinstance(end, int):  # NumPy gives that where `datetime` has no such year
                return False
            if end is not None:
                end.replace(tzinfo=UTC).astimezone(zone)
    except (OverflowError, NotImplementedError):  # the second is from a zone with no `dst`
        return False
    return True


def convert_to_zone(times: Array, zone: Any) -> Array:
    """The objects are pandas's if it is in use, or else datetime's."""
    if sys.modules.get("pandas") is None:
        objects = as_python_times(times, zone)
        if not any(isinstance(time, np.datetime64) for time in objects.flat):
            return objects
    pandas = import_module("pandas")  # only its times have both a zone and nanoseconds
    if times.size == 1:  # an index takes ten times as long
        time = pandas.Timestamp(times.flat[0], tz=UTC).tz_convert(zone)
        return np.array([time], object).reshape(times.shape)
    index = pandas.DatetimeIndex(times.ravel(), tz=UTC).tz_convert(zone)
    return np.asarray(index, object).reshape(times.shape)


def finest(dtypes: Iterable[DType]) -> DType:
    """Return the unit in which times of all these units are whole. They may not all fit it."""
    distinct = set(dtypes)
    try:
        return np.result_type(*distinct)
    except (OverflowError, TypeError):
        names = ", ".join(sorted(map(str, distinct)))
        raise ValueError(f"no unit of time suits all of {names}: pass a dtype") from None


def in_one_unit(times: list[Any]) -> Array:
    """Return NumPy's scalars as one array. NumPy would let those of coarser units wrap."""
    units = {time.dtype for time in times}
    if len(units) == 1:
        return np.array(times)
    return cast_times(np.fromiter(times, object, len(times)), finest(units))
