"""Real columns: tables, orders, zones and tensors. test_sources.py has the matrix."""

import copy
import datetime as dt
import inspect
import operator
import pickle
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from rangecover import RangeArray

from .exact import plain, reduce_exactly
from .helpers import KINDS, MODULAR, item_of, run_python, some_ranges
from .sources import Stream

B = 2**53


# ---- Tables

TABLES = {
    "rows": lambda columns: list(zip(*columns.values(), strict=True)),
    "pandas": lambda columns: pd.DataFrame({k: pd.array(v) for k, v in columns.items()}),
    "polars": pl.DataFrame,
    "table": pa.table,
    "batch": pa.record_batch,
    "stream": lambda columns: Stream(pa.table(columns)),
    "duckdb": lambda columns: duckdb.from_arrow(pa.table(columns)),
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
@pytest.mark.parametrize("ids", [[7, 9, 8], [7, None, 8], [B, B + 1, 3], [B - 1, None, B - 2]])
def test_a_column_of_floats_rounds_no_integers(table, ids):
    columns = {"id": ids, "x": [1.5, 2.0, None], "flag": [True, None, False]}
    for op in ("sum", "max", "argmax", "count", "last", "mean"):
        want = [reduce_exactly(op, items, True) for items in columns.values()]
        a = RangeArray(table(columns), op, skipna=True)
        a[:] = table(columns)
        assert a.query().tolist() == (pytest.approx(want) if op == "mean" else want)
        assert a.dtype == (object if B + 1 in ids or (op == "sum" and B - 1 in ids) else float)


def test_frames_of_numpy_columns():
    assert RangeArray(pd.DataFrame({"id": [B, B + 1], "x": [1.0, 2]}), "argmax")[1, 0] == B + 1
    both = pd.DataFrame({"u": np.array([2**63 + 1, 1], "u8"), "i": [-1, 2]})
    assert RangeArray(both).query().tolist() == [2**63 + 2, 1]
    assert RangeArray(both[1:], "xor").query().tolist() == [1, 2]
    a = RangeArray(pd.DataFrame({"id": [1, 2], "x": [1.0, 2]}), "max")
    for key, value in [(0, [B + 1, 1.0]), ((0, 0), B + 1)]:
        with pytest.raises(ValueError, match="would round"):
            a[key] = value


def test_duckdb_types():
    query = """select * from (values
        (1.10, 2::hugeint << 70, interval 90 minutes, date '2020-01-02', time '01:02:03', 'b'),
        (null, null, null, null, null, null),
        (-2.25, -1::hugeint, interval 2 days, date '1960-01-01', time '23:00:00', 'a'))"""
    assert RangeArray(duckdb.sql(query), "max", skipna=True).query().tolist() == [
        Decimal("1.1"),
        2**71,
        dt.timedelta(2),
        dt.date(2020, 1, 2),
        dt.time(23),
        "b",
    ]
    with pytest.raises(ValueError, match="months"):
        RangeArray(duckdb.sql("select interval 1 month"))
    with pytest.raises(TypeError, match="cannot read Arrow's type"):
        RangeArray(duckdb.sql("select map {1: 2}"))
    vast = RangeArray(duckdb.sql(f"select unnest([{10**31 + 1}, 1]::hugeint[])"))
    assert vast.query().tolist() == [10**31 + 2]


def test_wide_and_sparse_integers():
    assert RangeArray(pl.Series([2**100, None, -1], dtype=pl.Int128), skipna=True).query() == (
        2**100 - 1
    )
    sparse = pd.arrays.SparseArray(
        np.array([B + 1, np.nan], object), dtype=pd.SparseDtype("i8", np.nan)
    )
    assert RangeArray(sparse, "max", skipna=True).query() == B + 1


def test_a_stream_that_fails_changes_nothing():
    def batches():
        yield pa.record_batch({"x": [1]})
        raise OSError("the disk is gone")

    a = RangeArray([[5]])
    with pytest.raises(ValueError, match="the disk is gone"):
        a.extend(pa.RecordBatchReader.from_batches(pa.schema({"x": pa.int64()}), batches()))
    assert len(a) == 1


def test_arrow_memory_is_given_back():
    before = pa.total_allocated_bytes()
    for make in (pa.array, lambda items: pa.chunked_array([items])):
        a = RangeArray(make([1.0, None] * 1000), skipna=True)
        assert (a.query(), pa.total_allocated_bytes()) == (1000, before)


def test_times_beside_numbers():
    year = pd.Timedelta(365, "D")
    frame = pd.DataFrame(
        {"wait": [year, None], "when": pd.to_datetime(["2020", "2022"]), "n": [1, None]}
    )
    for table in (frame, pl.from_pandas(frame)):
        assert RangeArray(table, "mean", skipna=True).query().tolist() == [
            year,
            dt.datetime(2020, 12, 31, 12),
            1,
        ]
        assert RangeArray(table, lambda left, right: left)[0][1].year == 2020
    sums = RangeArray(frame[["wait", "n"]], skipna=True).query([0, 1, 1], [2, 2, 1])
    assert sums.tolist() == [[year, 1], [year * 0, 0], [year * 0, 0]]
    assert type(sums[1, 1]) is int
    many = np.full(400, year.as_unit("ns").to_numpy())
    assert RangeArray(many, "mean", dtype=object).query() == year


def test_arrow_types_that_hold_integers_inside():
    runs = pc.run_end_encode(pa.array([0, B + 1, B + 1, None, 7]))[1:]
    assert RangeArray(runs, skipna=True).query() == 2 * B + 9
    beside_bytes = pl.DataFrame({"id": [B + 1, None], "b": [b"x", b"y"]})
    assert RangeArray(beside_bytes, "max", skipna=True).query().tolist() == [B + 1, b"y"]
    rows = [None, [B + 1, None], [2, 3]]
    lists = pa.chunked_array([rows[:1], rows[1:]], pa.list_(pa.int64()))
    for values in (pl.Series(rows), lists, pd.arrays.ArrowExtensionArray(lists)):
        assert RangeArray(values, skipna=True).query().tolist() == [B + 3, 3]
    with pytest.raises(TypeError, match="different lengths"):
        RangeArray(pl.Series([[1], [2, 3]]))
    with pytest.raises(ValueError, match="nanoseconds"):
        RangeArray(pa.array([1, 2], pa.time64("ns")), "max")
    assert RangeArray(pl.Series([Fraction(1, 3)] * 3, dtype=pl.Object)).query() == 1


def test_frames_of_nullable_integers_do_not_wrap():
    frame = pd.DataFrame({"a": [2**40] * 2, "b": [1, 2]}, dtype="Int64")
    assert RangeArray(frame, "prod").query().tolist() == [2**80, 2]
    assert RangeArray(frame, "sum").dtype == "i8"


def test_only_a_float_in_a_column_lets_its_sums_round():
    a = copy.copy(RangeArray([[1, 1.0], [None, 2.5], [3, 0]], skipna=True))
    a[0], a[0, 1] = a[0], 1e17
    for value in (Decimal(B + 1), Fraction(B + 1)):
        with pytest.raises(ValueError, match="would round"):
            a[1, 0] = value
    b = copy.copy(a)
    b[1, 0] = B - 1
    assert b.query(0, 2).tolist() == [B, 1e17]
    with pytest.raises(OverflowError, match=r"range \[0, 3\).*2\*\*53"):
        b.query()
    a[1, 0] = 1e17
    a[2, 0] = B - 1
    assert a.query().tolist() == [1 + 1e17 + (B - 1), 1e17]


def test_skipped_objects_leave_the_type_of_the_others():
    flags = RangeArray(pd.Series([True, None, True]), "and", skipna=True)
    assert all(result is True for result in flags.query([0, 1], [3, 2]))
    waits = RangeArray([], dtype=object, skipna=True)
    waits.extend([dt.timedelta(1), None])
    assert waits.query() == dt.timedelta(1)
    with pytest.raises(TypeError, match="not text"):
        RangeArray(pl.Series(["1", "2"]), "mean")


# ---- Ordered categories

LEVELS = ["low", "medium", "high"]
GRADES = ["low", "high", None, "medium"]
CATEGORICAL = pd.Categorical(GRADES, LEVELS, ordered=True)
ORDERED = {
    "pandas": pd.Series(CATEGORICAL),
    "index": pd.CategoricalIndex(CATEGORICAL),
    "polars": pl.Series(GRADES, dtype=pl.Enum(LEVELS)),
    "pyarrow": pa.chunked_array([pa.array(CATEGORICAL[:1]), pa.array(CATEGORICAL[1:])]),
    "pandas on arrow": pd.arrays.ArrowExtensionArray(pa.array(CATEGORICAL)),
    "xarray": xr.DataArray(CATEGORICAL),
}


@pytest.mark.parametrize("grades", ORDERED.values(), ids=ORDERED)
def test_categories_go_by_their_order(grades):
    assert RangeArray(grades, max).query(0, 2) == "high"
    assert RangeArray(grades, "min", skipna=True, dtype=object).query(1) == "medium"
    assert RangeArray(grades, "argmax", skipna=True).query([0, 2], 4).tolist() == [1, 3]
    a = pickle.loads(pickle.dumps(RangeArray(grades, "max", skipna=True)))
    found = a.query([0, 2, 2, 4], [4, 4, 3, 4], default="none")
    assert list(map(plain, found)) == ["high", "medium", None, "none"]
    assert a.search(["low", "high", None]).tolist() == [1, 4, 4]
    a[1] = "low"
    a.extend(grades)
    assert (a.query(0, 5), a.query(), a[5]) == ("medium", "high", "high")
    with pytest.raises(ValueError, match="'top' is not one of the ordered categories"):
        a[:2] = ["high", "top"]
    assert a[0] == "low"


def test_orders_of_numbers_and_of_several_columns():
    ranks = pd.Categorical([1, 3, 2], [3, 2, 1], ordered=True)
    assert (RangeArray(ranks, "max").query(), RangeArray(ranks, "sum").query()) == (1, 6)
    assert RangeArray(pd.Categorical([1, 3], ordered=True), "max").dtype == "i8"
    assert RangeArray(ranks, "max", dtype=int).query() == 1
    for a, new in [
        (RangeArray([], "max", dtype=object), CATEGORICAL),
        (RangeArray([1], "max"), ranks),
    ]:
        with pytest.raises(ValueError, match="another order"):
            a.extend(new)
    frame = pd.DataFrame({"a": CATEGORICAL, "b": CATEGORICAL[::-1]})
    assert RangeArray(frame, "max", skipna=True).query(2).tolist() == ["medium", "high"]
    with pytest.raises(TypeError, match="one order"):
        RangeArray(frame.assign(b=1), "max")
    chunks = [pa.array(pd.Categorical(["a"], order, True)) for order in (["a", "b"], ["b", "a"])]
    with pytest.raises(ValueError, match="one order"):
        RangeArray(pa.chunked_array(chunks), "max")


# ---- Times


def test_the_mean_of_times_is_exact(cpu_path, rng):
    for extreme in (2**63 - 1, 1 - 2**63):
        assert plain(RangeArray(np.full(999, extreme).view("m8[ns]"), "mean").query()) == extreme
    counts = rng.integers(1 - 2**63, 2**63, 3000)
    a, (starts, stops) = RangeArray(counts.view("M8[ns]"), "mean"), some_ranges(rng, 3000, 99)
    want = [
        int(Fraction(sum(counts[i:j].tolist()), j - i))
        for i, j in zip(starts.tolist(), stops.tolist(), strict=True)
    ]
    assert a.query(starts, stops).view("i8").tolist() == want
    assert RangeArray(pd.to_timedelta([10, 30], unit="s"), "mean").query() == pd.Timedelta("20s")


def test_lists_of_times_keep_their_types():
    second = pd.Timedelta("1s")
    a = RangeArray([second, pd.NaT, None], skipna=True)
    assert a.query([0, 1, 1], [3, 3, 1]).tolist() == [second, second * 0, second * 0]
    assert plain(RangeArray([dt.timedelta(1), None]).query()) is None
    assert RangeArray([dt.timedelta(1), None, dt.timedelta(2)], "mean", skipna=True).query() == (
        dt.timedelta(1.5)
    )
    days = [dt.date(2020, 1, 1), None, dt.date(2020, 1, 5)]
    assert RangeArray(days, "mean", skipna=True).query() == dt.date(2020, 1, 3)


def test_times_with_zones_are_instants():
    zone = ZoneInfo("Europe/Paris")
    # The clocks went forward between the two, which are two hours apart.
    times = [
        dt.datetime(2021, 3, 28, 1, tzinfo=zone),
        None,
        dt.datetime(2021, 3, 28, 4, tzinfo=zone),
    ]
    middle = dt.datetime(2021, 3, 28, 3, tzinfo=zone)
    for values in (times, pd.Series(times)):
        mean = RangeArray(values, "mean", skipna=True).query()
        assert (mean, mean.hour) == (middle, 3)
        assert RangeArray(values, "max", skipna=True).query().tzinfo == zone
    for values in (times, pd.Series(times), pl.Series(times), pa.array(times)):
        a = RangeArray(values, "mean", skipna=True, dtype="M8[s]")
        assert a.query() == np.datetime64("2021-03-28T01")
        assert RangeArray(values, "max", skipna=True).search(middle) == 2
    fine = pd.to_datetime([1, 4, 10], utc=True)
    assert RangeArray(fine, "mean").query() == pd.Timestamp(5, tz="UTC")
    pair = [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-01-01 00:00:00.000000004")]
    assert {RangeArray(p, "mean").query().nanosecond for p in (pair, pair[::-1])} == {2}
    with pytest.raises(TypeError, match="zone"):
        RangeArray([middle, dt.datetime(2020, 1, 1)], "mean")


def test_no_time_wraps():
    a, far = RangeArray(np.zeros(2, "m8[us]"), "max"), np.datetime64("3000")
    for value in (dt.timedelta.max, [dt.timedelta.min], dt.timedelta(2 * 10**8)):
        with pytest.raises(ValueError, match="cannot hold"):
            a[:1] = value
    assert (a.search(dt.timedelta.max), a.search(dt.timedelta.min)) == (2, 0)
    assert a.query([0], 0, default=dt.timedelta.max).tolist() == [dt.timedelta.max]
    assert RangeArray([dt.timedelta.min], dtype="m8[D]")[0] == np.timedelta64(-999999999, "D")
    for values in [
        [far, np.datetime64(1, "ns")],
        [np.array([far]), np.array([1], "M8[ns]")],
        pd.DataFrame({"a": np.array([far], "M8[s]"), "b": np.array([1], "M8[ns]")}),
    ]:
        with pytest.raises(ValueError, match="cannot hold"):
            RangeArray(values, "max")


def test_a_default_that_is_a_gap_is_given_back_as_it_is():
    times, floats = RangeArray(np.ones(1, "M8[s]"), "max"), RangeArray([[1.0, 2.0]], "max")
    assert times.query([0], 0, default=pd.NA)[0] is pd.NA
    assert times.query([0], 0, default=pd.NaT).dtype == "M8[s]"
    assert floats.query([0], 0, default=[None, 1]).tolist() == [[None, 1]]


# ---- Booleans, tensors and names


@pytest.mark.parametrize("op", [op for op, kinds in KINDS.items() if "b" in kinds])
def test_any_byte_but_zero_is_true(cpu_path, rng, op):
    shape = {"number": (300,), "matrix": (300, 2, 2)}.get(item_of(op), (300, 2))
    flags = rng.choice([0, 1, 2, 128, 255], shape).astype("u1").view(bool)
    ranges = some_ranges(rng, 300, 50)
    for modulus in [2**64, 101] if op in MODULAR else [None]:
        a = RangeArray(flags[:200], op, modulus=modulus)
        a.extend(flags[200:])
        a[[5]] = flags[[5]]
        tidy = RangeArray((flags.view("u1") != 0).astype("u1"), op, modulus=modulus)
        assert_array_equal(
            a.query(*ranges).astype(float),
            tidy.query(*ranges).astype(a.query(*ranges).dtype).astype(float),
        )
    assert RangeArray(flags.ravel()).search(np.arange(3)).tolist() == list(
        np.flatnonzero(flags)[:3]
    )


def test_tensors():
    torch = pytest.importorskip("torch")
    a = RangeArray(torch.tensor([1.5, 2.0, 4.0], dtype=torch.bfloat16))
    errors = torch.tensor([8.0, 16.0], requires_grad=True) * 2
    a[torch.tensor([0, 1])] = errors
    a.append(errors[0])
    assert (a.query(torch.tensor(0), 4), a[torch.tensor([2])].tolist()) == (68, [4])


REDUCTIONS = ["sum", "prod", "min", "max", "amin", "amax", "mean", "var", "std", "any", "all"]


@pytest.mark.parametrize("name", [*REDUCTIONS, "argmin", "argmax", "nansum", "nanstd"])
@pytest.mark.parametrize("values", [[1, 2, 0, 4], [True, False, True, True], [0.5, 2, 0, -3]])
def test_numpy_reductions_are_names(name, values):
    function = getattr(np, name)
    a = pickle.loads(pickle.dumps(RangeArray(values[:3], function)))
    a.append(values[3])
    assert a.query(0, [2, 3, 4]) == pytest.approx([function(values[:k]) for k in (2, 3, 4)])
    assert list(a) == values


def test_reductions_and_gaps():
    assert RangeArray([1, None, 3], np.nanmean).query() == 2
    assert RangeArray([1.0, None, 3], np.all, skipna=True).query() is True
    assert RangeArray([1, None, 3], np.ma.sum).query() == 2 * RangeArray([1, 3], np.average).query()
    for function in (np.ptp, np.count_nonzero):
        with pytest.raises(TypeError, match="takes a whole array"):
            RangeArray([1, 2], function)
    assert RangeArray([1, None], max, skipna=True).op == "max"
    with pytest.raises(ValueError, match="skipna=True"):
        RangeArray([0.0, None], np.any)
    with pytest.raises(ValueError, match="pass skipna=True"):
        RangeArray([(1, None)], "affine", modulus=7)
    assert RangeArray([2**70, None], "prod", modulus=7, skipna=True).query() == 2**70 % 7


@pytest.mark.parametrize("op", ["median", np.median, np.nanquantile, "nunique"])
def test_what_does_not_fit_is_refused_with_a_remedy(op):
    with pytest.raises(ValueError, match=r"cannot be made from.*sketch"):
        RangeArray([1, 2], op)
    assert RangeArray([{1}, {1, 2}], operator.or_).query() == {1, 2}


# ---- Imports


@pytest.mark.skipif(not inspect.ismodule(pl), reason="needs polars")
def test_no_library_is_needed_to_read_another():
    program = """
import sys
sys.modules["pyarrow"] = None
import rangecover
assert rangecover.RangeArray([1, None], skipna=True).query() == 1
assert not {"pandas", "polars", "numpy.ma"} & set(sys.modules)
import pandas, polars
for column in pandas.Series([2**53 + 1, None], dtype="Int64"), polars.Series([2**53 + 1, None]):
    print(rangecover.RangeArray(column, skipna=True).query())
"""
    assert run_python(program).split() == [str(B + 1)] * 2
