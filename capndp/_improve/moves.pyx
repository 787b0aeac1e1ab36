"""Simulated annealing over the level of each group. A subclass says what a move is.

Effort is counted in steps, not seconds, and the random numbers are our own, so that a seed always
gives the same result.
"""

from libc.math cimport log

from .._model.amounts cimport as_array


cdef class Moves:
    def __cinit__(self, starts, capacities, costs, uint64_t seed, *others):
        self.starts, self.capacities, self.costs, self.state = starts, capacities, costs, seed
        self.level = self.best_level = starts[:-1]

    cdef bint move(self) noexcept:
        """Spoil the design a little and mend it. Say whether that could be done."""
        return False

    cdef void put(self, int64_t group, int64_t level) noexcept:
        self.cost += self.costs[level] - self.costs[self.level[group]]
        self.level[group] = level

    cdef void undo(self) noexcept:
        while not self.trail.empty():
            self.put(self.trail.back().first, self.trail.back().second)
            self.trail.pop_back()

    def load(self, const int64_t[::1] levels):
        for group in range(len(levels)):
            if levels[group] != self.level[group]:
                self.put(group, levels[group])

    def levels(self, best=False):
        return as_array(self.best_level if best else self.level)

    def anneal(self, int64_t steps, double temperature):
        """Make moves for about so many steps, and keep the best levels that they pass."""
        cdef double before
        self.steps, self.best_cost, self.best_level = 0, self.cost, self.level
        while self.steps < steps:
            self.trail.clear()
            self.steps, before = self.steps + 100, self.cost
            if not self.move() or self.cost > before - temperature * log(self.random()):
                self.undo()
                self.cost = before
            elif self.cost < self.best_cost:
                self.best_cost, self.best_level = self.cost, self.level
                self.steps += self.level.size() // 8
