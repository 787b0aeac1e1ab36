cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .kernels cimport ChangeKind, Forest, LazyKernels, Reduction, Search, Settings
from .store cimport Store


cdef int arrange(Forest* forest, operation, cnp.ndarray values, int64_t capacity, int r) except -1
cdef const LazyKernels* lazy_kernels(
    Reduction reduction, const Settings& settings, ChangeKind most
) noexcept
cdef cnp.ndarray allocate(int64_t nbytes, char** first)
cdef cnp.ndarray view_of_leaves(
    Forest* forest, cnp.ndarray block, cnp.ndarray values, int64_t capacity, bint by_columns
)


@cython.final
cdef class NativeStore(Store):
    cdef Forest forest
    cdef object function  # keeps a user's compiled function alive
    cdef int64_t item_bytes

    cdef cnp.ndarray new_row(self, cnp.dtype dtype)
    cdef int64_t search(self, const Search& search) noexcept
