"""Converts values to a given dtype, and raises an error where that would change one.

NumPy's `astype` wraps integers and drops fractions in silence. Here the only change allowed is that
a float dtype may round a number, though not to infinity.
"""

import reprlib
from decimal import Decimal
from numbers import Number
from typing import Any

import numpy as np

from .arrow import read_decimals
from .column import Piece, missing_in, with_missing
from .decimals import check_decimal, floats_of_digits, floats_of_objects
from .kinds import Array, DType, Mask
from .read_times import check_zones, read_times
from .sources import read
from .times import cannot_hold
from .values import to_objects


def cast(values: Any, dtype: DType) -> Array:
    """Return any values as an array of a dtype. The array may share their memory."""
    if dtype.kind == "O":
        return to_objects(values)
    if dtype.kind in "mM":
        times = read_times(values, dtype)
        check_zones(times.zone, None)  # a dtype has no zone
        return times.array

    if dtype.kind == "f" and dtype.itemsize <= 8:
        array = read_for_floats(values)
    else:
        array = read(values).array
    if array.dtype == dtype:
        return np.asarray(array)
    if array.size == 0:
        return np.empty(array.shape, dtype)

    missing = missing_in(array)
    if dtype.kind in "biu" and missing.any():
        raise ValueError(
            f"{dtype} cannot hold a missing or masked value: make the array with dtype=float, or "
            "with dtype=object, if its class takes that, to keep integers exact"
        )
    if missing.all() and array.dtype.kind != "c":  # markers of any type become NaN
        return np.full(array.shape, np.nan, dtype)
    if array.dtype.kind == "O":
        return cast_objects(np.where(missing, np.nan, array), dtype)
    return cast_numbers(array, dtype)


def read_for_floats(values: Any) -> Array:
    """As `read`, for values that will be rounded anyway to float64 or a narrower float.

    Decimals and Python's real numbers become float64 at once, which is far quicker than
    `cast_objects`.
    """
    if isinstance(values, list | tuple):
        floats = floats_of_objects(values)
        return read(values).array if floats is None else floats

    decimals = read_decimals(values)
    if decimals is not None:
        floats = floats_of_digits(decimals.words, decimals.places)
        return with_missing([Piece(floats, decimals.missing)]).array

    array = read(values).array
    if array.dtype.kind != "O":
        return array
    floats = floats_of_objects(array.ravel().tolist())
    return array if floats is None else floats.reshape(array.shape)


def cast_numbers(array: Array, dtype: DType) -> Array:
    """Convert an array that is not of objects to a dtype of numbers."""
    drops_imaginary_parts = array.dtype.kind == "c" and dtype.kind != "c"
    if array.dtype.kind not in "biufc" or drops_imaginary_parts:
        raise TypeError(f"{dtype} cannot hold values of dtype {array.dtype}")
    with np.errstate(all="ignore"):
        result = array.astype(dtype)
        changed = changed_by_cast(array, result)
    if changed.any():
        raise cannot_hold(dtype, array[changed].flat[0].item())
    return result


def became_infinite(before: Any, after: Any) -> Mask:
    """Say of each number whether rounding took its real or its imaginary part to infinity."""
    real = (abs(after.real) == np.inf) & (abs(before.real) != np.inf)
    imaginary = (abs(after.imag) == np.inf) & (abs(before.imag) != np.inf)
    return np.asarray(real | imaginary)


def changed_by_cast(before: Array, after: Array) -> Mask:
    """Say of each number whether `astype` changed it, other than by rounding it to a float."""
    if after.dtype.kind in "fc":
        return became_infinite(before, after)
    # A number that wraps around may wrap back to itself, but its sign shows the change.
    changed = (after.astype(before.dtype) != before) | ((after < 0) != (before < 0))
    if before.dtype.kind == "f" and after.dtype.kind != "b":
        # A float that is too large may become the greatest integer, which rounds back to the float.
        too_large = before >= np.longdouble(np.iinfo(after.dtype).max + 1)
        changed |= np.isinf(before) | too_large
    return np.asarray(changed)


def cast_objects(objects: Array, dtype: DType) -> Array:
    """Convert an array of objects to a dtype of numbers, one object at a time."""
    is_inexact = dtype.kind in "fc"
    result = np.empty(objects.shape, dtype)
    flat_result = result.reshape(-1)
    for k, item in enumerate(objects.flat):
        is_number = isinstance(item, Number | np.bool_)
        is_complex = isinstance(item, complex | np.complexfloating)
        if not is_number or (is_complex and dtype.kind != "c"):
            raise TypeError(f"{dtype} cannot hold {type(item).__name__} {reprlib.repr(item)}")
        if isinstance(item, Decimal):
            check_decimal(item)

        number: Any = item.item() if isinstance(item, np.generic) else item
        try:
            with np.errstate(all="ignore"):
                flat_result[k] = number if is_inexact else int(number)
        except (OverflowError, ValueError):
            raise cannot_hold(dtype, item) from None

        stored = flat_result[k].item()
        if not is_inexact:
            is_changed = stored != number
        else:
            is_changed = np.isinf(stored) and became_infinite(number, stored)
        if is_changed:
            raise cannot_hold(dtype, item)
    return result
