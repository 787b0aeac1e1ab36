# cython: embedsignature=True, embedsignature.format=clinic
"""RangeGrid: the public class for grids. Stored pickles name this module.

A grid is the `Items` of a flat array, in a store from `_boxes`. This module translates between the
two. An item's *coordinates*, one for each axis, become its *position* in C order. A *box*, which
lies between two *corners*, becomes the range of positions from its first item to its last, and an
empty box becomes [0, 0). The store turns such a range into the box again. So a grid shares the
input, the options of queries and the lock of an array.
"""

import reprlib
from copyreg import __newobj__
from itertools import combinations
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
from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic
from libcpp.vector cimport vector

from ._input.fast_path cimport fast_positions, has_shape, int64s, read_integer, shape_of
from ._input.pairing cimport check_paired
from ._items.base cimport Base
from ._items.items cimport Items
from ._items.queries cimport query
from ._stores.kernels cimport is_range, read_once
from ._threads.sharing cimport LIGHT_CHUNK, share_work
from ._threads.team cimport read_workers
from ._threads.watch cimport Watch

cnp.import_array()

cdef double NANOSECONDS_PER_SIDE = 2  # to read what one box has on one axis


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

    cdef tuple lengths  # the shape, once the items are built

    def __init__(self, values, op="sum", *, r=None, dtype=None, skipna=False):
        takes_objects = callable(check_op(op)[0]) and not isinstance(op, np.ufunc)
        values, shape = flatten(values, are_objects=takes_objects)
        arguments = {"op": op, "r": r, "dtype": dtype, "skipna": skipna, "shape": shape}
        self.begin(values, arguments)

    cdef Items build(self, values, dict arguments):
        """Make the items, of values that lie along one axis."""
        shape = arguments["shape"]
        check_works_in_grids(arguments["op"], values)
        operation, values = self.operation_for(values, arguments | {"modulus": None})
        if values.shape != (prod(shape),):
            raise ValueError(f"the values are ragged: they are not the items of the shape {shape}")

        operation = replace(operation, remedies=(TO_ROUND, TO_KEEP))  # a grid takes no modulus
        if operation.kernel is None and operation.lift is None:
            # The store of objects cannot give its items back. With a lift, they are kept beside it.
            operation = replace(operation, lift=lambda objects, positions: objects)
        # A grid with no items gets the store of an empty array.
        make_store = partial(grid_store, shape) if len(values) else None
        items = Items(operation, values, arguments["r"], make_store)
        if self.items is None:  # else another thread was faster
            self.lengths = shape
        return items

    def query(self, start=None, stop=None, *, default=..., out=None, workers=None, ddof=0):
        """Reduce the items in a box: `query((top, left), (bottom, right))` is that of
        `values[top:bottom, left:right]`.

        Each coordinate is an integer or an array, and arrays broadcast. None is that edge of the
        grid. Unless 0 <= start <= stop <= shape on every axis: `IndexError`. The other options are
        those of `RangeArray.query`.

        Cost: O(log(rows) * log(columns)) time for each box. Each further axis adds such a factor.

        >>> RangeGrid([[1, 2, 3], [4, 5, 6]]).query((0, 1), (2, 3))
        16
        """
        # Neither takes a new reference, since threads that count references slow each other.
        cdef PyObject* items = self.peek_at_items()
        cdef PyObject* shape = <PyObject*>self.lengths
        return query_boxes(
            <Items>items, <tuple>shape, start, stop, default, out, read_workers(workers), ddof
        )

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
        r = self.built().requested_r
        return complete_r(self.lengths) if r is None else r

    def __repr__(self):
        if self.is_blank():
            return "<RangeGrid, not initialised>"
        size = " x ".join(map(str, self.shape))
        return f"<RangeGrid of {size} {self.dtype} items, op={name_of(self.op)}, r={self.r}>"

    def __reduce__(self):
        array = self.state_of(self.copy())
        state = {"version": 1, "array": array, "shape": self.lengths}
        return __newobj__, (type(self),), state

    def __setstate__(self, state):
        values, arguments, attributes = unpack_with(state, "RangeGrid", {"shape"})
        if not is_grid_shape(arguments["shape"]):
            raise damaged("RangeGrid")
        if not self.is_blank():
            raise RuntimeError("this RangeGrid is already initialised")
        self.restore(values, arguments, attributes)


cdef int check_works_in_grids(op, values) except -1:
    """Refuse a named operation that a box cannot be reduced by."""
    name = check_op(op)[0]
    if not isinstance(name, str):  # a callable is trusted to be commutative
        return 0
    row = row_of(name, values)
    if "grids" in row.works:
        return 0
    if row.takes_pairs_of_variables:
        raise ValueError(f"{name} takes pairs, and each item of a grid is one number")
    raise ValueError(f"{name} depends on the order of the items, and a box has none")


# ---- Boxes


cdef object query_boxes(Items items, tuple shape, start, stop, default, out, int workers, ddof):
    """See `RangeGrid.query`."""
    cdef tuple low = read_corner(start, edges=(0,) * len(shape), name="start")
    cdef tuple high = read_corner(stop, edges=shape, name="stop")
    cdef int64_t range_start, range_stop
    cdef bint is_one_box = read_box(shape, low, high, &range_start, &range_stop)
    if is_one_box:
        starts = <object>range_start
        stops = <object>range_stop
    else:
        starts, stops = read_boxes(shape, low, high, workers)
    try:
        return query(items, starts, stops, default, out, workers, ddof)
    except (OverflowError, ValueError) as error:
        if not hasattr(error, "cause_in_range"):
            raise
        # The error names a range of positions, which would mean nothing to the user.
        box = "the box"
        if is_one_box:
            box += f" from {tuple(map(int, low))} to {tuple(map(int, high))}"
        raise type(error)(f"{box}{error.cause_in_range}") from None


cdef tuple read_corner(corner, tuple edges, name):
    """Return a corner as one coordinate for each axis, each of which may be an array.

    None stands for the grid's `edges`, and a coordinate that is None for the edge on its axis.
    """
    if corner is None:
        return edges
    cdef tuple coordinates
    if isinstance(corner, (tuple, list)):
        coordinates = tuple(corner)
        if type(corner) is not tuple and coordinates and isinstance(coordinates[0], tuple):
            raise TypeError(
                f"{name} is a list of tuples, which may be corners or axes: it must have one "
                "coordinate for each axis. For a list of corners, pass np.array(corners).T"
            )
    else:
        rows = read(corner).array  # to iterate over a frame would give its columns, or their names
        if rows.ndim == 0:
            raise TypeError(needs_each_axis(corner, len(edges), name))
        coordinates = tuple(rows)
    if len(coordinates) != len(edges):
        raise ValueError(needs_each_axis(corner, len(edges), name))

    for coordinate in coordinates:
        if coordinate is None:
            return with_edges(coordinates, edges)
    return coordinates


cdef str needs_each_axis(corner, int axes, name):
    return (
        f"{name} must have one coordinate for each of the {axes} axes, not {reprlib.repr(corner)}"
    )


cdef tuple with_edges(tuple coordinates, tuple edges):
    """Replace each coordinate that is None by the edge on its axis."""
    pairs = zip(coordinates, edges)
    return tuple([edge if coordinate is None else coordinate for coordinate, edge in pairs])


cdef inline void box_as_range(
    int64_t first, int64_t last, bint is_empty, int64_t* start, int64_t* stop
) noexcept nogil:
    """Write the range that stands for a box, given the positions of its first and last items."""
    start[0] = 0 if is_empty else first
    stop[0] = 0 if is_empty else last + 1


cdef bint read_box(tuple shape, tuple low, tuple high, int64_t* start, int64_t* stop) except -1:
    """Write the range of one valid box whose coordinates are plain integers, or return False."""
    cdef int64_t first = 0
    cdef int64_t last = 0
    cdef bint is_empty = False
    cdef int64_t length, side_start, side_stop
    cdef Py_ssize_t axis
    for axis in range(len(shape)):
        length = <object>PyTuple_GET_ITEM(shape, axis)  # no new reference, as in `RangeGrid.query`
        if not read_integer(low[axis], &side_start) or not read_integer(high[axis], &side_stop):
            return False
        if not is_range(side_start, side_stop, length):
            return False
        first = first * length + side_start
        last = last * length + side_stop - 1
        if side_start == side_stop:
            is_empty = True
    box_as_range(first, last, is_empty, start, stop)
    return True


# What the boxes of a batch have on one axis.
ctypedef struct Sides:
    const int64_t* starts
    const int64_t* stops
    int64_t length  # of the axis


# A batch of boxes to turn into ranges, as the threads that share it see it.
cdef cppclass Boxes:
    vector[Sides] axes
    int64_t* starts
    int64_t* stops
    atomic[int] any_is_bad


cdef void read_chunk_of_boxes(
    void* context, int64_t first_box, int64_t end_box, Watch& watch
) noexcept nogil:
    cdef Boxes* boxes = <Boxes*>context
    cdef const Sides* axes = boxes.axes.data()
    cdef size_t axis_count = boxes.axes.size()
    cdef size_t axis
    cdef int64_t box, first, last, side_start, side_stop
    cdef bint is_empty
    for box in range(first_box, end_box):
        first = 0
        last = 0
        is_empty = False
        for axis in range(axis_count):
            # These may be the user's arrays, which another thread can change after the check.
            side_start = read_once(axes[axis].starts + box)
            side_stop = read_once(axes[axis].stops + box)
            if not is_range(side_start, side_stop, axes[axis].length):
                boxes.any_is_bad.store(True)
                return
            first = first * axes[axis].length + side_start
            last = last * axes[axis].length + side_stop - 1
            is_empty |= side_start == side_stop  # an `if` would be hard to predict
        box_as_range(first, last, is_empty, boxes.starts + box, boxes.stops + box)


cdef tuple read_boxes(tuple shape, tuple low, tuple high, int workers):
    """Return the starts and the stops of any boxes, in the shape that their coordinates give."""
    for left, right in combinations(low + high, 2):
        check_paired(left, right)
    lows = [as_integers(coordinates, "start") for coordinates in low]
    highs = [as_integers(coordinates, "stop") for coordinates in high]
    batch_shape = np.broadcast_shapes(*{coordinates.shape for coordinates in lows + highs})

    cdef cnp.ndarray starts = np.empty(batch_shape, np.int64)
    cdef cnp.ndarray stops = np.empty(batch_shape, np.int64)
    cdef Boxes boxes
    boxes.starts = int64s(starts)
    boxes.stops = int64s(stops)
    boxes.any_is_bad.store(False)
    flat_lows = [flat_positions(coordinates, batch_shape) for coordinates in lows]
    flat_highs = [flat_positions(coordinates, batch_shape) for coordinates in highs]
    for axis, length in enumerate(shape):
        boxes.axes.push_back(
            Sides(starts=int64s(flat_lows[axis]), stops=int64s(flat_highs[axis]), length=length)
        )

    cdef int64_t count = cnp.PyArray_SIZE(starts)
    cdef double nanoseconds = count * len(shape) * NANOSECONDS_PER_SIDE
    share_work(read_chunk_of_boxes, &boxes, count, LIGHT_CHUNK, workers, nanoseconds)
    if boxes.any_is_bad.load():
        raise box_error(lows, highs, shape, batch_shape)
    return starts, stops


cdef object box_error(list lows, list highs, tuple shape, batch_shape):
    """Return the error for the first bad side, on the first axis that has one."""
    for axis, (starts, stops, length) in enumerate(zip(lows, highs, shape)):
        is_bad = (starts < 0) | (starts > stops) | (stops > length)
        is_bad = np.broadcast_to(is_bad, batch_shape).astype(bool)
        if not is_bad.any():
            continue
        start, stop, index = first_range(is_bad, starts, stops)
        return IndexError(
            f"on axis {axis}, the range [{start}, {stop}) of the box{at_index(index)} is not "
            f"within 0 <= start <= stop <= {length}"
        )
    return IndexError("the positions changed while they were being read")


# ---- Items


cdef object get_in_grid(Items items, tuple shape, key):
    """Return the item that a NumPy index picks, or a copy of the items that it picks."""
    cdef int64_t position
    if read_point(shape, key, &position):
        return items.get(position)
    key = numpy_key(key)
    # A view of no memory gives the shape of what is picked, and NumPy's error for a bad index.
    picks_one_item = np.ndim(np.broadcast_to(False, shape)[key]) == 0
    if picks_one_item:
        return items.get(int(select_in_grid(key, shape)))
    items.lock.enter(write=False)
    try:
        picked = items.store.leaves.reshape(shape)[key]
        return picked if picked.flags.owndata else picked.copy()
    finally:
        items.lock.leave()


cdef int set_in_grid(Items items, tuple shape, key, value) except -1:
    """Assign a value, which broadcasts, to the items that a NumPy index picks."""
    cdef int64_t position
    if read_point(shape, key, &position):
        return items.set(position, value)
    positions = read_points(shape, key)
    if positions is None:
        positions = np.asarray(select_in_grid(key, shape), order="C")
    return items.put(positions.reshape(-1), value, shape_of(positions), broadcasts=True)


cdef inline bint add_coordinate(int64_t* position, int64_t index, int64_t length) noexcept:
    """Extend a position by an index on the next axis, or return False if that is out of bounds.

    A negative index counts from the end.
    """
    cdef int64_t coordinate = index + length if index < 0 else index
    if not 0 <= coordinate < length:
        return False
    position[0] = position[0] * length + coordinate
    return True


cdef bint read_point(tuple shape, key, int64_t* position) except -1:
    """Write the position of a valid index of one plain integer for each axis, or return False."""
    if type(key) is not tuple or len(key) != len(shape):
        return False
    cdef int64_t index
    cdef Py_ssize_t axis
    position[0] = 0
    for axis in range(len(shape)):
        if not read_integer((<tuple>key)[axis], &index):
            return False
        if not add_coordinate(position, index, length=shape[axis]):
            return False
    return True


cdef cnp.ndarray read_points(tuple shape, key):
    """Return the positions of a valid index of one plain array for each axis, all of one shape.

    Returns None for any other index.
    """
    if type(key) is not tuple or len(key) != len(shape):
        return None
    cdef cnp.ndarray positions = None
    cdef cnp.ndarray indices
    cdef int64_t i, length
    for part, length in zip(key, shape):
        indices = fast_positions(part)
        if indices is None:
            return None
        if positions is None:
            positions = cnp.PyArray_ZEROS(indices.ndim, indices.shape, cnp.NPY_INT64, 0)
        elif not has_shape(indices, shape_of(positions)):
            return None
        for i in range(cnp.PyArray_SIZE(indices)):
            if not add_coordinate(int64s(positions) + i, read_once(int64s(indices) + i), length):
                return None
    return positions
