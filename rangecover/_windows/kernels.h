// What slider.h needs of an operation. Windows need no tree, but for its settings and sizes.
#pragma once
#include "_kernels/tree.h"

namespace rangecover {

class Watch;

// Cells are lifted, and results are finished, so many at a time.
constexpr int BLOCK = 256;

// How far some windows have got: see two_stacks.inc.
struct Stacks {
    char* ring;     // the cells of the items that are still needed: that of item x is at x & mask
    int64_t mask;   // counts cells, also where an item is a line of them
    char* working;  // room for eight cells, of which the first are the prefix
    int64_t split, end;  // the prefix is the total of the items from the one up to the other
    Watch* watch;        // for operations so costly that one block may take long
};

struct WindowKernels {
    // Make the cells of the block of leaves from leaf `first` on. For the operations of the
    // wide tree, the leaves have been widened. Each run of 2^bits of them is one item.
    void (*lift)(const Tree&, const char* leaves, int64_t first, int bits, char* cells);
    // Write the totals of up to a block of windows. Returns 0 or FAILED.
    using Slide = int (*)(const Tree&, Stacks&, const int64_t* starts, const int64_t* stops,
                          int64_t count, char* totals);
    Slide slide;
    // Write the wide results of a block of totals.
    void (*finish)(const Tree&, const char* totals, const int64_t* lengths, double ddof, char* out);

    // For eight runs of the values at once, one in each SIMD lane; or null. A block is eight
    // rows of leaves, and `part_lanes` makes rows of its results again.
    void (*lift_in_lanes)(const Tree&, const char* const* rows, const int64_t* firsts, char* cells);
    Slide slide_in_lanes;
    void (*part_lanes)(const char* lines, char* first_row, int64_t row_bytes);

    // These count items, and are the same for every operation of the wide tree. An item has a
    // `width` of 1 cell or 8, and the outputs have as many for each window.
    //
    // Turn a block of 0s and 1s into the counts before each, given those before the block.
    void (*add_up)(char* cells, int width, int64_t* before);
    void (*list_lengths)(int width, const int64_t* starts, const int64_t* stops, int64_t count,
                         int64_t* lengths);
    // Say whether any window has fewer than `least` items, by a ring of such counts, or by its
    // length if that is null. If so, write -1 for each that has, and 0 for the others.
    bool (*find_short)(const char* ring, int64_t mask, int width, const int64_t* starts,
                       const int64_t* stops, int64_t count, int64_t least, int64_t* marks);
    // The same under skipna, by the totals and the lengths; or null if the cells have no count.
    bool (*find_short_totals)(const char* totals, const int64_t* lengths, int64_t least,
                              int64_t* marks);
    // Put a filler among a block of results of 8 bytes, where they are marked.
    void (*fill_short)(const int64_t* marks, int64_t filler, char* results);
};

}  // namespace rangecover
