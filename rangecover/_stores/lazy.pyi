from typing import final

from .store import Store

@final
class LazyStore(Store): ...
