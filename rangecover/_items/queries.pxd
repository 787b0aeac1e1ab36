# What other modules cimport from queries.pyx, to answer one range or a batch of them.

cimport numpy as cnp
from libc.stdint cimport int64_t

from .items cimport Items


cdef class Ranges:
    # The positions as the user gave them, for the errors: integers, each in its own shape.
    cdef object given_starts
    cdef object given_stops
    # The same as contiguous int64, broadcast to `shape`.
    cdef cnp.ndarray starts
    cdef cnp.ndarray stops
    cdef tuple shape
    cdef int64_t count

    cdef int refuse(self, int64_t size) except -1


cdef object query(Items items, start, stop, default, out, int workers, ddof)
cdef object query_one(Items items, int64_t start, int64_t stop, default, ddof)
cdef object settled(Items items, total, int64_t start, int64_t stop)
cdef bint is_nothing(Items items, total) except -1
cdef object finished(Items items, total, int64_t start, int64_t stop, default, ddof)
cdef object copy_into(cnp.ndarray out, cnp.ndarray results)
