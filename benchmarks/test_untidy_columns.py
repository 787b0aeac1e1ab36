"""Untidy columns of 200,000 rows against their tidy twins.

Each may take five times as long as its twin, or as long as its own library takes to convert it
first. Where the results are objects, to make those may come on top.
"""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray, RangeSeries, StepFunction, rolling

N = 200_000
CENTS = np.random.default_rng(0).integers(0, 10**6, N)
TIMES = np.datetime64("2024-01-01", "us") + np.arange(N) * np.timedelta64(61, "s")
STARTS, LASTS = np.sort(np.random.default_rng(1).integers(0, N, (2, N)), axis=0)
STOPS = LASTS + 1


def zoned(times):
    return pd.Series(times).dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")


@pytest.fixture
def compare(interleave, report):
    def run(work, untidy, tidy, converting=None, objects=None, count=N):
        others = {"converting": converting, "objects": objects}
        others = {name: job for name, job in others.items() if job}
        timings = interleave({"untidy": untidy, "tidy": tidy} | others, 7)
        ns = {name: timings.seconds(name) / count * 1e9 for name in timings}
        allowed = max(5 * ns["tidy"], ns.get("converting", 0) + ns["tidy"]) + ns.get("objects", 0)
        row = {
            "Input": work,
            "ns": f"{ns['untidy']:,.0f}",
            "Twin, ns": f"{ns['tidy']:,.0f}",
            "Converting it, ns": f"{ns['converting']:,.0f}" if converting else "",
            "Making the results, ns": f"{ns['objects']:,.0f}" if objects else "",
            "Of what is allowed": f"{ns['untidy'] / allowed:.2f}",
        }
        report("Untidy columns", row)

    return run


@pytest.mark.parametrize("kind", ["Decimals", "floats as objects"])
@pytest.mark.parametrize("source", ["polars", "pandas", "a list"])
def test_objects_as_floats(compare, source, kind):
    floats = CENTS / 100
    items = [Decimal(k) / 100 for k in CENTS.tolist()] if kind == "Decimals" else floats.tolist()
    column, convert = {
        "polars": (pl.Series(items), lambda: column.cast(pl.Float64).to_numpy()),
        "pandas": (pd.Series(items, dtype=object), lambda: column.astype(float)),
        "a list": (items, lambda: np.array(column, float)),
    }[source]
    untidy, tidy = lambda: RangeArray(column, dtype=float), lambda: RangeArray(floats)
    assert_array_equal(untidy(), floats)
    compare(f"{kind} with `dtype=float`, from {source}", untidy, tidy, convert)


@pytest.mark.parametrize("places", [2, 18])
def test_moving_sums_of_decimals(compare, places):
    column = pl.Series([Decimal(k) / 100 for k in CENTS.tolist()], dtype=pl.Decimal(38, places))
    # It has no rolling_sum of Decimals, but the difference of two running sums is exact.
    running = pl.first().cum_sum()
    theirs = lambda: column.to_frame().select(running - running.shift(50, fill_value=0)).to_series()
    sums = theirs()
    assert rolling(column, 50).tolist() == sums.to_list()
    work = f"The moving sum of a polars Decimal of {places} places, against polars'"
    compare(work, lambda: rolling(column, 50), theirs, objects=sums.to_list)


@pytest.mark.parametrize("op", ["max", "last", "mean"])
@pytest.mark.parametrize("call", ["a build and a batch", "`rolling`"])
def test_zoned_values(compare, op, call):
    def job(values):
        if call == "`rolling`":
            return rolling(values, 50, op)
        return RangeArray(values, op).query(STARTS, STOPS)

    column = zoned(TIMES)
    assert job(column)[:99].tolist() == zoned(job(TIMES)[:99]).tolist()
    untidy, tidy = lambda: job(column), lambda: job(TIMES)
    making = lambda: np.asarray(column, object)
    compare(f"Zoned values under {op}: {call}", untidy, tidy, objects=making)


def test_a_build_of_zoned_values(compare):
    builds = (lambda v=v: RangeArray(v, "max") for v in (zoned(TIMES), TIMES))
    compare("Zoned values under max: a build alone", *builds)


@pytest.mark.parametrize("call", ["find", "argmax", "steps", "one find", "one argmax"])
def test_zoned_results(compare, call):
    column, count = zoned(TIMES), 2000 if call.startswith("one") else N

    def job_on(keys):
        f, s = StepFunction(keys, np.arange(N) % 7), RangeSeries(keys, CENTS, "argmax")
        some = list(keys[1 : count + 1]) if count < N else None
        return {
            "find": lambda: f.find(keys, at_least=6),
            "argmax": lambda: s.query(None, keys, closed="both"),
            "steps": lambda: f.steps()[0],
            "one find": lambda: [f.find(key, at_least=6) for key in some],
            "one argmax": lambda: [s.query(None, key) for key in some],
        }[call]

    untidy, tidy = job_on(column), job_on(pd.Series(TIMES))
    assert list(untidy()[:99]) == zoned(tidy()[:99]).tolist()
    making = lambda: np.asarray(column, object)
    if count < N:
        making = lambda: [
            pd.Timestamp(t, tz="UTC").tz_convert("Europe/Berlin") for t in TIMES[:count]
        ]
    compare(f"Zoned results of {call}", untidy, tidy, objects=making, count=count)


@pytest.mark.parametrize("kind", ["finer than the keys", "in months"])
def test_lists_of_bounds(compare, kind):
    s = RangeSeries(np.datetime64("1990-01-01") + np.arange(20_000), np.ones(20_000))
    if kind == "in months":
        bounds = np.datetime64("1990-01") + CENTS % 600
        days, untidy = list(bounds.astype("M8[D]")), list(bounds)
    else:
        bounds = np.datetime64("1990-01-01T12", "s") + CENTS % 20_000 * 86400
        days, untidy = (bounds.astype("M8[D]") + 1).tolist(), bounds.tolist()
    assert_array_equal(s.query(untidy), s.query(days))
    compare(f"A list of bounds {kind}", lambda: s.query(untidy), lambda: s.query(days))


def test_text_as_a_length(compare):
    f, minutes = StepFunction(TIMES, np.arange(N) % 7), (CENTS % 3 + 1).tolist()
    texts, durations = [f"{k}min" for k in minutes], [timedelta(minutes=k) for k in minutes]
    untidy, tidy = (lambda x=x: f.find(TIMES, at_least=2, length=x) for x in (texts, durations))
    assert_array_equal(untidy(), tidy())
    compare("A list of text as `find`'s `length`", untidy, tidy)


def test_a_grouped_extend_of_two_rows(compare):
    def stream(first, by):
        s = RangeSeries(np.arange(N), np.ones(N), **first)
        keys = iter(range(N, 10**9, 2))

        def run():
            for key, _ in zip(keys, range(2000), strict=False):
                s.extend([key, key + 1], [1.0, 2.0], **by)

        return run

    grouped = stream({"by": CENTS % 1000}, {"by": [3, 4]})
    compare("A grouped `extend` of two rows", grouped, stream({}, {}), count=2000)


@pytest.mark.parametrize("kind", ["times", "zoned times", "pairs"])
def test_as_many_groups_as_rows(compare, kind):
    numbers, ones = np.arange(N), np.ones(N)
    pairs = pd.DataFrame({"a": numbers // 400, "b": numbers % 400})
    by = {"times": TIMES, "zoned times": zoned(TIMES), "pairs": pairs}[kind]
    untidy, tidy = (lambda x=x: RangeSeries(numbers, ones, by=x) for x in (by, numbers))
    assert_array_equal(untidy().query(by=by), ones)
    compare(f"A series of 200,000 groups, whose labels are {kind}", untidy, tidy)


@pytest.mark.parametrize("kind", ["(str, date) tuples", "a dictionary that 200 chunks share"])
def test_labels(compare, kind):
    if kind.endswith("tuples"):
        days = [date(2024, 1, 1) + timedelta(k) for k in range(100)]
        by = [(f"shop {k % 50}", days[k % 100]) for k in CENTS.tolist()]
        twin = [(f"shop {k % 50}", k % 100) for k in CENTS.tolist()]
    else:
        twin = pa.array([f"shop {k % 20_000}" for k in CENTS.tolist()]).dictionary_encode()
        by = pa.chunked_array([twin[k : k + 1000] for k in range(0, N, 1000)])
    untidy, tidy = (lambda x=x: rolling(CENTS, 5, by=x) for x in (by, twin))
    assert_allclose(untidy(), tidy())
    compare(f"Labels that are {kind}", untidy, tidy)


def test_truth_after_each_update(compare):
    def stream(values, amount):
        f = StepFunction(np.arange(N), values)
        return lambda: [f.add(k, k + 9, amount) or bool(f) for k in range(2000)]

    floats, integers = stream(CENTS / 7, 1 / 3), stream(CENTS, 1)
    assert floats() == integers()
    compare("`bool(f)` after each update of floats", floats, integers, count=2000)
