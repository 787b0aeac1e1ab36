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

    double float_of(int64_t code)
    Point limit_in_digits(double limit, int places)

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
        bint is_constant()
        void write(int64_t* codes, void* values)
        void write_initial(void* value)
        int64_t nbytes()
        const char* audit()

    unique_ptr[Steps] make_steps(bint float_keys, bint float_values, KeyUnit) except +


@cython.final
@cython.no_gc
cdef class Argument:
    cdef tuple shape
    cdef int64_t code
    cdef double offset
    cdef cnp.ndarray codes, offsets  # None for one point, and None for no offsets
    cdef Points points

    cdef int hold(self, cnp.ndarray codes, cnp.ndarray offsets, tuple shape) except -1
    cdef Points spread(self, tuple shape) except *
    cdef int64_t size(self) noexcept
    cdef object result(self, cnp.dtype dtype)


@cython.final
cdef class StepStore:
    cdef unique_ptr[Steps] steps
    cdef object key_type  # None until there has been a key
    cdef cnp.dtype dtype  # of the values, as users see them
    cdef int places  # if the tree holds the digits of decimals, their places; else NOT_DECIMAL
    cdef Keys keys, values, lengths  # they hold no keys, and only read bounds of their types
    cdef tuple last_length  # text such as "1h", and the point that it was parsed to

    cdef StepStore typed_for(self, start, stop)
    cdef StepStore update(self, ChangeKind kind, start, stop, number)
    cdef int64_t change(self, ChangeKind kind, const Intervals&, const void* numbers) except -1
    cdef StepStore change_digits(self, ChangeKind kind, const Intervals&, given, Argument floats)
    cdef StepStore rescaled(self, int places)
    cdef void as_values(self, const void* numbers, int64_t count) noexcept
    cdef Argument read_limits(self, given, str name, double for_none)
    cdef object query(self, start, stop, op, default)
    cdef object read(self, key)
    cdef object find(self, start, at_least, at_most, length)
    cdef object initial(self)
    cdef object numbers_with(self, cnp.ndarray values)
    cdef tuple contents(self)
