"""Reads a list of Python objects, or nested rows of them, as a `Column`.

`np.array` would do most of this, but it rounds large integers that are beside floats, makes objects
of numbers that are beside None, and ignores the mask of a row. So the rows are flattened here, and
the dtype is chosen from the types of the items that are not missing.

A row may be an array of any library. `sources.read` reads those, and is passed in as `read`,
since that module imports this one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import Any

import numpy as np

from .column import EXACT_LIMIT, Column, Piece, with_missing
from .fast_path import fast_array
from .kinds import INT64, Array, is_array_like, speaks_arrow
from .missing import floats_of_list, is_missing, missing_among
from .tables import side_by_side
from .times import in_one_unit

MOST_AXES = 64  # NumPy's limit
MOST_NESTED_ITEMS = 2**29
TOO_DEEP = f"the sequences are nested more than {MOST_AXES} deep"
# The sets of types for which all items are NumPy's times, or all are its durations.
ONE_TIME_TYPE = ({np.datetime64}, {np.timedelta64})

Read = Callable[[Any], Column]


def read_list(values: Any, read: Read) -> Column:
    """Read a sequence of items or of rows. A single item gives a Column with no axes."""
    if type(values) in (list, tuple):
        column = read_plain_numbers(values)
        if column is not None:
            return column
    if type(values) is list:
        values = values.copy()  # it is read more than once, and another thread may change it
        if are_alike_arrays(values):
            return Column(np.array(values))

    # To flatten a row of ordered categories loses their order, so it is noted on the way.
    orders: list[Array | None] = []

    def read_row(row: Any) -> Column:
        column = read(row)
        if column.orders:
            orders.extend(column.orders)
        else:
            orders.append(None)
        return column

    items, shape = flatten(values, read_row)
    column = read_in_shape(items, shape)
    if any(order is not None for order in orders):
        return replace(column, orders=tuple(orders))
    return column


def read_plain_numbers(items: list[Any] | tuple[Any, ...]) -> Column | None:
    """Read a flat list of Python's numbers and None in compiled code, or return None."""
    array = fast_array(items)
    if isinstance(array, np.ndarray):
        return Column(array)
    floats_and_bound = floats_of_list(items)
    if floats_and_bound is None:
        return None
    floats, largest_integer = floats_and_bound
    if largest_integer is None:
        return Column(floats)
    return Column(floats, integers=(INT64,), largest=largest_integer)


def are_alike_arrays(items: list[Any]) -> bool:
    """Say whether the items are plain NumPy arrays of one shape and one native dtype."""
    if not items or any(type(item) is not np.ndarray for item in items):
        return False
    return len({(item.dtype, item.shape) for item in items}) == 1 and items[0].dtype.isnative


# ---- Flattening nested rows


def may_be_a_row(kind: type) -> bool:
    """Say whether an object of this type may hold values, rather than be one. Text is a value."""
    if issubclass(kind, np.generic | str | bytes):
        return False
    return (
        issubclass(kind, Sequence)
        or is_array_like(kind)
        or speaks_arrow(kind)
        or hasattr(kind, "as_py")  # one of pyarrow's scalars, which may hold a list
    )


def as_list_or_scalar(item: Any, read: Read) -> Any:
    """Return a row of any type as a list or a tuple, and a single value as a scalar."""
    if type(item) in (list, tuple) or not may_be_a_row(type(item)) or is_missing(item):
        return item
    if hasattr(item, "as_py"):  # one of pyarrow's scalars
        return item.as_py()
    if isinstance(item, Sequence) and not is_array_like(item):
        return list(item)
    column = read(item)
    array = column.objects() if column.integers else column.as_shown()
    return list(array) if array.ndim else array[()]


def check_nesting(values: Any) -> None:
    """Refuse a list that holds itself, or that repeats its rows more often than memory allows.

    This is quick, since the first item on each axis says what the shape will be.
    """
    shape = []
    while isinstance(values, list | tuple) and values:
        shape.append(len(values))
        values = values[0]
        if len(shape) > MOST_AXES:
            raise ValueError(TOO_DEEP)
    if len(shape) > 2 and math.prod(shape) > MOST_NESTED_ITEMS:
        raise ValueError(f"nested sequences may hold up to {MOST_NESTED_ITEMS} items")


def flatten(values: Any, read: Read) -> tuple[list[Any], tuple[int, ...]]:
    """Return the items of nested rows in one list, and their shape.

    A missing value in the place of a row stands for a whole row of missing values.
    """
    check_nesting(values)
    items: list[Any] = [values]
    shape: tuple[int, ...] = ()
    while True:  # each round takes off one axis
        kinds = set(map(type, items))
        if not any(map(may_be_a_row, kinds)):
            return items, shape
        if kinds <= {list, tuple}:
            rows = items
            scalars = []
        else:
            items = [as_list_or_scalar(item, read) for item in items]
            rows = [item for item in items if type(item) in (list, tuple)]
            scalars = [item for item in items if type(item) not in (list, tuple)]
        if not rows:
            return items, shape

        length = length_of_axis(len(shape), rows, scalars)
        shape += (length,)
        # A short list may hold one row very many times. This raises before memory fills up.
        np.empty(shape, float)
        if scalars:
            rows = [item if type(item) in (list, tuple) else [item] * length for item in items]
        items = list(chain.from_iterable(rows))
        if len(items) != length * len(rows):
            raise ValueError("the values changed while they were being read")


def length_of_axis(axis: int, rows: list[Any], scalars: list[Any]) -> int:
    """Return the length that all rows must have. Any scalars beside the rows must be missing."""
    if axis == MOST_AXES:
        raise ValueError(TOO_DEEP)
    lengths = set(map(len, rows))
    if len(lengths) > 1 or not all(map(is_missing, scalars)):
        raise ValueError(
            f"the values have no one shape: on axis {axis}, sequences differ in length"
        )
    return lengths.pop()


# ---- Choosing a dtype


def is_integer(kind: type) -> bool:
    """Say whether a type is one of integers or booleans. NumPy's durations only derive from one."""
    return issubclass(kind, int | np.integer | np.bool_) and not issubclass(kind, np.timedelta64)


def is_number(kind: type) -> bool:
    return is_integer(kind) or issubclass(kind, float | complex | np.inexact)


def read_in_shape(items: list[Any], shape: tuple[int, ...]) -> Column:
    """Read the items that `flatten` gave, and give them their shape again."""
    width = len(items) // shape[0] if items and shape else 1
    if width > 1 and mixes_integers_with_others(items):
        # Some columns may be all integers, beside columns of floats.
        columns = [read_items(items[k::width]) for k in range(width)]
        if all(column.array.dtype.kind in "biufc" for column in columns):
            table = side_by_side(columns)
            return replace(table, array=table.array.reshape(shape))
    column = read_items(items)
    return replace(column, array=column.array.reshape(shape), integers=column.integers * width)


def mixes_integers_with_others(items: list[Any]) -> bool:
    kinds = set(map(type, items))
    return any(map(is_integer, kinds)) and not all(map(is_integer, kinds))


def read_items(items: list[Any]) -> Column:
    """Read a flat list of scalars as numbers or NumPy's times if all are, and else as objects."""
    column = read_plain_numbers(items)
    if column is not None:
        return column
    missing = missing_among(items)
    present = list(compress(items, (~missing).tolist())) if missing.any() else items
    if not present:
        return read_missing_items(items)

    kinds = set(map(type, present))
    if all(map(is_integer, kinds)):
        values = exact_integers(present)
    elif all(map(is_number, set(map(type, items)))):  # any missing value is a NaN already
        return Column(exact_numbers(items))
    elif all(map(is_number, kinds)):
        values = exact_numbers(present)
    elif kinds in ONE_TIME_TYPE:
        values = in_one_unit(present)
    else:
        return Column(np.fromiter(items, object))
    data = np.zeros(len(items), values.dtype)
    data[~missing] = values
    return with_missing([Piece(data, missing)])


def read_missing_items(items: list[Any]) -> Column:
    """Read a list in which no value is present. Only its NaNs and NaTs can suggest a dtype."""
    typed = [item for item in items if isinstance(item, float | complex | np.generic)]
    if items and not typed:
        # Markers such as None count as integers, so that they suit the operations on integers too.
        return Column(np.full(len(items), np.nan), integers=(INT64,), largest=0)
    kinds = set(map(type, typed))
    if all(map(is_number, kinds)):
        return Column(np.full(len(items), np.nan, np.array(typed).dtype))
    if kinds in ONE_TIME_TYPE:
        return Column(np.full(len(items), "NaT", np.array(typed).dtype))
    return Column(np.fromiter(items, object))


def exact_integers(integers: list[Any]) -> Array:
    """As `np.array`, which would make floats of signed and unsigned integers together."""
    array = np.array(integers)
    if array.dtype.kind != "f":
        return array
    objects = np.array([int(integer) for integer in integers], object)
    return objects.astype(np.int64) if abs(objects).max() < EXACT_LIMIT else objects


def exact_numbers(numbers: list[Any]) -> Array:
    """As `np.array`, but the result is of objects if floats would round an integer."""
    array = np.array(numbers)
    if array.dtype.kind in "fc":
        for k in np.flatnonzero(abs(array.real) >= np.float64(EXACT_LIMIT)):
            if is_integer(type(numbers[k])) and int(numbers[k]) != int(array[k].real):
                return np.fromiter(numbers, object)
    return array
