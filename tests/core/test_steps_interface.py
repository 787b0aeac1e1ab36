"""What a StepFunction takes, gives and refuses."""

import copy
import math
import pickle
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from rangecover import StepFunction

from .helpers import PARIS

NINE = datetime(2025, 6, 2, 9)
HOUR = timedelta(hours=1)


def listed(function):
    """Return the initial value, the list of keys and the list of values."""
    keys, values = function.steps()
    return function.initial, keys.tolist(), values.tolist()


def test_keys_come_in_any_order_and_the_last_of_a_tie_holds():
    function = StepFunction([30, 10, 20, 10, 5], [4, 1, 2, 2, 7], initial=7)
    assert listed(function) == (7, [10, 30], [2, 4])
    assert len(function) == 2
    assert repr(function) == "<StepFunction of 2 int64 steps, initial=7>"
    assert listed(StepFunction([math.inf, 1, -math.inf], [3, 2, 1])) == (1, [1], [2])


@pytest.mark.parametrize(
    ("arguments", "dtype"),
    [
        ({}, "i8"),
        ({"initial": 0.0}, "f8"),
        ({"dtype": float}, "f8"),
        ({"values": np.array([])}, "f8"),
        ({"keys": [1], "values": [True]}, "i8"),
        ({"keys": [1], "values": np.array([1], "u1")}, "i8"),
        ({"keys": [1], "values": np.array([1], "f4")}, "f8"),
        ({"keys": [1], "values": np.array([1], object)}, "i8"),
        ({"keys": [1], "values": [1], "initial": 0.5}, "f8"),
        ({"keys": [1], "values": [1.0], "dtype": int}, "i8"),
        ({"keys": [1], "values": [Decimal("0.5")], "dtype": float}, "f8"),
        ({"keys": [1, 2], "values": pd.array([1, None], "Int64")}, "f8"),
    ],
)
def test_the_type_of_the_values(arguments, dtype):
    function = StepFunction(**arguments)
    assert function.dtype == function.steps()[1].dtype == function[[0]].dtype == dtype
    assert type(function[0]) is type(function.initial) is (int if dtype == "i8" else float)


@pytest.mark.parametrize(
    ("start", "stop", "dtype"),
    [
        (0, 5, "i8"),
        (0, 2.5, "f8"),
        (0, math.inf, "i8"),
        ([2**60 + 1, 1], [2**60 + 3, math.inf], "i8"),
        (None, 2**63, "u8"),
        (0, 2**63, "u8"),
        (-5, np.array([3], "u8"), "i8"),
        (np.array([[1], [2]], "i2"), [3, 4], "i8"),
        (date(2025, 6, 1), date(2025, 6, 2), "M8[D]"),
        (date(2025, 6, 1), NINE, "M8[us]"),
        ("2025-06-01", ["2025-06-02"], "M8[us]"),
        (np.datetime64("2025-06-01T09"), pd.Timestamp("2025-06-02").as_unit("ns"), "M8[ns]"),
        (pa.scalar(1), pa.scalar(2), "i8"),
        (HOUR, None, "m8[us]"),
    ],
)
def test_the_first_update_gives_the_keys_their_type(start, stop, dtype):
    function = StepFunction()
    # None of these three updates has a key, so they leave the type open.
    function.add(None, None, 1)
    function.add(-math.inf, math.inf, 1)
    function.add([], [], 1)
    assert np.all(function.query(start, stop, "max") == 2)
    with pytest.raises(ValueError, match="missing"):
        function.add("2020-01-01", None, None)
    function.assign(start, stop, 5)
    assert function.steps()[0].dtype == dtype
    assert np.all(function.query(start, stop, "min") == 5)


def test_a_function_with_no_keys_answers_for_any():
    function = StepFunction(initial=2)
    assert function[1.5] == 2
    assert function[NINE] == 2
    assert function.query(op="max") == 2
    assert len(function) == 0
    assert repr(function.query(1, 4, "sum")) == "6"
    assert function.query(NINE, NINE + HOUR, "sum") == 7200
    assert function.find(NINE, at_least=2, length="1h") == NINE
    assert function.find(3, at_least=3) is None
    assert (
        function[[]].shape
        == function.query([], [], "min").shape
        == function.find([], at_least=1).shape
        == (0,)
    )


def stream(values):
    """Return a column that Arrow gives in two chunks."""
    return pa.chunked_array([values[:1], values[1:]])


@pytest.mark.parametrize("column", [list, tuple, np.array, pd.Series, pl.Series, pa.array, stream])
@pytest.mark.parametrize("keys", [[0, 3600, 7200], [NINE + k * HOUR for k in range(3)]])
def test_columns_of_any_library(column, keys):
    starts = column(keys[:2])
    stops = column(keys[1:])
    for function in (StepFunction(), StepFunction(column(keys), column([0, 0, 0]))):
        function.add(starts, stops, column([2, 3]))
        assert function.query(starts, stops, "sum").tolist() == [7200, 10800]
        assert function[column(keys)].tolist() == [2, 3, 0]
        assert function[function.find(starts, at_least=column([3, 1]))].tolist() == [3, 3]


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
@pytest.mark.parametrize("read", [datetime.fromisoformat, pd.Timestamp])
def test_a_change_of_clocks(read, day, hours):
    midnight = read(day).replace(tzinfo=PARIS)
    next_midnight = (read(day) + timedelta(days=1)).replace(tzinfo=PARIS)
    function = StepFunction(initial=1)
    function.add(midnight, next_midnight, -1)
    assert function.query(midnight - HOUR, next_midnight + HOUR, "mean") == 2 / (hours + 2)
    assert (function.find(midnight, at_most=0, length="24h") is None) == (hours < 24)
    found = function.find(midnight.astimezone(timezone.utc), at_least=1)
    assert found.isoformat() == next_midnight.isoformat()
    assert found.tzinfo == PARIS
    assert function.steps()[0].tolist() == [midnight, next_midnight]
    assert function.find([midnight] * 2, at_least=[1, 2]).tolist() == [next_midnight, pd.NaT]
    with pytest.raises(TypeError, match="zone"):
        function.add(NINE, None, 1)


def test_the_hour_that_comes_twice():
    first = datetime(2025, 10, 26, 2, 30, tzinfo=PARIS)
    second = first.replace(fold=1)
    function = StepFunction()
    function.add(first, second, 1)
    assert function[first] == 1
    assert function[second] == 0
    assert function.query(first, second, "sum") == 3600


def test_bounds_that_the_unit_of_the_keys_cannot_hold():
    days = StepFunction([date(2025, 6, 2), date(2025, 6, 3)], [1, 0])
    assert days.query(NINE, NINE + 48 * HOUR, "sum") == 15 * 3600
    assert days.query(NINE, NINE + timedelta(microseconds=1), "sum") == pytest.approx(1e-6)
    assert days.find(NINE, at_most=1) == date(2025, 6, 3)
    assert days.find(date(2025, 6, 1), at_least=1, length="25h") is None
    fine = StepFunction(np.array([NINE], "M8[ns]"), [2])
    seconds_to_the_end = (datetime.max - NINE).total_seconds()
    assert fine.query(datetime.min, datetime.max, "sum") == pytest.approx(2 * seconds_to_the_end)
    assert fine.find(datetime.min, at_most=0).astype(int) == 1 - 2**63
    floats = StepFunction([0.25], [3])
    assert floats.query(Fraction(1, 3), 2**60 + 1, "mean") == pytest.approx(3)


def test_the_limits_and_the_length_of_find_are_exact():
    function = StepFunction([0, 10, 12], [2**60, 2**60 + 1, 3])
    assert function.find(0, at_least=2**60 + 1) == 10
    for limit, key in [(2.5, None), (3.5, 12), (2**70, 0), (-(2**70), None)]:
        assert function.find(0, at_most=limit) == key
    for limit, key in [(2**70, None), (math.inf, None), (-math.inf, 0)]:
        assert function.find(0, at_least=limit) == key
    assert function.find(10, at_least=[2.5, 3.5], length=[2.5, 2]).tolist() == [10, 10]
    assert function.find(10, at_least=3.5, length=2.5) is None
    assert function.find(0, at_least=4, at_most=3) is None
    assert function.find(0, at_least=3, length=math.inf) == 0
    assert function.find(0, at_least=4, length=math.inf) is None
    assert function.find(2**63, at_least=0) is None
    assert function.find(None, at_least=1) == 0
    assert function.find(0.5) == 1
    assert function.find(-(2**70)) == -(2**63)
    times = StepFunction([NINE, NINE + HOUR], [1, 0])
    found = times.find(NINE, at_least=1, length=np.array([60, 61], "m8[m]"))
    assert_array_equal(found, np.array([NINE, None], "M8[us]"))


@pytest.mark.parametrize("dtype", ["i8", "u8", "f8"])
def test_a_find_from_no_start(dtype):
    keys = np.array([0, 10, 50], dtype)
    assert StepFunction(keys, [1, 0, 1]).find(None, at_least=1) == 0
    with pytest.raises(ValueError, match="no first such key"):
        StepFunction(keys, [0, 0, 1], initial=1).find(-math.inf, at_least=1, length=20)


def test_times_with_no_end():
    function = StepFunction()
    last = datetime.max.replace(tzinfo=timezone.utc)
    function.add(NINE.replace(tzinfo=PARIS), last, 1)
    function.add(-math.inf, math.inf, 1)
    assert listed(function) == (1, [NINE.replace(tzinfo=PARIS), last], [2, 1])
    assert function.find(NINE.replace(tzinfo=PARIS), at_most=1) == last


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/New_York"])
def test_the_first_and_last_times_keep_a_zone(zone):
    first = datetime.min.replace(tzinfo=timezone.utc)
    last = datetime.max.replace(tzinfo=timezone.utc)
    keys = [NINE.replace(tzinfo=ZoneInfo(zone)), first, last]
    shown = StepFunction(keys, [1, 2, 3]).steps()[0]
    assert all(time.tzinfo is not None for time in shown)
    assert shown.tolist() == sorted(keys)


def test_empty_ranges():
    function = StepFunction([0], [4])
    function.add(3, 3, 1)
    function.assign(3, 3, 1)
    assert listed(function) == (0, [0], [4])
    assert function.query(3, 3, "sum") == 0
    assert function.query(3, 3, "sum", default=None) is None
    assert function.query(3, 4, "min", default=None) == 4
    assert_array_equal(function.query(3, [3, 4], "max", default=np.nan), [np.nan, 4])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda function: function.add(5, 2, 1), ValueError, "the start 5 is after the stop 2"),
        (
            lambda function: function.assign([0, 5], [9, 2], 1),
            ValueError,
            "after the stop 2 at index 1",
        ),
        (lambda function: function.query(2.75, 2.5, "min"), ValueError, "after the stop"),
        (lambda function: function.add(math.inf, 2, 1), ValueError, "after the stop"),
        (lambda function: function.add(0, 5, None), ValueError, "amount is missing"),
        (
            lambda function: function.add(0, 5, [1, np.nan]),
            ValueError,
            "amount is missing at index 1",
        ),
        (
            lambda function: function.add(0, 5, np.ma.masked_equal([1, 2], 2)),
            ValueError,
            "missing at index 1",
        ),
        (lambda function: function.assign(0, 5, pd.NA), ValueError, "value is missing"),
        (lambda function: function.add([0, None], 5, 1), ValueError, "start is missing at index 1"),
        (lambda function: function.add(0, np.nan, 1), ValueError, "stop is missing"),
        (lambda function: function.add(0, 5, "1"), TypeError, "cannot hold"),
        (
            lambda function: function.add(0, 2.5, 1),
            ValueError,
            r"cannot hold the stop 2.5: .*\[\], float",
        ),
        (
            lambda function: function.add([0, 0.5], 5, 1),
            ValueError,
            "cannot hold the start at index 1",
        ),
        (lambda function: function.add(0, 2**63, 1), ValueError, "None stands for no end"),
        (lambda function: function.add(NINE, None, 1), TypeError, "the keys are numbers"),
        (lambda function: function.add([0, 1], [2, 3, 4], 1), ValueError, "do not broadcast"),
        (lambda function: function.query(0, 5, "median"), ValueError, "op must be"),
        (lambda function: function.query(0, None, "sum"), ValueError, "a sum needs finite bounds"),
        (
            lambda function: function.query([0, -np.inf], 5, "mean"),
            ValueError,
            "finite bounds.* at index 1",
        ),
        (lambda function: function.query(3, 3, "mean"), ValueError, r"\[3, 3\) is empty.*default="),
        (lambda function: function.query(3, [4, 3], "min"), ValueError, "at index 1 is empty"),
        (lambda function: function.find(None, at_most=0), ValueError, "no first such key"),
        (lambda function: function.find(0, length=-1), ValueError, "length must be from 0 up"),
        (lambda function: function.find(0, length="1h"), TypeError, "length must be a number"),
        (lambda function: function.find(0, at_least="1"), TypeError, "at_least must be a number"),
        (lambda function: function.find(0, at_most=np.nan), ValueError, "at_most is missing"),
        (lambda function: function[None], ValueError, "the key is missing"),
        (lambda function: function[1:2], TypeError, "no slices"),
        (list, TypeError, r"steps\(\)"),
        (reversed, TypeError, r"steps\(\)"),
        (lambda function: function.__init__(), RuntimeError, "already initialised"),
    ],
)
@pytest.mark.parametrize("dtype", [int, float])
def test_bad_calls_change_nothing(call, error, message, dtype):
    function = StepFunction([1, 4], [2, 3], dtype=dtype)
    with pytest.raises(error, match=message):
        call(function)
    assert listed(function) == (0, [1, 4], [2, 3])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: StepFunction([1, 2], [1]), ValueError, "2 keys for 1 values"),
        (lambda: StepFunction([1, None], [1, 2]), ValueError, "a key is missing"),
        (lambda: StepFunction([1], [[1, 2]]), ValueError, "one dimension"),
        (lambda: StepFunction([1], ["a"]), TypeError, "integers or floats"),
        (lambda: StepFunction([1], [Fraction(1, 3)]), TypeError, "dtype=float"),
        (lambda: StepFunction([1, 2], [2**60 + 1, None]), TypeError, "dtype=float"),
        (lambda: StepFunction([1], [2**60 + 1], initial=0.5), TypeError, "dtype=float"),
        (lambda: StepFunction(initial=[1]), ValueError, "one number"),
        (lambda: StepFunction(dtype="f4"), TypeError, "int64 or float64"),
        (lambda: StepFunction().add(0, 1, 0.5), ValueError, "dtype=float"),
        (lambda: StepFunction([NINE], [1]).find(NINE, length=5), TypeError, "a duration"),
        (lambda: StepFunction([NINE], [1]).find(NINE, length=-HOUR), ValueError, "from 0 up"),
        (lambda: StepFunction([NINE.date()], [1]).add(NINE, None, 1), ValueError, r"M8\[ns\]"),
        (lambda: StepFunction().query(-1e308, 1e308, "mean"), ValueError, "finite"),
        (lambda: StepFunction.__new__(StepFunction).add(0, 1, 1), RuntimeError, "not initialised"),
    ],
)
def test_other_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


class Named(StepFunction):
    """A subclass, whose instances have attributes."""


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda function: pickle.loads(pickle.dumps(function))]
)
@pytest.mark.parametrize("key", [None, -(2**63), 2**64 - 1, 0.5, NINE.replace(tzinfo=PARIS), HOUR])
@pytest.mark.parametrize("initial", [2**60 + 1, 0.5])
def test_copies_and_pickles(clone, key, initial):
    function = Named(initial=initial)
    function.name = "rooms"
    function.add(key, None, 1)
    twin = clone(function)
    assert type(twin) is Named
    assert twin.name == "rooms"
    assert twin.dtype == function.dtype
    assert listed(twin) == listed(function)
    twin.assign(NINE if key is None else key, None, 9)
    assert function.query(op="max") == initial + 1
    assert weakref.ref(function)() is function
    assert sys.getsizeof(function) > function.nbytes


@pytest.mark.parametrize(
    "change",
    [
        {"version": 1},
        {"version": 3},
        {"values": [1]},
        {"zone": 3},
        {"keys": np.arange(2)},
        {"places": 10},
        {"places": 1, "values": np.array([0.5])},
        {"more": 1},
    ],
)
def test_a_damaged_pickle(change):
    state = StepFunction([1], [1]).__reduce__()[2] | change
    with pytest.raises(ValueError, match=r"damaged|upgrade|keys for"):
        StepFunction.__new__(StepFunction).__setstate__(state)


def test_threads_see_only_whole_batches():
    """Each batch moves amounts from one place to another, so the whole area stays the same."""
    function = StepFunction()

    def write(count):
        rng = np.random.default_rng(count)
        for _ in range(60):
            starts = rng.integers(0, 10**6, 2 * count)
            function.add(starts, starts + 500, np.tile([1, -1], count))

    def read(count):
        return any(function.query(0, [2 * 10**6] * count, "sum").any() for _ in range(200))

    with ThreadPoolExecutor(5) as pool:
        jobs = [pool.submit(write, count) for count in (1, 150, 3000)]
        jobs += [pool.submit(read, count) for count in (1, 1000)]
    assert not any(job.result() for job in jobs)
    function._audit()


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_narrow_float_bounds_mean_their_decimals_in_a_batch_too(dtype):
    function = StepFunction([0], [10])
    stops = np.array([0.1, 0.7], dtype)
    assert [function.query(0, stop) for stop in stops] == [1, 7]
    assert function.query(0, stops).tolist() == [1, 7]


@pytest.mark.parametrize(("value", "places"), [(7, None), (0.25, 2), (1 / 3, None)])
def test_pickles_are_written_in_the_latest_format(value, places):
    function = StepFunction([1], [value])
    state = function.__reduce__()[2]
    assert state["version"] == 2
    assert state["places"] == places
    assert listed(pickle.loads(pickle.dumps(function))) == (0, [1], [value])
