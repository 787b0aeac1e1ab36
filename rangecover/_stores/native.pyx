"""NativeStore: the store for numbers, whose operation is compiled whole. See _kernels/forest.h."""

import os

cimport cython
cimport numpy as cnp
from cpython.ref cimport Py_INCREF
from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memset

from .._input.fast_path cimport data_of, int64s, to_python, type_of
from .kernels cimport (
    MOST_BITS,
    NO_MEMORY,
    ChangeKind,
    Forest,
    LazyKernels,
    Reduction,
    Search,
    Settings,
    find_kernels,
    find_lazy_kernels,
    has_path,
)
from .store cimport Store, release_gil, take_gil

cnp.import_array()


cdef extern from *:
    # Each of these takes over a reference to the dtype.
    cnp.ndarray new_array "PyArray_Empty"(int axes, const cnp.npy_intp*, cnp.dtype, int order)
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


cdef int arrange(Forest* forest, operation, cnp.ndarray values, int64_t capacity, int r) except -1:
    """Choose the kernels for an operation on such values, and plan trees for so many of them."""
    cdef int64_t numbers = cnp.PyArray_MultiplyList(values.shape + 1, values.ndim - 1)
    # No tree takes a thousand bytes for a number, so the sizes cannot overflow.
    if capacity >> MOST_BITS or 1000.0 * (capacity + 64) * numbers > 2.0**62:
        raise MemoryError(f"cannot allocate an array of {capacity} items")
    if capacity > operation.most_items:
        raise MemoryError(
            f"a {operation.op} of {values.dtype} takes up to {operation.most_items} items"
        )
    cdef bint by_columns = operation.by_columns
    cdef Settings settings
    memset(&settings, 0, sizeof(settings))
    settings.type, settings.width = type_of(values.descr), 1 if by_columns else numbers
    settings.skipna = operation.skipna and values.descr.kind in b"fcmM"
    settings.modulus = operation.modulus or 0
    settings.stand_in = operation.stand_in
    settings.function = <void*><uintptr_t>operation.address
    forest.arrange(
        find_kernels(path, operation.row), settings, type_of(operation.result_dtype),
        numbers if by_columns else 1, capacity, r,
    )
    return 0


cdef const LazyKernels* lazy_kernels(
    Reduction reduction, const Settings& settings, ChangeKind most
) noexcept:
    return find_lazy_kernels(path, reduction, settings, most)


cdef cnp.ndarray allocate(int64_t nbytes, char** first):
    """Point to aligned memory, not cleared, and return the array that owns it."""
    # NumPy asks for huge pages from 4 MiB up, and only whole, aligned ones can be had.
    cdef int64_t alignment = HUGE_PAGE if nbytes >= HUGE_PAGE else CACHE_LINE
    cdef cnp.npy_intp length = nbytes + -nbytes % alignment + alignment
    cdef cnp.ndarray block = cnp.PyArray_EMPTY(1, &length, cnp.NPY_UINT8, 0)
    first[0] = data_of(block) + -<uintptr_t>data_of(block) % alignment
    return block


cdef cnp.ndarray view_of_leaves(
    Forest* forest, cnp.ndarray block, cnp.ndarray values, int64_t capacity, bint by_columns
):
    """Return the leaves in a block as an array of so many items like these values'."""
    cdef cnp.npy_intp shape[64]  # NumPy's most axes
    cdef cnp.npy_intp strides[64]
    cdef int axis
    cdef int64_t stride = forest.column_bytes if by_columns else values.descr.itemsize
    shape[0], strides[0] = capacity, forest.tree.leaf_bytes
    for axis in range(values.ndim - 1, 0, -1):
        shape[axis], strides[axis] = values.shape[axis], stride
        stride *= shape[axis]
    Py_INCREF(values.descr)
    view = new_view(
        cnp.ndarray, values.descr, values.ndim, shape, strides, forest.tree.leaves,
        cnp.NPY_ARRAY_WRITEABLE, NULL,
    )
    cnp.set_array_base(view, block)
    return view


@cython.final
@cython.no_gc_clear
cdef class NativeStore(Store):
    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r):
        self.describe(values, capacity)
        self.total_dtype, self.total_shape = operation.result_dtype, self.item_shape
        self.function = operation.op if operation.address else None
        cdef int64_t numbers = cnp.PyArray_MultiplyList(values.shape + 1, values.ndim - 1)
        arrange(&self.forest, operation, values, capacity, r)
        self.item_bytes = self.dtype.itemsize * numbers
        self.r = self.forest.plan.r

        cdef char* first
        self.nbytes = self.forest.columns * self.forest.column_bytes
        block = allocate(self.nbytes, &first)
        self.forest.place(first)
        self.leaves = view_of_leaves(&self.forest, block, values, capacity, operation.by_columns)
        self.size = len(values)
        cnp.PyArray_CopyInto(self.leaves[:self.size], values)
        released = release_gil(capacity * numbers)
        self.forest.build(self.size)
        take_gil(released)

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
