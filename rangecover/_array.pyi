from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._items.base import ByPositions, _Integer

_Scalar: TypeAlias = float | Fraction | np.generic
_Seed: TypeAlias = np.random.Generator | _Integer | None

class RangeArray(ByPositions):
    def __init__(
        self,
        values: ArrayLike | Iterable[Any],
        op: str | Callable[..., Any] = "sum",
        *,
        r: _Integer | None = None,
        dtype: DTypeLike | None = None,
        skipna: bool = False,
        modulus: _Integer | None = None,
        copy: bool = True,
    ) -> None: ...
    @overload
    def search(self, target: _Scalar, start: _Integer = 0) -> int: ...
    @overload
    def search(self, target: ArrayLike, start: ArrayLike = 0) -> NDArray[np.int64]: ...
    @overload
    def sample(self, size: None, rng: _Seed = None, *, replace: bool = True) -> int: ...
    @overload
    def sample(
        self, size: _Integer | tuple[int, ...], rng: _Seed = None, *, replace: bool = True
    ) -> NDArray[np.int64]: ...
    def max_right(self, start: _Integer, predicate: Callable[[Any], object]) -> int: ...
    def min_left(self, stop: _Integer, predicate: Callable[[Any], object]) -> int: ...
    def append(self, value: Any) -> None: ...
    def extend(self, values: ArrayLike | Iterable[Any]) -> None: ...
    @property
    def r(self) -> int: ...
