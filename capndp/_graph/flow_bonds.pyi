from typing import final

from .._model.numbers import Amounts, Indices
from .arcs import Arcs

@final
class FlowBonds:
    def __new__(cls, arcs: Arcs, directed: bool) -> FlowBonds: ...
    def short(
        self, weights: Amounts, demands: Amounts, sources: Indices, targets: Indices, layers: int
    ) -> tuple[Indices, Indices, Indices]: ...
