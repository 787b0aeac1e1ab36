"""Every way in which a column can reach us, made from a list in which None is a gap.

A source returns None for a column that its library cannot hold.
"""

from collections import deque
from importlib.util import find_spec

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr

NULLABLE = {"?": "boolean", "i1": "Int8", "u4": "UInt32", "i8": "Int64", "u8": "UInt64"}
NULLABLE |= {"f4": "Float32", "f8": "Float64"}


def split(items, dtype):
    """Return the data and the gaps. Under a gap lies a value that would spoil any result."""
    kind = np.dtype(dtype).kind
    junk = np.iinfo(dtype).max - 2 if kind in "iu" else 99 if kind != "b" else True
    data = np.array(
        [junk if item is None else item for item in items], "i8" if kind in "mM" else dtype
    )
    return data.view(dtype), np.array([item is None for item in items], bool)


def as_numpy(items, dtype):
    data, gaps = split(items, dtype)
    if gaps.any():
        if data.dtype.kind in "biu":
            return None
        data[gaps] = "NaT" if data.dtype.kind in "mM" else np.nan
    return data


def masked(items, dtype):
    return np.ma.array(*split(items, dtype)[:1], mask=split(items, dtype)[1])


def listed(gap, scalars=False):
    def source(items, dtype):
        data, gaps = split(items, dtype)
        values = list(data) if scalars or data.dtype.kind in "mM" else data.tolist()
        return [gap if missing else value for value, missing in zip(values, gaps, strict=True)]

    return source


class Variable:
    """As a netCDF variable: all that it offers is `__array__`, which gives a masked array."""

    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


def arrow(items, dtype):
    """A slice of a longer array, so that it starts in the middle of a byte of its mask."""
    data, gaps = split([None, None, None, *items, None], dtype)
    return pa.array(data, mask=gaps)[3:-1]


def chunked(items, dtype, encode=lambda chunk: chunk):
    cuts = [(0, 1), (1, 1), (1, len(items))]
    return pa.chunked_array([encode(arrow(items[i:j], dtype)) for i, j in cuts])


def nullable(items, dtype):
    return pd.array(items, NULLABLE[dtype]) if dtype in NULLABLE else None


def categorical(items, dtype):
    data, gaps = split(items, dtype)
    labels, codes = np.unique(data, return_inverse=True)
    return pd.Categorical.from_codes(np.where(gaps, -1, len(labels) - 1 - codes), labels[::-1])


def wrapped(wrap, source):
    def make(items, dtype):
        inner = source(items, dtype)
        return None if inner is None else wrap(inner)

    return make


DATABASE = []


def from_duckdb(items, dtype):
    if not DATABASE:
        DATABASE.append(duckdb.connect(config={"threads": 1}))
    if np.dtype(dtype).kind == "m":
        return None  # it rounds durations to microseconds
    return DATABASE[0].from_arrow(pa.table({"x": arrow(items, dtype)})).fetchnumpy()["x"]


class Stream:
    """As a database's cursor: it offers only the Arrow stream, and only once."""

    def __init__(self, source):
        self.sources = [source]

    def __arrow_c_stream__(self, requested_schema=None):
        return self.sources.pop().__arrow_c_stream__()


def tensor(items, dtype):
    import torch

    data = as_numpy(items, dtype)
    if data is None or data.dtype.kind in "mM":
        return None
    return torch.from_numpy(data).requires_grad_(data.dtype.kind == "f")


SOURCES = {
    "list with None": listed(None),
    "list with NaN": listed(np.nan),
    "tuple with NA": wrapped(tuple, listed(pd.NA)),
    "deque with NaT": wrapped(deque, listed(pd.NaT)),
    "list of NumPy's scalars": listed(np.ma.masked, scalars=True),
    "list of pyarrow's scalars": lambda items, dtype: (
        None if np.dtype(dtype).kind in "mM" else list(arrow(items, dtype))
    ),
    "numpy": as_numpy,
    "masked": masked,
    "__array__": wrapped(Variable, masked),
    "pandas": wrapped(pd.Series, as_numpy),
    "pandas nullable": wrapped(pd.Series, nullable),
    "pandas array": nullable,
    "pandas index": wrapped(pd.Index, nullable),
    "pandas on arrow": wrapped(lambda a: pd.Series(pd.arrays.ArrowExtensionArray(a)), chunked),
    "pandas categorical": wrapped(pd.Series, categorical),
    "polars": wrapped(pl.from_arrow, arrow),
    "pyarrow": arrow,
    "pyarrow chunked": chunked,
    "pyarrow dictionary": lambda *given: chunked(*given, encode=pa.Array.dictionary_encode),
    "arrow stream": wrapped(Stream, chunked),
    "xarray": wrapped(xr.DataArray, as_numpy),
    "xarray nullable": wrapped(xr.DataArray, nullable),
    "duckdb": from_duckdb,
}
# torch is too large to be among the tests' requirements.
if find_spec("torch"):
    SOURCES["torch"] = tensor
