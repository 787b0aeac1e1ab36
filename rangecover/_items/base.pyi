from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, overload, type_check_only

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

_Integer: TypeAlias = int | np.integer[Any]

@disjoint_base
class Base:
    def __len__(self) -> int: ...
    def __getitem__(self, key: Any, /) -> Any: ...
    def __setitem__(self, key: Any, value: Any, /) -> None: ...
    def __iter__(self) -> Iterator[Any]: ...
    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> NDArray[Any]: ...
    @property
    def op(self) -> str | Callable[..., Any]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def nbytes(self) -> int: ...

@type_check_only
class ByPositions(Base):
    @overload
    def query(
        self,
        start: _Integer = 0,
        stop: _Integer | None = None,
        *,
        default: Any = ...,
        out: None = None,
        workers: int | None = None,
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
        workers: int | None = None,
        ddof: float = 0,
    ) -> NDArray[Any]: ...
