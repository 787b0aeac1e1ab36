"""Gets a view of the user's values for `copy=False`, and keeps their memory valid.

To *borrow* values is to read them where they lie. Where that cannot be done, the user gets an error
that says why, and never a silent copy.
"""

from mmap import mmap
from typing import Any

import numpy as np

from .._input.kinds import BUFFER_TYPES, Array, is_array_like, is_deferred


def cannot_borrow(cause: str) -> ValueError:
    return ValueError(f"copy=False cannot borrow these values: {cause}")


def only_a_copy(values: Any) -> ValueError:
    return cannot_borrow(f"this {type(values).__name__} gives NumPy only a copy")


def borrow(values: Any) -> Array:
    """Return an array of numbers or times that shares the memory of the values."""
    check_can_be_viewed(values)
    try:
        array = np.asarray(values, copy=False)
    except (RuntimeError, ValueError, DeprecationWarning, FutureWarning) as error:
        raise only_a_copy(values) from error
    if array.dtype.kind not in "biufcmM":
        raise cannot_borrow(f"their dtype is {array.dtype}, and not one of numbers or times")
    if array.ndim == 0:
        raise cannot_borrow("they have no axis")
    # Some libraries copy all the same, as pandas 2 does. Then a second view lies elsewhere.
    if array.size and np.asarray(values).ctypes.data != array.ctypes.data:
        raise only_a_copy(values)
    return array


def check_can_be_viewed(values: Any) -> None:
    """Refuse values that NumPy would have to build, or would view without their mask."""
    if isinstance(values, np.ndarray) and hasattr(values, "_mask"):
        raise cannot_borrow("they have a mask. Fill their missing values with NaN")
    if not is_array_like(values) and not isinstance(values, BUFFER_TYPES):
        cause = f"a {type(values).__name__} is not an array"
        if isinstance(values, bytes | mmap):
            cause += ". View it with np.frombuffer"
        raise cannot_borrow(cause)
    if is_deferred(values):
        raise cannot_borrow("Dask would compute them all. Use rangecover.dask.ChunkedRangeArray")


def pin_memory(array: Array) -> memoryview | None:
    """Return an object that keeps the owner of an array's memory from being closed or resized.

    NumPy keeps the owner alive, but would let a memory map be closed under its array. Returns None
    if the owner has no buffer that could be closed.
    """
    owner: Any = array
    # NumPy's stride tricks put a DummyArray, which is no array, between a view and its base.
    while isinstance(owner, np.ndarray | memoryview) or type(owner).__name__ == "DummyArray":
        owner = owner.obj if isinstance(owner, memoryview) else owner.base
    try:
        return memoryview(owner)
    except (TypeError, ValueError, BufferError):
        return None
