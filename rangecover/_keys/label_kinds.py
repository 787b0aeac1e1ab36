"""The kinds of label that a series has had, which guard against a label of the wrong type.

A label that a series has not seen is an empty group. So "7", where the labels are integers, would
give wrong results in silence. `LabelKinds` refuses such a label, or converts it if its meaning is
clear.

A tuple's *parts* are its items, and any other label is its own only part. A part's *kind* is a
rough type, such as numbers or text, named as the error messages name it. A missing label or part is
of every kind. All labels here are *plain*, as `plain_label` in grouping.pyx makes them.
"""

import datetime
import reprlib
from numbers import Number
from typing import Any

import numpy as np

from .._input.fast_path import split_iso
from .._input.read_times import as_numpy_time
from .._input.text import is_numeral
from .._input.times import has_zone, with_zone

NUMBERS = "numbers"
TEXT = "text"
TIMES = "times"
ZONED_TIMES = "times with a zone"
ANY_TIMES = (TIMES, ZONED_TIMES)

NOT_A_TUPLE = -1  # in the place of a label's length

# The kinds that one part of the labels has had, with the first part that was seen of each kind.
KnownKinds = dict[str, Any]


def kind_of(part: Any) -> str:
    if isinstance(part, datetime.date | np.datetime64):
        return ZONED_TIMES if has_zone(part) else TIMES
    if isinstance(part, datetime.timedelta | np.timedelta64):
        return "durations"
    if isinstance(part, Number):
        return NUMBERS
    if isinstance(part, str):
        return TEXT
    if isinstance(part, bytes):
        return "bytes"
    return "other objects"


def apparent_kind(part: Any) -> str:
    """Return the kind that a part looks like. Text may spell a time or a number."""
    kind = kind_of(part)
    if kind != TEXT:
        return kind
    time = split_iso(part)
    if time is not None and "-" in part[1:]:  # a year alone is taken for a number
        _, _, utc_offset = time
        return TIMES if utc_offset is None else ZONED_TIMES
    return NUMBERS if is_numeral(part) else TEXT


def looks_like_any(kind: str, known: KnownKinds) -> bool:
    """Say whether a part of this apparent kind could be mistaken for those of a known kind."""
    apparent_kinds = {apparent_kind(example) for example in known.values()}
    if kind in ANY_TIMES:
        return not apparent_kinds.isdisjoint(ANY_TIMES)
    return kind in apparent_kinds


def time_spelled_by(text: str) -> Any:
    time, zone = as_numpy_time(text, "M")
    if zone is None:
        return time[()]
    return with_zone(time, zone)[()]


def length_of(label: Any) -> int:
    return len(label) if type(label) is tuple else NOT_A_TUPLE


def parts_of(label: Any) -> tuple[Any, ...]:
    return label if type(label) is tuple else (label,)


class LabelKinds:
    """The kinds of all the labels that have been noted."""

    def __init__(self) -> None:
        # For each length of label, the known kinds of each part.
        self.by_length: dict[int, list[KnownKinds]] = {}
        # The labels that brought anything new. To note these again restores all that is known.
        self.examples: list[Any] = []

    def are_tuples(self) -> bool:
        """Say whether the labels are tuples, to judge by the first."""
        return bool(self.examples) and type(self.examples[0]) is tuple

    def note(self, label: Any) -> None:
        """Note that the series has a label of this length, with parts of these kinds."""
        if label is None:
            return
        length = length_of(label)
        parts = parts_of(label)
        is_new_length = length not in self.by_length
        known_by_part = [{} for _ in parts] if is_new_length else self.by_length[length]
        new_parts = [
            (known, part)
            for known, part in zip(known_by_part, parts, strict=True)
            if part is not None and kind_of(part) not in known
        ]
        # The example goes first, so that an interrupt leaves no kind known without one.
        if is_new_length or new_parts:
            self.examples.append(label)
        self.by_length[length] = known_by_part
        for known, part in new_parts:
            known[kind_of(part)] = part

    def interpret(self, label: Any, is_added: bool) -> Any:
        """Return a label in the series' own form. Among times, ISO text becomes a time.

        A label of an unknown kind is a `TypeError`. But a series may mix kinds, so a label that
        `is_added` to it is refused only if it looks like one of a known kind.
        """
        if label is None or not self.by_length:
            return label
        length = length_of(label)
        if length not in self.by_length:
            if is_added:
                return label
            raise self.error(label, "has another number of parts")
        parts = [
            self.interpret_part(label, part, known, is_added)
            for part, known in zip(parts_of(label), self.by_length[length], strict=True)
        ]
        return parts[0] if length == NOT_A_TUPLE else tuple(parts)

    def interpret_part(self, label: Any, part: Any, known: KnownKinds, is_added: bool) -> Any:
        kind = kind_of(part)
        if part is None or not known or kind in known:
            return part
        apparent = apparent_kind(part)
        if kind == TEXT and apparent in ANY_TIMES and apparent in known:
            return time_spelled_by(part)
        if is_added and not looks_like_any(apparent, known):
            return part
        raise self.error(label, f"has {kind} where the labels have {' or '.join(known)}")

    def error(self, label: Any, cause: str) -> TypeError:
        return TypeError(
            f"the label {reprlib.repr(label)} {cause}: this series' labels are like "
            f"{reprlib.repr(self.examples[0])}, so convert it to that kind"
        )
