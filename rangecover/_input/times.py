"""The units and the zones of times. read_times.py turns what users pass into times."""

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

ATTOSECONDS = {"W": 604800 * 10**18, "D": 86400 * 10**18, "h": 3600 * 10**18, "m": 60 * 10**18} | {
    unit: 1000**k for k, unit in enumerate(["as", "fs", "ps", "ns", "us", "ms", "s"])
}
FINE_UNITS = ("ns", "ps", "fs", "as")  # finer than `datetime` can hold
UTC = datetime.timezone.utc
EPOCH = datetime.datetime(1970, 1, 1)
UTC_EPOCH = EPOCH.replace(tzinfo=UTC)
MICROSECONDS = np.dtype("M8[us]")
NANOSECONDS = np.dtype("M8[ns]")
SURELY_SHOWN = np.datetime64("0002-01-01", "D"), np.datetime64("9999-01-01", "D")
COARSER = "convert the durations to a coarser unit, as by astype('m8[s]')"

# Times with a zone are kept as NumPy's, in UTC. This says whose times users get back: NumPy's,
# which stay in UTC; those of `datetime`; or those of pandas, if that is in use.
ShownAs = Literal["numpy", "datetime", "pandas"]


def cannot_hold(dtype: DType | str, value: Any) -> ValueError:
    is_integer_type = isinstance(dtype, np.dtype) and dtype.kind in "iu"
    is_fraction = isinstance(value, float) and float(value) % 1 > 0
    remedy = ": fractions need dtype=float" if is_integer_type and is_fraction else ""
    return ValueError(f"{dtype} cannot hold the value {reprlib.repr(value)}{remedy}")


def mixed_zones_error() -> TypeError:
    return TypeError("cannot compare times that have a zone with times that have none")


def has_fixed_unit(dtype: DType) -> bool:
    return np.datetime_data(dtype)[0] in ATTOSECONDS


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
        time = time - (UTC_EPOCH if has_zone(time) else EPOCH)
    elif isinstance(time, datetime.date):
        time = time - EPOCH.date()
    if isinstance(time, datetime.timedelta):
        return time // datetime.timedelta(microseconds=1) * ATTOSECONDS["us"]
    if not has_fixed_unit(time.dtype):
        time = time.astype(f"{time.dtype.kind}8[D]")
    return int(time.astype(np.int64)) * unit_of(time.dtype)


def cast_times(array: Array, dtype: DType) -> Array:
    """Convert NumPy's times to another unit. Any change to a value is an error."""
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
    zone = as_zone(zone)
    for k, is_changed in enumerate(np.ravel((rounded != times) & (times == times)).tolist()):
        if is_changed or isinstance(objects[k], int):
            objects[k] = times.flat[k]
        elif zone and isinstance(objects[k], datetime.datetime):
            objects[k] = (UTC_EPOCH + (objects[k] - EPOCH)).astimezone(zone)
    return np.fromiter(objects, object, times.size).reshape(times.shape)


def no_time() -> Any:
    """Return the NaT that goes among the objects of `with_zone`. pandas knows its own best."""
    pandas = sys.modules.get("pandas")
    return pandas.NaT if pandas else np.datetime64("NaT", "us")


def with_zone(times: Array, zone: Any, shown_as: ShownAs = "pandas") -> Array:
    """Return times in UTC as objects in a zone. Those outside the years 1 to 9999 stay in UTC."""
    zone = as_zone(zone)
    is_unsure = are_near_the_ends(times)
    if not is_unsure.any():
        return convert_to_zone(times, zone, shown_as)
    others = np.where(is_unsure, np.array("NaT", times.dtype), times)
    objects = convert_to_zone(others, zone, shown_as)
    for k in np.flatnonzero(is_unsure).tolist():
        one = times.ravel()[k : k + 1]
        objects.flat[k] = convert_to_zone(one, zone if fits_zone(one, zone) else UTC, shown_as)[0]
    return objects


def are_near_the_ends(times: Array) -> Array:
    """Say of each time whether a zone could take it outside the years 1 to 9999."""
    if np.datetime_data(times.dtype)[0] in FINE_UNITS:  # these end in the year 2262, or sooner
        return np.zeros(times.shape, bool)
    return np.asarray((times < SURELY_SHOWN[0]) | (times > SURELY_SHOWN[1]))


def fits_zone(time: Array, zone: Any) -> bool:
    """Say whether `datetime` can show one time there. If not, pandas 2 would drop the zone."""
    own = time.astype("M8[s]").item()
    try:
        # NumPy gives an int where `datetime` has no such year.
        return not isinstance(own, int) and bool(own.replace(tzinfo=UTC).astimezone(zone))
    except (OverflowError, NotImplementedError):  # the second is from a zone with no `dst`
        return False


def convert_to_zone(times: Array, zone: Any, shown_as: ShownAs) -> Array:
    if shown_as == "datetime" or sys.modules.get("pandas") is None:
        objects = as_python_times(times, zone)
        if np.datetime64 not in set(map(type, objects.flat)):
            objects[np.isnat(times)] = no_time()
            return objects
    pandas = import_module("pandas")  # only its times have both a zone and nanoseconds
    if times.size == 1:  # an index takes ten times as long
        time = pandas.Timestamp(times.flat[0], tz=UTC).tz_convert(zone)
        return np.array([time], object).reshape(times.shape)
    index = pandas.DatetimeIndex(times.ravel(), tz=UTC).tz_convert(zone)
    return np.asarray(index, object).reshape(times.shape)


def one_with_zone(time: np.datetime64, zone: Any, shown_as: ShownAs = "pandas") -> Any:
    """As `with_zone`, for one time."""
    pandas = sys.modules.get("pandas") if shown_as == "pandas" else None
    own: Any = time.item()  # an int if it has nanoseconds, or is outside the years of `datetime`
    is_usual = 1 < own.year < 9999 if isinstance(own, datetime.datetime) else False
    if is_usual and (not pandas or time.dtype == MICROSECONDS):
        zoned = (UTC_EPOCH + (own - EPOCH)).astimezone(as_zone(zone))
        return pandas.Timestamp(zoned) if pandas else zoned
    if pandas and (is_usual or time.dtype == NANOSECONDS):
        return pandas.Timestamp(time, tz=UTC).tz_convert(as_zone(zone))  # four times as slow
    return with_zone(np.array([time]), zone, shown_as)[0]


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
    dtype = finest(units)
    return np.array([cast_times(np.array(time), dtype) for time in times], dtype)
