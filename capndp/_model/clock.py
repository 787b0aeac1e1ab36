"""Limits on time and on effort.

Effort is counted in *steps*: each costly routine estimates its own work, at about a nanosecond a
step. Unlike seconds, steps come out the same in every run, so a limit on them keeps results equal.
"""

import math
import threading
import time
from collections.abc import Callable

STEPS_A_SECOND = 10**9


class OutOfTime(Exception):
    """Ends a stage of the work. What was found until then is already in the `Incumbent`."""


class Meter(threading.local):
    """After a solve's `last_moment`, or after Ctrl-C, any costly routine ends the work."""

    def __init__(self) -> None:
        self.steps, self.stop, self.last_moment = 0, threading.Event(), math.inf

    def spend(self, steps: float) -> None:
        self.steps += int(steps)
        if self.stop.is_set() or time.monotonic() > self.last_moment:
            raise OutOfTime


meter = Meter()


class Clock:
    def __init__(self, seconds: float = math.inf, steps: float = math.inf) -> None:
        self.deadline, self.first_step, self.steps = time.monotonic() + seconds, meter.steps, steps

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def steps_left(self) -> float:
        if meter.stop.is_set():
            return 0
        spent = meter.steps - self.first_step
        return min(self.steps - spent, self.seconds_left() * STEPS_A_SECOND)

    def allows(self, steps: int) -> bool:
        """Count some steps, for code that must tidy up before it stops."""
        meter.steps += steps
        return self.steps_left() > 0

    def check(self) -> None:
        if self.steps_left() <= 0:
            raise OutOfTime

    def share(self, fraction: float, most_steps: float = math.inf) -> "Clock":
        """Return a clock that runs out after this fraction of what is left, or so many steps."""
        steps = (self.steps - (meter.steps - self.first_step)) * fraction
        return Clock(self.seconds_left() * fraction, min(steps, most_steps))


def run_in_thread(work: Callable[[], None], waiting: Callable[[], None]) -> None:
    """Do some work while this thread calls `waiting`. After Ctrl-C here, its clocks all run out.

    HiGHS would defer Ctrl-C until it is done. In a new thread it also has a scheduler of its own,
    whatever its other users have set.
    """
    stop, done = threading.Event(), threading.Event()
    failures: list[BaseException] = []

    def run() -> None:
        meter.stop = stop
        try:
            work()
        except BaseException as error:
            failures.append(error)
        finally:
            done.set()

    try:
        threading.Thread(target=run, name="capndp").start()
        while not done.wait(0.1):
            waiting()
    finally:
        stop.set()
    if failures:
        raise failures[0]
