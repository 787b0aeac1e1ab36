"""Reads lists, whose items may be of any types, or rows of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import Any

import numpy as np

from .column import EXACT, Column, Piece, side_by_side, with_missing
from .fast_path import fast_array
from .kinds import Array, is_array_like, speaks_arrow
from .missing import as_floats, is_missing, missing_among
from .times import in_one_unit

MOST_AXES = 64  # NumPy's
MOST_NESTED_ITEMS = 2**29
TOO_DEEP = f"the sequences are nested more than {MOST_AXES} deep"
Read = Callable[[Any], Column]


def read_list(values: Any, read: Read) -> Column:
    """Read a list, or one item alone. `read` is for any arrays in it."""
    if type(values) in (list, tuple) and (column := read_quickly(values)) is not None:
        return column
    if type(values) is list:
        values = values.copy()  # it is read more than once, and another thread may change it
        if are_alike_arrays(values):
            return Column(np.array(values))
    orders: list[Array | None] = []

    def read_row(row: Any) -> Column:
        column = read(row)
        orders.extend(column.orders or [None])
        return column

    column = read_nested(*flatten(values, read_row))
    has_order = any(order is not None for order in orders)
    return replace(column, orders=tuple(orders)) if has_order else column


def read_nested(items: list[Any], shape: tuple[int, ...]) -> Column:
    kinds = set(map(type, items))
    width = len(items) // shape[0] if items and shape else 1
    if width > 1 and any(map(is_integer, kinds)) and not all(map(is_integer, kinds)):
        # Some columns may be integers, beside others of floats.
        columns = [read_items(items[k::width]) for k in range(width)]
        if all(column.array.dtype.kind in "biufc" for column in columns):
            table = side_by_side(columns)
            return replace(table, array=table.array.reshape(shape))
    column = read_items(items)
    return replace(column, array=column.array.reshape(shape), integers=column.integers * width)


def read_quickly(items: list[Any] | tuple[Any, ...]) -> Column | None:
    """Read a flat list of Python's own numbers and None, or return None."""
    array = fast_array(items)
    if isinstance(array, np.ndarray):
        return Column(array)
    found = as_floats(items)
    if found is None:
        return None
    floats, largest = found
    return Column(floats) if largest < 0 else Column(floats, (np.dtype(np.int64),), largest)


def are_alike_arrays(items: list[Any]) -> bool:
    if not items or any(type(item) is not np.ndarray for item in items):
        return False
    return len({(item.dtype, item.shape) for item in items}) == 1 and items[0].dtype.isnative


def may_be_a_row(kind: type) -> bool:
    if issubclass(kind, np.generic | str | bytes):
        return False
    return (
        issubclass(kind, Sequence)
        or is_array_like(kind)
        or speaks_arrow(kind)
        or hasattr(kind, "as_py")
    )


def unpacked(item: Any, read: Read) -> Any:
    """Return a row as a list or a tuple, and a single value as a scalar."""
    if type(item) in (list, tuple) or not may_be_a_row(type(item)) or is_missing(item):
        return item
    if hasattr(item, "as_py"):  # one of pyarrow's scalars
        return item.as_py()
    if isinstance(item, Sequence) and not is_array_like(item):
        return list(item)
    column = read(item)
    array = column.objects() if column.integers else column.as_given()
    return list(array) if array.ndim else array[()]


def check_nesting(values: Any) -> None:
    """Refuse at once a list that holds itself, or that holds its rows more times than memory can.

    The first item on each axis says what the shape will be.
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
    """Return the items of nested rows in one list, and their shape. A row may be missing."""
    check_nesting(values)
    items: list[Any] = [values]
    shape: tuple[int, ...] = ()
    while any(map(may_be_a_row, kinds := set(map(type, items)))):
        rows, others = items, []
        if not kinds <= {list, tuple}:
            items = [unpacked(item, read) for item in items]
            rows = [item for item in items if type(item) in (list, tuple)]
            others = [item for item in items if type(item) not in (list, tuple)]
        lengths = set(map(len, rows))
        if not lengths:
            break
        if len(shape) == MOST_AXES:
            raise ValueError(TOO_DEEP)
        length = lengths.pop()
        if lengths or not all(map(is_missing, others)):
            raise ValueError(
                f"the values have no one shape: on axis {len(shape)}, sequences differ in length"
            )
        shape += (length,)
        # A short list may hold one row very many times. This raises before memory fills up.
        np.empty(shape, float)
        if others:
            rows = [item if type(item) in (list, tuple) else [item] * length for item in items]
        items = list(chain.from_iterable(rows))
        if len(items) != length * len(rows):
            raise ValueError("the values changed while they were being read")
    return items, shape


def is_integer(kind: type) -> bool:
    return issubclass(kind, int | np.integer | np.bool_) and not issubclass(kind, np.timedelta64)


def is_number(kind: type) -> bool:
    return is_integer(kind) or issubclass(kind, float | complex | np.inexact)


def exact_numbers(numbers: list[Any]) -> Array:
    """As `np.array`, but objects if that would round an integer."""
    array = np.array(numbers)
    if array.dtype.kind in "fc":
        for k in np.flatnonzero(abs(array.real) >= np.float64(EXACT)):
            if is_integer(type(numbers[k])) and int(numbers[k]) != int(array[k].real):
                return np.fromiter(numbers, object)
    return array


def read_items(items: list[Any]) -> Column:
    if (column := read_quickly(items)) is not None:
        return column
    missing = missing_among(items)
    present = list(compress(items, (~missing).tolist())) if missing.any() else items
    kinds = set(map(type, present))
    if not present:  # only the missing values can say what their type is
        present = [item for item in items if isinstance(item, float | complex | np.generic)]
        kinds = set(map(type, present))
        if all(map(is_number, kinds)) or kinds in ({np.datetime64}, {np.timedelta64}):
            dtype = np.array(present).dtype
            array = np.full(len(items), "NaT" if dtype.kind in "mM" else np.nan, dtype)
            # Nothing but None suits every operation, those on integers too.
            return Column(array, (np.dtype(np.int64),) * (bool(items) and not present), 0)
        return Column(np.fromiter(items, object))

    if all(map(is_integer, kinds)):
        data = np.array(present)
        if data.dtype.kind == "f":  # NumPy's type for signed and unsigned integers together
            data = np.array([int(item) for item in present], object)
            data = data.astype(np.int64) if abs(data).max() < EXACT else data
    elif all(map(is_number, set(map(type, items)))):
        return Column(exact_numbers(items))
    elif all(map(is_number, kinds)):
        data = exact_numbers(present)
    elif kinds in ({np.datetime64}, {np.timedelta64}):
        data = in_one_unit(present)
    else:
        return Column(np.fromiter(items, object))
    spread = np.zeros(len(items), data.dtype)
    spread[~missing] = data
    return with_missing([Piece(spread, missing)])
