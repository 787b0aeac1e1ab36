from typing import final

from typing_extensions import disjoint_base

from .._input.kinds import Array, Mask
from .._operations.operation import Operation
from .store import Store

def with_barriers(
    barriers: Mask, operation: Operation, cells: Array, capacity: int, r: int
) -> ObjectStore: ...

@disjoint_base
class SlotStore(Store):
    def __enter__(self) -> list[object] | None: ...
    def __exit__(self, error: object, *_: object) -> None: ...

@final
class ObjectStore(SlotStore): ...

@final
class LiftedStore(Store): ...
