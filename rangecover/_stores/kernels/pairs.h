// Queries and updates on pairs, for any `Monoid`. Nothing here assumes an identity, or that the
// order of two cells does not matter. The functions are those of `Kernels`.
#pragma once
#include "tree.h"

namespace rangecover::pairs {

// An update keeps this many cells of its own after the plan's, so that it never needs memory.
constexpr int WORKING_CELLS = 5;

int64_t query(const Tree&, int64_t start, int64_t stop, double ddof, char* out);
int64_t query_batch(const Tree&, const int64_t* starts, const int64_t* stops, int64_t count,
                    double ddof, char* out);
int build(const Tree&);
int refresh_range(const Tree&, int64_t first, int64_t last);
int write_batch(const Tree&, int64_t* positions, Values values, int64_t count);

// The same as `write_batch`, for leaves that are set already.
int refresh_batch(const Tree&, int64_t* positions, int64_t count);

// Two pieces for each bit, some leaves at each end, and the middle.
constexpr int MOST_PIECES = 2 * MOST_BITS + 8;

// The cells that make up a range that is not empty, from left to right, in a tree whose leaves are
// cells. Returns their number. A range that reaches the end goes up to the root, which can save a
// call. Numbers do not do that, as their rounding would depend on whether more items follow.
int cover_objects(const Tree&, int64_t start, int64_t stop, const char** pieces);

}  // namespace rangecover::pairs
