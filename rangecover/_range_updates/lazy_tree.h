// A lazy tree: an eight-way wide tree, whose items can be changed a range at a time.
//
// A node keeps a change that is still to be made to all the items below it, and their total before
// that change. The changes on the way up from an item are in the order in which they were made.
// So a query only reads: it applies them, one after another, to what it has gathered so far.
#pragma once
#include "_kernels/simd/cpu.h"
#include "_kernels/tree.h"

namespace rangecover {

// The operations under which whole ranges can be changed: see changes.inc.
enum Reduction { SUM, MIN, MAX, CHECKED_SUM };

// Updates of valid ranges, each with a number of the items' type. No other thread can reach them.
struct RangeUpdates {
    ChangeKind kind;
    const int64_t* starts;
    const int64_t* stops;
    const char* numbers;
    int64_t count;
};

struct LazyKernels {
    int64_t node_bytes;
    // As in `Kernels`.
    int64_t (*query_batch)(const Tree&, const int64_t* starts, const int64_t* stops, int64_t count,
                           char* out);
    // Make the updates in order, and return their number. If one would overflow an item, return
    // its index. The additions before it are then undone, but multiplications cannot be.
    int64_t (*update)(const Tree&, const RangeUpdates&);
    // Copy one item or more, out of the tree or into it.
    void (*read)(const Tree&, int64_t first, int64_t count, char* out);
    void (*write)(const Tree&, int64_t first, int64_t count, const char* items);
    // Make a new tree ready for its items to be written, from left to right and in whole lines.
    void (*clear)(const Tree&);
    // As in `Kernels`, but not for checked sums or those with a modulus.
    int64_t (*search)(const Tree&, const Search&);
};

// The kernels for a sum, a minimum or a maximum of int64 or float64, that allow for the kinds of
// change up to `most`. Those for a later kind can take over the same tree.
inline const LazyKernels* find_lazy_kernels(int path, Reduction reduction, const Settings& settings,
                                            ChangeKind most) {
    using Find = const LazyKernels*(Reduction, const Settings&, ChangeKind);
    return on_path<Find>[path](reduction, settings, most);
}

// The levels of the complete wide tree, and one more for the root.
inline Plan plan_lazy(int64_t size) {
    Plan plan = plan_wide_levels(size);
    plan.levels[plan.height + 1] = plan.reserve(8);
    return plan;
}

}  // namespace rangecover
