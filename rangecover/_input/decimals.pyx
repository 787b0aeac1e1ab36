"""Converts between decimals, their digits and floats.

A decimal may be Python's `Decimal`, Arrow's, or a float that stands for the decimal that was typed.
decimals.h says which floats do, and defines a decimal's *digits* and *places*. A *narrow* float is
a float16 or a float32.
"""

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

cdef enum:
    ITEMS_BETWEEN_SIGNAL_CHECKS = 65536


# ---- One number


def check_decimal(decimal):
    """Refuse a Decimal that is too large or too small to compute with exactly."""
    if decimal.is_finite() and abs(decimal.adjusted()) > MOST_EXPONENT:
        raise ValueError(
            f"{reprlib.repr(decimal)} is too far from 1: a decimal's exponent must be within "
            f"±{MOST_EXPONENT}"
        )


def as_typed(number):
    """Return a finite real number as a Fraction. A float gives the decimal that it is, if any."""
    if isinstance(number, (int, np.integer)):
        return Fraction(int(number))
    if isinstance(number, (float, np.float16, np.float32)):
        return float_as_typed(promoted_as_typed(np.asarray(number))[()])
    if isinstance(number, Decimal):
        check_decimal(number)
    return Fraction(*number.as_integer_ratio())


cdef object float_as_typed(double number):
    cdef int64_t digits
    cdef int places = to_digits(&number, count=1, places=0, out=&digits)
    if places > 0:
        return Fraction(digits, 10**<object>places)
    return Fraction(*(<object>number).as_integer_ratio())  # a whole number, or no decimal


def float_printed_as(decimal):
    """Return the float that prints as a Decimal's value, or None if no float does."""
    nearest = float(decimal)
    return nearest if Decimal(repr(nearest)) == decimal else None


# ---- Arrays


cdef bint has_narrow_floats(value) except -1:
    """Say whether a scalar or an array is of narrow floats. A list is judged by its first item."""
    if type(value) is float or type(value) is int:
        return False
    if (type(value) is list or type(value) is tuple) and value:
        value = value[0]
    if not isinstance(value, (cnp.floating, cnp.ndarray)):
        return False
    return value.dtype.kind == "f" and value.dtype.itemsize < 8


def promoted_as_typed(cnp.ndarray numbers not None):
    """Return narrow floats as float64s that are the same decimals, and other arrays as they are."""
    if not has_narrow_floats(numbers):
        return numbers
    cdef cnp.ndarray narrow = np.ascontiguousarray(numbers, numbers.dtype.newbyteorder("="))
    cdef cnp.ndarray promoted = np.empty(shape_of(numbers), float)
    cdef double* out = <double*>data_of(promoted)
    cdef int itemsize = narrow.itemsize
    cdef int64_t i
    for i in range(cnp.PyArray_SIZE(promoted)):
        out[i] = promote_as_typed(data_of(narrow) + i * itemsize, itemsize)
    return promoted


def digits_of(cnp.ndarray floats not None):
    """Return the digits of float64s, as int64, and the places that they all have.

    Returns None if a float is no decimal, or if its digits do not fit.
    """
    cdef cnp.ndarray contiguous = np.ascontiguousarray(floats, float)
    cdef cnp.ndarray digits = np.empty(shape_of(floats), np.int64)
    cdef int64_t count = cnp.PyArray_SIZE(digits)
    cdef int places = to_digits(<double*>data_of(contiguous), count, places=0, out=int64s(digits))
    if places == NOT_DECIMAL:
        return None
    return digits, places


def floats_of_digits(cnp.ndarray words not None, int places):
    """Return the nearest floats to decimals, given a flat array of their 128-bit digits."""
    assert 0 <= places <= 27
    cdef cnp.ndarray contiguous = np.ascontiguousarray(words, "V16")
    cdef cnp.ndarray floats = np.empty(len(words), float)
    cdef double* out = <double*>data_of(floats)
    cdef int128 digits
    cdef int64_t i
    for i in range(len(floats)):
        memcpy(&digits, data_of(contiguous) + i * sizeof(digits), sizeof(digits))
        out[i] = nearest_float(digits, places)
    return floats


def floats_of_objects(items):
    """Round a flat list of Python's real numbers to float64, with NaN for each missing value.

    Returns None if an item is of another type, or is too large for a float.
    """
    cdef int64_t count = len(items)
    cdef cnp.ndarray floats = np.empty(count, float)
    cdef double* out = <double*>data_of(floats)
    cdef int64_t i
    last_type = float  # most items have the type of the one before, which saves the search
    for i in range(count):
        item = items[i]
        if type(item) is last_type or type(item) in REAL_TYPES:
            last_type = type(item)
            try:
                out[i] = item
            except (OverflowError, ValueError):
                return None
            if isinf(out[i]) and item != out[i]:
                return None
        elif is_marker(item):
            out[i] = NAN
        else:
            return None
    return floats


def decimals_of_digits(list digits not None, int places):
    """Return an array of Decimals, given their digits as Python's ints. The list is overwritten."""
    multiply = UNROUNDED.multiply
    last_place = Decimal(f"1e{-places}")
    cdef int64_t i
    for i in range(len(digits)):
        if i % ITEMS_BETWEEN_SIGNAL_CHECKS == 0:
            PyErr_CheckSignals()
        digits[i] = multiply(digits[i], last_place)
    return np.fromiter(digits, object, len(digits))
