// Covers and updates in the binary tree, for any `Semigroup`. An error of a Python callable ends
// one at once, and its store takes an update back.
#include "cover.h"

namespace rangecover::binary_tree {
namespace {

INLINE char* working_cell(const Tree& tree, int k) { return cell(tree, tree.plan->cells + k); }

INLINE int fold(const Tree& tree, std::initializer_list<const char*> cells, char* out) {
    return tree.kernels->semigroup->fold(tree, cells.begin(), cells.size(), out,
                                         working_cell(tree, 0));
}

// Up to four cells of a level. Those of leaves may last only until the next call.
INLINE const char* cells_at(const Tree& tree, int level, int64_t first, int64_t count = 1) {
    if (level > 0) {
        return cell(tree, tree.plan->levels[level] + first);
    }
    if (tree.leaves_are_cells) {
        return tree.leaves + first * tree.cell_bytes;
    }
    tree.kernels->semigroup->lift(tree, first, count, working_cell(tree, 1));
    return working_cell(tree, 1);
}

INLINE int level_above(const Tree& tree, int level) {
    return level ? level + 1 : tree.plan->bucket_bits;
}

// Recompute some totals of the level above this one, but none beyond its final cell.
int join(const Tree& tree, int level, const int64_t* parents, int64_t count) {
    const Semigroup& semigroup = *tree.kernels->semigroup;
    const int above = level_above(tree, level);
    const int bits = above - level;
    if (semigroup.join) {
        return semigroup.join(tree, above, parents, count), 0;
    }
    const int64_t width = tree.cell_bytes;
    for (int64_t i = 0; i < count; i++) {
        if (parents[i] > final_cell(tree, above)) {
            continue;
        }
        const int64_t first = parents[i] << bits;
        const int children = std::min<int64_t>(1 << bits, final_cell(tree, level) + 1 - first);
        const char* const child = cells_at(tree, level, first, children);
        const char* const cells[] = {child, child + width, child + 2 * width, child + 3 * width};
        char* const total = cell(tree, tree.plan->levels[above] + parents[i]);
        if (semigroup.fold(tree, cells, children, total, working_cell(tree, 0))) {
            return FAILED;
        }
    }
    return 0;
}

// Recompute the prefixes after cell `first` of a table's level, and the suffixes before `last`.
int refresh_table(const Tree& tree, const Step& table, int64_t first, int64_t last) {
    const int64_t mask = (int64_t(1) << table.bits) - 1;
    const int64_t width = tree.cell_bytes;
    const int64_t final = final_cell(tree, table.level);
    // Only the ranges that reach the root pass the top digit, and they have no right side.
    const bool has_prefixes = table.level + table.bits < tree.plan->height;
    for (int64_t group = first & ~mask; group <= last; group += mask + 1) {
        const int64_t end = has_prefixes ? std::min(group + mask, final + 1) : 0;
        for (int64_t x = std::max(first, group); x < end; x++) {
            char* const out = cell(tree, table.prefixes + x + 1);
            const char* const total = cells_at(tree, table.level, x);
            if (x == group ? fold(tree, {total}, out) : fold(tree, {out - width, total}, out)) {
                return FAILED;
            }
        }
        const int64_t final_in_group = std::min(group + mask, final);
        for (int64_t x = std::min(last, final_in_group); x > group; x--) {
            char* const out = cell(tree, table.suffixes + x - 1);
            const char* const total = cells_at(tree, table.level, x);
            if (x == final_in_group ? fold(tree, {total}, out)
                                    : fold(tree, {total, out + width}, out)) {
                return FAILED;
            }
        }
    }
    return 0;
}

// Collects the pieces of a cover.
struct Listing {
    const Tree& tree;
    const char** lefts;
    const char** rights;  // filled downwards
    char* lifted;

    const char* leaf(int64_t position) {
        if (tree.leaves_are_cells) {
            return tree.leaves + position * tree.cell_bytes;
        }
        tree.kernels->semigroup->lift(tree, position, 1, lifted);
        return std::exchange(lifted, lifted + tree.cell_bytes);
    }

    void left_leaf(int64_t position) { *lefts++ = leaf(position); }

    void right_leaf(int64_t position) { *--rights = leaf(position); }

    void left(int64_t index) { *lefts++ = cell(tree, index); }

    void right(int64_t index) { *--rights = cell(tree, index); }
};

}  // namespace

int list_cover(const Tree& tree, int64_t start, int64_t stop, const char** pieces, char* lifted) {
    Listing listing{tree, pieces, pieces + MOST_PIECES, lifted};
    if (tree.plan->rooted) {
        cover<true>(tree, start, stop, listing);
    } else {
        cover<false>(tree, start, stop, listing);
    }
    return std::copy(listing.rights, pieces + MOST_PIECES, listing.lefts) - pieces;
}

int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops, int64_t count,
                    double ddof, char* out) {
    // The total, a spare cell, and the lifted leaves of both ends.
    const Scratch scratch((2 + (2 << tree.plan->bucket_bits)) * tree.cell_bytes);
    if (!scratch.data) {
        return NO_MEMORY;
    }
    char* const total = scratch.data;
    char* const spare = total + tree.cell_bytes;
    auto answer = [&](int64_t start, int64_t stop, char* result) {
        const char* pieces[MOST_PIECES];
        const int length = list_cover(tree, start, stop, pieces, spare + tree.cell_bytes);
        tree.kernels->semigroup->fold(tree, pieces, length, total, spare);
        tree.kernels->semigroup->finish(tree, total, stop - start, ddof, result);
    };
    return answer_all(tree, starts, stops, count, out, answer);
}

void prefetch_rows(const Tree& tree, int64_t start, int64_t stop) {
    struct Fetching {
        const Tree& tree;

        // The hardware follows a long row by itself, once it has begun.
        static INLINE void fetch(const char* row, int64_t bytes) {
            for (int64_t k = 0; k < std::min<int64_t>(bytes, 512); k += 64) {
                prefetch_far(row + k);
            }
        }

        INLINE void left_leaf(int64_t x) {
            fetch(tree.leaves + x * tree.leaf_bytes, tree.leaf_bytes);
        }

        INLINE void right_leaf(int64_t x) { left_leaf(x); }

        INLINE void left(int64_t index) { fetch(cell(tree, index), tree.cell_bytes); }

        INLINE void right(int64_t index) { left(index); }
    } fetching{tree};

    if (is_range(start, stop, tree.size) && start < stop) {
        cover<false>(tree, start, stop, fetching);
    }
}

// A stretch is added as if it were appended.
void build(const Tree& whole, int64_t first, int64_t stop) {
    Tree tree = whole;
    tree.size = std::min(whole.size, stop);
    if (first < tree.size) {
        refresh_range(tree, first, tree.size - 1);
    }
}

int refresh_range(const Tree& tree, int64_t first, int64_t last) {
    const Plan& plan = *tree.plan;
    if (first == last && plan.tables.empty() && tree.kernels->semigroup->climb) {
        return tree.kernels->semigroup->climb(tree, first), 0;
    }
    for (int level = 0; level < plan.height && first <= last; level = level_above(tree, level)) {
        for (const Step& table : plan.tables) {
            if (table.level == level && refresh_table(tree, table, first, last)) {
                return FAILED;
            }
        }
        const int above = level_above(tree, level);
        first >>= above - level, last = std::min(last >> (above - level), final_cell(tree, above));
        constexpr int64_t CHUNK = 256;
        int64_t parents[CHUNK];
        for (int64_t next = first; next <= last; next += CHUNK) {
            const int64_t count = std::min(CHUNK, last + 1 - next);
            std::iota(parents, parents + count, next);
            if (join(tree, level, parents, count)) {
                return FAILED;
            }
        }
    }
    return 0;
}

int write_batch(const Tree& tree, int64_t* positions, Values values, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        prefetch_bucket(tree, positions[i]);
    }
    put_leaves(tree, positions, values, 0, count);
    return refresh_batch(tree, positions, count);
}

int refresh_batch(const Tree& tree, int64_t* changed, int64_t count) {
    const Plan& plan = *tree.plan;
    // In order, no cell is computed twice. That is worth a sort if cells are many or dear.
    const bool sorted = !plan.tables.empty() || !tree.kernels->semigroup->join;
    if (sorted) {
        std::sort(changed, changed + count);
    }
    for (int level = 0; level < plan.height; level = level_above(tree, level)) {
        for (const Step& table : plan.tables) {
            for (int64_t i = 0, next; table.level == level && i < count; i = next) {
                const int64_t group = changed[i] >> table.bits;
                for (next = i; next < count && changed[next] >> table.bits == group;) {
                    next++;
                }
                if (refresh_table(tree, table, changed[i], changed[next - 1])) {
                    return FAILED;
                }
            }
        }
        const int above = level_above(tree, level);
        const int bits = above - level;
        for (int64_t i = 0; i < count; i++) {
            changed[i] = uint64_t(changed[i]) >> bits;
        }
        if (sorted) {
            count = std::unique(changed, changed + count) - changed;
        }
        // A level with no more cells than there are changes is recomputed whole.
        if (count > final_cell(tree, above)) {
            count = final_cell(tree, above) + 1;
            std::iota(changed, changed + count, int64_t(0));
        }
        if (join(tree, level, changed, count)) {
            return FAILED;
        }
    }
    return 0;
}

}  // namespace rangecover::binary_tree
