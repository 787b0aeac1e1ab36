"""The memory that a solve takes, measured in a process of its own."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import capndp


def peak_bytes(make_instance, method):
    """Return the peak memory of a new process that makes an instance and solves it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(solve_and_measure, make_instance, method).result()


def solve_and_measure(make_instance, method):
    capndp.solve(make_instance(), method)
    try:
        # Linux carries ru_maxrss over from the parent, but starts this figure anew.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024
    except FileNotFoundError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )
