// Reduces the moving windows of one column, a block at a time, with the kernels of its operation.
//
// A block's leaves are copied together, widened and lifted into a ring of cells. Its windows'
// totals are made from those, and finished. Only the ring's size depends on the windows.
#pragma once
#include <sys/mman.h>

#include <memory>

#include "_kernels/forest.h"
#include "_threads/watch.h"
#include "bounds.h"

namespace rangecover {

// Memory that starts on a cache line. If it is large it gets huge pages, as NumPy's arrays do:
// to touch small ones for the first time would take as long as the windows.
class Buffer {
    static constexpr int64_t HUGE_PAGE = 2 << 20;
    std::unique_ptr<char[]> block;

  public:
    char* data;
    explicit Buffer(int64_t bytes, bool cleared = true) {
        const int64_t alignment = bytes >= HUGE_PAGE ? HUGE_PAGE : 64;
        block.reset(new char[bytes + alignment]);
        data = block.get() + -uintptr_t(block.get()) % alignment;
#ifdef MADV_HUGEPAGE
        if (bytes >= HUGE_PAGE) madvise(data, bytes, MADV_HUGEPAGE);
#endif
        if (cleared) std::memset(data, 0, bytes);
    }
};

// The `WindowKernels` of any `Semigroup`: for the binary tree's operations, and Python's objects.
namespace semigroup_windows {

#include "two_stacks.inc"

// The `Cells` of two_stacks.inc, by their addresses.
struct RingCells {
    const Tree& tree;
    Stacks& stacks;
    char* const totals;
    bool failed = false;

    char* working(int k) const { return stacks.working + k * tree.cell_bytes; }
    void fold(std::initializer_list<const char*> cells, char* out) {
        if (failed) return;
        failed = tree.kernels->semigroup->fold(tree, cells.begin(), cells.size(), out, working(2));
    }
    // No output of a fold may be an input.
    void replace(char* cell, const char* left, const char* right) {
        failed |= !stacks.watch->tick();
        fold({left, right}, working(1)), fold({working(1)}, cell);
    }

    char* at(int64_t x) const { return stacks.ring + (x & stacks.mask) * tree.cell_bytes; }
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
inline void lift_block(const Tree& given, const char* leaves, int64_t first, char* cells) {
    Tree tree = given;
    tree.leaves = reinterpret_cast<char*>(uintptr_t(leaves) - first * tree.leaf_bytes);
    tree.kernels->semigroup->lift(tree, first, BLOCK, cells);
}

inline void finish_block(const Tree& tree, const char* totals, const int64_t* lengths, double ddof,
                         char* out) {
    for (int q = 0; q < BLOCK; q++, totals += tree.cell_bytes, out += tree.result_bytes)
        tree.kernels->semigroup->finish(tree, totals, lengths[q], ddof, out);
}

constexpr WindowKernels KERNELS{lift_block, slide_cells, finish_block};

}  // namespace semigroup_windows

class Slider {
    static constexpr int LINES = BLOCK / 8;

    const Tree& tree;
    const WindowKernels& kernels;
    const Values values;
    const int64_t size;
    const double ddof;
    Buffer leaves, widened, working, totals, results, ring;
    int64_t lengths[BLOCK] = {}, every_eighth[LINES];

    Stacks stacks;
    // An item is one position, or one in each of eight stretches that are so many apart.
    int64_t stretch = 0;
    int64_t lifted = 0;  // the items before this have cells

    int64_t per_item() const { return stretch ? 8 : 1; }
    char* in_ring(int64_t item) const {
        return stacks.ring + (item * per_item() & stacks.mask) * tree.cell_bytes;
    }

    // Make the ring large enough for the blocks of the items from `start` up to `stop`.
    void make_room(int64_t start, int64_t stop) {
        const int64_t block = BLOCK / per_item();
        start &= -block;
        const int64_t cells = ((stop - start + block - 1) & -block) * per_item();
        if (cells <= stacks.mask + 1) return;
        const Stacks old = stacks;
        Buffer larger(tree.cell_bytes << count_bits(cells), false);
        stacks.ring = larger.data, stacks.mask = (int64_t(1) << count_bits(cells)) - 1;
        for (int64_t item = start; item < lifted; item += block)
            std::memcpy(in_ring(item), old.ring + (item * per_item() & old.mask) * tree.cell_bytes,
                        BLOCK * tree.cell_bytes);
        ring = std::move(larger);
    }

    // Return a row of leaves in one piece, and wide if they are to be: the only one of a block,
    // or one of eight. Those beyond the end are never combined.
    const char* row_from(int64_t first, int row) {
        const int64_t bytes = tree.leaf_bytes, count = BLOCK / per_item();
        const char* from = values.first + first * values.stride;
        // The kernels in the binary tree need theirs aligned.
        if (values.stride != bytes || first + count > size || tree.kernels->semigroup) {
            char* const copy = leaves.data + row * count * bytes;
            copy_strided(from, values.stride, copy, bytes, std::min(count, size - first), bytes);
            from = copy;
        }
        if (!tree.read_lines) return from;
        char* const wide = widened.data + row * count * 8;
        tree.read_lines(from, every_eighth, count / 8, wide);
        return wide;
    }

    // Give cells to the items from `start` up to `stop`, of which item 0 is at position `origin`.
    void lift(int64_t origin, int64_t start, int64_t stop) {
        make_room(start, stop);
        for (; lifted < stop && !stretch; lifted += BLOCK)
            kernels.lift(tree, row_from(lifted, 0), lifted, in_ring(lifted));
        for (; lifted < stop; lifted += LINES) {
            const char* rows[8];
            int64_t firsts[8];
            for (int lane = 0; lane < 8; lane++) {
                firsts[lane] = origin + lifted + lane * stretch;
                rows[lane] = row_from(firsts[lane], lane);
            }
            kernels.lift_in_lanes(tree, rows, firsts, in_ring(lifted));
        }
    }

  public:
    Slider(const Tree& tree, const WindowKernels& kernels, Values values, int64_t size, double ddof,
           Watch& watch)
        : tree(tree),
          kernels(kernels),
          values(values),
          size(size),
          ddof(ddof),
          leaves(BLOCK * tree.leaf_bytes),
          widened(tree.read_lines ? BLOCK * 16 : 0),
          working(8 * tree.cell_bytes),
          totals(BLOCK * tree.cell_bytes),
          results(BLOCK * tree.result_bytes),
          ring(0),
          stacks{nullptr, -1, working.data, 0, 0, &watch} {
        for (int i = 0; i < LINES; i++) every_eighth[i] = 8 * i;
    }

    // Reduce the windows of the first so many items, one after another.
    void in_turn(const Windows& windows, int64_t count, ShortWindows* short_windows, char* out) {
        constexpr int64_t LISTED = 8 * BLOCK;
        std::vector<int64_t> starts(std::min(LISTED, count)), stops(starts.size());
        int64_t last_start = 0, last_stop = 0;
        if (windows.is_fixed()) make_room(0, std::min<int64_t>(windows.reach + 2 * BLOCK, count));
        for (int64_t first = 0; first < count && stacks.watch->tick(); first += BLOCK) {
            if (first % LISTED == 0)
                windows.list(first, std::min(LISTED, count - first), last_start, last_stop,
                             starts.data(), stops.data());
            const int64_t *start = &starts[first % LISTED], *stop = &stops[first % LISTED];
            const int64_t some = std::min<int64_t>(BLOCK, count - first);
            lift(0, std::min(start[0], first), first + some);
            kernels.slide(tree, stacks, start, stop, some, totals.data);
            for (int64_t q = 0; q < some; q++) lengths[q] = stop[q] - start[q];
            char* const to = out + first * tree.result_bytes;
            kernels.finish(tree, totals.data, lengths, ddof, some == BLOCK ? to : results.data);
            if (some < BLOCK) std::memcpy(to, results.data, some * tree.result_bytes);
            if (short_windows) short_windows->mark(first, some, start, stop);
        }
    }

    // Reduce the full, fixed windows of the last 8 · `each` items, in eight stretches at once.
    void in_lanes(const Windows& windows, int64_t each, char* out) {
        const int64_t first = size - 8 * each, length = windows.reach + windows.closed_right;
        const int64_t origin = first - windows.reach;
        stretch = each, lifted = stacks.split = stacks.end = 0;
        make_room(0, length + 2 * LINES);
        std::fill_n(lengths, BLOCK, length);
        for (int64_t done = 0; done < each && stacks.watch->tick(); done += LINES) {
            const int64_t some = std::min<int64_t>(LINES, each - done);
            int64_t starts[LINES], stops[LINES];
            for (int q = 0; q < LINES; q++) starts[q] = done + q, stops[q] = done + q + length;
            lift(origin, done, stops[some - 1]);
            // Sixteen streams are more than the hardware follows.
            for (int lane = 0; lane < 8 && done + 3 * LINES < each; lane++) {
                const int64_t next = first + lane * each + done + 2 * LINES;
                for (int k = 0; k < LINES; k += 8) {
                    __builtin_prefetch(values.first + (next + k) * values.stride, 0, 2);
                    __builtin_prefetch(out + 8 * (next + k - LINES), 1, 2);
                }
            }
            kernels.slide_in_lanes(tree, stacks, starts, stops, some, totals.data);
            kernels.finish(tree, totals.data, lengths, ddof, results.data);
            char* const to = out + 8 * (first + done);
            if (some == LINES) kernels.part_lanes(results.data, to, 8 * each);
            for (int lane = 0; some < LINES && lane < 8; lane++)
                copy_strided(results.data + 8 * lane, 64, to + 8 * lane * each, 8, some, 8);
        }
    }
};

// Write a wide result for each window of a column, and any for an empty one. Mark those with fewer
// than `least` items that are not missing, as `ShortWindows` does. Returns whether there are any,
// or NO_MEMORY. Afterwards, ask the watch whether the work was interrupted.
inline int reduce_windows(const Forest& forest, Values values, int64_t size, const Windows& windows,
                          double ddof, uint8_t* missing, int64_t least, uint8_t* is_short,
                          char* out, Watch& watch) try {
    const WindowKernels& kernels = forest.tree.kernels->semigroup
                                       ? semigroup_windows::KERNELS
                                       : *forest.find_kernels<WindowKernels>();
    ShortWindows short_windows(missing, size, least, is_short);
    Slider slider(forest.tree, kernels, values, size, ddof, watch);
    if (!windows.is_fixed()) {
        slider.in_turn(windows, size, &short_windows, out);
        return short_windows.any;
    }
    // Each stretch first reads a window's worth of the one before, so it must be longer.
    const int64_t reach = windows.reach, each = (size - reach) / 8;
    const bool fills_lanes = kernels.slide_in_lanes && each >= reach + BLOCK / 8;
    slider.in_turn(windows, fills_lanes ? size - 8 * each : size, nullptr, out);
    if (fills_lanes) slider.in_lanes(windows, each, out);
    return short_windows.mark_all(windows, size);
} catch (const std::bad_alloc&) {
    return NO_MEMORY;
}

// The marks alone, for listed windows whose results are Python objects.
inline bool mark_short_windows(const Windows& windows, int64_t size, uint8_t* missing,
                               int64_t least, uint8_t* is_short) {
    return ShortWindows(missing, size, least, is_short).mark_all(windows, size);
}

}  // namespace rangecover
