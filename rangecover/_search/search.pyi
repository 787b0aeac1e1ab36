from typing import Any, final

from numpy.typing import ArrayLike

from .._items.items import Items

__pyx_capi__: dict[str, object]

@final
class Bisection: ...

def batch_query(items: Items, start: ArrayLike, stop: ArrayLike) -> Any: ...
def search_from(items: Items, targets: ArrayLike, starts: ArrayLike) -> Any: ...
