"""Threads share large batches and builds, and no bit of a result depends on their number."""

import threading
from ctypes import CFUNCTYPE, c_double

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, StepFunction

from .helpers import run_python

FLOATS = CFUNCTYPE(c_double, c_double, c_double)


def random_ranges(rng, size, count):
    return np.sort(rng.integers(0, size + 1, (2, count)), axis=0)


def range_sums(values, starts, stops):
    prefixes = np.cumsum(np.concatenate((np.zeros_like(values[:1]), values)), axis=0)
    return prefixes[stops] - prefixes[starts]


def with_any_workers(query, *arguments, **options):
    """Return the results of a query, which must have the same bits for any `workers`."""
    alone = query(*arguments, workers=1, **options)
    for workers in (None, 2, 3, 7):
        assert query(*arguments, workers=workers, **options).tobytes() == alone.tobytes()
    return alone


# ---- Batches


@pytest.mark.parametrize(
    "make",
    [RangeArray, LazyRangeArray, lambda values: RangeArray(values, copy=False)],
    ids=["plain", "lazy", "borrowed"],
)
@pytest.mark.parametrize("dtype", ["i8", "f8"])
def test_a_batch_of_sums(rng, make, dtype):
    values = rng.integers(-99, 99, 5000).astype(dtype)
    starts, stops = random_ranges(rng, 5000, 1_100_001)
    want = np.where(starts == stops, 12345, range_sums(values, starts, stops))
    query = make(values).query
    assert_array_equal(with_any_workers(query, starts, stops, default=12345), want)

    out = np.zeros_like(want)
    assert query(starts, stops, default=12345, out=out, workers=3) is out
    assert_array_equal(out, want)
    stops[[700_000, -1]] = 5001
    with pytest.raises(IndexError, match="at index 700000"):
        query(starts, stops, default=0, out=out, workers=3)
    assert_array_equal(out, want)


@pytest.mark.parametrize("op", ["sum", "var", "logaddexp", "argmin"])
@pytest.mark.parametrize("columns", [(), (3,), (40,)])
@pytest.mark.parametrize("copy", [True, False])
def test_rounding_and_missing_values(rng, op, columns, copy):
    values = rng.normal(size=(3000, *columns))
    values[rng.random(values.shape) < 0.3] = np.nan
    a = RangeArray(values, op, skipna=True, copy=copy)
    starts, stops = random_ranges(rng, 3000, 200_000 // values[0].size)
    results = with_any_workers(a.query, starts, stops, default=-1)
    for k in range(0, len(starts), 997):
        assert_array_equal(results[k], a.query(starts[k], stops[k], default=-1))


@pytest.mark.parametrize("closed", ["left", "right"])
def test_a_series_that_has_dropped_items(rng, closed):
    keys = np.sort(rng.integers(0, 10**5, 50_000))
    values = rng.integers(0, 99, len(keys))
    series = RangeSeries(keys, values)
    series.drop_before(1000)
    values[keys < 1000] = 0
    bounds = random_ranges(rng, 10**5, 200_001)
    want = range_sums(values, *np.searchsorted(keys, bounds, side=closed))
    assert_array_equal(with_any_workers(series.query, *bounds, closed=closed), want)


def test_a_series_with_groups(rng):
    keys = np.sort(rng.integers(0, 10**5, 50_000))
    values = rng.integers(0, 99, len(keys))
    labels = rng.integers(0, 3, len(keys))
    bounds = random_ranges(rng, 10**5, 400_001)
    by = rng.integers(0, 4, bounds.shape[1])  # the last label is unknown
    sums = [range_sums(values * (labels == k), *np.searchsorted(keys, bounds)) for k in range(4)]
    series = RangeSeries(keys, values, by=labels)
    assert_array_equal(with_any_workers(series.query, *bounds, by=by), np.choose(by, sums))


def test_a_batch_of_boxes(rng):
    values = rng.integers(0, 99, (50, 70))
    top, bottom = random_ranges(rng, 50, 200_001)
    left, right = random_ranges(rng, 70, 200_001)
    table = np.pad(values.cumsum(0).cumsum(1), ((1, 0), (1, 0)))
    want = table[bottom, right] - table[top, right] - table[bottom, left] + table[top, left]
    grid = RangeGrid(values)
    assert_array_equal(with_any_workers(grid.query, (top, left), (bottom, right)), want)
    right[5] = 71
    bottom[[150_000, -1]] = 51
    with pytest.raises(IndexError, match=r"on axis 0.*at index 150000"):
        grid.query((top, left), (bottom, right), workers=3)


def test_a_step_function(rng):
    values = rng.integers(0, 99, 5000)
    f = StepFunction(np.arange(5000), values)
    starts, stops = random_ranges(rng, 4999, 100_001)
    sums = range_sums(values, starts, stops)
    assert_array_equal(with_any_workers(f.query, starts, stops), sums)
    assert_array_equal(with_any_workers(f.query, 0, stops), range_sums(values, 0, stops))
    assert_allclose(with_any_workers(f.query, starts, stops + 0.5), sums + values[stops] / 2)
    assert_array_equal(f[starts], values[starts])
    with pytest.raises(ValueError, match="workers"):
        f.query(0, 1, workers=0)


@pytest.mark.parametrize("workers", [1, 2, 7])
def test_the_first_overflow_of_a_step_function_is_named(workers):
    stops = np.ones(100_000, np.int64)
    stops[[49_000, 50_500, -1]] = 4
    with pytest.raises(OverflowError, match="at index 49000"):
        StepFunction([0], [2**62]).query(0, stops, workers=workers)


# ---- A user's own function


@pytest.mark.parametrize("copy", [True, False])
def test_a_compiled_function_gets_one_thread_by_default(copy):
    threads = set()

    def add(left, right):
        threads.add(threading.get_ident())
        return left + right

    a = RangeArray(np.ones(70_000), FLOATS(add), copy=copy)
    assert (a.query(np.ones(5000, int), 4) == 3).all()
    assert threads == {threading.get_ident()}


def test_a_callback_may_read_its_series_from_any_thread_but_not_change_it():
    series, reads, refusals = [], [], []

    def add(left, right):
        if series and left == 7:
            reads.append(series[0][3])
            try:
                series[0].append(9, 1.0)
            except RuntimeError as error:
                refusals.append(error)
        return left + right

    series.append(RangeSeries([0, 1, 2, 3], [0.0, 7.0, 1.0, 5.0], FLOATS(add)))
    starts = np.full(70_000, 2)
    starts[::1000] = 1
    assert series[0].query(starts, 3, workers=3).sum() == 70_000 + 7 * 70
    assert (len(series[0]), reads, len(refusals)) == (4, [5.0] * 70, 70)


def test_a_daemon_thread_may_be_in_a_batch_at_exit():
    program = """
import threading, time, numpy, rangecover

a = rangecover.RangeArray(numpy.ones(1000), "logaddexp")
starts = numpy.ones(10**6, int)

def ask():
    while True:
        a.query(starts, 999, workers=2)

class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.2)

slow_exit = SlowExit()
threading.Thread(target=ask, daemon=True).start()
time.sleep(0.1)
print("done")
"""
    assert run_python(program) == "done\n"


# ---- Builds


@pytest.mark.parametrize("size", [2**19, 2**19 + 1, 600_011])
@pytest.mark.parametrize("r", [None, 2, 3])
@pytest.mark.parametrize(
    ("op", "dtype"), [("sum", "i8"), ("sum", "f8"), ("var", "f4"), ("argmin", "i2"), ("gcd", "i8")]
)
def test_a_large_build_is_the_tree_that_updates_make(rng, op, dtype, r, size):
    values = (rng.random(size) * 999).astype(dtype) * 6
    updated = RangeArray(np.zeros_like(values), op, r=r)
    updated[:] = values
    starts = rng.integers(0, size, 20_000)
    stops = np.minimum(starts + 2 ** rng.uniform(0, 21, len(starts)), size).astype(int)
    results = RangeArray(values, op, r=r).query(starts, stops)
    assert results.tobytes() == updated.query(starts, stops).tobytes()
    reduce = np.gcd.reduce if op == "gcd" else getattr(np, op)
    want = np.array([reduce(values[starts[k] : stops[k]]) for k in range(30)])
    if op == "argmin":
        want += starts[:30]
    assert_allclose(results[:30], want, rtol=1e-4)


@pytest.mark.parametrize("shape", [(400_001,), (100_001, 3), (20_001, 40), (30_001, 2, 1, 3)])
@pytest.mark.parametrize("layout", ["C", "F", "reversed", "every other", "repeated"])
@pytest.mark.parametrize("copy", [True, False])
@pytest.mark.parametrize("r", [None, 2])
def test_a_large_build_from_any_layout(rng, shape, layout, copy, r):
    values = rng.integers(-99, 99, shape)
    values = {
        "C": values,
        "F": np.asfortranarray(values),
        "reversed": np.flip(values),
        "every other": values.repeat(2, axis=-1)[..., ::2],
        "repeated": np.broadcast_to(values[:1], shape),
    }[layout]
    a = RangeArray(values, copy=copy, r=r)
    starts, stops = random_ranges(rng, len(values), 2000)
    assert_array_equal(a, values)
    assert_array_equal(a.query(starts, stops), range_sums(values, starts, stops))


@pytest.mark.parametrize("copy", [True, False])
@pytest.mark.parametrize("r", [None, 2])
def test_threads_that_build_a_tree_of_matrices_keep_out_of_each_others_scratch(rng, copy, r):
    shifts = rng.integers(0, 5, 30_001)
    rotations = np.array([np.roll(np.eye(5), shift, axis=0) for shift in range(5)])
    a = RangeArray(rotations[shifts], "matmul", copy=copy, r=r)
    starts, stops = random_ranges(rng, len(shifts), 2000)
    assert_array_equal(a.query(starts, stops), rotations[range_sums(shifts, starts, stops) % 5])


@pytest.mark.parametrize("large", [2**62 - 1, 2**62])
def test_the_norm_adds_up_across_threads(large):
    values = np.zeros(2**21, np.int64)
    values[[5, -5]] = large
    a = RangeArray(values)
    assert a.query(0, 2**20) == large
    if large < 2**62:
        assert a.query() == 2 * large
    else:
        with pytest.raises(OverflowError):
            a.query()


@pytest.mark.parametrize("columns", [(), (3,)])
def test_a_large_build_with_one_huge_group_among_small_ones(rng, columns):
    labels = rng.integers(0, 2000, 500_000)
    labels[labels > 1000] = 500
    values = rng.integers(-99, 99, (len(labels), *columns))
    series = RangeSeries(np.arange(len(labels)), values, by=labels)
    want = np.zeros((1001, *columns), int)
    np.add.at(want, labels[:300_000], values[:300_000])
    assert_array_equal(series.query(None, 300_000, by=np.arange(1001)), want)


@pytest.mark.parametrize("place", [1, 2**15, 2**15 + 1, 2**18, 399_999])
def test_one_key_out_of_order_is_noticed_anywhere(place):
    keys = np.arange(400_000)
    keys[[place - 1, place]] = place, place - 1
    series = RangeSeries(keys, keys)
    assert_array_equal(series.keys, np.arange(400_000))
    assert series[place] == place
