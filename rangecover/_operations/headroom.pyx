"""Headroom: how far some integers are from a total that does not fit.

Every class keeps one bound on the magnitudes of its integers, their *load*, and adds to it at each
write. While the load is within the limit of the results' type, no total can overflow, and the
kernels check nothing. Past the limit, the same items get the operation's *checked* kernel, which
marks each result that it cannot give: see overflow.h. overflow.py turns a mark into the true result
or into an `OverflowError`.

The limit is that of int64 or uint64, or 2**53 for integers that are held as floats.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from .._input.fast_path cimport data_of, shape_of, type_of

cnp.import_array()

cdef int64_t SLAB = 1 << 16  # numbers that are measured at a time: all may be larger than memory


def can_overflow(operation, cnp.dtype dtype not None, length):
    """Say whether a total of so many items of this dtype might not fit, whatever they are."""
    if operation.kernel is None or operation.kernel.checked is None or operation.modulus:
        return False
    if operation.row.growth == "magnitude":
        return operation.result_dtype.kind == "i"
    if dtype.kind == c"f":
        return dtype.itemsize == 8 and operation.nullable is not None
    return operation.row.growth != "sum" or length << 8 * dtype.itemsize > 2**63


def headroom_for(operation, cnp.ndarray values not None, capacity, whole=None):
    """Return the headroom that updates must keep up, if any, and whether to check the results.

    Among floats, `whole` says of each number of an item whether it still stands for an integer.
    """
    if not can_overflow(operation, values.descr, capacity):
        return None, False
    if operation.row.growth == "magnitude":  # to check that costs next to nothing
        return None, True
    whole = whole_numbers(operation) if whole is None else whole
    # One float in a map or a matrix makes floats of all.
    if whole and not (any(whole) if operation.row.item_shape == () else all(whole)):
        return None, False
    cdef Headroom headroom = Headroom(operation.row, values.descr, shape_of(values)[1:], whole)
    return (headroom, False) if headroom.measure(values) else (None, True)


def checked(operation):
    """As `dataclasses.replace` with is_checked=True, but an update need run no Python for it."""
    copy = object.__new__(type(operation))
    copy.__dict__.update(operation.__dict__, is_checked=True)
    return copy


def whole_numbers(operation):
    return [own is not None for own in operation.nullable.integers] if operation.nullable else []


@cython.final
cdef class Headroom:
    """For the totals of an operation's row on a dtype. Among floats, `whole` says of each number
    of an item whether it stands for an integer."""

    def __cinit__(self, row, cnp.dtype dtype not None, tuple item_shape not None, whole=()):
        self.has_columns = row.item_shape == ()
        self.loads.growth = BY_ADDING if row.growth == "sum" else BY_MULTIPLYING
        self.loads.type = type_of(dtype)
        self.loads.row_length = 1 if self.has_columns else item_shape[-1]
        self.loads.counted = [int(is_whole) for is_whole in whole]
        bits = 53 if dtype.kind == c"f" else 64 if dtype.kind == c"u" else 63
        self.limit = self.room = self.loads.limit(bits)

    cpdef bint measure(self, cnp.ndarray values) except -1:
        """Start again from these items, and say whether every total of them fits."""
        load = self.load_of(values)
        if load > self.limit and self.has_columns and values.ndim > 1:
            counted = self.loads.counted
            self.loads.counted.assign(1, True)
            try:
                columns = enumerate(np.ndindex(shape_of(values)[1:]))
                whole = [index for k, index in columns if counted.empty() or counted[k]]
                load = max([self.load_of(values[(slice(None), *index)]) for index in whole])
            finally:
                self.loads.counted = counted
        if load > self.limit:
            return False
        self.room = self.limit - load
        return True

    cdef object load_of(self, cnp.ndarray values):
        cdef cnp.ndarray slab
        cdef int64_t count = cnp.PyArray_SIZE(values)
        if count <= SLAB and cnp.PyArray_ISCARRAY_RO(values):
            return self.loads.of(data_of(values), count)
        if len(values) > 1 and values.strides[0] == 0:  # they may be far more than memory holds
            return len(values) * self.load_of(values[:1])
        if cnp.PyArray_IS_F_CONTIGUOUS(values) and self.has_columns and self.loads.counted.empty():
            values = values.ravel("F")  # the order does not matter, and this one needs no copy
        dtype = values.dtype.newbyteorder("=")
        rows = 1 + SLAB * len(values) // max(count, 1)
        load = 0
        for first in range(0, len(values), rows):
            PyErr_CheckSignals()
            slab = np.ascontiguousarray(values[first:first + rows], dtype)
            load += self.loads.of(data_of(slab), cnp.PyArray_SIZE(slab))
            if load > self.limit:
                break
        return load
