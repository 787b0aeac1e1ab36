from typing import Any, final

from .._input.kinds import Array
from .._operations.operation import Operation
from .._stores.store import Store

@final
class BorrowedStore(Store):
    def __new__(
        cls,
        operation: Operation,
        values: Array,
        capacity: int = 0,
        r: int = 0,
        origin: int = 0,
        workers: int = ...,
    ) -> BorrowedStore: ...
    def partials(self, starts: list[int], stops: list[int]) -> list[bytes]: ...
    def join(self, left: bytes, right: bytes) -> bytes: ...
    def finish(self, partials: Array, lengths: Array, ddof: Any) -> Array: ...
