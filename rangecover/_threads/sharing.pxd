# Runs a loop of Cython code on the threads of team.h.
#
# The loop's body is a `ChunkWork`: a function that needs no GIL, and gets its arguments in a
# *context*. Several threads run it at once, so it reports to the caller through atomics.

from cpython.pystate cimport PyThreadState
from libc.stdint cimport int64_t

from .team cimport threads_for
from .watch cimport Watch


cdef extern from "Python.h":
    PyThreadState* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState*) nogil


cdef extern from "_threads/team.h" namespace "rangecover" nogil:
    ctypedef void (*ChunkWork)(void* context, int64_t first, int64_t end, Watch&) noexcept nogil

    void share_chunks_with(
        int threads, int64_t count, int64_t chunk_size, Watch&, ChunkWork, void* context
    )


cdef enum:
    # For shorter work, to win the GIL back could cost far more than the work itself.
    LEAST_NANOSECONDS_WITHOUT_GIL = 20_000
    # A chunk size for work of a few nanoseconds a unit.
    LIGHT_CHUNK = 1 << 15


cdef inline int share_work(
    ChunkWork work, void* context, int64_t count, int64_t chunk_size, int workers,
    double nanoseconds,
) except -1:
    """Do `count` units of work, which take one thread roughly so long in all. Ctrl-C raises.

    The chunks are the same for any number of threads. `workers` is from `read_workers`.
    """
    cdef Watch watch
    cdef PyThreadState* released = NULL
    cdef int threads = threads_for(workers, nanoseconds)
    if nanoseconds >= LEAST_NANOSECONDS_WITHOUT_GIL:
        released = PyEval_SaveThread()
    share_chunks_with(threads, count, chunk_size, watch, work, context)
    if released is not NULL:
        PyEval_RestoreThread(released)
    return watch.check()
