"""Seeded instances of network design. The capacities and costs are made up."""

import warnings

import networkx as nx
import numpy as np

from capndp import Instance

CAPACITIES = (10, 40, 100, 400)


def options(rng, links, lengths):
    """Give each link four options, whose costs are concave in capacity and grow with its length."""
    return [
        (a, b, capacity, round(length * capacity**0.6 * rng.uniform(0.9, 1.1)) + 1)
        for (a, b), length in zip(links, lengths, strict=True)
        for capacity in CAPACITIES
    ]


def random_pairs(rng, nodes, count, amounts=(10, 500)):
    """Return demands between two amounts. Any one link can carry up to 550."""
    ends = [rng.choice(len(nodes), 2, replace=False) for _ in range(count)]
    return [(nodes[s], nodes[t], int(rng.integers(*amounts, endpoint=True))) for s, t in ends]


def outerplanar_links(rng, n, chord_share=0.75):
    """Return a ring and a share of the chords of a random triangulation, in random order."""
    links, polygons = [(k, (k + 1) % n) for k in range(n)], [(0, n - 1)]
    while polygons:
        low, high = polygons.pop()
        apex = int(rng.integers(low + 1, high))
        for a, b in ((low, apex), (apex, high)):
            if b - a > 1:
                polygons.append((a, b))
                if rng.random() < chord_share:
                    links.append((a, b))
    names = rng.permutation(n).tolist()
    return [(names[links[k][0]], names[links[k][1]]) for k in rng.permutation(len(links))]


def outerplanar(n, pairs, seed=0, amounts=(10, 500)):
    rng = np.random.default_rng(seed)
    links = outerplanar_links(rng, n)
    edges = options(rng, links, rng.uniform(5, 50, len(links)))
    return Instance(edges, random_pairs(rng, range(n), pairs, amounts))


def ladder(n, demand, seed=0):
    """One demand between opposite corners. Capacities vary, so no divisor makes it smaller."""
    rng = np.random.default_rng(seed)
    links = [(k, k + 1) for k in range(0, n, 2)] + [(k, k + 2) for k in range(n - 2)]
    capacities = rng.integers(demand // 8, demand * 3 // 4, (len(links), 4))
    lengths = rng.uniform(5, 50, (len(links), 1)) * rng.uniform(0.9, 1.1, capacities.shape)
    costs = np.ceil(lengths * capacities**0.6).astype(int)
    edges = [
        (a, b, capacity, cost)
        for (a, b), held, paid in zip(links, capacities.tolist(), costs.tolist(), strict=True)
        for capacity, cost in zip(held, paid, strict=True)
    ]
    return Instance(edges, [(0, n - 1, demand)])


def real_network(name, seed=0):
    """A topology of the package topohub, with its real lengths and n / 2 random pairs."""
    import topohub

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)  # topohub leaves its file open
        rng, data = np.random.default_rng(seed), topohub.get(name)
    links = [(link["source"], link["target"]) for link in data["edges"]]
    lengths = np.array([link["dist"] for link in data["edges"]])
    nodes = [node["id"] for node in data["nodes"]]
    edges = options(rng, links, 1 + 25 * lengths / lengths.mean())
    return Instance(edges, random_pairs(rng, nodes, len(nodes) // 2))


def steiner_graph(shape, n, terminals, seed=0):
    """Return a graph with a `cost` on each edge, and the nodes to connect.

    The shape is "grid", or the mean degree of a random connected graph.
    """
    rng = np.random.default_rng(seed)
    if shape == "grid":
        graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(*[int(n**0.5)] * 2))
    else:
        graph = nx.Graph((k, int(rng.integers(k))) for k in range(1, n))
        for _ in range(int(n * (shape / 2 - 1))):
            graph.add_edge(*rng.choice(n, 2, replace=False).tolist())
    for *_, data in graph.edges(data=True):
        data["cost"] = int(rng.integers(1, 101 if shape == "grid" else 11))
    return graph, rng.choice(len(graph), terminals, replace=False).tolist()


def grid_with_pairs(side, pairs, seed=0):
    """A sparse network in which any edge is enough, and the pairs need not join each other."""
    graph, nodes = steiner_graph("grid", side**2, 2 * pairs, seed)
    demands = [(*pair, 1) for pair in zip(nodes[::2], nodes[1::2], strict=True)]
    return Instance.from_networkx(graph, demands, capacity=1)


def served_together(cables, source, loads):
    """The manual's recipe: each load has a free edge to a super-sink."""
    to_sink = [(node, "sink", load, 0) for node, load in loads.items()]
    return Instance(cables + to_sink, [(source, "sink", sum(loads.values()))])


def street_grid(side, capacity, seed=0):
    """Heat for a house at every third corner, from one corner of the town."""
    graph, nodes = steiner_graph("grid", side**2, side**2 // 3, seed)
    loads = {node: 1 + node % 5 for node in nodes if node}
    return served_together([(a, b, capacity, c) for a, b, c in graph.edges(data="cost")], 0, loads)


def wind_farm(turbines, seed=0):
    """Turbines on a rough lattice, each with cables to its six nearest and to the substation.

    A thin cable carries four turbines, and a thick one eight.
    """
    rng, side = np.random.default_rng(seed), int(np.ceil(turbines**0.5))
    places = np.column_stack(np.divmod(np.arange(turbines), side)) + rng.uniform(
        -0.3, 0.3, (turbines, 2)
    )
    places = 100 * np.vstack((places, [[-1, side / 2]]))
    lengths = np.linalg.norm(places[:, None] - places, axis=2)
    links = {
        (min(a, b), max(a, b))
        for a in range(turbines)
        for b in [*lengths[a].argsort()[1:7].tolist(), turbines]
    }
    cables = [
        (a, b, capacity, round(rate * lengths[a, b]))
        for a, b in sorted(links)
        for capacity, rate in ((4, 1), (8, 1.4))
    ]
    return served_together(cables, turbines, dict.fromkeys(range(turbines), 1))


def knapsack(kind, n=10_000, seed=0):
    """Return the capacities, costs and demand of one of the usual kinds of test instance."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1001, n)
    capacities, costs = {
        "uncorrelated": (sizes, rng.integers(1, 1001, n)),
        "weakly correlated": (sizes, np.maximum(sizes + rng.integers(-100, 101, n), 1)),
        "strongly correlated": (sizes, sizes + 100),
        "almost strongly correlated": (sizes, sizes + rng.integers(98, 103, n)),
        "inversely correlated": (sizes * 9 // 10 + 100, sizes * 9 // 10 + 1),
        "subset sum": (sizes, sizes),
    }[kind]
    return capacities.tolist(), costs.tolist(), int(capacities.sum() * rng.uniform(0.2, 0.8))
