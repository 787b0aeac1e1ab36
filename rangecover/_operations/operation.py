"""Operation: all that an array needs to know about its operation and its type of values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._input.kinds import Array, DType
from .row import Kernel, Row


class Nullable(NamedTuple):
    """Integers that are held as floats: see nullable.py."""

    integers: tuple[DType | None, ...]  # these two are as in a Column
    largest: float
    reads_as: DType | None = None  # for an operation that is not defined on floats
    stand_in: int = 0  # what that reads at a missing value


@dataclass(frozen=True, kw_only=True)
class Operation:
    op: str | Callable[..., Any]  # as users see it
    row: Row
    result_dtype: DType
    result_shape: tuple[int, ...]
    columns: tuple[int, ...] = ()  # their shape: each is reduced by itself
    identity: Any = ...  # an array of the shape of a result, or `...` if there is none
    skipna: bool = False
    modulus: int | None = None
    nullable: Nullable | None = None
    order: Array | None = None  # of categories, from the least up: see lifted.py

    # Cells are combined by a kernel, which may call a user's compiled function, or else in Python.
    kernel: Kernel | None = None
    address: int = 0
    combine: Callable[[Any, Any], Any] | None = None
    # From values and their positions to what is combined.
    lift: Callable[[Array, range | Array], Array] | None = None
    # From totals, the ranges' lengths and ddof to results: for one range, or for arrays of them.
    finish: Callable[[Any, Any, Any], Any] | None = None


def per_item(lengths: Any, results: Any) -> Any:
    """Give the lengths of a batch an axis for each axis of its items."""
    if isinstance(lengths, int):
        return lengths
    return lengths.reshape(-1, *[1] * (results.ndim - 1))
