"""The windows: starts and stops that never decrease. They know nothing of values or operations.

A `Placement` says where a window lies, seen from its item. `Windows` applies one to some items,
which are described by their `keys` and `group_ends`. The keys are contiguous, and sorted within
each group. `group_ends` has, as uint32, the position at which each group ends. Either may be None.

Windows take no memory, since bounds.h lists them as they are needed, unless they are `stored`.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.stdint cimport UINT32_MAX, int64_t, uint32_t

from .._input.fast_path cimport data_of, int64s
from .._threads.team cimport threads_for
from .._threads.watch cimport Watch

cnp.import_array()


cdef extern from "_windows/listings.h" namespace "rangecover" nogil:
    void write_bounds[Position](const CWindows&, Position*, Position*, int threads, Watch&) except +
    int64_t find_longest(const CWindows&, int threads, Watch&) except +


cdef enum:
    LISTING_NANOSECONDS = 5  # roughly, for each window
    SAMPLED_WINDOWS = 8


cdef Edge read_edge(edge) except *:
    """Convert an `Edge` of placing.py."""
    return Edge(
        kind=<EdgeKind><int>edge.kind,
        items=edge.items,
        reach=edge.reach,
        shift=edge.shift,
        passes_equal=edge.passes_equal,
    )


cdef inline const uint32_t* uint32s(cnp.ndarray array) noexcept:
    return <const uint32_t*>data_of(array)


cdef const char* checked_keys(cnp.ndarray keys, int64_t count) except NULL:
    """Another thread may have resized the user's keys."""
    if keys is None or cnp.PyArray_NBYTES(keys) != 8 * count:
        raise ValueError("the keys changed while they were being read")
    return data_of(keys)


@cython.final
cdef class Placement:
    """The two edges of a window, from placing.py."""

    def __cinit__(self, start, stop):
        self.start = read_edge(start)
        self.stop = read_edge(stop)
        self.needs_keys = self.start.kind != COUNTED or self.stop.kind != COUNTED


@cython.final
cdef class Windows:
    """A window for each of `size` items."""

    def __cinit__(
        self, Placement placement not None, int64_t size, cnp.ndarray keys, cnp.ndarray group_ends
    ):
        self.placement = placement
        self.size = size
        self.count = size
        self.keys = keys
        self.group_ends = group_ends

    def at(self, cnp.ndarray keys not None, cnp.ndarray group_ends):
        """Return windows over the same items, but one for each of some questions.

        Those are described as the items are, with keys of the same type and the same groups.
        """
        cdef Windows windows = Windows(self.placement, self.size, self.keys, self.group_ends)
        windows.count = len(keys)
        windows.question_keys = keys
        windows.question_group_ends = group_ends
        if max(windows.size, windows.count) >= UINT32_MAX:
            raise ValueError("windows at other times take up to 2**32 - 2 items or times")
        if self.group_ends is None:
            windows.group_ends = np.array([windows.size], np.uint32)
        if group_ends is None:
            windows.question_group_ends = np.array([windows.count], np.uint32)
        assert len(windows.group_ends) == len(windows.question_group_ends)
        return windows

    def stored(self, int workers):
        """Return the same windows, listed once for several passes if that saves any time."""
        if not self.placement.needs_keys or self.size >= UINT32_MAX:
            return self
        cdef cnp.ndarray bounds = np.empty((2, self.count), np.uint32)
        cdef uint32_t* starts = <uint32_t*>data_of(bounds)
        cdef int threads = self.threads(workers)
        cdef CWindows described = self.checked()
        cdef Watch watch
        with nogil:
            write_bounds[uint32_t](described, starts, starts + described.count, threads, watch)
        watch.check()

        cdef Windows windows = Windows(self.placement, self.size, self.keys, self.group_ends)
        windows.count = self.count
        windows.question_keys = self.question_keys
        windows.question_group_ends = self.question_group_ends
        windows.stored_bounds = bounds
        return windows

    @property
    def are_fixed(self):
        """Whether all have one length, except where the ends of the data cut them off."""
        return self.checked().are_fixed()

    def list_bounds(self, int workers):
        """Return an array of two rows: the starts, and the stops."""
        cdef cnp.ndarray bounds = np.empty((2, self.count), np.int64)
        cdef int64_t* starts = int64s(bounds)
        cdef int threads = self.threads(workers)
        cdef CWindows described = self.checked()
        cdef Watch watch
        write_bounds[int64_t](described, starts, starts + described.count, threads, watch)
        watch.check()
        return bounds

    def length_bound(self, int workers):
        """Return a number of items that no window exceeds."""
        cdef Placement placement = self.placement
        if not placement.needs_keys and self.group_ends is None:
            return placement.stop.items - placement.start.items
        cdef int threads = self.threads(workers)
        cdef CWindows described = self.checked()
        cdef Watch watch
        cdef int64_t longest
        with nogil:
            longest = find_longest(described, threads, watch)
        watch.check()
        return longest

    def sampled_length(self):
        """Return the greatest length among a few windows, from the first to the last."""
        cdef CWindows described = self.checked()
        cdef int64_t longest = 0
        cdef int64_t k
        if self.count == 0:
            return 0
        for k in range(SAMPLED_WINDOWS + 1):
            longest = max(longest, described.length_at((self.count - 1) * k // SAMPLED_WINDOWS))
        return longest

    cdef int threads(self, int workers) except -1:
        return threads_for(workers, LISTING_NANOSECONDS * self.count)

    cdef CWindows checked(self) except *:
        """Describe the windows to C++. The description holds for as long as this object lives."""
        cdef CWindows windows
        windows.start = self.placement.start
        windows.stop = self.placement.stop
        windows.size = self.size
        windows.count = self.count
        cdef bint has_questions = self.question_keys is not None

        windows.keys = NULL
        windows.key_kind = c"i"
        if self.placement.needs_keys or has_questions:
            windows.keys = checked_keys(self.keys, self.size)
            if self.keys.descr.kind in b"fu":
                windows.key_kind = self.keys.descr.kind

        windows.groups = 0 if self.group_ends is None else len(self.group_ends)
        windows.group_ends = NULL
        if windows.groups > 1 or has_questions:
            windows.group_ends = uint32s(self.group_ends)

        windows.question_keys = NULL
        windows.question_group_ends = NULL
        if has_questions:
            windows.question_keys = checked_keys(self.question_keys, self.count)
            windows.question_group_ends = uint32s(self.question_group_ends)

        windows.stored_starts = NULL
        windows.stored_stops = NULL
        if self.stored_bounds is not None:
            windows.stored_starts = uint32s(self.stored_bounds)
            windows.stored_stops = windows.stored_starts + self.count
        return windows
