// Reduces the moving windows of one column, from left to right and a chunk at a time. This slider
// takes any windows and any compiled operation.
//
// A chunk's leaves are copied together, promoted, and lifted into a ring of cells. The totals of
// the chunk's windows are made from those cells, and then finished.
#pragma once
#include "workspace.h"

namespace rangecover {

class Slider : Rings {
  public:
    Slider(const Job& job, Workspace& work) : Rings(job, work, /*lanes=*/1) {}

    // Start on a column. The rings grow if a window is longer than `expected_length`.
    void begin(int64_t new_column, int64_t expected_length) {
        column = new_column;
        restart(expected_length);
    }

    // Write the results of `count` windows from `first` on.
    void reduce(int64_t first, int64_t count, const int64_t* starts, const int64_t* stops) {
        assert(0 < count && count <= CHUNK_ITEMS);
        const WindowKernels& kernels = *job.reducer.kernels;
        // Only the counter is sure to have the kernels for lengths and short windows.
        const WindowKernels& counter = *job.counter.kernels;
        fill(starts[0], stops[count - 1], [&](int64_t slots) { lift_chunk(slots); });
        kernels.slide(tree, stacks, starts, stops, count, work.totals);
        counter.list_lengths(starts, stops, count, lengths);

        // The kernels write whole lines, so a chunk that ends inside a line goes by the workspace.
        const int64_t first_index = column * job.windows.count + first;
        char* const destination = job.results + first_index * tree.result_bytes;
        char* const results = count % 8 == 0 ? destination : work.results;
        kernels.finish(tree, work.totals, lengths, count, job.ddof, results);
        if (find_short(count, starts, stops)) {
            const ResultChunk chunk =
                ResultChunk::of_one_column(results, tree.result_bytes, count, first_index);
            work.any_short = true;
            job.short_windows.apply(counter, work.is_short, chunk);
        }
        if (results != destination) {
            std::memcpy(destination, results, count * tree.result_bytes);
        }
    }

  private:
    int64_t column;
    alignas(64) int64_t lengths[CHUNK_ITEMS];  // of the current chunk's windows

    // Return the next `count` leaves, adjacent in memory. Those beyond the end of the column may
    // be anything, since they are never combined.
    const char* next_leaves(int64_t count) const {
        const int64_t bytes = tree.leaf_bytes;
        const int64_t available = std::min(count, job.windows.size - filled);
        if (available <= 0) {
            return work.leaves;
        }
        const char* const source =
            job.values + column * job.column_stride + filled * job.item_stride;
        const bool needs_alignment = tree.kernels->semigroup;  // as the binary tree's kernels do
        if (job.item_stride == bytes && available == count && !needs_alignment) {
            return source;
        }
        copy_strided(source, job.item_stride, work.leaves, bytes, available, bytes);
        return work.leaves;
    }

    // Fill the next `count` slots of the rings.
    void lift_chunk(int64_t count) {
        const char* const leaves = next_leaves(count);
        lift_into(cells, job.reducer, leaves, count);
        if (has_counts) {
            lift_into(counts, job.counter, leaves, count);
            job.counter.kernels->prefix_sums(counts.slot(filled), count, /*lanes=*/1,
                                             present_so_far);
        }
    }

    INLINE void lift_into(const Ring& ring, Reducer reducer, const char* leaves, int64_t count) {
        const char* const promoted = work.promote(*reducer.tree, leaves, count, work.promoted);
        reducer.kernels->lift(*reducer.tree, promoted, filled, count, ring.slot(filled));
    }

    // Say whether any window of the chunk is short. If one is, `work.is_short` says which are.
    bool find_short(int64_t count, const int64_t* starts, const int64_t* stops) {
        const int64_t min_count = job.short_windows.min_count;
        if (job.short_windows.counting == ShortWindows::IN_CELLS) {
            return job.reducer.kernels->find_short_totals(work.totals, lengths, count, min_count,
                                                          work.is_short);
        }
        return job.counter.kernels->find_short(counts.memory.data, counts.mask, /*lanes=*/1, starts,
                                               stops, count, min_count, work.is_short);
    }
};

}  // namespace rangecover
