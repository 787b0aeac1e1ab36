"""Answers one range or a batch of them, from checked arguments to the results that users get."""

from functools import partial

import numpy as np

from .._input.casts import cast
from .._input.checks import (
    as_integers, check_out, check_ranges, flat_positions, range_error
)
from .._operations.overflow import in_slabs, overflow_error, settle
from .._threads.workers import LEAST_SHARE, count_workers, in_parallel
from .results import for_batch, for_range, own_default

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy
from libcpp cimport bool
from libcpp.atomic cimport atomic

from .._input.fast_path cimport (
    broadcast_to, data_of, has_shape, int64s, fast_positions, read_integer, shape_of, to_python
)
from .._input.pairing cimport check_paired
from .._operations.ddof cimport check_ddof
from .._stores.kernels cimport BAD_RANGE, is_range, read_once
from .._stores.store cimport Marked, Scalar, Store, release_gil, take_gil
from .._threads.watch cimport Watch
from .empty_ranges cimport find_filler, for_empty, is_all_skipped
from .items cimport Items
from .optimistic cimport read_current_total, total_to_python

cnp.import_array()

cdef object broadcast = np.broadcast, empty_array = np.empty


cdef object query(Items items, start, stop, default, out, workers, ddof):
    """See `RangeArray.query`."""
    cdef int64_t first, end, threads
    if not read_integer(workers, &threads) or threads < 1 and threads != -1:
        threads = count_workers(workers)
    if type(ddof) is not int or ddof != 0:
        ddof = check_ddof(ddof, items.operation.row)
    if stop is None:
        stop = items.current().size
    if items.gives_times and isinstance(default, (float, cnp.floating)):
        default = own_default(items.operation, default)
    if out is None and read_integer(start, &first) and read_integer(stop, &end):
        return query_one(items, first, end, default, ddof)
    cdef Batch batch = Batch(start, stop, ())
    batch.items, batch.ddof = items, ddof
    if out is None and not batch.shape:
        check_ranges(batch.given_starts, batch.given_stops, items.current().size)
        return query_one(items, int64s(batch.starts)[0], int64s(batch.stops)[0], default, ddof)
    return batch.answer(default, out, threads)


cdef object query_one(Items items, int64_t start, int64_t stop, default, ddof):
    cdef Scalar number
    if read_current_total(items, start, stop, ddof, &number):
        total = total_to_python(items, &number)
    else:
        items.lock.enter(False)
        try:
            if not is_range(start, stop, items.store.size):
                raise range_error(start, stop, items.store.size)
            total = items.store.query(start, stop, ddof) if start < stop else None
            if type(total) is Marked:
                total = settled(items, total, start, stop)
        finally:
            items.lock.leave()
    if start == stop or is_nothing(items, total):
        return for_empty(items.operation, start, stop, default)
    return finished(items, total, start, stop, default, ddof)


cdef int settle_range(
    Items items, cnp.ndarray totals, int64_t start, int64_t stop, tuple index
) except -1:
    """Put the true totals of a range in the place of its marks, or raise. Hold the lock."""
    if not settle(items.operation, totals, lambda: in_slabs(items.store.items_in(start, stop))):
        raise overflow_error(items.operation, start, stop, index)
    return 0


cdef object settled(Items items, total, int64_t start, int64_t stop):
    """Return a store's total as it is, or the true one if it is `Marked`. Hold the lock."""
    if type(total) is not Marked:
        return total
    totals = (<Marked>total).totals
    settle_range(items, totals, start, stop, ())
    return totals if totals.ndim else to_python(totals.descr, data_of(totals))


cdef bint is_nothing(Items items, total) except -1:
    return not items.is_compiled and items.skipna and is_all_skipped(items.operation, total)


cdef object finished(Items items, total, int64_t start, int64_t stop, default, ddof):
    """Return the result of a range that counts as not empty, given its total from the store."""
    if not items.is_compiled and (items.operation.finish is not None or items.shows_zone):
        return for_range(items.operation, total, start, stop, default, ddof)
    if not items.may_find_nothing or not (total < 0 if type(total) is int else any_negative(total)):
        return total
    if type(total) is int:
        return for_empty(items.operation, start, stop, default)
    return for_range(items.operation, total, start, stop, default, ddof)


cdef bint any_negative(cnp.ndarray positions) noexcept:
    cdef int64_t i, signs = 0
    for i in range(cnp.PyArray_SIZE(positions)):
        signs |= int64s(positions)[i]
    return signs < 0


cdef bint overlap(cnp.ndarray one, cnp.ndarray other) noexcept:
    """Say whether two contiguous arrays share memory."""
    return (
        data_of(one) < data_of(other) + cnp.PyArray_NBYTES(other)
        and data_of(other) < data_of(one) + cnp.PyArray_NBYTES(one)
    )


cdef object copy_into(cnp.ndarray out, cnp.ndarray results):
    narrower_float = out.descr.kind == results.descr.kind and out.descr.kind in b"fc"
    fits = narrower_float or cnp.PyArray_CanCastTo(results.descr, out.descr)
    if out.descr.kind in b"SU" or not fits:
        raise TypeError(f"out has dtype {out.dtype}, which cannot hold results of {results.dtype}")
    if out.descr.kind in b"mMO" and not cnp.PyArray_EquivTypes(out.descr, results.descr):
        results = cast(results, out.descr)
    out[...] = results
    return out


@cython.no_gc_clear
cdef class Ranges:
    """Many ranges, broadcast against one another and against some shape. They are not checked."""

    def __cinit__(self, start, stop, tuple shape):
        check_paired(start, stop)
        starts, stops = fast_positions(start), fast_positions(stop)
        self.given_starts = as_integers(start, "start") if starts is None else starts
        self.given_stops = as_integers(stop, "stop") if stops is None else stops
        self.shape = shape_of(self.given_starts)
        if not has_shape(self.given_stops, self.shape) or shape and shape != self.shape:
            others = [empty_array(shape, "V0")] if shape else []  # which takes no memory
            self.shape = broadcast(self.given_starts, self.given_stops, *others).shape
        self.starts = self.broadcast(starts, self.given_starts)
        self.stops = self.broadcast(stops, self.given_stops)
        self.count = cnp.PyArray_SIZE(self.starts)

    cdef cnp.ndarray broadcast(self, cnp.ndarray plain, given):
        if plain is None:
            return flat_positions(given, self.shape)
        return broadcast_to(plain, self.shape)

    cdef int refuse(self, int64_t size) except -1:
        """Raise the error for a range that was found to be bad."""
        check_ranges(self.given_starts, self.given_stops, size)
        raise IndexError("the positions changed while they were being read")


@cython.final
@cython.internal
@cython.no_gc_clear
cdef class Batch(Ranges):
    """The queries of one call."""

    cdef Items items
    cdef object ddof
    cdef atomic[bool] cancelled

    cdef object answer(self, default, out, int64_t threads):
        cdef Items items = self.items
        cdef tuple shape = self.shape + items.result_shape
        if out is not None and not (
            isinstance(out, cnp.ndarray) and has_shape(out, shape) and cnp.PyArray_ISWRITEABLE(out)
        ):
            check_out(out, shape)
        filler = find_filler(items.operation, default) if items.is_compiled else None
        # Whether the results keep their dtype, so that the kernels can write them where they stay.
        cdef bint is_final = items.is_compiled and (filler is not None or default is ...)
        cdef cnp.ndarray totals
        cdef int64_t empty
        items.lock.enter(False)
        try:
            if is_final and out is not None and self.may_write_into(out, filler is not None):
                totals = out
            else:
                totals = empty_array(self.shape + items.store.total_shape, items.store.total_dtype)
            empty = self.run(totals, threads)
            if items.store.has_marks(data_of(totals), cnp.PyArray_SIZE(totals)):
                self.settle_all(totals)
        finally:
            items.lock.leave()
        # The filler takes the place of each result that the kernels could not give.
        unanswered = empty > 0 or (is_final and items.may_find_nothing and any_negative(totals))
        if is_final and unanswered and filler is not None:
            self.fill(totals, broadcast_to(filler, items.result_shape))
        elif not is_final or unanswered:
            totals = for_batch(
                items.operation, totals.reshape(self.count, *items.current().total_shape),
                self.starts.reshape(-1), self.stops.reshape(-1), empty > 0, self.shape, default,
                self.ddof,
            )
        return totals if out is None or out is totals else copy_into(out, totals)

    cdef bint may_write_into(self, cnp.ndarray out, bint has_filler) noexcept:
        """Say whether the kernels can write straight into `out`, with no error to come."""
        if (
            not cnp.PyArray_CheckExact(out) or not cnp.PyArray_ISCARRAY(out)
            or not cnp.PyArray_EquivTypes(out.descr, self.items.store.total_dtype)
            or overlap(out, self.starts) or overlap(out, self.stops)
            or self.items.may_find_nothing and not has_filler or self.items.store.is_checked
        ):
            return False
        cdef const uint64_t* starts = <uint64_t*>int64s(self.starts)
        cdef const uint64_t* stops = <uint64_t*>int64s(self.stops)
        cdef uint64_t size = self.items.store.size, shortest = not has_filler, signs = 0
        cdef int64_t q, count = self.count
        released = release_gil(count // 16)
        # With no branch, this is a vector loop. The top bit is the sign.
        for q in range(count):
            signs |= starts[q] | stops[q] | (stops[q] - starts[q] - shortest) | (size - stops[q])
        take_gil(released)
        return signs >> 63 == 0

    cdef int64_t run(self, cnp.ndarray totals, int64_t threads) except -1:
        """Write a total for each range, and return the number of empty ranges."""
        cdef int64_t empty
        if threads == 1 or totals.descr.kind == c"O" or self.count < 2 * LEAST_SHARE:
            empty = self.run_share(totals, 0, self.count)
        else:
            job = partial(self.help_with, totals)
            counts = in_parallel(job, self.cancel, self.count, count_workers(threads))
            empty = BAD_RANGE if BAD_RANGE in counts else sum(counts)
        if empty == BAD_RANGE:
            self.refuse(self.items.store.size)
        return empty

    cdef int64_t run_share(self, cnp.ndarray totals, int64_t first, int64_t end) except -1:
        cdef Store store = self.items.store
        cdef int64_t width = cnp.PyArray_NBYTES(totals) // max(self.count, 1)
        cdef char* out = data_of(totals) + first * width
        cdef Watch watch = Watch(store.cost)
        watch.cancelled = &self.cancelled
        starts, stops = int64s(self.starts) + first, int64s(self.stops) + first
        return store.query_batch(starts, stops, end - first, self.ddof, out, watch)

    cdef int settle_all(self, cnp.ndarray totals) except -1:
        cdef Store store = self.items.store
        cdef int64_t q, start, stop, width = cnp.PyArray_SIZE(totals) // self.count
        rows = totals.reshape(self.count, width)
        for q in range(self.count):
            if not store.has_marks(data_of(totals) + q * width * store.total_bytes, width):
                continue
            start = read_once(int64s(self.starts) + q)
            stop = read_once(int64s(self.stops) + q)
            if not is_range(start, stop, store.size):
                self.refuse(store.size)
            if start < stop:  # else the kernel has written anything
                index = tuple(map(int, np.unravel_index(q, self.shape)))
                settle_range(self.items, rows[q], start, stop, index)
        return 0

    def cancel(self):
        self.cancelled.store(True)

    def help_with(self, cnp.ndarray totals, first, end):
        """Answer a share, in the thread that has entered the lock or in one of its own."""
        self.items.lock.join()
        try:
            return self.run_share(totals, first, end)
        finally:
            self.items.lock.leave()

    cdef void fill(self, cnp.ndarray results, cnp.ndarray filler) noexcept:
        """Put the filler where a range is empty, or has no position to give."""
        cdef int64_t width = cnp.PyArray_NBYTES(filler), columns = cnp.PyArray_SIZE(filler)
        cdef int64_t q, column
        cdef int64_t* positions = int64s(results)
        for q in range(self.count):
            if int64s(self.starts)[q] == int64s(self.stops)[q]:
                memcpy(data_of(results) + q * width, data_of(filler), width)
            elif self.items.may_find_nothing:
                for column in range(columns):
                    if positions[q * columns + column] < 0:
                        positions[q * columns + column] = int64s(filler)[column]
