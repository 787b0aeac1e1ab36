"""The rules of the operations on Python objects, which keep big integers and fractions exact.

A `Rule` is to objects what a C++ struct is to numbers: a lift, a combine and a finish. The table
holds functions that take `skipna` and return one. Those for statistics are in moments.py.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._input.decimals import UNROUNDED
from .._input.kinds import Array
from .._input.missing import is_missing
from .._input.times import ATTOSECONDS, COARSER_UNIT_ADVICE, attoseconds
from .._input.values import map_objects

Combine = Callable[[Any, Any], Any]


class Rule(NamedTuple):
    """An operation on one column of objects."""

    combine: Combine
    lift: Callable[[Any, Any], Any] | None = None  # from a value and its position to a cell
    finish: Callable[[Any, Any], Any] | None = None  # from a cell and ddof to a result


# ---- Exact arithmetic


def without_decimals(value: Any) -> Any:
    """Make fractions of the decimals in a cell."""
    if isinstance(value, tuple):
        return tuple(map(without_decimals, value))
    if isinstance(value, np.ndarray):
        return map_objects(without_decimals, value)
    if isinstance(value, Decimal):
        return Fraction(value) if value.is_finite() else float(value)
    return value


def mixing(function: Combine, by_type: dict[type, Combine] | None = None) -> Combine:
    """Wrap a function of two, so that it takes the types that Python will not mix: a decimal with
    a fraction or a float, and NaN with a decimal, a time or a vast integer.

    If either argument's type is in `by_type`, the function there is tried in place of this one.
    """
    function_for = (by_type or {}).get

    def combine(left: Any, right: Any) -> Any:
        chosen = function_for(type(left))
        if chosen is None:
            chosen = function_for(type(right), function)
        try:
            return chosen(left, right)
        except (TypeError, OverflowError):
            if is_missing(left):
                return left
            if is_missing(right):
                return right
            if np.timedelta64 in (type(left), type(right)):
                raise
        return function(without_decimals(left), without_decimals(right))

    return combine


def is_duration(value: Any) -> bool:
    return isinstance(value, np.timedelta64 | timedelta) and bool(value == value)


def add_durations(left: Any, right: Any) -> Any:
    """Add, where one side is NumPy's duration, which would wrap even as an object.

    A sum that does not fit becomes Python's duration. Those hold 2.7 million years.
    """
    if not (is_duration(left) and is_duration(right)):
        return left + right
    exact = attoseconds(left) + attoseconds(right)
    with suppress(TypeError, OverflowError):
        total = left + right
        if not is_missing(total) and attoseconds(total) == exact:
            return total
    microseconds, remainder = divmod(exact, ATTOSECONDS["us"])
    if remainder:
        raise OverflowError(f"the sum of {left} and {right} does not fit: {COARSER_UNIT_ADVICE}")
    return timedelta(microseconds=microseconds)


def unrounded(function: Combine) -> Combine:
    """Keep the decimals exact in a function of two cells that only adds and multiplies."""

    def combine(left: Any, right: Any) -> Any:
        with localcontext(UNROUNDED):
            return function(left, right)

    return combine


add = mixing(operator.add, by_type={Decimal: UNROUNDED.add, np.timedelta64: add_durations})
multiply = mixing(operator.mul, by_type={Decimal: UNROUNDED.multiply})
matmul = mixing(unrounded(np.dot))


@mixing
@unrounded
def compose(earlier: Array, later: Array) -> Array:
    """Return the affine map that does the work of two. Each is a factor and an offset."""
    factor = later[0] * earlier[0]
    offset = later[0] * earlier[1] + later[1]
    return np.array([factor, offset], object)


def magnitude(value: Any, position: Any) -> Any:
    """The lift of the greatest common divisor."""
    return None if value is None else math.gcd(value)


# ---- The rules


def folding(function: Combine, lift: Combine | None = None) -> Callable[[bool], Rule]:
    """For an operation with an identity.

    Under skipna, a missing value comes as None. The identity could not stand in for it, since that
    might not suit the type of the other values.
    """

    def skip_none(left: Any, right: Any) -> Any:
        if left is None:
            return right
        if right is None:
            return left
        return function(left, right)

    def rule(skipna: bool) -> Rule:
        return Rule(combine=skip_none if skipna else function, lift=lift)

    return rule


def best_of(beats: Combine, skipna: bool, value_of: Callable[[Any], Any]) -> Combine:
    """Return a minimum or a maximum of two cells. The left wins ties, and NaN wins unless it is
    skipped."""

    def select(left: Any, right: Any) -> Any:
        left_value = value_of(left)
        right_value = value_of(right)
        if right_value != right_value:
            return left if skipna or left_value != left_value else right
        if left_value != left_value:
            return right if skipna else left
        are_times = type(left_value) is datetime and isinstance(right_value, datetime)
        if are_times and left_value.tzinfo and right_value.tzinfo:
            # Within one zone, Python would compare the wall clocks.
            left_value = attoseconds(left_value)
            right_value = attoseconds(right_value)
        return right if beats(right_value, left_value) else left

    return select


def selecting(beats: Combine) -> Callable[[bool], Rule]:
    """For the least or the greatest value."""

    def rule(skipna: bool) -> Rule:
        return Rule(combine=best_of(beats, skipna, value_of=lambda value: value))

    return rule


def locating(beats: Combine) -> Callable[[bool], Rule]:
    """For the position of the least or the greatest value. A cell is a value and its position."""

    def rule(skipna: bool) -> Rule:
        def lift(value: Any, position: Any) -> Any:
            return value, int(position)

        def finish(cell: Any, ddof: Any) -> Any:
            value, position = cell
            return -1 if skipna and value != value else position

        combine = best_of(beats, skipna, value_of=operator.itemgetter(0))
        return Rule(combine=combine, lift=lift, finish=finish)

    return rule


def first(skipna: bool) -> Rule:
    return Rule(combine=lambda left, right: right if skipna and is_missing(left) else left)


def last(skipna: bool) -> Rule:
    return Rule(combine=lambda left, right: left if skipna and is_missing(right) else right)
