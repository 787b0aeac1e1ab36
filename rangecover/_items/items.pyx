"""Items: the values of an array under a lock, to read, set and add to.

Input is converted before the lock is entered, since converting can run any Python code. Positions
that were checked then stay valid, because a RangeArray never shrinks.
"""

import numpy as np

from .._input.casts import cast
from .._input.checks import check_r
from .._input.indexing import numpy_key, reaches_within, select, select_within
from .._input.kinds import is_array_like, speaks_arrow
from .._input.names import by_names
from .._input.read_times import read_times
from .._input.sources import read
from .._input.values import as_sequence, check_new_items, fit, for_arithmetic, loaded, objects_for
from .._operations.lifted import check_same_order
from .._operations.headroom import checked, headroom_for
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
from .._stores.store cimport Store
from .._threads.lock cimport Lock
from .._threads.rcu cimport before_publishing
from .._trees.digits cimport LARGEST_R, count_bits
from .integers cimport IntegerGuard
from .weights cimport are_weights

cnp.import_array()
dt.import_datetime()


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


cdef inline bint is_numpy_or_builtin(value) except -1:
    kind = type(value)
    return (
        kind is float or kind is int or kind is list or kind is tuple or kind is bool
        or kind is complex or cnp.PyArray_CheckExact(value) or isinstance(value, cnp.generic)
        or isinstance(value, (dt.date, dt.timedelta)) or is_marker(value)
    )


cdef inline bint may_have_names(value) except -1:
    if (type(value) is list or type(value) is tuple) and value:
        value = value[0]
    return not is_numpy_or_builtin(value)


cdef inline object as_key(positions):
    return slice(positions.start, positions.stop) if type(positions) is RANGE else positions


@cython.final
@cython.no_gc_clear
cdef class Items:
    def __cinit__(self, operation, cnp.ndarray values not None, r, kind=None):
        self.kind = kind or (ObjectStore if operation.kernel is None else NativeStore)
        has_no_python = operation.lift is None and operation.finish is None
        has_no_python = has_no_python and not operation.gives_zoned_times
        self.is_compiled = operation.kernel is not None and has_no_python
        self.operation, self.lock = operation, Lock()
        self.given_r = None if r is None else check_r(r)
        self.skipna = operation.skipna
        self.gives_times, self.names = operation.result_dtype.kind in "mM", operation.names
        self.is_zoned = operation.zone is not None
        self.shows_zone = operation.shown_as != "numpy"
        self.locates = operation.row.locates
        self.may_find_nothing = self.skipna and self.locates
        if operation.nullable and values.descr.type_num == cnp.NPY_FLOAT64:
            self.guard = IntegerGuard(operation)
        self.build(values, len(values))
        self.result_shape, self.extreme = operation.result_shape, operation.row.extreme
        self.number_type = type_of(self.store.dtype)
        self.total_dtype = self.store.total_dtype

    cdef int build(self, cnp.ndarray values, int64_t capacity) except -1:
        """Replace the store by one of these values, with room for so many."""
        whole = None if self.guard is None else self.guard.whole
        headroom, is_checked = headroom_for(self.operation, values, capacity, whole)
        self.use_store(values, capacity, is_checked)
        self.headroom = headroom
        return 0

    cdef int use_store(self, cnp.ndarray values, int64_t capacity, bint is_checked) except -1:
        r = 0 if self.given_r is None else min(self.given_r, LARGEST_R)
        operation = checked(self.operation) if is_checked else self.operation
        if operation.lift is None:
            store = self.kind(operation, values, capacity, r)
        else:
            store = LiftedStore(operation, values, capacity, r, self.kind)
        _replaced = self.store
        before_publishing()
        self.store, self.native = store, store if type(store) is NativeStore else None
        if _replaced is not None:
            rcu.wait_for_readers()
        return 0

    cdef object rebuild(self, int64_t first, int64_t capacity):
        """Keep the items from `first` on, with room for so many. Returns the old store.

        This moves the items, so the caller must keep all other threads away by a lock of its own.
        """
        store = self.store
        self.build(store.leaves[first:store.size], capacity)
        return store

    # ---- Indices and values

    cdef cnp.ndarray own_positions(self, key):
        """Return a list or array of valid indices as positions from 0 up, or else None.

        They are a copy, which no other thread can change once it is checked.
        """
        cdef cnp.ndarray given = fast_positions(key) if type(key) is not tuple else None
        if given is None or given.ndim == 0:
            return None
        cdef cnp.ndarray positions = cnp.PyArray_EMPTY(given.ndim, given.shape, cnp.NPY_INT64, 0)
        cdef const uint64_t* indices = <uint64_t*>int64s(given)
        cdef uint64_t* own = <uint64_t*>int64s(positions)
        cdef uint64_t size = self.current().size, signs = 0
        cdef int64_t i
        # With no branch, this is a vector loop. The top bit is the sign.
        for i in range(cnp.PyArray_SIZE(given)):
            own[i] = indices[i]
            own[i] += size & -(own[i] >> 63)
            signs |= own[i] | (size - 1 - own[i])
        return None if signs >> 63 else positions

    cdef object prepare(self, value, tuple shape):
        """Read another library's column, which may be readable only once. Pass all else on."""
        if self.names and may_have_names(value):
            value = by_names(loaded(value), self.names)
        if is_numpy_or_builtin(value):
            return value
        store, is_named = self.current(), isinstance(self.operation.op, str)
        if store.dtype.kind == c"O" and not store.item_shape and not (is_named and shape):
            return value  # it may be one item
        if not is_named:
            return loaded(value)
        if not is_array_like(value) and not speaks_arrow(type(value)):
            return value
        column = read(value, store.dtype.kind in b"mM")
        check_same_order(self.operation, column)
        return column if column.ndim else value

    cdef cnp.ndarray as_dtype(self, value, cnp.dtype dtype):
        if self.is_zoned:
            times = read_times(value, dtype)
            if not times.missing().all():
                self.operation.check_zone(times.zone, value)
            return times.array
        values = None if dtype.kind == c"O" else fast_values(value, dtype)
        return cast(value, dtype) if values is None else values

    cdef cnp.ndarray convert(self, value, tuple shape, bint broadcasts):
        """Return one item of the array's dtype for each position of a shape, along one axis."""
        dtype, item_shape = self.current().dtype, self.current().item_shape
        if dtype.kind == c"O" and not item_shape:
            if shape:
                return objects_for(loaded(value), shape).reshape(-1)
            one = cnp.ndarray(1, dtype)
            one[0] = value
            return one
        cdef tuple whole = shape + item_shape
        cdef cnp.ndarray values = self.as_dtype(value, dtype)
        if not broadcasts and not has_shape(values, whole):
            check_new_items(values, len(shape), item_shape)
        try:
            values = broadcast_to(values, whole)
        except ValueError:
            values = broadcast_to(fit(values, whole), whole)  # `fit` says what is wrong
        if self.guard is not None:
            self.guard.check_values(value, values)
        return values if len(shape) == 1 else values.reshape(-1, *item_shape)

    # ---- Reading

    cdef object get(self, key):
        cdef int64_t position
        self.lock.enter(False)
        cdef Store store = self.store
        try:
            if read_index(key, store.size, &position):
                return store.item(position)
            if type(key) is slice:
                return store.pick(key)
            positions = self.own_positions(key)
            if positions is not None:
                return store.pick(positions)
            item_shape = store.item_shape
            basic = is_basic(key, store.size, item_shape)
            key = key if basic else numpy_key(key)
            if basic or item_shape and reaches_within(key):
                picked = store.pick(key)
                is_number = isinstance(picked, cnp.generic) and picked.dtype.kind not in "mM"
                return picked.item() if is_number else picked
            chosen, shape = select(key, store.size)
            if not shape:
                return store.item(chosen[0])
            return store.pick(as_key(chosen)).reshape(shape + item_shape)
        finally:
            self.lock.leave()

    cdef object shown(self, values):
        """Return some items, or one, as users get them."""
        return in_zone(self.operation, values) if self.shows_zone else values

    cdef object as_column(self, values):
        """Return a copy of the items with all that is known of them: see pickles.py."""
        return column_of(self.operation, values, None if self.guard is None else self.guard.whole)

    # ---- Writing

    cdef int set(self, key, value) except -1:
        cdef int64_t position, size = self.current().size
        self.check_writable()
        if read_index(key, size, &position):
            if self.try_write(position, value, False):
                return 0
            return self.put(RANGE(position, position + 1), value, (), True)
        check_paired(key, value)
        if type(key) is slice:
            chosen = positions_in(key, size)
            return self.put(chosen, value, (len(chosen),), True)
        positions = self.own_positions(key)
        if positions is not None:
            flat = positions if positions.ndim == 1 else positions.reshape(-1)
            return self.put(flat, value, shape_of(positions), True)

        dtype, item_shape = self.current().dtype, self.current().item_shape
        cdef bint basic = is_basic(key, size, item_shape)
        key = key if basic else numpy_key(key)
        if basic:
            read_index(key[0], size, &position)
            chosen, within = RANGE(position, position + 1), (0, *key[1:])
        elif item_shape and reaches_within(key):
            chosen, within = select_within(key if isinstance(key, tuple) else (key,), size)
        else:
            chosen, shape = select(key, size)
            return self.put(chosen, value, shape, True)
        value = self.prepare(value, ())
        parts = self.as_dtype(value, dtype)
        if self.guard is not None:
            self.guard.check_values(value, np.ascontiguousarray(parts))
        return self.write(chosen, parts, value, within)

    cdef int append(self, value) except -1:
        self.check_writable()
        if self.try_write(AT_THE_END, value, True):
            return 0
        return self.put(None, value, (), False)

    cdef int insert(self, int64_t position, value) except -1:
        """Add an item before a position. As for `rebuild`, keep all other threads away."""
        cdef int64_t size = self.store.size
        if position == size:
            return self.append(value)
        if size - position < 1024 and self.try_write(position, value, True):
            return 0
        value = self.prepare(value, ())
        values = self.convert(value, (), False), self.get(slice(position, None))
        return self.write(RANGE(position, size + 1), cnp.PyArray_Concatenate(values, 0), value)

    cdef int extend(self, values) except -1:
        self.check_writable()
        values = as_sequence(values) if plain_length(values) < 0 else values
        return self.put(None, values, (len(values),), False) if len(values) else 0

    cdef int put(self, positions, value, tuple shape, bint broadcasts) except -1:
        value = self.prepare(value, shape)
        return self.write(positions, self.convert(value, shape, broadcasts), value)

    cdef bint try_write(self, int64_t position, value, bint adds) except -1:
        """Set or add one small item of plain numbers with no allocation, or return False."""
        cdef long double item[16]
        if self.native is None:
            return False
        cdef NativeStore seen = <NativeStore>self.current()
        if seen.item_bytes > <int64_t>sizeof(item):
            return False
        if position != AT_THE_END:
            seen.forest.prefetch_path(0, position)
        if self.is_zoned:
            if seen.item_shape or not read_instant(value, seen.dtype, True, <int64_t*>item):
                return False
        elif not read_into(value, seen.dtype, seen.item_shape, <char*>item):
            return False
        # A user's compiled function may be a callback into Python.
        cdef bint bare = seen.function is None and self.lock.shared.try_enter(True)
        if not bare:
            self.lock.enter(True)
        position = self.native.size if position == AT_THE_END else position
        cdef bint is_written
        if adds:
            is_written = self.add_item(position, <char*>item)
        else:
            is_written = self.set_item(position, <char*>item)
        if bare:
            self.lock.shared.leave(True)
        else:
            self.lock.leave()
        return is_written

    cdef bint add_item(self, int64_t position, const char* item) noexcept nogil:
        """As `set_item`, for a new item before a position or at the end."""
        if self.native.size == self.native.capacity or not self.admit_item(item):
            return False
        if position < self.native.size:
            self.native.forest.insert(position, item)
        else:
            self.native.forest.write_one(position, item)
        self.native.size = self.native.forest.tree.size
        return True

    cdef int check_writable(self) except -1:
        if self.current().is_read_only:
            raise ValueError("this RangeArray cannot change: copy=False only borrows the values")
        return 0

    cdef int write(self, positions, cnp.ndarray values, given, within=None) except -1:
        """Set the items at a range or at checked int64 positions of our own, or append them.

        `given` is what the values were converted from. With an index `within`, only those parts
        of the items are set.
        """
        cdef bint are_objects = values.descr.kind == c"O"
        if are_objects and isinstance(self.operation.op, str):
            values = for_arithmetic(values)
        self.lock.enter(True)
        # The finalizers of the objects that are replaced must run outside the lock.
        cdef Store store = self.store
        try:
            if within is not None:
                parts, values = values, np.ascontiguousarray(store.pick(as_key(positions)))
                values[within] = parts
            if len(values) == 0:
                return 0
            if self.headroom is not None:
                self.make_room(values, given)
                store = self.store
            if are_objects and self.has_weights:
                try:
                    check_as_weights(values, self.operation)
                except Exception:  # the next search says what is wrong
                    self.has_weights = False
            if isinstance(positions, cnp.ndarray):
                replaced = store.write(0, positions, values)
            elif positions is not None:
                replaced = store.write(positions.start, None, values)
            elif store.size + len(values) <= store.capacity:
                replaced = store.write(store.size, None, values)
            else:
                # Up to a power of two, so that the plan is always that of the present length.
                whole = cnp.PyArray_Concatenate((store.leaves[:store.size], values), 0)
                self.build(whole, <int64_t>1 << count_bits(len(whole)))
            if not are_objects:
                self.note_weights(data_of(values), len(values))
        finally:
            self.lock.leave()
        return 0

    # ---- Totals that may not fit: see _operations/headroom.pyx. Hold the lock for these.

    cdef int make_room(self, cnp.ndarray values, given) except -1:
        """Make sure that every total is still right once these values have been written."""
        cdef int64_t count = cnp.PyArray_SIZE(values)
        if self.headroom.take(data_of(values), count):
            return 0
        if self.guard is not None:
            items = self.store.pick(slice(None))
            if self.guard.notice_floats(given, np.concatenate((items, values))):
                self.build(items, self.store.capacity)
                return 0 if self.headroom is None else self.make_room(values, given)
        if not (self.recount() and self.headroom.take(data_of(values), count)):
            self.begin_checking()
        return 0

    cdef bint recount(self) except -1:
        """Take the items that have been replaced out of the load, unless that was done lately."""
        if self.headroom.writes_to_go > 0:
            return False
        self.headroom.writes_to_go = self.store.size // 4
        return self.headroom.measure(self.store.pick(slice(None)))

    cdef int begin_checking(self) except -1:
        self.use_store(self.store.pick(slice(None)), self.store.capacity, True)
        self.headroom = None
        return 0

    # ---- Weights. Once a sum search has checked them all, each update checks its own.

    cdef void note_weights(self, const char* numbers, int64_t count) noexcept nogil:
        if self.has_weights:
            self.has_weights = are_weights(self.number_type, numbers, count, self.skipna)

    cdef int check_weights(self) except -1:
        """Raise unless the items, one column of real numbers, can be weights. Hold the lock."""
        cdef Store store = self.store
        with cython.critical_section(self):  # since readers may be here together
            if self.has_weights or store.knows_weights(self.operation):
                return 0
            check_as_weights(store.items_in(0, store.size), self.operation)
            self.has_weights = True
        return 0
