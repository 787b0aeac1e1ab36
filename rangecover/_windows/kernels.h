// The kernels that the sliders need of an operation, and the arguments that those take.
//
// Windows need no tree. The kernels take a `Tree` only for its settings and its sizes.
//
// The work goes a *chunk* of items at a time, so that all that lies between the values and the
// results stays in the cache. A *promoted* leaf or result is made of numbers of 64 bits.
#pragma once
#include <cassert>

#include "_kernels/tree.h"

namespace rangecover {

class Watch;

// The items of a chunk.
constexpr int CHUNK_ITEMS = 512;
// The items of a chunk, when each item is a line of eight lanes.
constexpr int64_t CHUNK_LINES = CHUNK_ITEMS / 8;

// The bytes of one promoted number, and those of a line of eight.
constexpr int LANE_BYTES = 8;
constexpr int LANE_LINE_BYTES = 8 * LANE_BYTES;
// The largest promoted leaf has two parts. It is a complex number, or a pair.
constexpr int MOST_PROMOTED_BYTES = 2 * LANE_BYTES;

// Round a count up to a multiple of eight.
INLINE int64_t padded_to_lines(int64_t count) { return (count + 7) & ~7; }

// The state of two_stacks.inc, which lasts from one chunk of windows to the next.
struct Stacks {
    char* ring;  // the cells that windows still need. That of item i has slot i & ring_mask
    int64_t ring_mask;
    char* scratch;  // the prefix, followed by any other cells that the kernel works in
    // The prefix is the total of the items from `split` up to `prefix_stop`.
    int64_t split;
    int64_t prefix_stop;
    Watch* watch;  // for operations so costly that one chunk may take long
};

// Negative if and only if a window with this many present items is short: see short_windows.h.
// Unlike a comparison, this vectorises on every CPU.
INLINE int64_t surplus(int64_t present, int64_t min_count) { return present - min_count; }

// If the operation's own cells count fewer than `min_count` items, the result is the filler.
struct CellCountRule {
    double min_count;
    int64_t filler;
};

// A chunk of windows that are the same in all eight lanes. Each gives a line of results.
struct LaneChunk {
    const int64_t* starts;
    const int64_t* stops;
    int64_t count;
    bool are_steady;      // see two_stacks.inc
    int64_t lane_stride;  // how far apart the positions of adjacent lanes' items are
    double ddof;
    CellCountRule short_rule;
    char* results;
    int64_t result_stride;  // the bytes from one line of results to the next

    // With window q, the kernel prefetches one cache line that a later chunk reads, at
    // later_values + value_offsets[q], and likewise one that a later chunk writes. These addresses
    // are integers, because they may lie outside the arrays.
    uintptr_t later_values;
    uintptr_t later_results;
    const int64_t* value_offsets;
    const int64_t* result_offsets;
};

// Eight adjacent blocks of one column, and the windows that end in them: see long_windows.h.
struct BlockBatch {
    // These are the same for all the batches of a column.
    int64_t reach;  // from a window's first item to its last, which is its width less one
    int64_t block_items;
    int64_t column_items;
    double ddof;
    CellCountRule short_rule;

    int64_t first_block;  // the number of the first of the eight
    int64_t first_item;   // the position at which that block starts, which may be negative
    // The promoted leaves of the eight blocks, as lines with a lane for each block. Null if the
    // blocks lie before the column's first item.
    const char* new_leaves;
    // Likewise, the leaves at which the windows start. Null if only the blocks' totals are wanted.
    const char* old_leaves;
    char* prefixes;  // room for `block_items` lines of cells
    char* results;   // room for `block_items` lines of results

    // What the next batch reads and writes, for the kernel to prefetch.
    uintptr_t next_new_values;
    uintptr_t next_old_values;
    uintptr_t next_results;
};

// A `count` is at most a chunk. A count of leaves or cells is a multiple of eight. A count of
// windows need not be, but then the kernel may write up to the next multiple. Strides are in bytes.
//
// The operations of the binary tree have only the first three kernels, and the rest are null.
struct WindowKernels {
    // Make the cells of some leaves, the first of which has the position `first`. For the
    // operations of the wide tree, the leaves have been promoted.
    void (*lift)(const Tree&, const char* leaves, int64_t first, int64_t count, char* cells);
    // Write the totals of some windows, from the cells in the ring. Returns 0 or FAILED.
    int (*slide)(const Tree&, Stacks&, const int64_t* starts, const int64_t* stops, int64_t count,
                 char* totals);
    // Write the promoted results of some totals.
    void (*finish)(const Tree&, const char* totals, const int64_t* lengths, int64_t count,
                   double ddof, char* results);
    // As `find_short`, by the counts in some totals. Null if the cells hold no count.
    bool (*find_short_totals)(const char* totals, const int64_t* lengths, int64_t count,
                              int64_t min_count, int64_t* is_short);

    // These two each lift, slide and finish, in eight lanes. Null if a result is not one number.
    // For the first, each new slot of the ring must start with a line of promoted leaves.
    void (*slide_in_lanes)(const Tree&, Stacks&, const LaneChunk&);
    void (*slide_long)(const Tree&, Stacks&, const BlockBatch&);

    // The rest depend on the operation only through this: the numbers in a promoted leaf, 1 or 2.
    int parts;

    // Copy `count` rows of eight promoted leaves into slots of a ring.
    void (*copy_lines)(const char* rows, int64_t row_stride, char* slots, int64_t slot_stride,
                       int64_t count);
    // Transpose eight runs of `count` promoted leaves into slots, with a lane for each run.
    void (*join_lanes)(const char* const* runs, int64_t count, char* slots, int64_t slot_stride);
    // Transpose the first `lanes` lanes of `count` lines of results into a run each.
    void (*split_lanes)(const char* lines, int64_t count, int64_t lanes, char* runs,
                        int64_t run_stride);

    // Replace `count` 0s and 1s by their exclusive prefix sums. With 1 lane they are one sequence,
    // and with 8 each lane is its own. `carry` is a line that has the sums so far, and is updated.
    void (*prefix_sums)(char* cells, int64_t count, int lanes, int64_t* carry);
    // Write the lengths of some windows, and then 1s up to the next multiple of eight.
    void (*list_lengths)(const int64_t* starts, const int64_t* stops, int64_t count,
                         int64_t* lengths);
    // Say whether any window is short, by a ring of those prefix sums, or by the windows' lengths
    // if that ring is null. Only if one is, `is_short` gets -1 for each short window and 0 for each
    // other. There are 1 or 8 `lanes`.
    bool (*find_short)(const char* ring, int64_t ring_mask, int lanes, const int64_t* starts,
                       const int64_t* stops, int64_t count, int64_t min_count, int64_t* is_short);
    // Put the filler in the place of the short windows' results, which lie in lines.
    void (*fill_short)(const int64_t* is_short, int64_t count, int64_t filler, char* results,
                       int64_t line_stride);
};

}  // namespace rangecover
