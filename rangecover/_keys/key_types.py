"""KeyType: the type of some keys, and how bounds of any other type compare with them.

A series keeps its keys as *codes*: int64s that are in the same order. A bound need not be of the
keys' type. It becomes the code of the greatest possible key that is not above it, and a *side*:
0 if it equals that key, 1 if it is above it, or -1 if it is below every possible key.
"""

import datetime
import math
import reprlib
import sys
from dataclasses import dataclass
from fractions import Fraction
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from .._input.checks import at_index, first_index
from .._input.column import EXACT, Column, magnitude
from .._input.fast_path import split_iso
from .._input.kinds import Array, DType
from .._input.lists import unpacked
from .._input.missing import is_missing
from .._input.sources import read
from .._input.times import (
    ATTOSECONDS,
    attoseconds,
    cannot_hold,
    has_zone,
    mixed_zones_error,
    unit_of,
    with_zone,
)
from .durations import duration_of

LOWEST, HIGHEST = -(2**63), 2**63 - 1
KINDS = {"i": "numbers", "u": "numbers", "f": "numbers", "M": "times", "m": "durations"}


def parse_exactly(text: str) -> tuple[int | Fraction, datetime.tzinfo | None]:
    """Return the attoseconds from the start of 1970 to the time in ISO text, and its zone."""
    if len(text) > 130 or (parts := split_iso(text)) is None:
        example = "2024-05-31T09:30"
        raise ValueError(f"{reprlib.repr(text)} is not a time in ISO form, such as {example!r}")
    seconds, digits, offset = parts
    zone = None if offset is None else datetime.timezone(datetime.timedelta(seconds=offset))
    return (seconds + (Fraction(f"0.{digits}") if digits else 0)) * ATTOSECONDS["s"], zone


def time_and_zone(item: Any) -> tuple[Any, datetime.tzinfo | None]:
    """Return a time and its zone. ISO text becomes NumPy's time, in UTC if it has a zone."""
    if not isinstance(item, str):
        return item, item.tzinfo if has_zone(item) else None
    if stands_for_no_time(item):
        return np.datetime64("NaT", "s"), None
    time, zone = parse_exactly(item)
    for unit in ("s", "us", "ns"):
        count, rest = divmod(time, ATTOSECONDS[unit])
        if not rest and abs(count) <= HIGHEST:
            return np.datetime64(count, unit), zone
    raise cannot_hold("datetime64[ns]", item)


def start_of(item: Any) -> Any:
    """A period of pandas stands for its start."""
    return item.start_time if type(item).__name__ == "Period" else item


def stands_for_no_time(item: Any) -> bool:
    return isinstance(item, str) and item.lower() in ("", "nat")


def missing_error(name: str, missing: Any = True) -> ValueError:
    return ValueError(f"{name} is missing{at_index(first_index(missing))}")


def distance_error(kind_of_keys: str, name: str, given: Any) -> TypeError:
    """Say that a width or a length is not of the kind that goes with the keys."""
    wanted = "a duration, such as '1h'" if kind_of_keys in "mM" else "a number"
    return TypeError(
        f"the keys are {KINDS[kind_of_keys]}, so {name} must be {wanted}, not {reprlib.repr(given)}"
    )


def flip_negative(bits: Array) -> Array:
    """The bits of floats are in order but for the negative ones. This mends that, or undoes it."""
    return np.asarray(bits ^ ((bits >> 63) & HIGHEST))


class Bounds(NamedTuple):
    codes: Array
    sides: Array | None  # None if all are 0
    given: Array


@dataclass(frozen=True)
class KeyType:
    dtype: DType  # int64, uint64, float64, or times in a unit of fixed length
    zone: datetime.tzinfo | None = None

    @property
    def unit(self) -> int:
        """The attoseconds between two possible times, or 1 for numbers."""
        return unit_of(self.dtype) if self.dtype.kind in "mM" else 1

    def encode(self, keys: Array) -> Array:
        if self.dtype.kind == "f":
            return flip_negative(np.asarray(keys + 0.0).view(np.int64))  # -0.0 + 0.0 is 0.0
        codes = keys.view(np.int64)
        return np.asarray(codes ^ LOWEST) if self.dtype.kind == "u" else codes

    def decode(self, codes: Array) -> Array:
        """Return new keys as NumPy's, in UTC if they have a zone."""
        if self.dtype.kind == "f":
            return flip_negative(codes).view(self.dtype)
        return np.asarray(codes ^ (LOWEST if self.dtype.kind == "u" else 0)).view(self.dtype)

    def show(self, codes: Array) -> Array:
        """Return new keys as users get them. With a zone they are objects, since NumPy has none."""
        keys = self.decode(codes)
        return keys if self.zone is None else with_zone(keys, self.zone)

    def nothing(self) -> Any:
        """Return what stands for no key among those that `show` gives: NaT, or else None."""
        pandas = sys.modules.get("pandas") if self.zone else None
        if self.dtype.kind not in "mM":
            return None
        return pandas.NaT if pandas else np.array("NaT", self.dtype)[()]

    def exactly(self, bound: Any, name: str) -> Any:
        """Return one bound as a Python number: of attoseconds, if it is a time."""
        bound, kind = start_of(unpacked(bound, read)), self.dtype.kind
        if is_missing(bound) or (kind == "M" and stands_for_no_time(bound)):
            raise missing_error(name)
        if kind == "M" and isinstance(bound, str | datetime.date | np.datetime64):
            time, zone = parse_exactly(bound) if isinstance(bound, str) else time_and_zone(bound)
            if (zone is None) != (self.zone is None):
                raise mixed_zones_error()
            return time if isinstance(bound, str) else attoseconds(time)
        if kind == "m" and (duration := duration_of(bound, name)) is not None:
            return duration
        is_real = isinstance(bound, Number) and not isinstance(bound, bool | np.timedelta64)
        if kind in "iuf" and is_real and not isinstance(bound, complex | np.complexfloating):
            if isinstance(bound, int | np.integer):
                return int(bound)
            is_infinite = bound in (math.inf, -math.inf)
            return float(bound) if is_infinite else Fraction(*bound.as_integer_ratio())
        raise TypeError(
            f"the keys are {KINDS[kind]}, so {name} cannot be "
            f"{type(bound).__name__} {reprlib.repr(bound)}"
        )

    def code_of(self, number: Any) -> tuple[int, int]:
        """Return the code and the side of a number from `exactly`."""
        if self.dtype.kind == "f":
            near = float(number) if abs(number) <= sys.float_info.max else math.inf
            near = -near if number < 0 < near else near
            near = math.nextafter(near, -math.inf) if near > number else near
            return int(self.encode(np.array(near))), int(near < number)
        shift, unit = LOWEST if self.dtype.kind == "u" else 0, self.unit
        lowest = LOWEST + (self.dtype.kind in "mM")  # the least is NaT
        if number < (lowest - shift) * unit:
            return LOWEST, -1
        if number > (HIGHEST - shift) * unit:
            return HIGHEST, 1
        whole, rest = divmod(number, unit)
        return whole + shift, int(rest > 0)

    def codes_of(self, bounds: Column) -> tuple[Array, Array | None] | None:
        """Return the codes of an array with none missing, and the sides unless all are 0.

        Returns None for bounds that must be converted one by one.
        """
        array, kind = bounds.array, self.dtype.kind
        if array.dtype.kind == kind == "M" and (bounds.zone is None) != (self.zone is None):
            raise mixed_zones_error()
        if array.dtype == self.dtype:
            return self.encode(array), None
        if array.dtype.kind == kind and kind in "mM":
            if np.datetime_data(array.dtype)[0] not in ATTOSECONDS:
                return None
            counts, ratio = array.view(np.int64), Fraction(unit_of(array.dtype), self.unit)
            if ratio.denominator > HIGHEST or (magnitude(counts) + 1) * ratio.numerator > HIGHEST:
                return None
            codes, rests = np.divmod(counts * ratio.numerator, ratio.denominator)
            return np.asarray(codes), np.asarray(rests > 0, np.int8)
        if kind in "iuf" and array.dtype.kind in "iuf" and array.itemsize <= 8:
            if kind == "f" and (array.dtype.kind == "f" or magnitude(array) <= EXACT):
                return self.encode(array.astype(float)), None
            if kind != "f" and magnitude(array) < 2**62:
                floors = np.floor(array) if array.dtype.kind == "f" else array
                if kind == "i" or not np.any(floors < 0):
                    codes = self.encode(np.asarray(floors).astype(self.dtype))
                    return codes, np.asarray(floors < array, np.int8)
        return None

    def as_checked(self, bound: Any) -> Any:
        """As `exactly`, for an item of `Bounds.given`. NumPy's times there have lost their zone."""
        return attoseconds(bound) if isinstance(bound, np.datetime64) else self.exactly(bound, "")

    def check_order(self, starts: Bounds, stops: Bounds) -> None:
        """Raise if a start is after its stop, however little."""
        after = np.asarray(starts.codes > stops.codes)
        if starts.sides is not None or stops.sides is not None:
            first, second = (0 if b.sides is None else b.sides for b in (starts, stops))
            tied = starts.codes == stops.codes
            after |= tied & (first > second)
            # Both of these lie between the same two possible keys.
            unsure = np.asarray(tied & (first == second) & (first != 0))
            left, right = (np.broadcast_to(b.given, after.shape)[unsure] for b in (starts, stops))
            if left.dtype == right.dtype != object:
                after[unsure] = left > right
            else:
                pairs = zip(left, right, strict=True)
                after[unsure] = [self.as_checked(a) > self.as_checked(b) for a, b in pairs]
        if after.any():
            index = first_index(after)
            start, stop = (np.broadcast_to(b.given, after.shape)[index] for b in (starts, stops))
            start, stop = (
                f"{bound} UTC" if self.zone and isinstance(bound, np.datetime64) else bound
                for bound in (start, stop)
            )
            raise ValueError(f"the start {start} is after the stop {stop}{at_index(index)}")
