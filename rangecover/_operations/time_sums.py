"""The mean of times that are Python objects, of `datetime`, pandas or NumPy."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.times import ATTOSECONDS, UTC, attoseconds, has_zone, mixed_zones_error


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
