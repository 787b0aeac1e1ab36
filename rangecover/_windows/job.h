// A job of moving windows, and the memory in which a thread works on it.
#pragma once
#include <memory>

#include "_kernels/buffer.h"
#include "_kernels/forest.h"
#include "bounds.h"
#include "semigroup.h"
#include "short_windows.h"

namespace rangecover {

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

// What is to be done.
struct Job {
    Reducer reducer, counter;  // the second is "count"
    double ddof;
    ShortWindows short_windows;
    Windows windows;
    const char* values;
    int64_t columns, item_stride, column_stride;  // the strides are in bytes
    // The wide results. They lie as the values do if `by_rows`, and else a column at a time.
    char* out;
    bool by_rows;

    void choose_counting(bool counts_missing, bool has_flags) {
        if (!counts_missing) {
            short_windows.counting = ShortWindows::BY_LENGTH;
        } else if (!has_flags && reducer.kernels->find_short_totals &&
                   reducer.tree->settings.skipna) {
            short_windows.counting = ShortWindows::IN_CELLS;
        } else {
            short_windows.counting = ShortWindows::BY_COUNTER;
        }
    }
};

// The memory in which one thread handles a block.
struct Workspace {
    Buffer memory;
    char *leaves, *widened, *totals, *results;
    alignas(64) int64_t marks[BLOCK];
    int64_t every_eighth[BLOCK / 8];
    bool any_short = false;
    Watch& watch;

    Workspace(const Tree& tree, Watch& watch)
        : memory(BLOCK * (tree.leaf_bytes + tree.cell_bytes + tree.result_bytes + 16)),
          watch(watch) {
        leaves = memory.data, totals = leaves + BLOCK * tree.leaf_bytes;
        results = totals + BLOCK * tree.cell_bytes, widened = results + BLOCK * tree.result_bytes;
        for (int i = 0; i < BLOCK / 8; i++) {
            every_eighth[i] = 8 * i;
        }
    }

    // Return a run of leaves as an operation's kernels take them, in `wide` if they must change.
    const char* widen(const Tree& tree, const char* run, int64_t count, char* wide) const {
        if (!tree.read_lines) {
            return run;
        }
        return tree.read_lines(run, every_eighth, count / 8, wide), wide;
    }
};

// What is kept of the items that windows still need. Item x has the slot x & mask.
struct Ring {
    const int64_t slot_bytes, block;  // it is filled a block of slots at a time
    Buffer memory;
    int64_t mask = -1;

    char* at(int64_t x) const { return memory.data + (x & mask) * slot_bytes; }

    // Make room for so many items from `first` on, and keep those before `end`.
    void make_room(int64_t count, int64_t first, int64_t end) {
        if (count <= mask + 1) {
            return;
        }
        const int64_t size = std::max(int64_t(1) << count_bits(count), block);
        Buffer larger(size * slot_bytes);
        for (int64_t x = first; x < end; x += block) {
            std::memcpy(larger.data + (x & (size - 1)) * slot_bytes, at(x), block * slot_bytes);
        }
        memory = std::move(larger), mask = size - 1;
    }
};

// What the two kinds of slider share: the rings, and how far they have been filled.
class Rings {
  protected:
    const Job& job;
    const Tree& tree = *job.reducer.tree;
    Workspace& work;
    const bool has_counts = job.short_windows.needs_counter();
    Ring cells, counts;  // the second has, for each item, how many before it are present
    int64_t filled = 0;
    alignas(64) int64_t present[8];
    Scratch working{size_t(8 * tree.cell_bytes)};
    Stacks stacks;

    Rings(const Job& job, Workspace& work, int64_t lanes)
        : job(job),
          work(work),
          cells{lanes * tree.cell_bytes, BLOCK / lanes},
          counts{lanes * 8, BLOCK / lanes} {
        if (!working.data) {
            throw std::bad_alloc();
        }
    }

    // Forget all items, but keep the memory. They start with room for so many.
    void restart(int64_t room) {
        filled = 0, std::fill_n(present, 8, 0);
        stacks = {nullptr, -1, working.data, 0, 0, &work.watch};
        make_room(room, 0);
    }

    // Call fill_block(count) until the rings have the items from `start` up to `stop`. The count is
    // a block, or fewer eights at the end of the data.
    template <class Fill>
    INLINE void fill(int64_t start, int64_t stop, Fill fill_block) {
        // The count before a window's stop is kept with the item at that stop.
        const int64_t oldest = start & -cells.block;
        const int64_t end = stop + has_counts;
        filled = std::max(filled, oldest);
        make_room(end - oldest, oldest);
        for (; filled < end; filled += cells.block) {
            fill_block(std::min(cells.block, (job.windows.size + has_counts - filled + 7) & -8));
        }
    }

  private:
    void make_room(int64_t count, int64_t first) {
        cells.make_room(count, first, filled);
        if (has_counts) {
            counts.make_room(count, first, filled);
        }
        stacks.ring = cells.memory.data, stacks.mask = cells.mask;
    }
};

}  // namespace rangecover
