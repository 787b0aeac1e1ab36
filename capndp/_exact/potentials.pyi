from collections.abc import Callable
from typing import final

import numpy as np
from numpy.typing import NDArray

from .._model.numbers import Floats, Indices

@final
class Potentials:
    def __new__(
        cls, first: Indices, stop: Indices, capacities: Indices, costs: Floats, demand: int
    ) -> Potentials: ...
    def solve(
        self, parent: Indices, rows: Indices, ends: NDArray[np.uint8], check: Callable[[], None]
    ) -> tuple[float, Indices]: ...
