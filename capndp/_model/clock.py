"""The time limit."""

import math
import time


class OutOfTime(Exception):
    """Ends the work on a block. What was found until then is already in its `Best`."""


class Clock:
    def __init__(self, seconds: float | None = None) -> None:
        self.deadline = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def limited(self) -> bool:
        return self.deadline < math.inf

    def left(self) -> float:
        return self.deadline - time.monotonic()

    def check(self) -> None:
        if self.left() <= 0:
            raise OutOfTime

    def share(self, fraction: float) -> "Clock":
        """Return a clock that runs out after this fraction of the time that is left."""
        return Clock(self.left() * fraction if self.limited else None)
