"""StepStore: from the arguments of a StepFunction to steps.h, and back. The caller holds the lock.

One range and a batch of them take the same way, since an `Argument` is either.

While every value and amount is a decimal (see _input/decimals.h), a function of floats is a tree of
their int64 digits, and so is exact. The tree is made anew when an amount has more places, and
becomes one of floats when an amount is no decimal or some digits would not fit.
"""

import reprlib
from decimal import Decimal

import numpy as np

from .._input.values import loaded
from .._items.results import with_default_at
from .._keys.key_types import KeyType, distance_error
from .decimals import Numbers, exact_digits, limits_in_digits, with_places
from .reading import (
    index_in, not_a_key_error, offsets_of, point_of, range_in, read_amounts, type_of_lengths,
    types_for, units_of
)

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from cpython.datetime cimport datetime
from libc.math cimport INFINITY, fabs, floor, isinf, isnan
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t

from .._input.decimals cimport NOT_DECIMAL, TENS, has_narrow_floats, to_digits, to_floats
from .._input.fast_path cimport (
    broadcast_to, data_of, fast_values, int64s, nanoseconds_in, new_array, plain_length,
    read_instant, read_into, shape_of, to_python
)
from .._input.pairing cimport check_paired
from .._keys.sorted_keys cimport is_one
from .._stores.store cimport release_gil, take_gil

cnp.import_array()

cdef cnp.dtype INT64 = np.dtype(np.int64), FLOAT64 = np.dtype(float), BOOL = np.dtype("?")
cdef cnp.dtype NANOSECONDS = np.dtype("M8[ns]")
cdef cnp.ndarray NO_CODES = np.empty(0, np.int64)
cdef Keys DIGITS = Keys(KeyType(INT64), NO_CODES)
cdef str REMEDY = "make the function with dtype=float to let it round"
cdef dict STATISTICS = {"min": MINIMUM, "max": MAXIMUM, "mean": MEAN, "sum": AREA}


@cython.final
@cython.no_gc
cdef class Argument:
    """One point, or an array of them. Amounts and results use the codes as words of any type."""

    cdef int hold(self, cnp.ndarray codes, cnp.ndarray offsets, tuple shape) except -1:
        self.codes, self.shape = broadcast_to(codes, shape), shape
        self.offsets = None if offsets is None else broadcast_to(offsets, shape)
        self.points.codes, self.points.stride = int64s(self.codes), len(shape) > 0
        self.points.offsets = <double*>(<char*>NULL if offsets is None else data_of(self.offsets))
        return 0

    cdef Points spread(self, tuple shape) except *:
        """Return a point for each place of a shape that they broadcast to."""
        if self.shape and self.shape != shape:
            self.hold(self.codes, self.offsets, shape)
        return self.points

    cdef int64_t size(self) noexcept:
        return 1 if self.codes is None else cnp.PyArray_SIZE(self.codes)

    cdef object result(self, cnp.dtype dtype):
        return self.codes if self.shape else to_python(dtype, <char*>self.points.codes)


cdef Argument one_point():
    cdef Argument one = Argument.__new__(Argument)
    one.shape, one.points.codes, one.points.offsets = (), &one.code, &one.offset
    return one


cdef bint read_between(Keys line, given, Argument read) except -1:
    """Read an ordinary point between two keys, or return False."""
    cdef int64_t time, unit
    if line.dtype.kind == c"i" and isinstance(given, float) and fabs(given) < 2.0**62:
        read.code = <int64_t>floor(given)
        read.offset = <double>given - read.code
        return True
    if line.dtype.kind != c"M" or not isinstance(given, (datetime, str, cnp.generic)):
        return False
    if not read_instant(given, NANOSECONDS, line.zoned, &time) or time == INT64_MIN:
        return False
    unit = nanoseconds_in(line.dtype)
    if unit:
        read.code, read.offset = time // unit, time % unit
    return unit != 0


cdef Argument read_points(Keys line, given, str name, double for_none=0):
    """Read points on a line. None is the infinite offset `for_none`, or without one is missing."""
    cdef Argument read = one_point()
    read.points.are_floats = line.dtype.kind == c"f"
    if given is None and for_none:
        read.code, read.offset = INT64_MIN if for_none < 0 else INT64_MAX, for_none
    elif line.read_fast(given, &read.code) or read_between(line, given, read):
        pass
    elif isinstance(given, float) and isinf(given):  # among times too
        read.code, read.offset = INT64_MIN if given < 0 else INT64_MAX, given
    elif is_one(given):
        read.code, read.offset = point_of(line.type, line.type.exactly(given, name))
    elif plain_length(given) >= 0 and (codes := line.fast_codes(given)) is not None:
        read.hold(codes, None, shape_of(codes))
    else:
        bounds = line.bounds(given, name)
        codes = np.asarray(bounds.codes)
        read.hold(codes, offsets_of(line.type, bounds), shape_of(codes))
    return read


cdef Argument read_numbers(given, cnp.dtype dtype, str name):
    cdef Argument read = one_point()
    cdef bint are_floats = dtype.kind == c"f"
    cdef int64_t i
    cdef bint is_wide = type(given) is float or not are_floats or not has_narrow_floats(given)
    if type(given) is Decimal and are_floats and given.is_finite() and given.adjusted() < 300:
        (<double*>&read.code)[0] = given
    elif not is_wide or not read_into(given, dtype, (), <char*>&read.code):
        numbers = fast_values(given, dtype) if is_wide else None
        numbers = read_amounts(given, dtype, name) if numbers is None else numbers
        read.hold(numbers, None, shape_of(numbers))
    for i in range(read.size() if are_floats else 0):
        if isnan((<double*>read.points.codes)[i]):
            read_amounts(given, dtype, name)  # it raises
    return read


cdef Argument room_for(tuple shape, cnp.dtype dtype):
    cdef Argument room = one_point()
    if shape:
        room.hold(new_array(shape, dtype), None, shape)
    return room


cdef tuple common_shape(tuple arguments):
    cdef Argument argument
    cdef tuple shape = ()
    for argument in arguments:
        if shape and argument.shape and shape != argument.shape:
            try:
                shape = np.broadcast_shapes(shape, argument.shape)
            except ValueError:
                raise ValueError(
                    f"arguments of shapes {shape} and {argument.shape} do not broadcast"
                ) from None
        shape = shape or argument.shape
    return shape


cdef int64_t size_of(tuple shape) except -1:
    size = 1
    for length in shape:
        size *= length
    return size


cdef bint are_keys(Argument bounds) noexcept:
    """Say whether each of some bounds is a possible key, or no end."""
    cdef int64_t i
    for i in range(bounds.size() if bounds.points.offsets else 0):
        if bounds.points.offsets[i] and not isinf(bounds.points.offsets[i]):
            return False
    return True


cdef bint are_whole(Argument bounds) noexcept:
    cdef int64_t i
    for i in range(bounds.size() if bounds.points.offsets else 0):
        if bounds.points.offsets[i] != floor(bounds.points.offsets[i]):
            return False
    return True


cdef int check_keys(Keys keys, Argument bounds, given, str name) except -1:
    if are_keys(bounds):
        return 0
    offsets = np.array(bounds.offset) if bounds.codes is None else bounds.offsets
    raise not_a_key_error(keys.type, name, given, offsets)


cdef int64_t count_empty(Keys keys, Intervals& ranges, start, stop) except -1:
    """Return how many ranges are empty, or raise if a start is after its stop."""
    cdef int64_t i, count = 0
    cdef bint is_reversed = False
    for i in range(ranges.count):
        count += not ranges.starts[i] < ranges.stops[i]
        is_reversed |= ranges.stops[i] < ranges.starts[i]
    if is_reversed:
        keys.type.check_order(keys.bounds(start, "start"), keys.bounds(stop, "stop"))
    return count


cdef bint is_plain(number) except -1:
    """Say whether some amounts are sure to have no more digits than their floats have."""
    if type(number) is Decimal:
        return number.adjusted() < 6
    if type(number) is float or isinstance(number, cnp.floating):
        return True
    if type(number) is int:
        return -2**53 <= number <= 2**53
    return cnp.PyArray_CheckExact(number) and (<cnp.ndarray>number).descr.kind == c"f"


cdef object reloaded(given):
    """An error may have to read a bound again, which a stream would not allow."""
    return given if plain_length(given) >= 0 or is_one(given) else loaded(given)


@cython.final
cdef class StepStore:
    def __cinit__(self, key_type, cnp.ndarray codes not None, numbers):
        """The arguments are those that `read_steps` gives."""
        cdef KeyUnit unit
        cdef Argument keys = one_point()
        cdef cnp.ndarray values = numbers.values, initial = numbers.initial
        if shape_of(codes) != shape_of(values):
            raise ValueError("the keys changed while they were being read")
        self.key_type = key_type
        self.places = NOT_DECIMAL if numbers.places is None else numbers.places
        self.dtype = initial.dtype if numbers.places is None else FLOAT64
        key_type = key_type or KeyType(FLOAT64)  # for the bounds that are no end
        self.keys, self.values = Keys(key_type, NO_CODES), Keys(KeyType(self.dtype), NO_CODES)
        self.lengths = Keys(type_of_lengths(key_type), NO_CODES)
        self.last_length = None, None
        unit.offsets, unit.numerator, unit.denominator = units_of(key_type)
        keys.hold(codes, None, shape_of(codes))
        keys.points.are_floats = self.keys.dtype.kind == c"f"
        self.steps = make_steps(keys.points.are_floats, initial.descr.kind == c"f", unit)
        self.steps.get().reset(data_of(initial), keys.points, data_of(values), len(codes))

    cdef StepStore typed_for(self, start, stop):
        """Return the same constant function, with keys of a type that suits two bounds."""
        cdef StepStore first = None, store
        numbers = self.numbers_with(NO_CODES)
        for key_type in types_for(start, stop):
            store = StepStore(key_type, NO_CODES, numbers)
            if are_keys(read_points(store.keys, start, "start", -INFINITY)):
                if are_keys(read_points(store.keys, stop, "stop", INFINITY)):
                    return store
            first = store if first is None else first
        return self if first is None else first

    cdef StepStore update(self, ChangeKind kind, start, stop, number):
        """Return the store that has the change: this one, or a new one that is to replace it."""
        cdef Intervals ranges
        check_paired(start, stop, number)
        start, stop, number = reloaded(start), reloaded(stop), reloaded(number)
        starts = read_points(self.keys, start, "start", -INFINITY)
        stops = read_points(self.keys, stop, "stop", INFINITY)
        numbers = read_numbers(number, self.dtype, "amount" if kind == ADD else "value")
        shape = common_shape((starts, stops, numbers))
        check_keys(self.keys, starts, start, "start")
        check_keys(self.keys, stops, stop, "stop")
        ranges.starts, ranges.stops = starts.spread(shape), stops.spread(shape)
        ranges.count = size_of(shape)
        count_empty(self.keys, ranges, start, stop)
        if numbers.shape != shape:
            numbers.hold(np.asarray(numbers.result(self.dtype), self.dtype), None, shape)
        if self.places != NOT_DECIMAL:
            store = self.change_digits(kind, ranges, number, numbers)
            if store is None:
                store = self.rescaled(NOT_DECIMAL)
                store.change(kind, ranges, numbers.points.codes)
            return store
        cdef int64_t done = self.change(kind, ranges, numbers.points.codes)
        if done < ranges.count:
            raise OverflowError(
                f"adding {numbers.points.codes[done]} to {range_in(shape, done, start, stop)} "
                f"would take a value beyond int64: {REMEDY}"
            )
        return self

    cdef int64_t change(
        self, ChangeKind kind, const Intervals& ranges, const void* numbers
    ) except -1:
        """As `Steps.update`."""
        cdef Watch watch = Watch(8)
        cdef int64_t done
        if ranges.count < 256:
            done = self.steps.get().update(kind, ranges, numbers, watch)
        else:
            with nogil:
                done = self.steps.get().update(kind, ranges, numbers, watch)
        watch.check()
        return done

    cdef StepStore change_digits(
        self, ChangeKind kind, const Intervals& ranges, given, Argument floats
    ):
        """As `update`, or change nothing and return None if the values cannot stay decimals."""
        cdef int64_t one
        cdef cnp.ndarray many = new_array(floats.shape, INT64) if floats.shape else None
        cdef int64_t* digits = &one if many is None else int64s(many)
        cdef const double* reals = <const double*>floats.points.codes
        cdef int places = to_digits(reals, ranges.count, self.places, digits)
        if not is_plain(given) and (exact := exact_digits(given, self.places)) is not None:
            many = broadcast_to(exact[0], floats.shape)
            digits, places = int64s(many), exact[1]
        if places == NOT_DECIMAL:
            return None
        store = self if places == self.places else self.rescaled(places)
        if store is None or store.change(kind, ranges, digits) < ranges.count:
            return None
        return store

    cdef StepStore rescaled(self, int places):
        """Return the same decimals with more places, or None if they do not fit; or as floats."""
        codes, numbers = self.contents()
        numbers = with_places(numbers, None if places == NOT_DECIMAL else places)
        return None if numbers is None else StepStore(self.key_type, codes, numbers)

    cdef void as_values(self, const void* numbers, int64_t count) noexcept:
        """Turn some of the tree's numbers into those that users get, where they lie."""
        if self.places != NOT_DECIMAL:
            to_floats(<void*>numbers, count, self.places)

    cdef object query(self, start, stop, op, default):
        cdef Intervals ranges
        cdef Watch watch = Watch(32)
        cdef int64_t i, done
        cdef cnp.dtype dtype = self.dtype
        named = STATISTICS.get(op) if isinstance(op, str) else None
        if named is None:
            raise ValueError(f"op must be 'min', 'max', 'mean' or 'sum', not {reprlib.repr(op)}")
        cdef Statistic statistic = named
        keys = <PyObject*>self.keys  # threads that count references to it would slow each other
        check_paired(start, stop)
        start, stop = reloaded(start), reloaded(stop)
        starts = read_points(<Keys>keys, start, "start", -INFINITY)
        stops = read_points(<Keys>keys, stop, "stop", INFINITY)
        shape = common_shape((starts, stops))
        ranges.starts, ranges.stops = starts.spread(shape), stops.spread(shape)
        ranges.count = size_of(shape)
        cdef int64_t empty = count_empty(<Keys>keys, ranges, start, stop)

        if statistic == MEAN or statistic == AREA:
            for i in range(ranges.count):
                if not ranges.is_finite(i):
                    which = range_in(shape, i, start, stop)
                    raise ValueError(f"a {op} needs finite bounds and length, unlike {which}")
            if statistic == AREA and self.keys.dtype.kind in b"iu" and dtype.kind == c"i":
                statistic = EXACT_AREA if are_whole(starts) and are_whole(stops) else AREA
            dtype = INT64 if statistic == EXACT_AREA else FLOAT64

        results = room_for(shape, dtype)
        released = release_gil(4 * ranges.count)
        done = self.steps.get().query(statistic, ranges, <void*>results.points.codes, watch)
        take_gil(released)
        watch.check()
        if done < ranges.count:
            which = range_in(shape, done, start, stop)
            raise OverflowError(f"the sum of {which} is beyond int64: {REMEDY}")
        if statistic == MINIMUM or statistic == MAXIMUM:
            self.as_values(results.points.codes, ranges.count)
        elif self.places > 0:
            for i in range(ranges.count):
                (<double*>results.points.codes)[i] /= TENS.real[self.places]
        if default is ... and (empty == 0 or op == "sum"):
            return results.result(dtype)
        if not shape and default is not ...:
            return default if empty else results.result(dtype)
        is_empty = new_array(shape, BOOL)
        for i in range(ranges.count):
            data_of(is_empty)[i] = not ranges.starts[i] < ranges.stops[i]
        if default is ...:
            which = range_in(shape, is_empty.argmax(), start, stop)
            raise ValueError(f"{which} is empty, and has no {op}: pass default=")
        return with_default_at(results.codes.ravel(), is_empty.ravel(), default).reshape(shape)

    cdef object read(self, key):
        cdef Watch watch = Watch(32)
        keys = read_points(self.keys, key, "the key")
        values = room_for(keys.shape, self.dtype)
        cdef int64_t count = keys.size()
        released = release_gil(count)
        self.steps.get().read(keys.points, count, <void*>values.points.codes, watch)
        take_gil(released)
        watch.check()
        self.as_values(values.points.codes, count)
        return values.result(self.dtype)

    cdef object find(self, start, at_least, at_most, length):
        cdef Wanted wanted
        cdef Argument lengths
        cdef Watch watch = Watch(1 + self.steps.get().nbytes() // 1024)  # one may read all steps
        cdef int64_t i
        cdef Finding one_finding
        cdef bint are_times = self.keys.dtype.kind in b"mM"
        check_paired(start, at_least, at_most, length)
        starts = read_points(self.keys, start, "start", -INFINITY)
        lows = self.read_limits(at_least, "at_least", -INFINITY)
        highs = self.read_limits(at_most, "at_most", INFINITY)
        with cython.critical_section(self):  # since readers may be here together
            text, lengths = self.last_length
        if type(length) is not str or length != text:
            lengths = read_lengths(self.lengths, length, self.keys.dtype.kind)
            with cython.critical_section(self):
                self.last_length = (length, lengths) if type(length) is str else self.last_length
        shape = common_shape((starts, lows, highs, lengths))
        wanted.starts, wanted.lengths = starts.spread(shape), lengths.spread(shape)
        wanted.at_least, wanted.at_most = lows.spread(shape), highs.spread(shape)
        wanted.count = size_of(shape)

        found = room_for(shape, INT64)
        cdef cnp.ndarray are_found = new_array(shape, BOOL) if shape else None
        cdef int64_t* codes = <int64_t*>found.points.codes
        cdef Finding* findings = <Finding*>data_of(are_found) if shape else &one_finding
        released = release_gil(4 * wanted.count)
        self.steps.get().find(wanted, codes, findings, watch)
        take_gil(released)
        watch.check()
        for i in range(wanted.count):
            if findings[i] == NOT_FOUND:
                codes[i] = 0
            elif findings[i] == NO_FIRST:
                raise ValueError(
                    f"there is no first such key{index_in(shape, i)}, since the initial value is "
                    "within the limits: pass a start"
                )
            elif codes[i] == INT64_MIN and are_times:  # that is NaT
                codes[i] += 1
        if not shape:
            return self.keys.show_code(codes[0]) if findings[0] == FOUND else None
        keys = self.keys.type.show(found.codes.ravel())
        if not are_found.all():
            keys = with_default_at(keys, ~are_found.ravel(), self.keys.type.nothing())
        return keys.reshape(shape)

    cdef object initial(self):
        cdef int64_t word
        self.steps.get().write_initial(&word)
        self.as_values(&word, 1)
        return to_python(self.dtype, <char*>&word)

    cdef tuple contents(self):
        """Return the codes and their `Numbers`. This counts the steps, so it is a write."""
        dtype = self.dtype if self.places == NOT_DECIMAL else INT64
        shape = (self.steps.get().size(),)
        codes = new_array(shape, INT64)
        values = new_array(shape, dtype)
        self.steps.get().write(int64s(codes), data_of(values))
        return codes, self.numbers_with(values)

    cdef object numbers_with(self, cnp.ndarray values):
        """Return some of the tree's numbers, with its initial one and their places."""
        cdef bint are_digits = self.places != NOT_DECIMAL
        initial = new_array((), INT64 if are_digits else self.dtype)
        self.steps.get().write_initial(data_of(initial))
        return Numbers(values, initial, self.places if are_digits else None)

    cdef Argument read_limits(self, given, str name, double for_none):
        """Return them as points on the line of the tree's numbers."""
        given = reloaded(given)
        try:
            limits = read_points(self.values, given, name, for_none)
        except TypeError:
            raise TypeError(f"{name} must be a number, not {reprlib.repr(given)}") from None
        limits.points.are_floats = False  # an infinite limit is a value
        if self.places == NOT_DECIMAL or given is None:
            return limits
        if not are_keys(limits):  # some lie between two floats
            exact = limits_in_digits(self.values.bounds(given, name).given, self.places)
            return read_points(DIGITS, exact, name)
        if limits.codes is not None:
            limits.hold(limits.codes.copy(), np.zeros(limits.shape), limits.shape)
        cdef int64_t* codes = <int64_t*>limits.points.codes
        cdef double* offsets = <double*>limits.points.offsets
        cdef int64_t i
        cdef Point point
        for i in range(limits.size()):
            point = limit_in_digits(as_float(codes[i]), self.places)
            codes[i], offsets[i] = point.code, point.offset
        return limits


cdef inline double as_float(int64_t code) noexcept:
    """The least and the greatest codes stand for the infinities too."""
    if code == INT64_MIN or code == INT64_MAX:
        return -INFINITY if code < 0 else INFINITY
    return float_of(code)


cdef Argument read_lengths(Keys lengths, given, char kind_of_keys):
    """Return them as `Wanted` has them. A plain 0 goes with any keys."""
    cdef Argument read
    cdef Point zero
    cdef int64_t i
    cdef bint are_times = kind_of_keys in b"mM"
    zero.code, zero.offset = 0 if kind_of_keys == c"f" else INT64_MIN, 0
    if type(given) is int and given == 0 or type(given) is float and given == INFINITY:
        read = one_point()
        read.code = zero.code if given == 0 else INT64_MAX
        read.offset = given
        return read
    try:
        read = read_points(lengths, given, "length")
    except TypeError:
        raise distance_error(chr(kind_of_keys), "length", given) from None
    zero.code = 0 if are_times else zero.code
    for i in range(read.size()):
        if read.points[i] < zero:
            raise ValueError(f"length must be from 0 up{index_in(read.shape, i)}")
    if are_times:  # from signed codes to unsigned ones
        read.code ^= INT64_MIN
        if read.codes is not None:
            read.hold(np.asarray(read.codes ^ INT64_MIN), read.offsets, read.shape)
    return read
