"""RangeArray against the classic structures, on 2**20 values and one thread."""

from functools import partial

import numpy as np
import pysegmenttree
import pytest
from atcoder.segtree import SegTree

from rangecover import RangeArray

from . import rivals
from .workloads import OPS, QUERIES, N, log_uniform_ranges, random_values, uniform_ranges, updates

each_op = pytest.mark.parametrize("op", OPS)
PROBE = uniform_ranges(count=1000, seed=9)
CALLS = 100_000


def name_r(r):
    return "default r" if r is None else f"r={r}"


@each_op
@pytest.mark.parametrize(
    ("kind", "ranges", "r", "target"),
    [
        ("uniform", uniform_ranges, 2, 8),
        ("uniform", uniform_ranges, None, 6),
        ("log-uniform", log_uniform_ranges, None, 3),
    ],
)
def test_batch_query(race, op, kind, ranges, r, target):
    values, (starts, stops) = random_values(op), ranges()
    ours, tree = RangeArray(values, op, r=r), rivals.segment_tree(values, op)
    against = {
        "C segment tree": (lambda: tree.query(starts, stops), target),
        "C segment tree, branch-free": (lambda: tree.query(starts, stops, "tuned"), None),
    }
    if op == "min" and r == 2:
        table, floor = rivals.sparse_table(values), rivals.Floor(values)
        against["C sparse table"] = (lambda: table.query(starts, stops), 0.9)
        against["two random loads"] = (lambda: floor.query(starts, stops), 0.2)
    work = f"Batch {op} query, {kind}, {name_r(r)}"
    race(work, lambda: ours.query(starts, stops), against, QUERIES)


@each_op
@pytest.mark.parametrize(("r", "target"), [(None, 1), (20, 4)])
def test_batch_update(race, op, r, target):
    values, (positions, news) = random_values(op), updates(op, (2000, 256))
    ours, tree = RangeArray(values, op, r=r), rivals.segment_tree(values, op)
    batches = list(zip(positions, news, strict=True))

    def update_ours():
        for at, new in batches:
            ours[at] = new
        return ours

    def update_tree():
        tree.update(positions, news)
        return tree

    against = {"C segment tree": (update_tree, target)}
    work = f"Updates of {op} in batches of 256, {name_r(r)}"
    race(work, update_ours, against, positions.size, lambda a: a.query(*PROBE))


@each_op
def test_build(race, report, op):
    values = random_values(op)
    against = {"C segment tree": (lambda: rivals.segment_tree(values, op), 1)}
    race(f"Build for {op}", lambda: RangeArray(values, op), against, N, lambda a: a.query(*PROBE))
    memory = RangeArray(values, op).nbytes / values.nbytes
    report("Memory", {"Operation": op, "Times the values": f"{memory:.2f}", "At most": 2})


def peer_tree(values, op):
    tree = pysegmenttree.stree(values.tolist(), getattr(pysegmenttree.QueryFunction, op.upper()))
    assert not isinstance(tree, pysegmenttree.PySegmentTree), "expected its C extension"
    return tree


def as_pairs(first, second):
    return list(zip(first.tolist(), second.tolist(), strict=True))


def ask_each(query, pairs):
    """Return a contestant that makes one call for each pair, and then gives its answers lazily."""

    def contestant():
        for i, j in pairs:
            query(i, j)
        return (query(i, j) for i, j in pairs)

    return contestant


@each_op
def test_one_query(race, op):
    values, pairs = random_values(op), as_pairs(*uniform_ranges(count=CALLS))
    ours, peer = RangeArray(values, op), peer_tree(values, op)
    against = {"pysegmenttree": (ask_each(peer.query, pairs), 2.5)}
    race(f"One {op} query from Python", ask_each(ours.query, pairs), against, CALLS, list)


@each_op
def test_one_update(race, op):
    values, pairs = random_values(op), as_pairs(*updates(op, CALLS))
    ours, peer = RangeArray(values, op), peer_tree(values, op)

    def update_ours():
        for i, value in pairs:
            ours[i] = value
        return ours

    def update_peer():
        for i, value in pairs:
            peer.update(i, value)
        return peer

    def probe(tree):
        return [tree.query(i, j) for i, j in as_pairs(*PROBE)]

    against = {"pysegmenttree": (update_peer, 1)}
    race(f"One update of {op} from Python", update_ours, against, CALLS, probe)


def test_one_query_with_a_callable(race):
    def add(left, right):
        return left + right

    values, pairs = random_values("min").tolist(), as_pairs(*uniform_ranges(count=CALLS // 5))
    ours, peer = RangeArray(values, add), SegTree(add, 0, values)
    against = {"ac-library-python": (ask_each(peer.prod, pairs), 4)}
    work = "One query with a Python callable"
    race(work, ask_each(ours.query, pairs), against, len(pairs), list)


def test_trade_off(interleave, report):
    """Query and update time as r varies, for a vector operation and for a callable."""
    values, (starts, stops), (positions, news) = (
        random_values("sum"),
        uniform_ranges(),
        updates("sum", (200, 256)),
    )
    batches, singles = list(zip(positions, news, strict=True)), as_pairs(*updates("sum", 2000))
    pairs = as_pairs(starts[:20_000], stops[:20_000])

    def assign(array, items):
        for at, new in items:
            array[at] = new

    arrays = {(r, "sum"): RangeArray(values, r=r) for r in (2, 3, 4, 20)}
    arrays |= {
        (r, "callable"): RangeArray(values, lambda a, b: a + b, r=r) for r in (2, 3, 4, 6, 10, 20)
    }
    for array in arrays.values():
        np.testing.assert_allclose(
            array.query(*PROBE).astype(float), arrays[2, "sum"].query(*PROBE)
        )
    contestants = {}
    for (r, op), a in arrays.items():
        native = op == "sum"
        contestants[f"query {op} {r}"] = (
            partial(a.query, starts, stops) if native else ask_each(a.query, pairs)
        )
        contestants[f"update {op} {r}"] = partial(assign, a, batches if native else singles)
    timings = interleave(contestants, rounds=7)
    for (r, op), a in arrays.items():
        queries, changes = (QUERIES, positions.size) if op == "sum" else (len(pairs), len(singles))
        row = {
            "Operation": "sum, in batches" if op == "sum" else "callable, one at a time",
            "r": r,
            "Query, ns": f"{timings.seconds(f'query {op} {r}') / queries * 1e9:.0f}",
            "Update, ns": f"{timings.seconds(f'update {op} {r}') / changes * 1e9:.0f}",
            "Cells per item": f"{a.nbytes / values.nbytes:.2f}",
        }
        report("The trade-off in r", row)
