"""Refuses to round an integer that is to be held as a float: see _operations/nullable.py.

A float that the user gives is a float, and may round as in any array of them.
"""

import numpy as np

from .._input import column
from .._input.times import cannot_hold
from .._input.values import for_arithmetic, to_objects
from .._operations.headroom import whole_numbers
from .._operations.nullable import has_fractions, is_exact_integer

cimport cython
cimport numpy as cnp
from libc.math cimport floor
from libc.stdint cimport int64_t

from .._input.fast_path cimport data_of

cnp.import_array()

cdef double EXACT = column.EXACT


cdef object rounding_error(what):
    return ValueError(
        f"this array holds its integers as float64, which would round {what}: "
        "make it with dtype=object to keep them exact, or with dtype=float to let them round"
    )


@cython.final
cdef class IntegerGuard:
    def __cinit__(self, operation):
        self.row, self.reads_as = operation.row, operation.nullable.reads_as
        self.whole = whole_numbers(operation)
        self.only_integers = self.reads_as is not None
        self.takes_missing = operation.skipna or not self.only_integers
        # 2**53 itself may be a larger integer, rounded.
        self.lowest, self.highest = 1 - EXACT, EXACT - 1
        if self.only_integers and self.reads_as.kind == "b":
            self.lowest, self.highest = 0, 1
        elif self.only_integers:
            limits = np.iinfo(self.reads_as)
            self.lowest, self.highest = max(self.lowest, limits.min), min(self.highest, limits.max)

    cdef bint is_ordinary(self, const double* numbers, int64_t count) noexcept nogil:
        cdef int64_t i
        for i in range(count):
            if numbers[i] != numbers[i]:
                if not self.takes_missing:
                    return False
            elif not self.lowest <= numbers[i] <= self.highest:
                return False
            elif self.only_integers and numbers[i] != floor(numbers[i]):
                return False
        return True

    cdef int check_values(self, given, cnp.ndarray converted) except -1:
        """Raise if converting the given values to contiguous floats has done harm."""
        if self.is_ordinary(<double*>data_of(converted), cnp.PyArray_SIZE(converted)):
            return 0
        for value in for_arithmetic(to_objects(given)).flat:
            if value != value:
                if not self.takes_missing:
                    raise self.row.no_nan_error()
            elif is_exact_integer(value) and int(float(value)) != value:
                raise rounding_error(value)
            elif self.only_integers and not (
                self.lowest <= value <= self.highest and value == int(value)
            ):
                if self.reads_as.itemsize == 8 and is_exact_integer(value) and abs(value) >= EXACT:
                    raise rounding_error(f"the neighbours of {value}")
                raise cannot_hold(self.reads_as, value)
        return 0

    cdef bint notice_floats(self, given, cnp.ndarray items) except -1:
        """Note the columns that hold floats now, and say whether any did not before. Hold the lock.

        Those are the ones in which some items have fractions, or all if only floats were given.
        """
        has_integers = any(map(is_exact_integer, for_arithmetic(to_objects(given)).flat))
        fractions = has_fractions(items.reshape(len(items), len(self.whole)))
        before = list(self.whole)
        self.whole[:] = [has_integers and was and not lost for was, lost in zip(before, fractions)]
        return self.whole != before
