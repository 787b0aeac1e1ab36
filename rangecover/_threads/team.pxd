# How many threads a piece of work gets: see team.pyx. team.h runs them, and sharing.pxd is the way
# to it from Cython.

cdef enum:
    AUTOMATIC = 0  # what `read_workers` makes of None
    # A thread pays for itself once it gets this much work. To start and end takes a fifth of that.
    LEAST_NANOSECONDS_PER_THREAD = 300_000


cpdef int read_workers(workers) except -1
cdef int threads_for_long_work(int workers, double nanoseconds) except -1


cdef inline int threads_for(int workers, double nanoseconds) except -1:
    """Return how many threads to use for work that takes one thread roughly so long.

    `workers` is what `read_workers` returned. Short work runs no Python here.
    """
    if workers == 1 or nanoseconds < 2 * LEAST_NANOSECONDS_PER_THREAD:
        return 1
    return threads_for_long_work(workers, nanoseconds)
