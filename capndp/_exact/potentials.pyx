"""The exact dynamic program for one demand pair on an outerplanar block.

Give each face a potential from 0 to D: 0 at the leaves where the pair's bonds start, and D where
they end. Every bond has capacity D exactly when there are potentials that rise along no arc by
more than its capacity. So one pass up the dual tree finds, for each potential of a face, the least
cost of all below it, and one pass down reads off the potentials.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t


cdef inline void lower_to(
    double* target, const double* source, double extra, int64_t count
) noexcept nogil:
    """The source may overlap the target, if it lies after it."""
    cdef int64_t p
    cdef double value
    for p in range(count):
        value = source[p] + extra
        target[p] = value if value < target[p] else target[p]


@cython.final
@cython.wraparound(False)
cdef class Potentials:
    """Arc k has the levels first[k]:stop[k], rising. Costs are whole numbers, so sums are exact."""

    cdef const int64_t[::1] first, stop, capacities
    cdef const double[::1] costs
    cdef int64_t demand
    cdef double[::1] window, mirror, across

    def __cinit__(self, first, stop, capacities, costs, demand):
        self.first, self.stop, self.capacities, self.costs = first, stop, capacities, costs
        self.demand = demand
        self.window, self.mirror, self.across = np.empty((3, demand + 1))

    cdef void climb(self, int64_t arc, double* best) noexcept:
        """Lower best[p] to the cost of a level and of a potential in `window` from p up to
        p + its capacity. Each window's minima come from two of the window before."""
        cdef double* window = &self.window[0]
        cdef int64_t level, reach = 0, step, size = self.demand + 1
        lower_to(best, window, 0, size)
        for level in range(self.first[arc], self.stop[arc]):
            while reach < self.capacities[level]:
                step = min(reach + 1, self.capacities[level] - reach)
                lower_to(window, window + step, 0, size - step)
                reach += step
            lower_to(best, window, self.costs[level], size)

    cdef void cross(self, int64_t link, const double* below) noexcept:
        """Set `across` to the least cost of a link and all below it, by the potential above."""
        cdef int64_t p, top = self.demand
        # Up the link the potential below may be the lower: the same, seen in a mirror.
        for p in range(top + 1):
            self.window[p], self.mirror[p] = below[top - p], INFINITY
        self.climb(2 * link, &self.mirror[0])
        for p in range(top + 1):
            self.window[p], self.across[p] = below[p], self.mirror[top - p]
        self.climb(2 * link + 1, &self.across[0])

    cdef void cross_leaf(self, int64_t link, bint is_end) noexcept:
        cdef int64_t rise, arc = 2 * link + is_end, level = self.first[arc]
        cdef double cost = 0
        for rise in range(self.demand + 1):
            if rise:
                level += level < self.stop[arc] and self.capacities[level] < rise
                cost = self.costs[level] if level < self.stop[arc] else INFINITY
            self.across[self.demand - rise if is_end else rise] = cost

    cdef int64_t best_below(self, int64_t link, const double* below, int64_t above) noexcept:
        cdef int64_t best = above, arc, way, level, rise, p
        cdef double least = below[above]
        for way in range(-1, 2, 2):
            arc, rise = 2 * link + (way > 0), 1
            for level in range(self.first[arc], self.stop[arc]):
                while rise <= self.capacities[level] and 0 <= above + way * rise <= self.demand:
                    p = above + way * rise
                    if below[p] + self.costs[level] < least:
                        best, least = p, below[p] + self.costs[level]
                    rise += 1
        return best

    def solve(self, const int64_t[::1] parent, const int64_t[::1] rows, ends, check):
        """Return the least cost, and the potential below each link.

        `rows` numbers the links that have a face below them, and is -1 for leaves. `ends` says
        which leaves are at D, the root's outer side first. `check` is called now and then.
        """
        cdef const unsigned char[::1] is_end = ends
        cdef double[:, ::1] table = np.zeros((np.max(rows) + 1, self.demand + 1))
        cdef int64_t[::1] below = np.empty(len(parent), np.int64)
        cdef int64_t link, p, above, period = max(1, 10**6 // self.demand)
        cdef double* totals
        for link in range(len(parent) - 1, -1, -1):
            if link % period == 0:
                check()
            if rows[link] < 0:
                self.cross_leaf(link, is_end[link])
            else:
                self.cross(link, &table[rows[link], 0])
            if link:
                totals = &table[rows[parent[link]], 0]
                for p in range(self.demand + 1):
                    totals[p] += self.across[p]
        for link in range(len(parent)):
            above = below[parent[link]] if link else is_end[0] * self.demand
            if rows[link] < 0:
                below[link] = is_end[link] * self.demand
            else:
                below[link] = self.best_below(link, &table[rows[link], 0], above)
        return self.across[is_end[0] * self.demand], np.asarray(below)
