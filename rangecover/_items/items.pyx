"""Items: the values of an array, to read, set and add to from any thread.

An *item* is what lies at one position: a number, an object, or a row of those. The items and the
trees over them lie in a *store*, which has a fixed capacity and trusts its caller. `Items` is that
caller. It owns the lock, checks and converts the user's input, and replaces the store when the
array outgrows it. Queries are in queries.pyx.

A write takes three steps, and has a section here for each.

1. `set`, `append`, `insert` and `extend` turn the user's index into positions.
2. `put` converts the user's value to an array with one item for each position.
3. `write` enters the lock, and hands that array to the store.

Converting can run any Python code, so it comes before the lock is entered. The positions stay valid
meanwhile, because a RangeArray never shrinks. One item of plain numbers first tries `try_write`, a
fast path that does steps 2 and 3 with no allocation.

Every write also keeps three things up to date.

guard        If floats stand for integers, it refuses an integer that would round: see integers.pyx.
headroom     If totals of integers could overflow, it knows how far they are from that: see
             _operations/headroom.pyx.
has_weights  Whether the items are known to be fit for a sum search: see weights.pyx.
"""

import numpy as np

from .._input.casts import cast
from .._input.checks import check_r
from .._input.indexing import numpy_key, reaches_within, select, select_within
from .._input.kinds import is_array_like, speaks_arrow
from .._input.names import reorder_by_names
from .._input.read_times import read_times
from .._input.sources import read
from .._input.values import (
    as_sequence, broadcast_for_assignment, check_new_items, for_arithmetic, materialized,
    objects_for,
)
from .._operations.headroom import checked, headroom_for
from .._operations.lifted import check_same_order
from .._stores.objects import LiftedStore, ObjectStore
from .pickles import column_of
from .results import in_zone
from .weights import check_as_weights

cimport cython
cimport numpy as cnp
from cpython cimport datetime as dt
from cpython.slice cimport PySlice_GetIndicesEx
from libc.stdint cimport int64_t, uint64_t

from .._input.fast_path cimport (
    broadcast_to, data_of, has_shape, int64s, is_marker, fast_positions, fast_values,
    plain_length, read_instant, read_integer, read_into, shape_of, type_of
)
from .._input.pairing cimport check_paired
from .._stores.native cimport NativeStore
from .._stores.store cimport Scalar, Store, sign_bit
from .._threads.lock cimport Lock
from .._threads.rcu cimport before_publishing
from .._trees.digits cimport LARGEST_R, count_bits
from .integers cimport IntegerGuard
from .weights cimport are_weights

cnp.import_array()
dt.import_datetime()


cdef type RANGE = range  # a C variable, which is faster to reach than a built-in

cdef enum:
    # The position of an item to append. The real one is known only under the lock.
    AT_THE_END = -1
    # The fast path takes an item up to the size of this many `Scalar`s.
    FAST_ITEM_SCALARS = 8
    # The fast path keeps the GIL, so it inserts an item only if fewer than this many must move.
    FAST_INSERT_LIMIT = 1024


# ---- Indices. Positions are passed on as a `range` if they are adjacent, else as an int64 array.


cdef inline bint read_index(key, int64_t size, int64_t* position) except -1:
    """Read an integer that is a valid index, as a position from 0 up, or return False."""
    if not read_integer(key, position) or not -size <= position[0] < size:
        return False
    if position[0] < 0:
        position[0] += size
    return True


cdef bint is_basic_key(key, int64_t size, tuple item_shape) except -1:
    """Say whether a key is a valid index, followed by integers or slices within that item."""
    cdef int64_t position
    if type(key) is not tuple or not 1 < len(key) <= len(item_shape) + 1:
        return False
    for part in <tuple>key[1:]:
        if type(part) is not slice and not read_integer(part, &position):
            return False
    return read_index(key[0], size, &position)


cdef object positions_in(slice key, int64_t size):
    """Return the positions that a slice picks."""
    cdef Py_ssize_t start, stop, step, length
    PySlice_GetIndicesEx(key, size, &start, &stop, &step, &length)
    if step == 1 or length < 2:
        return RANGE(start, start + length)
    return np.arange(start, stop, step, np.int64)


cdef inline object as_key(positions):
    """Return a NumPy index that picks some positions."""
    if type(positions) is RANGE:
        return slice(positions.start, positions.stop)
    return positions


cdef object pick_parts(Store store, key):
    """Return what a key picks from inside the items. One number comes back as Python's."""
    picked = store.pick(key)
    if isinstance(picked, cnp.generic) and picked.dtype.kind not in "mM":
        return picked.item()
    return picked


cdef object get_by_numpy_key(Store store, key):
    """Return what any other key picks, such as a tuple or a mask, or raise. Hold the lock."""
    if is_basic_key(key, store.size, store.item_shape):
        return pick_parts(store, key)
    key = numpy_key(key)
    if store.item_shape and reaches_within(key):
        return pick_parts(store, key)
    positions, shape = select(key, store.size)
    if not shape:
        return store.item(positions[0])
    return store.pick(as_key(positions)).reshape(shape + store.item_shape)


# ---- Values


cdef inline bint is_numpy_or_builtin(value) except -1:
    """Say whether a value is of a type that certainly belongs to no dataframe library."""
    value_type = type(value)
    return (
        value_type is float
        or value_type is int
        or value_type is list
        or value_type is tuple
        or value_type is bool
        or value_type is complex
        or cnp.PyArray_CheckExact(value)
        or isinstance(value, cnp.generic)
        or isinstance(value, (dt.date, dt.timedelta))
        or is_marker(value)
    )


cdef inline bint may_have_names(value) except -1:
    """Say whether a value, or the first in a list, may be a row or a frame with named columns."""
    if (type(value) is list or type(value) is tuple) and value:
        value = value[0]
    return not is_numpy_or_builtin(value)


cdef inline bint holds_single_objects(Store store) except -1:
    """Say whether each item is one object, so that a list or an array may itself be an item."""
    return store.dtype.kind == c"O" and not store.item_shape


cdef cnp.ndarray convert_objects(value, tuple shape, cnp.dtype dtype):
    """As `Items.convert`, where each item is one object."""
    if shape:
        return objects_for(materialized(value), shape).reshape(-1)
    objects = cnp.ndarray(1, dtype)
    objects[0] = value
    return objects


@cython.final
@cython.no_gc_clear
cdef class Items:
    """The values must be as `resolve` gave them with the operation. `r` is the user's, or None.

    A feature with a store of its own passes `kind`, which makes such stores.
    """

    def __cinit__(self, operation, cnp.ndarray values not None, r, kind=None):
        self.operation = operation
        self.copy_facts(operation)
        self.lock = Lock()
        if r is not None:
            self.requested_r = check_r(r)
        if kind is not None:
            self.kind = kind
        elif operation.kernel is not None:
            self.kind = NativeStore
        else:
            self.kind = ObjectStore
        if operation.nullable and values.descr.type_num == cnp.NPY_FLOAT64:
            self.guard = IntegerGuard(operation)
        self.build(values, len(values))
        self.number_type = type_of(self.store.dtype)
        self.total_dtype = self.store.total_dtype

    cdef int copy_facts(self, operation) except -1:
        self.is_compiled = (
            operation.kernel is not None
            and operation.lift is None
            and operation.finish is None
            and not operation.gives_zoned_times
        )
        self.skipna = operation.skipna
        self.gives_times = operation.result_dtype.kind in "mM"
        self.is_zoned = operation.zone is not None
        self.shows_zone = operation.shown_as != "numpy"
        self.locates = operation.row.locates
        self.may_find_nothing = self.skipna and self.locates
        self.extreme = operation.row.extreme
        self.names = operation.names
        self.result_shape = operation.result_shape
        return 0

    # ---- The store. Hold the lock to write, unless no other thread can reach the items.

    cdef int build(self, cnp.ndarray values, int64_t capacity) except -1:
        """Replace the items by these values, in a new store with room for `capacity` items."""
        assert values.shape[0] <= capacity
        whole = None if self.guard is None else self.guard.whole
        headroom, is_checked = headroom_for(self.operation, values, capacity, whole)
        self.replace_store(values, capacity, is_checked)
        self.headroom = headroom
        return 0

    cdef int replace_store(self, cnp.ndarray values, int64_t capacity, bint is_checked) except -1:
        """Make a new store and switch to it. If `is_checked`, its kernels watch for overflow."""
        # An r of 0 lets the store choose.
        r = 0 if self.requested_r is None else min(self.requested_r, LARGEST_R)
        operation = checked(self.operation) if is_checked else self.operation
        if operation.lift is None:
            store = self.kind(operation, values, capacity, r)
        else:
            store = LiftedStore(operation, values, capacity, r, self.kind)

        old_store = self.store  # this reference keeps it alive until its readers have left
        before_publishing()
        self.store = store
        self.native = store if type(store) is NativeStore else None
        if old_store is not None:
            rcu.wait_for_readers()
        return 0

    cdef object rebuild(self, int64_t first, int64_t capacity):
        """Keep only the items from `first` on, in a new store. Return the old store.

        This moves the items, so the caller must keep all other threads away by a lock of its own.
        """
        old_store = self.store
        assert first <= self.store.size
        self.build(old_store.leaves[first:old_store.size], capacity)
        return old_store

    # ---- Reading

    cdef object get(self, key):
        """Return what `array[key]` picks, and never a view. Times with a zone are still in UTC."""
        cdef int64_t position
        self.lock.enter(write=False)
        cdef Store store = self.store
        try:
            if read_index(key, store.size, &position):
                return store.item(position)
            if type(key) is slice:
                return store.pick(key)
            positions = self.checked_positions(key)
            if positions is not None:
                return store.pick(positions)
            return get_by_numpy_key(store, key)
        finally:
            self.lock.leave()

    cdef object shown(self, values):
        """Return what `get` gave as users get it: times with a zone become objects in that zone."""
        return in_zone(self.operation, values) if self.shows_zone else values

    cdef object as_column(self, values):
        """Return a copy of the items as a Column, with all that is known of them."""
        whole = None if self.guard is None else self.guard.whole
        return column_of(self.operation, values, whole)

    # ---- Writing, step 1: find the positions

    cdef int set(self, key, value) except -1:
        """Do `array[key] = value`. After an error, nothing has changed."""
        cdef int64_t size = self.current().size
        cdef int64_t position
        self.check_writable()
        if read_index(key, size, &position):
            if self.try_write(position, value, adds=False):
                return 0
            return self.put(RANGE(position, position + 1), value, shape=(), broadcasts=True)

        check_paired(key, value)
        if type(key) is slice:
            sliced = positions_in(key, size)
            return self.put(sliced, value, shape=(len(sliced),), broadcasts=True)
        positions = self.checked_positions(key)
        if positions is not None:
            flat = positions if positions.ndim == 1 else positions.reshape(-1)
            return self.put(flat, value, shape=shape_of(positions), broadcasts=True)
        return self.set_by_numpy_key(key, value, size)

    cdef int set_by_numpy_key(self, key, value, int64_t size) except -1:
        """As `set`, for any other key, such as a tuple or a mask."""
        cdef tuple item_shape = self.current().item_shape
        cdef int64_t position
        if is_basic_key(key, size, item_shape):
            read_index(key[0], size, &position)
            return self.put_parts(RANGE(position, position + 1), (0, *key[1:]), value)
        key = numpy_key(key)
        if item_shape and reaches_within(key):
            positions, within = select_within(key if isinstance(key, tuple) else (key,), size)
            return self.put_parts(positions, within, value)
        positions, shape = select(key, size)
        return self.put(positions, value, shape, broadcasts=True)

    cdef int append(self, value) except -1:
        self.check_writable()
        if self.try_write(AT_THE_END, value, adds=True):
            return 0
        return self.put(positions=None, value=value, shape=(), broadcasts=False)

    cdef int insert(self, int64_t position, value) except -1:
        """Add an item before a position. As for `rebuild`, keep all other threads away.

        Unless the position is the end, the store must have room for one more item.
        """
        cdef int64_t size = self.store.size
        assert 0 <= position <= size
        if position == size:
            return self.append(value)
        assert size < self.store.capacity
        if size - position < FAST_INSERT_LIMIT and self.try_write(position, value, adds=True):
            return 0
        value = self.prepare(value, shape=())
        new_item = self.convert(value, shape=(), broadcasts=False)
        later_items = self.get(slice(position, None))
        values = cnp.PyArray_Concatenate((new_item, later_items), 0)
        return self.write(RANGE(position, size + 1), values, value)

    cdef int extend(self, values) except -1:
        self.check_writable()
        if plain_length(values) < 0:
            values = as_sequence(values)
        if len(values) == 0:
            return 0
        return self.put(positions=None, value=values, shape=(len(values),), broadcasts=False)

    cdef int check_writable(self) except -1:
        if self.current().is_read_only:
            raise ValueError("this RangeArray cannot change: copy=False only borrows the values")
        return 0

    cdef cnp.ndarray checked_positions(self, key):
        """Return a list or array of valid indices as positions from 0 up. For all else, None.

        The positions are a copy, so no other thread can change them once they are checked.
        """
        if type(key) is tuple:
            return None
        cdef cnp.ndarray indices = fast_positions(key)
        if indices is None or indices.ndim == 0:
            return None
        cdef cnp.ndarray positions = cnp.PyArray_EMPTY(
            indices.ndim, indices.shape, cnp.NPY_INT64, 0
        )
        cdef const uint64_t* source = <uint64_t*>int64s(indices)
        cdef uint64_t* target = <uint64_t*>int64s(positions)
        cdef uint64_t size = self.current().size
        cdef uint64_t signs = 0
        cdef uint64_t position, ones_if_negative
        cdef int64_t i
        # This has no branch, so that it becomes a vector loop. A position is valid if neither it
        # nor its distance from the last item is negative.
        for i in range(cnp.PyArray_SIZE(indices)):
            position = source[i]
            ones_if_negative = -sign_bit(position)
            position += size & ones_if_negative
            target[i] = position
            signs |= position | (size - 1 - position)
        return None if sign_bit(signs) else positions

    # ---- Writing, step 2: convert the values. Here `shape` is that of the positions as the user
    # gave them, and so is () for one item.

    cdef int put(self, positions, value, tuple shape, bint broadcasts) except -1:
        """Convert a user's value, and write it as `write` does."""
        value = self.prepare(value, shape)
        values = self.convert(value, shape, broadcasts)
        return self.write(positions, values, value)

    cdef int put_parts(self, positions, within, value) except -1:
        """As `put`, but set only some parts of the items: see `write` for `within`."""
        value = self.prepare(value, shape=())
        parts = self.as_dtype(value, self.current().dtype)
        if self.guard is not None:
            self.guard.check_values(value, np.ascontiguousarray(parts))
        return self.write(positions, parts, value, within)

    cdef object prepare(self, value, tuple shape):
        """Return a value in a form that can be read more than once, with its columns in our order.

        Another library's column may be a stream, so it is read here. All else stays as it is.
        """
        if self.names and may_have_names(value):
            value = reorder_by_names(materialized(value), self.names)
        if is_numpy_or_builtin(value):
            return value
        cdef Store store = self.current()
        cdef bint is_named_operation = isinstance(self.operation.op, str)
        if holds_single_objects(store) and not (is_named_operation and shape):
            return value  # it may be one item
        if not is_named_operation:
            return materialized(value)
        if not is_array_like(value) and not speaks_arrow(type(value)):
            return value
        column = read(value, instants=store.dtype.kind in b"mM")
        check_same_order(self.operation, column)
        return column if column.ndim else value

    cdef cnp.ndarray convert(self, value, tuple shape, bint broadcasts):
        """Return a prepared value as one item for each position, along one axis, or raise.

        The array is contiguous, and of the store's dtype. Unless the value `broadcasts`, it must
        already have an item for each position.
        """
        cdef Store store = self.current()
        if holds_single_objects(store):
            return convert_objects(value, shape, store.dtype)
        cdef tuple full_shape = shape + store.item_shape
        cdef cnp.ndarray values = self.as_dtype(value, store.dtype)
        if not broadcasts and not has_shape(values, full_shape):
            check_new_items(values, len(shape), store.item_shape)
        try:
            values = broadcast_to(values, full_shape)
        except ValueError:
            values = broadcast_for_assignment(values, full_shape)  # which says what is wrong
            values = broadcast_to(values, full_shape)
        if self.guard is not None:
            self.guard.check_values(value, values)
        if len(shape) == 1:
            return values
        return values.reshape(-1, *store.item_shape)

    cdef cnp.ndarray as_dtype(self, value, cnp.dtype dtype):
        """Return a value as an array of the store's dtype, in the value's own shape, or raise."""
        if self.is_zoned:
            times = read_times(value, dtype)
            if not times.missing().all():
                self.operation.check_zone(times.zone, value)
            return times.array
        if dtype.kind != c"O":
            values = fast_values(value, dtype)
            if values is not None:
                return values
        return cast(value, dtype)

    # ---- Writing, step 3: store them

    cdef int write(self, positions, cnp.ndarray values, given, within=None) except -1:
        """Enter the lock, and write converted values: all of them, or after an error none.

        `positions` is a range, or an array of valid positions that no other thread can reach, or
        None to append. `given` is the user's value, from which `values` were converted. If only
        parts of the items are set, `within` is the index of those parts in `items[positions]`.
        """
        cdef bint are_objects = values.descr.kind == c"O"
        if are_objects and isinstance(self.operation.op, str):
            values = for_arithmetic(values)
        self.lock.enter(write=True)
        try:
            if within is not None:
                parts = values
                values = np.ascontiguousarray(self.store.pick(as_key(positions)))
                values[within] = parts
            if len(values) == 0:
                return 0
            if self.headroom is not None:
                self.make_room(values, given)
            if self.has_weights and are_objects:
                self.note_object_weights(values)
            # The finalizers of replaced objects must run outside the lock. These two references
            # last until the function returns.
            _old_store = self.store
            _replaced = self.write_to_store(positions, values)
            if self.has_weights and not are_objects:
                self.note_weights(data_of(values), len(values))
        finally:
            self.lock.leave()
        return 0

    cdef object write_to_store(self, positions, cnp.ndarray values):
        """Write, in a larger store if need be. Return what `Store.write` does. Hold the lock."""
        cdef Store store = self.store
        if isinstance(positions, cnp.ndarray):
            return store.write(first=0, positions=positions, values=values)
        if positions is not None:
            return store.write(first=positions.start, positions=None, values=values)
        if store.size + len(values) <= store.capacity:
            return store.write(first=store.size, positions=None, values=values)
        all_items = cnp.PyArray_Concatenate((store.leaves[:store.size], values), 0)
        # Grow to the next power of two, so that the plan is always that of the present length.
        self.build(all_items, capacity=<int64_t>1 << count_bits(len(all_items)))
        return None

    # ---- The fast path for writing one item

    cdef bint try_write(self, int64_t position, value, bint adds) except -1:
        """Write one small item of plain numbers with no allocation, or return False.

        If the call `adds` the item, that goes before the position, which may be AT_THE_END.
        Otherwise it replaces the item at the position.
        """
        cdef Scalar buffer[FAST_ITEM_SCALARS]
        cdef char* item = <char*>buffer
        if self.native is None:
            return False
        cdef NativeStore store = <NativeStore>self.current()
        if store.item_bytes > <int64_t>sizeof(buffer):
            return False
        if position != AT_THE_END:
            store.forest.prefetch_path(0, position)
        if self.is_zoned:
            if store.item_shape or not read_instant(value, store.dtype, True, <int64_t*>item):
                return False
        elif not read_into(value, store.dtype, store.item_shape, item):
            return False

        # The bare C++ lock is cheaper, but only for code that runs no Python. A user's compiled
        # function may be a callback into Python.
        cdef bint has_bare_lock = store.function is None and self.lock.shared.try_enter(True)
        cdef bint is_written
        if not has_bare_lock:
            self.lock.enter(write=True)
        if adds:
            is_written = self.add_item(position, item)
        else:
            is_written = self.set_item(position, item)
        if has_bare_lock:
            self.lock.shared.leave(True)
        else:
            self.lock.leave()
        return is_written

    cdef bint add_item(self, int64_t position, const char* item) noexcept nogil:
        """As `set_item`, for a new item before a position or AT_THE_END. Hold the lock."""
        cdef int64_t size = self.native.size
        if size == self.native.capacity or not self.admit_item(item):
            return False
        if position == AT_THE_END or position == size:
            self.native.forest.write_one(size, item)
        else:
            self.native.forest.insert(position, item)
        self.native.size = self.native.forest.tree.size
        return True

    # ---- Totals that may not fit. These need a `headroom`. Hold the lock to write.

    cdef int make_room(self, cnp.ndarray values, given) except -1:
        """Make sure that every total is still right once these values have been written.

        Their *norm*, a bound on their magnitudes, is taken from the headroom. If there is too
        little, this tries cheaper remedies, and at last moves to kernels that check each total.
        """
        assert self.headroom is not None
        cdef const char* numbers = data_of(values)
        cdef int64_t count = cnp.PyArray_SIZE(values)
        if self.headroom.take(numbers, count):
            return 0
        if self.guard is not None:
            # A column that now holds real floats may round, and so needs no headroom.
            old_items = self.store.pick(slice(None))
            if self.guard.notice_floats(given, np.concatenate((old_items, values))):
                self.build(old_items, self.store.capacity)
                return 0 if self.headroom is None else self.make_room(values, given)
        if self.remeasure_norm() and self.headroom.take(numbers, count):
            return 0
        return self.begin_checking()

    cdef bint remeasure_norm(self) except -1:
        """Measure the norm again, to leave out the items that were replaced. Say whether it fits.

        This reads every item. To amortise that, it returns False at once if it was done lately.
        """
        assert self.headroom is not None
        if self.headroom.writes_to_go > 0:
            return False
        self.headroom.writes_to_go = self.store.size // 4
        return self.headroom.measure(self.store.pick(slice(None)))

    cdef int begin_checking(self) except -1:
        """Move the items to a store whose kernels check each total for overflow."""
        self.replace_store(self.store.pick(slice(None)), self.store.capacity, is_checked=True)
        self.headroom = None
        return 0

    # ---- Weights. The first sum search checks all the items. After that, each write checks its own
    # values, and clears `has_weights` if one is unfit. Then the next search says what is wrong.

    cdef int check_weights(self) except -1:
        """Raise unless the items, one column of real numbers, can be weights. Hold the lock."""
        cdef Store store = self.store
        with cython.critical_section(self):  # several readers may be here together
            if self.has_weights or store.knows_weights(self.operation):
                return 0
            check_as_weights(store.items_in(0, store.size), self.operation)
            self.has_weights = True
        return 0

    cdef void note_weights(self, const char* numbers, int64_t count) noexcept nogil:
        if not are_weights(self.number_type, numbers, count, self.skipna):
            self.has_weights = False

    cdef int note_object_weights(self, cnp.ndarray objects) except -1:
        try:
            check_as_weights(objects, self.operation)
        except Exception:  # even to compare an object with 0 may fail
            self.has_weights = False
        return 0
