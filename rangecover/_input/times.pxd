# Exact conversions between NumPy's units of time.

cimport numpy as cnp
from libc.stdint cimport INT64_MIN, int64_t


cdef extern from *:
    """
    #define unit_of(dtype) \
        (((PyArray_DatetimeDTypeMetaData*)PyDataType_C_METADATA(dtype))->meta)
    """
    cnp.PyArray_DatetimeMetaData unit_of(cnp.dtype)
    bint __builtin_mul_overflow(int64_t, int64_t, int64_t*)
    bint __builtin_add_overflow(int64_t, int64_t, int64_t*)


cdef inline int64_t next_units_in(int unit) noexcept:
    """Return how many of the next finer unit make one of this, or 0 if that varies."""
    if unit < cnp.NPY_FR_W:
        return 0
    if unit < cnp.NPY_FR_D:
        return 7 if unit == cnp.NPY_FR_W else 1  # NumPy leaves a number unused after the week
    return 24 if unit == cnp.NPY_FR_D else 60 if unit < cnp.NPY_FR_s else 1000


cdef inline bint convert_time(
    int64_t time, int unit, int64_t multiple, cnp.dtype dtype, int64_t* result
) noexcept:
    """Express so many multiples of a unit in a dtype, or return False if that is not easy."""
    cdef cnp.PyArray_DatetimeMetaData wanted = unit_of(dtype)
    cdef int64_t ratio = 1
    cdef int step
    result[0] = time
    if time == INT64_MIN or (unit == wanted.base and multiple == wanted.num):
        return True
    if multiple != 1 or wanted.num != 1 or max(unit, <int>wanted.base) > cnp.NPY_FR_as:
        return False
    for step in range(min(unit, <int>wanted.base), max(unit, <int>wanted.base)):
        if __builtin_mul_overflow(ratio, next_units_in(step), &ratio) or ratio == 0:
            return False
    if unit < wanted.base:
        return not __builtin_mul_overflow(time, ratio, result) and result[0] != INT64_MIN
    result[0] = time // ratio
    return time % ratio == 0
