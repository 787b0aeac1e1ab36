from .._model.clock import Clock
from .._model.incumbent import Incumbent
from .._model.numbers import Amounts, Indices
from .._model.rows import Rows

MOST_STATES: int
MOST_LARGE_STATES: int

def solve_knapsacks(cuts: Rows, best: Incumbent, clock: Clock) -> None: ...
def turn(
    states: Amounts, change: Amounts, to_drop: Amounts, to_add: Amounts, best: int
) -> tuple[Amounts, Indices, int, int]: ...
