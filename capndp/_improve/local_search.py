"""Runs the annealing, by moves on cuts or along paths, and offers the designs that it finds."""

from abc import ABC, abstractmethod

import networkx as nx
import numpy as np

from .._graph.arcs import Arcs
from .._graph.blocks import Block
from .._graph.classes import Classes
from .._lp.columns import Columns
from .._model.clock import Clock, meter
from .._model.incumbent import Incumbent
from .._model.numbers import Indices, Mask
from .._model.rows import CutPool, sums
from .cut_moves import CutMoves
from .moves import Moves
from .path_moves import PathMoves

# A run stops a hundred times for the clock and the oracle, within these limits on the steps.
EPOCHS, LEAST_EPOCH, MOST_EPOCH = 100, 10**6, 10**8
STEPS_A_LOOK = 12  # the moves count their looks at a row or an arc
HEAT = 0.2  # the first temperature, as a share of the mean cost of a group in use


class LocalSearch(ABC):
    moves: Moves

    def __init__(self, columns: Columns, best: Incumbent, kind: type[Moves], seed: int) -> None:
        self.columns, self.best, self.problem = columns, best, columns.problem
        # Integers beyond int64 are rounded against us: capacities down, and demands up.
        unit = (int(self.problem.demands.max()) * (self.problem.size + 2) >> 62) + 1
        self.capacities = (columns.capacities // unit).astype(np.int64)
        self.demands = (-(-self.problem.demands // unit)).astype(np.int64)
        # The moves give each group a first level that is empty.
        firsts, self.starts = columns.starts[:-1], columns.starts + np.arange(len(columns.starts))
        costs = np.insert(best.scale(columns.costs)[0], firsts, 0)
        self.moves = kind(self.starts, np.insert(self.capacities, firsts, 0), costs, seed)

    def design(self, best: bool = False) -> Mask:
        levels = self.moves.levels(best)
        groups = np.flatnonzero(levels > self.starts[:-1])
        return self.columns.design(levels[groups] - groups - 1)

    def start_from(self, design: Mask, clock: Clock) -> bool:
        """Mend and trim a design, offer it, and say whether it could be mended."""
        chosen = self.columns.levels_of(design)
        levels, groups = self.starts[:-1].copy(), self.columns.group_of[chosen]
        levels[groups] = chosen + groups + 1
        self.moves.load(levels)
        meter.spend(300_000 + 1000 * len(levels))
        return self.repair(clock)

    @abstractmethod
    def repair(self, clock: Clock) -> bool:
        """Make the present design feasible and offer it, if that can be done."""

    @abstractmethod
    def end_epoch(self, clock: Clock) -> None:
        """Offer what the last stretch of moves has found."""

    def anneal(self, design: Mask, clock: Clock) -> None:
        """Cool tenfold from a design, in all the steps that the clock has."""
        if self.best.optimal or not self.start_from(design, clock):
            return
        in_use = int(np.sum(self.moves.levels() > self.starts[:-1]))
        hottest, steps = HEAT * self.moves.cost / max(in_use, 1), clock.steps_left()
        epoch = min(max(steps / EPOCHS, LEAST_EPOCH), MOST_EPOCH)
        while (left := clock.steps_left()) > 0 and not self.best.optimal:
            # The last twentieth is cold, so that it ends on a design that has been checked.
            temperature = hottest * 10 ** (left / steps - 1) if left > steps / 20 else 0
            self.moves.anneal(int(epoch / STEPS_A_LOOK), temperature)
            meter.spend(epoch + 100 * self.problem.size)
            self.end_epoch(clock)


class CutSearch(LocalSearch):
    """For any problem. The moves know only some cuts, so the oracle checks each design."""

    moves: CutMoves

    def __init__(self, columns: Columns, best: Incumbent, block: Block | None, seed: int) -> None:
        super().__init__(columns, best, CutMoves, seed)
        self.pool, self.block = CutPool(), block

    def check(self, design: Mask) -> bool | None:
        """Offer a design if it is feasible, else learn why not. None if there is nothing new."""
        short = self.problem.short(design)
        if not short.size:
            self.best.offer(design)
            return True
        cuts = self.pool.add(short.spread_out())
        self.problem.pool.add(cuts)
        groups, starts = self.columns.groups_in(cuts)
        most = sums(self.capacities[self.columns.starts[groups + 1] - 1], starts)
        self.moves.add_rows(starts, groups, np.minimum(self.demands[cuts.pairs], most).tolist())
        return False if cuts.size else None

    def repair(self, clock: Clock, tries: int = 1000) -> bool:
        for _ in range(tries):
            clock.check()
            verdict = self.check(self.design()) if self.moves.repair() else None
            if verdict is not False:
                return bool(verdict)
        return False

    def end_epoch(self, clock: Clock) -> None:
        found = self.design(best=True)
        if self.moves.best_cost < self.moves.cost and self.problem.cost(found) < self.best.cost:
            self.check(found)
        if self.repair(clock, 5) and self.block:
            self.graft(self.design(), self.block)

    def graft(self, design: Mask, block: Block) -> None:
        """Try the best design with each connected region in which this one differs and is cheaper.

        A large network is seldom at its best everywhere at once.
        """
        items = np.flatnonzero(design != self.best.design)
        links, joined = self.problem.link_of[items] >> block.directed, Classes()
        joined.join_all(block.low[links], block.high[links])
        regions = np.array([joined.find(node) for node in block.low[links].tolist()])
        for region in (items[regions == label] for label in np.unique(regions)):
            if np.where(design[region], 1, -1) @ self.problem.costs[region] < 0:
                trial = self.best.design.copy()
                trial[region] = design[region]
                if not self.problem.short(trial).size:
                    self.best.offer(trial)


class PathSearch(LocalSearch):
    """For networks. Every design of these moves is feasible."""

    moves: PathMoves

    def __init__(self, columns: Columns, best: Incumbent, block: Block, seed: int) -> None:
        super().__init__(columns, best, PathMoves, seed)
        heads, nodes = block.arcs.heads, len(block.nodes)
        forwards = columns.link_of_group * (1 if block.directed else 2)
        demands = block.sources, self.demands, block.targets, block.targets, np.arange(nodes)
        self.moves.set_network(
            Arcs.of(nodes, heads[forwards ^ 1], heads[forwards]),
            demands if block.directed else widen_targets(block, self.demands),
            block.directed,
        )

    def repair(self, clock: Clock) -> bool:
        self.moves.may_go_on = lambda looks: clock.allows(STEPS_A_LOOK * looks)
        if served := self.moves.repair(clock.check):
            self.best.offer(self.design())
        return served

    def end_epoch(self, clock: Clock) -> None:
        self.best.offer(self.design(best=True))


def widen_targets(block: Block, amounts: Indices) -> tuple[Indices, ...]:
    """Return undirected demands as `PathMoves` takes them, each with as many targets as can be.

    If other demands of D or more join some nodes, a flow of D to any of them is as good as a flow
    to all. Ranked in the order of Prim's algorithm on the demands, those nodes are consecutive.
    """
    forest: nx.Graph[int] = nx.Graph()
    pairs = np.column_stack((block.sources, block.targets, amounts))
    forest.add_weighted_edges_from(pairs.tolist())
    ranks, demands = np.full(len(block.nodes), -1), []
    # For each rank: the demand that joins its node, and the last rank before it with a smaller one.
    joins: list[tuple[int, int]] = []
    for old, new, data in nx.maximum_spanning_edges(forest, algorithm="prim"):
        if ranks[old] < 0:  # a new tree starts
            ranks[old] = len(joins)
            joins.append((0, -1))
        ranks[new], low, amount = len(joins), len(joins) - 1, data["weight"]
        while joins[low][0] >= amount:
            low = joins[low][1]
        joins.append((amount, low))
        demands.append((new, amount, low, ranks[new] - 1))
    demands.sort(key=lambda demand: -demand[1])
    return *np.array(demands, np.int64).T.copy(), ranks
