"""Values that are read where they lie, for `copy=False`."""

from mmap import mmap
from typing import Any

import numpy as np

from .._input.kinds import BUFFER_TYPES, Array, is_array_like, is_deferred


def cannot_borrow(cause: str) -> ValueError:
    return ValueError(f"copy=False cannot borrow these values: {cause}")


def borrow(values: Any) -> Array:
    """Return an array on the very memory of some values, or say why there can be none."""
    if isinstance(values, np.ndarray) and hasattr(values, "_mask"):
        raise cannot_borrow("they have a mask. Fill their missing values with NaN")
    if not is_array_like(values) and not isinstance(values, BUFFER_TYPES):
        hint = ". View it with np.frombuffer" * isinstance(values, bytes | mmap)
        raise cannot_borrow(f"a {type(values).__name__} is not an array{hint}")
    if is_deferred(values):
        raise cannot_borrow("Dask would compute them all. Use rangecover.dask.ChunkedRangeArray")
    only_a_copy = cannot_borrow(f"this {type(values).__name__} gives NumPy only a copy")
    try:
        array = np.asarray(values, copy=False)
    except (RuntimeError, ValueError, DeprecationWarning, FutureWarning) as error:
        raise only_a_copy from error
    if array.dtype.kind not in "biufcmM":
        raise cannot_borrow(f"their dtype is {array.dtype}, and not one of numbers or times")
    if array.ndim == 0:
        raise cannot_borrow("they have no axis")
    # Some libraries copy all the same, as pandas 2 does. Then a second view lies elsewhere.
    if array.size and np.asarray(values).ctypes.data != array.ctypes.data:
        raise only_a_copy
    return array


def hold(array: Array) -> memoryview | None:
    """Keep whatever owns an array's memory from being closed or resized.

    NumPy keeps the owner alive, but would let a memory map be closed under its array.
    """
    owner: Any = array
    # NumPy's stride tricks put an object that is no array between a view and its base.
    while isinstance(owner, np.ndarray | memoryview) or type(owner).__name__ == "DummyArray":
        owner = owner.obj if isinstance(owner, memoryview) else owner.base
    try:
        return memoryview(owner)
    except (TypeError, ValueError, BufferError):  # it has no buffer to close
        return None
