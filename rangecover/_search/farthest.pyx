"""How far a range can grow from one end while a test holds of its total."""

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
from .._stores.store cimport Marked, Store
from .._trees.digits cimport count_bits

cnp.import_array()


cdef class Reach:
    """A subclass gives the test, which must fail for all longer ranges once it has. Hold the lock.

    Where the cost is the operations, this goes down the binary tree, with one operation for each
    node that it tries. In the wide tree a whole query costs no more than a call of the test does.
    There it bisects, which takes the fewest tests, and rounds just as the queries do.
    """

    cdef bint holds(self, total, int64_t start, int64_t stop) except -1:
        raise NotImplementedError

    cdef bint fails_on_overflow(self) except -1:
        """Say whether the test is known to fail for any total that does not fit."""
        return False

    cdef bint passes(self, total, int64_t start, int64_t stop) except -1:
        """As `holds`. A total that does not fit is taken to fail, so a shorter range is tried."""
        if type(total) is Marked:
            try:
                total = settled(self.items, total, start, stop)
            except OverflowError:
                return False
        return self.holds(total, start, stop)

    cdef int64_t farthest(self, int64_t fixed, int64_t limit) except -1:
        """Return the other end of the longest range that passes, which stops at the limit."""
        cdef Store store = self.items.store
        self.fixed = fixed
        cdef int64_t reached = self.reach(limit)
        if store.is_checked and reached != limit and not self.fails_on_overflow():
            # The answer is right only if the next range has really failed the test.
            start, stop = (reached - 1, fixed) if self.leftwards else (fixed, reached + 1)
            settled(self.items, store.query(start, stop, 0), start, stop)
        return reached

    cdef int64_t reach(self, int64_t limit) except -1:
        cdef Store store = self.items.store
        cdef int64_t fixed = self.fixed
        self.reached = fixed
        self.low, self.high, self.leftwards = min(fixed, limit), max(fixed, limit), limit < fixed
        if store.lowest_level and fixed != limit:
            self.visit(count_bits(store.size), 0, None, False)
            self.cell = None
            return self.reached
        return self.bisect(fixed, fixed, limit - 1 if self.leftwards else limit + 1)

    cdef int64_t bisect(self, int64_t fixed, int64_t passing, int64_t failing) except -1:
        """Return the farthest end that passes, given one that passes and one that fails."""
        cdef int64_t start, stop, middle
        while abs(failing - passing) > 1:
            middle = (passing + failing) // 2
            start, stop = min(fixed, middle), max(fixed, middle)
            if self.passes(self.items.store.query(start, stop, 0), start, stop):
                passing = middle
            else:
                failing = middle
        return passing

    cdef bint visit(self, int level, int64_t x, carried, bint must_fail) except -1:
        """Take in all that a node has within the limits, or else as much as passes."""
        cdef Store store = self.items.store
        cdef int64_t first = x << level, end = (x + 1) << level
        if end <= self.low or self.high <= first:
            return True
        cdef int64_t other = first if self.leftwards else end
        cdef int64_t start = min(self.fixed, other), stop = max(self.fixed, other)
        cdef bint is_inside = self.low <= first and end <= self.high
        if is_inside and not must_fail and (level == 0 or level >= store.lowest_level):
            PyErr_CheckSignals()
            cell = store.node_cell(level, x, carried)
            if self.reached != self.fixed and self.leftwards:
                cell = store.join_cells(cell, self.cell)
            elif self.reached != self.fixed:
                cell = store.join_cells(self.cell, cell)
            if self.passes(store.finish_cell(cell, stop - start), start, stop):
                self.cell, self.reached = cell, other
                return True
            must_fail = True
        if level == 0:
            return False
        # If the whole fails and the nearer half passes, then the farther half need not be tried.
        carried = store.carry(level, x, carried)
        return self.visit(level - 1, 2 * x + self.leftwards, carried, False) and self.visit(
            level - 1, 2 * x + 1 - self.leftwards, carried, must_fail
        )


@cython.final
@cython.internal
cdef class ByPredicate(Reach):
    cdef object predicate
    cdef int64_t skipped  # how many items at the fixed end are missing, or -1 until that matters

    cdef bint holds(self, total, int64_t start, int64_t stop) except -1:
        """A range that has no result, because all its items are skipped, passes untested."""
        cdef Items items = self.items
        if is_nothing(items, total):
            return True
        if not items.skipna or items.operation.identity is not ... or items.operation.is_nothing:
            return self.predicate(finished(items, total, start, stop, ..., 0))
        result = finished(items, total, start, stop, -1, 0)
        if not (np.any(result < 0) if items.may_find_nothing else has_missing_part(result)):
            return self.predicate(result)
        if self.skipped < 0:
            self.skipped = self.count_skipped()
        if stop - start <= self.skipped:
            return True
        return self.predicate(finished(items, total, start, stop, ..., 0))

    cdef int64_t count_skipped(self) except -1:
        """In time by their number: each look is at twice as many as the last."""
        cdef int64_t some = 8
        while True:
            some = min(2 * some, self.high - self.low)
            first = self.high - some if self.leftwards else self.low
            items = self.items.store.pick(slice(first, first + some))
            parts = missing_in(items).reshape(some, prod(self.items.operation.columns), -1)
            present = ~parts.any(axis=2).all(axis=1)[::-1 if self.leftwards else 1]
            if present.any() or some == self.high - self.low:
                return present.argmax() if present.any() else some


cdef object farthest(Items items, end, predicate, bint leftwards):
    """See `RangeArray.max_right` and `min_left`."""
    cdef int64_t fixed, size
    cdef ByPredicate reach = ByPredicate()
    reach.items, reach.predicate, reach.skipped = items, predicate, -1
    if not read_integer(end, &fixed):
        end = as_integer(end, "stop" if leftwards else "start")
    items.lock.enter(False)
    try:
        size = items.store.size
        if not 0 <= end <= size:
            raise range_error(0 if leftwards else end, end if leftwards else size, size)
        if not callable(predicate):
            raise TypeError(f"predicate must be callable, not {type(predicate).__name__}")
        return reach.farthest(end, 0 if leftwards else size)
    finally:
        items.lock.leave()
