"""The check that values can be the weights of a sum search, and the error if they cannot.

A *weight* is a value from 0 up, or a missing value that the operation skips. That rule is
`are_weights` in weights.h. This module applies it to arrays of any dtype and layout.
"""

import numpy as np

from .._input.column import missing_in

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from .._input.fast_path cimport NumberType, data_of, type_of

cnp.import_array()

# The values are checked a chunk at a time, since all of them may be larger than memory.
cdef int64_t CHUNK_LENGTH = 1 << 16
cdef int64_t NOT_FOUND = -1


cdef cnp.ndarray signs_of(cnp.ndarray objects, zero):
    """Return floats that stand for some objects: -1 if negative, NaN if missing, and else 0."""
    missing = missing_in(objects)
    is_negative = np.less(objects, zero, out=np.zeros(len(objects), bool), where=~missing)
    signs = np.zeros(len(objects), np.float64)
    signs[is_negative] = -1
    signs[missing] = np.nan
    return signs


cdef cnp.ndarray as_plain_numbers(cnp.ndarray values, operation):
    """Return a contiguous array of real numbers that are weights just where the values are."""
    if values.descr.kind not in b"biufm":
        return signs_of(values, operation.identity)
    if cnp.PyArray_ISCARRAY_RO(values):
        return values
    return values.astype(values.dtype.newbyteorder("="), order="C")


cdef int64_t find_non_weight(cnp.ndarray numbers, bint skipna) except -2:
    """Return the position of the first number that is not a weight, or NOT_FOUND."""
    cdef NumberType number_type = type_of(numbers.descr)
    cdef const char* first = data_of(numbers)
    cdef int64_t position = 0
    if are_weights(number_type, first, len(numbers), skipna):
        return NOT_FOUND
    while are_weights(number_type, first + position * number_type.bytes, 1, skipna):
        position += 1
        if position == len(numbers):  # another thread has changed some borrowed values
            return NOT_FOUND
    return position


def check_as_weights(cnp.ndarray values not None, operation, keys=None):
    """Raise ValueError unless one column of values can be weights.

    In a series, `keys` is a function that gives the key of the value at a position.
    """
    cdef int64_t first, offset, position
    assert values.ndim == 1
    for first in range(0, len(values), CHUNK_LENGTH):
        PyErr_CheckSignals()
        numbers = as_plain_numbers(values[first:first + CHUNK_LENGTH], operation)
        offset = find_non_weight(numbers, operation.skipna)
        if offset == NOT_FOUND:
            continue
        position = first + offset
        item = f"item {position}" if keys is None else f"the item at {keys(position)}"
        raise ValueError(f"a sum search needs values from 0 up: {item} is {values[position]}")
