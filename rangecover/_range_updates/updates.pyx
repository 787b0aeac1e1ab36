"""Updates of whole ranges, from the user's arguments to a lazy store."""

import numpy as np

from .._input.checks import as_integers, at_index, check_ranges, flat_positions
from .._input.values import loaded, objects_for
from .resolve import as_numbers

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .._input.fast_path cimport (
    broadcast_to,
    data_of,
    has_shape,
    int64s,
    fast_positions,
    fast_values,
    read_integer,
    read_into,
    shape_of,
)
from .._stores.kernels cimport is_range
from .store cimport ASSIGN, ChangeKind, LazyStore, RangeUpdates
from .object_store cimport LazyObjectStore
from .._items.items cimport Items

cnp.import_array()


cdef cnp.ndarray integers_in(given, name):
    positions = fast_positions(given)
    return as_integers(given, name) if positions is None else positions


cdef cnp.ndarray own_copy(cnp.ndarray array, tuple shape):
    """Broadcast to a contiguous array that no other thread can change once it is checked."""
    return array.copy() if has_shape(array, shape) else broadcast_to(array, shape)


cdef cnp.ndarray own_positions(cnp.ndarray integers, tuple shape):
    if integers.descr.type_num == cnp.NPY_INT64:
        return own_copy(integers, shape)
    return flat_positions(integers, shape).copy()


@cython.final
cdef class Ranges:
    """Valid ranges, broadcast against one another and against the shape of their changes."""

    cdef cnp.ndarray starts, stops
    cdef tuple shape
    cdef int64_t count

    def __cinit__(self, start, stop, int64_t size, tuple changes):
        starts, stops = integers_in(start, "start"), integers_in(stop, "stop")
        self.shape = shape_of(starts)
        if not has_shape(stops, self.shape) or changes and changes != self.shape:
            self.shape = np.broadcast_shapes(self.shape, shape_of(stops), changes)
        self.starts = own_positions(starts, self.shape)
        self.stops = own_positions(stops, self.shape)
        self.count = cnp.PyArray_SIZE(self.starts)
        cdef int64_t q
        for q in range(self.count):
            if not is_range(int64s(self.starts)[q], int64s(self.stops)[q], size):
                check_ranges(starts, stops, size)
                raise IndexError("the positions changed while they were being read")

    cdef void empty_the_hidden(self) noexcept:
        """Make empty the ranges that lie within the longest stretch that later ones cover."""
        cdef int64_t q, start, stop, low = 0, high = 0
        for q in reversed(range(self.count)):
            start, stop = int64s(self.starts)[q], int64s(self.stops)[q]
            if low <= start and stop <= high:
                int64s(self.stops)[q] = start
            elif start <= high and low <= stop:
                low, high = min(low, start), max(high, stop)
            elif stop - start > high - low:
                low, high = start, stop


cdef int update(Items items, const RangeUpdates& updates, tuple shape) except -1:
    items.lock.enter(True)
    cdef int64_t done = (<LazyStore>items.store).update(updates)
    items.lock.leave()
    if done == updates.count:
        return 0
    index = tuple(map(int, np.unravel_index(done, shape)))
    raise OverflowError(
        f"adding {(<int64_t*>updates.numbers)[done]} to the range [{updates.starts[done]}, "
        f"{updates.stops[done]}){at_index(index)} would take an item beyond int64"
    )


cdef int change_numbers(Items items, ChangeKind kind, start, stop, number) except -1:
    cdef int64_t first, end, word, size = items.store.size
    dtype = items.store.dtype
    stop = size if stop is None else stop
    if (
        read_integer(start, &first) and read_integer(stop, &end) and is_range(first, end, size)
        and read_into(number, dtype, (), <char*>&word)
    ):
        return update(items, RangeUpdates(kind, &first, &end, <char*>&word, 1), ())
    numbers = fast_values(number, dtype)
    if numbers is None:
        numbers = as_numbers(number, dtype, items.operation.modulus)
    cdef Ranges ranges = Ranges(start, stop, size, shape_of(numbers))
    numbers = own_copy(numbers, ranges.shape)
    if kind == ASSIGN:
        ranges.empty_the_hidden()
    starts, stops = int64s(ranges.starts), int64s(ranges.stops)
    cdef RangeUpdates updates = RangeUpdates(kind, starts, stops, data_of(numbers), ranges.count)
    return update(items, updates, ranges.shape)


cdef int change_objects(Items items, start, stop, change) except -1:
    cdef int64_t first, end, size = items.store.size
    cdef const int64_t* starts = &first
    cdef const int64_t* stops = &end
    cdef Ranges ranges
    stop = size if stop is None else stop
    if read_integer(start, &first) and read_integer(stop, &end) and is_range(first, end, size):
        changes = cnp.ndarray(1, object)
        changes[0] = change
    else:
        ranges = Ranges(start, stop, size, ())
        starts, stops = int64s(ranges.starts), int64s(ranges.stops)
        changes = objects_for(loaded(change) if ranges.shape else change, ranges.shape).flatten()
    items.lock.enter(True)
    try:
        # The finalizers of the objects that are replaced must run outside the lock.
        replaced = (<LazyObjectStore>items.store).update(starts, stops, changes, False)
    finally:
        items.lock.leave()
    del replaced
    return 0
