"""What the solvers take and give: numbers, nodes, errors and copies."""

import pickle
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from capndp import InfeasibleError, Instance, min_knapsack, solve, solve_covering, verify

from .oracles import brute_force_optimum, exactly, is_feasible, ring

each_method = pytest.mark.parametrize("method", ["rounding", "auto", "exact"])
TRIANGLE = [("a", "b", 5, 1), ("b", "c", 5, 1), ("a", "c", 3, 9)]


@each_method
@pytest.mark.parametrize("number", [float, np.float32, Decimal, Fraction])
def test_a_float_means_its_shortest_decimal(method, number):
    edges = [(0, 1, number("0.1"), number("0.1")), (0, 1, number("0.7"), number("0.2"))]
    solution = solve(Instance(edges, [(0, 1, number("0.8"))]), method)
    assert (solution.edges, solution.cost) == ([0, 1], 0.3)


@each_method
@pytest.mark.parametrize("big", [10**15, 10**40, 10**400], ids=["1e15", "1e40", "1e400"])
@pytest.mark.parametrize("links", [[(0, 1)], ring(4), list(nx.complete_graph(4).edges)])
def test_one_unit_short_is_short(method, big, links):
    degree = sum(0 in link for link in links)
    edges = [(a, b, big, 1) for a, b in links]
    demands = [(0, 1, degree * big + 1)]
    with pytest.raises(InfeasibleError, match="and 1 is missing"):
        solve(Instance(edges, demands), method)
    assert len(edges) in solve(Instance([*edges, (0, 1, 1, 1000)], demands), method).edges


@each_method
@pytest.mark.parametrize("seed", range(40))
def test_numbers_of_very_different_sizes(method, seed):
    rng = np.random.default_rng(seed)
    links = [ring(4), [*ring(4), (0, 2)], [*ring(4), (0, 2), (1, 3)]][seed % 3]
    links += links[: 9 - len(links)]
    capacities = rng.choice(
        [1e-3, 0.25, 1e9, 2.5e9, 4e11, 1 / 3] if seed % 2 else [1e9, 4e10, 1e11], len(links)
    )
    costs = rng.choice([1e-6, 3e-6, 0.1, 1, 7e7, 1e15, 1e15 + 2], len(links))
    edges = [
        (*link, u, c) for link, u, c in zip(links, capacities.tolist(), costs.tolist(), strict=True)
    ]
    instance = Instance(
        edges, [(0, 2, float(np.sort(capacities)[2])), (1, 3, float(capacities.min()))]
    )
    solution, optimum = solve(instance, method), brute_force_optimum(instance)
    cost = sum(exactly(edges[k][3]) for k in solution.edges)
    assert is_feasible(instance, solution.edges)
    assert solution.lower_bound <= float(optimum) <= solution.cost == float(cost)
    assert solution.cost <= solution.guarantee * solution.lower_bound
    assert solution.guarantee <= 5
    assert solution.status == "feasible" or cost == optimum
    assert solution.status == "optimal" or method != "exact"


@each_method
def test_harmless_oddities(method):
    odd = [(None, None, 9, 0), ("a", (1, 2), 0, 0), (frozenset(), 7.5, 1, 1)]
    demands = [("a", "c", 2), ("c", "a", 4), ("a", "a", 99), ("a", "nowhere", 0), ("a", "c", 1)]
    solution = solve(Instance(odd + TRIANGLE, demands), method)
    assert (solution.edges, solution.cost, solution.status) == ([3, 4], 2, "optimal")


@each_method
@pytest.mark.parametrize("edges", [[], TRIANGLE])
def test_no_demands(method, edges):
    solution = solve(Instance(edges, {}), method)
    assert (solution.edges, solution.cost, solution.lower_bound, solution.gap) == ([], 0, 0, 0)
    assert (solution.status, solution.guarantee, solution.blocks) == ("optimal", 1, ())
    assert (
        solve_covering([], [], [], method).columns == min_knapsack([], [], 0, method).columns == []
    )


def test_blocks_of_each_class_in_a_disconnected_network():
    links = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 1), *nx.complete_graph([3, 5, 6, 7]).edges, (8, 9)]
    solution = solve(Instance([(a, b, 1, 1) for a, b in links], {(0, 7): 1, (8, 9): 1}), "rounding")
    classes = sorted(
        (block.kind, sorted(block.nodes), block.guarantee) for block in solution.blocks
    )
    assert classes == [
        ("bridge", [0, 1], 2),
        ("bridge", [8, 9], 2),
        ("general", [3, 5, 6, 7], 5),
        ("ring", [1, 2, 3, 4], 3),
    ]
    assert (solution.guarantee, solution.cost) == (5, sum(block.cost for block in solution.blocks))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_in_and_out(kind):
    graph = kind([(a, b, {"speed": u, "price": c}) for a, b, u, c in TRIANGLE])
    graph.add_node("alone")
    instance = Instance.from_networkx(graph, {("a", "c"): 4}, "speed", "price")
    design = solve(instance).to_networkx()
    assert design.is_directed() == instance.directed == graph.is_directed()
    assert set(design) == set(graph)
    assert sorted(design.edges(data="cost")) == [("a", "b", 1), ("b", "c", 1)]
    with pytest.raises(ValueError, match=r"\('a', 'b'\) has no attribute 'capacity'"):
        Instance.from_networkx(graph, [])


def test_rows_may_come_from_pandas_or_numpy():
    frame = pd.DataFrame(TRIANGLE, columns=["source", "target", "capacity", "cost"]).iloc[:, ::-1]
    assert (
        Instance(frame, []).edges == Instance(frame.to_dict("records"), []).edges == tuple(TRIANGLE)
    )
    assert solve(Instance(np.array([[0, 1, 5, 2]]), iter([(0, 1, 5)]))).cost == 2


@pytest.mark.parametrize(
    ("edges", "demands", "directed", "message"),
    [
        (
            TRIANGLE,
            [("a", "c", 8.5)],
            False,
            r"8.5 from 'a' to 'c'.*'a' - 'b'.*offers 8 .* 0.5 is missing",
        ),
        (TRIANGLE, [("c", "a", 1)], True, r"from 'c' to 'a'.*no edge.* 1 is missing"),
        (TRIANGLE, [("a", "z", 1)], False, r"from 'a' to 'z'.*no edge"),
        ([], [("a", "z", 1)], False, r"from 'a' to 'z'.*no edge"),
        (
            [*TRIANGLE, ("c", "d", 1, 1)],
            [("a", "b", 8), ("a", "d", 2)],
            False,
            r"'a' to 'd'.*\['c' - 'd'\]",
        ),
    ],
)
def test_infeasible_instances_name_the_pair_the_cut_and_what_is_missing(
    edges, demands, directed, message
):
    with pytest.raises(InfeasibleError, match=message):
        solve(Instance(edges, demands, directed))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: Instance([*TRIANGLE, (1, 2, -1, 1)], []),
            ValueError,
            r"edge 3 \(1, 2\): its capacity is -1",
        ),
        (lambda: Instance([(1, 2, 1, np.nan)], []), ValueError, "edge 0.*cost is nan"),
        (lambda: Instance([(1, 2, np.inf, 1)], []), ValueError, "edge 0.*capacity is inf"),
        (lambda: Instance([(1, 2, Decimal("1e999999999"), 1)], []), ValueError, "digits"),
        (lambda: Instance([(1, 2, "5", 1)], []), TypeError, "edge 0.*not a number"),
        (lambda: Instance([([], 2, 5, 1)], []), TypeError, "edge 0.*node is not hashable"),
        (lambda: Instance([(np.nan, 2, 5, 1)], []), ValueError, "edge 0.*node is NaN"),
        (
            lambda: Instance([(1, 2, 5)], []),
            ValueError,
            r"edge 0 must be \(source, target, capacity, cost\)",
        ),
        (lambda: Instance([], {(1, 2): -0.5}), ValueError, "demand 0.*negative"),
        (lambda: Instance([], {"ab": 1}), ValueError, "demand 0 must be"),
        (lambda: Instance([], None), TypeError, "demands must be"),
        (lambda: Instance([], [], "yes"), TypeError, "directed"),
        (lambda: solve(nx.Graph()), TypeError, "from_networkx"),
        (lambda: solve(Instance([], []), "best"), ValueError, "method must be"),
        (lambda: solve(Instance([], []), r=1), ValueError, "r must be at least 2"),
        (lambda: verify(Instance(TRIANGLE, []), [3]), IndexError, "no edge 3"),
        (lambda: verify(Instance(TRIANGLE, []), [-1]), IndexError, "no edge -1"),
        (lambda: verify(Instance(TRIANGLE, []), [True]), TypeError, "positions"),
        (
            lambda: solve_covering([[1, 2], [1, 3]], [1, 1], [1, 1]),
            ValueError,
            "column 1 has 2 in row 0 and 3 in row 1",
        ),
        (
            lambda: solve_covering(scipy.sparse.csc_array([[1, 2], [1, 3]]), [1, 1], [1, 1]),
            ValueError,
            "column 1",
        ),
        (
            lambda: solve_covering([[1, 2], [1, -2]], [1, 1], [1, 1]),
            ValueError,
            "row 1, column 1 is -2",
        ),
        (
            lambda: solve_covering(np.array([[np.nan]]), [1], [1]),
            ValueError,
            "row 0, column 0 is nan",
        ),
        (lambda: solve_covering([[1]], [-1], [1]), ValueError, "row 0"),
        (lambda: solve_covering([[1, 2]], [1], [1]), ValueError, "shape"),
        (lambda: solve_covering([[1], [0]], [1, 2], [1]), InfeasibleError, "row 1 .* 2 is missing"),
        (lambda: min_knapsack([1, 2], [1], 1), ValueError, "2 capacities but 1 costs"),
        (lambda: min_knapsack([1, -2], [1, 1], 1), ValueError, "item 1"),
        (lambda: min_knapsack([1, 2], [1, 1], 3.5), InfeasibleError, "0.5 is missing"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_pickles():
    solution = solve(Instance(TRIANGLE, [("a", "c", 6)]))
    twin = pickle.loads(pickle.dumps(solution))
    assert (twin.edges, twin.blocks, repr(twin)) == (
        solution.edges,
        solution.blocks,
        repr(solution),
    )
    assert verify(twin.instance, twin.edges) == []
    assert pickle.loads(pickle.dumps(min_knapsack([3], [1], 2))).columns == [0]
    with pytest.raises(ValueError, match="format 2"):
        Instance([], []).__setstate__({"version": 2})
