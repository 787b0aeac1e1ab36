from typing import final

from .._model.numbers import Indices
from .moves import Moves

@final
class CutMoves(Moves):
    def add_rows(self, starts: Indices, groups: Indices, demands: list[int]) -> None: ...
    def repair(self) -> bool: ...
