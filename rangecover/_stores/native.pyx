"""NativeStore: the store for numbers, whose operation is compiled whole. See kernels/forest.h."""

import os

cimport cython
cimport numpy as cnp
from cpython.ref cimport Py_INCREF
from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memset

from .._input.plain cimport data_of, int64s, to_python, type_of
from .forest cimport MOST_BITS, NO_MEMORY, Search, Settings, find_kernels, usable_paths
from .store cimport Store, release_gil, take_gil

cnp.import_array()


cdef extern from *:
    # Each of these takes over a reference to the dtype.
    cnp.ndarray new_array "PyArray_Empty"(int axes, const cnp.npy_intp*, cnp.dtype, int order)
    cnp.ndarray new_view "PyArray_NewFromDescr"(
        type, cnp.dtype, int axes, const cnp.npy_intp* shape, const cnp.npy_intp* strides,
        void* data, int flags, void* template
    )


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

cdef int64_t CACHE_LINE = 64, HUGE_PAGE = 2 << 20


@cython.final
@cython.no_gc_clear
cdef class NativeStore(Store):
    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r):
        self.describe(values, capacity)
        self.total_dtype, self.total_shape = operation.result_dtype, self.item_shape
        self.function = operation.op if operation.address else None
        cdef int64_t numbers = cnp.PyArray_MultiplyList(values.shape + 1, values.ndim - 1)
        # No tree takes a thousand bytes for a number, so the sizes cannot overflow.
        if capacity >> MOST_BITS or 1000.0 * (capacity + 64) * numbers > 2.0**62:
            raise MemoryError(f"cannot allocate an array of {capacity} items")
        self.item_bytes = numbers * self.dtype.itemsize

        cdef bint by_columns = operation.by_columns
        cdef Settings settings
        memset(&settings, 0, sizeof(settings))
        settings.type, settings.width = type_of(self.dtype), 1 if by_columns else numbers
        settings.skipna = operation.skipna and self.dtype.kind in b"fcmM"
        settings.modulus = operation.modulus or 0
        settings.function = <void*><uintptr_t>operation.address
        self.forest.arrange(
            find_kernels(path, operation.row), settings, type_of(self.total_dtype),
            numbers if by_columns else 1, capacity, r,
        )
        self.r = self.forest.plan.r

        self.leaves = self.view_of_leaves(self.allocate(), by_columns)
        self.size = len(values)
        cnp.PyArray_CopyInto(self.leaves[:self.size], values)
        released = release_gil(capacity * numbers)
        self.forest.build(self.size)
        take_gil(released)

    cdef cnp.ndarray allocate(self):
        """Give the forest its memory, not cleared, and return the array that owns that."""
        self.nbytes = self.forest.columns * self.forest.column_bytes
        # NumPy asks for huge pages from 4 MiB up, and only whole, aligned ones can be had.
        cdef int64_t alignment = HUGE_PAGE if self.nbytes >= HUGE_PAGE else CACHE_LINE
        cdef cnp.npy_intp length = self.nbytes + -self.nbytes % alignment + alignment
        cdef cnp.ndarray block = cnp.PyArray_EMPTY(1, &length, cnp.NPY_UINT8, 0)
        self.forest.place(data_of(block) + -<uintptr_t>data_of(block) % alignment)
        return block

    cdef cnp.ndarray view_of_leaves(self, cnp.ndarray block, bint by_columns):
        cdef cnp.npy_intp shape[64]  # NumPy's most axes
        cdef cnp.npy_intp strides[64]
        cdef int axis, axes = len(self.item_shape) + 1
        cdef int64_t stride = self.forest.column_bytes if by_columns else self.dtype.itemsize
        shape[0], strides[0] = self.capacity, self.forest.tree.leaf_bytes
        for axis in range(axes - 1, 0, -1):
            shape[axis], strides[axis] = self.item_shape[axis - 1], stride
            stride *= shape[axis]
        Py_INCREF(self.dtype)
        view = new_view(
            cnp.ndarray, self.dtype, axes, shape, strides, self.forest.tree.leaves,
            cnp.NPY_ARRAY_WRITEABLE, NULL,
        )
        cnp.set_array_base(view, block)
        return view

    cdef cnp.ndarray new_row(self, cnp.dtype dtype):
        Py_INCREF(dtype)
        return new_array(self.leaves.ndim - 1, self.leaves.shape + 1, dtype, 0)

    cdef object item(self, int64_t position):
        if not self.item_shape:
            return Store.item(self, position)
        row = self.new_row(self.dtype)
        self.forest.read(position, data_of(row))
        return row

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        cdef long double number[2]
        cdef cnp.ndarray row = self.new_row(self.total_dtype) if self.item_shape else None
        if self.forest.query(start, stop, ddof, <char*>number if row is None else data_of(row)):
            raise MemoryError
        return to_python(self.total_dtype, <char*>number) if row is None else row

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) except -1:
        released = release_gil(count * (self.item_bytes // self.dtype.itemsize))
        cdef int64_t empty = self.forest.query_batch(starts, stops, count, ddof, out)
        take_gil(released)
        if empty == NO_MEMORY:
            raise MemoryError
        return empty

    cdef int64_t search(self, const Search& search) noexcept:
        """Run the search kernel on the only column, and return how many results are undecided."""
        released = release_gil(search.count)
        cdef int64_t undecided = self.forest.tree.kernels.search(self.forest.tree, search)
        take_gil(released)
        return undecided

    cdef object write_range(self, int64_t first, cnp.ndarray values):
        cdef int64_t count = values.shape[0]
        cdef const char* items = data_of(values)
        released = release_gil(cnp.PyArray_SIZE(values))
        self.forest.write_range(first, items, count)
        take_gil(released)
        self.size = self.forest.tree.size

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray values):
        cdef int64_t count = values.shape[0]
        cdef const int64_t* at = int64s(positions)
        cdef const char* items = data_of(values)
        released = release_gil(cnp.PyArray_SIZE(values))
        cdef int64_t failure = self.forest.write_batch(at, items, count)
        take_gil(released)
        if failure:
            raise MemoryError
