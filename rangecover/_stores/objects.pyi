from typing import final

from .store import Store

@final
class ObjectStore(Store): ...

@final
class LiftedStore(Store): ...
