"""Reads the arguments of a StepFunction's methods into the forms that steps.h takes.

A bound need not be a possible key, so it becomes a *point*: the code of the greatest possible key
that is not above it, and an *offset* from that key. An infinite offset stands for no end. The
limits and lengths of `find` are points too, each among the numbers of its own type. A *reader* is
an empty `Keys` of the type in question.

An `Argument` is one point or an array of them, so one range and a batch take the same way.
Ordinary arguments run no Python code here, and reading.py converts or refuses the others.
A parameter named `value` is what the user passed, and `name` is what an error calls it.
"""

from decimal import Decimal

import numpy as np

from .._input.values import materialized
from .._keys.key_types import distance_error
from .reading import at_flat_index, cast_amounts, not_a_key_error, offsets_of, point_of

cimport cython
cimport numpy as cnp
from cpython.datetime cimport datetime
from libc.math cimport INFINITY, fabs, floor, isinf, isnan
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t

from .._input.decimals cimport has_narrow_floats
from .._input.fast_path cimport (
    NAT, broadcast_to, data_of, fast_values, int64s, nanoseconds_in, new_array, plain_length,
    read_instant, read_into, shape_of, to_python
)
from .._keys.sorted_keys cimport is_one_bound
from .steps cimport Point

cnp.import_array()

cdef cnp.dtype NANOSECONDS = np.dtype("M8[ns]")

cdef enum:
    SAFE_EXPONENT = 300  # a Decimal below this power of ten is a finite float


@cython.final
@cython.no_gc
cdef class Argument:
    """One point, or an array of them.

    It can hold amounts or results instead. Those take the place of the codes, and are int64s or
    floats: see `numbers_of`.
    """

    cdef int use_arrays(self, cnp.ndarray codes, cnp.ndarray offsets, tuple shape) except -1:
        """Hold these arrays, broadcast to a shape. The offsets may be None."""
        self.shape = shape
        self.codes = broadcast_to(codes, shape)
        self.points.codes = int64s(self.codes)
        self.points.stride = 1 if shape else 0
        if offsets is None:
            self.offsets = None
            self.points.offsets = NULL
        else:
            self.offsets = broadcast_to(offsets, shape)
            self.points.offsets = <double*>data_of(self.offsets)
        return 0

    cdef Points broadcast(self, tuple shape) except *:
        """Return a point for each item of a shape. A scalar is not copied: its stride is 0."""
        if self.shape and self.shape != shape:
            self.use_arrays(self.codes, self.offsets, shape)
        return self.points

    cdef object result(self, cnp.dtype dtype):
        """Return the numbers as users get them: an array, or one of Python's numbers."""
        if self.shape:
            return self.codes
        return to_python(dtype, <char*>self.points.codes)


cdef Argument new_scalar():
    """Return an Argument of one point, whose code and offset are 0."""
    cdef Argument scalar = Argument.__new__(Argument)
    scalar.shape = ()
    scalar.points.codes = &scalar.code
    scalar.points.offsets = &scalar.offset
    return scalar


cdef Argument new_results(tuple shape, cnp.dtype dtype):
    """Return room for results of this shape, whose dtype has eight bytes."""
    assert dtype.itemsize == sizeof(int64_t)
    cdef Argument results = new_scalar()
    if shape:
        results.use_arrays(new_array(shape, dtype), offsets=None, shape=shape)
    return results


# ---- Points


cdef object rereadable(argument):
    """Read a stream into a Column, since an error may have to look at the argument again."""
    if plain_length(argument) >= 0 or is_one_bound(argument):
        return argument
    return materialized(argument)


cdef inline void set_no_end(Argument point, double infinity) noexcept:
    point.code = INT64_MIN if infinity < 0 else INT64_MAX
    point.offset = infinity


cdef bint read_between_keys(Keys reader, value, Argument point) except -1:
    """Read an ordinary scalar that may lie between two keys, or decline by returning False.

    This is the fast path of `point_of`, for a float among integers and a time among coarser times.
    """
    cdef int64_t nanoseconds
    cdef int64_t nanoseconds_in_unit
    if reader.dtype.kind == c"i" and isinstance(value, float) and fabs(value) < 2.0**62:
        point.code = <int64_t>floor(value)
        point.offset = <double>value - point.code
        return True
    if reader.dtype.kind != c"M" or not isinstance(value, (datetime, str, cnp.generic)):
        return False
    if not read_instant(value, NANOSECONDS, reader.zoned, &nanoseconds) or nanoseconds == NAT:
        return False
    nanoseconds_in_unit = nanoseconds_in(reader.dtype)
    if nanoseconds_in_unit == 0:
        return False
    point.code = nanoseconds // nanoseconds_in_unit
    point.offset = nanoseconds % nanoseconds_in_unit
    return True


cdef Argument read_points(Keys reader, value, str name, double none_means=0):
    """Read one point or many. If `none_means` is an infinity None is that, and else an error."""
    cdef Argument points = new_scalar()
    points.points.are_floats = reader.dtype.kind == c"f"
    if value is None and none_means != 0:
        set_no_end(points, none_means)
        return points
    if reader.read_fast(value, &points.code) or read_between_keys(reader, value, points):
        return points
    if isinstance(value, float) and isinf(value):  # this is no end among times too
        set_no_end(points, value)
        return points
    if is_one_bound(value):
        points.code, points.offset = point_of(reader.type, reader.type.exactly(value, name))
        return points

    cdef cnp.ndarray codes = None
    cdef cnp.ndarray offsets = None
    if plain_length(value) >= 0:
        codes = reader.fast_codes(value)
    if codes is None:
        bounds = reader.bounds(value, name)
        codes = np.asarray(bounds.codes)
        offsets = offsets_of(reader.type, bounds)
    points.use_arrays(codes, offsets, shape_of(codes))
    return points


cdef Argument read_lengths(Keys reader, value, char kind_of_keys):
    """Read the lengths of `find`, as `RunSearches` has them: floats or unsigned integers.

    A plain 0, and an infinity, go with keys of any type.
    """
    cdef Argument lengths
    if type(value) is int and value == 0:
        lengths = new_scalar()
        lengths.code = 0 if kind_of_keys == c"f" else INT64_MIN  # the code of an unsigned 0
        return lengths
    if type(value) is float and value == INFINITY:
        lengths = new_scalar()
        set_no_end(lengths, INFINITY)
        return lengths

    try:
        lengths = read_points(reader, value, "length")
    except TypeError:
        raise distance_error(chr(kind_of_keys), "length", value) from None
    check_not_negative(reader, lengths)
    if reader.dtype.kind == c"m":  # durations have signed codes, so shift them to unsigned ones
        lengths.code ^= INT64_MIN
        if lengths.codes is not None:
            unsigned_codes = np.asarray(lengths.codes ^ INT64_MIN)
            lengths.use_arrays(unsigned_codes, lengths.offsets, lengths.shape)
    return lengths


cdef int check_not_negative(Keys reader, Argument lengths) except -1:
    cdef Point zero
    cdef int64_t i
    zero.code = INT64_MIN if reader.dtype.kind == c"u" else 0
    zero.offset = 0
    for i in range(count_of(lengths)):
        if lengths.points[i] < zero:
            raise ValueError(f"length must be from 0 up{at_flat_index(lengths.shape, i)}")
    return 0


# ---- Amounts


cdef Argument read_amounts(value, cnp.dtype dtype, str name):
    """Read the numbers of an update as int64s or floats. None of them may be missing."""
    cdef Argument amounts = new_scalar()
    cdef bint are_floats = dtype.kind == c"f"
    # A narrow float stands for the decimal that was typed, which `cast_amounts` finds.
    cdef bint are_narrow = are_floats and type(value) is not float and has_narrow_floats(value)
    if are_floats and is_ordinary_decimal(value):
        (<double*>&amounts.code)[0] = value
    elif are_narrow or not read_into(value, dtype, (), <char*>&amounts.code):
        array = None if are_narrow else fast_values(value, dtype)
        if array is None:
            array = cast_amounts(value, dtype, name)
        amounts.use_arrays(array, offsets=None, shape=shape_of(array))
    if are_floats and has_nan(amounts):
        cast_amounts(value, dtype, name)  # to raise the error for a missing amount
    return amounts


cdef inline bint is_ordinary_decimal(value) except -1:
    """Say whether this is a Decimal whose float is sure to be finite."""
    return type(value) is Decimal and value.is_finite() and value.adjusted() < SAFE_EXPONENT


cdef inline bint has_nan(Argument amounts) noexcept:
    cdef const double* floats = <const double*>numbers_of(amounts)
    cdef int64_t i
    for i in range(count_of(amounts)):
        if isnan(floats[i]):
            return True
    return False


# ---- Shapes


cdef tuple common_shape(tuple arguments):
    """Return the shape that some Arguments broadcast to."""
    cdef Argument argument
    cdef tuple shape = ()
    for argument in arguments:
        if not shape:
            shape = argument.shape
        elif argument.shape and argument.shape != shape:
            try:
                shape = np.broadcast_shapes(shape, argument.shape)
            except ValueError:
                raise ValueError(
                    f"arguments of shapes {shape} and {argument.shape} do not broadcast"
                ) from None
    return shape


cdef int64_t size_of(tuple shape) except -1:
    size = 1  # Python's integer, which cannot wrap
    for length in shape:
        size *= length
    return size


cdef int fill_ranges(Intervals& ranges, Argument starts, Argument stops, tuple shape) except -1:
    """Set `ranges` to one range for each item of a shape. It borrows the two Arguments' memory."""
    ranges.starts = starts.broadcast(shape)
    ranges.stops = stops.broadcast(shape)
    ranges.count = size_of(shape)
    return 0


# ---- Checks of bounds


cdef bint are_keys(Argument bounds) noexcept:
    """Say whether each of some bounds is a possible key, or is no end."""
    cdef const double* offsets = bounds.points.offsets
    cdef int64_t i
    if offsets is NULL:
        return True
    for i in range(count_of(bounds)):
        if offsets[i] != 0 and not isinf(offsets[i]):
            return False
    return True


cdef bint are_whole(Argument bounds) noexcept:
    """Say whether some bounds among integer keys are integers, even if beyond the keys' type."""
    cdef const double* offsets = bounds.points.offsets
    cdef int64_t i
    if offsets is NULL:
        return True
    for i in range(count_of(bounds)):
        if offsets[i] != floor(offsets[i]):
            return False
    return True


cdef int check_keys(Keys reader, Argument bounds, value, str name) except -1:
    """Raise unless `are_keys`, as the bounds of an update must be."""
    if are_keys(bounds):
        return 0
    offsets = np.array(bounds.offset) if bounds.codes is None else bounds.offsets
    raise not_a_key_error(reader.type, name, value, offsets)


cdef int64_t count_empty(Keys reader, Intervals& ranges, start, stop) except -1:
    """Return how many ranges are empty, or raise if a start is after its stop."""
    cdef int64_t empty_count = 0
    cdef bint is_any_reversed = False
    cdef int64_t i
    for i in range(ranges.count):
        if not ranges.starts[i] < ranges.stops[i]:
            empty_count += 1
            if ranges.stops[i] < ranges.starts[i]:
                is_any_reversed = True
    if is_any_reversed:
        reader.type.check_order(reader.bounds(start, "start"), reader.bounds(stop, "stop"))
    return empty_count
