"""The values of a step function as the digits of decimals. store.pyx says when they are."""

import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._input.column import magnitude
from .._input.decimals import as_typed, digits_of, floats_of_digits
from .._input.kinds import INT64, Array
from .._input.sources import read

MOST_PLACES = 9
Digits = tuple[Array, int]  # and their places


class Numbers(NamedTuple):
    """What a tree holds: int64s, floats, or with `places` the digits of decimals."""

    values: Array
    initial: Array
    places: int | None = None


def places_of(number: Any) -> int | None:
    """Return the decimal places of a number, or None if it has too many or is too large."""
    if not -(2**63) < number < 2**63:
        return None
    denominator = as_typed(number).denominator
    if isinstance(number, float) and digits_of(np.array(number)) is None:
        return None
    return next((k for k in range(MOST_PLACES + 1) if 10**k % denominator == 0), None)


def exact_digits(given: Any, least_places: int) -> Digits | None:
    """Return the digits of Decimals or integers that floats might round. None for all others."""
    array = read(given).array
    if array.dtype.kind in "iu" and 2**53 < magnitude(array) < 2**63:
        return more_places((array.astype(INT64), 0), least_places)
    items = array.ravel().tolist() if array.dtype.kind == "O" else []
    if not all(isinstance(item, Decimal | int | float) and item == item for item in items):
        return None
    if not items or max(map(abs, items)) < 10**6:  # with nine places, that is 15 digits
        return None
    own = [places for places in map(places_of, items) if places is not None]
    if len(own) < len(items):
        return None
    places = max(least_places, *own)
    digits = [int(as_typed(item) * 10**places) for item in items]
    if max(map(abs, digits)) >= 2**63:
        return None
    return np.array(digits, INT64).reshape(array.shape), places


def more_places(digits: Digits, places: int) -> Digits | None:
    array, own = digits
    factor = 10 ** (places - own)
    return (np.asarray(array * factor), places) if magnitude(array) * factor < 2**63 else None


def as_floats(digits: Array, places: int) -> Array:
    flat = digits.ravel()
    words = np.column_stack((flat, flat >> 63)).view("V16").ravel()
    return floats_of_digits(words, places).reshape(digits.shape)


def with_places(numbers: Numbers, places: int | None) -> Numbers | None:
    """Return decimals with more places, or None if they do not fit. With no places, as floats."""
    if numbers.places is None:
        return numbers
    values, initial = (numbers.values, numbers.places), (numbers.initial, numbers.places)
    if places is None:
        return Numbers(as_floats(*values), as_floats(*initial))
    return with_common_places(values, initial, places)


def with_common_places(values: Digits | None, initial: Digits | None, least: int) -> Numbers | None:
    if values is None or initial is None:
        return None
    places = max(values[1], initial[1], least)
    values, initial = more_places(values, places), more_places(initial, places)
    return None if values is None or initial is None else Numbers(values[0], initial[0], places)


def limits_in_digits(limits: Array, places: int) -> Array:
    """Return any real numbers as exact ones on the line of digits."""

    def in_digits(limit: Any) -> Any:
        return limit if limit in (math.inf, -math.inf) else as_typed(limit) * 10**places

    return np.fromiter(map(in_digits, limits.flat), object, limits.size).reshape(limits.shape)
