"""Separates the cover inequalities of a columns, by a coordinate search over each cut's bases."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

cdef struct Entry:
    int64_t place  # of its group in the cut
    int64_t level
    double capacity, share


@cython.cdivision(True)
cdef double coverage(const vector[Entry]& entries, const double* bases, double residual) noexcept:
    """The left side of the inequality, whose right side is 1."""
    cdef double total = 0
    cdef size_t k
    for k in range(entries.size()):
        total += entries[k].share * min(
            max(entries[k].capacity - bases[entries[k].place], 0), residual
        )
    return total / residual


@cython.wraparound(False)
@cython.cdivision(True)
def find_bases(
    const int64_t[::1] cut_starts, const int64_t[::1] groups, const double[::1] demands,
    const int64_t[::1] support_starts, const int64_t[::1] support,
    const double[::1] capacities, const double[::1] x,
):
    """Return the least coverage found for each cut, and for each of its groups the level to take
    as its base, or -1. Group g has x > 0 on support[support_starts[g]:support_starts[g + 1]].
    """
    cdef double[::1] least = np.full(len(demands), np.inf)
    cdef int64_t[::1] chosen = np.full(len(groups), -1)
    cdef vector[Entry] entries
    cdef vector[double] bases
    cdef vector[int64_t] levels
    cdef Entry entry
    cdef int64_t cut, first, size, place, k, start, group
    cdef double residual, value, trial, base, before, above = 0, sure, tiny
    cdef bint improved
    for cut in range(len(demands)):
        first, size = cut_starts[cut], cut_starts[cut + 1] - cut_starts[cut]
        tiny = 1e-9 * demands[cut]  # what is left of the demand must be positive in exact terms
        if tiny < 1e-300:
            continue
        entries.clear()
        for place in range(size):
            group = groups[first + place]
            for k in range(support_starts[group], support_starts[group + 1]):
                entries.push_back(Entry(place, support[k], capacities[support[k]], x[support[k]]))
        # Start from no bases, and from the levels that x reaches with a share of 2/3 and of 1/3.
        for start in range(3 if entries.size() <= 64 else 2):
            bases.assign(size, 0)
            levels.assign(size, -1)
            residual, sure, place = demands[cut], 1.001 - start / 3.0 if start else 2, -1
            for k in range(<int64_t>entries.size() - 1, -1, -1):
                entry = entries[k]
                above = entry.share + (above if entry.place == place else 0)
                place = entry.place
                if above >= sure and levels[place] < 0 and residual - entry.capacity > tiny:
                    bases[place], levels[place] = entry.capacity, entry.level
                    residual -= entry.capacity
            value = coverage(entries, bases.data(), residual)
            for _ in range(4 if entries.size() <= 64 else 0):
                improved = False
                for entry in entries:
                    # Try this level as its group's base; if it already is, try none.
                    before = bases[entry.place]
                    base = 0 if levels[entry.place] == entry.level else entry.capacity
                    if residual + before - base <= tiny:
                        continue
                    bases[entry.place] = base
                    trial = coverage(entries, bases.data(), residual + before - base)
                    if trial < value - 1e-9:
                        value, residual, improved = trial, residual + before - base, True
                        levels[entry.place] = entry.level if base else -1
                    else:
                        bases[entry.place] = before
                if not improved:
                    break
            if value < least[cut]:
                least[cut] = value
                for place in range(size):
                    chosen[first + place] = levels[place]
    return np.asarray(least), np.asarray(chosen)
