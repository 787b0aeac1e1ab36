# The declarations of _kernels that the stores use.

from libc.stdint cimport int64_t, uint64_t

from .._input.fast_path cimport NumberType


cdef extern from "_kernels/forest.h" namespace "rangecover" nogil:
    ctypedef struct Settings:
        NumberType type
        int64_t width
        bint skipna
        uint64_t modulus
        void* function
        const void* skipped_kernels
        int64_t stand_in

    ctypedef struct BinaryShape:
        int bucket_bits
        bint leaf_tables, for_calls, unpadded

    cppclass Plan:
        int r, height, bucket_bits
        int64_t capacity, leaves, cells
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
        const int64_t* stops

    ctypedef struct Values:
        const char* first
        int64_t stride

    ctypedef struct Semigroup:
        int (*fold)(const Tree&, const char* const*, int, char*, char*) noexcept
        void* finish

    ctypedef struct Kernels:
        int64_t (*query)(const Tree&, int64_t, int64_t, double, char*) noexcept nogil
        int64_t (*search)(const Tree&, const Search&) noexcept nogil
        const Semigroup* semigroup
        const Kernels* (*with_prefixes)(const Settings&, int64_t capacity) noexcept

    cppclass Forest:
        Plan plan
        Tree tree
        int64_t columns, column_bytes
        NumberType result_type
        bint converts
        int path
        const char* struct_name

        void arrange(const Kernels*, Settings, NumberType, int64_t, int64_t, int) except +
        void place(char* block)
        void build(int64_t first, int64_t stop)
        int64_t query(int64_t start, int64_t stop, double ddof, char* out)
        int64_t query_batch(const int64_t*, const int64_t*, int64_t count, double ddof, char* out)
        void copy_node(int level, int64_t x, char* out)
        void join(const char* left, const char* right, char* out)
        void finish(const char* cells, int64_t length, char* out)
        void prefetch_path(int64_t column, int64_t position)
        void read(int64_t position, char* item)
        void write_range(int64_t first, const char* items, int64_t count)
        void insert(int64_t position, const char* item)
        void write_one(int64_t position, const char* item)
        int64_t write_batch(const int64_t* positions, const char* items, int64_t count)

    const int64_t FAILED, BAD_RANGE, NO_MEMORY
    const int MOST_BITS
    bint is_mark(uint64_t word)
    bint has_mark(const char* results, int64_t count)
    void copy_table[T](const char*, const T*, char*, const T*, int64_t, int64_t, int64_t bytes)
    bint has_path(int path)
    const Kernels* tree_kernels(const Forest&)
    const Kernels* row_kernels(const Forest&, int64_t columns, int64_t number_bytes)
    Plan plan_binary_tree(int64_t capacity, int r, BinaryShape shape) except +
    bint is_range(int64_t start, int64_t stop, int64_t size)
    int64_t read_once(const int64_t* position)
    void prefetch_far(const void* address)


cdef extern from "_kernels/binary_tree/cover.h" namespace "rangecover::binary_tree":
    enum:
        MOST_PIECES

    const Kernels* skipping_kernels()
    int list_cover(const Tree&, int64_t start, int64_t stop, const char** pieces, char* lifted)
    int refresh_range(const Tree&, int64_t first, int64_t last) except -1
    int refresh_batch(const Tree&, int64_t* positions, int64_t count) except -1
