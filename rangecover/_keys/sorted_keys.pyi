from typing import Any, final

from .._input.kinds import Array
from .key_types import Bounds, KeyType

__pyx_capi__: dict[str, object]

@final
class Keys:
    type: KeyType | None
    def __init__(self, key_type: KeyType | None, codes: Array) -> None: ...
    def bounds(self, values: Any, name: str) -> Bounds: ...
