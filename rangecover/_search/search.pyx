"""Searching by running totals, and the sampling that is built on it.

A search finds the first position at which the running total from a start *passes* a *target*. A sum
or a maximum passes by being greater than the target, and a minimum by being less. The values of a
sum search are *weights*: they are from 0 up, so that the running sum never falls.

A search takes the first of these ways that can answer it:

1. `search_fast` hands ordinary arguments straight to the store's search kernel.
2. `search_slowly` converts any others in Python, and hands the kernel those that it can take.
3. `ByTarget` finds all that the kernel leaves *undecided*, and serves the stores that have none.

To sample is to search for targets that are drawn uniformly below the sum of the weights.
"""

import os
from datetime import date, timedelta
from numbers import Number

import numpy as np

from .._input.times import ATTOSECONDS, attoseconds_in
from . import draws
from .targets import as_number, check_searchable, in_kernel_type, missing_error, read_targets

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, fabs, nextafter
from libc.stdint cimport INT64_MIN, int64_t, uint64_t
from libcpp.unordered_set cimport unordered_set

from .._input.fast_path cimport (
    broadcast_to, data_of, int64s, is_marker, fast_positions, fast_values, read_integer,
    read_into, shape_of
)
from .._input.pairing cimport check_paired
from .._items.items cimport Items
from .._items.queries cimport Ranges, query, query_one, settled
from .._stores.kernels cimport Search
from .farthest cimport GrowingRange

cnp.import_array()


cdef extern from "_search/uniform.h":
    ctypedef struct bitgen_t:
        void* state
        double (*next_double)(void* state) noexcept

    void draw_below "rangecover::draw_below"(bitgen_t*, uint64_t bound, int64_t, uint64_t* out)


# Cython's declaration of this method would let a std::bad_alloc end the process.
cdef extern from *:
    """
    template <class Set>
    void reserve_in_set(Set& set, size_t count) { set.reserve(count); }
    """
    void reserve "reserve_in_set"(unordered_set[int64_t]& positions, size_t count) except +


cdef cnp.dtype FLOAT64 = np.dtype(np.float64)
cdef cnp.dtype INT64 = np.dtype(np.int64)
cdef cnp.dtype UINT64 = np.dtype(np.uint64)
cdef object empty_array = np.empty

cdef enum:
    UNDECIDED = -1  # the kernel writes this in the place of a position
    # The stride of a batch's starts and stops.
    ONE_RANGE_FOR_ALL = 0
    ONE_RANGE_EACH = 1


# ---- Searching


cdef object search(Items items, target, start, stop=None):
    """See `RangeArray.search`. This enters the lock.

    `stop` is for a series, and has the shape of `start`. A result from its stop on means only that
    nothing passes before the stop.
    """
    check_paired(target, start)
    items.lock.enter(write=False)
    try:
        dtype = kernel_dtype(items)
        if dtype is None:  # a store has the kernel only if it can be searched
            check_method_works(items, "search")
        if is_sum(items):
            items.check_weights()
        if stop is None:
            stop = items.store.size
        if dtype is not None and not items.is_zoned:
            found = search_fast(items, dtype, target, start, stop)
            if found is not None:
                return found
        return search_slowly(items, target, start, stop)
    finally:
        items.lock.leave()


cdef int check_method_works(Items items, str method) except -1:
    """Raise unless "search" or "sample" works with these items and their operation."""
    store = items.current()
    check_searchable(items.operation, store.dtype, store.item_shape, method)
    return 0


cdef inline bint is_sum(Items items) noexcept:
    """Say whether an operation that can be searched is a sum, and not a minimum or a maximum."""
    return items.extreme == 0


cdef cnp.dtype kernel_dtype(Items items):
    """Return the dtype of the targets that the search kernel takes, or None if there is none."""
    store = items.current()
    if not store.has_search:
        return None
    cdef cnp.dtype dtype = store.dtype
    if dtype.kind in b"mM":
        return dtype
    if dtype.kind == c"f":
        return FLOAT64
    return UINT64 if dtype.kind == c"u" else INT64


# ---- The fast path. Each function returns None if it declines, or if anything is left undecided.


cdef object search_fast(Items items, cnp.dtype dtype, target, start, stop):
    """Return what the kernel finds for ordinary arguments. Hold the lock."""
    cdef int64_t first
    if not read_integer(start, &first):
        return search_from_many_starts(items, dtype, target, start, stop)
    if not 0 <= first <= items.store.size:
        return None
    cdef int64_t end = stop

    cdef int64_t target_bits, found
    cdef Search job
    if read_into(target, dtype, (), <char*>&target_bits):
        if may_have_rounded(target, dtype, <char*>&target_bits, count=1):
            return None
        job = Search(
            targets=<char*>&target_bits, starts=&first, start_stride=ONE_RANGE_FOR_ALL, count=1,
            out=&found, stops=&end,
        )
        if items.store.search(job) > 0:
            return None
        return found

    cdef cnp.ndarray targets = fast_targets(target, dtype)
    if targets is None:
        return None
    return search_batch(items, targets, &first, &end, ONE_RANGE_FOR_ALL)


cdef cnp.ndarray search_from_many_starts(Items items, cnp.dtype dtype, target, start, stop):
    cdef cnp.ndarray targets = fast_targets(target, dtype)
    if targets is None or fast_positions(start) is None:
        return None
    cdef Ranges ranges = Ranges(start, stop, shape_of(targets))
    cdef const int64_t* starts = int64s(ranges.starts)
    cdef int64_t size = items.store.size
    cdef int64_t i
    for i in range(ranges.count):
        if not 0 <= starts[i] <= size:
            ranges.refuse(size)
    if not ranges.shape:
        return None
    targets = broadcast_to(targets, ranges.shape)
    return search_batch(items, targets, starts, int64s(ranges.stops), ONE_RANGE_EACH)


cdef cnp.ndarray search_batch(
    Items items, cnp.ndarray targets, const int64_t* starts, const int64_t* stops, int64_t stride
):
    """Return a position for each of some contiguous targets. `stops` may be null, for the end."""
    cdef cnp.ndarray found = cnp.PyArray_EMPTY(targets.ndim, targets.shape, cnp.NPY_INT64, 0)
    cdef Search job = Search(
        targets=data_of(targets), starts=starts, start_stride=stride,
        count=cnp.PyArray_SIZE(found), out=int64s(found), stops=stops,
    )
    if items.store.search(job) > 0:
        return None
    return found


cdef inline cnp.ndarray fast_targets(target, cnp.dtype dtype):
    """Return ordinary targets as an array of the kernel's dtype."""
    cdef cnp.ndarray targets = fast_values(target, dtype)
    if targets is None or may_have_rounded(target, dtype, data_of(targets), targets.size):
        return None
    return targets


cdef bint may_have_rounded(target, cnp.dtype dtype, const char* numbers, int64_t count) except -1:
    """Say whether `target` may have had large integers, which were read as the floats `numbers`."""
    if dtype.kind != c"f" or isinstance(target, float):
        return False
    if isinstance(target, cnp.ndarray) and (<cnp.ndarray>target).descr.kind == c"f":
        return False
    cdef int64_t i
    for i in range(count):
        if 2.0**53 <= fabs((<double*>numbers)[i]) < INFINITY:
            return True
    return False


# ---- Any arguments, and any store


cdef object search_slowly(Items items, target, start, stop=None, bint uses_kernel=True):
    """As `search`, once the operation and the weights have been checked. Hold the lock.

    Without the kernel, a search looks at no item outside its own range.
    """
    if stop is None:
        stop = items.store.size
    if isinstance(target, cnp.generic) and target.dtype.kind in "iuf":
        target = target.item()  # Python's numbers compare exactly
    cdef int64_t first
    cdef bint has_one_start = read_integer(start, &first) and 0 <= first <= items.store.size
    if has_one_start and is_one_comparable_target(items, target):
        return ByTarget(items, False).find(target, first, stop)

    targets, starts, shape = read_targets(items.operation, items.store.size, target, start)
    found = np.full(len(targets), UNDECIDED, INT64)
    if uses_kernel and kernel_dtype(items) is not None:
        try_kernel(items, targets, starts, found)
    find_undecided(items, targets, starts, np.broadcast_to(stop, shape).flat, found)
    return found.reshape(shape) if shape else int64s(found)[0]


cdef bint is_one_comparable_target(Items items, target) except -1:
    """Say whether this is one target, which compares exactly with the totals as it is."""
    cdef char kind = items.store.total_dtype.kind
    if items.operation.order is not None or is_marker(target):
        return False
    if kind == c"M":
        is_time = cnp.is_datetime64_object(target) or isinstance(target, date)
        return is_time and not items.is_zoned and getattr(target, "tzinfo", None) is None
    if kind == c"m":
        return cnp.is_timedelta64_object(target) or isinstance(target, timedelta)
    if kind == c"O":
        return isinstance(target, (Number, str, date, timedelta)) and not hasattr(target, "dtype")
    return type(target) is int or type(target) is float


cdef int try_kernel(Items items, targets, cnp.ndarray starts, cnp.ndarray found) except -1:
    """Write into `found` what the kernel finds, if the targets can be given its dtype."""
    converted = in_kernel_type(targets, items.operation)
    if converted is not None:
        items.store.search(Search(
            targets=data_of(converted), starts=int64s(starts), start_stride=ONE_RANGE_EACH,
            count=len(found), out=int64s(found), stops=NULL,
        ))
    return 0


cdef int find_undecided(
    Items items, targets, cnp.ndarray starts, stops, cnp.ndarray found
) except -1:
    """Replace each undecided result in `found` by its position. All the arrays are flat."""
    targets_are_times = targets.dtype.kind in "mM"
    cdef ByTarget growing = ByTarget(items, targets_are_times)
    undecided = np.flatnonzero(found < 0)
    remaining = targets[undecided]
    if not targets_are_times:
        remaining = remaining.tolist()  # Python's numbers compare exactly
    cdef int64_t k
    for k, target in zip(undecided.tolist(), remaining):
        int64s(found)[k] = growing.find(target, int64s(starts)[k], stops[k])
    return 0


@cython.final
@cython.internal
cdef class ByTarget(GrowingRange):
    """A search of any store, which compares totals as Python's objects. Hold the lock.

    The range grows while its total does not pass the target. Times are compared as attoseconds,
    which is exact whatever their units.
    """

    cdef object target
    cdef bint compares_times
    cdef object unit  # the attoseconds in the unit of the store's times if that is fixed, or None

    def __cinit__(self, Items items not None, bint targets_are_times):
        self.items = items
        dtype = items.store.total_dtype
        self.compares_times = targets_are_times or dtype.kind in b"mM"
        if dtype.kind in b"mM" and np.datetime_data(dtype)[0] in ATTOSECONDS:
            self.unit = attoseconds_in(dtype)

    cdef bint test(self, total, int64_t start, int64_t stop) except -1:
        total = self.comparable(total)
        if total is None:  # a missing value has propagated to it, or all of its items are skipped
            return self.items.skipna
        if self.items.extreme < 0:
            return not total < self.target
        return not total > self.target

    cdef bint fails_on_overflow(self) except -1:
        return self.target < self.least_overflow()

    cdef int64_t find(self, given_target, int64_t start, int64_t stop) except -1:
        """Return the position in [start, stop) at which the total passes a target, or `stop`."""
        PyErr_CheckSignals()
        target = self.read_target(given_target)
        if target != target or start == stop:
            return stop
        if is_sum(self.items):
            return self.find_weight(target, start, stop)
        cdef int64_t found = self.first_passing(target, start, stop)
        if found < stop and self.total(found, found + 1) is None:
            raise missing_error(f"position {found}", found)
        return found

    cdef object read_target(self, given_target):
        """Return a target in the form that `comparable` gives totals. A missing one is NaN."""
        if self.unit is not None and has_no_unit(given_target):
            given_target = given_target.astype(self.items.store.total_dtype)
        target = as_number(given_target) if self.compares_times else given_target
        # To multiply by 0 gives a zero of the target's own type, unless the target is infinite.
        if is_sum(self.items) and (target != target or target == -INFINITY or target < target * 0):
            raise ValueError(f"a sum search needs targets from 0 up, not {given_target}")
        return target

    cdef int64_t first_passing(self, target, int64_t start, int64_t stop) except -1:
        """Return where the running total first passes a target or is missing, or else `stop`."""
        self.target = target
        return self.farthest(fixed=start, limit=stop)

    cdef int64_t find_weight(self, target, int64_t start, int64_t stop) except -1:
        """As `find`, for a sum. A target below the range's sum always finds a positive weight."""
        cdef bint are_checked_integers = self.items.store.is_checked and self.items.guard is None
        if are_checked_integers and target >= self.least_overflow() * (stop - start):
            return stop  # each item fits its type, so the true sum is less than that
        whole_sum = self.total(start, stop)
        if whole_sum is None or not whole_sum > target:
            return stop
        cdef int64_t found = min(self.first_passing(target, start, stop), stop - 1)
        if self.total(found, found + 1):
            return found

        # Rounding can make a sum grow at a weight of zero. Take the next positive weight.
        zero = target * 0
        if self.total(found, stop):
            return self.first_passing(zero, found, stop)
        # There is none, so take the last one, which lies just before the zeros at the end.
        self.target = zero
        return self.bisect(fixed=stop, passing=found, failing=start) - 1

    cdef object total(self, int64_t start, int64_t stop):
        """Return a range's total as `comparable` does, or inf for a sum that does not fit."""
        try:
            total = settled(self.items, self.items.store.query(start, stop, ddof=0), start, stop)
        except OverflowError:
            return INFINITY
        return self.comparable(total)

    cdef object comparable(self, total):
        """Return a total as it is compared with targets, or None if it is missing."""
        cdef int64_t ticks
        if self.unit is not None:
            ticks = cnp.get_datetime64_value(total)
            return None if ticks == INT64_MIN else self.unit * ticks  # the least int64 is NaT
        if self.compares_times:
            total = as_number(total)
        return None if total != total else total

    cdef object least_overflow(self):
        """Return a bound below which every sum fits the results' type."""
        cdef char kind = self.items.store.total_dtype.kind
        if kind == c"f":  # the floats stand for integers
            return 2**53
        if kind == c"u":
            return 2**64
        return 2**63 if self.unit is None else 2**63 * self.unit


cdef inline bint has_no_unit(time) except -1:
    """Say whether this is one of NumPy's times whose dtype is "m8", and not such as "m8[s]"."""
    return isinstance(time, cnp.generic) and time.dtype.str[-1] == "8"


# ---- Sampling

# To seed a generator takes longer than a search, so the calls that bring none share one. A forked
# process makes its own, or it would repeat its parent's draws.
cdef list shared_generator = []  # empty until it is needed
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=shared_generator.clear)


cdef object sample(Items items, size, rng, replace):
    """See `RangeArray.sample`. This enters the lock."""
    if kernel_dtype(items) is None or "sample" not in items.operation.row.works:
        check_method_works(items, "sample")
    if not isinstance(replace, (bool, np.bool_)):
        raise TypeError(f"replace must be True or False, not {type(replace).__name__}")
    generator = as_generator(rng)
    items.lock.enter(write=False)
    try:
        items.check_weights()
        total = query_one(items, 0, items.store.size, default=..., ddof=0)
        if replace or size is None:
            return draw_with_replacement(items, total, size, generator)
        return draw_without_replacement(items, total, size, generator)
    finally:
        items.lock.leave()


cdef object as_generator(rng):
    if rng is not None:
        return rng if type(rng) is np.random.Generator else np.random.default_rng(rng)
    if not shared_generator:
        shared_generator.append(np.random.default_rng())
    return shared_generator[0]


cdef object draw_with_replacement(Items items, total, size, generator):
    """Return positions in the shape `size`, given the sum of the weights. Hold the lock."""
    dtype = kernel_dtype(items)
    cdef bint takes_fast_path = (
        dtype is not None
        and dtype.kind != c"m"
        and type(generator) is np.random.Generator  # a subclass may draw in its own way
        and 0 < total < INFINITY
    )
    if not takes_fast_path:
        return search_slowly(items, draws.draw_targets(total, size, generator), start=0)
    targets = draw_targets(total, dtype, size, generator)
    cdef int64_t start = 0
    found = search_batch(items, targets, &start, stops=NULL, stride=ONE_RANGE_FOR_ALL)
    if found is None:
        return search_slowly(items, targets, start=0)
    return found if found.ndim else int64s(found)[0]


cdef cnp.ndarray draw_targets(total, cnp.dtype dtype, size, generator):
    """Return the same targets as `draws.draw_targets` would, with no Python code."""
    cdef cnp.ndarray targets = empty_array(() if size is None else size, dtype)
    cdef int64_t count = cnp.PyArray_SIZE(targets)
    cdef double* floats = <double*>data_of(targets)
    cdef double bound = total
    cdef double highest = nextafter(bound, 0)
    cdef int64_t i
    bit_generator = generator.bit_generator
    cdef bitgen_t* bits = <bitgen_t*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
    with bit_generator.lock:
        if dtype.kind == c"f":
            for i in range(count):
                floats[i] = min(bits.next_double(bits.state) * bound, highest)
        else:
            draw_below(bits, total, count, <uint64_t*>data_of(targets))
    return targets


cdef enum:
    SPARE_DRAWS = 16  # so that a small sample, too, may meet a few repeats


cdef cnp.ndarray draw_without_replacement(Items items, total, size, generator):
    """Return distinct positions in the shape `size`, given the sum of the weights. Hold the lock.

    To draw with replacement and drop the repeats gives the right distribution. But a few heavy
    items could make nearly every draw a repeat. So once about as many draws have been wasted as are
    wanted, the rest are drawn from the gaps between the positions that are taken.
    """
    asked = size if type(size) is int else empty_array(size, "V0").size  # which takes no memory
    if asked > items.store.size:
        raise draws.too_few_error(asked, items.store.size)
    cdef cnp.ndarray taken = empty_array(size, INT64)
    cdef int64_t wanted = cnp.PyArray_SIZE(taken)
    cdef unordered_set[int64_t] seen
    reserve(seen, wanted)

    cdef int64_t count = 0
    cdef int64_t draws_left = 2 * wanted + SPARE_DRAWS
    cdef int64_t i
    cdef cnp.ndarray drawn
    while count < wanted:
        if draws_left > 0 and total != 0:
            drawn = draw_with_replacement(items, total, wanted - count, generator)
            draws_left -= wanted - count + 1  # the round itself counts as one more
        else:
            drawn = draw_from_gaps(items, taken.reshape(-1)[:count], wanted, generator)
        if cnp.PyArray_SIZE(drawn) > wanted - count:
            raise ValueError("rng gave more numbers than it was asked for")
        for i in range(cnp.PyArray_SIZE(drawn)):
            if seen.insert(int64s(drawn)[i]).second:  # the position is new
                int64s(taken)[count] = int64s(drawn)[i]
                count += 1
    return taken


cdef cnp.ndarray draw_from_gaps(Items items, taken, int64_t wanted, generator):
    """See `draws.draw_from_gaps`."""

    def query_items(starts, stops):
        return query(items, starts, stops, default=..., out=None, workers=1, ddof=0)

    def search_items(targets, starts):
        return search(items, targets, starts)

    size = items.store.size
    return draws.draw_from_gaps(taken, wanted, size, query_items, search_items, generator)
