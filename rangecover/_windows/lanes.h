// Reduces the moving windows of eight runs of the values at once, one in each SIMD lane.
//
// A *run* is a sequence of adjacent items of one column. The eight runs are eight columns, or eight
// parts of one column, and all of them have the same windows. So here an *item* stands for eight
// leaves, one from each run, and its position is that in the first run.
//
// This file only moves leaves into the ring, and results out to their places. The kernel
// `slide_in_lanes` of lanes.inc does all that lies between.
#pragma once
#include "workspace.h"

namespace rangecover {

// Which runs are in the lanes.
struct Lanes {
    int64_t first_column;
    int64_t count;   // of the lanes that are in use
    int64_t stride;  // the items from one part of a column to the next, or 0 if lanes are columns

    bool are_columns() const { return stride == 0; }
};

class LaneSlider : Rings {
  public:
    LaneSlider(const Job& job, Workspace& work) : Rings(job, work, /*lanes=*/8) {}

    // Start on some runs, at item `first`. The rings grow if a window is longer than
    // `expected_length`.
    void begin(Lanes new_lanes, int64_t first, int64_t expected_length) {
        assert(new_lanes.are_columns() || (new_lanes.count == 8 && !job.by_rows));
        const bool stride_changes = new_lanes.stride != lanes.stride;
        lanes = new_lanes;
        next_item = first;
        values = job.values + lanes.first_column * job.column_stride;
        if (lanes.are_columns()) {
            lane_bytes = job.column_stride;
            lane_step = column_step();
        } else {
            lane_bytes = lanes.stride * job.item_stride;
            lane_step = lanes.stride;
        }
        restart(expected_length + CHUNK_LINES);
        // What was left in an idle lane might be numbers that are slow to compute with.
        if (job.by_rows && lanes.count < 8) {
            std::memset(work.leaves, 0, CHUNK_ITEMS * tree.leaf_bytes);
        }
        if (stride_changes) {
            list_cache_lines(lane_bytes, job.item_stride, value_offsets);
            list_cache_lines(LANE_BYTES * lane_step, LANE_BYTES * item_step(), result_offsets);
        }
    }

    // Write the results of the next `count` items, given their windows.
    //
    // Meanwhile, prefetch the next chunk of `upcoming`, which may be this slider. The lanes are
    // more streams through memory than the hardware can follow by itself.
    void reduce(int64_t count, const int64_t* starts, const int64_t* stops,
                const LaneSlider& upcoming) {
        assert(0 < count && count <= CHUNK_LINES);
        fill(starts[0], stops[count - 1], [&](int64_t slots) { fill_chunk(slots); });
        const int64_t first_index = result_index(next_item);
        char* const destination = job.results + LANE_BYTES * first_index;
        next_item += count;

        // A line of results can go straight to its place if it is eight columns of a row.
        const bool writes_in_place = job.by_rows && lanes.count == 8;
        // For this slider's own very next chunk, a prefetch would come too late.
        const int64_t lead = &upcoming == this ? CHUNK_LINES : 0;
        const int64_t later_item = upcoming.filled + lead;
        const int64_t later_index = upcoming.result_index(upcoming.next_item + lead);
        const LaneChunk chunk{
            .starts = starts,
            .stops = stops,
            .count = count,
            .are_steady = job.windows.are_steady(starts, stops, count),
            .lane_stride = lanes.stride,
            .ddof = job.ddof,
            .short_rule = job.short_windows.rule_for_cells(),
            .results = writes_in_place ? destination : work.results,
            .result_stride = writes_in_place ? LANE_BYTES * job.columns : LANE_LINE_BYTES,
            .later_values = uintptr_t(upcoming.values) + later_item * job.item_stride,
            .later_results = uintptr_t(job.results) + LANE_BYTES * later_index,
            .value_offsets = value_offsets,
            .result_offsets = result_offsets};
        kernels.slide_in_lanes(tree, stacks, chunk);
        handle_short_windows(chunk, first_index);
        if (!writes_in_place) {
            copy_results(count, destination);
        }
    }

  private:
    static constexpr int64_t NO_STRIDE_YET = -1;

    const WindowKernels& kernels = *job.reducer.kernels;
    Lanes lanes{.first_column = 0, .count = 0, .stride = NO_STRIDE_YET};
    const char* values;  // item 0 of the first lane
    int64_t lane_bytes;  // from one lane's values to the next lane's
    int64_t lane_step;   // from the index of one lane's result to that of the next lane's
    int64_t next_item;   // the first that has no result yet
    // See `list_cache_lines`.
    int64_t value_offsets[CHUNK_LINES];
    int64_t result_offsets[CHUNK_LINES];

    // ---- Where results lie. A *step* is a difference between indices among all the results.

    int64_t item_step() const { return job.by_rows ? job.columns : 1; }

    int64_t column_step() const { return job.by_rows ? 1 : job.windows.size; }

    // The index of an item's result in the first lane.
    int64_t result_index(int64_t item) const {
        return item * item_step() + lanes.first_column * column_step();
    }

    // List an offset into each cache line of a chunk, given the bytes between its lanes and between
    // its items. Each eight items make a square with eight cache lines: one for each item if the
    // data lie by rows, and else one for each lane. An offset is that of the last of eight numbers.
    void list_cache_lines(int64_t between_lanes, int64_t between_items, int64_t* offsets) const {
        const int64_t between_cache_lines = job.by_rows ? between_items : between_lanes;
        const int64_t between_numbers = job.by_rows ? between_lanes : between_items;
        for (int q = 0; q < 8; q++) {
            offsets[q] = 7 * between_numbers + q * between_cache_lines;
        }
        for (int q = 8; q < CHUNK_LINES; q++) {
            offsets[q] = offsets[q - 8] + 8 * between_items;
        }
    }

    // ---- From the values into the rings. Each function fills `count` slots, from `filled` on.
    // Leaves beyond the end of a column may be anything, since they are never combined.

    void fill_chunk(int64_t count) {
        fill_ring(cells, job.reducer, count);
        if (has_counts) {
            fill_ring(counts, job.counter, count);
            kernels.prefix_sums(counts.slot(filled), 8 * count, /*lanes=*/8, present_so_far);
        }
    }

    INLINE void fill_ring(const Ring& ring, Reducer reducer, int64_t count) const {
        if (job.by_rows) {
            copy_rows(ring, reducer, count);
        } else {
            transpose_runs(ring, reducer, count);
        }
    }

    // For values that lie by rows. Each row gives a slot.
    void copy_rows(const Ring& ring, Reducer reducer, int64_t count) const {
        const int64_t leaf_bytes = tree.leaf_bytes;
        const int64_t row_bytes = 8 * leaf_bytes;
        const int64_t stride = job.item_stride;
        const int64_t rows = std::min(count, job.windows.size - filled);
        if (rows <= 0) {
            return;
        }
        const char* const source = values + filled * stride;
        const bool lanes_are_adjacent = lane_bytes == leaf_bytes && lanes.count == 8;
        if (lanes_are_adjacent && !reducer.tree->read_lines) {
            reducer.kernels->copy_lines(source, stride, ring.slot(filled), ring.slot_bytes, rows);
            return;
        }

        if (lanes_are_adjacent) {
            copy_strided(source, stride, work.leaves, row_bytes, rows, row_bytes);
        } else {
            for (int lane = 0; lane < lanes.count; lane++) {
                copy_strided(source + lane * lane_bytes, stride, work.leaves + lane * leaf_bytes,
                             row_bytes, rows, leaf_bytes);
            }
        }
        const char* const promoted =
            work.promote(*reducer.tree, work.leaves, 8 * rows, work.promoted);
        reducer.kernels->copy_lines(promoted, LANE_LINE_BYTES * reducer.kernels->parts,
                                    ring.slot(filled), ring.slot_bytes, rows);
    }

    // The items of a lane's column that are still to be read.
    INLINE int64_t items_left(int lane) const {
        return job.windows.size - filled - lane * lanes.stride;
    }

    // For values that lie by columns. An idle lane repeats the last lane that is in use.
    void transpose_runs(const Ring& ring, Reducer reducer, int64_t count) const {
        const int64_t leaf_bytes = tree.leaf_bytes;
        const int64_t first = std::min(filled, job.windows.size - 1);
        const char* runs[8];
        for (int lane = 0; lane < 8; lane++) {
            const int64_t source_lane = std::min<int64_t>(lane, lanes.count - 1);
            runs[lane] = values + source_lane * lane_bytes + first * job.item_stride;
        }

        const bool can_read_in_place = job.item_stride == leaf_bytes && items_left(7) >= count;
        if (!can_read_in_place) {
            for (int lane = 0; lane < 8; lane++) {
                char* const copy = work.leaves + lane * CHUNK_LINES * leaf_bytes;
                const int64_t available = std::min(count, items_left(lane));
                copy_strided(runs[lane], job.item_stride, copy, leaf_bytes, available, leaf_bytes);
                runs[lane] = copy;
            }
        }
        if (reducer.tree->read_lines) {
            for (int lane = 0; lane < 8; lane++) {
                char* const buffer = work.promoted + lane * CHUNK_LINES * MOST_PROMOTED_BYTES;
                runs[lane] = work.promote(*reducer.tree, runs[lane], count, buffer);
            }
        }
        reducer.kernels->join_lanes(runs, count, ring.slot(filled), ring.slot_bytes);
    }

    // ---- From the kernel's results to the job's.

    // Apply the rule of short_windows.h to any short windows that the kernel has left.
    void handle_short_windows(const LaneChunk& chunk, int64_t first_index) {
        const int64_t min_count = job.short_windows.min_count_after_kernel();
        const bool all_count_alike = chunk.are_steady && !has_counts;
        if (all_count_alike && surplus(chunk.stops[0] - chunk.starts[0], min_count) >= 0) {
            return;
        }
        if (!kernels.find_short(counts.memory.data, counts.mask, /*lanes=*/8, chunk.starts,
                                chunk.stops, chunk.count, min_count, work.is_short)) {
            return;
        }
        const ResultChunk results{.results = chunk.results,
                                  .result_bytes = LANE_BYTES,
                                  .line_stride = chunk.result_stride,
                                  .items = chunk.count,
                                  .lanes = 8,
                                  .lanes_in_use = lanes.count,
                                  .first_index = first_index,
                                  .item_step = item_step(),
                                  .lane_step = lane_step};
        work.any_short = true;
        job.short_windows.apply(kernels, work.is_short, results);
    }

    // Copy `count` lines of results from the workspace to their places.
    void copy_results(int64_t count, char* destination) const {
        if (job.by_rows) {
            copy_strided(work.results, LANE_LINE_BYTES, destination, LANE_BYTES * job.columns,
                         count, LANE_BYTES * lanes.count);
        } else {
            kernels.split_lanes(work.results, count, lanes.count, destination,
                                LANE_BYTES * lane_step);
        }
    }
};

}  // namespace rangecover
