"""Reads ordinary arguments without running Python code.

The ordinary arguments are numbers, times and missing values, and lists, tuples and arrays of them.

Nothing here raises an error about a value, and nothing here has rules of its own. A function
*declines* a value that is unusual, or that the wanted dtype cannot hold, by returning False or
None. Then `casts.py`, `checks.py` or `read_times.py` converts the value, or says what is wrong.

An argument named `to` is aligned memory for the result. After a decline it may hold anything.
"""

cimport numpy as cnp
from cpython cimport datetime as dt
from cpython.complex cimport PyComplex_FromDoubles, PyComplex_ImagAsDouble, PyComplex_RealAsDouble
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.ref cimport Py_INCREF
from cpython.unicode cimport PyUnicode_GetLength
from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

cnp.import_array()
dt.import_datetime()


cdef extern from *:
    """
    #define time_unit_of(dtype) \
        (((PyArray_DatetimeDTypeMetaData*)PyDataType_C_METADATA(dtype))->meta)
    """
    # NumPy's unit is `num` times a `base`, such as 15 minutes. Finer bases have greater numbers.
    cnp.PyArray_DatetimeMetaData time_unit_of(cnp.dtype dtype)

    # These two write the wrapped result, and say whether it wrapped.
    bint mul_overflows "__builtin_mul_overflow"(int64_t left, int64_t right, int64_t* result)
    bint add_overflows "__builtin_add_overflow"(int64_t left, int64_t right, int64_t* result)

    object PyArray_Scalar(void* data, cnp.dtype dtype, void* base)
    # This takes over a reference to the dtype.
    cnp.ndarray PyArray_Empty(int axes, const cnp.npy_intp* shape, cnp.dtype dtype, bint fortran)
    bint PyUnicode_IS_ASCII(object text)
    const char* ascii_of "(const char*)PyUnicode_DATA"(object text)


cdef extern from "_input/iso_times.h" namespace "rangecover":
    int64_t days_since_1970(int64_t year, int month, int day)

    cppclass IsoTime:
        int64_t seconds
        int64_t nanoseconds
        const char* fraction
        int64_t fraction_digits
        bint has_zone
        int64_t utc_offset
        bint read(const char* text, int64_t length)


cdef cnp.dtype INT64 = cnp.dtype("int64")
cdef cnp.dtype FLOAT64 = cnp.dtype("float64")
cdef cnp.dtype NANOSECONDS = cnp.dtype("m8[ns]")
cdef int64_t MICROSECONDS_A_DAY = 86_400_000_000

cdef enum:
    MOST_NUMPY_AXES = 64
    MOST_FAST_AXES = 8  # lists that are nested more deeply are declined
    MOST_MONTHS_OR_YEARS = 99_999  # from 1970. `days_since_1970` takes any date that is this near
    NANOSECOND_DIGITS = 9


# What `read_nested` takes as the innermost items.
cdef enum Accepting:
    ANY_SCALARS
    ONLY_INTEGERS


# Room for any one number, aligned for it. A complex number takes both items of an array.
ctypedef union AnyNumber:
    int64_t signed_integer
    uint64_t unsigned_integer
    double reals[2]
    long double extended[2]


# ---- Units of time


cdef inline int64_t ratio_to_next_unit(int unit) noexcept:
    """Return how many of the next finer unit make one of this unit, or 0 if that varies."""
    if unit < cnp.NPY_FR_W:  # years and months
        return 0
    if unit == cnp.NPY_FR_W:
        return 7
    if unit < cnp.NPY_FR_D:  # NumPy leaves a number unused between weeks and days
        return 1
    if unit == cnp.NPY_FR_D:
        return 24
    if unit < cnp.NPY_FR_s:  # hours and minutes
        return 60
    return 1000


cdef inline int64_t ratio_of_units(int coarse_unit, int fine_unit) noexcept:
    """Return how many fine units make a coarse one, or 0 if that varies or is beyond int64."""
    cdef int64_t ratio = 1
    cdef int unit
    for unit in range(coarse_unit, fine_unit):
        if mul_overflows(ratio, ratio_to_next_unit(unit), &ratio) or ratio == 0:
            return 0
    return ratio


cdef inline int64_t months_as_days(int64_t months) noexcept:
    """Return the days from the start of 1970 to the start of a month, which is counted from it."""
    return days_since_1970(1970 + months // 12, months % 12 + 1, 1)


cdef inline bint convert_time(
    int64_t time, int unit, int64_t multiple, cnp.dtype dtype, int64_t* to
) noexcept:
    """Convert a time to a dtype's unit exactly, or decline. It counts `multiple` times `unit`."""
    cdef cnp.PyArray_DatetimeMetaData wanted = time_unit_of(dtype)
    cdef int wanted_unit = wanted.base
    cdef int64_t ratio
    if time == NAT or (unit == wanted_unit and multiple == wanted.num):
        to[0] = time
        return True
    if multiple != 1 or wanted.num != 1:
        return False
    if unit > cnp.NPY_FR_as or wanted_unit > cnp.NPY_FR_as:  # NumPy's generic unit
        return False

    if unit < cnp.NPY_FR_W <= wanted_unit and dtype.kind == c"M":
        # A year or a month of the calendar stands for its first day.
        if not -MOST_MONTHS_OR_YEARS <= time <= MOST_MONTHS_OR_YEARS:
            return False
        if unit == cnp.NPY_FR_Y:
            time *= 12
        return convert_time(months_as_days(time), cnp.NPY_FR_D, 1, dtype, to)

    ratio = ratio_of_units(min(unit, wanted_unit), max(unit, wanted_unit))
    if ratio == 0:
        return False
    if unit < wanted_unit:  # to a finer unit, in which the time may overflow
        return not mul_overflows(time, ratio, to) and to[0] != NAT
    to[0] = time // ratio
    return time % ratio == 0


cdef int64_t nanoseconds_in(cnp.dtype dtype) noexcept:
    """Return the nanoseconds in the unit of a dtype of times, or 0 to decline."""
    cdef cnp.PyArray_DatetimeMetaData unit = time_unit_of(dtype)
    cdef int64_t nanoseconds
    if convert_time(1, unit.base, unit.num, NANOSECONDS, &nanoseconds):
        return nanoseconds
    return 0


# ---- One time


cpdef bint has_zone(value) noexcept:
    """Say whether a value is a `datetime`, or a `Timestamp` of pandas, with a time zone."""
    return isinstance(value, dt.datetime) and dt.datetime_tzinfo(value) is not None


cdef inline int64_t days_of_date(date) noexcept:
    return days_since_1970(dt.date_year(date), dt.date_month(date), dt.date_day(date))


cdef inline int64_t seconds_of_clock(int hour, int minute, int second) noexcept:
    return 3600 * hour + 60 * minute + second


cdef bint read_python_time(value, cnp.dtype dtype, int64_t* to) except -1:
    """Read a time or a duration of the standard library or of pandas, in UTC if it has a zone."""
    cdef int64_t days = 0
    cdef int64_t seconds = 0
    cdef int64_t microseconds = 0
    cdef int64_t total
    if type(value) is dt.timedelta and dtype.kind == c"m":
        days = dt.timedelta_days(value)
        seconds = dt.timedelta_seconds(value)
        microseconds = dt.timedelta_microseconds(value)
    elif type(value) is dt.time and dtype.kind == c"m" and dt.time_tzinfo(value) is None:
        seconds = seconds_of_clock(
            dt.time_hour(value), dt.time_minute(value), dt.time_second(value)
        )
        microseconds = dt.time_microsecond(value)
    elif type(value) is dt.date and dtype.kind == c"M":
        days = days_of_date(value)
    elif type(value) is dt.datetime and dtype.kind == c"M":
        days = days_of_date(value)
        seconds = seconds_of_clock(
            dt.datetime_hour(value), dt.datetime_minute(value), dt.datetime_second(value)
        )
        microseconds = dt.datetime_microsecond(value)
        utc_offset = None if dt.datetime_tzinfo(value) is None else value.utcoffset()
        if utc_offset is not None:
            days -= dt.timedelta_days(utc_offset)
            seconds -= dt.timedelta_seconds(utc_offset)
            microseconds -= dt.timedelta_microseconds(utc_offset)
    elif isinstance(value, (dt.datetime, dt.timedelta)) and hasattr(type(value), "asm8"):
        numpy_time = value.asm8  # pandas's value as NumPy's, with its nanoseconds
        return isinstance(numpy_time, cnp.generic) and read_scalar(numpy_time, dtype, <char*>to)
    else:
        return False

    if mul_overflows(days, MICROSECONDS_A_DAY, &total):
        return False
    if add_overflows(total, 1_000_000 * seconds + microseconds, &total):
        return False
    return convert_time(total, cnp.NPY_FR_us, 1, dtype, to)


cdef inline bint read_numpy_time(value, cnp.dtype dtype, int64_t* to) noexcept:
    """Read a datetime64 or a timedelta64. Those two scalars have the same fields."""
    cdef cnp.PyDatetimeScalarObject* time = <cnp.PyDatetimeScalarObject*>value
    cdef char kind = c"M" if cnp.is_datetime64_object(value) else c"m"
    if kind != dtype.kind:
        return False
    return convert_time(time.obval, time.obmeta.base, time.obmeta.num, dtype, to)


cdef inline bint parse_text(text, IsoTime* time) except -1:
    cdef Py_ssize_t length = PyUnicode_GetLength(text)
    return PyUnicode_IS_ASCII(text) and time.read(ascii_of(text), length)


cdef inline bint read_iso_text(text, cnp.dtype dtype, bint zoned, int64_t* to) except -1:
    """As `read_instant`, for text."""
    cdef IsoTime time
    cdef int64_t fraction
    if dtype.kind != c"M" or not parse_text(text, &time):
        return False
    if time.has_zone != zoned or time.fraction_digits > NANOSECOND_DIGITS:
        return False
    if not convert_time(time.seconds, cnp.NPY_FR_s, 1, dtype, to):
        return False
    if time.nanoseconds == 0:
        return True
    if not convert_time(time.nanoseconds, cnp.NPY_FR_ns, 1, dtype, &fraction):
        return False
    return not add_overflows(to[0], fraction, to)


cdef bint read_instant(value, cnp.dtype dtype, bint zoned, int64_t* to) except -1:
    """Read a time, ISO text or a duration into a dtype of times, or decline.

    With `zoned` the value must have a zone, and is read in UTC. Without, it must have none.
    A missing value is read as NaT in both cases.
    """
    if has_zone(value):
        return zoned and read_python_time(value, dtype, to)
    if isinstance(value, str):
        return read_iso_text(value, dtype, zoned, to)
    if not read_scalar(value, dtype, <char*>to):
        return False
    return not zoned or to[0] == NAT


def split_iso(text):
    """Return the three parts of a time in ISO text, or None if the text is not one.

    They are the whole seconds since the start of 1970 in UTC, the digits of the fraction of a
    second as text, and the zone's offset in seconds or None.
    """
    cdef IsoTime time
    if not parse_text(text, &time):
        return None
    fraction_digits = time.fraction[:time.fraction_digits].decode("ascii")
    utc_offset = time.utc_offset if time.has_zone else None
    return time.seconds, fraction_digits, utc_offset


# ---- One number or time


cdef inline bint is_number(NumberType type) noexcept:
    return type.kind in b"biufc"


cdef inline bint is_extended(NumberType type) noexcept:
    """Say whether this is a long double, real or complex."""
    if type.kind == c"c":
        return type.bytes > 16
    return type.bytes > 8


cdef bint convert_items(
    cnp.dtype source_dtype, const char* items, int64_t count, cnp.dtype dtype, char* to
) noexcept:
    """Convert numbers or times that are contiguous in memory, or decline if any is not held."""
    cdef NumberType source = type_of(source_dtype)
    cdef NumberType wanted = type_of(dtype)
    cdef cnp.PyArray_DatetimeMetaData unit
    cdef const int64_t* times = <const int64_t*>items
    cdef int64_t i
    if is_number(source) and is_number(wanted):
        if is_extended(source) and not is_extended(wanted):
            return False
        return convert(source, items, count, wanted, to)
    if not source.is_time() or source.kind != wanted.kind:
        return False
    unit = time_unit_of(source_dtype)
    for i in range(count):
        if not convert_time(times[i], unit.base, unit.num, dtype, <int64_t*>to + i):
            return False
    return True


cdef inline bint read_numpy_number(value, cnp.dtype dtype, char* to) except -1:
    """Read any scalar of NumPy that is a number."""
    cdef cnp.dtype source_dtype = cnp.PyArray_DescrFromScalar(value)
    cdef AnyNumber number
    if not is_number(type_of(source_dtype)):
        return False
    cnp.PyArray_ScalarAsCtype(value, &number)
    return convert_items(source_dtype, <char*>&number, 1, dtype, to)


cdef bint read_scalar(value, cnp.dtype dtype, char* to) except -1:
    """Read one number, one time with no zone, or one missing value, or decline."""
    cdef NumberType wanted = type_of(dtype)
    cdef NumberType source
    cdef AnyNumber number
    cdef int overflow

    # Python's numbers and the markers are unboxed into `number`, and converted below.
    if type(value) is float:
        number.reals[0] = PyFloat_AS_DOUBLE(value)
        source = number_type(c"f", 8)
    elif type(value) is int or type(value) is bool:
        number.signed_integer = PyLong_AsLongLongAndOverflow(value, &overflow)
        source = number_type(c"i", 8)
        if overflow:
            if overflow < 0 or value >= 2**64:
                return False
            number.unsigned_integer = value
            source = number_type(c"u", 8)
    elif type(value) is complex:
        number.reals[0] = PyComplex_RealAsDouble(value)
        number.reals[1] = PyComplex_ImagAsDouble(value)
        source = number_type(c"c", 16)
    elif cnp.is_datetime64_object(value) or cnp.is_timedelta64_object(value):
        return read_numpy_time(value, dtype, <int64_t*>to)
    elif isinstance(value, str):
        return read_iso_text(value, dtype, zoned=False, to=<int64_t*>to)
    elif isinstance(value, cnp.generic):
        return read_numpy_number(value, dtype, to)
    elif wanted.is_time() and not has_zone(value) and read_python_time(value, dtype, <int64_t*>to):
        return True
    elif wanted.kind in b"fcmM" and is_marker(value):
        number.reals[0] = NAN
        source = number_type(c"f", 8)
    else:
        return False

    if wanted.bytes == 8 and source.bytes == 8 and wanted.kind == source.kind:
        memcpy(to, &number, 8)
        return True
    if wanted.is_time() and source.kind == c"f" and isnan(number.reals[0]):
        (<int64_t*>to)[0] = NAT
        return True
    return is_number(wanted) and convert(source, <char*>&number, 1, wanted, to)


cdef object to_python(cnp.dtype dtype, const char* data):
    """Return a number in memory as Python's, or as NumPy's if it is a time or a long double."""
    cdef NumberType type = type_of(dtype)
    cdef AnyNumber promoted
    if type.is_time() or is_extended(type):
        return PyArray_Scalar(<void*>data, dtype, NULL)
    if type.kind == c"b":
        return data[0] != 0

    if type.bytes == 8 and type.kind != c"c":
        memcpy(&promoted, data, 8)
    elif type.bytes == 16:
        memcpy(&promoted, data, 16)
    else:
        convert(type, data, 1, promoted_type(type), <char*>&promoted)

    if type.kind == c"f":
        return promoted.reals[0]
    if type.kind == c"c":
        return PyComplex_FromDoubles(promoted.reals[0], promoted.reals[1])
    if type.kind == c"u":
        return promoted.unsigned_integer
    return promoted.signed_integer


# ---- Making arrays


cdef cnp.ndarray new_array(tuple shape, cnp.dtype dtype):
    """As `np.empty`."""
    cdef cnp.npy_intp lengths[MOST_NUMPY_AXES]
    cdef Py_ssize_t axis
    if len(shape) > MOST_NUMPY_AXES:
        raise ValueError("NumPy takes up to 64 axes")
    for axis in range(len(shape)):
        lengths[axis] = shape[axis]
    Py_INCREF(dtype)
    return PyArray_Empty(len(shape), lengths, dtype, fortran=False)


cdef inline cnp.ndarray contiguous(cnp.ndarray array):
    """Return the array if it is aligned and in C order, and else a copy that is."""
    if cnp.PyArray_ISCARRAY_RO(array):
        return array
    return cnp.PyArray_NewCopy(array, cnp.NPY_CORDER)


cdef cnp.ndarray broadcast_to(cnp.ndarray array, tuple shape):
    """Broadcast an array to a shape, as an assignment does. The result is contiguous.

    It may be the same array, so do not write to it.
    """
    if has_shape(array, shape):
        return contiguous(array)
    result = new_array(shape, array.descr)
    cnp.PyArray_CopyInto(result, array)
    return result


# ---- Many numbers or times


cdef inline bint is_sequence(value) noexcept:
    return type(value) is list or type(value) is tuple


cdef inline bint is_native_array(value) noexcept:
    """Say whether this is a plain NumPy array, in this machine's byte order."""
    return cnp.PyArray_CheckExact(value) and cnp.PyArray_ISNOTSWAPPED(<cnp.ndarray>value)


cdef inline char* read_native_array(
    cnp.ndarray array, cnp.dtype dtype, tuple shape, Accepting accepting, char* to
) except? NULL:
    """As `read_nested`, for an array that must have exactly this shape."""
    cdef NumberType source = type_of(array.descr)
    cdef Py_ssize_t count = cnp.PyArray_SIZE(array)
    if not has_shape(array, shape):
        return NULL
    if accepting == ONLY_INTEGERS and source.kind not in b"iu":
        return NULL
    if not is_number(source) and not source.is_time():
        return NULL
    array = contiguous(array)
    if not convert_items(array.descr, data_of(array), count, dtype, to):
        return NULL
    return to + count * dtype.itemsize


cdef char* read_nested(
    value, cnp.dtype dtype, tuple shape, int axis, Accepting accepting, char* to
) except? NULL:
    """Read a value whose shape must be shape[axis:].

    Returns the address after the last item that it wrote, or NULL to decline.
    """
    cdef Py_ssize_t length
    cdef Py_ssize_t k
    if is_native_array(value):
        return read_native_array(<cnp.ndarray>value, dtype, shape[axis:], accepting, to)
    if axis == len(shape):
        if accepting == ONLY_INTEGERS:
            return to + sizeof(int64_t) if read_integer(value, <int64_t*>to) else NULL
        return to + dtype.itemsize if read_scalar(value, dtype, to) else NULL

    length = shape[axis]
    if not is_sequence(value) or len(value) != length:
        return NULL
    for k in range(length):
        to = read_nested(value[k], dtype, shape, axis + 1, accepting, to)
        if to is NULL:
            return NULL
    return to


cdef bint read_into(value, cnp.dtype dtype, tuple shape, char* to) except -1:
    """Read a value of exactly this shape into memory, or decline."""
    if not shape and not cnp.PyArray_CheckExact(value):
        return read_scalar(value, dtype, to)
    return read_nested(value, dtype, shape, 0, ANY_SCALARS, to) is not NULL


cdef inline tuple apparent_shape(value):
    """Return the shape of nested lists, to judge by the first item on each axis."""
    cdef tuple shape = ()
    while is_sequence(value) and len(shape) < MOST_FAST_AXES:
        shape += (len(value),)
        value = value[0] if value else None
    if is_native_array(value):
        shape += shape_of(value)
    return shape


cdef cnp.ndarray read_array(value, cnp.dtype dtype, Accepting accepting):
    """Return a value of any shape as a contiguous array, or None to decline."""
    if is_native_array(value) and cnp.PyArray_EquivTypes((<cnp.ndarray>value).descr, dtype):
        return contiguous(value)
    shape = apparent_shape(value)
    if len(shape) > MOST_FAST_AXES:
        return None
    try:
        array = new_array(shape, dtype)
    except (MemoryError, ValueError):
        return None  # the later rows may be shorter than the first, which is the real error
    if read_nested(value, dtype, shape, 0, accepting, data_of(array)) is NULL:
        return None
    return array


cpdef cnp.ndarray fast_values(value, cnp.dtype dtype):
    """Return values as a contiguous array of a dtype of numbers or times, or None to decline.

    Floats may round, and nothing else changes. The array may be the user's own.
    """
    return read_array(value, dtype, ANY_SCALARS)


cdef cnp.ndarray fast_positions(value):
    """Return integers as a contiguous int64 array, which may be the user's own, or None."""
    return read_array(value, INT64, ONLY_INTEGERS)


def fast_instants(items, cnp.dtype dtype not None, bint zoned):
    """Return `read_instant` of each item of a flat list as an array, or None to decline."""
    cdef int64_t count = len(items)
    cdef int64_t k
    array = new_array((count,), dtype)
    for k in range(count):
        if not read_instant(items[k], dtype, zoned, int64s(array) + k):
            return None
    return array


def fast_array(values):
    """Return a flat list or tuple of ints, or of floats, as an array. Return all else as it is."""
    if not is_sequence(values) or not values:
        return values
    item_type = type(values[0])
    if item_type is not int and item_type is not float:
        return values
    for value in values:
        if type(value) is not item_type:
            return values
    array = fast_values(values, INT64 if item_type is int else FLOAT64)
    return values if array is None else array
