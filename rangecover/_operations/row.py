"""Defines `Row`, which holds all that is known about one operation. The rows are in table.py.

An *item* is what an operation combines: a number, a pair or a matrix. If an operation's result is
a number, the values may have more axes than an item needs. Each position along those further axes
is a *column*, and is reduced by itself.
"""

from collections.abc import Callable, Set
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from .._input.kinds import FLOAT64, INT64, UINT64, DType
from .objects import Rule

# The shapes of items and of results. A letter stands for any length.
NUMBER = ()
PAIR = (2,)
MATRIX = ("k", "k")
ANY = None

FUNCTION_NAME = "a callable"

# How an operation's results can outgrow the integers that they come from.
Growth = Literal[
    "additive",  # as a sum does
    "multiplicative",  # as a product does
    "magnitude",  # only the magnitude of the least signed integer does not fit
    "rounded",  # they are no worse if the integers are first rounded to floats
]


class Readout(IntEnum):
    """What one pass over some windows can give together: see _windows/summary.h."""

    TOTAL = 0
    AVERAGE = 1
    VARIANCE = 2
    DEVIATION = 3
    LOWEST = 4
    HIGHEST = 5


def kind_of(dtype: DType) -> str:
    """Return the table's letter for a dtype: NumPy's kind, but "g" and "G" for long doubles."""
    if dtype.kind == "f" and dtype.itemsize > 8:
        return "g"
    if dtype.kind == "c" and dtype.itemsize > 16:
        return "G"
    return dtype.kind


def promoted_dtype_of(dtype: DType) -> DType:
    """Return the dtype in which values are combined: 64 bits, or more if they have more."""
    if dtype.kind in "fc":
        return np.promote_types(dtype, FLOAT64)
    if dtype.kind in "mM":
        return dtype
    return UINT64 if dtype.kind == "u" else INT64


class Kernel(NamedTuple):
    """The compiled code of an operation, for some types of values."""

    struct: str  # its name in C++: see structs.inc
    kinds: str  # the dtypes that it takes, as `kind_of` names them
    needs: Set[str] = frozenset()  # what must hold of the call: "skipna", "modulus" or "2 x 2"
    result: Callable[[DType], DType] | None = None  # the results' dtype, if it is not the row's
    most_items: int = 2**63 - 1
    checked: str | None = None  # the struct to use if a total may not fit: see headroom.pyx


@dataclass(frozen=True, eq=False)
class Row:
    name: str
    kernels: list[Kernel]  # the first that fits is used
    result: Callable[[DType], DType] = promoted_dtype_of  # the results' dtype, from the values'

    # What to do with Python objects. A function takes skipna and returns the `Rule` for them.
    # "floats" converts them, and "presence" tells the kernels only which of them are missing.
    on_objects: Callable[[bool], Rule] | Literal["floats", "presence"] = "floats"

    identity: float | None = None  # for a map or a matrix, the number on its diagonal
    item_shape: tuple[int | str, ...] | None = NUMBER
    result_shape: tuple[int | str, ...] | None = NUMBER
    locates: bool = False  # whether a result is a position, or -1 if every value is missing

    takes: Set[str] = frozenset()  # which of "ddof" and "text" it accepts
    ddofs: tuple[int, ...] = ()  # the ddofs that it accepts, if it does not accept all
    # Where it works, beyond what all have: "grids", "lazy", "multiply", "search" and "sample".
    works: Set[str] = frozenset()

    extreme: Literal[-1, 0, 1] = 0  # if it compares values: -1 for the least, 1 for the greatest
    growth: Growth | None = None
    readout: Readout | None = None  # if its windows can share a pass with other operations

    # The callables that users may pass to mean this operation.
    functions: tuple[Any, ...] = ()  # functions of two numbers
    logical: Any = None  # NumPy's function of two booleans
    in_numpy: tuple[str, ...] = ()  # the names of NumPy's functions of a whole array

    @cached_property
    def kinds(self) -> set[str]:
        """The kinds of dtype that some kernel takes."""
        return {kind for kernel in self.kernels for kind in kernel.kinds}

    @property
    def takes_modulus(self) -> bool:
        return any("modulus" in kernel.needs for kernel in self.kernels)

    @property
    def takes_pairs_of_variables(self) -> bool:
        return self.item_shape == PAIR and self.result_shape == NUMBER

    @property
    def skips_whole_items(self) -> bool:
        """Whether its kernels and rules know nothing of skipna, so that skipping.py wraps them."""
        return self.result_shape != NUMBER or self.name == FUNCTION_NAME

    @property
    def accumulates(self) -> bool:
        """Whether a result of integers can grow with the length of its range."""
        return self.growth in ("additive", "multiplicative")

    def needs_integers(self, modulus: int | None = None) -> bool:
        """Say whether the operation is defined on integers alone, so that no result can be NaN."""
        return "f" not in self.kinds or modulus is not None

    def no_nan_error(self) -> ValueError:
        return ValueError(
            f"a value is missing, and {self.name!r} has no NaN to give here: pass skipna=True"
        )

    # Each `shape` below is that of the values without their first axis.

    def columns_in(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the shape of the columns: the axes that are left of an item's own."""
        if self.item_shape is ANY:
            return ()
        column_axes = max(len(shape) - len(self.item_shape), 0)
        return shape[:column_axes]

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Say whether the operation takes values of this shape."""
        if self.item_shape is ANY:
            return True
        columns = self.columns_in(shape)
        if columns and self.result_shape != NUMBER:
            return False
        item_shape = shape[len(columns) :]
        return item_shape == with_lengths(self.item_shape, shape)

    def shape_of_results(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the shape of the result of one range."""
        if self.result_shape is ANY:
            return shape
        return self.columns_in(shape) + with_lengths(self.result_shape, shape)

    def identity_for(self, shape: tuple[int, ...]) -> Any:
        """Return the identity as an array of small numbers, or `...` if there is none."""
        if self.identity is None:
            return ...
        if self.result_shape == PAIR:
            return np.array([self.identity, 0])
        result_shape = self.shape_of_results(shape)
        if self.result_shape == MATRIX:
            return self.identity * np.eye(result_shape[0], dtype=int)
        return np.full(result_shape, self.identity)


def with_lengths(pattern: tuple[int | str, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """Replace each letter of a pattern, such as MATRIX, by the last length of a shape."""
    if not pattern:
        return ()
    last_length = shape[-1] if shape else 0
    return tuple(last_length if isinstance(length, str) else length for length in pattern)
