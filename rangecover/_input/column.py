"""`Column`: the values that a user passed, as a NumPy array and what that array would forget.

In a `Column` a missing number is NaN, and a missing time is NaT. Integers have no such value. So
*nullable* integers, of which some are missing, become float64, and the `Column` notes their dtype.
If float64 would round one of them, they become Python's integers instead. Among objects, a missing
value stays the *marker* that its source uses, such as None or pd.NA.

Most sources keep their missing values in a mask. A reader describes such a source as a list of
`Piece`s, and `with_missing` joins those into a `Column`.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .kinds import INT64, Array, DType, Mask
from .missing import COPIES_INTEGERS_BELOW, copy_with_missing, missing_among
from .times import ShownAs, with_zone

# float64 holds every integer up to this magnitude.
EXACT_LIMIT = 2**53


@dataclass(eq=False, slots=True)
class Column:
    """One column of values, or a table of several side by side."""

    # This may be the user's array itself, so it must not be written to.
    array: Array
    # Empty unless some floats stand for integers. Then it has an entry for each column: the dtype
    # of that column's integers, or None for a column of true floats.
    integers: tuple[DType | None, ...] = ()
    # A bound on the magnitudes of the integers that floats stand for.
    largest: float = math.inf
    # Empty unless some values are ordered categories. Then it has an entry for each column, or for
    # each row of a list of rows: the categories from the least up, or None.
    orders: tuple[Array | None, ...] = ()
    # The object that a missing integer becomes in `objects`.
    marker: Any = math.nan
    # If the times came with a zone, that zone or its name. The array then has them in UTC.
    zone: Any = None
    # The type in which users get such times back.
    shown_as: ShownAs = "numpy"
    # The names of a frame's columns.
    names: tuple[Any, ...] = ()
    # Whether the integers are to become Python's, rather than wrap.
    never_wraps: bool = False

    # A source that can be read only once is passed on as a Column, so a Column acts as an array.
    def __array__(self, dtype: DType | None = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype, copy=copy)

    def __bool__(self) -> bool:
        """An empty Column is true too, so that `column or fallback` tests only for None."""
        return True

    def __len__(self) -> int:
        return len(self.array)

    @property
    def ndim(self) -> int:
        return self.array.ndim

    @property
    def width(self) -> int:
        """The number of values in each row."""
        return math.prod(self.array.shape[1:])

    @property
    def underlying_dtype(self) -> DType:
        """The dtype that the values would have if none were missing."""
        if not self.integers:
            return self.array.dtype
        integer_dtypes = [dtype for dtype in self.integers if dtype is not None]
        if len(integer_dtypes) < len(self.integers):  # some columns are true floats
            return self.array.dtype
        common = np.result_type(*set(integer_dtypes))
        # For int64 and uint64 together, NumPy gives float64.
        return common if common.kind in "biu" else INT64

    def with_array(self, array: Array) -> "Column":
        """Return a Column like this one, with other values. `replace` takes five times as long."""
        return Column(
            array,
            self.integers,
            self.largest,
            self.orders,
            self.marker,
            self.zone,
            self.shown_as,
            self.names,
            self.never_wraps,
        )

    def missing(self) -> Mask:
        return missing_in(self.array)

    def objects(self) -> Array:
        """Return the values as objects: times of the type that came in, numbers as Python's."""
        if self.shown_as != "numpy":
            return with_zone(self.array, self.zone, self.shown_as)
        if self.array.dtype.kind in "mM":  # astype would make integers of nanoseconds
            return np.fromiter(self.array.flat, object, self.array.size).reshape(self.array.shape)
        objects = self.array.astype(object, order="C")
        for k, dtype in enumerate(self.integers):
            if dtype is not None:
                floats = self.array.reshape(-1, self.width)[:, k]
                objects.reshape(-1, self.width)[:, k] = restore_integers(floats, dtype, self.marker)
        return objects

    def zoned_objects(self) -> Array:
        """As `objects`, but times that came with a zone always have it again."""
        if self.zone is not None and self.shown_as == "numpy":
            return with_zone(self.array, self.zone)
        return self.objects()

    def as_shown(self) -> Array:
        """Return the array, but objects for times that came as objects with a zone."""
        return self.array if self.shown_as == "numpy" else self.objects()


def restore_integers(floats: Array, dtype: DType, marker: Any) -> Array:
    """Return the Python ints or bools that a column of floats stands for, with `marker` for NaN."""
    restore = bool if dtype.kind == "b" else int
    reals = floats.real.tolist()  # beside a complex column, they are complex
    restored = (restore(real) if real == real else marker for real in reals)
    return np.fromiter(restored, object, len(reals))


def with_category_order(column: Column, categories: Array) -> Column:
    """Note that a column's values are ordered categories, which are given from the least up."""
    if categories.dtype.kind in "biufmM" and np.all(categories[:-1] < categories[1:]):
        return column  # this is the order that the values have anyway
    order = Column(categories).objects()
    return replace(column, orders=(order,) * column.width)


# ---- Questions about plain arrays


def missing_in(array: Array) -> Mask:
    """Say of each value of an array whether it is missing."""
    if array.dtype.kind == "O":
        return missing_among(array.ravel().tolist()).reshape(array.shape)
    if array.dtype.kind in "fcmM":
        return np.asarray(array != array)
    return np.zeros(array.shape, bool)


def magnitude(numbers: Array) -> Any:
    """Return the greatest magnitude as a Python number, or 0 if there are no numbers."""
    return max(numbers.max(initial=0).item(), -numbers.min(initial=0).item())


def float64_would_round(integers: Array) -> bool:
    """Say whether float64 would change any of these integers."""
    if integers.itemsize < 8:
        return False
    large = integers[(integers > EXACT_LIMIT) | (integers < -EXACT_LIMIT)]
    floats = large.astype(float)
    # An integer that has been rounded up past its dtype's maximum cannot be converted back.
    if np.any(floats >= float(np.iinfo(integers.dtype).max)):
        return True
    return bool(np.any(floats.astype(integers.dtype) != large))


# ---- From data and a mask to a Column


class Piece(NamedTuple):
    """Some adjacent rows of a source."""

    data: Array  # where a value is missing, this may hold anything
    missing: Mask | None  # in the shape of the data, or None if no value is missing

    def full_mask(self) -> Mask:
        """Return `missing`, as an array even if no value is missing."""
        return np.zeros(self.data.shape, bool) if self.missing is None else self.missing


def with_missing_rows(piece: Piece, rows: Mask | None) -> Piece:
    """Return a piece in which every value of the masked rows is missing too."""
    if rows is None:
        return piece
    inner_axes = piece.data.ndim - rows.ndim
    missing = np.broadcast_to(rows.reshape(rows.shape + (1,) * inner_axes), piece.data.shape)
    if piece.missing is not None:
        missing = missing | piece.missing
    return Piece(piece.data, missing)


def look_up(dictionary: Piece, codes: Piece) -> Piece:
    """Replace each code by the dictionary's entry at that position. Missing codes stay missing."""
    if len(dictionary.data) == 0:  # then every code is missing
        shape = codes.data.shape + dictionary.data.shape[1:]
        return Piece(np.zeros(shape, dictionary.data.dtype), missing=np.ones(shape, bool))
    positions = codes.data
    if codes.missing is not None:
        # A missing code may be out of range, so it becomes 0. This is faster than np.where.
        positions = positions * ~codes.missing
    positions = np.asarray(positions, np.intp)
    missing_entries = None if dictionary.missing is None else dictionary.missing[positions]
    entries = Piece(dictionary.data.take(positions, axis=0), missing_entries)
    return with_missing_rows(entries, codes.missing)


def with_missing(pieces: list[Piece], marker: Any = math.nan, workers: int = 1) -> Column:
    """Join one or more pieces of one dtype end to end, with their missing values filled in.

    `marker` is the source's object for a missing value. A callable operation gets NaN for a missing
    number, and the marker for anything else, booleans included.
    """
    first = pieces[0].data
    has_missing = any(piece.missing is not None and piece.missing.any() for piece in pieces)
    if len(pieces) == 1 and not has_missing:
        return Column(first)

    shape = first.shape
    if len(pieces) > 1:
        shape = (sum(len(piece.data) for piece in pieces), *first.shape[1:])
    if first.dtype.kind in "biu" and has_missing:
        return nullable_integers(pieces, shape, marker, workers)
    if first.dtype.kind in "biufcmM":
        array = np.empty(shape, first.dtype)
        copy_with_missing(pieces, array, workers)
        return Column(array)
    if not has_missing:
        return Column(np.concatenate([piece.data for piece in pieces]))
    return Column(objects_with_marker(pieces, marker).reshape(shape))


def nullable_integers(
    pieces: list[Piece], shape: tuple[int, ...], marker: Any, workers: int
) -> Column:
    """Join pieces of integers or booleans: as floats if those are exact, and else as objects."""
    dtype = pieces[0].data.dtype
    if dtype.kind != "b":
        marker = math.nan
    floats = np.empty(math.prod(shape), float)
    largest = copy_with_missing(pieces, floats, workers)
    if largest >= COPIES_INTEGERS_BELOW:  # the quick copy may be wrong
        integers, missing = concatenate_flat(pieces)
        if float64_would_round(integers[~missing]):
            return Column(objects_with_marker([Piece(integers, missing)], marker).reshape(shape))
        floats = integers.astype(float)
        floats[missing] = math.nan
    width = math.prod(shape[1:])
    return Column(floats.reshape(shape), integers=(dtype,) * width, largest=largest, marker=marker)


def objects_with_marker(pieces: list[Piece], marker: Any) -> Array:
    """Join pieces as a flat array of objects, with `marker` for each missing value."""
    data, missing = concatenate_flat(pieces)
    objects = data.astype(object)
    objects[missing] = np.array([marker], object)
    return objects


def concatenate_flat(pieces: list[Piece]) -> tuple[Array, Mask]:
    """Return the data of all the pieces as one flat array, and its mask."""
    data = np.concatenate([piece.data.ravel() for piece in pieces])
    missing = np.concatenate([piece.full_mask().ravel() for piece in pieces])
    return data, missing
