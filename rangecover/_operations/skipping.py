"""skipna for the operations that know nothing of it: users' functions, maps and matrices.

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


class Total(Enum):  # which stays itself in a pickle
    NOTHING = 0


NOTHING = Total.NOTHING


def has_missing_part(item: Any) -> bool:
    if isinstance(item, np.ndarray):
        return bool(missing_in(item).any())
    if not isinstance(item, tuple | list):
        return is_missing(item)
    # A sequence may hold itself, or another one very many times.
    waiting, seen = [item], {id(item)}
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
    if values.ndim == 1 and values.dtype.kind == "O":
        return np.fromiter(map(has_missing_part, values), bool, len(values))
    return np.asarray(missing_in(values).any(axis=tuple(range(1, values.ndim))))


def skipping(operation: Operation) -> Operation:
    """Return an operation that leaves missing items out, given one that takes them all."""
    return skipping_objects(operation) if operation.kernel is None else skipping_numbers(operation)


def skipping_objects(operation: Operation) -> Operation:
    own_lift, own_combine, own_finish = operation.lift, operation.combine, operation.finish
    assert own_combine is not None

    def lift(values: Array, positions: Any) -> Array:
        present, cells = ~missing_items(values), np.full(len(values), NOTHING, object)
        kept = values[present]
        cells[present] = own_lift(kept, np.asarray(positions)[present]) if own_lift else kept
        return cells

    def combine(left: Any, right: Any) -> Any:
        return right if left is NOTHING else left if right is NOTHING else own_combine(left, right)

    def is_nothing(raw: Any, is_batch: bool) -> Any:
        return np.array([total is NOTHING for total in raw], bool) if is_batch else raw is NOTHING

    def finish(raw: Any, lengths: Any, ddof: Any) -> Any:
        if own_finish is None:
            return raw
        is_batch = not isinstance(lengths, int)
        return own_finish(raw, lengths * ~is_nothing(raw, True) if is_batch else lengths, ddof)

    changes = {"lift": lift, "combine": combine, "finish": finish if own_finish else None}
    return replace(operation, skipna=True, is_nothing=is_nothing, **changes)  # type: ignore[arg-type]


def skipping_numbers(operation: Operation) -> Operation:
    """A total is the numbers of a result in one row, and one more that is 0 if it has no item."""
    shape, own_lift = operation.result_shape, operation.lift

    def lift(values: Array, positions: Any) -> Array:
        """The operation's own lift gives int64s, which cannot be missing. The kernels read a
        duration as an int64 too, and NaT as missing."""
        present = ~missing_items(values)
        cells = np.full(values.shape, "NaT", "m8[s]")
        kept = own_lift(values[present], np.asarray(positions)[present])  # type: ignore[misc]
        if (kept.view(INT64) == np.iinfo(INT64).min).any():
            raise ValueError("beside missing values, an int64 cannot be -2**63")
        cells.view(INT64)[present] = kept
        return cells

    def finish(raw: Any, lengths: Any, ddof: Any) -> Any:
        return raw[..., :-1].reshape(raw.shape[:-1] + shape).copy()

    return replace(
        operation,
        skipna=True,
        lift=lift if own_lift else None,
        finish=finish,
        is_nothing=lambda raw, is_batch: raw[..., -1] == 0,
        total_shape=(math.prod(shape) + 1,),
    )
