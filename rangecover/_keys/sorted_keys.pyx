"""Keys: the sorted codes of a series' keys, and the places of bounds among them.

key_types.py says what codes and sides are. The caller holds the lock.
"""

import numpy as np

from .key_types import Bounds, missing_error
from .._input.sources import read
from .._input.values import to_objects

cimport cython
cimport numpy as cnp
from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, INT64_MIN, int8_t, int64_t

from .._input.fast_path cimport data_of, int64s, read_instant, read_into, to_python
from .._stores.store cimport release_gil, take_gil
from .._threads.watch cimport Watch

cnp.import_array()


cdef extern from "_keys/ranks.h" namespace "rangecover" nogil:
    int64_t rank(const int64_t* codes, int64_t size, int64_t code)
    void rank_all(const int64_t*, int64_t, const int64_t* wanted, int64_t, bint strictly, int64_t*)


cdef object NUMPY_BOOL = np.bool_


cdef inline int64_t flip_negative(int64_t bits) noexcept:
    return bits ^ ((bits >> 63) & INT64_MAX)


@cython.final
cdef class Keys:
    def __cinit__(self, key_type, cnp.ndarray codes not None):
        self.use_type(key_type)
        self.use_memory(np.array(codes, np.int64), len(codes))

    cdef int use_type(self, key_type) except -1:
        if key_type is not None:
            self.dtype, self.zoned = key_type.dtype, key_type.zone is not None
        self.type = key_type
        return 0

    cdef int use_memory(self, cnp.ndarray memory, int64_t end) except -1:
        self.memory, self.codes, self.capacity = memory, int64s(memory), len(memory)
        self.first, self.end = 0, end
        return 0

    cdef cnp.ndarray view(self):
        return self.memory[self.first:self.end]

    cdef bint is_undecided(self) noexcept:
        """Say whether the next key may give the type. `np.array([])` is of floats for want of any
        other type, so floats give way to times and to integers that they might round."""
        return self.type is None or self.end == 0 and self.dtype.kind == c"f"

    # ---- One bound

    cdef bint read_fast(self, value, int64_t* code) except -1:
        """Read an ordinary scalar that is a possible key, or return False."""
        cdef double real
        cdef char kind = self.dtype.kind
        if type(value) is bool or type(value) is NUMPY_BOOL or cnp.PyArray_Check(value):
            return False
        if kind == c"M":
            return read_instant(value, self.dtype, self.zoned, code) and code[0] != INT64_MIN
        if not read_into(value, self.dtype, (), <char*>code):
            return False
        if kind == c"f":
            real = (<double*>code)[0]
            if real != real or fabs(real) >= 2.0**53 and not isinstance(value, float):
                return False  # it may be a large integer, rounded
            code[0] = flip_negative(code[0]) if real else 0
        elif kind == c"u":
            code[0] ^= INT64_MIN
        return kind in b"iuf" or code[0] != INT64_MIN

    cdef Bound bound(self, value, str name) except *:
        cdef Bound bound = Bound(0, 0)
        if not self.read_fast(value, &bound.code):
            bound.code, bound.side = self.type.code_of(self.type.exactly(value, name))
        return bound

    cdef int64_t place(self, Bound bound, bint after) noexcept:
        """Return the position of the first key that is not below a bound, or is above it."""
        return self.place_within(bound, after, self.end)

    cdef int64_t place_within(self, Bound bound, bint after, int64_t end) noexcept:
        if bound.side == 0 and not after:
            if bound.code == INT64_MIN:
                return self.first
            bound.code -= 1
        if bound.side < 0:
            return self.first
        return self.first + rank(self.codes + self.first, end - self.first, bound.code)

    cdef int64_t place_near_first(self, Bound bound) noexcept:
        """As `place` of the first key that is not below, in time by the distance to it."""
        cdef int64_t leap = 1, end = self.end
        while self.first + leap < end and self.codes[self.first + leap] <= bound.code:
            leap *= 2
        return self.place_within(bound, False, min(self.first + leap, end))

    cdef object show_one(self, int64_t position):
        cdef int64_t code = self.codes[position]
        if self.zoned:
            return self.type.show(np.array([code]))[0]
        if self.dtype.kind in b"fu":
            code = flip_negative(code) if self.dtype.kind == c"f" else code ^ INT64_MIN
        return to_python(self.dtype, <char*>&code)

    # ---- Many bounds

    cdef cnp.ndarray fast_codes(self, keys):
        """Return the codes of a list of ordinary keys, or of a short array of them; or None."""
        cdef int64_t k, count = len(keys)
        is_short = cnp.PyArray_CheckExact(keys) and count <= 64
        if self.type is None or not (is_short or type(keys) is list or type(keys) is tuple):
            return None
        cdef cnp.ndarray codes = cnp.PyArray_EMPTY(1, <cnp.npy_intp*>&count, cnp.NPY_INT64, 0)
        for k in range(count):
            if not self.read_fast(keys[k], int64s(codes) + k):
                return None
        return codes

    def bounds(self, values, str name):
        """Read any bounds, or any keys."""
        cdef Bound bound
        cdef cnp.ndarray codes, sides
        cdef int64_t k
        # In one array, times of several units might not fit.
        if self.dtype.kind not in b"mM" or not isinstance(values, (list, tuple)):
            column = read(values, True)
            missing = column.missing()
            if missing.any():
                raise missing_error(name, missing)
            found = self.type.codes_of(column)
            if found is not None:
                return Bounds(*found, column.array)
            objects = column.zoned_objects()
        else:
            objects = to_objects(values)
        codes, sides = np.empty(objects.shape, np.int64), np.empty(objects.shape, np.int8)
        for k, value in enumerate(objects.flat):
            bound = self.bound(value, name)
            int64s(codes)[k], (<int8_t*>data_of(sides))[k] = bound.code, bound.side
        return Bounds(codes, sides, objects)

    cdef cnp.ndarray places(self, bounds, bint after):
        """As `place`, for each of some Bounds."""
        cdef cnp.ndarray codes = np.require(bounds.codes, np.int64, ["C", "A"])
        cdef cnp.ndarray ranks = cnp.PyArray_EMPTY(codes.ndim, codes.shape, cnp.NPY_INT64, 0)
        cdef int64_t count = cnp.PyArray_SIZE(codes), size = self.end - self.first
        is_beyond = None
        if bounds.sides is not None and not after:
            # The keys below a bound that lies between two codes are those below the next code.
            is_beyond = (bounds.sides > 0) & (codes == INT64_MAX)
            codes = np.require(codes + ((bounds.sides > 0) & ~is_beyond), np.int64, ["C", "A"])
        cdef const int64_t* wanted = int64s(codes)
        cdef int64_t* found = int64s(ranks)
        cdef int64_t some, done = 0
        cdef Watch watch
        released = release_gil(count)
        while some := watch.next(count - done):
            rank_all(self.codes + self.first, size, wanted + done, some, not after, found + done)
            done += some
        take_gil(released)
        watch.check()
        if bounds.sides is not None:
            np.copyto(ranks, 0 if after else size, where=bounds.sides < 0 if after else is_beyond)
        if self.first:
            ranks += self.first
        return ranks
