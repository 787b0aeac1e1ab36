"""Makes the operations whose items are objects, but whose kernels work on numbers.

Each has a `lift`, written in Python, which gives the numbers that stand for some items: their
residues, their truth, their presence, or their ranks among ordered categories.
"""

import reprlib
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.column import Column, missing_in
from .._input.kinds import FLOAT64, UINT64, Array
from .operation import Operation, on_numbers
from .row import Row
from .table import COUNT_OF_MASK

BOOL = np.dtype(bool)


def without_missing(row: Row, values: Array, skipna: bool, identity: Any) -> Array:
    """Put the identity where a value is missing, for an operation that cannot give NaN."""
    missing = missing_in(values)
    if not missing.any():
        return values
    if not skipna:
        raise row.no_nan_error()
    return np.where(missing, identity, values)


def on_big_integers(row: Row, item_shape: tuple[int, ...], skipna: bool, modulus: int) -> Operation:
    """For Python's integers with a modulus. Their residues are combined as uint64."""

    def lift(values: Array, positions: Any) -> Array:
        values = without_missing(row, values, skipna, row.identity_for(item_shape))
        if not all(isinstance(value, int | np.integer) for value in values.flat):
            raise TypeError("modulus needs integer values")
        return np.ascontiguousarray(values % modulus, UINT64)

    on_residues = on_numbers(row, UINT64, item_shape, skipna, modulus)
    return replace(on_residues, lift=lift)


def on_truths(function: Any, row: Row, item_shape: tuple[int, ...], skipna: bool) -> Operation:
    """For `np.any` or `np.all` of values that are not booleans. Only their truth counts."""

    def lift(values: Array, positions: Any) -> Array:
        identity = np.array(bool(row.identity)).astype(values.dtype)
        values = without_missing(row, values, skipna, identity)
        return values.astype(BOOL, order="C")

    on_booleans = on_numbers(row, BOOL, item_shape, skipna, modulus=None)
    return replace(on_booleans, op=function, lift=lift)


def on_presence(row: Row, item_shape: tuple[int, ...], skipna: bool) -> Operation:
    """For the count of some objects. The kernel gets a mask of those that are present."""

    def lift(values: Array, positions: Any) -> Array:
        return np.ascontiguousarray(~missing_in(values))

    on_mask = on_numbers(row, BOOL, item_shape, skipna, modulus=None)
    return replace(on_mask, kernel=COUNT_OF_MASK, lift=lift)


def on_categories(row: Row, order: Array, item_shape: tuple[int, ...], skipna: bool) -> Operation:
    """For the extremes of ordered categories, which are those of their ranks.

    `order` has the categories from the least up. The rank of a missing value is NaN.
    """
    rank_of = {category: rank for rank, category in enumerate(order)}
    category_or_nan = np.append(order, np.nan)

    def lift(values: Array, positions: Any) -> Array:
        each_rank = (rank_of.get(value, np.nan) for value in values.flat)
        ranks = np.fromiter(each_rank, FLOAT64, values.size)
        unranked = values.ravel()[np.isnan(ranks)]
        unknown = unranked[~missing_in(unranked)]
        if len(unknown):
            raise ValueError(
                f"{reprlib.repr(unknown[0])} is not one of the ordered categories "
                f"{reprlib.repr(order.tolist())}"
            )
        return ranks.reshape(values.shape)

    def finish(ranks: Any, lengths: Any, ddof: Any) -> Any:
        is_rank = (ranks >= 0) & (ranks < len(order))
        index = np.where(is_rank, ranks, len(order)).astype(np.intp)
        return category_or_nan[index]

    on_ranks = on_numbers(row, FLOAT64, item_shape, skipna, modulus=None)
    return replace(on_ranks, lift=lift, finish=None if row.locates else finish, order=order)


def check_same_order(operation: Operation, new: Column) -> None:
    """Refuse new categories whose order the operation would ignore."""
    if not operation.row.extreme:
        return
    for order in new.orders:
        if order is None:
            continue
        compared = order
        if operation.order is not None and operation.lift is not None:
            compared = operation.lift(order, range(0))
        if not np.all(compared[:-1] < compared[1:]):
            raise ValueError(
                "these categories have another order than the array's values: "
                "make the array from a column that has their order"
            )
