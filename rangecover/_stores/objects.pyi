from typing import final

from typing_extensions import disjoint_base

from .store import Store

@disjoint_base
class SlotStore(Store):
    def __enter__(self) -> list[object] | None: ...
    def __exit__(self, error: object, *_: object) -> None: ...

@final
class ObjectStore(SlotStore): ...

@final
class LiftedStore(Store): ...
