"""Moves along cheapest paths: take some demands' routes out, and serve them again.

Each group is an edge of a graph. Each demand has a *route*, a flow that proves it met, so the
design is always feasible. An edge needs the level that holds the largest flow on it.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libcpp.map cimport map
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from .moves cimport Moves

ctypedef map[int64_t, int64_t] Flows

# The chances that a move clears a whole node, that it frees the rest of its routes first, and that
# it buys a path for only a part of a demand; and how far noise may scale a price.
cdef double AT_NODE = 0.3, FREE = 0.5, SPLIT = 0.3, NOISE = 0.3
# What a path pays for each edge, so that of two built paths it takes the shorter.
cdef double HOP = 1e-6
# One demand may take many paths. After so many steps of that, the moves ask whether they may go on.
cdef int64_t LONG = 5_000_000


@cython.final
@cython.wraparound(False)
cdef class PathMoves(Moves):
    cdef const int64_t[::1] heads, leaving, leaving_starts
    # Demand k flows from sources[k] to any nodes whose ranks are from lows[k] to highs[k].
    cdef const int64_t[::1] sources, amounts, lows, highs, ranks
    cdef bint directed
    # The flow of each demand by edge, and on each edge by demand; and what this move took out.
    cdef vector[Flows] routes, carried
    cdef map[int64_t, Flows] taken_out
    # Of the demand that is being served: the flow along each arc, and the last search.
    cdef vector[int64_t] flow, came_by, seen
    cdef vector[double] distance
    cdef int64_t visit, barred
    cdef public object may_go_on  # it is given those steps

    def set_network(self, arcs, demands, directed):
        self.heads, self.leaving, self.leaving_starts = arcs
        self.sources, self.amounts, self.lows, self.highs, self.ranks = demands
        self.directed = directed
        self.routes.resize(len(self.sources))
        self.carried.resize(self.level.size())
        self.flow.resize(len(self.heads))
        self.came_by.resize(len(self.ranks))
        self.seen.resize(len(self.ranks))
        self.distance.resize(len(self.ranks))

    cdef inline int64_t room(self, int64_t arc, int64_t level) noexcept:
        return (0 if self.directed and arc & 1 else self.capacities[level]) - self.flow[arc]

    cdef inline int64_t level_for(self, int64_t arc, int64_t width) noexcept:
        """Return the lowest level, from the present one up, with so much room; or else -1."""
        cdef int64_t level
        for level in range(self.level[arc >> 1], self.starts[(arc >> 1) + 1]):
            if self.room(arc, level) >= width:
                return level
        return -1

    cdef int64_t search(self, int64_t demand, int64_t width, bint may_buy, double noise) noexcept:
        """Find the cheapest path with so much room, by Dijkstra's method. Return its end, or -1."""
        cdef priority_queue[pair[double, int64_t]] queue
        cdef int64_t k, arc, level, now, head, node = self.sources[demand]
        cdef double price, distance
        cdef int64_t queue_steps = 2 if self.seen.size() < 2000 else 16  # for the cache misses
        self.visit += 1
        self.seen[node], self.distance[node] = self.visit, 0
        queue.push(pair[double, int64_t](0, node))
        while not queue.empty():
            distance, node = -queue.top().first, queue.top().second
            queue.pop()
            if distance > self.distance[node]:
                continue
            if self.lows[demand] <= self.ranks[node] <= self.highs[demand]:
                return node
            self.steps += 10 + 3 * (self.leaving_starts[node + 1] - self.leaving_starts[node])
            for k in range(self.leaving_starts[node], self.leaving_starts[node + 1]):
                arc = self.leaving[k]
                head, now, level = self.heads[arc], self.level[arc >> 1], self.level_for(arc, width)
                if level < 0 or level > now and not may_buy:
                    continue
                price = (self.costs[level] - self.costs[now]) * (1 + noise * self.random())
                price = distance + price * (1e3 if arc >> 1 == self.barred else 1) + HOP
                if price < (self.distance[head] if self.seen[head] == self.visit else INFINITY):
                    self.seen[head], self.distance[head] = self.visit, price
                    self.came_by[head] = arc
                    self.steps += queue_steps
                    queue.push(pair[double, int64_t](-price, head))
        return -1

    cdef bint serve(self, int64_t demand, double noise) noexcept:
        """Route a demand on what is built, and buy the cheapest paths for what is missing."""
        cdef int64_t width, end, step, arc, missing = self.amounts[demand], asked = self.steps
        cdef vector[int64_t] path
        cdef Flows route
        while missing:
            if self.steps > asked + LONG:
                asked = self.steps
                if not self.may_go_on(LONG):
                    break
            width, end = 1, self.search(demand, 1, False, 0) if missing > 1 else -1
            if end < 0:
                width = 1 + self.below(missing) if noise and self.random() < SPLIT else missing
                end = self.search(demand, width, True, noise)
            while end < 0 and width > 1:
                width //= 2
                end = self.search(demand, width, True, noise)
            if end < 0:
                break
            step = missing
            path.clear()
            while end != self.sources[demand]:
                arc, end = self.came_by[end], self.heads[self.came_by[end] ^ 1]
                path.push_back(arc)
                self.change(arc >> 1, self.level_for(arc, width))
                step = min(step, self.room(arc, self.level[arc >> 1]))
            for arc in path:
                self.flow[arc] += step
                self.flow[arc ^ 1] -= step
                route[arc >> 1] = abs(self.flow[arc])
            missing -= step
        for use in route:
            self.flow[2 * use.first] = self.flow[2 * use.first + 1] = 0
        self.set_route(demand, route)
        return not missing

    cdef void set_route(self, int64_t demand, Flows route) noexcept:
        self.steps += 20 * (route.size() + self.routes[demand].size())
        for use in self.routes[demand]:
            self.carried[use.first].erase(demand)
        self.routes[demand].swap(route)
        for use in self.routes[demand]:
            self.carried[use.first][demand] = use.second

    cdef void trim(self, int64_t edge) noexcept:
        """Lower an edge to the level that its flows need."""
        cdef int64_t level = self.starts[edge]
        self.steps += 3 * self.carried[edge].size()
        for use in self.carried[edge]:
            while self.capacities[level] < use.second:
                level += 1
        if level < self.level[edge]:
            self.change(edge, level)

    cdef void lower(self, int64_t edge, int64_t level) noexcept:
        """Take out the routes that do not fit an edge at a lower level."""
        cdef Flows users = self.carried[edge]
        for use in users:
            if use.second > self.capacities[level]:
                self.taken_out[use.first] = self.routes[use.first]
                self.set_route(use.first, Flows())
        self.trim(edge)

    cdef void trim_what_was_taken_out(self) noexcept:
        for old in self.taken_out:
            for use in old.second:
                self.trim(use.first)

    cdef bint move(self) noexcept:
        cdef int64_t k, node, edge = self.below(self.level.size())
        cdef int64_t height = self.level[edge] - self.starts[edge]
        cdef double noise = NOISE * self.random()
        self.taken_out.clear()
        self.barred = edge if self.random() < 0.5 else -1
        if height and self.random() < AT_NODE:
            node = self.heads[2 * edge + self.below(2)]
            for k in range(self.leaving_starts[node], self.leaving_starts[node + 1]):
                self.lower(self.leaving[k] >> 1, self.starts[self.leaving[k] >> 1])
        elif height:
            self.lower(edge, self.starts[edge] + self.below(height) * self.below(2))
        if self.random() < FREE:
            self.trim_what_was_taken_out()
        for old in self.taken_out:
            if not self.serve(old.first, noise):
                return False
        self.trim_what_was_taken_out()
        return True

    cdef void undo(self) noexcept:
        Moves.undo(self)
        for old in self.taken_out:
            self.set_route(old.first, old.second)

    def repair(self, check):
        """Serve every demand anew, on top of what is built, and say whether that could be done."""
        self.barred = -1
        for demand in range(len(self.sources)):
            check()
            if not self.serve(demand, 0):
                return False
        for edge in range(<int64_t>self.level.size()):
            self.trim(edge)
        return True
