// WideGrid: a grid of numbers under an operation in the wide tree.
//
// A *row* runs along the longest axis, and is a wide tree. The other axes are those of axes.h,
// with a whole row in each slot. The rows of values are the columns of a forest. Each other row is
// the total of some rows, item by item, so its leaves are cells. They lie before its other cells.
#pragma once
#include "axes.h"
#include "kernels.h"

namespace rangecover {

// Such a row is read by its levels alone, and so its spans need not be kept up.
inline bool is_complete(const Plan& plan) {
    return plan.block_level == plan.height && plan.tables.empty();
}

// The lines and the spans that make up a range, which are the same in every row. See
// _kernels/wide_tree/queries.inc.
inline void list_lines(const Plan& plan, int64_t first, int64_t last, BoxPieces& box) {
    const int meeting = highest_bit(first ^ last) / 3u;
    const bool is_long = meeting >= plan.block_level && !is_complete(plan);
    const int depth = is_long ? plan.line_levels : meeting;
    int count = 0;
    auto add = [&](int64_t offset, int64_t x, int from, int to) ALWAYS {
        box.lines[count] = {offset + (x & ~7), from, to};
        count += from <= to;
    };
    for (int level = 0; level < depth + !is_long; level++) {
        // The leaves give the ends themselves, and each level above gives what is between them.
        const int64_t x = first >> 3 * level;
        const int64_t y = last >> 3 * level;
        const int64_t offset = plan.levels[level];
        const int from = (x & 7) + (level > 0);
        const int to = (y & 7) - (level > 0);
        if (level < depth) {
            add(offset, x, from, 7), add(offset, y, 0, to);
        } else {
            add(offset, x, from, to);
        }
    }
    box.span_count = 0;
    if (is_long) {
        for (const Step& table : plan.tables) {
            const int64_t x = first >> 3 * table.level;
            const int64_t y = last >> 3 * table.level;
            add(table.suffixes, x, x & 7, x & 7), add(table.prefixes, y, y & 7, y & 7);
        }
        const int64_t left = first >> 3 * plan.block_level;
        const int64_t right = last >> 3 * plan.block_level;
        const int64_t row = plan.spans + highest_bit(left ^ right) * plan.span_width;
        box.spans[0] = row + left, box.spans[1] = row + right,
        box.span_count = 2 * (right > left + 1);
    }
    box.line_count = count;
}

class WideGrid final : public Grid {
    const BoxKernels* kernels;
    std::vector<char*> rows;  // for each slot, its row's cells
    int64_t upper_bytes, upper_leaves_bytes;
    const char* upper_rows;  // where those that are not of values begin

    INLINE bool has_values(const char* row) const { return row < upper_rows; }

    INLINE int along() const { return shape.axes - 1; }

    INLINE Tree tree_of(char* row) const {
        Tree tree = forest.tree;
        tree.cells = row, tree.leaves_are_cells = !has_values(row);
        tree.leaves = row - (has_values(row) ? forest.leaves_bytes : upper_leaves_bytes);
        return tree;
    }

    // ---- Queries

    static INLINE void clear(BoxPieces& pieces) {
        pieces.value_rows = pieces.upper_rows = {};
        pieces.line_count = pieces.span_count = 0, pieces.length = 1;
    }

    // The rows of values go to the front of `room`, and the others to its back.
    INLINE void list_pieces(int64_t start, int64_t stop, const char** room,
                            BoxPieces& pieces) const {
        if (start == stop) {
            return clear(pieces);
        }
        Box box;
        pieces.length = shape.locate(start, stop, box);
        list_lines(forest.plan, box.first[along()], box.last[along()], pieces);
        const char** front = room;
        const char** const end = room + axes.most_pieces;
        const char** back = end;
        axes.cover(box, [&](int64_t slot) ALWAYS {
            const char* const row = rows[slot];
            (has_values(row) ? *front++ : *--back) = row;
        });
        pieces.value_rows = {room, front}, pieces.upper_rows = {back, end};
    }

    // ---- Updates

    // Make some leaves of a row of those of others, and say whether they may have changed.
    INLINE bool merge(int64_t slot, Parts parts, int64_t first, int64_t last) const {
        const char* sources[1 << 5];
        int64_t value_rows = 0;
        int64_t back = parts.count;
        for (int64_t k = 0; k < parts.count; k++) {
            const char* const row = rows[slot + parts.first + k * parts.step];
            sources[has_values(row) ? value_rows++ : --back] = row;
        }
        const Rows values{sources, sources + value_rows};
        const Rows upper{sources + back, sources + parts.count};
        return kernels->merge(forest.tree, values, upper, first, last, rows[slot]);
    }

    void refresh_above(const Box& box) const {
        const int64_t first = box.first[along()];
        const int64_t last = box.last[along()];
        Tree tree = forest.tree;
        tree.leaves_are_cells = true;
        axes.each_above(box, [&](int64_t slot, Parts parts) ALWAYS {
            tree.cells = rows[slot], tree.leaves = tree.cells - upper_leaves_bytes;
            if (merge(slot, parts, first, last)) {
                tree.kernels->refresh_range(tree, first, last);
            }
        });
    }

    INLINE void list_rows(int64_t position, RowPath& path) const {
        int64_t at[MOST_AXES];
        shape.locate(position, at);
        int count = 1;
        int end = 0;
        path.x = at[1], path.rows[0] = rows[at[0]], path.ends[0] = 0;
        axes.first().each_above(at[0], at[0], [&](int64_t slot, Parts parts) ALWAYS {
            for (int64_t k = 0; k < parts.count; k++) {
                path.parts[end++] = rows[slot + parts.first + k];
            }
            path.rows[count] = rows[slot], path.ends[count++] = end;
        });
        path.count = count;
    }

    // For two dimensions and complete trees.
    void write_by_paths(const int64_t* positions, const char* items, int64_t count) const {
        const Tree& tree = forest.tree;
        RowPath paths[2];
        paths[1].count = 0;
        for (int64_t i = -1; i < count; i++) {
            RowPath& path = paths[i & 1];
            RowPath& next = paths[~i & 1];
            next.count = 0;
            if (i + 1 < count) {
                list_rows(positions[i + 1], next);
            }
            if (i >= 0) {
                put(path.rows[0] - forest.leaves_bytes + path.x * tree.leaf_bytes,
                    items + i * tree.leaf_bytes);
            }
            kernels->climb(tree, path, next);
        }
    }

    INLINE char* leaf_at(const int64_t* coordinates) const {
        char* const leaves = rows[axes.leaf(coordinates)] - forest.leaves_bytes;
        return leaves + coordinates[along()] * forest.tree.leaf_bytes;
    }

    INLINE void put(char* leaf, const char* value) const {
        with_size(forest.tree.leaf_bytes, [&](auto bytes) { std::memcpy(leaf, value, bytes); });
    }

    // Call visit(coordinates) for each row of values in a box.
    template <class Visit>
    void each_row(const Box& box, Visit visit) const {
        int64_t at[MOST_AXES];
        std::copy_n(box.first, shape.axes, at);
        for (int k = 0; k >= 0;) {
            visit(at);
            for (k = along() - 1; k >= 0 && ++at[k] > box.last[k]; k--) {
                at[k] = box.first[k];
            }
        }
    }

  public:
    double arrange(int r) override {
        kernels = forest.find_kernels<BoxKernels>();
        const int64_t cell_bytes = forest.tree.cell_bytes;
        upper_leaves_bytes = forest.plan.leaves * cell_bytes;
        upper_bytes = upper_leaves_bytes + forest.column_bytes - forest.leaves_bytes;
        return within_bounds(r, [&](int bucket_bits) {
            axes.arrange(shape.lengths, along(), r, bucket_bits);
            return double(forest.columns) * forest.column_bytes +
                   (axes.slots - forest.columns) * upper_bytes;
        });
    }

    void place(char* block) override {
        forest.place(block);
        rows.assign(int64_t(axes.slots), nullptr);
        char* next = forest.tree.cells;
        each_row(shape.whole(), [&](const int64_t* at) {
            rows[axes.leaf(at)] = next, next += forest.column_bytes;
        });
        upper_rows = block + forest.columns * forest.column_bytes;
        next = block + forest.columns * forest.column_bytes + upper_leaves_bytes;
        for (char*& row : rows) {
            if (!row) {
                row = next, next += upper_bytes;
            }
        }
    }

    char* item(int64_t position) const override {
        int64_t coordinates[MOST_AXES];
        shape.locate(position, coordinates);
        return leaf_at(coordinates);
    }

    // Once the forest is built.
    void build(Watch& watch) override {
        const int64_t length = shape.lengths[along()];
        axes.each_above(shape.whole(), [&](int64_t slot, Parts parts) {
            if (!watch.tick()) {
                return;
            }
            merge(slot, parts, 0, length - 1);
            forest.tree.kernels->build(tree_of(rows[slot]), 0, length);
        });
    }

    int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count, double ddof,
                        char* out) const override {
        const Scratch scratch(2 * axes.most_pieces * sizeof(char*));
        if (!scratch.data) {
            return NO_MEMORY;
        }
        const char** const room = reinterpret_cast<const char**>(scratch.data);
        BoxPieces pieces[2];
        int64_t empty = 0;
        clear(pieces[1]);
        for (int64_t q = -1; q < count; q++) {
            BoxPieces& box = pieces[q & 1];
            BoxPieces& next = pieces[~q & 1];
            if (q + 1 < count) {
                list_pieces(starts[q + 1], stops[q + 1], room + (~q & 1) * axes.most_pieces, next);
            } else {
                clear(next);
            }
            alignas(16) char wide[16];
            kernels->query(forest.tree, box, next, ddof, wide);
            if (q < 0) {
                continue;
            }
            empty += starts[q] == stops[q];
            forest.put_results(0, wide, 1, out + q * forest.column_result_bytes(), 0);
        }
        return empty;
    }

    void write_batch(const int64_t* positions, const char* items, int64_t count) const override {
        const int64_t bytes = forest.tree.leaf_bytes;
        Box box;
        auto refresh = [&](const Box& box) {
            each_row(box, [&](const int64_t* at) {
                const Tree tree = tree_of(rows[axes.leaf(at)]);
                tree.kernels->refresh_range(tree, box.first[along()], box.last[along()]);
            });
            refresh_above(box);
        };
        if (shape.are_dense(positions, count, box)) {
            for (int64_t i = 0; i < count; i++) {
                put(item(positions[i]), items + i * bytes);
            }
            return refresh(box);
        }
        if (axes.is_one_tree() && is_complete(forest.plan)) {
            return write_by_paths(positions, items, count);
        }
        for (int64_t i = 0; i < count; i++) {
            shape.locate(positions[i], positions[i] + 1, box);
            put(leaf_at(box.first), items + i * bytes), refresh(box);
        }
    }
};

}  // namespace rangecover
