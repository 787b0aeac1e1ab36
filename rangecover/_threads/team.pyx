"""Reads the user's `workers`, and decides how many threads a piece of work gets.

`workers` is only an upper limit. Each stage of a call estimates its own time, and takes as many
threads as pay for that, so a small call starts none.
"""

from .._integers import as_integer
from .cores import default_threads, usable_cores

cdef enum:
    EVERY_CORE = 1 << 16  # what `read_workers` makes of -1, and of any greater number
    # More threads than cores gain nothing, but this many are allowed, so that they can be tested.
    ALWAYS_ALLOWED = 8


cpdef int read_workers(workers) except -1:
    """Check the user's `workers`, and return it in the form that `threads_for` takes."""
    if workers is None:
        return AUTOMATIC
    wanted = workers if type(workers) is int else as_integer(workers, "workers")
    if wanted == -1:
        return EVERY_CORE
    if wanted < 1:
        raise ValueError(f"workers must be at least 1, or -1 for every core, not {wanted}")
    return min(wanted, EVERY_CORE)


cdef int threads_for_long_work(int workers, double nanoseconds) except -1:
    cdef int most
    if workers == AUTOMATIC:
        most = default_threads()
    elif workers == EVERY_CORE:
        most = usable_cores()
    else:
        most = min(workers, max(usable_cores(), ALWAYS_ALLOWED))
    return <int>min(<double>most, nanoseconds / LEAST_NANOSECONDS_PER_THREAD)
