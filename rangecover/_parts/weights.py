"""The full check that values can be the weights of a sum search. weights.h is the quick one."""

import numpy as np

from .._input.values import Array


def largest_weight(values: Array, skipna: bool) -> float:
    """Check that values can be weights, and return a bound on the integers among them."""
    zero = np.zeros((), values.dtype)
    with np.errstate(all="ignore"):
        bad = values < zero if skipna else ~(values >= zero)
    if bad.any():
        position = int(bad.argmax())
        raise ValueError(
            f"a sum search needs values from 0 up: item {position} is {values[position]}"
        )
    if values.dtype.kind == "m":
        values = np.maximum(values.astype(np.int64), 0)
    if values.dtype.kind not in "iu":
        return 0
    limit = 2**64 if values.dtype.kind == "u" else 2**63
    largest = int(values.max(initial=0))
    if largest * len(values) >= limit and values.sum(dtype=object) >= limit:
        raise ValueError("the sum of the values wraps around 64 bits: use floats or dtype=object")
    return float(largest)
