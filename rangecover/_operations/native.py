"""Finds the row of the table of operations that fits some numbers, and the types that follow."""

from functools import lru_cache
from typing import Any

import numpy as np

from .._input.kinds import DType
from .operation import FLOAT64, INT64, Operation
from .table import ROWS, Row

# The rows of each name that users can give.
NAMED = {
    name: [row for row in ROWS if row.name == name]
    for name in dict.fromkeys(row.name for row in ROWS)
    if name.isidentifier()
}
KINDS = {name: {kind for row in rows for kind in row.kinds} for name, rows in NAMED.items()}
MODULAR = list(dict.fromkeys(row.name for row in ROWS if "modulus" in row.conditions))


def item_of(name: str) -> str:
    """Return what a named operation takes as one item: "number", "pair" or "matrix"."""
    return NAMED[name][0].item


def needs_integers(name: str, modulus: int | None) -> bool:
    """Say whether an operation is defined on integers alone, so that no result can be NaN."""
    return "f" not in KINDS[name] or modulus is not None


def no_nan_error(name: str) -> ValueError:
    remedy = "pass skipna=True" if item_of(name) == "number" else "fill the gaps"
    return ValueError(f"a value is missing, and {name!r} has no NaN to give here: {remedy}")


def identity_of(name: str, item_shape: tuple[int, ...]) -> Any:
    """Return the identity of an operation as an array of small numbers, or `...` for none."""
    number = NAMED[name][0].identity
    if number is None:
        return ...
    number = int(number) if number.is_integer() else number
    if item_of(name) == "pair":
        return np.array([number, 0])
    if item_of(name) == "matrix":
        return number * np.eye(item_shape[0], dtype=int)
    return np.full(item_shape, number)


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


def find_row(name: str, dtype: DType, facts: set[str]) -> Row:
    for row in ROWS:
        if row.name == name and kind_of(dtype) in row.kinds and row.conditions <= facts:
            return row
    raise TypeError(f"{name} is not defined for dtype {dtype}")


def result_dtype_of(row: Row, dtype: DType) -> DType:
    if row.result == "real":
        return np.promote_types(dtype, FLOAT64)
    return {"wide": widest(dtype), "same": dtype, "float64": FLOAT64}.get(row.result, INT64)


def on_numbers(
    name: str, dtype: DType, item_shape: tuple[int, ...], skipna: bool, modulus: int | None
) -> Operation:
    # Dtypes that are equal can differ in their unit or metadata, so only plain ones are remembered.
    if dtype.isbuiltin == 1:
        return describe_once(name, dtype.char, item_shape, skipna, modulus)
    return describe(name, dtype, item_shape, skipna, modulus)


def describe(
    name: str, given: DType | str, item_shape: tuple[int, ...], skipna: bool, modulus: int | None
) -> Operation:
    dtype = np.dtype(given)
    facts = {"skipna": skipna, "modulus": modulus is not None, "order 2": item_shape == (2, 2)}
    row = find_row(name, dtype, {fact for fact, holds in facts.items() if holds})
    result_dtype, identity = result_dtype_of(row, dtype), identity_of(name, item_shape)
    if identity is not ...:
        identity = np.asarray(identity % modulus if modulus else identity).astype(result_dtype)
    return Operation(
        op=row.name,
        result_dtype=result_dtype,
        identity=identity,
        locates=row.result == "position",
        skipna=skipna,
        modulus=modulus,
        row=row.number,
        by_columns=row.item == "number",
        # See TimeMean in arithmetic.inc.
        most_items=2**32 - 1 if name == "mean" and dtype.kind in "mM" else Operation.most_items,
    )


describe_once = lru_cache(maxsize=64)(describe)
