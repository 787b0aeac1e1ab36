"""The plan for a block of a network (thesis, sections 3.3, 3.4, 5.1 and 5.2)."""

from collections import defaultdict
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from .._graph.blocks import Block
from .._graph.dual_tree import DualTree
from .._model.numbers import Indices
from .algorithms import Chords, Forest, round_with_trees
from .plans import Plan, best_cover, root_paths, unmerged


def classify(block: Block) -> str:
    if block.tree is None:
        return "bridge" if block.listed else "general"
    return OuterplanarPlanner(block.tree, block.terminals, block.directed).kind


def plan_block(block: Block, r: int | None) -> Plan:
    """Return the plan with the smallest proven factor, unless `r` forces the trees."""
    apart = unmerged(block.widest_bond() + 1)
    if block.tree is None:
        return apart
    planner = OuterplanarPlanner(block.tree, block.terminals, block.directed)
    plan, forced = planner.plan(r), r is not None and len(planner.core) > 1
    return plan if forced or plan.factor < apart.factor else apart


class OuterplanarPlanner:
    """Lays an outerplanar block out as the forests and chords that Algorithms 4 and 5 take.

    The core is the smallest set of faces that every demand node lies on, so every bond that
    matters passes through it. A round takes a spine: all of the core if that is a path, or else
    its central face. A bond through the spine is a root path, a range of chords and a root path.
    Any other bond lies in one of the trees that hang off the spine, and a later round has it.
    """

    def __init__(self, tree: DualTree, terminals: Indices, directed: bool) -> None:
        self.tree, self.terminals, self.directed = tree, terminals, directed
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
        forests: dict[int, list[Forest]] = defaultdict(list)
        chords: dict[int, list[Chords]] = defaultdict(list)
        for _, spine, part in spines:
            _, alpha, cover = best_cover(len(spine) - 1, r, 1, 2)
            on_spine = set(spine)
            arcs = [e for face in spine for e in self.exits[face] if e[1] not in on_spine]
            forests[alpha] += self._hang(arcs, part)
            if len(spine) > 1:
                forwards = [2 * b + 1 if self.parent[b] == a else 2 * a for a, b in pairwise(spine)]
                chords[alpha] += [Chords(links, cover) for links in self._links(forwards)]
        plan = Plan("chord trees", factor, {}, cover if cover.n else None)
        for alpha in forests:
            plan.roundings[alpha] = partial(round_with_trees, forests[alpha], chords[alpha])
        if len(spines) > 1:
            plan.algorithm, plan.cover, plan.rounds = "rounds", None, max(s[0] for s in spines)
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
