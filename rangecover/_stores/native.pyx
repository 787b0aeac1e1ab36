"""NativeStore: the store for numbers, whose operation is compiled whole.

It wraps a *forest*, which is a tree for each column, all in one buffer: see _kernels/forest.h. Four
steps build a forest, and the features' own stores use them too.

1. `arrange` chooses the kernels and plans the trees.
2. `allocate` gets the buffer.
3. `view_of_leaves` shows the leaves in that buffer as a NumPy array.
4. `fill` copies the values there, and computes the cells.

This module also holds the choice of the CPU path, which is the set of SIMD instructions in use.
"""

import os
from math import prod

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.ref cimport Py_INCREF
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memset
from libcpp.atomic cimport atomic, memory_order_relaxed

from .._input.fast_path cimport data_of, int64s, type_of
from .._threads.sharing cimport share_work
from .._threads.team cimport AUTOMATIC
from .._threads.watch cimport Watch
from .._trees.digits cimport count_bits
from .kernels cimport (
    MOST_BITS, NO_MEMORY, Forest, Kernels, Reach, Search, Semigroup, Settings, has_cpu_path,
    read_once, row_kernels, skipping_kernels, tree_kernels
)
from .store cimport Store, release_gil, take_gil

cnp.import_array()


cdef extern from *:
    # This takes over a reference to the dtype.
    cnp.ndarray new_view "PyArray_NewFromDescr"(
        type, cnp.dtype, int axes, const cnp.npy_intp* shape, const cnp.npy_intp* strides,
        void* data, int flags, void* template
    )


cdef extern from "_stores/item_copier.h" namespace "rangecover" nogil:
    cppclass ItemCopier:
        void arrange[Length](
            const char* source, const Length* source_strides, char* target,
            const Length* target_strides, const Length* lengths, int axes, int64_t number_bytes,
        )
        void copy(int64_t first, int64_t stop)


cdef enum:
    MOST_AXES = 64  # of a NumPy array

    # The sizes of a build's chunks, as powers of two: see `chunk_bits_for`.
    CACHED_COST_BITS = 15
    LONGEST_COST_BITS = 22
    LONG_RUN_BITS = 10
    LINE_BITS = 3

cdef int64_t CACHE_LINE_BYTES = 64
cdef int64_t HUGE_PAGE_BYTES = 2 * 1024 * 1024
# A tree's padding takes less memory than this many more items would.
cdef int64_t PADDING_ITEMS = 64
# No tree takes this many bytes for each number in it.
cdef double MOST_BYTES_PER_NUMBER = 1000
# Nothing is known of a user's compiled function, so it is taken to be slow.
cdef int64_t USER_FUNCTION_COST = 1024
# The least time that a build takes for each byte that it writes.
cdef double BUILD_NANOSECONDS_PER_BYTE = 0.15


# ---- The CPU path

cdef tuple CPU_PATH_NAMES = ("portable", "avx2", "avx512")  # as _kernels/simd/cpu.h numbers them
cdef int cpu_path = 0

# Those that this CPU runs and this build has, from the slowest to the fastest.
CPU_PATHS = tuple([name for number, name in enumerate(CPU_PATH_NAMES) if has_cpu_path(number)])


def use_cpu_path(name):
    """Make the arrays built from now on use one of `CPU_PATHS`, and return the one before."""
    global cpu_path
    if name not in CPU_PATHS:
        raise ValueError(
            f"RANGECOVER_CPU is {name!r}, but this CPU runs {', '.join(CPU_PATHS)} in this build"
        )
    previous_name = CPU_PATH_NAMES[cpu_path]
    cpu_path = CPU_PATH_NAMES.index(name)
    return previous_name


cdef int current_cpu_path() noexcept:
    """Return the number of the CPU path for new arrays."""
    return cpu_path


if not CPU_PATHS:
    raise ImportError("rangecover was compiled for another CPU only: `make build` adds the rest")
if os.environ.get("RANGECOVER_CPU"):
    use_cpu_path(os.environ["RANGECOVER_CPU"])
else:
    use_cpu_path(CPU_PATHS[-1])


# ---- Step 1: choose the kernels, and plan the trees


cdef int check_capacity(operation, cnp.dtype dtype, int64_t capacity, int64_t numbers) except -1:
    """Raise MemoryError unless a forest can have `capacity` items, of `numbers` numbers each.

    After this, no size that is computed for the forest can overflow.
    """
    cdef double most_bytes = MOST_BYTES_PER_NUMBER * (capacity + PADDING_ITEMS) * numbers
    if capacity >= <int64_t>1 << MOST_BITS or most_bytes > 2.0**62:
        raise MemoryError(f"cannot allocate an array of {capacity} items")
    most_items = operation.kernel.most_items
    if capacity > most_items:
        raise MemoryError(f"a {operation.op} of {dtype} takes up to {most_items} items")
    return 0


cdef int write_settings(Settings* settings, operation, cnp.dtype dtype, int64_t width) except -1:
    """Write what the kernels must know of an operation. An item of a column has `width` numbers."""
    memset(settings, 0, sizeof(Settings))
    settings.type = type_of(dtype)
    settings.width = width
    settings.skipna = operation.skipna and dtype.kind in b"fcmM"
    settings.function = <void*><uintptr_t>operation.address
    if operation.modulus is not None:
        settings.modulus = operation.modulus % 2**64  # plain integers wrap at 2**64 by themselves
    if operation.nullable:
        settings.stand_in = operation.nullable.stand_in
    return 0


cdef const Kernels* find_tree_kernels(Forest* forest, operation) except NULL:
    """Tell a forest the name of its operation's C++ struct, and return that struct's kernels."""
    kernel = operation.kernel
    name = kernel.checked if operation.is_checked else kernel.struct
    forest.path = cpu_path
    forest.struct_name = PyUnicode_AsUTF8AndSize(name, NULL)  # the table keeps this text alive
    cdef const Kernels* kernels = tree_kernels(forest[0])
    if kernels is NULL:
        raise RuntimeError(f"{name} is in the table, but has not been compiled")
    return kernels


cdef int arrange(
    Forest* forest, operation, tuple shape, cnp.dtype dtype, int r, bint is_alone=False
) except -1:
    """Choose the kernels for an operation, and plan its trees for an array of this shape.

    An r of 0 asks for the default. A forest that `is_alone` may have any layout, since no other
    feature reads its cells.
    """
    cdef int64_t capacity = shape[0]
    cdef int64_t numbers = prod(shape[1:])
    cdef int64_t columns = prod(operation.columns)
    check_capacity(operation, dtype, capacity, numbers)
    cdef Settings settings
    write_settings(&settings, operation, dtype, width=numbers // max(columns, 1))

    cdef const Kernels* kernels = find_tree_kernels(forest, operation)
    cdef const Kernels* by_rows = NULL
    cdef const Kernels* by_prefixes = NULL
    if is_alone and r == 0:
        by_rows = row_kernels(forest[0], columns, dtype.itemsize)

    if operation.is_nothing is not None:
        # The operation knows nothing of skipna, so other kernels wrap it.
        settings.inner_kernels = kernels
        kernels = skipping_kernels()
    elif by_rows is not NULL:
        # A table of many columns gets one tree, whose leaves are whole rows.
        kernels = by_rows
        settings.width = columns
        columns = 1
    elif is_alone and kernels.find_prefix_kernels is not NULL:
        # The operation can be undone, so a prefix tree may do.
        by_prefixes = kernels.find_prefix_kernels(settings, capacity)
        if by_prefixes is not NULL:
            kernels = by_prefixes

    forest.arrange(kernels, settings, type_of(operation.result_dtype), columns, capacity, r)
    return 0


cdef int64_t cost_of(const Forest* forest) noexcept:
    """Return the `Store.cost` of an arranged forest."""
    if forest.tree.settings.function is not NULL:
        return forest.columns * USER_FUNCTION_COST
    # The square of the width is about right for a matrix, and too much for a long row.
    cdef int64_t width = forest.tree.settings.width
    return forest.columns * width * min(width, 64)


cdef double combine_nanoseconds(const Forest* forest) noexcept:
    """Return the rough time to combine two cells of every column."""
    cdef const Semigroup* semigroup = forest.tree.kernels.semigroup
    cdef bint is_in_vectors = semigroup is NULL or semigroup.finish is NULL  # as rows are too
    if is_in_vectors:
        return 0.04 * forest.columns * forest.tree.cell_bytes
    return 4.0 * forest.columns + cost_of(forest) / 8.0


cdef double query_nanoseconds_of(const Forest* forest) noexcept:
    """Return the `Store.query_nanoseconds` of an arranged forest."""
    cdef double nanoseconds = count_bits(forest.plan.capacity) * combine_nanoseconds(forest)
    if forest.plan.prefix_count > 0:  # a prefix tree takes only a few loads
        return nanoseconds / 2
    return nanoseconds


# ---- Steps 2 and 3: the buffer


cdef inline int64_t round_up(int64_t number, int64_t power_of_two) noexcept:
    return (number + power_of_two - 1) & -power_of_two


cdef cnp.ndarray allocate(int64_t nbytes, char** first):
    """Point `first` to an aligned buffer, which is not cleared. Return the array that owns it."""
    # NumPy asks for huge pages from 4 MiB up, and only whole, aligned ones can be had.
    cdef int64_t alignment = HUGE_PAGE_BYTES if nbytes >= HUGE_PAGE_BYTES else CACHE_LINE_BYTES
    cdef cnp.npy_intp length = round_up(nbytes, alignment) + alignment
    cdef cnp.ndarray owner = cnp.PyArray_EMPTY(1, &length, cnp.NPY_UINT8, 0)
    cdef int64_t misalignment = <uintptr_t>data_of(owner) % <uintptr_t>alignment
    first[0] = data_of(owner)
    if misalignment > 0:
        first[0] += alignment - misalignment
    return owner


cdef cnp.ndarray view_of_leaves(Forest* forest, cnp.ndarray owner, tuple shape, cnp.dtype dtype):
    """Return a forest's leaves as an array of a shape, which keeps the buffer's owner alive.

    The `width` numbers that one column has of an item lie together. The columns lie far apart.
    """
    cdef cnp.npy_intp lengths[MOST_AXES]
    cdef cnp.npy_intp strides[MOST_AXES]
    cdef int64_t width = forest.tree.settings.width
    cdef int64_t step = 1  # how many numbers of an item one step along the axis passes
    cdef int64_t axis
    assert len(shape) <= MOST_AXES
    lengths[0] = shape[0]
    strides[0] = forest.tree.leaf_bytes
    for axis in range(len(shape) - 1, 0, -1):
        lengths[axis] = shape[axis]
        strides[axis] = (step // width) * forest.column_bytes + (step % width) * dtype.itemsize
        step *= lengths[axis]
    Py_INCREF(dtype)
    view = new_view(
        cnp.ndarray, dtype, len(shape), lengths, strides, forest.tree.leaves,
        cnp.NPY_ARRAY_WRITEABLE, NULL,
    )
    cnp.set_array_base(view, owner)
    return view


# ---- Step 4: the values


cdef int chunk_bits_for(int64_t count, int64_t cost) noexcept:
    """Return b, such that a tree of `count` leaves is best built in chunks of 2**b."""
    cdef int cost_bits = count_bits(cost)
    # A chunk should stay in the cache from the copy of its leaves until its cells are computed.
    cdef int bits = CACHED_COST_BITS - cost_bits
    # But each column of a table should get a long run, unless that would keep Ctrl-C waiting.
    bits = max(bits, min(<int>LONG_RUN_BITS, LONGEST_COST_BITS - cost_bits))
    # The lowest digit has up to half of the bits, and its tables should fall to the first stage.
    bits = max(bits, (count_bits(count) + 1) // 2)
    return max(bits, <int>LINE_BITS)


# The first stage of a build, as the threads that share it see it.
cdef cppclass FirstStage:
    BuildCells build_cells
    void* trees
    Reach reach
    atomic[int64_t] error  # 0 or NO_MEMORY


cdef void build_chunk(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef FirstStage* stage = <FirstStage*>context
    if stage.build_cells(stage.trees, first, end, stage.reach) != 0:
        stage.error.store(NO_MEMORY)


cdef int build_in_stages(
    BuildCells build_cells, void* trees, int64_t count, int64_t cost, int workers,
    double nanoseconds,
) except -1:
    """Build trees of `count` leaves each, in the stages of `Reach`. Ctrl-C stops this.

    `cost` is that of one leaf of all the trees, and `nanoseconds` is the time of the whole build.
    """
    cdef int bits = chunk_bits_for(count, cost)
    cdef int64_t chunk_size = <int64_t>1 << bits
    cdef bint is_one_chunk = count <= chunk_size
    cdef FirstStage stage
    stage.build_cells = build_cells
    stage.trees = trees
    stage.reach = Reach.all() if is_one_chunk else Reach.up_to(bits)
    stage.error.store(0, memory_order_relaxed)
    share_work(build_chunk, &stage, count, chunk_size, workers, nanoseconds)

    cdef int64_t error = stage.error.load()
    if count == 0:  # there has been no chunk
        error = build_cells(trees, 0, 0, Reach.all())
    elif error == 0 and not is_one_chunk:
        released = release_gil((count >> bits) * cost)
        error = build_cells(trees, 0, count, Reach.beyond(bits))
        take_gil(released)
    if error != 0:
        raise MemoryError
    return 0


# A new forest, and the way from its values to its leaves.
cdef cppclass Filling:
    Forest* forest
    ItemCopier copier


cdef int64_t fill_cells(void* context, int64_t first, int64_t stop, Reach reach) noexcept nogil:
    """The `BuildCells` of a `Filling`. The first stage also writes the leaves."""
    cdef Filling* filling = <Filling*>context
    if reach.includes(0):
        filling.copier.copy(first, min(stop, filling.forest.tree.size))
        filling.forest.clear_unused_leaves(first, stop)
    return filling.forest.build(first, stop, reach)


cdef bint fits_into(cnp.ndarray leaves, cnp.ndarray values) noexcept:
    """Say whether some values are items of the leaves' shape and size, and are no more of them."""
    cdef int axis
    if values.ndim != leaves.ndim or values.shape[0] > leaves.shape[0]:
        return False
    for axis in range(1, values.ndim):
        if values.shape[axis] != leaves.shape[axis]:
            return False
    return cnp.PyArray_ITEMSIZE(values) == cnp.PyArray_ITEMSIZE(leaves)


cdef int fill(Forest* forest, cnp.ndarray leaves, cnp.ndarray values) except -1:
    """Copy values of the leaves' dtype into a new forest, and build it. Ctrl-C stops this."""
    if not fits_into(leaves, values):  # another thread has reshaped the user's array
        raise ValueError("the values changed while they were being read")
    cdef Filling filling
    filling.forest = forest
    filling.copier.arrange(
        values.data, values.strides, leaves.data, leaves.strides, values.shape, values.ndim,
        cnp.PyArray_ITEMSIZE(leaves),
    )
    forest.tree.size = values.shape[0]

    cdef double nanoseconds = BUILD_NANOSECONDS_PER_BYTE * forest.columns * forest.column_bytes
    nanoseconds += forest.tree.size * combine_nanoseconds(forest)
    cdef int workers = AUTOMATIC
    if forest.tree.settings.function is not NULL:
        workers = 1  # the user's function may not be safe in threads
    cdef int64_t capacity = forest.plan.capacity
    return build_in_stages(fill_cells, &filling, capacity, cost_of(forest), workers, nanoseconds)


# ---- The store. `Store` has the contracts of its methods.


@cython.final
@cython.no_gc_clear
cdef class NativeStore(Store):
    def __cinit__(self, operation, cnp.ndarray values not None, int64_t capacity, int r):
        cdef char* buffer
        self.describe(operation, values, capacity)
        shape = (capacity, *self.item_shape)
        arrange(&self.forest, operation, shape, self.dtype, r, is_alone=True)
        self.describe_kernels()
        owner = allocate(self.nbytes, &buffer)
        self.forest.place(buffer)
        self.leaves = view_of_leaves(&self.forest, owner, shape, self.dtype)
        fill(&self.forest, self.leaves, values)
        self.size = self.forest.tree.size

    cdef void describe_kernels(self) noexcept:
        """Note what follows from the kernels and the plan that `arrange` has chosen."""
        self.r = self.forest.plan.r
        self.cost = cost_of(&self.forest)
        self.query_nanoseconds = query_nanoseconds_of(&self.forest)
        self.nbytes = self.forest.columns * self.forest.column_bytes
        self.item_bytes = self.forest.columns * self.forest.tree.leaf_bytes
        self.item_numbers = self.item_bytes // self.dtype.itemsize

        cdef const Kernels* kernels = self.forest.tree.kernels
        cdef bint is_binary_tree = kernels.semigroup is not NULL
        self.has_search = kernels.search is not NULL and not self.item_shape
        self.reads_optimistically = not is_binary_tree and not self.item_shape
        if self.reads_optimistically and not self.forest.converts:
            self.direct_tree = &self.forest.tree
        if is_binary_tree and kernels.semigroup.finish is not NULL:
            self.lowest_level = self.forest.plan.bucket_bits

    cdef void read(self, int64_t position, char* item) noexcept nogil:
        self.forest.read(position, item)

    cdef int64_t reduce(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) noexcept nogil:
        cdef int64_t start = read_once(starts)
        cdef int64_t stop = read_once(stops)
        if count == 1 and 0 <= start < stop <= self.size:
            return self.forest.query(start, stop, ddof, out)
        return self.forest.query_batch(starts, stops, count, ddof, out)

    cdef object write(self, int64_t first, cnp.ndarray positions, cnp.ndarray values):
        cdef int64_t count = values.shape[0]
        cdef const char* items = data_of(values)
        cdef const int64_t* position_data = NULL
        cdef int64_t failure = 0
        assert count > 0
        assert cnp.PyArray_IS_C_CONTIGUOUS(values)
        if positions is None:
            assert first <= self.size
            assert first + count <= self.capacity
        else:
            assert cnp.PyArray_SIZE(positions) == count
            position_data = int64s(positions)

        released = release_gil(cnp.PyArray_SIZE(values))
        if position_data is NULL:
            self.forest.write_range(first, items, count)
        else:
            failure = self.forest.write_batch(position_data, items, count)
        take_gil(released)
        self.size = self.forest.tree.size
        if failure != 0:
            raise MemoryError
        return None

    cdef int64_t find(self, const Search& search) noexcept nogil:
        return self.forest.tree.kernels.search(self.forest.tree, search)

    cdef object node_cell(self, int level, int64_t node, carried):
        cell = PyBytes_FromStringAndSize(NULL, self.forest.columns * self.forest.tree.cell_bytes)
        self.forest.copy_node(level, node, PyBytes_AS_STRING(cell))
        return cell

    cdef object join_cells(self, left, right):
        cell = PyBytes_FromStringAndSize(NULL, len(left))
        self.forest.join(left, right, PyBytes_AS_STRING(cell))
        return cell

    cdef int write_result(self, bytes cell, int64_t length, char* out) except -1:
        self.forest.finish(cell, length, out)
        return 0
