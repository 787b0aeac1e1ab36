"""The kinds of label that a series has, so that a label of another kind is no empty group."""

import datetime
import reprlib
from numbers import Number
from typing import Any

import numpy as np

from .._input.fast_path import split_iso
from .._input.read_times import as_numpy_time
from .._input.text import is_numeral
from .._input.times import has_zone, with_zone

NUMBERS, TEXT, TIMES, ZONED_TIMES = "numbers", "text", "times", "times with a zone"
SINGLE = -1  # the width of a label that is no tuple


def kind_of(part: Any) -> str:
    if isinstance(part, datetime.date | np.datetime64):
        return ZONED_TIMES if has_zone(part) else TIMES
    if isinstance(part, datetime.timedelta | np.timedelta64):
        return "durations"
    if isinstance(part, Number):
        return NUMBERS
    if isinstance(part, str):
        return TEXT
    return "bytes" if isinstance(part, bytes) else "other objects"


def kind_spelled_by(text: str) -> str:
    if (time := split_iso(text)) is not None and "-" in text[1:]:
        return TIMES if time[2] is None else ZONED_TIMES
    return NUMBERS if is_numeral(text) else TEXT


def parts_of(label: Any) -> tuple[int, tuple[Any, ...]]:
    return (len(label), label) if type(label) is tuple else (SINGLE, (label,))


class LabelKinds:
    """All labels here are plain: see `plain_label`. A missing label or part is of any kind."""

    def __init__(self) -> None:
        # For each width of label, and each of its parts: an example of each kind.
        self.parts: dict[int, list[dict[str, Any]]] = {}
        self.examples: list[Any] = []  # labels from which all that can be noted again

    def are_tuples(self) -> bool:
        """Say whether the labels are those of several columns, to judge by the first."""
        return bool(self.examples) and type(self.examples[0]) is tuple

    def note(self, label: Any) -> None:
        if label is None:
            return
        width, parts = parts_of(label)
        known = self.parts.get(width) or [{} for _ in parts]
        pairs = zip(known, parts, strict=True)
        new = [(own, part) for own, part in pairs if part is not None and kind_of(part) not in own]
        if new or width not in self.parts:
            self.examples.append(label)
        self.parts[width] = known
        for own, part in new:
            own[kind_of(part)] = part

    def interpret(self, label: Any, is_added: bool) -> Any:
        """Return a label as the series has them: ISO text is a time, where the labels are times.

        A label of another kind is a `TypeError`. Labels may be mixed, so one that `is_added` is
        refused only if it looks like those of a kind that there is.
        """
        if label is None or not self.parts:
            return label
        width, parts = parts_of(label)
        if width not in self.parts:
            if is_added:
                return label
            raise self.error(label, "has another number of parts")
        pairs = zip(parts, self.parts[width], strict=True)
        understood = tuple(self.understand_part(label, *pair, is_added) for pair in pairs)
        return understood[0] if width == SINGLE else understood

    def understand_part(self, label: Any, part: Any, known: dict[str, Any], is_added: bool) -> Any:
        kind = kind_of(part)
        if part is None or not known or kind in known:
            return part
        meant = kind_spelled_by(part) if kind == TEXT else kind
        if kind == TEXT and meant in known and meant != NUMBERS:
            time, zone = as_numpy_time(part, "M")
            return time[()] if zone is None else with_zone(time, zone)[()]
        spelled = {kind_spelled_by(known[own]) if own == TEXT else own for own in known}
        is_time = meant in (TIMES, ZONED_TIMES)
        looks_alike = meant in spelled or (is_time and not spelled.isdisjoint((TIMES, ZONED_TIMES)))
        if is_added and not looks_alike:
            return part
        raise self.error(label, f"has {kind} where the labels have {' or '.join(known)}")

    def error(self, label: Any, cause: str) -> TypeError:
        return TypeError(
            f"the label {reprlib.repr(label)} {cause}: this series' labels are like "
            f"{reprlib.repr(self.examples[0])}, so convert it to that kind"
        )
