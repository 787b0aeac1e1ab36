"""The stores of int64 or float64 items, and of objects, that can be changed a range at a time."""

import numpy as np

from .._items.weights import check_as_weights
from .._operations.operation import on_numbers
from .._operations.table import LEAST

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject
from cpython.slice cimport PySlice_GetIndicesEx
from libc.math cimport isnan
from libc.stdint cimport int64_t

from .._input.fast_path cimport data_of, int64s, type_of
from .._stores.kernels cimport MOST_BITS, BinaryShape, Search, plan_binary_tree
from .._stores.native cimport allocate, current_path
from .._stores.objects cimport SlotStore, held
from .._stores.store cimport Store, release_gil, take_gil
from .._threads.watch cimport Watch

cnp.import_array()

cdef object NO_CHANGE = object()  # None may be one of the user's changes


@cython.final
cdef class Weights:
    """Keeps track of whether the items of a lazy sum are fit for a search, once they have been.

    Most updates plainly keep them so. After one that may not, a second tree of their minima tells.
    It is built when first needed, and from then on gets each update too.
    """

    cdef int note(self, const RangeUpdates& updates, bint are_floats) except -1:
        cdef int64_t q
        cdef double number
        for q in range(updates.count):
            number = (<double*>updates.numbers)[q] if are_floats else (<int64_t*>updates.numbers)[q]
            self.may_be_negative |= not number >= 0
        self.may_be_nan |= are_floats and updates.kind == MULTIPLY  # as zero times inf is
        cdef LazyStore minima = self.minima
        self.minima = None  # unless it can follow
        if minima is not None and updates.kind != MULTIPLY:
            self.minima = minima if minima.update(updates) == updates.count else None
        return 0

    cdef bint are_fit(self, LazyStore store) except -1:
        if self.may_be_negative and store.size:
            if self.minima is None:
                values = store.pick(slice(None))
                operation = on_numbers(LEAST, store.dtype, (), False, None)
                self.minima = LazyStore(operation, values, store.size, 0)
            self.may_be_negative = not self.minima.query(0, store.size, 0) >= 0
        if self.may_be_nan and store.size:
            self.may_be_nan = isnan(store.query(0, store.size, 0))
        return not (self.may_be_negative or self.may_be_nan)


@cython.final
cdef class LazyStore(Store):
    """See lazy_tree.h. Its leaves lack the changes that wait above them, so it has no view."""

    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r):
        if capacity >> MOST_BITS:
            raise MemoryError(f"cannot allocate an array of {capacity} items")
        self.describe(operation, values, capacity)
        self.tree.settings.type = type_of(self.dtype)
        self.tree.settings.modulus = (operation.modulus or 0) % 2**64
        extreme = operation.row.extreme
        cdef Reduction reduction = MIN if extreme < 0 else MAX if extreme > 0 else SUM
        if self.is_checked:
            reduction = CHECKED_SUM
        cdef int kind
        for kind in range(3):
            self.kernels_up_to[kind] = find_lazy_kernels(
                current_path(), reduction, self.tree.settings, <ChangeKind>kind
            )
        self.most, self.kernels = ADD, self.kernels_up_to[<int>ADD]
        self.has_search = not operation.modulus and not self.is_checked
        self.reads_optimistically = True
        self.plan = plan_lazy(capacity)
        self.nbytes = 8 * self.plan.leaves + self.kernels.node_bytes * self.plan.cells
        self.block = allocate(self.nbytes, &self.tree.leaves)
        self.tree.cells = self.tree.leaves + 8 * self.plan.leaves
        self.tree.plan, self.tree.size, self.size = &self.plan, capacity, capacity

        self.kernels.clear(self.tree)
        cdef int64_t some, done = 0
        cdef Watch watch
        while some := watch.next(capacity - done):
            some = min((some + 7) & ~7, capacity - done)
            self.write(done, None, np.require(values[done:done + some], None, ["C", "A"]))
            done += some
        watch.check()

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        self.kernels.read(self.tree, position, 1, item)

    cdef object pick(self, key):
        """The key is a slice, or valid int64 positions of our own."""
        cdef Py_ssize_t start = 0, stop, step = 1, count, i
        cdef const int64_t* positions = NULL
        if type(key) is slice:
            PySlice_GetIndicesEx(key, self.size, &start, &stop, &step, &count)
        else:
            positions, count = int64s(key), cnp.PyArray_SIZE(key)
        picked = cnp.ndarray(key.shape if positions else count, self.dtype)
        cdef char* out = data_of(picked)
        released = release_gil(count)
        if positions or step != 1:
            for i in range(count):
                position = positions[i] if positions else start + i * step
                self.kernels.read(self.tree, position, 1, out + 8 * i)
        elif count:
            self.kernels.read(self.tree, start, count, out)
        take_gil(released)
        return picked

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        return self.kernels.query_batch(self.tree, starts, stops, count, out)

    cdef int64_t find(self, const Search& search) noexcept nogil:
        return self.kernels.search(self.tree, search)

    cdef bint knows_weights(self, operation) except -1:
        cdef Weights weights = self.weights
        if weights is None or not weights.are_fit(self):
            check_as_weights(self.pick(slice(None)), operation)
            self.weights = Weights()
        return True

    cdef int64_t update(self, RangeUpdates updates) except -1:
        """As the kernel's, but all or nothing.

        A batch first saves the tree if it is long, so that Ctrl-C can take it back, or if one of
        its multiplications may overflow.
        """
        if updates.kind > self.most:
            self.most, self.kernels = updates.kind, self.kernels_up_to[<int>updates.kind]
        cdef RangeUpdates whole = updates
        cdef int64_t made, done = 0, count = updates.count
        cdef bint is_long = count >> 19 and 64 * count >= self.nbytes
        cdef bint may_fail_late = self.is_checked and updates.kind == MULTIPLY and count > 1
        saved = self.block.copy() if is_long or may_fail_late else None
        cdef Watch watch
        released = release_gil(count)
        while made := (watch.next(count - done) if is_long else count - done):
            updates.count = made
            made = self.kernels.update(self.tree, updates)
            done += made
            if made < updates.count:
                break
            updates.starts, updates.stops = updates.starts + made, updates.stops + made
            updates.numbers += 8 * made
        take_gil(released)
        if saved is not None and done < count:
            self.block[:] = saved
        watch.check()
        cdef Weights weights = self.weights
        if weights is not None and done == count:
            self.weights = None
            weights.note(whole, self.dtype.kind == c"f")
            self.weights = weights
        return done

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        cdef int64_t count = values.shape[0]
        if positions is None and self.weights is not None and 64 * count < self.size:
            positions = np.arange(first, first + count)  # so that the weights stay known
        if positions is None:
            released = release_gil(count)
            self.kernels.write(self.tree, first, count, data_of(values))
            take_gil(released)
            self.weights = None
        else:
            stops = positions + 1
            starts, ends = int64s(positions), int64s(stops)
            self.update(RangeUpdates(ASSIGN, starts, ends, data_of(values), count))


@cython.final
@cython.no_gc_clear
cdef class LazyObjectStore(SlotStore):
    """The complete binary tree, in which node x of a level is the items from x·2^level on.

    A node keeps their total, and a change that the total has had and the nodes below it have not.
    The changes on the way up from an item are in the order in which they were made.
    """

    cdef Plan plan
    cdef object apply, compose
    cdef char* first_slot

    def __cinit__(
        self, apply, compose, operation, cnp.ndarray values not None, int64_t capacity, int r
    ):
        self.describe(operation, values, capacity)
        self.size, self.apply, self.compose, self.lowest_level = capacity, apply, compose, 1
        self.plan = plan_binary_tree(capacity, 0, BinaryShape(1, False, False, False))
        self.first_slot = self.make_slots(capacity + 2 * self.plan.cells)
        cdef int64_t k
        for k in range(self.plan.cells):
            self.slots[capacity + 2 * k + 1] = NO_CHANGE
        if capacity:
            self.write(0, None, values)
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

    cdef object node_cell(self, int level, int64_t x, carried):
        """What is carried is None, or a tuple of the change that waits above."""
        total = held(self.total(level, x))
        return total if carried is None else self.apply(carried[0], total, <int64_t>1 << level)

    cdef object carry(self, int level, int64_t x, carried):
        later = NO_CHANGE if carried is None else carried[0]
        change = self.then(held(self.change(level, x)), later)
        return None if change is NO_CHANGE else (change,)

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

    def update(self, list starts, list stops, cnp.ndarray changes, bint are_items):
        """Give each valid range its change, or its array of items. As `write` otherwise."""
        with self as log:
            for q in range(len(starts)):
                if starts[q] < stops[q]:
                    change, root = changes[q], self.plan.height
                    items = change if are_items else None
                    self.visit(root, 0, starts[q], stops[q], NO_CHANGE, change, items)
        return log

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        if positions is None:
            return self.update([first], [first + len(values)], values[None], True)
        return self.update(positions.tolist(), (positions + 1).tolist(), values[:, None], True)
