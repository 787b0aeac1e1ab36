"""The stores of a grid. Its items have positions, and a box is passed as a range: see `Shape` in
axes.h. They trust their caller for the boxes in a batch too.
"""

from dataclasses import replace

import numpy as np

from .memory import claim

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from .._input.fast_path cimport data_of, int64s, shape_of
from .._stores.kernels cimport Forest
from .._stores.native cimport allocate, arrange, cost_of, fill, view_of_leaves
from .._stores.objects cimport SlotStore
from .._stores.store cimport Store, release_gil, take_gil
from .._threads.watch cimport Watch
from .._trees.digits cimport LARGEST_R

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
        void build(Watch&)
        char* leaf(int64_t position)
        int64_t query_batch(const int64_t*, const int64_t*, int64_t count, double ddof, char* out)
        void write_batch(const int64_t* positions, const char* items, int64_t count)


cdef extern from "_boxes/binary_grid.h" namespace "rangecover" nogil:
    cppclass BinaryGrid:
        Shape shape
        Forest forest
        double arrange(int r, bint are_objects) except +
        void place(char* block)
        void build(Watch&)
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
    if operation.kernel is None:
        return ObjectGridStore(shape, operation, values, r)
    arrange(&forest, operation, (len(values),), values.descr, 0)
    kind = BinaryGridStore if forest.tree.kernels.semigroup else WideGridStore
    return kind(shape, operation, values, r)


cdef int arrange_shape(Shape* shape, tuple lengths) except -1:
    cdef vector[int64_t] given = lengths
    shape.arrange(given.data(), given.size())
    return 0


@cython.no_gc_clear
cdef class NumberGridStore(Store):
    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        self.describe(operation, values, len(values))
        self.size, self.cost = len(values), 1 << min(2 * len(shape) - 2, 16)

    cdef void write(self, const int64_t* positions, const char* items, int64_t count) noexcept:
        pass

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
        on_columns = replace(operation, columns=shape_of(columns)[1:])

        def plan(int r):
            arrange(&self.grid.forest, on_columns, shape_of(columns), self.dtype, r)
            return self.grid.arrange(r)

        with claim(plan, r, shape) as self.nbytes:
            block = allocate(self.nbytes, &first)
            self.grid.place(first)
        leaves = view_of_leaves(&self.grid.forest, block, shape_of(columns), self.dtype)
        self.leaves = np.moveaxis(leaves, 0, self.grid.shape.longest)
        fill(&self.grid.forest, leaves, columns)
        cdef Watch watch = Watch(len(columns))
        released = release_gil(self.size)
        self.grid.build(watch)
        take_gil(released)
        watch.check()

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        memcpy(item, self.grid.leaf(position), self.grid.forest.tree.leaf_bytes)

    cdef object pick(self, key):
        """A grid picks all of its items, or else reads `leaves` itself."""
        return self.leaves.flatten()[key]

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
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
        arrange(&self.grid.forest, operation, (0,), self.dtype, 0)
        self.cost *= cost_of(&self.grid.forest)
        with claim(lambda r: self.grid.arrange(r, False), r, shape) as self.nbytes:
            block = allocate(self.nbytes, &first)
        self.grid.place(first)
        self.leaves = view_of_leaves(&self.grid.forest, block, (self.size,), self.dtype)
        cnp.PyArray_CopyInto(self.leaves, values)
        cdef Watch watch = Watch(self.cost)
        released = release_gil(self.size)
        self.grid.build(watch)
        take_gil(released)
        watch.check()

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        return self.grid.query_batch(starts, stops, count, ddof, out)

    cdef void write(self, const int64_t* positions, const char* items, int64_t count) noexcept:
        self.grid.write_batch(positions, items, count)


@cython.final
@cython.no_gc_clear
cdef class ObjectGridStore(SlotStore):
    """It cannot give its items back, so it goes inside a `LiftedStore`."""

    cdef BinaryGrid grid

    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        self.describe(operation, values, len(values))
        self.size = len(values)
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
