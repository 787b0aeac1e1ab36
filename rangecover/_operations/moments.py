"""The rules of moments and of the statistics of pairs, on Python objects: see objects.py.

Exact numbers give exact results, but for those that need a square root.

A cell has the fields of moments.inc, and merges by the same rule. It is a plain tuple of a count,
a *pivot* for each variable, and then some sums: first those of the values' distances from the
pivots, and then those of powers or products of these distances.
"""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .means import promoted, quotient
from .objects import Rule, mixing, multiply, unrounded, without_decimals

FLOATS = float, np.floating


# ---- Cells


def distance(value: Any, pivot: Any) -> Any:
    """Subtract. Python would first round a large integer or a fraction that is beside a float."""
    if isinstance(value, FLOATS) == isinstance(pivot, FLOATS):
        return value - pivot
    exact = Fraction(*value.as_integer_ratio()) - Fraction(*pivot.as_integer_ratio())
    return float(exact)


def move_squares(cell: Any, pivots: Sequence[Any]) -> Any:
    """Return the cell of a variance, about a new pivot."""
    count, old_pivot, total, squares = cell
    step = distance(old_pivot, pivots[0])
    new_total = total + count * step
    new_squares = squares + step * (total + new_total)
    return count, pivots[0], new_total, new_squares


def move_fourths(cell: Any, pivots: Sequence[Any]) -> Any:
    """The same for a cell that also has the sums of cubes and of fourth powers."""
    count, old_pivot, total, squares, cubes, fourths = cell
    step = distance(old_pivot, pivots[0])
    new_total = total + count * step
    new_squares = squares + step * (total + new_total)
    new_cubes = cubes + step * (3 * squares + step * (2 * total + new_total))
    inner = 6 * squares + step * (3 * total + new_total)
    new_fourths = fourths + step * (4 * cubes + step * inner)
    return count, pivots[0], new_total, new_squares, new_cubes, new_fourths


def move_pairs(cell: Any, pivots: Sequence[Any]) -> Any:
    """The same for two variables. `xy` is the sum of the products of their distances, and so on."""
    count, old_x_pivot, old_y_pivot, x, y, xy, xx, yy = cell
    x_step = distance(old_x_pivot, pivots[0])
    y_step = distance(old_y_pivot, pivots[1])
    new_x = x + count * x_step
    new_y = y + count * y_step
    new_xy = xy + (x_step * y + y_step * new_x)
    new_xx = xx + x_step * (x + new_x)
    new_yy = yy + y_step * (y + new_y)
    return count, *pivots, new_x, new_y, new_xy, new_xx, new_yy


class CellKind(NamedTuple):
    """One kind of cell."""

    variables: int
    sums: int
    move: Callable[[Any, Sequence[Any]], Any]  # returns the same cell about other pivots

    def rule(self, skipna: bool, finish: Callable[[Any, Any], Any]) -> Rule:
        variables, sums, move = self
        first_pivot = 1
        first_sum = first_pivot + variables
        skipped = (0,) * (first_sum + sums)
        all_nan = (math.nan,) * (variables + sums)
        zero_products = (0,) * (sums - variables)

        def lift(item: Any, position: Any) -> Any:
            values = [promoted(item)] if variables == 1 else list(map(promoted, item))
            if skipna and any(value != value for value in values):
                return skipped
            if any(value != value or value in (math.inf, -math.inf) for value in values):
                return 1, *all_nan
            zero_distances = [value - value for value in values]  # each of its value's type
            return 1, *values, *zero_distances, *zero_products

        def combine(left: Any, right: Any) -> Any:
            left_count = left[0]
            right_count = right[0]
            if not left_count:
                return right
            if not right_count:
                return left
            count = left_count + right_count
            if left[first_pivot] != left[first_pivot] or right[first_pivot] != right[first_pivot]:
                return count, *all_nan

            # Exact numbers can keep the left pivot. Floats need one near the mean.
            pivots = list(left[first_pivot:first_sum])
            for k in range(variables):
                distances = left[first_sum + k], right[first_sum + k]
                if any(isinstance(total, FLOATS) for total in distances):
                    gap = distance(right[first_pivot + k], pivots[k])
                    pivots[k] += gap * (right_count / count)

            left_sums = move(left, pivots)[first_sum:]
            right_sums = move(right, pivots)[first_sum:]
            return count, *pivots, *map(operator.add, left_sums, right_sums)

        return Rule(combine=mixing(unrounded(combine)), lift=lift, finish=mixing(finish))


SQUARES = CellKind(variables=1, sums=2, move=move_squares)
FOURTHS = CellKind(variables=1, sums=4, move=move_fourths)
PAIRS = CellKind(variables=2, sums=5, move=move_pairs)


# ---- One variable


def comoment(count: int, products: Any, x_sum: Any, y_sum: Any) -> Any:
    """Return the sum of the products of two variables' distances from their means, given the sums
    of their distances from any pivots, and of the products of those."""
    return products - x_sum * quotient(y_sum, max(count, 1))


def per_degree_of_freedom(total: Any, count: int, ddof: Any, skipna: bool) -> Any:
    if count > ddof:
        return quotient(total, count - ddof)
    # Without degrees of freedom, np.var divides by zero and np.nanvar gives NaN.
    if abs(total) > 0 and not skipna:
        return math.copysign(math.inf, total)
    return math.nan


def variance(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        count, _, total, squares = cell
        central_squares = comoment(count, squares, total, total)
        if central_squares != central_squares:
            # If the total is finite, only the squares have overflowed. Else this gives NaN.
            central_squares = math.inf + (total - total)
        return per_degree_of_freedom(max(central_squares, 0.0), count, ddof, skipna)

    return SQUARES.rule(skipna, finish)


def deviation(skipna: bool) -> Rule:
    of_variance = variance(skipna)
    finish_variance = of_variance.finish
    assert finish_variance is not None
    return of_variance._replace(finish=lambda cell, ddof: math.sqrt(finish_variance(cell, ddof)))


def varies(squares: Any) -> bool:
    """Say whether a sum of even powers can be divided by."""
    return bool(0 < squares < math.inf)


def signed_root(square: Any, sign: Any) -> float:
    return -math.sqrt(square) if sign < 0 else math.sqrt(square)


class CentralSums(NamedTuple):
    """The sums of the powers of the values' distances from their mean."""

    squares: Any
    cubes: Any
    fourths: Any


def central_sums(cell: Any) -> CentralSums:
    count, _, total, *powers = without_decimals(cell)
    # Measured from the old pivot, that pivot is zero, and the mean is total / count.
    from_pivot = count, 0 * total, total, *powers
    _, _, _, squares, cubes, fourths = move_fourths(from_pivot, [quotient(total, count)])
    return CentralSums(squares=squares, cubes=cubes, fourths=fourths)


def skewness(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        n, pivot = cell[:2]
        if n <= 2 * ddof or pivot != pivot:
            return math.nan
        sums = central_sums(cell)
        if not varies(sums.squares) or not abs(sums.cubes) < math.inf:
            return math.nan
        ratio = quotient(sums.cubes, sums.squares)
        biased = signed_root(n * ratio * ratio / sums.squares, sums.cubes)
        if ddof == 0:
            return biased
        return biased * math.sqrt(n * (n - 1)) / (n - 2)

    return FOURTHS.rule(skipna, finish)


def kurtosis(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        n, pivot = cell[:2]
        if n <= 3 * ddof or pivot != pivot:
            return math.nan
        sums = central_sums(cell)
        if not varies(sums.squares) or not varies(sums.fourths):
            return math.nan
        biased = quotient(sums.fourths, sums.squares) * n / sums.squares - 3
        if ddof == 0:
            return biased
        return ((n + 1) * biased + 6) * (n - 1) / ((n - 2) * (n - 3))

    return FOURTHS.rule(skipna, finish)


# ---- Two variables


class Comoments(NamedTuple):
    """The sums of the products of two variables' distances from their means."""

    xy: Any
    xx: Any
    yy: Any


def comoments(cell: Any) -> Comoments:
    count, _, _, x, y, xy, xx, yy = cell
    return Comoments(
        xy=comoment(count, xy, x, y),
        xx=comoment(count, xx, x, x),
        yy=comoment(count, yy, y, y),
    )


def covariance(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        count = cell[0]
        return per_degree_of_freedom(comoments(cell).xy, count, ddof, skipna)

    return PAIRS.rule(skipna, finish)


def correlation(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        sums = comoments(cell)
        if not varies(sums.xx) or not varies(sums.yy):
            return math.nan
        square = multiply(quotient(sums.xy, sums.xx), quotient(sums.xy, sums.yy))
        return signed_root(min(square, 1), sums.xy)

    return PAIRS.rule(skipna, finish)


def slope(skipna: bool) -> Rule:
    def finish(cell: Any, ddof: Any) -> Any:
        sums = comoments(cell)
        return quotient(sums.xy, sums.xx) if varies(sums.xx) else math.nan

    return PAIRS.rule(skipna, finish)
