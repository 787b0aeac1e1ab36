# What store.pyx cimports from scaling.pyx, which says what digits and places are.

from libc.stdint cimport int64_t

from .._input.decimals cimport NOT_DECIMAL, POWERS_OF_TEN, to_floats
from .._keys.sorted_keys cimport Keys
from .arguments cimport Argument


cdef int amounts_to_digits(value, Argument floats, int least_places, int64_t* digits) except -2
cdef Argument limits_to_digits(Keys reader, value, Argument limits, str name, int places)


cdef inline void unscale_values(void* numbers, int64_t count, int places) noexcept:
    """Replace a tree's digits by the nearest floats. If it holds no digits, do nothing."""
    if places != NOT_DECIMAL:
        to_floats(numbers, count, places)


cdef inline void unscale_areas(double* areas, int64_t count, int places) noexcept:
    """Turn the areas or the means of a tree's digits into those of its decimals."""
    cdef int64_t i
    if places == NOT_DECIMAL or places == 0:
        return
    for i in range(count):
        areas[i] /= POWERS_OF_TEN.real[places]
