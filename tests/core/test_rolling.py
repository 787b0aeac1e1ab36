"""Moving windows of one column: their bounds, their operations, their accuracy and their errors.

The oracles are pandas, exact arithmetic on each window by itself, and `RangeArray`, which has its
own. test_rolling_tables.py has groups, placements, many columns and the cache of calls.
"""

import datetime as dt
import math
import operator
import statistics
import threading
from fractions import Fraction
from functools import partial, reduce

import numba
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray, rolling
from rangecover._keys.key_types import KeyType
from rangecover._operations.resolve import resolve
from rangecover._stores import native
from rangecover._windows.bounds import Windows
from rangecover._windows.engine import Request, answer
from rangecover._windows.placing import place_windows
from rangecover._windows.rows import Rows
from rangecover._windows.statistic import Statistic

from .exact import ROUNDED, plain, reduce_exactly
from .helpers import CLOSED, KINDS, bursty, cases, item_of, join_spans, spans, values_for, with_gaps
from .sources import SOURCES

AS_IN_PANDAS = ["sum", "mean", "min", "max", "var", "std"]


def naive_bounds(keys, width, closed):
    """Return the starts and the stops of the windows, from the definition. The keys are sorted."""

    def is_in_window(key, own_key):
        distance = own_key - key
        if distance == width and closed not in ("left", "both"):
            return False
        if distance == 0 and closed not in ("right", "both"):
            return False
        return distance <= width

    starts = []
    stops = []
    for item, own_key in enumerate(keys):
        inside = [j for j in range(item + 1) if is_in_window(keys[j], own_key)]
        starts.append(inside[0] if inside else 0)
        stops.append(inside[-1] + 1 if inside else 0)
    return starts, stops


def on_each_cpu_path(call):
    """Return a list of what a call gives on each CPU path."""
    answers = []
    for path in native.CPU_PATHS:
        before = native.use_cpu_path(path)
        try:
            answers.append(call())
        finally:
            native.use_cpu_path(before)
    return answers


# ---- Against pandas


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("window", [0, 1, 2, 7, 64, 300, 9000, "0s", "1s", "2500ms", "20s", "1h"])
def test_against_pandas(cpu_path, rng, closed, window):
    if (window, closed) == (0, "both"):  # pandas gives the item before, and not the item itself
        assert rolling([1, 2], 0, closed=closed).tolist() == [1, 2]
        return
    series = pd.Series(with_gaps(rng, 5000), pd.to_datetime(bursty(rng, 5000), unit="s"))
    for min_count in (1, 2, 7):
        if isinstance(window, int) and min_count > window:
            continue
        theirs = series.rolling(window, closed=closed, min_periods=min_count)
        for op in AS_IN_PANDAS:
            ddof = 1 if op in ("var", "std") else 0
            ours = rolling(
                series, window, op, closed=closed, min_count=min_count, skipna=True, ddof=ddof
            )
            assert_allclose(ours, getattr(theirs, op)(), atol=1e-7, err_msg=f"{op} {min_count}")
    theirs = series.rolling(window, closed=closed, min_periods=0)
    for op in ("sum", "count"):
        ours = rolling(series, window, op, closed=closed, min_count=0, skipna=True)
        assert_allclose(ours, getattr(theirs, op)(), atol=1e-9)


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("day", ["2021-03-27", "2021-10-30"])
def test_clock_changes(rng, closed, day):
    index = pd.date_range(day, periods=200, freq="20min", tz="Europe/Paris")
    frame = pd.DataFrame(rng.integers(0, 9, (200, 2)), index)
    for window in ("1h", "1D"):
        want = frame.rolling(window, closed=closed).sum()
        assert_array_equal(rolling(frame, window, closed=closed), want)
        for keys in (list(index.to_pydatetime()), pl.Series(index), [t.isoformat() for t in index]):
            assert_array_equal(rolling(frame.to_numpy(), window, keys=keys, closed=closed), want)


# ---- Every operation


@pytest.mark.parametrize(("op", "dtype"), cases("number"))
def test_every_operation_and_dtype(rng, op, dtype):
    """The tree, which has its own oracles, is asked for the same ranges."""
    n = 1500
    values = values_for(rng, op, dtype, n)
    keys = bursty(rng, n)
    stops = np.arange(1, n + 1)
    if values.dtype.kind not in "biu":
        marker = "NaT" if dtype[0] in "mM" else np.nan
        values[700:730] = marker
        values[rng.random(n) < 0.02] = marker
    for skipna in {False, values.dtype.kind not in "biu"}:
        tree = RangeArray(values, op, skipna=skipna)
        counts = RangeArray(values, "count")
        zero = np.zeros((), tree.query([0], n).dtype)[()]
        for window, window_keys, starts in [
            (20, None, np.maximum(stops - 20, 0)),
            (600, None, np.maximum(stops - 600, 0)),
            (30, keys, np.searchsorted(keys, keys - 30, "right")),
        ]:
            want = tree.query(starts, stops, default=zero)
            want[counts.query(starts, stops) < 2] = zero
            options = {"keys": window_keys, "skipna": skipna, "default": zero, "min_count": 2}
            answers = on_each_cpu_path(partial(rolling, values, window, op, **options))
            for later in answers[1:]:
                assert_array_equal(later, answers[0])
            assert answers[0].dtype == want.dtype
            if want.dtype.kind in "fc":
                scale = abs(values[values == values].astype(complex)).max() if op == "mean" else 1
                assert_allclose(answers[0], want, rtol=1e-11, atol=1e-14 * scale)
            else:
                assert_array_equal(answers[0], want)


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("op", [op for op in KINDS if item_of(op) == "number"])
@pytest.mark.parametrize("scale", [1, 2**60 + 1], ids=["floats", "objects"])
def test_integers_with_gaps_against_python(rng, op, closed, scale):
    items = [None if rng.random() < 0.3 else int(v) * scale for v in rng.integers(-2, 4, 60)]
    keys = bursty(rng, 60).tolist()
    for min_count in (0, 1, 3):
        options = {"keys": keys, "closed": closed, "min_count": min_count, "default": "none"}
        results = rolling(items, 4, op, skipna=True, **options)
        for got, start, stop in zip(results, *naive_bounds(keys, 4, closed), strict=True):
            window = items[start:stop]
            want = reduce_exactly(op, window, True, start)
            has_no_result = (want is None and not window) or (op.startswith("arg") and want == -1)
            if has_no_result or reduce_exactly("count", window, True) < min_count:
                assert got == "none"
            elif op in ROUNDED and want is not None:
                assert float(got) == pytest.approx(float(want))
            else:
                assert plain(got) == want


@pytest.mark.parametrize(
    ("op", "item_shape"),
    [("affine", (2,)), ("matmul", (2, 2)), ("matmul", (3, 3)), ("prod", ()), ("sum", (2, 3))],
)
@pytest.mark.parametrize(
    ("dtype", "modulus"), [("i8", 101), ("i2", None), ("D", None), ("O", None)]
)
def test_maps_matrices_and_moduli(rng, op, item_shape, dtype, modulus):
    values = rng.integers(-1, 2, (700, *item_shape)).astype(dtype)
    stops = np.arange(700)
    want = RangeArray(values, op, modulus=modulus).query(np.maximum(stops - 9, 0), stops)
    options = {"closed": "left", "modulus": modulus, "default": 0}
    assert_array_equal(rolling(values, 9, op, min_count=0, **options), want)
    want[:3] = 0
    assert_array_equal(rolling(np.asfortranarray(values), 9, op, min_count=3, **options), want)


@pytest.mark.parametrize("name", SOURCES)
def test_values_and_keys_of_every_source(name):
    values = SOURCES[name]([1.0, None, 4.0, 8.0], "f8")
    keys = SOURCES[name]([0, 5, 6, 20], "i8")
    assert rolling(values, 7, keys=keys, skipna=True).tolist() == [1, 1, 5, 8]


def test_columns_have_their_own_gaps(rng):
    table = with_gaps(rng, 9000).reshape(3000, 3)
    keys = bursty(rng, 3000)
    for options in ({}, {"keys": keys}):
        for op in ("sum", "argmin", "last"):
            options |= {"op": op, "skipna": True, "min_count": 3}
            want = np.column_stack([rolling(column.copy(), 4, **options) for column in table.T])
            assert_allclose(rolling(table, 4, **options), want, atol=1e-14)
            backwards = rolling(table[::-1, ::-1][::-1], 4, **options)
            assert_allclose(backwards, want[:, ::-1], atol=1e-14)


def test_categories_truths_and_text():
    grades = pd.Categorical(["low", "high", None, "mid"], ["low", "mid", "high"], ordered=True)
    assert rolling(grades, 2, "max", skipna=True).tolist() == ["low", "high", "high", "mid"]
    assert rolling([2, 1, 0], 2, np.all, default=False).tolist() == [True, True, False]
    assert rolling(["a", None, None], 2, "last", skipna=True, default="").tolist() == ["a", "a", ""]


@pytest.mark.parametrize("dtype", ["f8", "O"])
@pytest.mark.parametrize(
    ("op", "columns"),
    [("max", 1), ("max", 8), ("mean", 1), ("mean", 8), ("affine", 1), (lambda a, b: b, 1)],
)
@pytest.mark.parametrize("window", [5, 1100])
@pytest.mark.parametrize("default", [-7, None])
def test_the_same_windows_are_short_however_they_are_reduced(
    rng, dtype, op, columns, window, default
):
    """These cases reach each slider, each way to count, and both the filler and the flags."""
    n = 2500
    min_count = window // 2
    is_missing = rng.random((n, columns)) < 0.5
    values = np.where(is_missing, np.nan, 1.0).astype(dtype)
    if op == "affine":
        values = np.column_stack([values, np.zeros(n)])
    elif columns == 1:
        values = values[:, 0]
    results = rolling(values, window, op, skipna=True, min_count=min_count, default=default)
    got_default = results.reshape(n, -1)[:, :columns] == default
    present = pd.DataFrame(~is_missing).rolling(window, min_periods=0).sum()
    assert_array_equal(got_default, present < min_count)


# ---- Callables


@pytest.mark.parametrize("closed", CLOSED)
def test_every_small_window_keeps_its_order(closed):
    for n in range(12):
        for width in range(1, n + 2):
            results = rolling(spans(n), width, join_spans, closed=closed, default=None)
            bounds = zip(*naive_bounds(range(n), width, closed), strict=True)
            assert results.tolist() == [(i, j) if i < j else None for i, j in bounds]


@pytest.mark.parametrize("window", [1, 2, 3, 50, 1000, 10**30])
def test_a_callable_is_called_three_times_an_item_at_most(rng, window):
    calls = []

    def counted_join(left, right):
        calls.append((left, right))
        return join_spans(left, right)

    for keys in (None, bursty(rng, 3000)):
        calls.clear()
        rolling(spans(3000), window, counted_join, keys=keys)
        assert len(calls) <= 3 * 3000


def test_callables_on_rows_and_compiled_ones(rng):
    rows = rng.integers(0, 99, (600, 2)).astype(float)
    want = [reduce(np.maximum, rows[max(i - 4, 0) : i + 1]) for i in range(600)]
    assert_array_equal(rolling(rows, 5, lambda a, b: np.maximum(a, b)), want)
    first = numba.cfunc("float64(float64, float64)")(lambda a, b: a)
    assert_array_equal(rolling(rows[:, 0], 5, first)[4:], rows[:-4, 0])
    assert rolling(list("abc"), 2, operator.add).tolist() == ["a", "ab", "bc"]


def test_an_error_of_a_callable_comes_through():
    with pytest.raises(ZeroDivisionError):
        rolling([1, 2, 3, 0, 5, 6], 3, lambda a, b: a // b)


# ---- Accuracy


@pytest.mark.parametrize("op", ["sum", "mean", "var", "std", "prod", "max", "logaddexp"])
@pytest.mark.parametrize("spike", [1e300, np.inf, np.nan])
@pytest.mark.parametrize("keyed", [False, True])
def test_a_value_that_has_left_leaves_no_trace(cpu_path, rng, op, spike, keyed):
    values = rng.random(3000) + 0.5
    keys = np.arange(3000) if keyed else None
    clean = rolling(values, 50, op, keys=keys)
    places = np.arange(0, 3000, 151)
    values[places] = spike
    untouched = np.arange(3000) % 151 >= 50
    assert_array_equal(rolling(values, 50, op, keys=keys)[untouched], clean[untouched])


@pytest.mark.parametrize("window", [3, 100, 4000])
@pytest.mark.parametrize("keyed", [False, True])
def test_variances_are_accurate_where_pandas_drifts(rng, window, keyed):
    values = 1e9 + np.round(rng.random(80_000) * (rng.random(80_000) < 0.1), 1)
    values[:: window + 1 + window // 50] = 1e15 + 0.125  # some of these are first to be summed
    keys = np.arange(len(values)) if keyed else None
    results = rolling(values, window, "var", keys=keys, ddof=1)
    for i in rng.integers(window, len(values), 25):
        want = statistics.variance(map(Fraction, values[i + 1 - window : i + 1].tolist()))
        assert results[i] == pytest.approx(float(want), rel=1e-11, abs=0)


def test_degrees_of_freedom_are_as_in_a_query():
    for skipna in (False, True):
        for ddof in (0, 1, 2, 2.5):
            values = [1.0, 3.0, 3.0, np.inf, 2.0, np.nan, 5.0, 6.0]
            want = RangeArray(values, "std", skipna=skipna).query(
                [0, *range(7)], range(1, 9), ddof=ddof
            )
            assert_allclose(rolling(values, 2, "std", skipna=skipna, ddof=ddof), want)


# ---- Keys, widths and defaults


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize(
    ("keys", "widths"),
    [
        ([-(2**63), -1, 0, 2**63 - 2, 2**63 - 1], [1, 2**63, 2**64 - 1, 2**64, math.inf]),
        (np.array([0, 1, 2**63, 2**64 - 1], "u8"), [1, 2**63, 2**70]),
        (np.array([0, 2, 3, 3, 5], "i1"), [2, 2.5, Fraction(1, 2), np.float32(3)]),
        (np.array([-1.5, -0.0, 0.0, 0.25, 1.0], "f4"), [0.25, 1, 1.5, math.inf, 10**400]),
        ([1e300, 1e300, 2e300], [1.0]),
    ],
)
def test_keys_that_are_numbers(keys, widths, closed):
    for width in widths:
        bounds = naive_bounds(np.asarray(keys).tolist(), width, closed)
        results = rolling(spans(len(keys)), width, join_spans, keys=keys, closed=closed, default=0)
        assert results.tolist() == [(i, j) if i < j else 0 for i, j in zip(*bounds, strict=True)]


# Each is more than one hour, and at most two.
WIDTHS = [
    "90min",
    "1h30min",
    "1.5h",
    " 1 hour 30 minutes",
    "5400s",
    dt.timedelta(minutes=90),
    pd.Timedelta("90min"),
    np.timedelta64(90, "m"),
    pd.offsets.Minute(90),
    "3600000000001ns",
    pa.scalar(dt.timedelta(hours=2)),
]


@pytest.mark.parametrize("width", WIDTHS, ids=str)
@pytest.mark.parametrize("dtype", ["M8[h]", "m8[h]", "M8[ns]"])
def test_widths_of_any_library_are_not_rounded_to_the_keys(width, dtype):
    keys = np.arange(4).astype(f"{dtype[0]}8[h]").astype(dtype)
    assert rolling([1, 2, 4, 8], width, keys=keys).tolist() == [1, 3, 6, 12]


def test_keys_that_are_months_or_dates():
    months = np.array(["2021-01", "2021-02", "2021-03"], "M8[M]")
    for keys in (months, months.astype("M8[D]").tolist(), months.astype(str)):
        assert rolling([1, 2, 4], "30d", keys=keys).tolist() == [1, 2, 6]


def test_the_default_widens_the_dtype():
    assert rolling([1, 2], 2, default=0).dtype == np.int64
    assert rolling(np.ones(2, "f4"), 2, "max").dtype == np.float32
    assert_array_equal(rolling([1, 2], 2, "argmax", min_count=2), [np.nan, 1])
    assert rolling([2**53, 1], 2).tolist() == [2**53, 2**53 + 1]
    assert rolling([1.0, None], 1, "max", default=None).tolist() == [1, None]
    times = rolling(np.array([5, 3], "M8[s]"), 2, "min", min_count=2)
    assert_array_equal(times, np.array(["NaT", 3], "M8[s]"))


@pytest.mark.parametrize("op", ["sum", "first", "argmax", max, lambda a, b: a])
def test_no_values(op):
    assert rolling([], 3, op).shape == (0,)
    assert rolling([], "1h", op, keys=[]).shape == (0,)
    assert rolling(np.ones((0, 2)), 3, op, keys=np.ones(0, int)).shape == (0, 2)


# ---- Bad input

TIMES = np.array([0, 5, 9], "M8[s]")


@pytest.mark.parametrize(
    ("window", "options", "error", "message"),
    [
        (2, {"keys": [1, None, 0]}, ValueError, "missing at index 1"),
        (2, {"keys": [2, 1, None]}, ValueError, "missing at index 2"),
        (2, {"keys": [np.nan, 1, 2]}, ValueError, "missing at index 0"),
        ("1s", {"keys": np.array(["NaT", 1, 2], "M8[s]")}, ValueError, "missing at index 0"),
        ("1s", {"keys": ["2020", "2021", None]}, ValueError, "missing at index 2"),
        ("1s", {"keys": ["2020", "2021", "2022-01-01T00Z"]}, TypeError, "zone"),
        ("1s", {"keys": ["a", "b", "c"]}, ValueError, "ISO"),
        (2, {"keys": [1, 2]}, ValueError, "2 keys for 3 values"),
        (2, {"keys": [[1], [2], [3]]}, ValueError, "one dimension"),
        (2, {"keys": [1j, 2j, 3j]}, TypeError, "numbers or times"),
        (2, {"keys": TIMES}, TypeError, "must be a duration"),
        ("1s", {"keys": [1, 2, 3]}, TypeError, "must be a number"),
        (np.nan, {"keys": [1, 2, 3]}, ValueError, "missing"),
        ("1s", {}, TypeError, "needs keys"),
        ("1mo", {"keys": TIMES}, ValueError, "no fixed length"),
        ("1M", {"keys": TIMES}, ValueError, "no fixed length"),
        (np.timedelta64(1, "M"), {"keys": TIMES}, ValueError, "no fixed length"),
        ("-1s", {"keys": TIMES}, ValueError, "from 0 up"),
        (-1, {}, ValueError, "from 0 up"),
        (2.5, {}, TypeError, "must be an integer"),
        (2, {"closed": "up"}, ValueError, "closed"),
        (2, {"min_count": -1}, ValueError, "min_count"),
        (2, {"ddof": 1}, ValueError, "ddof"),
    ],
)
def test_bad_arguments(window, options, error, message):
    with pytest.raises(error, match=message):
        rolling([1.0, 2.0, 3.0], window, **options)


@pytest.mark.parametrize("offset", [None, 50, -500])
@pytest.mark.parametrize("op", ["sum", "logaddexp"])
def test_keys_that_change_meanwhile_do_no_harm(rng, op, offset):
    values = np.ones(50_000)
    sorted_keys = bursty(rng, 50_000)
    done = threading.Event()
    keys = sorted_keys.copy()
    junk = rng.integers(-(2**62), 2**62, 50_000)

    def spoil():
        while not done.is_set():
            keys[:] = junk
            keys[:] = sorted_keys

    # Skip the check that the keys are sorted, since a change at the right moment would pass it.
    operation, _ = resolve(values, op, dtype=None, skipna=False, modulus=None)
    placement = place_windows(
        KeyType(keys.dtype), 99, closed="right", center=False, offset=offset, include_ties=False
    )
    statistic = Statistic(operation, min_count=2, default=0.0)
    thread = threading.Thread(target=spoil)
    thread.start()
    try:
        for changing_keys in [junk] + [keys] * 20:
            windows = Windows(placement, len(values), changing_keys, None)
            for passes in 1, 2:
                requests = [Request(statistic, values, windows)] * passes
                assert answer(requests, Rows(workers=1))[0].shape == values.shape
    finally:
        done.set()
        thread.join()


def test_keys_that_were_forgotten_or_only_named():
    with pytest.raises(TypeError, match="the index has numbers: pass the times as keys="):
        rolling(pd.Series([1.0, 2.0], [1, 0]), "1h")
    with pytest.raises(TypeError, match="not the name 'time'"):
        rolling([1.0, 2.0], "1h", keys="time")


# ---- Nullable integers


@pytest.mark.parametrize("keys", [None, np.arange(10**5)])
@pytest.mark.parametrize(
    ("op", "usual", "spike", "dtype"),
    [
        ("sum", 10**11 + 1, 10**11, float),
        ("sum", 10**11 + 1, 2**52, float),
        ("sum", 10**15 + 1, 10**15, object),
        ("prod", 31, 33, float),
        ("prod", 41, 43, object),
    ],
)
def test_nullable_integers_stay_floats_if_no_window_would_round(keys, op, usual, spike, dtype):
    items = [usual] * 10**5
    items[50] = None
    items[55] = spike
    got = rolling(pd.array(items, "Int64"), 10, op, keys=keys, skipna=True)
    assert got.dtype == dtype
    want = [reduce_exactly(op, items[max(0, i - 9) : i + 1], True) for i in range(99)]
    assert got[:99].tolist() == want
