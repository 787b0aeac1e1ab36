"""LaneStore: the store for the vector kernels of kernels/lanes.h.

The leaves keep their own type, and all cells above them are 64 bits wide. Each column of
the values has a block of its own, and all follow one plan.
"""

import os

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.float cimport FLT_MAX
from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, int8_t, int16_t, int32_t, int64_t
from libcpp.vector cimport vector

from . cimport layout as k
from .layout cimport BAD_RANGE, Kernels, Layout, Search, Word, prefetch_ends
from .store cimport Store, release_gil, take_gil

cnp.import_array()


cdef extern from *:
    object PyArray_Scalar(void* data, cnp.dtype dtype, object base)


cdef extern from "dispatch.h" namespace "rangecover":
    int usable_paths()
    const Kernels* find_kernels(int path, const char* name)


CPU_PATHS = ("portable", "avx2", "avx512")[:usable_paths()]
cdef int path = len(CPU_PATHS) - 1


def use_cpu_path(name):
    """Make the arrays built from now on use one of `CPU_PATHS`, and return the one before."""
    global path
    if name not in CPU_PATHS:
        raise ValueError(f"RANGECOVER_CPU is {name!r}, but this CPU runs {', '.join(CPU_PATHS)}")
    before, path = CPU_PATHS[path], CPU_PATHS.index(name)
    return before


use_cpu_path(os.environ.get("RANGECOVER_CPU") or CPU_PATHS[path])

# Each column answers so many ranges in turn, so that the results stay in cache.
cdef int64_t CHUNK = 1 << 15

cdef type INT64 = np.int64
cdef dict NARROW = {
    "b1": k.UINT8, "i1": k.INT8, "i2": k.INT16, "i4": k.INT32, "i8": k.INT64, "f4": k.FLOAT32,
    "u1": k.UINT8, "u2": k.UINT16, "u4": k.UINT32, "u8": k.UINT64,
}


@cython.final
cdef class LaneStore(Store):
    cdef char* first_leaf
    cdef int itemsize
    cdef char leaf_kind, result_kind
    cdef int64_t least, most, column_bytes
    cdef bint locates

    def __cinit__(self, operation, cnp.ndarray cells not None, int64_t capacity, r):
        dtype = cells.dtype
        self.kernels = find_kernels(path, operation.kernel.encode())
        if self.kernels is NULL:
            raise ValueError(f"no vector kernel named {operation.kernel!r}")
        self.follow(operation, cells, capacity, r)
        self.locates = operation.locates
        self.itemsize = dtype.itemsize
        self.leaf_kind = ord(dtype.kind)
        self.result_kind = ord(operation.result_dtype.kind) if not self.cell_shape else 0
        self.word_kind = 0 if self.locates else self.result_kind
        if dtype.kind in "biu":
            self.least = -(1 << 8 * dtype.itemsize - 1) if dtype.kind == "i" else 0
            self.most = 1 if dtype.kind == "b" else min(np.iinfo(dtype).max, INT64_MAX)
        # Only a mean widens eight bytes: it sums integers as floats.
        widens = dtype.itemsize < 8 or dtype.kind in "iu" and operation.raw_dtype.kind == "f"
        self.layout.leaf = NARROW[dtype.str[1:]] if widens else k.WIDE

        cdef int64_t column, upper = 8 * self.layout.levels[0]
        cdef int64_t room = self.plan.cells - self.layout.levels[0]
        self.column_bytes = (upper + room * self.itemsize + 63) & ~63
        block = self.allocate(<object>self.column_bytes * self.cell_size)
        block = block.reshape(self.cell_size, -1)
        self.first_leaf = self.layout.cells + upper
        self.leaves = block[:, upper:].view(dtype).T.reshape(-1, *self.cell_shape)
        self.layout.size = len(cells)
        block[:, 8 * (self.layout.levels[self.layout.units] - 8):upper] = 0
        self.leaves[:len(cells)] = cells
        block[:, upper + len(cells) * self.itemsize:] = 0
        released = release_gil(capacity * self.cell_size)
        for column in range(self.cell_size):
            self.kernels.build(self.column(column))
        take_gil(released)

    cdef inline Layout column(self, int64_t index) noexcept nogil:
        cdef Layout layout = self.layout
        layout.cells += index * self.column_bytes
        return layout

    cdef object reduce(self, int64_t start, int64_t stop):
        cdef Word result
        if self.result_kind == 0:
            return self.reduce_to_array(start, stop)
        result = self.kernels.query(self.layout, start, stop)
        if self.result_kind == c"f":
            return result.f
        if self.locates:
            self.locate(self.layout, &start, 1, &result)
        if self.result_kind == c"i":
            return result.i
        if self.result_kind == c"u":
            return result.u
        if self.result_kind == c"b":
            return result.u != 0
        return PyArray_Scalar(&result, self.raw_dtype, None)

    cdef inline void locate(
        self, const Layout& layout, const int64_t* starts, int64_t count, Word* results
    ) noexcept nogil:
        """Replace each minimum or maximum by its first position, or by -1 if it is missing."""
        cdef Search search = Search(results, starts, 1, count, &results.i, True)
        self.kernels.search_batch(layout, search)

    cdef int64_t reduce_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, char* out
    ) except -2:
        cdef vector[Word] spare = vector[Word](min(count, CHUNK) if self.cell_size > 1 else 0)
        cdef Word* results = spare.data()
        cdef int64_t first = 0, chunk, column, q, empty = 0, found = 0
        released = release_gil(count * self.cell_size)
        while first < count and found != BAD_RANGE:
            chunk = min(count - first, CHUNK)
            if self.cell_size == 1:
                results = <Word*>out + first
            for column in range(self.cell_size):
                found = self.kernels.query_batch(
                    self.column(column), starts + first, stops + first, chunk, results
                )
                if found == BAD_RANGE:
                    break
                if self.locates:
                    self.locate(self.column(column), starts + first, chunk, results)
                for q in range(chunk if self.cell_size > 1 else 0):
                    (<Word*>out)[(first + q) * self.cell_size + column] = results[q]
            empty += found
            first += chunk
        take_gil(released)
        return BAD_RANGE if found == BAD_RANGE else empty

    cdef int64_t search(self, const Search& search) except -1:
        released = release_gil(search.count)
        cdef int64_t undecided = self.kernels.search_batch(self.layout, search)
        take_gil(released)
        return undecided

    cdef bint try_write(self, int64_t position, value) except -1:
        cdef int overflow = 0
        cdef int64_t whole
        cdef double real
        if self.result_kind == 0 or self.leaf_kind in b"mM":
            return False
        prefetch_ends(self.layout, position, position)
        if isinstance(value, float) and self.leaf_kind == c"f":
            real = PyFloat_AS_DOUBLE(value)
        elif type(value) is int or type(value) is bool or type(value) is INT64:
            whole = PyLong_AsLongLongAndOverflow(value, &overflow)
            if overflow or self.leaf_kind != c"f" and not self.least <= whole <= self.most:
                return False
            real = <double>whole
        else:
            return False
        if self.leaf_kind != c"f":
            self.write_integer(position, whole)
        elif self.itemsize == 8:
            (<double*>self.first_leaf)[position] = real
        elif fabs(real) <= FLT_MAX:
            (<float*>self.first_leaf)[position] = <float>real
        else:
            return False
        self.kernels.refresh_range(self.layout, position, position)
        self.layout.size += position == self.layout.size
        return True

    cdef inline void write_integer(self, int64_t position, int64_t value) noexcept:
        if self.itemsize == 8:
            (<int64_t*>self.first_leaf)[position] = value
        elif self.itemsize == 4:
            (<int32_t*>self.first_leaf)[position] = <int32_t>value
        elif self.itemsize == 2:
            (<int16_t*>self.first_leaf)[position] = <int16_t>value
        else:
            (<int8_t*>self.first_leaf)[position] = <int8_t>value

    cdef object write_range(self, int64_t first, cnp.ndarray cells):
        cdef int64_t column, count = len(cells)
        self.leaves[first:first + count] = cells
        released = release_gil(count * self.cell_size)
        for column in range(self.cell_size):
            self.kernels.refresh_range(self.column(column), first, first + count - 1)
        take_gil(released)
        self.layout.size = max(self.layout.size, first + count)

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray cells):
        cdef int64_t column, count = len(positions)
        if self.cell_size > 1:
            cells = np.ascontiguousarray(cells.reshape(count, -1).T)
        cdef const int64_t* at = <int64_t*>cnp.PyArray_DATA(positions)
        cdef const char* values = <char*>cnp.PyArray_DATA(cells)
        released = release_gil(count * self.cell_size)
        for column in range(self.cell_size):
            self.kernels.write_batch(self.column(column), at, values, count)
            values += count * self.itemsize
        take_gil(released)
