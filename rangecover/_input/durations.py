"""Durations of any library, and as text such as "5min" or "1h 30min"."""

import datetime
import re
from fractions import Fraction
from typing import Any

import numpy as np

from .decimals import as_typed
from .missing import is_missing
from .times import ATTOSECONDS, EPOCH, attoseconds, has_fixed_unit

# Each of NumPy's units, and the words for it. Those of three letters or more may take an "s",
# and capitals.
WORDS = {
    "ns": ["ns", "nanosecond"],
    "us": ["us", "µs", "microsecond"],
    "ms": ["ms", "millisecond"],
    "s": ["s", "S", "sec", "second"],
    "m": ["m", "min", "minute"],
    "h": ["h", "H", "hour"],
    "D": ["d", "D", "day"],
    "W": ["w", "W", "week"],
}
UNITS = {word: unit for unit, words in WORDS.items() for word in words}
UNITS |= {f"{word}s": unit for word, unit in UNITS.items() if len(word) > 2}
PART = r"(\d{1,30}(?:\.\d{0,30})?|\.\d{1,30}) *([^\W\d]+) *"
CLOCK = r"(\d\d):([0-5]\d)(?::([0-5]\d(?:\.\d{1,18})?))?"
# The arguments of pandas's DateOffset that have a fixed length, and their units.
FIXED = {f"{words[-1]}s": unit for unit, words in WORDS.items()}


def no_fixed_length(what: str) -> ValueError:
    return ValueError(
        f"{what}: months, years, business days and the way to a given day have no fixed length. "
        "For windows of those, use "
        'RangeSeries(keys, values, op).query(keys - pd.DateOffset(months=1), keys, closed="right")'
    )


def parse_duration(text: str, name: str) -> Fraction:
    """Return the attoseconds in a text."""
    if clock := re.fullmatch(CLOCK, text):
        hours, minutes, seconds = (Fraction(part or 0) for part in clock.groups())
        return (3600 * hours + 60 * minutes + seconds) * ATTOSECONDS["s"]
    bare = re.sub("^[+-]", "", text.strip())
    parts = re.findall(PART, bare) if len(bare) < 200 else []
    parts = [(number, word.lower() if len(word) > 2 else word) for number, word in parts]
    if not parts or re.sub(PART, "", bare) or any(word not in UNITS for _, word in parts):
        raise no_fixed_length(
            f"{name} {text[:40]!r} is not a duration such as '30s', '5min', '1h' or '7d'. The "
            "units are ns, us, ms, s, min, h, d and w"
        )
    total = sum(Fraction(number) * ATTOSECONDS[UNITS[word]] for number, word in parts)
    return Fraction(-total if text.strip().startswith("-") else total)


def duration_of(value: Any, name: str) -> Fraction | int | None:
    """Return the attoseconds in a duration, or None if the value is something else."""
    value = value.as_py() if hasattr(value, "as_py") else value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, str):
        return parse_duration(value, name)
    if is_missing(value):
        return None
    if isinstance(value, np.timedelta64) and not has_fixed_unit(value.dtype):
        raise no_fixed_length(f"{name} is {value!r}")
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return attoseconds(value)
    if isinstance(value, datetime.time) and value.tzinfo is None:  # the time since midnight
        return attoseconds(datetime.datetime.combine(EPOCH, value))
    return length_of_offset(value, name) if hasattr(type(value), "nanos") else None


def length_of_offset(offset: Any, name: str) -> Fraction | int:
    """Return the attoseconds in one of pandas's offsets, if it moves every time by the same."""
    kind = type(offset).__name__
    if not offset.normalize and kind == "Week" and offset.weekday is None:
        return int(offset.n) * ATTOSECONDS["W"]
    if not offset.normalize and kind == "DateOffset" and offset.kwds.keys() <= FIXED.keys():
        parts = offset.kwds or {"days": 1}
        one = sum(as_typed(count) * ATTOSECONDS[FIXED[word]] for word, count in parts.items())
        return int(offset.n) * Fraction(one)
    try:
        return int(offset.nanos) * ATTOSECONDS["ns"]
    except ValueError:
        raise no_fixed_length(f"{name} is {offset!r}, which follows the calendar") from None
