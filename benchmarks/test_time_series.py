"""rolling and RangeSeries on irregular times with 2% gaps, with every step that a user needs."""

import datetime as dt
import time
import tracemalloc

import bottleneck
import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import stats, utils

from rangecover import RangeSeries, rolling

from .workloads import N

WIDTHS = [5, 100, 3600, 100_000]
HOUR = dt.timedelta(hours=1)


def readings(n=N):
    """Return times a second apart on average, in bursts, and noise with gaps."""
    rng = np.random.default_rng(4)
    pauses = rng.exponential(1, n) * np.repeat(rng.lognormal(-0.125, 0.5, n // 1024), 1024)
    times = np.datetime64("2024-01-01", "us") + (np.cumsum(pauses * 1e6 + 1)).astype("m8[us]")
    return times, np.where(rng.random(n) < 0.02, np.nan, rng.normal(20, 5, n))


@pytest.fixture
def windows(interleave, report):
    """Check rivals against us, and add a row of ratios to a table."""

    def run(table, row, ours, rivals, rounds=7, checked=False):
        for name, rival in {} if checked else rivals.items():
            # The rivals drift, since they subtract what leaves a window.
            np.testing.assert_allclose(rival(), ours(), rtol=1e-6, atol=1e-3, err_msg=name)
        timings = interleave({"ours": ours} | rivals, rounds)
        ratios = {f"Against {name}": f"{timings.ratio(name, 'ours'):.2f}" for name in rivals}
        report(table, row | {"Ours, ns": f"{timings.seconds('ours') / N * 1e9:.1f}"} | ratios)

    return run


@pytest.mark.parametrize("op", ["sum", "mean", "min", "max", "std"])
@pytest.mark.parametrize(
    "seconds", [5, 100, pytest.param(3600, marks=pytest.mark.headline), 100_000]
)
@pytest.mark.dataframes
def test_time_windows(windows, seconds, op):
    (times, values), window = readings(), f"{seconds}s"
    series = pd.Series(values, times)
    frame = pl.DataFrame({"time": times, "value": values}, nan_to_null=True).set_sorted("time")
    rolled = getattr(pl.col("value"), f"rolling_{op}_by")("time", window, min_samples=1)
    windows(
        "Time windows: times faster",
        {"Seconds": seconds, "Operation": op},
        lambda: rolling(series, window, op, skipna=True, ddof=int(op == "std")),
        {
            "pandas": lambda: getattr(series.rolling(window), op)(),
            "polars": lambda: frame.select(rolled).to_series(),
        },
    )


@pytest.mark.parametrize("op", ["sum", "mean", "std", "min", "max", "argmax"])
@pytest.mark.parametrize("width", [*WIDTHS, 10**6])
def test_fixed_windows(windows, width, op):
    _, values = readings()
    theirs = lambda: getattr(bottleneck, f"move_{op}")(values, width, min_count=1)
    ours = lambda: rolling(values, width, op, skipna=True)
    if op == "argmax":  # bottleneck counts back from the item, and is not charged for the change
        np.testing.assert_array_equal(np.arange(N) - theirs(), ours())
    windows(
        "Fixed windows: times faster",
        {"Items": width, "Operation": op},
        ours,
        {"bottleneck": theirs},
        rounds=15,
        checked=op == "argmax",
    )


@pytest.mark.parametrize("op", ["mean", "max"])
@pytest.mark.parametrize("kind", ["float32", "4 columns", "Int64", "a zone", "min_count=3000"])
@pytest.mark.dataframes
def test_untidy_time_windows(windows, kind, op):
    times, values = readings()
    series, least = pd.Series(values, times), 3000 if kind.startswith("min_count") else 1
    data = {
        "float32": lambda: series.astype("f4"),
        "4 columns": lambda: pd.DataFrame({k: np.roll(values, k) for k in range(4)}, times),
        "Int64": lambda: series.round().astype("Int64"),
        "a zone": lambda: series.tz_localize("UTC").tz_convert("Europe/Paris"),
    }.get(kind, lambda: series)()
    windows(
        "Windows of an hour on other data: times faster",
        {"Data": kind, "Operation": op},
        lambda: rolling(data, "1h", op, skipna=True, min_count=least),
        {"pandas": lambda: getattr(data.rolling("1h", min_periods=least), op)()},
    )


@pytest.mark.parametrize("window", [3600, "1h"])
@pytest.mark.parametrize("op", ["mean", "std"])
def test_ten_times_the_size(interleave, report_ratio, window, op):
    small, large = (pd.Series(values, times) for times, values in map(readings, (N, 10 * N)))
    rival = "ten calls at a tenth of the size"
    timings = interleave(
        {
            "ours": lambda: rolling(large, window, op, skipna=True),
            rival: lambda: [rolling(small, window, op, skipna=True) for _ in range(10)],
        },
        rounds=5,
    )
    report_ratio(timings, f"rolling {op} over {window}, n = 10·2^20", rival, 10 * N)


def test_a_callable(race):
    """pandas gets NumPy's maximum of each raw window, which is the least that `apply` can cost."""
    series = pd.Series(readings()[1]).ffill().bfill()
    against = {"pandas rolling.apply": lambda: series.rolling(1000, 1).apply(np.max, raw=True)}
    larger = lambda left, right: left if left > right else right
    ours = lambda: rolling(series, 1000, larger).astype(float)
    race("A Python callable, windows of 1,000", ours, against, N, rounds=3)


def random_times(times, count):
    rng, span = np.random.default_rng(5), (times[-1] - times[0]).astype(int)
    return times[0] + np.sort(rng.integers(0, span, (2, count)), axis=0).astype("m8[us]")


@pytest.mark.parametrize("op", ["mean", "max"])
def test_batch_query(interleave, report_ratio, op):
    times, values = readings()
    series, (starts, stops) = RangeSeries(times, values, op, skipna=True), random_times(times, N)
    ours = lambda: series.query(starts, stops, default=np.nan)
    theirs = lambda: (np.searchsorted(times, starts), np.searchsorted(times, stops))
    want = [getattr(np, f"nan{op}")(values[i:j]) for i, j in np.transpose(theirs())[:20]]
    np.testing.assert_allclose(ours()[:20], want)
    timings = interleave({"ours": ours, "two np.searchsorted alone": theirs}, rounds=5)
    report_ratio(timings, f"Batch {op} by random times", "two np.searchsorted alone", N)


@pytest.mark.parametrize("form", [pd.Timestamp, np.datetime64.item, str], ids=lambda f: f.__name__)
def test_one_query(race, form):
    times, values = readings()
    ours, series = RangeSeries(times, values, "max", skipna=True), pd.Series(values, times)
    pairs = [(form(a), form(b)) for a, b in random_times(times, 300).T]
    race(
        f"One query by two times, as {type(pairs[0][0]).__name__}",
        lambda: [ours.query(a, b, closed="both") for a, b in pairs],
        {"pandas series[a:b].max()": lambda: [series[a:b].max() for a, b in pairs]},
        len(pairs),
    )


def test_stream(race):
    times, values = readings()
    events = list(zip(times.tolist(), values.tolist(), strict=True))

    def ours():
        series, means = RangeSeries([], [], "mean", skipna=True), []
        for now, value in events:
            series.append(now, value)
            hour_ago = now - HOUR
            series.drop_before(hour_ago)
            means.append(series.query(hour_ago, now, closed="right"))
        return means

    def theirs():
        window, means = utils.TimeRolling(stats.Mean, period=HOUR), []
        for now, value in events:
            if value == value:
                window.update(value, t=now)
            means.append(window.get())
        return means

    # At a gap, river's window does not move.
    at_readings = lambda means: np.array(means)[values == values]
    work = "Stream: append, drop the old, query the last hour"
    race(work, ours, {"river TimeRolling": theirs}, N, at_readings, rounds=3)


def test_a_long_stream(benchmark, report):
    """The machine itself pauses now and then, so pauses are timed on this thread's own clock."""
    series, row = RangeSeries([], [], "mean"), {}

    def stream(keys, clock):
        longest, last = 0, clock()
        for key in keys:
            series.append(key, 1.0)
            series.drop_before(key - 999)
            now = clock()
            longest, last = max(longest, now - last), now
        return longest

    tracemalloc.start()
    for name, keys in [("first", range(10**5)), ("last", range(10**7 - 10**5, 10**7))]:
        stream(range(len(row) * 10**5, keys.start), int)
        tracemalloc.reset_peak()
        stream(keys, int)
        row[f"Peak kB, {name} 100,000"] = round(tracemalloc.get_traced_memory()[1] / 1000)
    tracemalloc.stop()
    assert (len(series), series.query()) == (1000, 1)
    runs = [range(10**7 + k * 10**4, 10**7 + (k + 1) * 10**4) for k in range(100)]
    pauses = benchmark.pedantic(lambda: [stream(keys, time.thread_time) for keys in runs], rounds=1)
    keys, values, builds = series.keys, np.asarray(series), []
    for _ in range(99):
        started = time.thread_time()
        RangeSeries(keys, values, "mean")
        builds.append(time.thread_time() - started)
    row["Longest step in 10,000, µs: median"] = f"{np.median(pauses) * 1e6:.0f}"
    row["In a million"] = f"{max(pauses) * 1e6:.0f}"
    row["A build of the window, µs"] = f"{np.median(builds) * 1e6:.0f}"
    report("Ten million items through a window of a thousand", row)
