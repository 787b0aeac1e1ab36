cimport cython
from libcpp.vector cimport vector


@cython.final
cdef class Gate:
    cdef bint writing
    cdef vector[unsigned long] holders
    cdef list waiting

    cdef int enter(self, bint write) except -1
    cdef int join(self) except -1
    cdef int leave(self) except -1
    cdef int admit(self) except -1
