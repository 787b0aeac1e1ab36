// Reduces the moving windows of eight runs of the values at once, one in each SIMD lane.
//
// The runs are eight columns, or eight stretches of one column. All have the same windows. An item
// is a line, with a leaf from each run, or two lines for pairs. This file only moves lines into the
// ring, and results out to their places. One kernel does all that lies between.
#pragma once
#include "job.h"

namespace rangecover {

// So many columns from `column` on; or if there is a `stretch`, eight runs so many items apart.
struct Lanes {
    int64_t column, count, stretch;
};

class LaneSlider : Rings {
    const WindowKernels& kernels = *job.reducer.kernels;
    Lanes lanes{0, 0, -1};
    const char* values;
    int64_t value_step, result_step;  // from one lane to the next, in bytes and in results
    int64_t done;                     // the first item that has no result yet
    int64_t value_offsets[LINES], result_offsets[LINES];  // see `list_lines`

    int64_t item_step() const { return job.by_rows ? job.columns : 1; }

    int64_t index_of(int64_t item) const {
        return item * item_step() + lanes.column * (job.by_rows ? 1 : job.windows.size);
    }

    // Where the values lie by rows, each row gives a line.
    void copy_rows(Reducer by, int64_t count, const Ring& ring) const {
        const int64_t bytes = tree.leaf_bytes;
        const int64_t stride = job.item_stride;
        const int64_t some = std::min(count, job.windows.size - filled);
        if (some <= 0) {
            return;
        }
        const char* const from = values + filled * stride;
        const bool lie_together = value_step == bytes && lanes.count == 8;
        if (lie_together && !by.tree->read_lines) {
            return by.kernels->copy_lines(from, stride, ring.at(filled), ring.slot_bytes, some);
        }
        if (lie_together) {
            copy_strided(from, stride, work.leaves, 8 * bytes, some, 8 * bytes);
        }
        for (int lane = 0; lane < lanes.count && !lie_together; lane++) {
            copy_strided(from + lane * value_step, stride, work.leaves + lane * bytes, 8 * bytes,
                         some, bytes);
        }
        by.kernels->copy_lines(work.widen(*by.tree, work.leaves, 8 * some, work.widened),
                               64 * by.kernels->parts, ring.at(filled), ring.slot_bytes, some);
    }

    // Otherwise each lane gives a run. Its leaves beyond the end are never combined.
    void transpose_runs(Reducer by, int64_t count, const Ring& ring) const {
        const int64_t bytes = tree.leaf_bytes;
        const char* runs[8];
        for (int lane = 0; lane < 8; lane++) {
            runs[lane] = values + std::min<int64_t>(lane, lanes.count - 1) * value_step +
                         std::min(filled, job.windows.size - 1) * job.item_stride;
        }
        auto left_in = [&](int lane) { return job.windows.size - filled - lane * lanes.stretch; };
        for (int lane = 0; (job.item_stride != bytes || left_in(7) < count) && lane < 8; lane++) {
            char* const copy = work.leaves + lane * LINES * bytes;
            copy_strided(runs[lane], job.item_stride, copy, bytes, std::min(count, left_in(lane)),
                         bytes);
            runs[lane] = copy;
        }
        for (int lane = 0; by.tree->read_lines && lane < 8; lane++) {
            runs[lane] = work.widen(*by.tree, runs[lane], count, work.widened + 16 * LINES * lane);
        }
        by.kernels->join_lanes(runs, count, ring.at(filled), ring.slot_bytes);
    }

    void fill_block(int64_t count) {
        auto fill_ring = [&](Reducer by, const Ring& ring) {
            job.by_rows ? copy_rows(by, count, ring) : transpose_runs(by, count, ring);
        };
        fill_ring(job.reducer, cells);
        if (!has_counts) {
            return;
        }
        fill_ring(job.counter, counts);
        kernels.add_up(counts.at(filled), 8 * count, true, present);
    }

    // The lines of results are in the workspace.
    void copy_out(int64_t count, char* to) const {
        if (job.by_rows) {
            return copy_strided(work.results, 64, to, 8 * job.columns, count, 8 * lanes.count);
        }
        kernels.part_lanes(work.results, count, lanes.count, to, 8 * result_step);
    }

    // List where the cache lines of a block lie, if its lanes and its items are so far apart.
    void list_lines(int64_t lane, int64_t item, int64_t* offsets) const {
        const int64_t step = job.by_rows ? item : lane;
        const int64_t first = 7 * (job.by_rows ? lane : item);
        for (int q = 0; q < 8; q++) {
            offsets[q] = first + q * step;
        }
        for (int q = 8; q < LINES; q++) {
            offsets[q] = offsets[q - 8] + 8 * item;
        }
    }

    // Put the filler among the results of the short windows, or mark them.
    void mind_short(const LaneBlock& block, int64_t index) {
        const int64_t least = job.short_windows.min_count_after_kernel();
        if (block.steady && !has_counts && surplus(block.stops[0] - block.starts[0], least) >= 0) {
            return;
        }
        if (!kernels.find_short(counts.memory.data, counts.mask, 8, block.starts, block.stops,
                                block.count, least, work.marks)) {
            return;
        }
        work.any_short = true;
        job.short_windows.apply(kernels, work.marks,
                                {.results = block.results,
                                 .result_bytes = 8,
                                 .line_stride = block.stride,
                                 .items = block.count,
                                 .lanes = 8,
                                 .lanes_in_use = lanes.count,
                                 .first_index = index,
                                 .item_step = item_step(),
                                 .lane_step = result_step});
    }

  public:
    LaneSlider(const Job& job, Workspace& work) : Rings(job, work, 8) {}

    void begin(Lanes own, int64_t first, int64_t longest) {
        const bool is_new = own.stretch != lanes.stretch;
        lanes = own, done = first, values = job.values + lanes.column * job.column_stride;
        value_step = lanes.stretch ? lanes.stretch * job.item_stride : job.column_stride;
        result_step = job.by_rows ? 1 : lanes.stretch ? lanes.stretch : job.windows.size;
        restart(longest + LINES);
        // What was left in an idle lane might be numbers that are slow to compute with.
        if (job.by_rows && lanes.count < 8) {
            std::memset(work.leaves, 0, BLOCK * tree.leaf_bytes);
        }
        if (!is_new) {
            return;
        }
        list_lines(value_step, job.item_stride, value_offsets);
        list_lines(8 * result_step, 8 * item_step(), result_offsets);
    }

    // Reduce the windows of the next items, up to LINES of them. Meanwhile, fetch what a slider
    // will need after that: lanes are more streams than the hardware follows.
    void reduce(int64_t count, const int64_t* starts, const int64_t* stops,
                const LaneSlider& next) {
        fill(starts[0], stops[count - 1], [&](int64_t some) { fill_block(some); });
        const int64_t index = index_of(done);
        done += count;
        const bool is_direct = job.by_rows && lanes.count == 8;
        const int64_t lead = &next == this ? LINES : 0;
        const LaneBlock block{starts,
                              stops,
                              count,
                              job.windows.are_steady(starts, stops, count),
                              lanes.stretch,
                              job.ddof,
                              job.short_windows.rule_for_cells(),
                              is_direct ? job.out + 8 * index : work.results,
                              is_direct ? 8 * job.columns : 64,
                              uintptr_t(next.values) + (next.filled + lead) * job.item_stride,
                              uintptr_t(job.out) + 8 * next.index_of(next.done + lead),
                              value_offsets,
                              result_offsets};
        kernels.slide_in_lanes(tree, stacks, block);
        mind_short(block, index);
        if (!is_direct) {
            copy_out(count, job.out + 8 * index);
        }
    }
};

}  // namespace rangecover
