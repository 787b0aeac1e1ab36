"""The full check that values can be the weights of a sum search. weights.h is the quick one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.column import missing_in
from .._input.kinds import Array
from .._operations.operation import Operation

SLAB = 2**16  # so many values are checked at a time, since they may be larger than memory


def total_weight(
    values: Array, operation: Operation, keys: Callable[[int], Any] | None = None
) -> int:
    """Check that values can be weights, and return the sum of the integers among them.

    In a series, `keys` gives the key of the value at a position.
    """
    zero, skipna, total = operation.identity, operation.skipna, 0
    for first in range(0, len(values), SLAB):
        slab = values[first : first + SLAB]
        missing = missing_in(slab)
        bad = np.less(slab, zero, out=missing & (not skipna), where=~missing)
        if bad.any():
            position = first + int(bad.argmax())
            item = f"item {position}" if keys is None else f"the item at {keys(position)}"
            raise ValueError(f"a sum search needs values from 0 up: {item} is {values[position]}")
        if slab.dtype.kind == "m":
            slab = np.maximum(slab.astype(np.int64), 0)
        if slab.dtype.kind in "iu":
            total += int(slab.sum(dtype=object if int(slab.max()) * SLAB >= 2**63 else np.int64))
    if total >= (2**64 if values.dtype.kind == "u" else 2**63):
        raise ValueError("the sum of the values wraps around 64 bits: use floats or dtype=object")
    return total
