"""Finds the short bonds of an outerplanar block by walks in its dual tree.

Written once for int64 and for Python's integers, so it is exact at any size.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libcpp.vector cimport vector

from .._model.amounts cimport amount, as_array

from .._model.clock import meter


def turned(values):
    """Swap the values of the two arcs of each link."""
    return np.asarray(values).reshape(-1, 2)[:, ::-1].ravel()


@cython.final
@cython.wraparound(False)
cdef class TreeBonds:
    """The bonds of an outerplanar block, as the leaf-to-leaf paths of a `DualTree`.

    A path that goes up through a link cuts its arc 2k, and one that goes down its arc 2k + 1.
    Face k is the one below link k.
    """

    cdef vector[int64_t] firsts  # the arc that leads into the tree from each leaf
    cdef uint64_t draws
    cdef const int64_t[::1] low, high, parent, depth, end, face_of, sources, targets

    def __cinit__(self, tree, sources, targets):
        self.low, self.high, self.parent = tree.low, tree.high, tree.parent
        self.depth, self.end, self.face_of = tree.depth, tree.end, tree.face_of
        self.sources, self.targets = sources, targets
        self.firsts = [1, *(2 * np.flatnonzero(tree.high - tree.low == 1)).tolist()]

    cdef void spread(self, amount[::1] weights, amount[::1] best, int64_t[::1] tags):
        """Extend paths through the tree, never turning back.

        On entry `best` is the cost of a path that is about to take an arc, for the arcs whose
        tag is not -1. On exit it is the least cost just after the arc, with that path's tag.
        """
        cdef Py_ssize_t k, up, arc, above, links = len(self.parent)
        # The two cheapest arcs that come up into each face.
        cdef vector[int64_t] first = vector[int64_t](links, -1), second = first
        for k in range(links - 1, -1, -1):
            up, above = 2 * k, self.parent[k]
            offer(best, tags, up, first[k])
            if tags[up] < 0:
                continue
            best[up] = best[up] + weights[up]
            if above < 0:
                continue
            if first[above] < 0 or best[up] < best[first[above]]:
                first[above], second[above] = up, first[above]
            elif second[above] < 0 or best[up] < best[second[above]]:
                second[above] = up
        for k in range(links):
            arc, above = 2 * k + 1, self.parent[k]
            if above >= 0:
                offer(best, tags, arc, second[above] if first[above] == 2 * k else first[above])
                offer(best, tags, arc, 2 * above + 1)
            if tags[arc] >= 0:
                best[arc] = best[arc] + weights[arc]

    def arrivals(self, amount[::1] weights):
        """Return for each arc the least weight from a leaf through it, and its first arc."""
        cdef amount[::1] arrival = np.zeros_like(weights)
        cdef int64_t[::1] origins = np.full(len(weights), -1)
        for arc in self.firsts:
            origins[arc] = arc
        self.spread(weights, arrival, origins)
        return np.asarray(arrival), np.asarray(origins)

    def slack(self, amount[::1] weights, amount[::1] demands, bint backwards, int tries):
        """For each leaf, find the bond that ends there and has the least weight over its demand.

        Returns the leaves' last arcs, those slacks, and the bonds' first arcs and pairs.

        In a large face all those bonds would start at its weakest link, and an LP would mend them
        with that link alone. So first `tries` other starts are tried, and any short bond is taken.
        """
        cdef Py_ssize_t arcs = len(weights), pair
        cdef amount[::1] arrival, best = np.zeros_like(weights), reach = np.zeros_like(weights)
        cdef int64_t[::1] origins, tags = np.full(arcs, -1), reach_origins = np.full(arcs, -1)
        arrival, origins = self.arrivals(weights)
        cdef amount[::1] departure = turned(self.arrivals(turned(weights))[0])
        for pair in range(len(demands)):
            self.cross_spine(
                pair, backwards, tries, weights, demands,
                arrival, origins, departure, reach, reach_origins, best, tags,
            )
            if pair % 64 == 63:
                meter.spend(0)  # to look at the clock, and for Ctrl-C
        self.spread(weights, best, tags)
        last = as_array(self.firsts) ^ 1
        last = last[np.asarray(tags)[last] >= 0]
        pairs, first = np.divmod(np.asarray(tags)[last], arcs)
        return last, np.asarray(best)[last], first, pairs

    cdef Py_ssize_t list_spine(self, int64_t a, int64_t b, vector[int64_t]& faces):
        """List the faces on the way from one to another, and return the place of the highest."""
        cdef vector[int64_t] rest
        while a != b:
            if self.depth[a] >= self.depth[b]:
                faces.push_back(a)
                a = self.parent[a]
            else:
                rest.push_back(b)
                b = self.parent[b]
        top = faces.size()
        faces.push_back(a)
        faces.insert(faces.end(), rest.rbegin(), rest.rend())
        return top

    cdef void cross_spine(
        self, Py_ssize_t pair, bint backwards, int tries, amount[::1] weights, amount[::1] demands,
        amount[::1] arrival, int64_t[::1] origins, amount[::1] departure,
        amount[::1] reach, int64_t[::1] reach_origins, amount[::1] best, int64_t[::1] tags,
    ):
        """Offer each tree on the far side of a pair's spine a cheap path from the near side."""
        cdef int64_t s = self.sources[pair], t = self.targets[pair]
        cdef int64_t low = min(s, t), high = max(s, t)
        # Paths start at the leaves between low and high, or else they end there.
        cdef bint start_inside = (t < s) != backwards
        cdef vector[int64_t] faces, exits, exit_places, entries, entry_starts = [0]
        cdef Py_ssize_t k, face, link, arc, place, origin, choices, entry
        cdef Py_ssize_t top = self.list_spine(self.face_of[s], self.face_of[t], faces)
        cdef amount value

        # Sort the ways off each face of the spine into entries and exits.
        for k in range(<Py_ssize_t>faces.size()):
            face = faces[k]
            reach_origins[k] = -1
            link = face if k == top else face + 1
            while link < self.end[face]:
                if link == face or not (
                    self.low[link] < s < self.high[link] or self.low[link] < t < self.high[link]
                ):
                    # The arc into the face. All that lies above the top face is outside.
                    arc = 2 * link + (link == face)
                    if start_inside != (
                        link != face and low <= self.low[link] and self.high[link] <= high
                    ):
                        exits.push_back(arc ^ 1)
                        exit_places.push_back(k)
                    else:
                        entries.push_back(arc)
                        if reach_origins[k] < 0 or arrival[arc] < reach[k]:
                            reach[k], reach_origins[k] = arrival[arc], origins[arc]
                link = link + 1 if link == face else self.end[link]
            entry_starts.push_back(entries.size())

        # Carry the cheapest entries along the spine, each way. The way back starts from a copy, so
        # that no path turns around.
        cdef Py_ssize_t count = faces.size()
        for k in range(count):
            reach[count + k], reach_origins[count + k] = reach[k], reach_origins[k]
        for k in range(1, count):
            arc = 2 * faces[k - 1] if k <= top else 2 * faces[k] + 1
            carry(reach, reach_origins, k, k - 1, weights, arc)
        for k in range(count - 1, 0, -1):
            arc = 2 * faces[k - 1] + 1 if k <= top else 2 * faces[k]
            carry(reach, reach_origins, count + k - 1, count + k, weights, arc)
        for k in range(count):
            offer(reach, reach_origins, k, count + k)

        # Offer each exit the cheapest path to its face, or any other that is short.
        for k in range(<Py_ssize_t>exits.size()):
            arc, place = exits[k], exit_places[k]
            value, origin = reach[place] - demands[pair], reach_origins[place]
            if tags[arc] >= 0 and value >= best[arc]:
                continue
            choices = entry_starts[place + 1] - entry_starts[place]
            for _ in range(tries if value + departure[arc] < 0 and choices > 4 else 0):
                self.draws += 0x9E3779B97F4A7C15ULL  # 2**64 over the golden ratio: evenly spread
                entry = entries[entry_starts[place] + ((self.draws >> 32) * choices >> 32)]
                if arrival[entry] + departure[arc] < demands[pair]:
                    value, origin = arrival[entry] - demands[pair], origins[entry]
                    break
            best[arc], tags[arc] = value, pair * len(weights) + origin

    def paths(self, const int64_t[::1] firsts, const int64_t[::1] lasts, Py_ssize_t budget):
        """Return the starts and arcs of paths between leaves, until `budget` arcs are listed."""
        cdef vector[int64_t] starts = [0], arcs
        cdef int64_t k, a, b
        for k in range(len(firsts)):
            # The root's outer side is a leaf above all others.
            a = -1 if firsts[k] == 1 else firsts[k] >> 1
            b = -1 if lasts[k] == 0 else lasts[k] >> 1
            while a != b:
                if b < 0 or a >= 0 and self.depth[a] >= self.depth[b]:
                    arcs.push_back(2 * a)
                    a = self.parent[a]
                else:
                    arcs.push_back(2 * b + 1)
                    b = self.parent[b]
            starts.push_back(arcs.size())
            if <Py_ssize_t>arcs.size() >= budget:
                break
        return as_array(starts), as_array(arcs)


@cython.wraparound(False)
cdef inline void offer(amount[::1] best, int64_t[::1] tags, Py_ssize_t to, Py_ssize_t source):
    if source >= 0 and tags[source] >= 0 and (tags[to] < 0 or best[source] < best[to]):
        best[to], tags[to] = best[source], tags[source]


@cython.wraparound(False)
cdef inline void carry(
    amount[::1] best, int64_t[::1] tags, Py_ssize_t to, Py_ssize_t source,
    amount[::1] weights, Py_ssize_t arc,
):
    if tags[source] >= 0 and (tags[to] < 0 or best[source] + weights[arc] < best[to]):
        best[to], tags[to] = best[source] + weights[arc], tags[source]
