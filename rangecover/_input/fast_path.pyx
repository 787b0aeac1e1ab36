"""Reads ordinary arguments without running Python code: numbers, times, missing values, and lists,
tuples and arrays of them.

Nothing here raises an error about a value. What is unusual, or not held by the type that is
wanted, is declined. Then `casts.py` or `checks.py` converts it, or says what is wrong.
"""

cimport numpy as cnp
from cpython cimport datetime as dt
from cpython.complex cimport PyComplex_FromDoubles, PyComplex_ImagAsDouble, PyComplex_RealAsDouble
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.ref cimport Py_INCREF
from cpython.unicode cimport PyUnicode_GetLength
from libc.math cimport NAN, isnan
from libc.stdint cimport INT64_MIN, int64_t, uint64_t
from libc.string cimport memcpy

cnp.import_array()
dt.import_datetime()


cdef extern from *:
    """
    #define unit_of(dtype) \
        (((PyArray_DatetimeDTypeMetaData*)PyDataType_C_METADATA(dtype))->meta)
    """
    cnp.PyArray_DatetimeMetaData unit_of(cnp.dtype)
    bint __builtin_mul_overflow(int64_t, int64_t, int64_t*)
    bint __builtin_add_overflow(int64_t, int64_t, int64_t*)
    object PyArray_Scalar(void* data, cnp.dtype dtype, void* base)
    # This takes over a reference to the dtype.
    cnp.ndarray empty "PyArray_Empty"(int axes, const cnp.npy_intp*, cnp.dtype, int order)
    bint PyUnicode_IS_ASCII(object)
    const char* ascii_of "(const char*)PyUnicode_DATA"(object)


cdef extern from "_input/iso_times.h" namespace "rangecover":
    int64_t days_since_1970(int64_t year, int month, int day)

    cppclass IsoTime:
        int64_t seconds, nanoseconds, fraction_digits, offset
        const char* fraction
        bint has_zone
        bint read(const char* text, int64_t length)


cdef cnp.dtype INT64 = cnp.dtype("int64"), FLOAT64 = cnp.dtype("float64")
cdef cnp.dtype NANOSECONDS = cnp.dtype("m8[ns]")
cdef int64_t MICROSECONDS_A_DAY = 86_400_000_000
cdef int MOST_AXES = 8

# Room for any one number, aligned for it.
ctypedef union AnyNumber:
    int64_t signed_integer
    uint64_t unsigned_integer
    double reals[2]
    long double extended[2]


# ---- One number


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
    cdef int64_t ratio = 1, months, days
    cdef int step
    result[0] = time
    if time == INT64_MIN or (unit == wanted.base and multiple == wanted.num):
        return True
    if multiple != 1 or wanted.num != 1 or max(unit, <int>wanted.base) > cnp.NPY_FR_as:
        return False
    if unit < cnp.NPY_FR_W <= wanted.base and dtype.kind == c"M" and -100_000 < time < 100_000:
        months = 12 * time if unit == cnp.NPY_FR_Y else time
        days = days_since_1970(1970 + months // 12, months % 12 + 1, 1)
        return convert_time(days, cnp.NPY_FR_D, 1, dtype, result)
    for step in range(min(unit, <int>wanted.base), max(unit, <int>wanted.base)):
        if __builtin_mul_overflow(ratio, next_units_in(step), &ratio) or ratio == 0:
            return False
    if unit < wanted.base:
        return not __builtin_mul_overflow(time, ratio, result) and result[0] != INT64_MIN
    result[0] = time // ratio
    return time % ratio == 0


cdef int64_t nanoseconds_in(cnp.dtype dtype) noexcept:
    """Return how many make the unit of some times, or 0 if that is not easy."""
    cdef int64_t count
    cdef cnp.PyArray_DatetimeMetaData unit = unit_of(dtype)
    return count if convert_time(1, unit.base, unit.num, NANOSECONDS, &count) else 0


cdef inline bint is_number(NumberType type) noexcept:
    return type.kind in b"biufc"


cdef inline bint is_extended(NumberType type) noexcept:
    return type.bytes > (16 if type.kind == c"c" else 8)


cdef bint read_numbers(
    cnp.dtype source, const char* numbers, int64_t count, cnp.dtype dtype, char* to
) noexcept:
    """Convert numbers or times that lie together in memory, and say whether all are held."""
    cdef NumberType given = type_of(source), wanted = type_of(dtype)
    cdef cnp.PyArray_DatetimeMetaData unit
    cdef int64_t i
    if is_number(given) and is_number(wanted):
        if is_extended(given) and not is_extended(wanted):
            return False
        return convert(given, numbers, count, wanted, to)
    if not given.is_time() or given.kind != wanted.kind:
        return False
    unit = unit_of(source)
    for i in range(count):
        if not convert_time((<int64_t*>numbers)[i], unit.base, unit.num, dtype, <int64_t*>to + i):
            return False
    return True


cdef bint read_python_time(value, cnp.dtype dtype, int64_t* to) except -1:
    """Read a time or a duration of the standard library or of pandas, in UTC if it has a zone."""
    cdef int64_t days, seconds = 0, microseconds = 0
    if type(value) is dt.timedelta and dtype.kind == c"m":
        days, seconds = dt.timedelta_days(value), dt.timedelta_seconds(value)
        microseconds = dt.timedelta_microseconds(value)
    elif type(value) is dt.time and dtype.kind == c"m" and dt.time_tzinfo(value) is None:
        days, microseconds = 0, dt.time_microsecond(value)
        seconds = 3600 * dt.time_hour(value) + 60 * dt.time_minute(value) + dt.time_second(value)
    elif type(value) is dt.date and dtype.kind == c"M":
        days = days_since_1970(dt.date_year(value), dt.date_month(value), dt.date_day(value))
    elif type(value) is dt.datetime and dtype.kind == c"M":
        days = days_since_1970(dt.date_year(value), dt.date_month(value), dt.date_day(value))
        seconds = 3600 * dt.datetime_hour(value) + 60 * dt.datetime_minute(value)
        seconds, microseconds = seconds + dt.datetime_second(value), dt.datetime_microsecond(value)
        offset = None if dt.datetime_tzinfo(value) is None else value.utcoffset()
        if offset is not None:  # to UTC
            days, seconds = days - dt.timedelta_days(offset), seconds - dt.timedelta_seconds(offset)
            microseconds -= dt.timedelta_microseconds(offset)
    elif isinstance(value, (dt.datetime, dt.timedelta)) and hasattr(type(value), "asm8"):
        time = value.asm8  # with the nanoseconds
        return isinstance(time, cnp.generic) and read_scalar(time, dtype, <char*>to)
    else:
        return False
    return (
        not __builtin_mul_overflow(days, MICROSECONDS_A_DAY, to)
        and not __builtin_add_overflow(to[0], 1_000_000 * seconds + microseconds, to)
        and convert_time(to[0], cnp.NPY_FR_us, 1, dtype, to)
    )


cdef inline bint read_text(text, IsoTime* time) except -1:
    cdef Py_ssize_t length = PyUnicode_GetLength(text)
    return PyUnicode_IS_ASCII(text) and time.read(ascii_of(text), length)


cpdef bint has_zone(value) noexcept:
    return isinstance(value, dt.datetime) and dt.datetime_tzinfo(value) is not None


cdef bint read_instant(value, cnp.dtype dtype, bint zoned, int64_t* to) except -1:
    """Read a time, or ISO text, that must have a zone or must have none. Or a duration."""
    cdef IsoTime time
    cdef int64_t part
    if has_zone(value):
        return zoned and read_python_time(value, dtype, to)
    if not isinstance(value, str):
        return read_scalar(value, dtype, <char*>to) and (not zoned or to[0] == INT64_MIN)
    return (
        dtype.kind == c"M" and read_text(value, &time)
        and time.has_zone == zoned and time.fraction_digits <= 9
        and convert_time(time.seconds, cnp.NPY_FR_s, 1, dtype, to)
        and (not time.nanoseconds or (
            convert_time(time.nanoseconds, cnp.NPY_FR_ns, 1, dtype, &part)
            and not __builtin_add_overflow(to[0], part, to)
        ))
    )


def split_iso(text):
    """Return a time's seconds, the digits of their fraction, and its zone's offset; or None."""
    cdef IsoTime time
    if read_text(text, &time):
        digits = time.fraction[:time.fraction_digits].decode("ascii")
        return time.seconds, digits, time.offset if time.has_zone else None


cdef bint read_scalar(value, cnp.dtype dtype, char* to) except -1:
    cdef NumberType wanted = type_of(dtype), given
    cdef AnyNumber number
    cdef int overflow
    cdef cnp.dtype source
    cdef cnp.PyDatetimeScalarObject* time
    if type(value) is float:
        number.reals[0], given = PyFloat_AS_DOUBLE(value), number_type(c"f", 8)
    elif type(value) is int or type(value) is bool:
        number.signed_integer = PyLong_AsLongLongAndOverflow(value, &overflow)
        given = number_type(c"u" if overflow else c"i", 8)
        if overflow:
            if overflow < 0 or value >> 64:
                return False
            number.unsigned_integer = value
    elif type(value) is complex:
        number.reals = [PyComplex_RealAsDouble(value), PyComplex_ImagAsDouble(value)]
        given = number_type(c"c", 16)
    elif cnp.is_datetime64_object(value) or cnp.is_timedelta64_object(value):
        time = <cnp.PyDatetimeScalarObject*>value  # the two have the same fields
        return wanted.kind == (c"M" if cnp.is_datetime64_object(value) else c"m") and convert_time(
            time.obval, time.obmeta.base, time.obmeta.num, dtype, <int64_t*>to
        )
    elif isinstance(value, str):
        return wanted.kind == c"M" and read_instant(value, dtype, False, <int64_t*>to)
    elif isinstance(value, cnp.generic):
        source = cnp.PyArray_DescrFromScalar(value)
        if not is_number(type_of(source)):
            return False
        cnp.PyArray_ScalarAsCtype(value, &number)
        return read_numbers(source, <char*>&number, 1, dtype, to)
    elif wanted.is_time() and not has_zone(value) and read_python_time(value, dtype, <int64_t*>to):
        return True
    elif wanted.kind in b"fcmM" and is_marker(value):
        number.reals[0], given = NAN, number_type(c"f", 8)
    else:
        return False
    if wanted.bytes == 8 and given.bytes == 8 and wanted.kind == given.kind:
        memcpy(to, &number, 8)
        return True
    if wanted.is_time() and given.kind == c"f" and isnan(number.reals[0]):
        (<int64_t*>to)[0] = INT64_MIN  # NaT
        return True
    return is_number(wanted) and convert(given, <char*>&number, 1, wanted, to)


cdef object to_python(cnp.dtype dtype, const char* data):
    """Return a number as Python's, or as NumPy's if Python has none that is as exact."""
    cdef NumberType type = type_of(dtype), wide = wide_type(type)
    cdef AnyNumber number
    if type.is_time() or is_extended(type):
        return PyArray_Scalar(<void*>data, dtype, NULL)
    if type.kind == c"b":
        return data[0] != 0
    if type.bytes == 8 and type.kind != c"c":
        memcpy(&number, data, 8)
    elif type.bytes == 16:
        memcpy(&number, data, 16)
    else:
        convert(type, data, 1, wide, <char*>&number)
    if type.kind == c"f":
        return number.reals[0]
    if type.kind == c"c":
        return PyComplex_FromDoubles(number.reals[0], number.reals[1])
    if type.kind == c"u":
        return number.unsigned_integer
    return number.signed_integer


# ---- Many numbers


cdef inline bint is_sequence(value) noexcept:
    return type(value) is list or type(value) is tuple


cdef inline bint is_native_array(value) noexcept:
    return cnp.PyArray_CheckExact(value) and cnp.PyArray_ISNOTSWAPPED(<cnp.ndarray>value)


cdef inline cnp.ndarray contiguous(cnp.ndarray array):
    return array if cnp.PyArray_ISCARRAY_RO(array) else cnp.PyArray_NewCopy(array, cnp.NPY_CORDER)


cdef char* read_nested(
    value, cnp.dtype dtype, tuple shape, int axis, bint only_integers, char* to
) except? NULL:
    """Read a value whose shape must be shape[axis:]. Return where its numbers end, or NULL."""
    cdef Py_ssize_t k, length
    cdef cnp.ndarray array
    if is_native_array(value):
        array = value
        if not has_shape(array, shape[axis:]) or only_integers and array.descr.kind not in b"iu":
            return NULL
        if not is_number(type_of(array.descr)) and not type_of(array.descr).is_time():
            return NULL
        array, length = contiguous(array), cnp.PyArray_SIZE(array)
        if not read_numbers(array.descr, data_of(array), length, dtype, to):
            return NULL
        return to + length * dtype.itemsize
    if axis == len(shape):
        if only_integers:
            return to + 8 if read_integer(value, <int64_t*>to) else NULL
        return to + dtype.itemsize if read_scalar(value, dtype, to) else NULL
    length = shape[axis]
    if not is_sequence(value) or len(value) != length:
        return NULL
    for k in range(length):
        to = read_nested(value[k], dtype, shape, axis + 1, only_integers, to)
        if to is NULL:
            break
    return to


cdef bint read_into(value, cnp.dtype dtype, tuple shape, char* to) except -1:
    """Read a value of exactly this shape into aligned memory, or return False."""
    if not shape and not cnp.PyArray_CheckExact(value):
        return read_scalar(value, dtype, to)
    return read_nested(value, dtype, shape, 0, False, to) is not NULL


cdef cnp.ndarray new_array(tuple shape, cnp.dtype dtype):
    cdef cnp.npy_intp lengths[64]
    if len(shape) > 64:
        raise ValueError("NumPy takes up to 64 axes")
    for axis in range(len(shape)):
        lengths[axis] = shape[axis]
    Py_INCREF(dtype)
    return empty(len(shape), lengths, dtype, 0)


cdef cnp.ndarray read_array(value, cnp.dtype dtype, bint only_integers):
    if is_native_array(value) and cnp.PyArray_EquivTypes((<cnp.ndarray>value).descr, dtype):
        return contiguous(value)
    # The first item on each axis says what the shape should be.
    cdef tuple shape = ()
    first = value
    while is_sequence(first) and len(shape) < MOST_AXES:
        shape += (len(first),)
        first = first[0] if first else None
    if is_native_array(first):
        shape += shape_of(first)
    if len(shape) > MOST_AXES:
        return None
    try:
        array = new_array(shape, dtype)
    except (MemoryError, ValueError):  # the other items may be shorter, which is the real error
        return None
    return array if read_nested(value, dtype, shape, 0, only_integers, data_of(array)) else None


cpdef cnp.ndarray fast_values(value, cnp.dtype dtype):
    """Return values as a contiguous array of a dtype of numbers or times, or None.

    Floats may round, and nothing else changes. The array may be the user's own.
    """
    return read_array(value, dtype, False)


cdef cnp.ndarray fast_positions(value):
    """Return integers as a contiguous int64 array, which may be the user's own, or None."""
    return read_array(value, INT64, True)


cdef cnp.ndarray broadcast_to(cnp.ndarray array, tuple shape):
    """Broadcast an array to a contiguous one of a shape, as an assignment does."""
    if has_shape(array, shape):
        return contiguous(array)
    result = new_array(shape, array.descr)
    cnp.PyArray_CopyInto(result, array)
    return result


def fast_instants(items, cnp.dtype dtype not None, bint zoned):
    """Return a flat list of times, or of durations, as an array; or None."""
    cdef int64_t k, count = len(items)
    array = new_array((count,), dtype)
    for k in range(count):
        if not read_instant(items[k], dtype, zoned, int64s(array) + k):
            return None
    return array


def fast_array(values):
    """Return a flat list or tuple of ints, or of floats, as an array. Return all else as it is."""
    if not is_sequence(values) or not values:
        return values
    kind = type(values[0])
    if kind is not int and kind is not float:
        return values
    for value in values:
        if type(value) is not kind:
            return values
    array = fast_values(values, INT64 if kind is int else FLOAT64)
    return values if array is None else array
