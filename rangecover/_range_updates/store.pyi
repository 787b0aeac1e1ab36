from typing import final

from .._stores.store import Store

@final
class LazyStore(Store): ...
