// The memory in which one thread works on a job.
//
// A `Workspace` holds one chunk on its way from values to results. A `Ring` holds what later
// windows still need of earlier items, so only a ring's size depends on the windows.
#pragma once
#include <memory>

#include "_kernels/buffer.h"
#include "job.h"

namespace rangecover {

// All the sliders of one thread share this.
struct Workspace {
    Buffer memory;
    // Each of these has room for a chunk.
    char* leaves;
    char* promoted;
    char* totals;
    char* results;
    alignas(64) int64_t is_short[CHUNK_ITEMS];  // see `WindowKernels::find_short`

    int64_t line_starts[CHUNK_LINES];  // 0, 8, 16 and so on
    bool any_short = false;            // whether a slider has applied the rule for short windows
    Watch& watch;

    Workspace(const Tree& tree, Watch& watch)
        : memory(CHUNK_ITEMS *
                 (tree.leaf_bytes + tree.cell_bytes + tree.result_bytes + MOST_PROMOTED_BYTES)),
          watch(watch) {
        leaves = memory.data;
        totals = leaves + CHUNK_ITEMS * tree.leaf_bytes;
        results = totals + CHUNK_ITEMS * tree.cell_bytes;
        promoted = results + CHUNK_ITEMS * tree.result_bytes;
        for (int line = 0; line < CHUNK_LINES; line++) {
            line_starts[line] = 8 * line;
        }
    }

    // Return a run of leaves as an operation's kernels take them. That is the run itself, or else
    // `buffer`, with the run's whole lines promoted into it.
    const char* promote(const Tree& tree, const char* run, int64_t count, char* buffer) const {
        assert(count <= CHUNK_ITEMS);
        if (!tree.read_lines) {
            return run;
        }
        tree.read_lines(run, line_starts, count / 8, buffer);
        return buffer;
    }
};

// A ring buffer with a slot for each recent item. It is filled a chunk at a time. Its capacity is
// a power of two and at least a chunk, so the slots of a chunk are always adjacent.
struct Ring {
    const int64_t slot_bytes;
    const int64_t chunk_slots;
    Buffer memory;
    int64_t mask = -1;  // the capacity less one

    char* slot(int64_t item) const { return memory.data + (item & mask) * slot_bytes; }

    // Make room for `count` items, and keep the items from `first` up to `end`.
    void reserve(int64_t count, int64_t first, int64_t end) {
        assert(first % chunk_slots == 0);
        if (count <= mask + 1) {
            return;
        }
        const int64_t capacity = std::max(int64_t(1) << count_bits(count), chunk_slots);
        const int64_t larger_mask = capacity - 1;
        Buffer larger(capacity * slot_bytes);
        for (int64_t item = first; item < end; item += chunk_slots) {
            char* const larger_slot = larger.data + (item & larger_mask) * slot_bytes;
            std::memcpy(larger_slot, slot(item), chunk_slots * slot_bytes);
        }
        memory = std::move(larger);
        mask = larger_mask;
    }
};

// The base of `Slider` and `LaneSlider`: their rings, and how far those have been filled.
class Rings {
  protected:
    static constexpr int SCRATCH_CELLS = 8;  // enough for a prefix in each lane

    const Job& job;
    const Tree& tree = *job.reducer.tree;
    Workspace& work;
    const bool has_counts = job.short_windows.needs_counter();
    Ring cells;
    Ring counts;         // only if `has_counts`: for each item, how many before it are present
    int64_t filled = 0;  // the first item that the rings do not have yet
    alignas(64) int64_t present_so_far[8];  // the carry of `WindowKernels::prefix_sums`
    Scratch scratch{size_t(SCRATCH_CELLS * tree.cell_bytes)};
    Stacks stacks;

    // An item has 1 or 8 `lanes`.
    Rings(const Job& job, Workspace& work, int64_t lanes)
        : job(job),
          work(work),
          cells{.slot_bytes = lanes * tree.cell_bytes, .chunk_slots = CHUNK_ITEMS / lanes},
          counts{.slot_bytes = lanes * LANE_BYTES, .chunk_slots = CHUNK_ITEMS / lanes} {
        if (!scratch.data) {
            throw std::bad_alloc();
        }
    }

    // Forget all items but keep the memory, and make room for `capacity` items.
    void restart(int64_t capacity) {
        filled = 0;
        std::fill_n(present_so_far, 8, 0);
        stacks = {.ring = nullptr,
                  .ring_mask = -1,
                  .scratch = scratch.data,
                  .split = 0,
                  .prefix_stop = 0,
                  .watch = &work.watch};
        reserve(capacity, 0);
    }

    // Call fill_chunk(count) until the rings have the items from `start` up to `stop`. Each call
    // must fill `count` slots from `filled` on. The count is a chunk, or at the end of the data a
    // smaller multiple of eight.
    template <class FillChunk>
    INLINE void fill(int64_t start, int64_t stop, FillChunk fill_chunk) {
        // The count of the items before a window's stop is in the slot of the item at that stop.
        const int64_t extra_slots = has_counts ? 1 : 0;
        const int64_t end = stop + extra_slots;
        const int64_t oldest = start & ~(cells.chunk_slots - 1);  // the start of its chunk
        filled = std::max(filled, oldest);
        reserve(end - oldest, oldest);
        for (; filled < end; filled += cells.chunk_slots) {
            const int64_t slots_left = job.windows.size + extra_slots - filled;
            fill_chunk(std::min(cells.chunk_slots, padded_to_lines(slots_left)));
        }
    }

  private:
    // Make room for `count` items, and keep those that the rings have from `first` on.
    void reserve(int64_t count, int64_t first) {
        cells.reserve(count, first, filled);
        if (has_counts) {
            counts.reserve(count, first, filled);
        }
        stacks.ring = cells.memory.data;
        stacks.ring_mask = cells.mask;
    }
};

}  // namespace rangecover
