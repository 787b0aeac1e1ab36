# What other modules cimport from fast_path.pyx, which says what a fast path may and may not do.
#
# A function that reads a value *declines* by returning False or None. Its caller then takes the
# slow way, in Python. Nearly every module cimports this file, so a change here rebuilds them all.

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
    NumberType promoted_type(NumberType type)
    bint convert(NumberType source, const char* numbers, int64_t count, NumberType type, char* to)


# A *compact* int has one of CPython's internal digits at most, so reading it takes no call. Before
# Python 3.12, only an int that is not negative counts as compact here.
cdef extern from *:
    """
    #if PY_VERSION_HEX >= 0x030C0000
    #define is_compact_int(value) PyUnstable_Long_IsCompact((PyLongObject*)(value))
    #define compact_int_value(value) PyUnstable_Long_CompactValue((PyLongObject*)(value))
    #else
    #define is_compact_int(value) ((size_t)Py_SIZE(value) <= 1)
    #define compact_int_value(value) (Py_SIZE(value) ? ((PyLongObject*)(value))->ob_digit[0] : 0)
    #endif
    #define is_numpy_integer(value) \
        (PyArray_IsScalar(value, Integer) && !PyArray_IsScalar(value, Timedelta))
    """
    bint PyLong_CheckExact(PyObject* value)
    bint is_compact_int(PyObject* value)
    int64_t compact_int_value(PyObject* value)
    bint is_numpy_integer(object value)

    const int64_t NAT "NPY_DATETIME_NAT"  # the int64 that stands for NaT, which is the least


# ---- Times

cdef int64_t nanoseconds_in(cnp.dtype dtype) noexcept
cpdef bint has_zone(value) noexcept
cdef bint read_instant(value, cnp.dtype dtype, bint zoned, int64_t* to) except -1

# ---- Values and positions

cdef bint read_into(value, cnp.dtype dtype, tuple shape, char* to) except -1
cpdef cnp.ndarray fast_values(value, cnp.dtype dtype)
cdef cnp.ndarray fast_positions(value)
cdef object to_python(cnp.dtype dtype, const char* number)


cdef inline bint is_marker(item) except -1:
    """Say whether this is None, pandas's NA or NaT, or NumPy's masked constant."""
    if item is None:
        return True
    # The other three have heap types. They are known by name, since importing them is slow.
    if not Py_TYPE(item).tp_flags & Py_TPFLAGS_HEAPTYPE:
        return False
    return type(item).__name__ in ("NAType", "NaTType", "MaskedConstant")


cdef inline bint read_compact_int(PyObject* value, int64_t* result) noexcept:
    """Read a compact int, as nearly all positions are, or return False."""
    if PyLong_CheckExact(value) and is_compact_int(value):
        result[0] = compact_int_value(value)
        return True
    return False


cdef inline bint read_integer(value, int64_t* result) except -1:
    """Read an int or a NumPy integer that int64 holds, or return False.

    This is the fast path of `as_integer` in checks.py, which says what counts as an integer.
    """
    cdef int overflow
    if read_compact_int(<PyObject*>value, result):
        return True
    if type(value) is not int and not is_numpy_integer(value):
        return False
    result[0] = PyLong_AsLongLongAndOverflow(value, &overflow)
    return not overflow


cdef inline Py_ssize_t plain_length(values) except -2:
    """Return the length of a list, a tuple or a NumPy array, and -1 for anything else."""
    if cnp.PyArray_CheckExact(values) and (<cnp.ndarray>values).ndim > 0:
        return len(values)
    if type(values) is list or type(values) is tuple:
        return len(values)
    return -1


# ---- Arrays

cdef cnp.ndarray new_array(tuple shape, cnp.dtype dtype)
cdef cnp.ndarray broadcast_to(cnp.ndarray array, tuple shape)


cdef inline NumberType type_of(cnp.dtype dtype) noexcept:
    return number_type(dtype.kind, dtype.itemsize)


cdef inline char* data_of(cnp.ndarray array) noexcept:
    return <char*>cnp.PyArray_DATA(array)


cdef inline int64_t* int64s(cnp.ndarray array) noexcept:
    return <int64_t*>cnp.PyArray_DATA(array)


cdef inline tuple shape_of(array):
    """Return the shape as a tuple. On a typed array, Cython's `.shape` is a C pointer."""
    return array.shape


cdef inline bint has_shape(cnp.ndarray array, tuple shape) except -1:
    cdef int axis
    if array.ndim != len(shape):
        return False
    for axis in range(array.ndim):
        if array.shape[axis] != <Py_ssize_t>shape[axis]:
            return False
    return True
