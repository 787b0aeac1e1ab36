cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .._threads.lock cimport Lock
from .._items.items cimport Items
from .sorted_keys cimport Keys


@cython.final
cdef class KeyedItems:
    cdef Keys keys
    cdef Items items  # at the same positions as their keys, the dropped ones included
    cdef Lock lock
    cdef bint locates

    cdef Keys keys_for(self, bounds)
    cdef object reduce(self, start, stop, closed, default, out, workers, ddof)
    cdef tuple locate(self, start, stop, bint closed_left, bint closed_right)
    cdef object keys_at(self, positions, default, out)
    cdef object find(self, key)
    cdef bint has(self, key) except -1
    cdef object get(self, key)
    cdef int set(self, key, value) except -1
    cdef bint try_append(self, key, value) except -1
    cdef tuple read_new(self, keys)
    cdef int append(self, key, value) except -1
    cdef int extend(self, keys, values) except -1
    cdef int merge(self, cnp.ndarray codes, cnp.ndarray values, given, list spent) except -1
    cdef int drop_before(self, key) except -1
    cdef object rebuild(self, int64_t more)
    cdef object hold(self, key)
