# See stores.pyx, and lazy_tree.h for the C++.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .._stores.kernels cimport Plan, Search, Settings, Tree
from .._stores.store cimport Store
from .._threads.watch cimport Watch


cdef extern from "_range_updates/lazy_tree.h" namespace "rangecover" nogil:
    ctypedef enum ChangeKind:
        ADD, ASSIGN, MULTIPLY

    ctypedef enum Reduction:
        SUM, MIN, MAX, CHECKED_SUM

    ctypedef struct RangeUpdates:
        ChangeKind kind
        const int64_t* starts
        const int64_t* stops
        const char* numbers
        int64_t count

    cppclass LazyKernels:
        int64_t node_bytes
        int64_t query_batch(const Tree&, const int64_t*, const int64_t*, int64_t, char*) const
        int64_t update(const Tree&, const RangeUpdates&) const
        void read(const Tree&, int64_t first, int64_t count, char* out) const
        void write(const Tree&, int64_t first, int64_t count, const char* items) const
        void clear(const Tree&) const
        int64_t search(const Tree&, const Search&) const

    const LazyKernels* find_lazy_kernels(int path, Reduction, const Settings&, ChangeKind most)
    Plan plan_lazy(int64_t size)


cdef class LazyStore


@cython.final
cdef class Weights:
    cdef bint may_be_negative
    cdef bint may_be_nan
    cdef LazyStore minima  # the same items under "min", or None

    cdef int note(self, const RangeUpdates& updates, bint are_floats) except -1
    cdef bint are_fit(self, LazyStore store) except -1


@cython.final
cdef class LazyStore(Store):
    cdef Plan plan
    cdef Tree tree
    cdef cnp.ndarray buffer  # owns the memory of the leaves and the nodes
    cdef Weights weights  # None until a sum is searched

    # Kernels that allow for more kinds of change are slower, so the store moves on as it needs to.
    cdef const LazyKernels* kernels_up_to[3]  # for each ChangeKind
    cdef ChangeKind hardest_change  # that has been made so far
    cdef const LazyKernels* kernels  # those for `hardest_change`

    cdef int fill(self, cnp.ndarray values) except -1
    cdef cnp.ndarray pick_slice(self, key)
    cdef cnp.ndarray pick_positions(self, cnp.ndarray positions)
    cdef int64_t update(self, RangeUpdates updates) except -1
    cdef int64_t update_in_steps(self, RangeUpdates updates, Watch& watch) noexcept nogil
