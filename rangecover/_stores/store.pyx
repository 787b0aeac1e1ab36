"""What RangeArray needs from the memory behind it.

A store holds the leaves, the totals of every level and the tables, all in one block of cells
that `_plan.lay_out` describes. It trusts its caller for locking, and for all input but the
positions in a batch of queries. There are three kinds: `LaneStore`, `CellStore`, `ObjectStore`.
"""

from math import prod

import numpy as np

from .._trees.plan import lay_out

cimport numpy as cnp
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int64_t, uintptr_t

from .layout cimport Search, Step

cnp.import_array()

cdef int64_t CACHE_LINE = 64, HUGE_PAGE = 2 << 20


cdef cnp.ndarray view_of_objects(list slots, Py_ssize_t first, tuple shape):
    """Return an object array on the slots of a list, which must outlive it and keep its length.

    The cycle collector sees what a list holds, and not what an object array does.
    """
    cdef cnp.npy_intp length = prod(shape)
    cdef void* items = PySequence_Fast_ITEMS(slots) + first
    return cnp.PyArray_SimpleNewFromData(1, &length, cnp.NPY_OBJECT, items).reshape(shape)


cdef class Store:
    cdef int follow(self, operation, cnp.ndarray cells, int64_t capacity, r) except -1:
        """Plan the layout for leaves like these, with none of them in it yet."""
        if capacity >> 48:  # see MOST_UNITS
            raise MemoryError(f"cannot allocate a RangeArray of {capacity} items")
        plan = lay_out(capacity, r, operation.shape)
        cdef cnp.ndarray levels = plan.levels, routes = plan.routes, steps = plan.steps
        self.plan = plan
        self.raw_dtype = operation.raw_dtype
        self.cell_shape = (<object>cells).shape[1:]
        self.cell_size = prod(self.cell_shape)
        self.layout.capacity = capacity
        self.layout.units = len(levels) - 1
        self.layout.levels = <int64_t*>cnp.PyArray_DATA(levels)
        self.layout.routes = <int64_t*>cnp.PyArray_DATA(routes)
        self.layout.steps = <Step*>cnp.PyArray_DATA(steps)
        self.layout.tables = self.layout.steps + self.layout.routes[len(routes) - 1]
        self.layout.tables_end = self.layout.steps + len(steps)
        return 0

    cdef cnp.ndarray allocate(self, nbytes):
        """Return the block, not cleared, and aligned to a cache line or a huge page."""
        # NumPy asks for huge pages from 4 MiB up, and only aligned ones can be had. The
        # slack is never touched, so it takes no memory.
        cdef int64_t alignment = HUGE_PAGE if nbytes >= HUGE_PAGE else CACHE_LINE
        cdef cnp.ndarray block = np.empty(nbytes + alignment, np.uint8)
        cdef int64_t skip = -<uintptr_t>cnp.PyArray_DATA(block) % alignment
        self.nbytes = nbytes
        self.layout.cells = <char*>cnp.PyArray_DATA(block) + skip
        return block[skip:skip + nbytes]

    cdef object reduce(self, int64_t start, int64_t stop):
        """Return the raw result for a valid range that is not empty."""
        raise NotImplementedError

    cdef int64_t reduce_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, char* out
    ) except -2:
        """Write one raw cell for each range, any cell for an empty one.

        Returns the number of empty ranges, or BAD_RANGE.
        """
        raise NotImplementedError

    cdef object reduce_to_array(self, int64_t start, int64_t stop):
        cdef cnp.ndarray result = np.empty(self.cell_shape, self.raw_dtype)
        self.reduce_batch(&start, &stop, 1, <char*>cnp.PyArray_DATA(result))
        return result

    cdef int64_t search(self, const Search& search) except -1:
        """Run a search on one column, and return the number of undecided results."""
        raise NotImplementedError

    cdef bint try_write(self, int64_t position, value) except -1:
        """Set or append an item, if that takes no Python code, and say whether it did."""
        return False

    cdef object write_range(self, int64_t first, cnp.ndarray cells):
        """Set the leaves from `first` on, which may go past the size but not the capacity.

        All or nothing. Returns what the caller must keep alive until it has left the gate.
        """
        raise NotImplementedError

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray cells):
        """As `write_range`, for valid int64 positions that no other thread can reach."""
        raise NotImplementedError
