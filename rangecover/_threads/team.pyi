from typing import Any

__pyx_capi__: dict[str, object]

def read_workers(workers: Any) -> int: ...
