"""The store of int64 or float64 items that can be changed a range at a time.

The tree and its kernels are in C++: see lazy_tree.h. This file owns their memory, makes a batch of
updates all or nothing, and keeps track of whether a sum can be searched.
"""

import numpy as np

from .._items.weights import check_as_weights
from .._operations.operation import on_numbers
from .._operations.table import LEAST

cimport cython
cimport numpy as cnp
from cpython.slice cimport PySlice_GetIndicesEx
from libc.math cimport isnan
from libc.stdint cimport int64_t

from .._input.fast_path cimport data_of, int64s, type_of
from .._stores.kernels cimport MOST_BITS, Search
from .._stores.native cimport allocate, current_cpu_path
from .._stores.store cimport Store, release_gil, take_gil
from .._threads.watch cimport Watch

cnp.import_array()

cdef enum:
    ITEM_BYTES = 8
    LINE = 8  # items
    LONG_BATCH = 1 << 19  # updates that take long enough for Ctrl-C to matter
    QUERY_NANOSECONDS_PER_LEVEL = 5
    # To copy a tree costs about as much as one update for each 64 of its bytes.
    BYTES_PER_UPDATE = 64
    # To check all of the weights again costs about as much as one update for each 64 items.
    ITEMS_PER_UPDATE = 64


@cython.final
cdef class Weights:
    """Tracks whether the items of a lazy sum, which were once fit for a search, still are.

    A search needs weights from 0 up. Most updates plainly keep them so. After one that may not, a
    second tree of their minima tells. It is built when first needed, and then gets each update too.
    """

    cdef int note(self, const RangeUpdates& updates, bint are_floats) except -1:
        """Take account of updates that the store has just made."""
        cdef int64_t q
        cdef double number
        for q in range(updates.count):
            number = (<double*>updates.numbers)[q] if are_floats else (<int64_t*>updates.numbers)[q]
            if not number >= 0:
                self.may_be_negative = True
        if are_floats and updates.kind == MULTIPLY:
            self.may_be_nan = True  # as zero times inf is

        # The tree of minima is kept only if it can follow all of the updates.
        cdef LazyStore minima = self.minima
        self.minima = None
        if minima is None or updates.kind == MULTIPLY:
            return 0
        if minima.update(updates) == updates.count:
            self.minima = minima
        return 0

    cdef bint are_fit(self, LazyStore store) except -1:
        if self.may_be_negative and store.size:
            if self.minima is None:
                values = store.pick(slice(None))
                operation = on_numbers(LEAST, store.dtype, (), skipna=False, modulus=None)
                self.minima = LazyStore(operation, values, capacity=store.size, r=0)
            least = self.minima.query(0, store.size, 0)
            self.may_be_negative = not least >= 0
        if self.may_be_nan and store.size:
            self.may_be_nan = isnan(store.query(0, store.size, 0))
        return not (self.may_be_negative or self.may_be_nan)


cdef Reduction reduction_for(operation) except *:
    if operation.is_checked:
        return CHECKED_SUM
    if operation.row.extreme < 0:
        return MIN
    if operation.row.extreme > 0:
        return MAX
    return SUM


@cython.final
cdef class LazyStore(Store):
    """Its leaves lack the changes that wait above them, so it offers no view of its items.

    It never grows, so its size is its capacity. It is a complete tree, so it ignores `r`.
    """

    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r):
        if capacity >> MOST_BITS:
            raise MemoryError(f"cannot allocate an array of {capacity} items")
        self.describe(operation, values, capacity)
        self.size = capacity
        self.has_search = not operation.modulus and not self.is_checked
        self.reads_optimistically = True

        self.tree.settings.type = type_of(self.dtype)
        if operation.modulus is not None:
            self.tree.settings.modulus = operation.modulus % 2**64  # the kernels' 0 means to wrap
        cdef Reduction reduction = reduction_for(operation)
        cdef int kind
        for kind in range(3):
            self.kernels_up_to[kind] = find_lazy_kernels(
                current_cpu_path(), reduction, self.tree.settings, <ChangeKind>kind
            )
        self.hardest_change = ADD
        self.kernels = self.kernels_up_to[<int>ADD]

        self.plan = plan_lazy(capacity)
        self.query_nanoseconds = QUERY_NANOSECONDS_PER_LEVEL * self.plan.height
        cdef int64_t leaf_bytes = ITEM_BYTES * self.plan.leaves
        self.nbytes = leaf_bytes + self.kernels.node_bytes * self.plan.cells
        self.buffer = allocate(self.nbytes, &self.tree.leaves)
        self.tree.cells = self.tree.leaves + leaf_bytes
        self.tree.plan = &self.plan
        self.tree.size = capacity
        self.fill(values)

    cdef int fill(self, cnp.ndarray values) except -1:
        """Write the first items, in whole lines, and in steps that Ctrl-C can end."""
        cdef Watch watch
        cdef int64_t count
        cdef int64_t done = 0
        self.kernels.clear(self.tree)
        while True:
            count = watch.next(self.size - done)
            if count == 0:
                break
            count = (count + LINE - 1) // LINE * LINE
            count = min(count, self.size - done)
            self.write(done, None, np.require(values[done:done + count], requirements=["C", "A"]))
            done += count
        watch.check()
        return 0

    # ---- Reading

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        self.kernels.read(self.tree, position, 1, item)

    cdef object pick(self, key):
        """The key is a slice, or valid int64 positions that no other thread can change."""
        if type(key) is slice:
            return self.pick_slice(key)
        return self.pick_positions(key)

    cdef cnp.ndarray pick_slice(self, key):
        cdef Py_ssize_t start, stop, step, count, i
        PySlice_GetIndicesEx(key, self.size, &start, &stop, &step, &count)
        picked = cnp.ndarray(count, self.dtype)
        cdef char* out = data_of(picked)
        released = release_gil(count)
        if step != 1:
            for i in range(count):
                self.read(start + i * step, out + ITEM_BYTES * i)
        elif count:
            self.kernels.read(self.tree, start, count, out)
        take_gil(released)
        return picked

    cdef cnp.ndarray pick_positions(self, cnp.ndarray positions):
        picked = cnp.ndarray((<object>positions).shape, self.dtype)
        cdef const int64_t* position_at = int64s(positions)
        cdef char* out = data_of(picked)
        cdef int64_t count = cnp.PyArray_SIZE(positions)
        cdef int64_t i
        released = release_gil(count)
        for i in range(count):
            self.read(position_at[i], out + ITEM_BYTES * i)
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

    # ---- Writing

    cdef int64_t update(self, RangeUpdates updates) except -1:
        """Make all of the updates and return their number. Or make none, and return the index of
        the first that would overflow an item.

        The kernel undoes additions itself. The tree is saved first if a multiplication may have to
        be undone, or if the batch is so long that Ctrl-C must be able to end it.
        """
        if updates.kind > self.hardest_change:
            self.hardest_change = updates.kind
            self.kernels = self.kernels_up_to[<int>updates.kind]

        cdef int64_t count = updates.count
        cdef bint is_long = count >= LONG_BATCH and BYTES_PER_UPDATE * count >= self.nbytes
        cdef bint may_fail_late = self.is_checked and updates.kind == MULTIPLY and count > 1
        saved = self.buffer.copy() if is_long or may_fail_late else None

        cdef Watch watch
        cdef int64_t done
        released = release_gil(count)
        if is_long:
            done = self.update_in_steps(updates, watch)
        else:
            done = self.kernels.update(self.tree, updates)
        take_gil(released)
        if saved is not None and done < count:
            self.buffer[:] = saved
        watch.check()

        cdef Weights weights = self.weights
        if weights is not None and done == count:
            self.weights = None  # until they are up to date, in case of an error
            weights.note(updates, self.dtype.kind == c"f")
            self.weights = weights
        return done

    cdef int64_t update_in_steps(self, RangeUpdates updates, Watch& watch) noexcept nogil:
        """Return how many updates were made before an overflow or Ctrl-C, if either came."""
        cdef RangeUpdates step = updates
        cdef int64_t made
        cdef int64_t done = 0
        while True:
            step.count = watch.next(updates.count - done)
            if step.count == 0:
                return done
            step.starts = updates.starts + done
            step.stops = updates.stops + done
            step.numbers = updates.numbers + ITEM_BYTES * done
            made = self.kernels.update(self.tree, step)
            done += made
            if made < step.count:
                return done

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        cdef int64_t count = values.shape[0]
        if positions is None and self.weights is not None and ITEMS_PER_UPDATE * count < self.size:
            positions = np.arange(first, first + count)  # so that the weights stay known

        if positions is None:
            released = release_gil(count)
            self.kernels.write(self.tree, first, count, data_of(values))
            take_gil(released)
            self.weights = None
            return None

        stops = positions + 1
        self.update(RangeUpdates(
            kind=ASSIGN,
            starts=int64s(positions),
            stops=int64s(stops),
            numbers=data_of(values),
            count=count,
        ))
