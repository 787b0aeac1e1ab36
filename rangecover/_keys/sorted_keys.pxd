# What other modules cimport from sorted_keys.pyx, which describes the methods.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t


# A rebuild has a fixed cost of some microseconds, so it makes room for this many items at least.
cdef enum:
    SPARE_ROOM = 256


# How a bound lies to the key that has its code. key_types.py defines these.
cdef enum:
    BELOW_ALL_KEYS = -1
    AT_KEY = 0
    ABOVE_KEY = 1


ctypedef struct Bound:
    int64_t code
    int side


@cython.final
cdef class Keys:
    cdef readonly object type  # a KeyType, or None until there has been a key

    # These three repeat what the type says, so that the fast path need not ask Python.
    cdef cnp.dtype dtype
    cdef bint zoned
    cdef int narrow_bytes  # 2 or 4 if the keys came as float16 or float32, and else 0

    # The keys are codes[first:end]. Those before `first` have been dropped.
    cdef cnp.ndarray memory  # the owner of the codes
    cdef int64_t* codes
    cdef int64_t first
    cdef int64_t end
    cdef int64_t capacity

    # In a view of several groups, the `first` and the `end` for each bound. Otherwise None.
    cdef cnp.ndarray firsts
    cdef cnp.ndarray ends

    cdef int use_type(self, key_type) except -1
    cdef int use_memory(self, cnp.ndarray memory, int64_t end) except -1
    cdef cnp.ndarray view(self)
    cdef Keys within(self, first, end)
    cdef bint is_undecided(self) noexcept

    # One bound
    cdef bint read_fast(self, value, int64_t* code) except -1
    cdef Bound bound(self, value, str name) except *
    cdef int64_t place(self, Bound bound, bint after, int64_t end=*) noexcept
    cdef int64_t place_near_first(self, Bound bound) noexcept
    cdef object show_key_at(self, int64_t position)
    cdef object show_code(self, int64_t code)

    # Many bounds
    cdef cnp.ndarray fast_codes(self, keys)
    cdef object read_usual_times(self, times)
    cdef object bounds_one_by_one(self, objects, str name)
    cdef cnp.ndarray places(self, bounds, bint after, int workers=*)
    cdef cnp.ndarray bisect(self, cnp.ndarray codes, bint strictly, int workers)

    # Any bounds, and any keys
    cdef Keys for_bounds(self, bounds)
    cdef tuple locate(self, start, stop, bint closed_left, bint closed_right, int workers)
    cdef tuple between(self, start, stop, bint closed_left, bint closed_right, int workers)
    cdef tuple between_arrays(self, start, stop, bint closed_left, bint closed_right, int workers)
    cdef object find(self, key)
    cdef tuple read_new(self, keys)


cdef bint is_one_bound(bound) except -1
