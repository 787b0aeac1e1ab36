# cython: wraparound=False
"""Remembers the latest calls of `rolling` on plain arrays.

To check a call's arguments takes far longer than the windows of a short column do, and a loop makes
the same call on one column after another.
"""

import sys
from datetime import timedelta

import numpy as np

from .._input.fast_path import fast_array
from .._keys.grouping import keys_are_sorted
from .._operations.headroom import can_overflow

cimport cython
cimport numpy as cnp
from libc.string cimport memcmp

from .._stores.native cimport current_path

cnp.import_array()

cdef tuple DURATIONS = (str, timedelta, np.timedelta64)
cdef tuple IMMUTABLE = (type(None), int, float, str, timedelta, np.number, np.dtype, type)
# The latest first. Its length never changes, so that other threads may go through it meanwhile.
cdef list calls = [None] * 128


@cython.final
@cython.internal
cdef class RecentCall:
    cdef tuple arguments  # all but the values and the keys. The first two are the window and axis
    cdef cnp.dtype dtype, key_dtype
    cdef Py_ssize_t columns  # or -1 for values of one axis
    cdef object reduction, workers
    cdef object reduce  # that of its slider, if those results are the final ones
    cdef int path


cdef bint are_same(one, other) except -1:
    """Say whether an argument is just like an earlier one. 1 is not 1.0, nor 0.0 -0.0."""
    cdef double a, b
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, cnp.generic):
        return one.dtype == other.dtype and one.tobytes() == other.tobytes()
    if type(one) is not float:
        return one == other
    a, b = one, other
    return memcmp(&a, &b, sizeof(a)) == 0


cdef bint is_pandas(given, str name) except -1:
    return isinstance(given, getattr(sys.modules.get("pandas"), name, ()))


cdef cnp.ndarray as_numpy(given):
    """Return the NumPy array that a column is read as, or None if that takes some work."""
    if type(given) is list:
        given = fast_array(given)
    elif not cnp.PyArray_Check(given) and (is_pandas(given, "Series") or is_pandas(given, "Index")):
        given = given.values if isinstance(given.dtype, cnp.dtype) else None
    return given if cnp.PyArray_CheckExact(given) else None


cdef tuple as_arrays(values, keys, tuple arguments):
    """Return the values with their items along the first axis, and the keys; or None."""
    window, axis = arguments[0], arguments[1]
    if keys is None and not cnp.PyArray_Check(values) and isinstance(window, DURATIONS):
        keys = values.index if is_pandas(values, "Series") else None
    cdef cnp.ndarray table = as_numpy(values), key_array = None if keys is None else as_numpy(keys)
    if table is None or not 1 <= table.ndim <= 2 or (key_array is None and keys is not None):
        return None
    return table.T if table.ndim == 2 and axis in (1, -1) else table, key_array


def remember(values, keys, tuple arguments, cnp.ndarray used, cnp.ndarray used_keys, reduction):
    """Keep a call that has succeeded, unless its values or its keys had to be converted."""
    cdef RecentCall call = RecentCall()
    is_named = isinstance(reduction.operation.op, str)  # a function may have meant a name
    if not is_named or not all([isinstance(one, IMMUTABLE) or callable(one) for one in arguments]):
        return
    if len(used) == 0 or used.dtype.kind not in "biuf":
        return
    table, keys = as_arrays(values, keys, arguments) or (None, None)
    if table is None or table.dtype != used.dtype or (keys is None) != (used_keys is None):
        return
    if keys is not None and keys.dtype != used_keys.dtype:
        return
    call.arguments, call.reduction, call.dtype = arguments, reduction, table.dtype
    call.key_dtype = None if keys is None else keys.dtype
    call.columns = table.shape[1] if table.ndim == 2 else -1
    if reduction.slider is None:  # its results had to be checked
        return
    is_final = reduction.slider.fills and reduction.operation.columns == table.shape[1:]
    is_final = is_final and not can_overflow(reduction.operation, table.dtype, 2**48)
    call.reduce, call.workers = reduction.slider.reduce if is_final else None, reduction.workers
    call.path = current_path()
    calls[:] = [call] + calls[:127]


cdef bint suits(RecentCall call, cnp.ndarray table, cnp.ndarray keys) except -1:
    if call.columns != (table.shape[1] if table.ndim == 2 else -1):
        return False
    if call.path != current_path() or not cnp.PyArray_EquivTypes(call.dtype, table.descr):
        return False
    if keys is None or call.key_dtype is None:
        return keys is call.key_dtype
    is_column = keys.ndim == 1 and len(keys) == len(table) and cnp.PyArray_ISCARRAY_RO(keys)
    is_as_before = is_column and cnp.PyArray_EquivTypes(call.key_dtype, keys.descr)
    return is_as_before and keys_are_sorted(keys)


def repeat(values, keys, tuple arguments):
    """Return the results of a call that is like an earlier one, or else None."""
    cdef RecentCall call
    cdef Py_ssize_t k
    cdef tuple arrays = None
    cdef cnp.ndarray table
    for call in calls:
        if call is None:
            return None
        for k in range(len(arguments)):
            if not are_same(call.arguments[k], arguments[k]):
                break
        else:
            arrays = arrays or as_arrays(values, keys, arguments)
            if arrays is None:
                return None
            if suits(call, arrays[0], arrays[1]):
                break
    else:
        return None
    table, keys = arrays
    if call.reduce is not None:
        results = call.reduce(table, keys, None, call.workers)[0]
    else:
        results = call.reduction.run(table, keys, None)
    return results.T if table.ndim == 2 and arguments[1] in (1, -1) else results
