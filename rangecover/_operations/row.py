"""Row: all that is known about one operation. The rows themselves are in table.py."""

from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from .._input.kinds import FLOAT64, INT64, DType
from .objects import Rule

# The shapes of items and of results. A letter is any length, and ANY is any shape at all.
NUMBER, PAIR, MATRIX, ANY = (), (2,), ("k", "k"), None
FUNCTION_NAME = "a callable"


def kind_of(dtype: DType) -> str:
    """Name a dtype as the table does: NumPy's kind, but "g" and "G" for long doubles."""
    if dtype.itemsize > (16 if dtype.kind == "c" else 8):
        return {"f": "g", "c": "G"}.get(dtype.kind, dtype.kind)
    return dtype.kind


def widest(dtype: DType) -> DType:
    """Return the dtype in which values are combined: 64 bits, or more if they have more."""
    if dtype.kind in "fc":
        return np.promote_types(dtype, FLOAT64)
    return dtype if dtype.kind in "mM" else np.dtype(np.uint64) if dtype.kind == "u" else INT64


class Kernel(NamedTuple):
    """The compiled code of an operation, for some types of values."""

    struct: str  # in C++: see structs.inc
    kinds: str  # as `kind_of` gives them
    needs: Set[str] = frozenset()  # of the arguments: "skipna", "modulus" or "2 x 2"
    result: Callable[[DType], DType] | None = None  # if that is not the row's
    most_items: int = 2**63 - 1
    checked: str | None = None  # the struct to use if a total may not fit: see headroom.pyx


@dataclass(frozen=True, eq=False)
class Row:
    name: str
    kernels: list[Kernel]  # the first that fits is used
    result: Callable[[DType], DType] = widest  # the results' dtype, from the values'
    # Its rule for Python objects, given skipna. Or what the kernels get in the objects' place.
    on_objects: Callable[[bool], Rule] | Literal["floats", "presence"] = "floats"
    identity: float | None = None  # of a map or a matrix: the number on its diagonal

    # If a result is a number, the values may have more axes, which give a result for each column.
    item_shape: tuple[int | str, ...] | None = NUMBER
    result_shape: tuple[int | str, ...] | None = NUMBER
    locates: bool = False  # whether a result is a position, or -1 if every value is missing

    takes: Set[str] = frozenset()  # of "ddof" and "text"
    ddofs: tuple[int, ...] = ()  # if it takes only these
    # Where it works, beyond what all have: "grids", "lazy", "multiply", "search" and "sample".
    works: Set[str] = frozenset()

    extreme: Literal[-1, 0, 1] = 0  # if it compares values: -1 for the least, 1 for the greatest
    # How results outgrow the integers that they come from, or that they are no worse if those are
    # first rounded to floats. A "magnitude" outgrows only the least signed integer.
    growth: Literal["sum", "product", "magnitude", "rounded"] | None = None

    # What means this operation: functions of two numbers, NumPy's function of two booleans, and
    # the names of NumPy's functions of a whole array.
    functions: tuple[Any, ...] = ()
    logical: Any = None
    in_numpy: tuple[str, ...] = ()

    @cached_property
    def kinds(self) -> set[str]:
        return {kind for kernel in self.kernels for kind in kernel.kinds}

    @property
    def takes_modulus(self) -> bool:
        return any("modulus" in kernel.needs for kernel in self.kernels)

    @property
    def takes_pairs_of_variables(self) -> bool:
        return self.item_shape == PAIR and self.result_shape == NUMBER

    @property
    def skips_whole_items(self) -> bool:
        """Say whether its own kernels and rules know nothing of skipna: see skipping.py."""
        return self.result_shape != NUMBER or self.name == FUNCTION_NAME

    def needs_integers(self, modulus: int | None = None) -> bool:
        """Say whether it is defined on integers alone, so that no result can be NaN."""
        return "f" not in self.kinds or modulus is not None

    def no_nan_error(self) -> ValueError:
        return ValueError(
            f"a value is missing, and {self.name!r} has no NaN to give here: pass skipna=True"
        )

    def columns_in(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the shape of the columns, for values whose later axes have this shape."""
        return () if self.item_shape is ANY else shape[: max(len(shape) - len(self.item_shape), 0)]

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Say whether it takes values whose later axes have this shape."""
        columns = self.columns_in(shape)
        item, wanted = shape[len(columns) :], self.item_shape
        if wanted is ANY:
            return True
        lengths = tuple(item[0] if item and isinstance(k, str) else k for k in wanted)
        return item == lengths and (not columns or self.result_shape == NUMBER)

    def shape_of_results(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        if self.result_shape is ANY:
            return shape
        own = tuple(shape[-1] if isinstance(k, str) else k for k in self.result_shape)
        return self.columns_in(shape) + own

    def identity_for(self, shape: tuple[int, ...]) -> Any:
        """Return the identity as an array of small numbers, or `...` for none."""
        if self.identity is None:
            return ...
        shape = self.shape_of_results(shape)
        if self.result_shape == PAIR:
            return np.array([self.identity, 0])
        if self.result_shape == MATRIX:
            return self.identity * np.eye(shape[0], dtype=int)
        return np.full(shape, self.identity)
