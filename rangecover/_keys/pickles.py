"""The state that a RangeSeries is pickled and copied as. Format 1 is a dict:

version  1
keys     the sorted keys as an array, in UTC if they have a zone; None if they have no type yet
zone     their time zone, or None
array    the state of a RangeArray of the values: see _items/pickles.py
"""

import datetime
from typing import Any

import numpy as np

from .._input.kinds import Array
from .._items.pickles import check_version, damaged, unpack
from .key_types import KeyType
from .reading import check_sorted, read_keys

KEYS = {1: {"version", "keys", "zone", "array"}}


def pack_series(key_type: KeyType | None, codes: Array, array: dict[str, Any]) -> dict[str, Any]:
    keys, zone = (key_type.decode(codes), key_type.zone) if key_type else (None, None)
    return {"version": 1, "keys": keys, "zone": zone, "array": array}


def unpack_series(state: Any) -> tuple[KeyType | None, Array, Any, dict[str, Any], Any]:
    """Return the keys' type and codes, and then the values, the arguments and the attributes."""
    check_version(state, "RangeSeries", KEYS)
    keys, zone = state["keys"], state["zone"]
    if keys is None:
        return None, np.empty(0, np.int64), *unpack(state["array"])
    if not isinstance(keys, np.ndarray) or not isinstance(zone, datetime.tzinfo | None):
        raise damaged("RangeSeries")
    key_type, keys = read_keys(keys)
    check_sorted(keys)
    key_type = KeyType(key_type.dtype if key_type else np.dtype(float), zone)
    return key_type, key_type.encode(keys), *unpack(state["array"])
