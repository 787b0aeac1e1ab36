"""Every class of the thesis, on seeded small instances, against independent solvers."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

from capndp import Instance, min_knapsack, solve, solve_covering, verify
from capndp._rounding.plans import Plan, best_cover
from rangecover import RangeCover

from . import oracles
from .oracles import (
    check_figures,
    covering_optimum,
    every_cut,
    outerplanar_links,
    random_instance,
    ring,
)

# The first seeds are always tried, and the rest by `make test-all`.
each_sweep = pytest.mark.parametrize(
    "seeds", [range(15), pytest.param(range(15, 200), marks=pytest.mark.long)], ids=["few", "long"]
)
METHODS = ["rounding", "auto", "exact"]


def chord_factor(chords, r=None, runs=1, others=2):
    covers = [RangeCover(chords, r) for r in ([r] if r else range(2, 9))]
    return min(max(c.size, 1) * (runs * c.max_nodes + others + 1) for c in covers)


# Each returns the links, the pairs or their number, and the factor that the thesis proves.


def line(rng, n):
    return ring(n)[:-1], 3, 2


def cycle(rng, n):
    return ring(n), 3, 3


def general(rng, n):
    links = oracles.general_links(rng, n)
    return links, 3, len(set(map(frozenset, links))) - n + 3


def interval(rng, n):
    links = outerplanar_links(rng, n)
    return links[: n - 1] + links[n - 1 + rng.integers(2) :], [(0, n - 1)], 2


def terminal(rng, n):
    links, t = outerplanar_links(rng, n), n // 2
    chords = [(a, b) for a, b in links if 0 < a < t < b]
    nodes = sorted({0, t, *(node for chord in chords for node in chord)})
    pairs = [(0, t), *(pair for pair in combinations(nodes, 2) if rng.random() < 0.3)]
    return links, pairs, chord_factor(len(chords))


def any_pairs(rng, n):
    return outerplanar_links(rng, n), 5, 3 * math.ceil(math.log2(n))


def mixed(rng, n):
    return oracles.mixed_links(rng, n), 4, 10


@pytest.mark.parametrize("directed", [False, True], ids=["undirected", "directed"])
@pytest.mark.parametrize("kind", [line, cycle, general, interval, terminal, any_pairs, mixed])
@each_sweep
@pytest.mark.quick_cases(2)
def test_networks(kind, directed, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        links, pairs, factor = kind(rng, int(rng.integers(4, 9)))
        instance = random_instance(rng, links, pairs, directed)
        rows, demands, costs = every_cut(instance)
        optimum = covering_optimum(rows, demands, costs)
        solutions = [solve(instance, method) for method in METHODS[: 1 if seed % 5 else None]]
        for solution in solutions:
            assert oracles.is_feasible(instance, solution.edges), seed
            check_figures(solution, solution.edges, costs, optimum, factor)
        for better in solutions[1:]:
            assert better.cost == optimum
            assert better.status == "optimal"
            held = np.array(rows).reshape(-1, len(costs))[:, better.edges]
            assert (held.sum(axis=1)[:, None] - held < np.c_[demands]).any(axis=0).all(), (
                "not minimal"
            )


def tree_rows(rng, width):
    parents = [int(rng.integers(-1, k)) if k else -1 for k in range(width)]
    support = np.eye(width, dtype=bool)
    for column, parent in enumerate(parents):
        support[column] |= support[parent] & (parent >= 0)
    return support[rng.integers(0, width, 8)][:, rng.permutation(width)], 2


def run_rows(rng, width):
    runs, columns = int(rng.integers(1, 3)), np.arange(width)
    ends = np.sort(rng.integers(0, width, (8, runs, 2, 1)), axis=2)
    support = ((ends[:, :, 0] <= columns) & (columns <= ends[:, :, 1])).any(axis=1)
    return support, chord_factor(width, runs=runs, others=0)


def any_rows(rng, width):
    support = rng.random((8, width)) < 0.3
    return support, max(support.sum(axis=1).max(), 1)


@pytest.mark.parametrize("kind", [tree_rows, run_rows, any_rows])
@each_sweep
def test_covering_programs(kind, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        width = int(rng.integers(1, 30))
        support, factor = kind(rng, width)
        matrix, costs = support * rng.integers(1, 20, width), rng.integers(0, 30, width).tolist()
        demands = rng.integers(0, matrix.sum(axis=1) + 1)
        optimum = covering_optimum(matrix, demands, costs)
        given = [matrix, matrix.tolist(), scipy.sparse.coo_array(matrix)][seed % 3]
        for method in METHODS[: 1 if seed % 5 else None]:
            solution = solve_covering(given, demands, costs, method)
            assert (matrix[:, solution.columns].sum(axis=1) >= demands).all()
            check_figures(solution, solution.columns, costs, optimum, factor)
            assert method != "exact" or solution.status == "optimal"


@pytest.mark.parametrize("method", METHODS)
@each_sweep
def test_knapsacks(method, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        capacities, costs = rng.integers(0, 50, (2, rng.integers(1, 13)))
        demand = rng.integers(0, capacities.sum() + 1)
        subsets = np.arange(2 ** len(costs))[:, None] >> np.arange(len(costs)) & 1
        optimum = (subsets @ costs)[subsets @ capacities >= demand].min()
        solution = min_knapsack(capacities, costs, demand, method)
        assert capacities[solution.columns].sum() >= demand
        check_figures(solution, solution.columns, costs, optimum, 2)
        assert method == "rounding" or solution.status == "optimal"


def test_the_guarantee_is_the_factor_and_a_broken_one_shows(monkeypatch):
    edges = [(*link, 1, cost) for link in ring(5) for cost in (1, 1, 3, 3)]
    instance = Instance(edges, [(0, 2, 1)])
    assert solve(instance, "rounding").guarantee == 3
    round_well = Plan.round

    def buy_too_much(plan, lp):
        return round_well(plan, lp) | lp.x.any()

    monkeypatch.setattr(Plan, "round", buy_too_much)
    with pytest.warns(RuntimeWarning, match="missed its factor of 3"):
        solution = solve(instance, "rounding")
    assert solution.cost == 40 <= solution.guarantee * solution.lower_bound


def test_the_gap_example_of_section_2_1():
    """The plain LP is worth 1/D here, and one cover inequality closes the gap."""
    for demand in (10, 10**6, 10**18):
        solution = min_knapsack([demand - 1, demand], [0, 1], demand, "rounding")
        assert (solution.cost, solution.lower_bound, solution.status) == (1, 1, "optimal")


def ladder_instance(rungs, pairs):
    return random_instance(np.random.default_rng(0), list(nx.ladder_graph(rungs).edges), pairs)


@pytest.mark.parametrize("r", [None, 2, 3, 4, 64])
def test_r_forces_the_chord_trees(r):
    instance = ladder_instance(66, [(0, 131)])
    solution = solve(instance, "rounding", r=r)
    (block,) = solution.blocks
    cover = RangeCover(64, block.r)
    assert (block.kind, block.algorithm) == ("outerplanar, terminal demands", "chord trees")
    assert (block.t, block.q, block.alpha) == (cover.size, cover.max_nodes, cover.max_nodes + 3)
    assert solution.guarantee == block.t * block.alpha == chord_factor(64, r)
    assert oracles.is_feasible(instance, solution.edges)


def test_the_complete_tree_beats_r_4():
    assert [best_cover(2**16, r, 1, 2)[0] for r in (None, 4, 2)] == [33, 45, 77]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.quick_cases(1)
def test_larger_outerplanar_graphs_take_rounds(directed):
    algorithms = set()
    for seed in range(6):
        rng = np.random.default_rng(seed)
        links = [
            (a, a + step) for step in (1, 2, 4, 8, 16, 32, 64, 128) for a in range(0, 128, step)
        ]
        instance = random_instance(rng, links, 2 + 4 * seed, directed)
        solution = solve(instance, "rounding", r=2 if seed % 2 else None)
        assert oracles.is_feasible(instance, solution.edges)
        assert solution.cost <= solution.guarantee * solution.lower_bound
        assert seed % 2 or solution.guarantee <= 3 * 8
        algorithms |= {block.algorithm for block in solution.blocks}
    assert {"rounds", "bucketing"} <= algorithms


def test_deep_trees_need_no_recursion():
    n = 6000
    edges = [(a, b, 5, 1 + (a + b) % 3) for a, b in nx.ladder_graph(n // 2).edges]
    for pair, kind in [
        ((0, n - 1), "outerplanar, terminal demands"),
        ((0, n // 2), "non-crossing interval"),
    ]:
        instance = Instance(edges, [(*pair, 7)])
        solution = solve(instance, "rounding")
        assert solution.blocks[0].kind == kind
        assert verify(instance, solution.edges) == []
