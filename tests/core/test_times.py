"""Keys, bounds, labels and values follow the same rules for text, zones and folds."""

import pickle
from datetime import datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rangecover import RangeArray, RangeGrid, RangeSeries, StepFunction, rolling

BERLIN = ZoneInfo("Europe/Berlin")
# The clocks go back at 03:00, so the second of these is 45 minutes after the first.
EARLIER = datetime(2024, 10, 27, 2, 30, tzinfo=BERLIN)
LATER = datetime(2024, 10, 27, 2, 15, fold=1, tzinfo=BERLIN)
NAIVE = datetime(2024, 5, 31)
# Each of these turns a list of zoned datetimes into the same times from another source.
ZONED = {
    "list": lambda times: times,
    "pandas": lambda times: pd.Series(pd.to_datetime(times, utc=True)).dt.tz_convert(BERLIN),
    "Timestamps": lambda times: list(ZONED["pandas"](times)),
    "pandas on Arrow": lambda times: ZONED["pandas"](times).astype(
        pd.ArrowDtype(pa.timestamp("us", "Europe/Berlin"))
    ),
}
each_source = pytest.mark.parametrize("source", ZONED.values(), ids=ZONED)


def same_time(actual, expected):
    """Compare instants and offsets. Within one zone, `==` would ignore the folds."""
    return actual.timestamp() == expected.timestamp() and actual.utcoffset() == expected.utcoffset()


@pytest.mark.parametrize("text", ["20240102", "now", "today", "2024-13-01", "01/02/2024"])
def test_text_that_is_not_iso_is_refused_everywhere(text):
    array = RangeArray([NAIVE], "max", dtype="M8[s]")
    series = RangeSeries([NAIVE], [1], by=[NAIVE])
    for call in [
        lambda: RangeArray([text], "max", dtype="M8[s]"),
        lambda: RangeArray(np.array([text]), "max", dtype="M8[s]"),
        lambda: array.append(text),
        lambda: array.search(text),
        lambda: RangeSeries([text], [1]),
        lambda: series.query(text, by=NAIVE),
        lambda: series.query([text], by=NAIVE),
    ]:
        with pytest.raises(ValueError, match="ISO form"):
            call()
    with pytest.raises(TypeError, match="has text"):
        series.query(by=text)


@each_source
def test_zoned_values_are_numbers_and_come_back_in_their_zone(source):
    values = source([EARLIER, LATER, None])
    time_type = type(values[0])
    array = pickle.loads(pickle.dumps(RangeArray(values, "max", skipna=True)))
    assert array.dtype.kind == "M"
    latest_times = [
        array.query(),
        array.query([0], 3)[0],
        array[1],
        array[1:2][0],
        np.asarray(array)[1],
        list(array)[1],
        rolling(values, 2, "max", skipna=True)[1],
        RangeArray(array, "last").query(0, 2),
        RangeSeries([1, 2, 3], values, "max")[2],
        RangeArray(values, "max").query(0, 2),
    ]
    for latest in latest_times:
        assert same_time(latest, LATER)
        assert type(latest) is time_type
    assert RangeArray(values, "argmax", skipna=True).query() == 1
    assert array.search(EARLIER) == 1
    assert array.max_right(0, lambda latest: latest.utcoffset() == EARLIER.utcoffset()) == 1
    mean = RangeArray(values, "mean", skipna=True).query()
    assert mean.timestamp() == EARLIER.timestamp() + 22.5 * 60
    assert pd.isna(array.query(2, 3))
    assert array.query([0, 1], 1, default=None)[1] is None


def test_a_stream_of_zoned_values_and_the_gaps_among_results():
    series = RangeSeries([], pd.Series([], dtype="datetime64[us, UTC]"), "last", dtype="M8[us]")
    series.append(1, LATER)
    assert series.query() == np.datetime64("2024-10-27T01:15")
    assert pd.Series(rolling([EARLIER, LATER], 2, "max", min_count=2)).dtype.tz == BERLIN


def test_folds_among_objects_and_in_grids():
    in_utc = datetime(2024, 1, 1, tzinfo=timezone.utc)
    assert RangeArray([EARLIER, LATER], "max", dtype=object).query() is LATER
    assert RangeArray([in_utc, LATER, EARLIER], "max").query() is LATER
    grid = RangeGrid([[EARLIER, LATER], [EARLIER, EARLIER]], "max")
    assert all(same_time(time, LATER) for time in (grid.query(), grid[0, 1], grid[0][1]))


@each_source
def test_zoned_and_naive_times_never_mix(source):
    zoned = RangeArray(source([EARLIER]), "max")
    naive = RangeArray(np.array([NAIVE], "M8[s]"), "max")
    for array, good_time, bad_times in [
        (zoned, "2025-01-01T00:00Z", [NAIVE, np.datetime64(NAIVE), "2024-05-31"]),
        (naive, "2025-01-01", [LATER, pd.Timestamp(LATER), "2024-05-31T00:00+02:00"]),
    ]:
        for bad_time in bad_times:
            for method, argument in [
                (array.append, bad_time),
                (array.search, bad_time),
                (array.extend, [bad_time]),
            ]:
                with pytest.raises(TypeError, match="zone"):
                    method(argument)
        array.extend([None, good_time])
        assert len(array) == 3
    with pytest.raises(TypeError, match="zone"):
        naive.extend(source([LATER]))
    with pytest.raises(TypeError, match="zone"):
        RangeArray([NAIVE, LATER], "max", dtype="M8[s]")


@pytest.mark.parametrize("options", [{}, {"dtype": "M8[ns]"}])
def test_times_that_come_back_in_utc_can_go_in_again(options):
    array = RangeArray(pl.Series([EARLIER]), "max", **options)
    assert array.query() == np.datetime64("2024-10-27T00:30")
    array.append(LATER)
    array.append(array[0])
    assert array.query() == np.datetime64("2024-10-27T01:15")
    with pytest.raises(TypeError, match="zone"):
        array.append(NAIVE)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_default_of_nan_is_nat(zone):
    times = pd.Series(pd.date_range("2024-05-31", periods=3, tz=zone))
    nat = pd.NaT if zone else np.datetime64("NaT", "us")
    for op in "last", "argmax":
        series = RangeSeries(times, times, op)
        batch = series.query(None, times, default=np.nan)
        assert batch.dtype == (object if zone else times.dtype)
        assert pd.isna(batch).tolist() == [True, False, False]
        assert type(batch[0]) is type(nat)
        assert type(series.query(None, times[0], default=np.nan)) is type(nat)


def test_times_of_day_as_keys():
    keys = [time(9), time(9, 20), time(10, 10)]
    for column in keys, pl.Series(keys), pd.Series(keys):
        assert rolling([1, 2, 4], "1h", keys=column).tolist() == [1, 3, 6]
        series = RangeSeries(column, [1, 2, 4])
        assert series.query(time(9, 10), time(11)) == 6
        assert series.query("09:10", [timedelta(hours=11)])[0] == 6


def test_a_frame_of_one_column_as_keys_and_bounds():
    table = duckdb.sql("select make_timestamp(range * 1000000) t, range x from range(3)")
    assert rolling([1, 2, 4], "2s", keys=table["t"]).tolist() == [1, 3, 6]
    series = RangeSeries(table["t"], [1, 2, 4], by=table["x"])
    assert series.query(table["t"], by=[0, 1, 0]).tolist() == [1, 2, 0]
    assert len(StepFunction(table["t"], table["x"])) == 2


@pytest.mark.parametrize(
    ("offset", "days"),
    [
        (pd.DateOffset(days=2), 2),
        (pd.DateOffset(weeks=1, hours=-24), 6),
        (3 * pd.DateOffset(), 3),
        (pd.offsets.Week(1), 7),
        (pd.offsets.Day(2), 2),
    ],
)
def test_offsets_of_a_fixed_length(offset, days):
    assert rolling([1] * 9, offset, keys=np.arange(9).astype("M8[D]")).max() == days


@pytest.mark.parametrize(
    "offset", [pd.DateOffset(months=1), pd.DateOffset(day=1), pd.offsets.Week(weekday=0)]
)
def test_offsets_that_follow_the_calendar(offset):
    with pytest.raises(ValueError, match="follows the calendar"):
        rolling([1], offset, keys=[NAIVE])


def test_lists_of_bounds_in_other_units():
    series = RangeSeries(np.array(["1969-12-01", "2024-03-01", "2024-03-02"], "M8[D]"), [1, 2, 4])
    months = np.array(["1969-11", "1970-01", "2024-03", "2024-04"], "M8[M]")
    assert series.query(list(months)).tolist() == [7, 6, 6, 0]
    assert series.query(months).tolist() == [7, 6, 6, 0]
    assert series.query([datetime(2024, 3, 1, 12), "2024-03-01T00:00:00.000000001"]).tolist() == [
        4,
        4,
    ]


def test_the_first_bad_duration_in_a_list_is_named():
    series = RangeSeries([timedelta(hours=1)], [1])
    with pytest.raises(ValueError, match="'bad 0' is not a duration"):
        series.query(["1h", *(f"bad {k}" for k in range(50))])
