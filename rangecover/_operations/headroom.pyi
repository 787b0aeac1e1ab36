from collections.abc import Sequence
from typing import final

from .._input.kinds import Array, DType
from .operation import Operation
from .row import Row

def can_overflow(operation: Operation, dtype: DType, length: int) -> bool: ...
def headroom_for(
    operation: Operation,
    values: Array,
    capacity: int,
    whole: Sequence[bool] | None = None,
    workers: int = ...,
) -> tuple[Headroom | None, bool]: ...
def checked(operation: Operation) -> Operation: ...
def whole_numbers(operation: Operation) -> list[bool]: ...

@final
class Headroom:
    def __new__(
        cls, row: Row, dtype: DType, item_shape: tuple[int, ...], whole: Sequence[bool] = ()
    ) -> Headroom: ...
    def measure(self, values: Array) -> bool: ...
