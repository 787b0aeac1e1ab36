"""Adds skipna to the operations that know nothing of it: users' functions, maps and matrices.

An item that is missing, or has a missing part, is left out whole. A range with nothing left counts
as empty, so its total must say that. _kernels/binary_tree/skipping.cpp does this for numbers.
"""

import math
from dataclasses import replace
from enum import Enum
from typing import Any

import numpy as np

from .._input.column import missing_in
from .._input.kinds import INT64, Array, Mask
from .._input.missing import is_missing
from .operation import Operation


class Total(Enum):
    """The total of objects that were all skipped. A member of an enum stays itself in a pickle."""

    NOTHING = 0


NOTHING = Total.NOTHING


def has_missing_part(item: Any) -> bool:
    """Say whether an item is missing, or is an array, tuple or list that holds a missing value."""
    if isinstance(item, np.ndarray):
        return bool(missing_in(item).any())
    if not isinstance(item, tuple | list):
        return is_missing(item)
    # A sequence may hold itself, or another one very many times, so each is visited once.
    waiting = [item]
    seen = {id(item)}
    while waiting:
        for part in waiting.pop():
            if not isinstance(part, tuple | list):
                if has_missing_part(part):
                    return True
            elif id(part) not in seen:
                seen.add(id(part))
                waiting.append(part)
    return False


def missing_items(values: Array) -> Mask:
    """Say of each item along the first axis whether it has a missing part."""
    if values.ndim == 1 and values.dtype.kind == "O":
        return np.fromiter(map(has_missing_part, values), bool, len(values))
    item_axes = tuple(range(1, values.ndim))
    return np.asarray(missing_in(values).any(axis=item_axes))


def skipping(operation: Operation) -> Operation:
    """Return an operation that leaves missing items out, given one that takes them all."""
    if operation.kernel is None:
        return skipping_objects(operation)
    return skipping_numbers(operation)


def skipping_objects(inner: Operation) -> Operation:
    """The cell of a missing item is NOTHING, which the inner operation never sees."""
    inner_combine = inner.combine
    assert inner_combine is not None

    def lift(values: Array, positions: Any) -> Array:
        is_present = ~missing_items(values)
        present = values[is_present]
        if inner.lift is not None:
            present = inner.lift(present, np.asarray(positions)[is_present])
        cells = np.full(len(values), NOTHING, object)
        cells[is_present] = present
        return cells

    def combine(left: Any, right: Any) -> Any:
        if left is NOTHING:
            return right
        if right is NOTHING:
            return left
        return inner_combine(left, right)

    def is_nothing(totals: Any, is_batch: bool) -> Any:
        if is_batch:
            return np.array([total is NOTHING for total in totals], bool)
        return totals is NOTHING

    def finish(totals: Any, lengths: Any, ddof: Any) -> Any:
        assert inner.finish is not None
        if not isinstance(lengths, int):
            lengths = np.where(is_nothing(totals, is_batch=True), 0, lengths)
        return inner.finish(totals, lengths, ddof)

    return replace(
        inner,
        skipna=True,
        lift=lift,
        combine=combine,
        finish=None if inner.finish is None else finish,
        is_nothing=is_nothing,
    )


def skipping_numbers(inner: Operation) -> Operation:
    """A total is the numbers of a result in one row, and one more that is 0 if it has no item."""

    def lift(values: Array, positions: Any) -> Array:
        """The inner lift gives int64s, which cannot be missing. The kernels read a duration as an
        int64 too, and NaT as missing."""
        assert inner.lift is not None
        is_present = ~missing_items(values)
        present = inner.lift(values[is_present], np.asarray(positions)[is_present])
        if (present.view(INT64) == np.iinfo(INT64).min).any():
            raise ValueError("beside missing values, an int64 cannot be -2**63")
        cells = np.full(values.shape, "NaT", "m8[s]")
        cells.view(INT64)[is_present] = present
        return cells

    def finish(totals: Any, lengths: Any, ddof: Any) -> Any:
        batch_shape = totals.shape[:-1]
        return totals[..., :-1].reshape(batch_shape + inner.result_shape).copy()

    def is_nothing(totals: Any, is_batch: bool) -> Any:
        return totals[..., -1] == 0

    return replace(
        inner,
        skipna=True,
        lift=None if inner.lift is None else lift,
        finish=finish,
        is_nothing=is_nothing,
        total_shape=(math.prod(inner.result_shape) + 1,),
    )
