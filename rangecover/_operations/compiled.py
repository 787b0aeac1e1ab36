"""Makes an `Operation` of a user's compiled function, from `numba.cfunc` or `ctypes`.

The kernels call such a function by its address, so a wrong signature would crash the interpreter.
This file checks all that can be checked before the first such call.
"""

import ctypes
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._input.casts import cast
from .._input.column import Column, missing_in
from .._input.kinds import FLOAT64, INT64, Array, DType, is_array_like
from .._input.sources import read
from .._input.values import for_arithmetic
from .operation import Operation, on_numbers
from .table import COMPILED_ON_NUMBERS, FUNCTION

SIGNATURES = "T f(T, T) or void f(const T *left, const T *right, T *out), with T float64 or int64"
DTYPES: dict[Any, DType] = {
    ctypes.c_double: FLOAT64,
    ctypes.c_int64: INT64,
    ctypes.c_longlong: INT64,
}
MARGIN = 2**14  # numbers after each row of a trial call, for a function that expects longer rows
UNWRITTEN = 0x7FF9_1C6B_52D7_E3A5  # as a float, a NaN that no arithmetic gives


class Signature(NamedTuple):
    dtype: DType
    takes_rows: bool  # by pointers, and not single numbers by value


def as_pointer(op: Any) -> Any:
    """Return the ctypes function that an `op` is or holds, or None."""
    if type(op).__module__.startswith("numba.") and hasattr(op, "address"):
        try:
            return op.ctypes
        except TypeError:  # numba has types that ctypes lacks
            raise TypeError(f"a compiled operation must be {SIGNATURES}") from None
    return op if isinstance(op, ctypes._CFuncPtr) else None  # type: ignore[attr-defined]


def compiled(op: Any, values: Any, skipna: bool) -> tuple[Operation, Array]:
    """Return the operation of a compiled function, and the values as an array for it."""
    pointer = as_pointer(op)
    signature = signature_of(pointer)
    address = address_of(pointer)
    column = read(values)
    array = column.array

    # int64 has no missing value. So the items are then Python's integers, and `lift` converts them.
    needs_lift = signature.dtype == INT64 and may_have_missing(column, skipna)
    if needs_lift and not skipna:
        raise ValueError("the operation takes int64, which has no missing value: pass skipna=True")
    if is_array_like(values) and not takes_dtype(signature, column, needs_lift):
        raise TypeError(
            f"the operation takes {signature.dtype}, but the values are {array.dtype}: "
            f"pass dtype={signature.dtype}"
        )
    if (array.ndim > 1) != signature.takes_rows:
        takes = "rows" if signature.takes_rows else "scalars"
        raise TypeError(f"the operation takes {takes}, but the values have shape {array.shape}")
    if signature.takes_rows:
        check_width(address, pointer.argtypes[0], array, signature.dtype)

    row = FUNCTION if signature.takes_rows else COMPILED_ON_NUMBERS
    operation = on_numbers(row, signature.dtype, array.shape[1:], skipna=False, modulus=None)
    operation = replace(operation, op=op, address=address)
    if needs_lift:
        return replace(operation, lift=lift_to_int64), for_arithmetic(column.objects())
    return operation, cast(column, signature.dtype)


def lift_to_int64(items: Array, positions: Any) -> Array:
    return cast(items, INT64)


def signature_of(pointer: Any) -> Signature:
    """Return which of the SIGNATURES a ctypes function has, or raise."""
    result = pointer.restype
    arguments = tuple(pointer.argtypes or ())
    for ctype, dtype in DTYPES.items():
        if result == ctype and arguments == (ctype,) * 2:
            return Signature(dtype, takes_rows=False)
        if result is None and arguments == (ctypes.POINTER(ctype),) * 3:
            return Signature(dtype, takes_rows=True)
    result_name = getattr(result, "__name__", "void")
    argument_names = ", ".join(argument.__name__ for argument in arguments) or "no argtypes"
    raise TypeError(
        f"a compiled operation must be {SIGNATURES}, not {result_name} f({argument_names})"
    )


def address_of(pointer: Any) -> int:
    """Return the address of a ctypes function that a kernel may call, or raise."""
    if pointer._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise TypeError("a compiled operation runs without the GIL: use CFUNCTYPE or CDLL")
    address = ctypes.cast(pointer, ctypes.c_void_p).value
    if not address:
        raise ValueError("the compiled operation is a null pointer")
    return address


def may_have_missing(column: Column, skipna: bool) -> bool:
    """Say whether a value is missing, or the user has made room for one that comes later."""
    if column.missing().any():
        return True
    return skipna and column.array.dtype.kind == "O"


def takes_dtype(signature: Signature, column: Column, takes_objects: bool) -> bool:
    kind = column.underlying_dtype.kind
    if signature.dtype == INT64:
        return kind in "biu" or (kind == "O" and takes_objects)
    are_nullable_integers = kind in "biu" and bool(column.integers)
    return kind == "f" or are_nullable_integers


def check_width(address: int, pointer_type: Any, values: Array, dtype: DType) -> None:
    """Raise unless a function on rows writes as many numbers as a row of the values has.

    The function is not told that width, so one trial call shows what it writes.
    """
    width = math.prod(values.shape[1:])
    left, right = np.ones((2, width + MARGIN), dtype)
    first_rows = values[:2].reshape(-1, max(width, 1))
    if len(first_rows) and first_rows.dtype == dtype and not missing_in(first_rows).any():
        left[:width] = first_rows[0]
        right[:width] = first_rows[-1]
    out = np.full(width + MARGIN, UNWRITTEN, INT64)

    prototype = ctypes.CFUNCTYPE(None, pointer_type, pointer_type, pointer_type)
    pointers = [row.ctypes.data_as(pointer_type) for row in (left, right, out)]
    prototype(address)(*pointers)

    is_written = out != UNWRITTEN
    if not is_written[:width].all() or is_written[width:].any():
        raise ValueError(
            f"the operation writes {is_written.sum()} numbers, but a row of these values has "
            f"{width}: its shape is {values.shape[1:]}. It must write all of `out`, and no more"
        )
