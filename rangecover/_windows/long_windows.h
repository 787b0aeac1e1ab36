// Reduces fixed windows of one column that are too long to keep a cell for each of their items.
//
// This is a second layer of T_r. The items are cut into blocks. A window ends with a prefix of a
// *new* block, and before that it has some whole blocks. The rest, at its start, are *old* items:
//
//     . . . o o o | x x x x x | x x x x x | n n . . .
//           old      whole blocks           new
//
// Only the totals of whole blocks go through Two-Stacks. The suffixes of the old items are made
// when the windows' starts reach them. That is one more read of each item, but all the cells stay
// in the cache.
//
// A *batch* is eight adjacent blocks, which go at once, one in each SIMD lane. This file moves
// leaves into lanes and results out of them. long_windows.inc has the kernel.
#pragma once
#include <optional>

#include "workspace.h"

namespace rangecover {

class LongSlider {
  public:
    // Say whether a job's columns should go to this slider.
    static bool suits(const Job& job) {
        const Windows& windows = job.windows;
        if (!windows.are_fixed() || !job.reducer.kernels->slide_long) {
            return false;
        }
        const int64_t width = std::min(windows.stop.items, windows.size) -
                              std::max(windows.start.items, -windows.size);
        if (width < MIN_WIDTH) {
            return false;
        }
        // Except in these two cases, eight parts in a `LaneSlider` are a little faster.
        const bool outgrows_cache = width * job.reducer.tree->cell_bytes > MOST_CACHED_BYTES;
        const bool parts_are_too_short = MIN_WIDTHS_FOR_PARTS * width > windows.size;
        return outgrows_cache || parts_are_too_short;
    }

    LongSlider(const Job& job, Workspace& work) : job(job), work(work) {}

    // Write the results of a column's items from `first` up to `end`.
    void run(int64_t column, int64_t first, int64_t end) {
        values = job.values + column * job.column_stride;
        first_index = column * size;

        // The windows before `low` and from `high` on are short by their lengths alone.
        const bool all_are_short = surplus(std::min(width, size), min_count) < 0;
        const int64_t low = all_are_short ? end : std::clamp(min_count - stop, first, end);
        const int64_t high = std::clamp(size - start - min_count + 1, low, end);
        for (int64_t item = first; item < low; item++) {
            handle_short_window(item);
        }
        for (int64_t item = high; item < end; item++) {
            handle_short_window(item);
        }
        if (low < high) {
            reduce_items(low, high);
        }
    }

  private:
    static constexpr int64_t MIN_WIDTH = 1024;
    static constexpr int64_t MOST_CACHED_BYTES = 1 << 18;  // of one lane's cells
    static constexpr int64_t MIN_WIDTHS_FOR_PARTS = 32;    // in a column
    static constexpr int64_t MOST_SMALL_CELL_BYTES = 16;

    static constexpr int64_t MOST_BLOCK_ITEMS = 128;
    // A lane reads under two blocks of old items, and then up to the end of a line.
    static constexpr int64_t MOST_RUN_ITEMS = 2 * MOST_BLOCK_ITEMS + 8;
    // Enough for those in all eight lanes: as slots of promoted leaves, and as adjacent items.
    static constexpr int64_t SLOTS_BYTES = MOST_RUN_ITEMS * 8 * MOST_PROMOTED_BYTES;
    static constexpr int64_t MOST_READ_ITEMS = 10 * MOST_RUN_ITEMS;

    const Job& job;
    Workspace& work;
    const int64_t size = job.windows.size;
    const int64_t leaf_bytes = job.reducer.tree->leaf_bytes;
    const int64_t min_count = job.short_windows.min_count_after_kernel();
    // The window of item i is [i + start, i + stop). To reach beyond all the items changes nothing.
    const int64_t start = std::clamp(job.windows.start.items, -size, size);
    const int64_t stop = std::clamp(job.windows.stop.items, -size, size);
    const int64_t width = stop - start;
    const char* values;   // of the column
    int64_t first_index;  // of the column's first result, among all the results

    // The memory and the state of one operation: the user's, or the counter.
    struct Pass {
        Reducer reducer;
        Buffer block_totals;
        Buffer prefixes;
        Buffer slots;  // the new leaves, and then the old ones
        Buffer results;
        Buffer leaves;
        Buffer promoted;
        Scratch scratch;
        Stacks stacks;

        Pass(Reducer reducer, int64_t blocks, int64_t leaf_bytes)
            : reducer(reducer),
              block_totals(blocks * reducer.tree->cell_bytes),
              prefixes(MOST_BLOCK_ITEMS * 8 * reducer.tree->cell_bytes),
              slots(2 * SLOTS_BYTES),
              results(MOST_BLOCK_ITEMS * LANE_LINE_BYTES),
              leaves(MOST_READ_ITEMS * leaf_bytes),
              promoted(MOST_READ_ITEMS * MOST_PROMOTED_BYTES),
              scratch(reducer.tree->cell_bytes),
              stacks{.ring = block_totals.data,
                     .ring_mask = -1,  // every block has its own slot
                     .scratch = scratch.data,
                     .split = 0,
                     .prefix_stop = 0,
                     .watch = nullptr} {}
    };

    // Return the items of a block, which are a multiple of eight.
    int64_t choose_block_items() const {
        // Short blocks fit the cache better, but large cells are costly to combine between blocks.
        const bool cells_are_large = job.reducer.tree->cell_bytes > MOST_SMALL_CELL_BYTES;
        const int64_t longest = cells_are_large ? MOST_BLOCK_ITEMS : MOST_BLOCK_ITEMS / 2;
        // What a window has beyond whole blocks is read once more, so that should be little.
        const int64_t reach = width - 1;
        int64_t best = longest;
        for (int64_t candidate = longest; candidate >= longest / 2; candidate -= 8) {
            if (reach % candidate < reach % best) {
                best = candidate;
            }
        }
        return best;
    }

    // Write the results of the items from `first` up to `end`, none of whose windows is empty.
    void reduce_items(int64_t first, int64_t end) {
        BlockBatch batch{.reach = width - 1,
                         .block_items = choose_block_items(),
                         .column_items = size,
                         .ddof = job.ddof,
                         .short_rule = job.short_windows.rule_for_cells()};
        const int64_t batch_items = 8 * batch.block_items;
        // These batches only make the totals of the blocks that the first windows hold.
        const int64_t early_batches = batch.reach / batch_items + 1;
        const int64_t blocks = 8 * (early_batches + (end - first) / batch_items + 1);
        Pass main_pass(job.reducer, blocks, leaf_bytes);
        std::optional<Pass> counting_pass;
        if (job.short_windows.needs_counter()) {
            counting_pass.emplace(job.counter, blocks, leaf_bytes);
        }

        for (int64_t item = first - early_batches * batch_items; item < end && work.watch.tick();
             item += batch_items) {
            batch.first_item = item + stop - 1;  // the last in the window of `item`
            if (item < first) {
                reduce_batch(main_pass, batch, 0, nullptr);
                if (counting_pass) {
                    reduce_batch(*counting_pass, batch, 0, nullptr);
                }
            } else {
                const int64_t count = std::min(batch_items, end - item);
                char* const destination = job.results + LANE_BYTES * (first_index + item);
                reduce_batch(main_pass, batch, count, destination);
                if (counting_pass) {
                    handle_short_in_batch(*counting_pass, batch, item, count);
                }
            }
            batch.first_block += 8;
        }
    }

    // Make the totals of a batch's blocks. Unless `destination` is null, also write the results of
    // the first `count` windows that end in the batch.
    void reduce_batch(Pass& pass, BlockBatch batch, int64_t count, char* destination) const {
        const int64_t block_items = batch.block_items;
        const int64_t batch_items = 8 * block_items;
        const int64_t first_old = batch.first_item - batch.reach;
        char* const new_leaves = pass.slots.data;
        char* const old_leaves = new_leaves + SLOTS_BYTES;
        const bool has_new_items = batch.first_item + batch_items > 0;
        const bool has_old_items = first_old + batch_items + block_items > 0;

        batch.new_leaves = has_new_items ? new_leaves : nullptr;
        batch.old_leaves = destination ? old_leaves : nullptr;
        batch.prefixes = pass.prefixes.data;
        batch.results = pass.results.data;
        batch.next_new_values = address_of(batch.first_item + batch_items);
        batch.next_old_values = address_of(first_old + batch_items);
        batch.next_results = uintptr_t(destination) + LANE_BYTES * batch_items;

        if (has_new_items) {
            read_runs(pass, batch.first_item, block_items, block_items, new_leaves);
        }
        if (destination && has_old_items) {
            const int64_t old_items = block_items + batch.reach % block_items;
            read_runs(pass, first_old, block_items, old_items, old_leaves);
        }
        pass.reducer.kernels->slide_long(*pass.reducer.tree, pass.stacks, batch);
        if (destination) {
            copy_results(pass, block_items, count, destination);
        }
    }

    // This is an integer, because the item may lie outside the column.
    INLINE uintptr_t address_of(int64_t item) const {
        return uintptr_t(values) + item * job.item_stride;
    }

    // Fill `count` slots with promoted leaves. The run of lane 0 starts at position `first`, and
    // each later lane's starts `lane_stride` further on.
    void read_runs(Pass& pass, int64_t first, int64_t lane_stride, int64_t count,
                   char* slots) const {
        const Tree& tree = *pass.reducer.tree;
        const int64_t promoted_bytes = LANE_BYTES * pass.reducer.kernels->parts;
        // `join_lanes` reads up to a line beyond the last run, and only whole lines are promoted.
        const int64_t items_to_promote = 7 * lane_stride + count + 8;
        const int64_t items_to_read = items_to_promote + 8;
        assert(items_to_read <= MOST_READ_ITEMS);

        const char* leaves = adjacent_leaves(first, first + items_to_read, pass.leaves.data);
        if (tree.read_lines) {
            for (int64_t done = 0; done < items_to_promote; done += CHUNK_ITEMS) {
                const int64_t chunk = std::min<int64_t>(CHUNK_ITEMS, items_to_read - done);
                work.promote(tree, leaves + done * leaf_bytes, chunk,
                             pass.promoted.data + done * promoted_bytes);
            }
            leaves = pass.promoted.data;
        }
        const char* runs[8];
        for (int lane = 0; lane < 8; lane++) {
            runs[lane] = leaves + lane * lane_stride * promoted_bytes;
        }
        pass.reducer.kernels->join_lanes(runs, count, slots, 8 * promoted_bytes);
    }

    // Return the leaves from `first` up to `end`: where they lie if they are adjacent there, and
    // else copied to `buffer`. Positions outside the column give zeros.
    INLINE const char* adjacent_leaves(int64_t first, int64_t end, char* buffer) const {
        const bool is_inside = first >= 0 && end <= size;
        if (is_inside && job.item_stride == leaf_bytes) {
            return values + first * leaf_bytes;
        }
        if (!is_inside) {
            std::memset(buffer, 0, (end - first) * leaf_bytes);
        }
        const int64_t low = std::max<int64_t>(first, 0);
        const int64_t high = std::min(end, size);
        if (low < high) {
            copy_strided(values + low * job.item_stride, job.item_stride,
                         buffer + (low - first) * leaf_bytes, leaf_bytes, high - low, leaf_bytes);
        }
        return buffer;
    }

    // Copy the first `count` results of a batch out of their lanes: whole blocks, then the rest.
    INLINE void copy_results(const Pass& pass, int64_t block_items, int64_t count,
                             char* destination) const {
        const char* const lines = pass.results.data;
        const int64_t whole_blocks = count / block_items;
        pass.reducer.kernels->split_lanes(lines, block_items, whole_blocks, destination,
                                          LANE_BYTES * block_items);
        const char* const last_lane = lines + LANE_BYTES * whole_blocks;
        for (int64_t i = whole_blocks * block_items; i < count; i++) {
            const int64_t offset = i % block_items;
            std::memcpy(destination + LANE_BYTES * i, last_lane + LANE_LINE_BYTES * offset,
                        LANE_BYTES);
        }
    }

    // Count the present items in a batch's windows, which are those of `count` items from `first`
    // on, and apply the rule of short_windows.h.
    INLINE void handle_short_in_batch(Pass& counting_pass, const BlockBatch& batch, int64_t first,
                                      int64_t count) {
        int64_t present[8 * MOST_BLOCK_ITEMS];
        reduce_batch(counting_pass, batch, count, reinterpret_cast<char*>(present));
        // Mostly none is short, and a vector loop can tell that.
        int64_t signs = 0;  // negative if any surplus is
        for (int64_t i = 0; i < count; i++) {
            signs |= surplus(present[i], min_count);
        }
        if (signs >= 0) {
            return;
        }
        for (int64_t i = 0; i < count; i++) {
            if (surplus(present[i], min_count) < 0) {
                handle_short_window(first + i);
            }
        }
    }

    INLINE void handle_short_window(int64_t item) {
        work.any_short = true;
        job.short_windows.apply_to_one(job.results, first_index + item);
    }
};

}  // namespace rangecover
