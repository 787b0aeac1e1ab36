"""Converts values to a given dtype, without changing any unnoticed."""

import reprlib
from decimal import Decimal
from numbers import Number
from typing import Any

import numpy as np

from .arrow import read_decimals
from .column import Piece, missing_in, with_missing
from .decimals import check_decimal, floats_of_digits, floats_of_objects
from .kinds import Array, DType
from .read_times import check_zones, read_times
from .sources import read
from .times import cannot_hold
from .values import to_objects


def cast(values: Any, dtype: DType) -> Array:
    """Convert to a dtype. Floats may round; any other change to a value is an error."""
    if dtype.kind == "O":
        return to_objects(values)
    if dtype.kind in "mM":
        times = read_times(values, dtype)
        check_zones(times.zone, None)
        return times.array
    array = read_for_floats(values) if dtype.kind == "f" and dtype.itemsize <= 8 else None
    array = read(values).array if array is None else array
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
    if missing.all() and array.dtype.kind != "c":  # they suit any dtype that has missing values
        return np.full(array.shape, np.nan, dtype)
    if array.dtype.kind == "O":
        return cast_objects(np.where(missing, np.nan, array), dtype)
    return cast_numbers(array, dtype)


def read_for_floats(values: Any) -> Array | None:
    """Read values that are about to be rounded, as floats if they are decimals or objects."""
    if isinstance(values, list | tuple):
        return floats_of_objects(values)
    if (decimals := read_decimals(values)) is not None:
        floats = floats_of_digits(decimals.words, decimals.places)
        return with_missing([Piece(floats, decimals.missing)]).array
    array = read(values).array
    rounded = floats_of_objects(array.ravel().tolist()) if array.dtype.kind == "O" else None
    return array if rounded is None else rounded.reshape(array.shape)


def cast_numbers(array: Array, dtype: DType) -> Array:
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
        raise cannot_hold(dtype, array[lost].flat[0].item())
    return result


def cast_objects(array: Array, dtype: DType) -> Array:
    result = np.empty(array.shape, dtype)
    flat = result.reshape(-1)
    for k, item in enumerate(array.flat):
        if not isinstance(item, Number | np.bool_) or (
            isinstance(item, complex | np.complexfloating) and dtype.kind != "c"
        ):
            raise TypeError(f"{dtype} cannot hold {type(item).__name__} {reprlib.repr(item)}")
        if isinstance(item, Decimal):
            check_decimal(item)
        number: Any = item.item() if isinstance(item, np.generic) else item
        try:
            with np.errstate(all="ignore"):
                flat[k] = number if dtype.kind in "fc" else int(number)
        except (OverflowError, ValueError):
            raise cannot_hold(dtype, item) from None
        stored = flat[k].item()
        if stored != number and (dtype.kind not in "fc" or np.isinf(stored)):
            raise cannot_hold(dtype, item)
    return result
