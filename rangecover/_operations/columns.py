"""Reads the values of a named operation as a `Column`, and refuses those that it cannot take."""

import operator
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.column import Column
from .._input.kinds import FLOAT64, Array, DType, is_array_like
from .._input.read_times import in_one_zone
from .._input.sources import read
from .._input.text import has_text, is_mostly_numerals
from .._input.times import attoseconds_in, cast_times
from .._input.values import for_arithmetic, to_objects
from .row import PAIR, Row

MICROSECONDS = np.dtype("M8[us]")
TIME_TYPES = date, timedelta, np.datetime64, np.timedelta64


def column_for(row: Row, values: Any, dtype: DType | None) -> Column:
    """Read the values for an operation. `dtype` is the one that the user passed, if any."""
    column = read(values)
    array = column.array
    is_text = has_text(array)
    follows_order = bool(column.orders and row.extreme)
    if is_text and not follows_order:
        check_text(row, array, dtype)
    if array.dtype.kind in "mM" and np.datetime_data(array.dtype)[0] == "generic":
        raise TypeError(f"dtype {array.dtype} needs a unit, as in {array.dtype}[s]")
    if array.dtype.kind == "O" and row.on_objects == "floats" and dtype is None:
        return Column(cast(column, FLOAT64))  # no result could be exact

    if dtype is not None and dtype.kind == "O":
        array = column.objects() if is_array_like(values) else to_objects(values)
    elif is_text or follows_order:
        array = column.objects()

    if dtype is None:
        may_be_zoned_times = array.dtype.kind == "O" and "M" in row.kinds and not column.orders
        if may_be_zoned_times:
            column = in_one_zone(array) or column
        if column.shown_as != "numpy":
            return with_room_for_microseconds(column)

    if row.item_shape == PAIR and array.shape == (0,):
        return Column(array.reshape(0, 2))
    if array.dtype.kind != "O":
        return column
    objects = for_arithmetic(array)
    if row.takes_pairs_of_variables and dtype is None:
        return Column(as_pairs(row, objects))
    return Column(objects, orders=column.orders)


def check_text(row: Row, array: Array, dtype: DType | None) -> None:
    """Refuse text that is likely to be numbers. With dtype=object, it is meant as text."""
    is_meant_as_text = dtype is not None and dtype.kind == "O"
    can_join = operator.add in row.functions
    if "text" not in row.takes and not (can_join and is_meant_as_text):
        message = f"{row.name} needs numbers, not text: convert the values first"
        if can_join:
            message += ", or pass operator.add to join strings"
        raise TypeError(message)
    if row.extreme and not is_meant_as_text and is_mostly_numerals(array):
        raise TypeError(
            f"these values are numbers held as text, which {row.name} would compare letter by "
            "letter: convert them first, or pass dtype=object to compare them as text"
        )


def with_room_for_microseconds(column: Column) -> Column:
    """Python's and pandas's times have microseconds, so values that come later may have them."""
    if attoseconds_in(column.array.dtype) > attoseconds_in(MICROSECONDS):
        with suppress(ValueError):  # some time is too far away for that unit
            return replace(column, array=cast_times(column.array, MICROSECONDS))
    return column


def as_pairs(row: Row, objects: Array) -> Array:
    """Return pairs of objects as long doubles, if those hold them exactly, or else unchanged.

    A frame of floats beside large integers, such as nanoseconds, comes as objects. No result could
    be exact, so nothing is lost if a kernel does the work.
    """
    types = set(map(type, objects.flat))
    if any(issubclass(kind, TIME_TYPES) for kind in types):
        raise TypeError(f"{row.name} needs numbers, not times: convert them first, as to seconds")
    holds_int64 = np.finfo(np.longdouble).nmant >= 63
    if types != {int, float} or not holds_int64:
        return objects
    is_integer = np.array([type(item) is int for item in objects.flat]).reshape(objects.shape)
    try:
        integers = objects[is_integer].astype(np.int64)
    except OverflowError:
        return objects
    numbers = objects.astype(float).astype(np.longdouble)
    numbers[is_integer] = integers
    return numbers
