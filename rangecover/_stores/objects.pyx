"""The stores for Python objects.

Python's cycle collector sees what a list holds, but not what an object array does. So the objects
are kept in a list, which never changes its length. Each entry of that list is a *slot*. To the C++
of the binary tree, a slot is an ordinary leaf or cell, of the size of a pointer.

SlotStore    the base of all stores whose cells a Python function combines
ObjectStore  such a store, for the items of a RangeArray
LiftedStore  keeps the items beside another store, for an operation whose cells are not its items

`Store` has the contracts of the methods that these override.
"""

from math import prod

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport Py_DECREF, Py_INCREF, PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int64_t

from .._input.fast_path cimport int64s, to_python
from .kernels cimport (
    BAD_RANGE, MOST_PIECES, Kernels, Semigroup, BinaryShape, Plan, Tree, is_range, list_cover,
    plan_binary_tree, prefetch_far, read_once, refresh_batch, refresh_range
)
from .store cimport Store

cnp.import_array()


# A *barrier* is a leaf between items that must never be combined, such as those of two groups of a
# series. The total of any range that has a barrier in it is a barrier too.
cdef object BARRIER = object()


def with_barriers(barriers, operation, cells, capacity, r):
    """Return an ObjectStore of some cells, but with a barrier wherever a mask is true."""
    cells = cells.copy()
    cells[barriers] = BARRIER
    return ObjectStore(operation, cells, capacity, r)


# ---- Slots


cdef list new_slots(Py_ssize_t count):
    """Return `count` slots, and a spare one, without which their address could be null."""
    return [None] * (count + 1)


cdef cnp.ndarray view_of_slots(list slots, tuple shape):
    """Return an object array on the first slots of a list, which must outlive it."""
    cdef cnp.npy_intp length = prod(shape)
    cdef void* first = PySequence_Fast_ITEMS(slots)
    assert length <= len(slots)
    return cnp.PyArray_SimpleNewFromData(1, &length, cnp.NPY_OBJECT, first).reshape(shape)


cdef inline object swap(char* cell, value):
    """Put an object into a cell, and return the one that was there."""
    previous = held(cell)
    Py_INCREF(value)
    (<PyObject**>cell)[0] = <PyObject*>value
    Py_DECREF(previous)
    return previous


# ---- How the C++ of the binary tree calls back into a store


cdef int fold_objects(
    const Tree& tree, const char* const* cells, int count, char* out, char* spare
) except -1:
    """This is `Semigroup.fold`, for a tree whose settings point to a SlotStore."""
    cdef SlotStore store = <SlotStore>tree.settings.function
    return store.put(out, store.fold(cells, count))


ctypedef int (*Fold)(const Tree&, const char* const*, int, char*, char*) noexcept

# The cast hides that `fold_objects` can raise. That is safe, since the kernels pass its -1 on to
# their caller, with the exception still set.
cdef Semigroup SEMIGROUP
SEMIGROUP.fold = <Fold><void*>fold_objects
cdef Kernels KERNELS
KERNELS.semigroup = &SEMIGROUP


@cython.no_gc_clear
cdef class SlotStore(Store):
    """The base of the stores whose cells a Python function combines.

    That function may raise halfway through an update. So an update goes inside `with self`, and
    writes through `put`, which logs what it overwrites. An exception plays the log back.
    """

    cdef char* make_slots(self, Py_ssize_t count) except NULL:
        """Give the store `count` slots, and return the address of the first."""
        self.slots = new_slots(count)
        self.nbytes = count * sizeof(PyObject*)
        return <char*>PySequence_Fast_ITEMS(self.slots)

    cdef void fold_for(self, Tree* tree) noexcept:
        """Set up a tree so that its leaves and cells are slots, which this store combines."""
        tree.kernels = &KERNELS
        tree.settings.function = <void*>self
        tree.leaf_bytes = sizeof(PyObject*)
        tree.cell_bytes = sizeof(PyObject*)
        tree.leaves_are_cells = True

    cdef object fold(self, const char* const* cells, int count):
        """Combine one cell or more, from left to right."""
        cdef int k
        assert count >= 1
        PyErr_CheckSignals()  # a built-in function would not look for Ctrl-C
        total = held(cells[0])
        for k in range(1, count):
            if total is BARRIER or held(cells[k]) is BARRIER:
                return BARRIER
            total = self.function(total, held(cells[k]))
        return total

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out,
        int workers,
    ) except -1:
        cdef int64_t empty_count = 0
        cdef int64_t q, start, stop
        for q in range(count):
            start = read_once(starts + q)
            stop = read_once(stops + q)
            if not is_range(start, stop, self.size):
                return BAD_RANGE
            if start == stop:
                empty_count += 1
            else:
                swap(out + q * sizeof(PyObject*), self.query(start, stop, ddof))
        return empty_count

    cdef object join_cells(self, left, right):
        return self.function(left, right)

    cdef object finish_cell(self, cell, int64_t length):
        return cell

    # ---- Updates

    def __enter__(self):
        """Begin an update. Return its log, which keeps the replaced objects alive."""
        self.replaced_at.clear()
        return self.replaced

    def __exit__(self, error, *_):
        cdef int64_t i
        if error is not None and self.replaced is not None:
            # The log takes the new objects in turn, so that no finalizer runs here.
            for i in reversed(range(len(self.replaced))):
                self.replaced[i] = swap(self.replaced_at[i], self.replaced[i])
        self.replaced = []

    cdef int put(self, char* cell, value) except -1:
        """Put an object into a cell, and log the one that was there."""
        if self.replaced is not None:
            self.replaced_at.push_back(cell)
            self.replaced.append(held(cell))
        swap(cell, value)
        return 0


@cython.final
@cython.no_gc_clear
cdef class ObjectStore(SlotStore):
    """The thesis's trees as they are. The slots are the leaves, and after them the cells."""

    cdef Plan plan
    cdef Tree tree

    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r):
        self.describe(operation, values, capacity)
        cdef BinaryShape shape = BinaryShape(
            bucket_bits=1, leaf_tables=True, shortest_covers=True, unpadded=False
        )
        self.plan = plan_binary_tree(capacity, r, shape)
        self.r = self.plan.r
        self.lowest_level = 1

        self.fold_for(&self.tree)
        self.tree.plan = &self.plan
        self.tree.leaves = self.make_slots(self.plan.leaves + self.plan.cells)
        self.tree.cells = self.tree.leaves + self.plan.leaves * sizeof(PyObject*)
        self.leaves = view_of_slots(self.slots, (capacity,))
        if len(values) > 0:
            self.write(first=0, positions=None, values=values)
        self.replaced = []

    cdef object item(self, int64_t position):
        assert 0 <= position < self.size
        return self.slots[position]

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        cdef const char* pieces[MOST_PIECES]
        cdef int k
        assert 0 <= start < stop <= self.size
        cdef int count = list_cover(self.tree, start, stop, pieces, NULL)
        # Both the cells and their objects miss the cache. This loop lets those misses overlap.
        for k in range(count):
            prefetch_far((<PyObject**>pieces[k])[0])
        return self.fold(pieces, count)

    cdef object node_cell(self, int level, int64_t node, carried):
        if level == 0:
            return self.slots[node]
        return self.slots[self.plan.leaves + self.plan.levels[level] + node]

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        cdef int64_t count = len(values)
        cdef int64_t i, position
        # Other threads read the size without the lock. So the update works on a copy of the tree's
        # struct, and the new size is published only once it has succeeded.
        cdef Tree updated = self.tree
        assert count > 0
        if positions is None:
            assert 0 <= first <= self.size and first + count <= self.capacity
            updated.size = max(self.size, first + count)
        else:
            positions = positions.copy()  # `refresh_batch` overwrites them

        with self as log:
            for i in range(count):
                position = first + i if positions is None else int64s(positions)[i]
                self.put(self.tree.leaves + position * sizeof(PyObject*), values[i])
            if positions is None:
                refresh_range(updated, first, first + count - 1)
            else:
                refresh_batch(updated, int64s(positions), count)
        self.tree.size = updated.size
        self.size = updated.size
        return log


@cython.final
@cython.no_gc_clear
cdef class LiftedStore(Store):
    """Keeps the items beside an inner store, which holds what the operation's `lift` makes of them.

    Items are read from here, and all totals come from the inner store.
    """

    cdef Store inner
    cdef object lift
    cdef list slots  # behind `leaves` if the items are objects; else None

    def __cinit__(
        self, operation, cnp.ndarray values not None, int64_t capacity, int r, make_inner_store
    ):
        self.describe(operation, values, capacity)
        shape = (capacity, *self.item_shape)
        if self.dtype.kind == c"O":
            self.slots = new_slots(prod(shape))
            self.leaves = view_of_slots(self.slots, shape)
        else:
            self.leaves = np.empty(shape, self.dtype)
        self.size = len(values)
        self.leaves[:self.size] = values

        self.lift = operation.lift
        self.inner = make_inner_store(operation, self.lift(values, range(self.size)), capacity, r)
        self.total_dtype = self.inner.total_dtype
        self.total_shape = self.inner.total_shape
        self.total_number_bytes = self.inner.total_number_bytes
        self.r = self.inner.r
        self.cost = self.inner.cost
        self.lowest_level = self.inner.lowest_level
        self.nbytes = self.inner.nbytes + self.leaves.nbytes

    cdef object item(self, int64_t position):
        assert 0 <= position < self.size
        if self.item_shape:
            return self.leaves[position].copy()
        if self.slots is not None:
            return self.slots[position]
        return to_python(self.dtype, <char*>cnp.PyArray_GETPTR1(self.leaves, position))

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        if positions is None:
            key = slice(first, first + len(values))
            cells = self.lift(values, range(first, first + len(values)))
        else:
            key = positions
            cells = self.lift(values, positions)
        # The inner store goes first, since its write may raise.
        replaced_cells = self.inner.write(first, positions, cells)
        replaced_items = None if self.slots is None else self.leaves[key].copy()
        self.leaves[key] = values
        self.size = self.inner.size
        return replaced_cells, replaced_items

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        return self.inner.query(start, stop, ddof)

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out,
        int workers,
    ) except -1:
        return self.inner.query_batch(starts, stops, count, ddof, out, workers)

    cdef object node_cell(self, int level, int64_t node, carried):
        return self.inner.node_cell(level, node, carried)

    cdef object carry(self, int level, int64_t node, carried):
        return self.inner.carry(level, node, carried)

    cdef object join_cells(self, left, right):
        return self.inner.join_cells(left, right)

    cdef object finish_cell(self, cell, int64_t length):
        return self.inner.finish_cell(cell, length)
