"""Checks the arguments of a RangeArray, and decides which kind of operation they ask for."""

import operator
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from .._input.arrow import read_decimals
from .._input.casts import cast
from .._input.checks import as_integer, check_flag
from .._input.column import Column
from .._input.fast_path import fast_array
from .._input.kinds import FLOAT64, Array, DType, is_array_like
from .._input.names import by_names, is_pandas_row, names_of
from .._input.read_times import in_one_zone, read_times
from .._input.sources import read
from .._input.text import has_text, is_mostly_numerals
from .._input.times import cast_times, unit_of
from .._input.values import as_objects, as_sequence, for_arithmetic, read_leniently, to_objects
from .compiled import as_pointer, compiled
from .headroom import Headroom
from .in_python import calling, on_objects
from .lifted import on_big_integers, on_categories, on_presence, on_truths
from .names import check_op, row_of
from .nullable import Longest, floats_are_exact, on_floats_for_integers
from .operation import WRAPPING, Operation, on_numbers
from .row import PAIR, Row
from .skipping import skipping
from .table import FUNCTION, NAMED, names_where

STACKING = (
    ": a pair lies along the last axis. For two columns x and y, or two tables of one shape, pass "
    "np.stack([x, y], axis=-1)"
)


def resolve(
    values: Any,
    given_op: Any,
    dtype: Any,
    skipna: Any,
    modulus: Any,
    *,
    longest: Longest = None,
    keeps_floats: bool = False,
    is_stored: bool = False,
) -> tuple[Operation, Array]:
    """Return the operation, and the values as an array, which may be the user's own.

    With `keeps_floats`, nullable integers stay floats although a total may not fit those. Values
    that are `is_stored` come from a pickle, so all that was decided about them stands.
    """
    op, skips = check_op(given_op)
    skipna = (skipna is not False and check_flag(skipna, "skipna")) or skips
    if isinstance(op, str) and dtype is None:
        values = fast_array(values)
    values = as_sequence(values)
    names = names_of(values)
    if names and isinstance(op, str) and type(values) is list and is_pandas_row(values[0]):
        values = by_names(values, names)
    if dtype is not None:
        dtype = np.dtype(dtype).newbyteorder("=")
        if dtype.kind not in "biufcmMO":
            raise TypeError(f"dtype must be numeric, a time or object, not {dtype}")
        if dtype.kind != "O":
            values = cast_in_order(values, dtype, op)

    stays_a_function = is_stored and callable(op) and read(values).array.dtype.kind == "O"
    row = FUNCTION if stays_a_function else row_of(op, values) or FUNCTION
    if modulus is not None and not row.takes_modulus:
        takers = names_where(lambda row: row.takes_modulus)
        raise ValueError(f"modulus goes with {takers}, not {row.name}")
    if row is FUNCTION:
        operation, array = for_function(op, values, dtype, skipna)
        check_shape(row, array.shape)
        operation = skipping(operation) if skipna else operation
        is_cast = isinstance(values, Column) and array.dtype.kind == "M"
        return described(operation, values if is_cast else Column(array), names), array

    if not is_array_like(values) and len(values) == 0:
        # Nothing says what will be appended. Python's own functions take any object.
        guess: Any = np.int64 if row.needs_integers(modulus) else float
        guess = guess if isinstance(op, str | np.ufunc) else object
        values = np.empty(0, guess if dtype is None else dtype)
    column = column_for(row, values, dtype)
    check_shape(row, column.array.shape)
    if modulus is not None:
        modulus = check_modulus(modulus, column.own_dtype)
    if row.logical and op is not given_op and column.own_dtype.kind != "b":
        operation, array = on_truths(given_op, row, column.array.shape[1:], skipna), column.array
    else:
        operation, array = for_row(row, column, skipna, modulus, longest, keeps_floats or is_stored)
        operation = skipping(operation) if skipna and row.skips_whole_items else operation
    return described(operation, column, names), array


def described(operation: Operation, column: Column, names: tuple[Any, ...]) -> Operation:
    """Note the zone of the values, and the names of their columns."""
    if column.zone is None and not names:
        return operation
    return replace(operation, zone=column.zone, shown_as=column.shown_as, names=names)


def resolve_unread(
    shape: tuple[int, ...], dtype: DType, op: Any, skipna: Any, modulus: Any = None
) -> tuple[Operation, Array]:
    """Return the operation for values that must not be read yet, and an array of none of them."""
    name, _ = check_op(op)
    if isinstance(name, str):
        check_shape(NAMED[name], shape)
    return resolve(np.empty((0, *shape[1:]), dtype), op, None, skipna, modulus)


def cast_in_order(values: Any, dtype: DType, op: Any) -> Column:
    """Convert to a dtype. Keep any zone, and any order of categories that the operation follows."""
    follows_order = is_array_like(values) and isinstance(op, str) and NAMED[op].extreme
    orders = ()
    if follows_order and read_decimals(values) is None:
        values = read(values, instants=True)
        orders = values.orders
    if dtype.kind in "mM":
        return replace(read_times(values, dtype), orders=orders)
    return Column(cast(values, dtype), orders=orders)


def for_function(
    op: Any, values: Any, dtype: DType | None, skipna: bool
) -> tuple[Operation, Array]:
    if as_pointer(op) is not None:
        operation, array = compiled(op, values, skipna)
        if dtype is not None and dtype != array.dtype:
            raise TypeError(f"the operation takes {array.dtype}, so dtype cannot be {dtype}")
        return operation, array
    if dtype is not None and dtype.kind != "O":
        array = values.array  # they have been cast
    elif is_array_like(values) and np.ndim(values) > 1:
        array = read_leniently(values).as_given() if dtype is None else to_objects(values)
    else:
        array = as_objects(values)
    return calling(op, array.dtype, array.shape[1:]), array


def column_for(row: Row, values: Any, dtype: DType | None) -> Column:
    """Return the values of a named operation."""
    column = read(values)
    array = column.array
    is_text = has_text(array)
    if is_text and not (column.orders and row.extreme):
        check_text(row, array, dtype)
    if array.dtype.kind in "mM" and np.datetime_data(array.dtype)[0] == "generic":
        raise TypeError(f"dtype {array.dtype} needs a unit, as in {array.dtype}[s]")
    if array.dtype.kind == "O" and row.on_objects == "floats" and dtype is None:
        return Column(cast(column, FLOAT64))  # no result could be exact
    if dtype is not None and dtype.kind == "O":
        array = column.objects() if is_array_like(values) else to_objects(values)
    elif is_text or (column.orders and row.extreme):
        array = column.objects()
    if array.dtype.kind == "O" and dtype is None and "M" in row.kinds and not column.orders:
        column = in_one_zone(array) or column
    if column.shown_as != "numpy" and dtype is None:
        return with_room_for_microseconds(column)
    if array.dtype.kind == "O":
        column = Column(for_arithmetic(array), orders=column.orders)
        if row.takes_pairs_of_variables and dtype is None:
            column = Column(as_pairs(row, column.array))
    return Column(array.reshape(0, 2)) if row.item_shape == PAIR and array.shape == (0,) else column


def check_text(row: Row, array: Array, dtype: DType | None) -> None:
    """Refuse text that is likely to be numbers. With dtype=object, it is meant as text."""
    is_meant = dtype is not None and dtype.kind == "O"
    joins = operator.add in row.functions
    if "text" not in row.takes and not (joins and is_meant):
        joining = ", or pass operator.add to join strings" * joins
        raise TypeError(f"{row.name} needs numbers, not text: convert the values first{joining}")
    if row.extreme and not is_meant and is_mostly_numerals(array):
        raise TypeError(
            f"these values are numbers held as text, which {row.name} would compare letter by "
            "letter: convert them first, or pass dtype=object to compare them as text"
        )


def with_room_for_microseconds(column: Column) -> Column:
    """Python's and pandas's times have those, so later values may have them too."""
    microseconds = np.dtype("M8[us]")
    if unit_of(column.array.dtype) > unit_of(microseconds):
        with suppress(ValueError):
            return replace(column, array=cast_times(column.array, microseconds))
    return column


def as_pairs(row: Row, objects: Array) -> Array:
    """A frame of floats beside large integers, such as nanoseconds, comes as objects. No result
    could be exact, so those become long doubles wherever they hold 64 bits."""
    kinds = set(map(type, objects.flat))
    if any(issubclass(kind, date | timedelta | np.datetime64 | np.timedelta64) for kind in kinds):
        raise TypeError(f"{row.name} needs numbers, not times: convert them first, as to seconds")
    if kinds != {int, float} or np.finfo(np.longdouble).nmant < 63:
        return objects
    are_integers = np.array([type(item) is int for item in objects.flat]).reshape(objects.shape)
    try:
        integers = objects[are_integers].astype(np.int64)
    except OverflowError:
        return objects
    numbers = objects.astype(float).astype(np.longdouble)
    numbers[are_integers] = integers
    return numbers


def for_row(
    row: Row,
    column: Column,
    skipna: bool,
    modulus: int | None,
    longest: Longest,
    keeps_floats: bool,
) -> tuple[Operation, Array]:
    array, item_shape = column.array, column.array.shape[1:]
    if column.integers:
        can_be_checked = array.dtype == FLOAT64 and not row.needs_integers(modulus)
        if (keeps_floats and can_be_checked) or floats_are_exact(row, column, modulus, longest):
            return on_floats_for_integers(row, column, skipna, modulus), array
        array = for_arithmetic(column.objects())
    if column.never_wraps and row.growth in ("sum", "product") and modulus is None:
        fits = Headroom(row, array.dtype, item_shape).measure(array)
        array = array if fits else column.objects()
    if array.dtype.kind != "O":
        return on_numbers(row, array.dtype, item_shape, skipna, modulus), array
    if column.orders and row.extreme:
        return on_categories(row, one_order(column), item_shape, skipna), array
    if row.on_objects == "presence":
        return on_presence(row, item_shape, skipna), array
    if modulus is not None:
        return on_big_integers(row, item_shape, skipna, modulus), array
    return on_objects(row, array, skipna and not row.skips_whole_items), array


def one_order(column: Column) -> Array:
    first = column.orders[0]
    if first is None or not all(np.array_equal(first, order) for order in column.orders):  # type: ignore[arg-type]
        raise TypeError(
            "the columns do not share one order of categories: make an array for each of them"
        )
    return first


def check_shape(row: Row, shape: tuple[int, ...]) -> None:
    if not row.fits(shape[1:]):
        wanted = ", ".join(map(str, row.item_shape or ()))
        remedy = STACKING * row.takes_pairs_of_variables
        raise ValueError(f"{row.name} needs values of shape (n, {wanted}), not {shape}{remedy}")
    if 0 in shape[1:]:
        raise ValueError(f"the items of values of shape {shape} are empty")


def check_modulus(modulus: Any, dtype: DType) -> int:
    whole = as_integer(modulus, "modulus")
    if not 1 <= whole < 2**63 and whole != WRAPPING:
        raise ValueError(f"modulus must be from 1 to 2**63 - 1, or 2**64, not {whole}")
    if dtype.kind not in "biuO":
        raise TypeError(f"modulus needs integer values, not {dtype}")
    return whole
