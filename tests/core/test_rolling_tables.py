"""Moving windows in groups, placed anywhere, along any axis and on any number of threads.

The oracles are the definitions in `members`, pandas, polars, DuckDB, xarray and `RangeArray`.
"""

import itertools
import math
import operator
import tracemalloc
from fractions import Fraction

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray, rolling

from .exact import ROUNDED, plain, reduce_exactly
from .helpers import (
    CLOSED,
    KINDS,
    assert_same_results,
    bursty,
    cases,
    is_inside,
    item_of,
    values_for,
    with_gaps,
)

LOWEST = -(2**63)
HIGHEST = 2**63 - 1


def members_by_count(group, item, window, closed, center, offset):
    """Return the positions in an item's window, given those in its group."""
    shift = 0 if offset is None else offset
    if center:
        shift = max(window - 1, 0) // 2
    end = group.index(item) + shift
    return [j for rank, j in enumerate(group) if is_inside(rank, end - window, end, closed)]


def members_by_keys(group, item, window, keys, closed, center, offset, include_ties):
    """As `members_by_count`, in the order of the keys."""
    shift = 0 if offset is None else offset
    if center:
        shift = Fraction(window) / 2
    end = keys[item] + shift
    inside = [j for j in group if is_inside(keys[j], end - window, end, closed)]
    keys_alone_decide = center or offset is not None or include_ties
    if not keys_alone_decide:
        inside = [j for j in inside if keys[j] < keys[item] or j <= item]
    return sorted(inside, key=keys.__getitem__)


def members(
    n, window, keys=None, by=None, closed="right", center=False, offset=None, include_ties=False
):
    """Return the positions in each item's window, in order, from the definitions."""
    labels = [0] * n if by is None else list(by)
    windows = []
    for item in range(n):
        group = [j for j in range(n) if labels[j] == labels[item]]
        if keys is None:
            inside = members_by_count(group, item, window, closed, center, offset)
        else:
            inside = members_by_keys(
                group, item, window, keys, closed, center, offset, include_ties
            )
        windows.append(inside)
    return windows


def check_members(n, window, key_array=None, **options):
    """Compare `rolling` with `members`. If there is a `key_array`, `rolling` gets that for keys."""
    want = members(n, window, **options)
    if key_array is not None:
        options["keys"] = key_array
    got = rolling([(i,) for i in range(n)], window, lambda a, b: a + b, default=None, **options)
    assert [[] if inside is None else list(inside) for inside in got] == want, (window, options)
    # Each item is a bit, so a sum says which are in a window.
    bits = rolling(1 << np.arange(n), window, "sum", default=0, **options)
    assert bits.tolist() == [sum(1 << j for j in inside) for inside in want], (window, options)


# ---- Against the definitions

OFFSETS = [{"offset": offset} for offset in (-9, -2, -1, 0, 1, 2, 3, 9)]
PLACEMENTS = [{}, {"center": True}, {"include_ties": True}, *OFFSETS]


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("placement", PLACEMENTS, ids=str)
def test_every_small_case(closed, placement):
    for window in (1, 2, 3):
        for by in itertools.product("ab", repeat=3):
            check_members(4, window, by=["a", *by], closed=closed, **placement)
        for keys in itertools.product(range(3), repeat=3):
            for by in (None, list("aab"), list("aba")):
                check_members(3, window, keys=list(keys), by=by, closed=closed, **placement)


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("dtype", ["i8", "u8", "f8", "i2"])
def test_random_keys_and_groups(rng, closed, dtype):
    for placement in [*PLACEMENTS, {"offset": Fraction(1, 2)}, {"offset": Fraction(-7, 2)}]:
        keys = rng.integers(0, 25, 60)
        by = rng.integers(0, rng.integers(1, 9), 60)
        keys = np.sort(keys) if rng.random() < 0.5 else keys
        window = rng.choice([1, 4, 5, Fraction(5, 2), 40])
        options = {"keys": keys.tolist(), "by": by, "closed": closed, **placement}
        check_members(60, window, keys.astype(dtype), **options)


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("shift", [0, 2**63], ids=["int64", "uint64"])
def test_keys_at_the_ends_of_64_bits(closed, shift):
    keys = [key + shift for key in (HIGHEST, LOWEST, -1, HIGHEST - 1, 0, LOWEST + 1, HIGHEST)]
    key_array = np.array(keys, "u8" if shift else "i8")
    offsets = [sign * size for sign in (1, -1) for size in (1, 2**63, 2**64 - 1, 2**64, 2**70)]
    for window in (1, 2, 2**63, 2**64 - 1, 2**64, 2**65 - 2, 2**71):
        for placement in [{"center": True}, *({"offset": offset} for offset in offsets)]:
            for by in (None, [0, 0, 1, 1, 0, 1, 0]):
                check_members(7, window, key_array, keys=keys, by=by, closed=closed, **placement)


def test_windows_of_no_width_or_of_all():
    keys = [1.0, 1.0, 1e300, math.inf]
    values = [1, 2, 4, 8]
    assert rolling(values, math.inf, keys=keys, center=True)[:3].tolist() == [15] * 3
    assert rolling(values, 0, keys=keys, closed="both", include_ties=True).tolist() == [3, 3, 4, 8]
    assert rolling(values, 0, keys=keys, include_ties=True, default=0).tolist() == [0] * 4
    assert rolling(values, 2, keys=keys, center=True).tolist() == [3, 3, 4, 8]
    assert rolling(values, 10**30, center=True).tolist() == [15] * 4
    assert rolling(values, 10**30, offset=10**30, default=0).tolist() == [14, 12, 8, 0]


@pytest.mark.parametrize("key_range", [5, 1000, 2**40, 2**64], ids=str)
@pytest.mark.parametrize("groups", [1, 3, 700])
def test_long_columns_in_any_order(rng, key_range, groups):
    """Each window is its item and all before it in its group, so a sum of ones gives its rank."""
    keys = rng.integers(0, key_range, 30_000, "u8")
    dropped_bits = rng.integers(0, 3, len(keys), "u8") * 9  # so that some keys crowd together
    keys = (keys >> dropped_bits).view("i8")
    by = rng.integers(0, groups, len(keys))
    order = np.lexsort((keys, by))
    rank = np.arange(len(keys)) - np.searchsorted(by[order], by[order])
    got = rolling(np.ones(len(keys), int), 2**65, keys=keys, by=by, default=0)
    assert_array_equal(got[order], rank + 1)


# ---- Against pandas and polars


def events(rng, n=6000):
    times = pd.to_datetime(bursty(rng, n), unit="s").as_unit("ns")
    labels = np.minimum(rng.zipf(1.3, n), 500).astype(str)
    return pd.DataFrame({"time": times, "label": labels, "value": with_gaps(rng, n)})


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("window", [1, 4, 7, 300, "1s", "20s", "1h"])
def test_against_pandas(rng, closed, center, window):
    frame = events(rng)
    counts_items = isinstance(window, int)
    by_time = {} if counts_items else {"on": "time"}
    for by in (frame.label, np.zeros(len(frame), int)):
        rows = np.concatenate([rows for _, rows in sorted(frame.groupby(by).indices.items())])
        for op, min_count in itertools.product(["sum", "mean", "max", "std"], [1, 3]):
            if counts_items and min_count > window:
                continue
            options = {"closed": closed, "center": center}
            theirs = frame.groupby(by).rolling(window, min_periods=min_count, **options, **by_time)
            ours = rolling(
                frame.value, window, op, keys=None if counts_items else frame.time, by=by,
                min_count=min_count, skipna=True, ddof=1 if op == "std" else 0, **options,
            )  # fmt: skip
            assert_allclose(ours[rows], getattr(theirs["value"], op)(), atol=1e-6)


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("offset", ["0s", "-1h", "10s", "5min"])
def test_against_polars(rng, closed, offset):
    frame = pl.from_pandas(events(rng)).sort("label", "time")
    start = pd.Timedelta(offset) - pd.Timedelta("5min")
    windows = frame.rolling(
        "time", period="5m", offset=start.to_pytimedelta(), group_by="label",
        closed=closed.replace("neither", "none"),
    )  # fmt: skip
    want = windows.agg(pl.col("value").mean()).sort("label", "time")["value"].to_numpy()
    mixed = rng.permutation(len(frame))
    options = {"keys": frame["time"][mixed], "by": frame["label"][mixed], "closed": closed}
    got = rolling(frame["value"][mixed], "5min", "mean", offset=offset, skipna=True, **options)
    assert_allclose(got, want[mixed], atol=1e-9)


HOUR = "INTERVAL 1 HOUR"


@pytest.mark.parametrize(
    ("frame", "window", "options"),
    [
        (f"RANGE {HOUR} PRECEDING", "1h", {"include_ties": True}),
        (f"RANGE BETWEEN {HOUR} PRECEDING AND {HOUR} FOLLOWING", "2h", {"center": True}),
        (f"RANGE BETWEEN CURRENT ROW AND {HOUR} FOLLOWING", "1h", {"offset": "1h"}),
        ("ROWS 4 PRECEDING", 5, {}),
        ("ROWS BETWEEN 3 PRECEDING AND 1 PRECEDING", 3, {"offset": -1}),
        ("ROWS BETWEEN 1 FOLLOWING AND 3 FOLLOWING", 3, {"offset": 3}),
        ("ROWS UNBOUNDED PRECEDING", 6000, {}),
    ],
)
def test_the_manuals_frames_of_sql(rng, frame, window, options):
    table = events(rng).reset_index()
    is_range = frame.startswith("RANGE")
    over = f"PARTITION BY label ORDER BY {'time' if is_range else 'index'} {frame}"
    query = f"SELECT sum(value) OVER ({over}) AS total FROM events ORDER BY index"
    want = duckdb.from_arrow(pa.table(table)).query("events", query).df().total
    if is_range:
        options = options | {"keys": table.time, "closed": "both"}
    got = rolling(table.value, window, by=table.label, skipna=True, **options)
    assert_allclose(got, want, atol=1e-9)


def test_the_manuals_recipes_for_pandas_and_xarray(rng):
    series = pd.Series(with_gaps(rng, 200))
    ahead = pd.api.indexers.FixedForwardWindowIndexer
    for theirs, window, offset in [
        (series.shift(1).rolling(5, min_periods=1), 5, -1),
        (series.rolling(ahead(window_size=5), min_periods=1), 5, 4),
        (series.expanding(), len(series), None),
    ]:
        assert_allclose(
            rolling(series, window, offset=offset, skipna=True), theirs.sum(), atol=1e-9
        )
    times = np.arange(0, 50 * 15, 15).astype("M8[m]").astype("M8[ns]")
    array = xr.DataArray(series.to_numpy().reshape(4, 50), {"time": times}, ["x", "time"])
    options = {"op": "mean", "axis": array.get_axis_num("time"), "skipna": True, "min_count": 4}
    assert_allclose(
        rolling(array, 4, center=True, **options), array.rolling(time=4, center=True).mean()
    )
    assert_allclose(
        rolling(array, "1h", keys=array["time"], **options), array.rolling(time=4).mean()
    )


def test_periods_stand_for_their_starts():
    days = pd.period_range("2025-01-01", periods=3)
    assert rolling(pd.Series([1, 2, 4], days), "2d").tolist() == [1, 3, 6]
    months = pd.period_range("2025-01", periods=3, freq="M")
    for keys in (months, pd.Series(months), list(months)):
        assert rolling([1, 2, 4], "30d", keys=keys).tolist() == [1, 2, 6]


# ---- Every operation


@pytest.mark.parametrize("op", [op for op in KINDS if item_of(op) == "number"])
@pytest.mark.parametrize("scale", [1, 2**60 + 1], ids=["floats", "objects"])
def test_every_operation_in_groups(rng, op, scale):
    items = [None if rng.random() < 0.3 else int(v) * scale for v in rng.integers(-2, 4, 60)]
    options = {"keys": rng.integers(0, 20, 60).tolist(), "by": rng.integers(0, 3, 60), "offset": 2}
    results = rolling(items, 5, op, skipna=True, min_count=2, default="none", **options)
    for got, inside in zip(results, members(60, 5, **options), strict=True):
        window = [items[j] for j in inside]
        want = reduce_exactly(op, window, True)
        if reduce_exactly("count", window, True) < 2:
            assert got == "none"
        elif op in ROUNDED and want is not None:
            assert float(got) == pytest.approx(float(want))
        else:
            assert plain(got) == (inside[want] if op.startswith("arg") else want)


@pytest.mark.parametrize(
    ("op", "item_shape"), [("affine", (2,)), ("matmul", (3, 3)), ("sum", (9,))]
)
@pytest.mark.parametrize("dtype", ["f8", "i2", "O"])
def test_rows_in_groups(rng, op, item_shape, dtype):
    values = rng.integers(-1, 2, (200, *item_shape)).astype(dtype)
    by = rng.integers(0, 3, 200)
    got = rolling(values, 4, op, by=by, center=True, min_count=4, default=7)
    for label in range(3):
        want = rolling(values[by == label], 4, op, offset=1, min_count=4, default=7)
        assert_array_equal(got[by == label], want)


def test_a_function_never_sees_two_groups():
    def join(left, right):
        assert type(left) is type(right)
        return left + right

    items = ["a", (1,), "b", (2,), "c", (3,)]
    got = rolling(items, 2, join, by=list(map(type, items)))
    assert got.tolist() == ["a", (1,), "ab", (1, 2), "bc", (2, 3)]


def test_nullable_integers_that_meet_only_in_their_group():
    items = [2**52 + 1, 0, None, 0] * 3
    by = [0, 1, 1, 1] * 3
    assert rolling(items, 3, by=by, skipna=True).tolist()[8] == 3 * 2**52 + 3


# ---- Tables


LAYOUTS = {
    "C": lambda table: table,
    "Fortran": np.asfortranarray,
    "every other column": lambda table: np.repeat(table, 2, axis=1)[:, ::2],
    "backwards": lambda table: table[::-1, ::-1].copy()[::-1, ::-1],
}


@pytest.mark.parametrize(("op", "dtype"), cases("number"))
def test_columns_in_lanes(cpu_path, rng, op, dtype):
    """The tree, which has its own oracles, is asked for the same ranges."""
    for n, width in (70, 2), (300, 8), (45, 75), (2100, 9):
        table = values_for(rng, op, dtype, n * width).reshape(n, width)
        skipna = table.dtype.kind not in "biu"
        keys = bursty(rng, n)
        positions = np.arange(n)
        if skipna:
            table[rng.random(table.shape) < 0.2] = "NaT" if dtype[0] in "mM" else np.nan
        tree = RangeArray(table, op, skipna=skipna)
        counts = RangeArray(table, "count")
        zero = 0 if table.dtype.kind in "biuf" else np.zeros((), tree.query([0], n).dtype)[()]
        for options, starts, stops in [
            ({"window": 5}, np.maximum(positions - 4, 0), positions + 1),
            (
                {"window": 40, "offset": 9},
                np.maximum(positions - 30, 0),
                np.minimum(positions + 10, n),
            ),
            ({"window": 9, "keys": keys}, np.searchsorted(keys, keys - 8), positions + 1),
        ]:
            want = tree.query(starts, stops, default=zero)
            want[counts.query(starts, stops) < 4] = zero
            options |= {"op": op, "skipna": skipna, "default": zero, "min_count": 4}
            answers = [rolling(lay_out(table), **options) for lay_out in LAYOUTS.values()]
            answers.append(rolling(table.T.copy(), axis=1, **options).T)
            for got in answers:
                assert got.dtype == want.dtype
                assert_array_equal(got, answers[0])
            assert_same_results(answers[0], want, op, table)


@pytest.mark.parametrize("axis", range(-3, 3))
@pytest.mark.parametrize("order", "CF")
def test_any_axis(rng, axis, order):
    cube = np.asarray(rng.integers(0, 99, (4, 5, 6)), order=order)
    for op in ("sum", "argmax", np.maximum):
        want = np.apply_along_axis(rolling, axis, cube, 3, op, min_count=2)
        for values in (cube, cube.tolist(), cube.astype(object)):
            assert_array_equal(rolling(values, 3, op, axis=axis, min_count=2).astype(float), want)
    by = np.arange(cube.shape[axis]) % 2
    assert_array_equal(
        rolling(cube, 2, axis=axis, by=by), np.apply_along_axis(rolling, axis, cube, 2, by=by)
    )


def test_along_the_rows_of_a_frame():
    frame = pd.DataFrame(
        [[1, None, 4], [2**52, 2**52, 1]], columns=pd.date_range("2025", periods=3)
    )
    got = rolling(frame.astype("Int64"), "3d", axis=1, skipna=True)
    assert got.tolist() == [[1, 1, 5], [2**52, 2**53, 2**53 + 1]]
    assert rolling(["a", "b"], 2, operator.add, axis=-1).tolist() == ["a", "ab"]
    assert rolling([(1,), (2,)], 2, lambda a, b: a + b, axis=0).tolist() == [(1,), (1, 2)]


@pytest.mark.parametrize("op", ["sum", "std", "logaddexp", "argmin"])
@pytest.mark.parametrize("shape", [(300_000,), (200_000, 3), (140_000, 8), (900, 300)], ids=str)
def test_workers_change_no_bit(rng, op, shape):
    n = shape[0]
    values = with_gaps(rng, math.prod(shape)).reshape(shape)
    keys = bursty(rng, n)
    samples = rng.integers(0, n, 999)
    for options in ({}, {"keys": keys}, {"by": keys % 7, "center": True}):
        options |= {"window": 30, "op": op, "skipna": True, "min_count": 3}
        one_thread = rolling(values, **options)
        assert rolling(values, workers=2, **options).tobytes() == one_thread.tobytes()
        if "by" not in options:  # the places where the tasks meet are among these
            stops = np.append(samples, np.arange(2**16 - 40, min(2**16 + 40, n))) + 1
            if "keys" in options:
                starts = np.searchsorted(keys, keys[stops - 1] - 29)
            else:
                starts = np.maximum(stops - 30, 0)
            want = RangeArray(values, op, skipna=True).query(starts, stops, default=-1)
            has_enough = RangeArray(values, "count").query(starts, stops) >= 3
            assert_allclose(one_thread[stops - 1], np.where(has_enough, want, np.nan), atol=1e-12)


# ---- The cache of recent calls


def test_calls_that_are_repeated_on_other_columns(rng):
    """The whole list is run twice, so each remembered call meets every other kind of input."""
    table = rng.integers(0, 9, (6, 6))
    times = np.arange(0, 12, 2).astype("M8[s]")
    column = table[:, 0]
    pairs = np.append(0, column[:-1]) + column
    calls = [
        (values, 2, {}, pairs)
        for values in (column, column.astype("q"), column.tolist(), pd.Series(column, times))
    ]
    calls += [
        (pd.Series(column, times), "4s", {}, pairs),
        (pd.Series(column, times.astype("M8[ms]")), "4s", {}, pairs),
        (pd.Series(column, times[::-1]), "4s", {}, column + np.append(column[1:], 0)),
        (column, "4s", {"keys": pd.Index(times)}, pairs),
        (column, np.timedelta64(4, "s"), {"keys": times}, pairs),
        (column, np.timedelta64(4, "ms"), {"keys": times}, column),
        (column, 2, {"keys": [0, 1, 2, 3, 4, 5]}, pairs),
        (column, 2, {"keys": [0.0, 2.0, 4.0, 6.0, 8.0, 10.0]}, column),
        (np.ma.masked_equal(column, column[0])[:1], 2, {}, [np.nan]),
    ]
    for width in 1, 2, 6:
        part = table[:, :width]
        want = part + np.vstack((0 * part[0], part[:-1]))
        calls += [(part, 2, {}, want), (part.T, 2, {"axis": -1}, want.T)]
    for values, window, options, want in calls * 2:
        for default in np.nan, 0.5:
            got = rolling(values, window, **options, default=default)
            assert_array_equal(got, np.where(np.isnan(want), default, want))
            assert got.shape == np.shape(want)
    assert rolling([1, 2], "1s", keys=times[:2], offset="+2s", default=0).tolist() == [2, 0]


def test_a_remembered_call_does_not_hide_an_error():
    column = np.arange(6)
    times = np.arange(0, 12, 2).astype("M8[s]")
    rolling(column, "4s", keys=times)
    rolling(pd.Series(column, times), "4s")
    with pytest.raises(TypeError, match="the index has numbers"):
        rolling(pd.Series(column), "4s")
    with pytest.raises(TypeError, match="needs keys"):
        rolling(column, "4s")
    with pytest.raises(ValueError, match="6 keys for 5 values"):
        rolling(column[:5], "4s", keys=times)


def test_arguments_that_are_equal_are_not_mistaken():
    values = np.ones(2)
    for default in (0, 0.0, -0.0, False):
        got = rolling(values, 2, min_count=2, default=default)[0]
        assert math.copysign(1, got) == math.copysign(1, default)
    assert rolling(values, 1).tolist() == [1, 1]
    for window in (True, 1.0):
        with pytest.raises(TypeError, match="window must be an integer"):
            rolling(values, window)


# ---- Memory, and bad input


@pytest.mark.parametrize("groups", [3, 10**5])
def test_the_memory_of_a_grouped_call(rng, groups):
    n = 10**5
    values = rng.random(n)
    keys = rng.permutation(n)
    by = rng.permutation(n) % groups
    tracemalloc.start()
    try:
        results = rolling(values, 50, "std", keys=keys, by=by)
        assert tracemalloc.get_traced_memory()[1] - results.nbytes < 30 * n
    finally:
        tracemalloc.stop()


TIMES = np.array([0, 5, 9], "M8[s]")


@pytest.mark.parametrize(
    ("window", "options", "error", "message"),
    [
        (2, {"by": [1, 2]}, ValueError, "by has 2 labels for 3 values"),
        (2, {"by": [1, 2], "keys": [1, 2, 3]}, ValueError, "by has 2 labels for 3 keys"),
        (2, {"by": [1, 2], "keys": [2, 1]}, ValueError, "2 keys for 3 values"),
        (2, {"by": "name"}, TypeError, "by must be a column of labels, not the name"),
        (2, {"by": 1}, TypeError, "by must be a sequence"),
        (2, {"by": [1, {2}, 3]}, TypeError, "by needs hashable labels.*index 1"),
        (2, {"by": np.ones((3, 1, 1))}, ValueError, "by must have one dimension or two"),
        (2, {"by": np.ones((3, 0))}, ValueError, "by has no columns"),
        (2, {"center": True, "offset": 0}, ValueError, "center and offset"),
        (2, {"center": 1}, TypeError, "center must be True or False"),
        (2, {"include_ties": "yes"}, TypeError, "include_ties must be True or False"),
        (2, {"offset": 0.5}, TypeError, "offset must be an integer"),
        (2, {"offset": "1s", "keys": [1, 2, 3]}, TypeError, "offset must be a number"),
        (2, {"offset": math.inf, "keys": [1, 2, 3]}, ValueError, "offset must be finite"),
        (2, {"offset": math.nan, "keys": [1, 2, 3]}, ValueError, "offset is missing"),
        ("1s", {"offset": 1, "keys": TIMES}, TypeError, "offset must be a duration"),
        ("1s", {"offset": "1mo", "keys": TIMES}, ValueError, r"offset.*RangeSeries.*\.query"),
        (pd.offsets.BDay(), {"keys": TIMES}, ValueError, r"window.*RangeSeries.*\.query"),
        (pd.DateOffset(months=1), {"keys": TIMES}, ValueError, r"window.*RangeSeries.*\.query"),
        (2, {"axis": 1}, np.exceptions.AxisError, "axis 1"),
        (2, {"axis": None}, TypeError, "axis must be an integer"),
        (2, {"workers": 0}, ValueError, "workers"),
    ],
)
def test_bad_arguments(window, options, error, message):
    with pytest.raises(error, match=message):
        rolling(np.array([1.0, 2.0, 3.0]), window, **options)


# ---- Long windows

LONG_WINDOW_OPS = ["sum", "mean", "std", "kurt", "max", "argmin", "count", "first", "corr", "xor"]


@pytest.mark.parametrize("op", LONG_WINDOW_OPS)
@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
@pytest.mark.parametrize("width", [1024, 1151, 4500, 10**12])
def test_long_windows_are_as_ranges(cpu_path, rng, op, dtype, width):
    """Such windows go by blocks. Here some are moved, have gaps, or have too few items."""
    n = 5003
    dtype = "i8" if op == "xor" else dtype
    values = rng.integers(-999, 999, (n, 2, 2)).astype(dtype)[:, 0]
    values = values if op == "corr" else values[:, 0]
    if dtype[0] == "f":
        values[rng.random(n) < 0.05] = np.nan
        values[2000:3100] = np.nan
    present = np.append(0, np.cumsum(~np.isnan(values.reshape(n, -1)).any(axis=1)))
    placings = [(0, 1, True), (-1, 900, True), (700, 1, False), (-3000, 1100, False)]
    for offset, min_count, skipna in placings:
        values = values if skipna else np.nan_to_num(values)
        unclipped_stops = np.arange(n) + 1 + offset
        starts = np.clip(unclipped_stops - width, 0, n)
        stops = np.clip(unclipped_stops, 0, n)
        counts = present[stops] - present[starts] if skipna else stops - starts
        expected = RangeArray(values, op, skipna=skipna).query(starts, stops, default=-7)
        got = rolling(
            values, width, op, offset=offset, skipna=skipna, min_count=min_count, default=-7
        )
        assert_allclose(got, np.where(counts < min_count, -7, expected), rtol=1e-5, atol=1e-9)
