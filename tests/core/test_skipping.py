"""skipna under users' functions, maps and matrices: a missing item is left out whole."""

import ctypes
import operator
import pickle
from functools import reduce

import dask
import dask.array as da
import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray, RangeGrid, RangeSeries, rolling
from rangecover.dask import ChunkedRangeArray

from .helpers import EXACT, all_ranges, some_ranges

Row = numba.types.CPointer(numba.float64)
NONE = -12345


@numba.cfunc("float64(float64, float64)")
def left_unless_zero(left, right):
    return 1e9 if left != left or right != right else left if left else right


@numba.cfunc("int64(int64, int64)")
def add_integers(left, right):
    return left + right


@numba.cfunc(numba.void(Row, Row, Row))
def first_and_sum(left, right, out):
    out[0], out[1] = left[0], left[1] + right[1]


def in_python(left, right):
    assert not np.isnan(np.array([left, right], float)).any()
    return np.array([left[0], left[1] + right[1]])


def add_floats(left, right):
    return left + right


# The operation, its oracle, an item's shape, the dtype and any modulus.
CASES = {
    "compiled": (left_unless_zero, lambda a, b: a or b, (), "f8", None),
    "compiled rows": (first_and_sum, in_python, (2,), "f8", None),
    "Python": (add_floats, operator.add, (), "f8", None),
    "Python rows": (in_python, in_python, (2,), "f8", None),
    **{
        f"{op} {shape} {dtype} {modulus}": (op, EXACT[op], shape, dtype, modulus)
        for op, shape in [("affine", (2,)), ("matmul", (2, 2)), ("matmul", (3, 3))]
        for dtype, modulus in [("f8", None), ("f2", None), ("c16", None), ("O", None), ("O", 11)]
    },
}


def gappy_items(rng, n, shape, dtype):
    values = rng.integers(-1, 2, (n, *shape))
    if len(shape) == 2:  # permutations, so that products stay small
        values = np.array([rng.permutation(np.eye(shape[0], dtype=int)) for _ in range(n)])
    values = values.astype(dtype)
    values[rng.random(values.shape) < 0.15] = values[n // 2 : n // 2 + 9] = np.nan
    return values


def oracle(combine, values, starts, stops, modulus=None, least=1):
    totals = []
    for start, stop in zip(starts, stops, strict=True):
        kept = [item for item in values[start:stop] if np.all(item == item)]
        kept = [item.astype(object) if np.ndim(item) else item for item in kept]
        total = reduce(combine, kept) if len(kept) >= least else np.full(values.shape[1:], NONE)
        totals.append(total % modulus if modulus and kept else total)
    return np.array(totals).astype(complex)


@pytest.mark.parametrize("case", CASES)
def test_every_class(rng, case):
    op, combine, shape, dtype, modulus = CASES[case]
    n, options = 300, {"skipna": True} | ({"modulus": modulus} if modulus else {})
    values, news = gappy_items(rng, n, shape, dtype), gappy_items(rng, 40, shape, dtype)
    starts, stops = np.hstack((some_ranges(rng, n, 40), np.add(all_ranges(14), n // 2 - 3)))
    arrays = [RangeArray(values[:250], op, r=r, **options) for r in (None, 2)]
    for a in arrays:
        a.append(values[250]), a.extend(values[251:])
    for a in [*arrays, values]:
        a[::10], a[5], a[61:70] = news[:30], news[20], news[31:]
    arrays += [pickle.loads(pickle.dumps(arrays[0])), RangeSeries(range(n), values, op, **options)]
    if dtype != "O" and not case.startswith("Python"):
        arrays.append(RangeArray(values, op, copy=False, **options))
    want = oracle(combine, values, starts, stops, modulus)
    assert (want == NONE).any()
    with dask.config.set(scheduler="sync"):
        if not modulus:
            arrays.append(ChunkedRangeArray(da.from_array(values, 49), op, skipna=True))
        for a in arrays:
            assert_array_equal(a.query(starts, stops, default=NONE).astype(complex), want)
            ones = [a.query(i, j, default=NONE) for i, j in zip(starts, stops, strict=True)]
            assert_array_equal(np.array(ones).astype(complex), want)

    by, stops = np.arange(2 * n) % 2, np.arange(1, n + 1)
    grouped = RangeSeries(np.arange(2 * n) // 2, values.repeat(2, axis=0), op, by=by, **options)
    starts = np.maximum(stops - 5, 0)
    want = oracle(combine, values, starts, stops, modulus)
    assert_array_equal(grouped.query(starts, stops, by=1, default=NONE).astype(complex), want)
    for least in (1, 3)[: 1 + (not modulus)]:
        got = rolling(values, 5, op, min_count=least, default=NONE, **options)
        assert_array_equal(
            got.astype(complex), oracle(combine, values, starts, stops, modulus, least)
        )


@pytest.mark.parametrize("dtype", [float, object])
def test_a_range_with_nothing_left_is_as_an_empty_one(dtype):
    maps = np.array([(2, np.nan), (np.nan, 1), (3, 4)], dtype)
    a = RangeArray(maps, "affine", skipna=True)
    assert a.query(0, 2).tolist() == a.query(0, 0).tolist() == [1, 0]
    assert a.query(0, [2, 3]).tolist() == [[1, 0], [3, 4]]
    assert rolling(maps, 2, "affine", skipna=True, min_count=0).tolist() == [[1, 0], [1, 0], [3, 4]]
    for op in add_floats, left_unless_zero:
        a = RangeArray([None, np.nan, 2.0], op, skipna=True)
        assert (a.query(), a.query(0, 2, default=None)) == (2, None)
        for stop in 2, [3, 2]:
            with pytest.raises(ValueError, match=r"\[0, 2\).*holds only missing values"):
                a.query(0, stop)
        assert_array_equal(
            rolling([None, 2.0], 1, op, skipna=True, min_count=0).astype(float), [np.nan, 2]
        )


def test_what_a_function_itself_returns_is_never_skipped():
    adds = ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)(add_floats)
    for op in add_floats, adds:
        assert np.isnan(RangeArray([np.inf, -np.inf, 1.0, None] * 5, op, skipna=True).query())
    assert RangeArray([1, 2, None], lambda a, b: None, skipna=True).query(default=5) is None


def test_text_tuples_and_nullable_integers():
    a = RangeArray(["a", None, "b", pd.NA], operator.add, skipna=True)
    a.append(np.nan), a.append("c")
    assert (a.query(), a[1]) == ("abc", None)
    assert RangeArray([(1, 2), (3, None), (5, 6)], operator.add, skipna=True).query() == (
        1,
        2,
        5,
        6,
    )
    for large in 5, 2**60 + 1:
        column = pd.array([large, None, 2], "Int64")
        a = RangeArray(column, add_integers, skipna=True)
        a[2] = None
        a.append(7)
        assert a.query() == pickle.loads(pickle.dumps(a)).query() == large + 7
        assert rolling(column, 2, add_integers, skipna=True, default=0).tolist() == [
            large,
            large,
            2,
        ]
    with pytest.raises(ValueError, match="pass skipna=True"):
        RangeArray([1, None], add_integers)
    maps = pd.DataFrame([[2, 1], [None, 9], [3, 4]], dtype="Int64")
    assert RangeArray(maps, "affine", skipna=True).query().tolist() == [6, 7]
    assert RangeArray(maps, "affine", skipna=True, modulus=5).query().tolist() == [1, 2]
    assert RangeArray([[2, 1], [3, 4]], "affine", skipna=True).query().tolist() == [6, 7]


@pytest.mark.parametrize("op", [add_floats, numba.cfunc("float64(float64, float64)")(add_floats)])
def test_grids(rng, op):
    values = np.where(rng.random((31, 31, 15)) < 0.1, np.nan, 1)
    grid = RangeGrid(values, op, skipna=True)
    grid[1, 1, 1] = values[1, 1, 1] = np.nan
    assert grid.query((1, 1, 1)) == np.nansum(values[1:, 1:, 1:])
    assert grid.query((1, 1, 1), (2, 2, 2), default="none") == "none"
    with pytest.raises(ValueError, match="only missing"):
        grid.query((1, 1, 1), (2, 2, 2))
