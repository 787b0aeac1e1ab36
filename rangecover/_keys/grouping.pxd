cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint32_t


ctypedef struct Slot:
    PyObject* key  # or null if the slot is free
    uint32_t hash, number


@cython.final
cdef class Objects:
    cdef list labels  # by their numbers
    cdef list keys  # what each is compared as
    cdef object memory
    cdef Slot* slots
    cdef uint32_t mask  # their number, less one

    cdef int64_t number_of(self, label, bint adds) except -2
    cdef int64_t nbytes(self) noexcept
    cdef int use_slots(self, int64_t count) except -1


cpdef object plain_label(label)
