"""Keys: the sorted codes of a series' keys, and the places of bounds among them.

key_types.py says what codes, bounds and sides are. The *place* of a bound is the position of the
first key that is not below it. Its place *after* is that of the first key that is above it. So a
range of keys is the range of positions between two places.

A `Keys` with no codes is useful too, as a reader of bounds of its type. The caller holds the lock.
"""

import numpy as np

from .._input.lists import may_be_a_row
from .._input.read_times import fine_units, usual_times_in_any
from .._input.times import cannot_hold, scalar_with_zone
from .._input.values import materialized, to_objects
from .key_types import Bounds, missing_error
from .reading import first_type, read_key_column, type_for_bounds

cimport cython
cimport numpy as cnp
from cpython cimport datetime as dt
from libc.math cimport fabs, isnan
from libc.stdint cimport INT64_MAX, INT64_MIN, int8_t, int64_t

from .._input.decimals cimport has_narrow_floats
from .._input.fast_path cimport (
    NAT, data_of, int64s, read_instant, read_into, shape_of, to_python
)
from .._threads.sharing cimport share_work
from .._threads.team cimport AUTOMATIC
from .._threads.watch cimport Watch
from .._trees.digits cimport count_bits
from .narrow_floats cimport float_as_meant

cnp.import_array()
dt.import_datetime()


cdef extern from "_keys/ranks.h" namespace "rangecover" nogil:
    int64_t rank(const int64_t* codes, int64_t size, int64_t target)
    void rank_all(
        const int64_t* codes, int64_t size, const int64_t* wanted, int64_t count, bint strictly,
        int64_t* ranks,
    )
    void rank_each(
        const int64_t* codes, const int64_t* firsts, const int64_t* ends, const int64_t* wanted,
        int64_t count, bint strictly, int64_t* positions,
    )


cdef object NUMPY_BOOL = np.bool_

cdef enum:
    LONGEST_FAST_ARRAY = 64  # a longer array is converted sooner by NumPy than item by item
    BISECTIONS_IN_CHUNK = 1 << 12


# A batch of bisections, as the threads that share it see it.
ctypedef struct Bisections:
    const int64_t* codes
    # All are among the codes from `first` up to `end`, unless `firsts` and `ends` say so for each.
    int64_t first
    int64_t end
    const int64_t* firsts
    const int64_t* ends
    const int64_t* wanted
    bint strictly
    int64_t* places


cdef void bisect_chunk(void* context, int64_t begin, int64_t end, Watch& watch) noexcept nogil:
    cdef Bisections batch = (<Bisections*>context)[0]
    cdef const int64_t* wanted = batch.wanted + begin
    cdef int64_t* places = batch.places + begin
    cdef int64_t count = end - begin
    cdef int64_t k
    if batch.firsts is not NULL:
        rank_each(
            batch.codes, batch.firsts + begin, batch.ends + begin, wanted, count, batch.strictly,
            places,
        )
        return
    cdef int64_t key_count = batch.end - batch.first
    rank_all(batch.codes + batch.first, key_count, wanted, count, batch.strictly, places)
    if batch.first > 0:
        for k in range(count):
            places[k] += batch.first


cdef inline int64_t flip_negative(int64_t bits) noexcept:
    """As `flip_negative` in key_types.py, for one float or code."""
    return bits ^ ((bits >> 63) & INT64_MAX)


cdef inline int64_t flip_sign(int64_t bits) noexcept:
    """Turn the bits of a uint64 into its code, or a code back into those bits."""
    return bits ^ INT64_MIN


cdef inline bint is_surely_in_order(Bound start, Bound stop) noexcept:
    """Say whether the codes and sides alone show that a start is not after a stop."""
    if start.code != stop.code:
        return start.code < stop.code
    return start.side == AT_KEY and stop.side != BELOW_ALL_KEYS


cdef bint is_one_bound(bound) except -1:
    """Say whether this is one bound, and not an array of them."""
    bound_type = type(bound)
    if bound is None or bound_type is int or bound_type is float or bound_type is str:
        return True
    if isinstance(bound, (dt.date, dt.time, dt.timedelta, cnp.generic)):
        return True
    if bound_type is list or bound_type is tuple or bound_type is cnp.ndarray:
        return False
    return not may_be_a_row(bound_type) or hasattr(bound_type, "as_py")  # a scalar of pyarrow


@cython.final
cdef class Keys:
    def __init__(self, key_type, cnp.ndarray codes not None):
        """Copy some sorted codes. The type may be None if there are no codes."""
        self.use_type(key_type)
        self.use_memory(np.array(codes, np.int64), end=len(codes))

    cdef int use_type(self, key_type) except -1:
        if key_type is not None:
            self.dtype = key_type.dtype
            self.zoned = key_type.zone is not None
            self.narrow_bytes = 0 if key_type.narrow is None else key_type.narrow.itemsize
        self.type = key_type
        return 0

    cdef int use_memory(self, cnp.ndarray memory, int64_t end) except -1:
        """Take an int64 array whose items before `end` are the codes. The rest is spare room."""
        self.memory = memory
        self.codes = int64s(memory)
        self.capacity = len(memory)
        self.first = 0
        self.end = end
        return 0

    cdef cnp.ndarray view(self):
        """Return the codes as an array that shares their memory."""
        return self.memory[self.first:self.end]

    cdef Keys within(self, first, end):
        """Return a view of the keys between two positions, which are those of one group.

        With two arrays of positions, it is a view of several groups: one for each bound.
        """
        cdef Keys part = Keys.__new__(Keys)
        part.type = self.type
        part.dtype = self.dtype
        part.zoned = self.zoned
        part.narrow_bytes = self.narrow_bytes
        part.memory = self.memory
        part.codes = self.codes
        if type(first) is int:
            part.first = first
            part.end = end
        else:
            part.end = self.end
            part.firsts = first
            part.ends = end
        return part

    cdef bint is_undecided(self) noexcept:
        """Say whether the next key may still choose the type.

        It may if there is no type yet. It may also if the type is float and there are no keys,
        because `np.array([])` is of floats only for want of any other type. Those floats give way
        to times, and to integers that floats might round.
        """
        if self.type is None:
            return True
        return self.end == 0 and self.dtype.kind == c"f"

    # ---- One bound

    cdef bint read_fast(self, value, int64_t* code) except -1:
        """Read an ordinary scalar that is a possible key, or decline by returning False."""
        cdef char kind = self.dtype.kind
        cdef double* real = <double*>code
        if type(value) is bool or type(value) is NUMPY_BOOL or cnp.PyArray_Check(value):
            return False
        if kind == c"M":
            return read_instant(value, self.dtype, self.zoned, code) and code[0] != NAT
        if not read_into(value, self.dtype, (), <char*>code):
            return False
        if kind == c"i":
            return True
        if kind == c"m":
            return code[0] != NAT
        if kind == c"u":
            code[0] = flip_sign(code[0])
            return True

        if isnan(real[0]):
            return False
        if type(value) is not float and has_narrow_floats(value):
            return False  # it stands for the decimal that was typed
        if fabs(real[0]) >= 2.0**53 and not isinstance(value, float):
            return False  # it may be a large integer that has been rounded
        real[0] = float_as_meant(real[0], self.narrow_bytes)
        code[0] = 0 if real[0] == 0 else flip_negative(code[0])  # -0.0 has the code of 0.0
        return True

    cdef Bound bound(self, value, str name) except *:
        """Read any one bound, or raise an error that calls it `name`."""
        cdef Bound bound = Bound(code=0, side=AT_KEY)
        assert self.type is not None
        if not self.read_fast(value, &bound.code):
            bound.code, bound.side = self.type.code_of(self.type.exactly(value, name))
        return bound

    cdef int64_t place(self, Bound bound, bint after, int64_t end=INT64_MAX) noexcept:
        """Return the place of a bound, or its place after. Only keys before `end` are searched."""
        cdef int64_t last_code_passed = bound.code
        if bound.side == BELOW_ALL_KEYS:
            return self.first
        if bound.side == AT_KEY and not after:
            if bound.code == INT64_MIN:
                return self.first
            last_code_passed -= 1
        end = min(end, self.end)
        return self.first + rank(self.codes + self.first, end - self.first, last_code_passed)

    cdef int64_t place_near_first(self, Bound bound) noexcept:
        """Return the place of a bound by galloping: in O(log d) time, if d keys are below it."""
        cdef int64_t leap = 1
        while self.first + leap < self.end and self.codes[self.first + leap] <= bound.code:
            leap *= 2
        return self.place(bound, after=False, end=self.first + leap)

    cdef object show_key_at(self, int64_t position):
        """Return the key at a position, as users get it."""
        return self.show_code(self.codes[position])

    cdef object show_code(self, int64_t code):
        """Return the key that has a code, as users get it."""
        cdef int64_t bits = code
        if self.dtype.kind == c"f":
            bits = flip_negative(code)
        elif self.dtype.kind == c"u":
            bits = flip_sign(code)
        key = to_python(self.dtype, <char*>&bits)
        if self.zoned:
            return scalar_with_zone(key, self.type.zone)
        return key

    # ---- Many bounds

    cdef cnp.ndarray fast_codes(self, keys):
        """Return the codes of a list of ordinary keys, or of a short array; or None to decline."""
        cdef int64_t count = len(keys)
        cdef int64_t k
        cdef bint is_list = type(keys) is list or type(keys) is tuple
        cdef bint is_short_array = cnp.PyArray_CheckExact(keys) and count <= LONGEST_FAST_ARRAY
        if self.type is None or not (is_list or is_short_array):
            return None
        cdef cnp.ndarray codes = cnp.PyArray_EMPTY(1, <cnp.npy_intp*>&count, cnp.NPY_INT64, 0)
        for k in range(count):
            if not self.read_fast(keys[k], int64s(codes) + k):
                return None
        return codes

    def bounds(self, values, str name):
        """Read any bounds, or any keys, as `Bounds`. An error calls them `name`."""
        cdef bint are_times = self.dtype.kind in b"mM"
        if are_times and isinstance(values, (list, tuple)):
            column = self.read_usual_times(values)
            if column is None:  # they stay objects, since no one unit may hold them all
                return self.bounds_one_by_one(to_objects(values), name)
        else:
            column = read_key_column(values)
            if are_times and column.ndim == 1 and column.array.dtype.kind in "OUT":
                times = self.read_usual_times(column.array.tolist())
                if times is not None:
                    column = times

        missing = column.missing()
        if missing.any():
            raise missing_error(name, missing)
        bounds = self.type.bounds_of(column)
        if bounds is None:
            return self.bounds_one_by_one(column.zoned_objects(), name)
        return bounds

    cdef object read_usual_times(self, times):
        """Return a flat list of times or durations as a Column in one unit, or None to decline."""
        if not times:
            return None
        return usual_times_in_any(times, (self.dtype, *fine_units(chr(self.dtype.kind))))

    cdef object bounds_one_by_one(self, objects, str name):
        """Return `Bounds` for an array of objects."""
        cdef cnp.ndarray codes = np.empty(objects.shape, np.int64)
        cdef cnp.ndarray sides = np.empty(objects.shape, np.int8)
        cdef Bound bound
        cdef int64_t k
        for k, value in enumerate(objects.flat):
            bound = self.bound(value, name)
            int64s(codes)[k] = bound.code
            (<int8_t*>data_of(sides))[k] = bound.side
        return Bounds(codes=codes, sides=sides, originals=objects)

    cdef cnp.ndarray places(self, bounds, bint after, int workers=AUTOMATIC):
        """As `place`, for each of some `Bounds`."""
        cdef bint is_grouped = self.firsts is not None
        cdef cnp.ndarray codes = np.asarray(bounds.codes)
        cdef cnp.ndarray places
        sides = bounds.sides
        if sides is None:
            return self.bisect(codes, strictly=not after, workers=workers)

        if after:
            places = self.bisect(codes, strictly=False, workers=workers)
            first = self.firsts if is_grouped else self.first
            np.copyto(places, first, where=sides == <int>BELOW_ALL_KEYS)
            return places

        # The keys below a bound that lies between two codes are those below the next code.
        is_above_key = sides == <int>ABOVE_KEY
        is_above_all_keys = is_above_key & (codes == INT64_MAX)  # which has no next code
        has_next_code = is_above_key & ~is_above_all_keys
        places = self.bisect(np.asarray(codes + has_next_code), strictly=True, workers=workers)
        end = self.ends if is_grouped else self.end
        np.copyto(places, end, where=is_above_all_keys)
        return places

    cdef cnp.ndarray bisect(self, cnp.ndarray codes, bint strictly, int workers):
        """Return the position after the keys that are not above each code, or are below it.

        In a view of several groups, the codes broadcast against the groups.
        """
        cdef Bisections batch = Bisections(
            codes=self.codes,
            first=self.first,
            end=self.end,
            firsts=NULL,
            ends=NULL,
            wanted=NULL,
            strictly=strictly,
            places=NULL,
        )
        if self.firsts is not None:
            try:
                codes, firsts, ends = np.broadcast_arrays(codes, self.firsts, self.ends)
            except ValueError:
                raise ValueError(
                    f"by has {len(self.firsts)} labels for bounds or keys of shape "
                    f"{shape_of(codes)}"
                ) from None
            firsts = np.ascontiguousarray(firsts)
            ends = np.ascontiguousarray(ends)
            batch.firsts = int64s(firsts)
            batch.ends = int64s(ends)
        codes = np.require(codes, np.int64, ["C_CONTIGUOUS", "ALIGNED"])
        cdef cnp.ndarray places = cnp.PyArray_EMPTY(codes.ndim, codes.shape, cnp.NPY_INT64, 0)
        batch.wanted = int64s(codes)
        batch.places = int64s(places)
        cdef int64_t count = cnp.PyArray_SIZE(places)
        # Each step of a bisection takes about a nanosecond.
        cdef double nanoseconds = count * (1 + count_bits(self.end - self.first))
        share_work(bisect_chunk, &batch, count, BISECTIONS_IN_CHUNK, workers, nanoseconds)
        return places

    # ---- Any bounds, and any keys

    cdef Keys for_bounds(self, bounds):
        """Return these keys, or if their type is undecided, an empty set that suits some bounds."""
        if not self.is_undecided():
            return self
        if is_one_bound(bounds):
            bounds = [bounds]
        cdef Keys keys = Keys(type_for_bounds(bounds), self.view())
        keys.firsts = self.firsts
        keys.ends = self.ends
        return keys

    cdef tuple locate(self, start, stop, bint closed_left, bint closed_right, int workers):
        """Return the positions at which ranges of keys start and stop, as ints or as arrays.

        None is no end. A start that is after its stop is an error.
        """
        if not self.is_undecided():
            return self.between(start, stop, closed_left, closed_right, workers)
        start = materialized(start)
        stop = materialized(stop)
        if start is not None:
            keys = self.for_bounds(start)
        elif stop is not None:
            keys = self.for_bounds(stop)
        else:
            keys = self.for_bounds(0)  # any type will do
        return keys.between(start, stop, closed_left, closed_right, workers)

    cdef tuple between(self, start, stop, bint closed_left, bint closed_right, int workers):
        """As `locate`, once the keys have a type."""
        cdef Bound start_bound = Bound(code=0, side=AT_KEY)
        cdef Bound stop_bound = Bound(code=0, side=AT_KEY)
        cdef int64_t first = self.first
        cdef int64_t end = self.end
        if not is_one_bound(start) or not is_one_bound(stop) or self.firsts is not None:
            return self.between_arrays(start, stop, closed_left, closed_right, workers)
        if start is not None:
            start_bound = self.bound(start, "start")
            first = self.place(start_bound, after=not closed_left)
        if stop is not None:
            stop_bound = self.bound(stop, "stop")
            end = self.place(stop_bound, after=closed_right)
        if start is None or stop is None or is_surely_in_order(start_bound, stop_bound):
            # If both ends are at one key, and neither is closed, their places pass each other.
            return min(first, end), end
        # This checks the order.
        return self.between_arrays(start, stop, closed_left, closed_right, workers)

    cdef tuple between_arrays(self, start, stop, bint closed_left, bint closed_right, int workers):
        """As `between`, for bounds of any shape."""
        cdef bint is_grouped = self.firsts is not None
        start_bounds = None if start is None else self.bounds(start, "start")
        stop_bounds = None if stop is None else self.bounds(stop, "stop")
        if start is None:
            starts = self.firsts if is_grouped else self.first
        else:
            starts = self.places(start_bounds, after=not closed_left, workers=workers)
        if stop is None:
            stops = self.ends if is_grouped else self.end
        else:
            stops = self.places(stop_bounds, after=closed_right, workers=workers)
        if start is None or stop is None:
            return starts, stops
        self.type.check_order(start_bounds, stop_bounds)
        if not closed_left and not closed_right:  # the places may pass each other, as in `between`
            starts = np.minimum(starts, stops)
        return starts, stops

    cdef object find(self, key):
        """Return the position of the last item with a key, or with each of some keys.

        Raises `KeyError` if there is no such item.
        """
        cdef Bound bound
        cdef int64_t position
        if isinstance(key, slice):
            raise TypeError("a RangeSeries takes no slices: query(start, stop) reduces a range")
        if self.is_undecided():
            key = materialized(key)
        cdef Keys keys = self.for_bounds(key)

        if is_one_bound(key) and keys.firsts is None:
            bound = keys.bound(key, "the key")
            position = keys.place(bound, after=True) - 1
            if bound.side != AT_KEY or position < keys.first or keys.codes[position] != bound.code:
                raise KeyError(key)
            return position

        bounds = keys.bounds(key, "a key")
        stops = keys.places(bounds, after=True)
        is_absent = np.asarray(stops == keys.places(bounds, after=False))
        if is_absent.any():
            raise KeyError(np.broadcast_to(bounds.originals, is_absent.shape)[is_absent][0])
        return stops - 1

    cdef tuple read_new(self, keys):
        """Return the type that the series will have with some new keys, and their codes.

        Each must be a possible key of that type. This changes nothing.
        """
        cdef Keys reader = self
        if self.is_undecided():
            key_type = first_type(keys, prefers_floats=self.type is not None)
            reader = Keys(key_type, self.view())
        bounds = reader.bounds(keys, "a key")
        if bounds.sides is not None and bounds.sides.any():
            not_held = bounds.originals[bounds.sides != <int>AT_KEY]
            raise cannot_hold(f"the keys' {reader.dtype}", str(not_held[0]))
        return reader.type, np.array(bounds.codes, np.int64)
