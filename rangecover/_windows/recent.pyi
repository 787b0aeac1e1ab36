from typing import Any

from .._input.kinds import Array
from .bounds import Placement
from .engine import Evaluator
from .rows import Rows

def remember(
    values: Any,
    keys: Any,
    arguments: tuple[Any, ...],
    read_values: Array,
    rows: Rows,
    axis: int,
    placement: Placement,
    evaluator: Evaluator,
) -> None: ...
def repeat(values: Any, keys: Any, arguments: tuple[Any, ...]) -> Array | None: ...
