# What _steps.pyx cimports from store.pyx, which describes the methods.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libcpp.memory cimport unique_ptr

from .._keys.sorted_keys cimport Keys
from .arguments cimport Argument
from .steps cimport ChangeKind, Intervals, Steps


@cython.final
cdef class StepStore:
    cdef unique_ptr[Steps] steps
    cdef object key_type  # None until there has been a key
    cdef cnp.dtype dtype  # of the values, as users see them
    cdef int places  # if the tree holds the digits of decimals, their places; else NOT_DECIMAL

    # These hold no keys. They read bounds, the limits of `find`, and its lengths.
    cdef Keys key_reader
    cdef Keys limit_reader
    cdef Keys length_reader
    cdef tuple last_length  # the latest length that was text, such as "1h", and its Argument

    # The whole function
    cdef object initial(self)
    cdef object contents(self)
    cdef object numbers_with(self, cnp.ndarray values)
    cdef StepStore typed_for(self, start, stop)
    cdef StepStore rescaled(self, int places)
    cdef StepStore as_floats(self)

    # Updates
    cdef StepStore update(self, ChangeKind kind, start, stop, number)
    cdef StepStore update_digits(self, ChangeKind kind, const Intervals&, number, Argument floats)
    cdef int64_t update_tree(self, ChangeKind kind, const Intervals&, const void* numbers) except -1

    # Queries
    cdef object read(self, key)
    cdef object query(self, start, stop, op, default, int workers)
    cdef object find(self, start, at_least, at_most, length)
    cdef Argument read_limits(self, value, str name, double none_means)
    cdef Argument read_cached_lengths(self, length)
    cdef object show_found(self, Argument codes, cnp.ndarray is_found)
