"""The bridge from Python to the C++ of moving windows.

`Windows` says where the windows lie, as in bounds.h. `Slider` reduces them under a compiled
operation, by way of tasks.h, and `reduce_objects` reduces them under a Python function.

The data are described by `keys` and `group_ends` throughout. The keys are contiguous, and sorted
within each group. `group_ends` has, as uint32, the position at which each group ends. Either may
be None.

Another thread may resize the user's arrays at any time. So their sizes are checked again here,
just before C++ gets their addresses.
"""

import numpy as np

from .._threads.workers import LEAST_SHARE, in_parallel

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.atomic cimport atomic

from .._input.fast_path cimport data_of, int64s, new_array
from .._stores.kernels cimport Forest, Tree
from .._stores.native cimport arrange, cost_of
from .._stores.objects cimport SlotStore
from .._threads.watch cimport Watch

cnp.import_array()


cdef extern from "_windows/tasks.h" namespace "rangecover" nogil:
    ctypedef enum EdgeKind "rangecover::Edge::Kind":
        COUNTED "rangecover::Edge::COUNTED"

    ctypedef struct Edge:
        EdgeKind kind
        int64_t items
        uint64_t reach
        double shift
        bint passes_equal

    cppclass CWindows "rangecover::Windows":
        Edge start
        Edge stop
        int64_t size
        const char* keys
        bint keys_are_floats
        const uint32_t* group_ends
        int64_t groups

        void list(int64_t first, int64_t count, int64_t* starts, int64_t* stops)

    const int64_t MOST_LISTED "rangecover::Windows::MOST_LISTED"

    cppclass Reducer:
        Reducer()
        Reducer(const Forest&)

    cppclass ShortWindows:
        int64_t min_count
        int64_t filler
        uint8_t* flags

    cppclass Job:
        Reducer reducer
        Reducer counter
        double ddof
        CWindows windows
        ShortWindows short_windows
        const char* values
        int64_t columns
        int64_t item_stride
        int64_t column_stride
        char* results
        bint by_rows

        void choose_counting(bint counts_missing, bint has_flags)

    cppclass Tasks:
        Job& arrange(const Job&) except +
        bint run_share(int64_t share_start, int64_t share_stop, Watch&) except +

    ctypedef struct Stacks:
        char* ring
        int64_t ring_mask
        char* scratch
        int64_t split
        int64_t prefix_stop
        Watch* watch

    const int64_t CHUNK_LINES
    const int64_t SCRATCH_CELLS "rangecover::semigroup_windows::RingCells::SCRATCH_CELLS"

    int slide_cells "rangecover::semigroup_windows::slide_cells"(
        const Tree&, Stacks&, const int64_t* starts, const int64_t* stops, int64_t count, char*
    ) except -1


cdef enum:
    # For work that costs less than this, to win the GIL back could take far longer than the work.
    MIN_COST_TO_RELEASE_GIL = 1 << 17


cdef Edge read_edge(edge) except *:
    """Convert an `Edge` of placing.py."""
    return Edge(
        kind=<EdgeKind><int>edge.kind,
        items=edge.items,
        reach=edge.reach,
        shift=edge.shift,
        passes_equal=edge.passes_equal,
    )


@cython.final
cdef class Windows:
    """Where the window of each item lies, given its two edges."""

    cdef Edge start
    cdef Edge stop

    def __cinit__(self, start, stop):
        self.start = read_edge(start)
        self.stop = read_edge(stop)

    cdef CWindows for_data(self, int64_t size, cnp.ndarray keys, cnp.ndarray group_ends) except *:
        """Return the windows of `size` items. The caller must keep the arrays alive."""
        cdef bint needs_keys = self.start.kind != COUNTED or self.stop.kind != COUNTED
        if needs_keys and (keys is None or len(keys) != size):
            raise ValueError("the keys changed while they were being read")
        cdef CWindows windows
        windows.start = self.start
        windows.stop = self.stop
        windows.size = size
        windows.keys = <char*>NULL if keys is None else data_of(keys)
        windows.keys_are_floats = keys is not None and keys.descr.kind == c"f"
        windows.groups = 0 if group_ends is None else len(group_ends)
        windows.group_ends = NULL
        if windows.groups > 1:
            windows.group_ends = <uint32_t*>data_of(group_ends)
        return windows

    def length_bound(self, keys, group_ends):
        """Return a number of items that no window exceeds."""
        if keys is not None:
            starts, stops = self.list_bounds(len(keys), keys, group_ends)
            return int((stops - starts).max(initial=0))
        width = self.stop.items - self.start.items
        if group_ends is None:
            return width
        largest_group = np.diff(group_ends, prepend=0).max(initial=0)
        return min(width, largest_group)

    def list_bounds(self, int64_t size, keys, group_ends):
        """Return an array of two rows: the starts of the windows of `size` items, and the stops."""
        cdef CWindows windows = self.for_data(size, keys, group_ends)
        cdef cnp.ndarray bounds = np.empty((2, size), np.int64)
        cdef int64_t* starts = int64s(bounds)
        cdef int64_t* stops = starts + size
        cdef int64_t first = 0
        cdef int64_t count
        while first < size:
            count = min(MOST_LISTED, size - first)
            windows.list(first, count, starts + first, stops + first)
            first += count
        return bounds


@cython.final
@cython.internal
cdef class Call:
    """The tasks of one call of `Slider.reduce`, which several threads may share."""

    cdef Tasks tasks
    cdef int64_t cost  # of a unit of the work, for `Watch`
    cdef atomic[bool] cancelled

    cpdef int run_share(self, int64_t share_start, int64_t share_stop) except -1:
        """As `Tasks::run_share`."""
        cdef Watch watch = Watch(self.cost)
        cdef bint any_short
        watch.cancelled = &self.cancelled
        if (share_stop - share_start) * self.cost < MIN_COST_TO_RELEASE_GIL:
            any_short = self.tasks.run_share(share_start, share_stop, watch)
        else:
            with nogil:
                any_short = self.tasks.run_share(share_start, share_stop, watch)
        watch.check()
        return any_short

    cdef int run_all(self, int64_t result_count, int64_t workers) except -1:
        """Do all the tasks, and return whether any flag may have been set."""
        if workers == 1 or result_count < 2 * LEAST_SHARE:
            return self.run_share(0, result_count)
        return any(in_parallel(self.run_share, self.cancel, result_count, workers))

    def cancel(self):
        self.cancelled.store(True)


@cython.final
cdef class Slider:
    """Reduces windows of numbers under a compiled operation. It can be used again and again.

    The values must have `dtype`, and `row_numbers` numbers for each item in all columns together.
    `counter` is the operation "count" on that dtype. The results have `promoted_dtype`, unless the
    slider `picks`.

    A window is *short* if fewer than `min_count` of its items are present: see short_windows.h.
    Without `counts_missing`, all items are taken to be present. `filler` is None, or an array with
    the one number that short windows should get.
    """

    cdef Forest forest
    cdef Forest counter_forest
    cdef Job job  # all of it that does not depend on the data
    cdef Windows windows
    cdef cnp.dtype dtype
    cdef cnp.dtype result_dtype
    cdef object operation  # which keeps a compiled function alive
    cdef readonly bint picks  # whether a result is the position of the value that is wanted
    cdef readonly bint fills  # whether short windows get the filler, and so need no flags

    def __cinit__(
        self,
        operation,
        counter,
        cnp.dtype dtype not None,
        int64_t row_numbers,
        cnp.dtype promoted_dtype not None,
        Windows windows not None,
        double ddof,
        int64_t min_count,
        bint counts_missing,
        cnp.ndarray filler,
    ):
        assert min_count >= 1
        # No tree is built, so the capacities are 0. An r of 0 is the default.
        arrange(&self.forest, operation, (0, row_numbers), dtype, 0)
        cdef const Tree* tree = &self.forest.tree
        counted_numbers = 2 if tree.settings.width == 2 else 1  # it counts pairs, or numbers
        arrange(&self.counter_forest, counter, (0, counted_numbers), dtype, 0)

        self.operation = operation
        self.windows = windows
        self.dtype = dtype
        self.picks = tree.picks
        self.result_dtype = np.dtype(np.int64) if self.picks else promoted_dtype
        self.fills = filler is not None and tree.result_bytes == 8 and not self.picks

        self.job.reducer = Reducer(self.forest)
        self.job.counter = Reducer(self.counter_forest)
        self.job.ddof = ddof
        self.job.short_windows.min_count = min_count
        self.job.short_windows.filler = int64s(filler)[0] if self.fills else 0
        self.job.short_windows.flags = NULL
        self.job.choose_counting(counts_missing, has_flags=not self.fills)

    cdef inline bint is_as_planned(self, cnp.ndarray values) except -1:
        """Say whether some values have the type and the layout that the kernels expect."""
        cdef int64_t item_numbers = self.forest.tree.settings.width
        cdef int64_t row_numbers = cnp.PyArray_MultiplyList(values.shape + 1, values.ndim - 1)
        if row_numbers != self.forest.columns * item_numbers:
            return False
        if not cnp.PyArray_EquivTypes(values.descr, self.dtype):
            return False
        if item_numbers == 1 or values.shape[0] == 0:
            return True
        return values.ndim == 3 and values.strides[2] == values.itemsize

    cdef inline Job job_for(self, cnp.ndarray values, keys, group_ends) except *:
        """Return the job for some data, which has no place for its results yet."""
        if not self.is_as_planned(values):
            raise ValueError("the values changed while they were being read")
        cdef Job job = self.job
        job.windows = self.windows.for_data(len(values), keys, group_ends)
        job.values = data_of(values)
        job.columns = self.forest.columns
        job.item_stride = values.strides[0]
        job.column_stride = values.strides[1] if job.columns > 1 else 0
        return job

    def reduce(self, cnp.ndarray values not None, keys, group_ends, int64_t workers):
        """Return the result of each item's window, and a mask of the short windows or None.

        The first axis of the values is that of the items. There may be a second, of columns, and a
        third, of the adjacent numbers of one item. The results have a row for each item, or one
        axis if the values have. The mask has a row for each item and a column for each column. It
        is None if no window is short, or if the slider `fills`.
        """
        cdef Call call = Call.__new__(Call)
        cdef Job* job = &call.tasks.arrange(self.job_for(values, keys, group_ends))
        # The watch ticks once for a chunk.
        call.cost = CHUNK_LINES * cost_of(&self.forest) // job.columns

        cdef int64_t size = job.windows.size
        cdef int64_t columns = job.columns
        cdef int64_t result_numbers = self.forest.tree.result_bytes // self.result_dtype.itemsize
        cdef bint by_columns = columns > 1 and not job.by_rows
        if values.ndim == 1:
            shape = (size,)
        elif by_columns:
            shape = (columns, size)
        else:
            shape = (size, columns * result_numbers)
        results = new_array(shape, self.result_dtype)
        job.results = data_of(results)
        cdef cnp.ndarray flags = None
        if not self.fills:
            flags = np.zeros((columns, size) if by_columns else (size, columns), "bool")
            job.short_windows.flags = <uint8_t*>data_of(flags)

        cdef bint any_short = call.run_all(size * columns, workers)
        if by_columns:
            results = results.T
        if self.fills or not any_short:
            return results, None
        return results, flags.T if by_columns else flags


def reduce_objects(function, cells, cnp.ndarray bounds not None):
    """Return a list with the total of each window, or with None where a window is empty.

    `function` combines two of the `cells`, and `bounds` is from `Windows.list_bounds`.
    """
    cdef int64_t size = bounds.shape[1]
    cdef int64_t first_total = size + SCRATCH_CELLS
    # One list holds the ring of cells, then the scratch, and then the totals.
    cdef SlotStore store = SlotStore()
    store.slots = cells.tolist() + [None] * (SCRATCH_CELLS + size)
    store.function = function
    if len(store.slots) != first_total + size:
        raise ValueError("the values changed while they were being read")

    cdef PyObject** slots = PySequence_Fast_ITEMS(store.slots)
    cdef Watch watch
    cdef Stacks stacks = Stacks(
        ring=<char*>slots,
        ring_mask=-1,  # every item has its own slot
        scratch=<char*>(slots + size),
        split=0,
        prefix_stop=0,
        watch=&watch,
    )
    cdef Tree tree
    store.fold_for(&tree)
    cdef const int64_t* starts = int64s(bounds)
    cdef const int64_t* stops = starts + size
    slide_cells(tree, stacks, starts, stops, size, <char*>(slots + first_total))
    return store.slots[first_total:]
