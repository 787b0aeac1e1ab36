from typing import Any, final

import numpy as np

from .._items.base import Face

ERRORS: tuple[type[BaseException], ...]
FAILED: int
VACANT: int
ADDRESSES: dict[str, int]

@final
class Handle: ...

def last_failure() -> BaseException: ...
def types_of(array: Face) -> tuple[np.dtype[Any], np.dtype[Any]]: ...
