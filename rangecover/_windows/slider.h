// Reduces the moving windows of one column, from left to right and a block at a time.
//
// A block's leaves are copied together, widened and lifted into a ring of cells. Its windows'
// totals are made from those, and finished. Only the ring's size depends on the windows.
#pragma once
#include "job.h"

namespace rangecover {

class Slider : Rings {
    int64_t column;
    alignas(64) int64_t lengths[BLOCK];

    // Return so many leaves in one piece. Those beyond the end are never combined.
    const char* next_leaves(int64_t count) const {
        const int64_t bytes = tree.leaf_bytes;
        const int64_t some = std::min(count, job.windows.size - filled);
        if (some <= 0) {
            return work.leaves;
        }
        const char* const from = job.values + column * job.column_stride + filled * job.item_stride;
        // The kernels of the binary tree need theirs aligned.
        if (job.item_stride == bytes && some == count && !tree.kernels->semigroup) {
            return from;
        }
        return copy_strided(from, job.item_stride, work.leaves, bytes, some, bytes), work.leaves;
    }

    void lift_block(int64_t count) {
        const char* const leaves = next_leaves(count);
        auto lift = [&](Reducer by, const Ring& ring) {
            const char* const wide = work.widen(*by.tree, leaves, count, work.widened);
            by.kernels->lift(*by.tree, wide, filled, count, ring.at(filled));
        };
        lift(job.reducer, cells);
        if (!has_counts) {
            return;
        }
        lift(job.counter, counts);
        job.counter.kernels->add_up(counts.at(filled), count, false, present);
    }

    // Say whether any of some windows is short, and if so, mark those that are.
    bool find_short(int64_t count, const int64_t* starts, const int64_t* stops) {
        if (job.short_windows.counting == ShortWindows::IN_CELLS) {
            return job.reducer.kernels->find_short_totals(work.totals, lengths, count,
                                                          job.short_windows.min_count, work.marks);
        }
        return job.counter.kernels->find_short(counts.memory.data, counts.mask, 1, starts, stops,
                                               count, job.short_windows.min_count, work.marks);
    }

  public:
    Slider(const Job& job, Workspace& work) : Rings(job, work, 1) {}

    void begin(int64_t own_column, int64_t longest) { column = own_column, restart(longest); }

    // Reduce the windows of up to a block of items, from `first` on.
    void reduce(int64_t first, int64_t count, const int64_t* starts, const int64_t* stops) {
        const WindowKernels& kernels = *job.reducer.kernels;
        const WindowKernels& counter = *job.counter.kernels;
        fill(starts[0], stops[count - 1], [&](int64_t some) { lift_block(some); });
        kernels.slide(tree, stacks, starts, stops, count, work.totals);
        counter.list_lengths(starts, stops, count, lengths);

        const int64_t index = column * job.windows.size + first;
        char* const to = job.out + index * tree.result_bytes;
        char* const results = count % 8 ? work.results : to;  // the kernels write whole eights
        kernels.finish(tree, work.totals, lengths, count, job.ddof, results);
        if (find_short(count, starts, stops)) {
            work.any_short = true;
            job.short_windows.apply(counter, work.marks,
                                    {.results = results,
                                     .result_bytes = tree.result_bytes,
                                     .line_stride = 64,
                                     .items = count,
                                     .lanes = 1,
                                     .lanes_in_use = 1,
                                     .first_index = index,
                                     .item_step = 1,
                                     .lane_step = 0});
        }
        if (results != to) {
            std::memcpy(to, results, count * tree.result_bytes);
        }
    }
};

}  // namespace rangecover
