"""The units and the zones of times. read_times.py turns what users pass into times.

Times are kept as NumPy's datetime64 and timedelta64. Two facts about those shape this file.

- NumPy converts between units without a check, so a value may wrap or be cut short. Here a
  conversion that changes a value is an error. Times of different units are compared as Python
  integers of *attoseconds*, the finest unit that NumPy has.
- NumPy has no zones. A time with a zone is kept in UTC, and its zone is kept beside it. To *show*
  such a time is to turn it back into an object that has the zone.
"""

import datetime
import re
import reprlib
import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from typing import Any, Literal

import numpy as np

from .fast_path import has_zone as has_zone
from .kinds import Array, DType

# The length of each of NumPy's units, but for months and years, whose length varies.
ATTOSECONDS = {
    "W": 7 * 24 * 3600 * 10**18,
    "D": 24 * 3600 * 10**18,
    "h": 3600 * 10**18,
    "m": 60 * 10**18,
    "s": 10**18,
    "ms": 10**15,
    "us": 10**12,
    "ns": 10**9,
    "ps": 10**6,
    "fs": 10**3,
    "as": 1,
}
UNITS_BELOW_MICROSECONDS = ("ns", "ps", "fs", "as")  # which `datetime` cannot hold
MICROSECONDS = np.dtype("M8[us]")
NANOSECONDS = np.dtype("M8[ns]")

UTC = datetime.timezone.utc
EPOCH = datetime.datetime(1970, 1, 1)
UTC_EPOCH = EPOCH.replace(tzinfo=UTC)

# `datetime` has the years 1 to 9999. No zone takes a time between these two days outside them.
FIRST_SAFE_DAY = np.datetime64("0002-01-01", "D")
LAST_SAFE_DAY = np.datetime64("9999-01-01", "D")

# The advice in an error about durations that overflow.
COARSER_UNIT_ADVICE = "convert the durations to a coarser unit, as by astype('m8[s]')"

# The library whose objects users get back, for times with a zone: NumPy, whose times stay in UTC;
# `datetime`; or pandas, if that has been imported.
ShownAs = Literal["numpy", "datetime", "pandas"]


# ---- Errors


def cannot_hold(dtype: DType | str, value: Any) -> ValueError:
    """Return the error for a value that a dtype would change. Text may describe the dtype."""
    message = f"{dtype} cannot hold the value {reprlib.repr(value)}"
    is_integer_type = isinstance(dtype, np.dtype) and dtype.kind in "iu"
    is_fraction = isinstance(value, float) and float(value) % 1 > 0
    if is_integer_type and is_fraction:
        message += ": fractions need dtype=float"
    return ValueError(message)


def mixed_zones_error() -> TypeError:
    return TypeError("cannot compare times that have a zone with times that have none")


# ---- Units


def has_fixed_unit(dtype: DType) -> bool:
    """Say whether a dtype of times has a unit of fixed length, unlike months and years."""
    return np.datetime_data(dtype)[0] in ATTOSECONDS


def is_below_microseconds(dtype: DType) -> bool:
    return np.datetime_data(dtype)[0] in UNITS_BELOW_MICROSECONDS


def attoseconds_in(dtype: DType) -> int:
    """Return the attoseconds in the unit of a dtype of times. The unit must have a fixed length."""
    unit, multiple = np.datetime_data(dtype)
    return multiple * ATTOSECONDS[unit]


def attoseconds(time: Any) -> int:
    """Return the attoseconds in a duration, or from the start of 1970 in UTC to a time.

    The argument is one scalar of NumPy, pandas or `datetime`, and is not missing.
    """
    if hasattr(time, "to_numpy"):  # a scalar of pandas, which may have nanoseconds
        time = time.to_numpy()
    if isinstance(time, datetime.datetime):
        epoch = UTC_EPOCH if has_zone(time) else EPOCH
        time = time - epoch
    elif isinstance(time, datetime.date):
        time = time - EPOCH.date()
    if isinstance(time, datetime.timedelta):
        microseconds = time // datetime.timedelta(microseconds=1)
        return microseconds * ATTOSECONDS["us"]
    if not has_fixed_unit(time.dtype):
        time = time.astype(f"{time.dtype.kind}8[D]")
    return int(time.astype(np.int64)) * attoseconds_in(time.dtype)


def cast_times(array: Array, dtype: DType) -> Array:
    """Convert NumPy's times to another unit. Any change to a value is an error."""
    if array.dtype.kind != dtype.kind:
        raise TypeError(f"{dtype} cannot hold values of dtype {array.dtype}")
    if array.dtype == dtype:
        return array
    try:
        result = array.astype(dtype)
        is_changed = (result.astype(array.dtype) != array) & ~np.isnat(array)
    except OverflowError:
        raise ValueError(f"{dtype} cannot hold these values of dtype {array.dtype}") from None
    if is_changed.any():
        raise cannot_hold(dtype, str(array[is_changed].flat[0]))
    return result


def finest(dtypes: Iterable[DType]) -> DType:
    """Return the dtype in whose unit the times of all these dtypes are whole numbers.

    Some of those times may still be too large for it.
    """
    distinct = set(dtypes)
    try:
        return np.result_type(*distinct)
    except (OverflowError, TypeError):
        names = ", ".join(sorted(map(str, distinct)))
        raise ValueError(f"no unit of time suits all of {names}: pass a dtype") from None


def in_one_unit(times: list[Any]) -> Array:
    """Return NumPy's scalars as one array. `np.array` would let those of coarser units wrap."""
    dtypes = {time.dtype for time in times}
    if len(dtypes) == 1:
        return np.array(times)
    dtype = finest(dtypes)
    return np.array([cast_times(np.array(time), dtype) for time in times], dtype)


# ---- Zones


def as_zone(zone: Any) -> Any:
    """Return the tzinfo for a name, or for an offset such as "+01:00".

    A tzinfo or None is returned as it is. An unknown name gives UTC and a warning, and not an
    error, because a zone only says how instants are shown.
    """
    if not isinstance(zone, str):
        return zone
    match = re.fullmatch(r"([+-])(\d\d):?(\d\d)?", zone)
    if match:
        sign, hours, minutes = match.groups(default="0")
        offset = datetime.timedelta(hours=int(hours), minutes=int(minutes))
        return datetime.timezone(-offset if sign == "-" else offset)
    if zone in ("Z", "UTC"):
        return UTC

    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(zone)
    except (KeyError, OSError, ValueError):
        message = f"this system does not know the time zone {zone!r}, so times are shown in UTC"
        warnings.warn(f"{message}: try `pip install tzdata`", stacklevel=2)
        return UTC


def zoned_nat() -> Any:
    """Return the NaT that goes among the objects of `with_zone`.

    If pandas has been imported this is pandas's NaT, which pandas handles better than NumPy's.
    """
    pandas = sys.modules.get("pandas")
    if pandas:
        return pandas.NaT
    return np.datetime64("NaT", "us")


def as_python_times(times: Array, zone: Any) -> Array:
    """Return NumPy's times as objects of `datetime`, with None for NaT. The zone may be None.

    A time that is too fine or too far away for `datetime` stays one of NumPy's scalars.
    """
    rounded = times
    if is_below_microseconds(times.dtype):
        rounded = times.astype(f"{times.dtype.kind}8[us]")
    is_present = times == times
    were_rounded = np.ravel((rounded != times) & is_present).tolist()
    objects = rounded.ravel().tolist()  # NumPy gives an int where `datetime` has no such year
    zone = as_zone(zone)
    for k, was_rounded in enumerate(were_rounded):
        if was_rounded or isinstance(objects[k], int):
            objects[k] = times.flat[k]
        elif zone and isinstance(objects[k], datetime.datetime):
            in_utc = UTC_EPOCH + (objects[k] - EPOCH)
            objects[k] = in_utc.astimezone(zone)
    return np.fromiter(objects, object, times.size).reshape(times.shape)


def with_zone(times: Array, zone: Any, shown_as: ShownAs = "pandas") -> Array:
    """Show times that are in UTC as objects in a zone.

    A time that would be outside the years 1 to 9999 in that zone is shown in UTC instead.
    """
    zone = as_zone(zone)
    is_extreme = are_extreme(times)
    if not is_extreme.any():
        return convert_to_zone(times, zone, shown_as)
    safe_times = np.where(is_extreme, np.array("NaT", times.dtype), times)
    objects = convert_to_zone(safe_times, zone, shown_as)
    for k in np.flatnonzero(is_extreme).tolist():
        time = times.ravel()[k : k + 1]
        usable_zone = zone if fits_zone(time, zone) else UTC
        objects.flat[k] = convert_to_zone(time, usable_zone, shown_as)[0]
    return objects


def are_extreme(times: Array) -> Array:
    """Say of each time whether a zone could take it outside the years 1 to 9999."""
    if is_below_microseconds(times.dtype):  # these units end in the year 2262, or sooner
        return np.zeros(times.shape, bool)
    return np.asarray((times < FIRST_SAFE_DAY) | (times > LAST_SAFE_DAY))


def fits_zone(time: Array, zone: Any) -> bool:
    """Say whether `datetime` can show one time in a zone. If not, pandas 2 would drop the zone."""
    naive = time.astype("M8[s]").item()
    if isinstance(naive, int):  # `datetime` has no such year
        return False
    try:
        naive.replace(tzinfo=UTC).astimezone(zone)
    except (OverflowError, NotImplementedError):  # the second is from a zone with no `dst`
        return False
    return True


def convert_to_zone(times: Array, zone: Any, shown_as: ShownAs) -> Array:
    """As `with_zone`, for times that all fit the zone."""
    if shown_as == "datetime" or sys.modules.get("pandas") is None:
        objects = as_python_times(times, zone)
        are_all_converted = np.datetime64 not in set(map(type, objects.flat))
        if are_all_converted:
            objects[np.isnat(times)] = zoned_nat()
            return objects
    pandas = import_module("pandas")  # only its times have both a zone and nanoseconds
    if times.size == 1:  # a DatetimeIndex takes ten times as long
        timestamp = pandas.Timestamp(times.flat[0], tz=UTC).tz_convert(zone)
        return np.array([timestamp], object).reshape(times.shape)
    index = pandas.DatetimeIndex(times.ravel(), tz=UTC).tz_convert(zone)
    return np.asarray(index, object).reshape(times.shape)


def scalar_with_zone(time: np.datetime64, zone: Any, shown_as: ShownAs = "pandas") -> Any:
    """As `with_zone`, for one time. The usual cases make no array."""
    pandas = sys.modules.get("pandas") if shown_as == "pandas" else None
    naive: Any = time.item()  # an int if it has nanoseconds, or is outside the years of `datetime`
    is_safe = isinstance(naive, datetime.datetime) and 1 < naive.year < 9999
    if is_safe and (not pandas or time.dtype == MICROSECONDS):
        in_utc = UTC_EPOCH + (naive - EPOCH)
        zoned = in_utc.astimezone(as_zone(zone))
        return pandas.Timestamp(zoned) if pandas else zoned
    if pandas and (is_safe or time.dtype == NANOSECONDS):
        # This keeps the time's unit, but takes four times as long as the case above.
        return pandas.Timestamp(time, tz=UTC).tz_convert(as_zone(zone))
    return with_zone(np.array([time]), zone, shown_as)[0]
