"""Keys: the sorted codes of a series' keys, and the places of bounds among them.

key_types.py says what codes and sides are. The caller holds the lock.
"""

import numpy as np

from .._input.lists import may_be_a_row
from .._input.read_times import fine_units, usual_times_in_any
from .._input.times import cannot_hold, one_with_zone
from .._input.values import loaded, to_objects
from .key_types import Bounds, missing_error
from .reading import first_type, read_places, type_for_bounds

cimport cython
cimport numpy as cnp
from cpython cimport datetime as dt
from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, INT64_MIN, int8_t, int64_t

from .._input.decimals cimport has_narrow_floats
from .._input.fast_path cimport data_of, int64s, read_instant, read_into, shape_of, to_python
from .._stores.store cimport release_gil, take_gil
from .._threads.watch cimport Watch
from .narrow_floats cimport float_as_meant

cnp.import_array()
dt.import_datetime()


cdef extern from "_keys/ranks.h" namespace "rangecover" nogil:
    int64_t rank(const int64_t* codes, int64_t size, int64_t code)
    void rank_all(const int64_t*, int64_t, const int64_t* wanted, int64_t, bint strictly, int64_t*)
    void rank_each(
        const int64_t*, const int64_t*, const int64_t*, const int64_t*, int64_t, bint, int64_t*
    )


cdef object NUMPY_BOOL = np.bool_


cdef inline int64_t flip_negative(int64_t bits) noexcept:
    return bits ^ ((bits >> 63) & INT64_MAX)


cdef bint is_one(bound) except -1:
    """Say whether this is one bound, and not an array of them."""
    kind = type(bound)
    if bound is None or kind is int or kind is float or kind is str:
        return True
    if isinstance(bound, (dt.date, dt.time, dt.timedelta, cnp.generic)):
        return True
    if kind is list or kind is tuple or kind is cnp.ndarray:
        return False
    return not may_be_a_row(kind) or hasattr(kind, "as_py")


@cython.final
cdef class Keys:
    def __init__(self, key_type, cnp.ndarray codes not None):
        self.use_type(key_type)
        self.use_memory(np.array(codes, np.int64), len(codes))

    cdef int use_type(self, key_type) except -1:
        if key_type is not None:
            self.dtype, self.zoned = key_type.dtype, key_type.zone is not None
            self.narrow_bytes = key_type.narrow.itemsize if key_type.narrow is not None else 0
        self.type = key_type
        return 0

    cdef int use_memory(self, cnp.ndarray memory, int64_t end) except -1:
        self.memory, self.codes, self.capacity = memory, int64s(memory), len(memory)
        self.first, self.end = 0, end
        return 0

    cdef cnp.ndarray view(self):
        return self.memory[self.first:self.end]

    cdef Keys within(self, first, end):
        """Return a view of the keys between two positions, or two arrays of them."""
        cdef Keys part = Keys.__new__(Keys)
        part.type, part.dtype, part.zoned = self.type, self.dtype, self.zoned
        part.narrow_bytes = self.narrow_bytes
        part.memory, part.codes = self.memory, self.codes
        if type(first) is int:
            part.first, part.end = first, end
        else:
            part.end, part.firsts, part.ends = self.end, first, end
        return part

    cdef bint is_undecided(self) noexcept:
        """Say whether the next key may give the type. `np.array([])` is of floats for want of any
        other type, so floats give way to times and to integers that they might round."""
        return self.type is None or self.end == 0 and self.dtype.kind == c"f"

    # ---- One bound

    cdef bint read_fast(self, value, int64_t* code) except -1:
        """Read an ordinary scalar that is a possible key, or return False."""
        cdef double real
        cdef char kind = self.dtype.kind
        if type(value) is bool or type(value) is NUMPY_BOOL or cnp.PyArray_Check(value):
            return False
        if kind == c"M":
            return read_instant(value, self.dtype, self.zoned, code) and code[0] != INT64_MIN
        if not read_into(value, self.dtype, (), <char*>code):
            return False
        if kind == c"f":
            if type(value) is not float and has_narrow_floats(value):
                return False
            real = float_as_meant((<double*>code)[0], self.narrow_bytes)
            (<double*>code)[0] = real
            if real != real or fabs(real) >= 2.0**53 and not isinstance(value, float):
                return False  # it may be a large integer, rounded
            code[0] = flip_negative(code[0]) if real else 0
        elif kind == c"u":
            code[0] ^= INT64_MIN
        return kind in b"iuf" or code[0] != INT64_MIN

    cdef Bound bound(self, value, str name) except *:
        cdef Bound bound = Bound(0, 0)
        if not self.read_fast(value, &bound.code):
            bound.code, bound.side = self.type.code_of(self.type.exactly(value, name))
        return bound

    cdef int64_t place(self, Bound bound, bint after, int64_t end=INT64_MAX) noexcept:
        """Return the position of the first key that is not below a bound, or is above it."""
        if bound.side == 0 and not after:
            if bound.code == INT64_MIN:
                return self.first
            bound.code -= 1
        if bound.side < 0:
            return self.first
        end = min(end, self.end)
        return self.first + rank(self.codes + self.first, end - self.first, bound.code)

    cdef int64_t place_near_first(self, Bound bound) noexcept:
        """As `place` of the first key that is not below, in time by the distance to it."""
        cdef int64_t leap = 1
        while self.first + leap < self.end and self.codes[self.first + leap] <= bound.code:
            leap *= 2
        return self.place(bound, False, self.first + leap)

    cdef object show_one(self, int64_t position):
        return self.show_code(self.codes[position])

    cdef object show_code(self, int64_t code):
        if self.zoned:
            return one_with_zone(to_python(self.dtype, <char*>&code), self.type.zone)
        if self.dtype.kind in b"fu":
            code = flip_negative(code) if self.dtype.kind == c"f" else code ^ INT64_MIN
        return to_python(self.dtype, <char*>&code)

    # ---- Many bounds

    cdef cnp.ndarray fast_codes(self, keys):
        """Return the codes of a list of ordinary keys, or of a short array of them; or None."""
        cdef int64_t k, count = len(keys)
        is_short = cnp.PyArray_CheckExact(keys) and count <= 64
        if self.type is None or not (is_short or type(keys) is list or type(keys) is tuple):
            return None
        cdef cnp.ndarray codes = cnp.PyArray_EMPTY(1, <cnp.npy_intp*>&count, cnp.NPY_INT64, 0)
        for k in range(count):
            if not self.read_fast(keys[k], int64s(codes) + k):
                return None
        return codes

    def bounds(self, values, str name):
        """Read any bounds, or any keys."""
        cdef Bound bound
        cdef cnp.ndarray codes, sides
        cdef int64_t k
        is_list_of_times = self.dtype.kind in b"mM" and isinstance(values, (list, tuple))
        column = None if is_list_of_times else read_places(values)
        if self.dtype.kind in b"mM" and (column is None or column.array.dtype.kind in "OUT"):
            # Otherwise they stay objects: in one array, times of several units might not fit.
            column = self.in_one_unit(values if column is None else column.array) or column
        if column is not None:
            missing = column.missing()
            if missing.any():
                raise missing_error(name, missing)
            found = self.type.codes_of(column)
            if found is not None:
                return Bounds(*found, column.array)
            objects = column.zoned_objects()
        else:
            objects = to_objects(values)
        codes, sides = np.empty(objects.shape, np.int64), np.empty(objects.shape, np.int8)
        for k, value in enumerate(objects.flat):
            bound = self.bound(value, name)
            int64s(codes)[k], (<int8_t*>data_of(sides))[k] = bound.code, bound.side
        return Bounds(codes, sides, objects)

    cdef object in_one_unit(self, times):
        """Return the usual times or durations of a flat list or array as a Column, or None."""
        if isinstance(times, cnp.ndarray) and times.ndim != 1:
            return None
        items = times.tolist() if isinstance(times, cnp.ndarray) else times
        if not items:
            return None
        return usual_times_in_any(items, (self.dtype, *fine_units(chr(self.dtype.kind))))

    cdef cnp.ndarray places(self, bounds, bint after):
        """As `place`, for each of some Bounds."""
        cdef cnp.ndarray codes = np.asarray(bounds.codes), firsts = self.firsts, ends = self.ends
        is_beyond = None
        if bounds.sides is not None and not after:
            # The keys below a bound that lies between two codes are those below the next code.
            is_beyond = (bounds.sides > 0) & (codes == INT64_MAX)
            codes = np.asarray(codes + ((bounds.sides > 0) & ~is_beyond))
        cdef bint is_each = firsts is not None
        if is_each:
            try:
                codes, firsts, ends = np.broadcast_arrays(codes, firsts, ends)
            except ValueError:
                raise ValueError(
                    f"by has {len(firsts)} labels for bounds or keys of shape {shape_of(codes)}"
                ) from None
            firsts, ends = np.ascontiguousarray(firsts), np.ascontiguousarray(ends)
        codes = np.require(codes, np.int64, ["C", "A"])
        cdef cnp.ndarray ranks = cnp.PyArray_EMPTY(codes.ndim, codes.shape, cnp.NPY_INT64, 0)
        cdef int64_t count = cnp.PyArray_SIZE(codes), size = self.end - self.first
        cdef const int64_t* wanted = int64s(codes)
        cdef int64_t* found = int64s(ranks)
        cdef int64_t some, done = 0
        cdef Watch watch
        own = self.codes + self.first
        lows, highs = int64s(firsts if is_each else codes), int64s(ends if is_each else codes)
        released = release_gil(count)
        while some := watch.next(count - done):
            if is_each:
                rank_each(
                    self.codes, lows + done, highs + done, wanted + done, some, not after,
                    found + done,
                )
            else:
                rank_all(own, size, wanted + done, some, not after, found + done)
            done += some
        take_gil(released)
        watch.check()
        if self.first:
            ranks += self.first
        if bounds.sides is not None and after:
            np.copyto(ranks, firsts if is_each else self.first, where=bounds.sides < 0)
        elif bounds.sides is not None:
            np.copyto(ranks, ends if is_each else self.end, where=is_beyond)
        return ranks

    # ---- Any bounds, and any keys

    cdef Keys for_bounds(self, bounds):
        """Return the keys, or if they have no type yet, none of the type of some bounds."""
        if not self.is_undecided():
            return self
        cdef Keys keys = Keys(type_for_bounds([bounds] if is_one(bounds) else bounds), self.view())
        keys.firsts, keys.ends = self.firsts, self.ends
        return keys

    cdef tuple locate(self, start, stop, bint closed_left, bint closed_right):
        """Return the positions at which ranges start and stop."""
        if not self.is_undecided():
            return self.between(start, stop, closed_left, closed_right)
        start, stop = loaded(start), loaded(stop)
        keys = self.for_bounds(0 if start is stop is None else stop if start is None else start)
        return keys.between(start, stop, closed_left, closed_right)

    cdef tuple between(self, start, stop, bint closed_left, bint closed_right):
        """As `locate`, once the keys have a type."""
        cdef Bound low = Bound(0, 0), high = Bound(0, 0)
        cdef int64_t first = self.first, end = self.end
        if is_one(start) and is_one(stop) and self.firsts is None:
            if start is not None:
                low = self.bound(start, "start")
                first = self.place(low, not closed_left)
            if stop is not None:
                high = self.bound(stop, "stop")
                end = self.place(high, closed_right)
            if start is None or stop is None or low.code < high.code or (
                low.code == high.code and low.side == 0 <= high.side
            ):
                return min(first, end), end
        lows = None if start is None else self.bounds(start, "start")
        highs = None if stop is None else self.bounds(stop, "stop")
        starts, stops = (first, end) if self.firsts is None else (self.firsts, self.ends)
        starts = starts if lows is None else self.places(lows, not closed_left)
        stops = stops if highs is None else self.places(highs, closed_right)
        if lows is None or highs is None:
            return starts, stops
        self.type.check_order(lows, highs)
        # Where both ends are one key, and neither is closed, they pass each other.
        return starts if closed_left or closed_right else np.minimum(starts, stops), stops

    cdef object find(self, key):
        """Return the position of the last item with each key, or raise `KeyError`."""
        cdef Bound bound
        cdef int64_t position
        if isinstance(key, slice):
            raise TypeError("a RangeSeries takes no slices: query(start, stop) reduces a range")
        key = loaded(key) if self.is_undecided() else key
        cdef Keys keys = self.for_bounds(key)
        if is_one(key) and keys.firsts is None:
            bound = keys.bound(key, "the key")
            position = keys.place(bound, True) - 1
            if bound.side or position < keys.first or keys.codes[position] != bound.code:
                raise KeyError(key)
            return position
        bounds = keys.bounds(key, "a key")
        stops = keys.places(bounds, True)
        absent = np.asarray(stops == keys.places(bounds, False))
        if absent.any():
            raise KeyError(np.broadcast_to(bounds.given, absent.shape)[absent][0])
        return stops - 1

    cdef tuple read_new(self, keys):
        """Return the type that the series has with some new keys, and their codes."""
        cdef Keys reader = self
        if reader.is_undecided():
            reader = Keys(first_type(keys, reader.type is not None), reader.view())
        new = reader.bounds(keys, "a key")
        if new.sides is not None and new.sides.any():
            raise cannot_hold(f"the keys' {reader.dtype}", str(new.given[new.sides != 0][0]))
        return reader.type, np.array(new.codes, np.int64)
