cimport numpy as cnp
from libc.stdint cimport int64_t

from .items cimport Items


cdef class Ranges:
    cdef object given_starts, given_stops  # integers, in their own shapes, for the errors
    cdef cnp.ndarray starts, stops  # int64, contiguous, and broadcast to `shape`
    cdef tuple shape
    cdef int64_t count

    cdef cnp.ndarray broadcast(self, cnp.ndarray plain, given)
    cdef int refuse(self, int64_t size) except -1


cdef object query(Items items, start, stop, default, out, workers, ddof)
cdef object copy_into(cnp.ndarray out, cnp.ndarray results)
cdef object query_one(Items items, int64_t start, int64_t stop, default, ddof)
cdef object settled(Items items, total, int64_t start, int64_t stop)
cdef bint is_nothing(Items items, total) except -1
cdef object finished(Items items, total, int64_t start, int64_t stop, default, ddof)
