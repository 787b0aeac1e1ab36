"""One line on standard error that follows the cost, the bound and the time."""

import sys
import time
from collections.abc import Callable


class Progress:
    def __init__(self, describe: Callable[[], str]) -> None:
        self.describe, self.started = describe, time.monotonic()
        self.in_place = sys.stderr.isatty()
        self.due, self.shown = 0.0, ""

    def update(self, last: bool = False) -> None:
        """On a terminal the line is rewritten. Elsewhere each change is a line, one a second."""
        seconds = time.monotonic() - self.started
        if seconds < self.due and not last:
            return
        self.due = seconds + (0.1 if self.in_place else 1)
        figures = self.describe()
        line = f"{figures}  time {seconds:.1f} s"
        if self.in_place:
            print(f"\r{line:<79}", end="\n" if last else "", file=sys.stderr, flush=True)
        elif figures != self.shown or last:
            print(line, file=sys.stderr, flush=True)
        self.shown = figures
