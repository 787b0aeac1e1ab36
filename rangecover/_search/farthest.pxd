from libc.stdint cimport int64_t

from .._items.items cimport Items


cdef class Reach:
    cdef Items items
    cdef int64_t fixed, reached, low, high
    cdef bint leftwards
    cdef object cell

    cdef bint fails_on_overflow(self) except -1
    cdef bint holds(self, total, int64_t start, int64_t stop) except -1
    cdef int64_t farthest(self, int64_t fixed, int64_t limit) except -1
    cdef bint passes(self, total, int64_t start, int64_t stop) except -1
    cdef int64_t reach(self, int64_t limit) except -1
    cdef int64_t bisect(self, int64_t fixed, int64_t passing, int64_t failing) except -1
    cdef bint visit(self, int level, int64_t x, carried, bint must_fail) except -1


cdef object farthest(Items items, end, predicate, bint leftwards)
