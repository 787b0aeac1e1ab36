"""Makes the operations whose cells are combined in Python.

Those are users' callables, and the named operations on Python objects, whose rules are in
objects.py and moments.py.
"""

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
    """Return the operation of a user's callable.

    Numbers reach the callable as Python's, and rows as read-only arrays.
    """

    def copy_rows(totals: Any, lengths: Any, ddof: Any) -> Any:
        if isinstance(lengths, int):
            return np.array(totals)
        if len(totals) == 0:
            return np.zeros((0, *item_shape), dtype)
        blank = np.zeros(item_shape, dtype)  # for an empty range
        rows = [row if length else blank for row, length in zip(totals, lengths, strict=True)]
        return np.array(rows)

    combine = function
    if function is np.lcm and not item_shape:
        combine = math.lcm  # NumPy's would wrap at 64 bits
    values_are_cells = dtype.kind == "O" and not item_shape
    return Operation(
        op=function,
        row=FUNCTION,
        result_dtype=OBJECT,
        result_shape=item_shape,
        combine=combine,
        lift=None if values_are_cells else lift_to_objects,
        finish=copy_rows if item_shape else None,
    )


def lift_to_objects(values: Array, positions: Any) -> Array:
    return as_objects(values)


def elementwise(function: Combine, left: Any, right: Any) -> Any:
    with np.errstate(all="ignore"):
        return map_objects(function, left, right)


def identity_among(row: Row, values: Array) -> Any:
    """Return the identity, or `...`. In each column it has the type of that column's values, so
    the identity of a sum may be a duration."""
    identity = row.identity_for(values.shape[1:])
    if identity is ...:
        return identity
    identity = identity.astype(object)
    if row.item_shape != NUMBER:
        return identity
    columns = values.reshape(len(values), identity.size).T
    for k, column in enumerate(columns):
        example = next((value for value in column if not is_missing(value)), None)
        if "m" in row.kinds and isinstance(example, datetime.timedelta | np.timedelta64):
            identity.flat[k] = example * 0
        elif row.logical and isinstance(example, bool):
            identity.flat[k] = bool(row.identity)
    return identity


class RuleOnColumns:
    """Applies a row's `Rule`, which knows one column of objects, to values of any shape.

    With several columns, a cell is an array of the rule's cells.
    """

    def __init__(self, row: Row, values: Array, skipna: bool) -> None:
        if isinstance(row.on_objects, str):
            raise TypeError(f"{row.name} is not defined for dtype object")
        self.row = row
        self.rule = row.on_objects(skipna)
        self.identity = identity_among(row, values)
        self.item_shape = values.shape[1:]
        self.columns = row.columns_in(self.item_shape)
        self.result_shape = row.shape_of_results(self.item_shape)
        self.result_dtype = INT64 if row.locates else OBJECT
        self.missing_is_none = skipna and self.identity is not ...  # see `objects.folding`
        self.refuses_missing = not skipna and row.needs_integers()

    @property
    def needs_lift(self) -> bool:
        looks_at_missing = self.missing_is_none or self.refuses_missing
        return looks_at_missing or self.rule.lift is not None or self.item_shape != ()

    @property
    def needs_finish(self) -> bool:
        return self.missing_is_none or self.rule.finish is not None or self.result_shape != ()

    def lift(self, values: Array, positions: Any) -> Array:
        values = values.astype(object, copy=False)
        if self.refuses_missing and missing_in(values).any():
            raise self.row.no_nan_error()
        if self.missing_is_none:
            values = np.where(missing_in(values), None, values)  # type: ignore[call-overload]
        if self.row.item_shape != NUMBER:  # each pair or matrix becomes one object
            shape_of_one = self.item_shape[len(self.columns) :]
            items = as_objects(values.reshape(-1, *shape_of_one))
            values = items.reshape(len(values), *self.columns)
        if self.rule.lift:
            positions = per_item(np.asarray(positions), values)
            values = elementwise(self.rule.lift, values, positions)
        return as_objects(values)

    def finish(self, totals: Any, lengths: Any, ddof: Any) -> Any:
        if not isinstance(lengths, int):
            return self.finish_batch(totals, lengths, ddof)
        if self.result_shape:
            return self.finish_batch(as_objects([totals]), np.ones(1), ddof)[0]
        if self.missing_is_none:
            return self.identity[()] if totals is None else totals
        if self.rule.finish:
            return self.rule.finish(totals, ddof)
        return totals

    def finish_batch(self, totals: Array, lengths: Array, ddof: Any) -> Array:
        """The results of empty ranges are zeros, which the caller replaces."""
        results = np.zeros((len(totals), *self.result_shape), object)
        for k in np.flatnonzero(lengths):
            results[k] = totals[k]
        if self.missing_is_none:
            all_skipped = np.array([total is None for total in results.flat], bool)
            np.copyto(results, self.identity, where=all_skipped.reshape(results.shape))
        if self.rule.finish:
            has_items = lengths > 0
            results[has_items] = elementwise(self.rule.finish, results[has_items], ddof)
        return results.astype(self.result_dtype)


def on_objects(row: Row, values: Array, skipna: bool) -> Operation:
    """Return a named operation on Python objects."""
    on_columns = RuleOnColumns(row, values, skipna)
    combine = on_columns.rule.combine
    if on_columns.columns:
        combine = partial(elementwise, combine)
    return Operation(
        op=row.name,
        row=row,
        result_dtype=on_columns.result_dtype,
        result_shape=on_columns.result_shape,
        columns=on_columns.columns,
        identity=on_columns.identity,
        skipna=skipna,
        combine=combine,
        lift=on_columns.lift if on_columns.needs_lift else None,
        finish=on_columns.finish if on_columns.needs_finish else None,
    )
