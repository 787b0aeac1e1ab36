"""KeyType: the type of some keys, and how bounds of any other type compare with them.

A series keeps its keys as *codes*: int64s that are in the same order as the keys. A *bound* is an
end of a range of keys, and need not be of the keys' type: 2.5 may bound integers, and a time of day
may bound dates. So a bound becomes the code of the greatest possible key that is not above it,
and a *side*, which says how the bound lies to that key. No comparison rounds.

An argument named `name` is what an error calls the value.
"""

import datetime
import math
import reprlib
import sys
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from .._input.checks import at_index, first_index
from .._input.column import EXACT_LIMIT, Column, magnitude
from .._input.decimals import as_typed, check_decimal, float_printed_as, promoted_as_typed
from .._input.kinds import Array, DType
from .._input.lists import as_list_or_scalar
from .._input.missing import is_missing
from .._input.read_times import NotATime, check_zones, read_time
from .._input.sources import read
from .._input.times import (
    attoseconds,
    attoseconds_in,
    cast_times,
    has_fixed_unit,
    with_zone,
    zoned_nat,
)
from .narrow_floats import floats_as_meant

LEAST_CODE = -(2**63)
GREATEST_CODE = 2**63 - 1

# The sides. sorted_keys.pxd has the same numbers, for compiled code.
BELOW_ALL_KEYS = -1  # the bound is below every possible key, and its code is the least
AT_KEY = 0  # it equals the key that has its code
ABOVE_KEY = 1  # it is above that key, and below the next possible key

# What errors call keys of each of NumPy's kinds. There are no keys of any other kind.
NAME_OF_KIND = {"i": "numbers", "u": "numbers", "f": "numbers", "M": "times", "m": "durations"}


class Bounds(NamedTuple):
    """Some bounds, as three arrays of one shape."""

    codes: Array
    sides: Array | None  # it may be None if all are AT_KEY
    originals: Array  # the bounds as they were passed, but NumPy's times here are in UTC


@dataclass(frozen=True)
class KeyType:
    dtype: DType  # int64, uint64, float64, or times in a unit of fixed length
    zone: datetime.tzinfo | None = None
    narrow: DType | None = None  # float16 or float32, if the keys came as those

    @property
    def is_time(self) -> bool:
        """Whether the keys are times or durations."""
        return self.dtype.kind in "mM"

    @property
    def unit(self) -> int:
        """The attoseconds between two neighbouring possible times, or 1 for numbers."""
        return attoseconds_in(self.dtype) if self.is_time else 1

    @property
    def code_of_zero(self) -> int:
        """The code of 0. Unsigned keys are shifted down, so that int64 holds them in order."""
        return LEAST_CODE if self.dtype.kind == "u" else 0

    # ---- Keys and their codes

    def encode(self, keys: Array) -> Array:
        """Return the codes of keys of this dtype. They may share the keys' memory."""
        if self.dtype.kind == "f":
            with_one_zero = np.asarray(keys + 0.0)  # -0.0 + 0.0 is 0.0
            return flip_negative(with_one_zero.view(np.int64))
        codes = keys.view(np.int64)
        if self.dtype.kind == "u":
            return np.asarray(codes ^ self.code_of_zero)
        return codes

    def decode(self, codes: Array) -> Array:
        """Return a new array of the keys that have these codes, in UTC if they have a zone."""
        if self.dtype.kind == "f":
            return flip_negative(codes).view(self.dtype)
        return np.asarray(codes ^ self.code_of_zero).view(self.dtype)

    def stored(self, codes: Array) -> Array:
        """Return keys for a pickle: as `decode` does, but as narrow as they came if they fit."""
        keys = self.decode(codes)
        if self.narrow is None:
            return keys
        with np.errstate(over="ignore"):
            narrowed = keys.astype(self.narrow)
        if np.array_equal(promoted_as_typed(narrowed), keys):
            return narrowed
        return keys

    def show(self, codes: Array) -> Array:
        """Return keys for users: as `decode` does, but times with a zone are objects."""
        keys = self.decode(codes)
        if self.zone is None:
            return keys
        return with_zone(keys, self.zone)

    def nothing(self) -> Any:
        """Return what stands for no key among those that `show` gives: NaT, or else None."""
        if not self.is_time:
            return None
        if self.zone is not None:
            return zoned_nat()
        return np.array("NaT", self.dtype)[()]

    # ---- One bound

    def exactly(self, bound: Any, name: str) -> Any:
        """Return one bound as an int, a Fraction or an infinity. A time counts attoseconds.

        Raises if the bound is missing, or cannot be compared with these keys.
        """
        bound = as_list_or_scalar(bound, read)
        if is_missing(bound):
            raise missing_error(name)
        if self.is_time:
            with suppress(NotATime):
                return self.exact_time(bound, name)
        elif is_real(bound):
            if isinstance(bound, float):
                bound = self.as_meant(np.array(bound)).item()
            return exact_number(bound, among_floats=self.dtype.kind == "f")
        raise TypeError(
            f"the keys are {NAME_OF_KIND[self.dtype.kind]}, so {name} cannot be "
            f"{type(bound).__name__} {reprlib.repr(bound)}"
        )

    def exact_time(self, bound: Any, name: str) -> int | Fraction:
        time = read_time(bound, self.dtype.kind, name)
        if time is None:
            raise missing_error(name)
        check_zones(time.zone, self.zone)
        return time.attoseconds

    def exact_original(self, original: Any) -> Any:
        """As `exactly`, for an item of `Bounds.originals`, which has been checked already."""
        if isinstance(original, np.datetime64):  # it has lost any zone, so `exactly` may refuse it
            return attoseconds(original)
        return self.exactly(original, name="")

    def code_of(self, number: Any) -> tuple[int, int]:
        """Return the code and the side of a number from `exactly`."""
        if self.dtype.kind == "f":
            key = float_at_or_below(number)
            side = ABOVE_KEY if key < number else AT_KEY
            return int(self.encode(np.array(key))), side
        unit = self.unit
        code_of_zero = self.code_of_zero
        least_code = LEAST_CODE + 1 if self.is_time else LEAST_CODE  # the very least is NaT
        if number < (least_code - code_of_zero) * unit:
            return LEAST_CODE, BELOW_ALL_KEYS
        if number > (GREATEST_CODE - code_of_zero) * unit:
            return GREATEST_CODE, ABOVE_KEY
        units, remainder = divmod(number, unit)
        side = ABOVE_KEY if remainder > 0 else AT_KEY
        return code_of_zero + units, side

    # ---- Arrays of bounds

    def as_meant(self, bounds: Array) -> Array:
        """Return floats as the decimals that were typed: see narrow_floats.pyx. Leave all else."""
        if self.narrow is not None and bounds.dtype == float:
            return floats_as_meant(bounds, self.narrow.itemsize)
        return promoted_as_typed(bounds)

    def bounds_of(self, column: Column) -> Bounds | None:
        """Convert bounds, of which none is missing, by arithmetic on whole arrays.

        Returns None where that might round or overflow, and for bounds of the wrong kind. The
        caller then takes them one by one, by `exactly` and `code_of`.
        """
        originals = column.array
        array = self.as_meant(originals)
        if array.dtype.kind == self.dtype.kind == "M":
            check_zones(column.zone, self.zone)
            if not has_fixed_unit(array.dtype):
                with suppress(ValueError):
                    array = cast_times(array, np.dtype("M8[D]"))
        if array.dtype == self.dtype:
            return Bounds(codes=self.encode(array), sides=None, originals=originals)
        if self.is_time:
            return self.bounds_among_times(array, originals)
        if array.dtype.kind not in "iuf" or array.itemsize > 8:
            return None
        if self.dtype.kind == "f":
            return self.bounds_among_floats(array, originals)
        return self.bounds_among_integers(array, originals)

    def bounds_among_times(self, times: Array, originals: Array) -> Bounds | None:
        if times.dtype.kind != self.dtype.kind or not has_fixed_unit(times.dtype):
            return None
        counts = times.view(np.int64)
        ratio = Fraction(attoseconds_in(times.dtype), self.unit)
        if ratio.denominator > GREATEST_CODE:
            return None
        if (magnitude(counts) + 1) * ratio.numerator > GREATEST_CODE:
            return None
        codes, remainders = np.divmod(counts * ratio.numerator, ratio.denominator)
        return Bounds(codes=np.asarray(codes), sides=sides_of(remainders > 0), originals=originals)

    def bounds_among_floats(self, numbers: Array, originals: Array) -> Bounds | None:
        if numbers.dtype.kind != "f" and magnitude(numbers) > EXACT_LIMIT:
            return None
        return Bounds(codes=self.encode(numbers.astype(float)), sides=None, originals=originals)

    def bounds_among_integers(self, numbers: Array, originals: Array) -> Bounds | None:
        if magnitude(numbers) >= 2**62:  # near the ends of int64, or infinite
            return None
        floors = np.floor(numbers) if numbers.dtype.kind == "f" else numbers
        if self.dtype.kind == "u" and np.any(floors < 0):
            return None
        codes = self.encode(np.asarray(floors).astype(self.dtype))
        return Bounds(codes=codes, sides=sides_of(floors < numbers), originals=originals)

    # ---- The order of two bounds

    def check_order(self, starts: Bounds, stops: Bounds) -> None:
        """Raise if a start is after its stop, however little. The two broadcast."""
        is_reversed = self.are_reversed(starts, stops)
        if not is_reversed.any():
            return
        index = first_index(is_reversed)
        start = self.describe(np.broadcast_to(starts.originals, is_reversed.shape)[index])
        stop = self.describe(np.broadcast_to(stops.originals, is_reversed.shape)[index])
        raise ValueError(f"the start {start} is after the stop {stop}{at_index(index)}")

    def are_reversed(self, starts: Bounds, stops: Bounds) -> Array:
        """Say of each start whether it is after its stop."""
        is_reversed = np.asarray(starts.codes > stops.codes)
        if starts.sides is None and stops.sides is None:
            return is_reversed
        start_sides = AT_KEY if starts.sides is None else starts.sides
        stop_sides = AT_KEY if stops.sides is None else stops.sides
        have_one_code = starts.codes == stops.codes
        is_reversed |= have_one_code & (start_sides > stop_sides)

        # Where both lie in one gap between possible keys, only the originals tell their order.
        in_one_gap = np.asarray(
            have_one_code & (start_sides == stop_sides) & (start_sides != AT_KEY)
        )
        close_starts = np.broadcast_to(starts.originals, is_reversed.shape)[in_one_gap]
        close_stops = np.broadcast_to(stops.originals, is_reversed.shape)[in_one_gap]
        if close_starts.dtype == close_stops.dtype and close_starts.dtype != object:
            is_reversed[in_one_gap] = close_starts > close_stops
        else:
            is_reversed[in_one_gap] = [
                self.exact_original(start) > self.exact_original(stop)
                for start, stop in zip(close_starts, close_stops, strict=True)
            ]
        return is_reversed

    def describe(self, original: Any) -> str:
        """Return the words for an item of `Bounds.originals` in an error."""
        if self.zone and isinstance(original, np.datetime64):
            return f"{original} UTC"
        return f"{original}"


# ---- Numbers


def flip_negative(bits: Array) -> Array:
    """Turn the bits of floats into their codes, or codes back into those bits.

    As int64s, the bits of floats are in the floats' order, except that the negative ones are in
    reverse. So this flips all the bits but the sign, where the sign is set.
    """
    all_but_sign = GREATEST_CODE
    return np.asarray(bits ^ ((bits >> 63) & all_but_sign))  # the shift copies the sign to all bits


def sides_of(is_above_key: Any) -> Array:
    """Return ABOVE_KEY where a mask is true, and AT_KEY elsewhere."""
    return np.asarray(is_above_key, np.int8)


def is_real(item: Any) -> bool:
    """Say whether an item is a real number. A bool is not one here, nor is NumPy's duration."""
    if isinstance(item, bool | complex | np.complexfloating | np.timedelta64):
        return False
    return isinstance(item, Number)


def exact_number(number: Any, among_floats: bool) -> Any:
    """Return a real number as an int, a Fraction or an infinity.

    Among keys that are floats, a Decimal or a Fraction means the float that is written alike, if
    there is one. So Decimal("0.1") finds the key 0.1.
    """
    if isinstance(number, int | np.integer):
        return int(number)
    if number in (math.inf, -math.inf):
        return float(number)
    if isinstance(number, Decimal):
        check_decimal(number)
        written_alike = float_printed_as(number) if among_floats else None
        if written_alike is not None:
            number = written_alike
    elif isinstance(number, Fraction):
        if among_floats and abs(number) < EXACT_LIMIT and as_typed(float(number)) == number:
            number = float(number)
    elif isinstance(number, np.floating):
        number = promoted_as_typed(np.asarray(number))[()]
    return Fraction(*number.as_integer_ratio())


def float_at_or_below(number: Any) -> float:
    """Return the greatest float that is not above an exact number. It may be infinite."""
    if abs(number) <= sys.float_info.max:
        nearest = float(number)
    else:
        nearest = math.inf if number > 0 else -math.inf
    if nearest > number:
        return math.nextafter(nearest, -math.inf)
    return nearest


# ---- Errors


def missing_error(name: str, missing: Any = True) -> ValueError:
    """Return the error for a missing value. For an array, pass the mask of the missing ones."""
    return ValueError(f"{name} is missing{at_index(first_index(missing))}")


def distance_error(kind_of_keys: str, name: str, distance: Any) -> TypeError:
    """Return the error for a width or a length that is not of the kind that goes with the keys."""
    wanted = "a duration, such as '1h'" if kind_of_keys in "mM" else "a number"
    return TypeError(
        f"the keys are {NAME_OF_KIND[kind_of_keys]}, so {name} must be {wanted}, "
        f"not {reprlib.repr(distance)}"
    )
