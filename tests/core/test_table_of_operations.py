"""An operation is its row of the table, and nothing else."""

import re
from dataclasses import replace
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rangecover
from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, rolling
from rangecover._operations.objects import Rule
from rangecover._operations.row import NUMBER, PAIR, Kernel, Row
from rangecover._operations.table import NAMED, ROWS
from rangecover.dask import ChunkedRangeArray

from .helpers import all_ranges


def values_for(row):
    return np.ones((4, *[2] * len(row.item_shape)), np.int64)


USES = {
    "ddof": lambda row: RangeArray(values_for(row), row.name).query(ddof=1),
    "text": lambda row: RangeArray(np.array(["a", "b"]), row.name),
    "grids": lambda row: RangeGrid(np.ones((2, 2), int), row.name),
    "lazy": lambda row: LazyRangeArray([1, 2], row.name),
    "multiply": lambda row: LazyRangeArray([1, 2], row.name).multiply(0, 1, 2),
    "search": lambda row: RangeArray(values_for(row), row.name).search(1),
    "sample": lambda row: RangeArray(values_for(row), row.name).sample(1),
}


@pytest.mark.parametrize("row", ROWS, ids=NAMED)
def test_an_operation_does_what_its_row_says_and_no_more(row):
    assert row.takes | row.works <= USES.keys()
    for name, use in USES.items():
        if name in row.takes | row.works:
            use(row)
        else:
            with pytest.raises((TypeError, ValueError)):
                use(row)


def test_no_other_module_compares_with_a_name():
    # "sum" and "product" are also the kinds of a row's growth.
    names = "|".join(name for name in NAMED if name != "sum")
    comparison = re.compile(rf'(==|!=| in) [(\[{{]?"({names})"')
    files = Path(rangecover.__file__).parent.rglob("*")
    sources = [p for p in files if p.suffix in (".py", ".pyi", ".pyx")]
    assert len(sources) > 40
    assert not [path.name for path in sources if comparison.search(path.read_text("utf-8"))]


def by_every_class(values, op, starts, stops):
    yield RangeArray(values, op).query(starts, stops)
    yield np.array([RangeArray(values, op).query(i, j) for i, j in zip(starts, stops, strict=True)])
    yield RangeSeries(range(len(values)), values, op).query(starts, stops)
    if values.dtype != object:
        yield RangeArray(np.asfortranarray(values), op, copy=False).query(starts, stops)
    with dask.config.set(scheduler="sync"):
        yield ChunkedRangeArray(da.from_array(values, 4), op).query(starts, stops)


@pytest.mark.parametrize("shape", [(9, 2), (9, 3, 2)])
@pytest.mark.parametrize("dtype", [object, np.int64])
def test_a_result_need_not_have_the_shape_of_an_item(monkeypatch, rng, shape, dtype):
    """A new row whose items are pairs, and whose results are numbers."""
    if dtype is object:
        rule = Rule(lambda a, b: a + b, lambda pair, _: pair[0] * pair[1])
        row = Row("new", [], on_objects=lambda skipna: rule, identity=0, item_shape=PAIR)
        oracle = lambda pairs: pairs.prod(axis=-1).sum(axis=0)
    else:
        # The struct of maps gives two integers, which this row reads as the bits of one number.
        kernel = Kernel("Affine<uint64_t>", "i", result=lambda _: np.dtype(complex))
        row = replace(
            NAMED["affine"], name="new", kernels=[kernel], result_shape=NUMBER, identity=0
        )

        def oracle(pairs):
            columns = pairs.reshape(len(pairs), -1, 2).swapaxes(0, 1)
            maps = np.array([RangeArray(column, "affine").query() for column in columns])
            return maps.view(complex).reshape(pairs.shape[1:-1])

    monkeypatch.setitem(NAMED, "new", row)
    values, (starts, stops) = rng.integers(1, 9, shape).astype(dtype), all_ranges(9)
    want = np.array([oracle(values[i:j]) for i, j in zip(starts, stops, strict=True)])
    assert want.shape == (len(starts), *shape[1:-1])
    for got in by_every_class(values, "new", starts, stops):
        assert_array_equal(got, want, strict=False)
        assert got.shape == want.shape
    windows = np.array([oracle(values[max(0, i - 2) : i + 1]) for i in range(9)])
    assert_array_equal(rolling(values, 3, "new", default=0), windows)

    a = RangeArray(values, "new")
    a[0] = values[0] = values[5]
    a.append(values[1])
    assert_array_equal(a, [*values, values[1]])
    assert_array_equal(a.query([0, 3], [9, 3]), [oracle(values), np.zeros(shape[1:-1])])
