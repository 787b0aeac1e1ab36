"""LazyStore: int64 or float64 items that can be changed a range at a time. See lazy_tree.h.

Its leaves lack the changes that still wait above them, so there is no view of them.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.slice cimport PySlice_GetIndicesEx
from libc.stdint cimport int64_t

from .._input.fast_path cimport data_of, int64s, type_of
from .._stores.kernels cimport MOST_BITS
from .._stores.native cimport allocate, current_path
from .._stores.store cimport Store, release_gil, take_gil
from .._threads.watch cimport Watch

cnp.import_array()


@cython.final
cdef class LazyStore(Store):
    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r):
        if capacity >> MOST_BITS:
            raise MemoryError(f"cannot allocate an array of {capacity} items")
        self.describe(operation, values, capacity)
        self.tree.settings.type = type_of(self.dtype)
        self.tree.settings.modulus = operation.modulus or 0
        extreme = operation.row.extreme
        cdef Reduction reduction = MIN if extreme < 0 else MAX if extreme > 0 else SUM
        cdef int kind
        for kind in range(3):
            self.kernels_up_to[kind] = find_lazy_kernels(
                current_path(), reduction, self.tree.settings, <ChangeKind>kind
            )
        self.most, self.kernels = ADD, self.kernels_up_to[<int>ADD]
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
            self.write_range(done, np.require(values[done:done + some], None, ["C", "A"]))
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

    cdef int64_t update(self, const RangeUpdates& updates) noexcept:
        """As the kernel's."""
        if updates.kind > self.most:
            self.most, self.kernels = updates.kind, self.kernels_up_to[<int>updates.kind]
        released = release_gil(updates.count)
        cdef int64_t done = self.kernels.update(self.tree, updates)
        take_gil(released)
        return done

    cdef object write_range(self, int64_t first, cnp.ndarray values):
        cdef int64_t count = values.shape[0]
        released = release_gil(count)
        self.kernels.write(self.tree, first, count, data_of(values))
        take_gil(released)

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray values):
        stops = positions + 1
        self.update(
            RangeUpdates(ASSIGN, int64s(positions), int64s(stops), data_of(values), values.shape[0])
        )
