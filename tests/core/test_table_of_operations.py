"""An operation is its row of the table, and nothing else."""

import io
import re
import tokenize
from dataclasses import replace
from functools import reduce
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rangecover
from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, rolling
from rangecover._operations.objects import Rule
from rangecover._operations.row import NUMBER, PAIR, Kernel, Row
from rangecover._operations.table import NAMED, ROWS
from rangecover.dask import ChunkedRangeArray

from .exact import reduce_exactly, reduce_pairs_exactly
from .helpers import EXACT, all_ranges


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


@pytest.mark.quick_cases(len(ROWS))
@pytest.mark.parametrize("row", ROWS, ids=NAMED)
def test_an_operation_does_what_its_row_says_and_no_more(row):
    assert row.takes | row.works <= USES.keys()
    for name, use in USES.items():
        if name in row.takes | row.works:
            use(row)
        else:
            with pytest.raises((TypeError, ValueError)):
                use(row)


def names_spelled_in(source):
    """Return the operations that are string literals in some code, but as the default of `op`."""
    code = re.sub(r'\bop(: [^=\n]+ )?= ?"sum"', "", source)
    tokens = tokenize.generate_tokens(io.StringIO(code).readline)
    return {token.string[1:-1] for token in tokens if token.type == tokenize.STRING} & NAMED.keys()


def test_names_are_found_wherever_they_stand():
    assert names_spelled_in("if row.name == \"sum\":\n    resolve(x, 'first')") == {"sum", "first"}
    assert not names_spelled_in('def f(op="sum"):\n    """Like "min"."""  # or "max"')


def test_no_other_module_knows_an_operation_by_name():
    package = Path(rangecover.__file__).parent
    sources = [path for path in package.rglob("*") if path.suffix in (".py", ".pyx", ".pxd")]
    found = {
        path.relative_to(package).as_posix(): names
        for path in sources
        if (names := names_spelled_in(path.read_text("utf-8")))
    }
    expected = {
        "_operations/table.py": set(NAMED),
        "_input/durations.py": {"min"},  # minutes
        # A StepFunction has four statistics of its own, and no row of the table.
        "_step_tree/store.pyx": {"min", "max", "mean", "sum"},
    }
    # An installed package has no Cython sources.
    assert found == {name: names for name, names in expected.items() if (package / name).exists()}


def by_every_class(values, op, starts, stops):
    yield RangeArray(values, op).query(starts, stops)
    yield np.array([RangeArray(values, op).query(i, j) for i, j in zip(starts, stops, strict=True)])
    yield RangeSeries(range(len(values)), values, op).query(starts, stops)
    if values.dtype != object:
        yield RangeArray(np.asfortranarray(values), op, copy=False).query(starts, stops)
    with dask.config.set(scheduler="sync"):
        yield ChunkedRangeArray(da.from_array(values, 4), op).query(starts, stops)


def exactly(row, values, start, stop):
    items = values[start:stop]
    if row.takes_pairs_of_variables:
        return reduce_pairs_exactly(row.name, items.tolist(), skipna=False)
    if row.item_shape != NUMBER:
        return reduce(EXACT[row.name], items.astype(object))
    return reduce_exactly(row.name, items.tolist(), skipna=False, start=start)


@pytest.mark.quick_cases(len(ROWS))
@pytest.mark.parametrize("row", ROWS, ids=NAMED)
def test_each_operation_in_every_class(rng, row):
    values = rng.integers(1, 9, (9, *[2] * len(row.item_shape)))
    starts, stops = all_ranges(9)
    want = np.array([exactly(row, values, i, j) for i, j in zip(starts, stops, strict=True)], float)
    for got in by_every_class(values, row.name, starts, stops):
        assert_allclose(got, want, rtol=1e-12, atol=1e-12)
    windows = np.array([exactly(row, values, max(0, i - 2), i + 1) for i in range(9)], float)
    assert_allclose(rolling(values, 3, row.name), windows, rtol=1e-12, atol=1e-12)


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
            maps = np.array([reduce(EXACT["affine"], column) for column in columns], np.int64)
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
