cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .kernels cimport Forest
from .store cimport Store


cdef int current_path() noexcept
cdef int arrange(
    Forest* forest, operation, tuple shape, cnp.dtype dtype, int r, bint is_alone=*
) except -1
cdef int64_t cost_of(const Forest* forest) noexcept
cdef cnp.ndarray allocate(int64_t nbytes, char** first)
cdef cnp.ndarray view_of_leaves(Forest* forest, cnp.ndarray block, tuple shape, cnp.dtype dtype)
cdef int fill(Forest* forest, cnp.ndarray leaves, cnp.ndarray values) except -1


@cython.final
cdef class NativeStore(Store):
    cdef Forest forest
    cdef int64_t item_bytes, item_numbers
