// The interface between the kernels and their callers.
//
// A `Tree` describes the tree over one column of values, and owns none of its memory. `Kernels` is
// the table of compiled functions that work on such a tree, for one operation. Kernels take no
// lock: their caller holds it, or reads optimistically.
//
// A range is [start, stop), or [first, last] where a function names its last position. Kernels give
// *promoted* results, which have at least 64 bits for each number: see numbers.h.
#pragma once
#include <cassert>

#include "_operations/overflow.h"
#include "_trees/plan.h"
#include "buffer.h"
#include "copying.h"

namespace rangecover {

// ---- What every kernel uses

// The index of the highest bit that is set, or 0 if none is.
INLINE int highest_bit(uint64_t bits) { return 63 ^ __builtin_clzll(bits | 1); }

// A condition as a number. Kernels count with it where an `if` would be hard to predict.
INLINE int one_if(bool condition) { return condition; }

// Whether 0 <= start <= stop <= size, with one branch at most. As unsigned numbers, negative
// positions are too large.
INLINE bool is_range(int64_t start, int64_t stop, int64_t size) {
    return (uint64_t(start) <= uint64_t(stop)) & (uint64_t(stop) <= uint64_t(size));
}

// Read a position from a user's array, and forbid the compiler to read it again. Another thread may
// overwrite that array, so the value that is checked must be the value that is used.
INLINE int64_t read_once(const int64_t* position) {
    return __atomic_load_n(position, __ATOMIC_RELAXED);
}

// Prefetch into the second-level cache, which can wait for more lines at once than the first.
INLINE void prefetch_far(const void* address) { __builtin_prefetch(address, 0, 2); }

// What a kernel returns in place of a count.
constexpr int64_t FAILED = -1;  // a Python callable has set its exception
constexpr int64_t BAD_RANGE = -2;
constexpr int64_t NO_MEMORY = -3;

// ---- A tree

struct Kernels;

// A *reader* of leaves that the operation cannot load as they are. For each position, it promotes
// the eight leaves of that position's line, and appends them to `lines`. See simd/readers.inc.
using ReadLines = void (*)(const char* leaves, const int64_t* positions, int64_t count,
                           void* lines);

// The tree over one column of values.
struct Tree {
    const Plan* plan;
    const Kernels* kernels;
    char* leaves;
    char* cells;
    int64_t size;  // how many leaves hold items
    int64_t leaf_bytes;
    int64_t cell_bytes;
    int64_t result_bytes;  // of a promoted result
    ReadLines read_lines;  // for an operation of the wide tree, or null if it needs no reader
    bool picks;            // whether the kernels give a position, and the result is the leaf there
    bool leaves_are_promoted;  // in the binary tree: whether the leaves need no promotion
    bool leaves_are_cells;     // whether the leaves need no lifting
    bool all_present;          // whether `read_lines` only says of every leaf that it is present
    Settings settings;
    // In the binary tree: null, or SCRATCH_CELLS cells to work in, in place of the tree's own.
    char* scratch;
};

// ---- The arguments of kernels

// A batch of searches. Each finds the first position from its start at which the running total
// passes its target, or the tree's size if there is none.
struct Search {
    const char* targets;  // promoted numbers, of the kind of the results
    const int64_t* starts;
    int64_t start_stride;  // counts positions: 1, or 0 if all targets share one start
    int64_t count;
    int64_t* out;  // may be the same memory as the targets
    // Null, or a stop for each start. A search of minima or maxima then finds nothing from its stop
    // on, not even a missing value.
    const int64_t* stops;

    // The start of one search. A start that is outside a tree of this size becomes the size.
    INLINE int64_t start_within(int64_t index, int64_t size) const {
        const int64_t start = read_once(starts + index * start_stride);
        return is_range(start, size, size) ? start : size;
    }
};

// A search gives this where its input is bad, or where rounding makes its walk unreliable.
constexpr int64_t UNDECIDED = -1;

// New leaves, `stride` bytes apart.
struct Values {
    const char* first;
    int64_t stride;
};

// Selects the cells that one stage of a build computes.
//
// A cell has the *reach* b if it depends only on the aligned run of 2^b leaves in which it lies. A
// large tree is built in two stages. First each aligned chunk of 2^b leaves gets the cells of a
// reach up to b, which any number of threads can do at once. Then one call computes the few that
// are left.
struct Reach {
    static constexpr int UNLIMITED = 64;

    int least;
    int most;

    static Reach all() { return {.least = 0, .most = UNLIMITED}; }

    static Reach up_to(int bits) { return {.least = 0, .most = bits}; }

    static Reach beyond(int bits) { return {.least = bits + 1, .most = UNLIMITED}; }

    INLINE bool includes(int bits) const { return least <= bits && bits <= most; }
};

// ---- Tables of kernels

// An operation of the binary tree. Here a cell's fields lie together.
struct Semigroup {
    // Combine one cell or more, from left to right. `out` may not be an input, and `spare` has room
    // for a cell if there are over two. Returns 0 or FAILED.
    int (*fold)(const Tree&, const char* const* cells, int count, char* out, char* spare);

    // Write the cells of up to four leaves.
    void (*lift)(const Tree&, int64_t first, int64_t count, char* out);

    // Each of these two is null, or faster than `fold`. `join` recomputes some totals of one level,
    // and `climb` recomputes all the totals above one leaf.
    void (*join)(const Tree&, int level, const int64_t* totals, int64_t count);
    void (*climb)(const Tree&, int64_t position);

    // Write the total of one leaf or more, which are aligned and adjacent. The first is the item at
    // `position`. Nothing beyond them is read. `spare` has room for two cells.
    void (*scan)(const Tree&, const char* leaves, int64_t position, int64_t count, char* cell,
                 char* spare);

    // Write the promoted result of a cell, which is the total of `length` items.
    void (*finish)(const Tree&, const char* cell, int64_t length, double ddof, char* out);
};

// The kernels of one struct of the table of operations, on one CPU path.
struct Kernels {
    // Complete a tree's settings and sizes, and return its plan. An r of 0 asks for the default.
    Plan (*arrange)(Tree&, int64_t capacity, int r);

    // Write the result of a valid range that is not empty. Returns 0 or an error.
    int64_t (*query)(const Tree&, int64_t start, int64_t stop, double ddof, char* out);

    // Check each range and write its result, which is arbitrary if the range is empty. Returns how
    // many are empty, or an error.
    int64_t (*query_batch)(const Tree&, const int64_t* starts, const int64_t* stops, int64_t count,
                           double ddof, char* out);

    // Compute the cells of a new tree that have some reach, above one chunk or above the whole
    // capacity. Those of less reach are done, and the caller has zeroed the leaves beyond the size.
    void (*build)(const Tree&, int64_t first, int64_t stop, Reach);

    // Recompute the cells above leaves that have changed. The cells end as a fresh build would
    // leave them. Returns 0 or FAILED.
    int (*refresh_range)(const Tree&, int64_t first, int64_t last);

    // Set the leaves at valid positions, in order, and recompute their cells in the same way. The
    // positions are overwritten. Returns 0 or FAILED.
    int (*write_batch)(const Tree&, int64_t* positions, Values values, int64_t count);

    // Returns how many results are UNDECIDED. Null if the operation cannot be searched.
    int64_t (*search)(const Tree&, const Search&);

    // Null unless the tree is a binary one.
    const Semigroup* semigroup;

    // Set one leaf below the size, faster than with `refresh_range`. May be null.
    void (*write_one)(const Tree&, int64_t position, const char* item);

    // Return the same operation's kernels for a prefix tree, or null if none suit. Only an array
    // whose cells no other feature reads may use them. May be null.
    const Kernels* (*find_prefix_kernels)(const Settings&, int64_t capacity);
};

// The kernels for a table whose rows are the leaves: see rows/kernels_simd.cpp.
struct RowKernels {
    Kernels kernels;
    int64_t cell_bytes;  // of one column, or 0 if the operation has no such kernels
};

// ---- Loops that the kinds of tree share

// Call answer(index, start, stop) for each range of a batch, empty ones too. A few ranges earlier,
// call fetch(start, stop) for each that is not empty. Returns how many are empty, or BAD_RANGE.
template <class Fetch, class Answer>
INLINE int64_t each_range(const int64_t* starts, const int64_t* stops, int64_t count, int64_t size,
                          Fetch fetch, Answer answer) {
    constexpr int64_t AHEAD = 3;
    int64_t empty_count = 0;
    int64_t fetched = 0;
    // While the index is negative, the loop only fetches.
    for (int64_t index = -std::min(AHEAD, count); index < count; index++) {
        if (fetched < count) {
            const int64_t start = read_once(starts + fetched);
            const int64_t stop = read_once(stops + fetched);
            if (is_range(start, stop, size) && start < stop) {
                fetch(start, stop);
            }
        }
        if (index >= 0) {
            const int64_t start = read_once(starts + index);
            const int64_t stop = read_once(stops + index);
            if (!is_range(start, stop, size)) {
                return BAD_RANGE;
            }
            empty_count += one_if(start == stop);
            answer(index, start, stop);
        }
        fetched++;
    }
    return empty_count;
}

// Set the leaf at positions[i] to value i, for each i from `begin` up to `end`. No cell changes.
__attribute__((noinline)) inline void put_leaves(const Tree& tree, const int64_t* positions,
                                                 Values values, int64_t begin, int64_t end) {
    char* const leaves = tree.leaves;
    with_size(tree.leaf_bytes, [&](auto bytes) {
        for (int64_t i = begin; i < end; i++) {
            assert(positions[i] >= 0);
            std::memcpy(leaves + positions[i] * bytes, values.first + i * values.stride, bytes);
        }
    });
}

}  // namespace rangecover
