"""Operations whose cells are combined in Python: callables, and named operations on objects."""

import datetime
import math
from functools import partial
from typing import Any

import numpy as np

from .._input.column import missing_in
from .._input.kinds import INT64, OBJECT, Array, DType
from .._input.missing import is_missing
from .._input.values import as_objects, map_objects
from .objects import Combine
from .operation import Operation, per_item
from .row import NUMBER, Row
from .table import FUNCTION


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
        row=FUNCTION,
        result_dtype=OBJECT,
        result_shape=item_shape,
        combine=math.lcm if function is np.lcm and not item_shape else function,  # NumPy's wraps
        lift=lift,
        finish=finish,
    )


def each(function: Combine, left: Any, right: Any) -> Any:
    """Apply a function element by element."""
    with np.errstate(all="ignore"):
        return map_objects(function, left, right)


def identity_among(row: Row, values: Array) -> Any:
    """Return the identity, in each column of the type of its values: zero may be a duration."""
    identity = row.identity_for(values.shape[1:])
    if identity is ...:
        return identity
    identity = identity.astype(object)
    if row.item_shape != NUMBER:
        return identity
    for k, column in enumerate(values.reshape(len(values), identity.size).T):
        example = next((value for value in column if not is_missing(value)), None)
        if "m" in row.kinds and isinstance(example, datetime.timedelta | np.timedelta64):
            identity.flat[k] = example * 0
        elif row.logical and isinstance(example, bool):
            identity.flat[k] = bool(row.identity)
    return identity


def on_objects(row: Row, values: Array, skipna: bool) -> Operation:
    """The rule works on one column. With several, a cell is an array of the rule's cells."""
    if isinstance(row.on_objects, str):
        raise TypeError(f"{row.name} is not defined for dtype object")
    rule, identity = row.on_objects(skipna), identity_among(row, values)
    item_shape = values.shape[1:]
    columns, result_shape = row.columns_in(item_shape), row.shape_of_results(item_shape)
    result_dtype = INT64 if row.locates else OBJECT
    blanks_missing = skipna and identity is not ...  # see `objects.folding`
    refuses_missing = not skipna and row.needs_integers()

    def lift(values: Array, positions: Any) -> Array:
        values = values.astype(object, copy=False)
        if refuses_missing and missing_in(values).any():
            raise row.no_nan_error()
        if blanks_missing:
            values = np.where(missing_in(values), None, values)  # type: ignore[call-overload]
        if row.item_shape != NUMBER:
            items = as_objects(values.reshape(-1, *item_shape[len(columns) :]))
            values = items.reshape(len(values), *columns)
        if rule.lift:
            values = each(rule.lift, values, per_item(np.asarray(positions), values))
        return as_objects(values)

    def finish(raw: Any, lengths: Any, ddof: Any) -> Any:
        if isinstance(lengths, int):
            if not result_shape and blanks_missing:
                return identity[()] if raw is None else raw
            if not result_shape:
                return rule.finish(raw, ddof) if rule.finish else raw
            return finish(as_objects([raw]), np.ones(1), ddof)[0]
        results = np.zeros((len(raw), *result_shape), object)
        for k in np.flatnonzero(lengths):
            results[k] = raw[k]
        if blanks_missing:
            blanks = np.array([total is None for total in results.flat], bool)
            np.copyto(results, identity, where=blanks.reshape(results.shape))
        if rule.finish:
            results[lengths > 0] = each(rule.finish, results[lengths > 0], ddof)
        return results.astype(result_dtype)

    return Operation(
        op=row.name,
        row=row,
        result_dtype=result_dtype,
        result_shape=result_shape,
        columns=columns,
        identity=identity,
        skipna=skipna,
        combine=partial(each, rule.combine) if columns else rule.combine,
        lift=lift if blanks_missing or refuses_missing or rule.lift or item_shape else None,
        finish=finish if blanks_missing or rule.finish or result_shape else None,
    )
