"""Operation: all that an array needs to know about its operation and its type of values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._input.kinds import UINT64, Array, DType
from .._input.read_times import check_zones
from .._input.times import ShownAs
from .row import Kernel, Row, kind_of

WRAPPING = 2**64  # the modulus under which plain integers do the work

# What users can do about a result that does not fit.
TO_ROUND = "dtype=float to let it round"
TO_KEEP = "dtype=object to keep it exact"
TO_WRAP = "modulus=2**64 to let it wrap"


class Nullable(NamedTuple):
    """Integers that are held as floats: see nullable.py."""

    integers: tuple[DType | None, ...]  # as in a Column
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
    # These three are those of the values' Column.
    zone: Any = None
    shown_as: ShownAs = "numpy"
    names: tuple[Any, ...] = ()
    is_checked: bool = False  # whether the kernel's checked struct is used: see headroom.pyx
    remedies: tuple[str, ...] = (TO_ROUND, TO_KEEP, TO_WRAP)

    # Cells are combined by a kernel, which may call a user's compiled function, or else in Python.
    kernel: Kernel | None = None
    address: int = 0
    combine: Callable[[Any, Any], Any] | None = None
    # From values and their positions to what is combined.
    lift: Callable[[Array, range | Array], Array] | None = None
    # From totals, the ranges' lengths and ddof to results: for one range, or for arrays of them.
    finish: Callable[[Any, Any, Any], Any] | None = None
    # See skipping.py: whether one total, or each of a batch, has no item in it; and the shape of a
    # kernel's total if that is not a result's.
    is_nothing: Callable[[Any, bool], Any] | None = None
    total_shape: tuple[int, ...] | None = None

    @property
    def gives_zoned_times(self) -> bool:
        """Say whether the results are times that users get as objects."""
        return self.shown_as != "numpy" and self.result_dtype.kind == "M"

    def check_zone(self, zone: Any, given: Any) -> None:
        """Raise unless some given times, which have this zone, go with the values.

        Where times with a zone come back as NumPy's, in UTC, those may go in again.
        """
        is_in_utc = self.zone is not None and self.shown_as == "numpy"
        if not (is_in_utc and isinstance(given, np.datetime64 | np.ndarray)):
            check_zones(zone, self.zone)


def per_item(lengths: Any, results: Any) -> Any:
    """Give the lengths of a batch an axis for each axis of its items."""
    if isinstance(lengths, int):
        return lengths
    return lengths.reshape(-1, *[1] * (results.ndim - 1))


def on_numbers(
    row: Row, dtype: DType, item_shape: tuple[int, ...], skipna: bool, modulus: int | None
) -> Operation:
    """Find the kernel that fits some numbers, and the types that follow."""
    # Dtypes that are equal can differ in their unit or metadata, so only plain ones are remembered.
    find = describe if dtype.isbuiltin == 1 else describe.__wrapped__
    return find(row, dtype.char if dtype.isbuiltin == 1 else dtype, item_shape, skipna, modulus)


@lru_cache(maxsize=64)
def describe(
    row: Row, given: DType | str, item_shape: tuple[int, ...], skipna: bool, modulus: int | None
) -> Operation:
    dtype = np.dtype(given)
    divides = modulus not in (None, WRAPPING)
    facts = {"skipna": skipna, "modulus": divides, "2 x 2": item_shape == (2, 2)}
    fitting = (k for k in row.kernels if kind_of(dtype) in k.kinds and all(map(facts.get, k.needs)))
    if (kernel := next(fitting, None)) is None:
        raise TypeError(f"{row.name} is not defined for dtype {dtype}")
    result_dtype, identity = (kernel.result or row.result)(dtype), row.identity_for(item_shape)
    if modulus == WRAPPING:
        result_dtype = UINT64
    if identity is not ...:
        identity = np.asarray(identity % modulus if divides else identity).astype(result_dtype)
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
