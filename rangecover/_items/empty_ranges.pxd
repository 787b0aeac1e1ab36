# What other modules cimport from empty_ranges.pyx, which describes the functions.

cimport numpy as cnp
from libc.stdint cimport int64_t


cpdef bint is_all_skipped(operation, total) except -1
cpdef object for_empty(operation, int64_t start, int64_t stop, default)
cdef cnp.ndarray find_filler(operation, default)
