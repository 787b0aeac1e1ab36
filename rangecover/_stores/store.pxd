cimport numpy as cnp
from cpython.pystate cimport PyThreadState
from libc.stdint cimport int64_t

from .._threads.watch cimport Watch
from .kernels cimport Search, Tree


cdef extern from "Python.h":
    PyThreadState* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState*) nogil


# Room for one number of any dtype.
cdef union Scalar:
    int64_t integer
    double real
    long double largest[2]  # a complex long double, which also gives the alignment
    char bytes[32]


cdef class Marked:
    cdef cnp.ndarray totals


cdef class Store:
    cdef int64_t size, capacity, nbytes
    cdef int r
    cdef bint is_read_only, has_search
    cdef bint is_checked  # whether its totals may be marks: see _operations/headroom.pyx
    cdef bint marks_by_sign  # whether those are the negative ones
    # Whether `reduce` gives one number, and is safe on cells that are being written.
    cdef bint reads_optimistically
    cdef const Tree* direct_tree  # one whose `query` kernel does just what `reduce` does, or NULL
    # If a search can go down its tree: the lowest level of nodes above the leaves; else 0.
    cdef int lowest_level
    cdef int64_t cost  # a rough time for one query, in that of the cheapest
    cdef cnp.dtype dtype
    cdef tuple item_shape
    # What a query gives, before the operation's `finish` if it has one.
    cdef cnp.dtype total_dtype
    cdef tuple total_shape
    cdef int total_bytes  # of one number
    # A view of the items, with room for the capacity. Only the stores use it.
    cdef cnp.ndarray leaves
    cdef object function  # a user's own operation, which this keeps alive

    cdef int describe(self, operation, cnp.ndarray values, int64_t capacity) except -1
    cdef object item(self, int64_t position)
    cdef object pick(self, key)
    cdef object items_in(self, int64_t start, int64_t stop)
    cdef bint has_marks(self, const char* totals, int64_t count) noexcept nogil
    cdef object total_from(self, const char* number, cnp.ndarray row)
    cdef object query(self, int64_t start, int64_t stop, double ddof)
    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out,
        Watch& watch,
    ) except -1
    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values)

    cdef int64_t search(self, Search search) except -1
    cdef bint knows_weights(self, operation) except -1
    cdef object node_cell(self, int level, int64_t x, carried)
    cdef object carry(self, int level, int64_t x, carried)
    cdef object join_cells(self, left, right)
    cdef object finish_cell(self, cell, int64_t length)

    cdef int64_t find(self, const Search& search) noexcept nogil
    cdef int write_result(self, bytes cell, int64_t length, char* out) except -1
    cdef void read(self, int64_t position, char* item) noexcept nogil
    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil


cdef inline PyThreadState* release_gil(int64_t work) noexcept:
    """Release the GIL, unless the work is so short that winning it back could cost far more."""
    return PyEval_SaveThread() if work >= 2048 else NULL


cdef inline void take_gil(PyThreadState* released) noexcept:
    if released:
        PyEval_RestoreThread(released)
