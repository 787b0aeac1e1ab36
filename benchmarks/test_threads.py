"""Single queries of one object from two threads. With a GIL, two can do no more than one."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, StepFunction

from .workloads import N, as_pairs, random_values, uniform_ranges

CALLS = 300_000
MAKERS = {
    "RangeArray": RangeArray,
    "RangeArray of minima": lambda values: RangeArray(values, "min"),
    "RangeSeries": lambda values: RangeSeries(np.arange(N), values),
    "LazyRangeArray": LazyRangeArray,
    "StepFunction": lambda values: StepFunction(np.arange(N), values),
    "RangeGrid": lambda values: RangeGrid(values.reshape(1024, -1)),
}


@pytest.mark.parametrize("name", MAKERS)
def test_two_threads_against_one(interleave, report, name):
    shared = MAKERS[name](random_values("sum"))
    ranges = as_pairs(*uniform_ranges(count=CALLS))
    if name == "RangeGrid":
        ranges = [((i >> 10, 0), (j >> 10, j & 1023)) for i, j in ranges]
    halves = ranges[: CALLS // 2], ranges[CALLS // 2 :]

    def ask(pairs):
        query = shared.query
        return [query(start, stop) for start, stop in pairs]

    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
        contestants = {
            "one": lambda: list(one.map(ask, halves)),
            "two": lambda: list(two.map(ask, halves)),
        }
        assert contestants["one"]() == contestants["two"]()
        timings = interleave(contestants, warm=False)
    has_gil = getattr(sys, "_is_gil_enabled", lambda: True)()
    row = {
        "Class": name,
        "One thread, ns": f"{timings.seconds('one') / CALLS * 1e9:.0f}",
        "The work of two, over that of one": f"{timings.ratio('one', 'two'):.2f}",
    }
    report(f"Two threads, {'with' if has_gil else 'without'} the GIL", row)
