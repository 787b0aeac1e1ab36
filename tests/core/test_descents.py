"""max_right and min_left in every store, and the searches of lazy arrays and of series."""

import ctypes
import math
import operator
from bisect import insort
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rangecover import LazyRangeArray, RangeArray, RangeSeries

from .helpers import Counted, join_spans, spans


def lazy_spans(n, join=join_spans):
    """Spans that have been moved there and back, so that changes wait all over the tree."""
    is_moving = True

    def move(distance, span, length):
        return span[0] + distance, span[1] + distance

    def tolerant_join(left, right):
        """While only some spans have been moved, their neighbours are not adjacent."""
        return (left[0], right[1]) if is_moving else join(left, right)

    moved_away = [(start - 9, stop - 9) for start, stop in spans(n)]
    a = LazyRangeArray(moved_away, tolerant_join, apply=move, compose=operator.add)
    a.update([0, n // 3, 0], [n // 3, n, n], [4, 4, 5])
    is_moving = False
    return a


@pytest.mark.parametrize("n", [0, 1, 2, 3, 7, 8, 9, 21])
@pytest.mark.parametrize("r", [None, 2, "lazy"])
def test_every_end_and_every_answer(n, r):
    a = lazy_spans(n) if r == "lazy" else RangeArray(spans(n), join_spans, r=r)
    for end in range(n + 1):
        for most in range(n + 2):

            def is_short(span, end=end, most=most):
                assert end in span
                return span[1] - span[0] <= most

            assert a.max_right(end, is_short) == min(end + most, n)
            assert a.min_left(end, is_short) == max(end - most, 0)


@pytest.mark.parametrize("kind", ["default", "r=2", "lazy", "compiled"])
def test_the_number_of_operations(rng, kind):
    n = 2**12 - 1
    if kind == "compiled":
        join = Counted(operator.add)
        length = float
        a = RangeArray(np.ones(n), ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)(join))
    else:
        join = Counted(join_spans)
        length = lambda span: span[1] - span[0]
        r = 2 if kind == "r=2" else None
        a = lazy_spans(n, join) if kind == "lazy" else RangeArray(spans(n), join, r=r)
    for start, stop in [
        (1, n - 1),
        (0, n),
        (1, 2**11 + 2**10),
        *np.sort(rng.integers(0, n, (200, 2))),
    ]:
        fits = lambda total, most=stop - start: length(total) <= most
        for method, fixed, want in [(a.max_right, start, stop), (a.min_left, stop, start)]:
            found, operations = join.during(method, fixed, fits)
            assert found == want
            assert operations <= 2.5 * math.log2(n)


def test_a_lazy_descent_applies_and_composes_little():
    n = 2**12
    calls = []

    def note(result):
        calls.append(0)
        return result

    a = LazyRangeArray(
        [1] * n,
        operator.add,
        apply=lambda k, total, length: note(total + k * length),
        compose=lambda j, k: note(j + k),
    )
    for k in range(12):
        a.update(0, n >> k, 1)
    want = np.searchsorted(np.cumsum(list(a)[1:]), 7000, "right") + 1
    calls.clear()
    assert a.max_right(1, lambda total: total <= 7000) == want
    assert len(calls) <= 4 * 12


@pytest.mark.parametrize("options", [{}, {"r": 2}, {"copy": False}], ids=str)
@pytest.mark.parametrize(
    ("op", "make", "size"),
    [
        ("gcd", lambda ones: (60 // ones).astype("i1"), lambda total: -total),
        ("gcd", lambda ones: np.stack([60 // ones, ones], axis=1), lambda total: -total[0]),
        ("logaddexp", lambda ones: ones + 0.0, lambda total: total),
        ("affine", lambda ones: np.stack([0 * ones + 1, ones], axis=1), lambda total: total[1]),
        ("matmul", lambda ones: np.eye(3) + ones[:, None, None] * np.eye(3, k=2), np.sum),
        ("sum", lambda ones: ones.astype("g"), float),
        ("sum", lambda ones: np.tile(ones, (40, 1)).T, np.sum),
    ],
)
def test_compiled_operations(rng, op, make, size, options):
    n = 700
    a = RangeArray(make(np.where(rng.random(n) < 0.02, rng.integers(2, 6, n), 1)), op, **options)
    for start, stop in np.sort(rng.integers(0, n, (25, 2))) + np.array([0, 1]):
        limit = size(a.query(start, stop)) + 1e-7
        fits = lambda total, limit=limit: size(total) <= limit
        rights = a.query(start, range(start + 1, n + 1))
        lefts = a.query(range(stop), stop)
        assert a.max_right(start, fits) == start + sum(map(fits, rights))
        assert a.min_left(stop, fits) == stop - sum(map(fits, lefts))


@pytest.mark.parametrize("dtype", [float, object])
def test_ranges_of_only_missing_items_pass(dtype):
    values = np.array([np.nan] * 9 + [1, np.nan, 2, 9, np.nan], dtype)
    for op, fits in [
        ("max", lambda top: top < 5),
        ("mean", lambda mean: mean < 3),
        ("argmax", lambda place: place != 12),
        (lambda a, b: a + b, lambda total: total < 5),
    ]:
        a = RangeArray(values, op, skipna=True)
        assert a.max_right(0, fits) == 12
        assert a.min_left(14, fits) == 13
        assert a.min_left(12, fits) == 0


@pytest.mark.parametrize("dtype", [float, object])
def test_other_results_that_are_missing_are_tested(dtype):
    make = lambda values, op: RangeArray(np.array(values, dtype), op, skipna=True)
    table = [[np.nan] * 2] * 40 + [[1, np.nan], [5, np.nan], [9, np.nan]]
    assert make(table, "max").max_right(0, lambda tops: tops[0] < 3) == 41
    assert make(table[::-1], "max").min_left(43, lambda tops: tops[0] < 3) == 2
    assert make([1, 2, np.inf, 100], "var").max_right(0, lambda variance: variance < 3) == 2
    assert make([1, 2, np.inf, -np.inf, 9, 9], "mean").max_right(0, lambda mean: mean < 3) == 2


# ---- Lazy searches


def first_passing(op, values, target, start):
    """Return what `search` must, by NumPy's running totals."""
    running = {"sum": np.add, "min": np.minimum, "max": np.maximum}[op].accumulate(values[start:])
    passing = np.flatnonzero(running < target if op == "min" else running > target)
    return start + passing[0] if len(passing) else len(values)


def kinds_of_change(op, step):
    """More kinds come in over time, since the first `assign` and `multiply` change the kernels."""
    kinds = ["add", "add", "assign", "item"]
    if op == "sum":
        kinds.append("multiply")
    return kinds[: 2 + step // 12]


def change_both(a, values, kind, start, stop, number):
    """Make the same change to a lazy array and to NumPy's."""
    if kind == "item":
        a[start % len(a)] = number
        values[start % len(a)] = number
    elif kind == "add":
        a.add(start, stop, number)
        values[start:stop] += number
    elif kind == "assign":
        a.assign(start, stop, number)
        values[start:stop] = number
    else:
        a.multiply(start, stop, number)
        values[start:stop] *= number


@pytest.mark.parametrize("op", ["sum", "min", "max"])
@pytest.mark.parametrize("dtype", ["i8", "f8"])
@pytest.mark.parametrize("n", [1, 8, 9, 70, 600, 4100])
def test_lazy_searches_after_random_changes(cpu_path, rng, op, dtype, n):
    values = rng.integers(0, 3, n).astype(dtype)
    if op != "sum":
        values = 7 * values + 5
    a = LazyRangeArray(values, op)
    for step in range(60):
        start, stop = np.sort(rng.integers(0, n + 1, 2))
        kind = rng.choice(kinds_of_change(op, step))
        number = int(rng.integers(-1 if kind == "add" else 0, 3))
        change_both(a, values, kind, start, stop, number)
        if op == "sum" and values.min() < 0:
            with pytest.raises(ValueError, match=f"from 0 up: item {np.argmax(values < 0)} is"):
                a.search(0)
            change_both(a, values, "add", start, stop, 1)
        starts = rng.integers(0, n + 1, 40)
        targets = rng.integers(0, values.sum() + 2, 40) if op == "sum" else rng.choice(values, 40)
        want = [first_passing(op, values, *both) for both in zip(targets, starts, strict=True)]
        assert_array_equal(a.search(targets, starts), want)
        assert a.search(targets[0].item(), int(starts[0])) == want[0]
        fits = lambda total, t=targets[0]: not (total < t if op == "min" else total > t)
        assert a.max_right(starts[0], fits) == want[0]
        leftwards = values[: starts[0]][::-1]
        length = first_passing(op, leftwards, targets[0], 0)
        assert a.min_left(starts[0], fits) == starts[0] - length


@pytest.mark.parametrize("op", ["sum", "min", "max"])
def test_lazy_searches_agree_with_queries_that_round(cpu_path, rng, op):
    a = LazyRangeArray(rng.random(3000) * (rng.random(3000) < 0.5), op)
    a.add(*np.sort(rng.integers(0, 3000, (2, 50)), axis=0), rng.random(50) / 7)
    a.assign(100, 900, 0)
    starts = rng.integers(0, 2999, 500)
    targets = a.query(starts, rng.integers(starts + 1, 3001))
    found = a.search(targets, starts)
    items = np.asarray(a)
    if op != "sum":
        assert_array_equal(
            found, [first_passing(op, items, *both) for both in zip(targets, starts, strict=True)]
        )
        return
    assert_array_equal(found < 3000, targets < a.query(starts))
    starts, targets, found = (column[found < 3000] for column in (starts, targets, found))
    assert np.all(items[found] > 0)
    assert np.all(a.query(starts, found) <= targets * (1 + 1e-12))
    assert np.all(a.query(starts, found + 1) >= targets * (1 - 1e-12))


def test_what_a_lazy_search_refuses():
    with pytest.raises(TypeError, match="without a modulus"):
        LazyRangeArray([1], modulus=5).search(0)
    assert LazyRangeArray([1, 1, 1], modulus=5).max_right(0, lambda total: total < 3) == 2
    assert LazyRangeArray([]).search(0) == 0
    for spoil in [lambda a: a.multiply(0, 2, -1), lambda a: a.__setitem__(slice(None), -1)]:
        a = LazyRangeArray([1, 1, 1])
        assert a.search(1) == 1
        spoil(a)
        with pytest.raises(ValueError, match="values from 0 up"):
            a.search(1)
    with pytest.raises(ValueError, match="targets from 0 up"):
        LazyRangeArray([1, 1, 1]).search(-1)
    a = LazyRangeArray([1.0, np.inf])
    assert a.search(5) == 1
    a.multiply(0, 2, 0)
    with pytest.raises(ValueError, match="item 1 is nan"):
        a.search(5)
    a = LazyRangeArray([1.0, 2.0, 9.0], "max")
    a.assign(1, 2, np.nan)
    with pytest.raises(ValueError, match="missing value, at position 1"):
        a.search(5)
    assert a.search(0) == 0
    assert a.search(5, 2) == 2


def test_a_lazy_search_of_objects():
    apply = lambda amount, total, length: total + amount * length
    a = LazyRangeArray([Fraction(1, 3)] * 9, "sum", apply=apply, compose=operator.add)
    assert a.search([1, 3], 0).tolist() == [3, 9]
    a.update(0, 1, -1)
    with pytest.raises(ValueError, match="from 0 up"):
        a.search(1)


# ---- Series


class Item(NamedTuple):
    key: int
    value: int
    label: int


@pytest.mark.parametrize("op", ["sum", "min", "max"])
@pytest.mark.parametrize("dtype", ["i8", "f8", "O"])
@pytest.mark.parametrize("groups", [None, 3])
def test_searches_of_a_stream(rng, op, dtype, groups):
    def by(labels):
        return {} if groups is None else {"by": labels}

    def expected_key(target, start, label):
        searched = [item for item in items if item.key >= start and item.label == label]
        found = first_passing(op, np.array([item.value for item in searched]), target, 0)
        return searched[found].key if found < len(searched) else None

    label_count = 1 if groups is None else groups
    asked_label_count = 1 if groups is None else groups + 1  # the last has no items
    s = RangeSeries([], [], op, dtype=dtype, **by([]))
    items = []
    for now in range(0, 600, 2):
        new = Item(
            key=now - int(rng.integers(0, 5)),
            value=int(rng.integers(0, 4)),
            label=int(rng.integers(label_count)),
        )
        s.append(new.key, new.value, **by(new.label))
        s.drop_before(now - 90)
        insort(items, new, key=operator.attrgetter("key"))
        items = [item for item in items if item.key >= now - 90]

        targets = rng.integers(0, 30 if op == "sum" else 4, 6)
        starts = now - rng.integers(-3, 99, 6) - 0.5
        labels = rng.integers(0, asked_label_count, 6)
        want = list(map(expected_key, targets, starts, labels))
        assert s.search(targets, starts, default=None, **by(labels)).tolist() == want
        assert s.search(targets[0], starts[0], **by(labels[0])) == want[0]


@pytest.mark.parametrize("by", [{}, {"by": "a"}], ids=["plain", "groups"])
@pytest.mark.parametrize("dtype", [float, object])
def test_items_that_are_gone_do_not_stop_a_search(by, dtype):
    s = RangeSeries([1, 2, 3], [-5, 1, 1], dtype=dtype, by=list("aaa") if by else None)
    s.append(4, 1, **by)
    with pytest.raises(ValueError, match="the item at 1 is -5"):
        s.search(0, **by)
    s.drop_before(2)
    assert s.search(1, **by) == 3
    assert s.search(3, **by) is None
    assert s.search(3, default=-1, **by) == -1


def test_the_results_of_a_search_of_a_series():
    times = pd.date_range("2025-01-01", periods=3, tz="Europe/Paris")
    for keys in times, times.tz_localize(None):
        s = RangeSeries(keys, [1, 5, 2], "max")
        assert s.search(1) == keys[1]
        assert s.search(1, keys[2]) == keys[2]
        assert s.search(5) is None
        found = s.search([1, 5])
        assert found[0] == keys[1]
        assert pd.DatetimeIndex(found).isna().tolist() == [False, True]
    s = RangeSeries([10, 20, 30], [1, 9, np.nan], "max", by=list("aab"))
    assert s.search([[0], [5]], by=["a"]).tolist() == [[10], [20]]
    assert s.search(99, by="a") is None
    assert s.search(99.0, by="a") is None  # though the next group has a NaN
    for call, error, message in [
        (lambda: s.search([0, 99], by="a"), ValueError, "at index 1.*pass default="),
        (lambda: s.search(0, by="b"), ValueError, "missing value, at the key 30"),
        (lambda: s.search(0), TypeError, "by="),
        (lambda: RangeSeries([1], [1], "mean").search(0), TypeError, "search needs op"),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert RangeSeries([], []).search(0) is None
