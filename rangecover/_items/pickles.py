"""The *states* in which the classes are pickled and copied.

A state is a dict, whose `version` is the number of its format. Every class writes its latest
format, and reads all of them. A state holds no tree, since cells may differ between releases.

The state of a RangeArray has these keys, each from the format that is given on the left.

1  values      the items, as an array
1  arguments   op, r, dtype, skipna and modulus, as the constructor takes them
1  attributes  the __dict__ of a subclass
2  integers    if floats stand for integers, a tuple with each column's integer dtype or None;
               else an empty tuple
2  order       if the items are ordered categories, an array of those from the least up; else None
3  zone        if the items are times in UTC, their zone as a tzinfo or a name; else None
3  shown_as    whose times users get back: "numpy", "datetime" or "pandas"
3  names       of the columns, as a tuple that may be empty

Two other classes have such a state under the key `array`, and these keys beside it.

LazyRangeArray
1  apply, compose

RangeGrid, whose items lie along one axis in `array`
1  shape

A RangeSeries has formats of its own: see _keys/series_pickles.py.

A StepFunction has no `array`.
1  keys, zone   as a series has them
1  values, initial, attributes
2  places       if `values` and `initial` are the digits of decimals, as int64, the number of
                decimal places; else None. Floats could not hold all such digits
"""

import pkgutil
import sys
from datetime import tzinfo
from typing import Any, NamedTuple, get_args

import numpy as np

from .._input.column import Column
from .._input.kinds import Array
from .._input.times import ShownAs
from .._operations.nullable import has_fractions
from .._operations.operation import Operation

# The keys of each format of a RangeArray's state.
KEYS = {1: {"version", "values", "arguments", "attributes"}}
KEYS[2] = KEYS[1] | {"integers", "order"}
KEYS[3] = KEYS[2] | {"zone", "shown_as", "names"}
LATEST_FORMAT = max(KEYS)

ARGUMENTS = {"op", "r", "dtype", "skipna", "modulus"}


class Compiled:
    """Stands for a compiled function in a state.

    Copies share the function, and a pickle has its name, as for a Python function.
    """

    def __init__(self, function: Any) -> None:
        self.function = function

    def __deepcopy__(self, memo: Any) -> "Compiled":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        source = getattr(self.function, "__wrapped__", None)
        module = getattr(source, "__module__", "")
        name = getattr(source, "__qualname__", "")
        if getattr(sys.modules.get(module), name, None) is not self.function:
            raise TypeError(
                "a compiled operation can only be pickled if it is a numba.cfunc defined at the "
                "top of a module: pickle np.asarray(a) instead"
            )
        return pkgutil.resolve_name, (f"{module}:{name}",)


def pack_op(operation: Operation) -> Any:
    """Return the user's `op` in a form that can be pickled and copied."""
    return Compiled(operation.op) if operation.address else operation.op


def unpack_op(op: Any) -> Any:
    return op.function if isinstance(op, Compiled) else op


# ---- Writing


def column_of(operation: Operation, values: Array, whole: list[bool] | None) -> Column:
    """Return an array's items with what it knows of them, so that another can be made of them.

    If floats stand for integers, `whole` says of which columns that may still be so, or is None.
    """
    column = Column(values, zone=operation.zone, shown_as=operation.shown_as, names=operation.names)
    if operation.order is not None:
        column.orders = (operation.order,) * column.width
    if operation.nullable:
        # Fractions may have been written since the array was made. Their column is one of floats.
        are_whole = ~has_fractions(values.reshape(len(values), column.width))
        if whole is not None:
            are_whole = are_whole & np.array(whole, bool)
        if are_whole.any():
            columns = zip(operation.nullable.integers, are_whole, strict=True)
            column.integers = tuple(dtype if is_whole else None for dtype, is_whole in columns)
    return column


def pack(operation: Operation, column: Column, r: int | None, attributes: Any) -> dict[str, Any]:
    """Return the state of a RangeArray."""
    arguments = {
        "op": pack_op(operation),
        "r": r,
        "dtype": column.array.dtype,
        "skipna": operation.skipna,
        "modulus": operation.modulus,
    }
    return {
        "version": LATEST_FORMAT,
        "values": column.array,
        "arguments": arguments,
        "attributes": attributes,
        "integers": column.integers,
        "order": operation.order,
        "zone": column.zone,
        "shown_as": column.shown_as,
        "names": column.names,
    }


# ---- Reading


class Unpacked(NamedTuple):
    """What `Base.restore` takes."""

    values: Any
    arguments: dict[str, Any]
    attributes: Any


def unpack(state: Any) -> Unpacked:
    """Read the state of a RangeArray. What is not checked here, the constructor checks."""
    version = check_version(state, "RangeArray", KEYS)
    arguments = state["arguments"]
    if not isinstance(arguments, dict) or arguments.keys() != ARGUMENTS:
        raise damaged()
    arguments = arguments | {"op": unpack_op(arguments["op"]), "is_stored": True}

    values = state["values"]
    if version >= 2:
        column = restore_column(values, state["integers"], state["order"])
        if version >= 3:
            restore_zone_and_names(column, state)
        if column.integers or column.orders or column.zone is not None:
            # A dtype would convert the values, and lose what the column says of them.
            arguments["dtype"] = None
            values = column
        elif column.names:
            values = column
    return Unpacked(values=values, arguments=arguments, attributes=state["attributes"])


def unpack_with(state: Any, what: str, *formats: set[str]) -> Unpacked:
    """Read the state of the class named `what`, which has a RangeArray's state as `array`.

    `formats` has the further keys of each format, from format 1 on. Those join the arguments.
    """
    keys = {
        version: {"version", "array", *further_keys}
        for version, further_keys in enumerate(formats, start=1)
    }
    version = check_version(state, what, keys)
    unpacked = unpack(state["array"])
    for key in formats[version - 1]:
        unpacked.arguments[key] = state[key]
    return unpacked


def check_version(state: Any, what: str, keys: dict[int, set[str]]) -> int:
    """Return the format of a state of the class named `what`. `keys` has those of each format."""
    version = state.get("version") if isinstance(state, dict) else None
    if type(version) is not int:
        raise damaged(what)
    if version > max(keys):
        raise ValueError(
            f"this {what} was pickled in format {version}, and this release of rangecover "
            f"reads up to format {max(keys)}: upgrade it"
        )
    if state.keys() != keys.get(version):
        raise damaged(what)
    return version


def damaged(what: str = "RangeArray") -> ValueError:
    return ValueError(f"this is not the state of a {what}: the pickle is damaged")


def restore_column(values: Any, integers: Any, order: Any) -> Column:
    """Return the values with what format 2 says of them."""
    if type(values) is not np.ndarray or values.ndim == 0 or not isinstance(integers, tuple):
        raise damaged()
    # A pickle from a machine of the other byte order keeps that order.
    native_values = values.astype(values.dtype.newbyteorder("="), copy=False)
    column = Column(native_values, integers=integers)
    if integers:
        if len(integers) != column.width or values.dtype.kind not in "fc":
            raise damaged()
        for dtype in integers:
            if dtype is not None and getattr(dtype, "kind", None) not in ("b", "i", "u"):
                raise damaged()
    if order is not None:
        column.orders = (np.asarray(order, object).ravel(),) * column.width
    return column


def restore_zone_and_names(column: Column, state: dict[str, Any]) -> None:
    """Give a column what format 3 says of it."""
    column.zone = state["zone"]
    column.shown_as = state["shown_as"]
    column.names = state["names"]
    if column.zone is None:
        is_sound = column.shown_as == "numpy"
    else:
        is_sound = (
            isinstance(column.zone, tzinfo | str)
            and column.array.dtype.kind == "M"
            and column.shown_as in get_args(ShownAs)
        )
    if not is_sound or type(column.names) is not tuple:
        raise damaged()
