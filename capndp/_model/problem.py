"""What the solvers see of a block of a network, or of a covering program.

Items (edges, columns) are bought. They are grouped into links, and a link's capacity is the sum of
its items'. A cut (a bond, a row) is a set of links whose capacities must add up to a demand. The
cuts are never listed: an oracle finds some that given capacities leave short.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from .numbers import Amounts, Exact, Floats, Indices, Mask, amounts, ratios

# For `Problem.short_of`: small, but enough to prefer cuts of few links.
HANDICAP = 0.02


def spans(starts: Indices, picked: Indices) -> tuple[Indices, Indices]:
    """Join the ranges starts[k]:starts[k + 1] of the picked k. Return where each now starts too."""
    sizes = starts[picked + 1] - starts[picked]
    joined = np.concatenate(([0], np.cumsum(sizes)))
    return np.arange(joined[-1]) + np.repeat(starts[picked] - joined[:-1], sizes), joined


def sums(values: Amounts, starts: Indices) -> Amounts:
    """Sum each of the ranges starts[k]:starts[k + 1], exactly. They may be empty."""
    # int64 may wrap along the way, and still gives the right differences.
    totals = np.concatenate((np.zeros(1, values.dtype), np.cumsum(values)))
    return totals[starts[1:]] - totals[starts[:-1]]  # type: ignore[no-any-return]


class Cuts(NamedTuple):
    """Cut k is links[starts[k]:starts[k + 1]], and must meet the demand numbered pairs[k]."""

    starts: Indices
    links: Indices
    pairs: Indices

    @property
    def size(self) -> int:
        return len(self.pairs)

    def take(self, picked: Indices) -> "Cuts":
        entries, starts = spans(self.starts, picked)
        return Cuts(starts, self.links[entries], self.pairs[picked])

    def join(self, other: "Cuts") -> "Cuts":
        return Cuts(
            np.concatenate((self.starts, other.starts[1:] + self.starts[-1])),
            np.concatenate((self.links, other.links)),
            np.concatenate((self.pairs, other.pairs)),
        )

    def uncrowded(self, picked: Indices, ranks: Amounts) -> Indices:
        """Of some cuts, in order of rank, keep those whose links are in the fewest before them.

        Many cuts through one link are mostly met together, and only slow the LP down. Returns
        places in `picked`: a quarter of them at least.
        """
        ranked = np.argsort(ranks, kind="stable")
        starts, links, _ = self.take(picked[ranked])
        order = np.argsort(links, kind="stable")
        uses = np.empty(len(order), np.int64)
        uses[order] = np.arange(len(order)) - np.searchsorted(links[order], links[order])
        crowding = np.maximum.reduceat(uses, starts[:-1])
        return ranked[crowding <= max(15, np.sort(crowding)[len(picked) // 4])]

    def spread_out(self) -> "Cuts":
        """Keep the uncrowded cuts, the shortest first."""
        return self.take(self.uncrowded(np.arange(self.size), np.diff(self.starts)))

    def each(self) -> Iterator[Indices]:
        bounds = self.starts.tolist()
        return (self.links[bounds[k] : bounds[k + 1]] for k in range(self.size))


NO_CUTS = Cuts(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64))

# From the links' capacities and the demands, in one dtype, to short cuts, each with its links
# sorted. It finds at least one if there is one.
Oracle: TypeAlias = Callable[[Amounts, Amounts], Cuts]


def listed_cuts(cuts: Cuts) -> Oracle:
    """Return the oracle for cuts that are all known."""

    def short(capacities: Amounts, demands: Amounts) -> Cuts:
        held = sums(capacities[cuts.links], cuts.starts)
        return cuts.take(np.flatnonzero(held < demands[cuts.pairs]))

    return short


class Pool:
    """The cuts found so far, each once for each demand."""

    def __init__(self) -> None:
        self.cuts = NO_CUTS
        self._known: set[tuple[bytes, int]] = set()

    def add(self, cuts: Cuts) -> Cuts:
        """Add cuts, and return those that are new."""
        new = []
        for k, (links, pair) in enumerate(zip(cuts.each(), cuts.pairs.tolist(), strict=True)):
            key = links.tobytes(), pair
            if key not in self._known:
                self._known.add(key)
                new.append(k)
        fresh = cuts.take(np.array(new, np.int64))
        self.cuts = self.cuts.join(fresh)
        return fresh


@dataclass
class Problem:
    positions: Indices  # of the items among the user's, sorted by link
    starts: Indices  # link k has the items starts[k]:starts[k + 1]
    capacities: Amounts
    costs: Amounts  # Python integers
    demands: Amounts
    oracle: Oracle
    pool: Pool = field(default_factory=Pool)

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

    @cached_property
    def link_of(self) -> Indices:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @cached_property
    def shares(self) -> Floats:
        """The capacities, as shares of the largest demand."""
        return ratios(self.capacities, self.demands.max())

    def cost(self, design: Mask) -> int:
        return int(self.costs[design].sum())

    def link_capacities(self, design: Mask) -> Amounts:
        return sums(np.where(design, self.capacities, 0), self.starts)

    def short(self, design: Mask) -> Cuts:
        """Return cuts that a design leaves short: none exactly when it is feasible."""
        return self.oracle(self.link_capacities(design), self.demands)

    def short_of(self, shares: Floats, handicap: float, cap: float = 1) -> Cuts:
        """Return cuts that these link capacities, as shares of the largest demand, leave short.

        Each link counts for `handicap` more, so that the cuts found have few links. No demand
        counts for more than `cap`.
        """
        scale = 2.0**36
        demands = np.minimum(ratios(self.demands, self.demands.max()), cap) * scale
        capacities = np.ceil((np.minimum(shares, 1) + handicap) * scale)
        return self.oracle(capacities.astype(np.int64), (demands * (1 - 1e-6)).astype(np.int64))
