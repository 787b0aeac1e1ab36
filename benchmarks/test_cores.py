"""What the default threads gain over one, and how much of a call only one thread can do."""

import os
import statistics
import time
from functools import partial
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, StepFunction, rolling
from rangecover._input.values import read_ahead
from rangecover._keys.labels import read_labels
from rangecover._keys.reading import read_keys
from rangecover._operations.resolve import resolve
from rangecover._threads.team import read_workers
from rangecover._windows.bounds import Windows
from rangecover._windows.engine import choose_evaluator
from rangecover._windows.placing import place_windows
from rangecover._windows.rows import Rows
from rangecover._windows.statistic import Statistic

from .workloads import N, noise, payments, uniform_ranges, values_for

ROWS = 5_000_000


def on_threads(count, call):
    """Run a call with the default held to some threads, or with None left to take every core."""
    with mock.patch.dict(os.environ, OMP_NUM_THREADS=str(count or "")):
        return call()


@pytest.fixture
def against_one(interleave, report):
    def run(work, call, count, answer=lambda result: result, rounds=11):
        contestants = {
            "one": partial(on_threads, 1, call),
            "default": partial(on_threads, None, call),
        }
        assert_array_equal(answer(contestants["default"]()), answer(contestants["one"]()))
        timings = interleave(contestants, rounds, warm=False)
        row = {
            "Work": work,
            "One thread, ns": f"{timings.seconds('one') / count * 1e9:.1f}",
            "Times faster": f"{timings.ratio('one', 'default'):.2f}",
        }
        report(f"The default on {len(os.sched_getaffinity(0))} cores, against one thread", row)

    return run


def last_week(frame, op="std"):
    return rolling(frame["amount"], "7d", op, keys=frame["time"], by=frame["card"], skipna=True)


TABLES = {
    "500 groups": lambda: payments(ROWS, 500),
    "50,000 groups": lambda: payments(ROWS, 50_000),
    "half in one group": lambda: payments(ROWS, 50_000, share_of_first=0.5),
    "times in no order": lambda: payments(ROWS, 50_000).sample(fraction=1, shuffle=True, seed=0),
}


@pytest.mark.parametrize(
    ("table", "op"),
    [*((name, "std") for name in TABLES), ("50,000 groups", "mean"), ("50,000 groups", "max")],
)
def test_groups(against_one, table, op):
    call = partial(last_week, TABLES[table](), op)
    against_one(f"The last week, {table}: {op}", call, ROWS, rounds=7)


@pytest.mark.parametrize("op", ["mean", "std"])
@pytest.mark.parametrize("work", ["by count", "by time", "2,048 columns", "2,048 in Fortran order"])
def test_windows(against_one, work, op):
    values = noise(2**23)
    options = {"window": 60}
    if work == "by time":
        options = {"window": "1h", "keys": payments(len(values), 1)["time"]}
    if "2,048" in work:
        values = values.reshape(-1, 2048, order="F" if "Fortran" in work else "C")
    call = partial(rolling, values, op=op, skipna=True, **options)
    against_one(f"Windows, {work}: {op}", call, values.size)


ARRAYS = [("sum", "float64"), ("sum", "int64"), ("min", "int64"), ("var", "float64")]


@pytest.mark.parametrize(("op", "dtype"), ARRAYS)
def test_a_batch(against_one, op, dtype):
    array = RangeArray(values_for(op, dtype, N), op)
    call = partial(array.query, *uniform_ranges(N, N))
    against_one(f"2^20 ranges: {op} of {dtype}", call, N, rounds=21)


@pytest.mark.parametrize("kind", [RangeSeries, LazyRangeArray, StepFunction, RangeGrid])
def test_a_batch_of_each_other_class(against_one, kind):
    values = values_for("sum", "float64", N)
    starts, stops = uniform_ranges(N, N)
    if kind is RangeGrid:
        made = RangeGrid(values.reshape(1024, -1))
        starts, stops = (starts >> 10, starts >> 11), (stops >> 10, stops >> 11)
    elif kind is LazyRangeArray:
        made = LazyRangeArray(values)
    else:
        made = kind(np.arange(N), values)
    against_one(
        f"2^20 ranges of a {kind.__name__}", partial(made.query, starts, stops), N, rounds=5
    )


@pytest.mark.parametrize(("op", "dtype"), ARRAYS)
def test_a_build(against_one, op, dtype):
    values = values_for(op, dtype, 2**24)
    ranges = uniform_ranges(len(values), 10_000)
    work = f"A build of 2^24 items: {op} of {dtype}"
    against_one(work, partial(RangeArray, values, op), len(values), lambda a: a.query(*ranges))


@pytest.mark.parametrize("work", ["256 ranges", "A moving mean of 1,000 floats"])
def test_small_calls(interleave, report, work):
    if work == "256 ranges":
        call = partial(RangeArray(noise(N)).query, *uniform_ranges(N, 256))
    else:
        call = partial(rolling, noise(1000), 20, "mean")
    contestants = {
        "one": lambda: [call(workers=1) for _ in range(1000)],
        "default": lambda: [call(workers=None) for _ in range(1000)],
    }
    timings = on_threads(None, partial(interleave, contestants, rounds=31))
    row = {"Work": work, "Times faster": f"{timings.ratio('one', 'default'):.2f}"}
    report("Small calls at the default, against workers=1", row)


def cpu_times(call):
    """Return the result, and the seconds that the caller and the helpers each spent on the CPU."""
    process_before = time.process_time()
    caller_before = time.thread_time()
    result = call()
    caller = time.thread_time() - caller_before
    return result, caller, time.process_time() - process_before - caller


@pytest.mark.parametrize("table", TABLES)
def test_the_stages_of_a_grouped_call(benchmark, report, table):
    """Two threads take tasks as they come, so each spends as long on shared work as the other. What
    the caller spends beyond that is work that only one thread could do."""
    frame = TABLES[table]()
    samples = {}

    def stage(name, call):
        result, caller, helper = cpu_times(call)
        samples.setdefault(name, []).append((caller + helper, max(caller - helper, 0)))
        return result

    def in_stages():
        rows = Rows(read_workers(None))
        labels = stage("Numbering labels", lambda: read_labels(frame["card"]))
        stage("Grouping", lambda: rows.group(labels.numbers, labels.groups))
        stage("Ordering keys", lambda: rows.sort(*read_keys(frame["time"])))
        column = stage("Reading values", partial(read_ahead, frame["amount"], rows.workers))
        operation, values = resolve(column, "std", dtype=None, skipna=True, modulus=None)
        values = stage("Ordering values", partial(rows.in_order, values))
        placement = place_windows(
            rows.key_type, "7d", closed="right", center=False, offset=None, include_ties=False
        )
        windows = Windows(placement, ROWS, rows.keys, rows.group_ends)
        evaluator = choose_evaluator(Statistic(operation), values, windows)
        [outcome] = stage("Windows", lambda: evaluator.evaluate(values, windows, rows.workers))
        results = stage("Putting back", lambda: rows.as_they_came(outcome.results))
        assert_array_equal(results, stage("The whole call", partial(last_week, frame)))

    benchmark.pedantic(partial(on_threads, 2, in_stages), rounds=7)
    row = {"Table": table}
    for name, rounds in samples.items():
        nanoseconds = statistics.median(total for total, _ in rounds) / ROWS * 1e9
        share = statistics.median(serial / total for total, serial in rounds)
        row[name] = f"{nanoseconds:.1f}; {share:.0%}"
    report("Each stage's CPU time in ns a row; and the share that only one thread can do", row)
