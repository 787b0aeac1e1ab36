"""Scales the numbers that go into a tree of decimals, and those that come out of it.

Sums of floats round: 0.1 + 0.2 - 0.3 is not 0. So while every value and amount of a function of
floats is a decimal (see _input/decimals.h), its tree holds integers instead. All the values share
one number of *places*, and the tree holds their *digits*: each value times 10**places, as an int64.

store.pyx builds the tree again when an amount has more places. It builds a tree of floats when an
amount is no decimal, or when some digits would not fit. The places of a tree that holds no digits
are NOT_DECIMAL. A parameter named `value` is what the user passed.
"""

from decimal import Decimal

import numpy as np

from .._keys.key_types import KeyType
from .decimals import SAFE_WHOLE_DIGITS, exact_digits, scaled_limits

cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t
from libc.string cimport memcpy

from .._input.decimals cimport to_digits
from .._input.fast_path cimport broadcast_to, data_of
from .arguments cimport are_keys, count_of, numbers_of, read_points
from .steps cimport Point, float_of, limit_in_digits

cnp.import_array()

cdef Keys DIGITS_READER = Keys(KeyType(np.dtype(np.int64)), np.empty(0, np.int64))


# ---- Amounts


cdef int amounts_to_digits(value, Argument floats, int least_places, int64_t* digits) except -2:
    """Write the digits of some amounts, which have been read as floats, and return their places.

    That is `least_places`, or more if an amount needs more. It is NOT_DECIMAL if an amount is no
    decimal, or its digits do not fit.
    """
    cdef int64_t count = count_of(floats)
    cdef cnp.ndarray exact_array
    assert least_places != NOT_DECIMAL
    if not survives_as_floats(value):
        exact = exact_digits(value, least_places)
        if exact is not None:
            exact_array = broadcast_to(exact.array, floats.shape)
            memcpy(digits, data_of(exact_array), count * sizeof(int64_t))
            return exact.places
    return to_digits(<const double*>numbers_of(floats), count, least_places, digits)


cdef bint survives_as_floats(value) except -1:
    """Say whether some amounts are sure to have no more digits than their floats have."""
    if type(value) is Decimal:
        return value.adjusted() < SAFE_WHOLE_DIGITS
    if type(value) is float or isinstance(value, cnp.floating):
        return True
    if type(value) is int:
        return -2**53 <= value <= 2**53
    return cnp.PyArray_CheckExact(value) and (<cnp.ndarray>value).descr.kind == c"f"


# ---- The limits of `find`


cdef Argument limits_to_digits(Keys reader, value, Argument limits, str name, int places):
    """Return limits that `reader` has read among floats as points among digits.

    This may overwrite `limits`.
    """
    assert places != NOT_DECIMAL
    if not are_keys(limits):  # some lie between two floats, and need exact arithmetic
        originals = reader.bounds(value, name).originals
        return read_points(DIGITS_READER, scaled_limits(originals, places), name)
    if limits.codes is not None:  # make arrays that can be written
        limits.use_arrays(limits.codes.copy(), np.zeros(limits.shape), limits.shape)

    cdef int64_t* codes = <int64_t*>limits.points.codes
    cdef double* offsets = <double*>limits.points.offsets
    cdef Point point
    cdef int64_t i
    for i in range(count_of(limits)):
        point = limit_in_digits(float_of_limit(codes[i]), places)
        codes[i] = point.code
        offsets[i] = point.offset
    return limits


cdef inline double float_of_limit(int64_t code) noexcept:
    """As `float_of`, but the least and the greatest codes, which are no end, are infinite."""
    if code == INT64_MIN:
        return -INFINITY
    if code == INT64_MAX:
        return INFINITY
    return float_of(code)
