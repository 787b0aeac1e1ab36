# The C++ of _kernels, declared for Cython. The headers have the contracts.
#
# A struct lists only the fields that Cython code uses.

from libc.stdint cimport int64_t, uint64_t

from .._input.fast_path cimport NumberType


cdef extern from "_kernels/forest.h" namespace "rangecover" nogil:
    # ---- From _operations/settings.h and _operations/overflow.h

    ctypedef struct Settings:
        NumberType type
        int64_t width
        bint skipna
        uint64_t modulus
        void* function
        const void* inner_kernels
        int64_t stand_in

    bint has_sentinel(const char* results, int64_t count)

    # ---- From _trees

    const int MOST_BITS

    ctypedef struct BinaryShape:
        int bucket_bits
        bint leaf_tables
        bint shortest_covers
        bint unpadded

    cppclass Plan:
        int r
        int height
        int bucket_bits
        int prefix_count
        int64_t capacity
        int64_t leaves
        int64_t cells
        int64_t* levels

    Plan plan_binary_tree(int64_t capacity, int r, BinaryShape shape) except +

    # ---- From _kernels/tree.h

    # What a kernel may return in place of a count. All are negative.
    const int64_t FAILED
    const int64_t BAD_RANGE
    const int64_t NO_MEMORY

    ctypedef struct Tree:
        const Plan* plan
        const Kernels* kernels
        char* leaves
        char* cells
        int64_t size
        int64_t leaf_bytes
        int64_t cell_bytes
        int64_t result_bytes
        bint leaves_are_cells
        bint picks
        Settings settings

    ctypedef struct Search:
        const char* targets
        const int64_t* starts
        int64_t start_stride
        int64_t count
        int64_t* out
        const int64_t* stops

    ctypedef struct Values:
        const char* first
        int64_t stride

    cppclass Reach:
        @staticmethod
        Reach all()

        @staticmethod
        Reach up_to(int bits)

        @staticmethod
        Reach beyond(int bits)

        bint includes(int bits)

    ctypedef struct Semigroup:
        int (*fold)(const Tree&, const char* const*, int, char*, char*) noexcept
        void* finish

    ctypedef struct Kernels:
        int64_t (*query)(const Tree&, int64_t, int64_t, double, char*) noexcept nogil
        int64_t (*search)(const Tree&, const Search&) noexcept nogil
        const Semigroup* semigroup
        const Kernels* (*find_prefix_kernels)(const Settings&, int64_t capacity) noexcept

    bint is_range(int64_t start, int64_t stop, int64_t size)
    int64_t read_once(const int64_t* position)
    void prefetch_far(const void* address)

    # ---- From _kernels/forest.h

    cppclass Forest:
        Plan plan
        Tree tree
        int64_t columns
        int64_t column_bytes
        NumberType result_type
        bint converts
        int path
        const char* struct_name

        # Building
        void arrange(
            const Kernels* kernels, Settings settings, NumberType result_type, int64_t columns,
            int64_t capacity, int r,
        ) except +
        void place(char* buffer)
        void clear_unused_leaves(int64_t first, int64_t stop)
        int64_t build(int64_t first, int64_t stop, Reach reach)

        # Queries
        int64_t query(int64_t start, int64_t stop, double ddof, char* out)
        int64_t query_batch(
            const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
        )

        # A walk down a binary tree
        void copy_node(int level, int64_t node, char* out)
        void join(const char* left, const char* right, char* out)
        void finish(const char* cells, int64_t length, char* out)

        # Items
        void prefetch_path(int64_t column, int64_t position)
        void read(int64_t position, char* item)
        void write_one(int64_t position, const char* item)
        void write_range(int64_t first, const char* items, int64_t count)
        int64_t write_batch(const int64_t* positions, const char* items, int64_t count)
        void insert(int64_t position, const char* item)

    void copy_strided(
        const char* source, int64_t source_stride, char* target, int64_t target_stride,
        int64_t count, int64_t item_bytes,
    )
    bint has_cpu_path(int cpu_path)
    const Kernels* tree_kernels(const Forest& forest)
    const Kernels* row_kernels(const Forest& forest, int64_t columns, int64_t number_bytes)


cdef extern from "_kernels/binary_tree/cover.h" namespace "rangecover::binary_tree":
    enum:
        MOST_PIECES

    const Kernels* skipping_kernels()
    int list_cover(const Tree& tree, int64_t start, int64_t stop, const char** pieces, char* lifted)
    int refresh_range(const Tree& tree, int64_t first, int64_t last) except -1
    int refresh_batch(const Tree& tree, int64_t* positions, int64_t count) except -1
