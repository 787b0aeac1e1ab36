from .._graph.arcs import Arcs
from .._model.clock import Clock
from .._model.numbers import Indices

def ascend(
    arcs: Arcs, costs: Indices, root: int, terminals: Indices, most_listed: int, clock: Clock
) -> tuple[int, Indices, Indices]: ...
