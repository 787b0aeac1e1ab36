"""Column: values as they came in, with what a NumPy array alone would forget about them.

In a `Column` a missing value is NaN or NaT. So *nullable* integers, of which some are missing,
become float64, or Python's integers if that would round one. Among objects, a missing value stays
what its source made it.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .kinds import Array, DType, Mask
from .missing import copy_with_missing, missing_among
from .times import ShownAs, as_python_times, cast_times, finest, with_zone

# float64 holds every integer up to this.
EXACT = 2**53


@dataclass(eq=False, slots=True)
class Column:
    """One column of values, or several side by side. The array may be the user's own."""

    array: Array
    # If some floats stand for integers: each column's own type, or None if it is one of floats.
    integers: tuple[DType | None, ...] = ()
    largest: float = math.inf  # a bound on the magnitudes of those integers
    # If any are ordered categories: for each column or listed row, those from the least, or None.
    orders: tuple[Array | None, ...] = ()
    marker: Any = math.nan  # the object for a missing one of those integers
    zone: Any = None  # if NumPy's times are in UTC because they came with one: it, or its name
    shown_as: ShownAs = "numpy"
    names: tuple[Any, ...] = ()  # of a frame's columns
    never_wraps: bool = False  # whether integers are to become Python's, rather than wrap

    # A source that can be read only once is passed on as a Column, in the place of an array.
    def __array__(self, dtype: DType | None = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype, copy=copy)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self.array)

    @property
    def ndim(self) -> int:
        return self.array.ndim

    @property
    def width(self) -> int:
        return math.prod(self.array.shape[1:])

    @property
    def own_dtype(self) -> DType:
        """The dtype that the values would have if none were missing."""
        own = [dtype for dtype in self.integers if dtype is not None]
        if not own or len(own) < len(self.integers):
            return self.array.dtype
        common = np.result_type(*set(own))
        return common if common.kind in "biu" else np.dtype(np.int64)

    def missing(self) -> Mask:
        return missing_in(self.array)

    def zoned_objects(self) -> Array:
        """As `objects`, but times that came with a zone have it again."""
        is_in_utc = self.zone is not None and self.shown_as == "numpy"
        return with_zone(self.array, self.zone) if is_in_utc else self.objects()

    def as_given(self) -> Array:
        """Return the array, but objects for times that came as objects with a zone."""
        return self.array if self.shown_as == "numpy" else self.objects()

    def objects(self) -> Array:
        """Return the values as objects: times as they came, and numbers as Python's."""
        if self.shown_as != "numpy":
            return with_zone(self.array, self.zone, self.shown_as)
        if self.array.dtype.kind in "mM":  # astype would make integers of nanoseconds
            return np.fromiter(self.array.flat, object, self.array.size).reshape(self.array.shape)
        objects = self.array.astype(object, order="C")
        for k, dtype in enumerate(self.integers):
            if dtype is not None:
                restore = bool if dtype.kind == "b" else int
                floats = self.array.reshape(-1, self.width)[:, k].real.tolist()
                restored = (restore(value) if value == value else self.marker for value in floats)
                objects.reshape(-1, self.width)[:, k] = np.fromiter(restored, object, len(floats))
        return objects


def missing_in(array: Array) -> Mask:
    if array.dtype.kind == "O":
        return missing_among(array.ravel().tolist()).reshape(array.shape)
    return np.asarray(array != array) if array.dtype.kind in "fcmM" else np.zeros(array.shape, bool)


class Piece(NamedTuple):
    """Some rows of a source, and its mask. Under the mask the data may be anything."""

    data: Array
    missing: Mask | None


def magnitude(numbers: Array) -> Any:
    """Return the greatest magnitude, as a Python number."""
    return max(numbers.max(initial=0).item(), -numbers.min(initial=0).item())


def rounds(integers: Array) -> bool:
    """Say whether float64 would change one of these."""
    if integers.itemsize < 8:
        return False
    large = integers[(integers > EXACT) | (integers < -EXACT)]
    floats = large.astype(float)
    if np.any(floats >= float(np.iinfo(integers.dtype).max)):
        return True
    return bool(np.any(floats.astype(integers.dtype) != large))


def with_missing(pieces: list[Piece], marker: Any = math.nan) -> Column:
    """Join pieces of one dtype end to end. `marker` is the source's own missing value."""
    first = pieces[0].data
    if not any(missing is not None and missing.any() for _, missing in pieces):
        return Column(first if len(pieces) == 1 else np.concatenate([data for data, _ in pieces]))
    filled = [
        (data.ravel(), np.zeros(data.size, bool) if missing is None else missing.ravel())
        for data, missing in pieces
    ]
    shape = (sum(len(data) for data, _ in pieces), *first.shape[1:]) if first.ndim else ()
    kind, largest = first.dtype.kind, 0.0
    # A callable gets NaN for a missing number, and the source's marker for anything else.
    marker = math.nan if kind in "iu" else marker
    if kind in "biufcmM":
        array, done = np.empty(math.prod(shape), float if kind in "biu" else first.dtype), 0
        for data, missing in filled:
            largest = max(largest, copy_with_missing(data, missing, array[done : done + len(data)]))
            done += len(data)
        if kind not in "biu":
            return Column(array.reshape(shape))
    if kind not in "biu" or largest >= 2**51:
        data, missing = (np.concatenate(parts) for parts in zip(*filled, strict=True))
        as_floats = kind in "iu" and not rounds(data[~missing])
        array = data.astype(float if as_floats else object)
        array[missing] = np.array([marker], array.dtype)
        if not as_floats:
            return Column(array.reshape(shape))
    return Column(
        array.reshape(shape), (first.dtype,) * math.prod(shape[1:]), largest, marker=marker
    )


def with_missing_rows(piece: Piece, rows: Mask | None) -> Piece:
    if rows is None:
        return piece
    spread = rows.reshape(rows.shape + (1,) * (piece.data.ndim - rows.ndim))
    missing = np.broadcast_to(spread, piece.data.shape)
    return Piece(piece.data, missing if piece.missing is None else missing | piece.missing)


def decoded(labels: Piece, codes: Piece) -> Piece:
    """Replace each code by the label at that position."""
    places, missing = codes
    if len(labels.data) == 0:
        shape = places.shape + labels.data.shape[1:]
        return Piece(np.zeros(shape, labels.data.dtype), np.ones(shape, bool))
    places = np.asarray(places if missing is None else places * ~missing, np.intp)
    own_missing = None if labels.missing is None else labels.missing[places]
    return with_missing_rows(Piece(labels.data.take(places, axis=0), own_missing), missing)


def in_order(column: Column, labels: Array) -> Column:
    """Note that a column's values are these labels, which run from the least up."""
    if labels.dtype.kind in "biufmM" and np.all(labels[:-1] < labels[1:]):
        return column  # the order that they have anyway
    return replace(column, orders=(Column(labels).objects(),) * column.width)


def side_by_side(columns: list[Column]) -> Column:
    """Join the columns of a table, in a dtype that changes none of their values."""
    shapes = {column.array.shape for column in columns}
    if len(shapes) > 1:
        raise ValueError(f"the columns have different shapes: {', '.join(map(str, shapes))}")
    arrays = [column.array for column in columns]
    kinds = {array.dtype.kind for array in arrays}
    integers: list[DType | None] = []
    largest = 0.0
    dtype = np.result_type(*{a.dtype for a in arrays}) if kinds <= set("biufc") else None
    if dtype is not None and dtype.kind in "fc":
        for column, array in zip(columns, arrays, strict=True):
            if array.dtype.kind in "biu":
                integers += [array.dtype] * column.width
                bound = magnitude(array)
                dtype = None if bound > EXACT and rounds(array) else dtype
                largest = max(largest, bound)
            else:
                integers += column.integers or [None] * column.width
                largest = max(largest, column.largest if column.integers else 0)
    first, zone = columns[0], None
    are_shown = any(column.shown_as != "numpy" for column in columns)
    have_one_zone = all((c.zone, c.shown_as) == (first.zone, first.shown_as) for c in columns)
    if kinds in ({"m"}, {"M"}) and (have_one_zone or not are_shown):
        zone = first.zone if all(column.zone is not None for column in columns) else None
        dtype = finest(array.dtype for array in arrays)
        arrays = [cast_times(array, dtype) for array in arrays]
    elif dtype is None:
        integers = []
        arrays = list(map(among_objects, columns))
    orders = [order for column in columns for order in column.orders or [None] * column.width]
    return Column(
        np.stack(arrays, dtype=dtype).swapaxes(0, 1),  # each column lies together, as in a store
        integers=tuple(integers) if any(own is not None for own in integers) else (),
        largest=largest,
        orders=tuple(orders) if any(order is not None for order in orders) else (),
        zone=zone,
        shown_as="numpy" if zone is None else first.shown_as,
    )


def among_objects(column: Column) -> Array:
    if column.array.dtype.kind in "mM" and column.shown_as == "numpy":
        return as_python_times(column.array, column.zone)
    return column.objects()
