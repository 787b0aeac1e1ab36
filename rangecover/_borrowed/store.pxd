cimport cython
from libc.stdint cimport int64_t

from .._stores.kernels cimport Index
from .._stores.store cimport Store


@cython.final
cdef class BorrowedStore(Store):
    cdef Index index
    cdef tuple kept  # the index's memory, a hold on the values', and a user's compiled function

    cdef int build(self) except -1
