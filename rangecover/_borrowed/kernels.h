// What index.h needs of an operation.
#pragma once
#include "_kernels/tree.h"

namespace rangecover {

// A bucket of rows that lie together, and where the cell of each column goes.
struct Bucket {
    static constexpr int64_t SPARE_BYTES = 64;  // for each column: the widest vector
    const char* rows;
    int64_t position, count, columns;  // the count of rows is a multiple of eight
    char *spare, *cells;
    int64_t cell_stride;
    // The hardware's own prefetching stops at the end of each page. So for each cache line that a
    // scan reads it fetches a later one, and the waiting overlaps the work.
    uintptr_t ahead;

    INLINE void fetch(int64_t bytes) { prefetch_far((void*)ahead), ahead += bytes; }
};

struct ScanKernels {
    Semigroup semigroup;  // only its `fold`, `scan` and `finish`
    bool idempotent;
    // Or null. To copy a column of a table together costs far more than to scan it. So this scans
    // whole rows, with the columns as the SIMD lanes. It returns false, for every bucket of an
    // array alike, where the copy is worth it all the same.
    bool (*scan_rows)(const Tree&, Bucket);
};

}  // namespace rangecover
