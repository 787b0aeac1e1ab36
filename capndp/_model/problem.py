"""What the solvers see of a block of a network, or of a covering program.

A `Problem` lists the *items* (edges, or columns of a matrix) that can be bought on each *link*. A
link's capacity is the sum of its items'. A *cut* (a bond, or a row) is a set of links whose
capacities must add up to a demand. There are too many cuts to list, so a function, the *oracle*,
finds some that given capacities leave short.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .clock import meter
from .numbers import Amounts, Exact, Floats, Indices, Mask, amounts, ratios
from .rows import CutPool, Rows, owners, sums

# For `Problem.short_of`: small, but enough to prefer cuts of few links.
HANDICAP = 0.02


# From the links' capacities and the demands, in one dtype, to short cuts, each with its links
# sorted. It finds at least one if there is one.
Oracle: TypeAlias = Callable[[Amounts, Amounts], Rows]


def listed_cuts(cuts: Rows) -> Oracle:
    """Return the oracle for cuts that are all known."""

    def short(capacities: Amounts, demands: Amounts) -> Rows:
        meter.spend(100_000 + 30 * len(cuts.members))
        return cuts.take(np.flatnonzero(cuts.totals(capacities) < demands[cuts.pairs]))

    return short


@dataclass
class Problem:
    positions: Indices  # of the items among the user's, sorted by link
    starts: Indices  # link k has the items starts[k]:starts[k + 1]
    capacities: Amounts
    costs: Amounts  # Python integers
    demands: Amounts
    oracle: Oracle
    pool: CutPool = field(default_factory=CutPool)

    @classmethod
    def of(
        cls,
        positions: Indices,
        links: Indices,
        link_count: int,
        capacities: Sequence[Exact],
        costs: Sequence[int],
        demands: Sequence[Exact],
        oracle: Oracle,
    ) -> "Problem":
        """Take the items at some positions of the user's capacities and costs, with their links."""
        order = np.argsort(links, kind="stable")
        listed = positions[order].tolist()
        held, needed = amounts([capacities[k] for k in listed], demands)
        starts = np.searchsorted(links[order], np.arange(link_count + 1))
        paid = np.array([costs[k] for k in listed], object)
        return cls(positions[order], starts, held, paid, needed, oracle)

    @property
    def size(self) -> int:
        return len(self.positions)

    @property
    def link_count(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def link_of(self) -> Indices:
        return owners(self.starts)

    @cached_property
    def shares(self) -> Floats:
        """The capacities, as shares of the largest demand."""
        return ratios(self.capacities, self.demands.max())

    def cost(self, design: Mask) -> int:
        return int(self.costs[design].sum())

    def link_capacities(self, design: Mask) -> Amounts:
        return sums(np.where(design, self.capacities, 0), self.starts)

    def short(self, design: Mask) -> Rows:
        """Return cuts that a design leaves short: none exactly when it is feasible."""
        return self.oracle(self.link_capacities(design), self.demands)

    def short_of(self, shares: Floats, handicap: float, cap: float = 1) -> Rows:
        """Return cuts that these link capacities, as shares of the largest demand, leave short.

        Each link counts for `handicap` more, so that the cuts found have few links. No demand
        counts for more than `cap`.
        """
        scale = 2.0**36
        demands = np.minimum(ratios(self.demands, self.demands.max()), cap) * scale
        capacities = np.ceil((np.minimum(shares, 1) + handicap) * scale)
        return self.oracle(capacities.astype(np.int64), (demands * (1 - 1e-6)).astype(np.int64))
