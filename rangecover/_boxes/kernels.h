// What wide_grid.h needs of an operation.
#pragma once
#include "_kernels/tree.h"

namespace rangecover {

// Some rows of a grid, each given by its cells.
struct Rows {
    const char *const *first, *const *stop;

    const char* const* begin() const { return first; }

    const char* const* end() const { return stop; }

    int64_t size() const { return stop - first; }
};

// Some lanes of the line that begins at a cell, `from` and `to` among them.
struct LineRead {
    int64_t cell;
    int from, to;
};

// What a box is made of: the same lines and spans in each of some rows.
struct BoxPieces {
    Rows value_rows, upper_rows;
    int64_t length;  // the number of its items
    int line_count, span_count;
    int64_t spans[2];
    LineRead lines[2 * MOST_BITS / 3 + 2];
};

// The rows that hold one item of a grid whose rows make one tree.
struct RowPath {
    int64_t x;                  // the item's place in each
    int count;                  // may be 0
    char* rows[MOST_BITS + 1];  // its own, that of its bucket, and those above
    const char* parts[32 + 2 * MOST_BITS];
    int ends[MOST_BITS + 1];  // row k is made of the parts from ends[k - 1] up to ends[k]
};

// While `query` and `climb` work on one thing, they fetch the memory of the next, bit by bit.
struct BoxKernels {
    // Write the wide result of a box.
    void (*query)(const Tree&, const BoxPieces&, const BoxPieces& next, double ddof, char* out);
    // Recompute all that is above an item.
    void (*climb)(const Tree&, const RowPath&, const RowPath& next);
    // Make some leaves of a row the totals of other rows'. Returns false if none has changed.
    bool (*merge)(const Tree&, Rows value_rows, Rows upper_rows, int64_t first, int64_t last,
                  char* row);
};

}  // namespace rangecover
