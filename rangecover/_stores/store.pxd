# store.pyx explains the class, and has the contracts of its methods.

cimport numpy as cnp
from cpython.pystate cimport PyThreadState
from libc.stdint cimport int64_t, uint64_t

from .._threads.sharing cimport PyEval_RestoreThread, PyEval_SaveThread
from .kernels cimport Search, Tree


# Room for one number of any dtype.
cdef union Scalar:
    int64_t integer
    double real
    long double largest[2]  # a complex long double, which also gives the alignment
    char bytes[32]


cdef class Unsettled:
    cdef cnp.ndarray totals


cdef class Store:
    # ---- The items
    cdef int64_t size
    cdef int64_t capacity
    cdef cnp.dtype dtype
    cdef tuple item_shape  # () if an item is one number or one object
    cdef cnp.ndarray leaves  # a view of the items with room for the capacity, or None
    cdef bint is_read_only

    # ---- The totals: what a query gives, before the operation's `finish` if it has one
    cdef cnp.dtype total_dtype
    cdef tuple total_shape
    cdef int total_number_bytes  # of one number in a total
    cdef bint is_checked  # whether a total may be a sentinel: see _operations/headroom.pyx
    cdef bint has_negative_sentinels  # whether every negative total is one, as for gcd
    # Whether `reduce` gives one number, and is safe on cells that are being written.
    cdef bint reads_optimistically
    # A tree whose `query` kernel does just what `reduce` does, with fewer calls; or NULL.
    cdef const Tree* direct_tree

    # ---- The trees
    cdef int r
    cdef int64_t nbytes
    cdef int64_t cost  # the rough time of one query, where the cheapest kind takes 1
    cdef double query_nanoseconds  # a closer estimate, which decides how many threads a batch gets
    cdef bint has_search
    # If a search can walk down the tree: the lowest level of nodes above the leaves. Else 0.
    cdef int lowest_level
    cdef object function  # a user's own operation, or None. This keeps it alive

    cdef int describe(self, operation, cnp.ndarray values, int64_t capacity) except -1

    # ---- What a store of numbers must give
    cdef void read(self, int64_t position, char* item) noexcept nogil
    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil

    # ---- Items
    cdef object item(self, int64_t position)
    cdef object pick(self, key)
    cdef object items_in(self, int64_t start, int64_t stop)
    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values)

    # ---- Totals
    cdef object query(self, int64_t start, int64_t stop, double ddof)
    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out,
        int workers,
    ) except -1
    cdef bint has_sentinels(self, const char* totals, int64_t count) noexcept nogil
    cdef object total_from(self, const char* numbers, cnp.ndarray row)

    # ---- Searches by a kernel
    cdef int64_t find(self, const Search& search) noexcept nogil
    cdef int64_t search(self, Search search) except -1
    cdef bint knows_weights(self, operation) except -1

    # ---- Walks down the tree
    cdef object node_cell(self, int level, int64_t node, carried)
    cdef object carry(self, int level, int64_t node, carried)
    cdef object join_cells(self, left, right)
    cdef object finish_cell(self, cell, int64_t length)
    cdef int write_result(self, bytes cell, int64_t length, char* out) except -1


cdef enum:
    # Below this much work, to win the GIL back could cost far more than the work itself.
    LEAST_WORK_WITHOUT_GIL = 2048


cdef inline PyThreadState* release_gil(int64_t work) noexcept:
    """Release the GIL for some work, in the units of `Store.cost`, unless that is short.

    Pass the result to `take_gil`, and touch no Python object in between.
    """
    return PyEval_SaveThread() if work >= LEAST_WORK_WITHOUT_GIL else NULL


cdef inline void take_gil(PyThreadState* released) noexcept:
    if released is not NULL:
        PyEval_RestoreThread(released)


cdef inline uint64_t sign_bit(uint64_t word) noexcept nogil:
    """Return 1 if a word is negative as an int64, and else 0.

    A loop can `|` many words together and test this once, and so needs no branch.
    """
    return word >> 63
