"""Means, moments and the statistics of pairs, on Python objects. Exact numbers give exact results,
but for those that need a square root.

Moments have the cells of moments.inc, and merge them by the same rule: a count, the pivots, the
sums of the values' distances from the pivots, and the sums of some products of those distances.
"""

import datetime
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._input.times import ATTOSECONDS, UTC, attoseconds, has_zone, mixed_zones_error
from .objects import Rule, add, mixing, multiply, unrounded, without_decimals

FLOATS = float, np.floating


@mixing
def quotient(total: Any, count: Any) -> Any:
    if isinstance(total, Decimal) and total.is_finite():
        with localcontext() as context:  # so that the quotient has every place that the total has
            context.prec = max(context.prec, len(total.as_tuple().digits) + 2)
            return total / count
    return (Fraction(total) if isinstance(total, int) else total) / count


def resolution(time: Any) -> int:
    """Return the attoseconds between two possible times of this one's type."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        unit, count = np.datetime_data(time.dtype)
        return count * ATTOSECONDS.get(unit, ATTOSECONDS["D"])
    if not isinstance(time, datetime.datetime):
        return ATTOSECONDS["D"]
    return ATTOSECONDS["ns" if getattr(time, "unit", "") == "ns" else "us"]


@dataclass(frozen=True)
class TimeSum:
    """An exact sum of times, which can be divided to give one like the finest of them."""

    attoseconds: int
    example: Any

    def __add__(self, other: Any) -> "TimeSum":
        if not isinstance(other, TimeSum):
            return NotImplemented
        if has_zone(self.example) != has_zone(other.example):
            raise mixed_zones_error()
        finest = min(self.example, other.example, key=resolution)
        return TimeSum(self.attoseconds + other.attoseconds, finest)

    def __truediv__(self, count: int) -> Any:
        example, unit = self.example, resolution(self.example)
        units = abs(self.attoseconds) // (count * unit) * (-1 if self.attoseconds < 0 else 1)
        if isinstance(example, np.datetime64 | np.timedelta64):
            is_fixed = np.datetime_data(example.dtype)[0] in ATTOSECONDS
            return np.int64(units).astype(example.dtype if is_fixed else "M8[D]")
        step = (units * unit - attoseconds(example)) // ATTOSECONDS["ns"]
        # In UTC, since adding to a time with a zone moves its wall clock.
        mean = example.astimezone(UTC) if has_zone(example) else example
        mean += datetime.timedelta(microseconds=step // 1000)
        if step % 1000:
            mean += np.timedelta64(step % 1000, "ns")
        return mean.astimezone(example.tzinfo) if has_zone(example) else mean


def widened(value: Any) -> Any:
    """NumPy would keep the sums of its narrow floats narrow."""
    return value.item() if isinstance(value, np.float16 | np.float32 | np.complex64) else value


def mean(skipna: bool) -> Rule:
    def lift(value: Any, position: Any) -> Any:
        if value != value:
            return (0, 0) if skipna else (1, value)
        is_time = isinstance(value, datetime.date | np.datetime64 | np.timedelta64)
        return 1, TimeSum(attoseconds(value), value) if is_time else widened(value)

    def merge(left: Any, right: Any) -> Any:
        if not left[0] or not right[0]:
            return left if left[0] else right
        return left[0] + right[0], add(left[1], right[1])

    def finish(cell: Any, ddof: Any) -> Any:
        count, total = cell
        return math.nan if not count else total if total != total else quotient(total, count)

    return Rule(merge, lift, finish)


def distance(value: Any, pivot: Any) -> Any:
    """Subtract. Python would first round a large integer or a fraction that is beside a float."""
    if isinstance(value, FLOATS) == isinstance(pivot, FLOATS):
        return value - pivot
    return float(Fraction(*value.as_integer_ratio()) - Fraction(*pivot.as_integer_ratio()))


def weighted_mean(skipna: bool) -> Rule:
    def lift(pair: Any, position: Any) -> Any:
        value, weight = map(widened, pair)
        if value != value or weight != weight:
            return (0, 0) if skipna else (math.nan, math.nan)
        return multiply(value, weight), weight

    return Rule(
        lambda a, b: (add(a[0], b[0]), add(a[1], b[1])),
        lift,
        lambda cell, ddof: quotient(*cell) if cell[1] else math.nan,
    )


def about_for_powers(cell: Any, pivots: Sequence[Any]) -> Any:
    """Move the sums of the distances and of their squares, and any of their cubes and fourths."""
    count, old_pivot, total, squares, *higher = cell
    step = distance(old_pivot, pivots[0])
    moved = total + count * step
    if higher:
        cubes, fourths = higher
        higher[0] += step * (3 * squares + step * (2 * total + moved))
        higher[1] = fourths + step * (4 * cubes + step * (6 * squares + step * (3 * total + moved)))
    return count, pivots[0], moved, squares + step * (total + moved), *higher


def about_for_pairs(cell: Any, pivots: Sequence[Any]) -> Any:
    count, old_x_pivot, old_y_pivot, x, y, xy, xx, yy = cell
    x_step, y_step = distance(old_x_pivot, pivots[0]), distance(old_y_pivot, pivots[1])
    new_x, new_y = x + count * x_step, y + count * y_step
    xy += x_step * y + y_step * new_x
    return count, *pivots, new_x, new_y, xy, xx + x_step * (x + new_x), yy + y_step * (y + new_y)


class Moments(NamedTuple):
    """One kind of cell. `about` returns the same cell about other pivots."""

    variables: int
    sums: int
    about: Callable[[Any, Sequence[Any]], Any]

    def rule(self, skipna: bool, finish: Callable[[Any, Any], Any]) -> Rule:
        variables, sums, about = self
        unknown = (math.nan,) * (variables + sums)

        def lift(item: Any, position: Any) -> Any:
            values = [widened(item)] if variables == 1 else list(map(widened, item))
            if skipna and any(value != value for value in values):
                return (0,) * (1 + variables + sums)
            if any(value != value or value in (math.inf, -math.inf) for value in values):
                return 1, *unknown
            zeros = [value - value for value in values]  # each of its value's type
            return 1, *values, *zeros, *[0] * (sums - variables)

        def merge(a: Any, b: Any) -> Any:
            if not a[0] or not b[0]:
                return a if a[0] else b
            count, pivots = a[0] + b[0], list(a[1 : 1 + variables])
            if a[1] != a[1] or b[1] != b[1]:
                return count, *unknown
            for k in range(variables):  # floats need a pivot near the mean
                if any(isinstance(cell[1 + variables + k], FLOATS) for cell in (a, b)):
                    pivots[k] += distance(b[1 + k], pivots[k]) * (b[0] / count)
            both = about(a, pivots)[-sums:], about(b, pivots)[-sums:]
            return count, *pivots, *map(operator.add, *both)

        return Rule(mixing(unrounded(merge)), lift, mixing(finish))


SQUARES, FOURTHS = Moments(1, 2, about_for_powers), Moments(1, 4, about_for_powers)
PAIRS = Moments(2, 5, about_for_pairs)


def spread(count: int, products: Any, one_sum: Any, other_sum: Any) -> Any:
    """Return the sum of the products of two variables' distances from their means."""
    return products - one_sum * quotient(other_sum, count or 1)


def per_freedom(total: Any, count: int, ddof: Any, skipna: bool) -> Any:
    if count > ddof:
        return quotient(total, count - ddof)
    # Without degrees of freedom, np.var divides by zero and np.nanvar gives NaN.
    return math.copysign(math.inf, total) if abs(total) > 0 and not skipna else math.nan


def variance(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        count, _, total, squares = cell
        own = spread(count, squares, total, total)
        if own != own:  # if the sum is a number, the squares have overflowed
            own = math.inf + (total - total)
        return per_freedom(max(own, 0.0), count, ddof, skipna)

    return SQUARES.rule(skipna, finish)


def deviation(skipna: bool) -> Rule:
    combine, lift, finish = variance(skipna)
    assert finish is not None
    return Rule(combine, lift, lambda cell, ddof: math.sqrt(finish(cell, ddof)))


def varies(squares: Any) -> bool:
    return bool(0 < squares < math.inf)


def signed_root(square: Any, sign: Any) -> float:
    return -math.sqrt(square) if sign < 0 else math.sqrt(square)


def about_the_mean(cell: Any) -> Any:
    """Return the sums of the squares, cubes and fourths. The mean is taken from the pivot."""
    count, _, total, *products = without_decimals(cell)
    return about_for_powers((count, 0 * total, total, *products), [quotient(total, count)])[3:]


def skewness(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        n = cell[0]
        squares, cubes, _ = about_the_mean(cell) if n > 2 * ddof and cell[1] == cell[1] else [0] * 3
        if not varies(squares) or not abs(cubes) < math.inf:
            return math.nan
        ratio = quotient(cubes, squares)
        biased = signed_root(n * ratio * ratio / squares, cubes)
        return biased * math.sqrt(n * (n - 1)) / (n - 2) if ddof else biased

    return FOURTHS.rule(skipna, finish)


def kurtosis(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        n = cell[0]
        squares, _, fourths = (
            about_the_mean(cell) if n > 3 * ddof and cell[1] == cell[1] else [0] * 3
        )
        if not varies(squares) or not varies(fourths):
            return math.nan
        biased = quotient(fourths, squares) * n / squares - 3
        return ((n + 1) * biased + 6) * (n - 1) / ((n - 2) * (n - 3)) if ddof else biased

    return FOURTHS.rule(skipna, finish)


def spreads_of_pairs(cell: Any) -> Any:
    count, _, _, x, y, xy, xx, yy = cell
    return spread(count, xy, x, y), spread(count, xx, x, x), spread(count, yy, y, y)


def covariance(skipna: bool) -> Rule:
    return PAIRS.rule(
        skipna, lambda cell, ddof: per_freedom(spreads_of_pairs(cell)[0], cell[0], ddof, skipna)
    )


def correlation(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        xy, xx, yy = spreads_of_pairs(cell)
        if not varies(xx) or not varies(yy):
            return math.nan
        return signed_root(min(multiply(quotient(xy, xx), quotient(xy, yy)), 1), xy)

    return PAIRS.rule(skipna, finish)


def slope(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        xy, xx, _ = spreads_of_pairs(cell)
        return quotient(xy, xx) if varies(xx) else math.nan

    return PAIRS.rule(skipna, finish)
