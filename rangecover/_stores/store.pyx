"""What an array needs from the memory behind it.

A store holds the items and the trees over them. It trusts its caller for locking, and for all
input but the positions in a batch of queries. It has a fixed capacity: to grow is to build another.
"""

cimport numpy as cnp
from libc.stdint cimport int8_t, int64_t
from libc.string cimport memcpy

from .._input.fast_path cimport data_of, new_array, shape_of, to_python
from .._threads.watch cimport Watch
from .kernels cimport NO_MEMORY, Search, has_mark

cnp.import_array()


cdef class Marked:
    """What a checked store gives for a range whose totals have a mark among them."""


cdef class Store:
    cdef int describe(self, operation, cnp.ndarray values, int64_t capacity) except -1:
        """Note what the items and the totals are like. There are none in the store yet."""
        self.capacity, self.dtype, self.item_shape = capacity, values.descr, shape_of(values)[1:]
        self.cost = cnp.PyArray_MultiplyList(values.shape + 1, values.ndim - 1)
        if operation.kernel is None:
            self.total_dtype, self.total_shape, self.function = self.dtype, (), operation.combine
        else:
            self.total_dtype = operation.result_dtype
            self.total_shape = operation.total_shape or operation.result_shape
            self.function = operation.op if operation.address else None
        self.total_bytes = self.total_dtype.itemsize
        self.is_checked = operation.is_checked
        self.marks_by_sign = operation.row.growth == "magnitude"
        return 0

    # ---- A store of numbers gives these two, which need no GIL. The rest is made of them.

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        """Copy an item, as a contiguous array has it."""

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        """Write a total for each range, any for an empty one.

        Returns the number of empty ranges, or BAD_RANGE or NO_MEMORY.
        """
        return NO_MEMORY

    # ---- What every store offers

    cdef object item(self, int64_t position):
        """Return an object as it is, a number as Python's, or a copy of a row."""
        cdef long double number[2]
        row = new_array(self.item_shape, self.dtype) if self.item_shape else None
        self.read(position, <char*>number if row is None else data_of(row))
        return to_python(self.dtype, <char*>number) if row is None else row

    cdef object pick(self, key):
        """Return what NumPy's indexing picks from the items, and never a view of them."""
        picked = self.leaves[:self.size][key]
        if not isinstance(picked, cnp.ndarray):
            return picked
        is_a_copy = cnp.PyArray_CHKFLAGS(picked, cnp.NPY_ARRAY_OWNDATA)
        if is_a_copy and cnp.PyArray_ISNOTSWAPPED(picked):
            return picked
        return picked.astype(self.dtype, "C")

    cdef object items_in(self, int64_t start, int64_t stop):
        """Return the items of a valid range, for a look under the lock."""
        return self.pick(slice(start, stop)) if self.leaves is None else self.leaves[start:stop]

    cdef bint has_marks(self, const char* totals, int64_t count) noexcept nogil:
        """Say whether there is a mark among so many numbers."""
        cdef int64_t i
        cdef int8_t signs = 0
        if not self.marks_by_sign:
            return self.is_checked and has_mark(totals, count)
        for i in range(count):
            signs |= totals[(i + 1) * self.total_bytes - 1]  # the highest byte
        return self.is_checked and signs < 0

    cdef object total_from(self, const char* number, cnp.ndarray row):
        """Return the total that was written into a row, or if that is None into a number."""
        cdef Marked marked
        cdef const char* totals = number if row is None else data_of(row)
        cdef int64_t count = 1 if row is None else cnp.PyArray_SIZE(row)
        if not self.is_checked or not self.has_marks(totals, count):
            return to_python(self.total_dtype, number) if row is None else row
        marked = Marked()
        marked.totals = new_array(self.total_shape, self.total_dtype)
        memcpy(data_of(marked.totals), totals, count * self.total_bytes)
        return marked

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        """Return the total of a valid range that is not empty. It may be `Marked`."""
        cdef long double number[2]
        row = new_array(self.total_shape, self.total_dtype) if self.total_shape else None
        cdef char* out = <char*>number if row is None else data_of(row)
        if self.reduce(&start, &stop, 1, ddof, out):
            raise MemoryError
        return self.total_from(out, row)

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out,
        Watch& watch,
    ) except -1:
        """As `reduce`, but for NO_MEMORY. It stops early if the watch says so."""
        cdef int64_t some, found = 0, done = 0, empty = 0, width = self.total_dtype.itemsize
        for length in self.total_shape:
            width *= <int64_t>length
        released = release_gil(count * min(self.cost, 1 << 20))
        while found >= 0 and (some := watch.next(count - done)):
            found = self.reduce(starts + done, stops + done, some, ddof, out + done * width)
            done, empty = done + some, empty + found
        take_gil(released)
        watch.check()
        if found == NO_MEMORY:
            raise MemoryError
        return found if found < 0 else empty

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        """Set one item or more, at valid int64 positions that no other thread can reach. If those
        are None, set them from `first` on, which may go past the size but not the capacity.

        The values are contiguous, and of the store's dtype. All or nothing. Returns what the
        caller must keep alive until it has left the lock.
        """
        raise NotImplementedError

    # ---- If it `has_search`, a store gives `find`, as the kernel's `search`.

    cdef int64_t find(self, const Search& search) noexcept nogil:
        return search.count

    cdef int64_t search(self, Search search) except -1:
        """Search its only column, and return how many results are undecided."""
        cdef int64_t some, left = search.count, undecided = 0
        cdef Watch watch
        released = release_gil(left)
        while some := watch.next(left):
            search.count, left = some, left - some
            undecided += self.find(search)
            search.targets, search.out = search.targets + 8 * some, search.out + some
            search.starts += search.start_stride * some
            search.stops += search.start_stride * some if search.stops else 0
        take_gil(released)
        watch.check()
        return undecided

    cdef bint knows_weights(self, operation) except -1:
        """Say whether the store itself knows its items to be fit for a sum search."""
        return False

    # ---- With a `lowest_level`, it gives these. Node x of a level has the items from x·2^level on.

    cdef object node_cell(self, int level, int64_t x, carried):
        """Return the cell of a leaf or of a full node. None is carried down to the root."""
        raise NotImplementedError

    cdef object carry(self, int level, int64_t x, carried):
        """Return what is carried down to a node's children."""
        return None

    cdef object join_cells(self, left, right):
        raise NotImplementedError

    cdef object finish_cell(self, cell, int64_t length):
        """Return a total, as `query` does. The cell of some numbers is bytes."""
        total = new_array(self.total_shape, self.total_dtype)
        self.write_result(cell, length, data_of(total))
        return self.total_from(data_of(total), total if self.total_shape else None)

    cdef int write_result(self, bytes cell, int64_t length, char* out) except -1:
        raise NotImplementedError
