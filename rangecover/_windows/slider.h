// Reduces moving windows a block at a time, with the kernels of their operation.
//
// A block's leaves are copied together, widened and lifted into a ring of cells. Its windows'
// totals are made from those, and finished. Only the ring's size depends on the windows.
#pragma once
#include <sys/mman.h>

#include <memory>

#include "_kernels/forest.h"
#include "bounds.h"
#include "semigroup.h"

namespace rangecover {

// Memory that starts on a cache line. If it is large it gets huge pages, as NumPy's arrays do:
// to touch small ones for the first time would take as long as the windows.
class Buffer {
    static constexpr int64_t HUGE_PAGE = 2 << 20;
    std::unique_ptr<char[]> block;

  public:
    char* data = nullptr;
    Buffer() = default;
    explicit Buffer(int64_t bytes) {
        const int64_t alignment = bytes >= HUGE_PAGE ? HUGE_PAGE : 64;
        block.reset(new char[bytes + alignment]);
        data = block.get() + -uintptr_t(block.get()) % alignment;
#ifdef MADV_HUGEPAGE
        if (bytes >= HUGE_PAGE) madvise(data, bytes, MADV_HUGEPAGE);
#endif
    }
};

// An operation, on the dtype of the values.
struct Reducer {
    const Tree* tree;
    const WindowKernels* kernels;

    Reducer() = default;
    explicit Reducer(const Forest& forest)
        : tree(&forest.tree),
          kernels(tree->kernels->semigroup ? &semigroup_windows::KERNELS
                                           : forest.find_kernels<WindowKernels>()) {}
};

// What is to be done. A window is *short* if fewer than `least` of its items are present.
struct Job {
    Reducer reducer, counter;  // the second is "count"
    bool counts;               // whether missing values must be counted, or lengths will do
    double ddof;
    int64_t least;
    Windows windows;
    const char* values;
    int64_t columns, item_stride, column_stride;  // the strides are in bytes
    // The wide results. They lie as the values do if `by_rows`, and else a column at a time.
    char* out;
    bool by_rows;
    // A short window's result is the filler, which has 8 bytes; or it is marked here, if not null.
    int64_t filler;
    uint8_t* is_short;
};

// The columns that are reduced together, one in each SIMD lane. They may be one column instead, or
// eight stretches of one that are so many items apart.
struct Lanes {
    int64_t column, count, stretch;
    int64_t width;  // the cells of an item: 8, or 1 for a column by itself
};

// The memory in which one thread handles a block.
struct Workspace {
    Buffer memory;
    char *leaves, *widened, *totals, *results;
    alignas(64) int64_t lengths[BLOCK] = {}, marks[BLOCK] = {};
    int64_t every_eighth[BLOCK / 8];
    bool any_short = false;
    Watch& watch;

    Workspace(const Tree& tree, Watch& watch)
        : memory(BLOCK * (tree.leaf_bytes + tree.cell_bytes + tree.result_bytes + 16)),
          watch(watch) {
        leaves = memory.data, totals = leaves + BLOCK * tree.leaf_bytes;
        results = totals + BLOCK * tree.cell_bytes, widened = results + BLOCK * tree.result_bytes;
        std::memset(leaves, 0, results - leaves);
        for (int i = 0; i < BLOCK / 8; i++) every_eighth[i] = 8 * i;
    }
};

// The cells that are still needed. Cell x is at x & mask.
struct Ring {
    const Reducer reducer;
    Buffer memory;
    int64_t mask = -1;

    char* at(int64_t x) const { return memory.data + (x & mask) * reducer.tree->cell_bytes; }

    // Make room for so many cells from `first` on, and keep those before `end`.
    void make_room(int64_t count, int64_t first, int64_t end) {
        if (count <= mask + 1) return;
        const int64_t bytes = reducer.tree->cell_bytes, size = int64_t(1) << count_bits(count);
        Buffer larger(size * bytes);
        for (int64_t x = first; x < end; x += BLOCK)
            std::memcpy(larger.data + (x & (size - 1)) * bytes, at(x), BLOCK * bytes);
        memory = std::move(larger), mask = size - 1;
    }

    // Return a run of leaves as the kernels take them.
    const char* widen(const char* leaves, int64_t count, char* wide, const Workspace& work) const {
        if (!reducer.tree->read_lines) return leaves;
        return reducer.tree->read_lines(leaves, work.every_eighth, count / 8, wide), wide;
    }
};

// Reduces the windows of some lanes, from left to right.
class Slider {
    static constexpr int LINES = BLOCK / 8;

    const Job& job;
    const Tree& tree = *job.reducer.tree;
    const Lanes lanes;
    Workspace& work;
    const int64_t width = lanes.width, per_block = BLOCK / width;  // the second counts items
    const char* const values = job.values + lanes.column * job.column_stride;

    Ring cells{job.reducer};
    // For each item, how many before it are present, unless the operation's own cells count them.
    const bool has_counts =
        job.counts && !(job.reducer.kernels->find_short_totals && tree.settings.skipna);
    Ring counts{job.counter};
    alignas(64) int64_t present[8] = {};
    int64_t lifted = 0;  // the items before this have cells
    Buffer working{8 * tree.cell_bytes};
    Stacks stacks{nullptr, -1, working.data, 0, 0, &work.watch};

    // Return so many leaves of a lane in one piece. Those beyond the end are never combined.
    const char* run_of(int lane, int64_t count) const {
        const int64_t bytes = tree.leaf_bytes, first = lifted + lane * lanes.stretch;
        const int64_t some = lane < lanes.count ? std::min(count, job.windows.size - first) : 0;
        char* const copy = work.leaves + lane * count * bytes;
        if (some <= 0) return copy;
        const char* const from =
            values + first * job.item_stride + (lanes.stretch ? 0 : lane * job.column_stride);
        // The kernels of the binary tree need theirs aligned.
        if (job.item_stride == bytes && some == count && !tree.kernels->semigroup) return from;
        return copy_strided(from, job.item_stride, copy, bytes, some, bytes), copy;
    }

    // Return a block of leaves in which each row of the values gives a line.
    const char* lines() const {
        const int64_t bytes = tree.leaf_bytes, stride = job.item_stride;
        const int64_t some = std::min<int64_t>(LINES, job.windows.size - lifted);
        const char* const from = values + std::min(lifted, job.windows.size - 1) * stride;
        if (job.column_stride != bytes || lanes.count < 8) {
            for (int lane = 0; lane < lanes.count; lane++)
                copy_strided(from + lane * job.column_stride, stride, work.leaves + lane * bytes,
                             8 * bytes, some, bytes);
            return work.leaves;
        }
        if (stride == 8 * bytes && some == LINES) return from;
        return copy_strided(from, stride, work.leaves, 8 * bytes, some, 8 * bytes), work.leaves;
    }

    void lift_block() {
        const char* runs[8];
        int64_t firsts[8];
        const bool is_one_run = width == 1 || job.by_rows;
        if (is_one_run) runs[0] = width == 1 ? run_of(0, BLOCK) : lines();
        for (int lane = 0; lane < 8 && !is_one_run; lane++)
            runs[lane] = run_of(lane, LINES), firsts[lane] = lifted + lane * lanes.stretch;
        auto lift_into = [&](const Ring& ring) {
            const auto [own, kernels] = ring.reducer;
            char* const to = ring.at(lifted * width);
            if (is_one_run)
                return kernels->lift(*own, ring.widen(runs[0], BLOCK, work.widened, work),
                                     lifted * width, width == 1 ? 0 : 3, to);
            const char* wide[8];
            for (int lane = 0; lane < 8; lane++)
                wide[lane] = ring.widen(runs[lane], LINES, work.widened + 8 * LINES * lane, work);
            kernels->lift_in_lanes(*own, wide, firsts, to);
        };
        lift_into(cells);
        if (!has_counts) return;
        lift_into(counts);
        job.counter.kernels->add_up(counts.at(lifted * width), width, present);
    }

    // Put the filler among the results of the short windows, or mark them.
    void mind_short(int64_t index, int64_t count, const int64_t* starts, const int64_t* stops,
                    char* results) {
        const WindowKernels& counter = *job.counter.kernels;
        const bool any = job.counts && !has_counts
                             ? job.reducer.kernels->find_short_totals(work.totals, work.lengths,
                                                                      job.least, work.marks)
                             : counter.find_short(counts.memory.data, counts.mask, width, starts,
                                                  stops, count, job.least, work.marks);
        if (!any) return;
        work.any_short = true;
        if (!job.is_short) counter.fill_short(work.marks, job.filler, results);
        for (int lane = 0; job.is_short && lane < lanes.count; lane++)
            for (int64_t q = 0; q < count; q++)
                job.is_short[index + q * item_step() + lane * lane_step()] =
                    work.marks[q * width + lane] & 1;
    }

    // The distances between results.
    int64_t item_step() const { return job.by_rows ? job.columns : 1; }
    int64_t lane_step() const {
        return job.by_rows ? 1 : lanes.stretch ? lanes.stretch : job.windows.size;
    }
    int64_t index_of(int64_t item) const {
        return item * item_step() + lanes.column * (job.by_rows ? 1 : job.windows.size);
    }

    void copy_out(int64_t count, char* to) const {
        if (width == 1) return void(std::memcpy(to, work.results, count * tree.result_bytes));
        if (job.by_rows)
            return copy_strided(work.results, 64, to, 8 * job.columns, count, 8 * lanes.count);
        if (count == LINES && lanes.count == 8)
            return job.reducer.kernels->part_lanes(work.results, to, 8 * lane_step());
        for (int lane = 0; lane < lanes.count; lane++)
            copy_strided(work.results + 8 * lane, 64, to + 8 * lane * lane_step(), 8, count, 8);
    }

  public:
    Slider(const Job& job, Lanes lanes, Workspace& work) : job(job), lanes(lanes), work(work) {}

    void make_room(int64_t items, int64_t first = 0) {
        const int64_t count = std::max<int64_t>((items * width + BLOCK - 1) & -BLOCK, BLOCK);
        cells.make_room(count, first * width, lifted * width);
        if (has_counts) counts.make_room(count, first * width, lifted * width);
        stacks.ring = cells.memory.data, stacks.mask = cells.mask;
    }

    // Start the misses of a later block. Lanes are more streams than the hardware follows.
    INLINE void prefetch(int64_t item) const {
        const int64_t last = std::max(item, lifted) + LINES + 7 * lanes.stretch;
        if (width == 1 || last >= job.windows.size) return;
        const char *const from = values + lifted * job.item_stride, *const to = job.out +
                                                                                8 * index_of(item);
        for (int q = 0; job.by_rows && q < LINES; q++) {
            prefetch_far(from + q * job.item_stride + (lanes.count - 1) * job.column_stride);
            __builtin_prefetch(to + 8 * (q * job.columns + lanes.count - 1), 1, 2);
        }
        const int64_t apart = lanes.stretch ? lanes.stretch * job.item_stride : job.column_stride;
        for (int lane = 0; !job.by_rows && lane < lanes.count; lane++) {
            for (int q = 7; q < LINES; q += 8) {
                prefetch_far(from + lane * apart + q * job.item_stride);
                __builtin_prefetch(to + 8 * (lane * lane_step() + q), 1, 2);
            }
        }
    }

    // Reduce the windows of up to a block of items, from `first` on.
    void reduce(int64_t first, int64_t count, const int64_t* starts, const int64_t* stops) {
        // The count before a window's stop is kept with the item at that stop.
        const int64_t oldest = starts[0] & -per_block, end = stops[count - 1] + has_counts;
        lifted = std::max(lifted, oldest);
        make_room(end - oldest, oldest);
        for (; lifted < end; lifted += per_block) lift_block();
        prefetch(first + LINES);

        const WindowKernels& kernels = *job.reducer.kernels;
        const auto slide = width == 1 ? kernels.slide : kernels.slide_in_lanes;
        slide(tree, stacks, starts, stops, count, work.totals);
        job.counter.kernels->list_lengths(width, starts, stops, count, work.lengths);
        char* const to = job.out + index_of(first) * tree.result_bytes;
        const bool lie_together = width == 1 || (job.by_rows && job.columns == 8);
        char* const results = lie_together && count == per_block ? to : work.results;
        kernels.finish(tree, work.totals, work.lengths, job.ddof, results);
        mind_short(index_of(first), count, starts, stops, results);
        if (results != to) copy_out(count, to);
    }
};

}  // namespace rangecover
