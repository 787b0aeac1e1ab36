# cython: embedsignature=True, embedsignature.format=clinic
"""The public class LazyRangeArray. Stored pickles name this module.

The class holds the docstrings. The functions after it check the arguments of an update, and pass
them to one of the two stores in `_range_updates`.
"""

from copyreg import __newobj__
from functools import partial

import numpy as np

from ._input.checks import at_index
from ._input.values import materialized, objects_for
from ._items.pickles import unpack_with
from ._operations.names import name_of
from ._operations.overflow import remedies_for
from ._operations.table import names_where
from ._range_updates.objects import LazyObjectStore
from ._range_updates.resolve import as_numbers, resolve_lazy

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, fmax
from libc.stdint cimport int64_t, uint64_t

from ._input.fast_path cimport (
    broadcast_to, data_of, fast_values, has_shape, int64s, read_integer, read_into, shape_of
)
from ._input.pairing cimport check_paired
from ._items.base cimport Base
from ._items.items cimport Items
from ._items.queries cimport Ranges, query
from ._operations.headroom cimport Headroom
from ._range_updates.stores cimport ADD, ASSIGN, MULTIPLY, ChangeKind, LazyStore, RangeUpdates
from ._search.farthest cimport farthest
from ._search.search cimport search
from ._stores.kernels cimport is_range
from ._stores.store cimport Store
from ._threads.team cimport read_workers

cnp.import_array()


@cython.no_gc_clear
cdef class LazyRangeArray(Base):
    """LazyRangeArray(values, op="sum", *, dtype=None, modulus=None, apply=None, compose=None)
--

    An array that reduces any range of itself, and can change a whole range at once.

    Cost: O(n) time to make, and O(log n) for each query or update of a range.

    Parameters
    ----------
    values : array-like
        The items, along one axis. They are copied.
    op : str or callable
        "sum", "min" or "max". With `apply` and `compose`, any associative `f(left, right)`.
    dtype : int64 or float64, optional
        The type of the items. By default integers become int64, and floats float64.
    modulus : int, optional
        For "sum" on integers: up to 2**63 - 1, or 2**64. The items become their residues.
    apply, compose : callable, optional
        For changes of your own, to any objects. `apply(change, total, length)` gives the total of
        `length` items after each has had the change. `compose(earlier, later)` gives one change
        that does the work of two.

    Examples
    --------
    >>> a = LazyRangeArray([5, 3, 8, 1, 9], "min")
    >>> a.add(1, 4, 10)
    >>> a.query(1, 5)
    9
    >>> a.assign([0, 3], [2, 5], [7, 6])
    >>> list(a)
    [7, 7, 18, 6, 6]
    """

    cdef dict callables  # apply and compose, for a pickle

    def __init__(self, values, op="sum", *, dtype=None, modulus=None, apply=None, compose=None):
        arguments = dict(op=op, dtype=dtype, modulus=modulus, apply=apply, compose=compose)
        self.begin(values, arguments)

    cdef Items build(self, values, dict arguments):
        apply = arguments["apply"]
        compose = arguments["compose"]
        operation, values = resolve_lazy(
            values, arguments["op"], arguments["dtype"], arguments["modulus"], apply, compose
        )
        make_store = LazyStore if apply is None else partial(LazyObjectStore, apply, compose)
        cdef Items items = Items(operation, values, None, make_store)
        if self.items is None:  # else this is a second call of __init__, which will be refused
            self.callables = {"apply": apply, "compose": compose}
        return items

    @cython.final
    cdef Items numbers(self, str method):
        """Return the items, for a method that works only on numbers."""
        cdef Items items = self.built()
        if not items.is_compiled:
            raise TypeError(f"an array with apply and compose has no {method}: use update")
        return items

    def query(self, start=0, stop=None, *, default=..., out=None, workers=None, ddof=0):
        """Reduce the items in [start, stop), as `RangeArray.query` does. It changes nothing.

        Cost: O(log n) time for each range.

        >>> LazyRangeArray([5, 3, 8], "min").query([0, 2], 3)
        array([3, 8])
        """
        cdef int most_threads = read_workers(workers)
        return query(<Items>self.peek_at_items(), start, stop, default, out, most_threads, ddof)

    def search(self, target, start=0):
        """Return where a running sum, maximum or minimum first passes a target, as
        `RangeArray.search` does.

        Cost: O(log n) time for each target. The first search of a sum checks all n values, and so
        may one that follows both a `multiply` and a negative `add`.

        >>> a = LazyRangeArray([2, 0, 3])
        >>> a.add(0, 2, 1)
        >>> a.search([2, 3, 7])
        array([0, 1, 3])
        """
        return search(self.built(), target, start)

    def max_right(self, start, predicate):
        """Return the largest stop for which `predicate(query(start, stop))` holds, or else start.

        Once the predicate fails, it must fail for every longer range.

        Cost: O(log n) calls of the predicate and of any functions of your own.

        >>> LazyRangeArray([4, 3, 5, 1]).max_right(0, lambda total: total <= 10)
        2
        """
        return farthest(self.built(), start, predicate, False)

    def min_left(self, stop, predicate):
        """Return the smallest start for which `predicate(query(start, stop))` holds, or else stop.

        Cost: as for `max_right`.

        >>> LazyRangeArray([4, 3, 5, 1]).min_left(4, lambda total: total <= 10)
        1
        """
        return farthest(self.built(), stop, predicate, True)

    def add(self, start, stop, amount):
        """Add an amount to each item in [start, stop). Arrays broadcast, and are taken in order.

        Without a modulus, an item that would leave int64 is an `OverflowError`. After any error, no
        item has changed.

        Cost: O(log n) time for each range.

        >>> a = LazyRangeArray([1, 1, 1])
        >>> a.add(1, 3, 10)
        >>> list(a)
        [1, 11, 11]
        """
        change_numbers(self.numbers("add"), ADD, start, stop, amount)

    def assign(self, start, stop, value):
        """Set each item in [start, stop) to a value, whatever it was. Arrays are as for `add`.

        Cost: O(log n) time for each range.

        >>> a = LazyRangeArray([1, 2, 3])
        >>> a.assign(0, 2, 7)
        >>> list(a)
        [7, 7, 3]
        """
        change_numbers(self.numbers("assign"), ASSIGN, start, stop, value)

    def multiply(self, start, stop, factor):
        """Multiply each item in [start, stop) by a factor. Needs op "sum". Arrays are as for `add`.

        Cost: O(log n) time for each range.

        >>> a = LazyRangeArray([1, 2, 3])
        >>> a.multiply(1, 3, 10)
        >>> a.query()
        51
        """
        cdef Items items = self.numbers("multiply")
        if "multiply" not in items.operation.row.works:
            names = names_where(lambda row: "multiply" in row.works)
            raise TypeError(f"multiply needs op {names!r}, not {items.operation.op!r}")
        change_numbers(items, MULTIPLY, start, stop, factor)

    def update(self, start, stop, change):
        """Make a change to each item in [start, stop). Needs `apply` and `compose`.

        For one range, the change is any object. For arrays of ranges, a sequence has a change for
        each. If a callable raises, no item has changed.

        Cost: O(log n) calls of the three functions for each range.

        >>> at_least = lambda floor, highest, length: max(floor, highest)
        >>> a = LazyRangeArray([1, 9, 2], max, apply=at_least, compose=max)
        >>> a.update(0, 2, 5)
        >>> list(a)
        [5, 9, 2]
        """
        cdef Items items = self.built()
        if items.is_compiled:
            raise TypeError("update needs apply and compose: use add, assign or multiply")
        change_objects(items, start, stop, change)

    def __repr__(self):
        if self.is_blank():
            return "<LazyRangeArray, not initialised>"
        return f"<LazyRangeArray of {len(self)} {self.dtype} items, op={name_of(self.op)}>"

    def __reduce__(self):
        state = {"version": 1, "array": self.state_of(self.copy()), **self.callables}
        return __newobj__, (type(self),), state

    def __setstate__(self, state):
        values, arguments, attributes = unpack_with(state, "LazyRangeArray", {"apply", "compose"})
        self.restore(values, arguments, attributes)


# ---- From the user's arguments to a store


cdef inline bint read_one_range(
    start, stop, int64_t size, int64_t* first, int64_t* end
) except -1:
    """Read one valid range of plain integers, or return False. This is the fast path."""
    if not (read_integer(start, first) and read_integer(stop, end)):
        return False
    return is_range(first[0], end[0], size)


cdef Ranges copy_ranges(start, stop, int64_t size, tuple shape):
    """Return valid ranges, as copies that no other thread can change."""
    cdef Ranges ranges = Ranges(start, stop, shape)
    cdef int64_t q
    ranges.starts = ranges.starts.copy()
    ranges.stops = ranges.stops.copy()
    for q in range(ranges.count):
        if not is_range(int64s(ranges.starts)[q], int64s(ranges.stops)[q], size):
            ranges.refuse(size)
    return ranges


cdef void skip_overwritten(Ranges ranges) noexcept:
    """In a batch of assignments, make empty some ranges that later ones overwrite.

    It goes backwards, and remembers only the longest range that the later ones cover together.
    """
    cdef int64_t* starts = int64s(ranges.starts)
    cdef int64_t* stops = int64s(ranges.stops)
    cdef int64_t covered_start = 0
    cdef int64_t covered_stop = 0
    cdef int64_t q, start, stop
    for q in reversed(range(ranges.count)):
        start = starts[q]
        stop = stops[q]
        if covered_start <= start and stop <= covered_stop:
            stops[q] = start
        elif start <= covered_stop and covered_start <= stop:
            covered_start = min(covered_start, start)
            covered_stop = max(covered_stop, stop)
        elif stop - start > covered_stop - covered_start:
            covered_start = start
            covered_stop = stop


cdef bint take_headroom(Headroom headroom, const RangeUpdates& updates) noexcept:
    """Take what some updates of integers add to their norm from the headroom, or return False if
    there is too little for all of them."""
    cdef const int64_t* numbers = <const int64_t*>updates.numbers
    cdef double added = 0
    cdef double magnitude
    cdef int64_t q
    for q in range(updates.count):
        magnitude = fabs(<double>numbers[q])
        if updates.kind == MULTIPLY:
            added += (headroom.used() + added) * fmax(magnitude - 1, 0)
        else:
            added += magnitude * (updates.stops[q] - updates.starts[q])
    added *= 1.001  # for the rounding
    if not added < 2.0**63:
        return False
    return headroom.take_norm(<uint64_t>added, updates.count)


cdef int make_room(Items items, const RangeUpdates& updates) except -1:
    """Keep the headroom up to date, or move to checked kernels if it is used up. Hold the lock."""
    if take_headroom(items.headroom, updates):
        return 0
    if items.remeasure_norm() and take_headroom(items.headroom, updates):
        return 0
    items.begin_checking()
    return 0


cdef int update(Items items, const RangeUpdates& updates, tuple shape) except -1:
    """Make all of the updates, or raise and make none. `shape` is that of the user's batch."""
    cdef int64_t done
    items.lock.enter(True)
    try:
        if items.headroom is not None:
            make_room(items, updates)
        done = (<LazyStore>items.store).update(updates)
    finally:
        items.lock.leave()
    if done < updates.count:
        raise item_overflow_error(items.operation, updates, done, shape)
    return 0


cdef object item_overflow_error(operation, const RangeUpdates& updates, int64_t q, tuple shape):
    number = (<int64_t*>updates.numbers)[q]
    index = tuple(map(int, np.unravel_index(q, shape)))
    the_range = f"the range [{updates.starts[q]}, {updates.stops[q]}){at_index(index)}"
    if updates.kind == MULTIPLY:
        action = f"multiplying {the_range} by {number}"
    else:
        action = f"adding {number} to {the_range}"
    return OverflowError(f"{action} would take an item beyond int64: {remedies_for(operation)}")


cdef int change_numbers(Items items, ChangeKind kind, start, stop, number) except -1:
    cdef Store store = items.current()
    cdef int64_t size = store.size
    cdef int64_t first, end
    cdef int64_t number_bits  # room for an int64 or a float64
    cdef char* one_number = <char*>&number_bits
    cdef RangeUpdates updates
    dtype = store.dtype
    if stop is None:
        stop = size
    if read_one_range(start, stop, size, &first, &end) and read_into(number, dtype, (), one_number):
        updates = RangeUpdates(kind=kind, starts=&first, stops=&end, numbers=one_number, count=1)
        return update(items, updates, ())

    check_paired(start, stop, number)
    numbers = fast_values(number, dtype)
    if numbers is None:
        numbers = as_numbers(number, dtype, items.operation.modulus)
    cdef Ranges ranges = copy_ranges(start, stop, size, shape_of(numbers))
    if has_shape(numbers, ranges.shape):
        numbers = numbers.copy()
    else:
        numbers = broadcast_to(numbers, ranges.shape)  # which is a copy too
    if kind == ASSIGN:
        skip_overwritten(ranges)
    updates = RangeUpdates(
        kind=kind,
        starts=int64s(ranges.starts),
        stops=int64s(ranges.stops),
        numbers=data_of(numbers),
        count=ranges.count,
    )
    return update(items, updates, ranges.shape)


cdef int change_objects(Items items, start, stop, change) except -1:
    cdef int64_t size = items.store.size
    cdef int64_t first, end
    if stop is None:
        stop = size
    if read_one_range(start, stop, size, &first, &end):
        starts = [first]
        stops = [end]
        changes = cnp.ndarray(1, object)
        changes[0] = change
    else:
        check_paired(start, stop, change)
        ranges = copy_ranges(start, stop, size, ())
        starts = ranges.starts.ravel().tolist()
        stops = ranges.stops.ravel().tolist()
        if ranges.shape:
            change = materialized(change)
        changes = objects_for(change, ranges.shape).flatten()

    items.lock.enter(True)
    try:
        # The objects that are replaced live until the return, so no finalizer runs in the lock.
        _replaced = (<object>items.store).update(starts, stops, changes)
        items.has_weights = False
    finally:
        items.lock.leave()
    return 0
