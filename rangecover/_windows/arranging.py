"""Finds the items of a call of `rolling`, and the order in which their windows are ranges.

That order is by group, and within a group by key. Items whose keys tie stay as they came.
"""

import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._input.column import Column
from .._input.kinds import Array
from .._input.values import as_sequence, read_leniently
from .._keys.grouping import Order, keys_are_sorted
from .._keys.key_types import KeyType
from .._keys.labels import read_labels
from .._keys.reading import check_present, read_keys


class Arrangement(NamedTuple):
    """What the arguments `keys` and `by` say about the items."""

    order: Order | None  # None if the items are in order already
    key_type: KeyType | None = None
    keys: Array | None = None  # contiguous, in order, and of 8 bytes each

    def check_size(self, size: int) -> None:
        """Raise unless there is a key and a label for each of `size` values."""
        if self.keys is not None and len(self.keys) != size:
            raise ValueError(f"there are {len(self.keys)} keys for {size} values")
        if self.order is not None and len(self.order.places) != size:
            raise ValueError(f"by has {len(self.order.places)} labels for {size} values")


def arrange_items(keys: Any, by: Any, *, window_is_duration: bool, workers: int) -> Arrangement:
    """Read the user's keys and labels, either of which may be None."""
    order = None if by is None else order_by_labels(by, workers)
    if keys is None:
        return Arrangement(order=order)

    key_type, keys = read_keys(keys)
    # Empty keys may not have a type yet: see `is_undecided`. Any that suits the window will do.
    if key_type is None or (len(keys) == 0 and keys.dtype.kind == "f"):
        key_type = KeyType(np.dtype("M8[us]" if window_is_duration else float))
    if order is not None and len(order.places) != len(keys):
        raise ValueError(f"by has {len(order.places)} labels for {len(keys)} keys")
    if not (keys.flags.c_contiguous and keys.flags.aligned):
        keys = keys.copy()

    if keys_are_sorted(keys):
        if order is not None:
            keys = order.apply(keys)
        return Arrangement(order=order, key_type=key_type, keys=keys)

    check_present(keys)
    if order is None:
        order = Order(numbers=None, groups=1, size=len(keys), workers=workers)
    codes = order.sort(key_type.encode(keys))
    # The codes of integers and times are as far apart as the keys are, so they serve as keys.
    keys = key_type.decode(codes) if keys.dtype.kind == "f" else codes
    return Arrangement(order=order, key_type=key_type, keys=keys)


def order_by_labels(by: Any, workers: int) -> Order:
    labels = read_labels(by)
    return Order(labels.numbers, labels.groups, size=len(labels.numbers), workers=workers)


def items_first(values: Any, axis: int) -> tuple[Column, int]:
    """Return the values with their items along the first axis, and `axis` counted from 0 up."""
    column = read_leniently(as_sequence(values))
    if not -column.ndim <= axis < column.ndim:
        raise np.exceptions.AxisError(axis, column.ndim)
    axis %= column.ndim
    if axis == 0:
        return column, 0
    moved = replace(column, array=np.moveaxis(column.array, axis, 0), integers=())
    # A window now mixes what were columns. So floats stand for integers only if they did in all.
    common_dtype = column.underlying_dtype
    if column.integers and common_dtype.kind in "biu":
        moved.integers = (common_dtype,) * moved.width
    return moved, axis


def index_as_keys(values: Any, axis: int) -> Any:
    """Return the index of pandas's values along an axis, as the keys for a duration."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(values, pandas.Series | pandas.DataFrame):
        raise TypeError("a window that is a duration needs keys: pass the times as keys=")
    index = values.axes[axis % values.ndim]
    if index.dtype.kind in "iuf" and len(index) > 0:
        raise TypeError(
            "a window that is a duration needs times, and the index has numbers: "
            "pass the times as keys="
        )
    return index
