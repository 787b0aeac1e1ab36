# cython: embedsignature=True, embedsignature.format=clinic
"""LazyRangeArray: the public class, on `_range_updates`. Stored pickles name this module."""

from copyreg import __newobj__
from functools import partial

from ._range_updates.resolve import resolve_lazy
from ._operations.names import name_of
from ._operations.table import names_where
from ._items.pickles import unpack_with
from ._range_updates.store import LazyStore
from ._range_updates.object_store import LazyObjectStore

cimport cython

from ._items.base cimport Base
from ._items.items cimport Items
from ._items.queries cimport query
from ._range_updates.updates cimport change_numbers, change_objects
from ._range_updates.store cimport ADD, ASSIGN, MULTIPLY


def can_multiply(row):
    return "multiply" in row.works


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
        For "sum" on integers: up to 2**63 - 1. The items become their residues.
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
        self.begin(self.build(values, given))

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
        return query(self.built(), start, stop, default, out, workers, ddof)

    def add(self, start, stop, amount):
        """Add an amount to each item in [start, stop). Arrays broadcast, and are taken in order.

        Integer sums wrap, or follow the modulus. Under "min" and "max", an item that would leave
        int64 is an `OverflowError`. After any error, no item has changed.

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
            names = names_where(can_multiply)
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
        array = self.pack(self.copy())
        return __newobj__, (type(self),), {"version": 1, "array": array, **self.callables}

    def __setstate__(self, state):
        values, arguments, attributes = unpack_with(state, "LazyRangeArray", {"apply", "compose"})
        self.restore(values, arguments, attributes)
