from typing import Any

from .._input.kinds import Array
from .reduce import Reduction

def remember(
    values: Any,
    keys: Any,
    arguments: tuple[Any, ...],
    read_values: Array,
    read_keys: Array | None,
    axis: int,
    reduction: Reduction,
) -> None: ...
def repeat(values: Any, keys: Any, arguments: tuple[Any, ...]) -> Array | None: ...
