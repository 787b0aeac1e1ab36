# The inline part of narrow_floats.pyx: what a float64 bound means among narrower keys.

from libc.stdint cimport uint16_t

from .._input.decimals cimport promote_as_typed
from .._input.fast_path cimport NumberType, convert, number_type


cdef inline double float_as_meant(double bound, int narrow_bytes) noexcept:
    """Return what a float64 means among keys that came as floats of 2 or 4 bytes.

    `narrow_bytes` is 0 for any other keys, and then the bound means itself.
    """
    cdef NumberType float16 = number_type(c"f", 2)
    cdef NumberType float64 = number_type(c"f", 8)
    cdef float as_float32
    cdef uint16_t as_float16
    cdef double round_trip = 0
    if narrow_bytes == 4:
        as_float32 = <float>bound
        if as_float32 == bound:
            return promote_as_typed(<char*>&as_float32, 4)
    elif narrow_bytes == 2:
        if convert(float64, <char*>&bound, 1, float16, <char*>&as_float16):
            convert(float16, <char*>&as_float16, 1, float64, <char*>&round_trip)
            if round_trip == bound:
                return promote_as_typed(<char*>&as_float16, 2)
    return bound
