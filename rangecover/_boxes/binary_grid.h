// BinaryGrid: a grid under an operation of the binary tree, or of Python objects. Every axis is one
// of axes.h, with one cell in each slot. The values lie apart, as the leaves of the forest's tree.
// That forest has no capacity: it is there for its settings and its results.
#pragma once
#include "axes.h"

namespace rangecover {

class BinaryGrid final : public Grid {
    INLINE char* cell(int64_t slot) const { return binary_tree::cell(forest.tree, slot); }

    // A cell is one number or one object, so there is no need of a spare one.
    INLINE int fold(const char* const* cells, int64_t count, char* out) const {
        return forest.tree.kernels->semigroup->fold(forest.tree, cells, count, out, nullptr);
    }

    INLINE void lift(int64_t position) const {
        forest.tree.kernels->semigroup->lift(forest.tree, position, 1, leaf(position));
    }

    // Returns FAILED after an error or a Ctrl-C. Even to pass over the other slots could take long.
    int refresh_above(const Box& box, Watch* watch = nullptr) const try {
        axes.each_above(box, [&](int64_t slot, Parts parts) {
            const char* cells[1 << 5];
            for (int64_t k = 0; k < parts.count; k++) {
                cells[k] = cell(slot + parts.first + k * parts.step);
            }
            if ((watch && !watch->tick()) || fold(cells, parts.count, cell(slot))) {
                throw FAILED;
            }
        });
        return 0;
    } catch (int64_t failure) {
        return failure;
    }

  public:
    double arrange(int r) override {
        // Values are lifted four at a time. Objects are their own cells.
        const double leaves_bytes =
            forest.tree.leaves_are_cells ? 0 : (shape.size + 4.0) * forest.tree.leaf_bytes;
        return within_bounds(r, [&](int bucket_bits) {
            axes.arrange(shape.lengths, shape.axes, r, bucket_bits);
            return leaves_bytes + axes.slots * forest.tree.cell_bytes;
        });
    }

    // The cell of one item.
    INLINE char* leaf(int64_t position) const {
        int64_t coordinates[MOST_AXES];
        shape.locate(position, coordinates);
        return cell(axes.leaf(coordinates));
    }

    int64_t most_pieces() const { return axes.most_pieces; }

    // List the cells that make up a box, and return their number.
    int64_t list_pieces(int64_t start, int64_t stop, const char** pieces) const {
        Box box;
        shape.locate(start, stop, box);
        int64_t count = 0;
        axes.cover(box, [&](int64_t slot) { prefetch_far(pieces[count++] = cell(slot)); });
        return count;
    }

    // Recompute what is above the items at one position or more. Returns 0 or FAILED.
    int refresh(const int64_t* positions, int64_t count) const {
        Box box;
        if (shape.are_dense(positions, count, box)) {
            return refresh_above(box);
        }
        for (int64_t i = 0; i < count; i++) {
            shape.locate(positions[i], positions[i] + 1, box);
            if (refresh_above(box)) {
                return FAILED;
            }
        }
        return 0;
    }

    // ---- For numbers only

    char* item(int64_t position) const override {
        return forest.tree.leaves + position * forest.tree.leaf_bytes;
    }

    void place(char* block) override {
        Tree& tree = forest.tree;
        tree.cells = block, tree.leaves = block + int64_t(axes.slots) * tree.cell_bytes;
        std::memset(tree.leaves + shape.size * tree.leaf_bytes, 0, 4 * tree.leaf_bytes);
    }

    void build(Watch& watch) override {
        for (int64_t position = 0; position < shape.size && watch.tick(); position++) {
            lift(position);
        }
        refresh_above(shape.whole(), &watch);
    }

    void write_batch(const int64_t* positions, const char* items, int64_t count) const override {
        put_leaves(forest.tree, positions, {items, forest.tree.leaf_bytes}, 0, count);
        for (int64_t i = 0; i < count; i++) {
            lift(positions[i]);
        }
        refresh(positions, count);
    }

    int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count, double ddof,
                        char* out) const override {
        const Tree& tree = forest.tree;
        const Scratch scratch(tree.cell_bytes + 8 * most_pieces());
        if (!scratch.data) {
            return NO_MEMORY;
        }
        char* const total = scratch.data;
        const char** const pieces = reinterpret_cast<const char**>(total + tree.cell_bytes);
        int64_t empty = 0;
        for (int64_t q = 0; q < count; q++, out += forest.column_result_bytes()) {
            alignas(16) char wide[32] = {};
            if (starts[q] < stops[q]) {
                Box box;
                fold(pieces, list_pieces(starts[q], stops[q], pieces), total);
                const int64_t length = shape.locate(starts[q], stops[q], box);
                tree.kernels->semigroup->finish(tree, total, length, ddof, wide);
            }
            empty += starts[q] == stops[q];
            forest.put_results(0, wide, 1, out, 0);
        }
        return empty;
    }
};

}  // namespace rangecover
