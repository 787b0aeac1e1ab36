# See bounds.pyx, and bounds.h for the C++.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef extern from "_windows/bounds.h" namespace "rangecover" nogil:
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
        int64_t count
        const char* keys
        char key_kind
        const uint32_t* group_ends
        int64_t groups
        const char* question_keys
        const uint32_t* question_group_ends
        const uint32_t* stored_starts
        const uint32_t* stored_stops

        bint are_fixed()
        int64_t length_at(int64_t window)


@cython.final
cdef class Placement:
    cdef Edge start
    cdef Edge stop
    cdef readonly bint needs_keys


@cython.final
cdef class Windows:
    cdef Placement placement
    cdef readonly int64_t size  # the number of items
    cdef readonly int64_t count  # the number of windows
    # Each of these may be None.
    cdef cnp.ndarray keys
    cdef cnp.ndarray group_ends
    cdef cnp.ndarray question_keys
    cdef cnp.ndarray question_group_ends
    cdef cnp.ndarray stored_bounds

    cdef CWindows checked(self) except *
    cdef int threads(self, int workers) except -1
