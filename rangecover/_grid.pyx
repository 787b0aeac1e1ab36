# cython: embedsignature=True, embedsignature.format=clinic
"""RangeGrid: the public class, on `_boxes`. Stored pickles name this module."""

from copyreg import __newobj__
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from ._input.checks import check_r
from ._boxes.reading import flatten
from ._operations.names import check_op, name_of
from ._operations.resolve import resolve
from ._operations.table import NAMED
from ._items.pickles import damaged, unpack_with
from ._boxes.stores import grid_store

cimport cython

from ._boxes.coordinates cimport get_in_grid, query_boxes, set_in_grid
from ._items.base cimport Base
from ._items.items cimport Items


cdef Items grid_items(values, tuple shape, op, r, dtype, skipna, modulus):
    """The values are along one axis."""
    r = None if r is None else check_r(r)
    name = check_op(op)[0]
    if isinstance(name, str) and "grids" not in NAMED[name].works:
        raise ValueError(f"{name} depends on the order of the items, and those of a box have none")
    operation, values = resolve(values, op, dtype, skipna, modulus)
    if values.shape != (prod(shape),):
        raise ValueError(f"the values are ragged: they are not the items of the shape {shape}")
    if not len(values):
        return Items(operation, values, r)
    if operation.kernel is None and operation.lift is None:  # see ObjectGridStore
        operation = replace(operation, lift=lambda objects, positions: objects)
    return Items(operation, values, r, partial(grid_store, shape))


@cython.no_gc_clear
cdef class RangeGrid(Base):
    """RangeGrid(values, op="sum", *, r=None, dtype=None, skipna=False)
--

    A grid that reduces any box of itself under a commutative operation, and can change.

    Cost: O(1) time for each item to make. By default, `g[i, j] = value` takes as long as a query.

    Parameters
    ----------
    values : array-like
        The items, in two dimensions or more. They are copied.
    op : str or callable
        "sum", "prod", "min", "max", "and", "or", "xor", "gcd", "logaddexp", "count", "mean", "var",
        "std", or any `f(left, right)` that is associative and commutative.
    r : int, optional
        From 2 up: small is fastest to query. The default is fastest to update, and smallest.
    dtype, skipna
        As for `RangeArray`.

    Examples
    --------
    >>> g = RangeGrid([[1, 2, 3], [4, 5, 6], [7, 8, 9]], "max")
    >>> g.query((0, 0), (2, 2))
    5
    >>> g[0, 1] = 20
    >>> g.query((0, [0, 2]), (3, 3))
    array([20,  9])
    """

    cdef tuple lengths

    def __init__(self, values, op="sum", *, r=None, dtype=None, skipna=False):
        takes_objects = callable(check_op(op)[0]) and not isinstance(op, np.ufunc)
        values, shape = flatten(values, takes_objects)
        self.begin(grid_items(values, shape, op, r, dtype, skipna, None))
        self.lengths = shape

    cdef Items build(self, values, dict given):
        return grid_items(
            values, self.lengths, given["op"], given["r"], given["dtype"], given["skipna"], None
        )

    def query(self, start=None, stop=None, *, default=..., out=None, workers=1, ddof=0):
        """Reduce the items in a box: `query((top, left), (bottom, right))` is that of
        `values[top:bottom, left:right]`.

        Each coordinate is an integer or an array, and arrays broadcast. None is that edge of the
        grid. Unless 0 <= start <= stop <= shape on every axis: `IndexError`. The other options are
        those of `RangeArray.query`.

        Cost: O(log(rows) * log(columns)) time for each box. Each further axis adds such a factor.

        >>> RangeGrid([[1, 2, 3], [4, 5, 6]]).query((0, 1), (2, 3))
        16
        """
        return query_boxes(self.built(), self.lengths, start, stop, default, out, workers, ddof)

    def __len__(self):
        return self.shape[0]

    def __contains__(self, value):
        return value in self.copy()

    def __getitem__(self, key):
        return get_in_grid(self.built(), self.lengths, key)

    def __setitem__(self, key, value):
        set_in_grid(self.built(), self.lengths, key, value)

    def __delitem__(self, key):
        Base.__delitem__(self, key)

    def __array__(self, dtype=None, copy=None):
        return Base.__array__(self, dtype, copy).reshape(self.lengths)

    @property
    def shape(self):
        """The length of each axis."""
        self.built()
        return self.lengths

    @property
    def r(self):
        """The r in use: the one passed, or else the least at which every tree is complete."""
        return self.built().given_r or max(2, (max(self.lengths) - 1).bit_length())

    def __repr__(self):
        if self.is_blank():
            return "<RangeGrid, not initialised>"
        size = " x ".join(map(str, self.shape))
        return f"<RangeGrid of {size} {self.dtype} items, op={name_of(self.op)}, r={self.r}>"

    def __reduce__(self):
        array = self.pack(self.copy())
        return __newobj__, (type(self),), {"version": 1, "array": array, "shape": self.lengths}

    def __setstate__(self, state):
        values, arguments, attributes = unpack_with(state, "RangeGrid", {"shape"})
        shape = arguments["shape"]
        if type(shape) is not tuple or not 2 <= len(shape) <= 32:
            raise damaged("RangeGrid")
        if any(type(length) is not int or length < 0 for length in shape):
            raise damaged("RangeGrid")
        if not self.is_blank():
            raise RuntimeError("this RangeGrid is already initialised")
        self.lengths = shape
        self.restore(values, arguments, attributes)
