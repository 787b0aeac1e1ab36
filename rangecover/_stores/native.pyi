from typing import final

from .store import Store

CPU_PATHS: tuple[str, ...]

def use_cpu_path(name: str) -> str: ...

@final
class NativeStore(Store): ...
