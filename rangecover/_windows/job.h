// A `Job` describes one call of `rolling` on numbers: the operation, the windows, the values and
// where the results go. All the threads of the call share it, and none of them changes it.
#pragma once
#include "_kernels/forest.h"
#include "bounds.h"
#include "semigroup.h"
#include "short_windows.h"

namespace rangecover {

// An operation on the dtype of the values.
struct Reducer {
    const Tree* tree;
    const WindowKernels* kernels;

    Reducer() = default;

    explicit Reducer(const Forest& forest) : tree(&forest.tree) {
        if (tree->kernels->semigroup) {
            kernels = &semigroup_windows::KERNELS;
        } else {
            kernels = forest.find_kernels<WindowKernels>();
        }
    }
};

struct Job {
    Reducer reducer;  // the user's operation
    Reducer counter;  // the operation "count", which is always one of the wide tree
    double ddof;
    Windows windows;
    ShortWindows short_windows;

    const char* values;  // `windows.size` items in each column
    int64_t columns;
    int64_t item_stride;    // in bytes
    int64_t column_stride;  // in bytes

    char* results;  // promoted, with no gaps between them
    bool by_rows;  // whether they lie a row at a time, as the values then do, or a column at a time

    // Decide how present items are counted. Call this once `reducer` is set.
    void choose_counting(bool counts_missing, bool has_flags) {
        const bool cells_hold_counts =
            reducer.kernels->find_short_totals && reducer.tree->settings.skipna;
        if (!counts_missing) {
            short_windows.counting = ShortWindows::BY_LENGTH;
        } else if (cells_hold_counts && !has_flags) {  // a kernel that tests a cell sets no flag
            short_windows.counting = ShortWindows::IN_CELLS;
        } else {
            short_windows.counting = ShortWindows::BY_COUNTER;
        }
    }
};

}  // namespace rangecover
