from collections.abc import Callable
from typing import final

from .._graph.arcs import Arcs
from .._model.numbers import Indices
from .moves import Moves

@final
class PathMoves(Moves):
    may_go_on: Callable[[int], bool]
    def set_network(self, arcs: Arcs, demands: tuple[Indices, ...], directed: bool) -> None: ...
    def repair(self, check: Callable[[], None]) -> bool: ...
