"""The named operations on Python objects, which keep big integers and fractions exact."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._input.values import Array, DType, as_objects
from .native import identity_of, item_of
from .operation import INT64, OBJECT, Combine, Operation, per_item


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
    return Operation(op=function, result_dtype=OBJECT, combine=function, lift=lift, finish=finish)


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


def exact(value: Any) -> Any:
    """Make an integer a fraction, so that division keeps it exact."""
    return Fraction(value) if isinstance(value, int) else value


def merge_moments(left: Any, right: Any) -> Any:
    (a, a_mean, a_squares), (b, b_mean, b_squares) = left, right
    if not a or not b:
        return left if a else right
    apart = b_mean - a_mean
    shift = apart * b / (a + b)
    return a + b, a_mean + shift, a_squares + b_squares + apart * shift * a


def compose(first: Array, then: Array) -> Array:
    return np.array([then[0] * first[0], then[0] * first[1] + then[1]], object)


FUNCTIONS: dict[str, Combine] = {
    "sum": operator.add,
    "prod": operator.mul,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "gcd": math.gcd,
    "affine": compose,
    "matmul": np.dot,
}


def on_objects(name: str, item_shape: tuple[int, ...], skipna: bool) -> Operation:
    """Each value may become an element, and each row of those is one cell."""
    combine = FUNCTIONS.get(name)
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
    elif name == "mean":
        combine = lambda left, right: (left[0] + right[0], left[1] + right[1])
        to_element = lambda v, _: (0, 0) if skipna and v != v else (1, exact(v))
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
        to_element = lambda value, _: math.gcd(value)
    elif skipna and name in ("sum", "prod"):
        neutral = identity_of(name, ()).item()
        to_element = lambda value, _: value if value == value else neutral
    if combine is None:
        raise TypeError(f"{name} is not defined for dtype object")
    if item_shape and item_of(name) == "number":
        combine = partial(each, combine)

    def lift(values: Array, positions: Any) -> Array:
        values = values.astype(object, copy=False)
        if to_element:
            values = each(to_element, values, per_item(np.asarray(positions), values))
        return as_objects(values)

    def finish(raw: Any, lengths: Any, ddof: Any) -> Any:
        if isinstance(lengths, int):
            if not item_shape:
                return to_result(raw, ddof) if to_result else raw
            return finish(as_objects([raw]), np.ones(1), ddof)[0]
        results = np.zeros((len(raw), *item_shape), object)
        for k in np.flatnonzero(lengths):
            results[k] = raw[k]
        if to_result:
            results[lengths > 0] = each(to_result, results[lengths > 0], ddof)
        return results.astype(result_dtype)

    identity, locates = identity_of(name, item_shape), name.startswith("arg")
    result_dtype = INT64 if locates else OBJECT
    return Operation(
        op=name,
        result_dtype=result_dtype,
        identity=identity if identity is ... else identity.astype(object),
        locates=locates,
        skipna=skipna,
        combine=combine,
        lift=lift if to_element or item_shape else None,
        finish=finish if to_result or item_shape else None,
    )
