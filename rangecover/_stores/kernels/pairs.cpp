#include "pairs.h"

namespace rangecover::pairs {
namespace {

INLINE char* cell(const Tree& tree, int64_t index) { return tree.cells + index * tree.cell_bytes; }

// ---- Queries

struct Cover {
    const char* pieces[2 * MOST_PIECES];  // with room for the copies of a fixed length
    int count;
    int64_t start, stop;
    int head, tail;  // the pieces at each end that are single leaves
};

// If the leaves are not cells, their pieces point into `lifted`, which has room for two buckets.
INLINE void find_cover(const Tree& tree, int64_t start, int64_t stop, bool rooted,
                       const char* lifted, Cover& cover) {
    const Plan& plan = *tree.plan;
    const char* const cells = tree.cells;
    const int64_t width = tree.cell_bytes;
    const char** const pieces = cover.pieces;
    // Beyond the leaves the range is the open interval (x, y), and `last` is their level's last.
    int64_t x = start - 1, y = stop, last = tree.size - 1;
    int top = highest_bit(start ^ (stop - 1));
    if (rooted && stop == tree.size) top = plan.height, y = int64_t(1) << top;
    const Step* step = plan.steps.data() + plan.routes[top];
    const Step* const end = plan.steps.data() + plan.routes[top + 1];

    int64_t head = 0, tail = 0;
    if (top < plan.bucket_bits) {
        head = stop - start;
    } else if (step == end || step->level > 0) {
        const int64_t in_bucket = (1 << plan.bucket_bits) - 1;
        head = std::min(-start & in_bucket, tree.size - start), tail = y & in_bucket;
        x >>= plan.bucket_bits, y >>= plan.bucket_bits, last >>= plan.bucket_bits;
    }
    cover.start = start, cover.stop = stop, cover.head = head, cover.tail = tail;
    const char* const heads = lifted ? lifted : tree.leaves + start * width;
    const char* const tails = lifted ? lifted + 4 * width : tree.leaves + (stop - tail) * width;
    for (int k = 0; k < 4; k++) pieces[k] = heads + k * width;
    cover.count = head;
    if (top < plan.bucket_bits) return;

    // Each piece is written, and counted unless it is empty: a branch would be a coin toss.
    const char* backwards[MOST_BITS];
    int64_t count = head, rights = 0;
    const int64_t steps = end - step;
    if (plan.tables.empty()) {
        for (; step != end; step++, x >>= 1, y >>= 1, last >>= 1) {
            pieces[count] = cells + (step->suffixes + x + 1) * width;
            count += ~x & 1 & (!rooted || x < last);
            backwards[rights] = cells + (step->prefixes + y - 1) * width;
            rights += y & 1;
        }
    }
    for (; step != end; step++) {
        // A pair has no tables: its suffix or prefix is the adjacent total.
        const int64_t bits = step->bits, mask = (int64_t(1) << bits) - 1, adjacent = bits == 1;
        pieces[count] = cells + (step->suffixes + x + adjacent) * width;
        count += ((x & mask) != mask) & (!rooted || x < last);
        backwards[rights] = cells + (step->prefixes + y - adjacent) * width;
        rights += (y & mask) != 0;
        x >>= bits, y >>= bits, last >>= bits;
    }
    pieces[count] = cells + (plan.levels[top] + x + 1) * width;
    pieces[count + 1] = pieces[count] + width;
    count += y - x - 1;
    // A number of copies that the route fixes is cheaper than a loop whose end is mispredicted.
    for (int64_t k = 0; k < steps; k++) pieces[count + k] = backwards[std::max<int64_t>(rights - 1 - k, 0)];
    count += rights;
    for (int k = 0; k < 3; k++) pieces[count + k] = tails + k * width;
    cover.count = count + tail;
}

// The cells that one query works in.
struct Workspace : Scratch {
    const int64_t width;
    const bool lifts;
    explicit Workspace(const Tree& tree)
        : Scratch(10 * tree.cell_bytes), width(tree.cell_bytes), lifts(!tree.leaves_are_cells) {}
    char* total() const { return data; }
    char* spare() const { return data + width; }
    char* lifted() const { return lifts ? data + 2 * width : nullptr; }
};

INLINE void answer(const Tree& tree, const Cover& cover, const Workspace& space, double ddof,
                   char* out) {
    const Monoid& monoid = *tree.kernels->monoid;
    if (space.lifts) {
        monoid.lift(tree, cover.start, cover.head, space.lifted());
        monoid.lift(tree, cover.stop - cover.tail, cover.tail, space.lifted() + 4 * space.width);
    }
    monoid.fold(tree, cover.pieces, cover.count, monoid.finish ? space.total() : out, space.spare());
    if (monoid.finish) monoid.finish(tree, space.total(), cover.stop - cover.start, ddof, out);
}

// The outermost pieces lie in the largest levels.
INLINE void prefetch_cover(const Tree& tree, const Cover& cover) {
    if (cover.head) prefetch_far(tree.leaves + cover.start * tree.leaf_bytes);
    if (cover.tail) prefetch_far(tree.leaves + (cover.stop - 1) * tree.leaf_bytes);
    const int first = std::min(cover.head, cover.count - 1), last = cover.count - 1 - cover.tail;
    for (int k = 0; k < 3; k++) {
        prefetch_far(cover.pieces[std::min(first + k, cover.count - 1)]);
        prefetch_far(cover.pieces[std::max(last - k, 0)]);
    }
}

// ---- Updates. An error of a Python callable ends them at once, and its store takes them back.

INLINE char* working_cell(const Tree& tree, int k) { return cell(tree, tree.plan->cells + k); }

INLINE int fold(const Tree& tree, std::initializer_list<const char*> cells, char* out) {
    return tree.kernels->monoid->fold(tree, cells.begin(), cells.size(), out, working_cell(tree, 0));
}

// The cells of up to four leaves, until the next call.
INLINE const char* leaf_cells(const Tree& tree, int64_t first, int64_t count) {
    if (tree.leaves_are_cells) return tree.leaves + first * tree.cell_bytes;
    tree.kernels->monoid->lift(tree, first, count, working_cell(tree, 1));
    return working_cell(tree, 1);
}

INLINE const char* total_at(const Tree& tree, int level, int64_t x) {
    return level ? cell(tree, tree.plan->levels[level] + x) : leaf_cells(tree, x, 1);
}

INLINE int level_above(const Tree& tree, int level) {
    return level ? level + 1 : tree.plan->bucket_bits;
}

// Recompute some totals of the level above this one.
int join(const Tree& tree, int level, const int64_t* parents, int64_t count) {
    const Monoid& monoid = *tree.kernels->monoid;
    const int above = level_above(tree, level), bits = above - level;
    const int64_t last = (tree.size - 1) >> level, width = tree.cell_bytes;
    char* const totals = cell(tree, tree.plan->levels[above]);
    if (level > 0 && monoid.join) {
        monoid.join(tree, total_at(tree, level, 0), totals, parents, count, last);
        return 0;
    }
    for (int64_t i = 0; i < count; i++) {
        if (i + 8 < count) prefetch_far(totals + parents[i + 8] * width);
        const int64_t first = parents[i] << bits;
        const int children = std::min<int64_t>(1 << bits, last + 1 - first);
        const char* const child = level ? total_at(tree, level, first) : leaf_cells(tree, first, children);
        const char* const cells[] = {child, child + width, child + 2 * width, child + 3 * width};
        if (monoid.fold(tree, cells, children, totals + parents[i] * width, working_cell(tree, 0)))
            return FAILED;
    }
    return 0;
}

// Recompute the prefixes after cell `first` of a table's level, and the suffixes before `last`.
int refresh_table(const Tree& tree, const Step& table, int64_t first, int64_t last) {
    const int64_t mask = (int64_t(1) << table.bits) - 1, width = tree.cell_bytes;
    const int64_t final_cell = (tree.size - 1) >> table.level;
    // Only the ranges that reach the end pass the top digit, and they have no right side.
    const bool has_prefixes = table.level + table.bits < tree.plan->height;
    for (int64_t group = first & ~mask; group <= last; group += mask + 1) {
        const int64_t end = has_prefixes ? std::min(group + mask, final_cell + 1) : 0;
        for (int64_t x = std::max(first, group); x < end; x++) {
            char* const out = cell(tree, table.prefixes + x + 1);
            const char* const total = total_at(tree, table.level, x);
            if (x == group ? fold(tree, {total}, out) : fold(tree, {out - width, total}, out))
                return FAILED;
        }
        const int64_t final_in_group = std::min(group + mask, final_cell);
        for (int64_t x = std::min(last, final_in_group); x > group; x--) {
            char* const out = cell(tree, table.suffixes + x - 1);
            const char* const total = total_at(tree, table.level, x);
            if (x == final_in_group ? fold(tree, {total}, out) : fold(tree, {total, out + width}, out))
                return FAILED;
        }
    }
    return 0;
}

// Recompute all that depends on the cells from `first` to `last` of a level.
int refresh_from(const Tree& tree, int level, int64_t first, int64_t last) {
    while (level < tree.plan->height) {
        for (const Step& table : tree.plan->tables)
            if (table.level == level && refresh_table(tree, table, first, last)) return FAILED;
        const int above = level_above(tree, level);
        first >>= above - level, last >>= above - level;
        constexpr int64_t CHUNK = 256;
        int64_t parents[CHUNK];
        for (int64_t next = first; next <= last; next += CHUNK) {
            const int64_t count = std::min(CHUNK, last + 1 - next);
            std::iota(parents, parents + count, next);
            if (join(tree, level, parents, count)) return FAILED;
        }
        level = above;
    }
    return 0;
}

}  // namespace

int cover_objects(const Tree& tree, int64_t start, int64_t stop, const char** pieces) {
    Cover cover;
    find_cover(tree, start, stop, true, nullptr, cover);
    std::copy_n(cover.pieces, cover.count, pieces);
    return cover.count;
}

int64_t query(const Tree& tree, int64_t start, int64_t stop, double ddof, char* out) {
    return query_batch(tree, &start, &stop, 1, ddof, out);
}

int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops, int64_t count,
                    double ddof, char* out) {
    const Workspace space(tree);
    if (!space.data) return NO_MEMORY;
    // A cover is folded so many ranges after it is prefetched.
    constexpr int64_t AHEAD = 8;
    Cover covers[AHEAD];
    const int64_t ahead = std::min(count, AHEAD);
    int64_t empty = 0;
    for (int64_t q = 0; q < count + ahead; q++) {
        if (q >= ahead) {
            const Cover& cover = covers[(q - ahead) % AHEAD];
            char* const result = out + (q - ahead) * tree.result_bytes;
            if (cover.count)
                answer(tree, cover, space, ddof, result);
            else
                std::memset(result, 0, tree.result_bytes);
        }
        if (q >= count) continue;
        Cover& cover = covers[q % AHEAD];
        const int64_t start = read_once(starts + q), stop = read_once(stops + q);
        if (!is_range(start, stop, tree.size)) return BAD_RANGE;
        if (start == stop) {
            cover.count = 0, empty++;
            continue;
        }
        find_cover(tree, start, stop, false, space.lifted(), cover);
        prefetch_cover(tree, cover);
    }
    return empty;
}

int build(const Tree& tree) { return tree.size ? refresh_from(tree, 0, 0, tree.size - 1) : 0; }

int refresh_range(const Tree& tree, int64_t first, int64_t last) {
    // Start the misses of the lowest levels together.
    for (int level = tree.plan->bucket_bits; level < tree.plan->height - 10; level++)
        __builtin_prefetch(total_at(tree, level, (first >> level) ^ 1));
    return refresh_from(tree, 0, first, last);
}

int write_batch(const Tree& tree, int64_t* positions, Values values, int64_t count) {
    for (int64_t i = 0; i < count; i++) prefetch_far(tree.leaves + positions[i] * tree.leaf_bytes);
    put_leaves(tree, positions, values, 0, count);
    return refresh_batch(tree, positions, count);
}

int refresh_batch(const Tree& tree, int64_t* changed, int64_t count) {
    // In order, no cell is computed twice. That is worth a sort if cells are many or dear.
    if (!tree.plan->tables.empty() || !tree.kernels->monoid->join)
        std::sort(changed, changed + count);
    for (int level = 0; level < tree.plan->height; level = level_above(tree, level)) {
        for (const Step& table : tree.plan->tables) {
            for (int64_t i = 0, next; table.level == level && i < count; i = next) {
                const int64_t group = changed[i] >> table.bits;
                for (next = i; next < count && changed[next] >> table.bits == group;) next++;
                if (refresh_table(tree, table, changed[i], changed[next - 1])) return FAILED;
            }
        }
        const int above = level_above(tree, level);
        int64_t kept = 0, previous = -1;
        for (int64_t i = 0; i < count; i++) {
            const int64_t parent = changed[kept] = changed[i] >> (above - level);
            kept += parent != previous, previous = parent;
        }
        // A level with no more cells than there are changes is recomputed whole.
        const int64_t cells = groups_of(tree.size, above);
        count = std::min(kept, cells);
        if (count == cells) std::iota(changed, changed + count, int64_t(0));
        if (join(tree, level, changed, count)) return FAILED;
    }
    return 0;
}

}  // namespace rangecover::pairs
