"""Reads one duration exactly, as a number of attoseconds.

A duration is a timedelta of any library, a time of day, an offset of pandas, or text such as
"5min", "1h 30min" or "09:30". It must have a fixed length, so months and years are refused.
An argument named `name` is what an error calls the value.
"""

import datetime
import re
import string
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from .decimals import as_typed
from .missing import is_missing
from .times import ATTOSECONDS, EPOCH, attoseconds, has_fixed_unit

# Each of NumPy's units, and the words for it. The last is the unit's full name.
WORDS_FOR_UNIT = {
    "ns": ["ns", "nanosecond"],
    "us": ["us", "µs", "microsecond"],
    "ms": ["ms", "millisecond"],
    "s": ["s", "S", "sec", "second"],
    "m": ["m", "min", "minute"],
    "h": ["h", "H", "hour"],
    "D": ["d", "D", "day"],
    "W": ["w", "W", "week"],
}
# A word of up to this many letters is a symbol, which must be written just as above: "M" would be
# a month. A longer word may have capitals, and a final "s".
LONGEST_SYMBOL = 2
UNIT_OF_WORD = {word: unit for unit, words in WORDS_FOR_UNIT.items() for word in words}
UNIT_OF_WORD |= {
    f"{word}s": unit for word, unit in UNIT_OF_WORD.items() if len(word) > LONGEST_SYMBOL
}
# The keywords of pandas's DateOffset that have a fixed length, such as "hours", and their units.
UNIT_OF_KEYWORD = {f"{words[-1]}s": unit for unit, words in WORDS_FOR_UNIT.items()}

# A number and a word, such as "1.5 h". A duration is a sum of such terms.
TERM = r"(\d{1,30}(?:\.\d{0,30})?|\.\d{1,30}) *([^\W\d]+) *"
# Hours and minutes, and perhaps seconds, such as "09:30" or "09:30:15.5".
CLOCK = r"(\d\d):([0-5]\d)(?::([0-5]\d(?:\.\d{1,18})?))?"
MOST_DIGITS = 30  # as in TERM
LONGEST_TEXT = 199


def duration_of(value: Any, name: str) -> Fraction | int | None:
    """Return the attoseconds in a duration, or None if the value is missing or is something else.

    Text that is no duration is a `ValueError`, and so is a duration with no fixed length.
    """
    if type(value) is int:
        return None
    if type(value) is str:
        return parse_duration(value, name)
    if hasattr(value, "as_py"):  # a scalar of pyarrow
        value = value.as_py()
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, str):
        return parse_duration(value, name)
    if is_missing(value):
        return None
    if isinstance(value, np.timedelta64) and not has_fixed_unit(value.dtype):
        raise no_fixed_length_error(f"{name} is {value!r}")
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return attoseconds(value)
    if isinstance(value, datetime.time) and value.tzinfo is None:  # the time since midnight
        return attoseconds(datetime.datetime.combine(EPOCH, value))
    if hasattr(type(value), "nanos"):  # an offset of pandas
        return length_of_offset(value, name)
    return None


@lru_cache(maxsize=1)  # `rolling` asks about its window twice
def parse_duration(text: str, name: str) -> Fraction | int:
    """Return the attoseconds in a clock time, or in a sum of terms that may have a sign."""
    # The usual text is one whole number and one word. This declines all else.
    word = text.lstrip(string.digits)
    digits = text.removesuffix(word)
    if word in UNIT_OF_WORD and 1 <= len(digits) <= MOST_DIGITS:
        return int(digits) * ATTOSECONDS[UNIT_OF_WORD[word]]

    clock = re.fullmatch(CLOCK, text)
    if clock:
        hours, minutes, seconds = map(Fraction, clock.groups(default=0))
        return (3600 * hours + 60 * minutes + seconds) * ATTOSECONDS["s"]
    signed = text.strip()
    total = sum_of_terms(re.sub("^[+-]", "", signed))
    if total is None:
        raise no_fixed_length_error(
            f"{name} {text[:40]!r} is not a duration such as '30s', '5min', '1h' or '7d'. The "
            "units are ns, us, ms, s, min, h, d and w"
        )
    return -total if signed.startswith("-") else total


def sum_of_terms(text: str) -> Fraction | None:
    """Return the attoseconds in text such as "1h 30min", or None if it has anything but terms."""
    if not 0 < len(text) <= LONGEST_TEXT:
        return None
    leftover = re.sub(TERM, "", text)
    if leftover:
        return None
    total: Any = 0
    for number, word in re.findall(TERM, text):
        if len(word) > LONGEST_SYMBOL:
            word = word.lower()
        if word not in UNIT_OF_WORD:
            return None
        total += Fraction(number) * ATTOSECONDS[UNIT_OF_WORD[word]]
    return Fraction(total)


def length_of_offset(offset: Any, name: str) -> Fraction | int:
    """Return the attoseconds in an offset of pandas, which must move every time equally far."""
    # pandas gives `nanos` for neither of the next two types, even where their length is fixed.
    type_name = type(offset).__name__
    if not offset.normalize:
        if type_name == "Week" and offset.weekday is None:
            return int(offset.n) * ATTOSECONDS["W"]
        if type_name == "DateOffset" and offset.kwds.keys() <= UNIT_OF_KEYWORD.keys():
            return int(offset.n) * length_of_keywords(offset.kwds)
    try:
        return int(offset.nanos) * ATTOSECONDS["ns"]
    except ValueError:
        raise no_fixed_length_error(f"{name} is {offset!r}, which follows the calendar") from None


def length_of_keywords(keywords: dict[str, Any]) -> Fraction:
    """Return the attoseconds in `DateOffset(**keywords)`. With no keywords, that is one day."""
    if not keywords:
        return Fraction(ATTOSECONDS["D"])
    total = Fraction(0)
    for keyword, count in keywords.items():
        total += as_typed(count) * ATTOSECONDS[UNIT_OF_KEYWORD[keyword]]
    return total


def no_fixed_length_error(problem: str) -> ValueError:
    return ValueError(
        f"{problem}: months, years, business days and the way to a given day have no fixed length. "
        "For windows of those, use "
        'RangeSeries(keys, values, op).query(keys - pd.DateOffset(months=1), keys, closed="right")'
    )
