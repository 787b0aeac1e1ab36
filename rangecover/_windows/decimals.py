"""Moving sums of Arrow's decimals, as those of their digits. No object is made but the results."""

from typing import Any

import numpy as np

from .._input.arrow import Decimals
from .._input.column import Column, Piece, with_missing, with_missing_rows
from .._input.decimals import decimals_of_digits
from .._input.kinds import INT64, Array, Mask
from .._items.results import with_default_at

LIMB_BITS = 32


def digits_in(decimals: Decimals) -> Column:
    """Return one column of the digits, or if they are too long for that, four of their limbs."""
    lows, highs = decimals.words.view(INT64).reshape(-1, 2).T
    is_short = (highs == lows >> 63) & (lows >> 48 == highs)
    if np.all(is_short | decimals.missing):
        integers = lows[:, None]
    else:
        integers = decimals.words.view(np.uint32).reshape(-1, 4).astype(INT64)
        integers[:, -1] = highs >> LIMB_BITS  # this one has the sign
    return with_missing([with_missing_rows(Piece(integers, None), decimals.missing)])


def as_decimals(sums: Array, places: int, default: Any) -> Array:
    """The sums are those of `digits_in`, with inf for a window that has too few items."""
    is_short: Mask = sums[:, 0] == np.inf
    is_number = (sums[:, 0] == sums[:, 0]) & ~is_short
    limbs = sums[is_number]
    limbs = limbs if limbs.dtype == object else limbs.astype(INT64)
    digits = limbs[:, -1].astype(object)
    for k in reversed(range(limbs.shape[1] - 1)):
        digits = (digits << LIMB_BITS) + limbs[:, k]
    results = np.full(len(sums), np.nan, object)
    results[is_number] = decimals_of_digits(digits.tolist(), places)
    return with_default_at(results, is_short, default)
