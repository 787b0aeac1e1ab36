"""StepStore: a tree of steps, with the types of its keys and values.

Each method reads its arguments with arguments.pyx, calls the C++ tree of steps.h, and returns the
results as users get them. If the values are decimals the tree holds their digits: see scaling.pyx.

A store never changes its types, or the places of its digits. An update that needs others returns a
new store. The caller holds the lock: for writing in `update` and `contents`, and else for reading.
"""

import reprlib

import numpy as np

from .._items.defaults import with_default_at
from .._keys.key_types import KeyType
from .decimals import TreeNumbers, with_places, without_digits
from .reading import (
    Contents, at_flat_index, candidate_types, describe_range, type_of_lengths, units_of
)

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic, memory_order_relaxed

from .._input.decimals cimport NOT_DECIMAL
from .._input.fast_path cimport NAT, data_of, int64s, new_array, shape_of, to_python
from .._input.pairing cimport check_paired
from .._stores.store cimport release_gil, take_gil
from .._threads.sharing cimport share_work
from .._threads.team cimport AUTOMATIC
from .._threads.watch cimport Watch
from .arguments cimport (
    are_keys, are_whole, check_keys, common_shape, count_empty, count_of, fill_ranges, new_results,
    new_scalar, numbers_of, read_amounts, read_lengths, read_points, rereadable, size_of
)
from .scaling cimport amounts_to_digits, limits_to_digits, unscale_areas, unscale_values
from .steps cimport (
    ADD, AREA, EXACT_AREA, FOUND, MAXIMUM, MEAN, MINIMUM, NO_FIRST, NOT_FOUND, Finding, KeyUnit,
    Points, RunSearches, Statistic, Steps, make_steps
)

cnp.import_array()

cdef cnp.dtype INT64 = np.dtype(np.int64)
cdef cnp.dtype FLOAT64 = np.dtype(np.float64)
cdef cnp.dtype BOOL = np.dtype("?")
cdef cnp.ndarray NO_CODES = np.empty(0, np.int64)
cdef dict STATISTICS = {"min": MINIMUM, "max": MAXIMUM, "mean": MEAN, "sum": AREA}
cdef str OVERFLOW_REMEDY = "make the function with dtype=float to let it round"

cdef enum:
    # Rough times for one item of a batch, in that of a cheap query of an array. A `Watch` takes its
    # first step from these.
    UPDATE_COST = 8
    BYTES_SCANNED_PER_COST = 1024  # one `find` may scan the whole tree
    # When a batch is long enough to release the GIL.
    LEAST_UPDATES_WITHOUT_GIL = 256
    WORK_OF_A_RANGE = 4  # for `release_gil`, in reads of one key
    # For the threads that share a batch of `read` or of `query`.
    READ_NANOSECONDS = 20
    QUERY_NANOSECONDS = 60
    QUERIES_IN_CHUNK = 1 << 11


# A batch of keys to read, as the threads that share it see it. Every result has eight bytes.
cdef cppclass SharedReads:
    Steps* steps
    Points* keys
    int64_t* results


cdef void read_chunk(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef SharedReads* reads = <SharedReads*>context
    reads.steps.read(reads.keys.skip(first), end - first, reads.results + first, watch)


# The same for a batch of queries.
cdef cppclass SharedQueries:
    Steps* steps
    Statistic statistic
    Intervals* ranges
    int64_t* results
    atomic[int64_t] first_overflow  # the index of that range, or else the number of ranges


cdef void query_chunk(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef SharedQueries* queries = <SharedQueries*>context
    cdef int64_t reached = first + queries.steps.query(
        queries.statistic, queries.ranges.part(first, end), queries.results + first, watch
    )
    if reached == end:
        return
    cdef int64_t earliest = queries.first_overflow.load()
    while reached < earliest:  # a failed exchange updates `earliest`
        if queries.first_overflow.compare_exchange_strong(earliest, reached):
            return


@cython.final
cdef class StepStore:
    def __cinit__(self, contents):
        """Build the tree from `Contents`."""
        numbers = contents.numbers
        cdef cnp.ndarray codes = contents.codes
        cdef cnp.ndarray values = numbers.values
        cdef cnp.ndarray initial = numbers.initial
        if shape_of(codes) != shape_of(values):
            raise ValueError("the keys changed while they were being read")
        if numbers.places is None:
            self.places = NOT_DECIMAL
            self.dtype = initial.dtype
        else:
            self.places = numbers.places
            self.dtype = FLOAT64

        self.key_type = contents.key_type
        # With no type, the only bounds that get here are no end, which any type can read.
        key_type = KeyType(FLOAT64) if self.key_type is None else self.key_type
        self.key_reader = Keys(key_type, NO_CODES)
        self.limit_reader = Keys(KeyType(self.dtype), NO_CODES)
        self.length_reader = Keys(type_of_lengths(key_type), NO_CODES)
        self.last_length = (None, None)

        units = units_of(key_type)
        cdef KeyUnit unit = KeyUnit(
            offsets=units.offsets, numerator=units.numerator, denominator=units.denominator
        )
        cdef bint has_float_keys = self.key_reader.dtype.kind == c"f"
        cdef bint has_float_values = initial.descr.kind == c"f"
        cdef Argument keys = new_scalar()
        keys.use_arrays(codes, offsets=None, shape=shape_of(codes))
        keys.points.are_floats = has_float_keys
        self.steps = make_steps(has_float_keys, has_float_values, unit)
        self.steps.get().reset(data_of(initial), keys.points, data_of(values), len(codes))

    # ---- The whole function

    cdef object initial(self):
        """Return the value before the first step."""
        cdef int64_t number  # or the bits of a float
        self.steps.get().write_initial(&number)
        unscale_values(&number, 1, self.places)
        return to_python(self.dtype, <char*>&number)

    cdef object contents(self):
        """Return a copy of the `Contents`. Counting the steps may rebuild the tree."""
        shape = (self.steps.get().size(),)
        codes = new_array(shape, INT64)
        values = new_array(shape, self.dtype if self.places == NOT_DECIMAL else INT64)
        self.steps.get().write(int64s(codes), data_of(values))
        return Contents(key_type=self.key_type, codes=codes, numbers=self.numbers_with(values))

    cdef object numbers_with(self, cnp.ndarray values):
        """Return `TreeNumbers` of these values, with the tree's initial value and places."""
        cdef bint are_digits = self.places != NOT_DECIMAL
        initial = new_array((), INT64 if are_digits else self.dtype)
        self.steps.get().write_initial(data_of(initial))
        places = self.places if are_digits else None
        return TreeNumbers(values=values, initial=initial, places=places)

    cdef StepStore typed_for(self, start, stop):
        """Return this constant function with a type of keys that suits two bounds.

        That is the best type of which both are possible keys, or else just the best type. If the
        bounds suggest none, the result is this store.
        """
        cdef StepStore store
        cdef StepStore fallback = self
        assert self.key_type is None
        numbers = self.numbers_with(NO_CODES)
        for key_type in candidate_types(start, stop):
            store = StepStore(Contents(key_type=key_type, codes=NO_CODES, numbers=numbers))
            if are_keys(read_points(store.key_reader, start, "start", none_means=-INFINITY)):
                if are_keys(read_points(store.key_reader, stop, "stop", none_means=INFINITY)):
                    return store
            if fallback is self:
                fallback = store
        return fallback

    cdef StepStore rescaled(self, int places):
        """Return a store of the same decimals with more places, or None if they would not fit."""
        contents = self.contents()
        numbers = with_places(contents.numbers, places)
        if numbers is None:
            return None
        return StepStore(contents._replace(numbers=numbers))

    cdef StepStore as_floats(self):
        """Return a store of the floats that are nearest to these decimals."""
        contents = self.contents()
        return StepStore(contents._replace(numbers=without_digits(contents.numbers)))

    # ---- Updates

    cdef StepStore update(self, ChangeKind kind, start, stop, number):
        """Add or assign, and return the store that has the change: this one, or its replacement.

        After an error, this store has not changed.
        """
        cdef Intervals ranges
        cdef int64_t done
        check_paired(start, stop, number)
        start = rereadable(start)
        stop = rereadable(stop)
        number = rereadable(number)
        starts = read_points(self.key_reader, start, "start", none_means=-INFINITY)
        stops = read_points(self.key_reader, stop, "stop", none_means=INFINITY)
        amounts = read_amounts(number, self.dtype, "amount" if kind == ADD else "value")
        shape = common_shape((starts, stops, amounts))
        check_keys(self.key_reader, starts, start, "start")
        check_keys(self.key_reader, stops, stop, "stop")
        fill_ranges(ranges, starts, stops, shape)
        count_empty(self.key_reader, ranges, start, stop)  # to refuse a start after its stop
        if amounts.shape != shape:  # the tree needs an amount for each range, even if all are one
            array = np.asarray(amounts.result(self.dtype), self.dtype)
            amounts.use_arrays(array, offsets=None, shape=shape)

        if self.places != NOT_DECIMAL:
            store = self.update_digits(kind, ranges, number, amounts)
            if store is None:
                store = self.as_floats()
                store.update_tree(kind, ranges, numbers_of(amounts))
            return store
        done = self.update_tree(kind, ranges, numbers_of(amounts))
        if done < ranges.count:  # only integers overflow
            amount = (<int64_t*>numbers_of(amounts))[done]
            raise OverflowError(
                f"adding {amount} to {describe_range(shape, done, start, stop)} "
                f"would take a value beyond int64: {OVERFLOW_REMEDY}"
            )
        return self

    cdef StepStore update_digits(
        self, ChangeKind kind, const Intervals& ranges, number, Argument floats
    ):
        """As `update`, but change nothing and return None if the values cannot stay decimals."""
        cdef int64_t scalar_digits
        cdef int64_t* digits = &scalar_digits
        cdef cnp.ndarray array_of_digits
        cdef StepStore store = self
        assert count_of(floats) == ranges.count
        if floats.shape:
            array_of_digits = new_array(floats.shape, INT64)
            digits = int64s(array_of_digits)
        cdef int places = amounts_to_digits(number, floats, self.places, digits)
        if places == NOT_DECIMAL:
            return None
        if places != self.places:
            store = self.rescaled(places)
        if store is None or store.update_tree(kind, ranges, digits) < ranges.count:
            return None
        return store

    cdef int64_t update_tree(
        self, ChangeKind kind, const Intervals& ranges, const void* numbers
    ) except -1:
        """Make all the updates and return their number, or make none if one would overflow.

        The result is then the index of that update.
        """
        cdef Watch watch = Watch(UPDATE_COST)
        cdef int64_t done
        if ranges.count < LEAST_UPDATES_WITHOUT_GIL:
            done = self.steps.get().update(kind, ranges, numbers, watch)
        else:
            with nogil:  # unlike `release_gil`, this takes the GIL back if the tree throws
                done = self.steps.get().update(kind, ranges, numbers, watch)
        watch.check()
        return done

    # ---- Queries

    cdef object read(self, key):
        """Return the value at a key, or at each of some keys."""
        keys = read_points(self.key_reader, key, "the key")
        values = new_results(keys.shape, self.dtype)
        cdef int64_t count = count_of(keys)
        cdef void* numbers = numbers_of(values)
        cdef SharedReads reads
        reads.steps = self.steps.get()
        reads.keys = &keys.points
        reads.results = <int64_t*>numbers
        share_work(read_chunk, &reads, count, QUERIES_IN_CHUNK, AUTOMATIC, count * READ_NANOSECONDS)
        unscale_values(numbers, count, self.places)
        return values.result(self.dtype)

    cdef object query(self, start, stop, op, default, int workers):
        """See `StepFunction.query`."""
        cdef Statistic statistic = statistic_named(op)
        cdef Intervals ranges
        # A plain pointer, since threads that counted references to it would slow each other.
        cdef PyObject* reader = <PyObject*>self.key_reader
        check_paired(start, stop)
        start = rereadable(start)
        stop = rereadable(stop)
        starts = read_points(<Keys>reader, start, "start", none_means=-INFINITY)
        stops = read_points(<Keys>reader, stop, "stop", none_means=INFINITY)
        shape = common_shape((starts, stops))
        fill_ranges(ranges, starts, stops, shape)
        cdef int64_t empty_count = count_empty(<Keys>reader, ranges, start, stop)

        cdef cnp.dtype dtype = self.dtype
        if statistic == MEAN or statistic == AREA:
            check_finite(ranges, op, shape, start, stop)
            if statistic == AREA and self.key_reader.dtype.kind in b"iu" and dtype.kind == c"i":
                if are_whole(starts) and are_whole(stops):
                    statistic = EXACT_AREA
            dtype = INT64 if statistic == EXACT_AREA else FLOAT64

        results = new_results(shape, dtype)
        cdef void* numbers = numbers_of(results)
        cdef SharedQueries queries
        queries.steps = self.steps.get()
        queries.statistic = statistic
        queries.ranges = &ranges
        queries.results = <int64_t*>numbers
        queries.first_overflow.store(ranges.count, memory_order_relaxed)
        cdef double nanoseconds = ranges.count * QUERY_NANOSECONDS
        share_work(query_chunk, &queries, ranges.count, QUERIES_IN_CHUNK, workers, nanoseconds)
        cdef int64_t done = queries.first_overflow.load()
        if done < ranges.count:
            which = describe_range(shape, done, start, stop)
            raise OverflowError(f"the sum of {which} is beyond int64: {OVERFLOW_REMEDY}")
        if statistic == MINIMUM or statistic == MAXIMUM:
            unscale_values(numbers, ranges.count, self.places)
        else:
            unscale_areas(<double*>numbers, ranges.count, self.places)

        if default is not ...:
            if shape:
                return with_default_where(results.codes, are_empty(ranges, shape), default)
            if empty_count > 0:
                return default
        elif empty_count > 0 and op != "sum":  # the tree has given 0 for each empty sum
            which = describe_range(shape, are_empty(ranges, shape).argmax(), start, stop)
            raise ValueError(f"{which} is empty, and has no {op}: pass default=")
        return results.result(dtype)

    cdef object find(self, start, at_least, at_most, length):
        """See `StepFunction.find`."""
        cdef RunSearches wanted
        check_paired(start, at_least, at_most, length)
        starts = read_points(self.key_reader, start, "start", none_means=-INFINITY)
        lower_limits = self.read_limits(at_least, "at_least", none_means=-INFINITY)
        upper_limits = self.read_limits(at_most, "at_most", none_means=INFINITY)
        lengths = self.read_cached_lengths(length)
        shape = common_shape((starts, lower_limits, upper_limits, lengths))
        wanted.starts = starts.broadcast(shape)
        wanted.at_least = lower_limits.broadcast(shape)
        wanted.at_most = upper_limits.broadcast(shape)
        wanted.lengths = lengths.broadcast(shape)
        wanted.count = size_of(shape)

        found = new_results(shape, INT64)
        cdef int64_t* codes = <int64_t*>numbers_of(found)
        cdef Finding scalar_finding
        cdef Finding* findings = &scalar_finding
        cdef cnp.ndarray is_found = None
        if shape:  # a Finding is a byte, and NOT_FOUND and FOUND are False and True
            is_found = new_array(shape, BOOL)
            findings = <Finding*>data_of(is_found)

        cdef Watch watch = Watch(1 + self.steps.get().nbytes() // BYTES_SCANNED_PER_COST)
        released = release_gil(WORK_OF_A_RANGE * wanted.count)
        self.steps.get().find(wanted, codes, findings, watch)
        take_gil(released)
        watch.check()

        cdef bint are_times = self.key_reader.dtype.kind in b"mM"
        settle_findings(codes, findings, wanted.count, shape, are_times)
        if shape:
            return self.show_found(found, is_found)
        if findings[0] == FOUND:
            return self.key_reader.show_code(codes[0])
        return None

    cdef Argument read_limits(self, value, str name, double none_means):
        """Return the limits of `find` as points among the tree's numbers."""
        value = rereadable(value)
        try:
            limits = read_points(self.limit_reader, value, name, none_means)
        except TypeError:
            raise TypeError(f"{name} must be a number, not {reprlib.repr(value)}") from None
        limits.points.are_floats = False  # so that an infinite limit is a value, and not no end
        if self.places == NOT_DECIMAL or value is None:
            return limits
        return limits_to_digits(self.limit_reader, value, limits, name, self.places)

    cdef Argument read_cached_lengths(self, length):
        """As `read_lengths`, but text is not parsed again if it is the same as the last time."""
        cdef Argument lengths
        if type(length) is not str:
            return read_lengths(self.length_reader, length, self.key_reader.dtype.kind)
        with cython.critical_section(self):  # since readers may be here together
            last_text, lengths = self.last_length
        if length != last_text:
            lengths = read_lengths(self.length_reader, length, self.key_reader.dtype.kind)
            with cython.critical_section(self):
                self.last_length = (length, lengths)
        return lengths

    cdef object show_found(self, Argument codes, cnp.ndarray is_found):
        """Return the keys that a batch of `find` has found, with NaT or None for the others."""
        key_type = self.key_reader.type
        keys = key_type.show(codes.codes)
        if is_found.all():
            return keys
        return with_default_where(keys, ~is_found, key_type.nothing())


# ---- Parts of `query` and `find`


cdef Statistic statistic_named(op) except *:
    statistic = STATISTICS.get(op) if isinstance(op, str) else None
    if statistic is None:
        raise ValueError(f"op must be 'min', 'max', 'mean' or 'sum', not {reprlib.repr(op)}")
    return statistic


cdef int check_finite(Intervals& ranges, op, tuple shape, start, stop) except -1:
    """Raise if a range has no end or no finite length, and so no area."""
    cdef int64_t i
    for i in range(ranges.count):
        if not ranges.is_finite(i):
            which = describe_range(shape, i, start, stop)
            raise ValueError(f"a {op} needs finite bounds and length, unlike {which}")
    return 0


cdef cnp.ndarray are_empty(Intervals& ranges, tuple shape):
    """Return a mask of the empty ranges."""
    cdef cnp.ndarray is_empty = new_array(shape, BOOL)
    cdef int64_t i
    for i in range(ranges.count):
        data_of(is_empty)[i] = not ranges.starts[i] < ranges.stops[i]
    return is_empty


cdef object with_default_where(results, mask, default):
    """As `with_default_at`, but for any shape: that would take the further axes for rows."""
    return with_default_at(results.ravel(), mask.ravel(), default).reshape(results.shape)


cdef int settle_findings(
    int64_t* codes, const Finding* findings, int64_t count, tuple shape, bint are_times
) except -1:
    """Make each code from `Steps.find` that of a possible key, or raise if one has no answer."""
    cdef int64_t i
    for i in range(count):
        if findings[i] == NOT_FOUND:
            codes[i] = 0  # any key will do, since it will be replaced
        elif findings[i] == NO_FIRST:
            raise ValueError(
                f"there is no first such key{at_flat_index(shape, i)}, since the initial value is "
                "within the limits: pass a start"
            )
        elif are_times and codes[i] == NAT:
            codes[i] += 1  # the earliest time that there is
    return 0
