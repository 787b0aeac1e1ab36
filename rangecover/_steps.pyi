from collections.abc import Iterable
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

FORMATS: dict[int, set[str]]
MOST_PLACES: int

@disjoint_base
class StepFunction:
    def __init__(
        self,
        keys: ArrayLike | Iterable[Any] = (),
        values: ArrayLike | Iterable[Any] = (),
        *,
        initial: float | np.number[Any] = 0,
        dtype: DTypeLike | None = None,
    ) -> None: ...
    def add(self, start: Any, stop: Any, amount: ArrayLike) -> None: ...
    def assign(self, start: Any, stop: Any, value: ArrayLike) -> None: ...
    def query(
        self,
        start: Any = None,
        stop: Any = None,
        op: Literal["min", "max", "mean", "sum"] = "sum",
        *,
        default: Any = ...,
        workers: int | None = None,
    ) -> Any: ...
    def find(
        self,
        start: Any,
        *,
        at_least: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
        length: Any = 0,
    ) -> Any: ...
    def steps(self) -> tuple[NDArray[Any], NDArray[Any]]: ...
    def __getitem__(self, key: Any, /) -> Any: ...
    def __iter__(self) -> NoReturn: ...
    def __reversed__(self) -> NoReturn: ...
    def __bool__(self) -> bool: ...
    def __len__(self) -> int: ...
    @property
    def initial(self) -> Any: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def nbytes(self) -> int: ...
