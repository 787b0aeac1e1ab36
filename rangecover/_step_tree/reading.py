"""Reads the arguments of a StepFunction in Python, or says what is wrong with them.

These are the constructor's arguments, and those of other calls that arguments.pyx declines. That
file says what points and offsets are. An argument named `name` is what an error calls the value.
"""

import math
import sys
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._input.casts import cast
from .._input.checks import at_index, first_index
from .._input.column import EXACT_LIMIT, Column, magnitude
from .._input.decimals import promoted_as_typed
from .._input.kinds import FLOAT64, INT64, UINT64, Array, DType, is_array_like
from .._input.lists import may_be_a_row
from .._input.pairing import check_paired, with_bounded_lengths
from .._input.sources import read
from .._input.times import ATTOSECONDS
from .._input.values import as_sequence
from .._keys.grouping import Order
from .._keys.key_types import AT_KEY, Bounds, KeyType, missing_error
from .._keys.reading import check_present, read_key_column, read_keys, without_frame
from .decimals import TreeNumbers, digits_for, places_of, with_common_places


class Contents(NamedTuple):
    """All that a tree of steps is built from."""

    key_type: KeyType | None  # None if there has been no key
    codes: Array  # of the keys, sorted. Of tied keys, the last has the value that holds
    numbers: TreeNumbers


class Units(NamedTuple):
    """The distance from one integer code to the next, as `KeyUnit` in steps.h has it."""

    offsets: float  # that distance as an offset
    numerator: int  # and as a length in an area, which is this fraction
    denominator: int


# ---- The steps


def read_steps(keys: Any, values: Any, initial: Any, dtype: Any) -> Contents:
    """Read the arguments of `StepFunction`."""
    check_paired(keys, values)
    values, keys, _ = with_bounded_lengths(values, keys, None)
    key_type, keys = read_keys(keys)
    check_present(keys)
    codes = keys if key_type is None else key_type.encode(keys)

    values = as_sequence(values)
    initial_column = read_numbers(initial)
    value_column = read_numbers(values)
    check_shapes(value_column, initial_column, key_count=len(codes))
    if dtype is None:
        is_empty_list = len(value_column) == 0 and not is_array_like(values)
        # An empty list is read as floats only for want of any other type.
        dtype = dtype_for([initial_column] if is_empty_list else [value_column, initial_column])
    numbers = as_tree_numbers(value_column, initial_column, np.dtype(dtype))

    if (codes[1:] < codes[:-1]).any():
        order = Order(None, 1, len(codes))  # all the items are in one group
        codes = order.sort(codes)
        numbers = numbers._replace(values=order.apply(numbers.values))
    return Contents(key_type=key_type, codes=codes, numbers=numbers)


def check_shapes(values: Column, initial: Column, key_count: int) -> None:
    if values.ndim != 1:
        raise ValueError(f"values must have one dimension, not the shape {values.array.shape}")
    if initial.ndim != 0:
        raise ValueError(f"initial must be one number, not of the shape {initial.array.shape}")
    if key_count != len(values):
        raise ValueError(f"there are {key_count} keys for {len(values)} values")


def as_tree_numbers(values: Column, initial: Column, dtype: DType) -> TreeNumbers:
    """Convert values to a dtype. Floats become digits if they are all decimals that fit."""
    if dtype not in (INT64, FLOAT64):
        raise TypeError(f"dtype must be int64 or float64, not {dtype}")
    numbers = TreeNumbers(values=cast_values(values, dtype), initial=cast_values(initial, dtype))
    if dtype == INT64:
        return numbers
    value_digits = digits_for(values, numbers.values)
    initial_digits = digits_for(initial, numbers.initial)
    if value_digits is None or initial_digits is None:
        return numbers
    decimals = with_common_places(value_digits, initial_digits, least_places=0)
    return numbers if decimals is None else decimals


# ---- Values and amounts


def read_numbers(numbers: Any) -> Column:
    """As `read`, but narrow floats become the decimals that were typed."""
    column = without_frame(read(numbers))
    if column.array.dtype.kind == "O" and column.array.size:  # they may be plain numbers
        column = read(column.array.tolist())
    return replace(column, array=promoted_as_typed(column.array))


def dtype_for(columns: list[Column]) -> DType:
    """Choose int64 or float64 for some values, or raise if that would round any of them."""
    largest_integer = 0
    has_floats = False
    for column in columns:
        array = column.array
        if array.dtype.kind == "O":
            present = array[~column.missing()].tolist()
            check_held(present)
            magnitudes = [abs(item) for item in present if isinstance(item, int)]
            largest_integer = max([largest_integer, *magnitudes])
            if len(magnitudes) < array.size:  # a missing value will be NaN
                has_floats = True
        elif array.dtype.kind in "biu":
            largest_integer = max(largest_integer, magnitude(array))
        elif array.dtype.kind == "f":
            has_floats = True
        else:
            raise TypeError(f"values must be integers or floats, not {array.dtype}")
    if not has_floats:
        return INT64
    if largest_integer > EXACT_LIMIT:
        raise TypeError(
            "beside floats or missing values, integers beyond 2**53 would be rounded: pass "
            "dtype=float to let them"
        )
    return FLOAT64


def is_held(item: Any) -> bool:
    """Say whether an object is a kind of number that a tree can hold without rounding."""
    if isinstance(item, Decimal):
        return item.is_infinite() or places_of(item) is not None
    return isinstance(item, int | float)


def check_held(items: list[Any]) -> None:
    for item in items:
        if is_held(item):
            continue
        message = (
            "values must be integers or floats, or decimals of up to nine places, and "
            f"not this {type(item).__name__}"
        )
        if hasattr(type(item), "__float__"):
            message += ": pass dtype=float to let them round"
        raise TypeError(message)


def cast_values(column: Column, dtype: DType) -> Array:
    """Return values as a contiguous array of int64 or float64."""
    array = column.array
    if dtype == INT64 and array.dtype.kind == "u":
        check_within_int64([array.max(initial=0).item()])
    elif dtype == INT64 and array.dtype.kind == "O":
        check_within_int64(array.flat)
    return np.require(cast(column, dtype), requirements=["C_CONTIGUOUS", "ALIGNED"])


def check_within_int64(items: Any) -> None:
    """Raise `OverflowError` as an addition does. `cast` would raise `ValueError`."""
    for item in items:
        if isinstance(item, int) and not -(2**63) <= item < 2**63:
            raise OverflowError(f"the value {item} is beyond int64")


def cast_amounts(amounts: Any, dtype: DType, name: str) -> Array:
    """Return the numbers of an update in the values' dtype. None of them may be missing."""
    column = read_numbers(amounts)
    missing = column.missing()
    if missing.any():
        raise missing_error(name, missing)
    return cast_values(column, dtype)


# ---- The type of the keys


def candidate_types(start: Any, stop: Any) -> list[KeyType]:
    """Return the types that a function with no keys could take from two bounds, the best first.

    Finer units of time come before coarser ones. Floats come first among numbers, and then int64.
    """
    key_types = [type_of_bounds(start), type_of_bounds(stop)]
    return sorted(
        [key_type for key_type in key_types if key_type is not None],
        key=lambda key_type: (key_type.unit, "fiu".find(key_type.dtype.kind)),
    )


def type_of_bounds(bounds: Any) -> KeyType | None:
    """Return the type that one or many bounds would have as keys, or None if they suggest none."""
    if bounds is None or is_infinite(bounds):
        return None
    keys: Any
    if isinstance(bounds, str) or not may_be_a_row(type(bounds)):
        keys = [bounds]
    elif type(bounds) in (list, tuple) and np.ndim(bounds[:1]) == 1:
        # An infinity is no end, and must not make floats of the integers beside it.
        keys = [bound for bound in bounds if not is_infinite(bound)]
    else:
        column = read_key_column(bounds)
        keys = replace(column, array=column.array.ravel())
    if len(keys) == 0:
        return None
    key_type, _ = read_keys(keys)
    return key_type


def is_infinite(bound: Any) -> bool:
    return isinstance(bound, float | np.floating) and math.isinf(bound)


def type_of_lengths(key_type: KeyType) -> KeyType:
    """Return a type that holds the distance between any two keys."""
    if key_type.is_time:
        return KeyType(np.dtype(key_type.dtype.str.replace("M", "m", 1)))  # in the same unit
    if key_type.dtype.kind == "f":
        return KeyType(FLOAT64)
    return KeyType(UINT64)


# ---- Points between keys


def unit_of_offsets(key_type: KeyType) -> int:
    """Return what an offset of 1 is, in the numbers that `KeyType.exactly` gives.

    Offsets between times count nanoseconds, of which floats hold over a week exactly.
    """
    return ATTOSECONDS["ns"] if key_type.is_time else 1


def units_of(key_type: KeyType) -> Units:
    """Return the units for a tree with these keys. Among times, an area counts seconds."""
    unit = key_type.unit
    unit_of_lengths = ATTOSECONDS["s"] if key_type.is_time else 1
    length = Fraction(unit, unit_of_lengths)
    return Units(
        offsets=unit / unit_of_offsets(key_type),
        numerator=length.numerator,
        denominator=length.denominator,
    )


def point_of(key_type: KeyType, number: Any) -> tuple[int, float]:
    """Return the code and the offset of a number from `KeyType.exactly`."""
    code, side = key_type.code_of(number)
    if side == AT_KEY:
        return code, 0
    if number > sys.float_info.max:
        return code, math.inf
    if number < -sys.float_info.max:
        return code, -math.inf
    if key_type.dtype.kind == "f":
        key = Fraction(key_type.decode(np.array(code)).item())
    else:
        key = Fraction(code - key_type.code_of_zero) * key_type.unit
    return code, float((number - key) / unit_of_offsets(key_type))


def offsets_of(key_type: KeyType, bounds: Bounds) -> Array | None:
    """Return the offset of each bound from the key that has its code, or None if all are 0."""
    if bounds.sides is None or not bounds.sides.any():
        return None
    originals = promoted_as_typed(bounds.originals)
    if originals.dtype.kind == "f":  # among integer keys
        return np.asarray(originals - np.floor(originals, dtype=float))
    if originals.dtype.kind in "mM":
        return np.asarray((originals - key_type.decode(bounds.codes)) / np.timedelta64(1, "ns"))

    is_between_keys = bounds.sides != AT_KEY
    numbers = map(key_type.exact_original, originals[is_between_keys])
    points = [point_of(key_type, number) for number in numbers]
    offsets = np.zeros(originals.shape)
    offsets[is_between_keys] = [offset for _, offset in points]
    return offsets


# ---- Errors


def at_flat_index(shape: tuple[int, ...], flat_index: int) -> str:
    """As `at_index`, for an item of a batch that has been made flat."""
    return at_index(tuple(map(int, np.unravel_index(flat_index, shape))))


def describe_range(shape: tuple[int, ...], flat_index: int, start: Any, stop: Any) -> str:
    """Name a range in an error: by its index in a batch, or else by its bounds."""
    if shape:
        return f"the range{at_flat_index(shape, flat_index)}"
    return f"the range [{start}, {stop})"


def not_a_key_error(key_type: KeyType, name: str, bounds: Any, offsets: Array) -> ValueError:
    """Return the error for the first bound of an update that is not a possible key."""
    index = first_index(np.isfinite(offsets) & (offsets != 0))
    kind = key_type.dtype.kind
    if kind == "f":
        remedy = "round it to a float first"
    elif 0 < offsets[index] < units_of(key_type).offsets:  # it is between two possible keys
        finer_dtype = f"'{kind}8[ns]'" if key_type.is_time else "float"
        remedy = f"round it, or start from StepFunction(np.array([], {finer_dtype}), [])"
    else:  # it is beyond them all
        remedy = "None stands for no end"
    which = at_index(index) if index else f" {bounds}"
    return ValueError(f"the keys' {key_type.dtype} cannot hold the {name}{which}: {remedy}")
