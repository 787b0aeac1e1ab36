"""Headroom: how far some integers are from a total that does not fit.

Every class keeps one bound on the magnitudes of its integers, their *norm*, and adds to it at each
write. While the norm is within the limit of the results' type, no total can overflow, and the
kernels check nothing. Past the limit, the same items get the operation's *checked* kernel, which
writes a *sentinel* for each result that it cannot give: see overflow.h. overflow.py turns a
sentinel into the true result or into an `OverflowError`.

The limit is that of int64 or uint64, or 2**53 for integers that are held as floats.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint64_t
from libcpp.atomic cimport atomic

from .._input.fast_path cimport data_of, shape_of, type_of
from .._threads.sharing cimport share_work
from .._threads.team cimport AUTOMATIC
from .._threads.watch cimport Watch

cnp.import_array()

# The values may be larger than memory, so about this many numbers are measured at a time.
cdef int64_t SLAB = 2**16
cdef double NANOSECONDS_PER_NUMBER = 0.4


# The measuring of some adjacent numbers, as the threads that share it see it.
cdef cppclass SharedNorm:
    Norms* norms
    const char* numbers
    int64_t number_bytes
    atomic[uint64_t] room  # the limit, less the norms of the slabs so far
    atomic[int] is_over_limit


cdef void measure_slab(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef SharedNorm* shared = <SharedNorm*>context
    if shared.is_over_limit.load():
        return
    cdef uint64_t norm = shared.norms.of(shared.numbers + first * shared.number_bytes, end - first)
    cdef uint64_t room_before = shared.room.fetch_sub(norm)
    if norm > room_before:
        shared.is_over_limit.store(True)


def can_overflow(operation, cnp.dtype dtype not None, length):
    """Say whether a total of `length` items of this dtype might not fit, whatever they are."""
    if operation.kernel is None or operation.kernel.checked is None or operation.modulus:
        return False
    if operation.row.growth == "magnitude":
        return operation.result_dtype.kind == "i"
    if dtype.kind == c"f":
        return dtype.itemsize == 8 and operation.nullable is not None
    if operation.row.growth == "additive":
        bits = 8 * dtype.itemsize
        return length << bits > 2**63
    return True


def headroom_for(operation, cnp.ndarray values not None, capacity, whole=None, workers=AUTOMATIC):
    """Return the headroom that updates must keep up, if any, and whether to check the results.

    Among floats, `whole` says of each number of an item whether it still stands for an integer.
    """
    if not can_overflow(operation, values.descr, capacity):
        return None, False
    if operation.row.growth == "magnitude":  # to check that costs next to nothing
        return None, True
    if whole is None:
        whole = whole_numbers(operation)
    if whole and not has_integer_totals(operation.row, whole):
        return None, False
    cdef Headroom headroom = Headroom(operation.row, values.descr, shape_of(values)[1:], whole)
    headroom.workers = workers
    if headroom.measure(values):
        return headroom, False
    return None, True


cdef bint has_integer_totals(row, whole) except -1:
    if row.item_shape == ():
        return any(whole)
    return all(whole)  # one float in a map or a matrix makes floats of all


def checked(operation):
    """As `dataclasses.replace` with is_checked=True, but an update need run no Python for it."""
    copy = object.__new__(type(operation))
    copy.__dict__.update(operation.__dict__, is_checked=True)
    return copy


def whole_numbers(operation):
    """Say of each float of an item whether it stands for an integer. If none does, return []."""
    if operation.nullable is None:
        return []
    return [dtype is not None for dtype in operation.nullable.integers]


cdef int bits_of_magnitude(cnp.dtype dtype) noexcept:
    """Return how many bits the magnitude of an exact total of this dtype's values can have."""
    if dtype.kind == c"f":
        return 53
    if dtype.kind == c"u":
        return 64
    return 63


@cython.final
cdef class Headroom:
    """The headroom of the totals of an operation's row on a dtype.

    Among floats, `whole` says of each number of an item whether it stands for an integer.
    """

    def __cinit__(self, row, cnp.dtype dtype not None, tuple item_shape not None, whole=()):
        self.has_columns = row.item_shape == ()
        self.norms.growth = BY_ADDING if row.growth == "additive" else BY_MULTIPLYING
        self.norms.type = type_of(dtype)
        self.norms.row_length = 1 if self.has_columns else item_shape[-1]
        self.norms.counted = [int(is_whole) for is_whole in whole]
        self.limit = self.norms.limit(bits_of_magnitude(dtype))
        self.room = self.limit
        self.workers = 1

    cpdef bint measure(self, cnp.ndarray values) except -1:
        """Start again from these items, and say whether every total of them fits."""
        norm = self.norm_of(values)
        if norm > self.limit and self.has_columns and values.ndim > 1:
            norm = self.greatest_norm_of_a_column(values)
        if norm > self.limit:
            return False
        self.room = self.limit - norm
        return True

    cdef object greatest_norm_of_a_column(self, cnp.ndarray values):
        """No total mixes columns, so this is a closer bound than the norm of them all."""
        counted = self.norms.counted
        self.norms.counted.assign(1, True)  # one column is measured at a time
        try:
            greatest = 0
            for k, index in enumerate(np.ndindex(shape_of(values)[1:])):
                if counted.empty() or counted[k]:
                    column = values[(slice(None), *index)]
                    greatest = max(greatest, self.norm_of(column))
            return greatest
        finally:
            self.norms.counted = counted

    cdef object norm_of(self, cnp.ndarray values):
        """Return the norm of some items, or any number above the limit once it has passed that."""
        cdef cnp.ndarray slab
        cdef int64_t count = cnp.PyArray_SIZE(values)
        if count <= SLAB and cnp.PyArray_ISCARRAY_RO(values):
            return self.norms.of(data_of(values), count)

        is_broadcast = len(values) > 1 and values.strides[0] == 0
        if is_broadcast:  # they may be far more than memory holds
            return len(values) * self.norm_of(values[:1])
        order_is_free = self.has_columns and self.norms.counted.empty()
        if order_is_free and cnp.PyArray_IS_F_CONTIGUOUS(values):
            values = values.ravel("F")  # which needs no copy

        rows_in_slab = 1 + SLAB * len(values) // max(count, 1)
        if cnp.PyArray_ISCARRAY_RO(values):
            return self.norm_in_place(values, slab_size=rows_in_slab * (count // len(values)))

        dtype = values.dtype.newbyteorder("=")
        norm = 0
        for first in range(0, len(values), rows_in_slab):
            PyErr_CheckSignals()
            slab = np.ascontiguousarray(values[first:first + rows_in_slab], dtype)
            norm += self.norms.of(data_of(slab), cnp.PyArray_SIZE(slab))
            if norm > self.limit:
                break
        return norm

    cdef object norm_in_place(self, cnp.ndarray values, int64_t slab_size):
        """As `norm_of`, for items that need no copy, so that threads can share the work."""
        cdef int64_t count = cnp.PyArray_SIZE(values)
        cdef SharedNorm shared
        shared.norms = &self.norms
        shared.numbers = data_of(values)
        shared.number_bytes = cnp.PyArray_ITEMSIZE(values)
        shared.room.store(self.limit)
        shared.is_over_limit.store(False)
        cdef double nanoseconds = count * NANOSECONDS_PER_NUMBER
        share_work(measure_slab, &shared, count, slab_size, self.workers, nanoseconds)
        if shared.is_over_limit.load():
            return int(self.limit) + 1
        return self.limit - shared.room.load()
