"""Untidy input against its tidy twin, with the most that the one may cost over the other."""

import signal
import statistics
import time
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, rolling

from .workloads import noise

N = 10**6


@pytest.fixture
def compare(interleave, report):
    def run(work, untidy, twin, tidy, count, most, rounds=7):
        timings = interleave({"untidy": untidy, "tidy": tidy}, rounds)
        row = {
            "Input": work,
            "ns": f"{timings.seconds('untidy') / count * 1e9:,.0f}",
            "Its twin": twin,
            "Twin, ns": f"{timings.seconds('tidy') / count * 1e9:,.0f}",
            "Times as long": f"{timings.ratio('untidy', 'tidy'):.1f}",
            "At most": most,
        }
        report("Untidy input", row)

    return run


def repeated(call, count=200):
    return lambda: [call() for _ in range(count)]


@pytest.mark.parametrize("method", ["search", "sample"])
def test_one_large_weight(compare, method):
    spiked, even, rng = (
        RangeArray(np.ones(N, int)),
        RangeArray(np.ones(N, int)),
        np.random.default_rng(0),
    )
    spiked[0] = 10**15
    assert spiked.search(10**15 + 4) == even.search(5) == 5
    call = (lambda a: a.search(5)) if method == "search" else lambda a: a.sample(1, rng)
    untidy, tidy = repeated(lambda: call(spiked)), repeated(lambda: call(even))
    compare(f"`{method}` beside one weight of 10^15", untidy, "all ones", tidy, 200, 3)


@pytest.mark.parametrize("shape", [(100, 100, 100), (1000, 1000), (30, 30, 30, 30)])
@pytest.mark.parametrize(
    ("op", "dtype", "most"),
    [("sum", "i2", 4), ("max", "u1", 4), ("var", "i2", 10), ("var", "f8", 10)],
)
def test_boxes_of_narrow_types(compare, shape, op, dtype, most):
    rng = np.random.default_rng(0)
    values, half = rng.integers(0, 99, shape), shape[0] // 2
    starts = rng.integers(0, half, (len(shape), 2000))
    narrow, wide = RangeGrid(values.astype(dtype), op), RangeGrid(values)
    first = values[tuple(slice(start, start + half) for start in starts[:, 0])]
    untidy, tidy = (lambda g=g: g.query(starts, starts + half) for g in (narrow, wide))
    assert_allclose(untidy()[0], getattr(np, op)(first))
    work = f"A box of side {half} in {shape[0]}^{len(shape)}: {op} of {np.dtype(dtype)}"
    compare(work, untidy, "sum of int64", tidy, 2000, most)


@pytest.mark.parametrize(
    ("kind", "unit", "options"),
    [
        ("borrowed", 1.0, {"copy": False}),
        ("timedelta", np.timedelta64(1, "s"), {}),
        ("borrowed timedelta", np.timedelta64(1, "s"), {"copy": False}),
        ("object", 1, {"dtype": object}),
        ("fraction", Fraction(1, 3), {}),
    ],
)
def test_one_search(compare, kind, unit, options):
    a, target = RangeArray(np.full(N // 4, unit), **options), unit * 123_456
    search, bisect = lambda: a.search(target), lambda: a.max_right(0, lambda total: total <= target)
    assert search() == bisect()
    compare(
        f"One `search`: {kind}", repeated(search, 20), "`max_right`", repeated(bisect, 20), 20, 2
    )


@pytest.mark.parametrize("groups", [None, 10_000])
@pytest.mark.parametrize(
    ("option", "before", "after"), [({"center": True}, 50, 50), ({"offset": 100}, 0, 100)], ids=str
)
def test_placed_windows(compare, option, before, after, groups):
    """Keys tie, and 2% of the values are missing."""
    rng, values = np.random.default_rng(0), noise(N)
    keys = np.sort(rng.integers(0, N // (groups or 1), N))
    by = rng.integers(0, groups, N) if groups else None
    trailing = partial(rolling, values, 100, "max", keys=keys, by=by, skipna=True)
    placed = partial(trailing, **option)
    series = RangeSeries(keys, values, "max", by=by, skipna=True)
    asked = {"closed": "right", "default": np.nan} | ({"by": by} if groups else {})
    assert_array_equal(placed(), series.query(keys - before, keys + after, **asked))
    work = f"`rolling` with `{next(iter(option))}`{' in groups' * bool(groups)}"
    compare(work, placed, "A trailing window", trailing, N, 2)


@pytest.mark.parametrize("method", ["max_right", "min_left"])
def test_lazy_searches_by_a_predicate(compare, method):
    lazy, plain = LazyRangeArray(np.ones(N, np.int32)), RangeArray(np.ones(N, np.int32))
    lazy.assign(10, N - 10, 3)
    plain[10 : N - 10] = 3
    untidy, tidy = (partial(getattr(a, method), N // 2, (123_456).__ge__) for a in (lazy, plain))
    assert untidy() == tidy()
    compare(f"A lazy `{method}`", repeated(untidy), "That of `RangeArray`", repeated(tidy), 200, 2)


@pytest.mark.parametrize("source", [list, np.array, pd.Series, pl.Series])
@pytest.mark.parametrize("zone", ["", "+02:00"])
def test_keys_as_text(compare, source, zone):
    times = np.datetime64("2024-01-01T00:00:00") + 61 * np.arange(20_000)
    naive, values = times.astype(str).tolist(), np.ones(len(times))
    text = source([time + zone for time in naive])
    untidy, tidy = (
        lambda: RangeSeries(text, values),
        lambda: RangeSeries(np.array(naive, "M8[us]"), values),
    )
    assert untidy().query(naive[7] + zone) == tidy().query(naive[7])
    name = f"{source.__module__.split('.')[0]}.{source.__name__}".removeprefix("builtins.")
    work = f"A key as ISO text{' with a zone' * bool(zone)}, in a {name}"
    compare(work, untidy, "NumPy's parser", tidy, len(times), 3)


def stream(add, keys):
    def run():
        s = RangeSeries(np.arange(-1000, 0), np.ones(1000))
        for key in keys:
            add(s, key)
        return s

    return run


@pytest.mark.parametrize("how", ["late", "extend"])
def test_additions_to_a_series(compare, how):
    append, in_order = lambda s, key: s.append(key, 1.0), list(range(20_000))
    if how == "late":  # after the largest key, each of the others is one place late
        work, untidy = "An `append` one place late", stream(append, [in_order[-1], *in_order[:-1]])
    else:
        work, untidy = "`extend` by one item", stream(lambda s, k: s.extend([k], [1.0]), in_order)
    assert_array_equal(untidy().keys, stream(append, in_order)().keys)
    compare(work, untidy, "`append` in order", stream(append, in_order), len(in_order), 5)


@pytest.mark.parametrize("missing", [None, pd.NA], ids=str)
def test_appending_a_missing_value(compare, missing):
    def appending(value):
        def run():
            a = RangeArray([1.0])
            for _ in range(10_000):
                a.append(value)
            return a

        return run

    assert_array_equal(appending(missing)(), appending(np.nan)())
    compare(f"`append({missing})`", appending(missing), "NaN", appending(np.nan), 10_000, 5)


@pytest.mark.parametrize("keys", [None, np.arange(N)], ids=["items", "keys"])
def test_windows_of_large_nullable_integers(compare, keys):
    small = pd.array(np.random.default_rng(0).integers(0, 1000, N), "Int64")
    small[5] = None
    large = small + 10**11
    untidy, tidy = (lambda v=v: rolling(v, 10, keys=keys, skipna=True) for v in (large, small))
    assert_array_equal(untidy()[20:] - 10**12, tidy()[20:])
    work = f"`rolling` on Int64 near 10^11{', by keys' * (keys is not None)}"
    compare(work, untidy, "near 1,000", tidy, N, 2, rounds=3)


def long_jobs():
    matrices, starts = np.broadcast_to(np.eye(32), (10**5, 32, 32)), np.ones(10**5, int)
    a, sums = RangeArray(matrices[:5000], "matmul"), RangeArray(np.ones((10**4, 500)), "var")
    ones = np.broadcast_to(1.0, 3 * 10**8)
    lazy, ends = LazyRangeArray(ones[:N]), np.full(10**7, N - 1)
    return {
        "Queries of 32 x 32 matrices": lambda: a.query(starts[: 3 * 10**4], 4999),
        "The same, with two workers": lambda: a.query(starts, 4999, workers=2),
        "Queries of 500 variances": lambda: sums.query(starts, 9999),
        "10^7 range updates": lambda: lazy.add(starts[0], ends, 1),
        "A build of 32 x 32 matrices": lambda: RangeArray(matrices, "matmul"),
        "A build of 3·10^8 floats": lambda: RangeArray(ones, "max"),
        "A build of 10^8 lazy floats": lambda: LazyRangeArray(ones[: 10**8]),
        "A build of a grid": lambda: RangeGrid(np.ones((50,) * 4), "logaddexp", r=3),
        "`rolling` of 32 x 32 matrices": lambda: rolling(matrices[:50_000], 1000, "matmul"),
        "`rolling` of 3·10^8 floats": lambda: rolling(ones, 1000, "std"),
    }


def test_ctrl_c(benchmark, report):
    def wait_after_interrupt(job):
        started = time.perf_counter()
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            job()
        return time.perf_counter() - started - 0.1

    def run():
        for work, job in long_jobs().items():
            wait = statistics.median(wait_after_interrupt(job) for _ in range(3))
            report("After Ctrl-C", {"Work": work, "It ends in, s": f"{wait:.2f}", "At most": 0.3})

    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        benchmark.pedantic(run, rounds=1)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
