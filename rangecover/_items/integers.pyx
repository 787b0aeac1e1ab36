"""IntegerGuard: refuses to round an integer that is to be held as a float.

Integers have no NaN, so an array of integers with missing values holds them as float64: see
_operations/nullable.py. That is exact only up to 2**53. The guard looks at each value that is
written to such an array, and raises if an integer would change. A float that the user gives is a
float, and may round as in any array of them.
"""

import numpy as np

from .._input import column
from .._input.times import cannot_hold
from .._input.values import for_arithmetic, to_objects
from .._operations.headroom import whole_numbers
from .._operations.nullable import has_fractions, is_exact_integer

cimport cython
cimport numpy as cnp
from libc.math cimport floor, isnan
from libc.stdint cimport int64_t

from .._input.fast_path cimport data_of

cnp.import_array()

cdef double EXACT_LIMIT = column.EXACT_LIMIT  # 2**53


cdef object rounding_error(what):
    return ValueError(
        f"this array holds its integers as float64, which would round {what}: "
        "make it with dtype=object to keep them exact, or with dtype=float to let them round"
    )


cdef object python_numbers_in(user_values):
    """Return an iterator over the numbers in a user's value, as Python's, so that none rounds."""
    return for_arithmetic(to_objects(user_values)).flat


@cython.final
cdef class IntegerGuard:
    def __cinit__(self, operation):
        assert operation.nullable
        self.row = operation.row
        self.reads_as = operation.nullable.reads_as
        self.only_integers = self.reads_as is not None
        self.takes_missing = operation.skipna or not self.only_integers
        self.whole = whole_numbers(operation)

        # The float 2**53 itself may be a larger integer that has been rounded.
        self.lowest = -(EXACT_LIMIT - 1)
        self.highest = EXACT_LIMIT - 1
        if self.only_integers and self.reads_as.kind == "b":
            self.lowest = 0
            self.highest = 1
        elif self.only_integers:
            limits = np.iinfo(self.reads_as)
            self.lowest = max(self.lowest, limits.min)
            self.highest = min(self.highest, limits.max)

    cdef bint is_ordinary(self, const double* numbers, int64_t count) noexcept nogil:
        """Say whether some floats are certainly fit to store, whatever they were converted from."""
        cdef double number
        cdef int64_t i
        for i in range(count):
            number = numbers[i]
            if isnan(number):
                if not self.takes_missing:
                    return False
            elif not self.lowest <= number <= self.highest:
                return False
            elif self.only_integers and number != floor(number):
                return False
        return True

    cdef int check_values(self, user_values, cnp.ndarray converted) except -1:
        """Raise if a user's values may not be stored as the floats that they were converted to."""
        assert cnp.PyArray_IS_C_CONTIGUOUS(converted)
        if self.is_ordinary(<double*>data_of(converted), cnp.PyArray_SIZE(converted)):
            return 0
        for value in python_numbers_in(user_values):
            self.check_value(value)
        return 0

    cdef int check_value(self, value) except -1:
        if value != value:
            if not self.takes_missing:
                raise self.row.no_nan_error()
            return 0
        cdef bint is_integer = is_exact_integer(value)
        if is_integer and int(float(value)) != value:
            raise rounding_error(value)
        if not self.only_integers:
            return 0
        if self.lowest <= value <= self.highest and value == int(value):
            return 0
        # The value itself is exact as a float, but a result near it might not be.
        if is_integer and self.reads_as.itemsize == 8 and abs(value) >= EXACT_LIMIT:
            raise rounding_error(f"the neighbours of {value}")
        raise cannot_hold(self.reads_as, value)

    cdef bint notice_floats(self, user_values, cnp.ndarray items) except -1:
        """Update `whole` for a write, and say whether it has changed. Hold the lock.

        `items` are the old items and the new. A column no longer stands for integers once it has a
        fraction among those. No column does if the user has just given only floats.
        """
        cdef bint has_integers = any(map(is_exact_integer, python_numbers_in(user_values)))
        fractions = has_fractions(items.reshape(len(items), len(self.whole)))
        cdef bint has_changed = False
        for k, has_fraction in enumerate(fractions):
            if self.whole[k] and (has_fraction or not has_integers):
                self.whole[k] = False
                has_changed = True
        return has_changed
