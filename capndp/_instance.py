"""Instance: a network and its demands, checked once."""

import reprlib
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from numbers import Number
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._model.geography import Point, project
from ._model.numbers import Exact, exact

if TYPE_CHECKING:
    import networkx as nx


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    capacity: Any
    cost: Any


class Demand(NamedTuple):
    source: Hashable
    target: Hashable
    demand: Any


class Instance:
    """A network whose edges can be bought, and the capacity that pairs of its nodes need.

    Numbers must be finite and not negative. A float means its shortest decimal spelling.

    Cost: time in proportion to the edges and demands.

    Parameters
    ----------
    edges : iterable of (source, target, capacity, cost)
        Nodes are any hashables. Parallel edges are the options for one link, and any number of
        them can be bought. A cost of 0 is capacity that is already there.
    demands : iterable of (source, target, demand), or a mapping {(source, target): demand}
        Each must be met on its own, as a minimum cut. Of repeats, the largest counts.
    directed : bool
        Whether an edge carries flow only from its source to its target.

    Examples
    --------
    >>> Instance([("a", "b", 10, 4), ("b", "c", 10, 3)], {("a", "c"): 5})
    <Instance, undirected: 3 nodes, 2 edges, 1 demands>
    """

    def __init__(
        self,
        edges: Iterable[Iterable[Any]],
        demands: Iterable[Iterable[Any]] | Mapping[Any, Any],
        directed: bool = False,
    ) -> None:
        if directed not in (True, False):
            raise TypeError(f"directed must be True or False, not {reprlib.repr(directed)}")
        self._directed = bool(directed)
        self._index: dict[Hashable, int] = {}
        self._coordinates: dict[Hashable, Point] = {}
        self._has_catalogue = False

        self._edges, ends, numbers = self._read(edges, Edge)
        self._ends = np.array(ends, np.int64).reshape(-1, 2)
        self._capacities, self._costs = numbers[::2], numbers[1::2]

        if isinstance(demands, Mapping):
            demands = [(*p, d) if isinstance(p, tuple) else (p, d) for p, d in demands.items()]
        listed, ends, numbers = self._read(demands, Demand)
        largest: dict[tuple[int, int], int] = {}
        for k, (s, t) in enumerate(zip(ends[::2], ends[1::2], strict=True)):
            pair = (s, t) if directed or s < t else (t, s)
            if pair not in largest or numbers[k] > numbers[largest[pair]]:
                largest[pair] = k
        self._demands = tuple(listed[k] for k in largest.values())
        # For each of `demands`: its nodes' numbers, and its amount.
        self._needs = [(ends[2 * k], ends[2 * k + 1], numbers[k]) for k in largest.values()]

    def _read(self, rows: Any, kind: Any) -> tuple[tuple[Any, ...], list[int], list[Exact]]:
        """Return rows as tuples of a kind, and the numbers of their nodes and amounts, flat."""
        name, fields, index = kind.__name__.lower(), kind._fields, self._index
        if hasattr(rows, "itertuples"):  # iterating over a DataFrame gives its column names
            rows = (rows[list(fields)] if set(fields) <= set(rows) else rows).itertuples(
                index=False
            )
        if not isinstance(rows, Iterable):
            raise TypeError(f"{name}s must be an iterable, not {type(rows).__name__}")
        items, ends, numbers = [], [], []
        for k, row in enumerate(rows):
            try:
                item = kind(**row) if isinstance(row, dict) else kind(*row)
            except TypeError:
                shape = ", ".join(fields)
                raise ValueError(f"{name} {k} must be ({shape}), not {reprlib.repr(row)}") from None
            field = "node"
            try:
                for node in item[:2]:
                    if isinstance(node, float) and node != node:
                        raise ValueError("is NaN")
                    ends.append(index.setdefault(node, len(index)))
                for field, value in zip(fields[2:], item[2:], strict=True):  # noqa: B007
                    numbers.append(exact(value))
            except (TypeError, ValueError) as error:
                cause = "is not hashable" if "unhashable" in str(error) else error
                where = f"{name} {k} ({item.source!r}, {item.target!r})"
                raise type(error)(f"{where}: its {field} {cause}") from None
            items.append(item)
        return tuple(items), ends, numbers

    @classmethod
    def from_networkx(
        cls,
        graph: "nx.Graph[Any]",
        demands: Iterable[Iterable[Any]] | Mapping[Any, Any],
        capacity: Hashable = "capacity",
        cost: Hashable = "cost",
    ) -> "Instance":
        """Take the edges, in the order of `graph.edges`, from any kind of networkx graph.

        `capacity` and `cost` name edge attributes. A number that names none is that value on every
        edge. A directed graph gives a directed instance. For `Solution.plot`, nodes may have
        `Longitude` and `Latitude`, `lon` and `lat`, `pos`, or `x` and `y`.

        Cost: time in proportion to the graph and the demands.

        >>> import networkx as nx
        >>> Instance.from_networkx(nx.cycle_graph(4), [(0, 2, 2)], capacity=1, cost=1)
        <Instance, undirected: 4 nodes, 4 edges, 1 demands>
        """
        edges = []
        names: set[Any] = {name for *_, data in graph.edges(data=True) for name in data}
        constants = {x: x for x in (capacity, cost) if isinstance(x, Number) and x not in names}
        for source, target, attributes in graph.edges(data=True):
            data: dict[Any, Any] = {**attributes, **constants}
            for name in (capacity, cost):
                if name not in data:
                    raise ValueError(f"edge ({source!r}, {target!r}) has no attribute {name!r}")
            edges.append((source, target, data[capacity], data[cost]))
        instance = cls(edges, demands, graph.is_directed())
        places = project(points(graph, "Longitude", "Latitude") or points(graph, "lon", "lat"))
        instance._add_nodes(graph, places or points(graph, "pos") or points(graph, "x", "y"))
        return instance

    def _add_nodes(self, nodes: Iterable[Hashable], coordinates: dict[Hashable, Point]) -> None:
        """Add the nodes that no edge or demand names, and the places to draw nodes at."""
        for node in nodes:
            self._index.setdefault(node, len(self._index))
        self._coordinates = coordinates

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The edges as they were given. A solution names them by their positions here."""
        return self._edges

    @property
    def demands(self) -> tuple[Demand, ...]:
        """The demands, with only the largest of each pair."""
        return self._demands

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The nodes, in the order in which they were first named."""
        return tuple(self._index)

    @property
    def directed(self) -> bool:
        """Whether an edge carries flow only from its source to its target."""
        return self._directed

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return (
            f"<Instance, {kind}: {len(self._index)} nodes, {len(self.edges)} edges, "
            f"{len(self.demands)} demands>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": 1,
            "edges": [tuple(edge) for edge in self.edges],
            "demands": [tuple(demand) for demand in self.demands],
            "directed": self.directed,
            "nodes": self.nodes,
            "coordinates": self._coordinates,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle(state, "Instance")
        Instance.__init__(self, state["edges"], state["demands"], state["directed"])
        self._add_nodes(state["nodes"], state["coordinates"])


def points(graph: "nx.Graph[Any]", *keys: str) -> dict[Hashable, Point]:
    """Return the nodes whose attributes of these names hold two numbers, with those numbers."""
    found = {}
    for node, data in graph.nodes(data=True):
        with suppress(KeyError, TypeError, ValueError):
            x, y = np.array([data[key] for key in keys], float).ravel().tolist()
            if np.isfinite([x, y]).all():
                found[node] = x, y
    return found


def check_pickle(state: Any, kind: str, newest: int = 1) -> None:
    version = state.get("version") if isinstance(state, dict) else None
    if version not in range(1, newest + 1):
        raise ValueError(f"{kind} pickle of format {version!r}: this release reads up to {newest}")
