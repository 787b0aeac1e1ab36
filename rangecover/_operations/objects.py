"""The rules of the operations on Python objects, which keep big integers and fractions exact."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._input.kinds import Array
from .._input.missing import is_missing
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
    if type(value).__name__ == "Decimal":  # by name, since importing its module is slow
        return Fraction(value) if value.is_finite() else float(value)
    return value


def mixing(function: Combine) -> Combine:
    """Let the types mix that Python keeps apart: a decimal with a fraction or a float, and NaN
    with a decimal, a time or a vast integer."""

    def combine(left: Any, right: Any) -> Any:
        try:
            return function(left, right)
        except (TypeError, OverflowError):
            if is_missing(left) or is_missing(right):
                return left if is_missing(left) else right
        return function(without_decimals(left), without_decimals(right))

    return combine


add, multiply, matmul = mixing(operator.add), mixing(operator.mul), mixing(np.dot)


@mixing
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
