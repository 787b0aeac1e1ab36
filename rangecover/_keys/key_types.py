"""KeyType: the type of some keys, and how bounds of any other type compare with them.

A series keeps its keys as *codes*: int64s that are in the same order. A bound need not be of the
keys' type. It becomes the code of the greatest possible key that is not above it, and a *side*:
0 if it equals that key, 1 if it is above it, or -1 if it is below every possible key.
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
from .._input.column import EXACT, Column, magnitude
from .._input.decimals import as_typed, check_decimal, float_for, widened_as_typed
from .._input.kinds import Array, DType
from .._input.lists import unpacked
from .._input.missing import is_missing
from .._input.read_times import NotATime, check_zones, read_time
from .._input.sources import read
from .._input.times import attoseconds, cast_times, has_fixed_unit, no_time, unit_of, with_zone
from .narrow_floats import floats_as_meant

LOWEST, HIGHEST = -(2**63), 2**63 - 1
KINDS = {"i": "numbers", "u": "numbers", "f": "numbers", "M": "times", "m": "durations"}


def missing_error(name: str, missing: Any = True) -> ValueError:
    return ValueError(f"{name} is missing{at_index(first_index(missing))}")


def distance_error(kind_of_keys: str, name: str, given: Any) -> TypeError:
    """Say that a width or a length is not of the kind that goes with the keys."""
    wanted = "a duration, such as '1h'" if kind_of_keys in "mM" else "a number"
    return TypeError(
        f"the keys are {KINDS[kind_of_keys]}, so {name} must be {wanted}, not {reprlib.repr(given)}"
    )


def is_real(item: Any) -> bool:
    is_other = isinstance(item, bool | complex | np.complexfloating | np.timedelta64)
    return isinstance(item, Number) and not is_other


def exact_number(number: Any, among_floats: bool) -> Any:
    """Return an int, a Fraction or an infinity. A decimal equals a float written alike."""
    if isinstance(number, int | np.integer):
        return int(number)
    if number in (math.inf, -math.inf):
        return float(number)
    if isinstance(number, Decimal):
        check_decimal(number)
        same = float_for(number) if among_floats else None
        number = number if same is None else same
    elif isinstance(number, Fraction) and among_floats and abs(number) < EXACT:
        number = float(number) if as_typed(float(number)) == number else number
    elif isinstance(number, np.floating):
        number = widened_as_typed(np.asarray(number))[()]
    return Fraction(*number.as_integer_ratio())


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
    narrow: DType | None = None  # float16 or float32, if the keys came as those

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

    def stored(self, codes: Array) -> Array:
        """As `decode`, but as narrow as the keys came, if that loses nothing."""
        keys = self.decode(codes)
        if self.narrow is None:
            return keys
        with np.errstate(over="ignore"):
            narrowed = keys.astype(self.narrow)
        return narrowed if np.array_equal(widened_as_typed(narrowed), keys) else keys

    def as_meant(self, bounds: Array) -> Array:
        """Return narrow floats as the decimals that were typed. Among keys that came as such, a
        float64 that is exactly one of them means the same, since `tolist` gives those."""
        if self.narrow is None or bounds.dtype != float:
            return widened_as_typed(bounds)
        return floats_as_meant(bounds, self.narrow.itemsize)

    def show(self, codes: Array) -> Array:
        """Return new keys as users get them. With a zone they are objects, since NumPy has none."""
        keys = self.decode(codes)
        return keys if self.zone is None else with_zone(keys, self.zone)

    def nothing(self) -> Any:
        """Return what stands for no key among those that `show` gives: NaT, or else None."""
        if self.dtype.kind not in "mM":
            return None
        return np.array("NaT", self.dtype)[()] if self.zone is None else no_time()

    def exactly(self, bound: Any, name: str) -> Any:
        """Return one bound as a Python number: of attoseconds, if it is a time."""
        bound, kind = unpacked(bound, read), self.dtype.kind
        if is_missing(bound):
            raise missing_error(name)
        if kind in "mM":
            with suppress(NotATime):
                if (time := read_time(bound, kind, name)) is None:
                    raise missing_error(name)
                check_zones(time.zone, self.zone)
                return time.attoseconds
        elif is_real(bound):
            bound = self.as_meant(np.array(bound)).item() if isinstance(bound, float) else bound
            return exact_number(bound, kind == "f")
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
        array, kind = self.as_meant(bounds.array), self.dtype.kind
        if array.dtype.kind == kind == "M":
            check_zones(bounds.zone, self.zone)
            if not has_fixed_unit(array.dtype):  # months or years
                with suppress(ValueError):
                    array = cast_times(array, np.dtype("M8[D]"))
        if array.dtype == self.dtype:
            return self.encode(array), None
        if array.dtype.kind == kind and kind in "mM":
            if not has_fixed_unit(array.dtype):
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
