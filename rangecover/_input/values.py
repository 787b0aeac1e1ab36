"""Arrays of what users pass as values: in their own dtype, or as objects."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from decimal import Decimal
from typing import Any

import numpy as np

from .arrow import UnknownType
from .column import EXACT, Column
from .decimals import check_decimal
from .kinds import Array, is_array_like, is_deferred, speaks_arrow
from .lists import check_nesting, is_integer, may_be_a_row, unpacked
from .sources import read, read_numpy

# These are made once, since without the GIL NumPy never frees a ufunc, nor the function in it.
CALL = getattr(operator, "call", lambda function, *items: function(*items))  # from Python 3.11 on
CALLERS = {count: np.frompyfunc(CALL, 1 + count, 1) for count in (1, 2)}


def map_objects(function: Callable[..., Any], *arrays: Any) -> Any:
    """Apply a function to the items of one or two arrays, which broadcast."""
    return CALLERS[len(arrays)](function, *arrays)


def read_leniently(values: Any) -> Column:
    """For a callable, which can take whatever a library makes of a type that we do not know."""
    try:
        return read(values)
    except UnknownType:
        column = read_numpy(values)
        if column.array.dtype.kind == "f" and np.any(abs(column.array) >= EXACT):
            raise  # it may have rounded integers
        return column


def loaded(values: Any) -> Any:
    """Return values that can be looked at twice. A stream, or a database's result, cannot."""
    return read(values) if speaks_arrow(type(values)) and not is_array_like(values) else values


def as_sequence(values: Any, name: str = "values") -> Any:
    """Return the values of a whole array as something with a length and an order."""
    if type(values) is np.ndarray and values.ndim:
        return values
    if is_deferred(values):  # once, and not at each look
        return as_sequence(values.compute(), name)
    if speaks_arrow(type(values)):
        return loaded(values)
    if isinstance(values, np.generic | Set | Mapping) or not (
        isinstance(values, Iterable) or is_array_like(values)
    ):
        raise TypeError(f"{name} must be a sequence or an array, not {type(values).__name__}")
    if is_array_like(values):
        if not hasattr(values, "ndim") or not hasattr(values, "__len__"):
            values = read(values)
        if values.ndim == 0:
            raise ValueError(f"{name} must have at least one dimension")
        return values
    if isinstance(values, Sequence) and not isinstance(values, str | bytes):
        return values
    return list(values)


def one_object(value: Any) -> Array:
    """Return an array with no dimensions that holds the value as it is, even a sequence."""
    array = np.empty((), object)
    array[()] = value
    return array


def to_objects(values: Any) -> Array:
    """As `np.array(values, object)`, which would ignore a mask and make integers of nanoseconds."""
    if is_array_like(values):
        return read(values).objects()
    check_nesting(values)
    if isinstance(values, list | tuple) and any(map(has_axes, set(map(type, values)))):
        values = [to_objects(row).tolist() if has_axes(type(row)) else row for row in values]
    return np.array(values, object)


def has_axes(kind: type) -> bool:
    return is_array_like(kind) and not issubclass(kind, np.generic)


def for_arithmetic(objects: Array) -> Array:
    """Replace NumPy's integers, which wrap, by Python's, and None and the like by NaN."""
    items = objects.ravel().tolist()
    if set(map(type, items)) <= {int, float, bool, str}:
        return objects

    def plain(item: Any) -> Any:
        if type(item) is Decimal:
            check_decimal(item)
            return item
        if not isinstance(item, Sequence) and may_be_a_row(type(item)) and np.ndim(item) == 0:
            item = unpacked(item, read)
        if isinstance(item, np.generic) and is_integer(type(item)):
            return item.item()
        return np.nan if type(item).__name__ in ("NoneType", "NAType", "MaskedConstant") else item

    return np.fromiter(map(plain, items), object, len(items)).reshape(objects.shape)


def check_new_items(values: Any, axes: int, item_shape: tuple[int, ...]) -> None:
    """Rows that are appended are not broadcast: a wrong shape there is a mistake."""
    if item_shape and np.shape(values)[axes:] != item_shape:
        raise ValueError(
            f"values of shape {np.shape(values)} do not hold items of shape {item_shape}"
        )


def as_objects(values: Any) -> Array:
    """Return a flat object array of the items. Rows of an array become read-only copies."""
    if is_array_like(values):
        column = read_leniently(values)
        if column.ndim == 1:
            return column.objects()
        if np.ndim(values) == 1:  # lists or structs, which their library makes objects of
            return np.array(values, object)
        values = column.as_given().copy()
        values.flags.writeable = False
    return np.fromiter(values, object, len(values))


def objects_for(values: Any, shape: tuple[int, ...]) -> Array:
    """Broadcast objects over positions. Only as many dimensions are unpacked as those have."""
    unpacks = isinstance(values, Sequence) and not isinstance(values, str | bytes)
    if not shape or not (unpacks or (is_array_like(values) and np.ndim(values) > 0)):
        return np.broadcast_to(one_object(values), shape)
    if len(shape) == 1:
        return fit(as_objects(values), shape)
    array = to_objects(values)
    if array.ndim <= len(shape):
        return fit(array, shape)
    return fit(np.stack([objects_for(row, shape[1:]) for row in values]), shape)


def fit(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast values to the shape of the items that they replace."""
    if array.shape == shape:
        return array
    extra = max(array.ndim - len(shape), 0)
    try:
        return np.broadcast_to(array.reshape(array.shape[extra:]), shape)
    except ValueError:
        raise ValueError(
            f"cannot assign values of shape {array.shape} to items of shape {shape}"
        ) from None
