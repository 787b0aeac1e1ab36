"""The loops that find missing values, and that put NaN or NaT in their places."""

cimport numpy as cnp
from libc.math cimport NAN
from libc.stdint cimport INT64_MIN, int64_t, uint8_t

from .fast_path cimport NumberType, data_of, is_marker, read_integer, type_of

cnp.import_array()

cdef int64_t EXACT = <int64_t>1 << 53


cdef extern from "_input/missing.h" namespace "rangecover":
    void fill_missing(int bytes, const char*, const uint8_t*, int64_t, const char* marker, char* to)
    double fill_floats(NumberType type, const char*, const uint8_t*, int64_t, double* to)


cpdef bint is_missing(item) except -1:
    """Say whether one object is None, a NaN, a NaT, pandas's NA or NumPy's masked constant."""
    kind = type(item)
    if kind is int or kind is str or kind is bool:
        return False
    if isinstance(item, (float, complex, cnp.inexact)):
        return item != item
    if cnp.is_datetime64_object(item) or cnp.is_timedelta64_object(item):
        return cnp.get_datetime64_value(item) == INT64_MIN
    return item.is_nan() if kind.__name__ == "Decimal" else is_marker(item)


def missing_among(list items not None):
    """Return an array that says of each object whether it is missing."""
    cdef cnp.npy_intp k, count = len(items)
    cdef cnp.ndarray missing = cnp.PyArray_ZEROS(1, &count, cnp.NPY_BOOL, 0)
    for k, item in zip(range(count), items):
        data_of(missing)[k] = is_missing(item)
    return missing


def as_floats(items):
    """Read a flat list of floats, None and ints that floats hold, or return None for any other.

    Returns the floats, and if all that are present were ints, the largest magnitude; else -1.
    """
    cdef cnp.npy_intp k, count = len(items)
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &count, cnp.NPY_FLOAT64, 0)
    cdef double* floats = <double*>data_of(array)
    cdef int64_t integer, largest = -1, missing = 0, reals = 0
    for k in range(count):
        item = items[k]
        if item is None or type(item) is float:
            floats[k] = NAN if item is None else <double>item
            missing += floats[k] != floats[k]
            reals += floats[k] == floats[k]
        elif type(item) is int and read_integer(item, &integer) and -EXACT <= integer <= EXACT:
            floats[k], largest = integer, max(largest, integer, -integer)
        else:
            return None
    if missing == count or missing + reals == 0:
        return None  # these are not floats
    return array, -1 if reals else largest


def copy_with_missing(cnp.ndarray values not None, missing, cnp.ndarray out not None):
    """Copy flat numbers or times into `out`, with NaN or NaT where `missing` is true.

    Integers go into float64. Then this returns a bound on their magnitudes, and the copy is right
    only if that is below 2**51.
    """
    cdef cnp.ndarray flags = cnp.PyArray_GETCONTIGUOUS(missing), marker
    cdef int64_t count = cnp.PyArray_SIZE(out)
    cdef NumberType given = type_of(values.descr)
    values = cnp.PyArray_GETCONTIGUOUS(values)
    if (
        cnp.PyArray_SIZE(values) != count or cnp.PyArray_NBYTES(flags) != count
        or not cnp.PyArray_ISCARRAY(out) or given.kind not in b"biufcmM"
        or out.dtype != ("f8" if given.kind in b"biu" else values.dtype)
    ):
        raise ValueError("the values and their mask do not match")
    if given.kind == c"b":
        values = values.view("u1") != 0
    if given.kind in b"biu":
        return fill_floats(
            given, data_of(values), <uint8_t*>data_of(flags), count, <double*>data_of(out)
        )
    marker = cnp.ndarray(1, out.descr)
    marker[0] = "NaT" if given.is_time() else float("nan")
    fill_missing(
        given.bytes, data_of(values), <uint8_t*>data_of(flags), count, data_of(marker),
        data_of(out),
    )
    return 0.0
