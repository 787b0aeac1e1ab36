"""Turns the key of `array[key]` into positions, by NumPy's rules for indexing.

The work follows the number of positions that are picked, wherever the key allows that, and not the
length of the array. A key *reaches within* the items if those are rows, and it may pick parts of
them, as `array[2:5, 0]` does.
"""

import reprlib
from typing import Any

import numpy as np

from .checks import as_integer, as_integers, check_present, flat_positions
from .kinds import Array
from .lists import may_be_a_row
from .sources import read

# Flat positions that are all within the array. Consecutive ones may be a `range`.
Positions = range | Array
Shape = tuple[int, ...]


def numpy_key(key: Any) -> Any:
    """Return a key in which lists, and other libraries' arrays, are NumPy's plain arrays."""
    if isinstance(key, tuple):
        return tuple(map(numpy_key, key))
    if type(key) is np.ndarray or isinstance(key, np.generic):
        return key
    if not may_be_a_row(type(key)):
        return key
    column = read(key)
    check_present(column, "indices")
    array = column.array
    if array.size == 0 and array.dtype.kind != "b":  # an empty list is read as floats
        return array.astype(np.int64)
    return array


# ---- Whole items


def select(key: Any, size: int) -> tuple[Positions, Shape]:
    """Return the positions that a key picks among `size` items, and the shape of the result."""
    if isinstance(key, tuple) and len(key) == 1:
        key = key[0]
        if isinstance(key, tuple):  # inside a key, a tuple is a sequence of positions
            key = list(key)
    if isinstance(key, np.ndarray) and key.shape == () and key.dtype.kind == "b":
        key = bool(key)

    if isinstance(key, slice):
        return select_by_slice(key, size)
    if key is None or key is ... or isinstance(key, tuple | bool | np.bool_):
        # These keys add axes, or are errors. They are rare, so NumPy is left to apply them.
        positions = np.arange(size, dtype=np.int64)[key]
        return np.array(positions).reshape(-1), np.shape(positions)
    if not isinstance(key, np.ndarray):
        if isinstance(key, np.integer) or hasattr(key, "__index__"):
            return select_by_integer(as_integer(key, "index"), size)
        key = as_key_array(key)
    if key.dtype.kind == "b":
        return select_by_mask(key, size)
    return select_by_integers(as_integers(key, "indices"), size)


def as_key_array(key: Any) -> Array:
    array = read(key).array
    if array.ndim == 0 and array.dtype.kind not in "biuO":
        raise TypeError(f"an index must be an integer, a slice or an array: {reprlib.repr(key)}")
    return array


def select_by_slice(key: slice, size: int) -> tuple[Positions, Shape]:
    picked = range(*key.indices(size))
    count = len(picked)
    if picked.step == 1 or count < 2:
        return range(picked.start, picked.start + count), (count,)
    return np.arange(picked.start, picked.stop, picked.step, dtype=np.int64), (count,)


def select_by_mask(mask: Array, size: int) -> tuple[Positions, Shape]:
    if mask.shape != (size,):
        raise IndexError(f"a mask of shape {mask.shape} does not match length {size}")
    positions = np.flatnonzero(mask).astype(np.int64, copy=False)
    return positions, positions.shape


def select_by_integer(index: int, size: int) -> tuple[Positions, Shape]:
    if not -size <= index < size:
        raise out_of_bounds_error(index, size)
    position = index % size
    return range(position, position + 1), ()


def select_by_integers(indices: Array, size: int) -> tuple[Positions, Shape]:
    positions = flat_positions(indices, indices.shape).copy()
    is_outside = (positions < -size) | (positions >= size)
    if is_outside.any():
        raise out_of_bounds_error(indices.flat[is_outside.argmax()], size)
    positions[positions < 0] += size
    return positions, indices.shape


def out_of_bounds_error(index: Any, size: int) -> IndexError:
    return IndexError(f"index {index} is out of bounds for an axis of length {size}")


# ---- Parts of items


def reaches_within(key: Any) -> bool:
    """Say whether a key may pick parts of items that are rows."""
    if isinstance(key, tuple):
        return True
    return np.ndim(key) > 1 and np.asarray(key).dtype.kind == "b"


def select_within(key: tuple[Any, ...], size: int) -> tuple[Positions, tuple[Any, ...]]:
    """Split a key that reaches within the items into positions and an inner key.

    `values[positions][inner_key]` is `values[key]`. No position is repeated, so the caller can copy
    those items, assign through the inner key, and write the items back.
    """
    if not key:
        return range(size), key
    first = key[0]
    rest = key[1:]
    if first is None or first is ... or np.ndim(first) > 1 or isinstance(first, bool | np.bool_):
        return range(size), key
    positions, shape = select(first, size)
    if not shape:
        return positions, (0, *rest)
    if isinstance(first, slice):
        return positions, (slice(None), *rest)
    distinct, among_distinct = np.unique(positions, return_inverse=True)
    return distinct, (among_distinct, *rest)
