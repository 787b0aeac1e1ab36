from typing import Any

__pyx_capi__: dict[str, object]

def plain_array(values: Any) -> Any: ...
