# cython: embedsignature=True, embedsignature.format=clinic
"""RangeGrid: the public class, on `_boxes`. Stored pickles name this module."""

import reprlib
from copyreg import __newobj__
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from ._boxes.memory import complete_r
from ._boxes.reading import flatten, is_grid_shape, select_in_grid
from ._boxes.stores import grid_store
from ._input.checks import as_integers, at_index, first_range, flat_positions
from ._input.indexing import numpy_key
from ._input.sources import read
from ._items.pickles import damaged, unpack_with
from ._operations.names import check_op, name_of, row_of
from ._operations.operation import TO_KEEP, TO_ROUND

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.stdint cimport int64_t, uint8_t, uint64_t

from ._input.fast_path cimport data_of, fast_positions, has_shape, int64s, read_integer, shape_of
from ._input.pairing cimport check_paired
from ._items.base cimport Base
from ._items.items cimport Items
from ._items.queries cimport query
from ._stores.kernels cimport is_range, read_once

cnp.import_array()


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
        given = {"op": op, "r": r, "dtype": dtype, "skipna": skipna, "shape": shape}
        self.begin(values, given)

    cdef Items build(self, values, dict given):
        """The values are along one axis."""
        op, shape = check_op(given["op"])[0], given["shape"]
        if isinstance(op, str) and "grids" not in (row := row_of(op, values)).works:
            if row.takes_pairs_of_variables:
                raise ValueError(f"{op} takes pairs, and each item of a grid is one number")
            raise ValueError(f"{op} depends on the order of the items, and a box has none")
        operation, values = self.operation_for(values, given | {"modulus": None})
        if values.shape != (prod(shape),):
            raise ValueError(f"the values are ragged: they are not the items of the shape {shape}")
        operation = replace(operation, remedies=(TO_ROUND, TO_KEEP))
        if operation.kernel is None and operation.lift is None:  # see ObjectGridStore
            operation = replace(operation, lift=lambda objects, positions: objects)
        kind = partial(grid_store, shape) if len(values) else None
        items = Items(operation, values, given["r"], kind)
        if self.items is None:  # else another thread was faster
            self.lengths = shape
        return items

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
        items = self.peek_at_items()
        shape = <PyObject*>self.lengths  # likewise with no new reference
        return query_boxes(<Items>items, <tuple>shape, start, stop, default, out, workers, ddof)

    def __len__(self):
        return self.shape[0]

    def __contains__(self, value):
        return value in self.built().shown(self.copy())

    def __getitem__(self, key):
        items = self.built()
        return items.shown(get_in_grid(items, self.lengths, key))

    def __setitem__(self, key, value):
        items = self.built()
        set_in_grid(items, self.lengths, key, value)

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
        return self.built().given_r or complete_r(self.lengths)

    def __repr__(self):
        if self.is_blank():
            return "<RangeGrid, not initialised>"
        size = " x ".join(map(str, self.shape))
        return f"<RangeGrid of {size} {self.dtype} items, op={name_of(self.op)}, r={self.r}>"

    def __reduce__(self):
        array = self.state_of(self.copy())
        return __newobj__, (type(self),), {"version": 1, "array": array, "shape": self.lengths}

    def __setstate__(self, state):
        values, arguments, attributes = unpack_with(state, "RangeGrid", {"shape"})
        shape = arguments["shape"]
        if not is_grid_shape(shape):
            raise damaged("RangeGrid")
        if not self.is_blank():
            raise RuntimeError("this RangeGrid is already initialised")
        self.restore(values, arguments, attributes)


# ---- Boxes. Each becomes the range of positions from its first item to its last, or an empty
# range, so that `Items` serves for a grid.


cdef tuple corner_of(given, tuple usual, name):
    """Return one coordinate for each axis. None stands for the usual ones, or for one of them."""
    if given is None:
        return usual
    cdef tuple corner
    if isinstance(given, (tuple, list)):
        corner = tuple(given)
        if type(given) is not tuple and corner and isinstance(corner[0], tuple):
            raise TypeError(
                f"{name} is a list of tuples, which may be corners or axes: it must have one "
                "coordinate for each axis. For a list of corners, pass np.array(corners).T"
            )
    else:
        rows = read(given).array  # a frame itself would give its columns, or their names
        corner = tuple(rows) if rows.ndim else None
    if corner is None or len(corner) != len(usual):
        raise (TypeError if corner is None else ValueError)(
            f"{name} must have one coordinate for each of the {len(usual)} axes, "
            f"not {reprlib.repr(given)}"
        )
    for coordinate in corner:
        if coordinate is None:
            return tuple([a if b is None else b for a, b in zip(usual, corner)])
    return corner


cdef bint read_box(tuple shape, tuple low, tuple high, int64_t* start, int64_t* stop) except -1:
    """Read a valid box of plain integers, or return False."""
    cdef int64_t a, b, length, first = 0, last = 0
    cdef bint is_empty = False
    for axis in range(len(shape)):
        length = <object>PyTuple_GET_ITEM(shape, axis)  # no new reference, as in `peek_at_items`
        are_plain = read_integer(low[axis], &a) and read_integer(high[axis], &b)
        if not are_plain or not is_range(a, b, length):
            return False
        first, last, is_empty = first * length + a, last * length + b - 1, is_empty or a == b
    start[0], stop[0] = first * (not is_empty), (last + 1) * (not is_empty)
    return True


cdef tuple read_boxes(tuple shape, tuple low, tuple high):
    """Return the starts and the stops of boxes, in the shape that their coordinates give."""
    for coordinates in (*low[1:], *high):
        check_paired(low[0], coordinates)
    lows, highs = [as_integers(c, "start") for c in low], [as_integers(c, "stop") for c in high]
    batch = np.broadcast_shapes(*{coordinates.shape for coordinates in lows + highs})
    starts, stops = np.zeros(batch, np.int64), np.zeros(batch, np.int64)
    empty = np.zeros(batch, bool)
    cdef int64_t* firsts = int64s(starts)
    cdef int64_t* lasts = int64s(stops)
    cdef uint8_t* is_empty = <uint8_t*>data_of(empty)
    cdef int64_t q, a, b, length, count = cnp.PyArray_SIZE(starts)
    for axis, length in enumerate(shape):
        from_here, to_here = flat_positions(lows[axis], batch), flat_positions(highs[axis], batch)
        for q in range(count):
            a, b = read_once(int64s(from_here) + q), read_once(int64s(to_here) + q)
            if not is_range(a, b, length):
                raise box_error(axis, lows[axis], highs[axis], length, batch)
            firsts[q], lasts[q] = firsts[q] * length + a, lasts[q] * length + b - 1
            is_empty[q] |= a == b
    for q in range(count):
        firsts[q], lasts[q] = firsts[q] * (not is_empty[q]), (lasts[q] + 1) * (not is_empty[q])
    return starts, stops


cdef object box_error(axis, starts, stops, length, batch):
    bad = np.broadcast_to((starts < 0) | (starts > stops) | (stops > length), batch)
    start, stop, index = first_range(bad.astype(bool), starts, stops)
    return IndexError(
        f"on axis {axis}, the range [{start}, {stop}) of the box{at_index(index)} is not within "
        f"0 <= start <= stop <= {length}"
    )


cdef object query_boxes(Items items, tuple shape, start, stop, default, out, workers, ddof):
    """See `RangeGrid.query`."""
    cdef int64_t first, end
    low, high = corner_of(start, (0,) * len(shape), "start"), corner_of(stop, shape, "stop")
    is_one = read_box(shape, low, high, &first, &end)
    starts, stops = (first, end) if is_one else read_boxes(shape, low, high)
    try:
        return query(items, starts, stops, default, out, workers, ddof)
    except (OverflowError, ValueError) as error:
        if not hasattr(error, "cause_in_range"):
            raise
        span = f" from {tuple(map(int, low))} to {tuple(map(int, high))}" if is_one else ""
        raise type(error)(f"the box{span}{error.cause_in_range}") from None


# ---- Items


cdef bint read_point(tuple shape, key, int64_t* position) except -1:
    """Read a valid index of one plain integer for each axis, or return False."""
    cdef int64_t index, length
    if type(key) is not tuple or len(key) != len(shape):
        return False
    position[0] = 0
    for axis in range(len(shape)):
        length = shape[axis]
        if not read_integer((<tuple>key)[axis], &index) or not -length <= index < length:
            return False
        position[0] = position[0] * length + index + (length if index < 0 else 0)
    return True


cdef cnp.ndarray read_points(tuple shape, key):
    """Read a valid index of one plain array for each axis, all of one shape, or return None."""
    cdef cnp.ndarray given, positions = None
    cdef uint64_t index, length
    cdef int64_t i
    if type(key) is not tuple or len(key) != len(shape):
        return None
    for part, length in zip(key, shape):
        given = fast_positions(part)
        if given is None or positions is not None and not has_shape(given, shape_of(positions)):
            return None
        if positions is None:
            positions = cnp.PyArray_ZEROS(given.ndim, given.shape, cnp.NPY_INT64, 0)
        for i in range(cnp.PyArray_SIZE(given)):
            index = read_once(int64s(given) + i)
            index += length & -(index >> 63)
            if index >= length:
                return None
            int64s(positions)[i] = int64s(positions)[i] * length + index
    return positions


cdef object get_in_grid(Items items, tuple shape, key):
    cdef int64_t position
    if read_point(shape, key, &position):
        return items.get(position)
    key = numpy_key(key)
    # A view of no memory gives the shape of what is picked, and NumPy's error for a bad index.
    if np.ndim(np.broadcast_to(False, shape)[key]) == 0:
        return items.get(int(select_in_grid(key, shape)))
    items.lock.enter(False)
    try:
        picked = items.store.leaves.reshape(shape)[key]
        return picked if picked.flags.owndata else picked.copy()
    finally:
        items.lock.leave()


cdef int set_in_grid(Items items, tuple shape, key, value) except -1:
    cdef int64_t position
    if read_point(shape, key, &position):
        return items.set(position, value)
    positions = read_points(shape, key)
    if positions is None:
        positions = np.asarray(select_in_grid(key, shape), order="C")
    return items.put(positions.reshape(-1), value, shape_of(positions), True)
