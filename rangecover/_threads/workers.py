"""Splits a batch over threads, for the `workers` option.

Each thread takes one *share*, which is a range of the batch's items. The threads end with the call,
so there is no pool for a forked process to inherit.
"""

import os
from collections.abc import Callable
from typing import Any

from .._input.checks import as_integer

# The fewest items that are worth a thread. A thread takes about as long to start as a few thousand
# queries take to answer.
LEAST_SHARE = 1 << 15
EVERY_CORE = -1


def count_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    cores = os.cpu_count()
    return 1 if cores is None else cores


def count_workers(workers: Any) -> int:
    """Check a user's `workers`, and return the number of threads to use."""
    wanted = as_integer(workers, "workers")
    if wanted == EVERY_CORE:
        return count_cores()
    if wanted < 1:
        raise ValueError(f"workers must be at least 1, or -1 for every core, not {wanted}")
    # More threads than cores gain nothing. Two are always allowed, so that they can be tested.
    return min(wanted, max(count_cores(), 2))


def in_parallel(
    job: Callable[[int, int], int], cancel: Callable[[], None], count: int, workers: int
) -> list[int]:
    """Run `job(start, stop)` on shares of `range(count)`, and return the results in order.

    The calling thread takes the first share. After an error or a Ctrl-C, `cancel` is called to tell
    the other shares to stop early, and the first exception is raised. Every thread has ended by
    then, since the jobs use the caller's memory.
    """
    # concurrent.futures would stop working once the main thread has ended.
    from threading import Thread

    shares = max(1, min(workers, count // LEAST_SHARE))
    results = [0] * shares
    errors: list[BaseException] = []

    def run(share: int) -> None:
        start = count * share // shares
        stop = count * (share + 1) // shares
        try:
            results[share] = job(start, stop)
        except BaseException as error:
            errors.append(error)
            cancel()

    threads = []
    shares_for_caller = [0]
    try:
        for share in range(1, shares):
            thread = Thread(target=run, args=(share,), name=f"rangecover_{share}")
            threads.append(thread)  # before it starts, so that it is joined even after a Ctrl-C
            try:
                thread.start()
            except RuntimeError:  # the interpreter is shutting down, or has too many threads
                shares_for_caller.append(share)
        for share in shares_for_caller:
            run(share)
    finally:
        for thread in threads:
            while thread.is_alive():
                try:
                    thread.join()
                except BaseException as interrupt:  # keep it for later, and go on waiting
                    errors.append(interrupt)
                    cancel()
    if errors:
        raise errors[0]
    return results
