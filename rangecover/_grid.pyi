from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

from ._items.base import Base

TO_KEEP: str
TO_ROUND: str

_Corner: TypeAlias = Sequence[ArrayLike | None] | NDArray[np.integer[Any]] | None

@disjoint_base
class RangeGrid(Base):
    def __init__(
        self,
        values: ArrayLike | Iterable[Any],
        op: str | Callable[..., Any] = "sum",
        *,
        r: int | np.integer[Any] | None = None,
        dtype: DTypeLike | None = None,
        skipna: bool = False,
    ) -> None: ...
    def query(
        self,
        start: _Corner = None,
        stop: _Corner = None,
        *,
        default: Any = ...,
        out: NDArray[Any] | None = None,
        workers: int | None = None,
        ddof: float = 0,
    ) -> Any: ...
    def __contains__(self, value: object, /) -> bool: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def r(self) -> int: ...
