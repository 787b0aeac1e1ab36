from typing import Any, final

from .._input.kinds import Array, DType, Mask
from .._operations.objects import Combine
from .._operations.operation import Operation
from .bounds import Windows
from .summary import Output

@final
class Slider:
    fills: bool
    picks: bool
    def __new__(
        cls,
        operation: Operation,
        counter: Operation,
        dtype: DType,
        row_numbers: int,
        promoted_dtype: DType,
        ddof: float,
        min_count: int,
        counts_missing: bool,
        filler: Array | None,
    ) -> Slider: ...
    def reduce(
        self, values: Array, windows: Windows, workers: int
    ) -> tuple[Array, Mask | None]: ...

def reduce_objects(
    function: Combine, cells: Array, windows: Windows, bounds: Array
) -> list[Any]: ...
def summarise(floats: Array, windows: Windows, outputs: list[Output], workers: int) -> None: ...
