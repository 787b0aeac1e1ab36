from typing import final

from .store import Store

__pyx_capi__: dict[str, object]
CPU_PATHS: tuple[str, ...]

def use_cpu_path(name: str) -> str: ...

@final
class NativeStore(Store): ...
