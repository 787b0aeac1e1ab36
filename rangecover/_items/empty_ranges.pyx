"""What a query gives for a range that has no result.

A range has no result if it is empty, or if `skipna` leaves nothing of it to combine or to point to.
It then gives a *substitute*: the user's `default` if that was passed, and else the operation's
identity. With neither, it is an error. Here `...` means "not passed" and "no identity".

`for_empty` gives the substitute of one range, and `fill_empty` writes those of a batch. This
module is compiled so that an empty range runs no Python in the common cases.
"""

from numbers import Number

import numpy as np

from .._input.checks import empty_error, first_range
from .defaults import with_default, with_default_at

cimport numpy as cnp
from libc.stdint cimport int64_t

from .._input.fast_path cimport broadcast_to, data_of, fast_values, has_shape, is_marker, to_python

cnp.import_array()


cpdef bint is_all_skipped(operation, total) except -1:
    """Say whether the total of one range shows that `skipna` has left out all of its items."""
    return operation.is_nothing is not None and operation.is_nothing(total, False)


cdef cnp.ndarray find_filler(operation, default):
    """Return the substitute as an array of the results' dtype, which broadcasts to one result.

    This is a fast path. It returns None if there is no substitute, or if a default is not plainly
    a value of that dtype.
    """
    if default is ...:
        identity = operation.identity
        return None if identity is ... else identity
    cdef cnp.dtype dtype = operation.result_dtype
    # Read as a value, a marker such as None would become NaN. A list may hold one.
    if dtype.kind == c"O" or is_marker(default) or type(default) in (list, tuple):
        return None
    filler = fast_values(default, dtype)
    if filler is None:
        return None
    if filler.ndim > 0 and not has_shape(filler, operation.result_shape):
        return None
    return filler.copy()  # the default may be a part of `out`


cdef object identity_as_result(cnp.ndarray identity):
    if identity.ndim > 0:
        return identity.copy()
    if identity.descr.kind == c"O":
        return identity[()]
    return to_python(identity.descr, data_of(identity))


cdef object default_as_result(operation, default):
    """Return a default as it is. But where the results are rows, a number stands for a row."""
    cdef tuple shape = operation.result_shape
    if not shape or not isinstance(default, (int, float, cnp.generic, Number)):
        return default
    filler = find_filler(operation, default)
    if filler is not None:
        return broadcast_to(filler, shape)
    return np.full(shape, with_default(operation.result_dtype, default, shape))


cpdef object for_empty(operation, int64_t start, int64_t stop, default):
    """Return the substitute for one range that has no result, or raise."""
    if default is not ...:
        return default_as_result(operation, default)
    identity = operation.identity
    if identity is not ...:
        return identity_as_result(identity)
    raise empty_error(operation.op, start, stop)


def fill_empty(operation, results, no_result, default, starts, stops):
    """Return a batch's results with the substitute wherever `no_result` is true, or raise.

    The results have one axis for the ranges, and may be changed in place. The mask `no_result` has
    their shape, or is None if none is lacking. A default decides their dtype even then. `starts`
    and `stops` are for the error, and have the shape in which the user gave the ranges.
    """
    if default is not ...:
        return with_default_at(results, no_result, default)
    if no_result is None:
        return results
    if operation.identity is not ...:
        np.copyto(results, operation.identity, where=no_result)
        return results
    if no_result.any():
        lacks_a_result = np.asarray(no_result.reshape(*starts.shape, -1).any(axis=-1))
        raise empty_error(operation.op, *first_range(lacks_a_result, starts, stops))
    return results
