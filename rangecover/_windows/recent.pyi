from typing import Any

from .._input.kinds import Array
from .reduce import Reduction

def remember(
    values: Any,
    keys: Any,
    arguments: tuple[Any, ...],
    used: Array,
    used_keys: Array | None,
    reduction: Reduction,
) -> None: ...
def repeat(values: Any, keys: Any, arguments: tuple[Any, ...]) -> Array | None: ...
