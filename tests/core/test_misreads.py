"""Input that is easy to read as something else is read rightly, or refused with the remedy."""

import copy
import ctypes
import itertools
import math
import operator
import pickle
import uuid
from collections import namedtuple
from datetime import date

import dask.array as da
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, StepFunction, rolling
from rangecover.dask import ChunkedRangeArray

# ---- Columns that go together


def test_pandas_columns_in_different_orders():
    df = pd.DataFrame({"time": [3, 1, 2], "stop": [3, 2, 3], "paid": [1, 2, 4], "who": list("aba")})
    other = df.sort_values("time")
    s = RangeSeries(df.time, df.paid, by=df.who)
    rolling(df.paid, 2, keys=other.time.reset_index(drop=True))  # so that this call is remembered
    for call in [
        lambda: RangeSeries(df.time, other.paid, by=df.who),
        lambda: RangeSeries(df.time, df.paid, by=other[["who"]]),
        lambda: rolling(df.paid, 2, keys=other.time),
        lambda: s.extend(df.time, other.paid, by="a"),
        lambda: s.query(df.time, by=other.who),
        lambda: s.search(df.paid, by=other.who),
        lambda: RangeArray(df.paid).query(df.time, other.stop),
        lambda: RangeArray([0] * 4).__setitem__(df.time, other.paid),
        lambda: LazyRangeArray(df.paid).add(df.time, df.stop, other.paid),
        lambda: RangeGrid(np.ones((4, 4))).query((0, df.time), (other.stop, 4)),
        lambda: StepFunction(df.time, other.paid),
        lambda: StepFunction().add(df.time, df.stop, other.paid),
    ]:
        with pytest.raises(ValueError, match="same index in different orders"):
            call()
    assert RangeSeries(df.time, other.paid.to_numpy()).query(3) == 2
    assert RangeSeries(df.time, df.paid.set_axis([7, 8, 9])).query(3) == 1


def test_two_reads_of_one_query():
    with duckdb.connect() as database:
        database.sql("create table t as select range % 3 k, range x from range(6)")
        for query in "k, sum(x) x from t group by k", "* from t order by k", "k, random() x from t":
            relation = database.sql(f"select {query}")
            with pytest.raises(ValueError, match="fetch it once"):
                RangeSeries([1, 2, 3], relation.select("x"), by=relation.select("k"))
        plain = database.table("t").filter("x > 0")
        assert rolling(plain["x"], 2, by=plain["k"]).ravel().tolist() == [1, 2, 3, 5, 7]
        database.sql("set preserve_insertion_order = false")
        with pytest.raises(ValueError, match="fetch it once"):
            rolling(plain["x"], 2, by=plain["k"])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_new_columns_are_matched_by_name(frame):
    first, swapped = frame({"x": [1], "y": [10]}), frame({"y": [20, 30], "x": [2, 3]})
    a = pickle.loads(pickle.dumps(RangeArray(first)))
    a.extend(swapped)
    a.append(pd.Series({"y": 40, "x": 4}))
    a.extend([namedtuple("Row", "y x")(50, 5)])
    assert a.query().tolist() == [15, 150]
    a[:2] = swapped
    a.extend(frame({"u": [6], "v": [60]}))
    assert a.query().tolist() == [23, 230]
    s = RangeSeries([0], first, by=["a"], dtype=float)
    s.extend([1, 2], swapped, by="a")
    s.append(3, pd.Series({"y": 40, "x": 4}), by="a")
    assert s.query(by="a").tolist() == [10, 100]
    with pytest.raises(ValueError, match="rename them"):
        a.extend(frame({"y": [1], "z": [2]}))


@pytest.mark.parametrize("names", [[2023, 2024], pd.date_range("2024", periods=2), ["x", 0]])
def test_names_that_are_not_text(names):
    frame = pd.DataFrame([[1, 10]], columns=names)
    swapped = frame.iloc[:, ::-1]
    a = copy.copy(RangeArray(frame))
    a.extend(swapped)
    a.append(swapped.iloc[0])
    assert a.query().tolist() == [3, 30]


def test_a_list_of_pandas_rows():
    rows = [pd.Series({"x": 1, "y": 10}), pd.Series({"y": 20, "x": 2})]
    assert RangeArray(rows).query().tolist() == [3, 30]
    column = pd.Series([1, 2, 4], index=[7, 8, 9])
    assert RangeArray([column.iloc[:2], column.iloc[1:]]).query().tolist() == [3, 6]


@pytest.mark.parametrize(
    "frame", [pd.DataFrame, pl.DataFrame, pa.table, lambda d: duckdb.from_arrow(pa.table(d))]
)
def test_columns_of_labels_are_matched_by_name(frame):
    by, swapped = frame({"a shop": [1, 2], "till": [2, 1]}), {"till": [2, 1], "a shop": [1, 2]}
    s = copy.copy(RangeSeries([1, 2], [10, 99], by=by))
    s.extend([3, 4], [1, 2], by=frame(swapped))
    assert s.query(by=frame(swapped)).tolist() == s.query(by=by).tolist() == [11, 101]
    assert s.search(10, by=frame(swapped)).tolist() == [3, 2]


# ---- Text


@pytest.mark.parametrize("source", [list, np.array, pd.Series, pl.Series, pa.array])
def test_numbers_held_as_text(source):
    column = source(["9", "10", "n/a", "1,200.5"])
    for op in "sum", "max", "argmin", np.max:
        for call in RangeArray, lambda values, op: rolling(values, 2, op):
            with pytest.raises(TypeError, match="convert"):
                call(column, op)
    assert RangeArray(column, max).query(0, 2) == "9"
    assert RangeArray(column, "max", dtype=object).query(0, 2) == "9"
    assert RangeArray(column, operator.add).query(0, 2) == "910"
    assert copy.copy(RangeArray(column, "sum", dtype=object)).query(0, 2) == "910"
    assert RangeArray(column, "last").query(0, 2) == "10"
    assert RangeArray(source(["2024-05-31", "b7", "3"]), "max").query() == "b7"


def test_text_behind_a_missing_value_or_in_dask():
    with pytest.raises(TypeError, match="convert"):
        RangeArray(pd.Series([None, "a"], dtype=object), skipna=True)
    chunks = da.from_array(np.array(["9", "10"], object), 1)
    with pytest.raises(TypeError, match="convert"):
        ChunkedRangeArray(chunks)
    assert ChunkedRangeArray(chunks, operator.add).query() == "910"


def test_the_order_of_an_enum():
    enum = duckdb.sql("select unnest(['low', 'high', 'medium'])::enum('low', 'medium', 'high')")
    assert RangeArray(enum, "max").query().tolist() == ["high"]


# ---- Labels


def test_a_label_of_another_kind():
    s = RangeSeries([1, 2], [1, 2], by=[7, 8])
    for call in [
        lambda: s.query(by="7"),
        lambda: s.query(by=[7, "x"]),
        lambda: s.search(0, by="7"),
        lambda: s["7", 1],
        lambda: s.append(3, 4, by="7"),
        lambda: s.extend([3, 4], [4, 8], by=[9, "7"]),
        lambda: RangeSeries([1], [1], by=["7"]).append(2, 2, by=7),
        lambda: RangeSeries([1], [1], by=[("a", 7)]).query(by=("a", "7")),
    ]:
        with pytest.raises(TypeError, match="convert it"):
            call()
    assert (len(s), s.query(by=[7.0, 9, None]).tolist()) == (2, [1, 0, 0])
    s.append(3, 4, by="other")
    assert s.query(by=["other", "unseen"]).tolist() == [4, 0]


def test_text_is_a_time_among_labels_that_are_times():
    s = RangeSeries([1, 2], [1, 2], by=np.array(["2024-05-31", "2024-06-01"], "M8[D]"))
    s.append(3, 4, by="2024-05-31")
    assert (s.query(by="2024-05-31"), s.query(by=["2024-06-01", "2024-06-02"]).tolist()) == (
        5,
        [2, 0],
    )
    assert RangeSeries([1], [1], by=[("a", date(2024, 5, 31))]).query(by=("a", "2024-05-31")) == 1
    zoned = RangeSeries([1], [1], by=pd.date_range("2024-05-31", periods=1, tz="Europe/Paris"))
    assert zoned.query(by="2024-05-30T22:00Z") == 1
    for naive in "2024-05-31", date(2024, 5, 31):
        with pytest.raises(TypeError, match="zone"):
            zoned.query(by=naive)


@pytest.mark.parametrize("renew", [lambda s: s, copy.copy])
def test_the_shape_of_labels_outlives_them(renew):
    s = RangeSeries(range(5000), np.ones(5000), by=[("a", "b")] * 5000)
    s.drop_before(5000)
    s = renew(s)
    s.extend([6000, 6001], [10, 20], by=("a", "b"))
    assert s.labels.tolist() == [("a", "b")] * 2


def test_labels_inside_an_extension_type():
    storage = pa.array(list("abca")).dictionary_encode()
    by = pa.ExtensionArray.from_storage(pa.opaque(storage.type, "tag", "us"), storage)
    assert rolling([1, 2, 4, 8], 9, by=by).tolist() == [1, 2, 4, 9]


def test_ordinary_ids():
    ids = [uuid.UUID(int=256), uuid.UUID(int=2), None, uuid.UUID(int=256)]
    raw = pa.array([own and own.bytes for own in ids], pa.binary(16))
    for by, label in (raw, ids[0].bytes), (pa.ExtensionArray.from_storage(pa.uuid(), raw), ids[0]):
        assert RangeSeries(range(4), [1, 2, 4, 8], by=by).query(by=[label, None]).tolist() == [9, 4]
    wide = np.zeros((3, 2000), int)
    wide[1, -1] = 1
    assert RangeSeries(range(3), [1, 2, 4], by=wide).query(by=(0,) * 2000) == 5


def test_chunks_with_dictionaries_of_their_own_or_a_shared_one():
    shared, own = pa.array(list("abab")).dictionary_encode(), pa.array(["b"]).dictionary_encode()
    by = pa.chunked_array([shared[:2], own, shared[2:]])
    assert rolling([1] * 5, 9, by=by).tolist() == [1, 1, 2, 2, 3]


def test_one_group_does_not_block_another():
    s = RangeSeries([1, 2, 3], [1, -2, 3], by=["a", "a", "b"])
    assert (s.search(1, by="b"), s.search([1, 3], by="b", default=-1).tolist()) == (3, [3, -1])
    with pytest.raises(ValueError, match="the item at 2 is -2"):
        s.search(0, by=["b", "a"])
    s["a", 2] = 2
    assert s.search(1, by=["a", "b"]).tolist() == [2, 3]


# ---- Operations


def test_a_copy_keeps_its_function():
    s = RangeSeries([1], [{1}], operator.and_)
    s.drop_before(2)
    with pytest.raises(ValueError, match="no identity"):
        copy.copy(s).query()


@pytest.mark.parametrize("op", [np.subtract, operator.sub, operator.truediv, np.power, math.pow])
def test_functions_that_are_not_associative(op):
    for call in [
        lambda: RangeArray([10, 1, 2], op),
        lambda: rolling([10, 1, 2], 2, op),
        lambda: RangeSeries([1], [1], op),
        lambda: RangeGrid([[1]], op),
        lambda: ChunkedRangeArray(da.ones(3), op),
    ]:
        with pytest.raises(ValueError, match="not associative"):
            call()


@ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_double)] * 3)
def add_three(left, right, out):
    for k in range(3):
        out[k] = left[k] + right[k]


@pytest.mark.parametrize(("shape", "width"), [((5, 3000, 3), 9000), ((5, 2), 2), ((0, 4), 4)])
def test_a_compiled_function_for_rows_of_another_width(shape, width):
    with pytest.raises(
        ValueError, match=f"writes 3 numbers, but a row of these values has {width}"
    ):
        RangeArray(np.ones(shape), add_three)
    assert RangeArray(np.ones((5, 3)), add_three).query().tolist() == [5] * 3


def test_boxes_or_axes():
    grid = RangeGrid(np.ones((4, 4), int))
    starts, stops = [(0, 1), (2, 2)], [(1, 2), (4, 4)]
    with pytest.raises(TypeError, match="list of tuples"):
        grid.query(starts, stops)
    assert grid.query(np.array(starts).T, np.array(stops).T).tolist() == [1, 4]


# ---- Input without bounds


def doubled(times):
    nested = 1
    for _ in range(times):
        nested = (nested, nested)
    return nested


def test_nesting_has_limits():
    endless = []
    endless.append(endless)
    s = RangeSeries([1], [1], by=["a"])
    for nested in endless, doubled(40), doubled(5000):
        for call in [
            lambda x: rolling([1], 2, by=[x]),
            lambda x: s.query(by=(x,)),
            lambda x: s.append(2, 1, by=(x,)),
            lambda x: s.query([x], by="a"),
            lambda x: RangeArray([x]),
            lambda x: RangeArray([x], dtype=object),
            lambda x: RangeGrid([[x]]),
        ]:
            with pytest.raises(ValueError, match="nested"):
                call(nested)
        assert RangeArray([nested], lambda a, b: a, skipna=True).query() is nested


@pytest.mark.parametrize("vast", [range(10**9), itertools.count(), np.broadcast_to(1, 10**12)])
def test_a_column_that_is_far_too_long(vast):
    for call in [
        lambda: rolling([1, 2], 2, by=vast),
        lambda: rolling([1, 2], 2, keys=vast),
        lambda: RangeSeries([1, 2], vast),
        lambda: RangeSeries([1], [1], by=[1]).extend([1, 2], [1, 2], by=vast),
        lambda: StepFunction(vast, [1, 2]),
    ]:
        with pytest.raises(ValueError, match="far more"):
            call()
