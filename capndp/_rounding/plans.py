"""Plans: which links are merged with which, at what α, and the factor that this proves.

A cut that is made of m merged nodes loses at most m times its residual demand, so α = m + 1 makes
up for it. A link costs α times its share of the LP for each structure that it is in.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rangecover import RangeCover

from .._graph.dual_tree import DualTree
from .._model.numbers import Indices


class Forest(NamedTuple):
    """Links in preorder, merged along root paths. Those from k to end[k] - 1 lie below link k."""

    links: Indices
    end: Indices


class Chords(NamedTuple):
    """A sequence of links, merged along each tree of a cover."""

    links: Indices
    cover: RangeCover


@dataclass
class Plan:
    algorithm: str
    factor: int
    # The structures for each α.
    parts: dict[int, list[Forest | Chords]] = field(default_factory=lambda: defaultdict(list))
    # The figures to report, where one α serves all.
    alpha: int | None = None
    cover: RangeCover | None = None
    rounds: int | None = None


def unmerged(links: int, alpha: int, algorithm: str = "bucketing") -> Plan:
    """Algorithms 1 and 2: each link is bucketed on its own."""
    each = np.arange(links)
    return Plan(algorithm, alpha, {alpha: [Forest(each, each + 1)]}, alpha)


def root_paths(forests: Iterable[Forest]) -> Plan:
    """Algorithm 4: every cut is one root path."""
    return Plan("root paths", 2, {2: list(forests)}, 2)


@lru_cache(maxsize=1024)
def best_cover(leaves: int, r: int | None, ranges: int, others: int) -> tuple[int, int, RangeCover]:
    """Return the factor, α and trees for cuts of so many ranges and so many other nodes.

    The thesis finds r = 4 best as n grows. At any size that fits in memory another r is, so
    each is tried.
    """
    covers = [RangeCover(leaves, r) for r in ([r] if r else range(leaves.bit_length() + 2, 1, -1))]
    alphas = [ranges * cover.max_nodes + others + 1 for cover in covers]
    options = [(max(c.size, 1) * alpha, alpha, c) for c, alpha in zip(covers, alphas, strict=True)]
    return min(options, key=lambda option: option[0])


def runs_of_links(links: int, runs: int, r: int | None) -> Plan:
    """Section 5.3: every cut is at most so many runs of consecutive links."""
    factor, alpha, cover = best_cover(links, r, runs, 0)
    return Plan("chord trees", factor, {alpha: [Chords(np.arange(links), cover)]}, alpha, cover)


class OuterplanarPlanner:
    """Plans the rounding of an outerplanar block (Algorithms 4 and 5, sections 5.1 and 5.2).

    The core is the smallest set of faces that every demand node lies on, so every bond that
    matters passes through it. A round takes a spine: all of the core if that is a path, or else
    its central face. A bond through the spine is a root path, a range of chords and a root path.
    Any other bond lies in one of the trees that hang off the spine, and a later round has it.
    """

    def __init__(self, tree: DualTree, terminals: Indices, directed: bool) -> None:
        self.tree, self.terminals, self.directed = tree, np.unique(terminals), directed
        self.parent: list[int] = tree.parent.tolist()
        self.core = self._find_core()

    @cached_property
    def exits(self) -> dict[int, list[tuple[int, int]]]:
        """Each face's ways out, as (arc, the face or leaf beyond). The root's outer side is -1."""
        exits = defaultdict(list)
        for link, above in enumerate(self.parent):
            exits[above].append((2 * link + 1, link))
            exits[link].append((2 * link, above))
        return exits

    def _find_core(self) -> set[int]:
        tree, terminals = self.tree, self.terminals
        within = np.searchsorted(terminals, tree.high) - np.searchsorted(
            terminals, tree.low, "right"
        )
        beyond = (
            len(terminals) - within - np.isin(tree.low, terminals) - np.isin(tree.high, terminals)
        )
        chords = np.flatnonzero((within > 0) & (beyond > 0))
        if len(chords):
            return {*chords.tolist(), *tree.parent[chords].tolist()}
        return {int(np.flatnonzero(within).max(initial=0))}

    @cached_property
    def demand_link(self) -> int | None:
        """The outer link that joins the only two demand nodes, if there is one."""
        low, high = self.terminals[[0, -1]]
        if len(self.terminals) > 2 or high - low not in (1, self.tree.nodes - 1):
            return None
        return int(np.flatnonzero((self.tree.low == low) & (self.tree.high == high))[0])

    @property
    def kind(self) -> str:
        if self.demand_link is not None:
            return "non-crossing interval"
        if len(self.parent) == self.tree.nodes:
            return "ring"
        chords = np.array(sorted(self.core)[1:], np.int64)
        is_path = np.bincount(np.append(chords, self.tree.parent[chords])).max(initial=0) <= 2
        return "outerplanar, terminal demands" if is_path else "outerplanar"

    def plan(self, r: int | None) -> Plan:
        if (link := self.demand_link) is not None:
            entry = (2 * link, self.parent[link]) if link else (1, 0)
            return root_paths(self._hang([entry], self.core))
        factor, spines = self._plan_rounds(self.core, r, 1)
        plan = Plan("rounds", factor, rounds=max(depth for depth, _, _ in spines))
        for _, spine, part in spines:
            _, alpha, cover = best_cover(len(spine) - 1, r, 1, 2)
            on_spine = set(spine)
            arcs = [e for face in spine for e in self.exits[face] if e[1] not in on_spine]
            plan.parts[alpha] += self._hang(arcs, part)
            if len(spine) > 1:
                forwards = [2 * b + 1 if self.parent[b] == a else 2 * a for a, b in pairwise(spine)]
                plan.parts[alpha] += [Chords(links, cover) for links in self._links(forwards)]
        if len(spines) == 1:
            plan.algorithm, plan.alpha, plan.rounds = "chord trees", alpha, None
            plan.cover = cover if cover.n else None
        return plan

    def _plan_rounds(
        self, part: set[int], r: int | None, depth: int
    ) -> tuple[int, list[tuple[int, list[int], set[int]]]]:
        """Return the factor for a connected part of the core, and its (round, spine, part)s."""
        path = self._as_path(part)
        if path is not None:
            factor = best_cover(len(path) - 1, r, 1, 2)[0]
            # Splitting a path of p faces down to single ones takes p.bit_length() rounds.
            if r or factor <= 3 * len(path).bit_length():
                return factor, [(depth, path, part)]
        centre = self._centroid(part)
        factor, spines = 3, [(depth, [centre], part)]
        for _, face in self.exits[centre]:
            if face in part:
                below, more = self._plan_rounds(set(self._walk(face, part, centre)), r, depth + 1)
                factor, spines = max(factor, 3 + below), spines + more
        return factor, spines

    def _walk(self, start: int, part: set[int], barred: int = -1) -> list[int]:
        """List the faces of a part that can be reached without passing the barred one."""
        faces, seen = [start], {start, barred}
        for face in faces:
            for _, beyond in self.exits[face]:
                if beyond in part and beyond not in seen:
                    seen.add(beyond)
                    faces.append(beyond)
        return faces

    def _as_path(self, part: set[int]) -> list[int] | None:
        degrees = {face: sum(beyond in part for _, beyond in self.exits[face]) for face in part}
        if max(degrees.values()) > 2:
            return None
        return self._walk(min(face for face in part if degrees[face] < 2), part)

    def _centroid(self, part: set[int]) -> int:
        sizes = dict.fromkeys(part, 1)
        for face in sorted(part, reverse=True):
            if 2 * sizes[face] > len(part):
                break
            sizes[self.parent[face]] += sizes[face]
        return face

    def _hang(self, entries: list[tuple[int, int]], part: set[int]) -> list[Forest]:
        """Return the trees beyond some arcs, up to the faces that earlier rounds took."""
        arcs: list[int] = []
        end: list[int] = []
        stack = entries[::-1]
        while stack:
            arc, face = stack.pop()
            if arc < 0:
                end[face] = len(arcs)
            elif face in part or face not in self.core:
                stack.append((-1, len(arcs)))
                stack += [way for way in self.exits[face] if way[0] != arc ^ 1]
                arcs.append(arc)
                end.append(0)
        return [Forest(links, np.array(end, np.int64)) for links in self._links(arcs)]

    def _links(self, arcs: list[int]) -> list[Indices]:
        """A directed bond takes its arcs all one way or all the other, so each way is planned."""
        array = np.array(arcs, np.int64)
        return [array, array ^ 1] if self.directed else [array >> 1]
