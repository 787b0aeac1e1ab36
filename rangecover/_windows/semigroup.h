// The `WindowKernels` of any `Semigroup`: for the binary tree's operations, and Python's objects.
#pragma once
#include "_threads/watch.h"
#include "kernels.h"

namespace rangecover::semigroup_windows {

#include "two_stacks.inc"

// The `Cells` of two_stacks.inc, by their addresses.
struct RingCells {
    const Tree& tree;
    Stacks& stacks;
    char* const totals;
    bool failed = false;

    char* working(int k) const { return stacks.working + k * tree.cell_bytes; }

    void fold(std::initializer_list<const char*> cells, char* out) {
        if (failed) {
            return;
        }
        failed = tree.kernels->semigroup->fold(tree, cells.begin(), cells.size(), out, working(2));
    }

    // No output of a fold may be an input.
    void replace(char* cell, const char* left, const char* right) {
        failed |= !stacks.watch->tick();
        fold({left, right}, working(1)), fold({working(1)}, cell);
    }

    char* at(int64_t x) const { return stacks.ring + (x & stacks.mask) * tree.cell_bytes; }

    char* suffix(int64_t x) const { return at(x); }

    char* suffix(int64_t x, const char* later) { return replace(at(x), at(x), later), at(x); }

    void restart(int64_t x) { fold({at(x)}, working(0)); }

    void extend(int64_t x) { replace(working(0), working(0), at(x)); }

    void put(int64_t q) { fold({working(0)}, totals + q * tree.cell_bytes); }

    void put(int64_t q, const char* suffix) {
        fold({suffix, working(0)}, totals + q * tree.cell_bytes);
    }
};

inline int slide_cells(const Tree& tree, Stacks& stacks, const int64_t* starts,
                       const int64_t* stops, int64_t count, char* totals) {
    RingCells cells{tree, stacks, totals};
    slide(cells, stacks, starts, stops, count);
    return cells.failed ? FAILED : 0;
}

// A semigroup lifts the leaves of a tree, so here is one whose leaves seem to start at position 0.
inline void lift_block(const Tree& given, const char* leaves, int64_t first, int64_t count,
                       char* cells) {
    Tree tree = given;
    tree.leaves = reinterpret_cast<char*>(uintptr_t(leaves) - first * tree.leaf_bytes);
    tree.kernels->semigroup->lift(tree, first, count, cells);
}

inline void finish_block(const Tree& tree, const char* totals, const int64_t* lengths,
                         int64_t count, double ddof, char* out) {
    for (int q = 0; q < count; q++, totals += tree.cell_bytes, out += tree.result_bytes) {
        tree.kernels->semigroup->finish(tree, totals, lengths[q], ddof, out);
    }
}

constexpr WindowKernels KERNELS{lift_block, slide_cells, finish_block};

}  // namespace rangecover::semigroup_windows
