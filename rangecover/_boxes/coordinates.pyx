"""Turns the coordinates of a grid into the positions of its items, so that `Items` serves for it.

A box becomes the range of positions from its first item to its last, or an empty range.
"""

import reprlib

import numpy as np

from .._input.checks import as_integers, at_index, first_range, flat_positions
from .reading import select_in_grid
from .._input.indexing import numpy_key
from .._input.values import as_array

cimport numpy as cnp
from libc.stdint cimport int64_t, uint8_t, uint64_t

from .._input.fast_path cimport data_of, has_shape, int64s, fast_positions, read_integer, shape_of
from .._stores.kernels cimport is_range, read_once
from .._items.items cimport Items
from .._items.queries cimport query

cnp.import_array()


# ---- Boxes


cdef tuple corner_of(given, tuple usual, name):
    """Return one coordinate for each axis. None stands for the usual ones, or for one of them."""
    if given is None:
        return usual
    cdef tuple corner
    if isinstance(given, (tuple, list)):
        corner = tuple(given)
    else:
        rows = as_array(given)  # a frame itself would give its columns, or their names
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
        length = shape[axis]
        are_plain = read_integer(low[axis], &a) and read_integer(high[axis], &b)
        if not are_plain or not is_range(a, b, length):
            return False
        first, last, is_empty = first * length + a, last * length + b - 1, is_empty or a == b
    start[0], stop[0] = first * (not is_empty), (last + 1) * (not is_empty)
    return True


cdef tuple read_boxes(tuple shape, tuple low, tuple high):
    """Return the starts and the stops of boxes, in the shape that their coordinates give."""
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
    except ValueError as error:
        if not hasattr(error, "cause_in_range"):
            raise
        span = f" from {tuple(map(int, low))} to {tuple(map(int, high))}" if is_one else ""
        raise ValueError(f"the box{span}{error.cause_in_range}") from None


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
