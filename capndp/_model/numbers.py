"""Exact arithmetic on the numbers that users give."""

import math
import reprlib
from collections.abc import Iterable, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Exact: TypeAlias = int | Fraction
Indices: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
# Exact integers: int64 where no sum can overflow, else Python's own.
Amounts: TypeAlias = NDArray[Any]

# A short spelling such as 1e999999999 would otherwise take hours to expand.
MOST_DIGITS = 4000


def exact(value: Any) -> Exact:
    """Return a finite, non-negative number exactly. A float means its shortest decimal spelling.

    The errors are sentences that lack their subject, which the caller knows.
    """
    if type(value) is int and value >= 0:
        return value
    number: Exact
    if isinstance(value, float | np.floating | Decimal):
        spelled = Decimal(as_text(value))
        if not spelled.is_finite():
            raise ValueError(f"is {value}, not a finite number")
        if abs(spelled.adjusted()) > MOST_DIGITS:
            raise ValueError(f"has more than {MOST_DIGITS} digits")
        number = Fraction(spelled)
    elif isinstance(value, Integral | np.bool_) and not isinstance(value, np.timedelta64):
        number = int(value)
    elif isinstance(value, Rational) and not isinstance(value, np.timedelta64):
        number = Fraction(value)
    else:
        raise TypeError(f"is {type(value).__name__} {reprlib.repr(value)}, not a number")
    if number < 0:
        raise ValueError(f"is {value}, which is negative")
    return number.numerator if number.denominator == 1 else number


def as_text(value: Any) -> str:
    """Spell a number as `str` does, whatever NumPy's print options are."""
    return np.format_float_scientific(value) if isinstance(value, np.floating) else str(value)


def exact_all(values: Iterable[Any], subject: str) -> list[Exact]:
    """Apply `exact` to each value. An error names its position in `subject`, as `{}`."""
    numbers: list[Exact] = []
    try:
        for value in values:
            numbers.append(exact(value))
    except (TypeError, ValueError) as error:
        raise type(error)(f"{subject.format(len(numbers))} {error}") from None
    return numbers


def in_units(numbers: Sequence[Exact]) -> tuple[list[int], Fraction]:
    """Return the numbers as multiples of the largest unit that measures them all, and that unit."""
    scale = math.lcm(*{number.denominator for number in numbers})
    whole = [number.numerator * (scale // number.denominator) for number in numbers]
    unit = math.gcd(*whole) or 1
    return [number // unit for number in whole] if unit > 1 else whole, Fraction(unit, scale)


def amounts(capacities: Sequence[Exact], demands: Sequence[Exact]) -> tuple[Amounts, Amounts]:
    """Return the smallest integers with which the same sets of capacities meet the same demands."""
    most = max(demands)
    _, unit = in_units([capacity for capacity in capacities if capacity < most] or [most])
    top, bottom = unit.numerator, unit.denominator

    def convert(number: Exact) -> int:
        return -(-number.numerator * bottom // (number.denominator * top))

    ceiling = convert(most)
    whole = [min(convert(capacity), ceiling) for capacity in capacities]
    dtype = np.int64 if 4 * ceiling * (len(whole) + 2) < 2**63 else object
    return np.array(whole, dtype), np.array([convert(demand) for demand in demands], dtype)


def ratios(top: Amounts, bottom: Any) -> Floats:
    """Divide exact integers, even those that no float can hold."""
    return np.asarray(top / bottom, np.float64)


def plain(number: Exact) -> int | float:
    """Return a number as users see it: an int if it is whole, else the nearest float."""
    if number.denominator == 1 or number > 1e308:
        return int(number)
    return float(number)


def spell(number: Exact) -> str:
    """Spell a number in full if it is a decimal, so that a tiny shortfall does not read as 0."""
    if number.denominator == 1 and number < 10**30:
        return str(number)
    return f"{Context(40).divide(number.numerator, number.denominator):g}"


def show_number(number: Any) -> str:
    """Spell a number for a summary: whole if it is, else to ten digits."""
    value = exact(number)
    if value.denominator == 1 and value < 10**18:
        return f"{int(value):,}"
    return f"{Context(10).divide(value.numerator, value.denominator):,g}"
