"""Loads that one source serves together, and the limits on time and on tables."""

import itertools
import time
import tracemalloc

import networkx as nx
import numpy as np
import pytest

from capndp import InfeasibleError, Instance, min_knapsack, solve, verify
from capndp._graph.blocks import split
from capndp._model.clock import OutOfTime, meter
from capndp._model.problem import Problem


def together(cables, source, loads, demand=None, directed=False, sink_cost=0):
    to_sink = [(node, "sink", load, sink_cost) for node, load in loads.items()]
    return Instance(cables + to_sink, [(source, "sink", demand or sum(loads.values()))], directed)


def streets(side, capacity, cost=lambda a, b: 1):
    return [(a, b, capacity, cost(a, b)) for a, b in nx.grid_2d_graph(side, side).edges]


def test_a_grid_of_houses_is_proven():
    houses = dict.fromkeys(list(itertools.product(range(6), repeat=2))[1:], 1)
    solution = solve(together(streets(6, 100), (0, 0), houses))
    assert (solution.cost, solution.status) == (35, "optimal")


@pytest.mark.parametrize("way", ["to a sink", "from a source", "floats"])
def test_ample_capacities_give_the_steiner_tree(rng, way):
    cables = streets(9, 1000, lambda a, b: int(rng.integers(1, 50)))
    nodes = [divmod(k, 9) for k in rng.choice(np.arange(1, 81), 20, replace=False).tolist()]
    loads = {
        node: rng.uniform(1, 9) if way == "floats" else int(rng.integers(1, 9)) for node in nodes
    }
    instance = together(cables, (0, 0), loads, sum(loads.values()) - 1e-9 * (way == "floats"))
    if way == "from a source":
        instance = Instance(instance.edges, [("sink", (0, 0), sum(loads.values()))])
    tree, solution = solve(Instance(cables, [((0, 0), node, 1) for node in nodes])), solve(instance)
    assert (solution.cost, solution.status) == (tree.cost, "optimal")


def test_a_proven_tree_is_not_pruned_cut_by_cut(monkeypatch, rng):
    cables = streets(10, 1000, lambda a, b: int(rng.integers(1, 100)))
    houses = {divmod(k, 10): 1 + k % 5 for k in range(1, 100, 3)}
    calls, short = itertools.count(), Problem.short
    monkeypatch.setattr(Problem, "short", lambda *given: (next(calls), short(*given))[1])
    assert solve(together(cables, (0, 0), houses)).status == "optimal"
    assert next(calls) < 100


def test_tight_capacities_have_the_bound_of_the_tree(rng):
    cables = streets(8, 33, lambda a, b: int(rng.integers(1, 50)))
    houses = dict.fromkeys(list(itertools.product(range(8), repeat=2))[1:], 1)
    instance = together(cables, (0, 0), houses)
    solution, tree = solve(instance, time_limit=1), nx.Graph()
    tree.add_weighted_edges_from((a, b, cost) for a, b, _, cost in cables)
    assert solution.lower_bound >= nx.minimum_spanning_tree(tree).size("weight")
    assert verify(instance, solution.edges) == []


def cheapest(instance):
    """Try every set of the edges that cost something, the cheapest first."""
    ((source, sink, demand),) = instance.demands
    paid, free = ([edge for edge in instance.edges if bool(edge.cost) is k] for k in (True, False))
    choices = [s for k in range(len(paid) + 1) for s in itertools.combinations(paid, k)]
    for chosen in sorted(choices, key=lambda edges: sum(edge.cost for edge in edges)):
        graph = nx.DiGraph()
        graph.add_nodes_from((source, sink))
        for a, b, capacity, _ in (*chosen, *free):
            for ends in [(a, b), (b, a)][: 2 - instance.directed]:
                graph.add_edge(
                    *ends, capacity=capacity + graph.edges.get(ends, {"capacity": 0})["capacity"]
                )
        if nx.maximum_flow_value(graph, source, sink) >= demand:
            return sum(edge.cost for edge in chosen)


@pytest.mark.parametrize("seed", range(60))
def test_small_networks_against_brute_force(seed):
    rng, directed, spare = (
        np.random.default_rng(seed),
        seed % 3 == 0,
        seed % 4 // 2 * (1 + seed % 2),
    )
    loads = {node: int(rng.integers(1, 6)) for node in range(seed % 2, 5)}
    links = [(k // 2, k) for k in range(1, 6)] + [
        rng.choice(6, 2, replace=False).tolist() for _ in range(3)
    ]
    sizes = [30] if seed % 5 < 2 else [9, 12, 30]
    cables = [(a, b, int(rng.choice(sizes)), int(rng.integers(1, 20))) for a, b in links]
    instance = together(cables, 0, loads, sum(loads.values()) - spare, directed, seed % 20 == 7)
    if cheapest(instance) is None:
        with pytest.raises(InfeasibleError):
            solve(instance)
    else:
        solution = solve(instance, "exact")
        assert solution.cost == solution.lower_bound == cheapest(instance)


def test_a_small_network_takes_no_large_table():
    edges = [("a", "b", 20_000_000, 4), ("b", "c", 25_000_001, 7), ("a", "c", 10_000_000, 3)]
    instance = Instance([*edges, ("a", "c", 40_000_000, 20)], [("a", "c", 30_000_000)])
    tracemalloc.start()
    try:
        solution, peak = solve(instance), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (solution.cost, solution.status, peak < 10**7) == (14, "optimal", True)


def test_a_design_comes_before_a_large_table(monkeypatch, rng):
    costs = []
    monkeypatch.setattr(
        "capndp._solver.solve_one_pair", lambda _, best, clock: costs.append(best.cost)
    )
    links = nx.ladder_graph(6).edges
    edges = [(a, b, int(rng.integers(10**5, 10**6)), 1) for a, b in links for _ in range(3)]
    solve(Instance(edges, [(0, 11, 200_000)]))
    assert costs[0] < len(edges) / 4


def test_a_knapsack_that_is_cut_short_keeps_its_best(monkeypatch, rng):
    monkeypatch.setattr("capndp._exact.knapsack.MOST_STATES", 50)
    monkeypatch.setattr("capndp._solver.start", lambda *given: None)
    monkeypatch.setattr("capndp._solver.Solver.improve", lambda *given: None)
    sizes = rng.integers(100, 1000, 300)
    solution = min_knapsack(sizes, sizes + 100, 50_000)
    assert solution.status == "feasible"
    assert solution.cost < 65_000


def test_the_flow_oracle_looks_at_the_clock(monkeypatch):
    houses = dict.fromkeys(list(itertools.product(range(60), repeat=2))[1:], 1)
    instance = together(streets(60, 5000), (0, 0), houses)
    (block,), _ = split(instance, [1] * len(instance.edges))
    monkeypatch.setattr(meter, "last_moment", time.monotonic())
    with pytest.raises(OutOfTime) as caught:
        block.problem.short(np.ones(block.problem.size, bool))
    assert any(str(entry.path).endswith("flow_bonds.pyx") for entry in caught.traceback)
