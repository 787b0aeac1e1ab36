# Declares watch.h, which cuts long work into steps so that Ctrl-C can end it.

from libc.stdint cimport int64_t
from libcpp cimport bool
from libcpp.atomic cimport atomic


cdef extern from "_threads/watch.h" namespace "rangecover" nogil:
    cppclass Watch:
        const atomic[bool]* cancelled
        Watch()
        Watch(int64_t cost)
        int64_t next(int64_t left)
        int check() except -1
