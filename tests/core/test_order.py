"""Reading, numbering, ordering and moving rows give the same results with any number of threads."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rangecover._input.sources import read
from rangecover._input.values import read_ahead
from rangecover._keys.grouping import Order, keys_are_sorted
from rangecover._keys.labels import read_labels
from rangecover._keys.reading import read_keys

WORKERS = (1, 2, 3, 7)
SIZE = 700_001  # enough for the cheaper stages to take several threads too

GROUPINGS = {
    "one": lambda rng: np.zeros(SIZE, int),
    "few": lambda rng: rng.integers(0, 5, SIZE),
    "uneven": lambda rng: (50_000 * rng.random(SIZE) ** 4).astype(int),
    "one huge": lambda rng: rng.integers(0, 9000, SIZE) * (rng.random(SIZE) < 0.2),
    "runs": lambda rng: np.arange(SIZE)[::-1] // 70,
    "many": lambda rng: rng.integers(0, SIZE // 7, SIZE),
    "distinct": lambda rng: rng.permutation(SIZE),
}
CODES = {
    "random": lambda rng: rng.integers(-(2**63), 2**63, SIZE),
    "ties": lambda rng: rng.integers(0, 3, SIZE),
    "outliers": lambda rng: rng.integers(0, 1000, SIZE) << 53 * (rng.random(SIZE) < 1e-4),
    "every magnitude": lambda rng: 1 << rng.integers(0, 63, SIZE),
    "sorted": lambda rng: np.arange(SIZE) // 3,
    "last is early": lambda rng: np.append(np.arange(SIZE - 1), 5),
}


def in_chunks(array, rng):
    cuts = [0, 0, *sorted(rng.integers(0, len(array), 9)), len(array)]
    return pa.chunked_array([array[cuts[k] : cuts[k + 1]] for k in range(len(cuts) - 1)])


def texts_for(numbers):
    """Return a different text for each number, with lengths on both sides of every limit."""
    names = [f"{k}".ljust(k % 21, "x") for k in range(numbers.max() + 1)]
    return pa.array(names).take(numbers)


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_labels_are_numbered_as_they_first_come(grouping):
    rng = np.random.default_rng(0)
    numbers = GROUPINGS[grouping](rng)
    expected, distinct = pd.factorize(numbers)
    texts = texts_for(numbers)
    sources = [
        numbers,
        numbers.astype(np.float32),
        in_chunks(texts, rng),
        pl.Series(texts),
        np.column_stack([numbers % 300, numbers // 300]).astype(np.int16),
    ]
    for source in sources:
        for workers in WORKERS:
            labels = read_labels(source, workers)
            assert labels.groups == len(distinct)
            assert np.array_equal(labels.numbers, expected)
    groups = np.arange(0, len(distinct), 97)
    assert read_labels(texts, 3).objects(groups) == texts_for(distinct[groups]).to_pylist()


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_both_zeros_are_one_label_and_so_are_all_nans(dtype):
    floats = np.array([-0.0, np.nan, 0.0, -np.nan, np.inf, -np.inf, 1.5, np.nan], dtype)
    floats.view(f"u{floats.itemsize}")[-1] += 1
    labels = read_labels(floats)
    assert labels.numbers.tolist() == [0, 1, 0, 1, 2, 3, 4, 1]
    assert list(map(str, labels.all_objects())) == ["0.0", "nan", "inf", "-inf", "1.5"]


def test_texts_that_differ_in_one_byte_or_in_length_are_different_labels():
    texts = [b"\0" * length for length in range(20)]
    texts += [text[:k] + b"\xff" + text[k + 1 :] for text in texts for k in range(len(text))]
    for source in (pa.array(texts * 2), pl.Series(texts * 2)):
        assert read_labels(source).all_objects() == texts


@pytest.mark.parametrize("categories", [1, 126, 127, 128, 40_000])
def test_categories_are_looked_up(categories):
    rng = np.random.default_rng(1)
    codes = rng.integers(-1, categories, SIZE)
    categorical = pd.Categorical.from_codes(codes, [f"c{k}" for k in range(categories)])
    for source in (categorical, in_chunks(pa.array(categorical), rng)):
        for workers in WORKERS:
            numbers = read_labels(source, workers).numbers
            assert np.array_equal(pd.factorize(numbers)[0], pd.factorize(codes)[0])


@pytest.mark.parametrize("kind", CODES)
@pytest.mark.parametrize("grouping", GROUPINGS)
def test_the_order_is_that_of_a_stable_sort(grouping, kind):
    rng = np.random.default_rng(2)
    numbers = GROUPINGS[grouping](rng).astype(np.uint32)
    codes = CODES[kind](rng)
    rows = np.lexsort([codes, numbers])
    sizes = np.bincount(numbers)
    for workers in WORKERS:
        order = Order(None if grouping == "one" else numbers.copy(), len(sizes), SIZE, workers)
        assert np.array_equal(order.ends, sizes.cumsum())
        assert np.array_equal(order.sort(codes), codes[rows])
        assert np.array_equal(order.places[rows], np.arange(SIZE))


@pytest.mark.parametrize("shape", [(SIZE,), (SIZE, 3), (SIZE, 0)])
@pytest.mark.parametrize("dtype", ["i1", "f8"])
def test_rows_go_to_their_places_and_back(shape, dtype):
    rng = np.random.default_rng(3)
    numbers = GROUPINGS["uneven"](rng).astype(np.uint32)
    values = rng.integers(-99, 99, shape).astype(dtype)[::-1]
    expected = values[np.argsort(numbers, kind="stable")]
    for workers in WORKERS:
        order = Order(numbers.copy(), 50_000, SIZE, workers)
        assert np.array_equal(order.apply(values), expected)
        assert np.array_equal(order.undo(expected), values)


@pytest.mark.parametrize("workers", WORKERS)
@pytest.mark.parametrize("dtype", ["i8", "u8", "f8", "M8[s]"])
def test_one_key_out_of_order_is_found_anywhere(dtype, workers):
    size = 2**21
    keys = np.arange(1, size + 1).astype(dtype)
    assert keys_are_sorted(keys, workers)
    for index in (1, 2**15 - 1, 2**15, 2**15 + 1, 2**20, size - 1):
        keys[[index - 1, index]] = keys[[index, index - 1]]
        assert not keys_are_sorted(keys, workers)
        keys[[index - 1, index]] = keys[[index, index - 1]]


@pytest.mark.parametrize("index", [2**15 - 1, 2**15, 2**15 + 1, 2**16, 2**17])
def test_one_code_out_of_order_is_sorted_at_the_edge_of_a_task(index):
    codes = np.arange(SIZE)
    codes[[index - 1, index]] = index, index - 1
    for workers in WORKERS:
        assert np.array_equal(Order(None, 1, SIZE, workers).sort(codes), np.arange(SIZE))


@pytest.mark.parametrize("share_missing", [0, 0.02])
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "i8", "M8[us]"])
def test_chunks_and_nulls_are_read(dtype, share_missing):
    rng = np.random.default_rng(4)
    data = rng.integers(-999, 999, SIZE).astype(dtype)
    missing = rng.random(SIZE) < share_missing
    expected = data
    if share_missing:
        expected = np.where(missing, np.datetime64("NaT") if dtype == "M8[us]" else np.nan, data)
    chunks = in_chunks(pa.array(data, mask=missing), rng)
    for workers in WORKERS:
        for source in (chunks, pl.Series(chunks), pd.Series(pd.arrays.ArrowExtensionArray(chunks))):
            array = read(read_ahead(source, workers), instants=True).array
            assert array.dtype == expected.dtype
            assert np.array_equal(array, expected, equal_nan=True)
        assert np.array_equal(read_keys(chunks, workers)[1], expected, equal_nan=True)
