// What a borrowed array's index needs of an operation. index.h says what a bucket is.
//
// To *scan* some values is to compute their total by reading every one, with no tree. An operation
// of the binary tree can scan already, as part of its `Semigroup`. For the operations of the wide
// tree, kernels_simd.cpp makes the `ScanKernels`.
#pragma once
#include "_kernels/tree.h"

namespace rangecover {

// One bucket of a table whose rows are contiguous, and where the total of each column goes.
struct RowBucket {
    // The scratch that a scan may use for each column. It is the size of the largest vector.
    static constexpr int64_t SCRATCH_BYTES_PER_COLUMN = 64;

    const char* rows;
    int64_t position;   // of the first row
    int64_t row_count;  // a multiple of eight
    int64_t columns;
    char* scratch;
    char* cells;  // the total of column k goes to cells + k * cell_stride
    int64_t cell_stride;
    uintptr_t prefetch_address;  // an integer, since it may lie beyond the values

    // The hardware's own prefetching stops at the end of each page. So a scan calls this whenever
    // it has read some bytes, to prefetch a later address. The waiting then overlaps the work.
    INLINE void prefetch_ahead(int64_t bytes_read) {
        prefetch_far(reinterpret_cast<const void*>(prefetch_address));
        prefetch_address += bytes_read;
    }
};

struct ScanKernels {
    // Only its `fold`, `scan` and `finish` are used.
    Semigroup semigroup;
    // Whether a total stays the same when an item is counted twice.
    bool idempotent;
    // Write the total of every column of a bucket, and return true. This may be null.
    //
    // To copy one column out of a table costs far more than to scan it. So this scans whole rows,
    // with the columns as the SIMD lanes. For the few types where the copy is worth it all the
    // same, it writes nothing and returns false, for every bucket of the array alike.
    bool (*scan_rows)(const Tree&, RowBucket);
};

}  // namespace rangecover
