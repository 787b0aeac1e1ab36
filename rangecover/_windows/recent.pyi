from typing import Any

from .._input.kinds import Array
from .reduce import Reduction

def remember(values: Any, keys: Any, arguments: tuple[Any, ...], reduction: Reduction) -> None: ...
def repeat(values: Any, keys: Any, arguments: tuple[Any, ...]) -> Array | None: ...
