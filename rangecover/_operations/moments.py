"""The mean and the variance of Python objects. Exact numbers give exact results.

The variance has the cells of variance.inc, and merges them by the same rule: a count, a pivot, and
the sums of the values' distances from the pivot and of their squares.
"""

import datetime
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .._input.times import ATTOSECONDS, UTC, attoseconds, has_zone, mixed_zones_error
from .objects import Rule, add, mixing

EMPTY = 0, 0, 0, 0
FLOATS = float, np.floating


@mixing
def quotient(total: Any, count: Any) -> Any:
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


def about(pivot: Any, cell: Any) -> Any:
    count, old_pivot, total, squares = cell
    step = distance(old_pivot, pivot)
    moved = total + count * step
    return count, pivot, moved, squares + step * (total + moved)


@mixing
def merge_moments(a: Any, b: Any) -> Any:
    if not a[0] or not b[0]:
        return a if a[0] else b
    if a[1] != a[1] or b[1] != b[1]:
        return a[0] + b[0], math.nan, math.nan, math.nan
    if isinstance(a[2], FLOATS) or isinstance(b[2], FLOATS):  # they need a pivot near the mean
        a = about(a[1] + distance(b[1], a[1]) * (b[0] / (a[0] + b[0])), a)
    b = about(a[1], b)
    return a[0] + b[0], a[1], a[2] + b[2], a[3] + b[3]


def variance(skipna: bool) -> Rule:
    def lift(value: Any, position: Any) -> Any:
        if skipna and value != value:
            return EMPTY
        if value != value or value in (math.inf, -math.inf):
            return 1, math.nan, math.nan, math.nan
        value = widened(value)
        return 1, value, value - value, value - value

    def finish(cell: Any, ddof: Any) -> Any:
        count, _, total, squares = cell
        spread = squares - total * quotient(total, count or 1)
        if spread != spread:  # if the sum is a number, the squares have overflowed
            spread = math.inf + (total - total)
        if count > ddof:
            return quotient(max(spread, 0.0), count - ddof)
        # Without degrees of freedom, np.var divides by zero and np.nanvar gives NaN.
        return math.inf if spread > 0 and not skipna else math.nan

    return Rule(merge_moments, lift, finish)


def deviation(skipna: bool) -> Rule:
    combine, lift, finish = variance(skipna)
    assert finish is not None
    return Rule(combine, lift, lambda cell, ddof: math.sqrt(finish(cell, ddof)))
