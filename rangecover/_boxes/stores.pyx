"""The stores of a grid: one for numbers, and one for Python objects.

They fulfil the `Store` interface of a flat array. An item is named by its position in C order, and
a box by the range of positions from its first item to its last: see shape.h. The caller
must have checked every box, those in a batch too.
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
from .._stores.native cimport (
    allocate, arrange, cost_of, fill, query_nanoseconds_of, view_of_leaves
)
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
        void place(char* buffer) except +
        void build(Watch&)
        char* item(int64_t position)
        int64_t query_batch(
            const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
        )
        void write_batch(const int64_t* positions, const char* items, int64_t count)

    cppclass WideGrid(Grid):
        pass


cdef extern from "_boxes/binary_grid.h" namespace "rangecover" nogil:
    cppclass BinaryGrid(Grid):
        char* leaf(int64_t position)
        int64_t most_pieces()
        int64_t list_pieces(int64_t start, int64_t stop, const char** pieces)
        int refresh(const int64_t* positions, int64_t count) except -1


cdef enum:
    # To write an item costs about this many of the cheapest queries.
    WRITE_COST = 4
    # Each axis makes a query about four times as costly. The estimate stops growing at this axis.
    MOST_COSTLY_AXES = 8


def grid_store(tuple shape, operation, cnp.ndarray values not None, int64_t capacity, int r):
    """Return the store for a grid of a shape, given its values along one axis.

    `capacity` is ignored, since a grid never grows. An r of 0 asks for the default.
    """
    if r == 0:
        r = LARGEST_R
    if operation.kernel is None:
        return ObjectGridStore(shape, operation, values, r)
    return NumberGridStore(shape, operation, values, r)


cdef int arrange_shape(Shape* shape, tuple lengths) except -1:
    cdef vector[int64_t] as_vector = lengths
    shape.arrange(as_vector.data(), as_vector.size())
    return 0


@cython.internal
@cython.no_gc_clear
cdef class NumberGridStore(Store):
    """A grid of numbers under a compiled operation. Its `leaves` have the grid's shape."""

    # The operation's kind of tree decides which of these two is used. `grid` points to that one.
    cdef WideGrid wide
    cdef BinaryGrid binary
    cdef Grid* grid

    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        self.describe(operation, values, len(values))
        self.size = len(values)

        # To arrange a forest chooses the operation's kernels. Its r does not matter for that.
        cdef Forest* forest = &self.binary.forest
        arrange(forest, operation, (len(values),), self.dtype, 0)
        cdef int costly_axes = min(len(shape), MOST_COSTLY_AXES)
        self.cost = cost_of(forest) << (2 * costly_axes)
        self.query_nanoseconds = query_nanoseconds_of(forest) * (1 << (2 * costly_axes))

        if forest.tree.kernels.semigroup is NULL:
            self.make_wide_grid(shape, operation, values, r)
        else:
            self.make_binary_grid(shape, values, r)

    cdef int make_wide_grid(self, tuple shape, operation, cnp.ndarray values, int r) except -1:
        """Make a wide tree of each row, which is a run of items along the longest axis."""
        self.grid = <Grid*>&self.wide
        self.reads_optimistically = True
        arrange_shape(&self.grid.shape, shape)

        # A forest has a tree for each column of a table. So the rows become the columns of one.
        longest_axis = self.grid.shape.longest
        table = np.moveaxis(values.reshape(shape), longest_axis, 0)
        table_shape = shape_of(table)
        operation = replace(operation, columns=table_shape[1:])

        def arrange_for(int r):
            arrange(&self.grid.forest, operation, table_shape, self.dtype, r)
            return self.grid.arrange(r)

        buffer = self.allocate_grid(arrange_for, r, shape)
        leaves = view_of_leaves(&self.grid.forest, buffer, table_shape, self.dtype)
        self.leaves = np.moveaxis(leaves, 0, longest_axis)
        fill(&self.grid.forest, leaves, table)
        return self.build_totals(step_cost=self.size)

    cdef int make_binary_grid(self, tuple shape, cnp.ndarray values, int r) except -1:
        """Make a binary tree along each axis. The leaves lie in C order."""
        self.grid = <Grid*>&self.binary
        arrange_shape(&self.grid.shape, shape)

        def arrange_for(int r):
            return self.grid.arrange(r)

        buffer = self.allocate_grid(arrange_for, r, shape)
        leaves = view_of_leaves(&self.grid.forest, buffer, shape_of(values), self.dtype)
        self.leaves = leaves.reshape(shape)
        cnp.PyArray_CopyInto(leaves, values)
        return self.build_totals(step_cost=self.cost)

    cdef cnp.ndarray allocate_grid(self, arrange_for, int r, tuple shape):
        """Arrange the grid and give it memory. Returns the array that owns the memory."""
        cdef char* first_byte
        with claim(arrange_for, r, shape) as nbytes:
            buffer = allocate(nbytes, &first_byte)
            self.grid.place(first_byte)
        self.nbytes = nbytes
        return buffer

    cdef int build_totals(self, int64_t step_cost) except -1:
        """Compute all the cells from the leaves. `step_cost` is the cost of a unit of that work."""
        cdef Watch watch = Watch(step_cost)
        released = release_gil(self.size)
        self.grid.build(watch)
        take_gil(released)
        return watch.check()

    # ---- The methods of `Store`

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        memcpy(item, self.grid.item(position), self.grid.forest.tree.leaf_bytes)

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        return self.grid.query_batch(starts, stops, count, ddof, out)

    cdef object pick(self, key):
        """This copies every item. A grid calls it only for all of them, and else reads `leaves`."""
        return self.leaves.flatten()[key]

    cdef object items_in(self, int64_t start, int64_t stop):
        """Return the items of a box, along one axis."""
        sides = np.unravel_index([start, stop - 1], shape_of(self.leaves))
        box = tuple([slice(first, last + 1) for first, last in sides])
        return self.leaves[box].ravel()

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        """Without `positions`, there is only one value, and it goes to `first`."""
        cdef int64_t count = values.shape[0]
        assert positions is not None or count <= 1
        cdef const int64_t* targets = &first if positions is None else int64s(positions)
        released = release_gil(WRITE_COST * count)
        self.grid.write_batch(targets, data_of(values), count)
        take_gil(released)


@cython.internal
@cython.no_gc_clear
cdef class ObjectGridStore(SlotStore):
    """A grid of Python objects. It cannot give its items back, so it goes in a `LiftedStore`."""

    cdef BinaryGrid grid

    def __cinit__(self, tuple shape, operation, cnp.ndarray values not None, int r):
        self.describe(operation, values, len(values))
        self.size = len(values)
        arrange_shape(&self.grid.shape, shape)
        self.fold_for(&self.grid.forest.tree)

        def arrange_for(int r):
            return self.grid.arrange(r)

        with claim(arrange_for, r, shape) as nbytes:
            self.grid.forest.tree.cells = self.make_slots(nbytes // sizeof(PyObject*))
        self.write(first=0, positions=None, values=values)

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        cdef vector[const char*] pieces
        pieces.resize(self.grid.most_pieces())
        cdef int64_t count = self.grid.list_pieces(start, stop, pieces.data())
        return self.fold(pieces.data(), count)

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        if positions is None:
            positions = np.arange(first, first + len(values))
        cdef int64_t i
        with self as log:  # this undoes every change if the operation raises
            for i in range(len(values)):
                self.put(self.grid.leaf(int64s(positions)[i]), values[i])
            self.grid.refresh(int64s(positions), len(values))
        return log
