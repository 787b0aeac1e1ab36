"""Items: the values of an array under a lock, to read, set and add to.

Input is converted before the lock is entered, since converting can run any Python code. Positions
that were checked then stay valid, because an array never shrinks.
"""

import numpy as np

from .._input.indexing import reaches_within, select, select_within
from .._input.values import as_sequence, cast, check_new_items, fit, objects_for, python_numbers
from .._stores.objects import LiftedStore, ObjectStore
from .weights import largest_weight

cimport cython
cimport numpy as cnp
from cpython.slice cimport PySlice_GetIndicesEx
from libc.stdint cimport int64_t, uint64_t

from .._input.plain cimport (
    NumberType,
    broadcast_to,
    data_of,
    has_shape,
    int64s,
    plain_positions,
    plain_values,
    read_integer,
    read_into,
    shape_of,
    type_of,
)
from .._stores.native cimport NativeStore
from .._stores.store cimport Store
from .._threads.lock cimport Lock
from .._trees.digits cimport LARGEST_R, count_bits

cnp.import_array()


cdef extern from "_parts/weights.h" namespace "rangecover":
    double weigh(NumberType type, const char* numbers, int64_t count, bint skipna)


cdef type RANGE = range
cdef int64_t AT_THE_END = -1


cdef inline bint read_index(key, int64_t size, int64_t* position) except -1:
    """Read an integer that is a valid index, as a position from 0 up, or return False."""
    if not read_integer(key, position) or not -size <= position[0] < size:
        return False
    position[0] += size if position[0] < 0 else 0
    return True


cdef bint is_basic(key, int64_t size, tuple item_shape) except -1:
    """Say whether this is a valid integer index, followed by integers or slices within a row."""
    cdef int64_t position
    if type(key) is not tuple or not 1 < len(key) <= len(item_shape) + 1:
        return False
    for part in <tuple>key[1:]:
        if type(part) is not slice and not read_integer(part, &position):
            return False
    return read_index(key[0], size, &position)


cdef object positions_in(slice key, int64_t size):
    """Return the positions that a slice picks: as a range if they are adjacent."""
    cdef Py_ssize_t start, stop, step, length
    PySlice_GetIndicesEx(key, size, &start, &stop, &step, &length)
    if step == 1 or length < 2:
        return RANGE(start, start + length)
    return np.arange(start, stop, step, np.int64)


cdef inline object as_key(positions):
    return slice(positions.start, positions.stop) if type(positions) is RANGE else positions


@cython.final
@cython.no_gc_clear
cdef class Items:
    def __cinit__(self, operation, cnp.ndarray values not None, r):
        self.operation, self.given_r, self.lock = operation, r, Lock()
        self.skipna, self.largest_weight = operation.skipna, -1
        self.may_find_nothing = self.skipna and operation.locates
        self.build(values, len(values))
        if self.native is not None and not self.native.item_shape:
            self.may_peek = self.native.forest.tree.kernels.monoid is NULL

    cdef int build(self, cnp.ndarray values, int64_t capacity) except -1:
        """Replace the store by one of these values, with room for so many."""
        kind = ObjectStore if self.operation.row is None else NativeStore
        kind = kind if self.operation.lift is None else LiftedStore
        r = 0 if self.given_r is None else min(self.given_r, LARGEST_R)
        store = kind(self.operation, values, capacity, r)
        self.store, self.native = store, store if kind is NativeStore else None
        return 0

    # ---- Indices and values

    cdef cnp.ndarray own_positions(self, key):
        """Return a list or array of valid indices as positions from 0 up, or else None.

        They are a copy, which no other thread can change once it is checked.
        """
        cdef cnp.ndarray given = plain_positions(key) if type(key) is not tuple else None
        if given is None or given.ndim == 0:
            return None
        cdef cnp.ndarray positions = cnp.PyArray_EMPTY(given.ndim, given.shape, cnp.NPY_INT64, 0)
        cdef const uint64_t* indices = <uint64_t*>int64s(given)
        cdef uint64_t* own = <uint64_t*>int64s(positions)
        cdef uint64_t size = self.store.size, signs = 0
        cdef int64_t i
        # With no branch, this is a vector loop. The top bit is the sign.
        for i in range(cnp.PyArray_SIZE(given)):
            own[i] = indices[i]
            own[i] += size & -(own[i] >> 63)
            signs |= own[i] | (size - 1 - own[i])
        return None if signs >> 63 else positions

    cdef cnp.ndarray convert(self, value, tuple shape, bint broadcasts):
        """Return one item of the array's dtype for each position of a shape, along one axis."""
        dtype, item_shape = self.store.dtype, self.store.item_shape
        if dtype.kind == c"O" and not item_shape:
            if shape:
                return objects_for(value, shape).reshape(-1)
            one = cnp.ndarray(1, dtype)
            one[0] = value
            return one
        cdef tuple whole = shape + item_shape
        cdef cnp.ndarray values = None if dtype.kind == c"O" else plain_values(value, dtype)
        if values is None or not has_shape(values, whole):
            if not broadcasts:
                check_new_items(value, len(shape), item_shape)
            values = cast(value, dtype) if values is None else values
        try:
            values = broadcast_to(values, whole)
        except ValueError:
            values = broadcast_to(fit(values, whole), whole)  # `fit` says what is wrong
        return values if len(shape) == 1 else values.reshape(-1, *item_shape)

    # ---- Reading

    cdef object get(self, key):
        self.lock.enter(False)
        try:
            return self.read(key)
        finally:
            self.lock.leave()

    cdef object read(self, key):
        cdef Store store = self.store
        cdef int64_t position
        if read_index(key, store.size, &position):
            return store.item(position)
        if type(key) is slice:
            return store.pick(key)
        positions = self.own_positions(key)
        if positions is not None:
            return store.pick(positions)
        item_shape = store.item_shape
        if item_shape and (is_basic(key, store.size, item_shape) or reaches_within(key)):
            picked = store.pick(key)
            is_number = isinstance(picked, cnp.generic) and picked.dtype.kind not in "mM"
            return picked.item() if is_number else picked
        chosen, shape = select(key, store.size)
        if not shape:
            return store.item(chosen[0])
        return store.pick(as_key(chosen)).reshape(shape + item_shape)

    # ---- Writing

    cdef int set(self, key, value) except -1:
        cdef int64_t position, size = self.store.size
        if read_index(key, size, &position):
            if self.try_write(position, value):
                return 0
            return self.write(RANGE(position, position + 1), self.convert(value, (), True))
        if type(key) is slice:
            chosen = positions_in(key, size)
            return self.write(chosen, self.convert(value, (len(chosen),), True))
        positions = self.own_positions(key)
        if positions is not None:
            values = self.convert(value, shape_of(positions), True)
            return self.write(positions if positions.ndim == 1 else positions.reshape(-1), values)

        dtype, item_shape = self.store.dtype, self.store.item_shape
        if is_basic(key, size, item_shape):
            read_index(key[0], size, &position)
            chosen, within = RANGE(position, position + 1), (0, *key[1:])
        elif item_shape and reaches_within(key):
            chosen, within = select_within(key if isinstance(key, tuple) else (key,), size)
        else:
            chosen, shape = select(key, size)
            return self.write(chosen, self.convert(value, shape, True))
        parts = None if dtype.kind == c"O" else plain_values(value, dtype)
        return self.write(chosen, cast(value, dtype) if parts is None else parts, within)

    cdef int append(self, value) except -1:
        if self.try_write(AT_THE_END, value):
            return 0
        return self.write(None, self.convert(value, (), False))

    cdef int extend(self, values) except -1:
        is_array = cnp.PyArray_CheckExact(values) and (<cnp.ndarray>values).ndim > 0
        if not is_array and type(values) is not list and type(values) is not tuple:
            values = as_sequence(values)
        return self.write(None, self.convert(values, (len(values),), False)) if len(values) else 0

    cdef bint try_write(self, int64_t position, value) except -1:
        """Set or append one small item of plain numbers with no allocation, or return False."""
        cdef long double item[16]
        if self.native is None or self.native.item_bytes > <int64_t>sizeof(item):
            return False
        if position != AT_THE_END:
            self.native.forest.prefetch_path(0, position)
        if not read_into(value, self.native.dtype, self.native.item_shape, <char*>item):
            return False
        # A user's compiled function may be a callback into Python.
        cdef bint bare = self.native.function is None and self.lock.shared.try_enter(True)
        if not bare:
            self.lock.enter(True)
        position = self.native.size if position == AT_THE_END else position
        cdef bint has_room = position < self.native.capacity
        if has_room:
            self.native.forest.write_range(position, <char*>item, 1)
            self.native.size = self.native.forest.tree.size
            self.note_weights(<char*>item, 1)
        if bare:
            self.lock.shared.leave(True)
        else:
            self.lock.leave()
        return has_room

    cdef int write(self, positions, cnp.ndarray values, within=None) except -1:
        """Set the items at a range or at checked int64 positions of our own, or append them.

        With an index `within`, only those parts of the items are set.
        """
        cdef bint are_objects = values.descr.kind == c"O"
        if are_objects and isinstance(self.operation.op, str):
            values = python_numbers(values)
        self.lock.enter(True)
        # The finalizers of the objects that are replaced must run outside the lock.
        cdef Store store = self.store
        try:
            if within is not None:
                parts, values = values, np.ascontiguousarray(store.pick(as_key(positions)))
                values[within] = parts
            if len(values) == 0:
                return 0
            if not are_objects:
                self.note_weights(data_of(values), len(values))
            elif self.largest_weight >= 0:
                try:
                    largest_weight(values, self.skipna)
                except Exception:  # the next search says what is wrong
                    self.largest_weight = -1
            if isinstance(positions, cnp.ndarray):
                replaced = store.write_batch(positions, values)
            elif positions is not None:
                replaced = store.write_range(positions.start, values)
            elif store.size + len(values) <= store.capacity:
                replaced = store.write_range(store.size, values)
            else:
                # Up to a power of two, so that the plan is always that of the present length.
                values = cnp.PyArray_Concatenate((store.leaves[:store.size], values), 0)
                self.build(values, <int64_t>1 << count_bits(len(values)))
        finally:
            self.lock.leave()
        return 0

    # ---- Weights. Once a sum search has checked them all, each update checks its own.

    cdef void note_weights(self, const char* numbers, int64_t count) noexcept:
        cdef double largest
        if self.largest_weight >= 0:
            largest = weigh(type_of(self.store.dtype), numbers, count, self.skipna)
            self.largest_weight = -1 if largest < 0 else max(self.largest_weight, largest)

    cdef int check_weights(self) except -1:
        """Raise unless the items, one column of real numbers, can be weights. Hold the lock."""
        if self.largest_weight < 0 and self.native is not None:
            self.largest_weight = weigh(
                type_of(self.store.dtype), self.native.forest.tree.leaves, self.store.size,
                self.skipna,
            )
        if not 0 <= self.largest_weight * max(self.store.size, 1) < 2.0**62:
            self.largest_weight = largest_weight(self.store.pick(slice(None)), self.skipna)
        return 0
