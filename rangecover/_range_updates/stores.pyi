from typing import final

from .._stores.store import Store

@final
class Weights: ...

@final
class LazyStore(Store): ...
