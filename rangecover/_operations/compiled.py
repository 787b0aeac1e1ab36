"""Operations from `numba.cfunc` or `ctypes`. Their signatures are checked before any call."""

import ctypes
from dataclasses import replace
from typing import Any

from .._input.casts import cast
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


def as_pointer(op: Any) -> Any:
    """Return the ctypes function that an operation is or holds, or None."""
    if type(op).__module__.startswith("numba.") and hasattr(op, "address"):
        try:
            return op.ctypes
        except TypeError:  # numba has types that ctypes lacks
            raise TypeError(f"a compiled operation must be {SIGNATURES}") from None
    return op if isinstance(op, ctypes._CFuncPtr) else None  # type: ignore[attr-defined]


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
    row = FUNCTION if rows else COMPILED_ON_NUMBERS
    operation = replace(
        on_numbers(row, dtype, array.shape[1:], False, None), op=op, address=address
    )
    if not is_lifted:
        return operation, cast(column, dtype)
    lift = lambda items, positions: cast(items, INT64)
    return replace(operation, lift=lift), for_arithmetic(column.objects())
