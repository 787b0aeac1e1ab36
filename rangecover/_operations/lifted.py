"""Operations whose kernels work on other numbers than the items, which a Python function gives."""

import reprlib
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.column import Column, missing_in
from .._input.kinds import FLOAT64, UINT64, Array
from .operation import Operation, on_numbers
from .row import Row

BOOL, HALF = np.dtype(bool), np.dtype(np.float16)


def without_missing(row: Row, values: Array, skipna: bool, identity: Any) -> Array:
    """Put the identity where a value is missing, for an operation that cannot give NaN."""
    missing = missing_in(values)
    if not missing.any():
        return values
    if not skipna:
        raise row.no_nan_error()
    return np.where(missing, identity, values)


def on_big_integers(row: Row, item_shape: tuple[int, ...], skipna: bool, modulus: int) -> Operation:
    """Python's integers, with a modulus. Their residues are combined as uint64."""

    def lift(values: Array, positions: Any) -> Array:
        values = without_missing(row, values, skipna, row.identity_for(item_shape))
        if not all(isinstance(value, int | np.integer) for value in values.flat):
            raise TypeError("modulus needs integer values")
        return np.ascontiguousarray(values % modulus, UINT64)

    return replace(on_numbers(row, UINT64, item_shape, skipna, modulus), lift=lift)


def on_truths(function: Any, row: Row, item_shape: tuple[int, ...], skipna: bool) -> Operation:
    """`np.any` or `np.all` of values that are not booleans. Their bits are of no interest."""

    def lift(values: Array, positions: Any) -> Array:
        identity = np.array(bool(row.identity)).astype(values.dtype)
        return without_missing(row, values, skipna, identity).astype(BOOL, order="C")

    return replace(on_numbers(row, BOOL, item_shape, skipna, None), op=function, lift=lift)


def on_presence(row: Row, item_shape: tuple[int, ...], skipna: bool) -> Operation:
    """For an operation that asks only whether each object is missing."""

    def lift(values: Array, positions: Any) -> Array:
        return np.where(missing_in(values), np.nan, 0).astype(HALF, order="C")

    return replace(on_numbers(row, HALF, item_shape, skipna, None), lift=lift)


def check_same_order(operation: Operation, new: Column) -> None:
    """Refuse categories whose order an array would ignore."""
    if not operation.row.extreme:
        return
    for order in new.orders:
        if order is not None:
            ranked = operation.order is not None and operation.lift is not None
            ranks = operation.lift(order, range(0)) if ranked else order  # type: ignore[misc]
            if not np.all(ranks[:-1] < ranks[1:]):
                raise ValueError(
                    "these categories have another order than the array's values: "
                    "make the array from a column that has their order"
                )


def on_categories(row: Row, order: Array, item_shape: tuple[int, ...], skipna: bool) -> Operation:
    """The extremes of ordered categories are those of their ranks. A missing one's is NaN."""
    ranks = {label: rank for rank, label in enumerate(order)}
    labels = np.append(order, np.nan)

    def lift(values: Array, positions: Any) -> Array:
        lifted = np.fromiter((ranks.get(v, np.nan) for v in values.flat), FLOAT64, values.size)
        unranked = values.ravel()[np.isnan(lifted)]
        for label in unranked[~missing_in(unranked)]:
            raise ValueError(
                f"{reprlib.repr(label)} is not one of the ordered categories "
                f"{reprlib.repr(order.tolist())}"
            )
        return lifted.reshape(values.shape)

    def finish(found: Any, lengths: Any, ddof: Any) -> Any:
        is_rank = (found >= 0) & (found < len(order))
        return labels[np.where(is_rank, found, len(order)).astype(np.intp)]

    ranked = on_numbers(row, FLOAT64, item_shape, skipna, None)
    return replace(ranked, lift=lift, finish=None if row.locates else finish, order=order)
