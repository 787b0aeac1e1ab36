# The fields and the methods of the stores for Python objects: see objects.pyx.

from cpython.ref cimport PyObject
from libcpp.vector cimport vector

from .kernels cimport Tree
from .store cimport Store


cdef class SlotStore(Store):
    cdef list slots
    # The undo log of the present update: each object that it has replaced, and the cell where.
    # `replaced` is None while the store is being built, when there is nothing to go back to.
    cdef list replaced
    cdef vector[char*] replaced_at

    cdef char* make_slots(self, Py_ssize_t count) except NULL
    cdef void fold_for(self, Tree* tree) noexcept
    cdef object fold(self, const char* const* cells, int count)
    cdef int put(self, char* cell, value) except -1


cdef inline object held(const char* cell):
    """Return the object in a cell."""
    return <object>(<PyObject**>cell)[0]
