"""NumPy's indexing rules, turned into positions without touching the other items."""

import reprlib
from typing import Any

import numpy as np

from .checks import as_integer, as_integers, check_present, flat_positions
from .kinds import Array
from .lists import may_be_a_row
from .sources import read


def numpy_key(key: Any) -> Any:
    """Return an index in which other libraries' arrays, and lists, are NumPy's plain arrays."""
    if isinstance(key, tuple):
        return tuple(map(numpy_key, key))
    if type(key) is np.ndarray or isinstance(key, np.generic):
        return key
    if not may_be_a_row(type(key)):
        return key
    column = read(key)
    check_present(column, "indices")
    is_empty = column.array.size == 0 and column.array.dtype.kind != "b"
    return column.array.astype(np.int64) if is_empty else column.array


def select_within(key: tuple[Any, ...], size: int) -> tuple[range | Array, tuple[Any, ...]]:
    """For an index that reaches into the items: the positions of some items that hold all that
    it picks, and the index that picks the same from those items."""
    first, rest = (key[0], key[1:]) if key else (None, ())
    if first is None or first is ... or np.ndim(first) > 1 or isinstance(first, bool | np.bool_):
        return range(size), key
    positions, shape = select(first, size)
    if isinstance(first, slice) or not shape:
        return positions, (slice(None) if shape else 0, *rest)
    distinct, places = np.unique(positions, return_inverse=True)
    return distinct, (places, *rest)


def reaches_within(key: Any) -> bool:
    """Say whether an index, on values with rows, may pick parts of them."""
    return isinstance(key, tuple) or (np.ndim(key) > 1 and np.asarray(key).dtype.kind == "b")


def select(key: Any, size: int) -> tuple[range | Array, tuple[int, ...]]:
    """Return the positions that an index picks, flat and checked, and the shape that it gives."""
    if isinstance(key, tuple) and len(key) == 1:
        key = list(key[0]) if isinstance(key[0], tuple) else key[0]
    if isinstance(key, np.ndarray) and key.shape == () and key.dtype.kind == "b":
        key = bool(key)
    if isinstance(key, slice):
        picked = range(*key.indices(size))
        if picked.step == 1 or len(picked) < 2:
            return range(picked.start, picked.start + len(picked)), (len(picked),)
        return np.arange(picked.start, picked.stop, picked.step, dtype=np.int64), (len(picked),)
    if key is None or key is ... or isinstance(key, tuple | bool | np.bool_):
        positions = np.arange(size, dtype=np.int64)[key]
        return np.array(positions).reshape(-1), np.shape(positions)
    if not isinstance(key, np.ndarray):
        if isinstance(key, np.integer) or hasattr(key, "__index__"):
            key = as_integer(key, "index")
            if -size <= key < size:
                return range(key % size, key % size + 1), ()
        array = read(key).array
        if array.ndim == 0 and array.dtype.kind not in "biuO":
            raise TypeError(
                f"an index must be an integer, a slice or an array: {reprlib.repr(key)}"
            )
        key = array
    if key.dtype.kind == "b":
        if key.shape != (size,):
            raise IndexError(f"a mask of shape {key.shape} does not match length {size}")
        positions = np.flatnonzero(key).astype(np.int64, copy=False)
        return positions, positions.shape
    indices = as_integers(key, "indices")
    positions = flat_positions(indices, indices.shape).copy()
    bad = (positions < -size) | (positions >= size)
    if bad.any():
        index = indices.flat[bad.argmax()]
        raise IndexError(f"index {index} is out of bounds for an axis of length {size}")
    positions[positions < 0] += size
    return positions, indices.shape
