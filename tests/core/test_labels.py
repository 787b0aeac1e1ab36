"""Labels from every source make the groups that Python's equality does."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rangecover import rolling
from rangecover._input.missing import is_missing
from rangecover._keys.labels import read_labels

from .sources import SOURCES, Stream


def firsts(labels):
    """For each label, the position of the first that equals it."""
    seen = {}
    return [seen.setdefault(label, k) for k, label in enumerate(labels)]


def firsts_by(by, count):
    """For each of `count` items, the position of the first that `rolling` puts in its group."""
    return rolling(np.arange(count), count + 1, "first", by=by, default=0).tolist()


def labels_at(objects, numbers):
    return [None if is_missing(objects[k]) else objects[k] for k in numbers]


def check(make_source, labels):
    """Check a source of these labels. It is made afresh each time, since a stream is read once."""
    assert firsts_by(make_source(), len(labels)) == firsts(labels)
    found = read_labels(make_source())
    objects = found.all_objects()
    assert len(objects) == found.groups
    assert labels_at(objects, found.numbers) == labels
    # With only two items, most groups are not in use.
    numbers, used = found._replace(numbers=found.numbers[:2]).in_use()
    assert labels_at(used, numbers) == labels[:2]


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize(
    ("dtype", "labels"),
    [
        ("i8", [2**53, 2**53 + 1, None, -1, 2**53 + 1, None]),
        ("i8", [5, 7, 5, -5]),
        ("u8", [2**64 - 1, 2**64 - 2, 2**64 - 1]),
        ("i1", [-1, None, 1, -1]),
        ("?", [True, None, False, True]),
        ("f4", [0.5, None, -0.0, 0.0, None, 0.5]),
    ],
)
def test_numbers_of_every_source(name, dtype, labels):
    if SOURCES[name](labels, dtype) is not None and name != "xarray nullable":
        check(lambda: SOURCES[name](labels, dtype), labels)


def in_chunks(labels, kind, encode=lambda chunk: chunk):
    """Return Arrow's chunks, of which each has an offset and one is empty."""
    whole = pa.array(["spare", *labels], kind)[1:]
    return pa.chunked_array([encode(part) for part in (whole[:3], whole[:0], whole[3:])])


TEXTS = {
    "list": list,
    "objects": lambda labels: np.array(labels, object),
    "NumPy's strings": lambda labels: np.array(labels, np.dtypes.StringDType(na_object=None)),
    "pandas": pd.Series,
    "pandas index": pd.Index,
    "pandas on Python": lambda labels: pd.Series(labels, dtype="string[python]"),
    "pandas on Arrow": lambda labels: pd.Series(labels, dtype="string[pyarrow]"),
    "pandas categories": lambda labels: pd.Series(labels, dtype="category"),
    "a frame of one column": lambda labels: pd.DataFrame({"label": labels}),
    "polars": pl.Series,
    "polars categories": lambda labels: pl.Series(labels, dtype=pl.Categorical),
    "Arrow": lambda labels: in_chunks(labels, pa.string()),
    "Arrow, large": lambda labels: in_chunks(labels, pa.large_string()),
    "Arrow, views": lambda labels: in_chunks(labels, pa.string_view()),
    "Arrow, dictionaries": lambda labels: in_chunks(
        labels, pa.string(), pa.Array.dictionary_encode
    ),
    "Arrow stream": lambda labels: Stream(in_chunks(labels, pa.string())),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_of_every_source(rng, name):
    # Words of each length that differ in just one place. About one label in twenty is missing.
    words = [
        "a" * k + tail + "a" * j for k in range(14) for j in range(14) for tail in ("", "é", "b")
    ]
    labels = [None, *(words[k] if k < len(words) else None for k in rng.integers(0, 620, 3000))]
    check(lambda: TEXTS[name](labels), labels)
    check(lambda: TEXTS[name](["", ""]), ["", ""])


@pytest.mark.parametrize("labels", [["b", "", "abc", "b", ""], [b"b", b"", b"abc", b"b"]])
def test_strings_of_fixed_width(labels):
    check(lambda: np.repeat(labels, 2)[::2], labels)


def test_labels_are_equal_as_in_python():
    labels = [1, 1.0, "1", True, Decimal(1), np.int8(1), 2**53 + 1, 2.0**53, np.int64(2**53 + 1)]
    assert firsts_by(labels, 9) == [0, 0, 2, 0, 0, 0, 6, 7, 6]
    missing = [None, np.nan, float("nan"), pd.NA, pd.NaT, np.datetime64("NaT", "s"), "", 0]
    assert firsts_by(missing, 8) == [0] * 6 + [6, 7]
    assert firsts_by(np.array([np.nan, -np.nan, 1]), 3) == [0, 0, 2]
    assert firsts_by([(1, None), (1, np.nan), (1, 2), [1, 2.0], frozenset()], 5) == [0, 0, 2, 2, 4]


def test_times_are_equal_by_their_instants():
    noon = dt.datetime(2025, 1, 1, 12)
    zoned = pd.Timestamp("2025-01-01 12:00", tz="UTC")
    labels = [noon, np.datetime64(noon, "h"), pd.Timestamp(noon), zoned, zoned.tz_convert("CET")]
    assert firsts_by(labels, 5) == [0, 0, 0, 3, 3]
    times = pd.Series([zoned, None, zoned, None])
    for by in (times, pl.from_pandas(times), times.dt.tz_localize(None), times - zoned):
        assert firsts_by(by, 4) == [0, 1, 0, 1]
    check(lambda: times, [zoned, None, zoned, None])
    months = pd.period_range("2025-01", periods=2, freq="M")[[0, 1, 0]]
    check(lambda: months, list(months))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_makes_a_label_of_each_row(rng, make):
    columns = {
        "shop": rng.choice(["x", "y"], 99).tolist(),
        "customer": (2**53 + rng.integers(0, 3, 99)).tolist(),
        "price": rng.choice([0.5, 1.5], 99).tolist(),
    }
    check(lambda: make(columns), list(zip(*columns.values(), strict=True)))


def test_rows_of_arrays():
    rows = [(1, 2), (2, 1), (1, 2), (1, 1)]
    for by in (rows, np.array(rows), np.array(rows, "i2,f4"), pd.MultiIndex.from_tuples(rows)):
        check(lambda by=by: by, rows)
    structs = pa.array([{"a": 1, "b": 2}, None, {"a": 1, "b": 2}, None])
    check(lambda: structs, [(1, 2), None, (1, 2), None])
    assert firsts_by(pa.array([[1, 2], [2, 1], [1, 2]]), 3) == [0, 1, 0]


@pytest.mark.parametrize("shift", [0, 20, 44])
def test_many_labels_that_differ_in_few_bits(rng, shift):
    labels = rng.integers(0, 2**17, 200_000) << shift
    assert firsts_by(labels, len(labels)) == firsts(labels.tolist())


@pytest.mark.parametrize("by", [[], np.array([], "U1"), pl.Series([], dtype=str), pa.array([])])
def test_no_labels(by):
    assert rolling([], 3, "argmax", by=by).shape == rolling([], "1h", keys=[], by=by).shape == (0,)


def test_what_by_cannot_be():
    frame = pd.DataFrame({"a": [1, 2], "b": [1, 2]})
    with pytest.raises(TypeError, match="pass a frame"):
        firsts_by([frame.a, frame.b], 2)
    with pytest.raises(TypeError, match="pass the labels in by as a list"):
        firsts_by(pa.array([[1], [2, 3]]), 2)


def test_a_dictionary_that_has_a_missing_value_of_its_own():
    for labels in ["a", None], [1.5, np.nan]:
        by = pa.DictionaryArray.from_arrays([0, 1, None, 0], labels)
        check(lambda by=by: by, [labels[0], None, None, labels[0]])
