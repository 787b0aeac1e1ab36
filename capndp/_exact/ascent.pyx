"""A lower bound for a Steiner tree, by Wong's dual ascent (1984).

Seen from a root, a tree has an arc into every set of nodes that holds a terminal but not the root.
So each such set can be paid a price out of the costs of all arcs into it, and no tree costs less
than the prices add up to. What is left of an arc's cost is its *reduced cost*.
"""

cimport cython
from libc.stdint cimport INT64_MAX, int64_t
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from .._model.amounts cimport as_array

from .._model.clock import meter


@cython.wraparound(False)
def ascend(arcs, int64_t[::1] costs, int64_t root, terminals, size_t most_listed, clock):
    """Reduce the arcs' costs in place. Return the bound, and the starts and arcs of some sets."""
    cdef const int64_t[::1] heads = arcs.heads, leaving = arcs.leaving, firsts = arcs.starts
    cdef vector[int64_t] members, entering, starts = [0], listed
    cdef vector[int64_t] seen = vector[int64_t](len(firsts)), is_active = seen
    # The terminal with the fewest arcs into its set goes first, as that spends the least.
    cdef priority_queue[pair[int64_t, int64_t]] queue
    cdef int64_t terminal, node, arc, price, k, visit = 0, bound = 0
    cdef size_t next
    for terminal in terminals:
        is_active[terminal] = True
        queue.push(pair[int64_t, int64_t](0, terminal))
    while not queue.empty() and clock.steps_left() > 0:
        meter.spend(3000 + 20 * (members.size() + entering.size()))
        terminal, visit, next = queue.top().second, visit + 1, 0
        queue.pop()
        # Its set is all that reaches it by arcs that are paid off.
        members.assign(1, terminal)
        seen[terminal] = visit
        while next < members.size() and is_active[terminal]:
            for k in range(firsts[members[next]], firsts[members[next] + 1]):
                node = heads[leaving[k]]
                if costs[leaving[k] ^ 1] == 0 and seen[node] != visit:
                    seen[node] = visit
                    members.push_back(node)
                    if is_active[node] or node == root:
                        is_active[terminal] = False
            next += 1
        if not is_active[terminal]:
            continue
        entering.clear()
        price = INT64_MAX
        for node in members:
            for k in range(firsts[node], firsts[node + 1]):
                if seen[heads[leaving[k]]] != visit:
                    entering.push_back(leaving[k] ^ 1)
                    price = min(price, costs[leaving[k] ^ 1])
        if queue.empty() or <int64_t>entering.size() <= -queue.top().first * 1.1:
            bound += price
            for arc in entering:
                costs[arc] -= price
            if listed.size() < most_listed:
                listed.insert(listed.end(), entering.begin(), entering.end())
                starts.push_back(listed.size())
        queue.push(pair[int64_t, int64_t](-<int64_t>entering.size(), terminal))
    return bound, as_array(starts), as_array(listed)
