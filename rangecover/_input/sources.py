"""`read`: the one way in, for values, search targets and positions from any library.

No library is imported for it. Each is known by an interface that it offers, but for pandas, whose
Arrow interface needs pyarrow, and which has been imported by whoever has one of its objects.
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from .arrow import OpaqueType, read_arrow
from .column import Column, Piece, decoded, in_order, side_by_side, with_missing
from .kinds import BUFFER_TYPES, is_array_like, is_deferred, speaks_arrow
from .lists import read_list


def read(values: Any, instants: bool = False) -> Column:
    """Return any values as a Column. With `instants`, pandas's periods become NumPy's times."""
    kind = type(values)
    if kind is np.ndarray and values.dtype.isnative:
        return Column(values)
    if kind is Column:
        return values  # type: ignore[no-any-return]
    if hasattr(kind, "_as_column"):  # one of our own classes
        return values._as_column()  # type: ignore[no-any-return]
    if kind is list or kind is tuple:
        return read_list(values, read)
    if is_deferred(values):  # as a NumPy array, it would lose any mask
        return read(values.compute(), instants)
    if isinstance(getattr(values, "dtype", None), np.dtype) and is_array_like(values):
        return read_numpy(values)
    if pandas := sys.modules.get("pandas"):
        if isinstance(values, pandas.DataFrame):
            return read_frame(values, instants)
        extension = pandas.api.extensions.ExtensionArray
        if isinstance(getattr(values, "dtype", None), pandas.api.extensions.ExtensionDtype):
            # A Series or an Index keeps its array under one name, and xarray under another.
            for array in (values, getattr(values, "array", None)):
                if isinstance(array, extension):
                    return read_extension(array, pandas, instants)
            if isinstance(getattr(values, "data", None), extension):
                return read_extension(values.data, pandas, instants)
    if speaks_arrow(kind):
        try:
            return read_arrow(values)
        except OpaqueType:  # for any other type, the library's own way may round or lose something
            if not is_array_like(values):
                raise
    if hasattr(kind, "detach") and is_array_like(values):
        return read_tensor(values)
    if is_array_like(values) or isinstance(values, BUFFER_TYPES):
        return read_numpy(values)
    return read_list(values, read)


def read_numpy(values: Any) -> Column:
    given = np.asanyarray(values)
    array = np.asarray(given)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    mask = getattr(given, "_mask", None)  # asking np.ma would import it
    if mask is None or array.dtype.names:
        return Column(array)
    return with_missing([Piece(array, np.broadcast_to(mask, array.shape))])


def read_tensor(tensor: Any) -> Column:
    """torch gives NumPy neither a tensor that has a gradient, nor the floats that NumPy lacks."""
    if tensor.is_floating_point() and str(tensor.dtype)[-8:] not in (".float16", ".float64"):
        tensor = tensor.float()
    return Column(tensor.numpy(force=True))


def read_frame(frame: Any, instants: bool) -> Column:
    dtypes = set(frame.dtypes)
    if len(dtypes) < 2 and all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return replace(read_numpy(frame), names=tuple(frame.columns))
    # Beside values of other kinds, times are objects, and so should be pandas's own.
    is_mixed = len({dtype.kind for dtype in dtypes}) > 1
    columns = [
        read(column.astype(object) if is_mixed and column.dtype.kind in "mM" else column, instants)
        for _, column in frame.items()
    ]
    table = side_by_side(columns)
    table.names = tuple(frame.columns)
    # pandas makes Python's integers of such a frame.
    table.never_wraps = table.array.dtype.kind in "iu" and any(
        not isinstance(dtype, np.dtype) or dtype.kind == "b" for dtype in dtypes
    )
    return table


def read_extension(array: Any, pandas: Any, instants: bool) -> Column:
    """Read one of pandas's own kinds of array."""
    dtype = array.dtype
    if isinstance(dtype, pandas.CategoricalDtype):
        labels = np.asarray(dtype.categories)
        column = with_missing([decoded(Piece(labels, None), Piece(array.codes, array.codes < 0))])
        return in_order(column, labels) if dtype.ordered else column
    if hasattr(dtype, "pyarrow_dtype"):
        has_parts = hasattr(dtype.pyarrow_dtype, "value_type")  # a dictionary, or lists
        has_zone = getattr(dtype.pyarrow_dtype, "tz", None) is not None
        if dtype.kind in "biuf" or has_parts or has_zone or (instants and dtype.kind in "mM"):
            column = read(array.__arrow_array__())
            column.shown_as = "pandas" if has_zone else "numpy"
            column.marker = pandas.NA if dtype.kind == "b" else column.marker
            return column
    elif dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype") and hasattr(dtype, "na_value"):
        # The public way costs more than all the rest of a build.
        data, missing = getattr(array, "_data", None), getattr(array, "_mask", None)
        if not isinstance(data, np.ndarray) or not isinstance(missing, np.ndarray):
            data, missing = array.to_numpy(dtype.numpy_dtype, na_value=0), array.isna()
        return with_missing([Piece(data, missing)], pandas.NA)
    elif isinstance(dtype, pandas.SparseDtype) and dtype.kind in "biu":
        missing = np.asarray(array.isna())
        data = np.zeros(len(array), dtype.subtype)
        data[~missing] = array[~missing].to_dense()
        return with_missing([Piece(data, missing)])
    elif isinstance(dtype, pandas.DatetimeTZDtype):
        return Column(np.asarray(array.tz_convert(None)), zone=dtype.tz, shown_as="pandas")
    elif instants and isinstance(dtype, pandas.PeriodDtype):
        return read(pandas.PeriodIndex(array).start_time)
    return read_numpy(array)
