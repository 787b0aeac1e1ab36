"""Independent answers, by networkx, by listing every cut, and by SciPy's MIP; and inputs."""

from fractions import Fraction
from itertools import combinations, product

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from capndp import Instance


def exactly(number):
    return Fraction(str(number))


def max_flow(instance, edges, source, target):
    graph = nx.DiGraph() if instance.directed else nx.Graph()
    graph.add_nodes_from([source, target])
    for a, b, capacity, _ in (instance.edges[k] for k in edges):
        held = graph.get_edge_data(a, b, {"capacity": 0})["capacity"]
        graph.add_edge(a, b, capacity=held + exactly(capacity))
    return nx.maximum_flow_value(graph, source, target)


def is_feasible(instance, edges):
    return all(
        s == t or max_flow(instance, edges, s, t) >= exactly(d) for s, t, d in instance.demands
    )


def every_cut(instance):
    """Return the covering program with a row for each set of nodes that separates a demand."""
    rows, demands = [], []
    for sides in product((False, True), repeat=len(instance.nodes)):
        inside = dict(zip(instance.nodes, sides, strict=True))

        def crosses(a, b, inside=inside):
            return inside[a] > inside[b] if instance.directed else inside[a] != inside[b]

        demand = max((d for s, t, d in instance.demands if crosses(s, t)), default=0)
        if demand and (instance.directed or sides[0]):
            rows.append([capacity * crosses(a, b) for a, b, capacity, _ in instance.edges])
            demands.append(demand)
    return rows, demands, [edge.cost for edge in instance.edges]


def covering_optimum(rows, demands, costs):
    """For small integers only."""
    if not len(rows):
        return 0
    result = milp(
        costs,
        constraints=LinearConstraint(rows, lb=demands),
        integrality=np.ones(len(costs)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return round(result.fun)


def brute_force_optimum(instance):
    """Exact for any numbers, on a dozen edges."""
    rows, demands, costs = every_cut(instance)
    rows = [[exactly(value) for value in row] for row in rows]
    return min(
        sum(exactly(costs[k]) for k in chosen)
        for size in range(len(costs) + 1)
        for chosen in combinations(range(len(costs)), size)
        if all(
            sum(row[k] for k in chosen) >= exactly(d) for row, d in zip(rows, demands, strict=True)
        )
    )


def check_figures(solution, chosen, costs, optimum, factor):
    assert chosen == sorted(set(chosen))
    assert solution.cost == sum(costs[k] for k in chosen)
    assert solution.lower_bound <= optimum <= solution.cost
    assert solution.cost <= solution.guarantee * solution.lower_bound
    assert solution.guarantee <= factor
    assert solution.cost <= factor * solution.lower_bound
    assert (
        (solution.status == "optimal")
        == (solution.gap == 0)
        == (solution.lower_bound == solution.cost)
    )


def ring(n):
    return [(k, (k + 1) % n) for k in range(n)]


def outerplanar_links(rng, n):
    chords = []
    for a, b in map(sorted, rng.integers(0, n, (2 * n, 2)).tolist()):
        crossing = any(a < c < b < d or c < a < d < b for c, d in chords)
        if 1 < b - a < n - 1 and not crossing and (a, b) not in chords:
            chords.append((a, b))
    return ring(n) + chords


def general_links(rng, n):
    return ring(n) + [pair for pair in combinations(range(n), 2) if rng.random() < 0.4]


def mixed_links(rng, n):
    """Blocks of every class, glued at random nodes."""
    links, size = [], 1
    while size < n:
        k = min(int(rng.integers(2, 6)), n - size + 1)
        names = [int(rng.integers(size)), *range(size, size + k - 1)]
        block = [(0, 1)] if k == 2 else [outerplanar_links, general_links][rng.integers(2)](rng, k)
        links += [(names[a], names[b]) for a, b in block]
        size += k - 1
    return links


def random_instance(rng, links, pairs, directed=False, most_options=3):
    """Return a feasible instance, its edges shuffled. `pairs` lists them or is their number."""
    if directed:
        links = links + [(b, a) for a, b in links if rng.random() < 0.8]
    edges = [
        (a, b, int(rng.integers(1, 20)), int(rng.integers(0 if rng.random() < 0.1 else 1, 30)))
        for a, b in links
        for _ in range(rng.integers(1, most_options + 1))
    ]
    edges = [edges[k] for k in rng.permutation(len(edges))]
    network = Instance(edges, [], directed)
    if isinstance(pairs, int):
        pairs = [rng.choice(network.nodes, 2, replace=False).tolist() for _ in range(pairs)]
    flows = [int(max_flow(network, range(len(edges)), s, t)) for s, t in pairs]
    demands = [
        (*pair, int(rng.integers(min(f, 1), f + 1))) for pair, f in zip(pairs, flows, strict=True)
    ]
    return Instance(edges, demands, directed)
