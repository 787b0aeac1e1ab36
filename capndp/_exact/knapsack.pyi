from .._model.clock import Clock
from .._model.incumbent import Incumbent
from .._model.rows import Rows

def solve_knapsacks(cuts: Rows, best: Incumbent, clock: Clock) -> None: ...
