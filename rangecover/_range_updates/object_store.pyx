"""LazyObjectStore: Python objects that can be changed a range at a time.

It is the complete binary tree, in which node x of a level is the items from x·2^level on. A node
keeps their total, and a change that the total has had and the nodes below it have not. The changes
on the way up from an item are in the order in which they were made.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject
from cpython.slice cimport PySlice_GetIndicesEx
from libc.stdint cimport int64_t

from .._input.fast_path cimport int64s
from .._stores.kernels cimport BinaryShape, plan_binary_tree
from .._stores.objects cimport SlotStore
from .._stores.slots cimport held

cnp.import_array()

cdef object NO_CHANGE = object()  # None may be one of the user's changes


@cython.final
@cython.no_gc_clear
cdef class LazyObjectStore(SlotStore):
    def __cinit__(
        self, apply, compose, operation, cnp.ndarray values not None, int64_t capacity, int r
    ):
        self.describe(operation, values, capacity)
        self.size, self.apply, self.compose = capacity, apply, compose
        self.plan = plan_binary_tree(capacity, 0, BinaryShape(1, False, False, False))
        self.first_slot = self.make_slots(capacity + 2 * self.plan.cells)
        cdef int64_t k
        for k in range(self.plan.cells):
            self.slots[capacity + 2 * k + 1] = NO_CHANGE
        if capacity:
            self.write_range(0, values)
        self.replaced = []

    # ---- The slots are the leaves, and then a total and a change for each node.

    cdef char* total(self, int level, int64_t x) noexcept:
        cdef int64_t slot = self.size + 2 * (self.plan.levels[level] + x) if level else x
        return self.first_slot + slot * sizeof(PyObject*)

    cdef char* change(self, int level, int64_t x) noexcept:
        return self.total(level, x) + sizeof(PyObject*)

    cdef int64_t end(self, int level, int64_t x) noexcept:
        return min((x + 1) << level, self.size)

    cdef object then(self, earlier, later):
        if earlier is NO_CHANGE:
            return later
        return earlier if later is NO_CHANGE else self.compose(earlier, later)

    # ---- Reading. Each range given with a node is within it, and not empty.

    cdef object total_of(self, int level, int64_t x, int64_t start, int64_t stop):
        if start == x << level and stop == self.end(level, x):
            return held(self.total(level, x))
        cdef int64_t middle = (2 * x + 1) << (level - 1)
        if stop <= middle or start >= middle:
            total = self.total_of(level - 1, 2 * x + (start >= middle), start, stop)
        else:
            total = self.function(
                self.total_of(level - 1, 2 * x, start, middle),
                self.total_of(level - 1, 2 * x + 1, middle, stop),
            )
        change = held(self.change(level, x))
        return total if change is NO_CHANGE else self.apply(change, total, stop - start)

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        PyErr_CheckSignals()
        return self.total_of(self.plan.height, 0, start, stop)

    cdef object item(self, int64_t position):
        return self.query(position, position + 1, 0)

    cdef int list_items(
        self, int level, int64_t x, int64_t start, int64_t stop, later, list items
    ) except -1:
        """Append each item, after the changes that wait here and then a later one."""
        if level == 0:
            item = held(self.total(0, x))
            items.append(item if later is NO_CHANGE else self.apply(later, item, 1))
            return 0
        later = self.then(held(self.change(level, x)), later)
        cdef int64_t middle = (2 * x + 1) << (level - 1)
        if start < middle:
            self.list_items(level - 1, 2 * x, start, min(stop, middle), later, items)
        if stop > middle:
            self.list_items(level - 1, 2 * x + 1, max(start, middle), stop, later, items)
        return 0

    cdef object pick(self, key):
        """The key is a slice, or valid int64 positions of our own."""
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

    # ---- Updates

    cdef int give(self, int level, int64_t x, change) except -1:
        """Change all the items of a node."""
        cdef char* total = self.total(level, x)
        self.put(total, self.apply(change, held(total), self.end(level, x) - (x << level)))
        if level:
            self.put(self.change(level, x), self.then(held(self.change(level, x)), change))
        return 0

    cdef int visit(
        self, int level, int64_t x, int64_t start, int64_t stop, carried, change, cnp.ndarray items
    ) except -1:
        """Give a node the change that is carried down from those above it. Then change those of
        its items that are from `start` to `stop`, or set them to `items`."""
        cdef int64_t child, end = self.end(level, x)
        if stop <= x << level or end <= start:
            return 0 if carried is NO_CHANGE else self.give(level, x, carried)
        cdef bint is_covered = start <= x << level and end <= stop
        if is_covered and items is None:
            return self.give(level, x, self.then(carried, change))
        if level == 0:
            return self.put(self.total(0, x), items[x - start])
        PyErr_CheckSignals()
        cdef bint has_two = (2 * x + 1) << (level - 1) < end
        waiting = held(self.change(level, x))
        carried = NO_CHANGE if is_covered else self.then(waiting, carried)
        for child in range(2 * x, 2 * x + 1 + has_two):
            self.visit(level - 1, child, start, stop, carried, change, items)
        if waiting is not NO_CHANGE:
            self.put(self.change(level, x), NO_CHANGE)
        total = held(self.total(level - 1, 2 * x))
        if has_two:
            total = self.function(total, held(self.total(level - 1, 2 * x + 1)))
        return self.put(self.total(level, x), total)

    cdef list update(
        self, const int64_t* starts, const int64_t* stops, cnp.ndarray changes, bint are_items
    ):
        """Give each valid range its change, or its array of items. As `write_range` otherwise."""
        cdef int64_t q
        cdef int root = self.plan.height
        cdef list log = self.begin_update()
        try:
            for q in range(len(changes)):
                if starts[q] < stops[q]:
                    items = changes[q] if are_items else None
                    self.visit(root, 0, starts[q], stops[q], NO_CHANGE, changes[q], items)
        except BaseException:
            self.undo_update()
            raise
        finally:
            self.replaced = []
        return log

    cdef object write_range(self, int64_t first, cnp.ndarray values):
        cdef int64_t stop = first + len(values)
        return self.update(&first, &stop, values[None], True)

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray values):
        stops = positions + 1
        return self.update(int64s(positions), int64s(stops), values[:, None], True)
