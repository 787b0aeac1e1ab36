# The C++ tree of steps. steps.h describes each of these.

from libc.stdint cimport int64_t
from libcpp cimport bool
from libcpp.memory cimport unique_ptr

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
        Points skip(int64_t count)

    cppclass Intervals:
        Points starts
        Points stops
        int64_t count
        Intervals part(int64_t first, int64_t end)
        bint is_finite(int64_t)

    cppclass RunSearches:
        Points starts
        Points at_least
        Points at_most
        Points lengths
        int64_t count

    ctypedef struct KeyUnit:
        double offsets
        double numerator
        double denominator

    cppclass Steps:
        void reset(const void* initial, Points keys, const void* values, int64_t count) except +
        int64_t update(ChangeKind, const Intervals&, const void* numbers, Watch&) except +
        int64_t query(Statistic, const Intervals&, void* out, Watch&)
        void read(Points keys, int64_t count, void* out, Watch&)
        void find(const RunSearches&, int64_t* codes, Finding* findings, Watch&)
        int64_t size()
        bint is_constant()
        void write(int64_t* codes, void* values)
        void write_initial(void* value)
        int64_t nbytes()
        const char* audit()

    unique_ptr[Steps] make_steps(bint float_keys, bint float_values, KeyUnit) except +
