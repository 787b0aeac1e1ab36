"""BorrowedStore: an index over numbers that stay where they are. See index.h."""

import numpy as np

from .views import hold

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from .._input.fast_path cimport data_of, shape_of
from .._stores.kernels cimport NO_MEMORY, Forest, Plan, Tree, is_range
from .._stores.native cimport allocate, arrange, cost_of
from .._stores.store cimport Store, release_gil, take_gil
from .._threads.watch cimport Watch

cnp.import_array()


cdef extern from "_borrowed/index.h" namespace "rangecover" nogil:
    cppclass Layout:
        const char* first
        int64_t size, stride, origin
        vector[int64_t] offsets
        bint swapped

    cppclass Index:
        Forest forest
        Layout values
        Plan plan
        Tree top
        int bucket_bits
        int64_t column_bytes

        void arrange(int r) except +
        void place(char* block)
        int64_t build(int64_t first, int64_t end)
        void gather(int64_t column, int64_t first, int64_t count, char* to)
        int64_t query_batch(const int64_t*, const int64_t*, int64_t count, double ddof, char* out)
        int64_t partial_bytes()
        int64_t write_partial(int64_t start, int64_t stop, char* out)
        int64_t join_partials(const char* left, const char* right, char* out)
        int64_t finish_partial(const char* partial, int64_t length, double ddof, char* out)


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
    """The values may have any strides. It has no updates."""

    cdef Index index
    cdef tuple kept  # the index's memory, and a hold on the values'

    def __cinit__(
        self, operation, cnp.ndarray values not None, int64_t capacity=0, int r=0, int64_t origin=0
    ):
        self.leaves = values.view(np.ndarray)  # whose shape and dtype the user cannot change
        self.describe(operation, self.leaves, len(values))
        self.size, self.dtype, self.is_read_only = len(values), self.dtype.newbyteorder("="), True
        arrange(&self.index.forest, operation, shape_of(self.leaves), self.dtype, 0)
        self.cost = 8 * cost_of(&self.index.forest)
        self.lowest_level = self.index.forest.tree.kernels.semigroup is not NULL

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
        cdef char* first
        self.kept = allocate(self.nbytes, &first), hold(values)
        self.index.place(first)

        cdef int64_t some, done = 0, failure = 0
        cdef Watch watch = Watch(self.cost << 3)
        released = release_gil(self.size)
        while not failure and (some := watch.next(self.index.top.size - done)):
            failure, done = self.index.build(done, done + some), done + some
        take_gil(released)
        watch.check()
        checked(failure)

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        cdef int64_t k, width = self.index.forest.tree.leaf_bytes
        for k in range(self.index.forest.columns):
            self.index.gather(k, position, 1, item + k * width)

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        return self.index.query_batch(starts, stops, count, ddof, out)

    cdef object node_cell(self, int level, int64_t x, carried):
        return self.partials([x << level], [(x + 1) << level])[0]

    cdef object join_cells(self, left, right):
        return self.join(left, right)

    cdef int write_result(self, bytes cell, int64_t length, char* out) except -1:
        return checked(self.index.finish_partial(read_partial(self, cell), length, 0, out))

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
        cdef cnp.ndarray results = np.zeros((len(partials), *self.total_shape), self.total_dtype)
        cdef int64_t q, length
        for q, length in zip(range(len(results)), lengths.tolist()):
            if length:
                out = data_of(results) + q * results.strides[0]
                partial = partials[q]
                checked(self.index.finish_partial(read_partial(self, partial), length, ddof, out))
        return results
