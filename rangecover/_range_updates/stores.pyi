from typing import Any, final

from .._stores.objects import SlotStore
from .._stores.store import Store

@final
class Weights: ...

@final
class LazyStore(Store): ...

@final
class LazyObjectStore(SlotStore):
    def update(self, starts: list[int], stops: list[int], changes: Any, are_items: bool) -> Any: ...
