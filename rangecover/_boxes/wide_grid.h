// WideGrid: a grid of numbers under an operation of the wide tree.
//
// A *row* runs along the longest axis, and is a wide tree. The other axes are those of axes.h, and
// each of their slots stores a whole row. A slot that is a leaf on all those axes has a *value
// row*, whose leaves are the user's values. Every other slot has an *upper row*, which is the total
// of its parts' rows, item by item.
//
// The value rows are the columns of the forest, and come first in the grid's buffer. The upper rows
// follow them. kernels.h says how a row is laid out and passed.
#pragma once
#include "grid.h"
#include "kernels.h"
#include "row_cover.h"

namespace rangecover {

class WideGrid final : public Grid {
    const BoxKernels* kernels;
    std::vector<char*> rows;  // the row of each slot
    int64_t upper_row_bytes;
    int64_t upper_leaves_bytes;  // of one upper row's leaves
    const char* value_rows_end;

    INLINE bool is_value_row(const char* row) const { return row < value_rows_end; }

    // Return the coordinate that runs along the rows. It is also the number of the other axes.
    INLINE int row_axis() const { return shape.axis_count - 1; }

    INLINE Tree tree_of(char* row) const {
        Tree tree = forest.tree;
        tree.cells = row;
        tree.leaves_are_cells = !is_value_row(row);
        tree.leaves = row - (is_value_row(row) ? forest.leaves_bytes : upper_leaves_bytes);
        return tree;
    }

    // Return the address of one value of a value row.
    INLINE char* value_in(char* row, int64_t index) const {
        return row - forest.leaves_bytes + index * forest.tree.leaf_bytes;
    }

    INLINE char* value_at(const int64_t* coordinates) const {
        return value_in(rows[axes.leaf_slot(coordinates)], coordinates[row_axis()]);
    }

    INLINE void copy_value(char* to, const char* from) const {
        with_size(forest.tree.leaf_bytes, [&](auto bytes) { std::memcpy(to, from, bytes); });
    }

    // Move some coordinates on to the next value row of a box. Returns false after the last.
    INLINE bool advance_to_next_row(const Box& box, int64_t* coordinates) const {
        for (int k = row_axis() - 1; k >= 0; k--) {
            coordinates[k]++;
            if (coordinates[k] <= box.last[k]) {
                return true;
            }
            coordinates[k] = box.first[k];
        }
        return false;
    }

    // Call visit(slot) for each value row of a box.
    template <class Visit>
    void each_value_row(const Box& box, Visit visit) const {
        int64_t coordinates[MOST_AXES];
        std::copy_n(box.first, shape.axis_count, coordinates);
        do {
            visit(axes.leaf_slot(coordinates));
        } while (advance_to_next_row(box, coordinates));
    }

    // Sorts rows by their kind, into one array. The value rows fill it from the front, and the
    // upper rows from the back.
    struct RowSorter {
        const char** front;
        const char** back;

        INLINE void add(const char* row, bool is_value_row) {
            assert(front < back);
            if (is_value_row) {
                *front = row;
                front++;
            } else {
                back--;
                *back = row;
            }
        }
    };

    // ---- Queries

    // Make the pieces of an empty box.
    static INLINE void clear(BoxPieces& pieces) {
        pieces.value_rows = {};
        pieces.upper_rows = {};
        pieces.line_count = 0;
        pieces.span_count = 0;
        pieces.volume = 1;  // the kernel finishes its result too, and may divide by this
    }

    // List the pieces of a box. Its rows go into `row_list`, which has room for `axes.most_pieces`.
    INLINE void list_pieces(int64_t start, int64_t stop, const char** row_list,
                            BoxPieces& pieces) const {
        if (start == stop) {
            clear(pieces);
            return;
        }
        Box box;
        pieces.volume = shape.locate_box(start, stop, box);
        list_lines_and_spans(forest.plan, box.first[row_axis()], box.last[row_axis()], pieces);

        const char** const row_list_end = row_list + axes.most_pieces;
        RowSorter sorter{.front = row_list, .back = row_list_end};
        axes.cover(box, [&](int64_t slot) ALWAYS {
            const char* const row = rows[slot];
            sorter.add(row, is_value_row(row));
        });
        pieces.value_rows = {.first = row_list, .stop = sorter.front};
        pieces.upper_rows = {.first = sorter.back, .stop = row_list_end};
    }

    // ---- Updates of any grid

    // Set an upper row's leaves from `first` to `last` to the totals of its parts' leaves. Returns
    // false only if none of them has changed.
    INLINE bool merge_parts(int64_t slot, Parts parts, int64_t first, int64_t last) const {
        assert(parts.count <= MOST_PARTS);
        const char* row_list[MOST_PARTS];
        const char** const row_list_end = row_list + parts.count;
        RowSorter sorter{.front = row_list, .back = row_list_end};
        for (int64_t k = 0; k < parts.count; k++) {
            const char* const row = rows[parts.of(slot, k)];
            sorter.add(row, is_value_row(row));
        }
        const Rows value_rows{.first = row_list, .stop = sorter.front};
        const Rows upper_rows{.first = sorter.back, .stop = row_list_end};
        return kernels->merge(forest.tree, value_rows, upper_rows, first, last, rows[slot]);
    }

    void refresh_upper_rows(const Box& box) const {
        const int64_t first = box.first[row_axis()];
        const int64_t last = box.last[row_axis()];
        Tree tree = forest.tree;
        tree.leaves_are_cells = true;
        axes.each_above(box, [&](int64_t slot, Parts parts) ALWAYS {
            tree.cells = rows[slot];
            tree.leaves = tree.cells - upper_leaves_bytes;
            if (merge_parts(slot, parts, first, last)) {
                tree.kernels->refresh_range(tree, first, last);
            }
        });
    }

    // Recompute all the totals above a box whose values are set.
    void refresh_box(const Box& box) const {
        each_value_row(box, [&](int64_t slot) {
            const Tree tree = tree_of(rows[slot]);
            tree.kernels->refresh_range(tree, box.first[row_axis()], box.last[row_axis()]);
        });
        refresh_upper_rows(box);
    }

    // ---- Updates of a grid of two axes and complete trees, which can prefetch

    bool has_row_paths() const { return axes.is_one_tree() && is_complete(forest.plan); }

    // List the rows that hold an item.
    INLINE void list_row_path(int64_t position, RowPath& path) const {
        int64_t coordinates[MOST_AXES];
        shape.locate_item(position, coordinates);
        const int64_t leaf = coordinates[0];
        path.index = coordinates[1];
        path.rows[0] = rows[leaf];
        path.part_ends[0] = 0;
        int row_count = 1;
        int part_count = 0;
        axes.first_axis().each_above(leaf, leaf, [&](int64_t slot, Parts parts) ALWAYS {
            assert(parts.stride == 1);
            for (int64_t k = 0; k < parts.count; k++) {
                path.parts[part_count] = rows[slot + parts.offset + k];
                part_count++;
            }
            path.rows[row_count] = rows[slot];
            path.part_ends[row_count] = part_count;
            row_count++;
        });
        path.row_count = row_count;
    }

    // Each turn of the loop writes one item and prefetches the next. The first only prefetches.
    void write_by_row_paths(const int64_t* positions, const char* items, int64_t count) const {
        assert(has_row_paths());
        RowPath paths[2];
        RowPath* path = &paths[0];
        RowPath* next_path = &paths[1];
        path->row_count = 0;
        for (int64_t i = -1; i < count; i++) {
            next_path->row_count = 0;
            if (i + 1 < count) {
                list_row_path(positions[i + 1], *next_path);
            }
            if (i >= 0) {
                copy_value(value_in(path->rows[0], path->index),
                           items + i * forest.tree.leaf_bytes);
            }
            kernels->climb(forest.tree, *path, *next_path);
            std::swap(path, next_path);
        }
    }

  public:
    double arrange(int r) override {
        kernels = forest.find_kernels<BoxKernels>();
        const int64_t bytes_above_leaves = forest.column_bytes - forest.leaves_bytes;
        upper_leaves_bytes = forest.plan.leaves * forest.tree.cell_bytes;
        upper_row_bytes = upper_leaves_bytes + bytes_above_leaves;
        return choose_buckets(r, [&](int bucket_bits) {
            axes.arrange(shape.lengths, row_axis(), r, bucket_bits);
            const double value_row_count = forest.columns;
            const double upper_row_count = axes.slot_count - value_row_count;
            return value_row_count * forest.column_bytes + upper_row_count * upper_row_bytes;
        });
    }

    void place(char* buffer) override {
        forest.place(buffer);
        rows.assign(int64_t(axes.slot_count), nullptr);

        char* next_value_row = forest.tree.cells;
        each_value_row(shape.whole_box(), [&](int64_t slot) {
            rows[slot] = next_value_row;
            next_value_row += forest.column_bytes;
        });

        char* const upper_memory = buffer + forest.columns * forest.column_bytes;
        value_rows_end = upper_memory;
        char* next_upper_row = upper_memory + upper_leaves_bytes;
        for (char*& row : rows) {
            if (!row) {
                row = next_upper_row;
                next_upper_row += upper_row_bytes;
            }
        }
    }

    char* item(int64_t position) const override {
        int64_t coordinates[MOST_AXES];
        shape.locate_item(position, coordinates);
        return value_at(coordinates);
    }

    void build(Watch& watch) override {
        const int64_t row_length = shape.lengths[row_axis()];
        axes.each_above(shape.whole_box(), [&](int64_t slot, Parts parts) {
            if (!watch.tick()) {
                return;
            }
            merge_parts(slot, parts, 0, row_length - 1);
            forest.tree.kernels->build(tree_of(rows[slot]), 0, row_length, Reach::all());
        });
    }

    // Each turn of the loop answers one box and prefetches the next. The first only prefetches.
    int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count, double ddof,
                        char* out) const override {
        const Scratch scratch(2 * axes.most_pieces * sizeof(char*));
        if (!scratch.data) {
            return NO_MEMORY;
        }
        const char** row_list = reinterpret_cast<const char**>(scratch.data);
        const char** next_row_list = row_list + axes.most_pieces;
        BoxPieces pieces[2];
        BoxPieces* box = &pieces[0];
        BoxPieces* next_box = &pieces[1];
        clear(*box);

        int64_t empty_count = 0;
        for (int64_t i = -1; i < count; i++) {
            if (i + 1 < count) {
                list_pieces(starts[i + 1], stops[i + 1], next_row_list, *next_box);
            } else {
                clear(*next_box);
            }
            alignas(16) char promoted_result[16];
            kernels->query(forest.tree, *box, *next_box, ddof, promoted_result);
            std::swap(box, next_box);
            std::swap(row_list, next_row_list);
            if (i < 0) {
                continue;
            }
            if (starts[i] == stops[i]) {
                empty_count++;
            }
            forest.put_results(0, promoted_result, 1, out + i * forest.column_result_bytes(), 0);
        }
        return empty_count;
    }

    void write_batch(const int64_t* positions, const char* items, int64_t count) const override {
        const int64_t item_bytes = forest.tree.leaf_bytes;
        Box box;
        if (shape.are_dense(positions, count, box)) {
            for (int64_t i = 0; i < count; i++) {
                copy_value(item(positions[i]), items + i * item_bytes);
            }
            refresh_box(box);
            return;
        }
        if (has_row_paths()) {
            write_by_row_paths(positions, items, count);
            return;
        }
        for (int64_t i = 0; i < count; i++) {
            shape.locate_box(positions[i], positions[i] + 1, box);
            copy_value(value_at(box.first), items + i * item_bytes);
            refresh_box(box);
        }
    }
};

}  // namespace rangecover
