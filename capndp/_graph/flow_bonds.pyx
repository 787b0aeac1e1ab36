"""Finds the short bonds of any graph by maximum flows.

Written once for int64 and for Python's integers, so it is exact at any size. SciPy's flows wrap
at 32 bits, and networkx's are too slow for a loop that needs many thousands.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from .._model.amounts cimport amount, as_array

from .._model.clock import meter

# Once it has found a bond, a call ends after so many steps: a tenth of a second or so.
cdef int64_t MOST_STEPS = 100_000_000


@cython.final
@cython.wraparound(False)
cdef class FlowBonds:
    cdef const int64_t[::1] heads, leaving, starts
    cdef vector[int64_t] queue, came_by, seen
    cdef int64_t visit, steps
    cdef bint directed

    def __cinit__(self, arcs, directed):
        self.heads, self.leaving, self.starts = arcs
        self.directed = directed
        self.came_by.resize(len(self.starts))
        self.seen.resize(len(self.starts))

    cdef bint search(self, amount[::1] residual, int64_t root, int64_t goal, int against):
        """Mark what the root reaches, or with `against` what reaches it. Stop at the goal."""
        cdef size_t next = 0
        cdef int64_t k, arc, node
        self.visit += 1
        self.seen[root] = self.visit
        self.queue.assign(1, root)
        while next < self.queue.size():
            for k in range(self.starts[self.queue[next]], self.starts[self.queue[next] + 1]):
                arc = self.leaving[k]
                node = self.heads[arc]
                self.steps += 8
                if residual[arc ^ against] > 0 and self.seen[node] != self.visit:
                    self.seen[node], self.came_by[node] = self.visit, arc
                    if node == goal:
                        return True
                    self.queue.push_back(node)
            next += 1
        return False

    cdef void list_bond(self, int64_t far, int against, vector[int64_t]& arcs):
        """List the arcs between the marked nodes and the piece of the rest that holds `far`."""
        cdef size_t next = 0
        cdef int64_t k, arc, node, marked = self.visit
        self.visit += 1
        self.seen[far] = self.visit
        self.queue.assign(1, far)
        while next < self.queue.size():
            for k in range(self.starts[self.queue[next]], self.starts[self.queue[next] + 1]):
                arc = self.leaving[k]
                node = self.heads[arc]
                self.steps += 8
                if self.seen[node] == marked:
                    arcs.push_back(arc ^ 1 ^ against)
                elif self.seen[node] != self.visit:
                    self.seen[node] = self.visit
                    self.queue.push_back(node)
            next += 1

    cdef int64_t first_parted(
        self, const int64_t[::1] sources, const int64_t[::1] targets, int64_t known, int against
    ):
        """Return the first pair that the bond just listed parts, as it does a known one."""
        cdef int64_t pair
        cdef bint source_far, target_far
        for pair in range(known):
            source_far = self.seen[sources[pair]] == self.visit
            target_far = self.seen[targets[pair]] == self.visit
            if source_far != target_far and (not self.directed or source_far == against):
                return pair
        return known

    def short(
        self, amount[::1] weights, amount[::1] demands,
        const int64_t[::1] sources, const int64_t[::1] targets, int layers,
    ):
        """Return the starts, arcs and pairs of bonds that weigh less than their demand.

        The demands come largest first, and each bond is given with the first that it must meet.

        A pair's first bond is a minimum cut. Up to `layers` times, the bonds nearest to each of
        its nodes are then taken as unlimited, to find others that share no arc with them.
        """
        cdef amount[::1] residual = np.array(weights)
        cdef amount missing, step
        cdef vector[int64_t] starts = [0], arcs, pairs, changed
        cdef int64_t pair, s, t, node, arc, k, first, looked = 0
        cdef int against
        self.steps = 0
        for pair in range(len(demands)):
            if self.steps > MOST_STEPS and not pairs.empty():
                break
            s, t, missing = sources[pair], targets[pair], demands[pair]
            for _ in range(layers):
                while missing > 0 and self.search(residual, s, t, 0):
                    step, node, first = missing, t, changed.size()
                    while node != s:
                        arc = self.came_by[node]
                        changed.push_back(arc)
                        if residual[arc] < step:
                            step = residual[arc]
                        node = self.heads[arc ^ 1]
                    for k in range(first, <int64_t>changed.size()):
                        arc = changed[k]
                        residual[arc] = residual[arc] - step
                        residual[arc ^ 1] = residual[arc ^ 1] + step
                    missing -= step
                    if self.steps > looked + MOST_STEPS // 8:
                        looked = self.steps
                        meter.spend(0)  # to look at the clock, and for Ctrl-C
                if missing <= 0:
                    break
                first = arcs.size()
                for against in range(2):
                    if against:
                        self.search(residual, t, s, 1)
                    self.list_bond(s if against else t, against, arcs)
                    starts.push_back(arcs.size())
                    pairs.push_back(self.first_parted(sources, targets, pair, against))
                for k in range(first, <int64_t>arcs.size()):
                    residual[arcs[k]] = demands[pair]
                    changed.push_back(arcs[k])
            for arc in changed:
                residual[arc], residual[arc ^ 1] = weights[arc], weights[arc ^ 1]
            changed.clear()
        meter.spend(self.steps)
        return as_array(starts), as_array(arcs), as_array(pairs)
