"""The engine of moving windows: one order for many requests, one pass for many statistics, windows
at other times, `order_by`, and threads."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import rolling
from rangecover._operations.resolve import resolve
from rangecover._windows.bounds import Windows
from rangecover._windows.engine import Request, answer, choose_passes
from rangecover._windows.placing import place_windows
from rangecover._windows.questions import Table, read_with_questions
from rangecover._windows.rows import read_rows
from rangecover._windows.statistic import Statistic

from .exact import reduce_exactly
from .helpers import CLOSED, PARIS, bursty, with_gaps

SUMMARISED = ["sum", "mean", "var", "std", "min", "max"]


def placed(key_type, width, closed="right", offset=None):
    return place_windows(
        key_type, width, closed=closed, center=False, offset=offset, include_ties=True
    )


def windows_of(rows, width, **options):
    placement = placed(rows.key_type, width, **options)
    return Windows(placement, len(rows.keys), rows.keys, rows.group_ends)


def requests_for(ordered, ops, windows, skipna=True, **options):
    operations = [resolve(ordered, op, None, skipna, None)[0] for op in ops]
    return [Request(Statistic(each, **options), ordered, windows) for each in operations]


def summary_of(values, keys, width, ops=SUMMARISED, workers=1, **options):
    rows = read_rows(keys, None, keys_are_times=False, workers=workers)
    requests = requests_for(rows.in_order(values), ops, windows_of(rows, width), **options)
    return answer(requests, rows)


def brute_force(op, items, skipna=True, min_count=1, default=math.nan):
    """`items` is a list of Python's numbers, with NaN for a missing one."""
    present = sum(item == item for item in items)
    if present < min_count:
        return default
    result = reduce_exactly(op, [item if item == item else None for item in items], skipna)
    return math.nan if result is None else result


def is_between(keys, low, high, closed):
    above = keys >= low if closed in ("left", "both") else keys > low
    below = keys <= high if closed in ("right", "both") else keys < high
    return above & below


# ---- Many requests


@pytest.mark.parametrize("dtype", ["f8", "f4", "i8", "u1", "?"])
@pytest.mark.parametrize("skipna", [False, True])
@pytest.mark.parametrize(("min_count", "default"), [(1, math.nan), (3, -1), (2, None)])
def test_columns_widths_and_operations_on_one_order(
    cpu_path, rng, dtype, skipna, min_count, default
):
    size = 90
    keys = rng.permutation(bursty(rng, size))
    labels = rng.integers(0, 3, size)
    is_float = np.dtype(dtype).kind == "f"
    columns = [
        (with_gaps(rng, size) if is_float else rng.integers(0, 3, size)).astype(dtype)
        for _ in range(2)
    ]
    ops = [*SUMMARISED, "count", "last"]
    widths = [4, 60]

    rows = read_rows(keys, labels, keys_are_times=False, workers=1)
    ordered = [rows.in_order(column) for column in columns]
    requests = []
    for windows, values in product([windows_of(rows, width) for width in widths], ordered):
        requests += requests_for(values, ops, windows, skipna, min_count=min_count, default=default)
    results = answer(requests, rows)

    in_order = np.argsort(keys, kind="stable")
    for got, (width, column, op) in zip(results, product(widths, columns, ops), strict=True):
        want = []
        for key, label in zip(keys, labels, strict=True):
            inside = (labels == label) & is_between(keys, key - width, key, "right")
            items = column[in_order][inside[in_order]].tolist()
            want.append(brute_force(op, items, skipna, min_count, default))
        assert [each is None for each in got] == [each is None for each in want]
        assert_allclose(got.astype(float), np.array(want, float), rtol=1e-12, atol=1e-14)
        options = {"skipna": skipna, "min_count": min_count, "default": default}
        assert got.dtype == rolling(column, width, op, keys=keys, by=labels, **options).dtype


def test_the_six_share_one_pass_unless_their_integers_would_round():
    keys = np.arange(4)
    windows = windows_of(read_rows(keys, None, keys_are_times=False, workers=1), 2)
    for values, passes in (keys * 1.0, 1), (keys, 1), (keys + 2**53, 6):
        requests = requests_for(values, SUMMARISED, windows)
        assert len(choose_passes(dict(enumerate(requests)), workers=1)) == passes
    sums, *_, maxima = summary_of(keys + 2**53, keys, 2, default=0)
    assert sums.tolist() == [2**53, 2**54 + 1, 2**54 + 3, 2**54 + 5]
    assert maxima.tolist() == (keys + 2**53).tolist()


@pytest.mark.parametrize("skipna", [False, True])
def test_a_summary_of_infinities_and_of_windows_with_nothing_present(cpu_path, skipna):
    values = np.array([1, np.inf, 2, 3, np.nan, np.nan, -np.inf, np.inf, 5, 5])
    results = summary_of(values, np.arange(10), 2, skipna=skipna, min_count=0, default=7.0)
    nan, inf = np.nan, np.inf
    after_gap = [3, nan, -inf] if skipna else [nan] * 3
    want = {
        "sum": [1, inf, inf, 5, *([3, 0, -inf] if skipna else after_gap), nan, inf, 10],
        "mean": [1, inf, inf, 2.5, *after_gap, nan, inf, 5],
        "var": [0, nan, nan, 0.25, 0 if skipna else nan, nan, nan, nan, nan, 0],
        "std": [0, nan, nan, 0.5, 0 if skipna else nan, nan, nan, nan, nan, 0],
        "min": [1, 1, 2, 2, *after_gap, -inf, 5, 5],
        "max": [1, inf, inf, 3, *after_gap, inf, inf, 5],
    }
    for op, got in zip(SUMMARISED, results, strict=True):
        assert_array_equal(got, want[op], op)


@pytest.mark.parametrize("intruder", [np.nan, np.inf, 1e300, -1e15])
@pytest.mark.parametrize("width", [3, 40, 900])
def test_a_value_outside_a_window_changes_no_bit_of_its_summary(rng, intruder, width):
    size = 1500
    keys = bursty(rng, size)
    values = with_gaps(rng, size)
    before = summary_of(values, keys, width)
    for position in rng.integers(0, size, 25):
        changed = values.copy()
        changed[position] = intruder
        is_outside = ~is_between(keys[position], keys - width, keys, "right")
        for old, new in zip(before, summary_of(changed, keys, width), strict=True):
            assert_array_equal(new[is_outside], old[is_outside])


@pytest.mark.parametrize("offset", [0, 1e9, 1e15])
@pytest.mark.parametrize("width", [5, 200, 20_000])
def test_a_moving_variance_keeps_its_digits_wherever_an_outlier_lies(rng, offset, width):
    """The split lands on every `width - 1`th item, so some of the outliers become pivots."""
    size = 45_000
    values = offset + rng.integers(0, 100, size) / 8
    values[width - 1 :: 2 * (width - 1)] += 2.0**30
    values[rng.random(size) < 0.05] = np.nan
    got = rolling(values, width, "var", keys=np.arange(size), skipna=True)

    is_present = values == values
    eighths = [int(8 * (x - offset)) if x == x else 0 for x in values.tolist()]
    counts = np.cumsum([0, *is_present]).tolist()
    sums = np.cumsum(np.array([0, *eighths], object))
    squares = np.cumsum(np.array([0, *eighths], object) ** 2)
    for stop in rng.integers(1, size + 1, 400).tolist():
        start = max(0, stop - width)
        count = counts[stop] - counts[start]
        total = sums[stop] - sums[start]
        if count:
            exact = Fraction(count * (squares[stop] - squares[start]) - total**2, 64 * count**2)
            assert got[stop - 1] == pytest.approx(float(exact), rel=1e-10, abs=0)


def test_a_remembered_call_gives_the_bits_of_a_new_one(rng):
    keys = np.arange(20_000)
    values = rng.normal(size=len(keys))
    fresh = rolling(values, 77, "std", keys=keys)
    rolling(values[:100], 77, "std", keys=keys[:100])
    assert_array_equal(rolling(values, 77, "std", keys=keys), fresh)


# ---- Windows at other times


def at_questions(values, table, asked, ops, width, workers=1, **options):
    rows, questions = read_with_questions(table, asked, keys_are_times=False, workers=workers)
    windows = windows_of(rows, width, **options).at(questions.keys, questions.group_ends)
    return answer(requests_for(rows.in_order(values), ops, windows), rows, questions)


@pytest.mark.parametrize("dtypes", [("i8", "i8"), ("u8", "u8"), ("f8", "f8"), ("i8", "f8")])
@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("offset", [None, -3, 20])
@pytest.mark.parametrize("groups", [None, 4])
def test_windows_at_other_times(rng, dtypes, closed, offset, groups):
    lowest = 0 if dtypes[0] == "u8" else -40
    keys = rng.integers(lowest + 10, 60, 70)
    times = rng.integers(lowest, 80, 50)
    labels = rng.integers(0, groups or 1, len(keys))
    asked_labels = rng.integers(0, groups + 1 if groups else 1, len(times))  # one has no rows
    values = with_gaps(rng, len(keys))
    shift = np.uint64(2**63 - 30) if dtypes[0] == "u8" else 0  # across the sign bit
    table = Table(keys.astype(dtypes[0]) + shift, labels if groups else None)
    asked = Table(times.astype(dtypes[1]) + shift, asked_labels if groups else None)
    ops = ["mean", "max", "skew", "last"]
    results = at_questions(values, table, asked, ops, 9, closed=closed, offset=offset)

    in_order = np.argsort(keys, kind="stable")
    for op, got in zip(ops, results, strict=True):
        want = []
        for time, label in zip(times + (offset or 0), asked_labels, strict=True):
            inside = (labels == label) & is_between(keys, time - 9, time, closed)
            want.append(brute_force(op, values[in_order][inside[in_order]].tolist()))
        assert_allclose(got, np.array(want, float), rtol=1e-9, atol=1e-12)


def test_a_few_questions_among_many_rows(rng):
    size = 300_000
    values = rng.integers(0, 1000, (size, 2))
    times = rng.integers(-10, size + 200, 3000)
    table = Table(np.arange(size))
    sums, positions = at_questions(values, table, Table(times), ["sum", "argmax"], 100)
    for time, total, position in zip(times, sums, positions, strict=True):
        start = max(time - 99, 0)
        window = values[start : max(time + 1, 0)]
        assert_array_equal(total, window.sum(axis=0) if len(window) else np.nan)
        assert_array_equal(position, start + window.argmax(axis=0) if len(window) else np.nan)


def test_the_last_items_before_other_times():
    rows, questions = read_with_questions(
        Table([1, 2, 2, 5, 3], list("aaaab")),
        Table([2, 9, 3, 4, 0], list("aabbc")),
        keys_are_times=False,
        workers=1,
    )
    last_two = Windows(placed(None, 2, closed="left"), 5, rows.keys, rows.group_ends)
    windows = last_two.at(questions.keys, questions.group_ends)
    values = rows.in_order(np.array(["p", "q", "r", "s", "t"], object))
    requests = requests_for(values, [lambda left, right: left + right], windows, default="")
    assert answer(requests, rows, questions)[0].tolist() == ["p", "rs", "", "t", ""]


def test_other_times_in_another_unit_zone_or_kind():
    days = pd.date_range("2025-03-29", periods=3, tz=PARIS, unit="s")
    values = np.array([1.0, 2.0, 4.0])
    just_before = (days[1:].as_unit("ns") - pd.Timedelta(1, "ns")).tz_convert("UTC")
    assert at_questions(values, Table(days), Table(just_before), ["last"], "7d")[0].tolist() == [
        1,
        2,
    ]
    assert at_questions(values, Table(days), Table([]), ["last"], "7d")[0].shape == (0,)
    assert np.isnan(at_questions(values[:0], Table([]), Table(days), ["last"], "7d")[0]).all()
    for table, asked, error, message in [
        (Table(days), Table(days.tz_localize(None)), TypeError, "zone"),
        (Table(days), Table([1]), TypeError, "the keys are times"),
        (Table([1, 2, 2**60]), Table([0.5]), ValueError, "one dtype"),
        (Table([1, 2, 3], [7, 7, 8]), Table([1], ["7"]), TypeError, "has text where"),
    ]:
        with pytest.raises(error, match=message):
            at_questions(values, table, asked, ["sum"], 1)


# ---- order_by


@pytest.mark.parametrize("source", [np.asarray, list, pd.Series, pl.Series])
@pytest.mark.parametrize("dtype", ["i8", "f8", "M8[us]"])
@pytest.mark.parametrize("groups", [None, 3])
def test_order_by_counts_rows_in_that_order(rng, source, dtype, groups):
    frame = pd.DataFrame({"order": rng.integers(0, 30, 200).astype(dtype), "x": rng.random(200)})
    frame["label"] = rng.integers(0, groups or 1, 200)
    ordered = frame.sort_values("order", kind="stable").groupby("label").x
    arguments = {"order_by": source(frame.order.to_numpy()), "by": frame.label if groups else None}
    for options in {}, {"center": True}, {"closed": "left"}:
        want = ordered.rolling(4, min_periods=1, **options).max().droplevel(0).sort_index()
        assert_array_equal(rolling(frame.x, 4, "max", **arguments, **options), want)
        positions = rolling(frame.x, 4, "argmax", default=-1, **arguments, **options)
        assert_array_equal(np.where(positions < 0, np.nan, frame.x.to_numpy()[positions]), want)


def test_order_by_follows_ordered_categories_and_iso_text():
    sizes = pd.Categorical(["large", "small", "medium"], ["small", "medium", "large"], ordered=True)
    assert rolling([1, 10, 100], 2, order_by=sizes).tolist() == [101, 10, 110]
    falling = pd.DataFrame({"order": pd.Categorical([1, 3, 2], [3, 2, 1], ordered=True)})
    assert rolling([1, 10, 100], 2, order_by=falling).tolist() == [101, 10, 110]
    assert rolling([1, 10, 100], 2, order_by=[True, False, False]).tolist() == [101, 10, 110]
    dates = ["2025-03-01", "2025-01-01", "2025-02-01"]
    assert rolling([1, 10, 100], 2, order_by=dates).tolist() == [101, 10, 110]
    assert rolling([], 2, order_by=[]).shape == (0,)


@pytest.mark.parametrize(
    ("window", "options", "error", "message"),
    [
        (2, {"order_by": [1, 2], "keys": [1, 2]}, ValueError, "order_by and keys both"),
        ("1h", {"order_by": [1, 2]}, TypeError, "pass keys instead"),
        (2, {"order_by": "time"}, TypeError, "order_by must be a column"),
        (2, {"order_by": [1, None]}, ValueError, "order_by.*missing"),
        (2, {"order_by": ["b", "a"]}, ValueError, "an ordered Categorical"),
        (2, {"order_by": [[1, 2], [3, 4]]}, ValueError, "must be one column"),
        (2, {"order_by": [1, 2, 3], "by": [1, 2]}, ValueError, "2 labels for 3 items of order_by"),
        (2, {"order_by": [1, 2, 3]}, ValueError, "order_by has 3 items for 2 values"),
        (2, {"order_by": pd.Series([1, 2], [1, 0])}, ValueError, "different orders"),
    ],
)
@pytest.mark.quick_cases(9)
def test_a_bad_order_by(window, options, error, message):
    with pytest.raises(error, match=message):
        rolling(pd.Series([1.0, 2.0]), window, **options)


# ---- Threads


@pytest.mark.parametrize("op", ["sum", "std", "argmin", "skew", "logaddexp"])
@pytest.mark.parametrize("work", ["items", "long", "times", "groups", "columns", "rows"])
def test_no_bit_depends_on_the_number_of_threads(rng, op, work):
    size = 2**20
    values = with_gaps(rng, size)
    options = {"window": 40_000 if work == "long" else 50}
    if work in ("times", "groups"):
        options["keys"] = rng.permutation(bursty(rng, size))
    if work == "groups":  # one huge one among many small ones
        options["by"] = rng.integers(0, 5000, size) * (rng.random(size) < 0.5)
    if work in ("columns", "rows"):
        values = values.reshape(-1, 128, order="F" if work == "columns" else "C")
    alone = rolling(values, op=op, skipna=True, workers=1, **options)
    for workers in None, 3, 7:
        assert_array_equal(rolling(values, op=op, skipna=True, workers=workers, **options), alone)


def test_a_shared_listing_and_pass_on_many_threads(rng):
    size = 300_000
    keys = bursty(rng, size)
    values = with_gaps(rng, size)
    ops = [*SUMMARISED, "count"]
    alone = summary_of(values, keys, 500, ops)
    for old, new in zip(alone, summary_of(values, keys, 500, ops, workers=5), strict=True):
        assert_array_equal(new, old)
    for row in rng.integers(0, size, 30):
        items = values[is_between(keys, keys[row] - 500, keys[row], "right")].tolist()
        want = [brute_force(op, items) for op in ops]
        assert_allclose([got[row] for got in alone], np.array(want, float), rtol=1e-10)
