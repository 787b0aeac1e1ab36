"""What RangeArray needs from the memory behind it.

A store holds the leaves, the totals of every level and the tables, all in one block of cells
that `_plan.lay_out` describes. It trusts its caller for locking, and for all input but the
positions in a batch of queries. There are three kinds: `LaneStore`, `CellStore`, `ObjectStore`.
"""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t, uintptr_t

from ._kernels cimport Step

cnp.import_array()

cdef int64_t CACHE_LINE = 64, HUGE_PAGE = 2 << 20


cdef class Store:
    cdef int follow(self, plan, int64_t size, int64_t capacity) except -1:
        """Point the layout at a plan's arrays."""
        cdef cnp.ndarray levels = plan.levels, routes = plan.routes, steps = plan.steps
        self.plan = plan
        self.layout.size = size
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

    cdef bint try_write(self, int64_t position, value) except -1:
        """Set one item if that takes no conversion and no Python code, and say whether it did."""
        return False

    cdef object write_range(self, int64_t first, cnp.ndarray cells):
        """Set the leaves from `first` on, which may go past the size but not the capacity.

        All or nothing. Returns what the caller must keep alive until it has left the gate.
        """
        raise NotImplementedError

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray cells):
        """As `write_range`, for valid int64 positions that no other thread can reach."""
        raise NotImplementedError
