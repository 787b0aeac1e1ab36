"""Every class under many threads at once. These matter most where Python has no GIL."""

import itertools
import os
import pickle
import subprocess
import sys
import sysconfig
import threading
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from operator import add

import numpy as np
import pytest

import capndp
from rangecover import (
    LazyRangeArray,
    RangeArray,
    RangeCover,
    RangeGrid,
    RangeSeries,
    StepFunction,
    rolling,
)

from .helpers import run_together

FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
ROUNDS = 400 if FREE_THREADED else 10


@pytest.fixture(autouse=True)
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def while_running(write, *reads):
    """Call each read again and again, in a thread of its own, until the write has ended."""
    done, start = threading.Event(), threading.Barrier(1 + len(reads))

    def write_once():
        start.wait()
        try:
            write()
        finally:
            done.set()

    def keep_on(read):
        start.wait()
        read()
        while not done.is_set():
            read()

    run_together(write_once, *(lambda read=read: keep_on(read) for read in reads))


def at_once(job, threads=3):
    start = threading.Barrier(threads)
    return run_together(*[lambda: (start.wait(), job())[1]] * threads)


@pytest.mark.skipif(not FREE_THREADED, reason="needs a free-threaded Python")
@pytest.mark.parametrize("package", ["rangecover", "capndp"])
def test_importing_leaves_the_gil_off(package):
    unforced = {name: value for name, value in os.environ.items() if name != "PYTHON_GIL"}
    program = f"import sys, {package}; sys.exit(sys._is_gil_enabled())"
    assert subprocess.run([sys.executable, "-c", program], env=unforced).returncode == 0


@pytest.mark.parametrize("dtype", ["i8", "f4", "O"])
def test_an_array_while_it_grows(dtype):
    latest = [RangeArray([1] * 4, dtype=dtype)]
    largest = 2**9 if dtype == "O" else 2**17  # so much memory goes back to the system when freed

    def grow():
        for _ in range(ROUNDS):
            a = latest[0] = RangeArray([1] * 4, dtype=dtype)
            while len(a) < largest:
                a.extend(np.ones(len(a), dtype))

    def query():
        for _ in range(20):
            a = latest[0]
            size = len(a)
            assert a.query(1, size) == size - 1

    def use_all_else():
        a = latest[0]
        a[1], a[[2, 3]] = 1, [1, 1]
        size = len(a)
        assert size <= a.query() <= len(a)
        assert a.query([0, 1], 1, default=7).tolist() == [1, 7]
        assert (a[size - 1], a.search(2), a.max_right(0, lambda total: total < 3)) == (1, 2, 2)
        assert a.sample(None) < len(a)
        assert (a.dtype, a.r > 1, a.nbytes > size, "items" in repr(a)) == (dtype, True, True, True)

    while_running(grow, query, use_all_else)


@pytest.mark.parametrize("labels", [0, 3, 10**9])
@pytest.mark.parametrize("dtype", ["f8", "O"])
def test_a_series_while_it_is_rebuilt(labels, dtype):
    """It always has the latest 50 or 51 keys. With labels that never recur, groups come and go."""
    by = lambda key: {"by": (key % labels, "x")} if labels else {}
    s = RangeSeries(np.zeros(0, int), [], dtype=dtype, by=[] if labels else None)
    for key in range(50):
        s.append(key, 1, **by(key))

    def stream():
        for key in range(50, 50 + 40 * ROUNDS):
            s.extend([key], [1], **by(key))
            s.drop_before(key - 49)

    def describe():
        assert len(s) in (50, 51)
        assert (s.dtype, s.r > 1, s.nbytes > 0) == (dtype, True, True)
        s.extend([], [], **by(0))

    def query():
        keys = s.keys
        assert keys.tolist() == list(range(keys[0], keys[0] + len(keys)))
        assert s.query(**by(int(keys[-1]))) in {0: (50, 51), 3: (16, 17)}.get(labels, (0, 1))
        assert s.search(51, **by(0)) is None

    while_running(stream, describe, query)


def test_searches_of_a_lazy_array_while_it_changes():
    """After a negative amount, whichever search comes first must look at the items again."""
    a = LazyRangeArray(np.full(500, 2))

    def change():
        for _ in range(10 * ROUNDS):
            a.multiply(0, 500, 1)
            a.add(0, 500, -1)
            a.add(0, 500, 1)

    def search():
        assert a.search(100) in (50, 100)
        assert a.query() in (500, 1000)

    while_running(change, search, search)


def test_a_grid_while_it_changes():
    g = RangeGrid(np.zeros((20, 30), int))

    def change():
        for value in range(3 * ROUNDS):
            g[:] = value

    def query():
        assert g.query((1, 1), (19, 29)) % (18 * 28) == 0
        assert len(np.unique(g[2:5])) == 1

    while_running(change, query, query)


def test_a_step_function_while_it_changes():
    f, day = StepFunction(), np.datetime64("2025-01-01T00:00")
    times = day + np.arange(401).astype("m8[m]")

    def change():
        for _ in range(ROUNDS):
            f.add(times[:400:2], times[1::2], 1)
            f.assign(None, None, 0)

    def query():
        assert f.query(day, times[400]) in (0, 200 * 60)
        assert len(f) in (0, 400)

    def find(length):
        assert f.find(day, at_most=0, length=length) in (day, times[399])

    while_running(change, query, lambda: find("2min"), lambda: find("1h"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: RangeArray([1, 2, 3], add, dtype=object),
        lambda: RangeSeries([1, 2, 3], [1, 2, 3], min_of_two),
        lambda: RangeGrid([[1, 2, 3]], min_of_two),
        lambda: LazyRangeArray([1, 2, 3], min_of_two, apply=shifted, compose=add),
    ],
    ids=["array", "series", "grid", "lazy"],
)
def test_the_first_use_of_a_pickle_with_a_callable(make):
    stored, want = pickle.dumps(make()), make().query()
    for _ in range(ROUNDS):
        assert at_once(pickle.loads(stored).query) == [want] * 3


def min_of_two(left, right):
    return min(left, right)


def shifted(change, total, length):
    return total + change


@pytest.mark.parametrize("kind", [RangeArray, LazyRangeArray, RangeGrid, RangeSeries, StepFunction])
def test_only_one_thread_initialises(kind):
    arguments = {RangeGrid: ([[1], [2]],), RangeSeries: ([1, 2],) * 2, StepFunction: ([1, 2],) * 2}
    for _ in range(ROUNDS):
        blank = kind.__new__(kind)

        def initialise(blank=blank):
            with suppress(RuntimeError):
                blank.__init__(*arguments.get(kind, ([1, 2],)))
                return len(blank)
            return 0

        assert sorted(at_once(initialise)) == [0, 0, 2]


def test_the_first_read_of_a_trees_merges():
    want = RangeCover(300, 2).trees[0].merges
    for _ in range(ROUNDS):
        tree = RangeCover(300, 2).trees[0]
        assert all((got == want).all() for got in at_once(lambda tree=tree: tree.merges))


def test_rolling_with_more_kinds_of_call_than_it_remembers():
    def roll():
        for width in itertools.islice(itertools.cycle(range(1, 150)), 15 * ROUNDS):
            assert rolling(np.ones(200), width)[-1] == width

    at_once(roll)


def test_the_first_query_of_chunks():
    import dask.array as da

    from rangecover.dask import ChunkedRangeArray

    for _ in range(1 + ROUNDS // 50):
        a = ChunkedRangeArray(da.ones(100, chunks=10))
        assert at_once(lambda a=a: a.query(5, 95)) == [90] * 3


def test_solves_of_one_instance():
    edges = [(k, (k + step) % 7, 10 * step, 3 + k + step) for k in range(7) for step in (1, 2)]
    instance = capndp.Instance(edges, [(0, 3, 25), (1, 5, 15)])
    assert at_once(lambda: capndp.solve(instance).edges) == [capndp.solve(instance).edges] * 3


def assign_all(values):
    a = RangeArray(np.ones(1000))
    try:
        a[:] = values
    finally:
        assert a.query() == 1000


@pytest.mark.parametrize(
    ("item", "use"),
    [
        (1.0, assign_all),
        (np.ones(2), RangeArray),
        ([1, None], RangeArray),
        (1, lambda starts: RangeArray([1, 2]).query(starts)),
        ("2024-05-31", lambda keys: RangeSeries(keys, np.ones(1000))),
        ("ann", lambda labels: rolling(np.ones(1000), 2, by=labels)),
        (1, lambda starts: StepFunction().add(starts, 2, 1)),
    ],
)
def test_a_list_that_shrinks_while_it_is_read(item, use):
    items = [item] * 1000

    def shrink():
        for _ in range(10 * ROUNDS):
            items.clear()
            items.extend([item] * 1000)

    def read():
        with suppress(IndexError, ValueError, RuntimeError):
            use(items)

    while_running(shrink, read)


def test_a_list_that_its_own_item_empties():
    class Zone(tzinfo):
        def utcoffset(self, time):
            times.clear()
            return timedelta(0)

    times = [datetime(2025, 1, 1, tzinfo=Zone())] * 100_000
    a = RangeArray(np.zeros(len(times), "M8[s]"), "max")
    with pytest.raises(IndexError):
        a[:] = times
    assert a.query() == np.datetime64(0, "s")


def test_a_thread_inside_many_arrays_at_once():
    """Each array's function queries the next array, and the last one's tries to change them."""
    arrays, refusals = [], []

    def join(left, right, depth):
        if len(arrays) == 30 and depth < 29:
            assert arrays[depth + 1].query(1, 3) == 2
        for array in arrays if len(arrays) == 30 and depth == 29 else ():
            with pytest.raises(RuntimeError, match="middle of a query"):
                array[0] = 5
            refusals.append(array)
        return left + right

    for depth in range(30):
        arrays.append(RangeArray([1] * 4, lambda a, b, depth=depth: join(a, b, depth), r=64))
    assert [arrays[0].query(1, 3), arrays[0].query(1, 3), len(refusals)] == [2, 2, 60]
