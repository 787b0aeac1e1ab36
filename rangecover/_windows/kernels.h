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
    // Make the cells of the block of leaves from position `first` on. For the operations of the
    // wide tree, the leaves have been widened.
    void (*lift)(const Tree&, const char* leaves, int64_t first, char* cells);
    // Write the totals of up to a block of windows. Returns 0 or FAILED.
    using Slide = int (*)(const Tree&, Stacks&, const int64_t* starts, const int64_t* stops,
                          int64_t count, char* totals);
    Slide slide;
    // Write the wide results of a block of totals.
    void (*finish)(const Tree&, const char* totals, const int64_t* lengths, double ddof, char* out);

    // For eight stretches of the values at once, one in each SIMD lane; or null. A block is eight
    // rows of leaves, and `part_lanes` makes rows of its results again.
    void (*lift_in_lanes)(const Tree&, const char* const* rows, const int64_t* firsts, char* cells);
    Slide slide_in_lanes;
    void (*part_lanes)(const char* lines, char* first_row, int64_t row_bytes);
};

}  // namespace rangecover
