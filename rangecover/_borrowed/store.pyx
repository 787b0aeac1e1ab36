"""BorrowedStore: a read-only store whose values stay in the user's memory.

The values are cut into buckets, and the store keeps only an *index*: a tree over the buckets'
totals. index.h builds and queries that index, and this module gives it the `Store` interface.

A *partial* is the total of a range before it is finished, as bytes. Any store of the same operation
can join and finish partials, so Dask's tasks send them from one process to another.
"""

import numpy as np

from .views import pin_memory

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from .._input.fast_path cimport data_of, shape_of
from .._stores.kernels cimport NO_MEMORY, Forest, Plan, Reach, Tree, is_range
from .._stores.native cimport (
    allocate, arrange, build_in_stages, combine_nanoseconds, cost_of, query_nanoseconds_of
)
from .._stores.store cimport Store
from .._threads.team cimport AUTOMATIC

cnp.import_array()


cdef extern from "_borrowed/index.h" namespace "rangecover" nogil:
    cppclass BorrowedValues:
        const char* first
        int64_t size, stride, origin
        vector[int64_t] offsets
        bint swapped

    cppclass Index:
        Forest forest
        BorrowedValues values
        Plan plan
        Tree top
        int bucket_bits
        int64_t column_bytes

        void arrange(int r) except +
        void place(char* buffer)
        int64_t build(int64_t first, int64_t end, Reach reach)
        void gather(int64_t column, int64_t first, int64_t count, char* to)
        int64_t query_batch(
            const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
        )
        int64_t partial_bytes()
        int64_t write_partial(int64_t start, int64_t stop, char* out)
        int64_t join_partials(const char* left, const char* right, char* out)
        int64_t finish_partial(const char* partial, int64_t length, double ddof, char* out)


cdef enum:
    # A query scans part of a bucket at each end, so it costs about this many queries of a tree.
    SCAN_COST = 8
    # To build the total of a bucket costs about this many queries of the index.
    BUCKET_COST = 8
    # The rough time that the scans add to a query, for each column.
    SCAN_NANOSECONDS = 50


cdef int64_t check_memory(int64_t outcome) except -1:
    """Raise a MemoryError if a method of the index reported one, and else return its outcome."""
    if outcome == NO_MEMORY:
        raise MemoryError
    return outcome


cdef list offsets_in_item(cnp.ndarray values):
    """Return the distance in bytes from the start of an item to each of its numbers, in C order."""
    cdef int axis
    offsets = np.zeros(1, np.int64)
    for axis in range(1, values.ndim):
        offsets = np.add.outer(offsets, np.arange(values.shape[axis]) * values.strides[axis])
    return offsets.ravel().tolist()


cdef int64_t build_buckets(void* index, int64_t first, int64_t stop, Reach reach) noexcept nogil:
    return (<Index*>index).build(first, stop, reach)


@cython.final
@cython.no_gc_clear
cdef class BorrowedStore(Store):
    """A store over values of any strides, alignment and byte order.

    `origin` is the position that the first item is said to have, in results such as argmin's.
    `capacity` is ignored, since the store never grows. `workers` limits the build's threads.
    """

    cdef Index index
    cdef cnp.ndarray index_buffer  # owns the memory of the index
    cdef object pin  # keeps the values' memory valid, such as an mmap: see views.py

    def __cinit__(
        self, operation, cnp.ndarray values not None, int64_t capacity=0, int r=0, int64_t origin=0,
        int workers=AUTOMATIC,
    ):
        # Keep a view of our own, since the user may change the shape or the dtype of `values`.
        self.leaves = values.view(np.ndarray)
        self.describe(operation, self.leaves, len(values))
        self.size = len(values)
        self.dtype = self.dtype.newbyteorder("=")
        self.is_read_only = True

        # The forest only supplies the operation's kernels, so its r does not matter.
        arrange(&self.index.forest, operation, shape_of(self.leaves), self.dtype, 0)
        self.cost = SCAN_COST * cost_of(&self.index.forest)
        self.query_nanoseconds = query_nanoseconds_of(&self.index.forest)
        self.query_nanoseconds += SCAN_NANOSECONDS * self.index.forest.columns
        if self.index.forest.tree.kernels.semigroup is not NULL:
            self.lowest_level = 1  # a search may go down the tree, by `node_cell`

        self.locate_values(values, origin)
        self.pin = pin_memory(values)
        self.allocate_index(r)
        self.build_index(workers)

    cdef int locate_values(self, cnp.ndarray values, int64_t origin) except -1:
        """Tell the index where the values lie."""
        cdef BorrowedValues* layout = &self.index.values
        layout.first = data_of(values)
        layout.size = self.size
        # NumPy's stride for an axis of one item can be anything.
        layout.stride = values.strides[0] if self.size > 1 else self.dtype.itemsize
        layout.offsets = offsets_in_item(values)
        layout.swapped = not cnp.PyArray_ISNOTSWAPPED(values)
        layout.origin = origin
        return 0

    cdef int allocate_index(self, int r) except -1:
        cdef char* first_byte
        self.index.arrange(r)
        self.r = self.index.plan.r
        self.nbytes = self.index.forest.columns * self.index.column_bytes
        self.index_buffer = allocate(self.nbytes, &first_byte)
        self.index.place(first_byte)
        return 0

    cdef int build_index(self, int workers) except -1:
        """Scan all the buckets, and build the trees above them. Ctrl-C stops this."""
        cdef int64_t buckets = self.index.top.size
        if buckets == 0:
            return 0
        if self.function is not None:
            workers = 1  # the user's function may not be safe in threads
        cdef int64_t cost = BUCKET_COST * self.cost
        cdef double nanoseconds = self.size * combine_nanoseconds(&self.index.forest)
        return build_in_stages(build_buckets, &self.index, buckets, cost, workers, nanoseconds)

    # ---- The methods of `Store`

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        cdef int64_t leaf_bytes = self.index.forest.tree.leaf_bytes
        cdef int64_t column
        for column in range(self.index.forest.columns):
            self.index.gather(column, position, count=1, to=item + column * leaf_bytes)

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        return self.index.query_batch(starts, stops, count, ddof, out)

    cdef object node_cell(self, int level, int64_t node, carried):
        cdef int64_t start = node << level
        cdef int64_t stop = (node + 1) << level
        return self.partial_of(start, stop)

    cdef object join_cells(self, left, right):
        return self.join(left, right)

    cdef int write_result(self, bytes cell, int64_t length, char* out) except -1:
        return check_memory(self.index.finish_partial(self.data_in(cell), length, ddof=0, out=out))

    # ---- Partials

    def partials(self, starts, stops):
        """Return a list of the partial of each range. No range may be empty."""
        return [self.partial_of(start, stop) for start, stop in zip(starts, stops)]

    def join(self, bytes left not None, bytes right not None):
        """Return the partial of two adjacent ranges, given the partial of each."""
        cdef bytes joined = self.new_partial()
        cdef char* out = PyBytes_AS_STRING(joined)
        check_memory(self.index.join_partials(self.data_in(left), self.data_in(right), out))
        return joined

    def finish(self, partials, lengths, double ddof):
        """Return an array of results, given each range's partial and its length.

        An empty range needs no partial, and its result is meaningless.
        """
        assert len(lengths) == len(partials)
        cdef cnp.ndarray results = np.zeros((len(partials), *self.total_shape), self.total_dtype)
        cdef int64_t k, length
        cdef char* out
        for k, length in zip(range(len(results)), lengths.tolist()):
            if length == 0:
                continue
            partial = partials[k]
            out = data_of(results) + k * results.strides[0]
            check_memory(self.index.finish_partial(self.data_in(partial), length, ddof, out))
        return results

    cdef bytes partial_of(self, int64_t start, int64_t stop):
        if not is_range(start, stop, self.size) or start == stop:
            raise IndexError(f"range [{start}, {stop}) has no partial total")
        cdef bytes partial = self.new_partial()
        check_memory(self.index.write_partial(start, stop, PyBytes_AS_STRING(partial)))
        return partial

    cdef bytes new_partial(self):
        """Return a partial whose bytes are yet to be written."""
        return PyBytes_FromStringAndSize(NULL, self.index.partial_bytes())

    cdef const char* data_in(self, bytes partial) except NULL:
        """Return the bytes of a partial, which may have come from another process."""
        if len(partial) != self.index.partial_bytes():
            raise ValueError(
                "a partial total has the wrong size: all workers need the same rangecover"
            )
        return partial
