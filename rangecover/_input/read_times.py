"""The one reader of times and durations: for keys, bounds, labels, values and search targets.

These are its rules.

- Text is ISO 8601 with its dashes and colons, or a duration such as "5min".
- Empty text and "NaT" are missing values.
- A time with a zone is an instant, so its `fold` counts. It never goes with a time without a zone.
- A period of pandas stands for its start, and a time of day for the duration since midnight.

An argument named `kind` is NumPy's letter: "M" for times, and "m" for durations. The *usual* times
are those that fast_path.pyx reads in compiled code. It declines all others, and they are read here
one by one.
"""

import datetime
import reprlib
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .column import Column
from .durations import duration_of
from .fast_path import fast_instants, split_iso
from .kinds import Array, DType
from .lists import as_list_or_scalar
from .missing import is_missing
from .sources import read
from .times import ATTOSECONDS, attoseconds, cannot_hold, cast_times, has_zone, mixed_zones_error
from .values import for_arithmetic, to_objects

LONGEST_ISO_TEXT = 130  # characters, which leaves room for a fraction of about a hundred digits
UNITS_FROM_SECONDS_DOWN = ("s", "ms", "us", "ns", "ps", "fs", "as")
# Unlike NumPy's and pandas's scalars, these carry no unit of their own.
TYPES_WITHOUT_UNITS = {str, datetime.datetime, datetime.timedelta, datetime.time}


class Time(NamedTuple):
    """An exact time or duration."""

    attoseconds: int | Fraction  # in a duration, or from the start of 1970 in UTC to a time
    zone: datetime.tzinfo | None = None


class NotATime(TypeError):
    """An item is of the wrong type to be a time, or to be a duration."""


# ---- One time


def kind_of_time(item: Any) -> str | None:
    """Return "M" for a time, "m" for a duration, and None for all else. Text counts as a time."""
    if isinstance(item, str | datetime.date | np.datetime64) or type(item).__name__ == "Period":
        return "M"
    if isinstance(item, datetime.timedelta | datetime.time | np.timedelta64):
        return "m"
    return None


def is_missing_time(item: Any) -> bool:
    if isinstance(item, str):
        return item.lower() in ("", "nat")
    return is_missing(item)


def parse_iso(text: str) -> Time:
    """Return the time in ISO text, exact to its last digit, or raise `ValueError`."""
    parts = split_iso(text) if len(text) <= LONGEST_ISO_TEXT else None
    if parts is None:
        example = "2024-05-31T09:30"
        raise ValueError(f"{reprlib.repr(text)} is not a time in ISO form, such as {example!r}")
    seconds, fraction_digits, utc_offset = parts
    fraction = Fraction(f"0.{fraction_digits}") if fraction_digits else 0
    zone = None
    if utc_offset is not None:
        zone = datetime.timezone(datetime.timedelta(seconds=utc_offset))
    return Time((seconds + fraction) * ATTOSECONDS["s"], zone)


def read_time(item: Any, kind: str, name: str = "a value") -> Time | None:
    """Return one time or duration exactly, or None if it is missing. Errors call it `name`."""
    item = as_list_or_scalar(item, read)
    if type(item).__name__ == "Period":
        item = item.start_time
    if is_missing_time(item):
        return None
    if kind == "m":
        duration = duration_of(item, name)
        if duration is not None:
            return Time(duration)
    elif isinstance(item, str):
        return parse_iso(item)
    elif isinstance(item, datetime.date | np.datetime64):
        return Time(attoseconds(item), getattr(item, "tzinfo", None))
    wanted = "time" if kind == "M" else "duration"
    raise NotATime(f"a {wanted} cannot hold {type(item).__name__} {reprlib.repr(item)}")


def as_numpy_time(item: Any, kind: str) -> tuple[Array, datetime.tzinfo | None]:
    """Return one time as an array with no axes, in UTC if it has a zone; and that zone.

    One of NumPy's scalars keeps its dtype, even if that is of the other kind. Any other time gets
    the coarsest unit, from seconds down, that holds it.
    """
    if isinstance(item, np.datetime64 | np.timedelta64) and not is_missing(item):
        return np.array(item), None
    time = read_time(item, kind)
    if time is None:
        return np.array("NaT", f"{kind}8[s]"), None
    for unit in UNITS_FROM_SECONDS_DOWN:
        count, remainder = divmod(time.attoseconds, ATTOSECONDS[unit])
        if remainder == 0 and abs(count) < 2**63:
            return np.array(count, f"{kind}8[{unit}]"), time.zone
    raise cannot_hold("NumPy's times", item)


def check_zones(first_zone: Any, second_zone: Any) -> None:
    """Raise if just one of two zones is None. Times in two different zones may be compared."""
    if (first_zone is None) != (second_zone is None):
        raise mixed_zones_error()


# ---- Many times, in a dtype that the caller chooses


def read_times(values: Any, dtype: DType) -> Column:
    """Return any times in a dtype, with their zone. Any change to one of them is an error."""
    if isinstance(values, list | tuple):
        # Each goes straight to the dtype. `read` would put them all in the finest unit among them,
        # which some might not fit.
        column = usual_times(values, dtype)
        if column is None:
            column = Column(for_arithmetic(to_objects(values)))
    else:
        column = read(values, instants=True)

    array = column.array
    if array.dtype.kind in "OUT":  # objects or text
        flat = usual_times(array.ravel().tolist(), dtype)
        if flat is None:
            flat = read_one_by_one(array, dtype)
        return replace(flat, array=flat.array.reshape(array.shape))
    if array.dtype != dtype and array.dtype.kind != "c" and column.missing().all():
        return Column(np.full(array.shape, "NaT", dtype))
    return replace(column, array=cast_times(array, dtype), shown_as="numpy")


def usual_times(items: Any, dtype: DType) -> Column | None:
    """Read a flat list by the fast path, or return None if that declines any item.

    The first item that is not missing gives the zone.
    """
    first: Any = next((item for item in items if not is_missing_time(item)), None)
    zone = None
    if has_zone(first):
        zone = first.tzinfo
    elif isinstance(first, str) and dtype.kind == "M":
        zone = parse_iso(first).zone
    elif isinstance(first, str):
        items = with_durations_parsed(items)
    times = fast_instants(items, dtype, zoned=zone is not None)
    if times is None:
        return None
    return Column(times, zone=zone)


def usual_times_in_any(items: Any, dtypes: tuple[DType, ...]) -> Column | None:
    """As `usual_times`, in the first of some dtypes that holds all the items."""
    for dtype in dtypes:
        column = usual_times(items, dtype)
        if column is not None:
            return column
    return None


def with_durations_parsed(items: Any) -> list[Any]:
    """Replace each text by its duration. A text is parsed once, since few of them differ."""
    # Unlike a set, a dict keeps their order, so an error names the first bad text.
    durations: dict[str, Any] = {item: None for item in items if isinstance(item, str)}
    for text in durations:
        duration, _ = as_numpy_time(text, "m")
        durations[text] = duration[()]
    return [durations[item] if isinstance(item, str) else item for item in items]


def read_one_by_one(items: Array, dtype: DType) -> Column:
    """Return any times as a flat column, with the zone of the first that is not missing."""
    times = []
    zones = []
    for item in items.flat:
        time, zone = as_numpy_time(item, dtype.kind)
        times.append(cast_times(time, dtype))
        if not np.isnat(time):
            zones.append(zone)
            check_zones(zone, zones[0])
    return Column(np.array(times, dtype), zone=zones[0] if zones else None)


# ---- Many times, in a dtype that is chosen for them


def fine_units(kind: str) -> tuple[DType, DType]:
    """Return the dtypes of microseconds and of nanoseconds."""
    return np.dtype(f"{kind}8[us]"), np.dtype(f"{kind}8[ns]")


def in_a_fine_unit(items: list[Any], kind: str) -> Column:
    """Read times in a unit that is fine enough for the times that may be added later.

    That is microseconds, unless an item needs or has nanoseconds. Dates alone are read in days.
    """
    types = set(map(type, items))
    if types == {datetime.date}:
        return read_times(items, np.dtype("M8[D]"))
    microseconds, nanoseconds = fine_units(kind)
    may_have_units = not types.issubset(TYPES_WITHOUT_UNITS)
    if may_have_units and any(map(is_in_nanoseconds, items)):
        return read_times(items, nanoseconds)
    column = usual_times_in_any(items, (microseconds, nanoseconds))
    if column is not None:
        return column
    try:
        return read_times(items, microseconds)
    except ValueError:
        return read_times(items, nanoseconds)


def is_in_nanoseconds(time: Any) -> bool:
    """Say whether a scalar of NumPy or pandas has that unit, whatever its value is."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        return np.datetime_data(time.dtype)[0] == "ns"
    return getattr(time, "unit", None) == "ns" and not is_missing(time)


def in_one_zone(objects: Array) -> Column | None:
    """Return objects as NumPy's times and a zone, or None unless they share one type and zone.

    The type must be `datetime` or pandas's `Timestamp`. Missing values may be among them.
    """
    first: Any = next((item for item in objects.flat if not is_missing(item)), None)
    if not has_zone(first):
        return None
    time_type = type(first)
    zone = first.tzinfo
    if time_type is not datetime.datetime and time_type.__name__ != "Timestamp":
        return None
    items = objects.ravel().tolist()
    for item in items:
        is_alike = item.tzinfo == zone if type(item) is time_type else is_missing(item)
        if not is_alike:
            return None
    times = in_a_fine_unit(items, "M").array.reshape(objects.shape)
    if time_type is datetime.datetime:
        return Column(times, zone=zone, shown_as="datetime")
    return Column(times, zone=zone, shown_as="pandas")
