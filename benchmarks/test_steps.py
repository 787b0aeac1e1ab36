"""StepFunction, on reads of a genome and on bookings."""

import warnings
from datetime import datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import bioframe
import numpy as np
import pandas as pd
import pytest
import staircase
from numpy.testing import assert_allclose, assert_array_equal
from sortedcontainers import SortedDict

from rangecover import StepFunction

from .rivals import SparseLazyTree

TITLE = "Step functions"
GENOME, READ, N, QUERIES = 3 * 10**9, 20_000, 10**6, 10**5


def intervals(rng, count, longest=READ):
    starts = rng.integers(0, GENOME - longest, count)
    return starts, starts + rng.integers(1, longest, count)


def made(starts, stops, amounts):
    f = StepFunction(dtype=np.asarray(amounts).dtype)
    f.add(starts, stops, amounts)
    return f


@pytest.fixture
def rng():
    return np.random.default_rng(0)


# ---- A whole job: add many intervals, and then ask


def sums_by_a_sweep(starts, stops, amounts, lows, highs):
    keys = np.concatenate(([-1], starts, stops))
    order = keys.argsort()
    keys, values = keys[order], np.concatenate(([0], amounts, -amounts))[order].cumsum()
    areas = np.concatenate(([0], (values[:-1] * np.diff(keys)).cumsum()))

    def area_before(bounds):
        found = places(keys, bounds) - 1
        return areas[found] + values[found] * (bounds - keys[found])

    return area_before(highs) - area_before(lows)


def places(keys, bounds):
    """`searchsorted` is faster on bounds in order, even if they must be sorted first."""
    order, found = bounds.argsort(), np.empty(len(bounds), int)
    found[order] = keys.searchsorted(bounds[order], "right")
    return found


def counts_by_a_sweep(starts, stops, _, lows, highs):
    """Where every amount is 1, the starts and the stops can be sorted alone, which is faster."""
    bounds, areas = np.concatenate((lows, highs)), 0
    for sign, keys in ((1, np.sort(starts)), (-1, np.sort(stops))):
        found = places(keys, bounds)
        areas += sign * (found * bounds - np.concatenate(([0], keys.cumsum()))[found])
    return areas[len(lows) :] - areas[: len(lows)]


@pytest.mark.parametrize("longest", [READ, GENOME // 3])
@pytest.mark.parametrize("amounts", ["integers", "floats", "ones"])
def test_sums(against, rng, amounts, longest):
    numbers = {"integers": rng.integers(1, 60, N), "floats": rng.random(N), "ones": 1}[amounts]
    reads, queries = (*intervals(rng, N), numbers), intervals(rng, QUERIES, longest)
    sweep = counts_by_a_sweep if amounts == "ones" else sums_by_a_sweep
    ours, rival = lambda: made(*reads).query(*queries, "sum"), lambda: sweep(*reads, *queries)
    # The rival's floats keep the rounding of all the intervals before.
    assert_allclose(ours(), rival(), rtol=0, atol=0.1)
    work = f"Add 10^6 {amounts}, then 10^5 sums of up to {longest:,} keys"
    against(work, ours, {"a sweep in NumPy": rival}, N, rounds=11)


def frame(starts, stops, **columns):
    chromosome = pd.Categorical.from_codes(np.zeros(len(starts), np.int8), ["1"])
    return pd.DataFrame({"chrom": chromosome, "start": starts, "end": stops, **columns})


def overlaps(lows, highs, table):
    pairs = bioframe.overlap(
        frame(lows, highs), table, how="inner", return_index=True, ensure_int=False
    )
    return pairs, pairs["index"].to_numpy(int)


def means_by_bioframe(starts, stops, amounts, lows, highs):
    pairs, query = overlaps(lows, highs, frame(starts, stops, amount=amounts))
    shared = np.minimum(pairs["end"], pairs["end_"]) - np.maximum(pairs["start"], pairs["start_"])
    return np.bincount(query, shared * pairs["amount_"], len(lows)) / (highs - lows)


def maxima_by_both(starts, stops, amounts, lows, highs):
    """bioframe cannot make the steps, and staircase takes a millisecond for each range."""
    steps = staircase.Stairs(start=starts, end=stops, value=amounts).step_values
    keys, maxima = steps.index.to_numpy(int), np.zeros(len(lows))
    pairs, query = overlaps(lows, highs, frame(keys[:-1], keys[1:], value=steps.to_numpy()[:-1]))
    np.maximum.at(maxima, query, pairs["value_"].to_numpy())
    return maxima


@pytest.mark.parametrize(
    ("op", "name", "rival"),
    [("max", "staircase with bioframe", maxima_by_both), ("mean", "bioframe", means_by_bioframe)],
)
def test_maxima_and_means(against, rng, op, name, rival):
    reads, queries = (*intervals(rng, N), rng.integers(1, 60, N)), intervals(rng, QUERIES)
    ours, theirs = lambda: made(*reads).query(*queries, op), lambda: rival(*reads, *queries)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the rivals' use of pandas
        assert_allclose(ours(), theirs())
        against(f"Add 10^6 integers, then 10^5 of {op}", ours, {name: theirs}, N)


# ---- Updates and queries in turn


@pytest.mark.parametrize("longest", [READ, GENOME // 3])
@pytest.mark.parametrize("op", ["sum", "max"])
@pytest.mark.parametrize("batch", [256, 1])
def test_in_turn_against_c(against, rng, batch, op, longest):
    """The rival takes a whole round in one call. Each round has new ranges."""
    count, rounds = 4096, 11
    reads = (*intervals(rng, N // 2), rng.integers(1, 60, N // 2))
    f, tree = made(*reads), SparseLazyTree(op, N // 2 + 2 * (rounds + 1) * count)
    tree.mix(*reads, *reads[:2])

    def one_round():
        return (
            *intervals(rng, count, longest),
            rng.integers(1, 60, count),
            *intervals(rng, count, longest),
        )

    def in_batches(columns):
        parts = (x.reshape(-1, batch) if batch > 1 else x.tolist() for x in columns)
        return list(zip(*parts, strict=True))

    turns = [one_round() for _ in range(2 * rounds + 1)]
    mine, theirs = iter([in_batches(turn) for turn in turns]), iter(turns)

    def ours():
        add, query = f.add, f.query
        return [add(a, b, x) or query(c, d, op) for a, b, x, c, d in next(mine)]

    def rival():
        return tree.mix(*next(theirs), batch)

    assert_array_equal(np.ravel(ours()), rival())
    calls = "single calls" if batch == 1 else f"batches of {batch}"
    work = f"An add and a {op} of up to {longest:,} keys, in {calls}"
    against(work, ours, {"a sparse lazy segment tree in C": rival}, count, rounds)


class StepsInADict:
    def __init__(self, keys, values):
        self.steps = SortedDict(zip(keys, values, strict=True))

    def key_in_force(self, key):
        return next(self.steps.irange(maximum=key, reverse=True))

    def add(self, start, stop, amount):
        steps = self.steps
        for key in (start, stop):
            steps[key] = steps[self.key_in_force(key)]
        # No key is new, so the sorted list need not hear of these.
        dict.update(
            steps, [(k, steps[k] + amount) for k in steps.irange(start, stop, (True, False))]
        )

    def query(self, start, stop, _):
        keys = self.steps.irange(self.key_in_force(start), stop, (True, False))
        return max(map(self.steps.__getitem__, keys))


def as_times(seconds, zone=None):
    return [datetime(1990, 1, 1, tzinfo=zone) + timedelta(seconds=x) for x in seconds]


@pytest.mark.parametrize(("name", "as_keys"), [("integers", list), ("datetimes", as_times)])
def test_in_turn_from_python(against, rng, name, as_keys):
    count, rounds, span = 200, 7, 1000 * GENOME // N
    keys = as_keys(np.unique(np.append(rng.integers(0, GENOME, N), 0)).tolist())
    values = rng.integers(0, 10**6, len(keys)).tolist()
    starts = rng.integers(0, GENOME - span, (2 * rounds + 1, count, 2))
    turns = [[as_keys((a, a + span, b, b + span)) for a, b in pairs] for pairs in starts.tolist()]

    def player(f):
        own = iter(turns)
        return lambda: [f.add(a, b, 1) or f.query(c, d, "max") for a, b, c, d in next(own)]

    ours, rival = player(StepFunction(keys, values)), player(StepsInADict(keys, values))
    assert ours() == rival()
    work = f"An add and a max of 1,000 steps, from Python, with {name}"
    against(work, ours, {"a SortedDict": rival}, count, rounds)


# ---- How a single call grows with the steps


def keys_in(order, rng, count):
    """Return keys that are at least 4 apart, in the order in which they are added."""
    keys = np.arange(count) * 4
    inwards = np.column_stack((keys[: count // 2], keys[::-1][: count // 2])).ravel()
    orders = {"rising": keys, "falling": keys[::-1], "in one place": inwards}
    return orders.get(order, rng.permutation(keys))


@pytest.mark.parametrize("order", ["random", "rising", "falling", "in one place"])
def test_a_hundred_times_the_steps(interleave, report, rng, order):
    count, rounds, row = 1000, 11, {"Keys": order}

    def grown(steps):
        """Return a function made by single calls, and an iterator of the keys that come next."""
        f, keys = StepFunction(), iter(keys_in(order, rng, steps).tolist())
        for key in islice(keys, steps // 2):
            f.add(key, key + 1, 1)
        return f, keys

    calls = {
        "add": lambda f, keys, _: [f.add(key, key + 1, 1) for key in islice(keys, count // 10)],
        "sum": lambda f, _, ranges: [f.query(a, b, "sum") for a, b in ranges],
        "max": lambda f, _, ranges: [f.query(a, b, "max") for a, b in ranges],
        "f[key]": lambda f, _, ranges: [f[a] for a, _ in ranges],
        "find": lambda f, _, ranges: [f.find(a, at_least=1) for a, _ in ranges],
    }
    functions = {steps: grown(steps) for steps in (N // 100, N)}
    f = functions[N][0]
    row["Bytes a step"] = f"{f.nbytes / len(f):.0f}"

    def player(call, steps):
        ends = functions[steps][0].steps()[0]
        ranges = np.sort(rng.choice(ends, (2 * rounds, count, 2)))
        ranges = iter((ranges + np.array([0, 1])).tolist())
        return lambda: call(*functions[steps], next(ranges))

    players = {(name, n): player(call, n) for name, call in calls.items() for n in functions}
    timings = interleave(players, rounds)
    for name in calls:
        each = timings.seconds((name, N)) / (count // 10 if name == "add" else count)
        row[name] = f"{each * 1e9:,.0f} ns, {timings.ratio((name, N), (name, N // 100)):.1f}x"
    report("One call among 10^6 steps, and how many times as long as among 10^4", row)


# ---- Untidy input


def test_untidy_input(interleave, report, rng):
    count = 2000
    seconds = np.sort(rng.integers(0, 10**8, (count, 2))) + np.array([0, 1])
    keys, values = rng.integers(0, 10**8, 10**5), rng.integers(0, 9, 10**5)
    times = np.datetime64("1990-01-01") + keys.astype("m8[s]")
    zoned = pd.DatetimeIndex(times, tz="UTC").tz_convert(ZoneInfo("Europe/Paris"))
    f, floats = StepFunction(keys, values), StepFunction(keys, values / 3)
    naive, aware = StepFunction(times, values), StepFunction(zoned, values)
    numbers, arrays, halves = seconds.tolist(), list(seconds[:, :, None]), seconds + 0.5
    plain = [as_times(pair) for pair in numbers]
    local = [as_times(pair, zoned.tz) for pair in numbers]
    stamps = [[pd.Timestamp(time) for time in pair] for pair in local]
    finer = [[time + timedelta(microseconds=5) for time in pair] for pair in plain]

    def means(f, ranges):
        return lambda: [f.query(a, b, "mean") for a, b in ranges]

    def finds(f, ranges, length):
        return lambda: [f.find(a, at_least=4, length=length) for a, _ in ranges]

    contestants = {
        "One mean, of integers": means(f, numbers),
        "of datetimes": means(naive, plain),
        "of pandas's timestamps with a zone": means(aware, stamps),
        "of arrays of one integer": means(f, arrays),
        "between integer keys": means(f, halves.tolist()),
        "between keys of whole seconds": means(naive, finer),
        "A batch of means": lambda: f.query(*seconds.T, "mean"),
        "a batch between integer keys": lambda: f.query(*halves.T, "mean"),
        "One find, of integers": finds(f, numbers, 3600),
        "of datetimes and a timedelta": finds(naive, plain, timedelta(hours=1)),
        "of datetimes and '1h'": finds(naive, plain, "1h"),
        "of datetimes with a zone": finds(aware, local, timedelta(hours=1)),
        "One add, of integers": lambda: [f.add(a, b, 0) for a, b in numbers],
        "of floats": lambda: [floats.add(a, b, 0.1) for a, b in numbers],
        "of floats, and then len": lambda: [
            floats.add(0, 1, 0.1) or len(floats) for _ in range(20)
        ],
    }
    timings = interleave(contestants, 7)
    for name in contestants:
        each = timings.seconds(name) / (20 if name.endswith("len") else count)
        report("Among 10^5 steps", {"Call": name, "ns": f"{each * 1e9:,.0f}"})
