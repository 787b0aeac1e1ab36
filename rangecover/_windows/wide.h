// Reduces fixed windows of one column that are too wide to keep a cell for each of their items.
//
// This is a second layer of T_r. The items are cut into blocks. A window is the suffix of an old
// block, some whole blocks, and the prefix of a new one. The totals of whole blocks go through
// Two-Stacks, and an old block's suffixes are made only when the windows' starts reach it. That is
// one more read of each item, but all the cells stay in the cache. Eight adjacent blocks go at
// once, one in each SIMD lane.
#pragma once
#include <optional>

#include "job.h"

namespace rangecover {

class WideSlider {
    static constexpr int64_t LONGEST = 128, MOST_LINES = 2 * LONGEST + 8;

    const Job& job;
    Workspace& work;
    const int64_t size = job.windows.size, leaf_bytes = job.reducer.tree->leaf_bytes;
    // A window's edges, from its item. To reach further than all the items changes nothing.
    const int64_t start = std::clamp(job.windows.start.items, -size, size);
    const int64_t stop = std::clamp(job.windows.stop.items, -size, size);
    const char* values;

    // One operation's memory, and how far its totals of blocks have got.
    struct Pass {
        Reducer by;
        Buffer totals, prefixes, lines, results, leaves, widened;
        Scratch working;
        Stacks stacks;

        Pass(Reducer by, int64_t blocks, int64_t leaf_bytes)
            : by(by),
              totals(blocks * by.tree->cell_bytes),
              prefixes(LONGEST * 8 * by.tree->cell_bytes),
              lines(2 * MOST_LINES * 128),
              results(LONGEST * 64),
              leaves(10 * MOST_LINES * leaf_bytes),
              widened(10 * MOST_LINES * 16),
              working(by.tree->cell_bytes),
              stacks{totals.data, -1, working.data, 0, 0, nullptr} {}
    };

    // Make lines of eight runs of so many leaves, which begin a block apart. Those that lie outside
    // the values may be anything.
    void read_runs(Pass& pass, int64_t first, int64_t block, int64_t count, char* lines) const {
        const int64_t end = first + 7 * block + count + 16;  // whole lines are read
        const char* leaves = pass.leaves.data;
        if (job.item_stride == leaf_bytes && first >= 0 && end <= size) {
            leaves = values + first * leaf_bytes;
        } else {
            const int64_t low = std::max<int64_t>(first, 0);
            const int64_t high = std::min(end, size);
            if (first < 0 || end > size) {
                std::memset(pass.leaves.data, 0, (end - first) * leaf_bytes);
            }
            if (low < high) {
                copy_strided(values + low * job.item_stride, job.item_stride,
                             pass.leaves.data + (low - first) * leaf_bytes, leaf_bytes, high - low,
                             leaf_bytes);
            }
        }
        const int64_t wide_bytes = 8 * pass.by.kernels->parts;
        for (int64_t done = 0; pass.by.tree->read_lines && done < end - first - 8; done += BLOCK) {
            work.widen(*pass.by.tree, leaves + done * leaf_bytes,
                       std::min<int64_t>(BLOCK, end - first - done),
                       pass.widened.data + done * wide_bytes);
        }
        const char* runs[8];
        for (int lane = 0; lane < 8; lane++) {
            runs[lane] =
                (pass.by.tree->read_lines ? pass.widened.data : leaves) + lane * block * wide_bytes;
        }
        pass.by.kernels->join_lanes(runs, count, lines, 8 * wide_bytes);
    }

    // Take eight blocks, and unless `out` is null write the results of so many windows that end
    // there.
    void reduce(Pass& pass, WideGroup group, int64_t count, char* out) const {
        char* const news = pass.lines.data;
        char* const olds = news + MOST_LINES * 128;
        const bool has_items = group.first + 8 * group.block > 0;
        group.news = has_items ? news : nullptr, group.olds = out ? olds : nullptr;
        group.prefixes = pass.prefixes.data, group.results = pass.results.data;
        const int64_t ahead = 8 * group.block;
        const int64_t old = group.first - group.reach;
        group.fetched[0] = uintptr_t(values) + (group.first + ahead) * job.item_stride;
        group.fetched[1] = uintptr_t(values) + (old + ahead) * job.item_stride;
        group.fetched[2] = uintptr_t(out) + 8 * ahead;
        if (has_items) {
            read_runs(pass, group.first, group.block, group.block, news);
        }
        if (out && old + 9 * group.block > 0) {
            read_runs(pass, old, group.block, group.block + group.reach % group.block, olds);
        }
        pass.by.kernels->slide_wide(*pass.by.tree, pass.stacks, group);
        if (!out) {
            return;
        }
        const int64_t whole = count / group.block;
        pass.by.kernels->part_lanes(group.results, group.block, whole, out, 8 * group.block);
        for (int64_t i = whole * group.block; i < count; i++) {
            std::memcpy(out + 8 * i, group.results + 64 * (i % group.block) + 8 * whole, 8);
        }
    }

    void fill_short(int64_t index) {
        work.any_short = true;
        job.short_windows.apply_to_one(job.out, index);
    }

  public:
    static bool suits(const Job& job) {
        const Windows& windows = job.windows;
        const int64_t width = std::min(windows.stop.items, windows.size) -
                              std::max(windows.start.items, -windows.size);
        if (!windows.are_fixed() || !job.reducer.kernels->slide_wide || width < 1024) {
            return false;
        }
        // Stretches are a little faster, as long as they are long and their cells stay in the
        // cache.
        return width * job.reducer.tree->cell_bytes > 1 << 18 || 32 * width > windows.size;
    }

    WideSlider(const Job& job, Workspace& work) : job(job), work(work) {}

    void run(int64_t column, int64_t first, int64_t end) {
        values = job.values + column * job.column_stride;
        const int64_t base = column * size;
        const int64_t width = stop - start;
        // The windows before `low` and from `high` on have too few items, whether or not any is
        // missing.
        const int64_t least = job.short_windows.min_count_after_kernel();
        const int64_t low =
            least > std::min(width, size) ? end : std::clamp(least - stop, first, end);
        const int64_t high = std::clamp(size - start - least + 1, low, end);
        for (int64_t item = first; item < low; item++) {
            fill_short(base + item);
        }
        for (int64_t item = high; item < end; item++) {
            fill_short(base + item);
        }
        if (low == high) {
            return;
        }

        // Short blocks fit the cache better, but large cells are costly to combine between blocks.
        const int64_t longest = job.reducer.tree->cell_bytes > 16 ? LONGEST : LONGEST / 2;
        // What a window has beyond whole blocks is read once more, so that should be little.
        WideGroup group{width - 1, longest, size, job.ddof, job.short_windows.rule_for_cells()};
        for (int64_t block = longest; block >= longest / 2; block -= 8) {
            if (group.reach % block < group.reach % group.block) {
                group.block = block;
            }
        }
        const int64_t step = 8 * group.block;
        const int64_t before = group.reach / step + 1;
        const int64_t blocks = 8 * (before + (high - low) / step + 1);
        Pass results(job.reducer, blocks, leaf_bytes);
        std::optional<Pass> counts;
        if (job.short_windows.needs_counter()) {
            counts.emplace(job.counter, blocks, leaf_bytes);
        }

        for (int64_t item = low - before * step; item < high && work.watch.tick();
             item += step, group.index += 8) {
            group.first = item + stop - 1;
            const int64_t count = item < low ? 0 : std::min(step, high - item);
            reduce(results, group, count, count ? job.out + 8 * (base + item) : nullptr);
            if (!counts) {
                continue;
            }
            int64_t present[8 * LONGEST];
            reduce(*counts, group, count, count ? reinterpret_cast<char*>(present) : nullptr);
            int64_t signs = 0;
            for (int64_t i = 0; i < count; i++) {
                signs |= surplus(present[i], least);
            }
            for (int64_t i = 0; signs < 0 && i < count; i++) {
                if (surplus(present[i], least) < 0) {
                    fill_short(base + item + i);
                }
            }
        }
    }
};

}  // namespace rangecover
