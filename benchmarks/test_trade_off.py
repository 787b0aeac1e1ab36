"""The whole trade-off: at each mix of queries and updates, our r against the best rival for it."""

import itertools
import os
import timeit
from functools import partial

import numpy as np
import pytest

from rangecover import RangeArray

from . import rivals
from .picture import TRADE_OFF
from .workloads import random_values, uniform_ranges

pytestmark = pytest.mark.headline

# Queries and updates, in batches of 256 times so many.
MIXES = {"1:100": (1, 100), "1:10": (1, 10), "1:1": (1, 1), "10:1": (10, 1), "100:1": (100, 1)}
MIXES["No updates"] = (100, 0)
BATCH, CALLS = 256, 2**18  # a run has about so many queries and updates
JOBS = {"Float sums": "sum", "Integer sums": "integer_sum", "Minima": "min"}
MEMORY = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def values_for(op, shape, seed=0):
    return random_values("sum" if op == "sum" else "min", shape, seed)


def make_rivals(op, values):
    """Return those that never subtract, and those that do."""
    others = {
        "segment tree": rivals.segment_tree(values, op),
        "sqrt tree": rivals.sqrt_tree(values, op),
    }
    if op == "min":
        return others | {"sparse table": rivals.sparse_table(values)}, {}
    wide = {f"wide tree of {k}": rivals.wide_tree(values, op, k) for k in (8, 16, 32, 64, 128)}
    return others, wide | {"Fenwick tree": rivals.fenwick_tree(values, op)}


def player(structure, op, n, mix, calls=CALLS):
    """Return a function that plays a mix, and gives the last answers.

    Two sets of values take turns, since to write what is already there can be skipped.
    """
    queries, updates = (BATCH * share for share in mix)
    turns = max(1, calls // (queries + updates))
    starts, stops = (ends.reshape(turns, queries) for ends in uniform_ranges(n, turns * queries))
    positions = np.random.default_rng(2).integers(0, n, (turns, updates))
    news = values_for(op, (2, turns, updates), 3)
    if not isinstance(structure, RangeArray):
        news = itertools.cycle(news)
        return lambda: structure.take_turns(positions, next(news), starts, stops)
    scripts = itertools.cycle(
        [list(zip(positions, new, starts, stops, strict=True)) for new in news]
    )

    def play():
        for at, new, first, end in next(scripts):
            if updates:
                structure[at] = new
            answers = structure.query(first, end)
        return answers

    return play


def check_and_estimate(structures, op, n):
    """Check that all agree, and return the rough seconds of a query and of an update in each."""
    costs, answers = {}, {name: player(s, op, n, (4, 0), 0)() for name, s in structures.items()}
    changed = {}
    for name, structure in structures.items():
        query = min(timeit.repeat(player(structure, op, n, (100, 0)), number=1, repeat=3)) / CALLS
        update = 1.0  # a sparse table must be built again
        if name != "sparse table":
            play = player(structure, op, n, (1, 32), 0)  # its few queries count as updates
            update = min(timeit.repeat(play, number=1, repeat=3)) / (33 * BATCH)
            changed[name] = play()
        costs[name] = query, update
    for results in (answers, changed):
        for name, own in results.items():
            np.testing.assert_allclose(own, results["default"], rtol=1e-9, atol=1e-6, err_msg=name)
    return costs


@pytest.mark.parametrize("bits", [12, 20, 24])
@pytest.mark.parametrize("job", JOBS)
def test_mixes(interleave, report, job, bits):
    """Each cell is how many times faster we are: at the default r, and at the best."""
    if 360 << bits > MEMORY:
        pytest.skip("the rivals would not fit in memory")
    op, n = JOBS[job], 2**bits
    values, our_op = values_for(op, n), op.removeprefix("integer_")
    ours = {f"r={r}": RangeArray(values, our_op, r=r) for r in range(2, bits // 3 + 1)}
    ours["default"] = RangeArray(values, our_op)
    ours.pop(f"r={ours['default'].r}", None)
    others, subtracting = make_rivals(op, values)
    structures = ours | others | subtracting
    costs = check_and_estimate(structures, op, n)
    # On floats, to subtract gives worse answers, so those rivals have a race of their own.
    races = {job: others | subtracting}
    if op == "sum":
        races = {job: others, f"{job}, if rivals may subtract": subtracting}

    # Only those with a chance at a mix are timed on it.
    contestants = {}
    for (label, mix), team in itertools.product(MIXES.items(), (ours, *races.values())):
        estimates = {name: np.dot(costs[name], mix) for name in team}
        for name in team:
            if name == "default" or estimates[name] < 2.2 * min(estimates.values()):
                contestants[label, name] = player(structures[name], op, n, mix)
    timings = interleave(contestants, rounds=7)

    def best(names, label):
        return min(
            ((label, name) for name in names if (label, name) in timings), key=timings.seconds
        )

    for (title, names), label in itertools.product(races.items(), MIXES):
        rival, mine = best(names, label), best(ours, label)
        row = {
            "Job": title,
            "n": f"2^{bits}",
            "Queries to updates": label,
            "The best rival": rival[1],
            "Default r": f"{timings.ratio(rival, (label, 'default')):.2f}",
            "Best r": f"{timings.ratio(rival, mine):.2f}",
            "That r": ours[mine[1]].r,
        }
        report(TRADE_OFF, row)


@pytest.mark.parametrize("job", ["Float sums", "Integer sums"])
def test_queries_against_each_rival(race, job):
    op, n = JOBS[job], 2**20
    values, (starts, stops) = values_for(op, n), uniform_ranges(n)
    floor, ours = rivals.Floor(values.view(int)), RangeArray(values)
    against = {
        "C segment tree, branch-free": partial(
            rivals.segment_tree(values, op).query, starts, stops, "tuned"
        ),
        "C Fenwick tree": partial(rivals.fenwick_tree(values, op).query, starts, stops),
        "C wide tree of 16": partial(rivals.wide_tree(values, op, 16).query, starts, stops),
        "four random loads": partial(floor.query, starts, stops, "four"),
    }
    # A short range of floats from a rival that subtracts is right only to some decimals.
    race(
        f"{job}, default r",
        partial(ours.query, starts, stops),
        against,
        len(starts),
        lambda x: x + 1000,
    )
