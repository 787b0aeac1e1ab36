"""Reads a table's rows together with some *questions*: other times at which windows are wanted.

A question has a key, and a label if the rows have. The two tables must agree on the number of each
group and on the type of the keys, so they are read at once. The questions then are `Rows` too.
"""

from typing import Any, NamedTuple

import numpy as np

from .._input.column import EXACT_LIMIT, magnitude
from .._input.kinds import FLOAT64, Array, DType
from .._input.read_times import check_zones
from .._input.times import cast_times
from .._keys.grouping import number_objects, plain_label
from .._keys.key_types import NAME_OF_KIND, KeyType
from .._keys.label_kinds import LabelKinds
from .._keys.labels import read_labels
from .rows import Rows, read_typed_keys

# This many of the rows' labels are enough to show what kinds of label there are.
LABELS_TO_NOTE = 1000


class Table(NamedTuple):
    """The user's columns that say where some rows lie."""

    keys: Any
    by: Any = None


def read_with_questions(
    table: Table, asked: Table, *, keys_are_times: bool, workers: int
) -> tuple[Rows, Rows]:
    """Return the rows of a table, and the questions. `keys_are_times` is as for `read_rows`."""
    assert (table.by is None) == (asked.by is None)
    rows = Rows(workers)
    questions = Rows(workers)
    if table.by is not None:
        group_alike(rows, table.by, questions, asked.by)

    row_type, row_keys = read_typed_keys(table.keys, keys_are_times, workers)
    asked_type, asked_keys = read_typed_keys(asked.keys, keys_are_times, workers)
    if len(row_keys) == 0:
        key_type = asked_type
    elif len(asked_keys) == 0:
        key_type = row_type
    else:
        key_type = common_type(row_type, asked_type)
    rows.sort(key_type, exactly_as(row_keys, key_type.dtype))
    questions.sort(key_type, exactly_as(asked_keys, key_type.dtype))
    return rows, questions


def group_alike(rows: Rows, row_by: Any, questions: Rows, asked_by: Any) -> None:
    """Give equal labels the same number in both. One that no row has gets an empty group."""
    row_numbers, row_labels = read_labels(row_by, rows.workers).in_use()
    asked_numbers, asked_labels = read_labels(asked_by, rows.workers).in_use()
    numbers, labels = number_objects(row_labels + asked_labels)

    # A label that no row has may be of the wrong kind, or may be ISO text that means a time.
    if len(labels) > len(row_labels):
        kinds = LabelKinds()
        for label in labels[: min(len(row_labels), LABELS_TO_NOTE)]:
            kinds.note(label)
        for k in np.flatnonzero(numbers[len(row_labels) :] >= len(row_labels)).tolist():
            asked_labels[k] = kinds.interpret(plain_label(asked_labels[k]), is_added=False)
        numbers, labels = number_objects(row_labels + asked_labels)

    # The rows' labels are distinct and come first, so they keep their numbers.
    rows.group(row_numbers, len(labels))
    questions.group(numbers[len(row_labels) :][asked_numbers], len(labels))


def common_type(row_type: KeyType, asked_type: KeyType) -> KeyType:
    row_kind = NAME_OF_KIND[row_type.dtype.kind]
    asked_kind = NAME_OF_KIND[asked_type.dtype.kind]
    if row_kind != asked_kind:
        raise TypeError(f"the keys are {row_kind}, so windows cannot be found at {asked_kind}")
    if not row_type.is_time:
        return row_type if row_type.dtype == asked_type.dtype else KeyType(FLOAT64)
    check_zones(asked_type.zone, row_type.zone)
    return KeyType(np.promote_types(row_type.dtype, asked_type.dtype), row_type.zone)


def exactly_as(keys: Array, dtype: DType) -> Array:
    if keys.dtype == dtype:
        return keys
    if len(keys) == 0:
        return np.empty(0, dtype)
    if dtype.kind in "mM":
        return cast_times(keys, dtype)
    if magnitude(keys) > EXACT_LIMIT:
        raise ValueError(
            "integers beyond 2**53 cannot be compared with keys of another type: give the keys of "
            "both tables one dtype"
        )
    return keys.astype(dtype)
