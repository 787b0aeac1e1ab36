"""The one reader of times and durations: for keys, bounds, labels, values and search targets.

- Text is ISO 8601 with its dashes and colons, or a duration such as "5min".
- Empty text and "NaT" are missing values.
- A time with a zone is an instant, so its `fold` counts. It never goes with a time without one.
- pandas's periods stand for their starts, and a time of day for the duration since midnight.

`kind` is NumPy's letter: "M" for times, and "m" for durations. fast_path.pyx reads the usual ones
in compiled code, and leaves all others to this.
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
from .lists import unpacked
from .missing import is_missing
from .sources import read
from .times import (
    ATTOSECONDS,
    attoseconds,
    cannot_hold,
    cast_times,
    has_zone,
    mixed_zones_error,
)
from .values import for_arithmetic, to_objects


class Time(NamedTuple):
    attoseconds: int | Fraction  # a duration, or since 1970 began in UTC
    zone: datetime.tzinfo | None = None


class NotATime(TypeError):
    pass


# ---- One


def kind_of_time(item: Any) -> str | None:
    """Return "M" or "m", or None for what is neither. Text is taken for a time."""
    if isinstance(item, str | datetime.date | np.datetime64) or type(item).__name__ == "Period":
        return "M"
    return "m" if isinstance(item, datetime.timedelta | datetime.time | np.timedelta64) else None


def is_no_time(item: Any) -> bool:
    return item.lower() in ("", "nat") if isinstance(item, str) else is_missing(item)


def parse_iso(text: str) -> Time:
    if len(text) > 130 or (parts := split_iso(text)) is None:
        example = "2024-05-31T09:30"
        raise ValueError(f"{reprlib.repr(text)} is not a time in ISO form, such as {example!r}")
    seconds, digits, offset = parts
    zone = None if offset is None else datetime.timezone(datetime.timedelta(seconds=offset))
    return Time((seconds + (Fraction(f"0.{digits}") if digits else 0)) * ATTOSECONDS["s"], zone)


def read_time(item: Any, kind: str, name: str = "a value") -> Time | None:
    """Return one time or duration exactly, or None if it is missing."""
    item = unpacked(item, read)
    item = item.start_time if type(item).__name__ == "Period" else item
    if is_no_time(item):
        return None
    if kind == "m" and (duration := duration_of(item, name)) is not None:
        return Time(duration)
    if kind == "M" and isinstance(item, str):
        return parse_iso(item)
    if kind == "M" and isinstance(item, datetime.date | np.datetime64):
        return Time(attoseconds(item), getattr(item, "tzinfo", None))
    wanted = "time" if kind == "M" else "duration"
    raise NotATime(f"a {wanted} cannot hold {type(item).__name__} {reprlib.repr(item)}")


def as_numpy_time(item: Any, kind: str) -> tuple[Array, datetime.tzinfo | None]:
    """Return one time in a unit that holds it, in UTC if it has a zone; and that zone."""
    if isinstance(item, np.datetime64 | np.timedelta64) and not is_missing(item):
        return np.array(item), None
    time = read_time(item, kind)
    if time is None:
        return np.array("NaT", f"{kind}8[s]"), None
    for unit in ("s", "ms", "us", "ns", "ps", "fs", "as"):
        count, rest = divmod(time.attoseconds, ATTOSECONDS[unit])
        if not rest and abs(count) < 2**63:
            return np.array(count, f"{kind}8[{unit}]"), time.zone
    raise cannot_hold("NumPy's times", item)


def check_zones(one: Any, other: Any) -> None:
    if (one is None) != (other is None):
        raise mixed_zones_error()


# ---- Many


def read_times(values: Any, dtype: DType) -> Column:
    """Return any times in a dtype, with their zone. Any change to one of them is an error."""
    if isinstance(values, list | tuple):
        # They go straight to the dtype's unit: in the finest of their own, some might not fit.
        column = usual_times(values, dtype) or Column(for_arithmetic(to_objects(values)))
    else:
        column = read(values, instants=True)
    array = column.array
    if array.dtype.kind in "OUT":
        column = usual_times(array.ravel().tolist(), dtype) or one_by_one(array, dtype)
        return replace(column, array=column.array.reshape(array.shape))
    if array.dtype != dtype and array.dtype.kind != "c" and column.missing().all():
        return Column(np.full(array.shape, "NaT", dtype))
    return replace(column, array=cast_times(array, dtype), shown_as="numpy")


def usual_times(items: Any, dtype: DType) -> Column | None:
    """Read a flat list in compiled code, or return None."""
    first = next((item for item in items if not is_no_time(item)), None)
    zone = first.tzinfo if has_zone(first) else None  # type: ignore[union-attr]
    if isinstance(first, str) and dtype.kind == "M":
        zone = parse_iso(first).zone
    elif isinstance(first, str):  # there are seldom many different ones
        texts = {item for item in items if isinstance(item, str)}
        durations = {text: as_numpy_time(text, "m")[0][()] for text in texts}
        items = [durations[item] if isinstance(item, str) else item for item in items]
    times = fast_instants(items, dtype, zone is not None)
    return None if times is None else Column(times, zone=zone)


def fine_units(kind: str) -> tuple[DType, DType]:
    return np.dtype(f"{kind}8[us]"), np.dtype(f"{kind}8[ns]")


def usual_times_in_any(items: Any, dtypes: tuple[DType, ...]) -> Column | None:
    for dtype in dtypes:
        if (column := usual_times(items, dtype)) is not None:
            return column
    return None


def one_by_one(items: Array, dtype: DType) -> Column:
    times, zones = [], []
    for item in items.flat:
        time, zone = as_numpy_time(item, dtype.kind)
        times.append(cast_times(time, dtype))
        if not np.isnat(time):
            zones.append(zone)
            check_zones(zone, zones[0])
    return Column(np.array(times, dtype), zone=zones[0] if zones else None)


def in_a_fine_unit(items: list[Any], kind: str) -> Column:
    """Read times in microseconds, so that later ones may be finer than these, or else in ns."""
    kinds = set(map(type, items))
    if kinds == {datetime.date}:
        return read_times(items, np.dtype("M8[D]"))
    may_be_finer = not kinds <= {str, datetime.datetime, datetime.timedelta, datetime.time}
    coarse, fine = fine_units(kind)
    if may_be_finer and any(map(is_in_nanoseconds, items)):
        return read_times(items, fine)
    if (column := usual_times_in_any(items, (coarse, fine))) is not None:
        return column
    try:
        return read_times(items, coarse)
    except ValueError:
        return read_times(items, fine)


def is_in_nanoseconds(time: Any) -> bool:
    """Say whether this is such a time of pandas or of NumPy, even if it is a whole microsecond."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        return np.datetime_data(time.dtype)[0] == "ns"
    return getattr(time, "unit", None) == "ns" and not is_missing(time)


def in_one_zone(objects: Array) -> Column | None:
    """Return objects as numbers and a zone, if all are times of one type and one zone."""
    first: Any = next((item for item in objects.flat if not is_missing(item)), None)
    if not has_zone(first):
        return None
    items = objects.ravel().tolist()
    kind, zone = type(first), first.tzinfo
    if kind is not datetime.datetime and kind.__name__ != "Timestamp":
        return None
    if not all(item.tzinfo == zone if type(item) is kind else is_missing(item) for item in items):
        return None
    times = in_a_fine_unit(items, "M").array.reshape(objects.shape)
    return Column(times, zone=zone, shown_as="datetime" if kind is datetime.datetime else "pandas")
