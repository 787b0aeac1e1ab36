// The kernels that wide_grid.h needs of an operation, and the lists that it hands them.
//
// A *row* is a wide tree along a grid's longest axis, and is passed as the address of its cells. A
// *value row* has the user's values as its leaves. An *upper row* is the total of other rows, item
// by item, so its leaves are cells. All the rows have one plan, and each has its leaves just before
// its other cells. So a cell has the same index in every row, and the leaves have negative indices.
#pragma once
#include "_kernels/tree.h"
#include "axes.h"

namespace rangecover {

// An array of rows.
struct Rows {
    const char* const* first;
    const char* const* stop;

    const char* const* begin() const { return first; }

    const char* const* end() const { return stop; }

    int64_t size() const { return stop - first; }
};

// Some adjacent lanes of one line.
struct LineRead {
    int64_t cell;  // the index of the line's first cell
    int first_lane;
    int last_lane;
};

// What a box is made of: the same lines and the same spans in each of some rows.
struct BoxPieces {
    // A range reads two lines on each level, at most.
    static constexpr int MOST_LINES = 2 * MOST_BITS / 3 + 2;

    Rows value_rows;
    Rows upper_rows;
    int64_t volume;  // the number of the box's items
    int line_count;
    int span_count;
    int64_t spans[2];  // the indices of their cells
    LineRead lines[MOST_LINES];
};

// The rows that hold one item, in a grid whose rows form one tree. Row 0 is the item's value row.
// Row 1 is that of its bucket, and has value rows as its parts. The rest have upper rows as theirs.
struct RowPath {
    int64_t index;  // the item's, within each row
    int row_count;  // 0 if there is no item
    char* rows[MOST_BITS + 1];
    const char* parts[MOST_PARTS + 2 * MOST_BITS];
    int part_ends[MOST_BITS + 1];  // where the parts of each row end

    // Return the rows whose total row k is, for a k from 1 on.
    INLINE Rows parts_of(int k) const {
        return {.first = parts + part_ends[k - 1], .stop = parts + part_ends[k]};
    }
};

// Each takes the tree of the grid's first value row, for its plan and its settings.
struct BoxKernels {
    // Write the promoted result of a box. Meanwhile, prefetch the next box row by row.
    void (*query)(const Tree&, const BoxPieces&, const BoxPieces& next, double ddof, char* out);

    // Recompute all that is above an item whose value is set. Meanwhile, prefetch the next item's
    // path row by row.
    void (*climb)(const Tree&, const RowPath&, const RowPath& next);

    // Set an upper row's leaves from `first` to `last` to the totals of some other rows' leaves.
    // Returns false only if none of them has changed.
    bool (*merge)(const Tree&, Rows value_rows, Rows upper_rows, int64_t first, int64_t last,
                  char* row);
};

}  // namespace rangecover
