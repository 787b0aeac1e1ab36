// The kernels of the summary: see summary.h. summary_simd.cpp has them.
#pragma once
#include "kernels.h"

namespace rangecover {

// What can be read off a summary. `Readout` in _operations/row.py has the same numbers.
enum class Readout { TOTAL, AVERAGE, VARIANCE, DEVIATION, LOWEST, HIGHEST };

// The summaries of a chunk of windows, with an array for each field. The counts come first, where
// `find_short_totals` of a variance looks for them.
struct alignas(64) Summaries {
    // Arrays exactly 4 KiB apart would all compete for the same few places in the cache.
    static constexpr int LENGTH = CHUNK_ITEMS + 40;

    double count[LENGTH];      // of the values that are present
    double distances[LENGTH];  // the sum of the distances from a pivot: see moments.inc
    double squares[LENGTH];    // and of their squares
    double sum[LENGTH];
    double lowest[LENGTH];
    double negated_highest[LENGTH];
};

// Which fields a pass keeps, beside the count and the sum.
struct SummaryFields {
    bool has_moments;
    bool has_extremes;
};

struct SummaryKernels {
    int64_t cell_bytes;
    // Write the summaries of some windows over `values`. `stacks.ring` is a plain array here, with
    // room for the cells of all the items of any one window. The suffix of item i is cell number
    // split - 1 - i there.
    void (*slide)(const double* values, Stacks&, const int64_t* starts, const int64_t* stops,
                  int64_t count, Summaries&);
    // Write one statistic of each summary, up to the next multiple of eight. Without skipna, that
    // of a window with a missing value is NaN.
    void (*finish)(Readout, bool skipna, double ddof, const Summaries&, const int64_t* lengths,
                   int64_t count, double* results);
};

}  // namespace rangecover
