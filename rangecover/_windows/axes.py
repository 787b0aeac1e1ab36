"""Finds where the items of a call of `rolling` lie, and the keys that pandas keeps beside them."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.column import Column
from .._input.values import as_sequence, read_leniently


def items_first(values: Any, axis: int) -> tuple[Column, int]:
    """Return the values with their items along the first axis, and `axis` counted from 0 up."""
    column = read_leniently(as_sequence(values))
    if not -column.ndim <= axis < column.ndim:
        raise np.exceptions.AxisError(axis, column.ndim)
    axis %= column.ndim
    if axis == 0:
        return column, 0
    moved = replace(column, array=np.moveaxis(column.array, axis, 0), integers=())
    # A window now mixes what were columns. So floats stand for integers only if they did in all.
    common_dtype = column.underlying_dtype
    if column.integers and common_dtype.kind in "biu":
        moved.integers = (common_dtype,) * moved.width
    return moved, axis


def index_as_keys(values: Any, axis: int) -> Any:
    """Return the index of pandas's values along an axis, as the keys for a duration."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(values, pandas.Series | pandas.DataFrame):
        raise TypeError("a window that is a duration needs keys: pass the times as keys=")
    index = values.axes[axis % values.ndim]
    if index.dtype.kind in "iuf" and len(index) > 0:
        raise TypeError(
            "a window that is a duration needs times, and the index has numbers: "
            "pass the times as keys="
        )
    return index
