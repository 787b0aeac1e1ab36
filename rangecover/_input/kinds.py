"""The names of arrays and dtypes, and the tests that tell the kinds of input apart."""

from array import array as standard_array
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
DType = np.dtype[Any]
Mask = NDArray[np.bool_]
OBJECT, INT64, FLOAT64 = np.dtype(object), np.dtype(np.int64), np.dtype(np.float64)
UINT64 = np.dtype(np.uint64)
BUFFER_TYPES = (standard_array, memoryview, bytearray)


def is_array_like(values: Any) -> bool:
    """Say whether the values bring a shape and a dtype of their own, as a list does not."""
    return hasattr(values, "__array__") or hasattr(values, "__array_interface__")


def speaks_arrow(kind: type) -> bool:
    return hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__")


def is_deferred(values: Any) -> bool:
    """Say whether these are values that Dask has yet to compute."""
    return hasattr(type(values), "__dask_graph__") and values.__dask_graph__() is not None


def is_relation(values: Any) -> bool:
    """Say whether these are a query of DuckDB's, which runs again each time that it is read."""
    return type(values).__name__ == "DuckDBPyRelation"
