cimport cython
from libc.stdint cimport int64_t, uint64_t
from libcpp.pair cimport pair
from libcpp.vector cimport vector


cdef class Moves:
    # Group g has the levels starts[g]:starts[g + 1], of which the first has no capacity or cost.
    cdef vector[int64_t] starts, capacities, level, best_level
    cdef vector[double] costs
    cdef vector[pair[int64_t, int64_t]] trail  # the groups that this move changed, and from what
    cdef readonly double cost, best_cost
    cdef int64_t steps
    cdef uint64_t state

    cdef bint move(self) noexcept
    cdef void undo(self) noexcept
    cdef void put(self, int64_t group, int64_t level) noexcept

    cdef inline void change(self, int64_t group, int64_t level) noexcept:
        self.trail.push_back(pair[int64_t, int64_t](group, self.level[group]))
        self.put(group, level)

    @cython.cdivision(True)
    cdef inline double random(self) noexcept:
        """Uniform in (0, 1]: the high bits of Knuth's 64-bit linear congruential generator."""
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        return ((self.state >> 32) + 1) / 4294967296.0

    cdef inline int64_t below(self, int64_t count) noexcept:
        return <int64_t>((1 - self.random()) * count)
