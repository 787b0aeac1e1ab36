"""Converts values to a given dtype, without changing any unnoticed."""

import reprlib
from numbers import Number
from typing import Any

import numpy as np

from .column import missing_in
from .fast_path import fast_values
from .kinds import Array, DType
from .sources import read
from .times import cannot_hold, cast_times
from .values import for_arithmetic, to_objects


def cast(values: Any, dtype: DType) -> Array:
    """Convert to a dtype. Floats may round; any other change to a value is an error."""
    if dtype.kind == "O":
        return to_objects(values)
    if dtype.kind in "mM" and isinstance(values, list | tuple):
        # They go straight to the dtype's unit: in the finest of their own, some might not fit.
        array = fast_values(values, dtype)
        array = for_arithmetic(to_objects(values)) if array is None else array
    else:
        array = read(values, instants=True).array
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
        return np.full(array.shape, "NaT" if dtype.kind in "mM" else np.nan, dtype)
    if dtype.kind in "mM":
        times = fast_values(array.tolist(), dtype) if array.dtype.kind in "OUT" else None
        return cast_times(array, dtype) if times is None or times.shape != array.shape else times
    if array.dtype.kind == "O":
        return cast_objects(np.where(missing, np.nan, array), dtype)
    return cast_numbers(array, dtype)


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
