"""The rules of the operations on Python objects, which keep big integers and fractions exact."""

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
from .._input.times import ATTOSECONDS, COARSER, attoseconds
from .._input.values import map_objects

Combine = Callable[[Any, Any], Any]


class Rule(NamedTuple):
    """An operation on one column of objects."""

    combine: Combine
    lift: Callable[[Any, Any], Any] | None = None  # from a value and its position to a cell
    finish: Callable[[Any, Any], Any] | None = None  # from a cell and ddof to a result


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
    """Let the types mix that Python keeps apart: a decimal with a fraction or a float, and NaN
    with a decimal, a time or a vast integer. Some types may have a function of their own."""
    own_function = (by_type or {}).get

    def combine(left: Any, right: Any) -> Any:
        chosen = own_function(type(left)) or own_function(type(right), function)
        try:
            return chosen(left, right)
        except (TypeError, OverflowError):
            if is_missing(left) or is_missing(right):
                return left if is_missing(left) else right
            if np.timedelta64 in (type(left), type(right)):
                raise
        return function(without_decimals(left), without_decimals(right))

    return combine


def add_durations(left: Any, right: Any) -> Any:
    """NumPy's would wrap, even as objects. Python's hold 2.7 million years, in microseconds."""
    if not all(isinstance(x, np.timedelta64 | timedelta) and x == x for x in (left, right)):
        return left + right
    exact = attoseconds(left) + attoseconds(right)
    with suppress(TypeError, OverflowError):
        if not is_missing(total := left + right) and attoseconds(total) == exact:
            return total
    if exact % ATTOSECONDS["us"]:
        raise OverflowError(f"the sum of {left} and {right} does not fit: {COARSER}")
    return timedelta(microseconds=exact // ATTOSECONDS["us"])


def unrounded(function: Combine) -> Combine:
    """Keep the decimals exact in a function of two cells that only adds and multiplies."""

    def combine(left: Any, right: Any) -> Any:
        with localcontext(UNROUNDED):
            return function(left, right)

    return combine


add = mixing(operator.add, {Decimal: UNROUNDED.add, np.timedelta64: add_durations})
multiply = mixing(operator.mul, {Decimal: UNROUNDED.multiply})
matmul = mixing(unrounded(np.dot))


@mixing
@unrounded
def compose(first: Array, then: Array) -> Array:
    return np.array([then[0] * first[0], then[0] * first[1] + then[1]], object)


def magnitude(value: Any, position: Any) -> Any:
    return None if value is None else math.gcd(value)


def folding(function: Combine, lift: Combine | None = None) -> Callable[[bool], Rule]:
    """For an operation with an identity. Under skipna, a missing value comes as None, since the
    identity in its place might not suit the other values' type."""

    def skipping(left: Any, right: Any) -> Any:
        return right if left is None else left if right is None else function(left, right)

    return lambda skipna: Rule(skipping if skipna else function, lift)


def best_of(beats: Combine, skipna: bool, key: Callable[[Any], Any]) -> Combine:
    """Return a minimum or maximum that prefers the left, and spreads or skips NaN."""

    def select(left: Any, right: Any) -> Any:
        a, b = key(left), key(right)
        if a != a or b != b:
            return left if (b != b if skipna else a != a) else right
        if type(a) is datetime and isinstance(b, datetime) and a.tzinfo and b.tzinfo:
            a, b = attoseconds(a), attoseconds(b)  # in one zone, Python compares the wall clocks
        return right if beats(b, a) else left

    return select


def selecting(beats: Combine) -> Callable[[bool], Rule]:
    return lambda skipna: Rule(best_of(beats, skipna, lambda value: value))


def locating(beats: Combine) -> Callable[[bool], Rule]:
    return lambda skipna: Rule(
        best_of(beats, skipna, operator.itemgetter(0)),
        lambda value, position: (value, int(position)),
        lambda best, _: -1 if skipna and best[0] != best[0] else best[1],
    )


def first(skipna: bool) -> Rule:
    return Rule(lambda left, right: right if skipna and is_missing(left) else left)


def last(skipna: bool) -> Rule:
    return Rule(lambda left, right: left if skipna and is_missing(right) else right)
