"""The rows of a table, grouped and in order. They know nothing of windows or operations.

Windows are ranges only once the rows are *in order*: by their groups, and within a group by their
keys. Rows whose keys tie stay as they came. A row's position in that order is its *place*. Finding
the order is most of the work of a grouped call, so any number of columns and windows share it.
"""

from typing import Any

import numpy as np

from .._input.kinds import Array
from .._input.sources import read
from .._input.values import as_sequence
from .._keys.grouping import Order, keys_are_sorted
from .._keys.key_types import KeyType
from .._keys.labels import read_labels
from .._keys.reading import check_present, read_keys, without_frame


class Rows:
    """Some rows in order. `workers` is as `read_workers` gives it."""

    def __init__(self, workers: int) -> None:
        """At first the rows are one group, in the order that they came in."""
        self.workers = workers
        self.order: Order | None = None  # None while the rows are in order as they came
        self.group_ends: Array | None = None  # the place at which each group ends
        self.key_type: KeyType | None = None
        self.keys: Array | None = None  # contiguous, in order, and of 8 bytes each

    def group(self, numbers: Array, groups: int) -> None:
        """Put the rows in groups, given a new array of uint32 with each row's group."""
        assert self.order is None
        self.order = Order(numbers, groups, len(numbers), self.workers)
        self.group_ends = self.order.ends

    def sort(self, key_type: KeyType, keys: Array, name: str = "keys") -> None:
        """Order each group by the rows' keys, and keep those. An error calls them `name`."""
        if self.order is not None and len(self.order.places) != len(keys):
            raise ValueError(f"by has {len(self.order.places)} labels for {len(keys)} {name}")
        if not (keys.flags.c_contiguous and keys.flags.aligned):
            keys = keys.copy()
        self.key_type = key_type
        if keys_are_sorted(keys, self.workers):
            self.keys = self.in_order(keys)
            return

        check_present(keys)
        if self.order is None:
            self.order = Order(None, 1, len(keys), self.workers)
        codes = self.order.sort(key_type.encode(keys))
        # The codes of signed integers and of times are the keys themselves.
        self.keys = key_type.decode(codes) if keys.dtype.kind in "fu" else codes

    def check_size(self, size: int) -> None:
        """Raise unless there is a key and a label for each of `size` values."""
        if self.keys is not None and len(self.keys) != size:
            raise ValueError(f"there are {len(self.keys)} keys for {size} values")
        if self.order is not None and len(self.order.places) != size:
            raise ValueError(f"by has {len(self.order.places)} labels for {size} values")

    def in_order(self, column: Array) -> Array:
        """Return a column's items at their places. It may be the column itself."""
        return column if self.order is None else self.order.apply(column)

    def as_they_came(self, ordered: Array) -> Array:
        """Undo `in_order`."""
        return ordered if self.order is None else self.order.undo(ordered)

    def positions_at(self, places: Array) -> Array:
        """Return the position in the input of the row at each of some places.

        A place that is out of range gives any position.
        """
        if self.order is None or len(self.order.places) == 0:
            return places
        position_at = self.in_order(np.arange(len(self.order.places), dtype=np.uint32))
        return position_at.take(places, mode="clip").astype(np.int64)


def read_rows(keys: Any, by: Any, *, keys_are_times: bool, workers: int) -> Rows:
    """Order some rows by the user's keys and labels, either of which may be None.

    `keys_are_times` matters only if there are no rows, so that the keys may have no type.
    """
    rows = Rows(workers)
    if by is not None:
        numbers, groups = read_labels(by, workers)[:2]  # the labels themselves are not kept
        rows.group(numbers, groups)
    if keys is not None:
        rows.sort(*read_typed_keys(keys, keys_are_times, workers))
    return rows


def read_typed_keys(keys: Any, are_times: bool, workers: int) -> tuple[KeyType, Array]:
    """As `read_keys`. Empty keys may not have a type yet, and then get one: see `is_undecided`."""
    key_type, array = read_keys(keys, workers)
    if key_type is None or (len(array) == 0 and array.dtype.kind == "f"):
        key_type = KeyType(np.dtype("M8[us]" if are_times else float))
        array = np.empty(0, key_type.dtype)
    return key_type, array


def read_order_by(order_by: Any, workers: int) -> tuple[KeyType, Array]:
    """Return keys that sort as a column does. Ordered categories go by their order."""
    if isinstance(order_by, str):
        raise TypeError(f"order_by must be a column, not the name {order_by!r}")
    column = without_frame(read(as_sequence(order_by, "order_by"), instants=True, workers=workers))
    if column.ndim != 1:
        raise ValueError(
            f"order_by must be one column, not of shape {column.array.shape}: for several, pass "
            "each row's rank, as from np.lexsort(columns).argsort()"
        )
    keys: Any = column
    if column.orders and column.orders[0] is not None:
        rank_of = {category: rank for rank, category in enumerate(column.orders[0])}
        keys = list(map(rank_of.get, column.objects()))
    elif column.array.dtype.kind == "b":
        keys = column.array.astype(np.int64)
    try:
        key_type, array = read_typed_keys(keys, are_times=False, workers=workers)
        check_present(array)
    except (TypeError, ValueError) as error:
        error_type = TypeError if isinstance(error, TypeError) else ValueError
        raise error_type(
            f"order_by cannot be sorted: {error}. It takes numbers, times and ordered categories, "
            "with none missing. Make other text an ordered Categorical, or an Enum in polars"
        ) from None
    return key_type, array
