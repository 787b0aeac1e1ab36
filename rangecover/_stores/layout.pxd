# The declarations of kernels/*.h.

from libc.stdint cimport int64_t, uint64_t


cdef extern from "layout.h" namespace "rangecover" nogil:
    ctypedef struct Step:
        int64_t level, bits, suffixes, prefixes

    ctypedef enum Leaf:
        WIDE, INT8, INT16, INT32, INT64, UINT8, UINT16, UINT32, UINT64, FLOAT32

    ctypedef struct Layout:
        char* cells
        int64_t size, capacity, units
        const int64_t* levels
        const int64_t* routes
        const Step* steps
        const Step* tables
        const Step* tables_end
        Leaf leaf

    ctypedef union Word:
        int64_t i
        uint64_t u
        double f

    ctypedef struct Search:
        const Word* targets
        const int64_t* starts
        int64_t start_stride, count
        int64_t* out
        bint reaching

    ctypedef struct Kernels:
        Word query(const Layout&, int64_t, int64_t) noexcept nogil
        int64_t query_batch(
            const Layout&, const int64_t*, const int64_t*, int64_t, Word*
        ) noexcept nogil
        int64_t search_batch(const Layout&, const Search&) noexcept nogil
        void build(const Layout&) noexcept nogil
        void refresh_range(const Layout&, int64_t, int64_t) noexcept nogil
        void write_batch(const Layout&, const int64_t*, const char*, int64_t) noexcept nogil

    const int64_t BAD_RANGE
    int64_t top_unit(int64_t start, int64_t stop, int64_t unit_bits)
    bint is_range(int64_t start, int64_t stop, int64_t size)
    int64_t read_once(const int64_t* position)
    void prefetch_ends(const Layout&, int64_t start, int64_t stop)
    void prefetch_far(const void* address)
