"""RangeArray against the classic structures, on 2**20 values and one thread."""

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


@each_op
def test_one_query(race, op):
    values, pairs = random_values(op), as_pairs(*uniform_ranges(count=CALLS))
    ours, peer = RangeArray(values, op), peer_tree(values, op)
    against = {"pysegmenttree": (lambda: [peer.query(i, j) for i, j in pairs], 2.5)}
    race(f"One {op} query from Python", lambda: [ours.query(i, j) for i, j in pairs], against, CALLS)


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
    against = {"ac-library-python": (lambda: [peer.prod(i, j) for i, j in pairs], 4)}
    work = "One query with a Python callable"
    race(work, lambda: [ours.query(i, j) for i, j in pairs], against, len(pairs))
