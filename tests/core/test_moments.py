"""Skewness, kurtosis and the statistics of pairs, against exact fractions and other libraries."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import dask
import dask.array as da
import numba
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray, RangeGrid, RangeSeries, rolling
from rangecover._stores import native
from rangecover.dask import ChunkedRangeArray

from .exact import OF_PAIRS, OF_SHAPE, reduce_exactly, reduce_pairs_exactly
from .helpers import all_ranges, bursty, cases, some_ranges

OPS = [*OF_SHAPE, *OF_PAIRS]
WITH_DDOF = [(op, 0) for op in OPS] + [(op, 1) for op in ("skew", "kurt", "cov")]


def as_items(op, pairs):
    """The operations on one variable get the first."""
    return pairs[..., 0] if op in OF_SHAPE else pairs


def exactly(op, values, starts, stops, skipna=False, ddof=0):
    values = values.astype(float) if values.dtype.kind == "f" else values
    items = np.where(values == values, values.astype(object), None).tolist()
    reduce = reduce_exactly if op in OF_SHAPE else reduce_pairs_exactly
    found = [reduce(op, items[i:j], skipna, ddof=ddof) for i, j in zip(starts, stops, strict=True)]
    return np.array([math.nan if result is None else float(result) for result in found])


def related(rng, n):
    """Skewed pairs that go together, so that no result is near 0. They are whole eighths."""
    x = rng.exponential(20, n)
    return np.round(8 * np.stack([x, 3 * x + rng.normal(0, 9, n) + 40], axis=-1)) / 8


def in_every_class(op, values, width, skipna=False, ddof=0):
    """Yield the result for the window that ends at each item, by each way that there is."""
    n, options = len(values), {"skipna": skipna}
    stops = np.arange(1, n + 1)
    starts = np.maximum(stops - width, 0)
    structures = [RangeArray(values, op, r=r, **options) for r in (None, 2)]
    structures += [RangeArray(values, op, dtype=object, **options)]
    structures += [RangeArray(values, op, copy=False, **options)]
    structures += [RangeSeries(range(n), values, op, **options)]
    for structure in structures:
        yield structure.query(starts, stops, ddof=ddof).astype(float)
    yield [structures[0].query(i, j, ddof=ddof) for i, j in zip(starts, stops, strict=True)]
    with dask.config.set(scheduler="sync"):
        chunked = ChunkedRangeArray(da.from_array(values, 70), op, **options)
        yield chunked.query(starts, stops, ddof=ddof)
    options |= {"ddof": ddof}
    yield rolling(values, width, op, **options)
    yield rolling(values, width, op, keys=np.arange(n), **options)
    yield rolling(values.astype(object), width, op, **options).astype(float)
    yield rolling(np.stack([values] * 9, axis=1), width, op, **options)[:, 8]
    yield rolling(np.stack([values] * 9), width, op, axis=1, **options)[8]
    yield rolling(values.repeat(2, axis=0), width, op, by=np.arange(2 * n) % 2, **options)[1::2]


def check_every_class(op, values, width, skipna=False, ddof=0, first=0, atol=1e-12):
    stops = np.arange(1, len(values) + 1)[first:]
    want = exactly(op, values, np.maximum(stops - width, 0), stops, skipna, ddof)
    for k, got in enumerate(in_every_class(op, values, width, skipna, ddof)):
        assert_allclose(got[first:], want, rtol=1e-9, atol=atol, err_msg=f"way {k}")


@pytest.mark.parametrize(("op", "ddof"), WITH_DDOF)
@pytest.mark.parametrize("offset", [0, 1e9, -1e15])
def test_far_from_zero_and_with_gaps(rng, op, ddof, offset):
    pairs = related(rng, 800) + np.array([offset, 0 if op == "weighted_mean" else offset])
    pairs[rng.random(pairs.shape) < 0.05] = pairs[300:330, 0] = np.nan
    check_every_class(op, as_items(op, pairs), 20, True, ddof)
    check_every_class(op, as_items(op, pairs[:200]), 6, False, ddof)


@pytest.mark.parametrize("op", OPS)
@pytest.mark.parametrize("spike", [1e150, -np.inf, np.nan])
def test_after_a_spike_has_left(rng, op, spike):
    pairs = related(rng, 300)
    pairs[[0, 37]] = spike
    first = 37 + 25
    stops = np.arange(1, 301)[first:]
    want = exactly(op, as_items(op, np.nan_to_num(pairs, neginf=0)), stops - 25, stops)
    for got in in_every_class(op, as_items(op, pairs), 25):
        assert_allclose(got[first:], want, rtol=1e-9)


@pytest.mark.parametrize("op", [op for op in OPS if op != "weighted_mean"])
@pytest.mark.parametrize("dtype", ["i8", "u8", "g"])
def test_numbers_that_floats_cannot_tell_apart(rng, op, dtype):
    small = (8 * related(rng, 300)).astype(int) + 1000
    large = small.astype(dtype) + (2**62 if np.finfo("g").nmant > 52 or dtype != "g" else 0)
    ranges = some_ranges(rng, 300, 60)
    want = exactly(op, as_items(op, small), *ranges)
    for options in {}, {"copy": False}:
        got = RangeArray(as_items(op, large), op, **options).query(*ranges)
        assert_allclose(got, want, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("op", OPS)
@pytest.mark.parametrize("constant", [0.1, -1e15 - 0.5, 1e150, 2**62 + 77])
def test_constants_give_no_invented_result(rng, op, constant):
    pairs = np.full((150, 2), constant)
    pairs[:, 1] = rng.integers(1, 9, 150)
    if op == "cov":  # there may be some rounding beside large integers, but not among floats
        return check_every_class(op, pairs, 11, atol=1e-9 * isinstance(constant, int))
    check_every_class(op, as_items(op, pairs), 11)
    if op == "corr":
        check_every_class(op, pairs[:, ::-1], 11)


@pytest.mark.parametrize("op", OPS)
@pytest.mark.parametrize("constant", [0.1, 1e15])
def test_values_that_differ_only_in_their_last_bit(rng, op, constant):
    pairs = np.where(rng.random((250, 2)) < 0.1, np.nextafter(constant, np.inf), constant)
    check_every_class(
        op, as_items(op, pairs), 40, atol=1e-12 * np.spacing(constant) ** (2 * (op == "cov"))
    )


@pytest.mark.parametrize("scale", [1e-100, 1, 1e140])
@pytest.mark.parametrize("factor", [1, -1, 0.1, -7e3])
def test_a_correlation_is_never_beyond_one(rng, scale, factor):
    x = rng.normal(3, 1, 400) * scale
    for got in in_every_class("corr", np.stack([x, factor * x], axis=-1), 7):
        assert np.all(np.abs(got[1:]) <= 1)
        assert_allclose(got[1:], np.sign(factor), rtol=1e-9)


def test_powers_that_overflow_or_vanish_give_nan():
    for op, scale in ("kurt", 1e100), ("kurt", 1e-90), ("skew", 1e120), ("skew", 1e-110):
        assert np.isnan(RangeArray(np.array([0, 1, 5, 2]) * scale, op).query())
    assert np.isnan(RangeArray([[0, 0], [1e200, 1], [1, 3]], "corr").query())
    assert RangeArray([0, 0, 1e100], "skew").query() == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(("op", "dtype"), cases("pair of variables"))
def test_pairs_of_every_dtype_as_they_change(rng, op, dtype):
    n, width = 1100, 3
    draw = lambda *shape: rng.integers(0, 2 if dtype == "?" else 99, (*shape, 2)).astype(dtype)
    values, news, at = draw(n, width), draw(30, width), rng.integers(0, n, 20)
    if values.dtype.kind == "f":
        values[rng.random(values.shape) < 0.03] = np.nan
    ranges, answers = some_ranges(rng, n, 12), []
    changed = values.copy()
    changed[at], changed[500:509], changed[7] = news[:20], news[20:29], news[29]
    for path in native.CPU_PATHS:
        before = native.use_cpu_path(path)
        try:
            a = RangeArray(values[:1000], op, skipna=True)
            a.append(values[1000]), a.extend(values[1001:])
            a[at], a[500:509], a[7] = news[:20], news[20:29], news[29]
            borrowed = RangeArray(np.asfortranarray(changed), op, skipna=True, copy=False)
            found = [b.query(*ranges) for b in (a, pickle.loads(pickle.dumps(a)), borrowed)]
            for laid in (
                changed,
                np.asfortranarray(changed),
                changed[:, 0],
                changed[:, [0, 1, 2] * 3],
            ):
                windows = rolling(laid, 9, op, skipna=True, min_count=9, default=-7.0)
                found.append(windows.reshape(n, -1)[-40:, 0])
                windows = rolling(laid, 9, op, min_count=9, default=-7.0)
                found.append(windows.reshape(n, -1)[-40:, 0])
            answers.append(found)
        finally:
            native.use_cpu_path(before)
    for found in answers:
        list(map(assert_array_equal, found, answers[0]))
    want = np.transpose([exactly(op, changed[:, k], *ranges, True) for k in range(width)])
    for got in answers[0][:3]:
        assert_allclose(got, want, rtol=1e-9, atol=1e-12)
    stops = np.arange(n - 39, n + 1)
    want = exactly(op, changed[:, 0], stops - 9, stops)
    want[[(changed[j - 9 : j, 0] != changed[j - 9 : j, 0]).any() for j in stops]] = -7
    for got in answers[0][3:]:
        assert_allclose(got, want, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("op", "ddof"), WITH_DDOF)
def test_every_range_of_exact_numbers(op, ddof):
    xs = [Fraction(1, 3), 2**70, None, Decimal("0.5"), 4, 4, -1]
    pairs = np.array(list(zip(xs, [1, -1, 2, Fraction(5, 2), None, 7, 0], strict=True)), object)
    values, ranges = as_items(op, pairs), all_ranges(7)
    for skipna in True, False:
        got = RangeArray(values, op, skipna=skipna).query(*ranges, ddof=ddof)
        assert_allclose(got.astype(float), exactly(op, values, *ranges, skipna, ddof), rtol=1e-12)
    assert RangeArray([(0, 0), (3, 1)], "slope", dtype=object).query() == Fraction(1, 3)


def test_against_pandas_polars_and_scipy(rng):
    pairs, times = related(rng, 3000), pd.to_datetime(bursty(rng, 3000), unit="s").as_unit("ns")
    pairs[rng.random(pairs.shape) < 0.02] = np.nan
    frame = pd.DataFrame(pairs, times, ["x", "y"])
    both = frame.where(frame.notna().all(axis=1))
    for window in 30, "10min":
        theirs, options = both.x.rolling(window, min_periods=8), {"skipna": True, "min_count": 8}
        assert_allclose(rolling(frame, window, "corr", **options), theirs.corr(both.y), 1e-7)
        assert_allclose(rolling(frame, window, "cov", ddof=1, **options), theirs.cov(both.y), 1e-7)
        slopes = theirs.cov(both.y) / theirs.var()
        assert_allclose(rolling(frame, window, "slope", **options), slopes, 1e-7)
        for op in OF_SHAPE:
            ours = rolling(both.x, window, op, ddof=1, **options)
            assert_allclose(ours, getattr(theirs, op)(), 1e-6, 1e-6)
    whole = pl.from_pandas(frame.dropna())
    want = whole.select(pl.rolling_corr("x", "y", window_size=30)).to_series()
    assert_allclose(rolling(whole, 30, "corr", min_count=30), want.to_numpy(), 1e-7)
    assert_allclose(
        rolling(whole["x"], 30, "skew", min_count=30), whole["x"].rolling_skew(30), 1e-6
    )
    x, y = whole.to_numpy().T
    for op, theirs in ("skew", scipy.stats.skew), ("kurt", scipy.stats.kurtosis):
        for ddof in 0, 1:
            assert RangeArray(x, op).query(ddof=ddof) == pytest.approx(theirs(x, bias=not ddof))
        assert RangeGrid(x[:900].reshape(30, 30), op).query() == pytest.approx(theirs(x[:900]))
    assert RangeArray(whole, "slope").query() == pytest.approx(scipy.stats.linregress(x, y).slope)
    assert RangeArray(whole, "weighted_mean").query() == pytest.approx(np.average(x, weights=y))


def test_pairs_in_a_series_with_groups_and_from_nullable_columns():
    frame = pd.DataFrame({"x": pd.array([1, 2, None, 4, 0], "Int64"), "y": [2.0, 4, 9, 8, 1]})
    s = RangeSeries(range(5), frame, "slope", by=list("aaaab"), skipna=True)
    s.append(9, (2, 7), by="b"), s.append(-1, (None, 7), by="b")
    assert s.query(by=["a", "b"]).tolist() == [2, 3]
    assert np.isnan(RangeArray([(5, 1), (7, -1)], "weighted_mean").query())
    assert np.isnan(RangeArray([(5, 0)], "weighted_mean", dtype=object).query())
    empty = RangeArray([], "cov")
    empty.extend([(0, 0), (2, 4)])
    assert (empty.query(), empty.query(ddof=1), empty.query(ddof=2)) == (2, 4, math.inf)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_trend_in_nanoseconds(rng, frame):
    steps, y = rng.integers(1, 99, 200).cumsum(), rng.normal(size=200)
    got = rolling(frame({"t": steps + 17 * 10**17, "y": y}), 9, "slope")
    assert got.dtype == (float if np.finfo("g").nmant >= 63 else object)
    assert_allclose(got.astype(float), rolling(np.stack([steps, y], axis=-1), 9, "slope"), 1e-9)
    with pytest.raises(TypeError, match="needs numbers, not times"):
        RangeArray(frame({"t": steps.astype("M8[ms]"), "y": y}), "slope")


@pytest.mark.parametrize("op", OF_PAIRS)
@pytest.mark.parametrize("shape", [(5,), (5, 3), (2, 5), (5, 2, 1)])
def test_what_is_not_pairs(op, shape):
    values = np.ones(shape)
    for make in [
        lambda: RangeArray(values, op),
        lambda: RangeArray(values, op, copy=False),
        lambda: RangeSeries(range(len(values)), values, op),
        lambda: ChunkedRangeArray(da.from_array(values), op),
        lambda: rolling(values, 2, op),
    ]:
        with pytest.raises(ValueError, match=r"np\.stack\(\[x, y\], axis=-1\)"):
            make()
    with pytest.raises(ValueError, match="takes pairs"):
        RangeGrid(np.ones((2, 2)), op)
    with pytest.raises(ValueError, match="axis 1 is that of the pairs"):
        rolling(np.ones((2, 2)), 2, op, axis=-1)


@pytest.mark.parametrize("op", OF_SHAPE)
def test_other_ddofs_are_refused(op):
    a, query = RangeArray([1.0, 2.0, 4.0, 9.0], op), numba.njit(lambda a, k: a.query(ddof=k))
    assert query(a, 1.0) == a.query(ddof=1.0) == a.query(ddof=np.int8(1)) != a.query()
    for ddof in 2.0, 0.5, -1.0:
        for call in (
            a.query,
            lambda ddof: rolling([1], 1, op, ddof=ddof),
            lambda ddof: query(a, ddof),
        ):
            with pytest.raises(ValueError, match="ddof of 0 or 1"):
                call(ddof=ddof)
