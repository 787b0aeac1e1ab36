// The lazy tree: a complete wide tree whose items can be changed a range at a time.
//
// Level 0 holds the leaves. Node x of a higher level has the eight children from 8x on, and so
// covers the 8^level items from x · 8^level on.
//
// A *change* is what an update does to each item of its range: see changes.inc. A node keeps a
// *pending* change, or lazy tag, which is still to be made to all the items below it. It also keeps
// the total of those items before that change. On the path from a leaf to the root, the pending
// changes are in the order in which they were made. So a query writes nothing: as it climbs, it
// applies each pending change to the total that it has gathered so far.
//
// This header is what Cython sees. kernels_simd.cpp has the kernels.
#pragma once
#include "_kernels/simd/cpu.h"
#include "_kernels/tree.h"

namespace rangecover {

// The operations that a lazy tree can answer.
enum Reduction { SUM, MIN, MAX, CHECKED_SUM };

// A batch of updates of one kind. The ranges are valid, and may be empty. No other thread can
// write to these arrays.
struct RangeUpdates {
    ChangeKind kind;
    const int64_t* starts;
    const int64_t* stops;
    const char* numbers;  // for each range its amount, value or factor, in the items' type
    int64_t count;
};

// The kernels of one operation, on one CPU path.
struct LazyKernels {
    int64_t node_bytes;

    // Write the result of each range, and 0 for an empty one. Returns the number of empty ranges,
    // or BAD_RANGE.
    int64_t (*query_batch)(const Tree&, const int64_t* starts, const int64_t* stops, int64_t count,
                           char* out);

    // Make the updates in order, and return their number. If an update would overflow an item,
    // stop and return its index. Earlier additions are then undone, but multiplications cannot be.
    int64_t (*update)(const Tree&, const RangeUpdates&);

    // Copy one item or more out of the tree.
    void (*read)(const Tree&, int64_t first, int64_t count, char* out);

    // Copy one item or more into the tree.
    void (*write)(const Tree&, int64_t first, int64_t count, const char* items);

    // Prepare a new tree. The caller must then write its items, from left to right and in whole
    // lines.
    void (*clear)(const Tree&);

    // As `Kernels::search`. Checked sums and sums with a modulus cannot be searched.
    int64_t (*search)(const Tree&, const Search&);
};

// Return the kernels of a reduction of int64 or float64 items. They allow for the kinds of change
// up to `last_kind`, in the order ADD, ASSIGN, MULTIPLY. The kernels for a later kind are slower,
// and can take over a tree from those for an earlier one.
inline const LazyKernels* find_lazy_kernels(int cpu_path, Reduction reduction,
                                            const Settings& settings, ChangeKind last_kind) {
    using FindKernels = const LazyKernels*(Reduction, const Settings&, ChangeKind);
    return on_cpu_path<FindKernels>[cpu_path](reduction, settings, last_kind);
}

// Plan the levels of the complete wide tree, and above them one more line for the root.
inline Plan plan_lazy(int64_t size) {
    Plan plan = plan_wide_levels(size);
    plan.levels[plan.height + 1] = plan.reserve(8);
    return plan;
}

}  // namespace rangecover
