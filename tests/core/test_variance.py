"""The variance of numbers and that of objects, against each other and against fractions."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray, RangeGrid, RangeSeries, rolling

from .helpers import all_ranges, some_ranges


def exact_variance(values):
    fractions = [Fraction(*value.as_integer_ratio()) for value in values]
    mean = sum(fractions) / len(fractions)
    return float(sum((value - mean) ** 2 for value in fractions) / len(fractions))


def by_every_class(values, starts, stops):
    """Yield the variances of some ranges, from each kind of tree and scan."""
    for r in 2, None:
        yield RangeArray(values, "var", r=r).query(starts, stops)
    yield RangeArray(values, "std").query(starts, stops).astype(float) ** 2
    yield RangeArray(values, "var", dtype=object).query(starts, stops)
    yield RangeArray(values, "var", copy=False).query(starts, stops)
    yield RangeSeries(np.arange(len(values)), values, "var").query(starts, stops)
    yield RangeGrid(np.stack([values] * 5), "var").query((0, starts), (5, stops))


OFFSETS = [
    ("i8", 175 * 10**16),
    ("i8", -(2**63)),
    ("i8", 2**63 - 50),
    ("u8", 2**64 - 50),
    ("u4", 2**32 - 50),
    ("u2", 2**16 - 50),
    ("f8", 10**15),
    ("g", 2 ** np.finfo("g").nmant),
]


@pytest.mark.parametrize(("dtype", "offset"), OFFSETS)
def test_a_large_offset_costs_no_accuracy(cpu_path, rng, dtype, offset):
    steps = rng.integers(0, 50, 700)
    values = np.array(offset, dtype) + steps.astype(dtype)
    starts, stops = some_ranges(rng, 700, 30)
    want = [steps[i:j].var() for i, j in zip(starts, stops, strict=True)]
    for got in by_every_class(values, starts, stops):
        assert_allclose(got.astype(float), want, rtol=1e-12)
    for width in 3, 40:
        want = [steps[max(0, i + 1 - width) : i + 1].var() for i in range(700)]
        assert_allclose(rolling(values, width, "var"), want, rtol=1e-12)
        assert_allclose(rolling(values, width, "var", keys=np.arange(700)), want, rtol=1e-12)


def test_integers_that_floats_cannot_tell_apart():
    b = 175 * 10**16
    assert_allclose(rolling([b + 1, b + 5, b + 9], 3, "std"), [0, 2, math.sqrt(32 / 3)])
    assert RangeArray([b + 1, None, b + 5], "var", skipna=True).query() == 4
    assert RangeArray([b + 1] * 99, "var").query() == 0
    assert RangeArray([-(2**63), 2**63 - 1], "std").query() == 2.0**63
    assert RangeArray([b + 1, float(b), b + 5], "var").query() == pytest.approx(14 / 3)


def test_floats_beside_a_column_of_large_integers():
    floats = 1e15 + np.random.default_rng(0).normal(size=3000)
    frame = pd.DataFrame({"a": 2**60 + np.arange(3000), "b": floats})
    want = [(3000**2 - 1) / 12, exact_variance(floats)]
    assert_allclose(RangeArray(frame, "var").query().astype(float), want, rtol=1e-13)
    assert_allclose(rolling(frame, 3000, "var")[-1].astype(float), want, rtol=1e-13)


@pytest.mark.parametrize("place", [0, 128, 2999])
@pytest.mark.quick_cases(3)
def test_an_outlier_costs_little(cpu_path, rng, place):
    values = rng.normal(size=3000)
    values[place] = 1e9
    for got in by_every_class(values, np.array([0]), np.array([3000])):
        assert float(got[0]) == pytest.approx(exact_variance(values), rel=1e-13)


@pytest.mark.parametrize("op", ["var", "std"])
@pytest.mark.parametrize("skipna", [False, True])
@pytest.mark.parametrize("ddof", [0, 1, 1.5, 2, 9])
def test_objects_and_numbers_agree(op, skipna, ddof):
    values = np.array([1, 2, 2, np.nan, np.nan, 5, 0.25, np.inf, 3, -np.inf, 1e200, -1e200, 7])
    starts, stops = all_ranges(len(values))
    want = RangeArray(values, op, skipna=skipna).query(starts, stops, ddof=ddof)
    windows = rolling(values, 3, op, skipna=skipna, ddof=ddof)
    for options in {"dtype": object, "skipna": skipna}, {"dtype": "g", "skipna": skipna}:
        got = RangeArray(values, op, **options).query(starts, stops, ddof=ddof)
        assert_allclose(got.astype(float), want, rtol=1e-14)
        assert_allclose(rolling(values, 3, op, ddof=ddof, **options).astype(float), windows)


def test_no_degree_of_freedom_and_overflow_are_as_in_numpy():
    for dtype in float, object:
        assert RangeArray([1.0, 2], "var", dtype=dtype).query(ddof=2) == math.inf
        assert math.isnan(RangeArray([2.0, 2], "var", dtype=dtype).query(ddof=2))
        assert RangeArray([1e200, 3e200, -1e200] * 9, "var", dtype=dtype).query() == math.inf
        assert RangeArray([1e153, 0] * 9, "var", dtype=dtype).query() == pytest.approx(2.5e305)


@pytest.mark.parametrize("half", [Decimal("0.5"), Fraction(1, 2)])
@pytest.mark.parametrize("two", [2, Fraction(2), Decimal(2), 2.0])
def test_exact_types_mix(half, two):
    values = [half, two, 3, Decimal(4)]
    for op, want in ("sum", 2.5), ("prod", 1), ("mean", 1.25), ("var", 0.5625), ("std", 0.75):
        assert RangeArray(values, op).query(0, 2) == want
        whole = float(RangeArray([0.5, 2, 3, 4], op).query())
        assert float(RangeArray(values, op).query()) == pytest.approx(whole)
        assert float(rolling(values, 4, op)[-1]) == pytest.approx(whole)
    assert RangeArray(values, "var").query(0, 2, ddof=0.5) == 0.75
    assert_array_equal(RangeArray([(half, 1), (two, 3)], "affine").query(), [1, 5])
    assert_array_equal(RangeArray([[[half]], [[two]]], "matmul").query(), [[1]])


def test_narrow_floats_among_objects_are_widened():
    assert RangeArray([np.float32(1), 2**70], "var").query() == pytest.approx(2.0**138)
    assert RangeArray(np.array([np.float16(1), 100000], object), "mean").query() == 50000.5
