from typing import final

from .._stores.objects import SlotStore

@final
class LazyObjectStore(SlotStore): ...
