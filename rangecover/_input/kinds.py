"""The names of arrays and dtypes, and the tests that tell the kinds of input apart."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
DType = np.dtype[Any]
Mask = NDArray[np.bool_]


def is_array_like(values: Any) -> bool:
    """Say whether the values bring a shape and a dtype of their own, as a list does not."""
    return hasattr(values, "__array__") or hasattr(values, "__array_interface__")


def speaks_arrow(kind: type) -> bool:
    return hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__")
