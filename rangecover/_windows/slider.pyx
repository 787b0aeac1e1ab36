"""Runs the kernels of moving windows, on numbers or on Python objects. See slider.h."""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from .._input.fast_path cimport data_of, int64s
from .._stores.kernels cimport NO_MEMORY, Forest, Tree, Values
from .._stores.native cimport arrange, cost_of
from .._stores.objects cimport SlotStore
from .._threads.watch cimport Watch

cnp.import_array()


cdef extern from "_windows/slider.h" namespace "rangecover" nogil:
    cppclass Windows:
        const int64_t* keys
        bint keys_are_floats, closed_left, closed_right
        uint64_t reach
        double width
        const int64_t* starts
        const int64_t* stops

        void list(int64_t, int64_t, int64_t& start, int64_t& stop, int64_t*, int64_t*)

    ctypedef struct Stacks:
        char* ring
        int64_t mask
        char* working
        int64_t split, end
        Watch* watch

    int reduce_windows(
        const Forest&, Values, int64_t size, const Windows&, double ddof, uint8_t* missing,
        int64_t least, uint8_t* is_short, char* out, Watch&,
    )
    bint mark_short_windows(const Windows&, int64_t, uint8_t*, int64_t, uint8_t* is_short) except +
    int slide_cells "rangecover::semigroup_windows::slide_cells"(
        const Tree&, Stacks&, const int64_t* starts, const int64_t* stops, int64_t count, char*
    ) except -1


cdef uint8_t* row_of(cnp.ndarray table, int64_t index) noexcept:
    if table is None:
        return NULL
    return <uint8_t*>cnp.PyArray_GETPTR1(table, index)


@cython.final
cdef class Slider:
    """The windows that end at each of `size` items, as in `Windows` of bounds.h.

    A window is *short* if fewer than `least` of its items are present. The methods take `missing`,
    with a row for each column that says which items are missing, and has 128 spare bytes. They
    overwrite that. They give a row for each column that says which windows are short, or None.
    """

    cdef Windows windows
    cdef int64_t size, least
    cdef cnp.ndarray keys, bounds

    def __cinit__(
        self, int64_t size, cnp.ndarray keys, reach, bint closed_left, bint closed_right,
        int64_t least,
    ):
        memset(&self.windows, 0, sizeof(Windows))
        self.size, self.least = size, least
        self.windows.closed_left, self.windows.closed_right = closed_left, closed_right
        if keys is not None:
            self.keys = np.require(keys, None, ["C", "A"])
            if self.keys.itemsize != 8 or len(keys) != size:
                raise ValueError("the keys changed while they were being read")
            self.windows.keys = int64s(self.keys)
            self.windows.keys_are_floats = keys.descr.kind == c"f"
        if self.windows.keys_are_floats:
            self.windows.width = reach
        else:
            self.windows.reach = min(reach, size if keys is None else 2**64 - 1)

    cpdef list_windows(self):
        """Find all the starts and stops now, and return the windows' lengths."""
        cdef int64_t first, start = 0, stop = 0
        self.bounds = np.empty((2, self.size), np.int64)
        cdef int64_t* starts = int64s(self.bounds)
        cdef int64_t* stops = starts + self.size
        for first in range(0, self.size, 2048):
            self.windows.list(
                first, min(2048, self.size - first), start, stop, starts + first, stops + first
            )
        self.windows.starts, self.windows.stops = starts, stops
        return np.maximum(self.bounds[1] - self.bounds[0], 0)

    def reduce_numbers(
        self, operation, cnp.ndarray values not None, cnp.ndarray missing, double ddof
    ):
        """Return the wide results as bytes, a row for each column; the short windows; and whether
        the results are positions of the values that are wanted. The values have two axes."""
        cdef Forest forest
        arrange(&forest, operation, (self.size, values.shape[1]), values.descr, 0)
        cdef int64_t k, columns = forest.columns
        if columns > 1 and self.keys is not None:
            self.list_windows()
        cdef cnp.ndarray out = np.empty((columns, self.size * forest.tree.result_bytes), np.uint8)
        cdef cnp.ndarray is_short = np.zeros((columns, self.size), bool)
        cdef Values column = Values(NULL, values.strides[0])
        cdef uint8_t* rows[3]
        cdef int found, any_short = 0
        cdef Watch watch = Watch(64 * cost_of(&forest) // columns)
        for k in range(columns):
            column.first = data_of(values) + k * forest.tree.settings.width * values.strides[1]
            rows = [row_of(missing, k), row_of(is_short, k), row_of(out, k)]
            with nogil:
                found = reduce_windows(
                    forest, column, self.size, self.windows, ddof, rows[0], self.least, rows[1],
                    <char*>rows[2], watch,
                )
            watch.check()
            if found == NO_MEMORY:
                raise MemoryError
            any_short |= found
        return out, is_short if any_short else None, forest.tree.picks

    def reduce_objects(self, function, cells, cnp.ndarray missing, int64_t columns):
        """Return a list of the totals, None if empty; the lengths; and the short windows."""
        lengths = self.list_windows()
        cdef cnp.ndarray is_short = np.zeros((columns, self.size), bool)
        cdef bint any_short = False
        for k in range(columns):
            any_short |= mark_short_windows(
                self.windows, self.size, row_of(missing, k), self.least, row_of(is_short, k)
            )
        # One list holds the cells, the working cells and the totals. The ring never comes round.
        cdef SlotStore store = SlotStore()
        store.slots, store.function = cells.tolist() + [None] * (3 + self.size), function
        if len(store.slots) != 2 * self.size + 3:
            raise ValueError("the values changed while they were being read")
        cdef char* ring = <char*>PySequence_Fast_ITEMS(store.slots)
        cdef Watch watch
        cdef Stacks stacks = Stacks(ring, -1, ring + self.size * sizeof(PyObject*), 0, 0, &watch)
        cdef Tree tree
        store.fold_for(&tree)
        slide_cells(
            tree, stacks, self.windows.starts, self.windows.stops, self.size,
            stacks.working + 3 * sizeof(PyObject*),
        )
        return store.slots[self.size + 3:], lengths, is_short if any_short else None
