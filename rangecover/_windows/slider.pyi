from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from .._input.kinds import Array, Mask
from .._operations.objects import Combine
from .._operations.operation import Operation

@final
class Slider:
    def __new__(
        cls,
        size: int,
        keys: Array | None,
        reach: float,
        closed_left: bool,
        closed_right: bool,
        least: int,
    ) -> Slider: ...
    def list_windows(self) -> Array: ...
    def reduce_numbers(
        self, operation: Operation, values: Array, missing: Mask | None, ddof: float
    ) -> tuple[NDArray[np.uint8], Mask | None, bool]: ...
    def reduce_objects(
        self, function: Combine, cells: Array, missing: Mask | None, columns: int
    ) -> tuple[list[Any], Array, Mask | None]: ...
