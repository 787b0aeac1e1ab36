// The updates and the queries of the binary tree that are compiled once, for every `Semigroup`.
// cover.h defines the terms, and has the contracts of the functions that it declares.
//
// An update goes up from the changed leaves, a level at a time. On each level it recomputes the
// entries of the tables that contain a changed total, and then those totals' parents.
//
// A Python callable may raise an exception. The update then returns FAILED at once, and the store
// of objects undoes what was written. Every function here that returns an `int` gives 0 or FAILED,
// except for `list_cover`.
#include "cover.h"

namespace rangecover::binary_tree {

// ---- Updates

namespace {

// The most children that a total has, which is the size of the largest bucket.
constexpr int MOST_CHILDREN = 4;
static_assert(SCRATCH_CELLS == 1 + MOST_CHILDREN);

// The two parts of the scratch cells. The tree's own follow the plan's cells.
INLINE char* spare_cell(const Tree& tree) {
    return tree.scratch ? tree.scratch : cell(tree, tree.plan->cells);
}

INLINE char* lifted_leaves(const Tree& tree) { return spare_cell(tree) + tree.cell_bytes; }

INLINE int fold(const Tree& tree, std::initializer_list<const char*> cells, char* out) {
    return tree.kernels->semigroup->fold(tree, cells.begin(), cells.size(), out, spare_cell(tree));
}

// The address of `count` adjacent cells of a level. On level 0 these may be leaves that have just
// been lifted, which last only until the next call.
INLINE const char* cells_at(const Tree& tree, int level, int64_t first, int64_t count = 1) {
    assert(count <= MOST_CHILDREN);
    if (level > 0) {
        return cell(tree, tree.plan->levels[level] + first);
    }
    if (tree.leaves_are_cells) {
        return tree.leaves + first * tree.cell_bytes;
    }
    tree.kernels->semigroup->lift(tree, first, count, lifted_leaves(tree));
    return lifted_leaves(tree);
}

// The next level that the tree keeps. Above the leaves, that is the level of the buckets.
INLINE int level_above(const Tree& tree, int level) {
    return level != 0 ? level + 1 : tree.plan->bucket_bits;
}

// Recompute some totals of the level above this one from their children. Totals that are not kept
// are passed over.
int refresh_parents(const Tree& tree, int level, const int64_t* parents, int64_t count) {
    const Semigroup& semigroup = *tree.kernels->semigroup;
    const int parent_level = level_above(tree, level);
    const int fan_out_bits = parent_level - level;
    if (semigroup.join) {
        semigroup.join(tree, parent_level, parents, count);
        return 0;
    }
    const int64_t cell_bytes = tree.cell_bytes;
    for (int64_t i = 0; i < count; i++) {
        if (parents[i] > last_kept_total(tree, parent_level)) {
            continue;
        }
        // In a rooted plan, the last parent may lack some of its children.
        const int64_t first_child = parents[i] << fan_out_bits;
        const int64_t totals_from_first = last_kept_total(tree, level) + 1 - first_child;
        const int child_count = std::min<int64_t>(1 << fan_out_bits, totals_from_first);
        const char* const address = cells_at(tree, level, first_child, child_count);
        const char* const children[MOST_CHILDREN] = {
            address,
            address + cell_bytes,
            address + 2 * cell_bytes,
            address + 3 * cell_bytes,
        };
        char* const parent = cell(tree, tree.plan->levels[parent_level] + parents[i]);
        if (semigroup.fold(tree, children, child_count, parent, spare_cell(tree))) {
            return FAILED;
        }
    }
    return 0;
}

// The same for the parents from `first` to `last`, inclusive.
INLINE int refresh_adjacent_parents(const Tree& tree, int level, int64_t first, int64_t last) {
    constexpr int64_t CHUNK = 256;
    int64_t parents[CHUNK];
    for (int64_t next = first; next <= last; next += CHUNK) {
        const int64_t count = std::min(CHUNK, last + 1 - next);
        std::iota(parents, parents + count, next);
        if (refresh_parents(tree, level, parents, count)) {
            return FAILED;
        }
    }
    return 0;
}

// A digit divides the totals of its level into sets of *siblings*. Entry x of its table of prefixes
// is the total of the siblings before x, and entry x of its suffixes is that of those after x.

// In one sibling set, recompute the prefixes that end with the totals from `first` up to `stop`.
INLINE int refresh_prefixes(const Tree& tree, const PlannedDigit& table, int64_t first_sibling,
                            int64_t first, int64_t stop) {
    for (int64_t index = first; index < stop; index++) {
        char* const prefix = cell(tree, table.prefixes + index + 1);
        const char* const total = cells_at(tree, table.level, index);
        int outcome;
        if (index == first_sibling) {
            outcome = fold(tree, {total}, prefix);
        } else {
            const char* const shorter_prefix = prefix - tree.cell_bytes;
            outcome = fold(tree, {shorter_prefix, total}, prefix);
        }
        if (outcome != 0) {
            return FAILED;
        }
    }
    return 0;
}

// In one sibling set, recompute the suffixes that begin with the totals from `last` downwards.
// No suffix begins with the first sibling.
INLINE int refresh_suffixes(const Tree& tree, const PlannedDigit& table, int64_t first_sibling,
                            int64_t last_sibling, int64_t last) {
    for (int64_t index = last; index > first_sibling; index--) {
        char* const suffix = cell(tree, table.suffixes + index - 1);
        const char* const total = cells_at(tree, table.level, index);
        int outcome;
        if (index == last_sibling) {
            outcome = fold(tree, {total}, suffix);
        } else {
            const char* const shorter_suffix = suffix + tree.cell_bytes;
            outcome = fold(tree, {total, shorter_suffix}, suffix);
        }
        if (outcome != 0) {
            return FAILED;
        }
    }
    return 0;
}

// Recompute the prefixes and the suffixes of a digit that contain any of its level's totals from
// `first` to `last`, inclusive.
int refresh_table(const Tree& tree, const PlannedDigit& table, int64_t first, int64_t last) {
    const int64_t sibling_mask = (int64_t(1) << table.bits) - 1;
    const int64_t last_total = last_kept_total(tree, table.level);
    // Only the ranges that reach the root pass the top digit, and they have no right side.
    const bool has_prefixes = table.level + table.bits < tree.plan->height;
    for (int64_t first_sibling = first & ~sibling_mask; first_sibling <= last;
         first_sibling += sibling_mask + 1) {
        const int64_t last_of_full_set = first_sibling + sibling_mask;
        if (has_prefixes) {
            // No prefix ends with the last sibling of a full set.
            const int64_t stop = std::min(last_of_full_set, last_total + 1);
            if (refresh_prefixes(tree, table, first_sibling, std::max(first, first_sibling),
                                 stop)) {
                return FAILED;
            }
        }
        const int64_t last_sibling = std::min(last_of_full_set, last_total);
        const int64_t last_changed = std::min(last, last_sibling);
        if (refresh_suffixes(tree, table, first_sibling, last_sibling, last_changed)) {
            return FAILED;
        }
    }
    return 0;
}

// The same for some scattered totals, which are sorted. Each sibling set is recomputed only once.
INLINE int refresh_table_for_batch(const Tree& tree, const PlannedDigit& table,
                                   const int64_t* changed, int64_t count) {
    int64_t begin = 0;
    while (begin < count) {
        const int64_t sibling_set = changed[begin] >> table.bits;
        int64_t end = begin + 1;
        while (end < count && (changed[end] >> table.bits) == sibling_set) {
            end++;
        }
        if (refresh_table(tree, table, changed[begin], changed[end - 1])) {
            return FAILED;
        }
        begin = end;
    }
    return 0;
}

// Recompute the cells of some reach above the leaves from `first` to `last`, inclusive.
INLINE int refresh_cells(const Tree& tree, int64_t first, int64_t last, Reach reach) {
    const Plan& plan = *tree.plan;
    // From here on, `first` and `last` are the changed totals of the current level.
    for (int level = 0; level < plan.height && first <= last; level = level_above(tree, level)) {
        for (const PlannedDigit& table : plan.tables) {
            const bool is_due = table.level == level && reach.includes(level + table.bits);
            if (is_due && refresh_table(tree, table, first, last)) {
                return FAILED;
            }
        }
        const int parent_level = level_above(tree, level);
        const int fan_out_bits = parent_level - level;
        first >>= fan_out_bits;
        last = std::min(last >> fan_out_bits, last_kept_total(tree, parent_level));
        if (reach.includes(parent_level) && refresh_adjacent_parents(tree, level, first, last)) {
            return FAILED;
        }
    }
    return 0;
}

}  // namespace

void build(const Tree& tree, int64_t first, int64_t stop, Reach reach) {
    refresh_cells(tree, first, std::min(tree.size, stop) - 1, reach);
}

int refresh_range(const Tree& tree, int64_t first, int64_t last) {
    assert(first >= 0);
    if (first == last && tree.plan->tables.empty() && tree.kernels->semigroup->climb) {
        tree.kernels->semigroup->climb(tree, first);
        return 0;
    }
    return refresh_cells(tree, first, last, Reach::all());
}

int write_batch(const Tree& tree, int64_t* positions, Values values, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        prefetch_bucket(tree, positions[i]);
    }
    put_leaves(tree, positions, values, 0, count);
    return refresh_batch(tree, positions, count);
}

// `changed` starts as the positions of the leaves. On each level it lists the changed totals.
int refresh_batch(const Tree& tree, int64_t* changed, int64_t count) {
    const Plan& plan = *tree.plan;
    // If the changes are in order, no cell is computed twice. That is worth a sort if each change
    // touches many cells, as with tables, or if each cell is costly, as without a `join`.
    const bool is_sorted = !plan.tables.empty() || !tree.kernels->semigroup->join;
    if (is_sorted) {
        std::sort(changed, changed + count);
    }
    for (int level = 0; level < plan.height; level = level_above(tree, level)) {
        for (const PlannedDigit& table : plan.tables) {
            if (table.level == level && refresh_table_for_batch(tree, table, changed, count)) {
                return FAILED;
            }
        }

        // Replace each changed total with its parent.
        const int parent_level = level_above(tree, level);
        const int fan_out_bits = parent_level - level;
        for (int64_t i = 0; i < count; i++) {
            changed[i] = uint64_t(changed[i]) >> fan_out_bits;
        }
        if (is_sorted) {
            count = std::unique(changed, changed + count) - changed;
        }
        // A level with no more totals than there are changes is recomputed whole.
        const int64_t last_parent = last_kept_total(tree, parent_level);
        if (count > last_parent) {
            count = last_parent + 1;
            std::iota(changed, changed + count, int64_t(0));
        }
        if (refresh_parents(tree, level, changed, count)) {
            return FAILED;
        }
    }
    return 0;
}

// ---- Queries

namespace {

// The `Sides` that lists the pieces of a cover. It fills an array from both of its ends.
struct PieceLister {
    const Tree& tree;
    const char** left_end;     // just after the left pieces
    const char** right_begin;  // the innermost of the right pieces
    char* next_lifted;         // where the cell of the next single leaf goes

    const char* leaf_cell(int64_t position) {
        if (tree.leaves_are_cells) {
            return tree.leaves + position * tree.cell_bytes;
        }
        tree.kernels->semigroup->lift(tree, position, /*count=*/1, next_lifted);
        const char* const lifted = next_lifted;
        next_lifted += tree.cell_bytes;
        return lifted;
    }

    INLINE void push_left(const char* piece) {
        assert(left_end < right_begin);
        *left_end = piece;
        left_end++;
    }

    INLINE void push_right(const char* piece) {
        assert(left_end < right_begin);
        right_begin--;
        *right_begin = piece;
    }

    void left_leaf(int64_t position) { push_left(leaf_cell(position)); }

    void right_leaf(int64_t position) { push_right(leaf_cell(position)); }

    void left(int64_t index) { push_left(cell(tree, index)); }

    void right(int64_t index) { push_right(cell(tree, index)); }
};

// The `Sides` that prefetches the pieces of a cover, where each is a long row.
struct RowPrefetcher {
    const Tree& tree;

    // Only the start of a row is prefetched. The hardware follows the rest by itself.
    static INLINE void prefetch_row(const char* row, int64_t row_bytes) {
        constexpr int64_t MOST_BYTES = 512;
        constexpr int64_t CACHE_LINE_BYTES = 64;
        const int64_t bytes = std::min(row_bytes, MOST_BYTES);
        for (int64_t offset = 0; offset < bytes; offset += CACHE_LINE_BYTES) {
            prefetch_far(row + offset);
        }
    }

    INLINE void left_leaf(int64_t position) {
        prefetch_row(tree.leaves + position * tree.leaf_bytes, tree.leaf_bytes);
    }

    INLINE void right_leaf(int64_t position) { left_leaf(position); }

    INLINE void left(int64_t index) { prefetch_row(cell(tree, index), tree.cell_bytes); }

    INLINE void right(int64_t index) { left(index); }
};

}  // namespace

int list_cover(const Tree& tree, int64_t start, int64_t stop, const char** pieces, char* lifted) {
    assert(tree.leaves_are_cells || lifted != nullptr);
    const char** const array_end = pieces + MOST_PIECES;
    PieceLister lister{
        .tree = tree,
        .left_end = pieces,
        .right_begin = array_end,
        .next_lifted = lifted,
    };
    if (tree.plan->rooted) {
        cover</*ROOTED=*/true>(tree, start, stop, lister);
    } else {
        cover</*ROOTED=*/false>(tree, start, stop, lister);
    }
    // Close the gap between the left pieces and the right pieces.
    const char** const pieces_end = std::copy(lister.right_begin, array_end, lister.left_end);
    return pieces_end - pieces;
}

int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops, int64_t count,
                    double ddof, char* out) {
    // The scratch holds the total, a spare cell, and the lifted leaves of a bucket at each end.
    const int lifted_count = 2 << tree.plan->bucket_bits;
    const Scratch scratch((2 + lifted_count) * tree.cell_bytes);
    if (!scratch.data) {
        return NO_MEMORY;
    }
    char* const total = scratch.data;
    char* const spare = total + tree.cell_bytes;
    char* const lifted = spare + tree.cell_bytes;
    auto answer = [&](int64_t start, int64_t stop, char* result) {
        const char* pieces[MOST_PIECES];
        const int piece_count = list_cover(tree, start, stop, pieces, lifted);
        tree.kernels->semigroup->fold(tree, pieces, piece_count, total, spare);
        tree.kernels->semigroup->finish(tree, total, stop - start, ddof, result);
    };
    return answer_all(tree, starts, stops, count, out, answer);
}

void prefetch_rows(const Tree& tree, int64_t start, int64_t stop) {
    if (is_range(start, stop, tree.size) && start < stop) {
        RowPrefetcher prefetcher{.tree = tree};
        cover</*ROOTED=*/false>(tree, start, stop, prefetcher);
    }
}

}  // namespace rangecover::binary_tree
