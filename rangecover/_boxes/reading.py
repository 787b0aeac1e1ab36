"""Reads the values and the indices of a grid as those of a flat array.

A grid keeps its items in C order, with the last axis fastest. An item's *position* is its index in
that order, and its *coordinates* are its index on each axis.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from .._input.column import Column
from .._input.indexing import numpy_key, select
from .._input.kinds import Array, is_array_like
from .._input.lists import MOST_AXES, check_nesting
from .._input.values import as_sequence, read_leniently

MOST_GRID_AXES = 32  # as in axes.h

Shape = tuple[int, ...]


def is_grid_shape(shape: Any) -> bool:
    """Say whether a grid can have this shape, which may be any object from a pickle."""
    if type(shape) is not tuple or not 2 <= len(shape) <= MOST_GRID_AXES:
        return False
    return all(type(length) is int and length >= 0 for length in shape)


# ---- Values


def flatten(values: Any, are_objects: bool) -> tuple[Column | list[Any], Shape]:
    """Return a grid's values along one axis, and the grid's shape.

    If the items `are_objects`, an item may be a tuple or another sequence itself. Then only lists
    make axes beyond the first two.
    """
    values = as_sequence(values)
    flat: Column | list[Any]
    if is_array_like(values) or any(map(is_array_like, values)):
        flat, shape = flatten_array(values)
    else:
        flat, shape = flatten_sequences(values, are_objects)
        if flat and not are_objects and np.ndim(flat[0]):  # they were lists of lists of arrays
            flat, shape = flatten_array(values)

    if not is_grid_shape(shape):
        message = f"a grid has from 2 to {MOST_GRID_AXES} dimensions, not {len(shape)}"
        if len(shape) < 2:
            message += ": for one, use RangeArray"
        raise ValueError(message)
    return flat, shape


def flatten_array(values: Any) -> tuple[Column, Shape]:
    """Flatten an array, a frame, or sequences that hold arrays."""
    table = read_leniently(values)
    # A box mixes the columns, so the floats stand for integers only if those of every column do.
    dtype = table.underlying_dtype
    integers = (dtype,) if table.integers and dtype.kind in "biu" else ()
    flat = replace(table, array=table.array.reshape(-1), integers=integers, names=())
    return flat, table.array.shape


def flatten_sequences(values: Any, are_objects: bool) -> tuple[list[Any], Shape]:
    """Flatten nested sequences, and leave their items as they are."""
    check_nesting(values)
    items = list(values)
    shape: Shape = (len(values),)
    while len(shape) <= MOST_AXES:  # a list may hold itself
        row_type = list if are_objects and len(shape) >= 2 else Sequence
        is_row = [
            isinstance(item, row_type) and not isinstance(item, str | bytes) for item in items
        ]
        if not any(is_row):
            break
        if not all(is_row) or len(set(map(len, items))) > 1:
            raise ValueError(f"the values are ragged: they differ in length on axis {len(shape)}")
        shape += (len(items[0]),)
        items = list(chain.from_iterable(items))
    return items, shape


# ---- Indices


def select_in_grid(key: Any, shape: Shape) -> Array:
    """Return the positions that a NumPy index picks, in the shape that the index gives."""
    key = numpy_key(key)
    parts = key if isinstance(key, tuple) else (key,)
    if len(parts) <= len(shape) and all(type(part) in (int, slice) for part in parts):
        return select_box(parts, shape)

    # NumPy applies the index to each axis's coordinates, which are broadcast and take no memory.
    positions: Array = np.zeros((), np.int64)
    coordinates: Array
    for coordinates, length in zip(np.indices(shape, np.int64, sparse=True), shape, strict=True):
        positions = positions * length + np.broadcast_to(coordinates, shape)[key]
    return positions


def select_box(parts: tuple[int | slice, ...], shape: Shape) -> Array:
    """As `select_in_grid`, but quicker, for an integer or a slice on each of the first axes."""
    picked = np.broadcast_to(False, shape)[parts]  # NumPy's error for a bad index names the axis
    if picked.size == 0:
        return np.zeros(picked.shape, np.int64)

    whole_axes = [slice(None)] * (len(shape) - len(parts))
    positions: Array = np.zeros((), np.int64)
    for part, length in zip([*parts, *whole_axes], shape, strict=True):
        coordinates, part_shape = select(part, length)
        if isinstance(coordinates, range):
            coordinates = np.arange(coordinates.start, coordinates.stop)
        positions = np.add.outer(positions * length, coordinates.reshape(part_shape))
    return positions
