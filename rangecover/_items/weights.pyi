from collections.abc import Callable
from typing import Any

from .._input.kinds import Array
from .._operations.operation import Operation

def check_as_weights(
    values: Array, operation: Operation, keys: Callable[[int], Any] | None = None
) -> None: ...
