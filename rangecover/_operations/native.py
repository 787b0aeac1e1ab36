"""Fits each named operation to a numeric dtype: which store, which kernel, which types."""

from typing import Any

import numpy as np

from .._input.values import Array, DType
from .._stores.cells import CellStore
from .._stores.lanes import LaneStore
from .._trees.plan import Pairs
from .operation import FLOAT64, INT64, LINES, PAIRS, Finish, Lift, Operation, per_item

# The NumPy kinds that each operation has kernels for.
KINDS = {
    "sum": "biufcm",
    "prod": "biufc",
    "min": "biufmM",
    "max": "biufmM",
    "and": "biu",
    "or": "biu",
    "xor": "biu",
    "gcd": "iu",
    "logaddexp": "biuf",
    "argmin": "biufmM",
    "argmax": "biufmM",
    "mean": "biufc",
    "var": "biuf",
    "std": "biuf",
    "affine": "biufc",
    "matmul": "biufc",
}
IDENTITIES = {"sum": 0, "prod": 1, "and": -1, "or": 0, "xor": 0, "gcd": 0, "logaddexp": -np.inf}

# Moments take four numbers a cell.
MOMENTS = Pairs(bare_units=3)


def identity_of(name: str, item_shape: tuple[int, ...]) -> Any:
    """Return the identity of an operation as an array of small numbers, or `...` for none."""
    if name == "affine":
        return np.array([1, 0])
    if name == "matmul":
        return np.eye(item_shape[0], dtype=int)
    return np.full(item_shape, IDENTITIES[name]) if name in IDENTITIES else ...


def widest(dtype: DType) -> DType:
    """Return the dtype in which values are combined: 64 bits, or more if they have more."""
    if dtype.kind in "fc":
        return np.promote_types(dtype, FLOAT64)
    return dtype if dtype.kind in "mM" else np.dtype(np.uint64) if dtype.kind == "u" else INT64


def family(name: str, wide: DType) -> str:
    """Name a dtype as the tables of kernels do."""
    if wide.kind in "iu":
        signed = "unsigned" if wide.kind == "u" else "signed"
        return signed if name in ("min", "max") else "integer"
    if wide.kind == "f":
        return "float" if wide.itemsize == 8 else "extended"
    if wide.kind == "c":
        return "complex" if wide.itemsize == 16 else "extended-complex"
    return "time"


def converting(dtype: DType, missing: Any = None) -> Lift:
    """Return a lift to a dtype, which replaces NaN if `missing` is given."""

    def lift(values: Array, positions: Any) -> Array:
        cells = values.astype(dtype, order="C")
        if missing is not None:
            cells[np.isnan(cells)] = missing
        return cells

    return lift


def on_numbers(name: str, dtype: DType, item_shape: tuple[int, ...], skipna: bool) -> Operation:
    if dtype.kind not in KINDS[name] or (
        name in ("affine", "matmul") and "extended" in family(name, widest(dtype))
    ):
        raise TypeError(f"{name} is not defined for dtype {dtype}")
    skips = skipna and dtype.kind in "fcmM"
    if name in ("var", "std"):
        finish = variances(name == "std", skips)
        lift = with_moments(skips)
        return Operation(
            name, CellStore, MOMENTS, "moments", FLOAT64, FLOAT64, ..., lift, finish, skipna=skipna
        )

    base = {"argmin": "min", "argmax": "max", "mean": "sum"}.get(name, name)
    wide = widest(dtype)
    if name in ("mean", "logaddexp"):
        wide = np.promote_types(wide, FLOAT64)
    kernel = f"{base} {family(base, wide)}"
    fields: dict[str, Any] = {"raw_dtype": wide, "result_dtype": wide, "skipna": skipna}
    if base in ("min", "max", "and", "or", "xor", "gcd"):
        fields["result_dtype"] = dtype

    if wide.itemsize == 8 and name not in ("gcd", "logaddexp", "affine", "matmul"):
        fields |= {"store": LaneStore, "shape": LINES, "kernel": kernel + " skipna" * skips}
        if dtype == np.float16:
            fields["lift"] = converting(np.dtype(np.float32))
    else:
        # A missing value becomes the identity, if there is one.
        missing = IDENTITIES.get(base) if skips else None
        kernel += " skipna" * (skips and missing is None)
        fields |= {"store": CellStore, "shape": PAIRS, "kernel": kernel}
        if dtype != wide or missing is not None:
            fields["lift"] = converting(wide, missing)

    if name == "gcd":
        fields["lift"] = lambda values, _: np.abs(values.astype(wide, order="C"))
        if dtype != wide:  # as in NumPy, the gcd of int8's -128 is itself
            fields["finish"] = lambda raw, *_: np.asarray(raw).astype(dtype)
    elif name in ("argmin", "argmax"):
        fields |= {"raw_dtype": INT64, "result_dtype": INT64, "locates": True}
    elif name == "mean":
        fields["finish"] = divide_by_counts if skips else divide_by_lengths
        if skips:
            fields["lift"] = with_counts(wide)
    identity = identity_of(name, item_shape)
    if identity is not ...:
        fields["identity"] = identity.astype(fields["result_dtype"])
    return Operation(name, **fields)


def modulo(name: str, item_shape: tuple[int, ...], modulus: int, skipna: bool) -> Operation:
    def lift(values: Array, positions: Any) -> Array:
        if values.dtype.kind != "O":
            values = values.astype(widest(values.dtype), copy=False)
        elif not all(isinstance(value, int | np.integer) for value in values.flat):
            raise TypeError("modulus needs integer values")
        return np.ascontiguousarray(values % values.dtype.type(modulus), INT64)

    identity = identity_of(name, item_shape).astype(INT64) % modulus
    return Operation(
        name,
        CellStore,
        PAIRS,
        f"{name} modular",
        INT64,
        INT64,
        identity,
        lift,
        None,
        False,
        skipna,
        modulus,
    )


def divide_by_lengths(sums: Any, lengths: Any, ddof: Any) -> Any:
    if isinstance(sums, float):
        return sums / lengths
    with np.errstate(all="ignore"):
        return sums / per_item(lengths, sums)


def with_counts(wide: DType) -> Lift:
    def lift(values: Array, positions: Any) -> Array:
        present = ~np.isnan(values)
        return np.stack((np.where(present, values, 0), present), axis=-1, dtype=wide)

    return lift


def divide_by_counts(raw: Array, lengths: Any, ddof: Any) -> Any:
    with np.errstate(all="ignore"):
        return raw[..., 0] / raw[..., 1].real


def with_moments(skips: bool) -> Lift:
    """See `Moments` in kernels/cell_operations.h."""

    def lift(values: Array, positions: Any) -> Array:
        cells = np.zeros((*values.shape, 4))
        cells[..., 0] = ~np.isnan(values) if skips else 1
        cells[..., 1] = values
        cells[..., 3][~np.isfinite(values)] = np.nan
        return cells

    return lift


def variances(root: bool, skips: bool) -> Finish:
    def finish(raw: Array, lengths: Any, ddof: Any) -> Any:
        freedom = raw[..., 0] - ddof
        with np.errstate(all="ignore"):
            # Without degrees of freedom, np.var divides by zero and np.nanvar gives NaN.
            result = raw[..., 3] / np.where(freedom > 0, freedom, np.nan if skips else 0)
        return np.sqrt(result) if root else result

    return finish
