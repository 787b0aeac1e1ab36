"""The rules of means on Python objects: see objects.py. Exact numbers give exact results."""

import datetime
import math
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

from .._input.times import ATTOSECONDS, UTC, attoseconds, has_zone, mixed_zones_error
from .objects import Rule, add, mixing, multiply


@mixing
def quotient(total: Any, count: Any) -> Any:
    """Divide. Integers give a fraction, and decimals keep every place that they have."""
    if isinstance(total, Decimal) and total.is_finite():
        with localcontext() as context:
            context.prec = max(context.prec, len(total.as_tuple().digits) + 2)
            return total / count
    if isinstance(total, int):
        return Fraction(total) / count
    return total / count


def promoted(value: Any) -> Any:
    """Make Python's number of a narrow float of NumPy, whose sums would stay narrow."""
    return value.item() if isinstance(value, np.float16 | np.float32 | np.complex64) else value


def resolution(time: Any) -> int:
    """Return the attoseconds between two neighbouring times of this one's type."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        unit, count = np.datetime_data(time.dtype)
        return count * ATTOSECONDS.get(unit, ATTOSECONDS["D"])
    if not isinstance(time, datetime.datetime):
        return ATTOSECONDS["D"]
    if getattr(time, "unit", "") == "ns":  # one of pandas
        return ATTOSECONDS["ns"]
    return ATTOSECONDS["us"]


@dataclass(frozen=True)
class TimeSum:
    """An exact sum of times. Divided by their count, it gives a time like the finest of them."""

    attoseconds: int
    finest: Any

    def __add__(self, other: Any) -> "TimeSum":
        if not isinstance(other, TimeSum):
            return NotImplemented
        if has_zone(self.finest) != has_zone(other.finest):
            raise mixed_zones_error()
        finest = min(self.finest, other.finest, key=resolution)
        return TimeSum(attoseconds=self.attoseconds + other.attoseconds, finest=finest)

    def __truediv__(self, count: int) -> Any:
        unit = resolution(self.finest)
        units = abs(self.attoseconds) // (count * unit)  # this rounds towards zero
        if self.attoseconds < 0:
            units = -units
        if not isinstance(self.finest, np.datetime64 | np.timedelta64):
            return moved_to(self.finest, units * unit)
        dtype = self.finest.dtype
        has_fixed_unit = np.datetime_data(dtype)[0] in ATTOSECONDS  # months and years have none
        return np.int64(units).astype(dtype if has_fixed_unit else "M8[D]")


def moved_to(time: Any, target: int) -> Any:
    """Return a time of this one's type and zone, at a target in attoseconds since the epoch."""
    step = (target - attoseconds(time)) // ATTOSECONDS["ns"]
    microseconds, nanoseconds = divmod(step, 1000)
    # Add in UTC, since adding to a time with a zone moves its wall clock.
    moved = time.astimezone(UTC) if has_zone(time) else time
    moved += datetime.timedelta(microseconds=microseconds)
    if nanoseconds:
        moved += np.timedelta64(nanoseconds, "ns")
    return moved.astimezone(time.tzinfo) if has_zone(time) else moved


def mean(skipna: bool) -> Rule:
    """A cell is a count and a sum."""

    def lift(value: Any, position: Any) -> Any:
        if value != value:
            return (0, 0) if skipna else (1, value)
        if isinstance(value, datetime.date | np.datetime64 | np.timedelta64):
            return 1, TimeSum(attoseconds=attoseconds(value), finest=value)
        return 1, promoted(value)

    def combine(left: Any, right: Any) -> Any:
        left_count, left_sum = left
        right_count, right_sum = right
        if not left_count:
            return right
        if not right_count:
            return left
        return left_count + right_count, add(left_sum, right_sum)

    def finish(cell: Any, ddof: Any) -> Any:
        count, total = cell
        if not count:
            return math.nan
        if total != total:
            return total
        return quotient(total, count)

    return Rule(combine=combine, lift=lift, finish=finish)


def weighted_mean(skipna: bool) -> Rule:
    """A cell is the sum of the values times their weights, and the sum of the weights."""

    def lift(pair: Any, position: Any) -> Any:
        value, weight = map(promoted, pair)
        if value != value or weight != weight:
            return (0, 0) if skipna else (math.nan, math.nan)
        return multiply(value, weight), weight

    def combine(left: Any, right: Any) -> Any:
        left_sum, left_weight = left
        right_sum, right_weight = right
        return add(left_sum, right_sum), add(left_weight, right_weight)

    def finish(cell: Any, ddof: Any) -> Any:
        total, weight = cell
        return quotient(total, weight) if weight else math.nan

    return Rule(combine=combine, lift=lift, finish=finish)
