"""Moving sums of Arrow's decimals, which make no Python object but the results.

A decimal is stored as an integer of 128 bits, its *digits*, and all the decimals of a column have
one number of places. So their sum is the sum of their digits. Long digits are cut into four *limbs*
of 32 bits, which are summed as four columns and then put together again.
"""

import math
from typing import Any

import numpy as np

from .._input.arrow import Decimals
from .._input.column import Column, Piece, with_missing, with_missing_rows
from .._input.decimals import decimals_of_digits
from .._input.kinds import INT64, Array, Mask
from .._items.defaults import with_default_at

LIMBS = 4
LIMB_BITS = 32
SMALL_DIGITS_BITS = 48  # digits that have no more bits than this are summed whole

# The default to sum the digits with. No true sum is infinite, and NaN is that of a missing value.
SHORT_WINDOW = math.inf


def digits_in(decimals: Decimals) -> Column:
    """Return one column of the digits, or if some are too long for that, one of each limb."""
    lows, highs = decimals.words.view(INT64).reshape(-1, 2).T
    signs = lows >> 63  # all ones, or zero
    is_small = (highs == signs) & (lows >> SMALL_DIGITS_BITS == signs)
    if np.all(is_small | decimals.missing):
        integers = lows[:, None]
    else:
        integers = decimals.words.view(np.uint32).reshape(-1, LIMBS).astype(INT64)
        integers[:, -1] = highs >> LIMB_BITS  # the highest limb has the sign
    piece = with_missing_rows(Piece(integers, missing=None), decimals.missing)
    return with_missing([piece])


def as_decimals(sums: Array, places: int, default: Any) -> Array:
    """Return the results, given the moving sums of `digits_in` with a default of SHORT_WINDOW."""
    first_column = sums[:, 0]
    is_short: Mask = first_column == SHORT_WINDOW
    is_nan = first_column != first_column  # unlike np.isnan, this takes objects
    is_number = ~(is_short | is_nan)

    limbs = sums[is_number]
    if limbs.dtype != object:
        limbs = limbs.astype(INT64)
    digits = limbs[:, -1].astype(object)
    for limb in reversed(range(limbs.shape[1] - 1)):
        digits = (digits << LIMB_BITS) + limbs[:, limb]

    results = np.full(len(sums), np.nan, object)
    results[is_number] = decimals_of_digits(digits.tolist(), places)
    return with_default_at(results, is_short, default)
