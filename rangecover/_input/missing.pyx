"""The loops that find missing values, and that put NaN or NaT in their places.

A missing value is a NaN, a NaT, or a *marker* object: None, pandas's NA or NumPy's masked constant.
"""

cimport numpy as cnp
from libc.math cimport NAN, isnan
from libc.stdint cimport INT64_MIN, int64_t, uint8_t

from .fast_path cimport NumberType, data_of, is_marker, read_integer, type_of

cnp.import_array()

# `copy_with_missing` converts integers correctly only if their magnitudes are below this.
COPIES_INTEGERS_BELOW = 2**51

# float64 holds every integer up to this magnitude.
cdef int64_t EXACT_LIMIT = <int64_t>1 << 53


cdef extern from "_input/missing.h" namespace "rangecover":
    void fill_missing(
        int bytes, const char* values, const uint8_t* missing, int64_t count, const char* marker,
        char* to,
    )
    double fill_floats(
        NumberType type, const char* integers, const uint8_t* missing, int64_t count, double* to
    )


cpdef bint is_missing(item) except -1:
    """Say whether one object is a missing value."""
    kind = type(item)
    if kind is int or kind is str or kind is bool:
        return False
    if isinstance(item, (float, complex, cnp.inexact)):
        return item != item
    if cnp.is_datetime64_object(item) or cnp.is_timedelta64_object(item):
        return cnp.get_datetime64_value(item) == INT64_MIN  # NaT
    if kind.__name__ == "Decimal":
        return item.is_nan()
    return is_marker(item)


def missing_among(list items not None):
    """Return a mask that says of each object whether it is missing."""
    cdef cnp.npy_intp count = len(items)
    cdef cnp.ndarray missing = cnp.PyArray_ZEROS(1, &count, cnp.NPY_BOOL, 0)
    cdef cnp.npy_intp k
    # zip keeps within both the mask and the list, even if the list changes meanwhile.
    for k, item in zip(range(count), items):
        data_of(missing)[k] = is_missing(item)
    return missing


def floats_of_list(items):
    """Read a flat list of Python's floats, None, and ints that float64 holds, as float64.

    Returns the array and, if all the values that are present are ints, their largest magnitude.
    Otherwise that second result is None.

    Returns None for a list that has any other item, only ints, or only missing values.
    """
    cdef cnp.npy_intp count = len(items)
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &count, cnp.NPY_FLOAT64, 0)
    cdef double* floats = <double*>data_of(array)
    cdef int64_t missing_count = 0
    cdef int64_t integer_count = 0
    cdef int64_t largest = 0
    cdef int64_t integer
    cdef cnp.npy_intp k
    for k in range(count):
        item = items[k]
        if item is None or type(item) is float:
            floats[k] = NAN if item is None else <double>item
            missing_count += 1 if isnan(floats[k]) else 0
        elif type(item) is int and read_integer(item, &integer):
            if not -EXACT_LIMIT <= integer <= EXACT_LIMIT:
                return None
            floats[k] = integer
            integer_count += 1
            largest = max(largest, integer, -integer)
        else:
            return None

    if missing_count == count or integer_count == count:
        return None
    if missing_count + integer_count == count:
        return array, largest
    return array, None


def copy_with_missing(cnp.ndarray values not None, missing, cnp.ndarray out not None):
    """Copy flat numbers or times into `out`, with NaN or NaT where `missing` is true.

    Integers and booleans go into float64, and this returns a bound on their magnitudes. The copy is
    right only if that is below `COPIES_INTEGERS_BELOW`. Other values keep their dtype, and this
    returns 0.
    """
    cdef cnp.ndarray mask = cnp.PyArray_GETCONTIGUOUS(missing)
    values = cnp.PyArray_GETCONTIGUOUS(values)
    if not can_copy(values, mask, out):
        raise ValueError("the values and their mask do not match")

    cdef NumberType value_type = type_of(values.descr)
    cdef const uint8_t* mask_bytes = <uint8_t*>data_of(mask)
    cdef int64_t count = cnp.PyArray_SIZE(out)
    if value_type.kind == c"b":
        values = values.view("u1") != 0  # any byte but 0 is true, and must become 1
    if value_type.kind in b"biu":
        return fill_floats(value_type, data_of(values), mask_bytes, count, <double*>data_of(out))

    cdef cnp.ndarray marker = cnp.ndarray(1, out.descr)
    marker[0] = "NaT" if value_type.is_time() else float("nan")
    fill_missing(
        value_type.bytes, data_of(values), mask_bytes, count, data_of(marker), data_of(out)
    )
    return 0.0


cdef bint can_copy(cnp.ndarray values, cnp.ndarray mask, cnp.ndarray out) except -1:
    """Say whether the sizes and dtypes agree. A mask may come from another library."""
    cdef int64_t count = cnp.PyArray_SIZE(out)
    cdef char kind = values.descr.kind
    if cnp.PyArray_SIZE(values) != count or cnp.PyArray_NBYTES(mask) != count:
        return False
    if not cnp.PyArray_ISCARRAY(out):
        return False
    if kind in b"biu":
        return out.dtype == "f8"
    return kind in b"fcmM" and out.dtype == values.dtype
