"""RangeArray: the public face of the parts in `_parts`. Stored pickles name this module."""

from copyreg import __newobj__

import numpy as np

from ._input.checks import check_r
from ._operations.resolve import resolve
from ._parts.state import pack, unpack

cimport cython
from libc.stdint cimport int64_t

from ._parts.fast_call cimport Face, install
from ._parts.items cimport Items
from ._parts.queries cimport query
from ._parts.searching cimport farthest, sample, search


@cython.no_gc_clear
cdef class RangeArray(Face):
    """RangeArray(values, op="sum", *, r=None, dtype=None, skipna=False, modulus=None)

    An array that reduces any range of itself under an associative operation, and can change.

    Parameters
    ----------
    values : array-like
        The items, along the first axis. They are copied.
    op : str or callable
        "sum", "prod", "min", "max", "and", "or", "xor", "gcd", "logaddexp", "argmin", "argmax",
        "mean", "var", "std", "affine", "matmul", or any associative `f(left, right)`, in Python
        or compiled by `numba.cfunc` or `ctypes`.
    r : int, optional
        From 2 up: small is fastest to query, log2(n) or more is fastest to update.
    dtype : dtype, optional
        The type of the items, if not the one that NumPy gives the values.
    skipna : bool
        Leave NaN and NaT out, rather than let them spread.
    modulus : int, optional
        For "sum", "prod", "affine" and "matmul" on integers: up to 2**63 - 1.

    Examples
    --------
    >>> a = RangeArray([5, 3, 8, 1, 9], "min")
    >>> a.query(0, 3)
    3
    >>> a[1] = 7
    >>> a.query([0, 2], [3, 5])
    array([5, 1])
    """

    cdef tuple unbuilt  # the values and arguments from a pickle, until they are needed
    cdef object __weakref__

    def __init__(self, values, op="sum", *, r=None, dtype=None, skipna=False, modulus=None):
        r = None if r is None else check_r(r)
        operation, values = resolve(values, op, dtype, skipna, modulus)
        items = Items(operation, values, r)
        if self.items is not None:
            raise RuntimeError("this RangeArray is already initialised")
        self.items = items

    @cython.final
    cdef inline Items built(self):
        if self.items is None:
            self.build_unpickled()
        return self.items

    @cython.final
    cdef int build_unpickled(self) except -1:
        if self.unbuilt is None:
            raise RuntimeError("this RangeArray is not initialised: its __init__ has not run")
        values, arguments = self.unbuilt
        try:
            RangeArray.__init__(self, values, **arguments)
        except RuntimeError:
            if self.items is None:  # else another thread was faster
                raise
        self.unbuilt = None
        return 0

    # ---- Queries and searches

    def query(self, start=0, stop=None, *, default=..., out=None, workers=1, ddof=0):
        """query(start=0, stop=None, *, default=..., out=None, workers=1, ddof=0)

        Reduce the items in [start, stop), from left to right. `stop=None` is the end.

        Two integers give a scalar, or an array if the items are rows. Arrays of positions
        broadcast and give an array, which is `out` if that is passed. `workers` threads share a
        large batch; -1 is one for each core. "var" and "std" divide by the count less `ddof`.

        An empty range gives `default` if that is passed, else the operation's identity, else a
        `ValueError`. Unless 0 <= start <= stop <= len(self): `IndexError`.
        """
        return query(self.built(), start, stop, default, out, workers, ddof)

    def max_right(self, start, predicate):
        """max_right(start, predicate)

        Return the largest stop for which `predicate(query(start, stop))` holds, or start if none
        does. The predicate must be monotone. It is called about log2(n) times, never on an empty
        range.
        """
        return farthest(self.built(), start, predicate, 1)

    def min_left(self, stop, predicate):
        """min_left(stop, predicate)

        Return the smallest start for which `predicate(query(start, stop))` holds, or stop if none
        does. See `max_right`.
        """
        return farthest(self.built(), stop, predicate, -1)

    def search(self, target, start=0):
        """search(target, start=0)

        Return the first i >= start at which `query(start, i + 1)` is greater than the target (for
        "sum" and "max") or less than it (for "min"), or len(self) if there is none. Targets and
        starts may be arrays, and broadcast.

        A sum search needs values and targets from 0 up, else `ValueError`. It never lands on a
        zero, and a target below `query(start)` always finds an item.
        """
        return search(self.built(), target, start)

    def sample(self, size, rng=None):
        """sample(size, rng=None)

        Draw positions, with replacement, in proportion to their values. Needs op "sum".

        `size` is a count or a shape, or None for one int. `rng` is a `numpy.random.Generator` or
        a seed.
        """
        return sample(self.built(), size, rng)

    # ---- Items

    def __len__(self):
        return self.built().store.size

    def __getitem__(self, key):
        return self.built().get(key)

    def __setitem__(self, key, value):
        self.built().set(key, value)

    def __delitem__(self, key):
        raise TypeError("items of a RangeArray cannot be deleted")

    def append(self, value):
        """append(value)

        Add an item at the end, at the amortised cost of an update.
        """
        self.built().append(value)

    def extend(self, values):
        """extend(values)

        Add items at the end: all of them, or after an error none.
        """
        self.built().extend(np.asarray(values) if isinstance(values, RangeArray) else values)

    def __iter__(self):
        cdef int64_t position = 0
        while position < self.built().store.size:
            yield self[position]
            position += 1

    def __array__(self, dtype=None, copy=None):
        if copy is False:
            raise ValueError("the items of a RangeArray can only be had as a copy")
        values = self.built().get(slice(None))
        return values if dtype is None else values.astype(dtype, copy=False)

    # ---- The array as a whole

    @property
    def op(self):
        """The operation: its name if it has one, else the callable."""
        return self.built().operation.op

    @property
    def r(self):
        """The r in use: the one passed, or the one picked for this length."""
        return self.built().given_r or self.items.store.r

    @property
    def dtype(self):
        """The type of the items."""
        return self.built().store.dtype

    @property
    def nbytes(self):
        """The bytes that the items and all tables take, not counting what objects hold."""
        return self.built().store.nbytes

    def __repr__(self):
        if self.items is None and self.unbuilt is None:
            return "<RangeArray, not initialised>"
        op = self.op
        name = op if isinstance(op, str) else getattr(op, "__name__", type(op).__name__)
        return f"<RangeArray of {len(self)} {self.dtype} items, op={name}, r={self.r}>"

    def __reduce__(self):
        values, attributes = RangeArray.__array__(self), getattr(self, "__dict__", {})
        state = pack(self.items.operation, values, self.items.given_r, attributes)
        return __newobj__, (type(self),), state

    def __setstate__(self, state):
        values, arguments, attributes = unpack(state)
        if self.items is not None:
            raise RuntimeError("this RangeArray is already initialised")
        if attributes:
            self.__dict__.update(attributes)
        self.unbuilt = values, arguments
        # A callable may belong to an object that is not restored yet, so it waits for first use.
        if isinstance(arguments["op"], str):
            self.built()


install(RangeArray.query)
