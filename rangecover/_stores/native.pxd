cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .forest cimport Forest, Search
from .store cimport Store


@cython.final
cdef class NativeStore(Store):
    cdef Forest forest
    cdef object function  # keeps a user's compiled function alive
    cdef int64_t item_bytes

    cdef cnp.ndarray allocate(self)
    cdef cnp.ndarray view_of_leaves(self, cnp.ndarray block, bint by_columns)
    cdef cnp.ndarray new_row(self, cnp.dtype dtype)
    cdef int64_t search(self, const Search& search) noexcept
