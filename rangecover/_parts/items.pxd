cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .._stores.native cimport NativeStore
from .._stores.store cimport Store
from .._threads.lock cimport Lock


@cython.final
cdef class Items:
    cdef Store store  # replaced when the array outgrows it: hold the lock while using it
    cdef NativeStore native  # the same store if it is of that kind, else None
    cdef Lock lock
    cdef object operation, given_r
    cdef bint skipna
    cdef bint may_find_nothing  # whether a position may be -1, for a range of missing values
    # Whether a result is one number, from a kernel that is safe on cells that are being written.
    cdef bint may_peek
    # If the items are known to be fit for a sum search, a bound on the integers; else -1.
    cdef double largest_weight

    cdef int build(self, cnp.ndarray values, int64_t capacity) except -1
    cdef object get(self, key)
    cdef object read(self, key)
    cdef int set(self, key, value) except -1
    cdef int append(self, value) except -1
    cdef int extend(self, values) except -1
    cdef cnp.ndarray own_positions(self, key)
    cdef cnp.ndarray convert(self, value, tuple shape, bint broadcasts)
    cdef bint try_write(self, int64_t position, value) except -1
    cdef int write(self, positions, cnp.ndarray values, within=*) except -1
    cdef void note_weights(self, const char* numbers, int64_t count) noexcept
    cdef int check_weights(self) except -1
