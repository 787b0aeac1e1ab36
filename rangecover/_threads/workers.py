"""Splits a batch over threads. They end with the call, so a fork inherits none."""

import os
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from .._input.checks import as_integer

# A thread takes about as long to start as a few thousand queries take to answer.
LEAST_SHARE = 1 << 15


def count_workers(workers: Any) -> int:
    wanted = as_integer(workers, "workers")
    if wanted < 1 and wanted != -1:
        raise ValueError(f"workers must be at least 1, or -1 for every core, not {wanted}")
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    # More threads than cores gain nothing. Two are always allowed, so that they can be tested.
    return cores if wanted == -1 else min(wanted, max(cores, 2))


def in_parallel(
    job: Callable[[int, int], int], cancel: Callable[[], None], count: int, workers: int
) -> list[int]:
    """Run job(first, stop) on shares of range(count), and wait for all, whatever happens.

    After an error or a Ctrl-C, `cancel` tells the other shares to stop early.
    """
    from threading import Thread  # concurrent.futures stops working when the main thread ends

    shares = max(1, min(workers, count // LEAST_SHARE))
    bounds = list(pairwise(count * k // shares for k in range(shares + 1)))
    results, errors = [0] * shares, list[BaseException]()

    def run(k: int) -> None:
        try:
            results[k] = job(*bounds[k])
        except BaseException as error:
            errors.append(error)
            cancel()

    threads, own = [], [0]
    try:
        for k in range(1, shares):
            threads.append(Thread(target=run, args=(k,), name=f"rangecover_{k}"))
            try:
                threads[-1].start()
            except RuntimeError:  # the interpreter is shutting down, or has too many threads
                own.append(k)
        for k in own:
            run(k)
    finally:
        for thread in threads:
            while thread.is_alive():
                try:
                    thread.join()
                except BaseException as interrupt:  # it is still using the caller's memory
                    errors.append(interrupt)
                    cancel()
    if errors:
        raise errors[0]
    return results
