from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

from ._parts.fast_call import Face

_Integer: TypeAlias = int | np.integer[Any]
_Scalar: TypeAlias = float | Fraction | np.generic
_Seed: TypeAlias = np.random.Generator | _Integer | None

@disjoint_base
class RangeArray(Face):
    def __init__(
        self,
        values: ArrayLike | Iterable[Any],
        op: str | Callable[..., Any] = "sum",
        *,
        r: _Integer | None = None,
        dtype: DTypeLike | None = None,
        skipna: bool = False,
        modulus: _Integer | None = None,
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
    @overload
    def search(self, target: _Scalar, start: _Integer = 0) -> int: ...
    @overload
    def search(self, target: ArrayLike, start: ArrayLike = 0) -> NDArray[np.int64]: ...
    @overload
    def sample(self, size: None, rng: _Seed = None) -> int: ...
    @overload
    def sample(self, size: _Integer | tuple[int, ...], rng: _Seed = None) -> NDArray[np.int64]: ...
    def max_right(self, start: _Integer, predicate: Callable[[Any], object]) -> int: ...
    def min_left(self, stop: _Integer, predicate: Callable[[Any], object]) -> int: ...
    def append(self, value: Any) -> None: ...
    def extend(self, values: ArrayLike | Iterable[Any]) -> None: ...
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
