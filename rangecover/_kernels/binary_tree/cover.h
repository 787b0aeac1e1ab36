// Queries and updates in the binary tree. Nothing here assumes an identity, or that the order of
// two cells does not matter. The functions with the names of those of `Kernels` do the same.
#pragma once
#include "_kernels/tree.h"

namespace rangecover::binary_tree {

INLINE char* cell(const Tree& tree, int64_t index) { return tree.cells + index * tree.cell_bytes; }

// ---- Queries

// Pass the pieces of a range that is not empty to `sides`, from both ends inwards: to left_leaf
// and right_leaf by position, and to left and right by the index of a cell.
template <bool ROOTED, class Sides>
INLINE void cover(const Tree& tree, int64_t start, int64_t stop, Sides& sides) {
    const Plan& plan = *tree.plan;
    const int64_t last = tree.size - 1;
    int top = highest_bit(start ^ (stop - 1));
    if (top < plan.bucket_bits && !(ROOTED && stop == tree.size)) {
        for (; start < stop; start++) {
            sides.left_leaf(start);
        }
        return;
    }
    if (ROOTED && stop == tree.size) {
        top = plan.height, stop = int64_t(1) << top;
    }
    // The range is the open interval (x, y), so that both ends go up a level by a plain shift.
    const int64_t x = start - 1;
    const int64_t y = stop;
    auto exists = [&](int level) { return !ROOTED || x >> level < last >> level; };
    const Step* step = plan.steps.data() + plan.routes[top];
    const Step* const end = plan.steps.data() + plan.routes[top + 1];

    const int64_t in_bucket = (1 << plan.bucket_bits) - 1;
    if (step == end || step->level > 0) {
        for (; start & in_bucket && (!ROOTED || start <= last); start++) {
            sides.left_leaf(start);
        }
        for (; stop & in_bucket; stop--) {
            sides.right_leaf(stop - 1);
        }
    }
    if (plan.tables.empty()) {
        // Each digit is one bit, so go straight to those that give a piece.
        const uint64_t digits = (uint64_t(1) << top) - 1 - in_bucket;
        for (uint64_t bits = ~x & digits; bits; bits &= bits - 1) {
            const uint64_t level = __builtin_ctzll(bits);
            if (exists(level)) {
                sides.left(plan.levels[level] + (x >> level) + 1);
            }
        }
        for (uint64_t bits = y & digits; bits; bits &= bits - 1) {
            const uint64_t level = __builtin_ctzll(bits);
            sides.right(plan.levels[level] + (y >> level) - 1);
        }
    } else {
        for (; step != end; step++) {
            // A pair has no tables: its suffix or prefix is the adjacent total.
            const int64_t mask = (int64_t(1) << step->bits) - 1;
            const int64_t adjacent = step->bits == 1;
            const int64_t left = x >> step->level;
            const int64_t right = y >> step->level;
            if (~left & mask && exists(step->level)) {
                sides.left(step->suffixes + left + adjacent);
            }
            if (right & mask) {
                sides.right(step->prefixes + right - adjacent);
            }
        }
    }
    for (int64_t middle = (x >> top) + 1; middle < y >> top; middle++) {
        sides.left(plan.levels[top] + middle);
    }
}

// A bucket may be two cache lines.
INLINE void prefetch_bucket(const Tree& tree, int64_t position) {
    prefetch_far(tree.leaves + position * tree.leaf_bytes);
    if (tree.leaf_bytes > 16) {
        prefetch_far(tree.leaves + (position ^ 2) * tree.leaf_bytes);
    }
}

// Start the misses of some pieces at each end of a cover. The outermost lie in the largest levels.
INLINE void prefetch_cover(const Tree& tree, int64_t start, int64_t stop) {
    // Every other level gives a piece, and those of under 128 KiB are taken to stay in the cache.
    const int pieces = (highest_bit(tree.size * tree.cell_bytes >> 17) + 2) / 2;
    const Plan& plan = *tree.plan;
    const int top = highest_bit(start ^ (stop - 1));
    const Step* const route = plan.steps.data() + plan.routes[top];
    const int steps = plan.routes[top + 1] - plan.routes[top];
    if (steps == 0 || route->level > 0) {
        prefetch_bucket(tree, start), prefetch_bucket(tree, stop - 1);
    }
    if (plan.tables.empty()) {
        const uint64_t digits = -(1ULL << plan.bucket_bits);
        const uint64_t root = 1ULL << plan.height;
        uint64_t lefts = ~(start - 1) & digits;
        uint64_t rights = stop & digits;
        for (int k = 0; k < pieces; k++, lefts &= lefts - 1, rights &= rights - 1) {
            const uint64_t left = __builtin_ctzll(lefts | root);
            const uint64_t right = __builtin_ctzll(rights | root);
            prefetch_far(cell(tree, plan.levels[left] + ((start - 1) >> left) + 1));
            prefetch_far(cell(tree, plan.levels[right] + (stop >> right) - 1));
        }
    } else {
        for (const Step* step = route; step < route + std::min(steps, 2); step++) {
            prefetch_far(cell(tree, step->suffixes + ((start - 1) >> step->level)));
            prefetch_far(cell(tree, step->prefixes + (stop >> step->level)));
        }
    }
}

// A batch of queries, given answer(start, stop, out) for a valid range that is not empty.
template <class Answer>
INLINE int64_t answer_all(const Tree& tree, const int64_t* starts, const int64_t* stops,
                          int64_t count, char* out, Answer answer) {
    auto fetch = [&](int64_t start, int64_t stop) ALWAYS { prefetch_cover(tree, start, stop); };
    return each_range(starts, stops, count, tree.size, fetch,
                      [&](int64_t q, int64_t start, int64_t stop) ALWAYS {
                          if (start < stop) {
                              return answer(start, stop, out + q * tree.result_bytes);
                          }
                          std::memset(out + q * tree.result_bytes, 0, tree.result_bytes);
                      });
}

// A query is a batch of one.
inline int64_t query(const Tree& tree, int64_t start, int64_t stop, double ddof, char* out) {
    return tree.kernels->query_batch(tree, &start, &stop, 1, ddof, out);
}

// At each end a piece for each bit and one more leaf, and the middle.
constexpr int MOST_PIECES = 2 * MOST_BITS + 4;

// List the pieces of a range from left to right, and return their number. Unless the leaves are
// cells, `lifted` must have room for the cells of two buckets.
int list_cover(const Tree&, int64_t start, int64_t stop, const char** pieces, char* lifted);

// For any semigroup of numbers, by its `lift`, `fold` and `finish`.
int64_t query_batch(const Tree&, const int64_t* starts, const int64_t* stops, int64_t count,
                    double ddof, char* out);

// For items and cells that are long rows: start the misses of a range, if it is a valid one.
void prefetch_rows(const Tree&, int64_t start, int64_t stop);

// ---- Updates

// An update keeps this many cells of its own after the plan's, so that it never needs memory.
constexpr int WORKING_CELLS = 5;

// The last total that a level keeps. Unless the plan is rooted, no cover has a piece that reaches
// beyond the last leaf. So a total waits until it is full, and most appends change few.
INLINE int64_t final_cell(const Tree& tree, int level) {
    return tree.plan->rooted ? (tree.size - 1) >> level : (tree.size >> level) - 1;
}

void build(const Tree&, int64_t first, int64_t stop);
int refresh_range(const Tree&, int64_t first, int64_t last);
int write_batch(const Tree&, int64_t* positions, Values values, int64_t count);

// The same as `write_batch`, for leaves that are set already.
int refresh_batch(const Tree&, int64_t* positions, int64_t count);

// The kernels of the struct of a name. They are compiled once, for the baseline CPU.
const Kernels* find_kernels(const char* name);

// Those that leave out the missing items of the settings' `skipped_kernels`.
const Kernels* skipping_kernels();

}  // namespace rangecover::binary_tree
