"""The state that a RangeArray is pickled and copied as. It is a dict:

version     1; or 2 if it has `integers` and `order`; or 3 if it has all the keys
values      the items, as an array
arguments   op, r, dtype, skipna and modulus, as the constructor takes them
attributes  the __dict__ of a subclass
integers    if floats stand for integers, the dtype of those in each column, or None
order       if the items are ordered categories, an array of them from the least up, or None
zone        of the items, if they are times in UTC: a tzinfo or its name; or None
shown_as    whose times users get back: "numpy", "datetime" or "pandas"
names       of the columns, as a tuple that may be empty

Every class writes its latest format, and reads all of them.

Format 1 of each other class is a dict with `version`, and such a state as `array`. Beside them:

LazyRangeArray  apply, compose
RangeGrid       shape; its items are along one axis in `array`
RangeSeries     keys, sorted and in UTC, or None if they have no type yet; and zone, or None.
                Keys that came as float32 or float16 are those again, if they all can be

A RangeSeries with groups is in format 2, which adds labels, a list; and groups, an array that has
each item's position in that list. A label may have no items, and then only says what kind the
labels are of. Format 3 adds label_names, a tuple of the names of their columns.

A StepFunction has no `array`. Its format 1 has keys and zone, as a series has; values; initial; and
attributes. Format 2 is for decimals with more digits than floats have. It adds places, and its
values and initial are the digits, as int64.
"""

import pkgutil
import sys
from datetime import tzinfo
from typing import Any, get_args

import numpy as np

from .._input.column import Column
from .._input.kinds import Array
from .._input.times import ShownAs
from .._operations.nullable import has_fractions
from .._operations.operation import Operation

KEYS = {1: {"version", "values", "arguments", "attributes"}}
KEYS[2] = KEYS[1] | {"integers", "order"}
KEYS[3] = KEYS[2] | {"zone", "shown_as", "names"}
ARGUMENTS = {"op", "r", "dtype", "skipna", "modulus"}


class Compiled:
    """A compiled function is shared by copies, and pickled by its name as Python's are."""

    def __init__(self, function: Any) -> None:
        self.function = function

    def __deepcopy__(self, memo: Any) -> "Compiled":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        source = getattr(self.function, "__wrapped__", None)
        module, name = getattr(source, "__module__", ""), getattr(source, "__qualname__", "")
        if getattr(sys.modules.get(module), name, None) is not self.function:
            raise TypeError(
                "a compiled operation can only be pickled if it is a numba.cfunc defined at the "
                "top of a module: pickle np.asarray(a) instead"
            )
        return pkgutil.resolve_name, (f"{module}:{name}",)


def column_of(operation: Operation, values: Array, whole: list[bool] | None) -> Column:
    """Return an array's items with what it knows of them, so that another can be made of them.

    If floats stand for integers, `whole` says of which columns that may still be so.
    """
    column = Column(values, zone=operation.zone, shown_as=operation.shown_as, names=operation.names)
    if operation.order is not None:
        column.orders = (operation.order,) * column.width
    if operation.nullable:
        # Floats may have been written since, and then a column is one of floats.
        are_whole = ~has_fractions(values.reshape(len(values), column.width))
        are_whole &= True if whole is None else np.array(whole, bool)
        owns = zip(operation.nullable.integers, are_whole, strict=True)
        if are_whole.any():
            column.integers = tuple(own if is_whole else None for own, is_whole in owns)
    return column


def pack(operation: Operation, column: Column, r: int | None, attributes: Any) -> dict[str, Any]:
    values = column.array
    arguments = {
        "op": Compiled(operation.op) if operation.address else operation.op,
        "r": r,
        "dtype": values.dtype,
        "skipna": operation.skipna,
        "modulus": operation.modulus,
    }
    return {
        "version": 3,
        "values": values,
        "arguments": arguments,
        "attributes": attributes,
        "integers": column.integers,
        "order": operation.order,
        "zone": column.zone,
        "shown_as": column.shown_as,
        "names": column.names,
    }


def unpack(state: Any) -> tuple[Any, dict[str, Any], Any]:
    """Return the values, the arguments and the attributes. The constructor checks the rest."""
    version = check_version(state, "RangeArray", KEYS)
    if not isinstance(state["arguments"], dict) or state["arguments"].keys() != ARGUMENTS:
        raise damaged()
    op = state["arguments"]["op"]
    op = op.function if isinstance(op, Compiled) else op
    arguments = state["arguments"] | {"op": op, "is_stored": True}
    if version == 1:
        return state["values"], arguments, state["attributes"]
    column = restore_column(state["values"], state["integers"], state["order"])
    if version == 3:
        column.zone, column.shown_as = state["zone"], state["shown_as"]
        column.names = state["names"]
        is_zone = isinstance(column.zone, tzinfo | str) and column.array.dtype.kind == "M"
        shown_as = get_args(ShownAs) if is_zone else ("numpy",)
        if (column.zone is not None and not is_zone) or column.shown_as not in shown_as:
            raise damaged()
        if type(column.names) is not tuple:
            raise damaged()
    # A dtype would convert the values, and lose what the column says of them.
    says_more = column.integers or column.orders or column.zone is not None
    if not says_more and not column.names:
        return column.array, arguments, state["attributes"]
    return column, arguments | {"dtype": None} if says_more else arguments, state["attributes"]


def unpack_with(state: Any, what: str, *formats: set[str]) -> tuple[Any, dict[str, Any], Any]:
    """As `unpack`, given the further arguments of each format, which join the others."""
    keys = {version: {"version", "array", *more} for version, more in enumerate(formats, 1)}
    more = formats[check_version(state, what, keys) - 1]
    values, arguments, attributes = unpack(state["array"])
    return values, arguments | {name: state[name] for name in more}, attributes


def check_version(state: Any, what: str, keys: dict[int, set[str]]) -> int:
    """Return the format of a state, which must be a dict with the keys of that format."""
    version = state.get("version") if isinstance(state, dict) else None
    if type(version) is int and version > max(keys):
        raise ValueError(
            f"this {what} was pickled in format {version}, and this release of rangecover "
            f"reads up to format {max(keys)}: upgrade it"
        )
    if type(version) is not int or state.keys() != keys.get(version):
        raise damaged(what)
    return version


def damaged(what: str = "RangeArray") -> ValueError:
    return ValueError(f"this is not the state of a {what}: the pickle is damaged")


def restore_column(values: Any, integers: Any, order: Any) -> Column:
    if type(values) is not np.ndarray or values.ndim == 0 or not isinstance(integers, tuple):
        raise damaged()
    # A pickle from a machine of the other byte order keeps that.
    column = Column(values.astype(values.dtype.newbyteorder("="), copy=False), integers)
    are_integers = all(own is None or getattr(own, "kind", "?") in "biu" for own in integers)
    if integers and not (
        are_integers and len(integers) == column.width and values.dtype.kind in "fc"
    ):
        raise damaged()
    if order is not None:
        column.orders = (np.asarray(order, object).ravel(),) * column.width
    return column
