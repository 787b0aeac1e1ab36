from typing import Any, final

from .._input.kinds import Array
from .._stores.objects import SlotStore

@final
class LazyObjectStore(SlotStore):
    def update(self, starts: list[int], stops: list[int], changes: Array) -> list[Any] | None: ...
