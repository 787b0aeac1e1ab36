from typing import final

from typing_extensions import disjoint_base

from .store import Store

@disjoint_base
class OrderedStore(Store): ...

@final
class CellStore(OrderedStore): ...

@final
class ObjectStore(OrderedStore): ...
