"""RangeArray: checks input, takes the gate, and hands the work to a store.

The common calls, with plain integers or int64 arrays, go from here to a kernel without running
any Python. All other input is first brought to that form by `_checks`, `_values` and `_indexing`.
"""

from copyreg import __newobj__

import numpy as np

from ._checks import (
    as_integers,
    check_out,
    check_r,
    check_ranges,
    empty_error,
    first_range,
    flat_positions,
    range_error,
)
from ._indexing import index_error, select
from ._operations import resolve
from ._values import cast, fit, objects_for, one_object, with_default

cimport cython
cimport numpy as cnp
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.ref cimport PyObject
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy

from ._gate cimport Gate
from ._kernels cimport BAD_RANGE, is_range, prefetch_ends
from ._store cimport Store

cnp.import_array()

cdef int FORMAT_VERSION = 1
cdef type ndarray = np.ndarray, int64 = np.int64, RANGE = range


cdef extern from *:
    """
    #if PY_VERSION_HEX >= 0x030C0000
    #define is_small(o) PyUnstable_Long_IsCompact((PyLongObject*)(o))
    #define small_value(o) PyUnstable_Long_CompactValue((PyLongObject*)(o))
    #else
    #define is_small(o) ((size_t)Py_SIZE(o) <= 1)
    #define small_value(o) (Py_SIZE(o) ? ((PyLongObject*)(o))->ob_digit[0] : 0)
    #endif
    """
    bint PyLong_CheckExact(PyObject*)
    bint is_small(PyObject*)
    int64_t small_value(PyObject*)


cdef inline bint read_small(PyObject* value, int64_t* result) noexcept:
    """Read an int of one machine digit, as nearly all positions are, or return False."""
    if PyLong_CheckExact(value) and is_small(value):
        result[0] = small_value(value)
        return True
    return False


cdef inline bint read_integer(value, int64_t* result) noexcept:
    """Read an int or an int64, or return False. Anything else takes the general path."""
    cdef int overflow
    if read_small(<PyObject*>value, result):
        return True
    if type(value) is not int and type(value) is not int64:
        return False
    result[0] = PyLong_AsLongLongAndOverflow(value, &overflow)
    return not overflow


cdef inline bint is_flat(value, int type_number) noexcept:
    """Say whether this is a plain, contiguous, one-dimensional array of that type."""
    return (
        type(value) is ndarray
        and cnp.PyArray_NDIM(<cnp.ndarray>value) == 1
        and cnp.PyArray_TYPE(<cnp.ndarray>value) == type_number
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>value)
    )


cdef inline int64_t* int64s(array) noexcept:
    return <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef cnp.ndarray wrap_indices(cnp.ndarray indices, int64_t size):
    """Return a checked copy of flat int64 indices, the negative ones counted from the end."""
    cdef cnp.npy_intp i, count = cnp.PyArray_DIM(indices, 0)
    cdef cnp.ndarray positions = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, 0)
    cdef const int64_t* source = int64s(indices)
    cdef int64_t* target = int64s(positions)
    cdef int64_t signs = 0
    memcpy(target, source, count * sizeof(int64_t))
    # No branch, so that this is a vector loop. It ends negative if an index is not a position.
    for i in range(count):
        signs |= target[i] | (size - 1 - (target[i] & INT64_MAX))
    if signs < 0:
        for i in range(count):
            if not -size <= target[i] < size:
                raise index_error(target[i], size)
            target[i] += size if target[i] < 0 else 0
    return positions


@cython.no_gc_clear
@cython.auto_pickle(False)
cdef class RangeArray:
    """RangeArray(values, op="sum", *, r=None, dtype=None)

    An array that reduces any range of itself under an associative operation, and can change.

    Parameters
    ----------
    values : array-like
        The items. They are copied.
    op : str or callable
        "sum", "prod", "min", "max", "and", "or", "xor", or any associative `f(left, right)`.
    r : int, optional
        From 2 up: small is fastest to query, log2(n) or more is fastest to update.
    dtype : dtype, optional
        The type of the items, if not the one that NumPy gives the values.

    Examples
    --------
    >>> a = RangeArray([5, 3, 8, 1, 9], "min")
    >>> a.query(0, 3)
    3
    >>> a[1] = 7
    >>> a.query([0, 2], [3, 5])
    array([5, 1])
    """

    cdef Store store
    cdef Gate gate
    cdef object operation
    # The items as the user sees them: the store's leaves, or an array beside them if `lifted`.
    cdef cnp.ndarray values
    cdef bint lifted
    cdef object given_r, chosen_r
    cdef object __weakref__

    def __init__(self, values, op="sum", *, r=None, dtype=None):
        r = None if r is None else check_r(r)
        operation, values = resolve(values, op, dtype)
        lifted = operation.lift is not None
        if lifted:
            values = np.array(values, order="C")
        chosen_r = r or operation.shape.default_r(len(values))
        cdef Store store = operation.store(
            operation, operation.lift(values) if lifted else values, len(values), chosen_r
        )
        gate = Gate()
        if self.store is not None:
            raise RuntimeError("this RangeArray is already initialised")
        self.operation, self.gate, self.given_r, self.chosen_r = operation, gate, r, chosen_r
        self.values = values if lifted else store.leaves
        self.lifted = lifted
        self.store = store

    @cython.final
    cdef inline int check_ready(self) except -1:
        if self.store is None:
            raise RuntimeError("this RangeArray is not initialised: its __init__ has not run")
        return 0

    # ---- Queries

    def query(self, start=0, stop=None, *, default=..., out=None):
        """query(start=0, stop=None, *, default=..., out=None)

        Reduce the items in [start, stop), from left to right.

        Two integers give a scalar. Arrays of positions broadcast, and give an array, which is
        `out` if that is passed. `stop=None` is the end.

        An empty range gives `default` if that is passed, else the operation's identity, else a
        `ValueError`. Unless 0 <= start <= stop <= len(self): `IndexError`.
        """
        cdef int64_t first, end
        self.check_ready()
        if stop is None:
            stop = self.store.layout.size
        if out is None and read_integer(start, &first) and read_integer(stop, &end):
            return self.query_one(first, end, default)
        starts = start if is_flat(start, cnp.NPY_INT64) else as_integers(start, "start")
        stops = stop if is_flat(stop, cnp.NPY_INT64) else as_integers(stop, "stop")
        if out is not None or starts.ndim or stops.ndim:
            return self.query_many(starts, stops, default, out)
        check_ranges(starts, stops, self.store.layout.size)
        return self.query_one(int(starts), int(stops), default)

    @cython.final
    cdef object query_one(self, int64_t start, int64_t stop, default):
        if not is_range(start, stop, self.store.layout.size):
            raise range_error(start, stop, self.store.layout.size)
        if start < stop:
            self.gate.enter(False)
            try:
                return self.store.reduce(start, stop)
            finally:
                self.gate.leave()
        if default is not ...:
            return default
        if self.operation.identity is ...:
            raise empty_error(self.operation.op, start, stop)
        return self.operation.identity

    @cython.final
    cdef object query_many(self, starts, stops, default, out):
        operation = self.operation
        shape = starts.shape
        if stops.shape != shape:
            shape = np.broadcast_shapes(shape, stops.shape)
        if is_flat(starts, cnp.NPY_INT64) and is_flat(stops, cnp.NPY_INT64) and (
            starts.shape == stops.shape
        ):
            first, end = starts, stops
        else:
            first, end = flat_positions(starts, shape), flat_positions(stops, shape)
        dtype = operation.result_dtype
        if default is not ...:
            dtype, default = with_default(dtype, default)
        elif operation.identity is not ...:
            default = one_object(operation.identity)
        if out is not None:
            check_out(out, shape, dtype)

        cdef int64_t count = len(first), empty
        cdef cnp.ndarray raw = np.empty(count, operation.raw_dtype)
        self.gate.enter(False)
        try:
            empty = self.store.reduce_batch(
                int64s(first), int64s(end), count, <char*>cnp.PyArray_DATA(raw)
            )
            if empty == BAD_RANGE:
                check_ranges(starts, stops, self.store.layout.size)
                raise IndexError("the positions changed while they were being read")
        finally:
            self.gate.leave()

        results = raw.astype(operation.result_dtype, copy=False).astype(dtype, copy=False)
        if empty:
            vacant = first == end
            if default is ...:
                raise empty_error(operation.op, *first_range(vacant.reshape(shape), starts, stops))
            np.copyto(results, default, "unsafe", vacant)
        if out is None:
            return results if len(shape) == 1 else results.reshape(shape)
        out[...] = results.reshape(shape)
        return out

    # ---- Items

    def __len__(self):
        self.check_ready()
        return self.store.layout.size

    def __getitem__(self, key):
        self.check_ready()
        self.gate.enter(False)
        try:
            return self.read(key)
        finally:
            self.gate.leave()

    @cython.final
    cdef object read(self, key):
        cdef int64_t index, size = self.store.layout.size
        if read_integer(key, &index) and -size <= index < size:
            return self.item(index + size if index < 0 else index)
        positions, shape = select(key, size)
        if not shape:
            return self.item(positions[0])
        if type(positions) is RANGE:
            return self.values[positions.start:positions.stop].copy()
        return self.values[positions].reshape(shape)

    @cython.final
    cdef object item(self, int64_t position):
        if cnp.PyArray_TYPE(self.values) in (cnp.NPY_DATETIME, cnp.NPY_TIMEDELTA):
            return self.values[position]
        return cnp.PyArray_GETITEM(self.values, <char*>cnp.PyArray_GETPTR1(self.values, position))

    def __setitem__(self, key, value):
        cdef int64_t index, size
        self.check_ready()
        size = self.store.layout.size
        if read_integer(key, &index) and -size <= index < size:
            index += size if index < 0 else 0
            if not self.lifted and self.gate.holders.empty() and self.store.try_write(index, value):
                return
            positions, shape = range(index, index + 1), ()
        elif is_flat(key, cnp.NPY_INT64):
            positions = wrap_indices(key, size)
            if self.fits(value, len(positions)):
                self.write(positions, value)
                return
            shape = positions.shape
        else:
            positions, shape = select(key, size)
        self.write(positions, self.convert(value, shape))

    def __delitem__(self, key):
        raise TypeError("items of a RangeArray cannot be deleted")

    @cython.final
    cdef inline bint fits(self, value, int64_t count) noexcept:
        """Say whether this is so many numbers, in the form that `convert` gives."""
        cdef int type_number = cnp.PyArray_TYPE(self.values)
        return (
            type_number < cnp.NPY_OBJECT and cnp.PyArray_NDIM(self.values) == 1
            and is_flat(value, type_number) and cnp.PyArray_DIM(<cnp.ndarray>value, 0) == count
        )

    @cython.final
    cdef cnp.ndarray convert(self, value, tuple shape):
        """Return one item of the array's dtype for each position of a shape, flat."""
        if cnp.PyArray_TYPE(self.values) == cnp.NPY_OBJECT:
            return objects_for(value, shape).reshape(-1)
        return np.require(fit(cast(value, self.values.dtype), shape), None, "CA").reshape(-1)

    @cython.final
    cdef object write(self, positions, cnp.ndarray values):
        """Set the items at checked positions: a range, or an int64 array of our own."""
        if len(values) == 0:
            return
        cells = self.operation.lift(values) if self.lifted else values
        self.gate.enter(True)
        try:
            if type(positions) is RANGE:
                replaced = self.store.write_range(positions.start, cells)
                positions = slice(positions.start, positions.stop)
            else:
                replaced = self.store.write_batch(positions, cells)
            if self.lifted:
                self.values[positions] = values
        finally:
            self.gate.leave()
        # Only now may the finalizers of the replaced objects run, and look at the array.
        del replaced

    def __iter__(self):
        cdef int64_t position = 0
        while position < len(self):
            yield self[position]
            position += 1

    def __array__(self, dtype=None, copy=None):
        if copy is False:
            raise ValueError("the items of a RangeArray can only be had as a copy")
        values = RangeArray.__getitem__(self, slice(None))
        return values if dtype is None else values.astype(dtype, copy=False)

    # ---- The array as a whole

    @property
    def op(self):
        """The operation: its name if it has one, else the callable."""
        self.check_ready()
        return self.operation.op

    @property
    def r(self):
        """The r in use: the one passed, or the one picked for this length."""
        self.check_ready()
        return self.chosen_r

    @property
    def dtype(self):
        """The type of the items."""
        self.check_ready()
        return self.values.dtype

    @property
    def nbytes(self):
        """The bytes that the items and all tables take, not counting what objects hold."""
        self.check_ready()
        return self.store.nbytes + (self.values.nbytes if self.lifted else 0)

    def __repr__(self):
        if self.store is None:
            return "<RangeArray, not initialised>"
        op = self.operation.op
        name = op if isinstance(op, str) else getattr(op, "__name__", type(op).__name__)
        return f"<RangeArray of {len(self)} {self.dtype} items, op={name}, r={self.r}>"

    def __reduce__(self):
        state = {
            "version": FORMAT_VERSION,
            "values": RangeArray.__array__(self),
            "arguments": {"op": self.operation.op, "r": self.given_r, "dtype": self.values.dtype},
            "attributes": getattr(self, "__dict__", {}),
        }
        return __newobj__, (type(self),), state

    def __setstate__(self, state):
        version = state.get("version") if isinstance(state, dict) else None
        if type(version) is int and version > FORMAT_VERSION:
            raise ValueError(
                f"this RangeArray was pickled in format {version}, and this release of rangecover "
                f"reads up to format {FORMAT_VERSION}: upgrade it"
            )
        if version != FORMAT_VERSION or state.keys() != {
            "version", "values", "arguments", "attributes"
        }:
            raise ValueError("this is not the state of a RangeArray: the pickle is damaged")
        RangeArray.__init__(self, state["values"], **state["arguments"])
        if state["attributes"]:
            self.__dict__.update(state["attributes"])


# Cython's argument parsing is a fifth of the time of one query on a small array. So a shortcut
# for two plain integers stands in front of the method, and passes all other calls on to it.

cdef extern from "Python.h":
    ctypedef void* PyCFunction

    ctypedef struct PyMethodDef:
        PyCFunction ml_meth
        int ml_flags

    ctypedef struct PyMethodDescrObject:
        PyMethodDef* d_method

    enum:
        METH_FASTCALL
        METH_KEYWORDS

ctypedef object (*FastCall)(RangeArray, PyObject**, Py_ssize_t, PyObject*)
cdef FastCall full_query


cdef object query_shortcut(RangeArray self, PyObject** args, Py_ssize_t count, PyObject* names):
    cdef int64_t start, stop
    if (
        count == 2 and names is NULL and self.store is not None
        and read_small(args[0], &start) and read_small(args[1], &stop)
    ):
        prefetch_ends(self.store.layout, start, stop)
        if 0 <= start < stop <= self.store.layout.size and not (
            self.gate.writing or self.store.calls_python
        ):
            return self.store.reduce(start, stop)
    return full_query(self, args, count, names)


cdef int install_shortcut() except -1:
    global full_query
    descriptor = RangeArray.query
    cdef PyMethodDef* method = (<PyMethodDescrObject*>descriptor).d_method
    if type(descriptor) is type(list.append) and method.ml_flags == METH_FASTCALL | METH_KEYWORDS:
        full_query = <FastCall><void*>method.ml_meth
        method.ml_meth = <PyCFunction><void*>query_shortcut
    return 0


install_shortcut()
