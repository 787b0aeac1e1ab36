# Declares digits.h for Cython. That header defines the terms.

from libc.stdint cimport int64_t
from libcpp.vector cimport vector


cdef extern from "_trees/digits.h" namespace "rangecover" nogil:
    ctypedef struct Digit:
        int lo
        int hi
        int depth

    const int LARGEST_R
    int count_bits(int64_t size)
    vector[Digit] split(int lo, int hi, int r, int depth) except +
    vector[Digit] digits_below(int top, int units, int r) except +
