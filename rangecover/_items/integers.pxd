cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libcpp.vector cimport vector


@cython.final
cdef class IntegerGuard:
    cdef object row, reads_as
    cdef bint only_integers, takes_missing
    cdef double lowest, highest  # between these, no whole number needs a closer look
    cdef vector[char] summed  # for each column, whether its sums are to stay exact; or empty
    cdef list cuts  # no sum has items from both sides of one of these positions
    cdef double room  # the magnitudes in any of those may surely grow by less than this

    cdef bint is_ordinary(self, const double* numbers, int64_t count) noexcept nogil
    cdef bint spend(self, const double* numbers, int64_t count) noexcept nogil
    cdef int check_values(self, given, cnp.ndarray converted) except -1
    cdef int check_sums(self, given, cnp.ndarray items) except -1
