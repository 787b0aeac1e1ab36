"""Integers and durations are exact, or an OverflowError. The oracle is Python's own integers."""

import copy
import math
import pickle
from datetime import timedelta
from functools import reduce

import dask
import dask.array as da
import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, rolling
from rangecover._operations.overflow import OVERFLOWED, UNSURE
from rangecover.dask import ChunkedRangeArray

from .helpers import EXACT, all_ranges, some_ranges

BIG = 4 * 10**18
LIMITS = {"i8": (-(2**63), 2**63 - 1), "u8": (0, 2**64 - 1), "m8[ns]": (1 - 2**63, 2**63 - 1)}


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="sync"):
        yield


def as_integer(result):
    return int(result.astype("i8")) if isinstance(result, np.timedelta64) else int(result)


def as_array(integers, dtype):
    return np.array(integers, "u8" if dtype == "u8" else "i8").view(dtype)


def large(rng, dtype, count):
    """Integers at the ends of a dtype, and others that take sums just to them or just past."""
    low, high = LIMITS[dtype]
    choices = [low, high, high // 2, high // 2 + 1, low // 2, 0, 0, 1, UNSURE, OVERFLOWED - 1]
    choices += [-high, -1, -BIG] if low else [2, 3]
    return [choices[k] for k in rng.integers(0, len(choices), count)]


def check_sums(query, items, dtype, starts, stops):
    low, high = LIMITS[dtype]
    sums = [sum(items[i:j]) for i, j in zip(starts, stops, strict=True)]
    fits = np.array([low <= total <= high for total in sums])
    for i, j, total, does_fit in zip(starts.tolist(), stops.tolist(), sums, fits, strict=True):
        if does_fit:
            assert as_integer(query(i, j)) == total
        else:
            with pytest.raises(OverflowError):
                query(i, j)
    batch = query(starts[fits], stops[fits])
    assert list(map(as_integer, batch)) == [total for total in sums if low <= total <= high]
    if not fits.all():
        with pytest.raises(OverflowError, match=f"at index {fits.argmin()}"):
            query(starts, stops)


CLASSES = {
    "array": lambda v: RangeArray(v).query,
    "r=2": lambda v: RangeArray(v, r=2).query,
    "skipna": lambda v: RangeArray(v, skipna=True).query,
    "borrowed": lambda v: RangeArray(v, copy=False).query,
    "pickled": lambda v: pickle.loads(pickle.dumps(RangeArray(v))).query,
    "series": lambda v: RangeSeries(range(len(v)), v).query,
    "groups": lambda v: (lambda s: lambda i, j: s.query(i, j, by=1))(
        RangeSeries(np.tile(range(len(v)), 2), np.tile(v, 2), by=np.repeat([0, 1], len(v)))
    ),
    "grid": lambda v: (lambda g: lambda i, j: g.query((1, i), (2, j)))(RangeGrid([v, v])),
    "wide rows": lambda v: (lambda a: lambda i, j: a.query(i, j).T[7])(
        RangeArray(np.tile(v[:, None], 40))
    ),
    "dask": lambda v: ChunkedRangeArray(da.from_array(v, 5)).query,
}


@pytest.mark.quick_cases(30)
@pytest.mark.parametrize("make", CLASSES.values(), ids=CLASSES)
@pytest.mark.parametrize("dtype", LIMITS)
def test_a_sum_raises_only_if_it_does_not_fit(cpu_path, rng, make, dtype):
    items = large(rng, dtype, 14)
    check_sums(make(as_array(items, dtype)), items, dtype, *all_ranges(14))


@pytest.mark.parametrize("dtype", LIMITS)
@pytest.mark.parametrize("r", [None, 2, 3])
@pytest.mark.parametrize("skipna", [False, True])
def test_sums_through_updates(cpu_path, rng, dtype, r, skipna):
    items = rng.integers(0, 99, 3000).tolist()
    a = RangeArray(as_array(items, dtype), r=r, skipna=skipna)
    for step in range(24):
        count = int(rng.choice([1, 3, 70, 900]))
        news = [value >> max(0, 20 - step) for value in large(rng, dtype, count)]
        at = rng.integers(0, len(items), count)
        if step % 4 == 0:
            a[int(at[0])], items[at[0]] = as_array(news, dtype)[0], news[0]
        elif step % 4 == 1:
            a[at] = as_array(news, dtype)
            for position, new in zip(at, news, strict=True):
                items[position] = new
        elif step % 4 == 2:
            a[50 : 50 + count], items[50 : 50 + count] = as_array(news, dtype), news
        else:
            a.extend(as_array(news, dtype))
            items += news
        check_sums(a.query, items, dtype, *some_ranges(rng, len(items), 30))


@pytest.mark.parametrize("place", [0, 300, 600, 900, 1002])
def test_large_items_among_many_small_ones(place):
    values = np.ones(1003, int)
    values[place] = 2**63 - 1
    written = RangeArray(np.zeros(1003, int))
    written[:] = values
    for a in RangeArray(values), written:
        with pytest.raises(OverflowError):
            a.query()


def test_many_small_writes_never_look_like_an_overflow():
    a = RangeArray([0, 1, 2])
    for _ in range(300):
        a[0] = BIG
    assert (a.query(), a.search(BIG)) == (BIG + 3, 1)


def test_the_error_names_the_range_and_the_remedies():
    with pytest.raises(OverflowError, match=r"\[0, 3\).*dtype=float.*dtype=object.*modulus=2"):
        RangeArray([BIG] * 3).query()
    with pytest.raises(OverflowError, match="the range from 5 to 9"):
        RangeSeries([5, 6, 7], [BIG] * 3).query(5, 9)
    with pytest.raises(OverflowError, match=r"the box from \(0, 0\) to \(2, 2\)"):
        RangeGrid([[BIG] * 2] * 2).query()
    months = np.full(3700, 30, "m8[D]").astype("m8[ns]")
    with pytest.raises(OverflowError, match="coarser unit"):
        RangeArray(months).query()
    out = np.full(2, 7)
    with pytest.raises(OverflowError):
        RangeArray([BIG] * 3).query(0, [1, 3], out=out)
    assert out.tolist() == [7, 7]


def test_missing_durations_among_large_ones():
    values = as_array([BIG, -(2**63), BIG, BIG], "m8[ns]")
    assert np.isnat(RangeArray(values).query())
    assert as_integer(RangeArray(values, skipna=True).query(0, 3)) == 2 * BIG
    assert np.isnat(rolling(values, 2)).tolist() == [False, True, True, False]
    with pytest.raises(OverflowError, match="window of item 3"):
        rolling(values, 4, skipna=True)


def test_durations_as_objects_do_not_wrap():
    month = np.timedelta64(30, "D").astype("m8[ns]")
    assert RangeArray([month] * 3700, dtype=object).query() == timedelta(days=30 * 3700)


SHAPES = [("prod", ()), ("affine", (2,)), ("matmul", (2, 2)), ("matmul", (3, 3))]


@pytest.mark.quick_cases(12)
@pytest.mark.parametrize(("op", "shape"), SHAPES)
@pytest.mark.parametrize("dtype", ["i1", "i8", "u8"])
@pytest.mark.parametrize("how", ["copy", "borrowed", "skipna", "dask"])
def test_products_are_exact_or_raise(rng, op, shape, dtype, how):
    values = rng.integers(0 if dtype == "u8" else -120, 120, (24, *shape)).astype(dtype)
    a = RangeArray(values, op, copy=how != "borrowed", skipna=how == "skipna")
    a = ChunkedRangeArray(da.from_array(values, 7), op) if how == "dask" else a
    limits, raised = np.iinfo(dtype[0] + "8"), 0
    for i, j in zip(*some_ranges(rng, 24, 60), strict=True):
        part = values[i:j].astype(object)
        try:
            assert np.all(a.query(i, j) == reduce(EXACT[op], part))
        except OverflowError:
            bound = math.prod(max(abs(item).sum() if shape else abs(item), 1) for item in part)
            assert bound > limits.max
            raised += 1
    assert raised > 0


def test_least_common_multiples():
    assert RangeArray(np.arange(1, 51), np.lcm).query() == math.lcm(*range(1, 51))


def test_products_at_the_edges():
    assert RangeArray([-2] * 63, "prod").query() == -(2**63)
    assert RangeArray(np.full(63, 2, "u1"), "prod").query() == 2**63
    assert RangeArray([BIG, BIG, 0], "prod").query() == 0
    assert RangeArray([OVERFLOWED, 1, UNSURE], "prod").query([0, 1], [2, 3]).tolist() == [
        OVERFLOWED,
        UNSURE,
    ]
    with pytest.raises(OverflowError):
        RangeArray([2] * 63, "prod").query()
    a = RangeArray([1] * 100, "prod")
    a[:70] = 2
    assert (a.query(10), a.max_right(0, lambda total: total < 1000)) == (2**60, 9)
    with pytest.raises(OverflowError):
        a.max_right(0, lambda total: total < 2**65)


@pytest.mark.parametrize("dtype", ["i1", "i8"])
def test_the_gcd_of_the_least_integer(dtype):
    least = np.iinfo(dtype).min
    values = np.array([least, 0, 4], dtype)
    assert RangeArray(values, "gcd").query() == 4
    assert rolling(values, 2, "gcd").tolist() == [-least, -least, 4]
    for query in RangeArray(values, "gcd").query, ChunkedRangeArray(da.array(values), "gcd").query:
        with pytest.raises(OverflowError):
            query(0, 2)


@pytest.mark.parametrize(("op", "shape"), [("sum", ()), *SHAPES])
@pytest.mark.parametrize("dtype", ["?", "i2", "i8", "u8", "O"])
def test_wrapping_on_request(cpu_path, rng, op, shape, dtype):
    values = (rng.integers(-(2**63), 2**63, (40, *shape)) | 1).astype(dtype)
    a, (starts, stops) = RangeArray(values, op, modulus=2**64), some_ranges(rng, 40, 30)
    objects = values.astype(object) + 0
    want = [reduce(EXACT[op], objects[i:j]) % 2**64 for i, j in zip(starts, stops, strict=True)]
    assert_array_equal(copy.copy(a).query(starts, stops), np.array(want, "u8"), strict=True)
    last = rolling(values, 9, op, modulus=2**64, default=0)[-1]
    assert_array_equal(last, np.array(reduce(EXACT[op], objects[-9:]) % 2**64, "u8"))


@pytest.mark.parametrize("groups", [None, 3])
def test_windows_give_the_true_integers(cpu_path, rng, groups):
    items = large(rng, "i8", 200)
    by = None if groups is None else rng.integers(0, groups, 200)
    own = [[k for k in range(i + 1) if by is None or by[k] == by[i]][-4:] for i in range(200)]
    for _ in range(2):  # the second call is a remembered one
        assert rolling(np.array(items), 4, by=by).tolist() == [
            sum(items[k] for k in w) for w in own
        ]
        with pytest.raises(OverflowError, match="window of item"):
            rolling(np.array(items), 4, by=by, default=0)
        assert rolling(np.arange(200), 4, by=by, default=0)[-1] == sum(own[-1])


def test_windows_that_fit_stay_integers():
    assert rolling([100] * 10, 10, "prod")[-1] == 10**20
    assert_array_equal(rolling([BIG, -BIG] * 9, 3, default=0)[2:4], [BIG, -BIG], strict=True)
    assert rolling([UNSURE, 1, -UNSURE], 2, default=0).tolist() == [UNSURE, OVERFLOWED, 1 - UNSURE]
    assert rolling([BIG] * 3, 3, min_count=4, default=0).tolist() == [0] * 3
    assert rolling([2**52, None, 2**52, 1], 4, skipna=True)[-1] == 2**53 + 1


def test_integers_held_as_floats(rng):
    a = RangeArray(pd.array([1, None, 1, 1], "Int64"), skipna=True)
    a[[0, 2, 3]] = [2**53 - 1, 2, -5]
    for b in a, pickle.loads(pickle.dumps(a)):
        assert (b.dtype, b.query()) == (float, 2**53 - 4)
        with pytest.raises(OverflowError, match=r"2\*\*53"):
            b.query(0, 3)
    product = RangeArray([3, None, 3], "prod", skipna=True)
    product.extend([3] * 40)
    assert product.query(0, 30) == 3**29
    with pytest.raises(OverflowError):
        product.query()


@pytest.mark.parametrize("values", [[], np.array([])], ids=["list", "array"])
def test_an_array_that_began_empty_rounds_no_integer(values):
    s = copy.copy(RangeSeries([], values, "max"))
    with pytest.raises(ValueError, match="would round"):
        s.append(1, 1717146000123456789)
    floats = RangeArray(values)
    for _ in range(99):
        floats.append(1e15 + 1)
    assert copy.copy(floats).query() == pytest.approx(99e15)


@pytest.mark.parametrize("n", [1, 9, 70, 600])
def test_lazy_histories(cpu_path, rng, n):
    items = rng.integers(-9, 9, n).tolist()
    a, refused = LazyRangeArray(items), 0
    for step in range(150):
        change = rng.choice(["add", "assign", "multiply"] if step > 20 else ["add"])
        starts, stops = some_ranges(rng, n, int(rng.choice([1, 1, 4])))
        numbers = [value >> int(rng.integers(0, 12)) for value in large(rng, "i8", len(starts))]
        if change == "multiply":
            numbers = rng.choice([-3, -1, 0, 2, 2**31], len(starts)).tolist()
        changed, fits = list(items), True
        for i, j, x in zip(starts, stops, numbers, strict=True):
            old = changed[i:j]
            changed[i:j] = [{"add": y + x, "assign": x, "multiply": y * x}[change] for y in old]
            fits &= min(changed) >= -(2**63) and max(changed) < 2**63
        if fits:
            getattr(a, change)(starts, stops, numbers)
            items = changed
        else:
            refused += 1
            with pytest.raises(OverflowError, match="would take an item beyond int64"):
                getattr(a, change)(starts, stops, numbers)
        assert list(np.asarray(a)) == items
        check_sums(a.query, items, "i8", *some_ranges(rng, n, 12))
    assert refused > 0


def test_a_lazy_array_that_outgrows_its_bound():
    a = LazyRangeArray([10**9] * 10)
    with pytest.raises(OverflowError, match=r"multiplying the range \[0, 10\)"):
        a.multiply(0, 10, 10**10)
    assert list(a) == [10**9] * 10
    a[3:6] = BIG
    assert a.search(BIG) == 3
    with pytest.raises(OverflowError):
        a.query()
    wrapping = LazyRangeArray([-1, 5], modulus=2**64)
    wrapping.add(0, 2, -6)
    assert (wrapping.dtype, wrapping.query()) == (np.uint64, 2**64 - 8)


@numba.njit
def fill_and_add(a, value, stop):
    for i in range(len(a)):
        a[i] = value
    return a.query(0, stop)


@pytest.mark.parametrize(("op", "value"), [("sum", BIG), ("prod", 2**31)])
def test_inside_numba(op, value):
    a = RangeArray([1] * 5, op)
    for _ in range(2):  # before the array is checked, and after
        assert fill_and_add(a, value, 2) == EXACT[op](value, value)
        with pytest.raises(OverflowError, match=r"range \[0, 3\)"):
            fill_and_add(a, value, 3)
