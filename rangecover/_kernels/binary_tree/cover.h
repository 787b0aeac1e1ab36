// The binary tree, for operations that are costly or ordered, and for Python objects.
//
// Nothing here assumes an identity, or that the order of two cells does not matter. An operation is
// known only as a `Semigroup` (see tree.h), and _trees/plan.h says where the cells lie.
//
//   level k    has a total for each 2^k leaves. Total x is that of the positions whose bits from k
//              up spell x. Level 0 is the leaves themselves
//   bucket     the leaves under one of the lowest totals. No level lies between the two
//   cover      the *pieces* whose total is that of a range. Each is a leaf, a total of some level,
//              or a prefix or a suffix from a digit's tables
//   route      the digits that give a cover its pieces. They depend only on the highest bit in
//              which the first and the last position of the range differ
//
// This header finds covers, and declares the rest. A function that has the name of a member of
// `Kernels` has that member's contract.
#pragma once
#include "_kernels/tree.h"

namespace rangecover::binary_tree {

// The address of the cell that has this index in the plan.
INLINE char* cell(const Tree& tree, int64_t index) { return tree.cells + index * tree.cell_bytes; }

// ---- Covers
//
// The pieces of a cover go to a `Sides`, which is any struct that has these four functions:
//
//   left_leaf(position), left(index)      take the next piece from the left end
//   right_leaf(position), right(index)    take the next piece from the right end
//
// The pieces come from both ends inwards. So the left ones come in order, and the right ones come
// in reverse order.

// The digits of one route, lowest first.
struct Route {
    const PlannedDigit* begin;
    const PlannedDigit* end;

    // Whether the lowest digit has tables on the leaves, so that no single leaves are needed.
    INLINE bool starts_at_leaves() const { return begin != end && begin->level <= 0; }
};

INLINE Route route_below_bit(const Plan& plan, int top_bit) {
    return {
        .begin = plan.steps.data() + plan.routes[top_bit],
        .end = plan.steps.data() + plan.routes[top_bit + 1],
    };
}

// A range, given by the two positions just outside it. In this form each end goes up a level by a
// plain shift.
template <bool ROOTED>
struct OpenRange {
    int64_t before;
    int64_t after;
    int64_t last_leaf;  // of the tree

    // Whether a level has any total to the right of the one above `before`. It can lack one only in
    // a rooted cover, whose range is taken to reach beyond the last leaf.
    INLINE bool has_left_piece_on(int level) const {
        return !ROOTED || (before >> level) < (last_leaf >> level);
    }
};

// Pass on the single leaves at each end of a range, up to the edge of that end's bucket.
template <bool ROOTED, class Sides>
INLINE void cover_partial_buckets(OpenRange<ROOTED> range, int64_t bucket_mask, Sides& sides) {
    int64_t start = range.before + 1;
    while ((start & bucket_mask) != 0 && (!ROOTED || start <= range.last_leaf)) {
        sides.left_leaf(start);
        start++;
    }
    int64_t stop = range.after;
    while ((stop & bucket_mask) != 0) {
        sides.right_leaf(stop - 1);
        stop--;
    }
}

// In a plan that has no tables, pass on the pieces of each level whose bit is set in `levels`.
//
// Each digit is then one bit. The left end has a piece where its bit is 0, and the right end where
// its bit is 1. So the loops go straight to those bits, and clear one in each round.
template <bool ROOTED, class Sides>
INLINE void cover_by_bits(const Plan& plan, OpenRange<ROOTED> range, uint64_t levels,
                          Sides& sides) {
    for (uint64_t pending = ~range.before & levels; pending != 0; pending &= pending - 1) {
        const uint64_t level = __builtin_ctzll(pending);
        if (range.has_left_piece_on(level)) {
            sides.left(plan.levels[level] + (range.before >> level) + 1);
        }
    }
    for (uint64_t pending = range.after & levels; pending != 0; pending &= pending - 1) {
        const uint64_t level = __builtin_ctzll(pending);
        sides.right(plan.levels[level] + (range.after >> level) - 1);
    }
}

// For each digit of a route, pass on the suffix after the left end and the prefix before the right
// end, unless they are empty.
template <bool ROOTED, class Sides>
INLINE void cover_by_digits(Route route, OpenRange<ROOTED> range, Sides& sides) {
    for (const PlannedDigit* digit = route.begin; digit != route.end; digit++) {
        const int64_t sibling_mask = (int64_t(1) << digit->bits) - 1;
        // A digit of one bit has no tables. Its suffix or prefix is the adjacent total.
        const int64_t to_adjacent = digit->bits == 1 ? 1 : 0;
        const int64_t left = range.before >> digit->level;
        const int64_t right = range.after >> digit->level;
        const bool has_later_siblings = (~left & sibling_mask) != 0;
        if (has_later_siblings && range.has_left_piece_on(digit->level)) {
            sides.left(digit->suffixes + left + to_adjacent);
        }
        const bool has_earlier_siblings = (right & sibling_mask) != 0;
        if (has_earlier_siblings) {
            sides.right(digit->prefixes + right - to_adjacent);
        }
    }
}

// Pass the pieces of a valid range that is not empty to `sides`. ROOTED must equal the plan's
// `rooted`: if it is true, a range that ends with the last leaf is covered all the way to the root.
template <bool ROOTED, class Sides>
INLINE void cover(const Tree& tree, int64_t start, int64_t stop, Sides& sides) {
    assert(0 <= start && start < stop);
    const Plan& plan = *tree.plan;
    const int64_t last_leaf = tree.size - 1;
    int top_bit = highest_bit(start ^ (stop - 1));
    if (ROOTED && stop == tree.size) {
        top_bit = plan.height;
        stop = int64_t(1) << top_bit;
    } else if (top_bit < plan.bucket_bits) {
        // The range lies within one bucket.
        for (int64_t position = start; position < stop; position++) {
            sides.left_leaf(position);
        }
        return;
    }

    const OpenRange<ROOTED> range{.before = start - 1, .after = stop, .last_leaf = last_leaf};
    const Route route = route_below_bit(plan, top_bit);
    const int64_t bucket_mask = (1 << plan.bucket_bits) - 1;
    if (!route.starts_at_leaves()) {
        cover_partial_buckets(range, bucket_mask, sides);
    }
    if (plan.tables.empty()) {
        const uint64_t below_top_bit = (uint64_t(1) << top_bit) - 1;
        cover_by_bits(plan, range, below_top_bit - bucket_mask, sides);
    } else {
        cover_by_digits(route, range, sides);
    }
    // What remains in the middle is up to two whole totals of the top bit's level.
    const int64_t middle_stop = range.after >> top_bit;
    for (int64_t middle = (range.before >> top_bit) + 1; middle < middle_stop; middle++) {
        sides.left(plan.levels[top_bit] + middle);
    }
}

// The longest cover: at each end a piece for each bit and one more leaf, and two in the middle.
constexpr int MOST_PIECES = 2 * MOST_BITS + 4;

// Write the addresses of the pieces of a valid range that is not empty, from left to right, and
// return their number. `pieces` has room for MOST_PIECES. Single leaves are lifted into `lifted`,
// which has room for the cells of two buckets. It may be null if the leaves are cells.
int list_cover(const Tree&, int64_t start, int64_t stop, const char** pieces, char* lifted);

// ---- Prefetching

// Prefetch the leaves of the bucket that holds a position.
INLINE void prefetch_bucket(const Tree& tree, int64_t position) {
    // Four leaves of up to this size fit in one cache line. Larger ones may take two.
    constexpr int64_t SMALL_LEAF_BYTES = 16;
    prefetch_far(tree.leaves + position * tree.leaf_bytes);
    if (tree.leaf_bytes > SMALL_LEAF_BYTES) {
        const int64_t in_other_half = position ^ 2;
        prefetch_far(tree.leaves + in_other_half * tree.leaf_bytes);
    }
}

// Prefetch the lowest `count` pieces at each end of a range, as `cover_by_bits` finds them.
INLINE void prefetch_by_bits(const Tree& tree, int64_t start, int64_t stop, int count) {
    const Plan& plan = *tree.plan;
    const uint64_t levels = ~uint64_t(0) << plan.bucket_bits;
    // An end that has run out of pieces prefetches from the root's level instead.
    const uint64_t root_level = uint64_t(1) << plan.height;
    const int64_t before = start - 1;
    uint64_t left_pending = ~before & levels;
    uint64_t right_pending = stop & levels;
    for (int i = 0; i < count; i++) {
        const uint64_t left_level = __builtin_ctzll(left_pending | root_level);
        const uint64_t right_level = __builtin_ctzll(right_pending | root_level);
        prefetch_far(cell(tree, plan.levels[left_level] + (before >> left_level) + 1));
        prefetch_far(cell(tree, plan.levels[right_level] + (stop >> right_level) - 1));
        left_pending &= left_pending - 1;
        right_pending &= right_pending - 1;
    }
}

// Prefetch the outermost pieces at each end of a valid range that is not empty. They lie in the
// largest levels, so they are the likeliest to miss the cache.
INLINE void prefetch_cover(const Tree& tree, int64_t start, int64_t stop) {
    // A level of under 2^17 bytes, or 128 KiB, is taken to stay in the cache. Of the larger levels,
    // every other one gives an end a piece, on average.
    constexpr int CACHED_LEVEL_BITS = 17;
    const int large_levels = highest_bit((tree.size * tree.cell_bytes) >> CACHED_LEVEL_BITS);
    const int uncached_pieces = (large_levels + 2) / 2;

    const Plan& plan = *tree.plan;
    const int top_bit = highest_bit(start ^ (stop - 1));
    const Route route = route_below_bit(plan, top_bit);
    if (!route.starts_at_leaves()) {
        prefetch_bucket(tree, start);
        prefetch_bucket(tree, stop - 1);
    }
    if (plan.tables.empty()) {
        prefetch_by_bits(tree, start, stop, uncached_pieces);
        return;
    }
    constexpr int UNCACHED_DIGITS = 2;
    const int digits = plan.routes[top_bit + 1] - plan.routes[top_bit];
    const PlannedDigit* const end = route.begin + std::min(digits, UNCACHED_DIGITS);
    for (const PlannedDigit* digit = route.begin; digit < end; digit++) {
        prefetch_far(cell(tree, digit->suffixes + ((start - 1) >> digit->level)));
        prefetch_far(cell(tree, digit->prefixes + (stop >> digit->level)));
    }
}

// Prefetch every piece of a range, in a tree whose leaves and cells are long rows. An invalid or
// empty range is ignored.
void prefetch_rows(const Tree&, int64_t start, int64_t stop);

// ---- Queries

// The loop of a `query_batch`. It checks and prefetches the ranges, and writes zeros for the empty
// ones. For each of the others it calls answer(start, stop, result), which writes the result.
template <class Answer>
INLINE int64_t answer_all(const Tree& tree, const int64_t* starts, const int64_t* stops,
                          int64_t count, char* out, Answer answer) {
    auto prefetch = [&](int64_t start, int64_t stop) ALWAYS { prefetch_cover(tree, start, stop); };
    auto answer_or_clear = [&](int64_t index, int64_t start, int64_t stop) ALWAYS {
        if (start < stop) {
            answer(start, stop, out + index * tree.result_bytes);
        } else {
            std::memset(out + index * tree.result_bytes, 0, tree.result_bytes);
        }
    };
    return each_range(starts, stops, count, tree.size, prefetch, answer_or_clear);
}

// A single query is a batch of one.
inline int64_t query(const Tree& tree, int64_t start, int64_t stop, double ddof, char* out) {
    return tree.kernels->query_batch(tree, &start, &stop, /*count=*/1, ddof, out);
}

// This serves any semigroup of numbers, through its `lift`, `fold` and `finish`.
int64_t query_batch(const Tree&, const int64_t* starts, const int64_t* stops, int64_t count,
                    double ddof, char* out);

// ---- Updates

// A tree has this many scratch cells after those of its plan, so that no update needs to allocate.
// One is the spare cell of `fold`, and four are for the lifted leaves of a bucket.
constexpr int SCRATCH_CELLS = 5;

// The index within a level of the last total that is kept up to date, or -1 if there is none.
//
// Unless the plan is rooted, no cover has a piece that reaches beyond the last leaf. So a total is
// not computed until all of its leaves exist, and most appends change few totals.
INLINE int64_t last_kept_total(const Tree& tree, int level) {
    if (tree.plan->rooted) {
        return (tree.size - 1) >> level;
    }
    return (tree.size >> level) - 1;
}

void build(const Tree&, int64_t first, int64_t stop, Reach);
int refresh_range(const Tree&, int64_t first, int64_t last);
int write_batch(const Tree&, int64_t* positions, Values values, int64_t count);

// The same as `write_batch`, for leaves that are set already. It too overwrites the positions.
int refresh_batch(const Tree&, int64_t* positions, int64_t count);

// ---- Finding kernels

// The kernels of the struct that has this name in _operations/table.py, or null if that struct is
// for the wide tree. They are compiled once, for the baseline CPU.
const Kernels* find_kernels(const char* name);

// The kernels that wrap `settings.inner_kernels`, and leave out the missing items.
const Kernels* skipping_kernels();

}  // namespace rangecover::binary_tree
