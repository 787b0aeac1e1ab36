"""Statistics of pairs, higher moments, and searches, with 2% of the values missing."""

import operator
from functools import partial

import numbagg
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import LazyRangeArray, RangeArray, RangeSeries, rolling

from .workloads import N, noise, random_values, uniform_ranges

TITLE, LEAST = "Pairs, moments and searches", 30


def times_of(count):
    """About a minute apart, so that an hour holds about 60."""
    return np.cumsum(np.random.default_rng(1).integers(1, 12 * 10**7, count)).astype("M8[us]")


def in_polars(op, x, y, by_time):
    """Its rolling_corr and rolling_cov take no times. An expert would use its moving means."""
    if not by_time:
        return getattr(pl, f"rolling_{op}")(x, y, window_size=60, min_samples=LEAST)
    x, y, present = x + 0 * y, y + 0 * x, (x + y).is_not_null().cast(int)
    mean = lambda column: column.rolling_mean_by("time", "1h")
    count, spread = present.rolling_sum_by("time", "1h"), mean(x * y) - mean(x) * mean(y)
    deviation = lambda column: column.rolling_std_by("time", "1h", ddof=0)
    result = spread * count / (count - 1) if op == "cov" else spread / deviation(x) / deviation(y)
    return pl.when(count >= LEAST).then(result)


@pytest.mark.parametrize("op", ["corr", "cov"])
@pytest.mark.parametrize("by_time", [False, True], ids=["items", "hour"])
@pytest.mark.parametrize("columns", [1, 500])
@pytest.mark.dataframes
def test_moving_pairs(interleave, report, columns, by_time, op):
    """Our time includes stacking the two tables. Each series lies together, for everyone."""
    size, window = (N if columns == 1 else 4000), "1h" if by_time else 60
    x, y = noise((columns, size)), noise((columns, size), 1)
    x, y, times = x + 0 * y, y + x, times_of(size)  # polars counts each column's nulls apart
    options = {"keys": times} if by_time else {}
    options |= {"skipna": True, "min_count": LEAST, "ddof": int(op == "cov"), "axis": 1}
    on_pairs, pairs = partial(rolling, window=window, op=op, **options), np.stack([x, y], axis=-1)

    left, right = (pd.DataFrame(table.T, times) for table in (x, y))
    named = {
        f"{name}{k}": table[k] for name, table in {"x": x, "y": y}.items() for k in range(columns)
    }
    frame = pl.DataFrame(named | {"time": times}, nan_to_null=True).set_sorted("time")
    wanted = [
        in_polars(op, pl.col(f"x{k}"), pl.col(f"y{k}"), by_time).alias(str(k))
        for k in range(columns)
    ]
    rivals = {
        "pandas": lambda: getattr(left.rolling(window, LEAST), op)(right).T,
        "polars": lambda: frame.lazy().select(wanted).collect().get_columns(),
    }
    if not by_time:
        rivals["numbagg"] = lambda: getattr(numbagg, f"move_{op}")(x, y, window=60, min_count=LEAST)
    ours = {"ours": lambda: on_pairs(np.stack([x, y], axis=-1)), "stacked": lambda: on_pairs(pairs)}
    for name, rival in rivals.items():
        assert_allclose(np.asarray(rival(), float), on_pairs(pairs), 1e-5, 1e-6, err_msg=name)
    timings = interleave(ours | rivals, 5)
    best = min(rivals, key=timings.seconds)
    row = {
        "Work": f"{op} of {'an hour' if by_time else '60 items'}, {columns} by {size:,}",
        "Ours, ns": f"{timings.seconds('ours') / x.size * 1e9:.1f}",
        "The best rival": best,
        "Times faster": f"{timings.ratio(best, 'ours'):.2f}",
        "If stacked already": f"{timings.ratio(best, 'stacked'):.2f}",
        "Than pandas": f"{timings.ratio('pandas', 'ours'):.1f}",
    }
    report("Moving statistics of pairs", row)


@pytest.mark.parametrize("op", ["skew", "kurt"])
@pytest.mark.parametrize("window", [60, "1h"])
@pytest.mark.dataframes
def test_moving_moments(against, op, window):
    values = pd.Series(noise(N), times_of(N))
    column = pl.from_pandas(values)
    ours = lambda: rolling(values, window, op, skipna=True, min_count=LEAST, ddof=1)
    rivals = {"pandas": lambda: getattr(values.rolling(window, LEAST), op)()}
    if window == 60:  # polars has these for no window of time
        moving = column.rolling_skew if op == "skew" else column.rolling_kurtosis
        rivals["polars"] = lambda: moving(60, bias=False, min_samples=LEAST)
    for name, rival in rivals.items():
        assert_allclose(rival().to_numpy(), ours(), 1e-4, 1e-5, err_msg=name)
    against(f"Moving {op} of {window}", ours, rivals, N)


@pytest.mark.parametrize("op", ["corr", "cov", "slope", "weighted_mean", "kurt"])
def test_ranges_beside_the_variance(against, op):
    pairs, ranges = noise((N, 2)), uniform_ranges(count=200_000)
    a = RangeArray(pairs[:, 0] if op == "kurt" else pairs, op, skipna=True)
    variances = RangeArray(pairs[:, 0], "var", skipna=True)
    ours, rivals = lambda: a.query(*ranges), {"our variance": lambda: variances.query(*ranges)}
    against(f"A batch of ranges: {op}", ours, rivals, 200_000, 11)


@pytest.mark.parametrize("op", ["sum", "max"])
@pytest.mark.parametrize("dtype", ["i8", "f8"])
@pytest.mark.parametrize("change", ["add", "assign"])
def test_lazy_searches(against, op, dtype, change):
    """Each search ends at the stop of one of the queries, or before it."""
    rng, (starts, stops) = np.random.default_rng(2), uniform_ranges(count=200_000)
    a = LazyRangeArray((1000 * random_values("sum") + 1).astype(dtype), op)
    a.add(*uniform_ranges(count=10_000, seed=3), rng.integers(0, 9, 10_000))
    if change == "assign":
        a.assign(at := rng.integers(0, N - 99, 1000), at + 99, 7)
    targets = a.query(starts, stops) - 1
    ours = lambda: a.search(targets, starts)
    assert_array_equal(
        ours()[:2000], RangeArray(np.asarray(a), op).search(targets[:2000], starts[:2000])
    )
    work = f"A lazy search: {op} of {np.dtype(dtype)}, after {change}"
    against(work, ours, {"our lazy query": lambda: a.query(starts, stops)}, len(starts), 11)


def test_lazy_searches_among_decrements(against):
    """Each decrement might have made a weight negative."""
    places = np.random.default_rng(2).integers(0, N - 99, 20_000).tolist()

    def run(a, amount):
        for place in places:
            a.add(place, place + 99, amount)
            a.search(place)

    falling, rising = (LazyRangeArray(np.full(N, 10**6)) for _ in range(2))
    rivals = {"the same with increments": partial(run, rising, 1)}
    against("A lazy decrement and a search", partial(run, falling, -1), rivals, len(places))


def test_searches_of_a_series(against):
    rng, times = np.random.default_rng(2), times_of(N)
    s = RangeSeries(times, noise(N).clip(0), by=rng.integers(0, 1000, N), skipna=True)
    starts, by = rng.choice(times, 100_000), rng.integers(0, 1000, 100_000)
    rivals = {"our query": lambda: s.query(starts, starts + np.timedelta64(30, "D"), by=by)}
    against("A search in 1,000 groups", lambda: s.search(900, starts, by=by), rivals, len(by))


def test_the_calls_of_max_right(report, benchmark):
    n, calls = 2**16, []
    a = RangeArray([1] * n, lambda left, right: calls.append(0) or operator.add(left, right))
    counts = []
    for start, stop in np.transpose(uniform_ranges(n, 1000)).tolist():
        calls.clear()
        assert a.max_right(start, (stop - start).__ge__) == stop
        counts.append(len(calls))
    benchmark(a.max_right, 1, (n // 2).__ge__)
    report(
        "Calls of a function in max_right, among 2^16 items",
        {"Mean": np.mean(counts), "Most": max(counts)},
    )
