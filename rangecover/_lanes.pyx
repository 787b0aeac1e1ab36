"""LaneStore: the store for the vector kernels of kernels/lanes.h.

The leaves keep their own type, and all cells above them are 64 bits wide.
"""

import os

import numpy as np

from ._plan import lay_out

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.float cimport FLT_MAX
from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, int8_t, int16_t, int32_t, int64_t

from . cimport _kernels as k
from ._kernels cimport Kernels, Word
from ._store cimport Store, release_gil, take_gil

cnp.import_array()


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

cdef dict NARROW = {
    "b1": k.UINT8, "i1": k.INT8, "i2": k.INT16, "i4": k.INT32, "i8": k.INT64, "f4": k.FLOAT32,
    "u1": k.UINT8, "u2": k.UINT16, "u4": k.UINT32, "u8": k.UINT64,
}


@cython.final
cdef class LaneStore(Store):
    cdef const Kernels* kernels
    cdef char* first_leaf
    cdef int itemsize
    cdef char leaf_kind, result_kind
    cdef int64_t least, most

    def __cinit__(self, operation, cnp.ndarray cells not None, int64_t capacity, r):
        dtype = cells.dtype
        self.kernels = find_kernels(path, operation.kernel.encode())
        if self.kernels is NULL:
            raise ValueError(f"no vector kernel named {operation.kernel!r}")
        self.raw_dtype = operation.raw_dtype
        self.cell_shape = ()
        self.itemsize = dtype.itemsize
        self.leaf_kind = ord(dtype.kind)
        self.result_kind = ord(operation.result_dtype.kind)
        if dtype.kind in "biu":
            self.least = -(1 << 8 * dtype.itemsize - 1) if dtype.kind == "i" else 0
            self.most = 1 if dtype.kind == "b" else min(np.iinfo(dtype).max, INT64_MAX)
        self.layout.leaf = k.WIDE if dtype == self.raw_dtype else NARROW[dtype.str[1:]]

        plan = lay_out(capacity, r, operation.shape)
        self.follow(plan, len(cells), capacity)
        cdef int64_t upper = 8 * self.layout.levels[0]
        block = self.allocate(upper + (plan.cells - self.layout.levels[0]) * self.itemsize)
        self.first_leaf = self.layout.cells + upper
        self.leaves = block[upper:].view(dtype)
        block[8 * (self.layout.levels[self.layout.units] - 8):upper] = 0
        self.leaves[:len(cells)] = cells
        block[upper + cells.nbytes:] = 0
        released = release_gil(capacity)
        self.kernels.build(self.layout)
        take_gil(released)

    cdef object reduce(self, int64_t start, int64_t stop):
        cdef Word result = self.kernels.query(self.layout, start, stop)
        if self.result_kind == c"f":
            return result.f
        if self.result_kind == c"i":
            return result.i
        if self.result_kind == c"u":
            return result.u
        return result.u != 0

    cdef int64_t reduce_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, char* out
    ) except -2:
        released = release_gil(count)
        cdef int64_t empty = self.kernels.query_batch(self.layout, starts, stops, count, <Word*>out)
        take_gil(released)
        return empty

    cdef bint try_write(self, int64_t position, value) except -1:
        cdef int overflow = 0
        cdef int64_t whole
        cdef double real
        if isinstance(value, float) and self.leaf_kind == c"f":
            real = PyFloat_AS_DOUBLE(value)
        elif type(value) is int or type(value) is bool:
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
        cdef int64_t count = len(cells)
        self.leaves[first:first + count] = cells
        self.layout.size = max(self.layout.size, first + count)
        released = release_gil(count)
        self.kernels.refresh_range(self.layout, first, first + count - 1)
        take_gil(released)

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray cells):
        cdef int64_t count = len(positions)
        cdef const int64_t* at = <int64_t*>cnp.PyArray_DATA(positions)
        cdef const char* values = <char*>cnp.PyArray_DATA(cells)
        released = release_gil(count)
        self.kernels.write_batch(self.layout, at, values, count)
        take_gil(released)
