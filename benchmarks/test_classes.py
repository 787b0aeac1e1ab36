"""Steiner trees against networkx, knapsacks, and the designs that the trees T_r decide."""

import runpy
import time
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pytest

import capndp
from capndp._rounding.plans import Plan

from .networks import knapsack, steiner_graph


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


@pytest.mark.parametrize(
    ("shape", "n", "terminals"),
    [
        (4, 100, 50),
        (4, 500, 125),
        (10, 500, 83),
        (50, 500, 125),
        ("grid", 484, 50),
        (4, 500, 500),
        (4, 2500, 5),
        (2.5, 10_000, 5000),
        (4, 10_000, 500),
        ("grid", 10_000, 50),
        (4, 10_000, 10_000),
    ],
)
def test_steiner_trees(benchmark, report, shape, n, terminals):
    graph, nodes = steiner_graph(shape, n, terminals)
    instance = capndp.Instance.from_networkx(graph, dict.fromkeys(pairwise(nodes), 1), capacity=1)
    ours, seconds = benchmark.pedantic(timed, (capndp.solve, instance))
    theirs, their_seconds = timed(nx.approximation.steiner_tree, graph, nodes, "cost")
    assert nx.node_connected_component(ours.to_networkx(), nodes[0]) >= set(nodes)
    assert ours.lower_bound <= theirs.size("cost")
    row = {
        "Graph": shape if shape == "grid" else f"random, degree {shape}",
        "Nodes": f"{n:,}",
        "Terminals": f"{terminals:,}",
        "Cost": f"{ours.cost:,}",
        "Gap": f"{ours.gap:.2%}",
        "Seconds": f"{seconds:.1f}",
        "networkx's cost": f"{theirs.size('cost'):,.0f}",
        "Its seconds": f"{their_seconds:.2f}",
    }
    report("Steiner trees", row)


@pytest.mark.parametrize(
    "kind",
    [
        "uncorrelated",
        "weakly correlated",
        "almost strongly correlated",
        "strongly correlated",
        "inversely correlated",
        "subset sum",
    ],
)
def test_knapsacks(benchmark, report, kind):
    given = [knapsack(kind, seed=seed) for seed in range(5)]
    runs = benchmark.pedantic(lambda: [timed(capndp.min_knapsack, *items) for items in given])
    seconds = sorted(seconds for _, seconds in runs)
    row = {
        "Costs and capacities": kind,
        "Proven": f"{sum(solution.status == 'optimal' for solution, _ in runs)} of 5",
        "Median seconds": f"{seconds[2]:.2f}",
        "Longest": f"{seconds[-1]:.2f}",
    }
    report("Knapsacks of 10,000 items", row)


@pytest.mark.parametrize("r", [2, 3, 4, 9])
@pytest.mark.parametrize("name", ["Ladder", "Ring road"])
def test_chord_trees(benchmark, report, monkeypatch, name, r):
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "chord_trees.py"))
    points, round_by = [], Plan.round
    monkeypatch.setattr(Plan, "round", lambda plan, lp: points.append(lp) or round_by(plan, lp))
    solution = benchmark.pedantic(example["PROBLEMS"][name], kwargs={"r": r})
    (block,), last = solution.blocks, points[-1]
    assert last.problem.short(last.x * block.alpha >= 1).size, "feasible without the merged edges"
    row = {"Problem": name, "r": r, "Merges": block.merges, "t": block.t, "q": block.q}
    row |= {"α": block.alpha, "Factor": solution.guarantee}
    report("Chord trees", row | {"Cost over bound": f"{solution.cost / solution.lower_bound:.2f}"})
