"""What an evaluator is asked for, and what it gives back."""

import math
from typing import Any, NamedTuple

from .._input.kinds import Array, Mask
from .._operations.operation import Operation
from .short_windows import ShortWindows


class Statistic(NamedTuple):
    """An operation, with all of the user's options that bear on its results."""

    operation: Operation
    min_count: int = 1
    default: Any = math.nan
    ddof: float = 0


class Outcome(NamedTuple):
    """The results of one statistic, in the order of the windows and without their default."""

    results: Array
    is_short: Mask | None  # None if no window is short, or if those that are have the default
    short_windows: ShortWindows  # the rule that turns these into the user's results


class WindowOverflow(Exception):
    """The total of the window at some place does not fit. `cause` ends a sentence that says so."""

    def __init__(self, place: int, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = cause
