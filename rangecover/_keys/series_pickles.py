"""The state that a RangeSeries is pickled and copied as. It is a dict:

version      3
array        the values, as the state of a RangeArray: see _items/pickles.py
keys         sorted and in UTC, or None if they have no type yet. Keys that came as float32 or
             float16 are stored as those again, if that loses nothing
zone         of the keys, or None
labels       a list, or None if the series has no groups. A label may have no items, and then it
             only says what kind the labels are of
groups       an array with the index of each item's label in that list, or None
label_names  a tuple of the names of the labels' columns, or None

Older formats still open. Format 2 has no `label_names`. Format 1 lacks `labels` and `groups` too.
"""

from dataclasses import replace
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from .._input.kinds import Array
from .._items.pickles import damaged, unpack_with
from .key_types import KeyType
from .labels import Labels, from_list
from .layout import Contents
from .reading import check_sorted, read_keys

# The entries of each format, beside `version` and `array`.
FORMAT_1 = {"keys", "zone"}
FORMAT_2 = FORMAT_1 | {"labels", "groups"}
FORMAT_3 = FORMAT_2 | {"label_names"}


class StoredSeries(NamedTuple):
    contents: Contents
    arguments: dict[str, Any]  # op, r and the others, as the constructor takes them
    attributes: Any  # the __dict__ of a subclass
    label_names: tuple[Any, ...] | None


def pack_series(
    contents: Contents, array_state: dict[str, Any], label_names: tuple[Any, ...] | None
) -> dict[str, Any]:
    """Return the state of a series. `array_state` is that of a RangeArray of its values."""
    state: dict[str, Any] = dict.fromkeys(["keys", "zone", "labels", "groups"])
    if contents.key_type is not None:
        state["keys"] = contents.key_type.stored(contents.codes)
        state["zone"] = contents.key_type.zone
    if contents.labels is not None:
        labels = contents.labels.all_objects()
        # With the examples, a kind of label is still known when all its items have been dropped.
        in_use = {id(label) for label in labels}
        examples = [label for label in contents.label_examples if id(label) not in in_use]
        state["labels"] = labels + examples
        state["groups"] = contents.labels.numbers
    return {"version": 3, "array": array_state, **state, "label_names": label_names}


def unpack_series(state: Any) -> StoredSeries:
    """Read a state of any format. Building the series checks whatever this does not."""
    values, arguments, attributes = unpack_with(state, "RangeSeries", FORMAT_1, FORMAT_2, FORMAT_3)
    entries = {name: arguments.pop(name, None) for name in FORMAT_3}

    label_names = entries["label_names"]
    if not isinstance(label_names, tuple | None):
        raise damaged("RangeSeries")
    labels = None
    label_examples = []
    if any(entries[name] is not None for name in ("labels", "groups", "label_names")):
        labels = unpack_labels(entries["labels"], entries["groups"])
        label_examples = entries["labels"]

    key_type, codes = unpack_keys(entries["keys"], entries["zone"])
    contents = Contents(key_type, codes, values, labels, label_examples)
    return StoredSeries(
        contents=contents, arguments=arguments, attributes=attributes, label_names=label_names
    )


def unpack_keys(keys: Any, zone: Any) -> tuple[KeyType | None, Array]:
    """Return the type of some stored keys, and their codes in that type."""
    if keys is None:
        return None, np.empty(0, np.int64)
    if not isinstance(keys, np.ndarray) or not isinstance(zone, tzinfo | None):
        raise damaged("RangeSeries")
    key_type, keys = read_keys(keys)
    check_sorted(keys)
    if key_type is None:
        key_type = KeyType(np.dtype(float))
    key_type = replace(key_type, zone=zone)
    return key_type, key_type.encode(keys)


def unpack_labels(labels: Any, groups: Any) -> Labels:
    is_column = isinstance(groups, np.ndarray) and groups.ndim == 1 and groups.dtype.kind == "u"
    if type(labels) is not list or not is_column or (groups >= len(labels)).any():
        raise damaged("RangeSeries")
    return from_list(groups.astype(np.uint32), labels)
