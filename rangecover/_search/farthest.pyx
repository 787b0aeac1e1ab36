"""How far a range can grow from one end, while its total passes a test.

One end of the range is *fixed*, and the other moves away from it, up to a *limit*. Once the test
has failed, it must fail for every longer range. The empty range passes without a test.

There are two ways to find the answer, and the store decides between them.

- Where the cost is in the operations, the search *descends* the binary tree. That takes one
  operation for each node that it tries.
- In the wide tree, a whole query costs no more than a call of the test. There the search *bisects*,
  which takes the fewest tests, and rounds just as the queries do.
"""

from math import prod

import numpy as np

from .._input.checks import as_integer, range_error
from .._input.column import missing_in
from .._operations.skipping import has_missing_part

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from .._input.fast_path cimport read_integer
from .._items.items cimport Items
from .._items.queries cimport finished, is_nothing, settled
from .._stores.store cimport Unsettled, Store
from .._trees.digits cimport count_bits

cnp.import_array()

cdef enum:
    NOT_COUNTED = -1
    FIRST_LOOK = 16  # the number of items that `count_skipped` looks at first


cdef class GrowingRange:
    """A search of any store. A subclass gives the test, and the caller holds the lock."""

    cdef bint test(self, total, int64_t start, int64_t stop) except -1:
        """Say whether a range that is not empty passes, given its total from the store."""
        raise NotImplementedError

    cdef bint fails_on_overflow(self) except -1:
        """Say whether the test is known to fail for any total that does not fit its type."""
        return False

    cdef int64_t farthest(self, int64_t fixed, int64_t limit) except -1:
        """Return the moving end of the longest range that passes. That may be `fixed` itself."""
        cdef Store store = self.items.store
        assert 0 <= fixed <= store.size and 0 <= limit <= store.size
        self.fixed = fixed
        self.low = min(fixed, limit)
        self.high = max(fixed, limit)
        self.leftwards = limit < fixed
        cdef int64_t step = -1 if self.leftwards else 1

        cdef int64_t end
        if store.lowest_level > 0 and fixed != limit:
            self.reached = fixed
            self.descend(level=count_bits(store.size), node=0, carried=None, must_fail=False)
            self.cell = None
            end = self.reached
        else:
            end = self.bisect(fixed, passing=fixed, failing=limit + step)

        cdef int64_t start, stop
        if store.is_checked and end != limit and not self.fails_on_overflow():
            # The next longer range may have failed only because its total does not fit. Then the
            # answer is unknown, and this raises the OverflowError.
            start = min(fixed, end + step)
            stop = max(fixed, end + step)
            settled(self.items, store.query(start, stop, ddof=0), start, stop)
        return end

    cdef bint passes(self, total, int64_t start, int64_t stop) except -1:
        """As `test`, but a total that does not fit fails, so that a shorter range is tried."""
        if type(total) is Unsettled:
            try:
                total = settled(self.items, total, start, stop)
            except OverflowError:
                return False
        return self.test(total, start, stop)

    cdef int64_t bisect(self, int64_t fixed, int64_t passing, int64_t failing) except -1:
        """Return the farthest moving end that passes, between one that passes and one that fails.

        Neither of those two is tested, so `failing` may lie outside the store.
        """
        cdef Store store = self.items.store
        cdef int64_t middle, start, stop
        while abs(failing - passing) > 1:
            middle = (passing + failing) // 2
            start = min(fixed, middle)
            stop = max(fixed, middle)
            if self.passes(store.query(start, stop, ddof=0), start, stop):
                passing = middle
            else:
                failing = middle
        return passing

    cdef bint descend(self, int level, int64_t node, carried, bint must_fail) except -1:
        """Grow the range over a node's items, and say whether all within the limits have passed.

        `carried` is what the store hands down from the node's parent. `must_fail` says that the
        range is already known to fail with the whole node in it.
        """
        cdef Store store = self.items.store
        cdef int64_t first = node << level
        cdef int64_t end = (node + 1) << level
        if end <= self.low or self.high <= first:
            return True
        cdef bint is_inside = self.low <= first and end <= self.high
        cdef bint has_cell = level == 0 or level >= store.lowest_level
        if is_inside and has_cell and not must_fail:
            if self.try_node(level, node, carried, far_end=first if self.leftwards else end):
                return True
            must_fail = True
        if level == 0:
            return False

        cdef int64_t near_child = 2 * node + 1 if self.leftwards else 2 * node
        cdef int64_t far_child = 2 * node if self.leftwards else 2 * node + 1
        carried = store.carry(level, node, carried)
        if not self.descend(level - 1, near_child, carried, must_fail=False):
            return False
        # If the whole node fails and its near half passes, then its far half must fail.
        return self.descend(level - 1, far_child, carried, must_fail)

    cdef bint try_node(self, int level, int64_t node, carried, int64_t far_end) except -1:
        """Add a whole node to the range if the range then passes, and say whether it does."""
        cdef Store store = self.items.store
        PyErr_CheckSignals()
        cell = store.node_cell(level, node, carried)
        if self.reached != self.fixed:
            if self.leftwards:
                cell = store.join_cells(cell, self.cell)
            else:
                cell = store.join_cells(self.cell, cell)
        cdef int64_t start = min(self.fixed, far_end)
        cdef int64_t stop = max(self.fixed, far_end)
        if not self.passes(store.finish_cell(cell, stop - start), start, stop):
            return False
        self.cell = cell
        self.reached = far_end
        return True


@cython.final
@cython.internal
cdef class ByPredicate(GrowingRange):
    """The test is a user's predicate of the range's result.

    A range has no result if `skipna` leaves out all of its items. Such a range passes untested.
    """

    cdef object predicate
    cdef int64_t skipped  # how many items at the fixed end are missing, or NOT_COUNTED

    def __cinit__(self, Items items not None, predicate):
        self.items = items
        self.predicate = predicate
        self.skipped = NOT_COUNTED

    cdef bint test(self, total, int64_t start, int64_t stop) except -1:
        cdef Items items = self.items
        if is_nothing(items, total):
            return True
        if self.may_hide_no_result():
            result = finished(items, total, start, stop, default=-1, ddof=0)
            if not self.looks_missing(result):
                return self.predicate(result)
            # A result can also be missing in its own right, as the mean of inf and -inf is.
            if self.skipped == NOT_COUNTED:
                self.skipped = self.count_skipped()
            if stop - start <= self.skipped:
                return True
        return self.predicate(finished(items, total, start, stop, default=..., ddof=0))

    cdef inline bint may_hide_no_result(self) except -1:
        """Say whether a range might have no result, although `is_nothing` does not say so."""
        if not self.items.skipna:
            return False
        return self.items.operation.identity is ... and self.items.operation.is_nothing is None

    cdef inline bint looks_missing(self, result) except -1:
        """Say whether any part of a result is a missing value, or the position -1."""
        if self.items.may_find_nothing:
            return np.any(result < 0)
        return has_missing_part(result)

    cdef int64_t count_skipped(self) except -1:
        """Return how many items at the fixed end are missing in every column.

        This takes time in proportion to the answer, since each look is twice as long as the last.
        """
        cdef int64_t available = self.high - self.low
        cdef int64_t count = min(FIRST_LOOK, available)
        cdef int64_t first
        while True:
            first = self.high - count if self.leftwards else self.low
            values = self.items.store.pick(slice(first, first + count))
            # The axes are the items, their columns, and the parts of one value, such as a pair's.
            missing = missing_in(values).reshape(count, prod(self.items.operation.columns), -1)
            is_present = ~missing.any(axis=2).all(axis=1)
            if self.leftwards:
                is_present = is_present[::-1]
            if is_present.any():
                return is_present.argmax()
            if count == available:
                return count
            count = min(2 * count, available)


cdef object farthest(Items items, end, predicate, bint leftwards):
    """See `RangeArray.max_right` and `min_left`. `end` is the fixed end. This enters the lock."""
    cdef int64_t plain_end, size
    if not read_integer(end, &plain_end):
        end = as_integer(end, "stop" if leftwards else "start")
    cdef ByPredicate growing = ByPredicate.__new__(ByPredicate, items, predicate)
    items.lock.enter(write=False)
    try:
        size = items.store.size
        if not 0 <= end <= size:
            raise range_error(0, end, size) if leftwards else range_error(end, size, size)
        if not callable(predicate):
            raise TypeError(f"predicate must be callable, not {type(predicate).__name__}")
        return growing.farthest(fixed=end, limit=0 if leftwards else size)
    finally:
        items.lock.leave()
