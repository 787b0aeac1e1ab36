// What the kernels and their callers share: one tree, and the functions that work on it.
#pragma once
#include <cstdlib>

#include "_operations/overflow.h"
#include "_trees/plan.h"

namespace rangecover {

struct Kernels;

// Widens the eight leaves around each position to the type that a wide tree's operation takes.
using ReadLines = void (*)(const char* leaves, const int64_t* positions, int64_t count,
                           void* lines);

// The tree over one column of values.
struct Tree {
    const Plan* plan;
    const Kernels* kernels;
    char* leaves;
    char* cells;
    int64_t size;
    int64_t leaf_bytes, cell_bytes, result_bytes;  // a result is wide: see numbers.h
    ReadLines read_lines;                          // in the wide tree; null if the leaves are wide
    bool picks;            // whether the kernels give a position, and the result is the leaf there
    bool leaves_are_wide;  // in the binary tree
    bool leaves_are_cells;
    bool all_present;  // whether `read_lines` only says of every leaf that it is present
    Settings settings;
};

// What a kernel returns in place of a count. A Python callable has set its exception on FAILED.
constexpr int64_t FAILED = -1, BAD_RANGE = -2, NO_MEMORY = -3;

// For each target, find the first position from its start at which the running total passes it.
struct Search {
    const char* targets;  // wide numbers, of the kind of the results
    const int64_t* starts;
    int64_t start_stride;  // 0 if all targets share one start
    int64_t count;
    int64_t* out;  // may be the targets
    // Or null. They go with the starts. What lies from a stop on, even a missing value, is no find.
    const int64_t* stops;
};

// A search gives this where its input is bad, or where rounding makes its walk unreliable.
constexpr int64_t UNDECIDED = -1;

// New leaves, `stride` bytes apart.
struct Values {
    const char* first;
    int64_t stride;
};

// An operation of the binary tree. Here a cell's fields lie together.
struct Semigroup {
    // Combine one cell or more, from left to right. No output may be an input, and `spare` has
    // room for a cell if there are over two. Returns 0 or FAILED.
    int (*fold)(const Tree&, const char* const* cells, int count, char* out, char* spare);
    // The cells of up to four leaves.
    void (*lift)(const Tree&, int64_t first, int64_t count, char* out);
    // Faster ways than by `fold`, if there are any, to recompute some totals of one level, and all
    // the totals above one leaf.
    void (*join)(const Tree&, int level, const int64_t* totals, int64_t count);
    void (*climb)(const Tree&, int64_t position);
    // Write the cell of one leaf or more, aligned and adjacent, the first of which has a position.
    // Nothing beyond them is read. `spare` has room for two cells.
    void (*scan)(const Tree&, const char* leaves, int64_t position, int64_t count, char* cell,
                 char* spare);
    // Write the wide result of a cell.
    void (*finish)(const Tree&, const char* cell, int64_t length, double ddof, char* out);
};

// The trees of one struct of the table of operations, on one CPU path.
struct Kernels {
    // Complete a tree's settings and sizes, and return its plan. An r of 0 asks for the default.
    Plan (*arrange)(Tree&, int64_t capacity, int r);
    // Write the result of a valid range that is not empty. Returns 0 or an error.
    int64_t (*query)(const Tree&, int64_t start, int64_t stop, double ddof, char* out);
    // Write a result for each range, any for the empty ones. Returns their number, or an error.
    int64_t (*query_batch)(const Tree&, const int64_t* starts, const int64_t* stops, int64_t count,
                           double ddof, char* out);
    // Compute the cells of a new tree, a stretch of its capacity at a time and from left to right.
    void (*build)(const Tree&, int64_t first, int64_t stop);
    // These compute the cells above some changed leaves. Each ends as in a fresh build.
    // They return 0 or FAILED. `write_batch` also
    // sets the leaves, and overwrites its positions.
    int (*refresh_range)(const Tree&, int64_t first, int64_t last);
    int (*write_batch)(const Tree&, int64_t* positions, Values values, int64_t count);
    // Returns how many results are UNDECIDED. Null if the operation cannot be searched.
    int64_t (*search)(const Tree&, const Search&);
    const Semigroup* semigroup;  // null in the wide tree
    // Or null. It sets one leaf below the size, faster than with `refresh_range`.
    void (*write_one)(const Tree&, int64_t position, const char* item);
    // Or null. Returns the kernels of a prefix tree, or null if there are none that suit. They are
    // for an array whose cells no other feature reads.
    const Kernels* (*with_prefixes)(const Settings&, int64_t capacity);
};

// The same for a table whose rows are the leaves: see rows/kernels_simd.cpp.
struct RowKernels {
    Kernels kernels;
    int64_t cell_bytes;  // of one column, or 0 if the operation has no such kernels
};

INLINE int highest_bit(uint64_t bits) { return 63 ^ __builtin_clzll(bits | 1); }

// As unsigned numbers, negative positions are too large.
INLINE bool is_range(int64_t start, int64_t stop, int64_t size) {
    return (uint64_t(start) <= uint64_t(stop)) & (uint64_t(stop) <= uint64_t(size));
}

// Another thread may overwrite a user's positions, so the one that is checked must be the one used.
INLINE int64_t read_once(const int64_t* position) {
    return __atomic_load_n(position, __ATOMIC_RELAXED);
}

// Fetch into the second cache, which can wait for more lines at once than the first.
INLINE void prefetch_far(const void* address) { __builtin_prefetch(address, 0, 2); }

// Call answer(q, start, stop) for each range of a batch, empty ones too, and a few ranges earlier
// fetch(start, stop) for those that are not. Returns how many are empty, or BAD_RANGE.
template <class Fetch, class Answer>
INLINE int64_t each_range(const int64_t* starts, const int64_t* stops, int64_t count, int64_t size,
                          Fetch fetch, Answer answer) {
    constexpr int64_t AHEAD = 3;
    int64_t empty = 0;
    for (int64_t q = -std::min(AHEAD, count), later = 0; q < count; q++, later++) {
        if (later < count) {
            const int64_t start = read_once(starts + later);
            const int64_t stop = read_once(stops + later);
            if (is_range(start, stop, size) && start < stop) {
                fetch(start, stop);
            }
        }
        if (q < 0) {
            continue;
        }
        const int64_t start = read_once(starts + q);
        const int64_t stop = read_once(stops + q);
        if (!is_range(start, stop, size)) {
            return BAD_RANGE;
        }
        empty += start == stop;
        answer(q, start, stop);
    }
    return empty;
}

// Call `copy` with a number of bytes that the compiler knows, if it is a common one.
template <class Copy>
INLINE void with_size(int64_t bytes, Copy copy) {
    if (bytes == 8) {
        return copy(std::integral_constant<int64_t, 8>());
    }
    if (bytes == 4) {
        return copy(std::integral_constant<int64_t, 4>());
    }
    if (bytes == 2) {
        return copy(std::integral_constant<int64_t, 2>());
    }
    if (bytes == 1) {
        return copy(std::integral_constant<int64_t, 1>());
    }
    if (bytes == 16) {
        return copy(std::integral_constant<int64_t, 16>());
    }
    if (bytes == 32) {
        return copy(std::integral_constant<int64_t, 32>());
    }
    if (bytes == 64) {
        return copy(std::integral_constant<int64_t, 64>());
    }
    copy(bytes);
}

// Set the leaves at the positions from index `begin` up to `end`, in order.
__attribute__((noinline)) inline void put_leaves(const Tree& tree, const int64_t* positions,
                                                 Values values, int64_t begin, int64_t end) {
    char* const leaves = tree.leaves;
    with_size(tree.leaf_bytes, [&](auto bytes) {
        for (int64_t i = begin; i < end; i++) {
            std::memcpy(leaves + positions[i] * bytes, values.first + i * values.stride, bytes);
        }
    });
}

// Memory for the length of a call: on the stack if it is little. `data` is null if there is none.
class Scratch {
    alignas(64) char own[4096];

  public:
    char* const data;

    explicit Scratch(size_t bytes)
        : data(bytes <= sizeof own ? own : static_cast<char*>(std::malloc(bytes))) {}

    Scratch(const Scratch&) = delete;

    ~Scratch() {
        if (data != own) {
            std::free(data);
        }
    }
};

}  // namespace rangecover
