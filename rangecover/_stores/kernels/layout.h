// What the Cython modules and the kernels share. _plan.py explains the terms and fills in the
// numbers.
#pragma once
#include <cstdint>

// A function that only prefetches must be inlined, or GCC finds it has no effect and drops it.
#ifdef __SANITIZE_ADDRESS__
#define ALWAYS  // with a check at every load, inlining it all takes many minutes
#else
#define ALWAYS __attribute__((always_inline))
#endif
#define INLINE inline ALWAYS

namespace rangecover {

// One digit of a route. A digit of one unit has no tables, and both offsets name its level.
struct Step {
    int64_t level;
    int64_t bits;
    int64_t suffixes;  // cell x of this table: the totals after x in its group
    int64_t prefixes;  // cell y of this table: the totals before y in its group
};

// The stored types that a vector kernel widens to 64 bits as it loads them.
enum Leaf { WIDE, INT8, INT16, INT32, INT64, UINT8, UINT16, UINT32, UINT64, FLOAT32 };
constexpr int LEAF_SHIFT[] = {3, 0, 1, 2, 3, 0, 1, 2, 3, 2};  // log2 of their sizes

struct Layout {
    char* cells;
    int64_t size;
    int64_t capacity;
    int64_t units;
    const int64_t* levels;
    const int64_t* routes;
    const Step* steps;
    const Step* tables;
    const Step* tables_end;
    Leaf leaf;
};

// One 64-bit result, whatever its type.
union Word {
    int64_t i;
    uint64_t u;
    double f;
};

// The vector kernels take up to 2^48 items, which no machine can hold.
constexpr int MOST_UNITS = 16;

// The unit in which the first and last positions of a range part ways; 0 if they do not.
inline int64_t top_unit(int64_t start, int64_t stop, int64_t unit_bits) {
    return (63u - __builtin_clzll((start ^ (uint64_t(stop) - 1)) | 1)) / unsigned(unit_bits);
}

// As unsigned numbers, negative positions are too large.
inline bool is_range(int64_t start, int64_t stop, int64_t size) {
    return (uint64_t(start) <= uint64_t(stop)) & (uint64_t(stop) <= uint64_t(size));
}

// Another thread may overwrite a user's positions, so the one that is checked must be the one used.
inline int64_t read_once(const int64_t* position) {
    return __atomic_load_n(position, __ATOMIC_RELAXED);
}

// Fetch into the second cache, which can wait for more lines at once than the first.
INLINE void prefetch_far(const void* address) { __builtin_prefetch(address, 0, 2); }

// A leaf of a vector store.
inline char* leaf_at(const Layout& a, int64_t position) {
    return a.cells + 8 * a.levels[0] + (position << LEAF_SHIFT[a.leaf]);
}

// Start the misses of one query. As integers, because its positions may not be checked yet.
INLINE void prefetch_ends(const Layout& a, uint64_t start, uint64_t stop) {
    const uintptr_t leaves = uintptr_t(a.cells) + 8 * a.levels[0];
    const uintptr_t totals = uintptr_t(a.cells) + 8 * a.levels[1];
    __builtin_prefetch(reinterpret_cast<void*>(leaves + (start << LEAF_SHIFT[a.leaf])));
    __builtin_prefetch(reinterpret_cast<void*>(leaves + (stop << LEAF_SHIFT[a.leaf])));
    __builtin_prefetch(reinterpret_cast<void*>(totals + start));
    __builtin_prefetch(reinterpret_cast<void*>(totals + stop));
}

// Set a leaf to value i of an array of its own type.
inline void copy_leaf(const Layout& a, int64_t position, const char* values, int64_t i) {
    char* leaves = a.cells + 8 * a.levels[0];
    const int shift = LEAF_SHIFT[a.leaf];
    if (shift == 3)
        __builtin_memcpy(leaves + 8 * position, values + 8 * i, 8);
    else if (shift == 2)
        __builtin_memcpy(leaves + 4 * position, values + 4 * i, 4);
    else if (shift == 1)
        __builtin_memcpy(leaves + 2 * position, values + 2 * i, 2);
    else
        leaves[position] = values[i];
}

// What a batch of queries returns in place of its number of empty ranges.
constexpr int64_t BAD_RANGE = -1;

// For each target, find the first position from its start at which the running total passes it.
struct Search {
    const Word* targets;
    const int64_t* starts;
    int64_t start_stride;  // 0 if all targets share one start
    int64_t count;
    int64_t* out;   // may be the targets
    bool reaching;  // for a minimum or maximum: whether to equal the target is enough
};

// A search gives this where its input is bad, or where rounding makes its walk unreliable.
constexpr int64_t UNDECIDED = -1;

// The vector kernels of one operation on one type, for one kind of CPU.
struct Kernels {
    Word (*query)(const Layout&, int64_t start, int64_t stop);
    int64_t (*query_batch)(const Layout&, const int64_t* starts, const int64_t* stops,
                           int64_t count, Word* out);
    int64_t (*search_batch)(const Layout&, const Search&);
    void (*build)(const Layout&);
    void (*refresh_range)(const Layout&, int64_t first, int64_t last);
    void (*write_batch)(const Layout&, const int64_t* positions, const char* values, int64_t count);
};

// The kernels of that name, or null. On other CPUs than x86-64 there is only the portable path.
namespace portable {
const Kernels* find(const char* name);
}
namespace avx2 {
const Kernels* find(const char* name);
}
namespace avx512 {
const Kernels* find(const char* name);
}

}  // namespace rangecover
