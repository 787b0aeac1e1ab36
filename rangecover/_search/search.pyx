"""Searching and sampling. What the search kernel cannot settle is found by a `Reach`."""

import os
from datetime import date, timedelta
from numbers import Number

import numpy as np

from .._input.times import ATTOSECONDS, unit_of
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
from .farthest cimport Reach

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


cdef cnp.dtype FLOAT64 = np.dtype(np.float64), INT64 = np.dtype(np.int64)
cdef cnp.dtype UINT64 = np.dtype(np.uint64)
cdef object empty_array = np.empty
cdef int64_t FROM_THE_START = 0


cdef cnp.dtype kernel_dtype(Items items):
    """Return the type of the targets that the search kernel takes, or None if there is none."""
    store = items.current()
    if not store.has_search:
        return None
    cdef cnp.dtype dtype = store.dtype
    if dtype.kind in b"mM":
        return dtype
    return FLOAT64 if dtype.kind == c"f" else UINT64 if dtype.kind == c"u" else INT64


cdef int check_method_works(Items items, str method) except -1:
    store = items.current()
    check_searchable(items.operation, store.dtype, store.item_shape, method)
    return 0


cdef bint may_have_rounded(target, cnp.dtype dtype, const char* numbers, int64_t count) except -1:
    """Say whether some targets may be large integers that were read as floats."""
    cdef int64_t i
    if dtype.kind != c"f" or isinstance(target, float):
        return False
    if isinstance(target, cnp.ndarray) and (<cnp.ndarray>target).descr.kind == c"f":
        return False
    for i in range(count):
        if 2.0**53 <= fabs((<double*>numbers)[i]) < INFINITY:
            return True
    return False


cdef object search_fast(Items items, cnp.dtype dtype, target, start, stop):
    """Return what the kernel finds for ordinary arguments, or None if it cannot find it all."""
    cdef int64_t first, found, word, i, size = items.store.size
    cdef bint has_one_start = read_integer(start, &first)
    if has_one_start and not 0 <= first <= size:
        return None
    cdef int64_t end = stop if has_one_start else size
    if has_one_start and read_into(target, dtype, (), <char*>&word):
        if may_have_rounded(target, dtype, <char*>&word, 1):
            return None
        undecided = items.store.search(Search(<char*>&word, &first, 0, 1, &found, &end))
        return None if undecided else found
    cdef cnp.ndarray targets = fast_values(target, dtype)
    if targets is None or may_have_rounded(target, dtype, data_of(targets), targets.size):
        return None
    if has_one_start:
        return search_many(items, targets, &first, &end, 0)
    if fast_positions(start) is None:
        return None
    cdef Ranges ranges = Ranges(start, stop, shape_of(targets))
    for i in range(ranges.count):
        if not 0 <= int64s(ranges.starts)[i] <= size:
            ranges.refuse(size)
    targets = broadcast_to(targets, ranges.shape)
    starts, stops = int64s(ranges.starts), int64s(ranges.stops)
    return search_many(items, targets, starts, stops, 1) if ranges.shape else None


cdef cnp.ndarray search_many(
    Items items, cnp.ndarray targets, const int64_t* starts, const int64_t* stops, int64_t stride
):
    """Return a position for each target, or None if the kernel leaves any undecided."""
    cdef cnp.ndarray found = cnp.PyArray_EMPTY(targets.ndim, targets.shape, cnp.NPY_INT64, 0)
    cdef int64_t count = cnp.PyArray_SIZE(found)
    cdef Search job = Search(data_of(targets), starts, stride, count, int64s(found), stops)
    return None if items.store.search(job) else found


@cython.final
@cython.internal
cdef class ByTarget(Reach):
    """A search of any store, by totals that are Python's objects. Hold the lock."""

    cdef object target
    cdef bint as_numbers  # whether times are compared as attoseconds
    cdef object unit  # the attoseconds in the unit of the store's times, if that is fixed

    def __cinit__(self, Items items not None, bint targets_are_times):
        self.items, dtype = items, items.store.total_dtype
        self.as_numbers = targets_are_times or dtype.kind in b"mM"
        if dtype.kind in b"mM" and np.datetime_data(dtype)[0] in ATTOSECONDS:
            self.unit = unit_of(dtype)

    cdef object total(self, int64_t start, int64_t stop):
        """A sum of weights that does not fit is given as inf."""
        try:
            total = settled(self.items, self.items.store.query(start, stop, 0), start, stop)
        except OverflowError:
            return INFINITY
        return self.comparable(total)

    cdef bint fails_on_overflow(self) except -1:
        return self.target < self.least_overflow()

    cdef object least_overflow(self):
        kind = self.items.store.total_dtype.kind
        return (2**53 if kind == c"f" else 2**64 if kind == c"u" else 2**63) * (self.unit or 1)

    cdef object comparable(self, total):
        """Return None for a total that is missing."""
        if self.unit is not None:
            count = cnp.get_datetime64_value(total)
            return None if count == INT64_MIN else self.unit * count
        total = as_number(total) if self.as_numbers else total
        return None if total != total else total

    cdef bint holds(self, total, int64_t start, int64_t stop) except -1:
        total = self.comparable(total)
        if total is None:
            return self.items.skipna
        return not (total < self.target if self.items.extreme < 0 else total > self.target)

    cdef int64_t first_passing(self, int64_t start, int64_t size, target) except -1:
        """Return where the running total passes the target, or a missing value spreads to it."""
        self.target = target
        return self.farthest(start, size)

    cdef int64_t find(self, given, int64_t start, int64_t size) except -1:
        """Only the items before `size` are looked at."""
        cdef int64_t found
        PyErr_CheckSignals()
        if self.unit and isinstance(given, cnp.generic) and given.dtype.str[-1] == "8":
            given = given.astype(self.items.store.total_dtype)  # a duration with no unit
        target = as_number(given) if self.as_numbers else given
        is_bad = target != target or target == -INFINITY
        if not self.items.extreme and (is_bad or target < target * 0):
            raise ValueError(f"a sum search needs targets from 0 up, not {given}")
        if target != target or start == size:
            return size
        if not self.items.extreme:
            return self.find_weight(target, start, size)
        found = self.first_passing(start, size, target)
        if found < size and self.total(found, found + 1) is None:
            raise missing_error(f"position {found}", found)
        return found

    cdef int64_t find_weight(self, target, int64_t start, int64_t size) except -1:
        is_of_integers = self.items.store.is_checked and self.items.guard is None
        if is_of_integers and target >= self.least_overflow() * (size - start):
            return size
        whole = self.total(start, size)
        if whole is None or not whole > target:
            return size
        cdef int64_t found = min(self.first_passing(start, size, target), size - 1)
        if self.total(found, found + 1):
            return found
        # Rounding can make a sum grow at a zero. Take the next weight, or else the one before.
        if self.total(found, size):
            return self.first_passing(found, size, target * 0)
        self.target = target * 0
        return self.bisect(size, found, start) - 1


cdef bint is_comparable(Items items, target) except -1:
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


cdef object search_slowly(Items items, target, start, stop=None, bint uses_kernel=True):
    """Without the kernel, no item outside a search's range is looked at. Hold the lock."""
    cdef int64_t first, q
    stop = items.store.size if stop is None else stop
    if isinstance(target, cnp.generic) and target.dtype.kind in "iuf":
        target = target.item()  # Python's numbers compare exactly
    if read_integer(start, &first) and 0 <= first <= items.store.size:
        if is_comparable(items, target):
            return ByTarget(items, False).find(target, first, stop)
    targets, starts, shape = read_targets(items.operation, items.store.size, target, start)
    found = np.full(len(targets), -1, INT64)
    uses_kernel = uses_kernel and kernel_dtype(items) is not None
    exact = in_kernel_type(targets, items.operation) if uses_kernel else None
    if exact is not None:
        job = Search(data_of(exact), int64s(starts), 1, len(found), int64s(found), NULL)
        items.store.search(job)
    cdef ByTarget searcher = ByTarget(items, targets.dtype.kind in "mM")
    undecided, stops = np.flatnonzero(found < 0), np.broadcast_to(stop, shape).flat
    left = targets[undecided]
    for q, one in zip(undecided.tolist(), left if left.dtype.kind in "mM" else left.tolist()):
        int64s(found)[q] = searcher.find(one, int64s(starts)[q], stops[q])
    return found.reshape(shape) if shape else int64s(found)[0]


cdef object search(Items items, target, start, stop=None):
    """See `RangeArray.search`. Given stops, which have the starts' shape, a result from its stop on
    says only that nothing passes before that."""
    check_paired(target, start)
    items.lock.enter(False)
    try:
        dtype = kernel_dtype(items)
        if dtype is None:
            check_method_works(items, "search")
        if not items.extreme:
            items.check_weights()
        stop = items.store.size if stop is None else stop
        is_usual = dtype is not None and not items.is_zoned
        found = search_fast(items, dtype, target, start, stop) if is_usual else None
        return search_slowly(items, target, start, stop) if found is None else found
    finally:
        items.lock.leave()


# ---- Sampling

# To seed a generator takes longer than a search, so the calls that bring none share one.
cdef list unseeded = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=unseeded.clear)


cdef object as_generator(rng):
    if rng is not None:
        return rng if type(rng) is np.random.Generator else np.random.default_rng(rng)
    if not unseeded:
        unseeded.append(np.random.default_rng())
    return unseeded[0]


cdef cnp.ndarray draw_targets(total, cnp.dtype dtype, size, generator):
    """Return targets that are uniform below a total: those of `draws.draw_targets`."""
    cdef cnp.ndarray targets = empty_array(() if size is None else size, dtype)
    cdef int64_t i, count = cnp.PyArray_SIZE(targets)
    cdef double* reals = <double*>data_of(targets)
    cdef double whole = total, highest = nextafter(whole, 0)
    bit_generator = generator.bit_generator
    cdef bitgen_t* bits = <bitgen_t*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
    with bit_generator.lock:
        if dtype.kind != c"f":
            draw_below(bits, total, count, <uint64_t*>reals)
        else:
            for i in range(count):
                reals[i] = min(bits.next_double(bits.state) * whole, highest)
    return targets


cdef object draw(Items items, total, size, generator):
    """Draw with replacement. Hold the lock."""
    dtype = kernel_dtype(items)
    # A subclass of Generator may draw in its own way.
    is_usual = dtype is not None and dtype.kind != c"m" and type(generator) is np.random.Generator
    if not is_usual or not 0 < total < INFINITY:
        return search_slowly(items, draws.draw_targets(total, size, generator), 0)
    targets = draw_targets(total, dtype, size, generator)
    found = search_many(items, targets, &FROM_THE_START, NULL, 0)
    if found is None:
        return search_slowly(items, targets, 0)
    return found if found.ndim else int64s(found)[0]


cdef cnp.ndarray draw_distinct(Items items, total, size, generator):
    """Draw without replacement. Hold the lock.

    To drop the repeats from draws with replacement gives just that. Once that has wasted as many
    draws as are wanted, the rest come from between the positions that are taken.
    """
    asked = size if type(size) is int else empty_array(size, "V0").size  # which takes no memory
    if asked > items.store.size:
        raise draws.too_few_error(asked, items.store.size)
    cdef cnp.ndarray taken = empty_array(size, INT64), drawn
    cdef int64_t count = 0, wanted = cnp.PyArray_SIZE(taken), tries = 2 * wanted + 16
    cdef int64_t i
    cdef unordered_set[int64_t] seen
    reserve(seen, wanted)
    while count < wanted:
        if tries > 0 and total != 0:
            tries -= wanted - count + 1
            drawn = draw(items, total, wanted - count, generator)
        else:
            drawn = draws.draw_between(
                taken.reshape(-1)[:count], wanted, items.store.size,
                lambda starts, stops: query(items, starts, stops, ..., None, 1, 0),
                lambda targets, starts: search(items, targets, starts), generator,
            )
        if cnp.PyArray_SIZE(drawn) > wanted - count:
            raise ValueError("rng gave more numbers than it was asked for")
        for i in range(cnp.PyArray_SIZE(drawn)):
            if seen.insert(int64s(drawn)[i]).second:
                int64s(taken)[count] = int64s(drawn)[i]
                count += 1
    return taken


cdef object sample(Items items, size, rng, replace):
    """See `RangeArray.sample`."""
    if kernel_dtype(items) is None or "sample" not in items.operation.row.works:
        check_method_works(items, "sample")
    if not isinstance(replace, (bool, np.bool_)):
        raise TypeError(f"replace must be True or False, not {type(replace).__name__}")
    generator = as_generator(rng)
    items.lock.enter(False)
    try:
        items.check_weights()
        total = query_one(items, 0, items.store.size, ..., 0)
        if replace or size is None:
            return draw(items, total, size, generator)
        return draw_distinct(items, total, size, generator)
    finally:
        items.lock.leave()
