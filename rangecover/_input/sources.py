"""`read`: the one way in, for values, search targets and positions from any library.

No library is imported for this. Each is known by an interface that it offers: NumPy's, Arrow's or
the buffer protocol. pandas is the exception, because its Arrow interface needs pyarrow. It is taken
from `sys.modules`, since whoever has one of its objects has imported it.
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from .arrow import OpaqueType, read_arrow
from .column import Column, Piece, look_up, with_category_order, with_missing
from .kinds import BUFFER_TYPES, is_array_like, is_deferred, speaks_arrow
from .lists import read_list
from .tables import side_by_side


def read(values: Any, instants: bool = False, workers: int = 1) -> Column:
    """Return any values as a Column, which may share their memory.

    With `instants`, pandas's periods and its Arrow-backed times become NumPy's times. `workers` is
    in the form that `read_workers` returns. Its threads share the copying of values that have a
    mask, or that come in several chunks.
    """
    kind = type(values)
    if kind is np.ndarray and values.dtype.isnative:
        return Column(values)
    if kind is Column:
        return values  # type: ignore[no-any-return]
    pandas = sys.modules.get("pandas")
    if pandas is not None and kind is pandas.Series and isinstance(values.dtype, np.dtype):
        return read_numpy(values.values)  # NumPy would first probe the Series for other interfaces
    if hasattr(kind, "_as_column"):  # a class of this library
        return values._as_column()  # type: ignore[no-any-return]
    if kind is list or kind is tuple:
        return read_list(values, read)
    if is_deferred(values):  # as a NumPy array, it would lose any mask
        return read(values.compute(), instants, workers)
    if isinstance(getattr(values, "dtype", None), np.dtype) and is_array_like(values):
        return read_numpy(values)

    if pandas is not None:
        if isinstance(values, pandas.DataFrame):
            return read_frame(values, instants, workers)
        array = extension_array_of(values, pandas)
        if array is not None:
            return read_extension(array, pandas, instants, workers)

    if speaks_arrow(kind):
        try:
            return read_arrow(values, workers)
        except OpaqueType:
            # The library converts such a type for NumPy, below. It is not trusted with any other
            # unknown type, since it may round or lose something.
            if not is_array_like(values):
                raise
    if hasattr(kind, "detach") and is_array_like(values):
        return read_tensor(values)
    if is_array_like(values) or isinstance(values, BUFFER_TYPES):
        return read_numpy(values)
    return read_list(values, read)


def read_numpy(values: Any) -> Column:
    """Read values as NumPy converts them, but in native byte order and with any mask applied."""
    maybe_masked = np.asanyarray(values)
    array = np.asarray(maybe_masked)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    mask = getattr(maybe_masked, "_mask", None)  # to ask np.ma would import it
    if mask is None or array.dtype.names:
        return Column(array)
    return with_missing([Piece(array, np.broadcast_to(mask, array.shape))])


def read_tensor(tensor: Any) -> Column:
    """Read a torch tensor, even if it has a gradient or a float type that NumPy lacks."""
    if tensor.is_floating_point() and not str(tensor.dtype).endswith((".float16", ".float64")):
        tensor = tensor.float()
    return Column(tensor.numpy(force=True))


# ---- pandas


def read_frame(frame: Any, instants: bool, workers: int) -> Column:
    """Read a DataFrame as a table, with the names of its columns."""
    names = tuple(frame.columns)
    dtypes = set(frame.dtypes)
    has_only_numpy_dtypes = all(isinstance(dtype, np.dtype) for dtype in dtypes)
    if has_only_numpy_dtypes and len(dtypes) <= 1:
        return replace(read_numpy(frame), names=names)

    kinds = {dtype.kind for dtype in dtypes}
    columns = []
    for _, series in frame.items():
        if len(kinds) > 1 and series.dtype.kind in "mM":
            # Beside values of other kinds, times become objects. Those should be pandas's.
            series = series.astype(object)
        columns.append(read(series, instants, workers))
    table = side_by_side(columns)
    table.names = names
    if table.array.dtype.kind in "iu":
        # pandas makes Python's integers of a frame that has booleans or extension dtypes.
        table.never_wraps = "b" in kinds or not has_only_numpy_dtypes
    return table


def extension_array_of(values: Any, pandas: Any) -> Any:
    """Return the pandas ExtensionArray that the values are or wrap, or None if there is none."""
    extensions = pandas.api.extensions
    if not isinstance(getattr(values, "dtype", None), extensions.ExtensionDtype):
        return None
    if isinstance(values, extensions.ExtensionArray):
        return values
    for name in ("array", "data"):  # a Series or an Index uses the first, and xarray the second
        array = getattr(values, name, None)
        if isinstance(array, extensions.ExtensionArray):
            return array
    return None


def read_extension(array: Any, pandas: Any, instants: bool, workers: int) -> Column:
    """Read a pandas ExtensionArray. Any kind that is not named here is left to NumPy."""
    dtype = array.dtype
    if isinstance(dtype, pandas.CategoricalDtype):
        return read_categorical(array)
    if hasattr(dtype, "pyarrow_dtype"):
        return read_arrow_backed(array, pandas, instants, workers)
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype") and hasattr(dtype, "na_value"):
        return read_nullable(array, pandas, workers)
    if isinstance(dtype, pandas.SparseDtype) and dtype.kind in "biu":
        return read_sparse_integers(array)
    if isinstance(dtype, pandas.DatetimeTZDtype):
        return Column(np.asarray(array.tz_convert(None)), zone=dtype.tz, shown_as="pandas")
    if instants and isinstance(dtype, pandas.PeriodDtype):
        return read(pandas.PeriodIndex(array).start_time)
    return read_numpy(array)


def read_categorical(array: Any) -> Column:
    categories = np.asarray(array.dtype.categories)
    codes = Piece(array.codes, missing=array.codes < 0)
    column = with_missing([look_up(Piece(categories, missing=None), codes)])
    return with_category_order(column, categories) if array.dtype.ordered else column


def read_arrow_backed(array: Any, pandas: Any, instants: bool, workers: int) -> Column:
    """Read an array of an `ArrowDtype`: through Arrow, if NumPy would lose something of it."""
    kind = array.dtype.kind
    arrow_type = array.dtype.pyarrow_dtype
    is_nested = hasattr(arrow_type, "value_type")  # a dictionary, or lists
    has_zone = getattr(arrow_type, "tz", None) is not None
    needs_arrow = kind in "biuf" or is_nested or has_zone or (instants and kind in "mM")
    if not needs_arrow:
        return read_numpy(array)
    column = read(array.__arrow_array__(), workers=workers)
    column.shown_as = "pandas" if has_zone else "numpy"
    if kind == "b":
        column.marker = pandas.NA
    return column


def read_nullable(array: Any, pandas: Any, workers: int) -> Column:
    """Read an array of a dtype such as "Int64" or "boolean", which is data beside a mask."""
    # The private attributes come first, since the public way costs more than the rest of a build.
    data = getattr(array, "_data", None)
    missing = getattr(array, "_mask", None)
    if not isinstance(data, np.ndarray) or not isinstance(missing, np.ndarray):
        data = array.to_numpy(array.dtype.numpy_dtype, na_value=0)
        missing = array.isna()
    return with_missing([Piece(data, missing)], marker=pandas.NA, workers=workers)


def read_sparse_integers(array: Any) -> Column:
    """Read a sparse array of integers or booleans, whose fill value may be missing."""
    missing = np.asarray(array.isna())
    data = np.zeros(len(array), array.dtype.subtype)
    data[~missing] = array[~missing].to_dense()
    return with_missing([Piece(data, missing)])
