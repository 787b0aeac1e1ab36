from .._input.kinds import Array
from .._operations.operation import Operation
from .._stores.store import Store

def grid_store(
    shape: tuple[int, ...], operation: Operation, values: Array, capacity: int, r: int
) -> Store: ...
