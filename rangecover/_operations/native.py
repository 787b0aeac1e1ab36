"""Finds the kernel of an operation that fits some numbers, and the types that follow."""

from functools import lru_cache

import numpy as np

from .._input.kinds import DType
from .operation import Operation
from .row import Row, kind_of


def on_numbers(
    row: Row, dtype: DType, item_shape: tuple[int, ...], skipna: bool, modulus: int | None
) -> Operation:
    # Dtypes that are equal can differ in their unit or metadata, so only plain ones are remembered.
    if dtype.isbuiltin == 1:
        return describe_once(row, dtype.char, item_shape, skipna, modulus)
    return describe(row, dtype, item_shape, skipna, modulus)


def describe(
    row: Row, given: DType | str, item_shape: tuple[int, ...], skipna: bool, modulus: int | None
) -> Operation:
    dtype = np.dtype(given)
    facts = {"skipna": skipna, "modulus": modulus is not None, "2 x 2": item_shape == (2, 2)}
    fitting = (k for k in row.kernels if kind_of(dtype) in k.kinds and all(map(facts.get, k.needs)))
    if (kernel := next(fitting, None)) is None:
        raise TypeError(f"{row.name} is not defined for dtype {dtype}")
    result_dtype, identity = (kernel.result or row.result)(dtype), row.identity_for(item_shape)
    if identity is not ...:
        identity = np.asarray(identity % modulus if modulus else identity).astype(result_dtype)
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


describe_once = lru_cache(maxsize=64)(describe)
