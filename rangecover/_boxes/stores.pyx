"""The stores of a grid. Its items have positions, and a box is passed as a range: see `Shape` in
axes.h. They trust their caller for the boxes in a batch too.
"""

import numpy as np

from .memory import claim

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from .._input.fast_path cimport data_of, int64s, to_python
from .._trees.digits cimport LARGEST_R
from .._stores.kernels cimport NO_MEMORY, Forest
from .._stores.native cimport allocate, arrange, view_of_leaves
from .._stores.objects cimport SlotStore
from .._stores.store cimport Store, release_gil, take_gil

cnp.import_array()


cdef extern from "_boxes/wide_grid.h" namespace "rangecover" nogil:
    cppclass Shape:
        int longest
        void arrange(const int64_t* lengths, int axes)

    cppclass WideGrid:
        Shape shape
        Forest forest
        double arrange(int r) except +
        void place(char* block) except +
        void build()
        char* leaf(int64_t position)
        int64_t query_batch(const int64_t*, const int64_t*, int64_t count, double ddof, char* out)
        void write_batch(const int64_t* positions, const char* items, int64_t count)


cdef extern from "_boxes/binary_grid.h" namespace "rangecover" nogil:
    cppclass BinaryGrid:
        Shape shape
        Forest forest
        double arrange(int r, bint are_objects) except +
        void place(char* block)
        void build()
        char* leaf(int64_t position)
        int64_t most_pieces()
        int64_t list_pieces(int64_t start, int64_t stop, const char** pieces)
        int refresh(const int64_t* positions, int64_t count) except -1
        int64_t query_batch(const int64_t*, const int64_t*, int64_t count, double ddof, char* out)
        void write_batch(const int64_t* positions, const char* items, int64_t count)


def grid_store(tuple shape, operation, cnp.ndarray values not None, int64_t capacity, int r):
    """Return the store for a grid of a shape, given its values along one axis."""
    cdef Forest forest
    r = r or LARGEST_R
    if operation.row is None:
        return ObjectGridStore(shape, operation, values, r)
    if len(values) > operation.most_items:
        raise MemoryError(
            f"a {operation.op} of {values.dtype} takes up to {operation.most_items} items"
        )
    arrange(&forest, operation, values, 0, 0)
    kind = BinaryGridStore if forest.tree.kernels.semigroup else WideGridStore
    return kind(shape, operation, values, r)


cdef int arrange_shape(Shape* shape, tuple lengths) except -1:
    cdef vector[int64_t] given = lengths
    shape.arrange(given.data(), given.size())
    return 0


@cython.no_gc_clear
cdef class NumberGridStore(Store):
    cdef object function  # keeps a user's compiled function alive

    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        self.describe(values, len(values))
        self.total_dtype, self.total_shape, self.size = operation.result_dtype, (), len(values)
        self.function = operation.op if operation.address else None

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept:
        return 0

    cdef void write(self, const int64_t* positions, const char* items, int64_t count) noexcept:
        pass

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        cdef long double number[2]
        self.query_batch(&start, &stop, 1, ddof, <char*>number)
        return to_python(self.total_dtype, <char*>number)

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) except -1:
        released = release_gil(4 * count)
        cdef int64_t empty = self.reduce(starts, stops, count, ddof, out)
        take_gil(released)
        if empty == NO_MEMORY:
            raise MemoryError
        return empty

    cdef object write_range(self, int64_t first, cnp.ndarray values):
        """A grid has a range of one item only."""
        self.write(&first, data_of(values), 1)

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray values):
        released = release_gil(4 * values.shape[0])
        self.write(int64s(positions), data_of(values), values.shape[0])
        take_gil(released)


@cython.final
@cython.no_gc_clear
cdef class WideGridStore(NumberGridStore):
    """Its `leaves` have the grid's shape."""

    cdef WideGrid grid

    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        cdef char* first
        arrange_shape(&self.grid.shape, shape)
        cdef cnp.ndarray columns = np.moveaxis(values.reshape(shape), self.grid.shape.longest, 0)

        def plan(int r):
            arrange(&self.grid.forest, operation, columns, len(columns), r)
            return self.grid.arrange(r)

        with claim(plan, r, shape) as self.nbytes:
            block = allocate(self.nbytes, &first)
            self.grid.place(first)
        leaves = view_of_leaves(&self.grid.forest, block, columns, len(columns), True)
        cnp.PyArray_CopyInto(leaves, columns)
        self.leaves = np.moveaxis(leaves, 0, self.grid.shape.longest)
        released = release_gil(self.size)
        self.grid.build()
        take_gil(released)

    cdef object item(self, int64_t position):
        return to_python(self.dtype, self.grid.leaf(position))

    cdef object pick(self, key):
        """A grid picks all of its items, or else reads `leaves` itself."""
        return self.leaves.flatten()[key]

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept:
        return self.grid.query_batch(starts, stops, count, ddof, out)

    cdef void write(self, const int64_t* positions, const char* items, int64_t count) noexcept:
        self.grid.write_batch(positions, items, count)


@cython.final
@cython.no_gc_clear
cdef class BinaryGridStore(NumberGridStore):
    cdef BinaryGrid grid

    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        cdef char* first
        arrange_shape(&self.grid.shape, shape)
        arrange(&self.grid.forest, operation, values, 0, 0)
        with claim(lambda r: self.grid.arrange(r, False), r, shape) as self.nbytes:
            block = allocate(self.nbytes, &first)
        self.grid.place(first)
        self.leaves = view_of_leaves(&self.grid.forest, block, values, self.size, True)
        cnp.PyArray_CopyInto(self.leaves, values)
        released = release_gil(self.size)
        self.grid.build()
        take_gil(released)

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept:
        return self.grid.query_batch(starts, stops, count, ddof, out)

    cdef void write(self, const int64_t* positions, const char* items, int64_t count) noexcept:
        self.grid.write_batch(positions, items, count)


@cython.final
@cython.no_gc_clear
cdef class ObjectGridStore(SlotStore):
    """It cannot give its items back, so it goes inside a `LiftedStore`."""

    cdef BinaryGrid grid

    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        self.describe(values, len(values))
        self.total_dtype, self.total_shape, self.size = self.dtype, (), len(values)
        self.function = operation.combine
        arrange_shape(&self.grid.shape, shape)
        self.fold_for(&self.grid.forest.tree)
        with claim(lambda r: self.grid.arrange(r, True), r, shape) as nbytes:
            self.grid.forest.tree.cells = self.make_slots(nbytes // sizeof(PyObject*))
        self.write_batch(np.arange(self.size), values)

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        cdef vector[const char*] pieces
        pieces.resize(self.grid.most_pieces())
        return self.fold(pieces.data(), self.grid.list_pieces(start, stop, pieces.data()))

    cdef object write_range(self, int64_t first, cnp.ndarray values):
        return self.write_batch(np.arange(first, first + len(values)), values)

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray values):
        cdef int64_t i
        cdef list log = self.begin_update()
        try:
            for i in range(len(values)):
                self.put(self.grid.leaf(int64s(positions)[i]), values[i])
            self.grid.refresh(int64s(positions), len(values))
        except BaseException:
            self.undo_update()
            raise
        finally:
            self.replaced = []
        return log
