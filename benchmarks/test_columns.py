"""Columns with nulls from other libraries, against the same values as NumPy's floats with NaN."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rangecover import RangeArray

from .workloads import QUERIES, N, uniform_ranges


def in_chunks(data, gaps):
    pieces = zip(np.array_split(data, 16), np.array_split(gaps, 16), strict=True)
    return pa.chunked_array([pa.array(part, mask=mask) for part, mask in pieces])


# How to make each kind of column, and the library's own export of it to floats with NaN.
to_floats = lambda column: column.to_numpy(float, na_value=np.nan)
SOURCES = {
    "masked array": (np.ma.array, lambda column: column.astype(float, copy=False).filled(np.nan)),
    "pandas, nullable": (lambda data, mask: pd.Series(pd.array(data)).mask(mask), to_floats),
    "pandas on Arrow": (
        lambda data, mask: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(data, mask=mask))),
        to_floats,
    ),
    "polars": (lambda data, mask: pl.from_arrow(pa.array(data, mask=mask)), pl.Series.to_numpy),
    "pyarrow, 16 chunks": (lambda data, mask: in_chunks(data, mask), pa.ChunkedArray.to_numpy),
    "list with None": (
        lambda data, mask: np.ma.array(data, mask=mask).tolist(),
        lambda column: np.array(column, float),
    ),
}


@pytest.mark.parametrize("dtype", ["float64", "int64"])
@pytest.mark.parametrize("source", SOURCES)
def test_build(interleave, report, source, dtype):
    rng, (make, export) = np.random.default_rng(0), SOURCES[source]
    data, gaps = (rng.random(N) * 10**6).astype(dtype), rng.random(N) < 0.02
    column, floats = make(data, mask=gaps), np.where(gaps, np.nan, data)
    build = lambda values: RangeArray(values, skipna=True)
    ours, plain, ranges = build(column), build(floats), uniform_ranges(count=QUERIES // 4)
    np.testing.assert_array_equal(ours.query(*ranges), plain.query(*ranges))
    timings = interleave(
        {
            "column": lambda: build(column),
            "export": lambda: export(column),
            "floats": lambda: build(floats),
            "column's queries": lambda: ours.query(*ranges),
            "floats' queries": lambda: plain.query(*ranges),
        }
    )
    row = {
        "Column": f"{source}, {dtype}",
        "Build, ns": f"{timings.seconds('column') / N * 1e9:.1f}",
        "Build": f"{timings.ratio('column', 'floats'):.2f}",
        "The library's export alone": f"{timings.ratio('export', 'floats'):.2f}",
        "Batch query": "{:.2f}".format(timings.ratio("column's queries", "floats' queries")),
    }
    report("Columns with 2% nulls: time as a multiple of that of NumPy's floats with NaN", row)
