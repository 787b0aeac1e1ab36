from typing import Any, final

from .._input.kinds import Array, DType, Mask
from .._operations.objects import Combine
from .._operations.operation import Operation
from .placing import Edge

LEAST_SHARE: int

@final
class Windows:
    def __new__(cls, start: Edge, stop: Edge) -> Windows: ...
    def length_bound(self, keys: Array | None, group_ends: Array | None) -> int: ...
    def list_bounds(self, size: int, keys: Array | None, group_ends: Array | None) -> Array: ...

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
        windows: Windows,
        ddof: float,
        min_count: int,
        counts_missing: bool,
        filler: Array | None,
    ) -> Slider: ...
    def reduce(
        self, values: Array, keys: Array | None, group_ends: Array | None, workers: int
    ) -> tuple[Array, Mask | None]: ...

def reduce_objects(function: Combine, cells: Array, bounds: Array) -> list[Any]: ...
