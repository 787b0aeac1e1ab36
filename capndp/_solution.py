"""What the solvers return."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

import networkx as nx

from ._instance import Instance, check_pickle
from ._io.plot import draw, require_matplotlib
from ._io.summary import as_json, table_of_links
from ._model.numbers import show_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Stored:
    """Pickles as a format version and the fields by name."""

    _VERSION = 1

    def __getstate__(self) -> dict[str, Any]:
        return {"version": self._VERSION} | {f.name: getattr(self, f.name) for f in fields(self)}  # type: ignore[arg-type]

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle(state, type(self).__name__, self._VERSION)
        self.__init__(**{name: value for name, value in state.items() if name != "version"})  # type: ignore[misc]


@dataclass(frozen=True)
class BlockReport(_Stored):
    """How one biconnected block, or one covering program, was solved."""

    _VERSION = 2  # format 1 has no `merges`

    kind: str
    algorithm: str
    nodes: tuple[Any, ...] = field(repr=False)
    cost: int | float
    lower_bound: int | float
    guarantee: int | float
    t: int | None = None
    q: int | None = None
    alpha: int | None = None
    r: int | None = None
    rounds: int | None = None
    merges: int | None = None


@dataclass(frozen=True, eq=False)
class _Result(_Stored):
    cost: int | float
    lower_bound: int | float
    gap: float
    guarantee: int | float
    status: Literal["optimal", "feasible"]
    blocks: tuple[BlockReport, ...] = field(repr=False)

    def __str__(self) -> str:
        gap = f"{self.gap:.2%}" if not 0 < self.gap < 1e-4 else "under 0.01%"
        verdict = "proven optimal" if self.status == "optimal" else "feasible"
        cost, bound = show_number(self.cost), show_number(self.lower_bound)
        return f"Cost         {cost}\nLower bound  {bound}\nGap          {gap} ({verdict})"


@dataclass(frozen=True, eq=False)
class CoveringSolution(_Result):
    """The chosen `columns`, sorted, with the same figures as a `Solution`."""

    columns: list[int]

    def __str__(self) -> str:
        return f"{super().__str__()}\nColumns      {', '.join(map(str, self.columns))}"


@dataclass(frozen=True, eq=False)
class Solution(_Result):
    """A verified design, and how far from optimal it can be.

    Attributes
    ----------
    edges : list of int
        The sorted positions of the chosen edges in `instance.edges`.
    cost : number
        Their total cost.
    lower_bound : number
        No design costs less.
    gap : float
        `(cost - lower_bound) / cost`, or 0 if the cost is 0.
    guarantee : number
        `cost <= guarantee * lower_bound`.
    status : str
        "optimal" if that is proven, else "feasible".
    blocks : tuple
        For each biconnected block that carries a demand: its class and how it was solved.
    """

    edges: list[int] = field(repr=False)
    instance: Instance = field(repr=False)

    def to_networkx(self) -> "nx.MultiGraph[Any]":
        """Return all nodes and the chosen edges, keyed by position, with capacity and cost.

        Cost: time in proportion to the nodes and the chosen edges.

        >>> solution = solve(Instance([("a", "b", 10, 4)], [("a", "b", 5)]))
        >>> list(solution.to_networkx().edges(data=True))
        [('a', 'b', {'capacity': 10, 'cost': 4})]
        """
        graph: nx.MultiGraph[Any] = nx.MultiDiGraph() if self.instance.directed else nx.MultiGraph()
        graph.add_nodes_from(self.instance.nodes)
        for position in self.edges:
            source, target, capacity, cost = self.instance.edges[position]
            graph.add_edge(source, target, position, capacity=capacity, cost=cost)
        return graph

    def to_json(self) -> str:
        """Return the text that `capndp solve --json` prints, and `capndp verify` reads.

        Cost: time in proportion to the chosen edges.

        >>> import json
        >>> solution = solve(Instance([("a", "b", 10, 4)], [("a", "b", 5)]))
        >>> json.loads(solution.to_json())["edges"]
        [0]
        """
        names = "status", "cost", "lower_bound", "gap", "guarantee"
        return as_json(self.instance, self.edges, {name: getattr(self, name) for name in names})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the network, with the chosen capacity as line width and the demand nodes marked.

        Draws on a new matplotlib figure unless given axes, and returns the axes.

        Cost: time in proportion to the network, or more if its nodes must be laid out by springs.

        >>> from matplotlib.figure import Figure
        >>> solution = solve(Instance([("a", "b", 10, 4)], [("a", "b", 5)]))
        >>> solution.plot(Figure().add_subplot()).get_title()
        'Cost 4, optimal'
        """
        require_matplotlib()
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.figure(figsize=(9, 7), layout="constrained").add_subplot()
        draw(self.instance, self.edges, ax)
        verdict = "optimal" if self.status == "optimal" else f"gap {self.gap:.1%}"
        ax.set_title(f"Cost {show_number(self.cost)}, {verdict}")
        return ax

    def __str__(self) -> str:
        return f"{super().__str__()}\n\n{table_of_links(self.instance, self.edges)}"
