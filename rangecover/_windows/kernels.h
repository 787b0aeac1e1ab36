// What slider.h and lanes.h need of an operation. Windows need no tree, but for its settings and
// sizes.
#pragma once
#include <cassert>

#include "_kernels/tree.h"

namespace rangecover {

class Watch;

// Cells are lifted, and results are finished, so many at a time.
constexpr int BLOCK = 512;

// How far some windows have got: see two_stacks.inc.
struct Stacks {
    char* ring;  // the cells of the items that are still needed: that of item x is at x & mask
    int64_t mask;
    char* working;       // room for eight cells, of which the first are the prefix
    int64_t split, end;  // the prefix is the total of the items from the one up to the other
    Watch* watch;        // for operations so costly that one block may take long
};

// In lanes an item is a line, so a block has so many.
constexpr int64_t LINES = BLOCK / 8;

// Negative if and only if a window with this many present items is short.
INLINE int64_t surplus(int64_t present, int64_t min_count) { return present - min_count; }

// If the operation's own cells count fewer than `min_count` items, the result is the filler.
struct CellCountRule {
    double min_count;
    int64_t filler;
};

// Some windows that are the same in eight lanes. Each gives a line of results.
struct LaneBlock {
    const int64_t *starts, *stops;
    int64_t count;
    bool steady;      // see two_stacks.inc
    int64_t stretch;  // how far apart the positions of adjacent lanes' items are
    double ddof;
    CellCountRule short_rule;
    char* results;
    int64_t stride;
    // With each window, two cache lines are fetched that a later block reads and writes.
    uintptr_t values_ahead, results_ahead;
    const int64_t *value_offsets, *result_offsets;
};

// Eight adjacent blocks of one column, with the windows that end in them: see wide.h.
struct WideGroup {
    int64_t reach, block,
        size;  // a window's width less one; the items of a block, and of the column
    double ddof;
    CellCountRule short_rule;
    int64_t index, first;  // the number of the first block, and the position of its first item
    // The lines of their leaves, and of those at which their windows start. Without the second,
    // only the blocks' totals are made. Without either, the blocks lie before all the items.
    const char *news, *olds;
    char *prefixes, *results;
    uintptr_t fetched[3];  // the next group's two runs of values, and its results
};

// A count is at most a block. Unless it is of windows, it is a multiple of eight. The kernels that
// take windows may write up to the next multiple.
struct WindowKernels {
    // Make the cells of the leaves from leaf `first` on. For the operations of the wide tree, the
    // leaves have been widened.
    void (*lift)(const Tree&, const char* leaves, int64_t first, int64_t count, char* cells);
    // Write the totals of some windows. Returns 0 or FAILED.
    int (*slide)(const Tree&, Stacks&, const int64_t* starts, const int64_t* stops, int64_t count,
                 char* totals);
    // Write the wide results of some totals.
    void (*finish)(const Tree&, const char* totals, const int64_t* lengths, int64_t count,
                   double ddof, char* out);
    // As `find_short` under skipna, by the totals; or null if the cells have no count.
    bool (*find_short_totals)(const char* totals, const int64_t* lengths, int64_t count,
                              int64_t least, int64_t* marks);
    // All of those at once, in lanes; or null. A new slot of the ring starts with a line of wide
    // leaves.
    void (*slide_in_lanes)(const Tree&, Stacks&, const LaneBlock&);
    void (*slide_wide)(const Tree&, Stacks&, const WideGroup&);  // likewise

    // The rest are the same for all operations of the wide tree whose wide leaves have so many
    // parts. Strides are in bytes.
    int parts;
    // Move lines of wide numbers: as they are, from eight runs into lanes, and back into some runs.
    void (*copy_lines)(const char* from, int64_t from_stride, char* to, int64_t to_stride,
                       int64_t count);
    void (*join_lanes)(const char* const* runs, int64_t count, char* lines, int64_t stride);
    void (*part_lanes)(const char* lines, int64_t count, int64_t runs, char* to, int64_t stride);
    // Turn 0s and 1s into the counts before each, given those before the first.
    void (*add_up)(char* cells, int64_t count, bool in_lanes, int64_t* before);
    void (*list_lengths)(const int64_t* starts, const int64_t* stops, int64_t count,
                         int64_t* lengths);
    // Say whether any window has fewer than `least` items, by a ring of such counts, or by its
    // length if that is null. If so, write -1 for each that has, and 0 for the others. There are so
    // many `lanes`, 1 or 8.
    bool (*find_short)(const char* ring, int64_t mask, int lanes, const int64_t* starts,
                       const int64_t* stops, int64_t count, int64_t least, int64_t* marks);
    // Put a filler among results of 8 bytes, where they are marked. Each eight lie together.
    void (*fill_short)(const int64_t* marks, int64_t count, int64_t filler, char* results,
                       int64_t stride);
};

}  // namespace rangecover
