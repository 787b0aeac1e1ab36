// What index.h needs of an operation.
#pragma once
#include "_kernels/tree.h"

namespace rangecover {

struct ScanKernels {
    Semigroup semigroup;  // only its `fold`, `scan` and `finish`
    bool idempotent;
    // Or null. From a bucket of adjacent rows of narrow leaves, make fewer rows whose columns have
    // the same totals, and return how many. They take up to KEPT_BYTES a column.
    static constexpr int64_t KEPT_BYTES = 64;  // the widest vector
    int64_t (*thin)(const Tree&, const char* rows, int64_t count, int64_t columns, char* kept);
    // Or null. From such a bucket of narrow integers, write each column's cell, so many bytes
    // apart.
    void (*sum_rows)(const Tree&, const char* rows, int64_t count, int64_t columns, char* kept,
                     char* cells, int64_t stride);
};

}  // namespace rangecover
