"""Defines `Operation`: all that an array needs to know about its operation on its type of values.

A `Row` of the table describes an operation in general. An `Operation` is that row applied to one
dtype, shape and set of options. resolve.py makes it from the user's arguments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._input.kinds import UINT64, Array, DType
from .._input.read_times import check_zones
from .._input.times import ShownAs
from .row import Kernel, Row, kind_of

WRAPPING = 2**64  # this modulus needs no division, since uint64 wraps at it

# What users can do about a result that does not fit.
TO_ROUND = "dtype=float to let it round"
TO_KEEP = "dtype=object to keep it exact"
TO_WRAP = "modulus=2**64 to let it wrap"


class Nullable(NamedTuple):
    """Describes integers that are held as floats: see nullable.py."""

    integers: tuple[DType | None, ...]  # each column's dtype of integers, as in a Column
    # An operation that is not defined on floats reads the values as this dtype.
    reads_as: DType | None = None
    stand_in: int = 0  # the integer that such an operation reads where a value is missing


@dataclass(frozen=True, kw_only=True)
class Operation:
    op: str | Callable[..., Any]  # as users see it
    row: Row
    result_dtype: DType
    result_shape: tuple[int, ...]
    columns: tuple[int, ...] = ()  # the shape of the columns, each of which is reduced by itself
    identity: Any = ...  # an array of the shape of a result, or `...` if there is none
    skipna: bool = False
    modulus: int | None = None
    nullable: Nullable | None = None
    order: Array | None = None  # ordered categories, from the least up: see lifted.py
    is_checked: bool = False  # whether the kernel's checked struct is used: see headroom.pyx
    remedies: tuple[str, ...] = (TO_ROUND, TO_KEEP, TO_WRAP)

    # These three are copied from the values' Column.
    zone: Any = None
    shown_as: ShownAs = "numpy"
    names: tuple[Any, ...] = ()

    # Cells are combined either by `kernel`, or in Python by `combine`.
    kernel: Kernel | None = None
    address: int = 0  # of the user's compiled function, if the kernel calls one
    combine: Callable[[Any, Any], Any] | None = None
    # lift(values, positions) returns what is combined, if that is not the values themselves.
    lift: Callable[[Array, range | Array], Array] | None = None
    # finish(totals, lengths, ddof) returns the results, if those are not the totals themselves.
    # `lengths` is an int for one range, and an array for a batch.
    finish: Callable[[Any, Any, Any], Any] | None = None

    # Only skipping.py sets these two.
    # is_nothing(totals, is_batch) says of each total whether all of its items were skipped.
    is_nothing: Callable[[Any, bool], Any] | None = None
    total_shape: tuple[int, ...] | None = None  # of a kernel's total, if it is not a result's

    @property
    def gives_zoned_times(self) -> bool:
        """Whether the results are times that users get as objects."""
        return self.shown_as != "numpy" and self.result_dtype.kind == "M"

    def check_zone(self, zone: Any, times: Any) -> None:
        """Raise unless some new times, which have this zone, go with the values.

        Where times with a zone come back as NumPy's, in UTC, those may go in again.
        """
        is_shown_in_utc = self.zone is not None and self.shown_as == "numpy"
        if is_shown_in_utc and isinstance(times, np.datetime64 | np.ndarray):
            return
        check_zones(zone, self.zone)


def per_item(lengths: Any, results: Any) -> Any:
    """Reshape the lengths of a batch so that they broadcast against its results."""
    if isinstance(lengths, int):
        return lengths
    item_axes = (1,) * (results.ndim - 1)
    return lengths.reshape(-1, *item_axes)


def on_numbers(
    row: Row, dtype: DType, item_shape: tuple[int, ...], skipna: bool, modulus: int | None
) -> Operation:
    """Return the operation of a row on numbers or times, which a kernel does."""
    # Dtypes that are equal can differ in their unit or metadata, so only plain ones are cached.
    if dtype.isbuiltin == 1:
        return on_plain_numbers(row, dtype.char, item_shape, skipna, modulus)
    return with_kernel(row, dtype, item_shape, skipna, modulus)


@lru_cache(maxsize=64)
def on_plain_numbers(
    row: Row, dtype_char: str, item_shape: tuple[int, ...], skipna: bool, modulus: int | None
) -> Operation:
    return with_kernel(row, np.dtype(dtype_char), item_shape, skipna, modulus)


def with_kernel(
    row: Row, dtype: DType, item_shape: tuple[int, ...], skipna: bool, modulus: int | None
) -> Operation:
    divides = modulus not in (None, WRAPPING)
    facts = {"skipna": skipna, "modulus": divides, "2 x 2": item_shape == (2, 2)}
    kernel = find_kernel(row, dtype, facts)

    if modulus == WRAPPING:
        result_dtype = UINT64
    elif kernel.result is not None:
        result_dtype = kernel.result(dtype)
    else:
        result_dtype = row.result(dtype)

    identity = row.identity_for(item_shape)
    if identity is not ...:
        if divides:
            identity = identity % modulus
        identity = np.asarray(identity).astype(result_dtype)

    return Operation(
        op=row.name,
        row=row,
        kernel=kernel,
        result_dtype=result_dtype,
        result_shape=row.shape_of_results(item_shape),
        columns=row.columns_in(item_shape),
        identity=identity,
        skipna=skipna,
        modulus=modulus,
    )


def find_kernel(row: Row, dtype: DType, facts: dict[str, bool]) -> Kernel:
    """Return the row's first kernel that takes this dtype, and whose needs are all true facts."""
    kind = kind_of(dtype)
    for kernel in row.kernels:
        if kind in kernel.kinds and all(facts[need] for need in kernel.needs):
            return kernel
    raise TypeError(f"{row.name} is not defined for dtype {dtype}")
