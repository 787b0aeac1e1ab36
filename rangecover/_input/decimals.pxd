# Declares the functions of decimals.h, which documents them, for other compiled modules.

from libc.stdint cimport int64_t


cdef extern from "_input/decimals.h" namespace "rangecover" nogil:
    ctypedef long long int128 "__int128"  # Cython needs only to know that it is an integer
    const int NOT_DECIMAL

    cppclass PowersOfTen:
        double real[19]

    const PowersOfTen POWERS_OF_TEN

    double nearest_float(int128 digits, int places)
    int to_digits(const double* floats, int64_t count, int places, int64_t* out)
    void to_floats(void* numbers, int64_t count, int places)
    double promote_as_typed(const char* number, int bytes)


cdef bint has_narrow_floats(value) except -1
