"""The keys and bounds of a RangeSeries: numbers, times, zones and text, compared exactly."""

import datetime as dt
import itertools
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeSeries, rolling
from rangecover._input.fast_path import fast_instants
from rangecover._input.read_times import parse_iso
from rangecover._input.times import ATTOSECONDS

from .helpers import CLOSED, PARIS, is_inside, run_python
from .sources import SOURCES

# ---- Bounds

# Bounds of every type of number, around the ends of each type of keys.
NUMBERS = [
    *[-math.inf, -(10**400), -(2**63) - 1, -(2**63)],
    *[-1.5, -1, -0.0, 0, Fraction(1, 3), 0.5, 1, Decimal("1.5")],
    *[2**53, 2**53 + 1, 2.0**63, 2**63 - 1, 2**63 + 1, 2**64, 10**400, math.inf],
]


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize(
    "keys",
    [
        np.array([-(2**63), -1, 0, 0, 1, 2**53 + 1, 2**63 - 1]),
        np.array([0, 1, 2**63, 2**63 + 1, 2**64 - 1], "u8"),
        np.array([-np.inf, -1.5, -0.0, 0.0, 1 / 3, 2.0**53, 2.0**63, np.inf]),
        np.array([-1, 0.1, 1], "f4"),
    ],
    ids=lambda keys: str(keys.dtype),
)
def test_numbers_are_compared_exactly(keys, closed):
    series = RangeSeries(keys, np.ones(len(keys), int))

    def count(start, stop):
        return sum(is_inside(key, start, stop, closed) for key in keys.tolist())

    for start in [None, *NUMBERS]:
        for stop in [None, *NUMBERS]:
            if start is not None and stop is not None and start > stop:
                for bounds in [(start, stop), ([start], [stop])]:
                    with pytest.raises(ValueError, match="after the stop"):
                        series.query(*bounds)
            else:
                assert series.query(start, stop, closed=closed) == count(start, stop), (start, stop)

    arrays = [
        *[np.array([-1.5, -1, 0, 0.5, 1], dtype) for dtype in ("f8", "f2", np.longdouble)],
        *[np.array([0, 1, 2**53 + 1], dtype) for dtype in ("i8", "u8")],
        np.array([-1, 1], "i1"),
        np.array([2.0**63, np.inf]),
        np.array(NUMBERS, object),
    ]
    for bounds in arrays:
        python_bounds = (bounds.astype(float) if bounds.dtype == np.longdouble else bounds).tolist()
        counts_after = [count(bound, None) for bound in python_bounds]
        counts_before = [count(None, bound) for bound in python_bounds]
        assert series.query(bounds, closed=closed).tolist() == counts_after
        assert series.query(None, bounds, closed=closed).tolist() == counts_before


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("unit", ["D", "s", "15m", "ns"])
def test_times_are_compared_exactly(unit, closed):
    days = np.array(["1969-12-31", "2024-01-01", "2024-01-01", "2024-01-02"], "M8[D]")
    series = RangeSeries(days.astype(f"M8[{unit}]"), [1, 1, 1, 1])
    texts = ["1000-01-01", "1969-12-30T23:59:59.999999", "1969-12-31", "2024-01-01T00:00:00"]
    texts += ["2024-01-01 00:00:00.000001", "2024-01-01T12:00", "9999-01-01"]
    times = list(map(dt.datetime.fromisoformat, texts))
    keys = days.astype("M8[us]").tolist()
    expected = [sum(is_inside(key, time, None, closed) for key in keys) for time in times]
    fine = np.array(times, "M8[us]")
    for bounds in [
        texts,
        times,
        fine,
        list(fine),
        pd.Series(fine),
        pl.Series(fine),
        pa.array(fine),
    ]:
        assert series.query(bounds, closed=closed).tolist() == expected
        assert [series.query(bound, closed=closed) for bound in bounds] == expected
    tick = "2024-01-01T00:00:00.000000001"
    for bound in (tick, np.datetime64(tick), pd.Timestamp(tick), np.array([tick], "M8[ns]")):
        assert series.query(bound, closed=closed) == 1
    for bound in ("2024", "2024-01", dt.date(2024, 1, 1), np.array(["2024"], "M8[Y]")):
        assert series.query(bound, closed=closed) == expected[3]
    for earlier in (texts[4], fine[4:5], np.array([tick], "M8[ns]")):
        assert series.query(earlier, fine[5:6], closed=closed) == 0
        with pytest.raises(ValueError, match="after the stop"):
            series.query(fine[5:6], earlier)


def test_every_day_of_four_centuries():
    days = np.arange("1800-01-01", "2201-01-01", dtype="M8[D]")
    days = np.append(days, np.array(["0001-01-01", "9999-12-31"], "M8[D]"))
    assert_array_equal(RangeSeries(days.tolist(), np.ones(len(days))).keys, np.sort(days))


def test_keys_that_are_durations():
    series = RangeSeries(pd.to_timedelta([1, 60, 3600], unit="s"), [1, 2, 4])
    assert series.query("1min", dt.timedelta.max) == 6
    assert series.query(np.timedelta64(1001, "ms")) == 6
    assert series.query(["-1s", "0.5h"]).tolist() == [7, 4]


# The clocks went back, so 02:00 and 02:30 each come twice among these times.
AUTUMN = pd.date_range("2021-10-31T00:00Z", periods=4, freq="30min").tz_convert(PARIS)


@pytest.mark.parametrize(
    "source",
    [
        lambda index: index,
        pd.Series,
        list,
        lambda index: list(index.to_pydatetime()),
        lambda index: [time.isoformat() for time in index],
        lambda index: pl.Series(index.as_unit("ns")),
        pa.array,
        lambda index: pd.arrays.ArrowExtensionArray(pa.array(index)),
    ],
)
def test_zones_are_instants(source):
    series = pickle.loads(pickle.dumps(RangeSeries(source(AUTUMN[::-1]), [8, 4, 2, 1])))
    assert series.query(source(AUTUMN)).tolist() == [15, 14, 12, 8]
    assert [series.query(bound) for bound in source(AUTUMN)] == [15, 14, 12, 8]
    assert series.query("2021-10-31T01:00Z", "2021-10-30T21:30:00.000000001-0400") == 12
    assert pd.to_datetime(series.keys, utc=True).tolist() == AUTUMN.tz_convert("UTC").tolist()
    assert series[series.keys].tolist() == [1, 2, 4, 8]
    peaks = RangeSeries(source(AUTUMN), [1, 2, 9, 3], "argmax")
    assert peaks.query().timestamp() == AUTUMN[2].timestamp()

    naive_times = AUTUMN.tz_convert(None)
    naive = RangeSeries(naive_times, [1] * 4)
    for call in [
        lambda: series.query(naive_times),
        lambda: series.query(naive_times[0]),
        lambda: series.query(naive_times[0].to_numpy()),
        lambda: series.query("2021-10-31"),
        lambda: series.append(dt.datetime(2022, 1, 1), 1),
        lambda: series.drop_before(dt.date(2022, 1, 1)),
        lambda: naive.query(source(AUTUMN)),
        lambda: naive.append(next(iter(source(AUTUMN))), 1),
    ]:
        with pytest.raises(TypeError, match="zone"):
            call()


def test_zones_without_pandas():
    program = """
import sys, rangecover
key = rangecover.RangeSeries(["2024-01-01T09:00+01:00"], [1], "argmax").query()
print(repr(key.isoformat()), "pandas" in sys.modules)
"""
    assert run_python(program) == "'2024-01-01T09:00:00+01:00' False\n"


@pytest.mark.parametrize("name", SOURCES)
def test_keys_and_values_of_every_source(name):
    source = SOURCES[name]
    series = RangeSeries(source([5, 1], "i8"), source([2.0, None], "f8"), skipna=True)
    series.extend(source([3, 9], "u4"), source([4.0, 8.0], "f4"))
    assert series.query(source([0.5, 3.5], "f8"), source([6, 10], "i1")).tolist() == [6, 10]
    assert series[source([9, 3], "i8")].tolist() == [8, 4]


# ---- Text, and bounds on keys that have no type


@pytest.mark.parametrize(
    "text",
    [
        *["20240102", "now", "today", "1704067200", "2024-01-01+09:00", "2024-01-01T10.5"],
        *["2024-01-01T10:30.5", "2024-01-01x10:30", "2024-02-30", "2024-01-01T10:30:00+25:00"],
        *["2024-01T10", "2024-01-01T1030", "2024-01-01T10:30:00+01:00:30"],
    ],
)
def test_text_that_would_be_misread_is_refused(text):
    series = RangeSeries(["2024-01-01T10:00"], [1])
    for call in (series.query, series.drop_before, lambda key: RangeSeries([key], [1])):
        with pytest.raises(ValueError, match="not a time in ISO form"):
            call(text)
    assert len(series) == 1


def test_text_is_compared_to_its_last_digit():
    series = RangeSeries(["2024-01-01T00:00:00", "2024-01-01T00:00:00,5"], [1, 2])
    assert series.query("2024-01-01T00:00:00." + "0" * 30 + "1") == 2
    assert series.query("2024-01-01T00:00:00.5", "9999-12-31T23:59:59.9999999") == 2
    assert series.query("2024", "2024-02") == 3


@pytest.mark.parametrize(
    "bound",
    [
        *[10**30, Fraction(1, 3), Decimal("0.1"), dt.timedelta(1), "2024-01-01T10:00Z"],
        *[dt.date(2024, 1, 1), pd.Timestamp("2024", tz="UTC"), pd.DatetimeIndex([])],
        pa.array([1], pa.timestamp("s", "Europe/Paris")),
        pa.scalar(1, pa.timestamp("s", "Europe/Paris")),
        pl.Series([dt.datetime(2024, 1, 1, tzinfo=PARIS)]),
    ],
    ids=lambda bound: type(bound).__name__,
)
def test_keys_with_no_type_take_any_bound(bound):
    series = RangeSeries([], [])
    assert not np.any(series.query(bound, bound))
    assert not np.any(series.query(None, bound))


def test_a_first_key_in_nanoseconds_keeps_them():
    for first in (np.datetime64(0, "ns"), pd.Timestamp(0, unit="ns").as_unit("ns")):
        series = RangeSeries([], [])
        series.append(first, 1)
        series.append(np.datetime64(1, "ns"), 2)
        assert series.keys.dtype == "M8[ns]"
        assert series.query() == 3


@pytest.mark.parametrize(
    "empty", [np.array([], float), np.array([], "f4"), pd.Series([], dtype=float)]
)
def test_empty_keys_that_are_floats_stay_floats(empty):
    template = RangeSeries(empty, [])
    for add in (
        RangeSeries.append,
        lambda series, key, value: series.extend(pd.Series([key]), [value]),
    ):
        series = pickle.loads(pickle.dumps(template))
        add(series, 0, 1)
        add(series, 0.5, 2)
        assert series.keys.tolist() == [0, 0.5]


@pytest.mark.parametrize("key", [np.datetime64("2024-05-31"), 2**60 + 1])
def test_an_empty_array_of_floats_still_takes_times_and_large_integers(key):
    series = RangeSeries(np.array([]), [])
    assert series.query(key) == 0
    series.append(key, 3)
    assert series.keys[0] == key
    assert series.query(key) == 3
    assert len(rolling([], "1h", keys=np.array([]))) == 0


# The choices for each part of a time, from the year to the fraction. Valid ones come first.
ISO_PARTS = [
    ["2024", "1900", "2000", "0000", "9999", "1969", "202", "２０２４"],  # noqa: RUF001
    ["-02", "-02", "-12", "-04", "-13", "-00", "-1", ""],
    ["-29", "-28", "-01", "-31", "-30", "-00", ""],
    ["T23", " 00", "T09", "T24", "t09", "T", ""],
    [":59", ":00", ":07", ":60", "59", ""],
    [":59", ":00", ":60", ""],
    ["", "", ".5", ",000001", ".123456789", ".1234567891", "."],
]
ISO_ZONES = ["", "", "", "Z", " Z", "+01", "-0930", " +23:59", "+24:00", "+01:", " ", "\0"]


def random_iso_text(rng):
    """Return the first few parts of a time, and a zone. The text may not be valid."""

    def choose(choices):
        return choices[int(len(choices) * rng.random() ** 2)]  # which favours the first ones

    part_count = rng.integers(1, 12)  # often more than there are, which gives them all
    parts = [choose(choices) for choices in ISO_PARTS]
    return "".join(parts[:part_count]) + choose(ISO_ZONES)


def exact_count(text, unit, zoned):
    """Return the time in a text as an int64 count of a unit, or None if it is not one."""
    try:
        time = parse_iso(text)
    except ValueError:
        return None
    count, remainder = divmod(time.attoseconds, ATTOSECONDS[unit])
    has_zone = time.zone is not None
    if remainder != 0 or abs(count) >= 2**63 or has_zone != zoned:
        return None
    return count


def test_the_compiled_reader_of_iso_text_agrees_with_the_exact_one(rng):
    valid_count = 0
    for _ in range(4000):
        text = random_iso_text(rng)
        for unit, zoned in itertools.product(["us", "ns"], [False, True]):
            expected = exact_count(text, unit, zoned)
            times = fast_instants([text], np.dtype(f"M8[{unit}]"), zoned)
            if expected is None:
                assert times is None, text
            else:
                assert times.view("i8").tolist() == [expected], text
                valid_count += 1
    assert valid_count > 500


@pytest.mark.parametrize("source", [list, np.array, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("ending", ["", ".000000001", "+02:00"])
def test_a_column_of_keys_as_text(source, ending):
    times = np.arange("2024-05-31T09:00:00", "2024-05-31T10", dtype="M8[s]")
    text = source([f"{time}{ending}" for time in times])
    series = RangeSeries(text, np.ones(3600))
    assert series.query(text, None).tolist() == list(range(3600, 0, -1))
    assert pd.Timestamp(series.keys[7]) == pd.Timestamp(f"{times[7]}{ending}")


@pytest.mark.parametrize("window", ["3m", "1d 3m"])
def test_m_is_minutes(window):
    times = np.array([0, 2, 4], "M8[m]")
    sums = rolling([1, 2, 4], window, keys=times)
    assert sums.tolist() == rolling([1, 2, 4], f"{window}in", keys=times).tolist()


@pytest.mark.parametrize("window", ["3Min", "3 MINUTES", "180Sec", "0h3m", "2m60s"])
def test_other_spellings_of_minutes(window):
    assert rolling([1, 2, 4], window, keys=np.array([0, 2, 4], "M8[m]")).tolist() == [1, 3, 6]


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_a_float64_that_equals_a_narrow_key_means_that_key(dtype):
    keys = np.array([-0.7, 0.1, 0.3, 2050], dtype)
    series = RangeSeries(keys, [1, 2, 4, 8])
    for bounds in (keys.tolist(), [-0.7, 0.1, 0.3, 2050]):
        assert [series[bound] for bound in bounds] == [1, 2, 4, 8]
        assert series[bounds].tolist() == [1, 2, 4, 8]
    assert series.query(-1e300, 1e300) == 15
    assert series.query([-1e300], [1e300]).tolist() == [15]
