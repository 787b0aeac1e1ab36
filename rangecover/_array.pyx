"""RangeArray: checks input, takes the gate, and hands the work to a store.

The common calls, with plain integers or int64 arrays, go from here to a kernel without running
any Python. All other input is first brought to that form by `_checks`, `_values` and `_indexing`.
"""

from copyreg import __newobj__
from functools import partial
from math import prod

import numpy as np

from ._parts import search as _search
from ._input.checks import (
    as_integer,
    as_integers,
    check_ddof,
    check_out,
    check_r,
    check_ranges,
    flat_positions,
    range_error,
)
from ._input.indexing import reaches_within, select, select_within
from ._stores.lanes import LaneStore
from ._operations.resolve import resolve
from ._parts.results import for_batch, for_empty, for_range
from ._parts.state import pack, unpack
from ._input.values import as_sequence, cast, check_new_items, fit, objects_for, python_numbers
from ._threads.workers import count_workers, in_parallel

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from ._threads.gate cimport Gate
from ._stores.layout cimport BAD_RANGE, Search, Word, is_range, prefetch_ends
from ._input.plain cimport all_positions, int64s, is_flat, read_integer, read_small, read_target
from ._stores.store cimport Store, view_of_objects

cnp.import_array()

cdef type RANGE = range


@cython.no_gc_clear
cdef class RangeArray:
    """RangeArray(values, op="sum", *, r=None, dtype=None, skipna=False, modulus=None)

    An array that reduces any range of itself under an associative operation, and can change.

    Parameters
    ----------
    values : array-like
        The items, along the first axis. They are copied.
    op : str or callable
        "sum", "prod", "min", "max", "and", "or", "xor", "gcd", "logaddexp", "argmin", "argmax",
        "mean", "var", "std", "affine", "matmul", or any associative `f(left, right)`, in Python
        or compiled by `numba.cfunc` or `ctypes`.
    r : int, optional
        From 2 up: small is fastest to query, log2(n) or more is fastest to update.
    dtype : dtype, optional
        The type of the items, if not the one that NumPy gives the values.
    skipna : bool
        Leave NaN and NaT out, rather than let them spread.
    modulus : int, optional
        For "sum", "prod", "affine" and "matmul" on integers: up to 2**63 - 1.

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
    cdef object operation, given_r, chosen_r
    # The items as the user sees them: the store's leaves, or an array beside them if `lifted`.
    # Objects beside the store are held by `slots`.
    cdef cnp.ndarray values
    cdef list slots
    cdef bint lifted
    # Whether the store's raw result is the answer, and whether it can be had outside the gate.
    cdef bint plain, direct
    cdef bint selects  # whether the operation is min or max
    # If the items are known to be fit for a sum search, a bound on the integers; else -1.
    cdef double largest_weight
    cdef tuple unbuilt  # the values and arguments from a pickle, until they are needed
    cdef object __weakref__

    def __init__(self, values, op="sum", *, r=None, dtype=None, skipna=False, modulus=None):
        r = None if r is None else check_r(r)
        operation, values = resolve(values, op, dtype, skipna, modulus)
        gate = Gate()
        built = self.build(operation, r, values, len(values))
        if self.store is not None:
            raise RuntimeError("this RangeArray is already initialised")
        self.operation, self.gate, self.given_r, self.largest_weight = operation, gate, r, -1
        self.selects = isinstance(operation.op, str) and operation.op in ("min", "max")
        self.lifted = operation.lift is not None
        self.plain = operation.finish is None and not (operation.locates and operation.skipna)
        self.plain &= values.ndim == 1 or operation.raw_dtype == operation.result_dtype
        self.store, self.values, self.slots, self.chosen_r = built
        self.direct = self.plain and operation.store is LaneStore and self.values.ndim == 1

    @cython.final
    cdef tuple build(self, operation, r, values, int64_t capacity):
        """Return a new store, and the `values`, `slots` and r that go with it."""
        cdef Store store
        r = r or operation.shape.default_r(capacity)
        if operation.lift is None:
            store = operation.store(operation, values, capacity, r)
            return store, store.leaves, None, r
        shape, slots = (capacity, *values.shape[1:]), None
        if values.dtype == object:
            slots = [None] * (prod(shape) + 1)
            beside = view_of_objects(slots, 0, shape)
        else:
            beside = np.empty(shape, values.dtype)
        beside[:len(values)] = values
        store = operation.store(operation, operation.lift(values, range(len(values))), capacity, r)
        return store, beside, slots, r

    @cython.final
    cdef inline int64_t size(self) except -1:
        if self.store is None:
            self.build_unpickled()
        return self.store.layout.size

    @cython.final
    cdef int build_unpickled(self) except -1:
        if self.unbuilt is None:
            raise RuntimeError("this RangeArray is not initialised: its __init__ has not run")
        values, arguments = self.unbuilt
        try:
            RangeArray.__init__(self, values, **arguments)
        except RuntimeError:
            if self.store is None:  # else another thread was faster
                raise
        self.unbuilt = None
        return 0

    @cython.final
    cdef object reading(self, action, tuple arguments):
        """Call a function while the values hold still."""
        self.size()
        self.gate.enter(False)
        try:
            return action(*arguments)
        finally:
            self.gate.leave()

    # ---- Queries

    def query(self, start=0, stop=None, *, default=..., out=None, workers=1, ddof=0):
        """query(start=0, stop=None, *, default=..., out=None, workers=1, ddof=0)

        Reduce the items in [start, stop), from left to right. `stop=None` is the end.

        Two integers give a scalar, or an array if the items are rows. Arrays of positions
        broadcast and give an array, which is `out` if that is passed. `workers` threads share a
        large batch; -1 is one for each core. "var" and "std" divide by the count less `ddof`.

        An empty range gives `default` if that is passed, else the operation's identity, else a
        `ValueError`. Unless 0 <= start <= stop <= len(self): `IndexError`.
        """
        cdef int64_t first, end, threads = 1, size = self.size()
        if type(workers) is not int or workers != 1:
            threads = count_workers(workers)
        if type(ddof) is not int or ddof != 0:
            ddof = check_ddof(ddof, self.operation.op)
        if stop is None:
            stop = size
        if out is None and read_integer(start, &first) and read_integer(stop, &end):
            return self.query_one(first, end, default, ddof)
        starts = start if is_flat(start, cnp.NPY_INT64) else as_integers(start, "start")
        stops = stop if is_flat(stop, cnp.NPY_INT64) else as_integers(stop, "stop")
        if out is not None or starts.ndim or stops.ndim:
            return self.query_many(starts, stops, default, out, threads, ddof)
        check_ranges(starts, stops, size)
        return self.query_one(int(starts), int(stops), default, ddof)

    @cython.final
    cdef object query_one(self, int64_t start, int64_t stop, default=..., ddof=0):
        cdef Store store
        self.gate.enter(False)
        try:
            store = self.store
            if not is_range(start, stop, store.layout.size):
                raise range_error(start, stop, store.layout.size)
            raw = store.reduce(start, stop) if start < stop else None
        finally:
            self.gate.leave()
        if start == stop:
            return for_empty(self.operation, self.item_shape(), start, default)
        return raw if self.plain else for_range(self.operation, raw, start, stop, default, ddof)

    @cython.final
    cdef object query_many(self, starts, stops, default, out, int64_t threads, ddof):
        shape, first, end = starts.shape, starts, stops
        flat = is_flat(first, cnp.NPY_INT64) and is_flat(end, cnp.NPY_INT64)
        if not flat or len(first) != len(end):
            shape = np.broadcast_shapes(shape, stops.shape)
            first, end = flat_positions(starts, shape), flat_positions(stops, shape)
        if out is not None:
            check_out(out, shape + self.item_shape())
        cdef int64_t empty
        self.gate.enter(False)
        try:
            raw = np.empty((len(first), *self.store.cell_shape), self.store.raw_dtype)
            if threads == 1 or self.store.raw_dtype == object:
                empty = reduce_share(self, first, end, raw, 0, len(first))
            else:
                job = partial(_help_reduce, self, first, end, raw)
                counts = in_parallel(job, len(first), threads)
                empty = BAD_RANGE if BAD_RANGE in counts else sum(counts)
            if empty == BAD_RANGE:
                check_ranges(starts, stops, self.store.layout.size)
                raise IndexError("the positions changed while they were being read")
        finally:
            self.gate.leave()
        if self.plain and not empty and default is ... and out is None and len(shape) == 1:
            return raw.astype(self.operation.result_dtype, copy=False)
        return for_batch(self.operation, raw, first, end, empty > 0, shape, default, ddof, out)

    def max_right(self, start, predicate):
        """max_right(start, predicate)

        Return the largest stop for which `predicate(query(start, stop))` holds, or start if none
        does. The predicate must be monotone. It is called about log2(n) times, never on an empty
        range.
        """
        return self.reading(self._farthest, (as_integer(start, "start"), predicate, 1))

    def min_left(self, stop, predicate):
        """min_left(stop, predicate)

        Return the smallest start for which `predicate(query(start, stop))` holds, or stop if none
        does. See `max_right`.
        """
        return self.reading(self._farthest, (as_integer(stop, "stop"), predicate, -1))

    def _farthest(self, position, predicate, way):
        query = partial(RangeArray.query, self)
        return _search.farthest(query, self.size(), position, predicate, way)

    # ---- Searching

    def search(self, target, start=0):
        """search(target, start=0)

        Return the first i >= start at which `query(start, i + 1)` is greater than the target (for
        "sum" and "max") or less than it (for "min"), or len(self) if there is none. Targets and
        starts may be arrays, and broadcast.

        A sum search needs values and targets from 0 up, else `ValueError`. It never lands on a
        zero, and a target below `query(start)` always finds an item.
        """
        cdef int64_t first, found, size = self.size()
        cdef Word word
        cdef int type_number = self.store.raw_dtype.type_num
        if self.kernel_may_search() and read_integer(start, &first) and 0 <= first <= size:
            if type_number == cnp.NPY_FLOAT64 and is_flat(target, type_number):
                results = self.search_flat(target, &first, 0, False)
                if results is not None:
                    return results
            elif read_target(target, type_number, &word) and not self.gate.writing:
                if not self.store.search(Search(&word, &first, 0, 1, &found, False)):
                    return found
        return self.reading(self._search, (target, start))

    @cython.final
    cdef inline bint kernel_may_search(self) noexcept:
        return self.direct and (self.selects or self.weights_checked())

    @cython.final
    cdef inline bint weights_checked(self) noexcept:
        return self.largest_weight >= 0 and self.largest_weight * self.store.layout.size < 2.0**62

    @cython.final
    cdef object search_flat(self, targets, const int64_t* starts, int stride, bint checked):
        """Run the kernel. Unless the input is `checked`, return None if any result is undecided."""
        cdef cnp.npy_intp count = len(targets)
        results = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, 0)
        cdef const Word* words = <Word*>int64s(targets)
        cdef Search search = Search(words, starts, stride, count, int64s(results), False)
        self.gate.enter(False)
        try:
            if checked or self.kernel_may_search():
                if self.store.search(search) == 0 or checked:
                    return results
        finally:
            self.gate.leave()

    def _search(self, target, start, method="search"):
        operation, size, kernel = self.operation, self.size(), None
        _search.check_searchable(operation, self.values.dtype, self.item_shape(), method)
        if operation.op == "sum" and not self.weights_checked():
            # A view of objects must not reach Python code, where a traceback could keep it.
            values = self.items(range(size)) if self.values.dtype == object else self.values[:size]
            self.largest_weight = _search.largest_weight(values, operation.skipna)
        if method == "sample":
            target = target(RangeArray.query(self))
        if self.direct and (self.selects or self.values.dtype.kind != "m"):
            def kernel(targets, starts):
                return self.search_flat(targets, int64s(starts), 1, True)
        query = partial(RangeArray.query, self)
        return _search.search(operation, query, kernel, size, target, start)

    def sample(self, size, rng=None):
        """sample(size, rng=None)

        Draw positions, with replacement, in proportion to their values. Needs op "sum".

        `size` is a count or a shape, or None for one int. `rng` is a `numpy.random.Generator` or
        a seed.
        """
        draw = partial(_search.draw_targets, size=size, rng=rng)
        return self.reading(self._search, (draw, 0, "sample"))

    @cython.final
    cdef int weigh(self, cnp.ndarray values) except -1:
        """Keep `largest_weight` true of an array that is about to take these values."""
        cdef const double* floats = <double*>cnp.PyArray_DATA(values)
        cdef int64_t i, good = 0
        if is_flat(values, cnp.NPY_FLOAT64):
            for i in range(len(values)):
                good += floats[i] >= 0
            if good == len(values):
                return 0
        try:
            largest = _search.largest_weight(values, self.operation.skipna)
            self.largest_weight = max(self.largest_weight, largest)
        except Exception:  # the next search says what is wrong
            self.largest_weight = -1
        return 0

    # ---- Items

    def __len__(self):
        return self.size()

    @cython.final
    cdef tuple item_shape(self):
        return (<object>self.values).shape[1:]

    def __getitem__(self, key):
        self.size()
        self.gate.enter(False)
        try:
            return self.read(key)
        finally:
            self.gate.leave()

    @cython.final
    cdef object read(self, key):
        cdef int64_t index, size = self.size()
        if read_integer(key, &index) and -size <= index < size:
            return self.item(index + size if index < 0 else index)
        if self.values.ndim > 1 and reaches_within(key):
            picked = self.values[:size][key]
            if isinstance(picked, np.generic) and picked.dtype.kind not in "mM":
                return picked.item()
            return picked.copy() if isinstance(picked, np.ndarray) else picked
        positions, shape = select(key, size)
        if not shape:
            return self.item(positions[0])
        return self.items(positions).reshape(shape + self.item_shape())

    @cython.final
    cdef object items(self, positions):
        if type(positions) is RANGE:
            return self.values[positions.start:positions.stop].copy()
        return self.values[positions]

    @cython.final
    cdef object item(self, int64_t position):
        cdef bint is_time = cnp.PyArray_TYPE(self.values) in (cnp.NPY_DATETIME, cnp.NPY_TIMEDELTA)
        if self.values.ndim > 1 or is_time:
            return self.values[position].copy()
        return cnp.PyArray_GETITEM(self.values, <char*>cnp.PyArray_GETPTR1(self.values, position))

    def __setitem__(self, key, value):
        cdef int64_t index, size = self.size()
        if read_integer(key, &index) and -size <= index < size:
            index += size if index < 0 else 0
            if not self.try_write(index, value):
                self.write(range(index, index + 1), self.convert(value, ()))
            return
        if is_flat(key, cnp.NPY_INT64):
            # Our own copy, which no other thread can change once it is checked.
            positions = cnp.PyArray_NewCopy(key, cnp.NPY_CORDER)
            if all_positions(int64s(positions), len(positions), size):
                fits = self.fits(value, len(positions))
                self.write(positions, value if fits else self.convert(value, positions.shape))
                return
        if self.values.ndim > 1 and reaches_within(key):
            positions, key = select_within(key if isinstance(key, tuple) else (key,), size)
            self.write(positions, cast(value, self.values.dtype), key)
        else:
            positions, shape = select(key, size)
            self.write(positions, self.convert(value, shape))

    def __delitem__(self, key):
        raise TypeError("items of a RangeArray cannot be deleted")

    def append(self, value):
        """append(value)

        Add an item at the end, at the amortised cost of an update.
        """
        if self.size() == self.store.layout.capacity or not self.try_write(self.size(), value):
            check_new_items(value, 0, self.item_shape())
            self.write(None, self.convert(value, ()))

    def extend(self, values):
        """extend(values)

        Add items at the end: all of them, or after an error none.
        """
        self.size()
        values = as_sequence(values)
        if isinstance(values, RangeArray):
            values = np.asarray(values)
        if len(values):
            check_new_items(values, 1, self.item_shape())
            self.write(None, self.convert(values, (len(values),)))

    @cython.final
    cdef inline bint try_write(self, int64_t position, value) except -1:
        if self.lifted or not self.gate.holders.empty():
            return False
        if not self.store.try_write(position, value):
            return False
        if self.largest_weight >= 0:
            weight = <double>value
            if not weight >= 0:
                self.largest_weight = -1
            elif self.store.raw_dtype.type_num != cnp.NPY_FLOAT64:
                self.largest_weight = max(self.largest_weight, weight)
        return True

    @cython.final
    cdef inline bint fits(self, value, int64_t count) noexcept:
        """Say whether this is so many numbers, in the form that `convert` gives."""
        cdef int type_number = cnp.PyArray_TYPE(self.values)
        return (
            type_number < cnp.NPY_OBJECT and self.values.ndim == 1
            and is_flat(value, type_number) and cnp.PyArray_DIM(<cnp.ndarray>value, 0) == count
        )

    @cython.final
    cdef cnp.ndarray convert(self, value, tuple shape):
        """Return one item of the array's dtype for each position of a shape, along one axis."""
        dtype, item_shape = self.values.dtype, self.item_shape()
        if dtype == object and not item_shape:
            return objects_for(value, shape).reshape(-1)
        values = fit(cast(value, dtype), shape + item_shape)
        return np.require(values, None, ["C", "A"]).reshape(-1, *item_shape)

    @cython.final
    cdef object write(self, positions, cnp.ndarray values, within=None):
        """Set the items at a range or at checked int64 positions of our own, or append them.

        With an index `within`, only those parts of the items are set.
        """
        cdef int64_t size
        if cnp.PyArray_TYPE(values) == cnp.NPY_OBJECT and isinstance(self.operation.op, str):
            values = python_numbers(values)
        self.gate.enter(True)
        try:
            size = self.size()
            if within is not None:
                parts, values = values, np.ascontiguousarray(self.items(positions))
                values[within] = parts
            if positions is None:
                positions = range(size, size + len(values))
            if len(values) == 0:
                return
            if self.largest_weight >= 0:
                self.weigh(values)
            if type(positions) is RANGE and positions.stop > self.store.layout.capacity:
                # Up to a power of two, so that the plan is always that of the present length.
                everything = np.concatenate((self.values[:size], values))
                replaced = self.store, self.slots
                self.store, self.values, self.slots, self.chosen_r = self.build(
                    self.operation, self.given_r, everything, 1 << (positions.stop - 1).bit_length()
                )
                return
            cells = self.operation.lift(values, positions) if self.lifted else values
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
        while position < self.size():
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
        self.size()
        return self.operation.op

    @property
    def r(self):
        """The r in use: the one passed, or the one picked for this length."""
        self.size()
        return self.chosen_r

    @property
    def dtype(self):
        """The type of the items."""
        self.size()
        return self.values.dtype

    @property
    def nbytes(self):
        """The bytes that the items and all tables take, not counting what objects hold."""
        self.size()
        return self.store.nbytes + (self.values.nbytes if self.lifted else 0)

    def __repr__(self):
        if self.store is None and self.unbuilt is None:
            return "<RangeArray, not initialised>"
        op = self.op
        name = op if isinstance(op, str) else getattr(op, "__name__", type(op).__name__)
        return f"<RangeArray of {len(self)} {self.dtype} items, op={name}, r={self.r}>"

    def __reduce__(self):
        values, attributes = RangeArray.__array__(self), getattr(self, "__dict__", {})
        return __newobj__, (type(self),), pack(self.operation, values, self.given_r, attributes)

    def __setstate__(self, state):
        values, arguments, attributes = unpack(state)
        if self.store is not None:
            raise RuntimeError("this RangeArray is already initialised")
        if attributes:
            self.__dict__.update(attributes)
        self.unbuilt = values, arguments
        # A callable may belong to an object that is not restored yet, so it waits for first use.
        if isinstance(arguments["op"], str):
            self.size()


cdef int64_t reduce_share(
    RangeArray array, starts, stops, raw, int64_t first, int64_t end
) except -2:
    cdef char* out = <char*>int64s(raw) + first * cnp.PyArray_STRIDE(raw, 0)
    return array.store.reduce_batch(int64s(starts) + first, int64s(stops) + first, end - first, out)


def _help_reduce(RangeArray array, starts, stops, raw, first, end):
    """Answer a share of a batch, in the thread that has entered the gate or in one of its own."""
    array.gate.join()
    try:
        return reduce_share(array, starts, stops, raw, first, end)
    finally:
        array.gate.leave()


# One query on a large array is mostly a wait for memory. The processor overlaps that with the next
# call's wait, if few instructions lie between them, and Cython's argument parsing is too many. So
# a shortcut for two plain integers stands in front of the method, and passes all else on to it.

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
        count == 2 and names is NULL and self.direct
        and read_small(args[0], &start) and read_small(args[1], &stop)
    ):
        prefetch_ends(self.store.layout, start, stop)
        if 0 <= start < stop <= self.store.layout.size and not self.gate.writing:
            if self.store.word_kind == c"f":
                return self.store.kernels.query(self.store.layout, start, stop).f
            if self.store.word_kind == c"i":
                return self.store.kernels.query(self.store.layout, start, stop).i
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
