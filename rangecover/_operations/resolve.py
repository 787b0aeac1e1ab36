"""Checks the arguments of a RangeArray, and decides which kind of `Operation` they ask for.

`resolve` finds the row of the table that `op` means, reads the values for it, and then picks one
of the makers in this folder: a kernel on numbers, a rule on objects, or a user's function.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.arrow import read_decimals
from .._input.casts import cast
from .._input.checks import as_integer, check_flag
from .._input.column import Column
from .._input.fast_path import fast_array
from .._input.kinds import FLOAT64, INT64, OBJECT, Array, DType, is_array_like
from .._input.names import column_names_of, is_pandas_row, reorder_by_names
from .._input.read_times import read_times
from .._input.sources import read
from .._input.values import as_objects, as_sequence, for_arithmetic, read_leniently, to_objects
from .columns import column_for
from .compiled import as_pointer, compiled
from .headroom import Headroom
from .in_python import calling, on_objects
from .lifted import on_big_integers, on_categories, on_presence, on_truths
from .names import check_op, row_of
from .nullable import Longest, floats_are_exact, on_floats_for_integers
from .operation import WRAPPING, Operation, on_numbers
from .row import NUMBER, Row
from .skipping import skipping
from .table import FUNCTION, NAMED, names_where

HOW_TO_STACK = (
    ": a pair lies along the last axis. For two columns x and y, or two tables of one shape, pass "
    "np.stack([x, y], axis=-1)"
)


def resolve(
    values: Any,
    op: Any,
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
    if dtype is None and modulus is None and are_plain(values, op, skipna):
        return on_numbers(NAMED[op], values.dtype, (), skipna, modulus=None), values

    users_op = op
    op, op_implies_skipna = check_op(users_op)
    if skipna is not False:
        skipna = check_flag(skipna, "skipna")
    if op_implies_skipna:  # as np.nansum does
        skipna = True

    is_named = isinstance(op, str)
    if is_named and dtype is None:
        values = fast_array(values)
    values = as_sequence(values)
    names = column_names_of(values)
    if names and is_named and type(values) is list and is_pandas_row(values[0]):
        values = reorder_by_names(values, names)
    if dtype is not None:
        dtype = check_dtype(dtype)
        if dtype.kind != "O":
            values = cast_in_order(values, dtype, op)

    row = find_row(op, values, is_stored)
    if modulus is not None and not row.takes_modulus:
        takers = names_where(lambda row: row.takes_modulus)
        raise ValueError(f"modulus goes with {takers}, not {row.name}")

    if row is FUNCTION:
        operation, array = for_function(op, values, dtype, skipna)
        check_shape(row, array.shape)
        if skipna:
            operation = skipping(operation)
        may_have_zone = isinstance(values, Column) and array.dtype.kind == "M"
        return described(operation, values if may_have_zone else Column(array), names), array

    if not is_array_like(values) and len(values) == 0:
        values = np.empty(0, guess_dtype(row, op, modulus) if dtype is None else dtype)
    column = column_for(row, values, dtype)
    check_shape(row, column.array.shape)
    if modulus is not None:
        modulus = check_modulus(modulus, column.underlying_dtype)

    is_any_or_all = row.logical and op is not users_op
    if is_any_or_all and column.underlying_dtype.kind != "b":
        operation = on_truths(users_op, row, column.array.shape[1:], skipna)
        return described(operation, column, names), column.array

    operation, array = for_row(
        row, column, skipna, modulus, longest=longest, keeps_floats=keeps_floats or is_stored
    )
    if skipna and row.skips_whole_items:
        operation = skipping(operation)
    return described(operation, column, names), array


def are_plain(values: Any, op: Any, skipna: Any) -> bool:
    """Say whether a call is of one column of NumPy's real numbers, under the name of an operation
    on single numbers. Then nothing need be read or decided."""
    if type(values) is not np.ndarray or type(op) is not str or type(skipna) is not bool:
        return False
    if values.ndim != 1 or values.dtype.isbuiltin != 1 or values.dtype.kind not in "biuf":
        return False
    return op in NAMED and NAMED[op].item_shape == NUMBER


def resolve_unread(
    shape: tuple[int, ...], dtype: DType, op: Any, skipna: Any, modulus: Any = None
) -> tuple[Operation, Array]:
    """Return the operation for values that must not be read yet, and an array of none of them."""
    name, _ = check_op(op)
    if isinstance(name, str):
        check_shape(NAMED[name], shape)
    no_values = np.empty((0, *shape[1:]), dtype)
    return resolve(no_values, op, dtype=None, skipna=skipna, modulus=modulus)


def find_row(op: Any, values: Any, is_stored: bool) -> Row:
    """Return the row that an `op` means on these values. That of any other callable is FUNCTION."""
    if is_stored and callable(op) and read(values).array.dtype.kind == "O":
        return FUNCTION  # it was one when it was stored, though its objects may now be numbers
    row = row_of(op, values)
    return FUNCTION if row is None else row


def guess_dtype(row: Row, op: Any, modulus: Any) -> DType:
    """Return a dtype for an empty list, where nothing says what will be appended."""
    if not isinstance(op, str | np.ufunc):
        return OBJECT  # Python's own functions take any object
    return INT64 if row.needs_integers(modulus) else FLOAT64


def described(operation: Operation, column: Column, names: tuple[Any, ...]) -> Operation:
    """Note the zone of the values, and the names of their columns."""
    if column.zone is None and not names:
        return operation
    return replace(operation, zone=column.zone, shown_as=column.shown_as, names=names)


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
    """Return the operation of a user's function, and the values as an array for it."""
    if as_pointer(op) is not None:
        operation, array = compiled(op, values, skipna)
        if dtype is not None and dtype != array.dtype:
            raise TypeError(f"the operation takes {array.dtype}, so dtype cannot be {dtype}")
        return operation, array

    if dtype is not None and dtype.kind != "O":
        array = values.array  # `cast_in_order` has made a Column of them
    elif not is_array_like(values) or np.ndim(values) <= 1:
        array = as_objects(values)
    elif dtype is None:
        array = read_leniently(values).as_shown()
    else:
        array = to_objects(values)
    return calling(op, array.dtype, array.shape[1:]), array


def for_row(
    row: Row,
    column: Column,
    skipna: bool,
    modulus: int | None,
    longest: Longest,
    keeps_floats: bool,
) -> tuple[Operation, Array]:
    """Return a named operation, and the values as an array for it."""
    array = column.array
    item_shape = array.shape[1:]

    # Integers become Python's where their own form would not keep the totals exact.
    if column.integers:
        can_be_checked = array.dtype == FLOAT64 and not row.needs_integers(modulus)
        if (keeps_floats and can_be_checked) or floats_are_exact(row, column, modulus, longest):
            return on_floats_for_integers(row, column, skipna, modulus), array
        array = for_arithmetic(column.objects())
    if column.never_wraps and row.accumulates and modulus is None:
        every_total_fits = Headroom(row, array.dtype, item_shape).measure(array)
        if not every_total_fits:
            array = column.objects()

    if array.dtype.kind != "O":
        operation = on_numbers(row, array.dtype, item_shape, skipna, modulus)
    elif column.orders and row.extreme:
        operation = on_categories(row, shared_order(column), item_shape, skipna)
    elif row.on_objects == "presence":
        operation = on_presence(row, item_shape, skipna)
    elif modulus is not None:
        operation = on_big_integers(row, item_shape, skipna, modulus)
    else:
        operation = on_objects(row, array, skipna=skipna and not row.skips_whole_items)
    return operation, array


def shared_order(column: Column) -> Array:
    """Return the order of categories that all of the columns have, or raise."""
    first = column.orders[0]
    if first is None or any(
        order is None or not np.array_equal(first, order) for order in column.orders
    ):
        raise TypeError(
            "the columns do not share one order of categories: make an array for each of them"
        )
    return first


def check_dtype(dtype: Any) -> DType:
    """Return the dtype that a user passed, in this machine's byte order."""
    native: DType = np.dtype(dtype).newbyteorder("=")
    if native.kind not in "biufcmMO":
        raise TypeError(f"dtype must be numeric, a time or object, not {native}")
    return native


def check_shape(row: Row, shape: tuple[int, ...]) -> None:
    if not row.fits(shape[1:]):
        wanted = ", ".join(map(str, row.item_shape or ()))
        message = f"{row.name} needs values of shape (n, {wanted}), not {shape}"
        if row.takes_pairs_of_variables:
            message += HOW_TO_STACK
        raise ValueError(message)
    if 0 in shape[1:]:
        raise ValueError(f"the items of values of shape {shape} are empty")


def check_modulus(modulus: Any, dtype: DType) -> int:
    """Return the modulus that a user passed, for values of a dtype, as an int."""
    integer = as_integer(modulus, "modulus")
    if not 1 <= integer < 2**63 and integer != WRAPPING:
        raise ValueError(f"modulus must be from 1 to 2**63 - 1, or 2**64, not {integer}")
    if dtype.kind not in "biuO":
        raise TypeError(f"modulus needs integer values, not {dtype}")
    return integer
