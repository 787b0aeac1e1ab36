from typing import Any, final

import numpy as np

from .._items.base import Base

ERRORS: tuple[type[BaseException], ...]
FAILED: int
NO_RESULT: int
ADDRESSES: dict[str, int]

@final
class Handle: ...

def last_failure() -> BaseException: ...
def types_of(array: Base) -> tuple[np.dtype[Any], np.dtype[Any]]: ...
