# Recognises the arguments that need no conversion: plain integers and flat arrays.

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.ref cimport PyObject
from libc.stdint cimport INT64_MAX, int64_t

from .._stores.layout cimport Word


cdef extern from *:
    """
    #if PY_VERSION_HEX >= 0x030C0000
    #define is_small(o) PyUnstable_Long_IsCompact((PyLongObject*)(o))
    #define small_value(o) PyUnstable_Long_CompactValue((PyLongObject*)(o))
    #else
    #define is_small(o) ((size_t)Py_SIZE(o) <= 1)
    #define small_value(o) (Py_SIZE(o) ? ((PyLongObject*)(o))->ob_digit[0] : 0)
    #endif
    #define is_int64(o) Py_IS_TYPE(o, &PyInt64ArrType_Type)
    """
    bint PyLong_CheckExact(PyObject*)
    bint is_small(PyObject*)
    int64_t small_value(PyObject*)
    bint is_int64(object)


cdef inline bint read_small(PyObject* value, int64_t* result) noexcept:
    """Read an int of one machine digit, as nearly all positions are, or return False."""
    if PyLong_CheckExact(value) and is_small(value):
        result[0] = small_value(value)
        return True
    return False


cdef inline bint read_integer(value, int64_t* result) noexcept:
    """Read an int or an int64, or return False."""
    cdef int overflow
    if read_small(<PyObject*>value, result):
        return True
    if type(value) is not int and not is_int64(value):
        return False
    result[0] = PyLong_AsLongLongAndOverflow(value, &overflow)
    return not overflow


cdef inline bint read_target(value, int type_number, Word* result) noexcept:
    """Read a search's target for float64 or int64 totals, unless it needs a closer look."""
    if type_number == cnp.NPY_INT64:
        return read_integer(value, &result.i) and result.i >= 0
    if type_number != cnp.NPY_FLOAT64 or not isinstance(value, float):
        return False
    result.f = PyFloat_AS_DOUBLE(value)
    return True


cdef inline bint is_flat(value, int type_number) noexcept:
    """Say whether this is a plain, contiguous, one-dimensional array of that type."""
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_NDIM(<cnp.ndarray>value) == 1
        and cnp.PyArray_TYPE(<cnp.ndarray>value) == type_number
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>value)
    )


cdef inline int64_t* int64s(array) noexcept:
    return <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline bint all_positions(const int64_t* indices, int64_t count, int64_t size) noexcept:
    """Say whether all indices are from 0 to size - 1. With no branch, it is a vector loop."""
    cdef int64_t i, signs = 0
    for i in range(count):
        signs |= indices[i] | (size - 1 - (indices[i] & INT64_MAX))
    return signs >= 0
