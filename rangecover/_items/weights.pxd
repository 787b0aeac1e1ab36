# Declares weights.h, which has the rule for the weights of a sum search.

from libc.stdint cimport int64_t

from .._input.fast_path cimport NumberType


cdef extern from "_items/weights.h" namespace "rangecover" nogil:
    bint are_weights(NumberType type, const char* numbers, int64_t count, bint skipna)
