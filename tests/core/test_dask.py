"""ChunkedRangeArray against NumPy, on threads and on a cluster, counting the chunks it computes."""

import operator
import os
import pickle
import signal
import time
from collections import Counter
from fractions import Fraction

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.sizeof import sizeof
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, rolling
from rangecover.dask import ChunkedRangeArray

from .helpers import all_ranges, cases, check_operation, gappy, run_python, some_ranges, values_for

# The lengths of some chunks of 3000 items, with empty ones at both ends and in the middle.
UNEVEN = (0, 700, 1, 0, 0, 1299, 5, 995, 0)


def chunked(values, sizes=UNEVEN):
    """Return a Dask array whose chunks have these lengths along the first axis."""
    return da.from_array(values, chunks=(sizes, *values.shape[1:]), name=False)


def counted(values, sizes, folder):
    """Return a Dask array, and a function that counts the chunks computed since it last did."""

    def load(k, part):
        with (folder / "log").open("a") as log:
            log.write(f"{k}\n")
        return part

    def take_counts():
        counts = Counter(map(int, (folder / "log").read_text().split()))
        (folder / "log").write_text("")
        return counts

    parts = np.split(values, np.cumsum(sizes)[:-1])
    loads = [
        da.from_delayed(dask.delayed(load)(k, part), part.shape, part.dtype)
        for k, part in enumerate(parts)
    ]
    return da.concatenate(loads), take_counts


@pytest.mark.parametrize(
    ("op", "dtype"), [case for case in cases("number") if case[1] not in ("i1", "u2", "u4", "i4")]
)
@pytest.mark.parametrize("skipna", [False, True])
def test_every_operation(rng, op, dtype, skipna):
    values = values_for(rng, op, dtype, 3000)
    if values.dtype.kind not in "biu":
        values[[700, 1500]] = "NaT" if values.dtype.kind in "mM" else np.nan
    with dask.config.set(scheduler="sync"):
        c = ChunkedRangeArray(chunked(values), op, skipna=skipna)
        check_operation(c, values, op, skipna, *some_ranges(rng, 3000, 8))


@pytest.mark.parametrize("op", ["sum", "argmin", "max", "var", "first", "last", "count", "mean"])
@pytest.mark.parametrize("skipna", [False, True])
@pytest.mark.parametrize(("dtype", "shape"), [("f8", (14,)), ("O", (14,)), ("f4", (14, 3))])
def test_every_range_with_gaps(rng, op, skipna, dtype, shape):
    values = gappy(rng, dtype, shape)
    array = chunked(values, (2, 0, 1, 4, 2, 5))
    if values.ndim > 1:
        array = array.rechunk({-1: 2})  # so that a row lies in two chunks
    c = ChunkedRangeArray(array, op, skipna=skipna)
    a = RangeArray(values, op, skipna=skipna)
    starts, stops = np.triu_indices(15)
    got = c.query(starts, stops, default=-1)
    want = a.query(starts, stops, default=-1)
    assert got.dtype == want.dtype
    assert_allclose(got.astype(float), want.astype(float), atol=1e-12)
    for i, j in (0, 3), (9, 13), (4, 4):
        got = c.query(i, j, default=-1)
        want = a.query(i, j, default=-1)
        assert type(got) is type(want)
        assert_allclose(np.array(got, float), np.array(want, float), atol=1e-12)


def test_a_variance_far_from_zero(rng):
    values = 1e12 + rng.integers(0, 9, 3000)
    got = ChunkedRangeArray(chunked(values), "std").query(3, 2998, ddof=1)
    assert got == pytest.approx(np.std(values[3:2998] - 1e12, ddof=1), rel=1e-12)


def test_callables_keep_their_order():
    letters = np.array(list("partialtotals"))
    starts, stops = all_ranges(13)
    want = ["partialtotals"[i:j] for i, j in zip(starts, stops, strict=True)]
    for values in letters, letters.astype(object):
        c = ChunkedRangeArray(chunked(values, (3, 0, 1, 9)), operator.add)
        assert c.query(starts, stops).tolist() == want
    later = ChunkedRangeArray(da.arange(20, chunks=3), lambda left, right: right)
    assert (later.query(2, 17), later.query(4, 4, default=None)) == (16, None)
    rows = ChunkedRangeArray(da.arange(20, chunks=4).reshape(10, 2), lambda left, right: left)
    assert rows.query([1, 5], 9).tolist() == [[2, 3], [10, 11]]


def test_maps_matrices_and_exact_numbers(rng):
    for op, shape in ("affine", (3000, 2)), ("matmul", (3000, 2, 2)), ("matmul", (3000, 3, 3)):
        values = rng.integers(-1, 2, shape)
        ranges = some_ranges(rng, 3000, 30)
        if op == "affine":
            values[:, 0] |= 1
        else:  # shears, and now and then a mirror
            values = np.triu(values, 1) + np.eye(shape[1], dtype=int)
            values[::97, 0] *= -1
        got = ChunkedRangeArray(chunked(values), op).query(*ranges)
        assert_array_equal(got, RangeArray(values, op).query(*ranges))
    thirds = np.array([Fraction(k, 3) for k in range(9)])
    assert ChunkedRangeArray(chunked(thirds, (4, 5)), "mean").query(1, 6) == 1
    assert ChunkedRangeArray(da.arange(9.0, chunks=2), np.all).query([0, 1], 9).tolist() == [0, 1]


def test_masks_are_gaps():
    values = np.ma.array([2**60 + 1, 5, 7, 1], mask=[0, 0, 1, 0])
    whole = ChunkedRangeArray(da.from_array(values, chunks=2), skipna=True)
    real = ChunkedRangeArray(da.from_array(values.astype(float), chunks=2), "min")
    assert (whole.query(), real.query(0, 2), np.isnan(real.query())) == (2**60 + 7, 5, True)
    assert_array_equal(real, values.astype(float).filled(np.nan))


@pytest.mark.parametrize(
    ("op", "dtype"), [case for case in cases("number") if case[1] in ("?", "u1", "i4")]
)
def test_masked_integers_are_as_in_a_range_array(op, dtype):
    values = np.ma.array(np.array([200, 6, 0, 7, 9]).astype(dtype), mask=[0, 0, 0, 1, 0])
    c = ChunkedRangeArray(da.from_array(values, chunks=2), op, skipna=True)
    a = RangeArray(values, op, skipna=True)
    got = c.query(*all_ranges(5), default=0)
    want = a.query(*all_ranges(5), default=0)
    assert got.dtype == (object if op == "prod" else want.dtype)
    assert_allclose(got.astype(float), want.astype(float))
    assert_array_equal(np.asarray(c).astype(float), values.astype(float).filled(np.nan))


def test_masked_integers_that_floats_cannot_hold():
    values = da.from_array(np.ma.array([2**60 + 1, 2**60, 7], mask=[0, 0, 1]), chunks=2)
    results = [ChunkedRangeArray(values, op, skipna=True).query() for op in ("max", "xor", "mean")]
    assert results == [2**60 + 1, 1, 2**60]
    assert list(map(type, results)) == [int, int, float]
    with pytest.raises(ValueError, match="skipna=True"):
        ChunkedRangeArray(values, "xor")


def test_the_rest_of_the_interface():
    array = da.arange(10, chunks=4, dtype="i2")
    c = ChunkedRangeArray(array, "min")
    array[0] = 99  # which gives Dask's array a new graph
    assert repr(c) == "<ChunkedRangeArray of 10 int16 items in 3 chunks, op=min>"
    assert (len(c), c.op, c.dtype, c.nbytes > 0, c.query(0, 2)) == (10, "min", "i2", True, 0)
    assert c.query([[1], [5]], [6, 10]).tolist() == [[1, 1], [5, 5]]
    assert c.query([], []).shape == (0,)
    assert pickle.loads(pickle.dumps(c)).query(3) == 3
    assert np.asarray(c).tolist() == list(range(10))
    assert ChunkedRangeArray(da.zeros(0)).query() == 0


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda array: ChunkedRangeArray(array[array > 2]), ValueError, "compute_chunk_sizes"),
        (lambda array: ChunkedRangeArray(np.ones(3)), TypeError, "Dask array"),
        (lambda array: ChunkedRangeArray(array.sum()), TypeError, "Dask array"),
        (lambda array: ChunkedRangeArray(array, "affine"), ValueError, r"\(n, 2\), not \(8,\)"),
        (lambda array: RangeArray(array, copy=False), ValueError, "ChunkedRangeArray"),
        (
            lambda array: RangeArray(xr.DataArray(array), copy=False),
            ValueError,
            "ChunkedRangeArray",
        ),
        (lambda array: ChunkedRangeArray(array, "median"), ValueError, "median"),
        (
            lambda array: ChunkedRangeArray(array.map_blocks(np.diff)),
            ValueError,
            r"has shape \(3,\)",
        ),
        (lambda array: ChunkedRangeArray(array).query([0, 1], [3, 9]), IndexError, "at index 1"),
        (lambda array: ChunkedRangeArray(array).query(0.5), TypeError, "integers"),
        (lambda array: ChunkedRangeArray(array).query(ddof=1), ValueError, "ddof"),
        (
            lambda array: ChunkedRangeArray(array, "max").query(3, 3),
            ValueError,
            r"\[3, 3\) is empty",
        ),
        (
            lambda array: ChunkedRangeArray(array, "max").query([2, 3], 3),
            ValueError,
            "index 1 is empty",
        ),
    ],
)
def test_errors(call, error, cause):
    with pytest.raises(error, match=cause):
        call(da.arange(8, chunks=4))


def ask_three_batches(folder, before_a_batch=lambda: None):
    """Check the results of three batches, and which chunks each of them computes."""
    values = np.random.default_rng(0).normal(size=1000)
    array, take_counts = counted(values, [100] * 10, folder)
    c = ChunkedRangeArray(array, "argmax")
    assert take_counts() == Counter(range(10))
    for starts, stops, chunks in [
        ([150, 160, 200], [720, 190, 950], [1, 7, 9]),
        ([0, 300, 450], [1000, 500, 450], []),
        ([1, 410], [400, 1000], [0, 4]),
    ]:
        want = [
            i + values[i:j].argmax() if i < j else -1 for i, j in zip(starts, stops, strict=True)
        ]
        before_a_batch()
        assert c.query(starts, stops, default=-1).tolist() == want
        assert take_counts() == Counter(chunks)


def test_only_the_chunks_at_the_ends_are_computed(tmp_path):
    with dask.config.set(scheduler="threads"):
        ask_three_batches(tmp_path)


def on_a_cluster(folder):
    """Ask the three batches on a local cluster, and kill a worker before the second."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder)}
    with LocalCluster(2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        victims = [None, min(client.run(os.getpid).values()), None]

        def kill_a_worker_between_two():
            while cluster.scheduler.tasks:  # it would reuse them, or compute the lost ones again
                time.sleep(0.01)
            victim = victims.pop()
            if victim is not None:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

        ask_three_batches(folder, kill_a_worker_between_two)
        joined = ChunkedRangeArray(da.arange(9, chunks=2).astype(str), lambda a, b: a + b)
        print(joined.query(1, 8))


@pytest.mark.long
def test_a_cluster_that_loses_a_worker(tmp_path):
    """In a process of its chunk_dtype, since a cluster leaves threads and handlers behind."""
    program = f"""
import pathlib, sys
sys.path.insert(0, {os.path.dirname(os.path.dirname(os.path.dirname(__file__)))!r})
from tests.core.test_dask import on_a_cluster
on_a_cluster(pathlib.Path({str(tmp_path)!r}))
"""
    assert run_python(program) == "1234567\n"


def test_without_dask_the_error_names_it():
    program = """
import sys
sys.modules["dask"] = None
try:
    import rangecover.dask
except ImportError as error:
    print(error)
"""
    assert "dask[array]" in run_python(program)


@pytest.mark.parametrize("dtype", ["i1", "i8", "f8"])
@pytest.mark.parametrize(("op", "want"), [("count", 4), ("min", 1), ("sum", 16), ("or", 7)])
def test_a_mask_that_was_not_declared(dtype, op, want):
    values = np.ma.masked_equal(np.array([3, 5, 7, -9, -9, 1], dtype), -9)
    if op == "or" and dtype == "f8":
        op = "max"
        want = 7
    c = ChunkedRangeArray(da.from_array(values, 3, meta=np.ndarray), op, skipna=True)
    assert c.query() == pickle.loads(pickle.dumps(c)).query() == want


@pytest.mark.parametrize(
    ("declared", "change"),
    [
        ("f4", lambda chunk: chunk + 1e8 + 0.25),
        ("f8", lambda chunk: chunk + 2**60),
        ("i8", lambda chunk: chunk + 0.5),
        ("i1", lambda chunk: np.ma.masked_equal(chunk + 300, 301)),
        ("f8", lambda chunk: chunk * 1j),
    ],
)
def test_chunks_that_their_declared_type_does_not_hold(declared, change):
    values = da.arange(4, chunks=2).map_blocks(change, meta=np.empty(0, declared))
    chunk_dtype = change(np.arange(2)).dtype
    with pytest.raises(
        (TypeError, ValueError), match=f"is {np.dtype(declared)}, but .* of {chunk_dtype}"
    ):
        ChunkedRangeArray(values, "sum", skipna=True)


@pytest.mark.parametrize(
    ("declared", "chunk_dtype"), [("f8", "f4"), ("f4", "i8"), ("i8", "f8"), ("D", "i2")]
)
def test_chunks_that_their_declared_type_holds(declared, chunk_dtype):
    values = da.arange(4, chunks=2).map_blocks(
        lambda chunk: chunk.astype(chunk_dtype), dtype=declared
    )
    assert ChunkedRangeArray(values).query(1, 4) == 6


def test_the_variance_of_large_masked_integers():
    values = np.ma.array(175 * 10**16 + np.array([1, 0, 5, 9]), mask=[0, 1, 0, 0])
    assert ChunkedRangeArray(da.from_array(values, 2), "var", skipna=True).query(0, 3) == 4


def test_other_classes_keep_the_mask_of_a_dask_array():
    values = da.ma.masked_equal(da.from_array(np.array([1.0, -999, 2]), 2), -999)
    a = RangeArray(values, skipna=True)
    a.extend(values)
    a[:3] = values
    assert a.query() == RangeArray([values, values], skipna=True).query()[[0, 2]].sum() == 6
    assert RangeGrid(values[None], skipna=True).query() == 3
    assert_array_equal(rolling(values, 3, skipna=True), [1, 1, 3])
    assert_array_equal(LazyRangeArray(values), [1, np.nan, 2])
    with pytest.raises(ValueError, match="missing"):
        RangeSeries(values, [1, 2, 3])


@pytest.mark.skipif(dask.__version__ < "2025.1", reason="then it needed another package")
def test_query_planning():
    program = """
import dask
dask.config.set({"array.query-planning": True})
import dask.array as da
from rangecover.dask import ChunkedRangeArray
values = (da.arange(10, chunks=3) + 1)[1:]
print(ChunkedRangeArray(values).query([0, 2], [9, 7]))
print(ChunkedRangeArray(da.ones((6, 4), chunks=2), "sum").query(1, 6))
"""
    assert run_python(program) == "[54 30]\n[5. 5. 5. 5.]\n"


def test_dask_is_told_how_large_an_array_is():
    values = np.ones(10**4)
    ours = RangeArray(values), LazyRangeArray(values), RangeGrid(values.reshape(100, 100))
    for array in *ours, RangeSeries(values, values), ChunkedRangeArray(chunked(values, (10**4,))):
        assert array.nbytes < sizeof(array) < array.nbytes + 200
