"""Remembers the latest calls of `rolling` on plain columns.

To check a call's arguments takes far longer than the windows of a short column do, and a loop makes
the same call on one column after another.
"""

from datetime import timedelta

import numpy as np

from .._keys.durations import may_warn
from .._keys.grouping import in_order

cimport numpy as cnp
from libc.string cimport memcmp

cnp.import_array()

cdef frozenset IMMUTABLE = frozenset({type(None), bool, int, float, str, timedelta, np.timedelta64})
cdef list calls = []  # the dtypes, the arguments and the Reduction of each, the latest first


cdef inline bint is_column(array) noexcept:
    return cnp.PyArray_CheckExact(array) and (<cnp.ndarray>array).ndim == 1


cdef bint are_same(one, other) except -1:
    """Say whether an argument is just like one of IMMUTABLE. 1 is not 1.0, nor 0.0 -0.0."""
    cdef double a, b
    if one is other or type(one) is not type(other):
        return one is other
    if type(one) is not float:
        return one == other
    a, b = one, other
    return memcmp(&a, &b, sizeof(a)) == 0


cdef bint suits(dtype, array) except -1:
    if dtype is None or array is None:
        return dtype is array
    return is_column(array) and cnp.PyArray_EquivTypes(dtype, (<cnp.ndarray>array).descr)


def remember(values, keys, tuple arguments, reduction):
    """The values and the keys must have been used as they are."""
    if not is_column(values) or values.dtype.kind not in "biuf":
        return
    if IMMUTABLE.issuperset(map(type, arguments)) and not any(map(may_warn, arguments)):
        calls.insert(0, (values.dtype, None if keys is None else keys.dtype, arguments, reduction))
        del calls[32:]


def repeat(values, keys, tuple arguments):
    """Return the results of a call that is like an earlier one, or else None."""
    cdef tuple call, earlier
    cdef Py_ssize_t k
    for call in calls:
        earlier = call[2]
        for k in range(len(arguments)):
            if not are_same(earlier[k], arguments[k]):
                break
        else:
            if suits(call[0], values) and suits(call[1], keys):
                break
    else:
        return None
    if keys is not None and not (
        len(keys) == len(values) and cnp.PyArray_ISCARRAY_RO(keys) and in_order(keys)
    ):
        return None
    reduction = call[3]
    slider = reduction.slider
    if slider.fills and slider.is_current():
        return slider.reduce(values, keys, None, reduction.workers)[0]
    return reduction.run(values, keys, None)
