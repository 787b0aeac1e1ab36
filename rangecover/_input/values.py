"""Turns what users pass as values into arrays, without changing any value unnoticed."""

import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
DType = np.dtype[Any]

# From here up, floats skip integers. A Python float would overflow beside float16.
INEXACT = np.float64(2**53)


def is_array_like(values: Any) -> bool:
    """Say whether the values bring a shape and a dtype of their own, as a list does not."""
    return hasattr(values, "__array__") or hasattr(values, "__array_interface__")


def as_array(values: Any) -> Array:
    """As `np.asarray`, in native byte order, with big integers exact and masked items NaN."""
    array = np.asarray(values)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    if isinstance(values, np.ndarray):
        # Asking np.ma would import it.
        mask = getattr(values, "_mask", None)
        if mask is None or array.dtype.names or not mask.any():
            return array
        if array.dtype.kind not in "fcmM":
            raise ValueError(f"{array.dtype} has no NaN to stand for the masked values")
        return np.where(
            mask, np.array("nat" if array.dtype.kind in "mM" else "nan", array.dtype), array
        )
    if (
        array.ndim > 1
        and isinstance(values, list | tuple)
        and any(hasattr(row, "_mask") for row in values)
    ):
        return np.array([as_array(row) for row in values])
    if array.dtype.kind == "f" and not is_array_like(values) and np.any(abs(array) >= INEXACT):
        # NumPy makes floats of integers that neither int64 nor uint64 holds all of.
        objects = np.array(values, object)
        if all(isinstance(item, int | np.integer) for item in objects.flat):
            return np.array([int(item) for item in objects.flat], object).reshape(array.shape)
    return array


def as_sequence(values: Any) -> Any:
    """Return the values of a whole array as something with a length and an order."""
    if type(values) is np.ndarray and values.ndim:
        return values
    if isinstance(values, np.generic | Set | Mapping) or not (
        isinstance(values, Iterable) or is_array_like(values)
    ):
        raise TypeError(f"values must be a sequence or an array, not {type(values).__name__}")
    if is_array_like(values):
        if np.ndim(values) == 0:
            raise ValueError("values must have at least one dimension")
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
    if isinstance(values, np.ndarray) or (
        is_array_like(values) and np.asarray(values).dtype.kind in "mM"
    ):
        values = as_array(values)
        if values.dtype.kind in "mM":
            return np.fromiter(values.flat, object, values.size).reshape(values.shape)
    return np.array(values, object)


def python_numbers(objects: Array) -> Array:
    """Replace NumPy's integers, which wrap, by Python's, and pandas's NA by NaN."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.integer | np.bool_) and not isinstance(item, np.timedelta64):
            return item.item()
        return np.nan if type(item).__name__ == "NAType" else item

    return np.fromiter(map(plain, objects.flat), object, objects.size).reshape(objects.shape)


def check_new_items(values: Any, axes: int, item_shape: tuple[int, ...]) -> None:
    """Rows that are appended are not broadcast: a wrong shape there is a mistake."""
    if item_shape and np.shape(values)[axes:] != item_shape:
        raise ValueError(
            f"values of shape {np.shape(values)} do not hold items of shape {item_shape}"
        )


def as_objects(values: Any) -> Array:
    """Return a flat object array of the items. Rows of an array become read-only copies."""
    if is_array_like(values):
        array = as_array(values)
        if array.ndim > 1:
            array = array.copy()
            array.flags.writeable = False
        # tolist would turn nanoseconds into plain integers.
        values = array.tolist() if array.ndim == 1 and array.dtype.kind not in "mM" else array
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


def cast(values: Any, dtype: DType) -> Array:
    """Convert to a dtype. Floats may round; any other change to a value is an error."""
    if dtype.kind == "O":
        return to_objects(values)
    # NumPy would bring the times in a list to their finest unit, where some may overflow.
    array = (
        to_objects(values)
        if dtype.kind in "mM" and isinstance(values, list | tuple)
        else as_array(values)
    )
    if array.dtype == dtype:
        return array
    if array.size == 0:
        return np.empty(array.shape, dtype)
    if dtype.kind in "mM":
        return _cast_times(array, dtype)
    if dtype.kind in "biu" and array.dtype.kind == "f" and not is_array_like(values):
        array = np.array(values, object)  # one float in a list would round the integers in it
    if array.dtype.kind == "O":
        return _cast_objects(array, dtype)
    if array.dtype.kind not in "biufc" or (array.dtype.kind == "c" and dtype.kind != "c"):
        raise TypeError(f"{dtype} cannot hold values of dtype {array.dtype}")
    with np.errstate(all="ignore"):
        result = array.astype(dtype)
        if dtype.kind in "fc":
            lost = np.isinf(result) & ~np.isinf(array)
        else:
            # Wrapping around and back is no change, but the sign shows it.
            lost = (result.astype(array.dtype) != array) | ((result < 0) != (array < 0))
            if array.dtype.kind == "f" and dtype.kind != "b":
                lost |= np.isinf(array) | (array >= np.longdouble(np.iinfo(dtype).max + 1))
    if lost.any():
        raise _cannot_hold(dtype, array[lost].flat[0].item())
    return result


def _cannot_hold(dtype: DType, value: Any) -> ValueError:
    return ValueError(f"{dtype} cannot hold the value {reprlib.repr(value)}")


def _cast_objects(array: Array, dtype: DType) -> Array:
    result = np.empty(array.shape, dtype)
    flat = result.reshape(-1)
    for k, item in enumerate(array.flat):
        if not isinstance(item, Number | np.bool_) or (
            isinstance(item, complex | np.complexfloating) and dtype.kind != "c"
        ):
            raise TypeError(f"{dtype} cannot hold {type(item).__name__} {reprlib.repr(item)}")
        number: Any = item.item() if isinstance(item, np.generic) else item
        try:
            with np.errstate(all="ignore"):
                flat[k] = number if dtype.kind in "fc" else int(number)
        except (OverflowError, ValueError):
            raise _cannot_hold(dtype, item) from None
        stored = flat[k].item()
        if stored != number and (dtype.kind not in "fc" or np.isinf(stored)):
            raise _cannot_hold(dtype, item)
    return result


def as_time(item: Any, kind: str) -> Any:
    """Return one time, or one duration, as NumPy's, in the unit that it needs."""
    if isinstance(item, Number) and not isinstance(item, np.timedelta64):
        raise TypeError(f"a time cannot hold the plain number {item}")
    # pandas's scalars would pass as datetime's, and lose their nanoseconds.
    item = item.to_numpy() if hasattr(item, "to_numpy") else item
    if item != item or item is None or (isinstance(item, str) and item.lower() == "nat"):
        return np.array("NaT", f"{kind}8[s]")
    time = (
        np.array(item)
        if isinstance(item, np.datetime64 | np.timedelta64)
        else np.array(item, f"{kind}8")
    )
    if isinstance(item, str) and kind == "M" and time.astype("M8[Y]") != np.array(item, "M8[Y]"):
        raise ValueError(f"{time.dtype} cannot hold the value {item!r}")
    return time


def _cast_times(array: Array, dtype: DType) -> Array:
    if array.dtype.kind in "OU":
        times = [_cast_times(as_time(item, dtype.kind), dtype) for item in array.flat]
        return np.array(times).reshape(array.shape)
    if array.dtype.kind != dtype.kind:
        raise TypeError(f"{dtype} cannot hold values of dtype {array.dtype}")
    try:
        result = array.astype(dtype)
        lost = (result.astype(array.dtype) != array) & ~np.isnat(array)
    except OverflowError:
        raise ValueError(f"{dtype} cannot hold these values of dtype {array.dtype}") from None
    if lost.any():
        raise _cannot_hold(dtype, str(array[lost].flat[0]))
    return result
