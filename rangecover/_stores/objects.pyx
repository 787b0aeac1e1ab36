"""The stores for Python objects.

The cycle collector sees what a list holds, and not what an object array does. So objects are kept
in the slots of a list, which never changes its length.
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
from .._threads.watch cimport Watch
from .kernels cimport (
    BAD_RANGE, MOST_PIECES, Kernels, Semigroup, BinaryShape, Plan, Tree, is_range, list_cover,
    plan_binary_tree, prefetch_far, read_once, refresh_batch, refresh_range
)
from .store cimport Store

cnp.import_array()


# A cell between items that must never be combined. Any total that would hold one is one.
cdef object BARRIER = object()


def with_barriers(barriers, operation, cells, capacity, r):
    """Return an ObjectStore that has a barrier wherever a mask says so."""
    cells = cells.copy()
    cells[barriers] = BARRIER
    return ObjectStore(operation, cells, capacity, r)


cdef inline object swap(char* cell, value):
    """Put an object into a cell, and return the one that was there."""
    before = held(cell)
    Py_INCREF(value)
    (<PyObject**>cell)[0] = <PyObject*>value
    Py_DECREF(before)
    return before


cdef cnp.ndarray view_of_slots(list slots, tuple shape):
    """Return an object array on the first slots of a list, which must outlive it."""
    cdef cnp.npy_intp length = prod(shape)
    cdef void* items = PySequence_Fast_ITEMS(slots)
    return cnp.PyArray_SimpleNewFromData(1, &length, cnp.NPY_OBJECT, items).reshape(shape)


cdef int fold_objects(
    const Tree& tree, const char* const* cells, int count, char* out, char* spare
) except -1:
    cdef SlotStore store = <SlotStore>tree.settings.function
    return store.put(out, store.fold(cells, count))


# The kernels pass a failure on to their caller, with the exception still set.
ctypedef int (*Fold)(const Tree&, const char* const*, int, char*, char*) noexcept
cdef Semigroup SEMIGROUP
cdef Kernels KERNELS
SEMIGROUP.fold, KERNELS.semigroup = <Fold><void*>fold_objects, &SEMIGROUP


@cython.no_gc_clear
cdef class SlotStore(Store):
    """The base of the stores whose cells a Python function combines.

    An update goes inside `with self`. It logs what it overwrites, and an exception plays that back.
    """

    cdef char* make_slots(self, Py_ssize_t count) except NULL:
        """Return the address of the first. One to spare keeps that from being null."""
        self.slots = [None] * (count + 1)
        self.nbytes = count * sizeof(PyObject*)
        return <char*>PySequence_Fast_ITEMS(self.slots)

    cdef void fold_for(self, Tree* tree) noexcept:
        """Make the kernels in the binary tree call this store for a tree."""
        tree.kernels, tree.settings.function = &KERNELS, <void*>self
        tree.leaf_bytes = tree.cell_bytes = sizeof(PyObject*)
        tree.leaves_are_cells = True

    cdef object fold(self, const char* const* cells, int count):
        cdef int k
        PyErr_CheckSignals()  # a built-in function would not
        total = held(cells[0])
        for k in range(1, count):
            if total is BARRIER or held(cells[k]) is BARRIER:
                return BARRIER
            total = self.function(total, held(cells[k]))
        return total

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out,
        Watch& watch,
    ) except -1:
        cdef int64_t q, start, stop, empty = 0
        for q in range(count):
            start, stop = read_once(starts + q), read_once(stops + q)
            if not is_range(start, stop, self.size):
                return BAD_RANGE
            if start == stop:
                empty += 1
            else:
                swap(out + q * sizeof(PyObject*), self.query(start, stop, ddof))
        return empty

    cdef object join_cells(self, left, right):
        return self.function(left, right)

    cdef object finish_cell(self, cell, int64_t length):
        return cell

    def __enter__(self):
        """Begin an update, and return its log."""
        self.replaced_at.clear()
        return self.replaced

    def __exit__(self, error, *_):
        cdef int64_t i
        for i in reversed(range(len(self.replaced or ()) if error else 0)):
            self.replaced[i] = swap(self.replaced_at[i], self.replaced[i])
        self.replaced = []

    cdef int put(self, char* cell, value) except -1:
        if self.replaced is not None:
            self.replaced_at.push_back(cell)
            self.replaced.append(held(cell))
        swap(cell, value)
        return 0


@cython.final
@cython.no_gc_clear
cdef class ObjectStore(SlotStore):
    """The thesis's trees as they are. The slots are the leaves, and then the cells."""

    cdef Plan plan
    cdef Tree tree

    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r):
        self.describe(operation, values, capacity)
        self.plan = plan_binary_tree(capacity, r, BinaryShape(1, True, True, False))
        self.r, self.lowest_level = self.plan.r, 1
        self.fold_for(&self.tree)
        self.tree.plan = &self.plan
        self.tree.leaves = self.make_slots(self.plan.leaves + self.plan.cells)
        self.leaves = view_of_slots(self.slots, (capacity,))
        self.tree.cells = self.tree.leaves + self.plan.leaves * sizeof(PyObject*)
        if len(values):
            self.write(0, None, values)
        self.replaced = []

    cdef object item(self, int64_t position):
        return self.slots[position]

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        cdef const char* pieces[MOST_PIECES]
        cdef int k, count = list_cover(self.tree, start, stop, pieces, NULL)
        # First the cells and then the objects miss the cache: let each kind do so together.
        for k in range(count):
            prefetch_far((<PyObject**>pieces[k])[0])
        return self.fold(pieces, count)

    cdef object node_cell(self, int level, int64_t x, carried):
        return self.slots[self.plan.leaves + self.plan.levels[level] + x if level else x]

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        cdef int64_t i, position, count = len(values)
        cdef Tree grown = self.tree
        changed = None if positions is None else positions.copy()  # the kernel overwrites them
        with self as log:
            for i in range(count):
                position = first + i if changed is None else int64s(changed)[i]
                self.put(self.tree.leaves + position * sizeof(PyObject*), values[i])
            if changed is not None:
                refresh_batch(grown, int64s(changed), count)
            else:
                grown.size = max(self.size, first + count)
                refresh_range(grown, first, first + count - 1)
        self.size = self.tree.size = grown.size  # only now: other threads read it without the lock
        return log


@cython.final
@cython.no_gc_clear
cdef class LiftedStore(Store):
    """Keeps the items beside another store, which holds what a Python function lifts them to."""

    cdef Store inner
    cdef object lift
    cdef list slots

    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r, kind):
        self.describe(operation, values, capacity)
        shape = (capacity, *self.item_shape)
        if self.dtype.kind == c"O":
            self.slots = [None] * (prod(shape) + 1)
            self.leaves = view_of_slots(self.slots, shape)
        else:
            self.leaves = np.empty(shape, self.dtype)
        self.size, self.lift = len(values), operation.lift
        self.leaves[:self.size] = values
        self.inner = kind(operation, self.lift(values, range(self.size)), capacity, r)
        self.total_dtype, self.total_shape = self.inner.total_dtype, self.inner.total_shape
        self.total_bytes = self.inner.total_bytes
        self.r, self.cost = self.inner.r, self.inner.cost
        self.lowest_level = self.inner.lowest_level
        self.nbytes = self.inner.nbytes + self.leaves.nbytes

    cdef object item(self, int64_t position):
        if self.item_shape or self.slots is not None:
            return self.leaves[position].copy() if self.item_shape else self.slots[position]
        return to_python(self.dtype, <char*>cnp.PyArray_GETPTR1(self.leaves, position))

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        return self.inner.query(start, stop, ddof)

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out,
        Watch& watch,
    ) except -1:
        return self.inner.query_batch(starts, stops, count, ddof, out, watch)

    cdef object node_cell(self, int level, int64_t x, carried):
        return self.inner.node_cell(level, x, carried)

    cdef object carry(self, int level, int64_t x, carried):
        return self.inner.carry(level, x, carried)

    cdef object join_cells(self, left, right):
        return self.inner.join_cells(left, right)

    cdef object finish_cell(self, cell, int64_t length):
        return self.inner.finish_cell(cell, length)

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        places = range(first, first + len(values)) if positions is None else positions
        replaced = self.inner.write(first, positions, self.lift(values, places))
        key = slice(places.start, places.stop) if positions is None else positions
        items = None if self.slots is None else self.leaves[key].copy()
        self.leaves[key], self.size = values, self.inner.size
        return replaced, items
