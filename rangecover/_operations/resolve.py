"""Checks the arguments of a RangeArray, and decides which kind of operation they ask for."""

import operator
from datetime import date, timedelta
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.checks import as_integer, check_flag
from .._input.column import Column
from .._input.fast_path import fast_array
from .._input.kinds import FLOAT64, Array, DType, is_array_like
from .._input.sources import read
from .._input.values import as_objects, as_sequence, for_arithmetic, read_leniently, to_objects
from .compiled import as_pointer, compiled
from .in_python import calling, on_objects
from .lifted import on_big_integers, on_categories, on_presence, on_truths
from .names import check_op, row_of
from .nullable import Longest, floats_are_exact, on_floats_for_integers
from .operation import Operation, on_numbers
from .row import PAIR, Row
from .skipping import skipping
from .table import FUNCTION, NAMED, names_where

STACKING = (
    ": a pair lies along the last axis. For two columns x and y, or two tables of one shape, pass "
    "np.stack([x, y], axis=-1)"
)


def resolve(
    values: Any, given_op: Any, dtype: Any, skipna: Any, modulus: Any, longest: Longest = None
) -> tuple[Operation, Array]:
    """Return the operation, and the values as an array, which may be the user's own."""
    op, skips = check_op(given_op)
    skipna = (skipna is not False and check_flag(skipna, "skipna")) or skips
    if isinstance(op, str) and dtype is None:
        values = fast_array(values)
    values = as_sequence(values)
    if dtype is not None:
        dtype = np.dtype(dtype).newbyteorder("=")
        if dtype.kind not in "biufcmMO":
            raise TypeError(f"dtype must be numeric, a time or object, not {dtype}")
        if dtype.kind != "O":
            values = cast_in_order(values, dtype, op)

    row = row_of(op, values) or FUNCTION
    if modulus is not None and not row.takes_modulus:
        names = names_where(lambda row: row.takes_modulus)
        raise ValueError(f"modulus goes with {names}, not {row.name}")
    if row is FUNCTION:
        operation, array = for_function(op, values, dtype, skipna)
        check_shape(row, array.shape)
        return skipping(operation) if skipna else operation, array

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
        return on_truths(given_op, row, column.array.shape[1:], skipna), column.array
    operation, array = for_row(row, column, skipna, modulus, longest)
    return skipping(operation) if skipna and row.skips_whole_items else operation, array


def resolve_unread(
    shape: tuple[int, ...], dtype: DType, op: Any, skipna: Any, modulus: Any = None
) -> tuple[Operation, Array]:
    """Return the operation for values that must not be read yet, and an array of none of them."""
    name, _ = check_op(op)
    if isinstance(name, str):
        check_shape(NAMED[name], shape)
    return resolve(np.empty((0, *shape[1:]), dtype), op, None, skipna, modulus)


def cast_in_order(values: Any, dtype: DType, op: Any) -> Any:
    """Convert to a dtype, and keep any order of categories that the operation would follow."""
    if not is_array_like(values) or not (isinstance(op, str) and NAMED[op].extreme):
        return cast(values, dtype)
    column = read(values, instants=True)
    return Column(cast(column, dtype), orders=column.orders)


def for_function(
    op: Any, values: Any, dtype: DType | None, skipna: bool
) -> tuple[Operation, Array]:
    if as_pointer(op) is not None:
        operation, array = compiled(op, values, skipna)
        if dtype is not None and dtype != array.dtype:
            raise TypeError(f"the operation takes {array.dtype}, so dtype cannot be {dtype}")
        return operation, array
    if is_array_like(values) and np.ndim(values) > 1:
        array = read_leniently(values).array if dtype is None else cast(values, dtype)
    else:
        array = as_objects(values) if dtype is None or dtype.kind == "O" else values
    return calling(op, array.dtype, array.shape[1:]), array


def column_for(row: Row, values: Any, dtype: DType | None) -> Column:
    """Return the values of a named operation."""
    column = read(values)
    array = column.array
    is_text = column.text or array.dtype.kind in "SUT"
    # Strings that are objects are joined by a sum, as pandas joins them.
    has_strings = array.dtype.kind == "O" and array.size and isinstance(array.flat[0], str)
    joins = operator.add in row.functions
    if "text" not in row.takes and (is_text or (has_strings and not joins)):
        joining = ", or pass operator.add to join strings" * joins
        raise TypeError(f"{row.name} needs numbers, not text: convert the values first{joining}")
    if array.dtype.kind in "mM" and np.datetime_data(array.dtype)[0] == "generic":
        raise TypeError(f"dtype {array.dtype} needs a unit, as in {array.dtype}[s]")
    if array.dtype.kind == "O" and row.on_objects == "floats" and dtype is None:
        return Column(cast(column, FLOAT64))  # no result could be exact
    if dtype is not None and dtype.kind == "O":
        array = column.objects() if is_array_like(values) else to_objects(values)
    elif is_text or (column.orders and row.extreme):
        array = column.objects()
    if array.dtype.kind == "O":
        column = Column(for_arithmetic(array), orders=column.orders)
        if row.takes_pairs_of_variables and dtype is None:
            column = Column(as_pairs(row, column.array))
    return Column(array.reshape(0, 2)) if row.item_shape == PAIR and array.shape == (0,) else column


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
    row: Row, column: Column, skipna: bool, modulus: int | None, longest: Longest
) -> tuple[Operation, Array]:
    array, item_shape = column.array, column.array.shape[1:]
    if column.integers:
        if floats_are_exact(row, column, modulus, longest):
            return on_floats_for_integers(row, column, skipna, modulus), array
        array = for_arithmetic(column.objects())
    if column.never_wraps and row.growth in ("sum", "product") and modulus is None:
        floats = Column(array.astype(float), (array.dtype,) * column.width)
        array = array if floats_are_exact(row, floats, None, longest) else column.objects()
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
    if not 1 <= whole < 2**63:
        raise ValueError(f"modulus must be from 1 to 2**63 - 1, not {whole}")
    if dtype.kind not in "biuO":
        raise TypeError(f"modulus needs integer values, not {dtype}")
    return whole
