# The declarations of kernels/*.h that the stores use.

from libc.stdint cimport int64_t, uint64_t
from libcpp.vector cimport vector

from .._input.fast_path cimport NumberType


cdef extern from "_kernels/forest.h" namespace "rangecover" nogil:
    ctypedef struct Settings:
        NumberType type
        int64_t width
        bint skipna
        uint64_t modulus
        void* function
        int64_t stand_in

    ctypedef struct BinaryShape:
        int bucket_bits
        bint leaf_tables, for_calls, unpadded

    cppclass Plan:
        int r, height
        int64_t leaves, cells
        int64_t* levels

    ctypedef struct Tree:
        const Plan* plan
        const Kernels* kernels
        char* leaves
        char* cells
        int64_t size, leaf_bytes, cell_bytes, result_bytes
        bint leaves_are_cells, picks
        Settings settings

    ctypedef struct Search:
        const char* targets
        const int64_t* starts
        int64_t start_stride, count
        int64_t* out

    ctypedef struct Values:
        const char* first
        int64_t stride

    ctypedef struct Stacks:
        char* ring
        int64_t mask
        char* working
        int64_t split, end

    ctypedef struct Semigroup:
        int (*fold)(const Tree&, const char* const*, int, char*, char*) noexcept

    ctypedef struct Kernels:
        int64_t (*query)(const Tree&, int64_t, int64_t, double, char*) noexcept nogil
        int64_t (*search)(const Tree&, const Search&) noexcept nogil
        const Semigroup* semigroup

    cppclass Forest:
        Plan plan
        Tree tree
        int64_t columns, column_bytes
        NumberType result_type
        bint converts

        void arrange(const Kernels*, Settings, NumberType, int64_t, int64_t, int) except +
        void place(char* block)
        void build(int64_t size)
        int64_t query(int64_t start, int64_t stop, double ddof, char* out)
        int64_t query_batch(const int64_t*, const int64_t*, int64_t count, double ddof, char* out)
        void prefetch_path(int64_t column, int64_t position)
        void read(int64_t position, char* item)
        void write_range(int64_t first, const char* items, int64_t count)
        void write_one(int64_t position, const char* item)
        int64_t write_batch(const int64_t* positions, const char* items, int64_t count)

    const int64_t FAILED, BAD_RANGE, NO_MEMORY
    const int MOST_BITS
    bint has_path(int path)
    const Kernels* find_kernels(int path, int row)
    Plan plan_binary_tree(int64_t capacity, int r, BinaryShape shape) except +
    bint is_range(int64_t start, int64_t stop, int64_t size)
    int64_t read_once(const int64_t* position)
    void prefetch_far(const void* address)


cdef extern from "_borrowed/index.h" namespace "rangecover" nogil:
    cppclass Layout:
        const char* first
        int64_t size, stride, origin
        vector[int64_t] offsets
        bint swapped

    cppclass Index:
        Forest forest
        Layout values
        Plan plan
        Tree top
        int bucket_bits
        int64_t column_bytes

        void arrange(int r) except +
        void place(char* block)
        int64_t build(int64_t first, int64_t end)
        void gather(int64_t column, int64_t first, int64_t count, char* to)
        int64_t query_batch(const int64_t*, const int64_t*, int64_t count, double ddof, char* out)
        int64_t partial_bytes()
        int64_t write_partial(int64_t start, int64_t stop, char* out)
        int64_t join_partials(const char* left, const char* right, char* out)
        int64_t finish_partial(const char* partial, int64_t length, double ddof, char* out)


cdef extern from "_range_updates/lazy_tree.h" namespace "rangecover" nogil:
    ctypedef enum ChangeKind:
        ADD, ASSIGN, MULTIPLY

    ctypedef enum Reduction:
        SUM, MIN, MAX

    ctypedef struct RangeUpdates:
        ChangeKind kind
        const int64_t* starts
        const int64_t* stops
        const char* numbers
        int64_t count

    ctypedef struct LazyKernels:
        int64_t node_bytes
        int64_t (*query_batch)(const Tree&, const int64_t*, const int64_t*, int64_t, char*) noexcept
        int64_t (*update)(const Tree&, const RangeUpdates&) noexcept
        void (*read)(const Tree&, int64_t first, int64_t count, char* out) noexcept
        void (*write)(const Tree&, int64_t first, int64_t count, const char* items) noexcept
        void (*build)(const Tree&, const char* items) noexcept

    const LazyKernels* find_lazy_kernels(int path, Reduction, const Settings&, ChangeKind most)
    Plan plan_lazy(int64_t size)


cdef extern from "_kernels/binary_tree/cover.h" namespace "rangecover::binary_tree":
    enum:
        MOST_PIECES

    int list_cover(const Tree&, int64_t start, int64_t stop, const char** pieces, char* lifted)
    int refresh_range(const Tree&, int64_t first, int64_t last) except -1
    int slide_windows(
        const Tree&, Stacks&, const int64_t* starts, const int64_t* stops, int64_t count, char*
    ) except -1
    int refresh_batch(const Tree&, int64_t* positions, int64_t count) except -1
