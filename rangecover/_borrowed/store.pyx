"""BorrowedStore: an index over numbers that stay where they are. See index.h."""

import numpy as np

from .views import hold

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uintptr_t

from .._input.fast_path cimport data_of, to_python
from .._stores.kernels cimport NO_MEMORY, is_range
from .._stores.native cimport arrange
from .._stores.store cimport Store, release_gil, take_gil

cnp.import_array()

cdef int64_t SLAB_BYTES = 1 << 23  # a build looks for Ctrl-C after each so many


cdef int64_t checked(int64_t outcome) except -1:
    if outcome == NO_MEMORY:
        raise MemoryError
    return outcome


cdef const char* read_partial(BorrowedStore store, bytes partial) except NULL:
    if len(partial) != store.index.partial_bytes():
        raise ValueError("a partial total has the wrong size: all workers need the same rangecover")
    return partial


@cython.final
@cython.no_gc_clear
cdef class BorrowedStore(Store):
    """The values must be contiguous, in C's order or Fortran's. It has no updates."""

    def __cinit__(
        self, operation, cnp.ndarray values not None, int64_t capacity=0, int r=0, int64_t origin=0
    ):
        self.leaves = values.view(np.ndarray)  # whose shape and dtype the user cannot change
        self.describe(self.leaves, len(values))
        self.size, self.dtype = len(values), self.dtype.newbyteorder("=")
        self.total_dtype, self.total_shape = operation.result_dtype, self.item_shape
        arrange(&self.index.forest, operation, self.leaves, self.size, 0)

        offsets = np.zeros(1, np.int64)
        for axis in range(1, values.ndim):
            offsets = np.add.outer(offsets, np.arange(values.shape[axis]) * values.strides[axis])
        self.index.values.offsets = offsets.ravel().tolist()
        self.index.values.first, self.index.values.size = data_of(values), self.size
        # The stride of an axis of one item can be anything.
        self.index.values.stride = values.strides[0] if self.size > 1 else self.dtype.itemsize
        self.index.values.swapped = not cnp.PyArray_ISNOTSWAPPED(values)
        self.index.values.origin = origin
        self.index.arrange(r)

        self.r, self.nbytes = self.index.plan.r, self.index.forest.columns * self.index.column_bytes
        cdef cnp.ndarray block = np.empty(self.nbytes + 64, np.uint8)
        self.kept = block, hold(values), operation.op
        self.index.place(data_of(block) + -<uintptr_t>data_of(block) % 64)
        self.build()

    cdef int build(self) except -1:
        cdef int64_t buckets = self.index.top.size, first = 0, end, outcome
        cdef int64_t step = max(1, SLAB_BYTES // max(1, self.leaves.nbytes // max(1, buckets)))
        while first < buckets:
            end = min(first + step, buckets)
            released = release_gil((end - first) << self.index.bucket_bits)
            outcome = self.index.build(first, end)
            take_gil(released)
            checked(outcome)
            PyErr_CheckSignals()
            first = end
        return 0

    cdef object item(self, int64_t position):
        cdef long double number[2]
        if self.item_shape:
            return self.pick(position)
        self.index.gather(0, position, 1, <char*>number)
        return to_python(self.dtype, <char*>number)

    cdef object pick(self, key):
        picked = self.leaves[key]
        if not isinstance(picked, cnp.ndarray):
            return picked
        is_a_copy = cnp.PyArray_CHKFLAGS(picked, cnp.NPY_ARRAY_OWNDATA)
        return picked.astype(self.dtype, order="C", copy=not is_a_copy)

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        cdef long double number[2]
        cdef tuple shape = self.item_shape
        cdef cnp.ndarray row = np.empty(shape, self.total_dtype) if shape else None
        cdef char* out = <char*>number if row is None else data_of(row)
        checked(self.index.query_batch(&start, &stop, 1, ddof, out))
        return to_python(self.total_dtype, out) if row is None else row

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) except -1:
        released = release_gil(8 * count * self.index.forest.columns)
        cdef int64_t empty = self.index.query_batch(starts, stops, count, ddof, out)
        take_gil(released)
        return checked(empty)

    # ---- Partial totals: cells as bytes, which any store of the same operation can work on.

    def partials(self, starts, stops):
        """Return the partial total of each range. None may be empty."""
        cdef int64_t start, stop
        partials = []
        for start, stop in zip(starts, stops):
            if not is_range(start, stop, self.size) or start == stop:
                raise IndexError(f"range [{start}, {stop}) has no partial total")
            partial = PyBytes_FromStringAndSize(NULL, self.index.partial_bytes())
            checked(self.index.write_partial(start, stop, PyBytes_AS_STRING(partial)))
            partials.append(partial)
        return partials

    def join(self, bytes left not None, bytes right not None):
        """Return the partial total of two adjacent ranges."""
        both = PyBytes_FromStringAndSize(NULL, self.index.partial_bytes())
        checked(self.index.join_partials(
            read_partial(self, left), read_partial(self, right), PyBytes_AS_STRING(both)
        ))
        return both

    def finish(self, partials, lengths, double ddof):
        """Return the results of some partial totals, and any for a range of no length."""
        cdef cnp.ndarray results = np.zeros((len(partials), *self.item_shape), self.total_dtype)
        cdef int64_t q, length
        for q, length in zip(range(len(results)), lengths.tolist()):
            if length:
                out = data_of(results) + q * results.strides[0]
                partial = partials[q]
                checked(self.index.finish_partial(read_partial(self, partial), length, ddof, out))
        return results
