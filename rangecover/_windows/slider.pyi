from typing import Any, final

from .._input.kinds import Array, DType, Mask
from .._operations.objects import Combine
from .._operations.operation import Operation
from .placing import Edge

LEAST_SHARE: int

@final
class Windows:
    def __new__(cls, start: Edge, stop: Edge) -> Windows: ...
    def longest(self, keys: Array | None, ends: Array | None) -> int: ...
    def list(self, size: int, keys: Array | None, ends: Array | None) -> Array: ...

@final
class Slider:
    fills: bool
    picks: bool
    def __new__(
        cls,
        operation: Operation,
        counter: Operation,
        counts: bool,
        dtype: DType,
        numbers: int,
        windows: Windows,
        least: int,
        ddof: float,
        wide: DType,
        filler: Array | None,
    ) -> Slider: ...
    def reduce(
        self, values: Array, keys: Array | None, ends: Array | None, workers: int
    ) -> tuple[Array, Mask | None]: ...

def reduce_objects(function: Combine, cells: Array, bounds: Array) -> list[Any]: ...
