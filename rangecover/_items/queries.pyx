"""Answers one range or a batch of them, from the user's arguments to the user's results.

A store gives a *total* for each range. Three things can lie between that and the *result*.

1. A checked kernel writes a *sentinel* for a total that may not fit. To *settle* it is to find the
   true total from the items, or to raise OverflowError: see _operations/overflow.py.
2. The range may have no result, and then gives a substitute: see empty_ranges.pyx.
3. Some operations *finish* their totals in Python: see results.py.

For most queries none of these applies, and the total is the result.
"""

import numpy as np

from .._input.casts import cast
from .._input.checks import as_integers, check_out, check_ranges, flat_positions, range_error
from .._operations.overflow import in_slabs, overflow_error, settle
from .results import for_batch, for_range, nat_for_nan

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy
from libcpp cimport bool
from libcpp.atomic cimport atomic, memory_order_relaxed

from .._input.fast_path cimport (
    broadcast_to, data_of, has_shape, int64s, fast_positions, read_integer, shape_of, to_python
)
from .._input.pairing cimport check_paired
from .._operations.ddof cimport check_ddof
from .._stores.kernels cimport BAD_RANGE, is_range, read_once
from .._stores.store cimport Unsettled, Scalar, Store, sign_bit
from .._threads.sharing cimport LIGHT_CHUNK, share_work
from .._threads.watch cimport Watch
from .empty_ranges cimport find_filler, for_empty, is_all_skipped
from .items cimport Items
from .optimistic cimport read_current_total, total_to_python

cnp.import_array()

# C variables, which are faster to reach than NumPy's attributes.
cdef object np_broadcast = np.broadcast
cdef object np_empty = np.empty

# The rough time of a pass that only looks at the ends of a range.
cdef double NANOSECONDS_PER_LOOK = 0.7


cdef object query(Items items, start, stop, default, out, int workers, ddof):
    """See `RangeArray.query`. `workers` is from `read_workers`."""
    cdef int64_t first, end
    if type(ddof) is not int or ddof != 0:
        ddof = check_ddof(ddof, items.operation.row)
    if stop is None:
        stop = items.current().size
    if items.gives_times and isinstance(default, (float, cnp.floating)):
        default = nat_for_nan(items.operation, default)
    if out is None and read_integer(start, &first) and read_integer(stop, &end):
        return query_one(items, first, end, default, ddof)

    cdef Batch batch = Batch(start, stop, ())
    if out is None and not batch.shape:  # two integers in another form, such as arrays with no axis
        check_ranges(batch.given_starts, batch.given_stops, items.current().size)
        return query_one(items, int64s(batch.starts)[0], int64s(batch.stops)[0], default, ddof)
    batch.items = items
    batch.ddof = ddof
    batch.workers = workers
    return batch.answer(default, out)


# ---- One range


cdef object query_one(Items items, int64_t start, int64_t stop, default, ddof):
    """Return the result of one range, which may be bad or empty. The ddof has been checked."""
    cdef Scalar number
    if read_current_total(items, start, stop, ddof, &number):
        total = total_to_python(items, &number)
    else:
        total = total_under_lock(items, start, stop, ddof)
    if start == stop or is_nothing(items, total):
        return for_empty(items.operation, start, stop, default)
    return finished(items, total, start, stop, default, ddof)


cdef inline object total_under_lock(Items items, int64_t start, int64_t stop, double ddof):
    """Return the settled total of a range, or None if it is empty. Raise if it is bad."""
    items.lock.enter(write=False)
    try:
        if not is_range(start, stop, items.store.size):
            raise range_error(start, stop, items.store.size)
        if start == stop:
            return None
        return settled(items, items.store.query(start, stop, ddof), start, stop)
    finally:
        items.lock.leave()


cdef object settled(Items items, total, int64_t start, int64_t stop):
    """Return the true total of a range, given what `Store.query` gave for it. Hold the lock."""
    if type(total) is not Unsettled:
        return total
    cdef cnp.ndarray totals = (<Unsettled>total).totals
    settle_range(items, totals, start, stop, index=())
    if totals.ndim > 0:
        return totals
    return to_python(totals.descr, data_of(totals))


cdef int settle_range(
    Items items, cnp.ndarray totals, int64_t start, int64_t stop, tuple index
) except -1:
    """Replace the sentinels among one range's totals by the true ones, or raise. Hold the lock.

    `index` says where the range is in its batch, for the error.
    """
    if not settle(items.operation, totals, lambda: in_slabs(items.store.items_in(start, stop))):
        raise overflow_error(items.operation, start, stop, index)
    return 0


cdef bint is_nothing(Items items, total) except -1:
    """As `is_all_skipped`, but with no look at the operation where the answer is plainly no."""
    if items.is_compiled or not items.skipna:
        return False
    return is_all_skipped(items.operation, total)


cdef object finished(Items items, total, int64_t start, int64_t stop, default, ddof):
    """Return the result of a range, given its settled total, which must hold some item."""
    if not items.is_compiled and (items.operation.finish is not None or items.shows_zone):
        return for_range(items.operation, total, start, stop, default, ddof)
    if not items.may_find_nothing:
        return total
    # The total is a position, or a row of them. It is -1 where every value is missing.
    if type(total) is int:
        return total if total >= 0 else for_empty(items.operation, start, stop, default)
    if any_negative(total):
        return for_range(items.operation, total, start, stop, default, ddof)
    return total


cdef bint any_negative(cnp.ndarray positions) noexcept:
    cdef int64_t signs = 0
    cdef int64_t i
    for i in range(cnp.PyArray_SIZE(positions)):
        signs |= int64s(positions)[i]
    return signs < 0


# ---- The argument `out`


cdef inline bint is_writable_array(out, tuple shape) except -1:
    return isinstance(out, cnp.ndarray) and has_shape(out, shape) and cnp.PyArray_ISWRITEABLE(out)


cdef bint overlap(cnp.ndarray left, cnp.ndarray right) noexcept:
    """Say whether two contiguous arrays share memory."""
    cdef const char* left_end = data_of(left) + cnp.PyArray_NBYTES(left)
    cdef const char* right_end = data_of(right) + cnp.PyArray_NBYTES(right)
    return data_of(left) < right_end and data_of(right) < left_end


cdef bint can_hold(cnp.dtype out_dtype, cnp.dtype result_dtype) except -1:
    """Say whether `out` may have a dtype. Floats may round to a smaller type of their kind."""
    if out_dtype.kind in b"SU":
        return False
    if out_dtype.kind == result_dtype.kind and out_dtype.kind in b"fc":
        return True
    return cnp.PyArray_CanCastTo(result_dtype, out_dtype)


cdef object copy_into(cnp.ndarray out, cnp.ndarray results):
    """Copy results into the user's `out`, which has their shape, and return it."""
    if not can_hold(out.descr, results.descr):
        raise TypeError(f"out has dtype {out.dtype}, which cannot hold results of {results.dtype}")
    if out.descr.kind in b"mMO" and not cnp.PyArray_EquivTypes(out.descr, results.descr):
        results = cast(results, out.descr)
    out[...] = results
    return out


# ---- A batch


cdef cnp.ndarray broadcast_positions(cnp.ndarray plain, integers, tuple shape):
    """Return some integers as contiguous int64. `plain` is what `fast_positions` made of them."""
    if plain is None:
        return flat_positions(integers, shape)
    return broadcast_to(plain, shape)


@cython.no_gc_clear
cdef class Ranges:
    """The user's starts and stops, broadcast against one another and against a further shape.

    They are known to be integers, but not to be valid ranges. They may be the user's own arrays,
    which another thread can change, so whoever uses a range must check it first.
    """

    def __cinit__(self, start, stop, tuple shape):
        check_paired(start, stop)
        plain_starts = fast_positions(start)
        plain_stops = fast_positions(stop)
        self.given_starts = as_integers(start, "start") if plain_starts is None else plain_starts
        self.given_stops = as_integers(stop, "stop") if plain_stops is None else plain_stops

        self.shape = shape_of(self.given_starts)
        if shape and (shape != self.shape or not has_shape(self.given_stops, shape)):
            shaped = np_empty(shape, "V0")  # this takes no memory
            self.shape = np_broadcast(self.given_starts, self.given_stops, shaped).shape
        elif not has_shape(self.given_stops, self.shape):
            self.shape = np_broadcast(self.given_starts, self.given_stops).shape

        self.starts = broadcast_positions(plain_starts, self.given_starts, self.shape)
        self.stops = broadcast_positions(plain_stops, self.given_stops, self.shape)
        self.count = cnp.PyArray_SIZE(self.starts)

    cdef int refuse(self, int64_t size) except -1:
        """Raise the error for the first bad range, once a bad one has been met."""
        check_ranges(self.given_starts, self.given_stops, size)
        raise IndexError("the positions changed while they were being read")


# The search for a range that is bad or too short, as the threads that share it see it.
cdef cppclass RangeCheck:
    const uint64_t* starts
    const uint64_t* stops
    uint64_t size
    uint64_t least_length
    atomic[bool] has_failed


cdef void check_chunk(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef RangeCheck* check = <RangeCheck*>context
    cdef const uint64_t* starts = check.starts
    cdef const uint64_t* stops = check.stops
    cdef uint64_t signs = 0
    cdef uint64_t spare_length
    cdef int64_t q
    # None of four numbers may be negative. With no branch, this becomes a vector loop.
    for q in range(first, end):
        spare_length = stops[q] - starts[q] - check.least_length
        signs |= starts[q] | stops[q] | spare_length | (check.size - stops[q])
    if sign_bit(signs):
        check.has_failed.store(True)


# The arguments of `Batch.fill`, for the threads that share it.
ctypedef struct Fill:
    const int64_t* starts
    const int64_t* stops
    char* totals
    const char* filler
    int64_t row_bytes
    int64_t position_count  # of the positions in a row that may be -1


cdef void fill_chunk(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef Fill fill = (<Fill*>context)[0]
    cdef char* row
    cdef int64_t q, column
    for q in range(first, end):
        row = fill.totals + q * fill.row_bytes
        if fill.starts[q] == fill.stops[q]:
            memcpy(row, fill.filler, fill.row_bytes)
            continue
        for column in range(fill.position_count):
            if (<int64_t*>row)[column] < 0:
                (<int64_t*>row)[column] = (<const int64_t*>fill.filler)[column]


@cython.final
@cython.internal
@cython.no_gc_clear
cdef class Batch(Ranges):
    """The queries of one call."""

    cdef Items items
    cdef object ddof
    cdef int workers

    cdef object answer(self, default, out):
        """Return the results, in `out` unless that is None."""
        cdef Items items = self.items
        cdef tuple shape = self.shape + items.result_shape
        if out is not None and not is_writable_array(out, shape):
            check_out(out, shape)

        # The filler is the substitute for a range with no result, if it has the totals' dtype.
        cdef cnp.ndarray filler = None
        if items.is_compiled:
            filler = find_filler(items.operation, default)
        cdef bint has_filler = filler is not None
        # If the results keep the totals' dtype, the kernels can write them where they will stay.
        cdef bint keeps_dtype = items.is_compiled and (has_filler or default is ...)

        cdef cnp.ndarray totals
        cdef int64_t empty_count
        items.lock.enter(write=False)
        try:
            if keeps_dtype and out is not None and self.may_write_into(out, has_filler):
                totals = out
            else:
                totals = np_empty(self.shape + items.store.total_shape, items.total_dtype)
            empty_count = self.write_totals(totals)
            if items.store.has_sentinels(data_of(totals), cnp.PyArray_SIZE(totals)):
                self.settle_all(totals)
        finally:
            items.lock.leave()

        results = totals
        if not keeps_dtype or not self.try_fill(totals, empty_count, filler):
            results = self.finish_in_python(totals, empty_count, default)
        if out is None or out is results:
            return results
        return copy_into(out, results)

    # ---- Writing straight into `out`. An error must leave `out` untouched. Hold the lock.

    cdef bint may_write_into(self, cnp.ndarray out, bint has_filler) except -1:
        """Say whether the kernels can write into `out`, and no error can come after that."""
        if not cnp.PyArray_CheckExact(out) or not cnp.PyArray_ISCARRAY(out):
            return False
        if not cnp.PyArray_EquivTypes(out.descr, self.items.total_dtype):
            return False
        if overlap(out, self.starts) or overlap(out, self.stops):
            return False
        if self.items.store.is_checked:
            return False
        if has_filler:
            return self.are_all_valid(least_length=0)
        return not self.items.may_find_nothing and self.are_all_valid(least_length=1)

    cdef bint are_all_valid(self, uint64_t least_length) except -1:
        """Say whether every range lies inside the array, and has at least a certain length."""
        cdef RangeCheck check
        check.starts = <uint64_t*>int64s(self.starts)
        check.stops = <uint64_t*>int64s(self.stops)
        check.size = self.items.store.size
        check.least_length = least_length
        check.has_failed.store(False, memory_order_relaxed)
        cdef double nanoseconds = self.count * NANOSECONDS_PER_LOOK
        share_work(check_chunk, &check, self.count, LIGHT_CHUNK, self.workers, nanoseconds)
        return not check.has_failed.load()

    # ---- The totals. Hold the lock.

    cdef int64_t write_totals(self, cnp.ndarray totals) except -1:
        """Write a total for each range, and return how many are empty. Raise if one is bad."""
        cdef Store store = self.items.store
        cdef int64_t outcome = store.query_batch(
            int64s(self.starts), int64s(self.stops), self.count, self.ddof, data_of(totals),
            self.workers,
        )
        if outcome == BAD_RANGE:
            self.refuse(store.size)
        return outcome

    cdef int settle_all(self, cnp.ndarray totals) except -1:
        """Replace every sentinel among the totals by the true total, or raise."""
        cdef Store store = self.items.store
        cdef int64_t width = cnp.PyArray_SIZE(totals) // self.count
        cdef int64_t row_bytes = width * store.total_number_bytes
        cdef int64_t q, start, stop
        rows = totals.reshape(self.count, width)
        for q in range(self.count):
            if not store.has_sentinels(data_of(totals) + q * row_bytes, width):
                continue
            start = read_once(int64s(self.starts) + q)
            stop = read_once(int64s(self.stops) + q)
            if not is_range(start, stop, store.size):
                self.refuse(store.size)
            if start < stop:  # the total of an empty range is garbage, and may look like a sentinel
                index = tuple(map(int, np.unravel_index(q, self.shape)))
                settle_range(self.items, rows[q], start, stop, index)
        return 0

    # ---- From totals to results

    cdef bint try_fill(self, cnp.ndarray totals, int64_t empty_count, cnp.ndarray filler) except -1:
        """Put the filler wherever a result is lacking. Return False if one is, and it is None."""
        if empty_count == 0 and not (self.items.may_find_nothing and any_negative(totals)):
            return True
        if filler is None:
            return False
        self.fill(totals, broadcast_to(filler, self.items.result_shape))
        return True

    cdef int fill(self, cnp.ndarray totals, cnp.ndarray filler) except -1:
        """Put a filler of one result's shape at each empty range, and at each position of -1."""
        cdef Fill fill = Fill(
            starts=int64s(self.starts),
            stops=int64s(self.stops),
            totals=data_of(totals),
            filler=data_of(filler),
            row_bytes=cnp.PyArray_NBYTES(filler),
            position_count=cnp.PyArray_SIZE(filler) if self.items.may_find_nothing else 0,
        )
        cdef double nanoseconds = self.count * NANOSECONDS_PER_LOOK
        return share_work(fill_chunk, &fill, self.count, LIGHT_CHUNK, self.workers, nanoseconds)

    cdef cnp.ndarray finish_in_python(self, cnp.ndarray totals, int64_t empty_count, default):
        return for_batch(
            self.items.operation,
            totals.reshape(self.count, *self.items.current().total_shape),
            self.starts.reshape(-1),
            self.stops.reshape(-1),
            some_empty=empty_count > 0,
            shape=self.shape,
            default=default,
            ddof=self.ddof,
        )
