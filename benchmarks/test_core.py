"""RangeArray against the classic structures, on 2**20 values and one thread."""

import numpy as np
import pysegmenttree
import pytest
from atcoder.segtree import SegTree

from rangecover import RangeArray
from rangecover._stores import native

from . import rivals
from .workloads import (
    OPS,
    QUERIES,
    N,
    as_pairs,
    ask_each,
    assign_each,
    log_uniform_ranges,
    on_path,
    random_values,
    uniform_ranges,
    updates,
)

each_op = pytest.mark.parametrize("op", OPS)
PROBE = uniform_ranges(count=1000, seed=9)
CALLS = 100_000


def name_r(r):
    return "default r" if r is None else f"r={r}"


@each_op
@pytest.mark.parametrize(
    ("kind", "ranges", "r"),
    [
        ("uniform", uniform_ranges, 2),
        ("uniform", uniform_ranges, None),
        ("log-uniform", log_uniform_ranges, None),
    ],
)
def test_batch_query(race, op, kind, ranges, r):
    values, (starts, stops) = random_values(op), ranges()
    ours, tree = RangeArray(values, op, r=r), rivals.segment_tree(values, op)
    against = {
        "C segment tree": lambda: tree.query(starts, stops),
        "C segment tree, branch-free": lambda: tree.query(starts, stops, "tuned"),
    }
    if op == "min" and r == 2:
        floor = rivals.Floor(values)
        against["two random loads"] = lambda: floor.query(starts, stops)
    work = f"Batch {op} query, {kind}, {name_r(r)}"
    race(work, lambda: ours.query(starts, stops), against, QUERIES)


def race_updates(race, ours, setting, name, tree, batch_count=2000):
    positions, news = updates(ours.op, (batch_count, 256))
    batches = list(zip(positions, news, strict=True))

    update_ours = assign_each(ours, batches)

    def update_tree():
        tree.update(positions, news)
        return tree

    work = f"Updates of {ours.op} in batches of 256, {setting}"
    race(work, update_ours, {name: update_tree}, positions.size, lambda a: a.query(*PROBE))


@each_op
@pytest.mark.parametrize("r", [None, 20])
def test_batch_update(race, op, r):
    values = random_values(op)
    ours, tree = RangeArray(values, op, r=r), rivals.segment_tree(values, op)
    race_updates(race, ours, name_r(r), "C segment tree", tree)


def test_updates_against_the_floor(race):
    values = random_values("min")
    ours, floor = RangeArray(values, "min", r=20), rivals.Floor(values)
    race_updates(race, ours, "r=20", "two random stores", floor)


@each_op
def test_build(race, report, op):
    values = random_values(op)
    against = {"C segment tree": lambda: rivals.segment_tree(values, op)}
    race(f"Build for {op}", lambda: RangeArray(values, op), against, N, lambda a: a.query(*PROBE))
    memory = RangeArray(values, op).nbytes / values.nbytes
    report("Memory", {"Operation": op, "Times the values": f"{memory:.2f}"})


def test_short_queries_against_a_sqrt_tree(race):
    values, (starts, stops) = random_values("sum"), log_uniform_ranges()
    ours, tree = RangeArray(values, r=2), rivals.sqrt_tree(values)
    against = {"C sqrt tree": lambda: tree.query(starts, stops)}
    race("Batch sum query, log-uniform, r=2", lambda: ours.query(starts, stops), against, QUERIES)


def test_updates_against_a_sqrt_tree(race):
    values = random_values("sum")
    race_updates(race, RangeArray(values, r=2), "r=2", "C sqrt tree", rivals.sqrt_tree(values), 20)


def test_queries_against_a_cumulative_sum(race):
    """For sums of values that never change, where the rounding of a difference will do."""
    values, (starts, stops) = random_values("min"), uniform_ranges()
    ours, totals = RangeArray(values), np.append(0, np.cumsum(values))
    against = {"NumPy cumulative sum": lambda: totals[stops] - totals[starts]}
    race(
        "Batch int64 sum query, uniform, default r",
        lambda: ours.query(starts, stops),
        against,
        QUERIES,
    )


@pytest.mark.parametrize("r", [2, None])
def test_ten_million_values(race, report, r):
    values, (starts, stops) = random_values("sum", 10 * N), uniform_ranges(10 * N)
    ours, tree = RangeArray(values, r=r), rivals.segment_tree(values, "sum")
    against = {
        "C segment tree": lambda: tree.query(starts, stops),
        "C segment tree, branch-free": lambda: tree.query(starts, stops, "tuned"),
    }
    setting = f"n = 10·2^20, {name_r(r)}"
    race(
        f"Batch sum query, {setting}", lambda: ours.query(starts, stops), against, QUERIES, rounds=5
    )
    memory = f"{ours.nbytes / values.nbytes:.2f}"
    report("Memory", {"Operation": f"sum, {setting}", "Times the values": memory})


each_other_path = pytest.mark.parametrize("path", native.CPU_PATHS[:-1])


@each_op
@each_other_path
def test_queries_on_other_cpu_paths(race, op, path):
    values, (starts, stops) = random_values(op), uniform_ranges()
    ours, tree = on_path(path, RangeArray, values, op), rivals.segment_tree(values, op)
    against = {
        "C segment tree": lambda: tree.query(starts, stops),
        "C segment tree, branch-free": lambda: tree.query(starts, stops, "tuned"),
    }
    work = f"Batch {op} query, uniform, default r, {path}"
    race(work, lambda: ours.query(starts, stops), against, QUERIES, rounds=5)


@each_op
@each_other_path
def test_updates_on_other_cpu_paths(race, op, path):
    values = random_values(op)
    ours, tree = on_path(path, RangeArray, values, op), rivals.segment_tree(values, op)
    race_updates(race, ours, f"default r, {path}", "C segment tree", tree)


@each_op
@pytest.mark.parametrize("bits", [20, 24])
@pytest.mark.parametrize("path", native.CPU_PATHS)
def test_small_r_against_constant_time(race, op, bits, path):
    """The sparse table answers only operations in which an item may count twice."""
    values, (starts, stops) = random_values(op, 2**bits), uniform_ranges(2**bits)
    ours, tree = on_path(path, RangeArray, values, op, r=2), rivals.sqrt_tree(values, op)
    against = {"C sqrt tree": lambda: tree.query(starts, stops)}
    if op == "min":
        table = rivals.sparse_table(values)
        against["C sparse table"] = lambda: table.query(starts, stops)
    work = f"Batch {op} query, n = 2^{bits}, r=2, {path}"
    race(work, lambda: ours.query(starts, stops), against, QUERIES)


@pytest.mark.parametrize("op", ["min", "argmin"])
@pytest.mark.parametrize("kind", ["noise", "a random walk", "sorted values"])
def test_minima_by_kind_of_data(interleave, report_ratio, op, kind):
    """The fewer ranges have their minimum in the block of an end, the faster."""
    values, (starts, stops) = random_values("min"), uniform_ranges()
    if kind != "noise":
        values = np.sort(values) if kind == "sorted values" else np.cumsum(values - 2**30)
    ours, tree = RangeArray(values, op), rivals.segment_tree(values, "min")
    rival = "C segment tree of minima, branch-free"
    contestants = {
        "ours": lambda: ours.query(starts, stops),
        rival: lambda: tree.query(starts, stops, "tuned"),
    }
    found = contestants["ours"]()
    assert (contestants[rival]() == (found if op == "min" else values[found])).all()
    report_ratio(interleave(contestants), f"Batch {op} query on {kind}", rival, QUERIES)


@each_op
@pytest.mark.parametrize("count", [256, QUERIES])
def test_out(race, op, count):
    ours, (starts, stops) = RangeArray(random_values(op), op), uniform_ranges()
    batches = [
        (starts[k : k + count], stops[k : k + count]) for k in range(0, QUERIES - count + 1, count)
    ]
    out = ours.query(*batches[0])

    def with_out():
        for first, end in batches:
            results = ours.query(first, end, out=out)
        return results

    def without():
        for first, end in batches:
            results = ours.query(first, end)
        return results

    work = f"Batches of {count:,} {op} queries with out="
    race(work, with_out, {"the same without": without}, count * len(batches))


def test_a_tiny_array(race):
    def making(make):
        return lambda: [make([1, 2, 3]) for _ in range(10_000)]

    against = {"np.array([1, 2, 3])": making(np.array)}
    race("RangeArray([1, 2, 3])", making(RangeArray), against, 10_000)


def peer_tree(values, op):
    tree = pysegmenttree.stree(values.tolist(), getattr(pysegmenttree.QueryFunction, op.upper()))
    assert not isinstance(tree, pysegmenttree.PySegmentTree), "expected its C extension"
    return tree


@each_op
@pytest.mark.headline
def test_one_query(race, op):
    values, pairs = random_values(op), as_pairs(*uniform_ranges(count=CALLS))
    ours, peer = RangeArray(values, op), peer_tree(values, op)
    against = {"pysegmenttree": ask_each(peer.query, pairs)}
    race(f"One {op} query from Python", ask_each(ours.query, pairs), against, CALLS, list)


@each_op
def test_one_update(race, op):
    values, pairs = random_values(op), as_pairs(*updates(op, CALLS))
    ours, peer = RangeArray(values, op), peer_tree(values, op)

    def update_peer():
        for i, value in pairs:
            peer.update(i, value)
        return peer

    def probe(tree):
        return [tree.query(i, j) for i, j in as_pairs(*PROBE)]

    against = {"pysegmenttree": update_peer}
    race(f"One update of {op} from Python", assign_each(ours, pairs), against, CALLS, probe)


def test_one_query_with_a_callable(race):
    def add(left, right):
        return left + right

    values, pairs = random_values("min").tolist(), as_pairs(*uniform_ranges(count=CALLS // 5))
    ours, peer = RangeArray(values, add), SegTree(add, 0, values)
    against = {"ac-library-python": ask_each(peer.prod, pairs)}
    work = "One query with a Python callable"
    race(work, ask_each(ours.query, pairs), against, len(pairs), list)
