"""Reads the arguments of a StepFunction that are not ordinary, or says what is wrong with them."""

import math
import sys
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.checks import at_index, first_index
from .._input.column import EXACT, Column, magnitude
from .._input.decimals import digits_of, widened_as_typed
from .._input.kinds import FLOAT64, INT64, Array, DType, is_array_like
from .._input.lists import may_be_a_row
from .._input.pairing import check_paired, of_one_length
from .._input.sources import read
from .._input.times import ATTOSECONDS
from .._input.values import as_sequence
from .._keys.grouping import Order
from .._keys.key_types import Bounds, KeyType, missing_error
from .._keys.reading import check_present, read_keys, read_places, without_frame
from .decimals import Numbers, exact_digits, places_of, with_common_places

# ---- Values


def read_steps(
    keys: Any, values: Any, initial: Any, dtype: Any
) -> tuple[KeyType | None, Array, Numbers]:
    """Return the type of the keys, their sorted codes, and their values with the initial one."""
    check_paired(keys, values)
    values, keys, _ = of_one_length(values, keys, None)
    key_type, keys = read_keys(keys)
    check_present(keys)
    codes = keys if key_type is None else key_type.encode(keys)
    values, first = as_sequence(values), read_numbers(initial)
    column = read_numbers(values)
    if column.ndim != 1:
        raise ValueError(f"values must have one dimension, not the shape {column.array.shape}")
    if first.ndim:
        raise ValueError(f"initial must be one number, not of the shape {first.array.shape}")
    if len(codes) != len(column):
        raise ValueError(f"there are {len(codes)} keys for {len(column)} values")
    if dtype is None:
        # An empty list is of floats only for want of any other type.
        dtype = own_dtype([column, first] if len(column) or is_array_like(values) else [first])
    if np.dtype(dtype) not in (INT64, FLOAT64):
        raise TypeError(f"dtype must be int64 or float64, not {np.dtype(dtype)}")
    values, initial = as_values(column, np.dtype(dtype)), as_values(first, np.dtype(dtype))
    numbers = Numbers(values, initial)
    if values.dtype == FLOAT64:
        digits = exact_digits(column, 0) or digits_of(values)
        initial_digits = exact_digits(first, 0) or digits_of(initial)
        numbers = with_common_places(digits, initial_digits, 0) or numbers
    if (codes[1:] < codes[:-1]).any():
        order = Order(None, 1, len(codes))
        codes = order.sort(codes)
        numbers = numbers._replace(values=order.apply(numbers.values))
    return key_type, codes, numbers


def read_numbers(values: Any) -> Column:
    column = without_frame(read(values))
    if column.array.dtype.kind == "O" and column.array.size:  # they may be plain numbers
        column = read(column.array.tolist())
    return replace(column, array=widened_as_typed(column.array))


def is_held(item: Any) -> bool:
    if isinstance(item, Decimal):
        return item.is_infinite() or places_of(item) is not None
    return isinstance(item, int | float)


def own_dtype(columns: list[Column]) -> DType:
    """Return the dtype for some values, unless it would round integers or exact fractions."""
    integers, has_floats = [], False
    for column in columns:
        array = column.array
        if array.dtype.kind == "O":
            present = array[~column.missing()].tolist()
            if not all(map(is_held, present)):
                kind = next(type(item) for item in present if not is_held(item))
                remedy = ": pass dtype=float to let them round" * hasattr(kind, "__float__")
                raise TypeError(
                    "values must be integers or floats, or decimals of up to nine places, and "
                    f"not this {kind.__name__}{remedy}"
                )
            wholes = [abs(item) for item in present if isinstance(item, int)]
            integers += wholes
            has_floats |= len(wholes) < array.size
        elif array.dtype.kind in "biu":
            integers.append(magnitude(array))
        elif array.dtype.kind == "f":
            has_floats = True
        else:
            raise TypeError(f"values must be integers or floats, not {array.dtype}")
    if has_floats and max(integers, default=0) > EXACT:
        raise TypeError(
            "beside floats or missing values, integers beyond 2**53 would be rounded: pass "
            "dtype=float to let them"
        )
    return FLOAT64 if has_floats else INT64


def as_values(column: Column, dtype: DType) -> Array:
    if dtype == INT64 and column.array.dtype.kind in "uO":
        items = [column.array.max(initial=0).item()] if column.array.dtype.kind == "u" else []
        for item in items or column.array.flat:
            if isinstance(item, int) and not -(2**63) <= item < 2**63:
                raise OverflowError(f"the value {item} is beyond int64")
    return np.require(cast(column, dtype), requirements=["C", "A"])


def read_amounts(amounts: Any, dtype: DType, name: str) -> Array:
    column = read_numbers(amounts)
    if (missing := column.missing()).any():
        raise missing_error(name, missing)
    return as_values(column, dtype)


# ---- Keys, and points between them: see steps.h


def is_infinite(bound: Any) -> bool:
    return isinstance(bound, float | np.floating) and math.isinf(bound)


def types_for(*bounds: Any) -> list[KeyType]:
    """Return the types that a function could take from its first bounds, the finest first."""
    types = []
    flat: Any
    for given in bounds:
        if given is None or is_infinite(given):
            continue
        is_one = isinstance(given, str) or not may_be_a_row(type(given))
        if is_one or (type(given) in (list, tuple) and np.ndim(given[:1]) == 1):
            flat = [given] if is_one else [bound for bound in given if not is_infinite(bound)]
        else:
            column = read_places(given)
            flat = replace(column, array=column.array.ravel())
        key_type = read_keys(flat)[0] if len(flat) else None
        types += [key_type] if key_type else []
    return sorted(types, key=lambda own: (own.unit, "fiu".find(own.dtype.kind)))


def unit_of_offsets(key_type: KeyType) -> int:
    """Offsets between times count nanoseconds, of which floats hold over a week exactly."""
    return ATTOSECONDS["ns"] if key_type.dtype.kind in "mM" else 1


def units_of(key_type: KeyType) -> tuple[float, float, float]:
    """Return the fields of a `KeyUnit`. Among times an area counts seconds."""
    length = Fraction(key_type.unit, ATTOSECONDS["s"] if key_type.dtype.kind in "mM" else 1)
    return key_type.unit / unit_of_offsets(key_type), length.numerator, length.denominator


def point_of(key_type: KeyType, number: Any) -> tuple[int, float]:
    """Return the code and the offset of a number from `KeyType.exactly`."""
    code, side = key_type.code_of(number)
    if side == 0:
        return code, 0
    if abs(number) > sys.float_info.max:
        return code, math.inf * (side if number > 0 else -1)
    if key_type.dtype.kind == "f":
        key = Fraction(key_type.decode(np.array(code)).item())
    else:
        key = Fraction(code + 2**63 * (key_type.dtype.kind == "u")) * key_type.unit
    return code, float((number - key) / unit_of_offsets(key_type))


def offsets_of(key_type: KeyType, bounds: Bounds) -> Array | None:
    if bounds.sides is None or not bounds.sides.any():
        return None
    given = widened_as_typed(bounds.given)
    if given.dtype.kind == "f":
        return np.asarray(given - np.floor(given, dtype=float))
    if given.dtype.kind in "mM":
        return np.asarray((given - key_type.decode(bounds.codes)) / np.timedelta64(1, "ns"))
    offsets, is_between = np.zeros(given.shape), bounds.sides != 0
    offsets[is_between] = [point_of(key_type, key_type.as_checked(x))[1] for x in given[is_between]]
    return offsets


def type_of_lengths(key_type: KeyType) -> KeyType:
    if key_type.dtype.kind in "mM":
        return KeyType(np.dtype(key_type.dtype.str.replace("M", "m", 1)))
    return KeyType(np.dtype(float if key_type.dtype.kind == "f" else np.uint64))


# ---- Errors


def index_in(shape: tuple[int, ...], position: int) -> str:
    return at_index(tuple(map(int, np.unravel_index(position, shape))))


def range_in(shape: tuple[int, ...], position: int, start: Any, stop: Any) -> str:
    """Name one of a batch of ranges."""
    return f"the range{index_in(shape, position)}" if shape else f"the range [{start}, {stop})"


def not_a_key_error(key_type: KeyType, name: str, given: Any, offsets: Array) -> ValueError:
    index = first_index(np.isfinite(offsets) & (offsets != 0))
    kind, offset = key_type.dtype.kind, offsets[index]
    if kind == "f":
        remedy = "round it to a float first"
    elif 0 < offset < units_of(key_type)[0]:
        finer = "float" if kind in "iu" else f"'{kind}8[ns]'"
        remedy = f"round it, or start from StepFunction(np.array([], {finer}), [])"
    else:
        remedy = "None stands for no end"
    which = at_index(index) if index else f" {given}"
    return ValueError(f"the keys' {key_type.dtype} cannot hold the {name}{which}: {remedy}")
