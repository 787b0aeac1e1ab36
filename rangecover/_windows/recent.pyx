# cython: wraparound=False
"""Remembers the latest calls of `rolling` on plain arrays.

To check a call's arguments takes far longer than to reduce the windows of a short column, and a
loop makes the same call on one column after another. So `remember` keeps what `rolling` decided for
a call, and `repeat` uses that again for data of the same types.

This fast path decides nothing itself. It declines any call that is not just like an earlier one.
"""

import sys
from datetime import timedelta

import numpy as np

from .._input.fast_path import fast_array
from .._keys.grouping import keys_are_sorted
from . import engine
from .rows import Rows
from .two_stacks import TwoStacks

cimport cython
cimport numpy as cnp
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.string cimport memcmp

from .._stores.native cimport current_cpu_path
from .bounds cimport Placement, Windows

cnp.import_array()

cdef tuple IMMUTABLE = (type(None), int, float, str, timedelta, np.number, np.dtype, type)
cdef Py_ssize_t MOST_CALLS = 128

# The latest call comes first, and unused places hold None. The length never changes, so that one
# thread may go through the list while another adds a call.
cdef list recent_calls = [None] * MOST_CALLS


@cython.final
@cython.internal
cdef class RecentCall:
    """A call that succeeded, without its data."""

    cdef tuple arguments  # all but the values and the keys
    cdef int cpu_path

    # What the values and the keys were like
    cdef cnp.dtype dtype
    cdef int ndim  # 1 or 2
    cdef Py_ssize_t columns
    cdef cnp.dtype key_dtype  # None if there were no keys

    # What `rolling` decided
    cdef int axis  # along which the items lie: 0 or 1
    cdef bint keys_are_index  # whether the keys were the index of the values
    cdef Placement placement
    cdef object evaluator
    cdef Py_ssize_t too_many_items  # from this many on, it would choose another evaluator
    cdef object reduce_directly  # `Slider.reduce` if its results are final, and else None
    cdef object workers
    cdef object rows  # rows that are in order as they came, with no keys

    cdef bint has_arguments(self, tuple arguments) except -1:
        cdef Py_ssize_t k
        for k in range(len(arguments)):
            if not are_same(self.arguments[k], arguments[k]):
                return False
        return True

    cdef bint suits_values(self, cnp.ndarray values) except -1:
        if values.ndim != self.ndim or count_columns(values, self.axis) != self.columns:
            return False
        if self.cpu_path != current_cpu_path() or values.shape[self.axis] >= self.too_many_items:
            return False
        return cnp.PyArray_EquivTypes(self.dtype, values.descr)

    cdef bint suits_keys(self, cnp.ndarray keys, Py_ssize_t size) except -1:
        if keys is None or self.key_dtype is None:
            return keys is None and self.key_dtype is None
        if keys.ndim != 1 or len(keys) != size or not cnp.PyArray_ISCARRAY_RO(keys):
            return False
        if not cnp.PyArray_EquivTypes(self.key_dtype, keys.descr):
            return False
        return keys_are_sorted(keys, self.workers)

    cdef object run(self, cnp.ndarray values, cnp.ndarray keys):
        if self.axis == 1:
            values = values.T
        windows = Windows.__new__(Windows, self.placement, values.shape[0], keys, None)
        if self.reduce_directly is None:
            [outcome] = engine.run_pass(self.evaluator, values, windows, self.rows)
            results = engine.deliver(outcome, self.rows, self.rows)
        else:
            results = self.reduce_directly(values, windows, self.workers)[0]
        return results.T if self.axis == 1 else results


cdef bint are_same(earlier, argument) except -1:
    """Say whether an argument is just like an earlier one. 1 is not 1.0, and 0.0 is not -0.0."""
    if earlier is argument:
        return True
    if type(earlier) is not type(argument):
        return False
    if isinstance(earlier, cnp.generic):
        return earlier.dtype == argument.dtype and earlier.tobytes() == argument.tobytes()
    if type(earlier) is float:
        return have_same_bits(earlier, argument)
    return earlier == argument


cdef inline bint have_same_bits(double left, double right) noexcept:
    return memcmp(&left, &right, sizeof(double)) == 0


cdef inline Py_ssize_t count_columns(cnp.ndarray values, int axis) noexcept:
    """The values have one axis or two, and their items lie along `axis`."""
    return values.shape[1 - axis] if values.ndim == 2 else 1


cdef bint is_pandas(source, str class_name) except -1:
    return isinstance(source, getattr(sys.modules.get("pandas"), class_name, ()))


cdef cnp.ndarray as_numpy(source):
    """Return the NumPy array that values or keys are read as, or None if that takes some work."""
    if cnp.PyArray_CheckExact(source):
        return source
    if type(source) is list:
        array = fast_array(source)
    elif is_pandas(source, "Series") or is_pandas(source, "Index"):
        array = source.values if isinstance(source.dtype, cnp.dtype) else None
    else:
        return None
    return array if cnp.PyArray_CheckExact(array) else None


cdef cnp.ndarray index_as_numpy(values):
    """Return the index of a pandas Series as `as_numpy` does, and None for other values."""
    return as_numpy(values.index) if is_pandas(values, "Series") else None


cdef bint can_be_kept(tuple arguments) except -1:
    for argument in arguments:
        if not isinstance(argument, IMMUTABLE) and not callable(argument):
            return False
    return True


def remember(
    values, keys, tuple arguments, cnp.ndarray read_values, rows, int axis, Placement placement,
    evaluator,
):
    """Keep a call that has succeeded, unless its values or its keys had to be converted.

    `values` and `keys` are the user's. The later arguments are what `rolling` made of its own. The
    rows were in order as they came, and the axis is not negative.
    """
    if type(evaluator) is not TwoStacks:
        return
    if not isinstance(evaluator.operation.op, str):  # a function may have meant a name
        return
    if evaluator.slider is None:  # its results had to be checked for overflow
        return
    cdef cnp.ndarray read_keys = rows.keys
    if len(read_values) == 0 or read_values.dtype.kind not in "biuf" or not can_be_kept(arguments):
        return
    cdef cnp.ndarray array = as_numpy(values)
    if array is None or not 1 <= array.ndim <= 2 or array.dtype != read_values.dtype:
        return

    cdef RecentCall call = RecentCall()
    cdef cnp.ndarray key_array
    if read_keys is not None:
        call.keys_are_index = keys is None
        key_array = index_as_numpy(values) if call.keys_are_index else as_numpy(keys)
        if key_array is None or key_array.dtype != read_keys.dtype:
            return
        call.key_dtype = key_array.dtype
    call.arguments = arguments
    call.cpu_path = current_cpu_path()
    call.dtype = array.dtype
    call.ndim = array.ndim
    call.columns = count_columns(array, axis)
    call.axis = axis
    call.placement = placement
    call.evaluator = evaluator
    call.workers = rows.workers
    call.rows = Rows(rows.workers)
    call.too_many_items = PY_SSIZE_T_MAX
    windows = Windows(placement, len(read_values), read_keys, None)
    if engine.gains_from_summary(evaluator.statistic, read_values, windows):
        call.too_many_items = engine.LEAST_WINDOWS_FOR_LONE_SUMMARY
    column_shape = (call.columns,) if call.ndim == 2 else ()
    if evaluator.slider_gives_final_results(call.dtype, column_shape):
        call.reduce_directly = evaluator.slider.reduce
    recent_calls[:] = [call] + recent_calls[:MOST_CALLS - 1]


def repeat(values, keys, tuple arguments):
    """Return the results of a call that is like an earlier one, or else None."""
    cdef RecentCall call
    cdef cnp.ndarray array = None
    cdef cnp.ndarray key_array = None
    cdef cnp.ndarray call_keys
    for call in recent_calls:
        if call is None:
            break
        if not call.has_arguments(arguments):
            continue
        # A list takes time to read, so that is done only once, and only if a call may suit.
        if array is None:
            array = as_numpy(values)
            if array is None:
                break
            if keys is not None:
                key_array = as_numpy(keys)
                if key_array is None:
                    break
        if not call.suits_values(array):
            continue
        call_keys = key_array
        if keys is None and call.keys_are_index:
            call_keys = index_as_numpy(values)
        if call.suits_keys(call_keys, array.shape[call.axis]):
            return call.run(array, call_keys)
    return None
