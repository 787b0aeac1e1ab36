from typing import final

from .objects import SlotStore

@final
class LazyObjectStore(SlotStore): ...
