"""Puts a `default` among results, in a dtype that holds both."""

import datetime
from numbers import Number
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.column import magnitude
from .._input.kinds import Array, DType
from .._input.missing import is_missing
from .._input.sources import read
from .._input.values import fit, one_object, to_objects


def with_default_at(results: Array, no_result: Array | None, default: Any) -> Array:
    """Put a default where there is no result, in a dtype that holds it. This may be in place."""
    filler = with_default(results.dtype, default, results.shape[1:])
    if results.dtype != object and (
        filler.dtype == object or would_round(results, no_result, filler.dtype)
    ):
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
    exact = 1 << np.finfo(dtype).nmant + 1
    if magnitude(results) <= exact:
        return False
    return no_result is None or bool(magnitude(results[~no_result]) > exact)


def is_foreign_marker(default: Any, dtype: DType) -> bool:
    """Say whether a default is a missing value to give back as it is, and not as NaN or NaT."""
    is_nat = isinstance(default, np.datetime64 | np.timedelta64 | datetime.datetime)
    is_native = is_nat if dtype.kind in "mM" else isinstance(default, Number) and not is_nat
    return is_missing(default) and not is_native


def with_default(dtype: DType, default: Any, item_shape: tuple[int, ...]) -> Array:
    """Return a default as an array, in a dtype that holds both it and results of this dtype."""
    if isinstance(default, np.ndarray) and default.ndim == 0:
        default = default[()]
    is_row = bool(item_shape) and np.ndim(default) > 0
    if is_row:
        row = np.asarray(default)
        default = fit(row if row.dtype == object else read(default).array, item_shape)
    if any(is_foreign_marker(item, dtype) for item in (default.flat if is_row else [default])):
        return default.astype(object) if is_row else one_object(default)
    if dtype.kind != "O" and (
        is_row or dtype.kind in "mM" or isinstance(default, Number | np.generic)
    ):
        own = read(default).array.dtype
        numeric = {own.kind, dtype.kind} <= set("biufc")
        for candidate in (dtype, np.promote_types(dtype, own)) if numeric else (dtype,):
            # Integers that would have to become floats to share a type stay exact instead.
            if candidate.kind != "f" or "f" in (own.kind, dtype.kind):
                try:
                    return cast(default, candidate)
                except (TypeError, ValueError):
                    pass
    return default.astype(object) if is_row else one_object(default)
