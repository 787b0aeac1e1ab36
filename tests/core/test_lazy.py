"""LazyRangeArray, against a NumPy array that takes the same updates item by item."""

import copy
import gc
import math
import operator
import pickle
import threading
import weakref
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rangecover import LazyRangeArray
from rangecover._stores import native

from .helpers import all_ranges, naive, some_ranges

# The operation, the dtype and the modulus. The moduli lie on both sides of each method's limits.
KINDS = [(op, dtype, None) for op in ("sum", "min", "max") for dtype in ("i8", "f8")]
MODULI = [1, 2, 7, 998244353, 2**30 - 1, 2**30, 2**32 + 15, 10**18 + 3, 2**63 - 1, 2**64]
KINDS += [("sum", "i8", modulus) for modulus in MODULI]
each_kind = pytest.mark.parametrize(("op", "dtype", "modulus"), KINDS)


class Twins:
    """An array and its oracle. Floats are whole numbers or not finite, so that none rounds."""

    def __init__(self, rng, n, op, dtype, modulus):
        self.rng, self.op, self.dtype, self.modulus = rng, op, dtype, modulus
        self.changes = ["add", "assign"] + ["multiply"] * (op == "sum")
        values = self.numbers("assign", n)
        self.array = LazyRangeArray(values, op, modulus=modulus)
        self.items = values.astype(object) % modulus if modulus else values

    def numbers(self, change, count):
        if self.dtype == "i8" and (self.modulus or change != "multiply"):
            most = 2**63 if self.modulus else 2**40
            numbers = self.rng.integers(-most, most, count)
            return np.where(self.rng.random(count) < 0.2, self.rng.integers(-1, 2, count), numbers)
        if change == "multiply":
            return self.rng.choice([-1, -1, 1, 0], count).astype(self.dtype)
        return self.rng.integers(-99, 99, count).astype(float)

    def change(self, change, starts, stops, numbers=None):
        numbers = self.numbers(change, np.size(starts)) if numbers is None else numbers
        getattr(self.array, change)(starts, stops, numbers if np.ndim(starts) else numbers.item())
        for start, stop, x in zip(np.ravel(starts), np.ravel(stops), numbers.tolist(), strict=True):
            part = self.items[start:stop]
            with np.errstate(all="ignore"):
                part[:] = x if change == "assign" else part + x if change == "add" else part * x
            if self.modulus:
                part %= self.modulus

    def check(self, starts, stops):
        reduce = (lambda part: sum(part) % self.modulus) if self.modulus else getattr(np, self.op)
        expected = naive(reduce, self.items, starts, stops)
        if self.modulus:
            expected = np.array(
                [reduce(self.items[i:j]) for i, j in zip(starts, stops, strict=True)], "u8"
            )
        assert_array_equal(self.array.query(starts, stops), expected)
        assert_array_equal(np.asarray(self.array), self.items.astype(self.array.dtype))


@each_kind
def test_every_update_and_range_of_small_arrays(rng, cpu_path, op, dtype, modulus):
    for n in (1, 2, 7, 8, 9, 17):
        twins, ranges = Twins(rng, n, op, dtype, modulus), all_ranges(n)
        for start, stop in rng.permutation(np.transpose(ranges)).tolist():
            twins.change(rng.choice(twins.changes), start, stop)
            twins.check(*ranges)


@each_kind
@pytest.mark.parametrize("n", [63, 64, 65, 513, 4100])
def test_mixes(rng, cpu_path, op, dtype, modulus, n):
    twins = Twins(rng, n, op, dtype, modulus)
    for _ in range(12):
        twins.change(rng.choice(twins.changes), *some_ranges(rng, n, rng.integers(1, 12)))
        twins.check(*some_ranges(rng, n, 40))
    if n < 100:
        twins.check(*all_ranges(n))


@each_kind
def test_each_kind_of_change_takes_over_from_the_simpler_ones(rng, cpu_path, op, dtype, modulus):
    twins = Twins(rng, 700, op, dtype, modulus)
    for count in range(len(twins.changes)):
        for change in twins.changes[count::-1] * 3:
            twins.change(change, *some_ranges(rng, 700, 6))
            twins.array[90:99] = twins.items[90:99] = 0
            twins.check(*some_ranges(rng, 700, 60))


@pytest.mark.long
@each_kind
def test_long_mixes(rng, cpu_path, op, dtype, modulus):
    for n in [*range(1, 75), 511, 512, 600, 4096, 4097, 5000 if modulus else 40_000]:
        twins = Twins(rng, n, op, dtype, modulus)
        for _ in range(8 if n < 100 else 60):
            twins.change(rng.choice(twins.changes), *some_ranges(rng, n, rng.integers(1, 20)))
            twins.check(*some_ranges(rng, n, 30))
        twins.check(*(all_ranges(n) if n < 100 else some_ranges(rng, n, 500)))


@pytest.mark.parametrize("op", ["sum", "min", "max"])
def test_nan_and_inf_stay_in_their_range_until_they_are_wiped(rng, cpu_path, op):
    for n in (30, 70, 600) * 8:
        twins = Twins(rng, n, op, "f8", None)
        for step in range(12):
            change = rng.choice([*twins.changes, "assign"]) if step > 2 else "add"
            odd = rng.choice([np.nan, np.inf, -np.inf], 1) if rng.random() < 0.3 else None
            twins.change(change, *(int(ends[1]) for ends in some_ranges(rng, n, 2)), odd)
            twins.check(*some_ranges(rng, n, 40))


def test_a_huge_update_does_no_harm_outside_its_range(cpu_path):
    a = LazyRangeArray(np.full(700, 0.25))
    a.add(100, 600, 1e30)
    assert (a.query(0, 100), a.query(600, 700), a[99]) == (25, 25, 0.25)
    a.assign(100, 600, 0.5)
    assert a.query() == 300


def test_factors_that_wait_neither_overflow_nor_vanish(cpu_path):
    for first, factor in [(2.0**-1000, 2.0**250), (2.0**1000, 2.0**-250), (2.0**-1000, 2.0**1000)]:
        a, times = LazyRangeArray(np.full(600, first)), 2 if factor > 2.0**300 else 8
        a.multiply([0] * times, 600, factor)
        assert (a[300], a.query(64, 128)) == (1 / first, 64 / first)


def test_every_cpu_path_rounds_alike(rng):
    values, ranges, answers = rng.random(5000), some_ranges(rng, 5000, 300), set()
    for path in native.CPU_PATHS:
        before = native.use_cpu_path(path)
        a = LazyRangeArray(values)
        native.use_cpu_path(before)
        a.add(*ranges, values[:300])
        a.multiply(*ranges, values[:300] + 0.5)
        answers.add(a.query(*ranges).tobytes())
    assert len(answers) == 1


@pytest.mark.parametrize("op", ["min", "max"])
def test_an_add_that_would_overflow_changes_nothing(cpu_path, op):
    values = np.zeros(200, np.int64)
    values[[50, 150]] = 2**63 - 3, -(2**63) + 2
    a = LazyRangeArray(values, op)
    with pytest.raises(OverflowError, match=r"adding 2 to the range \[0, 100\) at index 2"):
        a.add([0, 100, 0], [100, 200, 100], [1, -2, 2])
    with pytest.raises(OverflowError):
        a.add(0, 200, -3)
    assert_array_equal(a, values)
    a.add(51, 150, 2**63 - 1)  # the amounts that wait may wrap, while the items do not
    a.add([51, 51], 150, -(2**63) + 1)
    assert a.query(60, 140) == -(2**63) + 1


# ---- The interface


def test_items_by_any_index(rng):
    twins = Twins(rng, 300, "sum", "i8", None)
    for key in (
        5,
        -1,
        slice(3, 290),
        slice(None, None, -7),
        [4, 4, 299],
        twins.items > 0,
        slice(9, 9),
    ):
        twins.change("add", *some_ranges(rng, 300, 5))
        assert_array_equal(twins.array[key], twins.items[key])
        twins.array[key] = twins.items[key] = rng.integers(0, 99, np.shape(twins.items[key]))
        twins.check(*some_ranges(rng, 300, 50))
    assert list(twins.array) == twins.items.tolist()


def test_arguments_broadcast_and_empty_ranges_change_nothing():
    a = LazyRangeArray([0] * 5)
    a.add([[0], [1]], [2, 3], 1)
    a.add(4, None, [10, 20])
    a.assign([2, 5], [2, 5], 99)
    a.add([], [], [])
    assert list(a) == [2, 4, 2, 0, 30]
    out = np.empty(2, np.int64)
    assert a.query([0, 1], [5, 1], out=out, workers=2) is out
    assert out.tolist() == [38, 0]
    lows = LazyRangeArray([1.5], "min")
    assert lows.query([0, 0], [0, 1], default=9).tolist() == [9, 1.5]
    with pytest.raises(ValueError, match="empty"):
        lows.query(0, 0)
    empty = LazyRangeArray([])
    empty.add(0, 0, 1)
    assert (empty.query(), len(empty), list(empty)) == (0, 0, [])


def test_types():
    assert LazyRangeArray(np.ones(2, "i1")).dtype == LazyRangeArray([True]).dtype == np.int64
    assert (
        LazyRangeArray(np.ones(2, "f4"), max).dtype
        == LazyRangeArray([1], dtype=float).dtype
        == float
    )
    gapped = LazyRangeArray(pd.array([1, None, 3], "Int64"))
    assert (math.isnan(gapped.query()), gapped.query(2)) == (True, 3)
    gapped.assign(0, 3, [None, 2])
    assert gapped.query() == 6
    residues = LazyRangeArray([-1, 10**30], modulus=7)
    residues.multiply(0, 2, 10**40)
    assert list(residues) == [-(10**40) % 7, 10**70 % 7]
    assert repr(residues) == "<LazyRangeArray of 2 int64 items, op=sum>"
    assert LazyRangeArray(np.zeros(10**5, int), "min").nbytes <= 2 * 8 * 10**5


@pytest.mark.parametrize(
    ("values", "options", "error", "message"),
    [
        ([1], {"op": "prod"}, ValueError, "has sum, min, max, not 'prod'"),
        ([1], {"op": lambda a, b: a}, TypeError, "pass apply"),
        ([1], {"apply": min}, TypeError, "compose is None"),
        ([1], {"dtype": "f4"}, TypeError, "int64 or float64"),
        ([1], {"op": "min", "modulus": 5}, ValueError, "modulus goes with sum"),
        ([1.5], {"modulus": 5}, TypeError, "modulus"),
        ([[1]], {}, ValueError, "one dimension"),
        ([2**70], {}, TypeError, "exactly"),
        ([2**60 + 1, None], {}, TypeError, "exactly"),
        (np.array([2**63], "u8"), {}, (ValueError, OverflowError), "hold"),
        (["a"], {}, TypeError, "needs numbers"),
    ],
)
def test_bad_arrays(values, options, error, message):
    with pytest.raises(error, match=message):
        LazyRangeArray(values, **options)


@pytest.mark.parametrize(
    ("method", "arguments", "error"),
    [
        ("add", ([0, 0], [3, 4], 1), IndexError),
        ("add", (-1, 2, 1), IndexError),
        ("add", (2, 1, 1), IndexError),
        ("add", (0, 2**70, 1), IndexError),
        ("add", (0.0, 2, 1), TypeError),
        ("add", (0, 2, [1, 0.5]), ValueError),
        ("add", (0, 2, 2**63), (ValueError, OverflowError)),
        ("assign", (0, 2, None), ValueError),
        ("assign", (0, 2, "1"), TypeError),
        ("assign", ([0, 1], 2, [1, 2, 3]), ValueError),
        ("multiply", (0, 2, 2), TypeError),
        ("update", (0, 2, 2), TypeError),
    ],
)
def test_a_bad_update_changes_nothing(method, arguments, error):
    a = LazyRangeArray([1, 2, 3], "max")
    with pytest.raises(error):
        getattr(a, method)(*arguments)
    assert list(a) == [1, 2, 3]


# ---- Callables. Neither joining text nor replacing its letters commutes.


def translate(table, text, length):
    assert len(text) == length
    return text.translate(str.maketrans("abc", table))


def then(earlier, later):
    return translate(later, earlier, 3)


def of_text(text):
    return LazyRangeArray(text, operator.add, apply=translate, compose=then)


@pytest.mark.parametrize("n", [*range(1, 19), 100])
def test_callables(rng, n):
    text = "".join(rng.choice(list("abc"), n))
    a, ranges = of_text(text), np.transpose(all_ranges(n) if n < 20 else some_ranges(rng, n, 150))
    for start, stop in rng.permutation(ranges).tolist():
        table = "".join(rng.permutation(list("abc")))
        a.update(start, stop, table)
        text = text[:start] + translate(table, text[start:stop], stop - start) + text[stop:]
        if rng.random() < 0.2:
            a[start:stop:2] = "c"
            text = "".join("c" if i in range(start, stop, 2) else x for i, x in enumerate(text))
        assert a.query(*ranges.T).tolist() == [text[i:j] for i, j in ranges]
        assert "".join(a[:]) == "".join(a) == text


def test_changes_may_be_any_objects():
    def apply(change, total, length):
        factor, amount = change or (-1, 0)
        return factor * total + amount * length

    def compose(earlier, later):
        return apply(later, apply(earlier, 1, 0), 0), apply(later, apply(earlier, 0, 1), 1)

    a = LazyRangeArray([Fraction(1, 2)] * 4, "sum", apply=apply, compose=compose)
    a.update(0, 4, (2, 1))
    a.update([0, 1], [2, 3], [(1, 1), (3, 0)])
    a.update(0, 4, None)
    assert (list(a), a.query(1, 1)) == ([-3, -9, -6, -2], 0)
    with pytest.raises(TypeError, match="use update"):
        a.add(0, 1, 1)


def test_a_callable_that_raises_leaves_the_array_as_it_was():
    calls_left = [math.inf]

    def failing(function):
        def call(*arguments):
            calls_left[0] -= 1
            if calls_left[0] < 0:
                raise KeyboardInterrupt
            return function(*arguments)

        return call

    a = LazyRangeArray(
        "abc" * 7, failing(operator.add), apply=failing(translate), compose=failing(then)
    )
    a.update([0, 4, 0], [21, 16, 8], ["bca", "acb", "cba"])
    for change in (
        lambda: a.update([3, 1], [18, 9], ["bca", "cab"]),
        lambda: a.__setitem__(slice(5, 15), "a"),
        lambda: a.__setitem__([2, 19], "b"),
    ):
        before = a.query(*all_ranges(21)).tolist()
        for allowed in range(10**4):
            calls_left[0] = allowed
            try:
                change()
                break
            except KeyboardInterrupt:
                calls_left[0] = math.inf
                assert a.query(*all_ranges(21)).tolist() == before
        calls_left[0] = math.inf
        assert allowed > 5


def test_a_callable_cannot_change_its_own_array():
    a = LazyRangeArray([1, 2], "sum", apply=lambda *_: a.update(0, 1, 1), compose=operator.add)
    with pytest.raises(RuntimeError, match="in the middle"):
        a.update(0, 2, 1)
    assert list(a) == [1, 2]


# ---- Copies and threads


class Named(LazyRangeArray):
    pass


def test_copies_subclasses_and_cycles():
    a, text = Named([1, 2, 3] * 30, modulus=11), of_text("abc")
    a.add(0, 90, 9)
    a.label = "mine"
    text.update(0, 3, "bca")
    for duplicate in (copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))):
        twin, other = duplicate(a), duplicate(text)
        twin.multiply(0, 1, 2)
        other.update(0, 1, "ccc")
        assert (type(twin), twin.label, twin[:3].tolist(), a[0]) == (Named, "mine", [9, 0, 1], 10)
        assert (other.query(), text.query()) == ("cca", "bca")
    with pytest.raises(ValueError, match=r"format 2.*upgrade"):
        Named.__new__(Named).__setstate__(a.__reduce__()[2] | {"version": 2})
    with pytest.raises(RuntimeError, match="not initialised"):
        Named.__new__(Named).add(0, 1, 1)
    cycle = LazyRangeArray([0, 0], min, apply=lambda *_: 0, compose=min)
    cycle.update(0, 2, cycle)
    alive, cycle = weakref.ref(cycle), None
    gc.collect()
    assert alive() is None


def test_readers_see_each_batch_whole(rng):
    """Every batch takes back what it adds, so each sum is 0. The batches release the GIL."""
    a, done, sums = LazyRangeArray(np.zeros(5000, int)), threading.Event(), set()
    starts, stops = some_ranges(rng, 5000, 2100)

    def read():
        while not done.is_set():
            sums.update(a.query(starts, stops).tolist(), [a.query(), a[77]])

    readers = [threading.Thread(target=read) for _ in range(2)]
    for thread in readers:
        thread.start()
    try:
        for _ in range(30):
            a.add(starts, stops, [[5], [-5]])
    finally:
        done.set()
        for thread in readers:
            thread.join()
    assert sums == {0}


@pytest.mark.parametrize("op", ["max", min, np.maximum])
@pytest.mark.parametrize("callables", [{}, {"apply": lambda new, *_: new, "compose": max}])
def test_an_order_of_categories_is_refused_and_not_ignored(op, callables):
    levels = pd.Categorical(["low", "high", "medium"], ["low", "medium", "high"], ordered=True)
    with pytest.raises(TypeError, match="order of categories"):
        LazyRangeArray(levels, op, **callables)


def test_objects_that_are_plain_numbers():
    integers = LazyRangeArray(pd.Series([2**62 + 1, 2], dtype=object))
    assert (integers.dtype, integers.query()) == (np.int64, 2**62 + 3)
    assert LazyRangeArray(np.array([0.5, 2], object)).query() == 2.5


def test_a_gap_beside_a_modulus():
    with pytest.raises(ValueError, match="with a modulus, no value may be missing"):
        LazyRangeArray([1, None, 3], modulus=7)


def test_text_is_named_as_the_cause():
    with pytest.raises(TypeError, match="not text"):
        LazyRangeArray(pd.Series(["9.0", "-"]), "max")


def test_a_dtype_does_not_hide_an_order_of_categories():
    ranks = pd.Categorical([1, 3, 2], [3, 2, 1], ordered=True)
    with pytest.raises(TypeError, match="order of categories"):
        LazyRangeArray(ranks, "max", dtype="int64")
    assert LazyRangeArray(ranks, "sum").query() == 6


def test_an_overflow_late_in_a_long_batch_changes_nothing():
    a, amounts = LazyRangeArray([0, 5], "max"), np.ones(600_000, np.int64)
    a.add(0, 1, amounts)
    amounts[-2] = 2**63 - 1
    with pytest.raises(OverflowError, match="at index 599998"):
        a.add(0, 2, amounts)
    assert list(a) == [600_000, 5]
