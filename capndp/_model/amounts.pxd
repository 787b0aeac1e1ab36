from libc.stdint cimport int64_t
from libcpp.vector cimport vector

ctypedef fused amount:
    int64_t
    object


cdef inline object as_array(const vector[int64_t]& values):
    import numpy as np
    array = np.empty(values.size(), np.int64)
    cdef int64_t[::1] items = array
    cdef size_t k
    for k in range(values.size()):
        items[k] = values[k]
    return array
