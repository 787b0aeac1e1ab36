"""Short names for NumPy's types, and the tests that tell one kind of input from another.

The tests go by the interfaces that an object offers, so they import no other library.
"""

from array import array as standard_array
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
DType = np.dtype[Any]
Mask = NDArray[np.bool_]

OBJECT = np.dtype(object)
INT64 = np.dtype(np.int64)
UINT64 = np.dtype(np.uint64)
FLOAT64 = np.dtype(np.float64)

# The standard library's containers of numbers, which NumPy views through the buffer protocol.
BUFFER_TYPES = (standard_array, memoryview, bytearray)


def is_array_like(values: Any) -> bool:
    """Say whether the values bring a shape and a dtype with them, as a list does not."""
    return hasattr(values, "__array__") or hasattr(values, "__array_interface__")


def defines(kind: type, name: str) -> bool:
    """Say whether a type has an attribute. `hasattr` is slow to fail on polars' types."""
    return any(name in base.__dict__ for base in kind.__mro__)


def speaks_arrow(kind: type) -> bool:
    """Say whether objects of a type can be read through Arrow's C interface."""
    return hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__")


def is_deferred(values: Any) -> bool:
    """Say whether these are values that Dask has yet to compute."""
    return hasattr(type(values), "__dask_graph__") and values.__dask_graph__() is not None


def is_relation(values: Any) -> bool:
    """Say whether the values are a DuckDB query, which runs again each time that it is read."""
    return type(values).__name__ == "DuckDBPyRelation"
