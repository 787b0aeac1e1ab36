"""Checks a design exactly, and says where it falls short."""

import operator
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ._graph.arcs import Arcs
from ._graph.blocks import split
from ._graph.flow_bonds import FlowBonds
from ._instance import Instance
from ._io.records import listing
from ._model.numbers import Exact, Mask, amounts, plain, spell


class InfeasibleError(ValueError):
    """No choice meets the demands. The message names the pair or row, and what is missing."""


class Unmet(NamedTuple):
    """A demand that a design does not meet, with a minimum cut between its nodes."""

    source: Hashable
    target: Hashable
    demand: Any
    capacity: int | float  # of the chosen edges in the cut
    cut: tuple[int, ...]  # the positions of all edges across it, chosen or not


def verify(instance: Instance, edges: Iterable[int]) -> list[Unmet]:
    """Return the demands that the edges at these positions leave unmet: none if they are feasible.

    The arithmetic is exact. A position that is listed twice counts once.

    Cost: at most two maximum flows for each demand.

    >>> edges = [("a", "b", 10, 4), ("a", "b", 40, 9)]  # source, target, capacity, cost
    >>> verify(Instance(edges, [("a", "b", 30)]), [0])
    [Unmet(source='a', target='b', demand=30, capacity=10, cut=(0, 1))]
    """
    check_instance(instance)
    design = np.zeros(len(instance.edges), bool)
    for edge in edges:
        if isinstance(edge, bool | np.bool_) or not hasattr(edge, "__index__"):
            raise TypeError(f"edges must be positions in instance.edges, not {edge!r}")
        if not 0 <= operator.index(edge) < len(design):
            raise IndexError(f"there is no edge {edge}: the instance has {len(design)}")
        design[edge] = True
    blocks, apart = split(instance, [0] * len(design))
    if not apart and not any(b.problem.short(design[b.problem.positions]).size for b in blocks):
        return []
    demands = range(len(instance.demands))
    return [unmet for unmet, _ in shortfalls(instance, design, demands, instance.directed)]


def check_instance(instance: Any) -> None:
    if not isinstance(instance, Instance):
        raise TypeError(
            f"expected an Instance, not {type(instance).__name__}: "
            "see Instance, Instance.from_networkx and read"
        )


def shortfalls(
    instance: Instance, design: Mask, demands: Iterable[int], directed: bool
) -> Iterator[tuple[Unmet, Exact]]:
    """Yield those of some demands that are unmet, each with its cut's exact capacity."""
    graph = FlowBonds(Arcs.of(len(instance._index), *instance._ends.T), directed)
    held, needed = amounts(instance._capacities, [amount for _, _, amount in instance._needs])
    weights = np.repeat(np.where(design, held, 0), 2)
    if directed:
        weights[1::2] = 0
    for k in demands:
        s, t, _ = instance._needs[k]
        if s == t:
            continue
        starts, arcs, _ = graph.short(weights, needed[k : k + 1], np.array([s]), np.array([t]), 1)
        if len(starts) > 1:
            across = arcs[: starts[1]].tolist()
            cut = sorted(arc >> 1 for arc in across if not (directed and arc & 1))
            capacity = sum(instance._capacities[edge] for edge in cut if design[edge])
            yield Unmet(*instance.demands[k], plain(capacity), tuple(cut)), capacity


def describe_cut(instance: Instance, cut: Iterable[int]) -> str:
    links: dict[frozenset[Hashable], str] = {}
    for source, target, _, _ in (instance.edges[edge] for edge in cut):
        arrow = "->" if instance.directed else "-"
        links.setdefault(frozenset((source, target)), f"{source!r} {arrow} {target!r}")
    names = list(links.values())
    if not names:
        return "the cut between them, which has no edge,"
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return f"the cut [{', '.join(names[:8])}{more}]"


def infeasible(instance: Instance, demand: int) -> InfeasibleError:
    """Explain why not even all edges together meet a demand."""
    every_edge = np.ones(len(instance.edges), bool)
    unmet, capacity = next(shortfalls(instance, every_edge, [demand], instance.directed))
    amount, hints, cut = instance._needs[demand][2], "", set(unmet.cut)
    rest: nx.MultiGraph[Any] = nx.MultiDiGraph() if instance.directed else nx.MultiGraph()
    rest.add_nodes_from(unmet[:2])
    rest.add_edges_from(edge[:2] for k, edge in enumerate(instance.edges) if k not in cut)
    back = nx.reverse_view(rest) if isinstance(rest, nx.DiGraph) else rest
    island = min(
        (list(nx.bfs_tree(*side)) for side in ((back, unmet.target), (rest, unmet.source))), key=len
    )
    if len(island) > 1:
        hints += f". It parts {len(island)} nodes from the rest: {listing(island)}"
    if instance.directed and not any(shortfalls(instance, every_edge, [demand], False)):
        hints += ". The edges are one-way: if they should not be, use --undirected (directed=False)"
    if instance._has_catalogue and unmet.cut:
        hints += ". To let a link take an option more than once, give the catalogue a column copies"
    return InfeasibleError(
        f"the demand of {spell(amount)} from {unmet.source!r} to {unmet.target!r} cannot be met: "
        f"{describe_cut(instance, unmet.cut)} offers {spell(capacity)} in all, "
        f"and {spell(amount - capacity)} is missing{hints}"
    )
