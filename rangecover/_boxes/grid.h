// Grid: the interface of the two kinds of grid, which are in wide_grid.h and binary_grid.h.
//
// To make a grid, arrange its shape and its forest. Then call `arrange` and `place`, copy in the
// values, and call `build`. shape.h says how items and boxes are passed. The caller holds the lock,
// unless it reads optimistically, and has checked every position and every box.
#pragma once
#include "_kernels/forest.h"
#include "_threads/watch.h"
#include "axes.h"

namespace rangecover {

class Grid {
    // Return the memory that a grid of complete trees should stay within: three times the values'.
    //
    // Larger buckets save memory and make queries slower, and from three axes on that loss
    // multiplies. So there a value counts as a whole cell, as long as that adds at most a gibibyte.
    double memory_budget() const {
        constexpr double GIBIBYTE = 0x1p30;
        const Tree& tree = forest.tree;
        const double budget = 3.0 * tree.leaf_bytes * shape.size;
        if (shape.axis_count <= 2 || tree.cell_bytes <= tree.leaf_bytes) {
            return budget;
        }
        const double extra_bytes_per_value = tree.cell_bytes - tree.leaf_bytes;
        return budget + std::min(3 * extra_bytes_per_value * shape.size, GIBIBYTE);
    }

  protected:
    Axes axes;

    // Choose the size of the buckets, and return the grid's bytes. arrange_with(bucket_bits) must
    // plan the grid and return its bytes.
    //
    // Complete trees get the smallest buckets that keep within the budget, or else the largest.
    // Trees of a smaller r always get the smallest.
    template <class ArrangeWith>
    double choose_buckets(int r, ArrangeWith arrange_with) {
        const int64_t longest_length = shape.lengths[shape.axis_count - 1];
        const bool has_complete_trees = r >= count_bits(longest_length);
        const double budget = memory_budget();
        for (int bucket_bits = LEAST_BUCKET_BITS;; bucket_bits++) {
            const double bytes = arrange_with(bucket_bits);
            if (!has_complete_trees || bucket_bits == MOST_BUCKET_BITS || bytes <= budget) {
                return bytes;
            }
        }
    }

  public:
    Shape shape;
    Forest forest;

    virtual ~Grid() = default;

    // Plan the grid, and return all the bytes that it needs. This may be called again with another
    // r.
    virtual double arrange(int r) = 0;

    // Give the grid a buffer of that size.
    virtual void place(char* buffer) = 0;

    // Compute the totals, once the values are in place and the forest is built. This stops early if
    // the watch is interrupted.
    virtual void build(Watch&) = 0;

    // Return the address of an item's value.
    virtual char* item(int64_t position) const = 0;

    // Write the result of each box, and any for an empty one, whose start is its stop. Returns the
    // number of empty boxes, or NO_MEMORY.
    virtual int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count,
                                double ddof, char* out) const = 0;

    // Set one item or more, in order, and recompute the totals above them.
    virtual void write_batch(const int64_t* positions, const char* items, int64_t count) const = 0;
};

}  // namespace rangecover
