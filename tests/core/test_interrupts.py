"""Ctrl-C ends long work. Each job here would take far longer than the timer that interrupts it."""

import gc
import operator
import signal
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rangecover import LazyRangeArray, RangeArray, RangeGrid, StepFunction, rolling

from .helpers import needs_signals

pytestmark = needs_signals


@contextmanager
def interrupted(seconds=0.05):
    """Expect the work to end in a KeyboardInterrupt."""
    gc.collect()  # Python would drop an interrupt that came while it was finalising old garbage
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:  # noqa: PT012
            signal.setitimer(signal.ITIMER_REAL, seconds)
            yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    # After a call that has run to its end, the interrupt would come from the caller's own line.
    assert any(
        str(entry.path).endswith(".pyx") or "rangecover" in entry.path.parts[-3:]
        for entry in caught.traceback
    )


def units(count, order):
    """Unit matrices that take no memory."""
    return np.broadcast_to(np.eye(order), (count, order, order))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("copy", [True, False])
def test_a_batch_of_queries(workers, copy):
    a = RangeArray(units(1000, 16), "matmul", copy=copy)
    starts = np.ones(10**5, np.int64)
    with interrupted():
        a.query(starts, 999, workers=workers)
    assert_array_equal(a.query(1, 999), np.eye(16))


def test_a_batch_under_a_built_in_function():
    a = RangeArray([frozenset(range(2000))] * 64, operator.or_)
    with interrupted():
        a.query(np.ones(10**4, np.int64), 63)


def test_a_batch_of_boxes_and_one_of_searches():
    g, ones = RangeGrid(np.ones((12,) * 5), "logaddexp"), np.ones(10**5, np.int64)
    with interrupted():
        g.query((ones,) * 5, (11,) * 5)
    a = RangeArray(np.ones(10**5), copy=False)
    with interrupted():
        a.search(np.full(10**6, 5e4))


@pytest.mark.parametrize(
    "job",
    [
        partial(RangeArray, units(1000, 128), "matmul", r=2),
        partial(RangeArray, units(10**4, 128), "matmul", copy=False),
        partial(RangeArray, np.broadcast_to(np.int8(1), 10**10), "first", skipna=True, copy=False),
        partial(RangeGrid, np.ones((40,) * 4), "logaddexp", r=3),
        partial(rolling, units(600, 192), 500, "matmul"),
        partial(rolling, [frozenset(range(2000))] * 10**4, 50, operator.and_),
    ],
    ids=["build", "borrow matrices", "borrow", "grid", "rolling", "rolling objects"],
)
def test_builds_and_windows(job):
    with interrupted(0.2):
        job()


def test_an_interrupted_update_of_objects_changes_nothing():
    full, empty = frozenset(range(2000)), frozenset()
    a = RangeArray([empty] * 10**5, operator.or_)
    with interrupted():
        a[:] = [full] * 10**5
    assert a.query() == empty


def test_an_interrupted_batch_of_range_updates_changes_nothing():
    a, starts = LazyRangeArray(np.arange(10**5), modulus=10**18 + 3), np.ones(2 * 10**6, np.int64)
    with interrupted(0.1):
        a.multiply(starts, 99_999, 3)
    assert_array_equal(a, np.arange(10**5))


@pytest.mark.parametrize("method", ["add", "assign"])
def test_an_interrupted_batch_of_steps_changes_nothing(rng, method):
    f, starts = StepFunction([5], [1]), rng.integers(0, 2**40, 6 * 10**6)
    stops = starts + 1000
    with interrupted():
        getattr(f, method)(starts, stops, 3)
    assert_array_equal(f.steps(), [[5], [1]])


@pytest.mark.parametrize("workers", [2, 5])
def test_windows_on_several_threads(workers):
    matrices = units(200_000, 16)
    with interrupted():
        rolling(matrices, 9, "matmul", workers=workers)
    assert_array_equal(rolling(matrices[:3], 9, "matmul", workers=workers), matrices[:3])
