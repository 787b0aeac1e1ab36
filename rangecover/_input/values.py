"""Prepares what users pass as values, on top of `sources.read`.

The first part makes values safe to look at more than once. The second makes arrays of objects, for
operations that run in Python. There an item may be a sequence itself, so NumPy cannot be left to
guess the shape. The third fits values to the items that they are written to.
"""

import operator
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from decimal import Decimal
from typing import Any

import numpy as np

from .arrow import TYPES_WITHOUT_ARROW, UnknownType, read_plain_arrow
from .column import EXACT_LIMIT, Column
from .decimals import check_decimal
from .kinds import Array, defines, is_array_like, is_deferred, speaks_arrow
from .lists import as_list_or_scalar, check_nesting, is_integer, may_be_a_row
from .sources import read, read_numpy

# ---- Reading


def read_leniently(values: Any) -> Column:
    """As `read`, but an unknown Arrow type becomes whatever its library gives NumPy.

    This is for callable operations, which can take any objects.
    """
    try:
        return read(values)
    except UnknownType:
        column = read_numpy(values)
        if column.array.dtype.kind == "f" and np.any(abs(column.array) >= EXACT_LIMIT):
            raise  # the library may have rounded integers
        return column


def read_ahead(values: Any, workers: int) -> Any:
    """Return a dataframe's column of plain numbers or times as a Column, and all else as it is.

    Later steps read with one thread. This lets `workers` share the reading before they do,
    and spares them their questions about the source, which cost a small call much of its time.
    """
    kind = type(values)
    if kind in TYPES_WITHOUT_ARROW:
        return values
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame):
        is_plain = values.ndim == 1 and is_plain_in_pandas(values.dtype)
        return read(values, workers=workers) if is_plain else values
    # A stream has no `__array__`, and can be opened only once. A table has columns.
    if not speaks_arrow(kind) or not is_array_like(values) or defines(kind, "columns"):
        return values
    if has_numpy_or_pandas_dtype(values, pandas):  # `read` does not take these through Arrow
        return values
    column = read_plain_arrow(values, workers)
    return values if column is None else column


def has_numpy_or_pandas_dtype(values: Any, pandas: Any) -> bool:
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype):
        return True
    return pandas is not None and isinstance(dtype, pandas.api.extensions.ExtensionDtype)


def is_plain_in_pandas(dtype: Any) -> bool:
    """Say whether a dtype is of numbers, or of times that are read alike as keys and as values."""
    return dtype.kind in "iuf" or (dtype.kind in "mM" and isinstance(dtype, np.dtype))


def materialized(values: Any) -> Any:
    """Return a stream or a database's result as a Column, since those can be read only once.

    Any other values are returned as they are.
    """
    if speaks_arrow(type(values)) and not is_array_like(values):
        return read(values)
    return values


def as_sequence(values: Any, name: str = "values") -> Any:
    """Return a whole column as something that has a length and an order, and can be read again.

    `name` is the argument's name, for the errors.
    """
    if type(values) in (np.ndarray, Column) and values.ndim:
        return values
    if type(values) in (list, tuple):
        return values
    if is_deferred(values):  # compute it once, and not at each look
        return as_sequence(values.compute(), name)
    if speaks_arrow(type(values)):
        return materialized(values)

    is_array = is_array_like(values)
    is_scalar_or_unordered = isinstance(values, np.generic | Set | Mapping)
    if is_scalar_or_unordered or not (is_array or isinstance(values, Iterable)):
        raise TypeError(f"{name} must be a sequence or an array, not {type(values).__name__}")
    if not is_array:
        return values if is_sequence_of_items(values) else list(values)
    if not hasattr(values, "ndim") or not hasattr(values, "__len__"):
        values = read(values)
    if values.ndim == 0:
        raise ValueError(f"{name} must have at least one dimension")
    return values


def is_sequence_of_items(values: Any) -> bool:
    """Say whether the values are a sequence other than text."""
    return isinstance(values, Sequence) and not isinstance(values, str | bytes)


# ---- Arrays of objects

# `operator.call` is new in Python 3.11.
CALL = getattr(operator, "call", lambda function, *items: function(*items))
# The ufuncs that apply a function to one array and to two. They are made once, since without the
# GIL NumPy never frees a ufunc, nor the function in it.
CALLERS = {arrays: np.frompyfunc(CALL, 1 + arrays, 1) for arrays in (1, 2)}

# The types of the markers that `for_arithmetic` replaces, by name so that none is imported.
# pandas's NaT is not among them, since it takes part in the arithmetic of times.
MARKERS_OF_NUMBERS = ("NoneType", "NAType", "MaskedConstant")


def map_objects(function: Callable[..., Any], *arrays: Any) -> Any:
    """Apply a function to the items of one or two arrays, which broadcast."""
    return CALLERS[len(arrays)](function, *arrays)


def as_object_scalar(value: Any) -> Array:
    """Return an array with no dimensions that holds the value as it is, even a sequence."""
    array = np.empty((), object)
    array[()] = value
    return array


def to_objects(values: Any) -> Array:
    """Return values as an array of objects, with an axis for each level of nesting.

    `np.array(values, object)` would ignore a mask, and make integers of nanoseconds.
    """
    if is_array_like(values):
        return read(values).objects()
    check_nesting(values)
    if isinstance(values, list | tuple) and any(map(is_array_type, set(map(type, values)))):
        values = [to_objects(row).tolist() if is_array_type(type(row)) else row for row in values]
    return np.array(values, object)


def is_array_type(kind: type) -> bool:
    """Say whether a type is one of arrays. NumPy's scalars offer the same interface."""
    return is_array_like(kind) and not issubclass(kind, np.generic)


def as_objects(values: Any) -> Array:
    """Return a flat array with an object for each item along the first axis.

    The rows of an array become read-only copies.
    """
    if not is_array_like(values):
        return np.fromiter(values, object, len(values))
    column = read_leniently(values)
    if column.ndim == 1:
        return column.objects()
    if np.ndim(values) == 1:  # lists or structs, which their library makes objects of
        return np.array(values, object)
    rows = column.as_shown().copy()
    rows.flags.writeable = False
    return np.fromiter(rows, object, len(rows))


def for_arithmetic(objects: Array) -> Array:
    """Return an array of objects in which each is safe to compute with: see `as_operand`."""
    items = objects.ravel().tolist()
    if set(map(type, items)) <= {int, float, bool, str}:
        return objects
    return np.fromiter(map(as_operand, items), object, len(items)).reshape(objects.shape)


def as_operand(item: Any) -> Any:
    """Replace a NumPy integer, which would wrap, by Python's, and a marker such as None by NaN."""
    if type(item) is Decimal:
        check_decimal(item)
        return item
    if not isinstance(item, Sequence) and may_be_a_row(type(item)) and np.ndim(item) == 0:
        item = as_list_or_scalar(item, read)  # the scalar in an array with no dimensions
    if isinstance(item, np.generic) and is_integer(type(item)):
        return item.item()
    if type(item).__name__ in MARKERS_OF_NUMBERS:
        return np.nan
    return item


# ---- Shapes of values that are written


def objects_for(values: Any, shape: tuple[int, ...]) -> Array:
    """Return an object for each position of an array of positions that has this shape.

    The values broadcast. Any axes that they have beyond those of `shape` stay inside the objects.
    """
    has_axes = is_sequence_of_items(values) or (is_array_like(values) and np.ndim(values) > 0)
    if not shape or not has_axes:
        return np.broadcast_to(as_object_scalar(values), shape)
    if len(shape) == 1:
        return broadcast_for_assignment(as_objects(values), shape)
    objects = to_objects(values)
    if objects.ndim > len(shape):
        objects = np.stack([objects_for(row, shape[1:]) for row in values])
    return broadcast_for_assignment(objects, shape)


def broadcast_for_assignment(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast values to the shape of the items that they replace.

    As in an assignment in NumPy, the values may have extra leading axes of length 1.
    """
    if array.shape == shape:
        return array
    extra_axes = max(array.ndim - len(shape), 0)
    try:
        return np.broadcast_to(array.reshape(array.shape[extra_axes:]), shape)
    except ValueError:
        raise ValueError(
            f"cannot assign values of shape {array.shape} to items of shape {shape}"
        ) from None


def check_new_items(values: Any, axes: int, item_shape: tuple[int, ...]) -> None:
    """Check that appended values have the shape of an item after their first `axes` axes.

    Appended rows are not broadcast, since a wrong shape there is a mistake.
    """
    if item_shape and np.shape(values)[axes:] != item_shape:
        raise ValueError(
            f"values of shape {np.shape(values)} do not hold items of shape {item_shape}"
        )
