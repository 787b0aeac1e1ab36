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
ZONED = {
    "list": lambda times: times,
    "pandas": lambda times: pd.Series(pd.to_datetime(times, utc=True)).dt.tz_convert(BERLIN),
    "Timestamps": lambda times: list(ZONED["pandas"](times)),
    "pandas on Arrow": lambda times: ZONED["pandas"](times).astype(
        pd.ArrowDtype(pa.timestamp("us", "Europe/Berlin"))
    ),
}
each_source = pytest.mark.parametrize("source", ZONED.values(), ids=ZONED)


def same_time(one, other):
    return (one.timestamp(), one.utcoffset()) == (other.timestamp(), other.utcoffset())


@pytest.mark.parametrize("text", ["20240102", "now", "today", "2024-13-01", "01/02/2024"])
def test_text_that_is_not_iso_is_refused_everywhere(text):
    a, s = RangeArray([NAIVE], "max", dtype="M8[s]"), RangeSeries([NAIVE], [1], by=[NAIVE])
    for call in [
        lambda: RangeArray([text], "max", dtype="M8[s]"),
        lambda: RangeArray(np.array([text]), "max", dtype="M8[s]"),
        lambda: a.append(text),
        lambda: a.search(text),
        lambda: RangeSeries([text], [1]),
        lambda: s.query(text, by=NAIVE),
        lambda: s.query([text], by=NAIVE),
    ]:
        with pytest.raises(ValueError, match="ISO form"):
            call()
    with pytest.raises(TypeError, match="has text"):
        s.query(by=text)


@each_source
def test_zoned_values_are_numbers_and_come_back_in_their_zone(source):
    values = source([EARLIER, LATER, None])
    kind = type(values[0])
    a = pickle.loads(pickle.dumps(RangeArray(values, "max", skipna=True)))
    assert a.dtype.kind == "M"
    found = [a.query(), a.query([0], 3)[0], a[1], a[1:2][0], np.asarray(a)[1], list(a)[1]]
    found += [rolling(values, 2, "max", skipna=True)[1], RangeArray(a, "last").query(0, 2)]
    found += [RangeSeries([1, 2, 3], values, "max")[2], RangeArray(values, "max").query(0, 2)]
    assert all(same_time(time, LATER) and type(time) is kind for time in found)
    assert (RangeArray(values, "argmax", skipna=True).query(), a.search(EARLIER)) == (1, 1)
    assert a.max_right(0, lambda latest: latest.utcoffset() == EARLIER.utcoffset()) == 1
    mean = RangeArray(values, "mean", skipna=True).query()
    assert mean.timestamp() == EARLIER.timestamp() + 22.5 * 60
    assert pd.isna(a.query(2, 3))
    assert a.query([0, 1], 1, default=None)[1] is None


def test_a_stream_of_zoned_values_and_the_gaps_among_results():
    s = RangeSeries([], pd.Series([], dtype="datetime64[us, UTC]"), "last", dtype="M8[us]")
    s.append(1, LATER)
    assert s.query() == np.datetime64("2024-10-27T01:15")
    assert pd.Series(rolling([EARLIER, LATER], 2, "max", min_count=2)).dtype.tz == BERLIN


def test_folds_among_objects_and_in_grids():
    other = datetime(2024, 1, 1, tzinfo=timezone.utc)
    assert RangeArray([EARLIER, LATER], "max", dtype=object).query() is LATER
    assert RangeArray([other, LATER, EARLIER], "max").query() is LATER
    grid = RangeGrid([[EARLIER, LATER], [EARLIER, EARLIER]], "max")
    assert all(same_time(time, LATER) for time in (grid.query(), grid[0, 1], grid[0][1]))


@each_source
def test_zoned_and_naive_times_never_mix(source):
    zoned, naive = (
        RangeArray(source([EARLIER]), "max"),
        RangeArray(np.array([NAIVE], "M8[s]"), "max"),
    )
    for array, good, bads in [
        (zoned, "2025-01-01T00:00Z", [NAIVE, np.datetime64(NAIVE), "2024-05-31"]),
        (naive, "2025-01-01", [LATER, pd.Timestamp(LATER), "2024-05-31T00:00+02:00"]),
    ]:
        for bad in bads:
            for call in array.append, array.search, lambda x, a=array: a.extend([x]):
                with pytest.raises(TypeError, match="zone"):
                    call(bad)
        array.extend([None, good])
        assert len(array) == 3
    with pytest.raises(TypeError, match="zone"):
        naive.extend(source([LATER]))
    with pytest.raises(TypeError, match="zone"):
        RangeArray([NAIVE, LATER], "max", dtype="M8[s]")


@pytest.mark.parametrize("options", [{}, {"dtype": "M8[ns]"}])
def test_times_that_come_back_in_utc_can_go_in_again(options):
    a = RangeArray(pl.Series([EARLIER]), "max", **options)
    assert a.query() == np.datetime64("2024-10-27T00:30")
    a.append(LATER)
    a.append(a[0])
    assert a.query() == np.datetime64("2024-10-27T01:15")
    with pytest.raises(TypeError, match="zone"):
        a.append(NAIVE)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_default_of_nan_is_nat(zone):
    t = pd.Series(pd.date_range("2024-05-31", periods=3, tz=zone))
    nat = pd.NaT if zone else np.datetime64("NaT", "us")
    for op in "last", "argmax":
        s = RangeSeries(t, t, op)
        batch = s.query(None, t, default=np.nan)
        assert batch.dtype == (object if zone else t.dtype)
        assert pd.isna(batch).tolist() == [True, False, False]
        assert type(batch[0]) is type(s.query(None, t[0], default=np.nan)) is type(nat)


def test_times_of_day_as_keys():
    keys = [time(9), time(9, 20), time(10, 10)]
    for column in keys, pl.Series(keys), pd.Series(keys):
        assert rolling([1, 2, 4], "1h", keys=column).tolist() == [1, 3, 6]
        s = RangeSeries(column, [1, 2, 4])
        assert s.query(time(9, 10), time(11)) == s.query("09:10", [timedelta(hours=11)])[0] == 6


def test_a_frame_of_one_column_as_keys_and_bounds():
    table = duckdb.sql("select make_timestamp(range * 1000000) t, range x from range(3)")
    assert rolling([1, 2, 4], "2s", keys=table["t"]).tolist() == [1, 3, 6]
    s = RangeSeries(table["t"], [1, 2, 4], by=table["x"])
    assert s.query(table["t"], by=[0, 1, 0]).tolist() == [1, 2, 0]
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
    s = RangeSeries(np.array(["1969-12-01", "2024-03-01", "2024-03-02"], "M8[D]"), [1, 2, 4])
    months = np.array(["1969-11", "1970-01", "2024-03", "2024-04"], "M8[M]")
    assert s.query(list(months)).tolist() == s.query(months).tolist() == [7, 6, 6, 0]
    assert s.query([datetime(2024, 3, 1, 12), "2024-03-01T00:00:00.000000001"]).tolist() == [4, 4]


def test_the_first_bad_duration_in_a_list_is_named():
    s = RangeSeries([timedelta(hours=1)], [1])
    with pytest.raises(ValueError, match="'bad 0' is not a duration"):
        s.query(["1h", *(f"bad {k}" for k in range(50))])
