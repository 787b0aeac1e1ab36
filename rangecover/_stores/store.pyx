"""Store: what an array needs from the memory behind it.

A store holds the items and the trees over them, and gives the *total* of any range. It has a fixed
capacity, so to grow is to build another. It trusts its caller for locking, and for all input but
the positions in a batch of queries.

A store of numbers overrides `read` and `reduce`, and gets the other ways to read from this class.
A store of objects overrides those instead. Either overrides `write` if it can change. The last two
sections, for searches, are optional.

A store of integers whose totals may overflow is *checked*. It writes a *sentinel* in the place of a
total that it cannot give: see _operations/overflow.py.
"""

cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport INT64_MAX, int8_t, int64_t
from libc.string cimport memcpy
from libcpp.atomic cimport atomic, memory_order_relaxed
from libcpp.vector cimport vector

from .._input.fast_path cimport data_of, new_array, shape_of, to_python
from .._threads.lock cimport Holding, borrow_holdings, list_holdings, return_holdings
from .._threads.sharing cimport share_chunks_with
from .._threads.team cimport AUTOMATIC, threads_for
from .._threads.watch cimport Watch
from .kernels cimport NO_MEMORY, Search, has_sentinel

cnp.import_array()

cdef enum:
    TARGET_BYTES = 8  # of one target of a search
    HIGHEST_COST = 1 << 20  # a cap on `Store.cost`, so that a count times it cannot overflow
    # Enough that the threads end together, and no more, since a table gains from long chunks.
    CHUNKS_PER_THREAD = 16


cdef class Unsettled:
    """What `Store.query` gives for a total with a sentinel in it, which the caller must settle."""


# A batch of queries, as the threads that share it see it.
cdef cppclass SharedBatch:
    PyObject* store
    const int64_t* starts
    const int64_t* stops
    double ddof
    char* out
    int64_t total_bytes
    vector[Holding] holdings  # the caller's, if a helper thread may call a user's function
    atomic[int64_t] empty_count
    atomic[int64_t] error  # 0, BAD_RANGE or NO_MEMORY


cdef void answer_in_steps(
    SharedBatch* batch, int64_t first, int64_t end, Watch& watch
) noexcept nogil:
    """Write the totals of some ranges, until any thread meets an error or the watch stops it."""
    cdef int64_t step, outcome
    cdef char* out
    while first < end and batch.error.load() == 0:
        step = watch.next(end - first)
        if step == 0:
            return
        out = batch.out + first * batch.total_bytes
        outcome = (<Store>batch.store).reduce(
            batch.starts + first, batch.stops + first, step, batch.ddof, out
        )
        if outcome < 0:
            batch.error.store(outcome)
        elif outcome > 0:
            batch.empty_count.fetch_add(outcome)
        first += step


cdef void answer_chunk(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef SharedBatch* batch = <SharedBatch*>context
    if batch.holdings.empty():
        answer_in_steps(batch, first, end, watch)
    elif borrow_holdings(batch.holdings):
        answer_in_steps(batch, first, end, watch)
        return_holdings(batch.holdings)
    else:
        batch.error.store(NO_MEMORY)


cdef class Store:
    cdef int describe(self, operation, cnp.ndarray values, int64_t capacity) except -1:
        """Note what the items and the totals are like. A subclass calls this first."""
        self.capacity = capacity
        self.dtype = values.descr
        self.item_shape = shape_of(values)[1:]
        self.cost = cnp.PyArray_MultiplyList(values.shape + 1, values.ndim - 1)  # an item's numbers
        if operation.kernel is None:
            self.total_dtype = self.dtype
            self.total_shape = ()
            self.function = operation.combine
        else:
            self.total_dtype = operation.result_dtype
            if operation.total_shape is None:
                self.total_shape = operation.result_shape
            else:
                self.total_shape = operation.total_shape
            self.function = operation.op if operation.address else None
        self.total_number_bytes = self.total_dtype.itemsize
        self.is_checked = operation.is_checked
        self.has_negative_sentinels = operation.row.growth == "magnitude"
        return 0

    # ---- What a store of numbers must give. Neither needs the GIL.

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        """Copy the item at a valid position, laid out as in a contiguous array."""

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        """Write a total for each range. That of an empty range is garbage.

        Return the number of empty ranges, or BAD_RANGE or NO_MEMORY.
        """
        return NO_MEMORY

    # ---- Items

    cdef object item(self, int64_t position):
        """Return an object as it is, a number as Python's, or a copy of a row."""
        cdef Scalar number
        assert 0 <= position < self.size
        if not self.item_shape:
            self.read(position, number.bytes)
            return to_python(self.dtype, number.bytes)
        row = new_array(self.item_shape, self.dtype)
        self.read(position, data_of(row))
        return row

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
        """Return the items of a valid range. This may be a view, so use it only under the lock."""
        if self.leaves is None:
            return self.pick(slice(start, stop))
        return self.leaves[start:stop]

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        """Set one item or more: all of them, or after an error none.

        `positions` are valid int64 positions that no other thread can reach. If they are None, the
        items are set from `first` on, which may go past the size but not past the capacity. The
        values are contiguous, and of the store's dtype.

        Return an object that the caller must keep alive until it has left the lock.
        """
        raise NotImplementedError

    # ---- Totals

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        """Return the total of a valid range that is not empty. It may be `Unsettled`."""
        cdef Scalar number
        cdef cnp.ndarray row = None
        cdef char* out = number.bytes
        assert 0 <= start < stop <= self.size
        if self.total_shape:
            row = new_array(self.total_shape, self.total_dtype)
            out = data_of(row)
        if self.reduce(&start, &stop, 1, ddof, out) != 0:
            raise MemoryError
        return self.total_from(out, row)

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out,
        int workers,
    ) except -1:
        """Write a total for each range. Return the number of empty ranges, or BAD_RANGE.

        `workers` is from `read_workers`. Ctrl-C ends the work.
        """
        cdef SharedBatch batch
        batch.store = <PyObject*>self
        batch.starts = starts
        batch.stops = stops
        batch.ddof = ddof
        batch.out = out
        batch.total_bytes = self.total_number_bytes
        for length in self.total_shape:
            batch.total_bytes *= <int64_t>length
        batch.empty_count.store(0, memory_order_relaxed)
        batch.error.store(0, memory_order_relaxed)

        if self.function is not None and workers == AUTOMATIC:
            workers = 1  # the user's function may not be safe in threads
        cdef int threads = threads_for(workers, count * self.query_nanoseconds)
        # A total has the same bits in any chunk, so the chunks may depend on the threads.
        cdef int64_t chunk_size = count + 1
        if threads > 1:
            chunk_size = 1 + count // (threads * CHUNKS_PER_THREAD)
            if self.function is not None:
                list_holdings(batch.holdings)

        cdef Watch watch = Watch(self.cost)
        cdef int64_t work = count * min(self.cost, <int64_t>HIGHEST_COST)
        released = release_gil(work if threads == 1 else INT64_MAX)
        share_chunks_with(threads, count, chunk_size, watch, answer_chunk, &batch)
        take_gil(released)
        watch.check()
        cdef int64_t error = batch.error.load()
        if error == NO_MEMORY:
            raise MemoryError
        return error if error < 0 else batch.empty_count.load()

    cdef bint has_sentinels(self, const char* totals, int64_t count) noexcept nogil:
        """Say whether there is a sentinel among the first `count` numbers of some totals."""
        cdef int64_t number_bytes = self.total_number_bytes
        cdef int8_t signs = 0
        cdef int64_t i
        if not self.is_checked:
            return False
        if not self.has_negative_sentinels:
            return has_sentinel(totals, count)
        for i in range(count):
            signs |= totals[(i + 1) * number_bytes - 1]  # a number's last byte has its sign
        return signs < 0

    cdef object total_from(self, const char* numbers, cnp.ndarray row):
        """Return a total that a kernel has written, as `query` does.

        `row` is the array that holds those numbers, or None if the total is one number.
        """
        cdef int64_t count = 1 if row is None else cnp.PyArray_SIZE(row)
        cdef Unsettled unsettled
        if self.is_checked and self.has_sentinels(numbers, count):
            unsettled = Unsettled()
            unsettled.totals = new_array(self.total_shape, self.total_dtype)
            memcpy(data_of(unsettled.totals), numbers, count * self.total_number_bytes)
            return unsettled
        if row is None:
            return to_python(self.total_dtype, numbers)
        return row

    # ---- Searches by a kernel. A store that `has_search` overrides `find`.

    cdef int64_t find(self, const Search& search) noexcept nogil:
        """Run the kernel's `search`, and return how many results are undecided."""
        return search.count

    cdef int64_t search(self, Search search) except -1:
        """As `find`, but in chunks, so that Ctrl-C can stop it. The store has one column."""
        cdef int64_t remaining = search.count
        cdef int64_t undecided = 0
        cdef int64_t chunk
        cdef Watch watch
        released = release_gil(remaining)
        while True:
            chunk = watch.next(remaining)
            if chunk == 0:
                break
            search.count = chunk
            undecided += self.find(search)
            remaining -= chunk
            search.targets += <int64_t>TARGET_BYTES * chunk
            search.out += chunk
            search.starts += search.start_stride * chunk
            if search.stops is not NULL:
                search.stops += search.start_stride * chunk
        take_gil(released)
        watch.check()
        return undecided

    cdef bint knows_weights(self, operation) except -1:
        """Say whether the store itself knows that its items are fit for a sum search."""
        return False

    # ---- Walks down the tree, for a store that has a `lowest_level`.
    #
    # The leaves are level 0. Node k of a level covers the 2**level items from k * 2**level on.
    # A walk *carries* something from each node to its children, such as a lazy tree's pending
    # change. At the root that is None. A cell of numbers is passed as bytes.

    cdef object node_cell(self, int level, int64_t node, carried):
        """Return the cell of a leaf or of a full node, given what was carried down to it."""
        raise NotImplementedError

    cdef object carry(self, int level, int64_t node, carried):
        """Return what is carried down to a node's children."""
        return None

    cdef object join_cells(self, left, right):
        """Return the cell of two adjacent ranges."""
        raise NotImplementedError

    cdef object finish_cell(self, cell, int64_t length):
        """Return the total of a cell of `length` items, as `query` does."""
        total = new_array(self.total_shape, self.total_dtype)
        self.write_result(cell, length, data_of(total))
        return self.total_from(data_of(total), total if self.total_shape else None)

    cdef int write_result(self, bytes cell, int64_t length, char* out) except -1:
        """Write the numbers of a cell's total. A store of numbers gives this for `finish_cell`."""
        raise NotImplementedError
