cimport numpy as cnp
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.object cimport Py_TPFLAGS_HEAPTYPE, Py_TYPE
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t


cdef extern from "_input/numbers.h" namespace "rangecover" nogil:
    cppclass NumberType:
        char kind
        int bytes
        bint is_time()

    NumberType number_type(char kind, int bytes)
    NumberType wide_type(NumberType type)
    bint convert(NumberType source, const char* numbers, int64_t count, NumberType type, char* to)


cdef extern from *:
    """
    #if PY_VERSION_HEX >= 0x030C0000
    #define is_small(o) PyUnstable_Long_IsCompact((PyLongObject*)(o))
    #define small_value(o) PyUnstable_Long_CompactValue((PyLongObject*)(o))
    #else
    #define is_small(o) ((size_t)Py_SIZE(o) <= 1)
    #define small_value(o) (Py_SIZE(o) ? ((PyLongObject*)(o))->ob_digit[0] : 0)
    #endif
    #define is_numpy_integer(o) (PyArray_IsScalar(o, Integer) && !PyArray_IsScalar(o, Timedelta))
    """
    bint PyLong_CheckExact(PyObject*)
    bint is_small(PyObject*)
    int64_t small_value(PyObject*)
    bint is_numpy_integer(object)


cdef int64_t nanoseconds_in(cnp.dtype dtype) noexcept
cpdef bint has_zone(value) noexcept
cdef bint read_instant(value, cnp.dtype dtype, bint zoned, int64_t* to) except -1
cdef bint read_into(value, cnp.dtype dtype, tuple shape, char* to) except -1
cpdef cnp.ndarray fast_values(value, cnp.dtype dtype)
cdef cnp.ndarray fast_positions(value)
cdef cnp.ndarray new_array(tuple shape, cnp.dtype dtype)
cdef cnp.ndarray broadcast_to(cnp.ndarray array, tuple shape)
cdef object to_python(cnp.dtype dtype, const char* number)


cdef inline NumberType type_of(cnp.dtype dtype) noexcept:
    return number_type(dtype.kind, dtype.itemsize)


cdef inline bint is_marker(item) except -1:
    """Say whether this is None, pandas's NA or NaT, or NumPy's masked constant."""
    if item is None:
        return True
    # By name, since importing their modules is slow.
    return Py_TYPE(item).tp_flags & Py_TPFLAGS_HEAPTYPE and type(item).__name__ in (
        "NAType", "NaTType", "MaskedConstant"
    )


cdef inline bint read_small(PyObject* value, int64_t* result) noexcept:
    """Read an int of one machine digit, as nearly all positions are, or return False."""
    if PyLong_CheckExact(value) and is_small(value):
        result[0] = small_value(value)
        return True
    return False


cdef inline bint read_integer(value, int64_t* result) except -1:
    """Read an int or a NumPy integer that int64 holds, or return False."""
    cdef int overflow
    if read_small(<PyObject*>value, result):
        return True
    if type(value) is not int and not is_numpy_integer(value):
        return False
    result[0] = PyLong_AsLongLongAndOverflow(value, &overflow)
    return not overflow


cdef inline Py_ssize_t plain_length(values) except -2:
    """Return the length of a list, a tuple or a NumPy array, and -1 for anything else."""
    is_array = cnp.PyArray_CheckExact(values) and (<cnp.ndarray>values).ndim > 0
    return len(values) if is_array or type(values) is list or type(values) is tuple else -1


cdef inline char* data_of(cnp.ndarray array) noexcept:
    return <char*>cnp.PyArray_DATA(array)


cdef inline int64_t* int64s(cnp.ndarray array) noexcept:
    return <int64_t*>cnp.PyArray_DATA(array)


cdef inline tuple shape_of(array):
    return array.shape


cdef inline bint has_shape(cnp.ndarray array, tuple shape) except -1:
    cdef int axis
    if array.ndim != len(shape):
        return False
    for axis in range(array.ndim):
        if array.shape[axis] != <Py_ssize_t>shape[axis]:
            return False
    return True
