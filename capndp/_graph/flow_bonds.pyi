from typing import final

from .._model.numbers import Amounts, Indices

@final
class FlowBonds:
    def __new__(cls, nodes: int, low: Indices, high: Indices, directed: bool) -> FlowBonds: ...
    def short(
        self, weights: Amounts, demands: Amounts, sources: Indices, targets: Indices, layers: int
    ) -> tuple[Indices, Indices, Indices]: ...
