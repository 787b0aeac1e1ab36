"""The store of Python objects that can be changed a range at a time, by the user's own functions.

It is a complete binary tree with lazy propagation. Node x of a level stands for the items from
x·2^level on, and the leaves are level 0. A node keeps the total of its items, and a *change*, the
field's lazy tag: one that this total has had, and the nodes below it have not. The changes on the
way up from an item are in the order in which they were made.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject
from cpython.slice cimport PySlice_GetIndicesEx
from libc.stdint cimport int64_t

from .._stores.kernels cimport BinaryShape, Plan, plan_binary_tree
from .._stores.objects cimport SlotStore, held

cnp.import_array()

cdef object NO_CHANGE = object()  # None may be one of the user's changes


cdef inline int64_t middle_of(int level, int64_t x) noexcept:
    """Return the first item of a node's right child."""
    return (2 * x + 1) << (level - 1)


@cython.final
@cython.no_gc_clear
cdef class LazyObjectStore(SlotStore):
    """Its slots are the leaves, and then a total and a change for each node."""

    cdef Plan plan
    cdef object apply  # apply(change, total, length) gives the total after the change
    cdef object compose  # compose(earlier, later) gives one change that does the work of two
    cdef char* first_slot

    def __cinit__(
        self, apply, compose, operation, cnp.ndarray values not None, int64_t capacity, int r
    ):
        self.describe(operation, values, capacity)
        self.size = capacity
        self.apply = apply
        self.compose = compose
        self.lowest_level = 1
        cdef BinaryShape shape = BinaryShape(
            bucket_bits=1, leaf_tables=False, shortest_covers=False, unpadded=False
        )
        self.plan = plan_binary_tree(capacity, 0, shape)
        self.first_slot = self.make_slots(capacity + 2 * self.plan.cells)
        cdef int64_t node
        for node in range(self.plan.cells):
            self.slots[capacity + 2 * node + 1] = NO_CHANGE
        if capacity:
            self.write(0, None, values)
        self.replaced = []

    # ---- One node

    cdef char* total_slot(self, int level, int64_t x) noexcept:
        cdef int64_t slot = x
        if level > 0:
            slot = self.size + 2 * (self.plan.levels[level] + x)
        return self.first_slot + slot * sizeof(PyObject*)

    cdef char* change_slot(self, int level, int64_t x) noexcept:
        """A leaf has none."""
        return self.total_slot(level, x) + sizeof(PyObject*)

    cdef int64_t stop_of(self, int level, int64_t x) noexcept:
        return min((x + 1) << level, self.size)

    cdef object composed(self, earlier, later):
        if earlier is NO_CHANGE:
            return later
        if later is NO_CHANGE:
            return earlier
        return self.compose(earlier, later)

    cdef object changed(self, change, total, int64_t length):
        if change is NO_CHANGE:
            return total
        return self.apply(change, total, length)

    # ---- Reading. A range that is given with a node lies within it, and is not empty.

    cdef object total_of(self, int level, int64_t x, int64_t start, int64_t stop):
        """Return the total of a range, after the changes in this node and below it."""
        if start == x << level and stop == self.stop_of(level, x):
            return held(self.total_slot(level, x))
        cdef int64_t middle = middle_of(level, x)
        if stop <= middle:
            total = self.total_of(level - 1, 2 * x, start, stop)
        elif start >= middle:
            total = self.total_of(level - 1, 2 * x + 1, start, stop)
        else:
            left = self.total_of(level - 1, 2 * x, start, middle)
            right = self.total_of(level - 1, 2 * x + 1, middle, stop)
            total = self.function(left, right)
        return self.changed(held(self.change_slot(level, x)), total, stop - start)

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        PyErr_CheckSignals()
        return self.total_of(self.plan.height, 0, start, stop)

    # A search goes down the tree with these two. What it carries is None, or a tuple of the one
    # change that waits above the node.

    cdef object node_cell(self, int level, int64_t x, carried):
        total = held(self.total_slot(level, x))
        if carried is None:
            return total
        return self.apply(carried[0], total, <int64_t>1 << level)

    cdef object carry(self, int level, int64_t x, carried):
        later = NO_CHANGE if carried is None else carried[0]
        change = self.composed(held(self.change_slot(level, x)), later)
        return None if change is NO_CHANGE else (change,)

    cdef object item(self, int64_t position):
        return self.query(position, position + 1, 0)

    cdef int list_items(
        self, int level, int64_t x, int64_t start, int64_t stop, later, list items
    ) except -1:
        """Append each item of a range, after the changes that wait here and then a later one."""
        if level == 0:
            items.append(self.changed(later, held(self.total_slot(0, x)), 1))
            return 0
        later = self.composed(held(self.change_slot(level, x)), later)
        cdef int64_t middle = middle_of(level, x)
        if start < middle:
            self.list_items(level - 1, 2 * x, start, min(stop, middle), later, items)
        if stop > middle:
            self.list_items(level - 1, 2 * x + 1, max(start, middle), stop, later, items)
        return 0

    cdef object pick(self, key):
        """The key is a slice, or valid int64 positions that no other thread can change."""
        cdef Py_ssize_t start, stop, step, count
        cdef list items = []
        if type(key) is not slice:
            items = [self.item(position) for position in key.flat]
            return np.fromiter(items, object, len(items)).reshape(key.shape)
        PySlice_GetIndicesEx(key, self.size, &start, &stop, &step, &count)
        if step != 1 or count == 0:
            return self.pick(np.arange(start, stop, step))
        self.list_items(self.plan.height, 0, start, stop, NO_CHANGE, items)
        return np.fromiter(items, object, count)

    # ---- Updates. They run inside `with self`, which undoes them after an exception.

    cdef int change_node(self, int level, int64_t x, change) except -1:
        """Make a change to all the items of a node."""
        cdef char* total_slot = self.total_slot(level, x)
        cdef int64_t length = self.stop_of(level, x) - (x << level)
        self.put(total_slot, self.apply(change, held(total_slot), length))
        if level == 0:
            return 0
        cdef char* change_slot = self.change_slot(level, x)
        return self.put(change_slot, self.composed(held(change_slot), change))

    cdef int visit(
        self, int level, int64_t x, int64_t start, int64_t stop, carried, change, cnp.ndarray items
    ) except -1:
        """Give a node the change that is carried down from the nodes above it. Then update those
        of its items that lie from `start` to `stop`: set them to `items`, or if that is None, make
        `change` to them."""
        cdef int64_t node_start = x << level
        cdef int64_t node_stop = self.stop_of(level, x)
        if stop <= node_start or node_stop <= start:
            if carried is not NO_CHANGE:
                self.change_node(level, x, carried)
            return 0
        cdef bint is_covered = start <= node_start and node_stop <= stop
        if is_covered and items is None:
            return self.change_node(level, x, self.composed(carried, change))
        if level == 0:
            return self.put(self.total_slot(0, x), items[x - start])

        PyErr_CheckSignals()
        waiting = held(self.change_slot(level, x))
        # Items that are all about to be set need none of the earlier changes.
        carried = NO_CHANGE if is_covered else self.composed(waiting, carried)
        cdef bint has_right_child = middle_of(level, x) < node_stop
        self.visit(level - 1, 2 * x, start, stop, carried, change, items)
        if has_right_child:
            self.visit(level - 1, 2 * x + 1, start, stop, carried, change, items)
        if waiting is not NO_CHANGE:
            self.put(self.change_slot(level, x), NO_CHANGE)

        total = held(self.total_slot(level - 1, 2 * x))
        if has_right_child:
            total = self.function(total, held(self.total_slot(level - 1, 2 * x + 1)))
        return self.put(self.total_slot(level, x), total)

    def update(self, list starts, list stops, cnp.ndarray changes):
        """Make a change to each of some valid ranges. Like `write`, return the objects that were
        replaced, so that the caller can free them outside the lock."""
        with self as replaced:
            for start, stop, change in zip(starts, stops, changes):
                if start < stop:
                    self.visit(self.plan.height, 0, start, stop, NO_CHANGE, change, None)
        return replaced

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        with self as replaced:
            if positions is None:
                self.set_items(first, values)
            else:
                for position, item in zip(positions.tolist(), values[:, None]):
                    self.set_items(position, item)
        return replaced

    cdef int set_items(self, int64_t first, cnp.ndarray items) except -1:
        cdef int64_t stop = first + len(items)
        if first < stop:
            self.visit(self.plan.height, 0, first, stop, NO_CHANGE, NO_CHANGE, items)
        return 0
