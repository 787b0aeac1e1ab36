cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t


@cython.final
cdef class IntegerGuard:
    cdef object row, reads_as
    cdef bint only_integers, takes_missing
    cdef double lowest, highest  # between these, no whole number needs a closer look
    cdef list whole  # for each number of an item, whether it still stands for an integer

    cdef bint is_ordinary(self, const double* numbers, int64_t count) noexcept nogil
    cdef int check_values(self, given, cnp.ndarray converted) except -1
    cdef bint notice_floats(self, given, cnp.ndarray items) except -1
