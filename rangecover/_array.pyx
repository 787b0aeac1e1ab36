# cython: embedsignature=True, embedsignature.format=clinic
"""RangeArray: the public class. Stored pickles name this module, so it must stay where it is.

The methods here have the documentation, and pass the work on. `_items` reads, writes and queries
the items, `_search` searches and samples them, and `_borrowed` serves `copy=False`.
"""

import sys
from contextlib import suppress
from copyreg import __newobj__
from importlib import import_module

import numpy as np

from ._borrowed.store import BorrowedStore
from ._borrowed.views import borrow, cannot_borrow
from ._items.pickles import unpack
from ._operations.names import name_of
from ._operations.resolve import resolve_unread

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from ._input.fast_path cimport read_compact_int
from ._items.base cimport Base
from ._items.items cimport Items
from ._items.optimistic cimport read_result, total_to_python
from ._items.queries cimport query, query_one
from ._search.farthest cimport farthest
from ._search.search cimport sample, search
from ._stores.store cimport Scalar
from ._threads.team cimport read_workers

cnp.import_array()

# Python has one object for each small int, so these can be recognised by their addresses.
cdef object ONE_WORKER = 1
cdef object DEFAULT_DDOF = 0


cdef Items borrowed_items(values, dict arguments):
    """Return items that stay in the user's own array, or raise if they would need a copy."""
    array = borrow(values)
    dtype = array.dtype.newbyteorder("=")
    wanted_dtype = arguments["dtype"]
    if wanted_dtype is not None and np.dtype(wanted_dtype).newbyteorder("=") != dtype:
        raise cannot_borrow(f"they are of dtype {dtype}, and not {np.dtype(wanted_dtype)}")
    operation, no_items = resolve_unread(
        array.shape, dtype, arguments["op"], arguments["skipna"], arguments["modulus"]
    )
    if operation.kernel is None:
        raise cannot_borrow(f"{name_of(operation.op)} is neither a named operation nor compiled")
    if operation.lift is not None or no_items.dtype != dtype:
        raise cannot_borrow(f"{name_of(operation.op)} would need them converted")
    return Items(operation, array, arguments["r"], BorrowedStore)


@cython.no_gc_clear
cdef class RangeArray(Base):
    """RangeArray(values, op="sum", *, r=None, dtype=None, skipna=False, modulus=None, copy=True)
--

    An array that reduces any range of itself under an associative operation, and can change.

    Cost: O(n) time to make. By default, `a[i] = value` takes O(log n) time. With an `r` of your
    own, it takes O(r * n**(1/r)).

    Parameters
    ----------
    values : array-like
        The items, along the first axis: a list, or an array or column of any library.
    op : str or callable
        "sum", "prod", "min", "max", "and", "or", "xor", "gcd", "logaddexp", "argmin", "argmax",
        "mean", "var", "std", "skew", "kurt", "count", "first", "last", "affine", "matmul"; on pairs
        "cov", "corr", "slope", "weighted_mean"; NumPy's function for one of those; or any
        associative `f(left, right)`, in Python or compiled by `numba.cfunc` or `ctypes`.
    r : int, optional
        From 2 up: small is fastest to query, log2(n) or more is fastest to update.
    dtype : dtype, optional
        The type of the items, if not the one that NumPy gives the values.
    skipna : bool
        Leave missing values out, rather than let them propagate. NaN, NaT, None, `pd.NA`, a mask
        and a null all mean missing.
    modulus : int, optional
        For "sum", "prod", "affine" and "matmul" on integers: up to 2**63 - 1, or 2**64 to let
        them wrap.
    copy : bool
        If False, borrow an array or a memory map of numbers, and keep only an index of
        under a tenth of its size. Then the array cannot change, and nor may you change the values.

    Examples
    --------
    >>> a = RangeArray([5, 3, 8, 1, 9], "min")
    >>> a.query(0, 3)
    3
    >>> a[1] = 7
    >>> a.query([0, 2], [3, 5])
    array([5, 1])
    """

    def __init__(
        self, values, op="sum", *, r=None, dtype=None, skipna=False, modulus=None, copy=True
    ):
        if copy is not True and not isinstance(copy, (bool, np.bool_)):
            raise TypeError(f"copy must be True or False, not {type(copy).__name__}")
        arguments = {"op": op, "r": r, "dtype": dtype, "skipna": skipna, "modulus": modulus}
        if not copy:
            arguments["borrows"] = True
        self.begin(values, arguments)

    cdef Items build(self, values, dict arguments):
        if "borrows" in arguments:
            return borrowed_items(values, arguments)
        return Base.build(self, values, arguments)

    # ---- Queries and searches

    def query(self, start=0, stop=None, *, default=..., out=None, workers=None, ddof=0):
        """Reduce the items in [start, stop), from left to right. `stop=None` is the end.

        Two integers give a scalar, or an array if the items are rows. Arrays of positions
        broadcast and give an array, which is `out` if that is passed. "var", "std" and "cov"
        divide by the count less `ddof`. For "skew" and "kurt", a `ddof` of 1 corrects the bias.

        Up to `workers` threads share a large batch, and no result depends on their number. -1 is
        one for each core. So is None, except that it heeds OMP_NUM_THREADS, and gives a function
        of your own one thread.

        An empty range gives `default` if that is passed, else the operation's identity, else a
        `ValueError`. Unless 0 <= start <= stop <= len(self): `IndexError`. A result among integers
        or durations is exact, or an `OverflowError`.

        Cost: O(log n) time for each range, or O(r) for a long one. A batch beats a loop by far.

        >>> a = RangeArray([5, 3, 8, 1, 9], "max")
        >>> a.query(1, 4)
        8
        >>> a.query([0, 2], 2, default=-1)
        array([ 5, -1])
        """
        # One query on a large array is mostly a wait for memory. The processor overlaps that with
        # the next call's wait only if few instructions lie between them. So two small ints with
        # no options go straight to the kernel.
        cdef PyObject* items = self.peek_at_items()
        cdef int64_t first, end
        cdef Scalar total
        cdef bint is_plain_call = (
            default is ...
            and out is None
            and (workers is None or workers is ONE_WORKER)
            and ddof is DEFAULT_DDOF
            and read_compact_int(<PyObject*>start, &first)
            and read_compact_int(<PyObject*>stop, &end)
        )
        if not is_plain_call:
            return query(<Items>items, start, stop, default, out, read_workers(workers), ddof)
        if read_result(<Items>items, first, end, &total):
            return total_to_python(<Items>items, &total)
        return query_one(<Items>items, first, end, default, ddof)

    def max_right(self, start, predicate):
        """Return the largest stop for which `predicate(query(start, stop))` holds, or else start.

        Once the predicate fails, it must fail for every longer range.

        Cost: O(log n) operations and calls of the predicate, which never gets an empty range.

        >>> RangeArray([4, 3, 5, 1]).max_right(0, lambda total: total <= 10)
        2
        """
        return farthest(self.built(), start, predicate, leftwards=False)

    def min_left(self, stop, predicate):
        """Return the smallest start for which `predicate(query(start, stop))` holds, or else stop.

        Once the predicate fails, it must fail for every longer range.

        Cost: O(log n) operations and calls of the predicate, which never gets an empty range.

        >>> RangeArray([4, 3, 5, 1]).min_left(4, lambda total: total <= 10)
        1
        """
        return farthest(self.built(), stop, predicate, leftwards=True)

    def search(self, target, start=0):
        """Return the position at which a running sum, maximum or minimum first passes a target.

        That is the first i >= start at which `query(start, i + 1)` is greater than the target (for
        "sum" and "max") or less than it (for "min"), or len(self) if there is none. Targets and
        starts may be arrays, and broadcast.

        A sum search needs values and targets from 0 up, else `ValueError`. It never lands on a
        zero, and a target below `query(start)` always finds an item.

        Cost: O(log n) time for each target. The first search of a sum checks all n values.

        >>> RangeArray([2, 0, 3]).search([1, 2, 5])
        array([0, 2, 3])
        """
        return search(self.built(), target, start)

    def sample(self, size, rng=None, *, replace=True):
        """Draw positions in proportion to their values. Needs op "sum".

        `size` is a count or a shape, or None for one int. `rng` is a `numpy.random.Generator` or
        a seed. With `replace=False`, each draw is from the positions not yet drawn, and too few
        positive values are a `ValueError`. The array does not change.

        Cost: O(log n) time for each draw, as for `search`.

        >>> RangeArray([0, 7, 0]).sample(3)
        array([1, 1, 1])
        """
        return sample(self.built(), size, rng, replace)

    # ---- Items

    def append(self, value):
        """Add an item at the end.

        Cost: that of an update, amortised.

        >>> a = RangeArray([1, 2])
        >>> a.append(4)
        >>> a.query()
        7
        """
        self.built().append(value)

    def extend(self, values):
        """Add items at the end: all of them, or after an error none.

        Cost: O(1) time for each item and one update, amortised, at the default r.

        >>> a = RangeArray([1, 2])
        >>> a.extend([4, 8])
        >>> a.query(1)
        14
        """
        self.built().extend(values)

    def _as_column(self):
        """Return the items for another array: categories keep their order, and integers stay so."""
        return self.built().as_column(self.copy())

    # ---- The array as a whole

    @property
    def r(self):
        """The r in use: the one passed, or the one picked for this length."""
        items = self.built()
        if items.requested_r is not None:
            return items.requested_r
        return items.current().r

    @property
    def _numba_type_(self):
        """The array's type in numba, which asks here until its first compilation loads `_numba`."""
        if "numba" in sys.modules:
            with suppress(TypeError, RuntimeError):  # merely to look at an attribute must not fail
                return import_module("rangecover._numba").type_of_array(self, None)
        raise AttributeError("_numba_type_")

    def __repr__(self):
        if self.is_blank():
            return "<RangeArray, not initialised>"
        if self.built().current().is_read_only:
            items = f"{len(self)} borrowed {self.dtype} items"
        else:
            items = f"{len(self)} {self.dtype} items"
        return f"<RangeArray of {items}, op={name_of(self.op)}, r={self.r}>"

    def __reduce__(self):
        return __newobj__, (type(self),), self.state_of(self.copy())

    def __setstate__(self, state):
        values, arguments, attributes = unpack(state)
        self.restore(values, arguments, attributes)
