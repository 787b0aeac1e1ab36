from typing import Any, final

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from .._operations.operation import Operation
from .._stores.objects import SlotStore
from .._stores.store import Store

def grid_store(
    shape: tuple[int, ...], operation: Operation, values: NDArray[Any], capacity: int, r: int
) -> Store: ...

@disjoint_base
class NumberGridStore(Store): ...

@final
class WideGridStore(NumberGridStore): ...

@final
class BinaryGridStore(NumberGridStore): ...

@final
class ObjectGridStore(SlotStore): ...
