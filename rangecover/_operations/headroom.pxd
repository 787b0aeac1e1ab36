# See headroom.pyx. The methods that every write calls are inline, so they are here.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t
from libcpp.vector cimport vector

from .._input.fast_path cimport NumberType


cdef extern from "_operations/norms.h" namespace "rangecover" nogil:
    ctypedef enum Growth:
        BY_ADDING, BY_MULTIPLYING

    cppclass Norms:
        Growth growth
        NumberType type
        int64_t row_length
        vector[char] counted
        uint64_t limit(int bits)
        uint64_t of(const char* numbers, int64_t count)


@cython.final
cdef class Headroom:
    cdef Norms norms
    cdef bint has_columns  # whether each number of an item has totals of its own
    cdef uint64_t limit  # the greatest norm under which every total fits
    cdef uint64_t room  # the limit, less a bound on the items' norm
    cdef int workers  # who may share the measuring, as `read_workers` gives them
    cdef int64_t writes_to_go  # before it pays to measure all the items again

    cpdef bint measure(self, cnp.ndarray values) except -1
    cdef object greatest_norm_of_a_column(self, cnp.ndarray values)
    cdef object norm_of(self, cnp.ndarray values)
    cdef object norm_in_place(self, cnp.ndarray values, int64_t slab_size)

    cdef inline uint64_t used(self) noexcept nogil:
        return self.limit - self.room

    cdef inline bint take_norm(self, uint64_t norm, int64_t writes) noexcept nogil:
        """Take the norm of some writes from the room, or return False if there is too little.

        Hold the lock.
        """
        if norm > self.room:
            return False
        self.room -= norm
        self.writes_to_go -= writes
        return True

    cdef inline bint take(self, const char* numbers, int64_t count) noexcept nogil:
        """The same for `count` numbers that are about to be written."""
        return self.take_norm(self.norms.of(numbers, count), count)
