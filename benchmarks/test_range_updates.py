"""LazyRangeArray against the usual lazy tree, in C and in Python."""

import numpy as np
import pytest
from atcoder.lazysegtree import LazySegTree

from rangecover import LazyRangeArray, RangeArray
from rangecover._stores import native

from .rivals import LazyTree
from .workloads import MODULUS, N, as_pairs, ask_each, log_uniform_ranges, on_path, uniform_ranges

BEST = native.CPU_PATHS[-1]
RIVAL = "C lazy tree"
COUNT = 200 * 256

# The operation, the dtype, the change, and what is unusual about the rest.
MAIN = [
    (op, dtype, change, "")
    for op in ("sum", "min")
    for dtype in ("int64", "float64")
    for change in ("add", "assign")
]
OTHERS = [
    (op, "int64", "add", unusual)
    for op in ("sum", "min")
    for unusual in ("n = 10·2^20", "log-uniform", "after one assign", *native.CPU_PATHS[:-1])
]
OTHERS += [("sum", "int64", "add", "after one multiply")]
OTHERS += [(op, "int64", "assign", "short") for op in ("sum", "min")]


def short_ranges(n, count, seed):
    """Up to 1,000 items, so that hardly any of a batch lies within the others."""
    rng = np.random.default_rng(seed)
    starts = rng.integers(0, n - 1000, count)
    return starts, starts + rng.integers(1, 1001, count)


def whole_numbers(dtype, shape, seed=0):
    """As floats too their sums are exact, so that all contestants give equal answers."""
    return np.random.default_rng(seed).integers(-1000, 1000, shape).astype(dtype)


class Contest:
    def __init__(self, op, dtype, change, unusual):
        self.n = 10 * N if unusual.startswith("n =") else N
        self.ranges = {"log-uniform": log_uniform_ranges, "short": short_ranges}.get(
            unusual, uniform_ranges
        )
        self.setting = ", ".join(filter(None, [f"{dtype} {op}", unusual]))
        values = whole_numbers(dtype, self.n)
        self.ours = on_path(
            unusual if unusual in native.CPU_PATHS else BEST, LazyRangeArray, values, op
        )
        if unusual.startswith("after one"):  # an empty range is enough to need the other kernels
            getattr(self.ours, unusual.split()[-1])(0, 0, 1)
        self.tree = LazyTree(values, f"{op}_{dtype}_{change}")
        self.updates = (*self.ranges(self.n, COUNT, 2), whole_numbers(dtype, COUNT, 3))
        self.batches = list(zip(*(part.reshape(-1, 256) for part in self.updates), strict=True))
        self.method = getattr(self.ours, change)

    def update_ours(self):
        for batch in self.batches:
            self.method(*batch)
        return self.ours

    def update_tree(self):
        self.tree.update(*self.updates)
        return self.tree


@pytest.mark.parametrize(("op", "dtype", "change", "unusual"), MAIN + OTHERS)
def test_updates(race, op, dtype, change, unusual):
    contest = Contest(op, dtype, change, unusual)
    probe = contest.ranges(contest.n, 1000, 9)
    against = {RIVAL: contest.update_tree}
    work = f"Range {change} in batches of 256, {contest.setting}"
    race(work, contest.update_ours, against, COUNT, lambda a: a.query(*probe), rounds=7)


@pytest.mark.parametrize(("op", "dtype", "change", "unusual"), MAIN + OTHERS)
def test_queries(interleave, report_ratio, op, dtype, change, unusual):
    """The rival's queries push its tags down for good, so each round follows new updates."""
    contest = Contest(op, dtype, change, unusual)
    starts, stops = contest.ranges(contest.n, COUNT, 9)
    contestants = {
        "ours": lambda: contest.ours.query(starts, stops),
        RIVAL: lambda: contest.tree.query(starts, stops),
    }
    before = {"ours": contest.update_ours, RIVAL: contest.update_tree}
    timings = interleave(contestants, rounds=7, before=before)
    assert (contestants["ours"]() == contestants[RIVAL]()).all()
    work = f"Batch query after range {change}, {contest.setting}"
    report_ratio(timings, work, RIVAL, COUNT)


@pytest.mark.parametrize(("modulus", "n"), [(MODULUS, N), (MODULUS, 10 * N), (10**18 + 3, N)])
def test_mixed_with_a_modulus(race, modulus, n):
    rng, turns = np.random.default_rng(0), 60
    values, numbers = rng.integers(0, modulus, n), rng.integers(0, modulus, (turns, 3, 256))
    starts, stops = (ends.reshape(numbers.shape) for ends in uniform_ranges(n, numbers.size))
    ours = LazyRangeArray(values, modulus=modulus)
    tree = LazyTree(values, "small_affine" if modulus == MODULUS else "large_affine")

    def mix():
        answers = []
        for first, end, number in zip(starts, stops, numbers, strict=True):
            ours.multiply(first[0], end[0], number[0])
            ours.add(first[1], end[1], number[1])
            answers.append(ours.query(first[2], end[2]))
        return answers

    against = {RIVAL: lambda: tree.mix(starts, stops, numbers)}
    work = f"Multiply, add and sum modulo {modulus}" + ", n = 10·2^20" * (n != N)
    race(work, mix, against, numbers.size, rounds=7)


def add(left, right):
    return left + right


def least(left, right):
    return left if left < right else right


@pytest.mark.parametrize("callables", [False, True])
@pytest.mark.parametrize("call", ["update", "query"])
def test_one_call(race, call, callables):
    """Range add and range min, which asks least of the rival: it needs no lengths."""
    values, pairs = whole_numbers(int, N).tolist(), as_pairs(*uniform_ranges(count=5000))
    peer = LazySegTree(least, 2**62, add, add, 0, values)
    if callables:
        ours = LazyRangeArray(values, least, apply=lambda x, total, _: total + x, compose=add)
    else:
        ours = LazyRangeArray(values, "min")

    def updating(update, query):
        def contestant():
            for i, j in pairs:
                update(i, j, 3)
            return (query(i, j) for i, j in pairs[:100])

        return contestant

    mine = updating(ours.update if callables else ours.add, ours.query)
    theirs = updating(peer.apply, peer.prod)
    if call == "query":
        mine(), theirs()
        mine, theirs = ask_each(ours.query, pairs), ask_each(peer.prod, pairs)
    work = f"One range {call} from Python" + ", with callables" * callables
    against = {"ac-library-python": theirs}
    race(work, mine, against, len(pairs), list, rounds=5)


@pytest.mark.parametrize("op", ["sum", "min"])
def test_queries_against_a_plain_array(race, report, op):
    values, (starts, stops) = whole_numbers("int64", N), uniform_ranges()
    ours, plain = LazyRangeArray(values, op), RangeArray(values, op)
    against = {"RangeArray": lambda: plain.query(starts, stops)}
    work = f"Batch query of a LazyRangeArray, int64 {op}"
    race(work, lambda: ours.query(starts, stops), against, len(starts), rounds=5)
    memory = f"{ours.nbytes / values.nbytes:.2f}"
    report("Memory", {"Operation": f"lazy {op}", "Times the values": memory})
