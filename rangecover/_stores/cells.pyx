"""The stores for operations whose cost is their number: T_r on one-bit units, kept in order.

Nothing here assumes an identity or commutativity. `CellStore` holds numbers, combined by
kernels/cell_operations.h. `ObjectStore` is the same structure on Python objects.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.ref cimport Py_DECREF, Py_INCREF, PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport UINT64_MAX, int64_t, uint64_t, uintptr_t
from libc.string cimport memset
from libcpp.vector cimport vector

from .layout cimport BAD_RANGE, Step, is_range, prefetch_far, read_once, top_unit
from .store cimport Store, release_gil, take_gil, view_of_objects

cnp.import_array()


cdef extern from "cell_operations.h" namespace "rangecover":
    ctypedef int (*Combine "decltype(rangecover::Monoid::combine)")(
        const Monoid*, const char*, const char*, char*
    ) except -1 nogil
    ctypedef int (*Copy "decltype(rangecover::Monoid::copy)")(
        const Monoid*, const char*, char*
    ) except -1 nogil

    ctypedef struct Monoid:
        Combine combine
        Copy copy
        void (*fold)(const Monoid*, const char* const*, int, char*, char*) noexcept nogil
        int64_t cell_bytes, order
        uint64_t modulus, reciprocal
        void* context

    const Monoid* find_monoid(const char* name)


cdef enum:
    # Two pieces for each of at most 62 units, the middle, and some slack.
    MOST_PIECES = 136
    SHORT = 6
    # A cover is folded so many ranges after it is prefetched.
    AHEAD = 16


cdef class OrderedStore(Store):
    cdef Monoid monoid
    # Whether a range that reaches the end goes up to the root. That can save a call, but it
    # would make a float's rounding depend on whether more items follow.
    cdef bint rooted

    @cython.final
    cdef inline char* cell(self, int64_t index) noexcept nogil:
        return self.layout.cells + index * self.monoid.cell_bytes

    @cython.final
    cdef int cover(self, int64_t start, int64_t stop, const char** pieces) noexcept nogil:
        """List the cells that make up a range, left to right, and return their number."""
        cdef const char* backwards[SHORT + MOST_PIECES]
        cdef const char** right = backwards + SHORT
        cdef int count = 0, rights = 0, k
        cdef int64_t top = top_unit(start, stop, 1), bits, mask, adjacent
        cdef const char* cells = self.layout.cells
        cdef int64_t width = self.monoid.cell_bytes
        # The range is the open interval (x, y), and `last` is the last cell of their level.
        cdef int64_t x = start - 1, y = stop, last = self.layout.size - 1
        if stop == self.layout.size and self.rooted:
            top = self.layout.units
            y = <int64_t>1 << top
        cdef const Step* step = self.layout.steps + self.layout.routes[top]
        cdef const Step* end = self.layout.steps + self.layout.routes[top + 1]
        while step != end:
            # A pair has no tables: its suffix or prefix is the adjacent total. Each piece is
            # written, and counted unless it is empty: a branch here would be a coin toss.
            bits = step.bits
            mask, adjacent = (<int64_t>1 << bits) - 1, bits == 1
            pieces[count] = cells + (step.suffixes + x + adjacent) * width
            count += ((x & mask) != mask) & (x < last)
            right[rights] = cells + (step.prefixes + y - adjacent) * width
            rights += (y & mask) != 0
            x, y, last = x >> bits, y >> bits, last >> bits
            step += 1
        pieces[count] = cells + (self.layout.levels[top] + x + 1) * width
        pieces[count + 1] = pieces[count] + width
        count += y - x - 1
        # A fixed number of copies is cheaper than a loop whose end is mispredicted.
        for k in range(SHORT):
            pieces[count + k] = right[rights - 1 - k]
        for k in range(SHORT, rights):
            pieces[count + k] = right[rights - 1 - k]
        return count + rights

    @cython.final
    cdef int refresh(self, int64_t* changed, int64_t count, int64_t size) except -1 nogil:
        """Recompute all that lies above some leaves. Overwrites their sorted, distinct list."""
        cdef const Step* table = self.layout.tables
        cdef int64_t level, i, kept, parent, last = size - 1
        cdef char* left
        cdef char* total
        for level in range(self.layout.units):
            while table != self.layout.tables_end and table.level == level:
                self.refresh_table(table, changed, count, last)
                table += 1
            kept = 0
            for i in range(count):
                parent = changed[i] >> 1
                if kept and changed[kept - 1] == parent:
                    continue
                changed[kept] = parent
                kept += 1
                left = self.cell(self.layout.levels[level] + 2 * parent)
                total = self.cell(self.layout.levels[level + 1] + parent)
                if 2 * parent == last:
                    self.monoid.copy(&self.monoid, left, total)
                else:
                    self.monoid.combine(&self.monoid, left, left + self.monoid.cell_bytes, total)
            count = kept
            last >>= 1
        return 0

    @cython.final
    cdef int refresh_table(
        self, const Step* table, const int64_t* changed, int64_t count, int64_t last
    ) except -1 nogil:
        """Recompute a group's prefixes after its first change, and suffixes before its last."""
        cdef const Monoid* m = &self.monoid
        cdef int64_t totals = self.layout.levels[table.level]
        cdef int64_t mask = (<int64_t>1 << table.bits) - 1, i = 0, first, group, end, x
        # Only the ranges that reach the end pass the top digit, and they have no right side.
        cdef bint has_prefixes = table.level + table.bits < self.layout.units
        cdef char* out
        while i < count:
            first = changed[i]
            group = first & ~mask
            while i < count and changed[i] <= group + mask:
                i += 1
            end = min(group + mask, last + 1) if has_prefixes else first
            for x in range(first, end):
                out = self.cell(table.prefixes + x + 1)
                if x == group:
                    m.copy(m, self.cell(totals + x), out)
                else:
                    m.combine(m, out - m.cell_bytes, self.cell(totals + x), out)
            end = min(group + mask, last)
            for x in range(changed[i - 1], group, -1):
                out = self.cell(table.suffixes + x - 1)
                if x == end:
                    m.copy(m, self.cell(totals + x), out)
                else:
                    m.combine(m, self.cell(totals + x), out + m.cell_bytes, out)
        return 0

    cdef object write(self, cnp.ndarray positions, cells, cnp.ndarray changed, int64_t size):
        """Set the leaves at `positions`, of which `changed` is the sorted set, and refresh as for
        an array of this size."""
        raise NotImplementedError

    cdef object write_range(self, int64_t first, cnp.ndarray cells):
        cdef int64_t stop = first + len(cells), size = max(self.layout.size, stop)
        positions = cnp.PyArray_Arange(first, stop, 1, cnp.NPY_INT64)
        replaced = self.write(positions, cells, positions, size)
        # Only now: other threads read the size without entering the gate.
        self.layout.size = size
        return replaced

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray cells):
        ordered = np.sort(positions)
        changed = ordered[np.append(True, ordered[1:] != ordered[:-1])]
        return self.write(positions, cells, changed, self.layout.size)


@cython.final
@cython.no_gc_clear
cdef class CellStore(OrderedStore):
    cdef object function  # keeps a compiled function alive

    def __cinit__(self, operation, cnp.ndarray cells not None, int64_t capacity, r):
        cdef const Monoid* monoid = find_monoid(operation.kernel.encode())
        if monoid is NULL:
            raise ValueError(f"no kernel named {operation.kernel!r}")
        self.monoid = monoid[0]
        self.follow(operation, cells, capacity, r)
        self.monoid.cell_bytes = cells.itemsize * self.cell_size
        self.monoid.order = self.cell_shape[0] if self.cell_shape else 0
        self.monoid.modulus = operation.modulus or 1
        self.monoid.reciprocal = UINT64_MAX // self.monoid.modulus
        self.monoid.context = <void*><uintptr_t>operation.address
        self.function = operation.op
        block = self.allocate(self.plan.cells * <object>self.monoid.cell_bytes)
        self.leaves = block.view(cells.dtype).reshape(-1, *self.cell_shape)[self.layout.levels[0]:]
        self.write_range(0, cells)

    cdef object reduce(self, int64_t start, int64_t stop):
        result = self.reduce_to_array(start, stop)
        return result if self.cell_shape else result.item()

    cdef int64_t reduce_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, char* out
    ) except -2:
        cdef vector[char] spare = vector[char](self.monoid.cell_bytes)
        released = release_gil(count * self.monoid.cell_bytes)
        cdef int64_t empty = self.fold_all(starts, stops, count, out, spare.data())
        take_gil(released)
        return empty

    cdef int64_t fold_all(
        self, const int64_t* starts, const int64_t* stops, int64_t count, char* out, char* spare
    ) noexcept nogil:
        cdef const char* pieces[AHEAD][MOST_PIECES]
        cdef int sizes[AHEAD]
        cdef int64_t q, k, empty = 0, ahead = min(count, AHEAD), start, stop
        for q in range(count + ahead):
            if q >= ahead:
                k = (q - ahead) & (AHEAD - 1)
                if sizes[k]:
                    self.monoid.fold(&self.monoid, pieces[k], sizes[k], out, spare)
                else:
                    memset(out, 0, self.monoid.cell_bytes)
                    empty += 1
                out += self.monoid.cell_bytes
            if q & 7 == 0 and q + 128 < count:
                # Among so many other misses, the hardware loses track of these streams.
                prefetch_far(starts + q + 128)
                prefetch_far(stops + q + 128)
            if q < count:
                k, start, stop = q & (AHEAD - 1), read_once(starts + q), read_once(stops + q)
                if not is_range(start, stop, self.layout.size):
                    return BAD_RANGE
                sizes[k] = self.cover(start, stop, pieces[k]) if start < stop else 0
                if sizes[k]:
                    # The outermost pieces lie in the largest tables.
                    prefetch_far(pieces[k][0])
                    prefetch_far(pieces[k][sizes[k] - 1])
        return empty

    cdef object write(self, cnp.ndarray positions, cells, cnp.ndarray changed, int64_t size):
        cdef int64_t count = len(changed)
        self.leaves[positions] = cells
        released = release_gil(count * self.monoid.cell_bytes)
        try:
            self.refresh(<int64_t*>cnp.PyArray_DATA(changed), count, size)
        finally:
            take_gil(released)


cdef int combine_objects(const Monoid* m, const char* left, const char* right, char* out) except -1:
    cdef ObjectStore store = <ObjectStore>m.context
    return store.put(out, store.function(held(left), held(right)))


cdef int copy_object(const Monoid* m, const char* source, char* out) except -1:
    return (<ObjectStore>m.context).put(out, held(source))


cdef inline object held(const char* cell):
    return <object>(<PyObject**>cell)[0]


@cython.final
@cython.no_gc_clear
cdef class ObjectStore(OrderedStore):
    """The cells are the slots of a list.

    An update logs what it overwrites, and an exception from the callable plays the log back.
    """

    cdef list slots
    cdef object function
    cdef list replaced
    cdef vector[char*] replaced_at

    def __cinit__(self, operation, cnp.ndarray cells not None, int64_t capacity, r):
        # The GIL is never released here, so these two may use it.
        self.monoid.combine = <Combine><void*>combine_objects
        self.monoid.copy = <Copy><void*>copy_object
        self.monoid.cell_bytes = sizeof(PyObject*)
        self.monoid.context = <void*>self
        self.function, self.rooted = operation.kernel, True
        self.follow(operation, cells, capacity, r)
        self.slots = [None] * self.plan.cells
        self.nbytes = self.plan.cells * self.monoid.cell_bytes
        self.layout.cells = <char*>PySequence_Fast_ITEMS(self.slots)
        self.leaves = view_of_objects(self.slots, self.layout.levels[0], (capacity,))
        self.write_range(0, cells)

    cdef object reduce(self, int64_t start, int64_t stop):
        cdef const char* pieces[MOST_PIECES]
        cdef int k, count = self.cover(start, stop, pieces)
        # First the cells and then the objects miss the cache: let each kind do so together.
        for k in range(count):
            prefetch_far((<PyObject**>pieces[k])[0])
        result = held(pieces[0])
        for k in range(1, count):
            result = self.function(result, held(pieces[k]))
        return result

    cdef int64_t reduce_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, char* out
    ) except -2:
        cdef int64_t q, start, stop, empty = 0
        for q in range(count):
            start, stop = read_once(starts + q), read_once(stops + q)
            if not is_range(start, stop, self.layout.size):
                return BAD_RANGE
            if start == stop:
                empty += 1
            else:
                swap(out + q * sizeof(PyObject*), self.reduce(start, stop))
        return empty

    cdef int put(self, char* cell, value) except -1:
        if self.replaced is not None:
            self.replaced_at.push_back(cell)
            self.replaced.append(held(cell))
        swap(cell, value)
        return 0

    cdef object write(self, cnp.ndarray positions, cells, cnp.ndarray changed, int64_t size):
        cdef const int64_t* at = <int64_t*>cnp.PyArray_DATA(positions)
        cdef Py_ssize_t i
        # A store that is still being built has nothing to go back to.
        cdef list log = None if self.replaced is None else []
        self.replaced = log
        self.replaced_at.clear()
        try:
            for i in range(len(positions)):
                self.put(self.cell(self.layout.levels[0] + at[i]), cells[i])
            self.refresh(<int64_t*>cnp.PyArray_DATA(changed), len(changed), size)
        except BaseException:
            for i in reversed(range(len(log or ()))):
                log[i] = swap(self.replaced_at[i], log[i])
            raise
        finally:
            self.replaced = []
        return log


cdef inline object swap(char* cell, value):
    """Put an object into a cell, and return the one that was there."""
    before = held(cell)
    Py_INCREF(value)
    (<PyObject**>cell)[0] = <PyObject*>value
    Py_DECREF(before)
    return before
