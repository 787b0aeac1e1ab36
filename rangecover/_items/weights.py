"""The full check that values can be the weights of a sum search. weights.h is the quick one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.column import missing_in
from .._input.kinds import Array
from .._operations.operation import Operation
from .._operations.overflow import SLAB


def check_as_weights(
    values: Array, operation: Operation, keys: Callable[[int], Any] | None = None
) -> None:
    """Raise unless values can be weights.

    In a series, `keys` gives the key of the value at a position.
    """
    zero, skipna = operation.identity, operation.skipna
    for first in range(0, len(values), SLAB):
        slab = values[first : first + SLAB]
        missing = missing_in(slab)
        bad = np.less(slab, zero, out=missing & (not skipna), where=~missing)
        if bad.any():
            position = first + int(bad.argmax())
            item = f"item {position}" if keys is None else f"the item at {keys(position)}"
            raise ValueError(f"a sum search needs values from 0 up: {item} is {values[position]}")
