from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._items.base import Base

_Integer: TypeAlias = int | np.integer[Any]

class LazyRangeArray(Base):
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
    @overload
    def query(
        self,
        start: _Integer = 0,
        stop: _Integer | None = None,
        *,
        default: Any = ...,
        out: None = None,
        workers: int = 1,
        ddof: float = 0,
    ) -> Any: ...
    @overload
    def query(
        self,
        start: ArrayLike = 0,
        stop: ArrayLike | None = None,
        *,
        default: Any = ...,
        out: NDArray[Any] | None = None,
        workers: int = 1,
        ddof: float = 0,
    ) -> NDArray[Any]: ...
    def add(self, start: ArrayLike, stop: ArrayLike | None, amount: ArrayLike) -> None: ...
    def assign(self, start: ArrayLike, stop: ArrayLike | None, value: ArrayLike) -> None: ...
    def multiply(self, start: ArrayLike, stop: ArrayLike | None, factor: ArrayLike) -> None: ...
    def update(self, start: ArrayLike, stop: ArrayLike | None, change: Any) -> None: ...
