from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._items.items import Items

__pyx_capi__: dict[str, object]

def batch_query(items: Items, start: ArrayLike, stop: ArrayLike) -> Any: ...
def kernel_search(
    items: Items, targets: NDArray[Any], starts: NDArray[np.int64]
) -> NDArray[np.int64]: ...
def search_from(items: Items, targets: ArrayLike, starts: ArrayLike) -> Any: ...
