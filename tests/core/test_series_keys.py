"""The keys and bounds of a RangeSeries: numbers, times, zones and text, compared exactly."""

import datetime as dt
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

from .helpers import CLOSED, PARIS, is_inside, python_run_by, run_python
from .sources import SOURCES

# ---- Bounds

NUMBERS = [-math.inf, -(10**400), -(2**63) - 1, -(2**63), -1.5, -1, -0.0, 0, Fraction(1, 3), 0.5, 1]
NUMBERS += [
    Decimal("1.5"),
    2**53,
    2**53 + 1,
    2.0**63,
    2**63 - 1,
    2**63 + 1,
    2**64,
    10**400,
    math.inf,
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
    s = RangeSeries(keys, np.ones(len(keys), int))
    count = lambda a, b: sum(is_inside(key, a, b, closed) for key in keys.tolist())
    for start in [None, *NUMBERS]:
        for stop in [None, *NUMBERS]:
            if start is not None and stop is not None and start > stop:
                for bounds in [(start, stop), ([start], [stop])]:
                    with pytest.raises(ValueError, match="after the stop"):
                        s.query(*bounds)
            else:
                assert s.query(start, stop, closed=closed) == count(start, stop), (start, stop)
    arrays = [np.array([-1.5, -1, 0, 0.5, 1], t) for t in ("f8", "f2", "g")]
    arrays += [np.array([0, 1, 2**53 + 1], t) for t in ("i8", "u8")] + [np.array([-1, 1], "i1")]
    for bounds in [*arrays, np.array([2.0**63, np.inf]), np.array(NUMBERS, object)]:
        exact = [float(b) if isinstance(b, np.longdouble) else b for b in bounds.tolist()]
        assert s.query(bounds, closed=closed).tolist() == [count(b, None) for b in exact]
        assert s.query(None, bounds, closed=closed).tolist() == [count(None, b) for b in exact]


@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize("unit", ["D", "s", "15m", "ns"])
def test_times_are_compared_exactly(unit, closed):
    days = np.array(["1969-12-31", "2024-01-01", "2024-01-01", "2024-01-02"], "M8[D]")
    s = RangeSeries(days.astype(f"M8[{unit}]"), [1, 1, 1, 1])
    texts = ["1000-01-01", "1969-12-30T23:59:59.999999", "1969-12-31", "2024-01-01T00:00:00"]
    texts += ["2024-01-01 00:00:00.000001", "2024-01-01T12:00", "9999-01-01"]
    times, keys = list(map(dt.datetime.fromisoformat, texts)), days.astype("M8[us]").tolist()
    want = [sum(is_inside(key, time, None, closed) for key in keys) for time in times]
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
        assert s.query(bounds, closed=closed).tolist() == want
        assert [s.query(bound, closed=closed) for bound in bounds] == want
    tick = "2024-01-01T00:00:00.000000001"
    for bound in (tick, np.datetime64(tick), pd.Timestamp(tick), np.array([tick], "M8[ns]")):
        assert s.query(bound, closed=closed) == 1
    for bound in ("2024", "2024-01", dt.date(2024, 1, 1), np.array(["2024"], "M8[Y]")):
        assert s.query(bound, closed=closed) == want[3]
    for earlier in (texts[4], fine[4:5], np.array([tick], "M8[ns]")):
        assert s.query(earlier, fine[5:6], closed=closed) == 0
        with pytest.raises(ValueError, match="after the stop"):
            s.query(fine[5:6], earlier)


def test_every_day_of_four_centuries():
    days = np.arange("1800-01-01", "2201-01-01", dtype="M8[D]")
    days = np.append(days, np.array(["0001-01-01", "9999-12-31"], "M8[D]"))
    assert_array_equal(RangeSeries(days.tolist(), np.ones(len(days))).keys, np.sort(days))


def test_keys_that_are_durations():
    s = RangeSeries(pd.to_timedelta([1, 60, 3600], unit="s"), [1, 2, 4])
    assert s.query("1min", dt.timedelta.max) == s.query(np.timedelta64(1001, "ms")) == 6
    assert s.query(["-1s", "0.5h"]).tolist() == [7, 4]


# The clocks went back, so each of these half hours has a twin.
AUTUMN = pd.date_range("2021-10-31T00:00Z", periods=4, freq="30min").tz_convert(PARIS)


@pytest.mark.parametrize(
    "make",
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
def test_zones_are_instants(make):
    s = pickle.loads(pickle.dumps(RangeSeries(make(AUTUMN[::-1]), [8, 4, 2, 1])))
    assert s.query(make(AUTUMN)).tolist() == [15, 14, 12, 8]
    assert [s.query(bound) for bound in make(AUTUMN)] == [15, 14, 12, 8]
    assert s.query("2021-10-31T01:00Z", "2021-10-30T21:30:00.000000001-0400") == 12
    assert pd.to_datetime(s.keys, utc=True).tolist() == AUTUMN.tz_convert("UTC").tolist()
    assert s[s.keys].tolist() == [1, 2, 4, 8]
    peaks = RangeSeries(make(AUTUMN), [1, 2, 9, 3], "argmax")
    assert peaks.query().timestamp() == AUTUMN[2].timestamp()
    naive, bare = RangeSeries(AUTUMN.tz_convert(None), [1] * 4), AUTUMN.tz_convert(None)
    for use in [
        lambda: s.query(bare),
        lambda: s.query(bare[0]),
        lambda: s.query(bare[0].to_numpy()),
        lambda: s.query("2021-10-31"),
        lambda: s.append(dt.datetime(2022, 1, 1), 1),
        lambda: s.drop_before(dt.date(2022, 1, 1)),
        lambda: naive.query(make(AUTUMN)),
        lambda: naive.append(next(iter(make(AUTUMN))), 1),
    ]:
        with pytest.raises(TypeError, match="zone"):
            use()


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
    s = RangeSeries(source([5, 1], "i8"), source([2.0, None], "f8"), skipna=True)
    s.extend(source([3, 9], "u4"), source([4.0, 8.0], "f4"))
    assert s.query(source([0.5, 3.5], "f8"), source([6, 10], "i1")).tolist() == [6, 10]
    assert s[source([9, 3], "i8")].tolist() == [8, 4]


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
    s = RangeSeries(["2024-01-01T10:00"], [1])
    for use in (s.query, s.drop_before, lambda key: RangeSeries([key], [1])):
        with pytest.raises(ValueError, match="not a time in ISO form"):
            use(text)
    assert len(s) == 1


def test_text_is_compared_to_its_last_digit():
    s = RangeSeries(["2024-01-01T00:00:00", "2024-01-01T00:00:00,5"], [1, 2])
    assert s.query("2024-01-01T00:00:00." + "0" * 30 + "1") == 2
    assert s.query("2024-01-01T00:00:00.5", "9999-12-31T23:59:59.9999999") == 2
    assert s.query("2024", "2024-02") == 3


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
    s = RangeSeries([], [])
    assert not np.any(s.query(bound, bound))
    assert not np.any(s.query(None, bound))


def test_a_first_key_in_nanoseconds_keeps_them():
    for first in (np.datetime64(0, "ns"), pd.Timestamp(0, unit="ns").as_unit("ns")):
        s = RangeSeries([], [])
        s.append(first, 1)
        s.append(np.datetime64(1, "ns"), 2)
        assert (s.keys.dtype, s.query()) == ("M8[ns]", 3)


@pytest.mark.parametrize(
    "empty", [np.array([], float), np.array([], "f4"), pd.Series([], dtype=float)]
)
def test_empty_keys_that_are_floats_stay_floats(empty):
    made = RangeSeries(empty, [])
    for add in RangeSeries.append, lambda s, key, value: s.extend(pd.Series([key]), [value]):
        s = pickle.loads(pickle.dumps(made))
        add(s, 0, 1)
        add(s, 0.5, 2)
        assert s.keys.tolist() == [0, 0.5]


@pytest.mark.parametrize("key", [np.datetime64("2024-05-31"), 2**60 + 1])
def test_but_an_empty_array_still_takes_times_and_large_integers(key):
    s = RangeSeries(np.array([]), [])
    assert s.query(key) == 0
    s.append(key, 3)
    assert (s.keys[0], s.query(key)) == (key, 3)
    assert len(rolling([], "1h", keys=np.array([]))) == 0


def test_the_compiled_reader_of_iso_text_agrees_with_the_exact_one(rng):
    parts = [
        ["2024", "1900", "2000", "0000", "9999", "1969", "202", "２０２４"],  # noqa: RUF001
        ["-02", "-02", "-12", "-04", "-13", "-00", "-1", ""],
        ["-29", "-28", "-01", "-31", "-30", "-00", ""],
        ["T23", " 00", "T09", "T24", "t09", "T", ""],
        [":59", ":00", ":07", ":60", "59", ""],
        [":59", ":00", ":60", ""],
        ["", "", ".5", ",000001", ".123456789", ".1234567891", "."],
        ["", "", "", "Z", " Z", "+01", "-0930", " +23:59", "+24:00", "+01:", " ", "\0"],
    ]
    valid = 0
    for _ in range(4000):
        count = rng.integers(1, 12)
        chosen = [options[int(len(options) * rng.random() ** 2)] for options in parts]
        text = "".join(chosen[: min(count, 7)]) + chosen[7]
        try:
            want, zone = parse_iso(text)
        except ValueError:
            want = None
        for unit, step in ("us", 10**12), ("ns", 10**9):
            for zoned in False, True:
                got = fast_instants([text], np.dtype(f"M8[{unit}]"), zoned)
                is_held = want is not None and want % step == 0 and abs(want // step) < 2**63
                assert (got is not None) == (is_held and zoned == (zone is not None)), text
                if got is not None:
                    assert int(got.view("i8")[0]) * step == want
                    valid += 1
    assert valid > 500


@pytest.mark.parametrize("source", [list, np.array, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("ending", ["", ".000000001", "+02:00"])
def test_keys_as_text_take_no_python_for_each(source, ending):
    times = np.arange("2024-05-31T09:00:00", "2024-05-31T10", dtype="M8[s]")
    text = source([f"{time}{ending}" for time in times])
    assert len(python_run_by(lambda: RangeSeries(text, np.ones(3600)))) < 1000
    s = RangeSeries(text, np.ones(3600))
    assert len(python_run_by(lambda: s.query(text, None))) < 1000
    assert s.query(text, None).tolist() == list(range(3600, 0, -1))
    assert pd.Timestamp(s.keys[7]) == pd.Timestamp(f"{times[7]}{ending}")


@pytest.mark.parametrize("window", ["3m", "1d 3m"])
def test_m_is_minutes(window):
    times = np.array([0, 2, 4], "M8[m]")
    got = rolling([1, 2, 4], window, keys=times)
    assert got.tolist() == rolling([1, 2, 4], f"{window}in", keys=times).tolist()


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
