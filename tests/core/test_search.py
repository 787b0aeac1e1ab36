"""A RangeArray's search, sample, max_right and min_left, against their definitions."""

import datetime
import operator
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_array_equal

from rangecover import RangeArray

from .helpers import awkward

pytestmark = pytest.mark.usefixtures("cpu_path")


def by_definition(a, target, start):
    """Return the position, or None if a missing value propagates to the totals before it."""
    if np.isnan(float(target)):
        return len(a)
    totals = a.query(start, np.arange(start, len(a)) + 1).tolist()
    passes = operator.lt if a.op == "min" else operator.gt
    propagates = np.isnan(float(a.query(start, default=0)))
    for position, total in enumerate(totals, start):
        if propagates and total != total:
            return None
        if passes(total, target):
            return position
    return len(a)


def check(a, targets, starts):
    """Search for the targets from each start: in a batch, and for every third one alone."""
    for start in starts:
        positions = [by_definition(a, target, start) for target in np.array(targets).tolist()]
        cases = list(zip(targets, positions, strict=True))
        answerable = [target for target, position in cases if position is not None]
        want = [position for position in positions if position is not None]
        assert a.search(answerable, start).tolist() == want
        for target, position in cases[::3]:
            if position is None:
                with pytest.raises(ValueError, match="skipna"):
                    a.search(target, start)
            else:
                assert a.search(target, start) == position


@pytest.mark.parametrize("dtype", ["?", "u1", "i8", "u8", "f2", "f8", "g", "O"])
def test_sums_of_every_small_size(rng, dtype):
    for n in [*range(0, 20), 63, 64, 65, 513]:
        a = RangeArray((rng.integers(0, 4, n) * (rng.random(n) < 0.5)).astype(dtype))
        targets = np.unique(rng.integers(0, int(a.query()) + 2, 8)).tolist()
        check(a, targets, {0, n // 3, max(n - 1, 0), n})
        check(a, [*(t + 0.5 for t in targets), np.inf], {n // 2})


@pytest.mark.parametrize("skipna", [False, True])
@pytest.mark.parametrize("dtype", ["i1", "i8", "u8", "f4", "f8", "g", "O"])
@pytest.mark.parametrize("op", ["min", "max"])
def test_minima_and_maxima(rng, op, dtype, skipna):
    for n in (0, 1, 8, 70, 600):
        values = awkward(rng, "f8" if dtype == "O" else dtype, n).astype(dtype)
        a = RangeArray(values, op, skipna=skipna)
        starts = {0, n // 3, n // 2, n}
        check(a, values[rng.integers(0, n, 9)] if n else [0], starts)
        for targets in ([-0.5, 0.5, 1.5], [np.inf, -np.inf, np.nan], [2**70, -(2**70)]):
            check(a, targets, starts)


def test_times():
    a = RangeArray(
        np.array(["2020-01-05", "2020-01-01", "NaT", "2020-02-01"], "M8[D]"), "max", skipna=True
    )
    assert a.search(["2020-01-04", "2020-01-05", "2020-02-01"]).tolist() == [0, 3, 4]
    assert a.search(np.datetime64("2020-01-31T23")) == 3
    with pytest.raises(ValueError, match=r"position 2.*skipna"):
        RangeArray(np.asarray(a), "max").search("2020-01-05")
    assert RangeArray(np.array([2, 0, 3], "m8[s]")).search(np.timedelta64(2000, "ms")) == 2


@pytest.mark.parametrize("n", [50, 5000, 70_000])
@pytest.mark.parametrize("r", [2, 20])
def test_weights_over_24_orders_of_magnitude(rng, n, r):
    for _ in range(4):
        values = 10 ** rng.uniform(-12, 12, n) * (rng.random(n) < 0.3)
        values[-n // 10 :] = 0
        values[n // 2] = 1
        a = RangeArray(values, r=r)
        start = int(rng.integers(n // 2))
        total = a.query(start)
        edges = a.query(start, rng.integers(start, n, 200))
        targets = np.concatenate((rng.random(200) * total, edges, np.nextafter(edges, 0), [0]))
        targets = np.append(targets[targets < total], np.nextafter(total, 0))
        found = a.search(targets, start)
        assert (found >= start).all()
        assert (values[found] > 0).all()
        assert (a.query(start, found) <= targets * (1 + 1e-14)).all()
        assert (a.query(start, found + 1) >= targets * (1 - 1e-14)).all()
        assert a.search(total * (1 + 1e-14), start) == n


def test_a_target_on_a_boundary_agrees_with_query():
    a = RangeArray(np.full(5000, 0.1))
    assert_array_equal(a.search(a.query(0, np.arange(5001))), np.arange(5001))


def test_targets_and_starts_broadcast():
    assert RangeArray([1, 1, 1, 1]).search([[0], [2]], [0, 1, 4]).tolist() == [[0, 1, 4], [2, 3, 4]]
    assert RangeArray([1.0]).search([]).shape == (0,)
    assert RangeArray([Fraction(1, 3)] * 3).search(Fraction(2, 3)) == 2


@pytest.mark.parametrize("bad", [-1, np.nan])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda a, bad: a.__setitem__(1, bad),
        lambda a, bad: a.__setitem__(np.array([1]), np.array([bad], float)),
        lambda a, bad: a.append(bad),
    ],
)
def test_a_sum_search_notices_every_way_of_writing_a_bad_weight(spoil, bad):
    a = RangeArray([1.0, 2.0])
    a.append(0.0)
    assert a.search(1.0) == 1
    spoil(a, bad)
    for call in (lambda: a.search(0.0), lambda: a.search(np.zeros(1)), lambda: a.sample(1)):
        with pytest.raises(ValueError, match=r"values from 0 up: item \d is"):
            call()
    a[:] = 1
    assert a.search(1.0) == 1


def test_skipna_counts_nan_as_no_weight():
    assert RangeArray([np.nan, 1, np.nan, 1], skipna=True).search([0, 1, 2]).tolist() == [1, 3, 4]


def test_a_sum_that_does_not_fit_is_still_searched():
    a = RangeArray([2**62, 1, 0])
    assert a.search(2**62) == 1
    a[2] = 2**62
    assert a.search([5, 2**62, 2**63 - 1]).tolist() == [0, 1, 2]
    with pytest.raises(OverflowError, match=r"range \[0, 3\)"):
        a.search(2**63)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda a: a.search(-1.0), ValueError, "targets from 0 up"),
        (lambda a: a.search(np.array([1, np.nan])), ValueError, "targets from 0 up"),
        (lambda a: a.search("1"), TypeError, "real numbers"),
        (lambda a: a.search(1.0, 3), IndexError, r"\[3, 2\)"),
        (lambda a: a.search(1.0, -1), IndexError, r"\[-1, 2\)"),
        (lambda a: a.search(1.0, 0.0), TypeError, "start"),
        (lambda a: RangeArray(a, "prod").search(1), TypeError, "max_right"),
        (lambda a: RangeArray([1], modulus=5).search(1), TypeError, "modulus"),
        (lambda a: RangeArray([[1, 2]]).search(1), TypeError, "one column"),
        (lambda a: RangeArray(a, "max").sample(1), TypeError, "sum"),
        (lambda a: RangeArray([0, 0]).sample(1), ValueError, "positive, finite"),
        (lambda a: RangeArray([np.inf]).sample(1), ValueError, "positive, finite"),
        (lambda a: a.sample(-1), ValueError, "negative"),
        (lambda a: a.max_right(3, bool), IndexError, r"\[3, 2\)"),
        (lambda a: a.min_left(-1, bool), IndexError, r"\[0, -1\)"),
        (lambda a: a.max_right(0, None), TypeError, "callable"),
        (lambda a: a.max_right(0, a.append), RuntimeError, "middle of a query"),
    ],
)
def test_bad_input(call, error, message):
    a = RangeArray([1.0, 2.0])
    assert a.search(0.0) == 0
    with pytest.raises(error, match=message):
        call(a)
    assert list(a) == [1, 2]


@pytest.mark.parametrize("scale", [1, 1e-300, Fraction(1, 7), 2**70])
def test_the_distribution_of_sample(rng, scale):
    weights = rng.integers(0, 6, 70)
    a = RangeArray([weight * scale for weight in weights.tolist()])
    draws = 3000 if a.dtype == object else 200_000
    counts = np.bincount(a.sample(draws, rng), minlength=70)
    assert not counts[weights == 0].any()
    expected = weights[weights > 0] / weights.sum() * draws
    assert scipy.stats.chisquare(counts[weights > 0], expected).pvalue > 1e-4
    assert_array_equal(a.sample((2, 3), 5), a.sample(6, np.random.default_rng(5)).reshape(2, 3))
    assert type(a.sample(None)) is int


@pytest.mark.parametrize("op", ["sum", lambda x, y: x + y])
def test_max_right_and_min_left(rng, op):
    for n in range(12):
        values = rng.integers(0, 3, n).tolist()
        a = RangeArray(values, op)
        for limit in range(-1, 8):
            for k in range(n + 1):
                stops = [j for j in range(k + 1, n + 1) if sum(values[k:j]) <= limit]
                starts = [i for i in range(k) if sum(values[i:k]) <= limit]
                assert a.max_right(k, limit.__ge__) == max(stops, default=k)
                assert a.min_left(k, limit.__ge__) == min(starts, default=k)


@pytest.mark.parametrize("op", ["min", "max"])
@pytest.mark.parametrize("kind", ["f4", "f8", "g", "O", "m8[s]", "borrowed", "nullable", "ranks"])
def test_a_search_does_not_stop_at_a_missing_value_in_silence(op, kind):
    sign = 1 if op == "max" else -1
    values = np.array([1, np.nan, 2, 9]) * sign
    copy = kind != "borrowed"
    if kind == "ranks":
        values = pd.Categorical(-values, -np.arange(-9, 10), ordered=True)
        sign = -sign
    elif kind == "nullable":
        values = pd.array(values, "Int64")
    elif copy:
        values = values.astype(kind)
    five, zero = (np.timedelta64(k, "s") if kind == "m8[s]" else k for k in (5 * sign, 0))
    a = RangeArray(values, op, copy=copy)
    for target in five, [zero, five]:
        with pytest.raises(ValueError, match=r"position 1.*skipna=True"):
            a.search(target)
    assert a.search(zero) == 0
    assert a.search(five, 2) == 3
    assert RangeArray(values, op, skipna=True, copy=copy).search(five) == 3


@pytest.mark.parametrize("op", ["sum", "min", "max"])
@pytest.mark.parametrize("dtype", ["i2", "f8", "m8[s]"])
def test_borrowed_arrays_and_durations_against_a_loop(rng, op, dtype):
    numbers = rng.integers(0, 50, 700) * (rng.random(700) < 0.6)
    running = {"sum": np.add, "min": np.minimum, "max": np.maximum}[op].accumulate(numbers[90:])
    halves = np.append(rng.integers(0, 2 * running.max() + 9, 20), 2 * running[[0, -1]])
    passes = (np.less if op == "min" else np.greater)(2 * running, halves[:, None])
    want = np.where(passes.any(axis=1), 90 + passes.argmax(axis=1), 700).tolist()
    targets = (halves * 500).astype("m8[ms]") if dtype[0] == "m" else halves / 2
    for copy in True, False:
        a = RangeArray(numbers.astype(dtype), op, copy=copy)
        assert a.search(targets, 90).tolist() == want
        assert [a.search(target, 90) for target in targets] == want
        assert [a.search(target, 90) for target in targets.tolist()] == want


@pytest.mark.parametrize("unit", [2**70, Fraction(1, 3), Decimal("0.1"), datetime.timedelta(1)])
def test_one_search_of_objects(unit):
    a = RangeArray([0 * unit, 2 * unit, None, 3 * unit], skipna=True)
    assert [a.search(k * unit) for k in range(6)] == [1, 1, 3, 3, 3, 4]


@pytest.mark.parametrize("dtype", ["i8", "u8"])
def test_searches_among_large_weights(dtype):
    a = RangeArray(np.ones(10**5, dtype))
    assert a.search(5) == 5
    for weight in [10**15, *[4 * 10**18, 1] * 9, 2**63 - 10**5, 10**15]:
        a[0] = weight
        assert a.search(weight + 6) == 7
    a[1:5] = 2**62
    assert a.search(10**15 + 2**62) == 2
    a[1:5] = 0
    assert a.search(10**15) == 5


@pytest.mark.parametrize("target", [-np.inf, [-np.inf], Decimal("-Infinity"), -1, np.nan, None])
def test_a_sum_search_refuses_what_is_below_zero(target):
    for values in np.array([0, 1, 2]), np.array([0.0, 1, 2]):
        for copy in True, False:
            with pytest.raises(ValueError, match="from 0 up"):
                RangeArray(values, copy=copy).search(target)


@pytest.mark.parametrize(("op", "want"), [("max", 2), ("min", 0), ("sum", 2)])
def test_a_duration_with_no_unit_has_that_of_the_array(op, want):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # later NumPy wants a unit
        for copy in True, False:
            a = RangeArray(np.array([1, 0, 3, 2], "m8[s]"), op, copy=copy)
            assert a.search(np.timedelta64(2)) == a.search([np.timedelta64(2)])[0] == want
