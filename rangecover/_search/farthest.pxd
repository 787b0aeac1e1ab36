# What other modules cimport from farthest.pyx, which describes the search and its terms.

from libc.stdint cimport int64_t

from .._items.items cimport Items


cdef class GrowingRange:
    cdef Items items

    # The state of the present search.
    cdef int64_t fixed  # the end that stays where it is
    cdef int64_t low, high  # the range may grow within [low, high)
    cdef bint leftwards
    cdef int64_t reached  # in a descent: the farthest moving end that has passed
    cdef object cell  # in a descent: the cell of the range between `fixed` and `reached`

    # A subclass gives these.
    cdef bint test(self, total, int64_t start, int64_t stop) except -1
    cdef bint fails_on_overflow(self) except -1

    cdef int64_t farthest(self, int64_t fixed, int64_t limit) except -1
    cdef bint passes(self, total, int64_t start, int64_t stop) except -1
    cdef int64_t bisect(self, int64_t fixed, int64_t passing, int64_t failing) except -1
    cdef bint descend(self, int level, int64_t node, carried, bint must_fail) except -1
    cdef bint try_node(self, int level, int64_t node, carried, int64_t far_end) except -1


cdef object farthest(Items items, end, predicate, bint leftwards)
