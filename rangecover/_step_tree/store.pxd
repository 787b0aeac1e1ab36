cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libcpp cimport bool
from libcpp.memory cimport unique_ptr

from .._keys.sorted_keys cimport Keys
from .._threads.watch cimport Watch


cdef extern from "_step_tree/steps.h" namespace "rangecover" nogil:
    ctypedef enum ChangeKind:
        ADD, ASSIGN

    ctypedef enum Statistic:
        MINIMUM, MAXIMUM, MEAN, AREA, EXACT_AREA

    ctypedef enum Finding:
        NOT_FOUND, FOUND, NO_FIRST

    cppclass Point:
        int64_t code
        double offset
        bint operator<(Point)

    cppclass Points:
        const int64_t* codes
        const double* offsets
        int64_t stride
        bool are_floats
        Point operator[](int64_t)

    cppclass Intervals:
        Points starts, stops
        int64_t count
        bint is_finite(int64_t)

    cppclass Wanted:
        Points starts, at_least, at_most, lengths
        int64_t count

    ctypedef struct KeyUnit:
        double offsets, numerator, denominator

    cppclass Steps:
        void reset(const void* initial, Points keys, const void* values, int64_t count) except +
        int64_t update(ChangeKind, const Intervals&, const void* numbers, Watch&) except +
        int64_t query(Statistic, const Intervals&, void* out, Watch&)
        void read(Points keys, int64_t count, void* out, Watch&)
        void find(const Wanted&, int64_t* codes, Finding* findings, Watch&)
        int64_t size()
        void write(int64_t* codes, void* values)
        void write_initial(void* value)
        int64_t nbytes()
        const char* audit()

    unique_ptr[Steps] make_steps(bint float_keys, bint float_values, KeyUnit) except +


@cython.final
cdef class StepStore:
    cdef unique_ptr[Steps] steps
    cdef object key_type  # None until there has been a key
    cdef cnp.dtype dtype
    cdef Keys keys, values, lengths  # they hold no keys, and only read bounds of their types
    cdef tuple last_length  # text such as "1h", and the point that it was parsed to

    cdef StepStore typed_for(self, start, stop)
    cdef int update(self, ChangeKind kind, start, stop, number) except -1
    cdef object query(self, start, stop, op, default)
    cdef object read(self, key)
    cdef object find(self, start, at_least, at_most, length)
    cdef object initial(self)
    cdef tuple codes_and_values(self)
