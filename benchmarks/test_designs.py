"""capndp's designs against the flow MIP in HiGHS, what each stage buys, and the time limit."""

import statistics
import time
from functools import partial
from itertools import pairwise

import pytest

import capndp
from capndp._improve.branching import BranchAndCut
from capndp._improve.local_search import CutSearch, PathSearch
from capndp._improve.strong_lp import StrongLP

from .flow_mip import solve_flow_mip
from .networks import (
    grid_with_pairs,
    knapsack,
    ladder,
    outerplanar,
    real_network,
    steiner_graph,
    street_grid,
    wind_farm,
)
from .peak_memory import peak_bytes

OUTERPLANAR = ["HiberniaUk", "Savvis", "York", "Biznet", "Evolink"]
ZOO = ["Surfnet", "Uninett2010", "VtlWavenet2011", "TataNld"]
SNDLIB = ["polska", "atlanta", "nobel-germany", "geant", "nobel-eu", "cost266", "germany50"]
INSTANCES = {name: partial(real_network, f"topozoo/{name}") for name in OUTERPLANAR + ZOO}
INSTANCES |= {name: partial(real_network, f"sndlib/{name}") for name in SNDLIB}
INSTANCES |= {
    f"outerplanar {n}": partial(outerplanar, n, n // 5) for n in (40, 60, 100, 200, 300, 1000)
}
LOADS = {f"streets {k} by {k}, ample": partial(street_grid, k, 10**4) for k in (10, 30)}
LOADS["streets 10 by 10, tight"] = partial(street_grid, 10, 55)
LOADS |= {f"{count} turbines": partial(wind_farm, count) for count in (25, 50, 100)}


def timed(instance, *arguments, **options):
    started = time.perf_counter()
    return capndp.solve(instance, *arguments, **options), time.perf_counter() - started


def summarise(report, measure, value):
    report("Summary of designs", {"Measure": measure, "Value": value})


@pytest.mark.parametrize("family", ["Designs", "Loads"])
def test_auto_against_the_mip_with_twice_its_time(benchmark, report, family):
    excess, gaps, times = [], [], []

    def compare(name, instance):
        ours, seconds = timed(instance)
        rival = solve_flow_mip(instance, max(2 * seconds, 10))
        # Each side's bound must hold for the other's design.
        assert rival.edges is None or capndp.verify(instance, rival.edges) == []
        assert ours.lower_bound <= rival.cost
        assert rival.bound <= ours.cost * (1 + 1e-6)
        excess.append(ours.cost / rival.cost - 1)
        gaps.append(ours.gap)
        times.extend([seconds] * (len(instance.nodes) <= 300))
        row = {
            "Network": name,
            "Nodes": len(instance.nodes),
            "Cost": f"{ours.cost:,}",
            "Gap": f"{ours.gap:.1%}",
            "Seconds": f"{seconds:.1f}",
            "MIP's cost": f"{rival.cost:,.0f}" if rival.edges else "none",
            "MIP's gap": f"{abs(1 - max(rival.bound, 0) / rival.cost):.1%}" if rival.edges else "",
            "MIP's seconds": f"{rival.seconds:.1f}",
        }
        report(family, row)

    instances = INSTANCES if family == "Designs" else LOADS
    benchmark.pedantic(lambda: [compare(name, make()) for name, make in instances.items()])
    if family == "Loads":
        return
    no_dearer, cheaper = sum(x <= 0 for x in excess), sum(x < 0 for x in excess)
    summarise(report, "No dearer than the MIP", f"{no_dearer} of {len(excess)}, {cheaper} cheaper")
    summarise(report, "Dearer by at most", f"{max(*excess, 0):.1%}")
    summarise(report, "Mean certified gap", f"{statistics.mean(gaps):.1%}")
    summarise(report, "Longest time up to 300 nodes", f"{max(times):.1f} s")


STAGES = {
    "Nothing": None,
    "Moves along paths": (PathSearch, "anneal"),
    "Moves on cuts": (CutSearch, "anneal"),
    "Partition rows": (StrongLP, "add_partition_rows"),
    "Branching": (BranchAndCut, "run"),
}


def test_what_each_stage_buys(benchmark, report, monkeypatch):
    """The effort of a stage that is left out goes to the others."""
    instances = {name: INSTANCES[name]() for name in ("Biznet", "TataNld")}
    instances["grid"] = grid_with_pairs(20, 10)

    def leave_out(name, stage):
        with monkeypatch.context() as patch:
            if stage:
                patch.setattr(*stage, lambda *given: 0)
            solved = {key: capndp.solve(instance) for key, instance in instances.items()}
        cells = {key: f"{s.cost:,}, {s.gap:.1%}" for key, s in solved.items()}
        report("Cost and gap without a stage", {"Left out": name} | cells)

    benchmark.pedantic(lambda: [leave_out(*item) for item in STAGES.items()])


def test_one_pair_on_a_ladder(benchmark, report):
    instance = ladder(2000, 1000)
    ours, seconds = benchmark.pedantic(timed, (instance,))
    rival = solve_flow_mip(instance, 300 * seconds)
    assert ours.status == "optimal"
    assert rival.bound * (1 - 1e-6) <= ours.cost <= rival.cost
    sooner = f"{rival.seconds / seconds:.0f} times"
    if not rival.optimal:
        sooner = f"over {sooner}: the MIP's gap was still {1 - rival.bound / rival.cost:.1%}"
    summarise(report, f"2,000-node ladder, proven in {seconds:.2f} s: sooner by", sooner)


def test_one_pair_on_a_long_ladder(benchmark, report):
    ours, seconds = benchmark.pedantic(timed, (ladder(100_000, 1000),))
    assert ours.status == "optimal"
    memory = peak_bytes(partial(ladder, 100_000, 1000), "auto")
    summarise(
        report, f"100,000-node ladder, proven in {seconds:.1f} s: memory", f"{memory / 1e9:.2f} GB"
    )


def steiner_tree(shape, n, terminals):
    graph, nodes = steiner_graph(shape, n, terminals)
    return capndp.Instance.from_networkx(graph, dict.fromkeys(pairwise(nodes), 1), capacity=1)


def one_link(kind):
    capacities, costs, demand = knapsack(kind)
    return capndp.Instance(
        [(0, 1, *item) for item in zip(capacities, costs, strict=True)], [(0, 1, demand)]
    )


LIMITED = {
    "outerplanar 300": (partial(outerplanar, 300, 60), "auto", 1),
    "outerplanar 10,000, rounded": (partial(outerplanar, 10_000, 1000), "rounding", 2),
    "outerplanar 10,000": (partial(outerplanar, 10_000, 1000), "auto", 10),
    "germany50, exact": (INSTANCES["germany50"], "exact", 3),
    "a grid with pairs": (partial(grid_with_pairs, 50, 40), "auto", 3),
    "a dense Steiner tree": (partial(steiner_tree, 50, 2500, 400), "auto", 5),
    "a sparse Steiner tree": (partial(steiner_tree, 2.5, 10_000, 5000), "auto", 3),
    "a ladder with a large table": (partial(ladder, 2000, 100_000), "auto", 1),
    "a knapsack": (partial(one_link, "strongly correlated"), "auto", 0.1),
    "streets 60 by 60, tight": (partial(street_grid, 60, 1900), "auto", 3),
    "100 turbines": (LOADS["100 turbines"], "auto", 2),
}


@pytest.mark.parametrize("name", LIMITED)
def test_the_time_limit(benchmark, report, name):
    make, method, limit = LIMITED[name]
    ours, seconds = benchmark.pedantic(timed, (make(), method), {"time_limit": limit})
    row = {"Network": name, "Limit, s": limit, "Taken, s": f"{seconds:.2f}"}
    report("Time limits", row | {"Gap": f"{ours.gap:.1%}"})
