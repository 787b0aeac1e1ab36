"""A picture of a design. Only this module needs matplotlib."""

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from .._instance import Instance
from .._model.numbers import exact, show_number
from .summary import by_link
from .text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BUILT, UNUSED, DEMAND = "#1f6fb2", "#c9ced4", "#e0701a"
# Up to so many nodes all are named. Past that, up to so many with a demand are.
MOST_NAMED, MOST_LABELS = 35, 80


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError("plot needs matplotlib: pip install matplotlib") from None


def layout(instance: Instance) -> Any:
    """Place the nodes by their coordinates, or on their outer cycle, or else by springs."""
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(range(len(instance.nodes)))
    graph.add_edges_from((a, b) for a, b in instance._ends.tolist() if a != b)
    places = np.array([instance._coordinates.get(n, (np.nan,) * 2) for n in instance.nodes], float)
    known = np.flatnonzero(~np.isnan(places.reshape(-1, 2)[:, 0])).tolist()
    if len(known) > len(graph) / 3:
        # A node without coordinates goes among its neighbours, a little aside.
        aside = 0.02 * np.ptp(places[known], axis=0).max()
        for node in [node for layer in nx.bfs_layers(graph, known) for node in layer] + list(graph):
            if np.isnan(places[node, 0]):
                near = [other for other in graph[node] if not np.isnan(places[other, 0])]
                angle = 2.4 * node
                places[node] = places[near or known].mean(axis=0)
                places[node] += aside * np.array([math.cos(angle), math.sin(angle)])
        return places
    with_apex = nx.Graph([*graph.edges, *((-1, node) for node in graph)])
    embedding: Any
    is_outerplanar, embedding = nx.check_planarity(with_apex)
    if not is_outerplanar and len(graph) < 500:  # from there on, networkx needs SciPy
        return np.array(list(nx.spring_layout(graph, seed=0, iterations=200).values()))
    order = (
        embedding.neighbors_cw_order(-1)
        if is_outerplanar and graph
        else nx.dfs_preorder_nodes(graph)
    )
    angles = 2 * np.pi * np.argsort(list(order)) / max(len(graph), 1)
    return np.column_stack((np.cos(angles), np.sin(angles)))


def draw(instance: Instance, chosen: list[int], ax: "Axes") -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    places, index = layout(instance), instance._index
    links = np.unique(np.sort(instance._ends, axis=1), axis=0)
    ax.add_collection(LineCollection(list(places[links]), colors=UNUSED, linewidths=0.7, zorder=1))

    built: dict[tuple[Hashable, Hashable], Any] = {
        ends: sum(exact(instance.edges[position].capacity) for position in positions)
        for ends, positions in by_link(instance, chosen).items()
    }
    largest, scale = max(built.values(), default=1), min(1, 12 / math.sqrt(len(places) + 1))

    def width(capacity: Any) -> float:
        return scale * (0.8 + 5.2 * float(Fraction(capacity) / largest))

    segments = [places[[index[a], index[b]]] for a, b in built]
    widths = [width(capacity) for capacity in built.values()]
    if instance.directed:
        for (a, b), line_width in zip(segments, widths, strict=True):
            style = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.1", "shrinkB": 6}
            ax.annotate("", b, a, arrowprops=style | {"color": BUILT, "lw": line_width}, zorder=2)
    else:
        ax.add_collection(LineCollection(segments, colors=BUILT, linewidths=widths, zorder=2))

    x, y = places.reshape(-1, 2).T
    wanted = np.zeros(len(places), bool)
    pairs = [(s, t) for s, t, amount in instance._needs if amount and s != t]
    wanted[np.array(pairs, int)] = True
    ax.scatter(x[~wanted], y[~wanted], s=18 * scale**2, c="white", edgecolors="#555555", zorder=3)
    ax.scatter(x[wanted], y[wanted], s=60 * scale**2, c=DEMAND, edgecolors="white", zorder=4)
    labelled = np.flatnonzero(wanted | (len(places) <= MOST_NAMED))
    names = instance.nodes
    for node in labelled if len(labelled) <= MOST_LABELS else ():
        ax.annotate(
            printable(str(names[node]))[:40],
            places[node],
            (5, 5),
            textcoords="offset points",
            fontsize=7,
            zorder=5,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.6},
            parse_math=False,  # a name such as $x$ is not a formula
            usetex=False,
        )

    capacities = sorted(set(built.values()))
    shown = sorted({capacities[k] for k in (0, len(capacities) // 2, -1)}) if capacities else []
    key = [
        Line2D([], [], color=BUILT, lw=width(c), label=f"capacity {show_number(c)}") for c in shown
    ]
    key.append(Line2D([], [], color=UNUSED, lw=0.7, label="not built"))
    key.append(Line2D([], [], color=DEMAND, marker="o", ls="", label="has a demand"))
    ax.legend(handles=key, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set_axis_off()
