from typing import final

from typing_extensions import disjoint_base

from .store import Store

@disjoint_base
class SlotStore(Store): ...

@final
class ObjectStore(SlotStore): ...

@final
class LiftedStore(Store): ...
