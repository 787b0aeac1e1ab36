# Cells that hold Python objects. They are the slots of a list, which owns the references.

from cpython.ref cimport Py_DECREF, Py_INCREF, PyObject

from .kernels cimport Tree

# The kernels pass a failure on to their caller, with the exception still set.
ctypedef int (*Fold)(const Tree&, const char* const*, int, char*, char*) noexcept


cdef inline object held(const char* cell):
    return <object>(<PyObject**>cell)[0]


cdef inline object swap(char* cell, value):
    """Put an object into a cell, and return the one that was there."""
    before = held(cell)
    Py_INCREF(value)
    (<PyObject**>cell)[0] = <PyObject*>value
    Py_DECREF(before)
    return before
