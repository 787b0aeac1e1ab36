"""Python's and Arrow's decimals, and floats that stand for decimals: see decimals.h."""

import reprlib
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from fractions import Fraction

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, isinf
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .fast_path cimport data_of, int64s, is_marker, shape_of

cnp.import_array()

# Sums and products never round in this context. It is not for quotients, which may never end.
UNROUNDED = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN, traps=[])
# Exact arithmetic on a decimal takes time and memory for each power of ten that it has.
MOST_EXPONENT = 100_000
cdef tuple REAL_TYPES = (Decimal, Fraction, int, bool, float, np.float64)


def check_decimal(decimal):
    if decimal.is_finite() and abs(decimal.adjusted()) > MOST_EXPONENT:
        raise ValueError(
            f"{reprlib.repr(decimal)} is too far from 1: a decimal's exponent must be within "
            f"±{MOST_EXPONENT}"
        )


def as_typed(number):
    """Return a finite real number as a fraction: of a float that is a decimal, that decimal's."""
    cdef double real
    cdef int64_t digits
    cdef int places
    if isinstance(number, (int, np.integer)):
        return Fraction(int(number))
    if isinstance(number, Decimal):
        check_decimal(number)
    if isinstance(number, (float, np.float16, np.float32)):
        number = real = widened_as_typed(np.asarray(number))[()]
        places = to_digits(&real, 1, 0, &digits)
        if places > 0:
            return Fraction(digits, 10**<object>places)
    return Fraction(*number.as_integer_ratio())


def float_for(decimal):
    """Return the float that is written as this decimal is, or None if there is none."""
    real = float(decimal)
    return real if Decimal(repr(real)) == decimal else None


cdef bint has_narrow_floats(value) except -1:
    """Say whether a scalar, an array or a list is of float16 or float32, to judge by its first."""
    if type(value) is float or type(value) is int:
        return False
    if (type(value) is list or type(value) is tuple) and value:
        value = value[0]
    if not isinstance(value, (cnp.floating, cnp.ndarray)):
        return False
    return value.dtype.kind == "f" and value.dtype.itemsize < 8


def widened_as_typed(cnp.ndarray numbers not None):
    """Return float16s or float32s as the float64s of the same decimals, and others as they are."""
    if not has_narrow_floats(numbers):
        return numbers
    cdef cnp.ndarray narrow = np.ascontiguousarray(numbers, numbers.dtype.newbyteorder("="))
    cdef cnp.ndarray wide = np.empty(shape_of(numbers), float)
    cdef int size = narrow.itemsize
    cdef int64_t i
    for i in range(cnp.PyArray_SIZE(wide)):
        (<double*>data_of(wide))[i] = widen_as_typed(data_of(narrow) + i * size, size)
    return wide


def digits_of(cnp.ndarray floats not None):
    """Return the digits of some float64s and their common places, or None if they have none."""
    cdef cnp.ndarray given = np.ascontiguousarray(floats, float)
    cdef cnp.ndarray digits = np.empty(shape_of(floats), np.int64)
    places = to_digits(<double*>data_of(given), cnp.PyArray_SIZE(digits), 0, int64s(digits))
    return None if places == NOT_DECIMAL else (digits, places)


def floats_of_digits(cnp.ndarray words not None, int places):
    """Return the nearest floats to digits of 128 bits each, with up to 27 places."""
    cdef cnp.ndarray given = np.ascontiguousarray(words, "V16")
    cdef cnp.ndarray floats = np.empty(len(words), float)
    cdef int128 digits
    cdef int64_t i
    for i in range(len(floats)):
        memcpy(&digits, data_of(given) + 16 * i, 16)
        (<double*>data_of(floats))[i] = nearest_float(digits, places)
    return floats


def floats_of_objects(items):
    """Round a flat list of Python's real numbers and missing values to floats, or return None."""
    cdef int64_t i, count = len(items)
    cdef cnp.ndarray floats = np.empty(count, float)
    cdef double* reals = <double*>data_of(floats)
    kind = float
    for i in range(count):
        item = items[i]
        if type(item) is kind or type(item) in REAL_TYPES:
            kind = type(item)
            try:
                reals[i] = item
            except (OverflowError, ValueError):
                return None
            if isinf(reals[i]) and item != reals[i]:
                return None
        elif is_marker(item):
            reals[i] = NAN
        else:
            return None
    return floats


def decimals_of_digits(list digits not None, int places):
    """Return an array of Decimals. The list is overwritten."""
    cdef int64_t i
    multiply = UNROUNDED.multiply
    unit = Decimal(f"1e{-places}")
    for i in range(len(digits)):
        if i & 0xFFFF == 0:
            PyErr_CheckSignals()
        digits[i] = multiply(digits[i], unit)
    return np.fromiter(digits, object, len(digits))
