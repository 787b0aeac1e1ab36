import itertools
import sys
import threading
import time

import numpy as np
import pytest

from rangecover import RangeArray

from .helpers import run_python, run_together


def yielding_add(left, right):
    time.sleep(0)
    return left + right


@pytest.mark.parametrize(
    ("op", "dtype", "n", "rounds"),
    [("sum", "i8", 50_000, 60), ("sum", "D", 5000, 40), (yielding_add, "O", 16, 15)],
)
def test_a_query_sees_an_update_wholly_or_not_at_all(rng, op, dtype, n, rounds):
    a = RangeArray(np.zeros(n, dtype), op, r=2)
    starts = rng.integers(0, n // 2, min(n, 5000))
    everywhere = rng.permutation(n)

    def write(key, sign):
        for value in range(rounds):
            a[key] = np.full(n, sign * value, dtype)

    def read():
        for _ in range(rounds):
            assert len(set(a.query(starts, starts + n // 2).tolist())) == 1
            assert int(a.query(1, n - 1).real) % (n - 2) == 0
            assert len(np.unique(np.asarray(a))) == 1

    run_together(lambda: write(slice(None), 1), lambda: write(everywhere, -1), read, read)


@pytest.mark.parametrize("op", ["sum", "max", "gcd"])
def test_positions_may_change_under_a_batch(op):
    """Each batch is refused or right. The test goes on until it has seen enough of both."""
    a, right = RangeArray(np.ones(1000, int), op), 1000 if op == "sum" else 1
    stops, done = np.full(20_000, 1000), threading.Event()
    outcomes = {"answered": 0, "refused": 0}

    def scribble():
        while not done.is_set():
            for stop, outcome in ((2**62, "refused"), (1000, "answered")):
                stops[::997], seen = stop, outcomes[outcome]
                # However slow a batch is, the next change falls in the one after this outcome.
                while outcomes[outcome] == seen and not done.is_set():
                    time.sleep(0.001)

    def read():
        deadline = time.monotonic() + 60
        try:
            while min(outcomes.values()) < 30 and time.monotonic() < deadline:
                try:
                    results = a.query(np.zeros(len(stops), int), stops)
                except IndexError:
                    outcomes["refused"] += 1
                else:
                    assert (results == right).all()
                    outcomes["answered"] += 1
        finally:
            done.set()

    run_together(scribble, read)
    assert min(outcomes.values()) >= 30


def test_a_query_that_takes_no_lock_sees_no_half_update():
    """The fast call reads while a batch is written without the GIL, and then checks."""
    n = 200_000
    a, everywhere, done = RangeArray(np.zeros(n, int)), np.arange(n), threading.Event()
    seen = set()

    def write():
        for value in itertools.count():
            a[everywhere] = value
            if done.is_set():
                break

    def read():
        try:
            while len(seen) < 20:
                value, rest = divmod(a.query(1, n - 1), n - 2)
                assert rest == 0
                seen.add(value)
        finally:
            done.set()

    run_together(write, read)


def test_readers_cannot_starve_a_writer():
    a, written = RangeArray(list(range(64)), yielding_add), threading.Event()

    def read():
        deadline = time.monotonic() + 60
        while not written.is_set():
            assert a.query(1, 63) in (1953, 1952)
            assert time.monotonic() < deadline

    def write():
        time.sleep(0.02)
        a[1] = 0
        written.set()

    run_together(read, read, read, write)


def test_a_native_batch_releases_the_gil(rng):
    """With switching all but off, another thread runs only if the batch lets it."""
    a, ends = RangeArray(np.ones(1000)), np.full(10**6, 999)
    starts, go, ran = np.zeros_like(ends), threading.Event(), []
    other = threading.Thread(target=lambda: (go.wait(), ran.append(True)))
    other.start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)
    try:
        go.set()
        for _ in range(500):
            if not ran:
                a.query(starts, ends)
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


@pytest.mark.parametrize("op", ["sum", "gcd", "argmax"])
def test_appending_during_other_threads_batches(rng, op):
    values = rng.integers(1, 99, 3000)
    a, starts = RangeArray(values, op), rng.integers(0, 3000, 70_000)
    want = a.query(starts, 3000)

    def grow():
        for size in range(40):
            a.append(1)
            a.extend(np.ones(size * 100, int))

    def read():
        for _ in range(10):
            assert (a.query(starts, 3000, workers=2) == want).all()

    run_together(grow, grow, read, read)
    assert len(a) == 3000 + 2 * (40 + 78_000)


@pytest.mark.parametrize(
    ("op", "shape"), [("sum", ()), ("min", (3,)), ("var", ()), ("affine", (2,))]
)
@pytest.mark.parametrize("workers", [2, -1, 10**6])
def test_workers_give_the_same_answers(rng, op, shape, workers):
    a, ends = (
        RangeArray(rng.random((500, *shape)), op),
        np.sort(rng.integers(0, 501, (2, 100_001)), axis=0),
    )
    np.testing.assert_array_equal(
        a.query(*ends, default=0, workers=workers), a.query(*ends, default=0)
    )
    ends[1, [60_000, 90_000]] = 501
    with pytest.raises(IndexError, match="at index 60000"):
        a.query(*ends, default=0, workers=workers)


@pytest.mark.parametrize(
    ("workers", "error"), [(0, ValueError), (-2, ValueError), (1.0, TypeError)]
)
def test_bad_workers(workers, error):
    with pytest.raises(error, match="workers"):
        RangeArray([1]).query(workers=workers)


@pytest.mark.parametrize(
    "start", ["threading.Thread(target=outlive).start()", "atexit.register(ask)"]
)
def test_workers_once_the_main_thread_has_ended(start):
    program = f"""
import atexit, threading, numpy, rangecover

def ask():
    stops = numpy.arange(200_000) % 4
    print(rangecover.RangeArray([1, 2, 3]).query(0, stops, workers=2).sum())

def outlive():
    threading.main_thread().join()
    ask()

{start}
"""
    assert run_python(program) == "500000\n"
