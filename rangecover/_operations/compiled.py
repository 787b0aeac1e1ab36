"""Operations from `numba.cfunc` or `ctypes`. Their signatures are checked before any call."""

import ctypes
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.casts import cast
from .._input.column import missing_in
from .._input.kinds import FLOAT64, INT64, Array, DType, is_array_like
from .._input.sources import read
from .._input.values import for_arithmetic
from .operation import Operation, on_numbers
from .table import COMPILED_ON_NUMBERS, FUNCTION

SIGNATURES = "T f(T, T) or void f(const T *left, const T *right, T *out), with T float64 or int64"
TYPES: dict[Any, DType] = {
    ctypes.c_double: FLOAT64,
    ctypes.c_int64: INT64,
    ctypes.c_longlong: INT64,
}
MARGIN = 2**14  # numbers after each row of a trial call, for a function that expects wider ones
UNWRITTEN = 0x7FF9_1C6B_52D7_E3A5  # as a float, a NaN that no arithmetic gives


def as_pointer(op: Any) -> Any:
    """Return the ctypes function that an operation is or holds, or None."""
    if type(op).__module__.startswith("numba.") and hasattr(op, "address"):
        try:
            return op.ctypes
        except TypeError:  # numba has types that ctypes lacks
            raise TypeError(f"a compiled operation must be {SIGNATURES}") from None
    return op if isinstance(op, ctypes._CFuncPtr) else None  # type: ignore[attr-defined]


def check_width(address: int, pointer_type: Any, values: Array, dtype: DType) -> None:
    """A function on rows is not told their width. One call shows how many numbers it writes."""
    width = math.prod(values.shape[1:])
    firsts = values[:2].reshape(-1, max(width, 1))
    left, right = np.ones((2, width + MARGIN), dtype)
    if len(firsts) and firsts.dtype == dtype and not missing_in(firsts).any():
        left[:width], right[:width] = firsts[0], firsts[-1]
    out = np.full(width + MARGIN, UNWRITTEN, INT64)
    function = ctypes.CFUNCTYPE(None, *[pointer_type] * 3)(address)
    function(*(row.ctypes.data_as(pointer_type) for row in (left, right, out)))
    is_written = out != UNWRITTEN
    if not is_written[:width].all() or is_written[width:].any():
        raise ValueError(
            f"the operation writes {is_written.sum()} numbers, but a row of these values has "
            f"{width}: its shape is {values.shape[1:]}. It must write all of `out`, and no more"
        )


def compiled(op: Any, values: Any, skipna: bool) -> tuple[Operation, Array]:
    pointer = as_pointer(op)
    result, arguments = pointer.restype, tuple(pointer.argtypes or ())
    fitting = [
        (dtype, rows)
        for ctype, dtype in TYPES.items()
        for rows, signature in enumerate([(ctype,) * 3, (None, *[ctypes.POINTER(ctype)] * 3)])
        if (result, *arguments) == signature
    ]
    if not fitting:
        names = ", ".join(argument.__name__ for argument in arguments) or "no argtypes"
        raise TypeError(
            f"a compiled operation must be {SIGNATURES}, "
            f"not {getattr(result, '__name__', 'void')} f({names})"
        )
    if pointer._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise TypeError("a compiled operation runs without the GIL: use CFUNCTYPE or CDLL")
    address = ctypes.cast(pointer, ctypes.c_void_p).value
    if not address:
        raise ValueError("the compiled operation is a null pointer")

    (dtype, rows), column = fitting[0], read(values)
    array = column.array
    # int64 has no missing value, so the items are then Python's integers, and are lifted.
    is_lifted = dtype == INT64 and (
        bool(column.missing().any()) or (skipna and array.dtype.kind == "O")
    )
    if is_lifted and not skipna:
        raise ValueError("the operation takes int64, which has no missing value: pass skipna=True")
    kinds = "f" if dtype == FLOAT64 else "biu" + "O" * is_lifted
    if is_array_like(values) and column.own_dtype.kind not in kinds + "biu" * bool(column.integers):
        raise TypeError(
            f"the operation takes {dtype}, but the values are {array.dtype}: pass dtype={dtype}"
        )
    if (array.ndim > 1) != rows:
        takes = "rows" if rows else "scalars"
        raise TypeError(f"the operation takes {takes}, but the values have shape {array.shape}")
    if rows:
        check_width(address, arguments[0], array, dtype)
    row = FUNCTION if rows else COMPILED_ON_NUMBERS
    operation = replace(
        on_numbers(row, dtype, array.shape[1:], False, None), op=op, address=address
    )
    if not is_lifted:
        return operation, cast(column, dtype)
    lift = lambda items, positions: cast(items, INT64)
    return replace(operation, lift=lift), for_arithmetic(column.objects())
