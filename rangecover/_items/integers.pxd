# The fields and the methods of `IntegerGuard`, which integers.pyx describes.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t


@cython.final
cdef class IntegerGuard:
    cdef object row  # the operation's
    cdef bint only_integers  # whether the operation is not defined on floats, as xor is not
    cdef object reads_as  # if so, the integer dtype as which it reads them
    cdef bint takes_missing
    # From the lowest to the highest, every integer is exact as a float, and fits `reads_as`.
    cdef double lowest
    cdef double highest
    cdef list whole  # for each number of an item, whether it still stands for an integer

    cdef bint is_ordinary(self, const double* numbers, int64_t count) noexcept nogil
    cdef int check_values(self, user_values, cnp.ndarray converted) except -1
    cdef int check_value(self, value) except -1
    cdef bint notice_floats(self, user_values, cnp.ndarray items) except -1
