"""The named operations on Python objects, which keep big integers and fractions exact."""

import datetime
import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._input.column import missing_in
from .._input.kinds import Array, DType
from .._input.missing import is_missing
from .._input.times import attoseconds
from .._input.values import as_objects
from .native import identity_of, item_of, needs_integers, no_nan_error
from .operation import INT64, OBJECT, Combine, Operation, per_item
from .time_sums import TimeSum


def calling(function: Combine, dtype: DType, item_shape: tuple[int, ...]) -> Operation:
    """A user's callable. Numbers reach it as Python's, and rows as read-only arrays."""

    def copy_rows(raw: Any, lengths: Any, ddof: Any) -> Any:
        if isinstance(lengths, int):
            return np.array(raw)
        blank = np.zeros(item_shape, dtype)
        rows = [row if length else blank for row, length in zip(raw, lengths, strict=True)]
        return np.array(rows or blank[None][:0])

    lift = None if dtype.kind == "O" and not item_shape else lambda values, _: as_objects(values)
    finish = copy_rows if item_shape else None
    return Operation(
        op=function,
        result_dtype=OBJECT,
        by_columns=False,
        combine=function,
        lift=lift,
        finish=finish,
    )


def each(function: Combine, left: Any, right: Any) -> Any:
    """Apply a function element by element."""
    with np.errstate(all="ignore"):
        return np.frompyfunc(function, 2, 1)(left, right)


def selecting(beats: Combine, skipna: bool, key: Callable[[Any], Any]) -> Combine:
    """Return a minimum or maximum that prefers the left, and spreads or skips NaN."""

    def select(left: Any, right: Any) -> Any:
        a, b = key(left), key(right)
        if a != a or b != b:
            return left if (b != b if skipna else a != a) else right
        return right if beats(b, a) else left

    return select


def spreading(function: Combine) -> Combine:
    """Let NaN spread, though it cannot be added to a decimal, a time or a vast integer."""

    def combine(left: Any, right: Any) -> Any:
        try:
            return function(left, right)
        except (TypeError, OverflowError):
            if is_missing(left) or is_missing(right):
                return left if is_missing(left) else right
            raise

    return combine


add, multiply = spreading(operator.add), spreading(operator.mul)


def exact(value: Any) -> Any:
    """Make an integer a fraction, so that division keeps it exact."""
    return Fraction(value) if isinstance(value, int) else value


def summand(value: Any) -> Any:
    if isinstance(value, datetime.date | np.datetime64 | np.timedelta64) and value == value:
        return TimeSum(attoseconds(value), value)
    return exact(value)


def merge_sums(left: Any, right: Any) -> Any:
    if not left[0] or not right[0]:
        return left if left[0] else right
    return left[0] + right[0], add(left[1], right[1])


def merge_moments(left: Any, right: Any) -> Any:
    (a, a_mean, a_squares), (b, b_mean, b_squares) = left, right
    if not a or not b:
        return left if a else right
    if a_mean != a_mean or b_mean != b_mean:
        return a + b, math.nan, math.nan
    apart = b_mean - a_mean
    shift = apart * b / (a + b)
    return a + b, a_mean + shift, a_squares + b_squares + apart * shift * a


def compose(first: Array, then: Array) -> Array:
    return np.array([then[0] * first[0], then[0] * first[1] + then[1]], object)


FUNCTIONS: dict[str, Combine] = {
    "sum": add,
    "prod": multiply,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "gcd": math.gcd,
    "affine": compose,
    "matmul": np.dot,
}


def identity_for(name: str, values: Array) -> Any:
    """Return the identity, in each column of the type of its values: zero may be a duration."""
    identity = identity_of(name, values.shape[1:])
    if identity is ...:
        return identity
    identity = identity.astype(object)
    for k, column in enumerate(values.reshape(len(values), identity.size).T):
        example = next((value for value in column if not is_missing(value)), None)
        if name == "sum" and isinstance(example, datetime.timedelta | np.timedelta64):
            identity.flat[k] = example * 0
        elif name in ("and", "or", "xor") and isinstance(example, bool):
            identity.flat[k] = name == "and"
    return identity


def skipping(function: Combine) -> Combine:
    """Skip None. An identity in its place might not suit the other values' type."""
    return lambda left, right: (
        right if left is None else left if right is None else function(left, right)
    )


def on_objects(name: str, values: Array, skipna: bool) -> Operation:
    """Each value may become an element, and each row of those is one cell."""
    item_shape = values.shape[1:]
    combine, identity = FUNCTIONS.get(name), identity_for(name, values)
    to_element: Callable[[Any, Any], Any] | None = None
    to_result: Callable[[Any, Any], Any] | None = None
    if name in ("min", "max", "argmin", "argmax"):
        beats = operator.lt if name.endswith("min") else operator.gt
        if name.startswith("arg"):
            combine = selecting(beats, skipna, operator.itemgetter(0))
            to_element = lambda value, position: (value, int(position))
            to_result = lambda best, _: -1 if skipna and best[0] != best[0] else best[1]
        else:
            combine = selecting(beats, skipna, lambda value: value)
    elif name == "first":
        combine = lambda left, right: right if skipna and is_missing(left) else left
    elif name == "last":
        combine = lambda left, right: left if skipna and is_missing(right) else right
    elif name == "mean":
        combine = merge_sums
        to_element = lambda v, _: (0, 0) if skipna and v != v else (1, summand(v))
        to_result = lambda pair, _: pair[1] / pair[0] if pair[0] else math.nan
    elif name in ("var", "std"):
        combine = merge_moments

        def to_element(value: Any, position: Any) -> Any:
            return int(not skipna or value == value), exact(value), exact(value) - exact(value)

        def to_result(moments: Any, ddof: Any) -> Any:
            count, _, squares = moments
            variance = squares / (count - ddof) if count > max(ddof, 0) else math.nan
            return variance if name == "var" else math.sqrt(variance)

    elif name == "gcd":
        to_element = lambda value, _: None if value is None else math.gcd(value)
    if combine is None:
        raise TypeError(f"{name} is not defined for dtype object")
    # The other operations skip missing values in ways of their own, or let them spread.
    blanks_missing = skipna and name in FUNCTIONS
    refuses_missing = not skipna and needs_integers(name, None)
    if blanks_missing:
        combine = skipping(combine)
    if item_shape and item_of(name) == "number":
        combine = partial(each, combine)

    def lift(values: Array, positions: Any) -> Array:
        values = values.astype(object, copy=False)
        if refuses_missing and missing_in(values).any():
            raise no_nan_error(name)
        if blanks_missing:
            values = np.where(missing_in(values), None, values)  # type: ignore[call-overload]
        if to_element:
            values = each(to_element, values, per_item(np.asarray(positions), values))
        return as_objects(values)

    def finish(raw: Any, lengths: Any, ddof: Any) -> Any:
        if isinstance(lengths, int):
            if not item_shape and blanks_missing:
                return identity[()] if raw is None else raw
            if not item_shape:
                return to_result(raw, ddof) if to_result else raw
            return finish(as_objects([raw]), np.ones(1), ddof)[0]
        results = np.zeros((len(raw), *item_shape), object)
        for k in np.flatnonzero(lengths):
            results[k] = raw[k]
        if blanks_missing:
            blanks = np.array([total is None for total in results.flat], bool)
            np.copyto(results, identity, where=blanks.reshape(results.shape))
        if to_result:
            results[lengths > 0] = each(to_result, results[lengths > 0], ddof)
        return results.astype(result_dtype)

    locates = name.startswith("arg")
    result_dtype = INT64 if locates else OBJECT
    return Operation(
        op=name,
        result_dtype=result_dtype,
        identity=identity,
        locates=locates,
        skipna=skipna,
        by_columns=item_of(name) == "number",
        combine=combine,
        lift=lift if blanks_missing or refuses_missing or to_element or item_shape else None,
        finish=finish if blanks_missing or to_result or item_shape else None,
    )
