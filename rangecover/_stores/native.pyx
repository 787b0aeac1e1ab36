"""NativeStore: the store for numbers, whose operation is compiled whole. See _kernels/forest.h."""

import os
from math import prod

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.ref cimport Py_INCREF
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memset

from .._input.fast_path cimport data_of, int64s, shape_of, type_of
from .._threads.watch cimport Watch
from .kernels cimport (
    MOST_BITS, Forest, Search, Settings, copy_table, has_path, read_once, row_kernels,
    skipping_kernels, tree_kernels
)
from .store cimport Store, release_gil, take_gil

cnp.import_array()


cdef extern from *:
    # This takes over a reference to the dtype.
    cnp.ndarray new_view "PyArray_NewFromDescr"(
        type, cnp.dtype, int axes, const cnp.npy_intp* shape, const cnp.npy_intp* strides,
        void* data, int flags, void* template
    )


cdef tuple PATH_NAMES = ("portable", "avx2", "avx512")
# Those that this CPU runs and this build has.
CPU_PATHS = tuple([name for number, name in enumerate(PATH_NAMES) if has_path(number)])
cdef int path = 0


def use_cpu_path(name):
    """Make the arrays built from now on use one of `CPU_PATHS`, and return the one before."""
    global path
    if name not in CPU_PATHS:
        raise ValueError(
            f"RANGECOVER_CPU is {name!r}, but this CPU runs {', '.join(CPU_PATHS)} in this build"
        )
    before, path = PATH_NAMES[path], PATH_NAMES.index(name)
    return before


if not CPU_PATHS:
    raise ImportError("rangecover was compiled for another CPU only: `make build` adds the rest")
use_cpu_path(os.environ.get("RANGECOVER_CPU") or CPU_PATHS[-1])

cdef int64_t CACHE_LINE = 64, HUGE_PAGE = 2 << 20


cdef int current_path() noexcept:
    return path


cdef int arrange(
    Forest* forest, operation, tuple shape, cnp.dtype dtype, int r, bint is_alone=False
) except -1:
    """Choose the kernels for an operation, and plan its trees for an array of this shape.

    A tree that `is_alone` may have any layout, since no other feature reads its cells.
    """
    cdef int64_t capacity = shape[0], numbers = prod(shape[1:]), columns = prod(operation.columns)
    # No tree takes a thousand bytes for a number, so the sizes cannot overflow.
    if capacity >> MOST_BITS or 1000.0 * (capacity + 64) * numbers > 2.0**62:
        raise MemoryError(f"cannot allocate an array of {capacity} items")
    kernel = operation.kernel
    if capacity > kernel.most_items:
        raise MemoryError(f"a {operation.op} of {dtype} takes up to {kernel.most_items} items")
    cdef Settings settings
    memset(&settings, 0, sizeof(settings))
    settings.type, settings.width = type_of(dtype), numbers // max(columns, 1)
    settings.skipna = operation.skipna and dtype.kind in b"fcmM"
    settings.modulus = (operation.modulus or 0) % 2**64
    settings.stand_in = operation.nullable.stand_in if operation.nullable else 0
    settings.function = <void*><uintptr_t>operation.address
    # The table keeps this text alive.
    name = kernel.checked if operation.is_checked else kernel.struct
    forest.path, forest.struct_name = path, PyUnicode_AsUTF8AndSize(name, NULL)
    kernels = tree_kernels(forest[0])
    if kernels is NULL:
        raise RuntimeError(f"{name} is in the table, but has not been compiled")
    if operation.is_nothing is not None:
        settings.skipped_kernels, kernels = kernels, skipping_kernels()
    elif is_alone and r == 0 and (by_rows := row_kernels(forest[0], columns, dtype.itemsize)):
        kernels, settings.width, columns = by_rows, columns, 1
    elif is_alone and kernels.with_prefixes:
        prefixes = kernels.with_prefixes(settings, capacity)
        kernels = prefixes if prefixes else kernels
    forest.arrange(kernels, settings, type_of(operation.result_dtype), columns, capacity, r)
    return 0


cdef int64_t cost_of(const Forest* forest) noexcept:
    """See `Store.cost`. Nothing is known of a user's function, so it is taken to be slow."""
    cdef int64_t width = forest.tree.settings.width
    return forest.columns * (1024 if forest.tree.settings.function else width * min(width, 64))


cdef cnp.ndarray allocate(int64_t nbytes, char** first):
    """Point to aligned memory, not cleared, and return the array that owns it."""
    # NumPy asks for huge pages from 4 MiB up, and only whole, aligned ones can be had.
    cdef int64_t alignment = HUGE_PAGE if nbytes >= HUGE_PAGE else CACHE_LINE
    cdef cnp.npy_intp length = nbytes + -nbytes % alignment + alignment
    cdef cnp.ndarray block = cnp.PyArray_EMPTY(1, &length, cnp.NPY_UINT8, 0)
    first[0] = data_of(block) + -<uintptr_t>data_of(block) % alignment
    return block


cdef cnp.ndarray view_of_leaves(Forest* forest, cnp.ndarray block, tuple shape, cnp.dtype dtype):
    """Return the leaves in a block as an array. The numbers of one column's item lie together."""
    cdef cnp.npy_intp lengths[64]  # NumPy's most axes
    cdef cnp.npy_intp strides[64]
    cdef int64_t axis, numbers = 1, width = forest.tree.settings.width
    lengths[0], strides[0] = shape[0], forest.tree.leaf_bytes
    for axis in range(len(shape) - 1, 0, -1):
        lengths[axis] = shape[axis]
        strides[axis] = numbers % width * dtype.itemsize + numbers // width * forest.column_bytes
        numbers *= lengths[axis]
    Py_INCREF(dtype)
    view = new_view(
        cnp.ndarray, dtype, len(shape), lengths, strides, forest.tree.leaves,
        cnp.NPY_ARRAY_WRITEABLE, NULL,
    )
    cnp.set_array_base(view, block)
    return view


cdef int copy_items(cnp.ndarray to, cnp.ndarray values) except -1:
    is_table = values.ndim == 2 and shape_of(values) == shape_of(to) and values.dtype == to.dtype
    if not is_table or (values.strides[1] == values.itemsize) == (to.strides[1] == to.itemsize):
        return cnp.PyArray_CopyInto(to, values)
    cdef int64_t rows = to.shape[0], columns = to.shape[1], number_bytes = to.itemsize
    released = release_gil(rows * columns)
    copy_table(values.data, values.strides, to.data, to.strides, rows, columns, number_bytes)
    take_gil(released)
    return 0


cdef int fill(Forest* forest, cnp.ndarray leaves, cnp.ndarray values) except -1:
    """Copy the values into a new forest's leaves, and build its trees. Ctrl-C stops that."""
    cdef int64_t stop, first = 0, capacity = forest.plan.capacity, size = len(values)
    cdef Watch watch = Watch(cost_of(forest))
    forest.tree.size = size
    while True:
        stop = min((first + watch.next(capacity - first) + 63) & ~63, capacity)  # in whole lines
        watch.check()
        copy_items(leaves[first:min(stop, size)], values[first:stop])
        released = release_gil((stop - first) * cost_of(forest))
        forest.build(first, stop)
        take_gil(released)
        if stop == capacity:
            return 0
        first = stop


@cython.final
@cython.no_gc_clear
cdef class NativeStore(Store):
    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r):
        self.describe(operation, values, capacity)
        shape = (capacity, *self.item_shape)
        arrange(&self.forest, operation, shape, self.dtype, r, True)
        self.item_bytes = self.forest.columns * self.forest.tree.leaf_bytes
        self.item_numbers = self.item_bytes // self.dtype.itemsize
        self.r, self.cost = self.forest.plan.r, cost_of(&self.forest)
        kernels = self.forest.tree.kernels
        self.has_search = kernels.search is not NULL and not self.item_shape
        self.reads_optimistically = kernels.semigroup is NULL and not self.item_shape
        if self.reads_optimistically and not self.forest.converts:
            self.direct_tree = &self.forest.tree
        if kernels.semigroup and kernels.semigroup.finish:
            self.lowest_level = self.forest.plan.bucket_bits

        cdef char* first
        self.nbytes = self.forest.columns * self.forest.column_bytes
        block = allocate(self.nbytes, &first)
        self.forest.place(first)
        self.leaves, self.size = view_of_leaves(&self.forest, block, shape, self.dtype), len(values)
        fill(&self.forest, self.leaves, values)

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        cdef int64_t start = read_once(starts), stop = read_once(stops)
        if count == 1 and 0 <= start < stop <= self.size:
            return self.forest.query(start, stop, ddof, out)
        return self.forest.query_batch(starts, stops, count, ddof, out)

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        self.forest.read(position, item)

    cdef int64_t find(self, const Search& search) noexcept nogil:
        return self.forest.tree.kernels.search(self.forest.tree, search)

    cdef object node_cell(self, int level, int64_t x, carried):
        cell = PyBytes_FromStringAndSize(NULL, self.forest.columns * self.forest.tree.cell_bytes)
        self.forest.copy_node(level, x, PyBytes_AS_STRING(cell))
        return cell

    cdef object join_cells(self, left, right):
        cell = PyBytes_FromStringAndSize(NULL, len(left))
        self.forest.join(left, right, PyBytes_AS_STRING(cell))
        return cell

    cdef int write_result(self, bytes cell, int64_t length, char* out) except -1:
        self.forest.finish(cell, length, out)
        return 0

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        cdef int64_t failure = 0, count = values.shape[0]
        cdef const int64_t* at = <int64_t*>NULL if positions is None else int64s(positions)
        cdef const char* items = data_of(values)
        released = release_gil(cnp.PyArray_SIZE(values))
        if at:
            failure = self.forest.write_batch(at, items, count)
        else:
            self.forest.write_range(first, items, count)
        take_gil(released)
        self.size = self.forest.tree.size
        if failure:
            raise MemoryError
