"""Statistics, positions, maps, columns, times and skipna, against NumPy and exact arithmetic."""

import math
import statistics
from fractions import Fraction
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray

from .helpers import (
    EXACT,
    INTEGERS,
    all_ranges,
    awkward,
    check_against_numpy,
    gappy,
    some_ranges,
    that_fit,
)

SELECTING = ["min", "max", "argmin", "argmax"]
CASES = [
    (op, t)
    for op in SELECTING
    for t in ["?", "i1", "i8", "u8", "f2", "f4", "f8", "g", "O", "M8[ns]", "m8[s]"]
]
CASES += [(op, t) for op in ("sum", "prod") for t in ["i2", "f4", "f8", "g", "O"]] + [
    ("sum", "m8[s]")
]
CASES += [
    (op, t) for op in ("mean", "var", "std", "logaddexp") for t in ["?", "i2", "u4", "f4", "f8"]
]
CASES += [("mean", t) for t in ["i8", "u8", "f2", "g"]] + [
    ("gcd", t) for t in ["i1", "i4", "u2", "u8"]
]


@pytest.mark.parametrize("skipna", [False, True], ids=["", "skipna"])
@pytest.mark.parametrize(("op", "dtype"), CASES)
def test_against_numpy(cpu_path, rng, op, dtype, skipna):
    for n, item_shape in [(1, ()), (600, ()), (70, (3,)), (10, (1,)), (10, (2, 2))]:
        values = gappy(rng, dtype, (n, *item_shape))
        if dtype == "m8[s]" and op == "sum":
            values = np.where(np.abs(values) > np.timedelta64(99, "s"), values[:1] * 0, values)
        values = that_fit(op, values)
        a = RangeArray(values, op, skipna=skipna, r=2)
        check_against_numpy(a, values, op, skipna, *some_ranges(rng, n, 30))
        at = rng.integers(0, n, 9)
        a[at] = values[at] = values[at[::-1]]
        a[n // 2] = values[n // 2] = values[0]
        check_against_numpy(a, values, op, skipna, *some_ranges(rng, n, 30))
        assert (np.asarray(a).astype(str) == values.astype(str)).all()


@pytest.mark.parametrize("op", ["argmin", "argmax"])
@pytest.mark.parametrize("fill", [0.0, np.inf, -np.inf, 2**63 - 1, -(2**63)])
def test_the_leftmost_of_equal_values(cpu_path, op, fill):
    starts, stops = all_ranges(80)
    assert_array_equal(RangeArray([fill] * 80, op).query(starts, stops), starts)
    assert RangeArray([0.0, -0.0], op).query() == RangeArray([-0.0, 0.0], op).query() == 0


@pytest.mark.parametrize("dtype", ["f8", "O"])
def test_when_skipna_leaves_nothing(dtype):
    def query(op, *arguments, **options):
        return RangeArray([np.nan, np.nan, 4.0], op, dtype=dtype, skipna=True).query(
            *arguments, **options
        )

    assert (query("sum", 0, 2), query("prod", 0, 2), query("mean"), query("var")) == (0, 1, 4, 0)
    assert all(np.isnan(query(op, 0, 2)) for op in ("min", "max", "mean", "var", "std"))
    assert query("argmin", 0, 2, default=None) is None
    assert query("argmin", 0, [2, 3], default=None).tolist() == [None, 2]
    for stop in (2, [3, 2]):
        with pytest.raises(ValueError, match=r"\[0, 2\).* only missing values"):
            query("argmax", 0, stop)


@pytest.mark.parametrize("offset", [0, 1e9, 1e15])
@pytest.mark.parametrize("ddof", [0, 1])
def test_variance_is_accurate_at_large_offsets(rng, offset, ddof):
    values = offset + rng.standard_normal(3000)
    values[0] = 1e300
    starts, stops = some_ranges(rng, 2998, 40)
    starts, stops = starts + 1, stops + 2
    exact = statistics.variance if ddof else statistics.pvariance
    want = [exact(values[i:j].tolist()) for i, j in zip(starts, stops, strict=True)]
    assert_allclose(RangeArray(values, "var").query(starts, stops, ddof=ddof), want, rtol=1e-12)


def test_too_few_degrees_of_freedom():
    assert np.isnan(RangeArray([1.0], "var").query(ddof=1))
    assert RangeArray([1.0, 3.0], "std").query(ddof=2) == np.inf
    with pytest.raises(ValueError, match="ddof"):
        RangeArray([1.0], "mean").query(ddof=1)


def test_statistics_of_exact_numbers():
    values = [Fraction(1, 3), 2**70, 5]
    assert RangeArray(values, "mean").query() == statistics.mean(values)
    assert RangeArray(values, "var").query([0], 3, ddof=1)[0] == statistics.variance(values)
    assert RangeArray(values, "argmax").query() == 1
    assert RangeArray([-(2**70), 6**30], math.gcd).query([0, 0], [1, 2]).tolist() == [2**70, 2**30]


@pytest.mark.parametrize("dtype", INTEGERS)
def test_gcd_against_python(rng, dtype):
    values = (rng.integers(-3, 4, 50) * rng.choice([6, 10, 30], 50)).astype(dtype)
    want = [math.gcd(*values[i:j].tolist()) for i, j in zip(*all_ranges(50), strict=True)]
    got = RangeArray(values, np.gcd).query(*all_ranges(50))
    assert (got.tolist(), got.dtype) == (want, values.dtype)


SHAPES = [
    ("sum", ()),
    ("prod", ()),
    ("prod", (2,)),
    ("affine", (2,)),
    ("matmul", (1, 1)),
    ("matmul", (3, 3)),
]


@pytest.mark.parametrize("modulus", [1, 2, 998244353, 2**32 - 1, 2**32, 2**61 - 1, 2**63 - 1])
@pytest.mark.parametrize("dtype", ["i1", "i8", "u8", "O"])
@pytest.mark.parametrize(("op", "item_shape"), SHAPES)
def test_modular_arithmetic(rng, op, item_shape, dtype, modulus):
    values = awkward(rng, "i8" if dtype == "O" else dtype, (37, *item_shape)).astype(dtype)
    values = values * 2**40 if dtype == "O" else values
    a = RangeArray(values, op, modulus=modulus, r=2)
    a[[5, 6]] = values[[5, 6]] = values[:2]
    a[9] = values[9] = -1 if dtype != "u8" else modulus - 1
    exact, (starts, stops) = values.astype(object), some_ranges(rng, 37, 20)
    want = [reduce(EXACT[op], exact[i:j]) % modulus for i, j in zip(starts, stops, strict=True)]
    assert a.query(starts, stops).tolist() == np.array(want).tolist()
    assert_array_equal(np.asarray(a), values)
    assert np.max(a.query(3, 3)) == (op != "sum") % modulus


@pytest.mark.parametrize("dtype", ["i1", "i8", "f4", "f8", "D", "O"])
@pytest.mark.parametrize(("op", "item_shape"), SHAPES[3:])
def test_every_range_of_maps_and_matrices(rng, op, item_shape, dtype):
    values = rng.integers(-1, 2, (21, *item_shape))
    a = RangeArray(values.astype(dtype), op, r=2)
    a[4] = values[4] = values[0]
    identity = [1, 0] if op == "affine" else np.eye(item_shape[0], dtype=int)
    starts, stops = np.triu_indices(22)
    want = [reduce(EXACT[op], values[i:j], identity) for i, j in zip(starts, stops, strict=True)]
    assert_array_equal(a.query(starts, stops), want)
    assert_array_equal([a.query(i, j) for i, j in zip(starts, stops, strict=True)], want)


def test_affine_applies_the_leftmost_first():
    assert RangeArray([(2, 0), (1, 3)], "affine").query().tolist() == [2, 3]
    assert RangeArray([(Fraction(1, 3), 1), (3, 0)], "affine").query().tolist() == [1, 3]


def test_times():
    days = pd.Series(pd.to_datetime(["2020-03-01", None, "2020-01-15"]))
    a = RangeArray(days, min, skipna=True)
    assert (a.op, a.dtype, type(a.query()), type(a[0])) == (
        "min",
        days.dtype,
        np.datetime64,
        np.datetime64,
    )
    a[1], a[[0]] = "2019-12-31", [pd.Timestamp("2021-01-01")]
    assert a.query() == np.datetime64("2019-12-31")
    a[1] = pd.NaT
    assert np.isnat(a.query([1, 1], [1, 2], default=np.datetime64("NaT", "s"))).all()
    assert a.query([0], [0], default=None).tolist() == [None]
    coarse = RangeArray(np.array(["2020-01-01"], "M8[D]"), "max")
    for bad, error in [
        ("2020-01-01T12", ValueError),
        (5, TypeError),
        (np.timedelta64(1, "D"), TypeError),
        ("soon", ValueError),
    ]:
        with pytest.raises(error):
            coarse[0] = bad
    assert str(coarse[0]) == "2020-01-01"


ROW_KEYS = [
    1,
    -1,
    [2, 0],
    slice(1, 3),
    (1, 2),
    (slice(None), 0),
    ([0, 0, 3], [1, 2, 1]),
    (..., 1),
    (),
]
ROW_KEYS += [
    (-1, slice(1, None)),
    np.eye(4, 3, dtype=bool),
    ([True, False, True, False], 1),
    (slice(None, None, -2), [0, 2]),
]


@pytest.mark.parametrize("dtype", ["i8", "f2", "D", "O"])
@pytest.mark.parametrize("key", ROW_KEYS, ids=repr)
def test_rows_follow_numpy(key, dtype):
    twin = np.arange(12).reshape(4, 3)
    a = RangeArray(twin, dtype=dtype)
    assert_array_equal(a[key], twin[key])
    assert np.shape(a[key]) == np.shape(twin[key])
    for new in (-twin[key], 7):
        a[key] = twin[key] = new
        assert_array_equal(np.asarray(a), twin)
        assert_array_equal(a.query([0, 1], 4), [twin.sum(axis=0), twin[1:].sum(axis=0)])
    a[0][0] = a[:, 1][0] = 99
    with pytest.raises(IndexError):
        a[0, 3] = 1
    with pytest.raises(ValueError, match="shape"):
        a[0] = [1, 2]
    assert_array_equal(np.asarray(a), twin)


def test_columns_with_empty_ranges_and_out():
    a = RangeArray(pd.DataFrame({"x": [1, 5], "y": [7, 2]}), np.minimum)
    assert a.query([[0], [1]], [1, 2], default=[8, 9]).tolist() == [
        [[1, 7], [1, 2]],
        [[8, 9], [5, 2]],
    ]
    assert a.query(1, 1, default=0).tolist() == [0, 0]
    assert a.query(0, 2, out=np.zeros(2)).tolist() == [1, 2]
    sums = RangeArray([[1, 2]])
    sums.query(0, 0)[0] = 9
    assert sums.query(0, 0).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("values", "arguments", "error", "message"),
    [
        ([1, 2], {"op": "affine"}, ValueError, r"shape \(n, 2\)"),
        (np.ones((2, 2, 3)), {"op": "matmul"}, ValueError, r"shape \(n, k, k\)"),
        (np.ones((2, 0)), {}, ValueError, "empty"),
        ([1.5], {"op": "gcd"}, TypeError, "not defined"),
        ([1.0], {"modulus": 7}, TypeError, "integer values"),
        ([Fraction(1, 2)], {"modulus": 7}, TypeError, "integer values"),
        ([1], {"modulus": 0}, ValueError, "from 1 to"),
        ([1], {"modulus": 2**63}, ValueError, "from 1 to"),
        ([1], {"op": "min", "modulus": 7}, ValueError, "modulus goes with"),
        ([1], {"skipna": "yes"}, TypeError, "skipna"),
        (np.zeros(1, "M8[s]"), {}, TypeError, "not defined"),
    ],
)
def test_bad_arguments(values, arguments, error, message):
    with pytest.raises(error, match=message):
        RangeArray(values, **arguments)
