"""What a float64 bound means among keys that came as *narrow* floats: float16 or float32.

A narrow key is kept as the float64 of the decimal that was typed, so float32(0.1) is kept as 0.1.
But `tolist` turns that same float32 into 0.10000000149011612, and a user who passes this as a bound
means the key. So a float64 that is exactly a narrow float stands for that float's decimal too.

The rule is `float_as_meant`, in narrow_floats.pxd. This module applies it to arrays.
"""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t

from .._input.fast_path cimport data_of

cnp.import_array()


def floats_as_meant(bounds, int narrow_bytes):
    """Return a new array that has `float_as_meant` of each float64 in an array."""
    cdef cnp.ndarray meant = np.array(bounds, np.float64, order="C")
    cdef double* floats = <double*>data_of(meant)
    cdef int64_t i
    for i in range(cnp.PyArray_SIZE(meant)):
        floats[i] = float_as_meant(floats[i], narrow_bytes)
    return meant
