"""Exact arithmetic on the digits of decimals, for whatever scaling.pyx does not do itself.

scaling.pyx says what digits and places are, and when a step function holds them.
"""

import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._input.column import EXACT_LIMIT, magnitude
from .._input.decimals import as_typed, digits_of, floats_of_digits
from .._input.kinds import INT64, Array
from .._input.sources import read

MOST_PLACES = 9
INT64_LIMIT = 2**63  # the magnitude of any digits must be less than this
# A float keeps 15 digits. So it keeps all nine places of a decimal with this many whole digits.
SAFE_WHOLE_DIGITS = 15 - MOST_PLACES


class Digits(NamedTuple):
    """The decimals `array / 10**places`."""

    array: Array  # of int64
    places: int


class TreeNumbers(NamedTuple):
    """The numbers in a tree of steps: int64s, floats, or the digits of decimals."""

    values: Array  # one for each step
    initial: Array  # the value before the first step, with no axes
    places: int | None = None  # None unless the numbers are digits


# ---- From numbers to digits


def places_of(number: Any) -> int | None:
    """Return the decimal places of a number, or None if it has too many or is too large."""
    if not -INT64_LIMIT < number < INT64_LIMIT:
        return None
    denominator = as_typed(number).denominator
    if isinstance(number, float) and digits_of(np.array(number)) is None:
        return None
    for places in range(MOST_PLACES + 1):
        if 10**places % denominator == 0:
            return places
    return None


def exact_digits(numbers: Any, least_places: int) -> Digits | None:
    """Return the digits of Decimals or integers that floats might round.

    Returns None if their floats are good enough, and also if they have no digits that fit int64.
    """
    array = read(numbers).array
    if array.dtype.kind in "iu" and EXACT_LIMIT < magnitude(array) < INT64_LIMIT:
        return with_more_places(Digits(array.astype(INT64), places=0), least_places)
    if array.dtype.kind == "O" and array.size > 0:
        return digits_of_objects(array, least_places)
    return None


def digits_of_objects(objects: Array, least_places: int) -> Digits | None:
    """As `exact_digits`, for an array of objects that is not empty."""
    items = objects.ravel().tolist()
    if not all(isinstance(item, Decimal | int | float) and item == item for item in items):
        return None
    if max(map(abs, items)) < 10**SAFE_WHOLE_DIGITS:
        return None
    places = least_places
    for item in items:
        item_places = places_of(item)
        if item_places is None:
            return None
        places = max(places, item_places)
    digits = [int(as_typed(item) * 10**places) for item in items]
    if max(map(abs, digits)) >= INT64_LIMIT:
        return None
    return Digits(np.array(digits, INT64).reshape(objects.shape), places)


def digits_for(originals: Any, floats: Array) -> Digits | None:
    """Return the digits of some numbers, given their floats too; or None if they have none."""
    digits = exact_digits(originals, least_places=0)
    if digits is not None:
        return digits
    digits_and_places = digits_of(floats)
    if digits_and_places is None:
        return None
    return Digits(*digits_and_places)


def scaled_limits(limits: Array, places: int) -> Array:
    """Return real numbers times 10**places, as exact objects that compare with digits."""

    def scaled(limit: Any) -> Any:
        if limit in (math.inf, -math.inf):
            return limit
        return as_typed(limit) * 10**places

    return np.fromiter(map(scaled, limits.flat), object, limits.size).reshape(limits.shape)


# ---- From digits to more places


def with_more_places(digits: Digits, places: int) -> Digits | None:
    """Return the same decimals with as many places or more, or None if they would not fit."""
    assert places >= digits.places
    factor = 10 ** (places - digits.places)
    if magnitude(digits.array) * factor >= INT64_LIMIT:
        return None
    return Digits(np.asarray(digits.array * factor), places)


def with_common_places(values: Digits, initial: Digits, least_places: int) -> TreeNumbers | None:
    """Return a tree's digits with the same places for all, or None if they would not fit."""
    places = max(values.places, initial.places, least_places)
    new_values = with_more_places(values, places)
    new_initial = with_more_places(initial, places)
    if new_values is None or new_initial is None:
        return None
    return TreeNumbers(values=new_values.array, initial=new_initial.array, places=places)


def with_places(numbers: TreeNumbers, places: int) -> TreeNumbers | None:
    """Return a tree's digits with more places, or None if they would not fit."""
    assert numbers.places is not None
    values = Digits(numbers.values, numbers.places)
    initial = Digits(numbers.initial, numbers.places)
    return with_common_places(values, initial, least_places=places)


# ---- From digits to floats


def without_digits(numbers: TreeNumbers) -> TreeNumbers:
    """Return a tree's numbers as users see them: digits become the nearest floats."""
    if numbers.places is None:
        return numbers
    return TreeNumbers(
        values=nearest_floats(numbers.values, numbers.places),
        initial=nearest_floats(numbers.initial, numbers.places),
    )


def nearest_floats(digits: Array, places: int) -> Array:
    # `floats_of_digits` takes integers of 128 bits, whose high halves here repeat the sign.
    low_halves = digits.ravel()
    high_halves = low_halves >> 63
    words = np.column_stack((low_halves, high_halves)).view("V16").ravel()
    return floats_of_digits(words, places).reshape(digits.shape)
