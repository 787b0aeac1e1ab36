"""The values and the indices of a grid, laid along one axis with its last axis fastest."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from .._input.column import Column
from .._input.indexing import numpy_key, select
from .._input.kinds import Array, is_array_like
from .._input.lists import check_nesting
from .._input.values import as_sequence, read_leniently


def is_grid_shape(shape: Any) -> bool:
    if type(shape) is not tuple or not 2 <= len(shape) <= 32:
        return False
    return all(type(length) is int and length >= 0 for length in shape)


def flatten(values: Any, are_objects: bool) -> tuple[Any, tuple[int, ...]]:
    """Return the values along one axis, and their shape.

    If they are objects, any of which may be a tuple, only lists make axes beyond the first two.
    """
    values = as_sequence(values)
    flat: Any
    if is_array_like(values) or any(map(is_array_like, values)):
        column = read_leniently(values)
        flat, shape = as_one_column(column), column.array.shape
    else:
        check_nesting(values)
        flat, shape = list(values), (len(values),)
        while len(shape) <= 64:  # a list may hold itself
            deep = list if are_objects and len(shape) > 1 else Sequence
            rows = [isinstance(row, deep) and not isinstance(row, str | bytes) for row in flat]
            if not any(rows):
                break
            if not all(rows) or len(set(map(len, flat))) > 1:
                raise ValueError(
                    f"the values are ragged: they differ in length on axis {len(shape)}"
                )
            flat, shape = list(chain.from_iterable(flat)), (*shape, len(flat[0]))
        if flat and not are_objects and np.ndim(flat[0]):  # lists of lists of arrays
            return flatten(read_leniently(values), are_objects)
    if not is_grid_shape(shape):
        raise ValueError(
            f"a grid has from 2 to 32 dimensions, not {len(shape)}"
            + ": for one, use RangeArray" * (len(shape) < 2)
        )
    return flat, shape


def as_one_column(table: Column) -> Column:
    """A box mixes the columns, so its floats stand for integers only if all of theirs do."""
    own = table.own_dtype
    integers = (own,) if table.integers and own.kind in "biu" else ()
    return replace(table, array=table.array.reshape(-1), integers=integers, names=())


def select_in_grid(key: Any, shape: tuple[int, ...]) -> Any:
    """Return the positions that an index picks, in the shape that it gives."""
    key = numpy_key(key)
    parts = key if isinstance(key, tuple) else (key,)
    positions = np.zeros((), np.int64)
    if len(parts) <= len(shape) and all(type(part) in (int, slice) for part in parts):
        view = np.broadcast_to(False, shape)[key]  # NumPy's error for a bad index names the axis
        if view.size == 0:
            return np.zeros(view.shape, np.int64)
        whole_axes = [slice(None)] * (len(shape) - len(parts))
        for part, length in zip([*parts, *whole_axes], shape, strict=True):
            chosen, own_shape = select(part, length)
            picked = np.arange(chosen.start, chosen.stop) if isinstance(chosen, range) else chosen
            positions = np.add.outer(positions * length, picked.reshape(own_shape))
        return positions
    coordinates: Array
    for coordinates, length in zip(np.indices(shape, np.int64, sparse=True), shape, strict=True):
        positions = positions * length + np.broadcast_to(coordinates, shape)[key]
    return positions
