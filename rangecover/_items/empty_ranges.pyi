from typing import Any

from .._input.kinds import Array
from .._operations.operation import Operation

__pyx_capi__: dict[str, object]

def is_all_skipped(operation: Operation, total: Any) -> bool: ...
def for_empty(operation: Operation, start: int, stop: int, default: Any) -> Any: ...
def fill_empty(
    operation: Operation,
    results: Array,
    no_result: Array | None,
    default: Any,
    starts: Array,
    stops: Array,
) -> Array: ...
