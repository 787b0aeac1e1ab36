"""Sparse rows, which serve for the cuts of a network and for the inequalities of an LP."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .clock import meter
from .numbers import Amounts, Floats, Indices


def spans(starts: Indices, picked: Indices) -> tuple[Indices, Indices]:
    """Join the ranges starts[k]:starts[k + 1] of the picked k. Return where each now starts too."""
    sizes = starts[picked + 1] - starts[picked]
    joined = np.concatenate(([0], np.cumsum(sizes)))
    return np.arange(joined[-1]) + np.repeat(starts[picked] - joined[:-1], sizes), joined


def owners(starts: Indices) -> Indices:
    """Return for each position the k whose range starts[k]:starts[k + 1] holds it."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def sums(values: Amounts, starts: Indices) -> Amounts:
    """Sum each of the ranges starts[k]:starts[k + 1], exactly. They may be empty."""
    # int64 may wrap along the way, and still gives the right differences.
    totals = np.concatenate((np.zeros(1, values.dtype), np.cumsum(values)))
    return totals[starts[1:]] - totals[starts[:-1]]  # type: ignore[no-any-return]


@dataclass
class Rows:
    """Row k has members[starts[k]:starts[k + 1]], and serves the demand numbered pairs[k].

    In a cut the members are links, whose capacities must add up to that demand. In an LP they are
    columns, each with a weight, and Σ weight·x must be at least 1.
    """

    starts: Indices
    members: Indices
    pairs: Indices
    weights: Floats | None = None

    @property
    def size(self) -> int:
        return len(self.pairs)

    @cached_property
    def row_of(self) -> Indices:
        return owners(self.starts)

    def totals(self, values: Amounts) -> Amounts:
        """Add up the values of each row's members: exactly, unless there are weights."""
        if self.weights is None:
            return sums(values[self.members], self.starts)
        return np.bincount(self.row_of, self.weights * values[self.members], self.size)

    def take(self, picked: Indices) -> "Rows":
        entries, starts = spans(self.starts, picked)
        weights = None if self.weights is None else self.weights[entries]
        return Rows(starts, self.members[entries], self.pairs[picked], weights)

    def join(self, other: "Rows") -> "Rows":
        weights = [rows.weights for rows in (self, other) if rows.weights is not None]
        return Rows(
            np.concatenate((self.starts, other.starts[1:] + self.starts[-1])),
            np.concatenate((self.members, other.members)),
            np.concatenate((self.pairs, other.pairs)),
            np.concatenate(weights) if weights else None,
        )

    def uncrowded(self, ranks: Amounts) -> Indices:
        """Return the cuts whose links are in the fewest cuts of lower rank: a quarter at least.

        Many cuts through one link are mostly met together, and only slow the LP down.
        """
        ranked = np.argsort(ranks, kind="stable")
        cuts = self.take(ranked)
        order = np.argsort(cuts.members, kind="stable")
        links, earlier_uses = cuts.members[order], np.empty(len(order), np.int64)
        earlier_uses[order] = np.arange(len(order)) - np.searchsorted(links, links)
        crowding = np.maximum.reduceat(earlier_uses, cuts.starts[:-1])
        return ranked[crowding <= max(15, np.sort(crowding)[self.size // 4])]

    def spread_out(self) -> "Rows":
        """Keep the uncrowded cuts, the shortest first."""
        return self.take(self.uncrowded(np.diff(self.starts)))


NO_ROWS = Rows(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64))


class CutPool:
    """The cuts found so far, each once for each demand."""

    def __init__(self) -> None:
        self.cuts = NO_ROWS
        self._known: set[tuple[bytes, int]] = set()

    def add(self, cuts: Rows) -> Rows:
        """Add cuts, and return those that are new."""
        new, starts = [], cuts.starts.tolist()
        for k, pair in enumerate(cuts.pairs.tolist()):
            key = cuts.members[starts[k] : starts[k + 1]].tobytes(), pair
            if key not in self._known:
                self._known.add(key)
                new.append(k)
        fresh = cuts.take(np.array(new, np.int64))
        self.cuts = self.cuts.join(fresh)
        meter.spend(4 * len(self.cuts.members))
        return fresh
