"""Missing values, and the integers that are held as floats because of them."""

import copy
import ctypes
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import duckdb
import numba
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rangecover import RangeArray

from .exact import plain, reduce_exactly
from .helpers import C_LIBRARY, MODULAR, some_ranges
from .sources import Variable

B = 2**53


# ---- Gaps


def test_a_fill_value_is_not_averaged_in():
    variable = Variable(np.ma.masked_equal([1.0, -9999, 3], -9999))
    assert RangeArray(variable, "mean", skipna=True).query() == 2


def test_a_null_in_a_chunked_dictionary():
    column = pa.chunked_array([pa.array([5, None, 7]).dictionary_encode()])
    assert RangeArray(column, skipna=True).query() == 12
    in_labels = pa.DictionaryArray.from_arrays([0, 1, None, 0], pa.array([B + 1, None]))
    assert RangeArray(in_labels, skipna=True).query() == 2 * B + 2


GAPS = [None, np.nan, pd.NA, pd.NaT, np.ma.masked, pa.scalar(None, "int8")]
GAPS += [np.datetime64("NaT", "s")]
GAPS += [np.float32("nan"), Decimal("NaN")]


@pytest.mark.parametrize("gap", GAPS, ids=repr)
@pytest.mark.parametrize("dtype", ["f2", "f8", "g", "D", "m8[s]", "M8[ns]", "O"])
def test_every_gap_suits_every_dtype_that_has_one(gap, dtype):
    one = np.ones(1, "i8").astype(dtype)[0]
    a = RangeArray([one, gap, one, one, one], "count", dtype=dtype)
    a[2], a[[3]] = gap, [gap]
    a.append(gap)
    a.extend([gap, one])
    assert a.query(range(8), range(1, 9)).tolist() == [1, 0, 0, 0, 1, 0, 0, 1]


@pytest.mark.parametrize("gap", GAPS, ids=repr)
@pytest.mark.parametrize("dtype", ["?", "i8", "u1"])
def test_a_dtype_without_gaps_refuses_one_and_names_a_remedy(gap, dtype):
    a = RangeArray([1, 0], dtype=dtype, skipna=True)
    for use in [
        lambda: a.__setitem__(0, gap),
        lambda: a.extend([1, gap]),
        lambda: RangeArray([1, gap], dtype=dtype),
    ]:
        with pytest.raises(ValueError, match=r"missing.*dtype=float"):
            use()
    assert list(a) == [1, 0]


def test_missing_rows_and_masks_in_rows():
    for values in [
        [[1, 2], None, [3, None]],
        [np.ma.array([1, 2]), [None, np.nan], np.ma.array([3, 9], mask=[0, 1])],
        pl.Series([[1, 2], None, [3, None]], dtype=pl.Array(pl.Int64, 2)),
        pa.array([[9, 9], [1, 2], None, [3, None]], pa.list_(pa.int8(), 2))[1:],
        pa.array([{"x": 9, "y": 9}, {"x": 1, "y": 2}, None, {"x": 3, "y": None}])[1:],
    ]:
        assert RangeArray(values, skipna=True).query().tolist() == [4, 2]


@pytest.mark.parametrize(
    "values", [[None, None], pa.nulls(2), pl.Series([None, None]), pd.Categorical([None, None])]
)
def test_nothing_but_gaps(values):
    results = [RangeArray(values, op, skipna=True).query() for op in ("sum", "count", "max")]
    assert list(map(plain, results)) == [0, 0, None]


def test_empty_columns_keep_their_types():
    assert RangeArray(pa.chunked_array([], pa.int16())).dtype == "i2"
    assert RangeArray(pl.Series([], dtype=pl.String), "max").dtype == object
    empty = RangeArray(duckdb.sql("select 1::int x, 2.5::double y where false"))
    assert np.asarray(empty).shape == (0, 2)


def test_a_callable_gets_the_items_as_they_are():
    keep = lambda left, right: left
    assert list(RangeArray([1, None, pd.NA], keep)) == [1, None, pd.NA]
    assert list(RangeArray(pl.Series([True, None]), keep)) == [True, None]
    assert RangeArray(pd.Series([True, None], dtype="boolean"), keep)[1] is pd.NA
    assert list(RangeArray(pa.array([{"x": 1}, None]), keep)) == [{"x": 1}, None]
    assert list(RangeArray(pa.array([[1], [2, 3]]), keep)[1]) == [2, 3]
    labels = pa.chunked_array([pa.array(["a", None]).dictionary_encode()])
    assert list(RangeArray(labels, keep)) == ["a", None]
    for large in (7, B + 1):
        first, second = RangeArray(pd.Series([large, None], dtype="Int64"), keep)
        assert (type(first), first, math.isnan(second)) == (int, large, True)


def test_gaps_for_a_compiled_function():
    fmax = ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)(("fmax", C_LIBRARY))
    assert RangeArray([1.0, None], fmax).query() == 1
    with pytest.raises(ValueError, match="no missing value"):
        RangeArray(pl.Series([1, None]), numba.cfunc("int64(int64, int64)")(lambda x, y: x))


@pytest.mark.parametrize("values", [[Decimal("1.1"), Decimal("2.2")], [10**400, 3 * 10**400]])
def test_a_gap_spreads_among_objects_that_cannot_add_nan(values):
    gapped = [values[0], None, values[1]]
    for op in ("sum", "prod", "mean", "var", "min"):
        assert plain(RangeArray(gapped, op).query()) is None
        assert RangeArray(gapped, op, skipna=True).query() == reduce_exactly_as_given(op, values)


def reduce_exactly_as_given(op, values):
    exact = Fraction(reduce_exactly(op, values, False))
    return exact if isinstance(values[0], int) else Decimal(exact.numerator) / exact.denominator


@pytest.mark.parametrize("make", [list, pd.Series, pl.Series, pa.array])
def test_text_with_gaps(make):
    words = ["pear", None, "", "a much longer word than twelve bytes", "été", None]
    results = [RangeArray(make(words), op, skipna=True).query() for op in ("max", "count", "last")]
    assert results == ["été", 4, "été"]
    found = RangeArray(make(words), "max", skipna=True).search(["a", "q", None], 1)
    assert found.tolist() == [3, 4, 6]


# ---- Integers that are held as floats


@pytest.mark.parametrize(
    ("values", "op", "dtype"),
    [
        ([1, None], "sum", "f8"),
        ([B, None, -B], "sum", "f8"),
        ([B, None, 1], "sum", "O"),
        ([2**60, None, 1], "max", "f8"),
        ([2**60, None, 1], "or", "O"),
        ([2**63 - 1, None], "max", "O"),
        ([3] * 33 + [None, 0], "prod", "f8"),
        ([3] * 34 + [None, 0], "prod", "O"),
        ([(3, 1)] * 20 + [(None, 0)], "affine", "f8"),
        ([(3, 1)] * 40 + [(None, 0)], "affine", "O"),
        ([0.5, 2**60], "max", "f8"),
        ([0.5, B + 1], "max", "O"),
    ],
)
def test_integers_stay_floats_while_that_is_exact(values, op, dtype):
    assert RangeArray(values, op, skipna=op != "affine").dtype == dtype


@pytest.mark.parametrize("r", [2, None])
@pytest.mark.parametrize("op", ["and", "or", "xor", "gcd", "sum", "prod"])
def test_integer_operations_with_gaps(cpu_path, rng, op, r):
    modulus = 2**61 - 1 if op in MODULAR else None
    values = rng.integers(-B // 6 + 1, B // 6, 5000) * 6
    values[:9] = [B, -B, 0, -1, 2**31, -(2**31), 2**32 - 1, 2**51, 1 - B]
    column = np.ma.array(values, mask=rng.random(5000) < 0.7)
    a = RangeArray(column, op, skipna=True, modulus=modulus, r=r)
    a[11] = 12
    a[12], column[11], column[12] = None, 12, np.ma.masked
    items, (starts, stops) = column.tolist(), some_ranges(rng, 5000, 60)
    for start, stop, got in zip(starts, stops, a.query(starts, stops).tolist(), strict=True):
        present = [item for item in items[start:stop] if item is not None]
        if modulus:
            assert got == (sum if op == "sum" else math.prod)(present) % modulus
        else:
            assert got == reduce_exactly(op, present, True)


def test_booleans_with_gaps_give_booleans():
    flags = pd.Series([True, None, False], dtype="boolean")
    for op, want in [("or", [1, 0, 0]), (np.logical_and, [1, 1, 0]), (np.all, [1, 1, 0])]:
        results = RangeArray(flags, op, skipna=True).query([0, 1, 2], [1, 2, 3])
        assert (results.dtype, results.view("u1").tolist()) == (bool, want)


WRITES = [
    lambda a, value: a.__setitem__(0, value),
    lambda a, value: a.__setitem__([0, 2], [value, None]),
    lambda a, value: a.__setitem__(slice(1), np.array([value])),
    lambda a, value: a.append(value),
    lambda a, value: a.extend(pl.Series([None, value])),
]


@pytest.mark.parametrize("write", WRITES)
@pytest.mark.parametrize("renew", [lambda a: a, copy.copy, lambda a: pickle.loads(pickle.dumps(a))])
@pytest.mark.parametrize(
    ("values", "op", "bad", "message"),
    [
        ([1, 2, None], "max", B + 1, "dtype=object"),
        ([1, 2, None], "sum", B + 1, "dtype=object"),
        ([1, 2, None], "or", B + 1, "dtype=object"),
        ([1, 2, None], "gcd", 1.5, "cannot hold"),
        ([True, False, None], "or", 2, "cannot hold"),
    ],
)
def test_an_update_does_not_round_them_either(write, renew, values, op, bad, message):
    a = renew(RangeArray(values, op, skipna=True))
    with pytest.raises(ValueError, match=message):
        write(a, bad)
    assert list(map(plain, a)) == values


@pytest.mark.parametrize("write", WRITES)
@pytest.mark.parametrize("value", [0.5, 1e17, np.inf, 2**52])
def test_floats_may_still_be_written_to_them(write, value):
    a = RangeArray([1, 2, None], skipna=True)
    write(a, value)
    for twin in (a, copy.copy(a)):
        assert (twin.dtype, value in list(twin)) == (float, True)


def test_a_value_that_was_replaced_makes_room():
    a = RangeArray([0, 1, None], skipna=True)
    for k in range(9):
        a[0] = 2**52 + k
    assert a.query() == 2**52 + 9
    a.append(2**51)
    a.append(2**51)
    assert a.query(1) == 2**52 + 1
    with pytest.raises(OverflowError, match="float64"):
        a.query()
