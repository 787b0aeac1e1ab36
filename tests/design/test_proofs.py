"""Proofs hold for numbers of any range, and the classes with a method of their own are solved."""

from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest

from capndp import Instance, min_knapsack, solve, solve_covering, verify
from capndp._improve.local_search import LocalSearch
from capndp._solver import Solver

from . import oracles


@pytest.fixture
def no_heuristics(monkeypatch):
    """A good design would hide a bound that is too high, so leave the branching on its own."""
    monkeypatch.setattr(Solver, "begin", lambda *given: None)
    monkeypatch.setattr(Solver, "round", lambda *given: None)
    monkeypatch.setattr(LocalSearch, "anneal", lambda *given: None)


def brute_force(matrix, demands, costs):
    subsets = np.arange(2 ** len(costs))[:, None] >> np.arange(len(costs)) & 1
    return int((subsets @ costs)[(subsets @ np.transpose(matrix) >= demands).all(axis=1)].min())


def wide_numbers(rng, size):
    """Return capacities of up to 14 digits, and costs that are nearly the same or as wide."""
    capacities, costs = (10 ** rng.uniform(0, rng.choice([6, 9, 14]), (2, size))).astype(int)
    return capacities, capacities + rng.integers(0, 5, size) if rng.random() < 0.7 else costs


@pytest.mark.usefixtures("no_heuristics")
@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 250), marks=pytest.mark.long)], ids=["few", "long"]
)
@pytest.mark.parametrize("kind", ["covering", "undirected", "directed"])
@pytest.mark.quick_cases(1)
def test_wide_ranges_against_brute_force(kind, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        capacities, costs = wide_numbers(rng, 11)
        if kind == "covering":
            matrix = (rng.random((rng.integers(1, 4), 11)) < 0.8) * capacities
            demands = (matrix * (rng.random(matrix.shape) < 0.5)).sum(axis=1)
            demands = np.minimum(demands + rng.integers(0, 2), matrix.sum(axis=1))
            solution = solve_covering(matrix, demands, costs, "exact")
        else:
            links = list(nx.complete_graph(int(rng.integers(2, 5)), nx.DiGraph).edges)
            ends = [links[k % len(links)] for k in range(11)]
            edges = [(*e, int(u), int(c)) for e, u, c in zip(ends, capacities, costs, strict=True)]
            network, some = Instance(edges, [], kind == "directed"), rng.permutation(11)[:8]
            pairs = [(*pair, int(oracles.max_flow(network, some, *pair))) for pair in links[:3]]
            instance = Instance(edges, pairs, network.directed)
            matrix, demands, _ = oracles.every_cut(instance)
            solution = solve(instance, "exact")
        optimum = brute_force(matrix, demands, costs) if len(demands) else 0
        assert (solution.lower_bound, solution.cost) == (optimum, optimum), seed


def table_optimum(capacities, costs, demand):
    """The textbook dynamic program."""
    least = np.append(0, np.full(demand, 2**60))
    for capacity, cost in zip(capacities, costs, strict=True):
        least = np.minimum(least, least[np.maximum(np.arange(demand + 1) - capacity, 0)] + cost)
    return least[-1]


@pytest.mark.parametrize("scale", [1, 10**25], ids=["int64", "big"])
@pytest.mark.parametrize(
    ("slope", "shift", "noise"), [(0, 0, 99), (1, 10, 1), (1, -9, 1), (1, 0, 1)]
)
def test_knapsacks_of_each_correlation(rng, scale, slope, shift, noise):
    for size in (1, 2, 3, 10, 30, 100, 300):
        capacities = rng.integers(10, 100, size)
        costs = slope * capacities + shift + rng.integers(0, noise, size)
        demand = int(rng.integers(1, capacities.sum() + 1))
        # Scaled, with a little more on each, so that no common divisor undoes it.
        large = [capacity * scale + (scale > 1) for capacity in capacities.tolist()]
        solution = min_knapsack(large, costs, demand * scale)
        assert solution.lower_bound == solution.cost == table_optimum(capacities, costs, demand)
        assert capacities[solution.columns].sum() >= demand
        assert size == 1 or solution.blocks[0].algorithm in ("knapsack", "free edges")


def test_a_knapsack_of_nearly_equal_items_is_proven_by_their_number(rng):
    sizes = 10**8 + rng.integers(0, 2 * 10**6, 40)
    solution = min_knapsack(sizes, sizes, 2070 * 10**6)
    assert solution.lower_bound == solution.cost == np.sort(sizes)[:21].sum()


def steiner_optimum(graph, terminals):
    """The cheapest spanning tree of the terminals with any set of other nodes."""
    others = set(graph) - set(terminals)
    chosen = (extra for k in range(len(others) + 1) for extra in combinations(others, k))
    parts = filter(nx.is_connected, (graph.subgraph([*terminals, *extra]) for extra in chosen))
    return min(nx.minimum_spanning_tree(part, "cost").size("cost") for part in parts)


def with_costs(rng, graph, most):
    graph = nx.convert_node_labels_to_integers(graph)
    for *_, data in graph.edges(data=True):
        data["cost"] = int(rng.integers(1, most))
    return graph


@pytest.mark.parametrize("searches", [True, False], ids=["searches", "no searches"])
def test_steiner_trees_in_any_arrangement(rng, request, searches):
    if not searches:
        request.getfixturevalue("no_heuristics")
    for trial in range(45):
        graph = with_costs(rng, nx.Graph(oracles.general_links(rng, 11)), rng.choice([3, 10**12]))
        terminals = rng.permutation(11)[: rng.integers(4, 12)].tolist()
        star = [(terminals[0], node) for node in terminals[1:]]
        pairs = [star, pairwise(terminals), combinations(terminals, 2)][trial % 3]
        demands = [(*pair, int(rng.integers(1, 8))) for pair in pairs]
        solution = solve(Instance.from_networkx(graph, demands, capacity=7))
        assert solution.lower_bound == solution.cost == steiner_optimum(graph, terminals)


def test_a_steiner_tree_whose_lp_is_fractional():
    """The even corners of a cube of four dimensions, at equal costs."""
    graph = with_costs(np.random.default_rng(0), nx.hypercube_graph(4), 2)
    terminals = [node for node in graph if node.bit_count() % 2 == 0]
    solution = solve(Instance.from_networkx(graph, dict.fromkeys(pairwise(terminals), 1), 1))
    assert solution.lower_bound == solution.cost == steiner_optimum(graph, terminals)


@pytest.mark.parametrize(("terminals", "algorithm"), [(20, "Steiner tree"), (225, "spanning tree")])
def test_trees_in_a_grid_are_proven(rng, terminals, algorithm):
    graph = with_costs(rng, nx.grid_2d_graph(15, 15), 100)
    nodes = rng.permutation(225)[:terminals].tolist()
    instance = Instance.from_networkx(graph, dict.fromkeys(pairwise(nodes), 1), capacity=1)
    solution = solve(instance)
    assert (solution.status, solution.blocks[0].algorithm) == ("optimal", algorithm)
    assert verify(instance, solution.edges) == []
    rival = nx.approximation.steiner_tree(graph, nodes, "cost", method="kou")
    assert solution.cost <= rival.size("cost")
