cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t


# A rebuild has a fixed cost of some microseconds, so it makes room for at least so many items.
cdef enum:
    SPARE = 256


# See key_types.py.
ctypedef struct Bound:
    int64_t code
    int side


@cython.final
cdef class Keys:
    cdef readonly object type  # a KeyType, or None until there has been a key
    cdef cnp.dtype dtype
    cdef bint zoned
    cdef int narrow_bytes  # of the floats that the keys came as, or 0
    cdef cnp.ndarray memory
    cdef int64_t* codes
    cdef int64_t first, end, capacity  # those before the first have been dropped
    cdef cnp.ndarray firsts, ends  # in a view of several groups, for each bound; else None

    cdef int use_type(self, key_type) except -1
    cdef int use_memory(self, cnp.ndarray memory, int64_t end) except -1
    cdef cnp.ndarray view(self)
    cdef Keys within(self, first, end)
    cdef bint is_undecided(self) noexcept
    cdef cnp.ndarray fast_codes(self, keys)
    cdef bint read_fast(self, value, int64_t* code) except -1
    cdef Bound bound(self, value, str name) except *
    cdef int64_t place(self, Bound bound, bint after, int64_t end=*) noexcept
    cdef int64_t place_near_first(self, Bound bound) noexcept
    cdef object in_one_unit(self, times)
    cdef cnp.ndarray places(self, bounds, bint after)
    cdef object show_one(self, int64_t position)
    cdef object show_code(self, int64_t code)
    cdef Keys for_bounds(self, bounds)
    cdef tuple locate(self, start, stop, bint closed_left, bint closed_right)
    cdef tuple between(self, start, stop, bint closed_left, bint closed_right)
    cdef object find(self, key)
    cdef tuple read_new(self, keys)


cdef bint is_one(bound) except -1
