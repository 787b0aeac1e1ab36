# What store.pyx and scaling.pyx cimport from arguments.pyx, which describes the functions.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .._keys.sorted_keys cimport Keys
from .steps cimport Intervals, Points


@cython.final
@cython.no_gc
cdef class Argument:
    cdef tuple shape

    # A scalar is held in these two fields, so that it needs no array.
    cdef int64_t code
    cdef double offset

    cdef cnp.ndarray codes  # None if the scalar is used
    cdef cnp.ndarray offsets  # None then too, and also if all the offsets are 0

    cdef Points points  # the addresses of the scalar or of the arrays, for C++

    cdef int use_arrays(self, cnp.ndarray codes, cnp.ndarray offsets, tuple shape) except -1
    cdef Points broadcast(self, tuple shape) except *
    cdef object result(self, cnp.dtype dtype)


cdef Argument new_scalar()
cdef Argument new_results(tuple shape, cnp.dtype dtype)

cdef object rereadable(argument)
cdef Argument read_points(Keys reader, value, str name, double none_means=*)
cdef Argument read_amounts(value, cnp.dtype dtype, str name)
cdef Argument read_lengths(Keys reader, value, char kind_of_keys)

cdef tuple common_shape(tuple arguments)
cdef int64_t size_of(tuple shape) except -1
cdef int fill_ranges(Intervals& ranges, Argument starts, Argument stops, tuple shape) except -1

cdef bint are_keys(Argument bounds) noexcept
cdef bint are_whole(Argument bounds) noexcept
cdef int check_keys(Keys reader, Argument bounds, value, str name) except -1
cdef int64_t count_empty(Keys reader, Intervals& ranges, start, stop) except -1


cdef inline int64_t count_of(Argument argument) noexcept:
    """Return the number of points or numbers that an argument holds."""
    return 1 if argument.codes is None else cnp.PyArray_SIZE(argument.codes)


cdef inline void* numbers_of(Argument argument) noexcept:
    """Return the memory of an argument that holds amounts or results."""
    return <void*>argument.points.codes
