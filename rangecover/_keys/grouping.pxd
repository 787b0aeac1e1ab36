# What other modules use of grouping.pyx: the numbering of labels that are Python objects.

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint32_t


# An entry of the hash table.
ctypedef struct Slot:
    PyObject* comparable  # borrowed from `comparables`, or null if the slot is free
    uint32_t hash
    uint32_t number


@cython.final
cdef class ObjectLabels:
    cdef list labels  # in their plain form, by their numbers
    cdef list comparables  # what each label is hashed and compared as
    cdef object memory  # owns the slots
    cdef Slot* slots
    cdef uint32_t mask  # the number of slots, less one

    cdef int64_t number_of(self, label, bint adds) except -2
    cdef int64_t capacity(self) noexcept
    cdef int64_t nbytes(self) noexcept
    cdef int resize(self, int64_t capacity) except -1


cpdef object plain_label(label)
