from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import ArrayLike, DTypeLike
from typing_extensions import disjoint_base

from ._items.base import ByPositions, _Integer

@disjoint_base
class LazyRangeArray(ByPositions):
    def __init__(
        self,
        values: ArrayLike | Iterable[Any],
        op: str | Callable[..., Any] = "sum",
        *,
        dtype: DTypeLike | None = None,
        modulus: _Integer | None = None,
        apply: Callable[[Any, Any, int], Any] | None = None,
        compose: Callable[[Any, Any], Any] | None = None,
    ) -> None: ...
    def search(self, target: Any, start: ArrayLike = 0) -> Any: ...
    def max_right(self, start: _Integer, predicate: Callable[[Any], object]) -> int: ...
    def min_left(self, stop: _Integer, predicate: Callable[[Any], object]) -> int: ...
    def add(self, start: ArrayLike, stop: ArrayLike | None, amount: ArrayLike) -> None: ...
    def assign(self, start: ArrayLike, stop: ArrayLike | None, value: ArrayLike) -> None: ...
    def multiply(self, start: ArrayLike, stop: ArrayLike | None, factor: ArrayLike) -> None: ...
    def update(self, start: ArrayLike, stop: ArrayLike | None, change: Any) -> None: ...
