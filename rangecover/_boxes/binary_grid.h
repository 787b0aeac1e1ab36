// BinaryGrid: a grid under an operation of the binary tree, or of Python objects.
//
// Every axis is one of axes.h, and each slot stores one cell. Numbers also keep their values apart
// from the cells, in the order of their positions, as the leaves of the forest's tree. That forest
// has no capacity: it is there only for its settings, and to convert the results.
#pragma once
#include "grid.h"

namespace rangecover {

class BinaryGrid final : public Grid {
    // `lift` reads the values four at a time, so there are this many zeros after the last.
    static constexpr int PADDING_VALUES = 4;

    // Thrown to leave `Axes::each_above`. Even to pass over the remaining slots could take long.
    struct Abandoned {};

    INLINE char* cell(int64_t slot) const { return binary_tree::cell(forest.tree, slot); }

    // Combine some cells, and return 0 or FAILED. A cell is one number or one object, so the
    // semigroup needs no spare one.
    INLINE int fold(const char* const* cells, int64_t count, char* out) const {
        return forest.tree.kernels->semigroup->fold(forest.tree, cells, count, out, nullptr);
    }

    // Make an item's cell from its value.
    INLINE void lift(int64_t position) const {
        forest.tree.kernels->semigroup->lift(forest.tree, position, 1, leaf(position));
    }

    // Recompute the cells above the items of a box. Returns 0, or FAILED after an error or a
    // Ctrl-C.
    int refresh_above(const Box& box, Watch* watch = nullptr) const {
        auto refresh_slot = [&](int64_t slot, Parts parts) {
            assert(parts.count <= MOST_PARTS);
            const char* cells[MOST_PARTS];
            for (int64_t k = 0; k < parts.count; k++) {
                cells[k] = cell(parts.of(slot, k));
            }
            if (watch && !watch->tick()) {
                throw Abandoned();
            }
            if (fold(cells, parts.count, cell(slot)) != 0) {
                throw Abandoned();
            }
        };
        try {
            axes.each_above(box, refresh_slot);
        } catch (const Abandoned&) {
            return FAILED;
        }
        return 0;
    }

  public:
    // ---- For numbers and for objects

    double arrange(int r) override {
        // Objects are their own cells, so they need no values apart.
        double value_bytes = 0;
        if (!forest.tree.leaves_are_cells) {
            value_bytes = (double(shape.size) + PADDING_VALUES) * forest.tree.leaf_bytes;
        }
        return choose_buckets(r, [&](int bucket_bits) {
            axes.arrange(shape.lengths, shape.axis_count, r, bucket_bits);
            return value_bytes + axes.slot_count * forest.tree.cell_bytes;
        });
    }

    // Return the cell of one item.
    INLINE char* leaf(int64_t position) const {
        int64_t coordinates[MOST_AXES];
        shape.locate_item(position, coordinates);
        return cell(axes.leaf_slot(coordinates));
    }

    // Return the room that `list_pieces` needs.
    int64_t most_pieces() const { return axes.most_pieces; }

    // List the cells that make up a box which is not empty, and return their number.
    int64_t list_pieces(int64_t start, int64_t stop, const char** pieces) const {
        Box box;
        shape.locate_box(start, stop, box);
        int64_t count = 0;
        axes.cover(box, [&](int64_t slot) {
            const char* const piece = cell(slot);
            pieces[count] = piece;
            count++;
            prefetch_far(piece);
        });
        assert(count <= most_pieces());
        return count;
    }

    // Recompute the cells above one item or more, whose own cells are set. Returns 0 or FAILED.
    int refresh(const int64_t* positions, int64_t count) const {
        Box box;
        if (shape.are_dense(positions, count, box)) {
            return refresh_above(box);
        }
        for (int64_t i = 0; i < count; i++) {
            shape.locate_box(positions[i], positions[i] + 1, box);
            if (refresh_above(box) == FAILED) {
                return FAILED;
            }
        }
        return 0;
    }

    // ---- For numbers only

    char* item(int64_t position) const override {
        return forest.tree.leaves + position * forest.tree.leaf_bytes;
    }

    // The cells come first, and then the values.
    void place(char* buffer) override {
        Tree& tree = forest.tree;
        tree.cells = buffer;
        tree.leaves = buffer + int64_t(axes.slot_count) * tree.cell_bytes;
        std::memset(item(shape.size), 0, PADDING_VALUES * tree.leaf_bytes);
    }

    void build(Watch& watch) override {
        for (int64_t position = 0; position < shape.size && watch.tick(); position++) {
            lift(position);
        }
        refresh_above(shape.whole_box(), &watch);
    }

    void write_batch(const int64_t* positions, const char* items, int64_t count) const override {
        const Values values{.first = items, .stride = forest.tree.leaf_bytes};
        put_leaves(forest.tree, positions, values, 0, count);
        for (int64_t i = 0; i < count; i++) {
            lift(positions[i]);
        }
        refresh(positions, count);
    }

    int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count, double ddof,
                        char* out) const override {
        const Tree& tree = forest.tree;
        const Scratch scratch(tree.cell_bytes + most_pieces() * sizeof(char*));
        if (!scratch.data) {
            return NO_MEMORY;
        }
        char* const total = scratch.data;
        const char** const pieces = reinterpret_cast<const char**>(total + tree.cell_bytes);

        int64_t empty_count = 0;
        for (int64_t i = 0; i < count; i++) {
            alignas(16) char promoted_result[32] = {};
            if (starts[i] < stops[i]) {
                const int64_t piece_count = list_pieces(starts[i], stops[i], pieces);
                fold(pieces, piece_count, total);
                Box box;
                const int64_t volume = shape.locate_box(starts[i], stops[i], box);
                tree.kernels->semigroup->finish(tree, total, volume, ddof, promoted_result);
            }
            if (starts[i] == stops[i]) {
                empty_count++;
            }
            forest.put_results(0, promoted_result, 1, out, 0);
            out += forest.column_result_bytes();
        }
        return empty_count;
    }
};

}  // namespace rangecover
