"""What "auto" and "exact" add: the dynamic program, the stronger LP, limits, seeds and progress."""

import signal
import subprocess
import sys
from itertools import product

import networkx as nx
import numpy as np
import pytest

from capndp import Instance, min_knapsack, solve, solve_covering, verify
from capndp._exact import knapsack, one_pair
from capndp._graph.blocks import split
from capndp._improve.branching import BranchAndCut
from capndp._improve.partitions import Partitioner
from capndp._improve.strong_lp import StrongLP
from capndp._lp.columns import Columns
from capndp._model.clock import Clock
from capndp._model.incumbent import Incumbent
from capndp._model.levels import pareto_levels
from capndp._solver import Solver

from . import oracles
from .oracles import covering_optimum, every_cut, outerplanar_links, random_instance


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seeds", [30, pytest.param(150, marks=pytest.mark.long)])
def test_one_pair_is_solved_by_the_dynamic_program(directed, seeds):
    used = 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        instance = random_instance(
            rng, outerplanar_links(rng, int(rng.integers(3, 9))), 1, directed
        )
        solution = solve(instance)
        assert (solution.cost, solution.status) == (
            covering_optimum(*every_cut(instance)),
            "optimal",
        )
        assert oracles.is_feasible(instance, solution.edges)
        assert {block.algorithm for block in solution.blocks} <= {"potentials", "free edges"}
        used += any(block.algorithm == "potentials" for block in solution.blocks)
    assert used > seeds * 2 / 3


def test_the_dynamic_program_divides_by_the_gcd_and_keeps_to_its_budget(rng, monkeypatch):
    small = random_instance(rng, list(nx.ladder_graph(5).edges), [(0, 9)])
    edges = [(a, b, capacity * 1e9, cost / 7) for a, b, capacity, cost in small.edges]
    instance = Instance(edges, [(0, 9, small.demands[0].demand * 1e9)])
    solution = solve(instance)
    assert (solution.blocks[0].algorithm, solution.status) == ("potentials", "optimal")
    monkeypatch.setattr(one_pair, "MOST_CELLS", 5)
    other = solve(instance, "exact")
    assert other.blocks[0].algorithm != "potentials"
    assert other.cost == pytest.approx(solution.cost) == solve(small).cost / 7


def test_levels_against_brute_force(rng):
    for _ in range(100):
        instance = random_instance(rng, oracles.ring(3), 1, most_options=6)
        (block,), _ = split(instance, instance._costs)
        problem, levels = block.problem, pareto_levels(block.problem, 64, Clock())
        for link in range(3):
            items = slice(*problem.starts[link : link + 2])
            subsets = np.array(list(product((0, 1), repeat=items.stop - items.start)))
            held = np.minimum(subsets @ problem.capacities[items], problem.demands.max())
            sets = set(zip(held.tolist(), (subsets @ problem.costs[items]).tolist(), strict=True))
            best = sorted(
                a
                for a in sets
                if a[0] and not any(b != a and b[0] >= a[0] and b[1] <= a[1] for b in sets)
            )
            own = np.flatnonzero(levels.links == link)
            assert list(zip(levels.capacities[own], levels.costs[own], strict=True)) == best
            assert [problem.cost(levels.design(problem, own[[k]])) for k in range(len(own))] == [
                c for _, c in best
            ]


def tree_like_instance(rng):
    """Large options and small demands: here the partition inequalities matter."""
    links = set(map(frozenset, oracles.general_links(rng, 8)))
    edges = [
        (*link, u, int(rng.integers(5, 20) * u**0.6))
        for link in sorted(map(sorted, links))
        for u in (10, 40, 100)
    ]
    return Instance(
        edges, [(*rng.choice(8, 2, False).tolist(), int(rng.integers(5, 140))) for _ in range(5)]
    )


@pytest.mark.parametrize("seeds", [3, pytest.param(16, marks=pytest.mark.long)])
def test_the_stronger_lp_bounds_the_optimum_and_branching_reaches_it(seeds):
    """Without local search, so that no good design hides a bound that is too high."""
    gaps = {True: [], False: []}
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        instance = tree_like_instance(rng)
        optimum = covering_optimum(*every_cut(instance))
        for partitions in (False, True):
            (block,), _ = split(instance, instance._costs)
            best, columns = (
                Incumbent(block.problem, True),
                Columns.of_levels(block.problem, Clock()),
            )
            partitioner = Partitioner(block, rng) if partitions else None
            lp = StrongLP(columns, best, partitioner)
            lp.tighten(Clock())
            assert best.bound <= optimum
            gaps[partitions].append(1 - best.bound / optimum)
        if seed < 4:
            BranchAndCut(lp).run(np.inf, Clock())
            assert best.bound == best.cost == optimum
    assert np.mean(gaps[True]) < np.mean(gaps[False])


def test_partitions_close_the_gap_of_a_ring(rng):
    """Cuts alone are met by half of every link, but a design needs all links but one."""
    instance = Instance(
        [(*link, 9, 100) for link in oracles.ring(12)], [(0, k, 1) for k in range(12)]
    )
    (block,), _ = split(instance, instance._costs)
    for partitioner, bound in [(None, 600), (Partitioner(block, rng), 1100)]:
        best, columns = Incumbent(block.problem, True), Columns.of_levels(block.problem, Clock())
        StrongLP(columns, best, partitioner).tighten(Clock())
        assert best.bound == bound


def test_links_with_very_many_levels(rng):
    edges = [
        (a, b, int(u), int(u + rng.integers(5)))
        for a, b in oracles.ring(3)
        for u in rng.integers(50, 999, 10)
    ]
    instance = Instance(edges, [(0, 1, 5000), (1, 2, 4000)])
    solution = solve(instance, "exact")
    assert (solution.cost, solution.status) == (covering_optimum(*every_cut(instance)), "optimal")


def test_a_knapsack_past_the_budget_goes_to_branching(rng, monkeypatch):
    capacities, costs = rng.integers(1, 999, (2, 60))
    direct = min_knapsack(capacities, costs, 9000)
    monkeypatch.setattr(knapsack, "MOST_STATES", 100)
    other = min_knapsack(capacities, costs, 9000, "exact")
    assert (direct.blocks[0].algorithm, other.blocks[0].algorithm) == (
        "knapsack",
        "bucketing, improved",
    )
    assert direct.cost == other.cost == covering_optimum([capacities], [9000], costs)


@pytest.fixture(scope="module")
def grid():
    links = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 7)).edges)
    return random_instance(np.random.default_rng(1), links, 15, most_options=4)


def test_the_same_seed_gives_the_same_answer(grid, monkeypatch):
    monkeypatch.setattr("capndp._solver.default_effort", lambda parts: 10**9)
    first, second, rounded = solve(grid, seed=7), solve(grid, seed=7), solve(grid, "rounding")
    assert (first.edges, first.lower_bound) == (second.edges, second.lower_bound)
    assert rounded.lower_bound <= first.lower_bound <= first.cost < rounded.cost


@pytest.mark.parametrize("method", ["rounding", "auto", "exact"])
@pytest.mark.parametrize("time_limit", [0, 0.003, 0.03, 0.3])
def test_any_time_limit_gives_a_verified_design_and_a_true_bound(grid, rng, method, time_limit):
    solution = solve(grid, method, time_limit=time_limit)
    assert oracles.is_feasible(grid, solution.edges)
    assert 0 < solution.lower_bound <= solution.cost <= solution.guarantee * solution.lower_bound
    small = tree_like_instance(rng)
    rows, demands, costs = every_cut(small)
    for solution in (
        solve(small, method, time_limit=time_limit),
        solve_covering(rows, demands, costs, method, time_limit=time_limit),
    ):
        assert solution.lower_bound <= covering_optimum(rows, demands, costs) <= solution.cost


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.quick_cases(1)
def test_the_start_design_is_fair_with_no_time_for_anything_else(rng, monkeypatch, directed):
    monkeypatch.setattr(Solver, "improve", lambda *given: None)
    for _ in range(20):
        instance = random_instance(rng, oracles.general_links(rng, 7), 3, directed)
        solution, optimum = solve(instance), covering_optimum(*every_cut(instance))
        assert oracles.is_feasible(instance, solution.edges)
        assert solution.cost <= 2 * optimum
    ladder = random_instance(rng, list(nx.ladder_graph(250).edges), 4, directed)
    solution = solve(ladder)
    assert verify(ladder, solution.edges) == []
    assert solution.cost < sum(edge.cost for edge in ladder.edges) / 2


def test_progress(capsys):
    instance = random_instance(np.random.default_rng(0), oracles.ring(5), 3)
    solve(instance)
    assert capsys.readouterr() == ("", "")
    solution = solve(instance, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines()[-1].startswith(
        f"cost {solution.cost:,}  bound {solution.lower_bound:,}"
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_stops_a_search_that_would_take_hours():
    script = """
import networkx as nx, numpy as np, capndp, capndp._improve.branching as branching
run = branching.BranchAndCut.run
branching.BranchAndCut.run = lambda *given: print("branching", flush=True) or run(*given)
rng = np.random.default_rng(0)
links = nx.random_regular_graph(5, 40, seed=0).edges
edges = [(*link, u, int(rng.integers(9, 30) * u**0.6)) for link in links for u in (10, 40, 400)]
demands = [(k, k + 20, int(rng.integers(10, 450))) for k in range(20)]
capndp.solve(capndp.Instance(edges, demands), "exact")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [
        sys.executable,
        "-c",
        f"import signal; signal.signal(2, signal.default_int_handler){script}",
    ]
    with subprocess.Popen(command, **pipes) as process:
        try:
            assert process.stdout.readline() == "branching\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[1].endswith("KeyboardInterrupt\n")
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"time_limit": -1}, ValueError),
        ({"time_limit": np.nan}, ValueError),
        ({"time_limit": "1"}, TypeError),
        ({"seed": -1}, ValueError),
        ({"seed": 0.5}, TypeError),
    ],
)
def test_bad_options(options, error):
    with pytest.raises(error, match=next(iter(options))):
        min_knapsack([1], [1], 1, **options)


@pytest.mark.parametrize("method", ["rounding", "auto", "exact"])
@pytest.mark.quick_cases(1)
def test_costs_that_agree_to_ten_digits_are_told_apart(rng, method):
    for _ in range(30):
        capacities, extras = rng.integers(1, 9, (2, 9))
        costs, demand = [float(f"1.000000000{extra}") for extra in extras], capacities.sum() // 2
        solution = solve_covering([capacities], [demand], costs, method)
        optimum = covering_optimum([capacities], [demand], 100 + extras)
        optimum = float(f"{optimum // 100}.{optimum % 100:010}")
        assert solution.lower_bound <= optimum <= solution.cost
        assert solution.status == "optimal" or method != "exact"


def test_demands_too_far_apart_for_a_float(capfd):
    edges = [
        (*link, u, c) for link in oracles.ring(4) for u, c in [(5e-324, 1), (6e299, 9), (1e300, 14)]
    ]
    instance = Instance(edges, [(0, 1, 1e300), (2, 3, 1e-323), (1, 2, 5e-324)])
    assert solve(instance).cost == oracles.brute_force_optimum(instance)
    assert capfd.readouterr().err == ""
