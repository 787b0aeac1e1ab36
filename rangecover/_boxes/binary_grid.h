// BinaryGrid: a grid under an operation in the binary tree, or of Python objects. Every axis is one
// of axes.h, with one cell in each slot. The values lie apart, as the tree's leaves, by their
// positions.
#pragma once
#include "axes.h"
#include "_kernels/forest.h"

namespace rangecover {

class BinaryGrid {
    Axes axes;

    INLINE char* cell(int64_t slot) const { return binary_tree::cell(forest.tree, slot); }

    // A cell is one number or one object, so there is no need of a spare one.
    INLINE int fold(const char* const* cells, int64_t count, char* out) const {
        return forest.tree.kernels->semigroup->fold(forest.tree, cells, count, out, nullptr);
    }
    INLINE void lift(int64_t position) const {
        forest.tree.kernels->semigroup->lift(forest.tree, position, 1, leaf(position));
    }

    int refresh_above(const Box& box) const {
        int failure = 0;
        axes.each_above(box, [&](int64_t slot, Parts parts) {
            const char* cells[1 << 5];
            for (int64_t k = 0; k < parts.count; k++)
                cells[k] = cell(slot + parts.first + k * parts.step);
            if (!failure) failure = fold(cells, parts.count, cell(slot));
        });
        return failure;
    }

  public:
    Shape shape;
    Forest forest;  // of no capacity: only for its tree's settings and its results

    // Once the shape and the forest are arranged. Returns the bytes of the whole grid.
    double arrange(int r, bool are_objects) {
        // Values are lifted four at a time. Objects are their own cells.
        const double leaves_bytes = are_objects ? 0 : (shape.size + 4.0) * forest.tree.leaf_bytes;
        return arrange_within_bounds(shape, r, forest.tree.leaf_bytes, [&](int bucket_bits) {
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
        if (shape.are_dense(positions, count, box)) return refresh_above(box);
        for (int64_t i = 0; i < count; i++) {
            shape.locate(positions[i], positions[i] + 1, box);
            if (refresh_above(box)) return FAILED;
        }
        return 0;
    }

    // ---- For numbers only, as in WideGrid

    void place(char* block) {
        Tree& tree = forest.tree;
        tree.cells = block, tree.leaves = block + int64_t(axes.slots) * tree.cell_bytes;
        std::memset(tree.leaves + shape.size * tree.leaf_bytes, 0, 4 * tree.leaf_bytes);
    }

    void build() const {
        for (int64_t position = 0; position < shape.size; position++) lift(position);
        refresh_above(shape.whole());
    }

    void write_batch(const int64_t* positions, const char* items, int64_t count) const {
        put_leaves(forest.tree, positions, {items, forest.tree.leaf_bytes}, 0, count);
        for (int64_t i = 0; i < count; i++) lift(positions[i]);
        refresh(positions, count);
    }

    // Results are finished a block at a time, as windows' are.
    int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count, double ddof,
                        char* out) const {
        const Tree& tree = forest.tree;
        const Scratch scratch(BLOCK * (tree.cell_bytes + tree.result_bytes) + 8 * most_pieces());
        if (!scratch.data) return NO_MEMORY;
        char *const totals = scratch.data, *const wide = totals + BLOCK * tree.cell_bytes;
        const char** const pieces =
            reinterpret_cast<const char**>(wide + BLOCK * tree.result_bytes);
        std::memset(totals, 0, BLOCK * tree.cell_bytes);
        const int64_t bytes = forest.column_result_bytes();
        int64_t lengths[BLOCK] = {}, empty = 0;
        for (int64_t done = 0; done < count; done += BLOCK) {
            const int64_t some = std::min<int64_t>(BLOCK, count - done);
            for (int64_t q = 0; q < some; q++) {
                const int64_t start = starts[done + q], stop = stops[done + q];
                empty += start == stop;
                if (start == stop) continue;
                Box box;
                lengths[q] = shape.locate(start, stop, box);
                fold(pieces, list_pieces(start, stop, pieces), totals + q * tree.cell_bytes);
            }
            tree.kernels->windows.finish(tree, totals, lengths, ddof, wide);
            forest.put_results(0, wide, some, out + done * bytes, bytes);
        }
        return empty;
    }
};

}  // namespace rangecover
