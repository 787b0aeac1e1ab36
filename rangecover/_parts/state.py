"""The state that a RangeArray is pickled and copied as. Format 1 is a dict:

version     1
values      the items, as an array
arguments   op, r, dtype, skipna and modulus, as the constructor takes them
attributes  the __dict__ of a subclass
"""

import pkgutil
import sys
from typing import Any

from .._input.values import Array
from .._operations.operation import Operation

VERSION = 1
KEYS = {"version", "values", "arguments", "attributes"}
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


def pack(operation: Operation, values: Array, r: int | None, attributes: Any) -> dict[str, Any]:
    arguments = {
        "op": Compiled(operation.op) if operation.address else operation.op,
        "r": r,
        "dtype": values.dtype,
        "skipna": operation.skipna,
        "modulus": operation.modulus,
    }
    return {"version": VERSION, "values": values, "arguments": arguments, "attributes": attributes}


def unpack(state: Any) -> tuple[Any, dict[str, Any], Any]:
    """Return the values, the arguments and the attributes. The constructor checks the rest."""
    version = state.get("version") if isinstance(state, dict) else None
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"this RangeArray was pickled in format {version}, and this release of rangecover "
            f"reads up to format {VERSION}: upgrade it"
        )
    if (
        type(version) is not int
        or version != VERSION
        or state.keys() != KEYS
        or not isinstance(state["arguments"], dict)
        or state["arguments"].keys() != ARGUMENTS
    ):
        raise ValueError("this is not the state of a RangeArray: the pickle is damaged")
    op = state["arguments"]["op"]
    arguments = state["arguments"] | {"op": op.function if isinstance(op, Compiled) else op}
    return state["values"], arguments, state["attributes"]
