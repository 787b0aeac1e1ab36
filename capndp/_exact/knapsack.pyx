"""Minimum knapsack, by the expanding core of Pisinger (1997).

Take the items in order of cost for their capacity until the demand is met. An optimum differs from
that choice only near where it stops. So items are turned, in or out, from that place outwards.
A *state* is a choice so far, kept as its spare capacity and its cost.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t

from .._model.amounts cimport amount

# In all steps together, of four bytes each; and fewer where they are Python's integers.
MOST_STATES, MOST_LARGE_STATES = 2 * 10**8, 3 * 10**6
# At one time, of about fifty bytes each.
cdef Py_ssize_t MOST_LIVE_STATES = 2 * 10**6


def solve_knapsacks(cuts, best, clock):
    """Each cut is one link, as on a bridge. Prove an optimum, unless time or states run out."""
    is_proven = True
    problem, design = best.problem, np.zeros(best.problem.size, bool)
    for link, demand in zip(cuts.members, problem.demands[cuts.pairs].tolist()):
        items = slice(problem.starts[link], problem.starts[link + 1])
        capacities = [min(capacity, demand) for capacity in problem.capacities[items].tolist()]
        chosen, ended = cheapest_cover(capacities, problem.costs[items].tolist(), demand, clock)
        is_proven &= ended
        design[items.start + chosen] = True
    best.offer(design)
    best.prove(problem.cost(design) * is_proven)


cdef tuple cheapest_cover(capacities, costs, demand, clock):
    """Return the cheapest items found, and whether no others are cheaper."""
    # Scaled by the demand's square, unequal ratios round to unequal integers.
    order = sorted(range(len(costs)), key=lambda k: costs[k] * demand**2 // capacities[k])
    # Each item's capacity and cost. Past the ends stand two that cannot help: one with no
    # capacity, and at -1 one with no cost.
    items = np.array([(capacities[k], costs[k]) for k in order] + [(0, 1), (1, 0)], object)
    budget = MOST_LARGE_STATES
    if len(items) * max(capacities) * (max(costs) + 1) < 2**60:
        items, budget = items.astype(np.int64), MOST_STATES
    taken = np.searchsorted(np.cumsum(items[:, 0]), demand) + 1
    states = items[:taken].sum(axis=0, keepdims=True)
    states[0, 0] -= demand
    least, best_step, best_state = states[0, 1], 0, 0
    turned, origins, to_drop, to_add = [], [[0]], taken - 1, taken
    while is_open := len(states) > 0 and (to_drop >= 0 or to_add < len(order)):
        budget -= len(states)
        if budget < 0 or len(states) > MOST_LIVE_STATES or clock.steps_left() <= 0:
            break
        if to_drop < 0 or to_add < len(order) and len(turned) % 2:
            turned.append(to_add)
            change, to_add = items[to_add], to_add + 1
        else:
            turned.append(to_drop)
            change, to_drop = -items[to_drop], to_drop - 1
        states, kept, least, found = turn(states, change, items[to_drop], items[to_add], least)
        origins.append(kept)
        if found >= 0:
            best_step, best_state = len(turned), found
    chosen = np.arange(len(order)) < taken
    for step in reversed(range(best_step)):
        chosen[turned[step]] ^= bool(best_state & 1)
        best_state = origins[step][best_state >> 1]
    return np.array(order)[chosen], not is_open


@cython.wraparound(False)
def turn(amount[:, ::1] states, amount[::1] change, amount[::1] to_drop, amount[::1] to_add, best):
    """Merge the states with their changed copies, by falling spare capacity and falling cost.

    Returns those that may still beat the least cost, and their *origins*: twice the place of the
    state that each came from, plus 1 if changed. Then the least cost, and its origin if it is new.
    """
    cdef Py_ssize_t same = 0, changed = 0, count = 0, origin, found = -1, size = len(states)
    cdef amount[:, ::1] merged = np.empty((2 * size, 2), np.asarray(change).dtype)
    cdef int32_t[::1] origins = np.empty(2 * size, np.int32)
    cdef amount spare, cost, least = best, cheapest = states[0, 1] + abs(change[1]) + 1
    while same < size or changed < size:
        if changed == size or same < size and states[same, 0] >= states[changed, 0] + change[0]:
            spare, cost, origin = states[same, 0], states[same, 1], 2 * same
            same += 1
        else:
            spare, cost = states[changed, 0] + change[0], states[changed, 1] + change[1]
            origin, changed = 2 * changed + 1, changed + 1
        if cost >= cheapest:
            continue
        cheapest = cost
        if spare >= 0 and cost < least:
            least, found = cost, origin
        # At best, it sheds its spare capacity or makes up its lack at the next item's price.
        if (
            (cost + 1 - least) * to_drop[0] <= spare * to_drop[1]
            if spare >= 0
            else (cost + 1 - least) * to_add[0] <= spare * to_add[1]
        ):
            count -= count > 0 and merged[count - 1, 0] == spare
            merged[count, 0], merged[count, 1], origins[count] = spare, cost, origin
            count += 1
    return np.asarray(merged)[:count], np.array(origins[:count]), least, found
