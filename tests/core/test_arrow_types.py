"""Arrow's nested types, whose order, zone and width are those of their innermost values."""

import datetime as dt
import operator
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray, RangeSeries

LEVELS = ["low", "medium", "high"]


def levels(codes, index_type=None):
    return pa.DictionaryArray.from_arrays(pa.array(codes, index_type), LEVELS, ordered=True)


def in_runs(values):
    return pa.RunEndEncodedArray.from_arrays(2 * np.arange(1, len(values) + 1, dtype="i4"), values)


@pytest.mark.parametrize(
    "nest",
    [
        lambda inner: pa.FixedSizeListArray.from_arrays(inner, 2),
        lambda inner: pa.ListArray.from_arrays([0, 2, 4], inner),
        lambda inner: pa.LargeListArray.from_arrays([0, 2, 4], inner),
        lambda inner: pa.FixedSizeListArray.from_arrays(in_runs(inner), 4),
        lambda inner: pa.table({"a": pa.FixedSizeListArray.from_arrays(inner, 2)}),
        lambda inner: pd.Series(
            pd.arrays.ArrowExtensionArray(pa.ListArray.from_arrays([0, 2, 4], inner))
        ),
    ],
)
def test_an_order_at_any_depth(nest):
    values = nest(levels([1, 1, 2, 2]))
    assert set(RangeArray(values, "max").query().flat) == {"high"}
    assert set(RangeArray(values, "argmin").query().flat) == {0}


def test_an_order_in_runs_and_in_polars():
    assert RangeArray(in_runs(levels([1, 2, 0])), "max").query() == "high"
    rows = pl.Series([["medium", "low"], ["high", "high"]], dtype=pl.Array(pl.Enum(LEVELS), 2))
    assert RangeArray(rows, "max").query().tolist() == ["high", "high"]


@pytest.mark.parametrize("index_type", [pa.uint8(), pa.uint64(), pa.int64()])
def test_any_type_of_index(index_type):
    assert RangeArray(levels([1, None, 2], index_type), "max", skipna=True).query() == "high"


@pytest.mark.parametrize("nest", [in_runs, lambda times: in_runs(times.dictionary_encode())])
def test_a_zone_at_any_depth(nest):
    noon = dt.datetime(2024, 5, 31, 12, tzinfo=ZoneInfo("Asia/Tokyo"))
    s = RangeSeries(nest(pa.array([noon], pa.timestamp("s", "Asia/Tokyo"))), [1, 2])
    assert s.query(noon, closed="both") == 3
    assert s.keys[0].utcoffset() == dt.timedelta(hours=9)


def test_a_zone_that_this_system_does_not_know():
    keys = pa.array([0], pa.timestamp("s", "Mars/Olympus"))
    with pytest.warns(UserWarning, match=r"'Mars/Olympus'.*UTC.*tzdata"):
        s = RangeSeries(keys, [1])
    assert s.keys[0] == dt.datetime(1970, 1, 1, tzinfo=dt.timezone.utc)


@pytest.mark.skipif(not hasattr(pa, "opaque"), reason="needs a later pyarrow")
def test_an_extension_type_is_exact_or_refused():
    kind = pa.opaque(pa.int64(), "ids", "vendor")
    ids = pa.ExtensionArray.from_storage(kind, pa.array([2**53 + 1, None]))
    in_pandas = [pd.Series(pd.arrays.ArrowExtensionArray(ids))] if pd.__version__ >= "3" else []
    for values in ids, pa.chunked_array([ids]), *in_pandas:
        assert RangeArray(values, "max", skipna=True).query() == 2**53 + 1
        assert RangeArray(values, lambda left, right: left).query() == 2**53 + 1
    for op in "max", lambda left, right: left:
        with pytest.raises(TypeError, match="opaque"):
            RangeArray(pa.table({"id": ids}), op)


@pytest.mark.parametrize(
    "rows",
    [[[1, 2], []], [[], [1, 2]], [[1], [1, 2]], [[[1]], [[]]], [[[1, 2]], None, [[3]]]],
)
def test_ragged_lists_are_refused_however_they_are_cut(rows):
    whole = pa.array(rows)
    for values in whole, pa.chunked_array([whole[k : k + 1] for k in range(len(rows))]):
        with pytest.raises(TypeError, match="different lengths"):
            RangeArray(values)


@pytest.mark.parametrize("rows", [[[1, 2], None, [3, 4]], [None, [[1], [2]], [None, [4]]]])
def test_missing_rows_are_read_however_they_are_cut(rows):
    whole = pa.array(rows)
    cut = pa.chunked_array([whole[:0], *(whole[k : k + 1] for k in range(len(rows)))])
    assert_array_equal(RangeArray(cut), RangeArray(whole))
    assert np.nansum(np.asarray(RangeArray(cut))) == (10 if rows[0] else 7)


@pytest.mark.parametrize("kind", ["string", "large_string", "string_view", "binary", "binary_view"])
def test_strings_of_every_layout(kind):
    words = ["skipped", "", "é" * 6, "long enough to lie in another buffer", "z"]
    words = words if "string" in kind else [word.encode() for word in words]
    values = pa.array([*words, None], getattr(pa, kind)())[1:]
    assert RangeArray(values[:4], operator.add).query(0, 4) == words[1].join(words[1:])
    assert RangeArray(values, "count").query() == 4
