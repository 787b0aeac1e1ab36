"""Runs the kernels of moving windows, on numbers or on Python objects. See tasks.h."""

import numpy as np

from .._threads.workers import LEAST_SHARE, in_parallel

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.atomic cimport atomic

from .._input.fast_path cimport data_of, int64s, new_array
from .._stores.kernels cimport Forest, Tree
from .._stores.native cimport arrange, cost_of
from .._stores.objects cimport SlotStore
from .._threads.watch cimport Watch

cnp.import_array()


cdef extern from "_windows/tasks.h" namespace "rangecover" nogil:
    ctypedef enum Kind "rangecover::Edge::Kind":
        pass

    ctypedef struct Edge:
        Kind kind
        int64_t items
        uint64_t reach
        double shift
        bint passes_equal

    cppclass CWindows "rangecover::Windows":
        Edge start, stop
        int64_t size, groups
        const char* keys
        bint keys_are_floats
        const uint32_t* group_ends

        void list(int64_t first, int64_t count, int64_t* starts, int64_t* stops)

    const int64_t MOST_LISTED "rangecover::Windows::MOST_LISTED"

    cppclass Reducer:
        Reducer()
        Reducer(const Forest&)

    cppclass ShortWindows:
        int64_t min_count, filler
        uint8_t* flags

    cppclass Job:
        Reducer reducer, counter
        bint by_rows
        double ddof
        int64_t columns, item_stride, column_stride
        ShortWindows short_windows
        CWindows windows
        const char* values
        char* out

        void choose_counting(bint counts_missing, bint has_flags)

    cppclass Tasks:
        Job& arrange(const Job&) except +
        bint run_share(int64_t first, int64_t end, Watch&) except +

    ctypedef struct Stacks:
        char* ring
        int64_t mask
        char* working
        int64_t split, end
        Watch* watch

    int slide_cells "rangecover::semigroup_windows::slide_cells"(
        const Tree&, Stacks&, const int64_t* starts, const int64_t* stops, int64_t count, char*
    ) except -1


cdef Edge read_edge(edge) except *:
    kind, items, reach, shift, passes_equal = edge
    return Edge(<Kind><int>kind, items, reach, shift, passes_equal)


@cython.final
cdef class Windows:
    """Where the window of each item lies: see placing.py and bounds.h.

    The methods take `keys`, which are contiguous, and the `ends` of the groups. Either may be None.
    """

    cdef Edge start, stop

    def __cinit__(self, start, stop):
        self.start, self.stop = read_edge(start), read_edge(stop)

    cdef CWindows on(self, int64_t size, cnp.ndarray keys, cnp.ndarray ends) except *:
        cdef CWindows windows
        if (<int>self.start.kind or <int>self.stop.kind) and (keys is None or len(keys) != size):
            raise ValueError("the keys changed while they were being read")
        windows.start, windows.stop, windows.size = self.start, self.stop, size
        windows.keys = <char*>NULL if keys is None else data_of(keys)
        windows.keys_are_floats = keys is not None and keys.descr.kind == c"f"
        windows.groups = 0 if ends is None else len(ends)
        windows.group_ends = <uint32_t*>data_of(ends) if windows.groups > 1 else <uint32_t*>NULL
        return windows

    def longest(self, keys, ends):
        """Return a bound on the number of items in a window."""
        if keys is None:
            largest_group = INT64_MAX if ends is None else np.diff(ends, prepend=0).max(initial=0)
            return min(self.stop.items - self.start.items, largest_group)
        starts, stops = self.list(len(keys), keys, ends)
        return int((stops - starts).max(initial=0))

    def list(self, int64_t size, keys, ends):
        """Return a row of the starts, and one of the stops."""
        cdef CWindows windows = self.on(size, keys, ends)
        cdef cnp.ndarray bounds = np.empty((2, size), np.int64)
        cdef int64_t* starts = int64s(bounds)
        cdef int64_t first = 0
        while first < size:
            count = min(MOST_LISTED, size - first)
            windows.list(first, count, starts + first, starts + size + first)
            first += MOST_LISTED
        return bounds


@cython.final
@cython.internal
cdef class Call:
    """The tasks of one call, which several threads may share."""

    cdef Tasks tasks
    cdef int64_t cost
    cdef atomic[bool] cancelled

    cpdef int run(self, int64_t first, int64_t end) except -1:
        cdef Watch watch = Watch(self.cost)
        watch.cancelled = &self.cancelled
        if (end - first) * self.cost < 1 << 17:  # to win the GIL back could cost far more
            any_short = self.tasks.run_share(first, end, watch)
        else:
            with nogil:
                any_short = self.tasks.run_share(first, end, watch)
        watch.check()
        return any_short

    def cancel(self):
        self.cancelled.store(True)


@cython.final
cdef class Slider:
    """Reduces windows of numbers under a compiled operation, to wide results of dtype `wide`.

    A window is *short* if fewer than `least` of its items are present. `counter` is the operation
    "count", which takes numbers or pairs. Unless it `counts`, all items are taken to be present.
    A short window's result is
    the `filler`, if there is one.
    """

    cdef Forest forest, counting
    cdef Job job
    cdef Windows windows
    cdef cnp.dtype dtype, wide
    cdef readonly bint fills  # whether it can put the filler in
    cdef object operation  # which keeps a compiled function alive
    cdef readonly bint picks  # whether a result is the position of the value that is wanted

    def __cinit__(
        self, operation, counter, bint counts, cnp.dtype dtype not None, int64_t numbers,
        Windows windows not None, int64_t least, double ddof, cnp.dtype wide not None,
        cnp.ndarray filler,
    ):
        arrange(&self.forest, operation, (0, numbers), dtype, 0)
        arrange(&self.counting, counter, (0, 1 + (self.forest.tree.settings.width == 2)), dtype, 0)
        self.job.reducer, self.job.counter = Reducer(self.forest), Reducer(self.counting)
        self.job.short_windows.min_count, self.job.ddof = least, ddof
        self.operation, self.windows, self.dtype = operation, windows, dtype
        self.picks = self.forest.tree.picks
        self.wide = np.dtype(np.int64) if self.picks else wide
        self.fills = filler is not None and self.forest.tree.result_bytes == 8 and not self.picks
        self.job.short_windows.filler = int64s(filler)[0] if self.fills else 0
        self.job.choose_counting(counts, not self.fills)

    def reduce(self, cnp.ndarray values not None, keys, ends, int64_t workers):
        """The values have an axis of items. They may have one of columns, and then one of the
        adjacent numbers of an item. Returns results with up to two axes, and a mask of the short
        windows with a column for each, or None."""
        cdef const Tree* tree = &self.forest.tree
        cdef int64_t size = len(values), columns = self.forest.columns
        cdef int64_t numbers = cnp.PyArray_MultiplyList(values.shape + 1, values.ndim - 1)
        is_as_planned = cnp.PyArray_EquivTypes(values.descr, self.dtype)
        if tree.settings.width > 1 and size:
            is_as_planned &= values.ndim == 3 and values.strides[2] == values.itemsize
        if not is_as_planned or numbers != columns * tree.settings.width:
            raise ValueError("the values changed while they were being read")
        cdef Job given = self.job
        given.windows, given.columns = self.windows.on(size, keys, ends), columns
        given.values, given.item_stride = data_of(values), values.strides[0]
        given.column_stride = values.strides[1] if columns > 1 else 0
        cdef Call call = Call.__new__(Call)
        cdef Job* job = &call.tasks.arrange(given)
        call.cost = 64 * cost_of(&self.forest) // columns

        cdef int64_t parts = tree.result_bytes // self.wide.itemsize
        cdef bint by_columns = columns > 1 and not job.by_rows
        shape = (columns, size) if by_columns else (size, columns * parts)
        out = new_array((size,) if values.ndim == 1 else shape, self.wide)
        cdef cnp.ndarray is_short = None
        if not self.fills:
            is_short = np.zeros(shape if by_columns else (size, columns), "?")
            job.short_windows.flags = <uint8_t*>data_of(is_short)
        job.out = data_of(out)
        if workers == 1 or size * columns < 2 * LEAST_SHARE:
            any_short = call.run(0, size * columns)
        else:
            any_short = any(in_parallel(call.run, call.cancel, size * columns, workers))
        if not any_short or self.fills:
            return out.T if by_columns else out, None
        return (out.T, is_short.T) if by_columns else (out, is_short)


def reduce_objects(function, cells, cnp.ndarray bounds not None):
    """Return a list of the totals of listed windows, with None for an empty one."""
    cdef int64_t size = bounds.shape[1]
    # One list holds the cells, the working cells and the totals. The ring never comes round.
    cdef SlotStore store = SlotStore()
    store.slots, store.function = cells.tolist() + [None] * (3 + size), function
    if len(store.slots) != 2 * size + 3:
        raise ValueError("the values changed while they were being read")
    cdef char* ring = <char*>PySequence_Fast_ITEMS(store.slots)
    cdef Watch watch
    cdef Stacks stacks = Stacks(ring, -1, ring + size * sizeof(PyObject*), 0, 0, &watch)
    cdef Tree tree
    store.fold_for(&tree)
    totals = stacks.working + 3 * sizeof(PyObject*)
    slide_cells(tree, stacks, int64s(bounds), int64s(bounds) + size, size, totals)
    return store.slots[size + 3:]
