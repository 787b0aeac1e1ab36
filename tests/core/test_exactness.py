"""Places where NumPy's conversions would round, wrap or drop something without a word."""

import datetime
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray

NANOSECONDS = np.array(["2020", "2021"], "M8[ns]")


@pytest.mark.parametrize(
    ("values", "op", "target", "found"),
    [
        (NANOSECONDS, "min", np.datetime64("2300"), 0),
        (NANOSECONDS, "min", datetime.datetime.max, 0),
        (NANOSECONDS, "max", ["3000", "1500", "2020-01-01T00:00:00.000000001"], [2, 0, 1]),
        ([2**53 + 1], "max", [2.0**53, np.inf], [0, 1]),
        ([2**53 + 1, 2**53 + 3], "max", [2**53 + 1, 0.5], [1, 0]),
        ([2.0**53 + 4], "max", 2**53 + 3, 0),
        ([1.0, 2.0], "sum", 1 - Fraction(1, 2**60), 0),
        ([1.0, 2.0], "sum", np.nextafter(np.longdouble(1), 0), 0),
    ],
)
def test_targets_that_the_totals_type_cannot_hold(values, op, target, found):
    assert_array_equal(RangeArray(values, op).search(target), found)


def test_numpy_integers_among_objects_do_not_wrap():
    a = RangeArray([2**70, np.int64(3)])
    a[0] = a[[1]] = np.int64(2**62)
    a.append(np.int8(1))
    assert a.query() == 2**63 + 1
    assert RangeArray([np.int8(100)] * 2, dtype=object).query() == 200
    assert RangeArray([2**70, np.int8(2)], modulus=1000).query() == (2**70 + 2) % 1000


def test_a_mask_inside_a_list_counts():
    rows = np.ma.array([[1.0, 2], [3, 4]], mask=[[0, 1], [0, 0]])
    assert_array_equal(RangeArray(list(rows)).query(), [4, np.nan])


def test_pandas_na_is_missing():
    series = pd.Series([2**53 + 1, None], dtype="Int64")
    assert RangeArray(series, "max", skipna=True, dtype=object).query() == 2**53 + 1
    assert RangeArray([1, pd.NA, 2], skipna=True).query() == 3


def test_times_do_not_overflow_or_turn_into_integers():
    a, far = RangeArray(NANOSECONDS, "max"), np.datetime64("3000-01-01")
    for bad in (far, [far, np.datetime64(1, "ns")], "3000-01-01T00:00:00.000000000"):
        with pytest.raises(ValueError, match="cannot hold"):
            a[:] = bad
    with pytest.raises(ValueError, match="cannot hold"):
        RangeArray([far], "max").query([0], out=np.zeros(1, "M8[ns]"))
    assert a.query([0], out=np.zeros(1, object))[0] == NANOSECONDS[1]
    assert RangeArray(NANOSECONDS, "max", dtype=object).query() == NANOSECONDS[1]
    with pytest.raises(TypeError, match="needs a unit"):
        RangeArray([], dtype="m8")
    assert RangeArray(np.array([2**62] * 3, "m8[ns]")).search(np.timedelta64(2**62, "ns")) == 1


def test_a_float_default_does_not_round_large_integers():
    results = RangeArray([2**53 + 1, 1], "max").query([0, 2], 2, default=-np.inf)
    assert results.tolist() == [2**53 + 1, -np.inf]
    assert RangeArray([1.0]).query([0], 0, default=np.array(5.0)).dtype == float


def test_a_mean_of_objects_may_be_infinite():
    assert RangeArray([2**70, np.inf, 1], "mean").query(1, 3) == np.inf


@pytest.mark.parametrize("op", ["var", "logaddexp"])
def test_appending_does_not_change_the_rounding_of_other_ranges(rng, op):
    values = rng.random(64)
    a, starts = RangeArray(values[:41], op), np.arange(41)
    before = a.query(starts, 41)
    a.extend(values[41:])
    assert_array_equal(a.query(starts, 41), before)


def test_appended_rows_are_not_broadcast():
    a = RangeArray([[1, 2]])
    for grow in (lambda: a.extend([[5], [6]]), lambda: a.append(5)):
        with pytest.raises(ValueError, match="shape"):
            grow()


@pytest.mark.parametrize("dtype", [complex, object])
def test_each_part_of_a_complex_number_may_round_but_not_to_infinity(dtype):
    with pytest.raises(ValueError, match="cannot hold"):
        RangeArray(np.array([complex(np.inf, 1e300)], dtype), dtype="complex64")
    rounded = RangeArray(np.array([complex(np.inf, 0.1)], dtype), dtype="complex64")
    assert rounded[0] == complex(np.inf, np.float32(0.1))
