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

    cppclass Grid:
        Shape shape
        Forest forest
        double arrange(int r) except +
        void place(char* block) except +
        void build(Watch&)
        char* item(int64_t position)
        int64_t query_batch(const int64_t*, const int64_t*, int64_t count, double ddof, char* out)
        void write_batch(const int64_t* positions, const char* items, int64_t count)

    cppclass WideGrid(Grid):
        pass


cdef extern from "_boxes/binary_grid.h" namespace "rangecover" nogil:
    cppclass BinaryGrid(Grid):
        char* leaf(int64_t position)
        int64_t most_pieces()
        int64_t list_pieces(int64_t start, int64_t stop, const char** pieces)
        int refresh(const int64_t* positions, int64_t count) except -1


def grid_store(tuple shape, operation, cnp.ndarray values not None, int64_t capacity, int r):
    """Return the store for a grid of a shape, given its values along one axis."""
    kind = ObjectGridStore if operation.kernel is None else NumberGridStore
    return kind(shape, operation, values, r or LARGEST_R)


cdef int arrange_shape(Shape* shape, tuple lengths) except -1:
    cdef vector[int64_t] given = lengths
    shape.arrange(given.data(), given.size())
    return 0


@cython.internal
@cython.no_gc_clear
cdef class NumberGridStore(Store):
    """Its `leaves` have the grid's shape."""

    cdef WideGrid wide
    cdef BinaryGrid binary
    cdef Grid* grid  # the one of those that the operation uses

    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        cdef char* first
        self.describe(operation, values, len(values))
        arrange(&self.binary.forest, operation, (len(values),), self.dtype, 0)
        cdef bint is_wide = self.binary.forest.tree.kernels.semigroup is NULL
        self.grid = <Grid*>&self.wide if is_wide else <Grid*>&self.binary
        self.reads_optimistically = is_wide
        self.size, self.cost = len(values), cost_of(&self.binary.forest) << min(2 * len(shape), 16)
        arrange_shape(&self.grid.shape, shape)
        # The rows of a wide grid are the columns of its forest.
        axis = self.grid.shape.longest if is_wide else 0
        values = np.moveaxis(values.reshape(shape), axis, 0) if is_wide else values
        operation = replace(operation, columns=shape_of(values)[1:])

        def plan(int r):
            if is_wide:
                arrange(&self.grid.forest, operation, shape_of(values), self.dtype, r)
            return self.grid.arrange(r)

        with claim(plan, r, shape) as self.nbytes:
            block = allocate(self.nbytes, &first)
            self.grid.place(first)
        leaves = view_of_leaves(&self.grid.forest, block, shape_of(values), self.dtype)
        self.leaves = np.moveaxis(leaves, 0, axis).reshape(shape)
        if is_wide:
            fill(&self.grid.forest, leaves, values)
        else:
            cnp.PyArray_CopyInto(leaves, values)
        cdef Watch watch = Watch(len(values) if is_wide else self.cost)
        released = release_gil(self.size)
        self.grid.build(watch)
        take_gil(released)
        watch.check()

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        memcpy(item, self.grid.item(position), self.grid.forest.tree.leaf_bytes)

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        return self.grid.query_batch(starts, stops, count, ddof, out)

    cdef object pick(self, key):
        """A grid picks all of its items, or else reads `leaves` itself."""
        return self.leaves.flatten()[key]

    cdef object items_in(self, int64_t start, int64_t stop):
        corners = np.unravel_index([start, stop - 1], shape_of(self.leaves))
        return self.leaves[tuple([slice(first, last + 1) for first, last in corners])].ravel()

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        """Without positions, a grid is given only one item."""
        cdef const int64_t* at = &first if positions is None else int64s(positions)
        released = release_gil(4 * values.shape[0])
        self.grid.write_batch(at, data_of(values), values.shape[0])
        take_gil(released)


@cython.internal
@cython.no_gc_clear
cdef class ObjectGridStore(SlotStore):
    """It cannot give its items back, so it goes inside a `LiftedStore`."""

    cdef BinaryGrid grid

    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        self.describe(operation, values, len(values))
        self.size = len(values)
        arrange_shape(&self.grid.shape, shape)
        self.fold_for(&self.grid.forest.tree)
        with claim(lambda r: self.grid.arrange(r), r, shape) as nbytes:
            self.grid.forest.tree.cells = self.make_slots(nbytes // sizeof(PyObject*))
        self.write(0, None, values)

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        cdef vector[const char*] pieces
        pieces.resize(self.grid.most_pieces())
        return self.fold(pieces.data(), self.grid.list_pieces(start, stop, pieces.data()))

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        positions = np.arange(first, first + len(values)) if positions is None else positions
        cdef int64_t i
        with self as log:
            for i in range(len(values)):
                self.put(self.grid.leaf(int64s(positions)[i]), values[i])
            self.grid.refresh(int64s(positions), len(values))
        return log
