// Cuts the windows of a table into tasks, which any threads may do in any order.
//
// A task is some columns over a run of items. How floats are grouped depends on where a run begins,
// so the cuts depend on the job alone, and never on the number of threads.
#pragma once
#include <optional>

#include "slider.h"

namespace rangecover {

class Tasks {
    // Where rows lie together, so many sets of lanes take each block in turn. Then the rows are
    // read in long pieces.
    static constexpr int64_t PANEL = 8;

    Job job;
    int64_t columns_each;
    bool has_lanes;
    std::vector<int64_t> cuts;

    void slide(int64_t column, int64_t stretch, int64_t first, int64_t end, Workspace& work) const {
        if (first >= end) return;
        const Windows& windows = job.windows;
        const int64_t last = std::min(column + columns_each, job.columns);
        std::optional<Slider> sliders[PANEL];
        int64_t count = 0, per_block = stretch || has_lanes ? BLOCK / 8 : BLOCK;
        for (; column < last; column += 8) {
            const int64_t used = stretch ? 8 : std::min<int64_t>(8, last - column);
            Slider& slider = sliders[count++].emplace(
                job, Lanes{column, used, stretch, BLOCK / per_block}, work);
            if (windows.are_fixed())
                slider.make_room(windows.length_at(end - 1) + std::min(2 * per_block, end - first));
        }
        int64_t starts[Windows::MOST_LISTED], stops[Windows::MOST_LISTED];
        for (; first < end; first += Windows::MOST_LISTED) {
            const int64_t listed = std::min(Windows::MOST_LISTED, end - first);
            windows.list(first, listed, starts, stops);
            for (int64_t q = 0; q < listed; q += per_block) {
                for (int k = 0; k < count; k++) {
                    if (!work.watch.tick()) return;
                    sliders[k]->reduce(first + q, std::min(per_block, listed - q), starts + q,
                                       stops + q);
                }
            }
        }
    }

    bool has_stretches() const {
        return !has_lanes && job.windows.are_fixed() && job.reducer.kernels->slide_in_lanes;
    }

    // The whole windows of one column go in eight stretches at once. Each stretch first reads a
    // window's worth of the one before, so it must be longer than that.
    void run(int64_t column, int64_t first, int64_t end, Workspace& work) const {
        const auto [start, stop] = std::pair(job.windows.start.items, job.windows.stop.items);
        const int64_t high = std::min(end, job.windows.size + 1 - stop);
        const int64_t each = (high - std::max(first, -start)) / 8, low = high - 8 * each;
        if (!has_stretches() || start >= stop || each < stop - start + BLOCK / 8)
            return slide(column, 0, first, end, work);
        slide(column, 0, first, low, work), slide(column, each, low, low + each, work);
        slide(column, 0, high, end, work);
    }

  public:
    // Says how the results will lie, so set their addresses afterwards.
    Job& arrange(const Job& given) {
        job = given;
        // Few columns of fixed windows fill the lanes better with stretches of their own.
        const bool is_long = job.windows.are_fixed() && job.windows.size >= 8 * BLOCK;
        has_lanes = job.reducer.kernels->slide_in_lanes && job.columns >= (is_long ? 5 : 2);
        job.by_rows = has_lanes && std::abs(job.column_stride) < std::abs(job.item_stride);
        columns_each = job.by_rows ? 8 * PANEL : has_lanes ? 8 : 1;

        // A run begins by reading a whole window, so it is many times as long.
        const int64_t size = job.windows.size, windows_each = has_stretches() ? 128 : 16;
        cuts.assign(1, 0);
        while (cuts.back() < size) {
            const int64_t first = cuts.back();
            int64_t length = 1 << 16;
            auto is_last = [&] { return first + length + length / 2 >= size; };
            while (!is_last() && job.windows.length_at(first + length) * windows_each > length)
                length *= 2;
            cuts.push_back(is_last() ? size : first + length);
        }
        return job;
    }

    // Do the tasks that lie in a share of the items, counted a column at a time. Returns whether
    // any window is short. Afterwards, ask the watch whether the work was interrupted.
    bool run_share(int64_t from, int64_t to, Watch& watch) const {
        Workspace work(*job.reducer.tree, watch);
        for (int64_t column = 0; column < job.columns; column += columns_each) {
            const int64_t columns = std::min(columns_each, job.columns - column);
            for (size_t k = 1; k < cuts.size(); k++) {
                // The middle of the task, so that shares come out even.
                const int64_t middle =
                    column * job.windows.size + columns * (cuts[k - 1] + cuts[k]) / 2;
                if (from <= middle && middle < to) run(column, cuts[k - 1], cuts[k], work);
            }
        }
        return work.any_short;
    }
};

}  // namespace rangecover
