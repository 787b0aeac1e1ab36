"""Puts a user's `default` among results, in a dtype that holds both.

That is the results' own dtype if it holds the default. Otherwise it is NumPy's common type of the
two, unless that would round an integer. In every other case the results become objects.
"""

import datetime
import math
from functools import cache
from numbers import Number
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.column import magnitude
from .._input.kinds import Array, DType
from .._input.missing import is_missing
from .._input.sources import read
from .._input.values import as_object_scalar, broadcast_for_assignment, to_objects

NUMERIC_KINDS = "biufc"


def with_default_at(results: Array, no_result: Array | None, default: Any) -> Array:
    """Return the results with a default wherever `no_result` is true. This may be in place.

    The results have one axis for the ranges. Their new dtype holds the default even if `no_result`
    is None, so that it does not depend on which ranges are empty.
    """
    filler = with_default(results.dtype, default, results.shape[1:])
    needs_objects = filler.dtype == object or would_round(results, no_result, filler.dtype)
    if needs_objects and results.dtype != object:
        results = to_objects(results)
    else:
        results = results.astype(filler.dtype, copy=False)
    if no_result is not None:
        np.copyto(results, filler, where=no_result)
    return results


def would_round(results: Array, no_result: Array | None, dtype: DType) -> bool:
    """Say whether some integer results are too large to be exact in a dtype."""
    if results.dtype.kind not in "iu" or dtype.kind not in "fc":
        return False
    largest_exact = 2 ** (np.finfo(dtype).nmant + 1)
    if magnitude(results) <= largest_exact:
        return False
    if no_result is None:
        return True
    # Where there is no result, the number is garbage.
    return bool(magnitude(results[~no_result]) > largest_exact)


def with_default(dtype: DType, default: Any, item_shape: tuple[int, ...]) -> Array:
    """Return a default as an array, in a dtype that holds both it and results of `dtype`.

    `item_shape` is the shape of one result. If that is a row, the default may be a row too.
    """
    if default is math.nan and dtype.isbuiltin == 1:
        return nan_for(dtype.char)
    return convert_default(dtype, default, item_shape)


@cache
def nan_for(dtype_char: str) -> Array:
    """This is the default of `rolling`, and to convert it takes far longer than a short call."""
    filler = convert_default(np.dtype(dtype_char), math.nan, item_shape=())
    filler.flags.writeable = False
    return filler


def convert_default(dtype: DType, default: Any, item_shape: tuple[int, ...]) -> Array:
    if isinstance(default, np.ndarray) and default.ndim == 0:
        default = default[()]
    if item_shape and np.ndim(default) > 0:
        return row_as_default(dtype, default, item_shape)
    may_be_cast = dtype.kind in "mM" or isinstance(default, Number | np.generic)
    if may_be_cast and not is_foreign_marker(default, dtype):
        filler = cast_to_shared_dtype(default, dtype)
        if filler is not None:
            return filler
    return as_object_scalar(default)


def row_as_default(dtype: DType, default: Any, item_shape: tuple[int, ...]) -> Array:
    """As `with_default`, for a default that has a value for each column."""
    row = np.asarray(default)
    if row.dtype != object:
        row = read(default).array
    row = broadcast_for_assignment(row, item_shape)
    if not any(is_foreign_marker(value, dtype) for value in row.flat):
        filler = cast_to_shared_dtype(row, dtype)
        if filler is not None:
            return filler
    return row.astype(object)


def is_foreign_marker(default: Any, dtype: DType) -> bool:
    """Say whether a default is a missing value, but not the one that results of a dtype use.

    Such a default, as None is, comes back as itself, and not as NaN or NaT.
    """
    if not is_missing(default):
        return False
    is_nat = isinstance(default, np.datetime64 | np.timedelta64 | datetime.datetime)
    if dtype.kind in "mM":
        return not is_nat
    return is_nat or not isinstance(default, Number)


def cast_to_shared_dtype(default: Any, dtype: DType) -> Array | None:
    """Return a default in a dtype that also holds results of `dtype`, or None if none does."""
    if dtype.kind == "O":
        return None
    default_dtype = read(default).array.dtype
    candidates = [dtype]
    if dtype.kind in NUMERIC_KINDS and default_dtype.kind in NUMERIC_KINDS:
        common = np.promote_types(dtype, default_dtype)
        # NumPy's common type for int64 and uint64 is a float. Such integers stay exact instead.
        if common.kind != "f" or "f" in (dtype.kind, default_dtype.kind):
            candidates.append(common)
    for candidate in candidates:
        try:
            return cast(default, candidate)
        except (TypeError, ValueError):
            continue
    return None
