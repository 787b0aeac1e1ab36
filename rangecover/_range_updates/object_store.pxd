cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .._stores.kernels cimport Plan
from .._stores.objects cimport SlotStore


@cython.final
cdef class LazyObjectStore(SlotStore):
    cdef Plan plan
    cdef object apply, compose
    cdef char* first_slot

    cdef char* total(self, int level, int64_t x) noexcept
    cdef char* change(self, int level, int64_t x) noexcept
    cdef int64_t end(self, int level, int64_t x) noexcept
    cdef object then(self, earlier, later)
    cdef object total_of(self, int level, int64_t x, int64_t start, int64_t stop)
    cdef int list_items(
        self, int level, int64_t x, int64_t start, int64_t stop, later, list items
    ) except -1
    cdef int give(self, int level, int64_t x, change) except -1
    cdef int visit(
        self, int level, int64_t x, int64_t start, int64_t stop, carried, change, cnp.ndarray items
    ) except -1
    cdef list update(
        self, const int64_t* starts, const int64_t* stops, cnp.ndarray changes, bint are_items
    )
