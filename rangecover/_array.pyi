from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

_Integer: TypeAlias = int | np.integer[Any]

@disjoint_base
class RangeArray:
    def __init__(
        self,
        values: ArrayLike | Iterable[Any],
        op: str | Callable[..., Any] = "sum",
        *,
        r: _Integer | None = None,
        dtype: DTypeLike | None = None,
    ) -> None: ...
    @overload
    def query(
        self,
        start: _Integer = 0,
        stop: _Integer | None = None,
        *,
        default: Any = ...,
        out: None = None,
    ) -> Any: ...
    @overload
    def query(
        self,
        start: ArrayLike = 0,
        stop: ArrayLike | None = None,
        *,
        default: Any = ...,
        out: NDArray[Any] | None = None,
    ) -> NDArray[Any]: ...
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
    def r(self) -> int: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def nbytes(self) -> int: ...
