from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

from ._items.base import Base

@disjoint_base
class RangeSeries(Base):
    def __init__(
        self,
        keys: ArrayLike | Iterable[Any],
        values: ArrayLike | Iterable[Any],
        op: str | Callable[..., Any] = "sum",
        *,
        by: Any = None,
        r: int | np.integer[Any] | None = None,
        dtype: DTypeLike | None = None,
        skipna: bool = False,
        modulus: int | np.integer[Any] | None = None,
    ) -> None: ...
    def query(
        self,
        start: Any = None,
        stop: Any = None,
        *,
        by: Any = ...,
        closed: Literal["left", "right", "both", "neither"] = "left",
        default: Any = ...,
        out: NDArray[Any] | None = None,
        workers: int | None = None,
        ddof: float = 0,
    ) -> Any: ...
    def search(
        self, target: Any, start: Any = None, *, by: Any = ..., default: Any = ...
    ) -> Any: ...
    def append(self, key: Any, value: Any, *, by: Any = ...) -> None: ...
    def extend(
        self, keys: ArrayLike | Iterable[Any], values: ArrayLike | Iterable[Any], *, by: Any = ...
    ) -> None: ...
    def drop_before(self, key: Any) -> None: ...
    def __contains__(self, key: Any, /) -> bool: ...
    def __reversed__(self) -> Iterator[Any]: ...
    @property
    def keys(self) -> NDArray[Any]: ...
    @property
    def labels(self) -> NDArray[Any] | None: ...
    @property
    def r(self) -> int: ...

CLOSED: dict[str, tuple[bool, bool]]
