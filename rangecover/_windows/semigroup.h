// The `WindowKernels` of any `Semigroup`: the binary tree's operations, and Python's objects.
//
// Such an operation is reached only through pointers to functions, and it need not be commutative.
// So cells are passed by their addresses, and are always combined from left to right.
#pragma once
#include "_threads/watch.h"
#include "kernels.h"

namespace rangecover::semigroup_windows {

#include "two_stacks.inc"

// The `Cells` of two_stacks.inc.
struct RingCells {
    // The cells of `Stacks::scratch`.
    enum ScratchCell { PREFIX, TEMPORARY, SPARE_FOR_FOLD, SCRATCH_CELLS };

    const Tree& tree;
    Stacks& stacks;
    char* const totals;
    bool failed = false;

    char* start_suffix(int64_t item) const { return slot(item); }

    char* extend_suffix(int64_t item, const char* later) {
        combine_into(slot(item), slot(item), later);
        return slot(item);
    }

    char* suffix_at(int64_t item) const { return slot(item); }

    void start_prefix(int64_t item) { fold({slot(item)}, scratch(PREFIX)); }

    void extend_prefix(int64_t item) { combine_into(scratch(PREFIX), scratch(PREFIX), slot(item)); }

    void put_prefix(int64_t window) { fold({scratch(PREFIX)}, total(window)); }

    void put_joined(int64_t window, const char* suffix) {
        fold({suffix, scratch(PREFIX)}, total(window));
    }

  private:
    char* slot(int64_t item) const {
        return stacks.ring + (item & stacks.ring_mask) * tree.cell_bytes;
    }

    char* scratch(ScratchCell cell) const { return stacks.scratch + cell * tree.cell_bytes; }

    char* total(int64_t window) const { return totals + window * tree.cell_bytes; }

    // Combine some cells, or copy one. `out` must be none of them. After a failure, do nothing.
    void fold(std::initializer_list<const char*> cells, char* out) {
        if (failed) {
            return;
        }
        const Semigroup& semigroup = *tree.kernels->semigroup;
        failed = semigroup.fold(tree, cells.begin(), cells.size(), out, scratch(SPARE_FOR_FOLD));
    }

    // Combine two cells. Here `out` may be one of them.
    void combine_into(char* out, const char* left, const char* right) {
        if (!stacks.watch->tick()) {
            failed = true;
        }
        fold({left, right}, scratch(TEMPORARY));
        fold({scratch(TEMPORARY)}, out);
    }
};

inline int slide_cells(const Tree& tree, Stacks& stacks, const int64_t* starts,
                       const int64_t* stops, int64_t count, char* totals) {
    RingCells cells{.tree = tree, .stacks = stacks, .totals = totals};
    slide(cells, stacks, starts, stops, count);
    return cells.failed ? FAILED : 0;
}

// A semigroup lifts only the leaves of a tree, by their positions. So it gets a copy of the tree in
// which these leaves seem to lie from position `first` on.
inline void lift_chunk(const Tree& tree, const char* leaves, int64_t first, int64_t count,
                       char* cells) {
    Tree shifted = tree;
    shifted.leaves = reinterpret_cast<char*>(uintptr_t(leaves) - first * tree.leaf_bytes);
    shifted.kernels->semigroup->lift(shifted, first, count, cells);
}

inline void finish_chunk(const Tree& tree, const char* totals, const int64_t* lengths,
                         int64_t count, double ddof, char* results) {
    for (int q = 0; q < count; q++) {
        tree.kernels->semigroup->finish(tree, totals, lengths[q], ddof, results);
        totals += tree.cell_bytes;
        results += tree.result_bytes;
    }
}

constexpr WindowKernels KERNELS{.lift = lift_chunk, .slide = slide_cells, .finish = finish_chunk};

}  // namespace rangecover::semigroup_windows
