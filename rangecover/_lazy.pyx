# cython: embedsignature=True, embedsignature.format=clinic
"""LazyRangeArray: the public class, on `_range_updates`. Stored pickles name this module."""

from copyreg import __newobj__
from functools import partial

import numpy as np

from ._input.checks import at_index
from ._input.values import loaded, objects_for
from ._items.pickles import unpack_with
from ._operations.names import name_of
from ._operations.overflow import remedies_for
from ._operations.table import names_where
from ._range_updates.resolve import as_numbers, resolve_lazy
from ._range_updates.stores import LazyObjectStore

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
        so many items after each has had the change. `compose(earlier, later)` gives one change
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

    cdef dict callables

    def __init__(self, values, op="sum", *, dtype=None, modulus=None, apply=None, compose=None):
        given = {"op": op, "dtype": dtype, "modulus": modulus, "apply": apply, "compose": compose}
        self.begin(values, given)

    cdef Items build(self, values, dict given):
        apply, compose = given["apply"], given["compose"]
        operation, values = resolve_lazy(
            values, given["op"], given["dtype"], given["modulus"], apply, compose
        )
        kind = LazyStore if apply is None else partial(LazyObjectStore, apply, compose)
        cdef Items items = Items(operation, values, None, kind)
        if self.items is None:
            self.callables = {"apply": apply, "compose": compose}
        return items

    @cython.final
    cdef Items numbers(self, str method):
        cdef Items items = self.built()
        if not items.is_compiled:
            raise TypeError(f"an array with apply and compose has no {method}: use update")
        return items

    def query(self, start=0, stop=None, *, default=..., out=None, workers=1, ddof=0):
        """Reduce the items in [start, stop), as `RangeArray.query` does. It changes nothing.

        Cost: O(log n) time for each range.

        >>> LazyRangeArray([5, 3, 8], "min").query([0, 2], 3)
        array([3, 8])
        """
        return query(<Items>self.peek_at_items(), start, stop, default, out, workers, ddof)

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
        array = self.state_of(self.copy())
        return __newobj__, (type(self),), {"version": 1, "array": array, **self.callables}

    def __setstate__(self, state):
        values, arguments, attributes = unpack_with(state, "LazyRangeArray", {"apply", "compose"})
        self.restore(values, arguments, attributes)


# ---- From the user's arguments to a store


cdef Ranges own_ranges(start, stop, int64_t size, tuple shape):
    """Return valid ranges, as copies that no other thread can change."""
    cdef Ranges ranges = Ranges(start, stop, shape)
    cdef int64_t q
    ranges.starts, ranges.stops = ranges.starts.copy(), ranges.stops.copy()
    for q in range(ranges.count):
        if not is_range(int64s(ranges.starts)[q], int64s(ranges.stops)[q], size):
            ranges.refuse(size)
    return ranges


cdef void empty_the_hidden(Ranges ranges) noexcept:
    """Make empty the ranges that lie within the longest stretch that later ones cover."""
    cdef int64_t q, start, stop, low = 0, high = 0
    for q in reversed(range(ranges.count)):
        start, stop = int64s(ranges.starts)[q], int64s(ranges.stops)[q]
        if low <= start and stop <= high:
            int64s(ranges.stops)[q] = start
        elif start <= high and low <= stop:
            low, high = min(low, start), max(high, stop)
        elif stop - start > high - low:
            low, high = start, stop


cdef bint take_headroom(Headroom headroom, const RangeUpdates& updates) noexcept:
    """Take the load of some updates of integers from the headroom, if that is enough for all."""
    cdef const int64_t* numbers = <const int64_t*>updates.numbers
    cdef double load = 0, size
    cdef int64_t q
    for q in range(updates.count):
        size = fabs(<double>numbers[q])
        if updates.kind == MULTIPLY:
            load += (headroom.used() + load) * fmax(size - 1, 0)
        else:
            load += size * (updates.stops[q] - updates.starts[q])
    load *= 1.001  # for the rounding
    return load < 2.0**63 and headroom.take_load(<uint64_t>load, updates.count)


cdef int update(Items items, const RangeUpdates& updates, tuple shape) except -1:
    items.lock.enter(True)
    try:
        if items.headroom is not None and not take_headroom(items.headroom, updates):
            if not (items.recount() and take_headroom(items.headroom, updates)):
                items.begin_checking()
        done = (<LazyStore>items.store).update(updates)
    finally:
        items.lock.leave()
    if done == updates.count:
        return 0
    number = (<int64_t*>updates.numbers)[done]
    index = tuple(map(int, np.unravel_index(done, shape)))
    which = f"the range [{updates.starts[done]}, {updates.stops[done]}){at_index(index)}"
    what = f"adding {number} to {which}"
    if updates.kind == MULTIPLY:
        what = f"multiplying {which} by {number}"
    raise OverflowError(f"{what} would take an item beyond int64: {remedies_for(items.operation)}")


cdef int change_numbers(Items items, ChangeKind kind, start, stop, number) except -1:
    cdef Store store = items.current()
    cdef int64_t first, end, word, size = store.size
    dtype = store.dtype
    stop = size if stop is None else stop
    if (
        read_integer(start, &first) and read_integer(stop, &end) and is_range(first, end, size)
        and read_into(number, dtype, (), <char*>&word)
    ):
        return update(items, RangeUpdates(kind, &first, &end, <char*>&word, 1), ())
    check_paired(start, stop, number)
    numbers = fast_values(number, dtype)
    if numbers is None:
        numbers = as_numbers(number, dtype, items.operation.modulus)
    cdef Ranges ranges = own_ranges(start, stop, size, shape_of(numbers))
    is_whole = has_shape(numbers, ranges.shape)
    numbers = numbers.copy() if is_whole else broadcast_to(numbers, ranges.shape)
    if kind == ASSIGN:
        empty_the_hidden(ranges)
    starts, stops = int64s(ranges.starts), int64s(ranges.stops)
    cdef RangeUpdates updates = RangeUpdates(kind, starts, stops, data_of(numbers), ranges.count)
    return update(items, updates, ranges.shape)


cdef int change_objects(Items items, start, stop, change) except -1:
    cdef int64_t first, end, size = items.store.size
    stop = size if stop is None else stop
    if read_integer(start, &first) and read_integer(stop, &end) and is_range(first, end, size):
        starts, stops, changes = [first], [end], cnp.ndarray(1, object)
        changes[0] = change
    else:
        check_paired(start, stop, change)
        ranges = own_ranges(start, stop, size, ())
        starts, stops = ranges.starts.ravel().tolist(), ranges.stops.ravel().tolist()
        changes = objects_for(loaded(change) if ranges.shape else change, ranges.shape).flatten()
    items.lock.enter(True)
    try:
        # The finalizers of the objects that are replaced must run outside the lock.
        _replaced = (<object>items.store).update(starts, stops, changes, False)
        items.has_weights = False
    finally:
        items.lock.leave()
    return 0
