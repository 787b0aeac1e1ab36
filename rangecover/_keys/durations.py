"""Durations of any library, and as text such as "5min" or "1h 30min"."""

import datetime
import re
import warnings
from fractions import Fraction
from typing import Any

import numpy as np

from .._input.missing import is_missing
from .._input.times import ATTOSECONDS, attoseconds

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


def no_fixed_length(what: str) -> ValueError:
    return ValueError(
        f"{what}: months, years and business days have no fixed length. For windows of those, use "
        'RangeSeries(keys, values, op).query(keys - pd.DateOffset(months=1), keys, closed="right")'
    )


def may_warn(duration: Any) -> bool:
    """Say whether this is text with the unit "m", which some libraries read as months."""
    return isinstance(duration, str) and re.search(r"[\d. ]m(?![a-z])", duration) is not None


def parse_duration(text: str, name: str, warns: bool) -> Fraction:
    """Return the attoseconds in a text."""
    bare = re.sub("^[+-]", "", text.strip())
    parts = re.findall(PART, bare) if len(bare) < 200 else []
    parts = [(number, word.lower() if len(word) > 2 else word) for number, word in parts]
    if not parts or re.sub(PART, "", bare) or any(word not in UNITS for _, word in parts):
        raise no_fixed_length(
            f"{name} {text[:40]!r} is not a duration such as '30s', '5min', '1h' or '7d'. The "
            "units are ns, us, ms, s, min, h, d and w"
        )
    # Beside hours or seconds, an "m" is plainly minutes.
    if warns and may_warn(text) and not any(UNITS[word] in "hs" for _, word in parts):
        message = f"in {text!r}, 'm' is read as minutes and not as months: write 'min' to be clear"
        warnings.warn(message, stacklevel=6)
    total = sum(Fraction(number) * ATTOSECONDS[UNITS[word]] for number, word in parts)
    return Fraction(-total if text.strip().startswith("-") else total)


def duration_of(value: Any, name: str, warns: bool = True) -> Fraction | int | None:
    """Return the attoseconds in a duration, or None if the value is something else."""
    value = value.as_py() if hasattr(value, "as_py") else value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, str):
        return parse_duration(value, name, warns)
    if is_missing(value):
        return None
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] not in ATTOSECONDS:
        raise no_fixed_length(f"{name} is {value!r}")
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return attoseconds(value)
    if hasattr(type(value), "nanos"):  # one of pandas's offsets, which raises unless it is fixed
        try:
            return int(value.nanos) * ATTOSECONDS["ns"]
        except ValueError:
            raise no_fixed_length(f"{name} is {value!r}") from None
    return None
