"""Operation: all that a RangeArray needs to know about its operation and its type of values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._input.values import Array, DType
from .._trees.plan import Lines, Pairs, Shape

LINES, PAIRS = Lines(), Pairs()
OBJECT, INT64, FLOAT64 = np.dtype(object), np.dtype(np.int64), np.dtype(np.float64)

# From values and their positions to the store's leaves.
Lift: TypeAlias = Callable[[Array, range | Array], Array]
# From raw results, the ranges' lengths and ddof to results: for one range, or for arrays of them.
Finish: TypeAlias = Callable[[Any, Any, Any], Any]


@dataclass(frozen=True)
class Operation:
    op: str | Callable[..., Any]
    store: type
    shape: Shape
    kernel: str | Callable[[Any, Any], Any]
    raw_dtype: DType  # what the store returns
    result_dtype: DType
    identity: Any = ...
    lift: Lift | None = None  # with one, the values are kept beside the store
    finish: Finish | None = None
    locates: bool = False  # results are positions, or -1 where every value is missing
    skipna: bool = False
    modulus: int | None = None
    address: int = 0  # of a compiled function


def per_item(lengths: Any, results: Any) -> Any:
    """Give the lengths of a batch an axis for each axis of its items."""
    if isinstance(lengths, int):
        return lengths
    return lengths.reshape(-1, *[1] * (results.ndim - 1))
