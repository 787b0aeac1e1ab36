"""The loops that find missing values, and that put NaN or NaT in their places.

A missing value is a NaN, a NaT, or a *marker* object: None, pandas's NA or NumPy's masked constant.
"""

cimport numpy as cnp
from libc.math cimport NAN, isnan
from libc.stdint cimport INT64_MIN, int64_t, uint8_t
from libcpp.vector cimport vector

from .._threads.team cimport threads_for
from .._threads.watch cimport Watch
from .fast_path cimport NumberType, data_of, is_marker, read_integer, type_of

cnp.import_array()

# `copy_with_missing` converts integers correctly only if their magnitudes are below this.
COPIES_INTEGERS_BELOW = 2**51

# float64 holds every integer up to this magnitude.
cdef int64_t EXACT_LIMIT = <int64_t>1 << 53
cdef double NANOSECONDS_PER_COPY = 1  # of one value, into fresh memory


cdef extern from "_input/missing.h" namespace "rangecover" nogil:
    const int64_t VALUES_IN_COPY_TASK

    ctypedef struct CopyTask:
        const char* values "from"
        const uint8_t* missing
        int64_t count
        char* to
        double bound

    double copy_all(vector[CopyTask]&, NumberType, const char* marker, int threads, Watch&) except +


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


def copy_with_missing(list pieces not None, cnp.ndarray out not None, int workers):
    """Copy `Piece`s of numbers or times end to end into `out`, with NaN or NaT for missing values.

    The pieces have one dtype. If that is of integers or booleans and `out` is of float64, this
    returns a bound on their magnitudes, and the copy is right only if that is below
    `COPIES_INTEGERS_BELOW`. Otherwise `out` has the same dtype, and this returns 0.
    """
    cdef cnp.dtype dtype = pieces[0].data.dtype
    cdef NumberType value_type = type_of(dtype)
    cdef bint converts = value_type.kind in b"biu" and out.dtype == "f8"
    if not cnp.PyArray_ISCARRAY(out) or not (converts or out.dtype == dtype):
        raise mismatch_error()

    cdef vector[CopyTask] tasks
    cdef list arrays = []  # keeps alive what the tasks point into
    cdef int64_t done = 0
    for values, mask in pieces:
        if converts and value_type.kind == c"b":
            # Any byte but 0 is true, and must become 1.
            values = values.view("u1").astype(dtype)
        values = cnp.PyArray_GETCONTIGUOUS(values)
        if mask is not None:
            mask = cnp.PyArray_GETCONTIGUOUS(mask)
        if values.dtype != dtype:
            raise mismatch_error()
        arrays.append((values, mask))
        done += add_tasks(tasks, values, mask, out, done)
    if done != cnp.PyArray_SIZE(out):
        raise mismatch_error()

    cdef cnp.ndarray marker = cnp.ndarray(1, out.descr)
    if value_type.kind in b"fcmM":
        marker[0] = "NaT" if value_type.is_time() else float("nan")
    cdef const char* marker_bytes = NULL
    if not converts:
        marker_bytes = data_of(marker)
    cdef Watch watch
    cdef int threads = threads_for(workers, NANOSECONDS_PER_COPY * done)
    cdef double bound = copy_all(tasks, value_type, marker_bytes, threads, watch)
    watch.check()
    return bound


cdef int64_t add_tasks(
    vector[CopyTask]& tasks, cnp.ndarray values, cnp.ndarray mask, cnp.ndarray out, int64_t start
) except -1:
    """Add the tasks that copy contiguous values to `out` from `start` on. Return their count."""
    cdef int64_t count = cnp.PyArray_SIZE(values)
    if start + count > cnp.PyArray_SIZE(out):
        raise mismatch_error()
    if mask is not None and cnp.PyArray_NBYTES(mask) != count:  # it may be another library's
        raise mismatch_error()
    cdef CopyTask task
    cdef int64_t first = 0
    while first < count:
        task.values = data_of(values) + first * cnp.PyArray_ITEMSIZE(values)
        task.missing = NULL
        if mask is not None:
            task.missing = <uint8_t*>data_of(mask) + first
        task.count = min(VALUES_IN_COPY_TASK, count - first)
        task.to = data_of(out) + (start + first) * cnp.PyArray_ITEMSIZE(out)
        task.bound = 0
        tasks.push_back(task)
        first += task.count
    return count


cdef object mismatch_error():
    return ValueError("the values and their mask do not match")
