"""The levels of a link: the sets of its items that no cheaper set matches in capacity."""

from typing import NamedTuple

import numpy as np

from .clock import Clock
from .numbers import Amounts, Indices, Mask
from .problem import Problem


class Levels(NamedTuple):
    """Sorted by link and then by rising capacity. A link's empty set is not listed."""

    links: Indices
    capacities: Amounts  # capped at the largest demand
    costs: Amounts
    # Level k is the set sets[k]. Set s is the item last[s] and the set rest[s]; set 0 is empty.
    sets: Indices
    last: Indices
    rest: Indices
    crowded: Mask  # the links that have too many levels, of which none is listed

    def design(self, problem: Problem, chosen: Indices) -> Mask:
        """Return the items of some levels."""
        design, sets = np.zeros(problem.size, bool), self.sets[chosen]
        while len(sets := sets[sets > 0]):
            design[self.last[sets]] = True
            sets = self.rest[sets]
        return design

    def cheapest(self, problem: Problem, links: Indices, capacities: Amounts) -> Indices:
        """Return the cheapest level of each link that has at least a capacity."""
        span = problem.demands.max() + 1
        keys = self.links.astype(capacities.dtype) * span + self.capacities
        return np.asarray(np.searchsorted(keys, links.astype(capacities.dtype) * span + capacities))


def pareto_levels(problem: Problem, most: int, clock: Clock) -> Levels:
    """Add the first item of every link, then the second, and so on, keeping the useful sets."""
    sizes, ceiling = np.diff(problem.starts), problem.demands.max()
    item_costs = problem.costs.astype(np.int64) if problem.costs.sum() < 2**63 else problem.costs
    links = np.flatnonzero(sizes)
    capacities = np.zeros(len(links), problem.capacities.dtype)
    costs, sets = np.zeros(len(links), item_costs.dtype), np.zeros(len(links), np.int64)
    last, rest, set_count = [sets[:1]], [sets[:1]], 1
    finished, crowded = [], np.zeros(len(sizes), bool)
    for step in range(sizes.max()):
        clock.check()
        items = problem.starts[links] + step
        old = len(links)
        links = np.tile(links, 2)
        capacities = np.append(
            capacities, np.minimum(capacities + problem.capacities[items], ceiling)
        )
        costs = np.append(costs, costs + item_costs[items])
        kept = useful_sets(links, capacities, costs, ceiling)

        new = kept >= old
        last.append(items[kept[new] - old])
        rest.append(sets[kept[new] - old])
        sets = np.where(new, set_count + np.cumsum(new) - 1, sets[kept % old])
        set_count += len(last[-1])
        links, capacities, costs = links[kept], capacities[kept], costs[kept]
        # Past the limit, a link is given up: more items would seldom bring it back below.
        crowded |= np.bincount(links, minlength=len(sizes)) > most + 1
        done = (sizes[links] == step + 1) & ~crowded[links] & (capacities > 0)
        going = (sizes[links] > step + 1) & ~crowded[links]
        finished.append((links[done], capacities[done], costs[done], sets[done]))
        links, capacities, costs, sets = links[going], capacities[going], costs[going], sets[going]
        if not len(links):
            break
    links, capacities, costs, sets = map(np.concatenate, zip(*finished, strict=True))
    order = np.argsort(links[::-1], kind="stable")
    links, capacities, costs, sets = (a[::-1][order] for a in (links, capacities, costs, sets))
    return Levels(
        links, capacities, costs, sets, np.concatenate(last), np.concatenate(rest), crowded
    )


def useful_sets(links: Indices, capacities: Amounts, costs: Amounts, ceiling: int) -> Indices:
    """Return, by link and falling capacity, the sets that are cheaper than all before them."""
    by_cost = np.argsort(costs, kind="stable")
    keys = links.astype(capacities.dtype) * (ceiling + 1) - capacities
    order = by_cost[np.argsort(keys[by_cost], kind="stable")]
    # Ranks stand for the costs. Each link's lie below the last's, so the minimum starts anew.
    ranks = (np.searchsorted(costs[by_cost], costs) - links * len(links))[order]
    is_cheaper: Mask = np.append(True, ranks[1:] < np.minimum.accumulate(ranks)[:-1])
    return order[is_cheaper]
