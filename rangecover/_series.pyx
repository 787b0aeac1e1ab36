# cython: embedsignature=True, embedsignature.format=clinic
"""RangeSeries: the public class, on `_keys`. Stored pickles name this module."""

from copyreg import __newobj__

import numpy as np

from ._input.checks import check_r
from ._keys.reading import check_present, read_keys
from ._operations.names import name_of
from ._operations.resolve import resolve
from ._keys.pickles import pack_series, unpack_series
from ._items.pickles import as_column

cimport cython
cimport numpy as cnp

from ._items.base cimport Base
from ._items.items cimport Items
from ._keys.keyed_items cimport KeyedItems
from ._keys.sorted_keys cimport Keys

cnp.import_array()


@cython.no_gc_clear
cdef class RangeSeries(Base):
    """RangeSeries(keys, values, op="sum", *, r=None, dtype=None, skipna=False, modulus=None)
--

    Values under keys that are numbers or times. It reduces any range of keys, and can take new
    items and drop old ones.

    Cost: O(n) time to make, or O(n log n) if the keys must be sorted.

    Parameters
    ----------
    keys : array-like
        Numbers or times, in any order. They are sorted, and items whose keys tie keep their
        order. An empty list leaves their type to the first key that is added.
    values, op, r, dtype, skipna, modulus
        As for `RangeArray`. "argmin" and "argmax" give keys.

    Examples
    --------
    >>> s = RangeSeries(["2024-05-31T09:00", "2024-05-31T09:20"], [3, 8], "max")
    >>> s.append("2024-05-31T10:10", 5)
    >>> s.query("2024-05-31T09:30", "2024-05-31T11:00")
    5
    >>> s.drop_before("2024-05-31T09:10")
    >>> len(s)
    2
    """

    cdef KeyedItems keyed_items

    def __init__(self, keys, values, op="sum", *, r=None, dtype=None, skipna=False, modulus=None):
        if isinstance(values, str):
            raise TypeError(f"a RangeSeries takes keys, values and op, but values is {values!r}")
        key_type, keys = read_keys(keys)
        check_present(keys)
        codes = keys if key_type is None else key_type.encode(keys)
        given = {"op": op, "r": r, "dtype": dtype, "skipna": skipna, "modulus": modulus}
        self.begin(self.build((key_type, codes, values), given))

    cdef Items build(self, keys_and_values, dict given):
        key_type, codes, values = keys_and_values
        r = None if given["r"] is None else check_r(given["r"])
        operation, values = resolve(
            values, given["op"], given["dtype"], given["skipna"], given["modulus"]
        )
        if len(codes) == len(values) and (codes[1:] < codes[:-1]).any():
            order = codes.argsort(kind="stable")
            codes, values = codes[order], values[order]
        keyed = KeyedItems(Keys(key_type, codes), Items(operation, values, r))
        if self.keyed_items is None:  # else another thread was faster
            self.keyed_items = keyed
        return self.keyed_items.items

    @cython.final
    cdef inline KeyedItems keyed(self):
        if self.items is None:
            self.built()
        return self.keyed_items

    cdef object copy(self):
        return self.snapshot()[2]

    @cython.final
    cdef tuple snapshot(self):
        """Return the type of the keys, and copies of their codes and of the values."""
        cdef KeyedItems keyed = self.keyed()
        keyed.lock.enter(False)
        try:
            values = keyed.items.get(slice(keyed.keys.first, None))
            return keyed.keys.type, keyed.keys.view().copy(), values
        finally:
            keyed.lock.leave()

    def query(
        self, start=None, stop=None, *, closed="left", default=..., out=None, workers=1, ddof=0
    ):
        """Reduce the items whose keys are from `start` up to `stop`.

        None is that end of the series. A bound need not be a key, and is compared exactly. It may
        be a time of any library or unit, or ISO text. Arrays of bounds broadcast, and a start
        after its stop is a `ValueError`.

        `closed` says which ends belong to the range: "left", "right", "both" or "neither". The
        other options are those of `RangeArray.query`.

        Cost: O(log n) time for each range.

        >>> s = RangeSeries([10, 20, 30], [1, 2, 4])
        >>> s.query(10, 30), s.query(10, 30, closed="both"), s.query(15)
        (3, 7, 6)
        """
        return self.keyed().reduce(start, stop, closed, default, out, workers, ddof)

    def __getitem__(self, key):
        return self.keyed().get(key)

    def __setitem__(self, key, value):
        self.keyed().set(key, value)

    def __delitem__(self, key):
        raise TypeError("items of a RangeSeries can only be deleted by drop_before")

    def __contains__(self, key):
        return self.keyed().has(key)

    def append(self, key, value):
        """Add an item, after any that have the same key.

        Cost: O(log n) time, amortised. A late key also takes O(1) for each item after it.

        >>> s = RangeSeries([10, 30], [1, 4])
        >>> s.append(20, 2)
        >>> list(s)
        [1, 2, 4]
        """
        self.keyed().append(key, value)

    def extend(self, keys, values):
        """Add items, in any order: all of them, or after an error none.

        Cost: at most that of an `append` for each.

        >>> s = RangeSeries([10], [1])
        >>> s.extend([30, 20], [4, 2])
        >>> s.keys
        array([10, 20, 30])
        """
        self.keyed().extend(keys, values)

    def drop_before(self, key):
        """Drop the items whose keys are less than this.

        Cost: O(log n) time, and O(1) for each dropped item, amortised.

        >>> s = RangeSeries([10, 20, 30], [1, 2, 4])
        >>> s.drop_before(20)
        >>> s.query()
        6
        """
        self.keyed().drop_before(key)

    def __len__(self):
        cdef Keys keys = self.keyed().keys
        return keys.end - keys.first

    def __iter__(self):
        values = self.__array__()
        is_numeric = values.ndim == 1 and values.dtype.kind not in "mM"
        return iter(values.tolist() if is_numeric else values)

    def __reversed__(self):
        return reversed(list(self))

    def _as_column(self):
        return as_column(self.built().operation, self.__array__())

    @property
    def keys(self):
        """A copy of the keys, sorted. Times with a zone are objects, since NumPy's have none."""
        key_type, codes, _ = self.snapshot()
        return np.empty(0) if key_type is None else key_type.show(codes)

    @property
    def r(self):
        """The r in use: the one passed, or the one picked for this length."""
        return self.built().given_r or self.items.store.r

    @property
    def nbytes(self):
        """The bytes that the keys, the values and all tables take, not counting objects' own."""
        return self.built().store.nbytes + 8 * self.keyed_items.keys.capacity

    def __repr__(self):
        if self.is_blank():
            return "<RangeSeries, not initialised>"
        cdef Keys keys = self.keyed().keys
        self.keyed_items.lock.enter(False)
        try:
            size = keys.end - keys.first
            ends = keys.type.decode(keys.view()[[0, -1]]) if size else ()
        finally:
            self.keyed_items.lock.leave()
        span = f" from {ends[0]} to {ends[1]}{' UTC' * keys.zoned}" if size else ""
        return f"<RangeSeries of {size} {self.dtype} items{span}, op={name_of(self.op)}>"

    def __reduce__(self):
        key_type, codes, values = self.snapshot()
        return __newobj__, (type(self),), pack_series(key_type, codes, self.pack(values))

    def __setstate__(self, state):
        key_type, codes, values, arguments, attributes = unpack_series(state)
        self.restore((key_type, codes, values), arguments, attributes)
