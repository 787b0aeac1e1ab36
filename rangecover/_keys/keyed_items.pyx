"""KeyedItems: Items in the order of their Keys, both under one lock.

To drop items is only to move the first position. Once most of the memory is unused, or none is
left at the end, the items that remain are built into a new store.

A finalizer may use the series. So what a change lets go of is kept in a variable until the lock
is left.
"""

import numpy as np

from .._input.checks import check_out
from .._input.missing import is_missing
from .reading import CLOSED, first_type, read_closed, type_for_bounds
from .._input.lists import may_be_a_row
from .._input.times import cannot_hold
from .._input.values import as_sequence, loaded
from .._items.results import with_default_at

cimport cython
cimport numpy as cnp
from cpython cimport datetime as dt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove

from .._input.fast_path cimport int64s, shape_of
from .._threads.lock cimport Lock
from .._items.items cimport Items
from .sorted_keys cimport Bound, Keys
from .._items.queries cimport copy_into, query

cnp.import_array()
dt.import_datetime()

# A rebuild has a fixed cost of some microseconds, so it makes room for at least so many items.
cdef int64_t SPARE = 256


cdef bint is_one(bound) except -1:
    """Say whether this is one bound, and not an array of them."""
    kind = type(bound)
    if bound is None or kind is int or kind is float or kind is str:
        return True
    if isinstance(bound, (dt.date, dt.timedelta, cnp.generic)):
        return True
    return not may_be_a_row(kind) or hasattr(kind, "as_py")


cdef Py_ssize_t plain_length(values) except -2:
    """Return the length of a list, a tuple or a NumPy array, and -1 for anything else."""
    is_array = cnp.PyArray_CheckExact(values) and (<cnp.ndarray>values).ndim > 0
    return len(values) if is_array or type(values) is list or type(values) is tuple else -1


@cython.final
@cython.no_gc_clear
cdef class KeyedItems:
    def __cinit__(self, Keys keys not None, Items items not None):
        if keys.end != items.store.size:
            raise ValueError(f"there are {keys.end} keys for {items.store.size} values")
        self.keys, self.items, self.lock = keys, items, Lock()
        self.locates = items.operation.row.locates

    cdef Keys keys_for(self, bounds):
        """Return the keys, or if they have no type yet, none of the type of some bounds."""
        if not self.keys.is_undecided():
            return self.keys
        return Keys(type_for_bounds([bounds] if is_one(bounds) else bounds), self.keys.view())

    # ---- Queries

    cdef object reduce(self, start, stop, closed, default, out, workers, ddof):
        """See `RangeSeries.query`."""
        cdef bint closed_left, closed_right
        ends = CLOSED.get(closed) if type(closed) is str else None
        closed_left, closed_right = read_closed(closed) if ends is None else <tuple>ends
        self.lock.enter(False)
        try:
            starts, stops = self.locate(start, stop, closed_left, closed_right)
            if not self.locates:
                return query(self.items, starts, stops, default, out, workers, ddof)
            none = ... if default is ... else -1
            positions = query(self.items, starts, stops, none, None, workers, ddof)
            return self.keys_at(positions, default, out)
        except ValueError as error:
            if not hasattr(error, "cause_in_range"):
                raise
            span = f" from {start} to {stop}" if is_one(start) and is_one(stop) else ""
            raise ValueError(f"the range{span}{error.cause_in_range}") from None
        finally:
            self.lock.leave()

    cdef tuple locate(self, start, stop, bint closed_left, bint closed_right):
        """Return the positions at which ranges start and stop."""
        cdef Keys keys = self.keys
        cdef Bound low, high
        cdef int64_t first = keys.first, end = keys.end
        if keys.is_undecided():
            start, stop = loaded(start), loaded(stop)
            keys = self.keys_for(0 if start is stop is None else stop if start is None else start)
        if is_one(start) and is_one(stop):
            if start is not None:
                low = keys.bound(start, "start")
                first = keys.place(low, not closed_left)
            if stop is not None:
                high = keys.bound(stop, "stop")
                end = keys.place(high, closed_right)
            if start is None or stop is None or low.code < high.code or (
                low.code == high.code and low.side == 0 <= high.side
            ):
                return min(first, end), end
        lows = None if start is None else keys.bounds(start, "start")
        highs = None if stop is None else keys.bounds(stop, "stop")
        starts = first if lows is None else keys.places(lows, not closed_left)
        stops = end if highs is None else keys.places(highs, closed_right)
        if lows is None or highs is None:
            return starts, stops
        keys.type.check_order(lows, highs)
        # Where both ends are one key, and neither is closed, they pass each other.
        return starts if closed_left or closed_right else np.minimum(starts, stops), stops

    cdef object keys_at(self, positions, default, out):
        """Turn the results of argmin or argmax into keys. A negative one stands for the default."""
        if type(positions) is int and out is None:
            return default if positions < 0 else self.keys.show_one(positions)
        positions = np.asarray(positions)
        flat, shape = positions.reshape(-1, *self.items.result_shape), positions.shape
        codes = np.zeros(flat.shape, np.int64)
        if self.keys.end > self.keys.first:
            codes = self.keys.memory.take(np.maximum(flat, self.keys.first))
        keys = codes if self.keys.type is None else self.keys.type.show(codes)
        if default is not ...:
            keys = with_default_at(keys, flat < 0, default)
        if out is None:
            return keys.reshape(shape)
        check_out(out, shape)
        return copy_into(out, keys.reshape(shape))

    # ---- Items by their keys

    cdef object find(self, key):
        """Return the position of the last item with each key, or raise `KeyError`."""
        cdef Bound bound
        cdef int64_t position
        if isinstance(key, slice):
            raise TypeError("a RangeSeries takes no slices: query(start, stop) reduces a range")
        key = loaded(key) if self.keys.is_undecided() else key
        cdef Keys keys = self.keys_for(key)
        if is_one(key):
            bound = keys.bound(key, "the key")
            position = keys.place(bound, True) - 1
            if bound.side or position < keys.first or keys.codes[position] != bound.code:
                raise KeyError(key)
            return position
        bounds = keys.bounds(key, "a key")
        stops = keys.places(bounds, True)
        absent = np.asarray(stops == keys.places(bounds, False))
        if absent.any():
            raise KeyError(bounds.given[absent][0])
        return stops - 1

    cdef bint has(self, key) except -1:
        if not is_one(key) and np.ndim(key):
            raise TypeError("`in` takes one key")
        if is_missing(key):
            return False
        try:
            self.get(key)
        except KeyError:
            return False
        return True

    cdef object get(self, key):
        self.lock.enter(False)
        try:
            return self.items.get(self.find(key))
        finally:
            self.lock.leave()

    cdef object hold(self, key):
        """Return any objects that are to be replaced, so that they can end outside the lock."""
        return self.items.get(key) if self.items.store.dtype.kind == c"O" else None

    cdef int set(self, key, value) except -1:
        self.lock.enter(True)
        try:
            positions = self.find(key)
            _replaced = self.hold(positions)
            self.items.set(positions, value)
        finally:
            self.lock.leave()
        return 0

    # ---- Adding and dropping

    cdef bint try_append(self, key, value) except -1:
        """Add an item under an ordinary key, or return False."""
        cdef Keys keys = self.keys
        cdef int64_t code, place
        self.lock.enter(True)
        try:
            if keys.type is None or not keys.read_fast(key, &code):
                return False
            _spent = self.rebuild(1) if keys.end == keys.capacity else None
            place = keys.end
            while place > keys.first and keys.codes[place - 1] > code:
                place -= 1
            self.items.insert(place, value)
            if place < keys.end:
                memmove(keys.codes + place + 1, keys.codes + place, 8 * (keys.end - place))
            keys.codes[place] = code
            keys.end += 1
            return True
        finally:
            self.lock.leave()

    cdef int append(self, key, value) except -1:
        if self.try_append(key, value):
            return 0
        if not is_one(key) and np.ndim(key):
            raise TypeError("append takes one key: extend takes many")
        return self.extend([key], [value])

    cdef int extend(self, keys, values) except -1:
        cdef list spent = []  # what must live until the lock is left
        if plain_length(keys) == 1 == plain_length(values):
            # From an array, other stores get their items in a form of their own.
            if self.items.native is not None or not cnp.PyArray_Check(values):
                if self.try_append(keys[0], values[0]):
                    return 0
        if plain_length(keys) < 0 or plain_length(values) < 0:
            keys, values = as_sequence(keys, "keys"), self.items.prepare(as_sequence(values))
        if len(keys) != len(values):
            raise ValueError(f"there are {len(keys)} keys for {len(values)} values")
        if len(keys) == 0:
            return 0
        converted = self.items.convert(values, (len(values),), False)
        self.lock.enter(True)
        try:
            key_type, codes = self.keys.type, self.keys.fast_codes(keys)
            if codes is None:
                key_type, codes = self.read_new(keys)
            if shape_of(codes) != (len(converted),):
                raise ValueError(f"keys must have one dimension, not shape {shape_of(codes)}")
            self.merge(codes, converted, values, spent)
            self.keys.use_type(key_type)
        finally:
            self.lock.leave()
        return 0

    cdef tuple read_new(self, keys):
        """Return the type that the series has with some new keys, and their codes."""
        cdef Keys reader = self.keys
        if reader.is_undecided():
            reader = Keys(first_type(keys, reader.type is not None), reader.view())
        new = reader.bounds(keys, "a key")
        if new.sides is not None and new.sides.any():
            raise cannot_hold(f"the keys' {reader.dtype}", str(new.given[new.sides != 0][0]))
        return reader.type, np.array(new.codes, np.int64)

    cdef int merge(self, cnp.ndarray codes, cnp.ndarray values, given, list spent) except -1:
        """Put new items in their places, by writing them and all that must come after one."""
        cdef Keys keys = self.keys
        cdef int64_t k, count = len(codes), least = int64s(codes)[0]
        cdef bint in_order = True
        for k in range(1, count):
            in_order &= int64s(codes)[k - 1] <= int64s(codes)[k]
            least = min(least, int64s(codes)[k])
        if keys.end + count > keys.capacity:
            spent.append(self.rebuild(count))
        cdef int64_t place = keys.place(Bound(least, 0), True)
        if place < keys.end:
            codes = np.concatenate((keys.memory[place:keys.end], codes))
            values = np.concatenate((self.items.get(slice(place, None)), values))
        if place < keys.end or not in_order:
            order = codes.argsort(kind="stable")
            codes, values = codes[order], values[order]
        self.items.write(range(place, keys.end + count), cnp.PyArray_GETCONTIGUOUS(values), given)
        memcpy(keys.codes + place, int64s(codes), 8 * (keys.end + count - place))
        keys.end += count
        return 0

    cdef int drop_before(self, key) except -1:
        cdef Keys keys = self.keys
        cdef int64_t before, dropped, kept
        if not is_one(key) and np.ndim(key):
            raise TypeError("drop_before takes one key")
        self.lock.enter(True)
        before = keys.first
        try:
            if keys.is_undecided():
                self.keys_for(key).bound(key, "the key")  # to refuse what could be no key
                return 0
            keys.first = keys.place_near_first(keys.bound(key, "the key"))
            # Objects may be large, so dropped ones are never more than those that are kept.
            dropped = keys.first if self.items.store.dtype.kind == c"O" else 0
            kept = keys.end - keys.first
            if dropped > kept or keys.capacity > 3 * (kept + SPARE):
                _spent = self.rebuild(0)
            self.items.dropped = keys.first
        except BaseException:
            keys.first = before
            raise
        finally:
            self.lock.leave()
        return 0

    cdef object rebuild(self, int64_t more):
        """Forget the dropped items, and make room for more. Returns the old store."""
        cdef int64_t size = self.keys.end - self.keys.first
        cdef int64_t capacity = size + more + size // 2 + SPARE
        cdef cnp.ndarray memory = np.empty(capacity, np.int64)
        memcpy(int64s(memory), self.keys.codes + self.keys.first, 8 * size)
        spent = self.items.rebuild(self.keys.first, capacity)
        self.keys.use_memory(memory, size)
        return spent
