"""Operation: all that an array needs to know about its operation and its type of values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._input.kinds import Array, DType

OBJECT, INT64, FLOAT64 = np.dtype(object), np.dtype(np.int64), np.dtype(np.float64)

Combine: TypeAlias = Callable[[Any, Any], Any]
# From values and their positions to what is combined.
Lift: TypeAlias = Callable[[Array, range | Array], Array]
# From totals, the ranges' lengths and ddof to results: for one range, or for arrays of them.
Finish: TypeAlias = Callable[[Any, Any, Any], Any]


@dataclass(frozen=True, kw_only=True)
class Operation:
    op: str | Callable[..., Any]
    result_dtype: DType
    identity: Any = ...  # an array of the shape of an item, or `...` if there is none
    locates: bool = False  # results are positions, or -1 where every value is missing
    skipna: bool = False
    modulus: int | None = None
    by_columns: bool = True  # else an item is combined as a whole

    # An operation on numbers is compiled whole, and is named by its row in table.inc.
    row: int | None = None
    address: int = 0  # of a user's compiled function
    most_items: int = 2**63 - 1

    # See nullable.py. As in a Column: the types of the integers that floats stand for, and a bound.
    integers: tuple[DType | None, ...] = ()
    largest: float = 0
    reads_as: DType | None = None  # for an operation that is not defined on floats
    stand_in: int = 0  # what that reads at a missing value

    order: Array | None = None  # of categories, from the least up: see lifted.py

    # One on Python objects is up to three Python functions.
    combine: Combine | None = None
    lift: Lift | None = None
    finish: Finish | None = None

    # How the items of a lazy array of objects are changed.
    apply: Callable[[Any, Any, int], Any] | None = None
    compose: Combine | None = None


def per_item(lengths: Any, results: Any) -> Any:
    """Give the lengths of a batch an axis for each axis of its items."""
    if isinstance(lengths, int):
        return lengths
    return lengths.reshape(-1, *[1] * (results.ndim - 1))
