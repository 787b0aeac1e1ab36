// Cuts the windows of a table into tasks, which any threads may do in any order.
//
// A task is some columns over a run of items. How floats are grouped depends on where a run begins,
// so the cuts depend on the job alone, and never on the number of threads.
#pragma once
#include "lanes.h"
#include "slider.h"
#include "wide.h"

namespace rangecover {

class Tasks {
    // So many sets of lanes share one listing of the windows. Where rows lie together, they take
    // each block in turn, so that the rows are read in long pieces.
    static constexpr int64_t PANEL = 16;

    Job job;
    int64_t columns_each;
    bool has_lanes;
    std::vector<int64_t> cuts;  // where one run of items ends and the next begins

    // One thread's sliders, which keep their memory from task to task.
    struct Worker {
        Workspace work;
        Slider slider;
        std::unique_ptr<LaneSlider> panel[PANEL];

        Worker(const Job& job, Watch& watch) : work(*job.reducer.tree, watch), slider(job, work) {}
    };

    // Call reduce(first, count, starts, stops) for the windows of some items, a listing at a time.
    template <class Reduce>
    void each_listing(int64_t first, int64_t end, Reduce reduce) const {
        int64_t starts[Windows::MOST_LISTED];
        int64_t stops[Windows::MOST_LISTED];
        for (; first < end; first += Windows::MOST_LISTED) {
            const int64_t count = std::min(Windows::MOST_LISTED, end - first);
            job.windows.list(first, count, starts, stops);
            if (!reduce(first, count, starts, stops)) {
                return;
            }
        }
    }

    // A ring that starts with room for the longest window is not copied as it grows.
    int64_t longest_before(int64_t end) const {
        return job.windows.are_fixed() && end > BLOCK ? job.windows.length_at(end - 1) : 1;
    }

    void slide_alone(int64_t column, int64_t first, int64_t end, Worker& worker) const {
        if (first >= end) {
            return;
        }
        Slider& slider = worker.slider;
        slider.begin(column, longest_before(end));
        each_listing(first, end, [&](int64_t item, int64_t count, auto starts, auto stops) {
            for (int64_t q = 0; q < count; q += BLOCK) {
                if (!worker.work.watch.tick()) {
                    return false;
                }
                slider.reduce(item + q, std::min<int64_t>(BLOCK, count - q), starts + q, stops + q);
            }
            return true;
        });
    }

    void slide_in_lanes(int64_t column, int64_t stretch, int64_t first, int64_t end,
                        Worker& worker) const {
        const int64_t last = std::min(column + columns_each, job.columns);
        const int64_t longest = longest_before(end);
        auto& panel = worker.panel;
        int64_t sets = 0;
        for (; column < last; column += 8, sets++) {
            if (!panel[sets]) {
                panel[sets] = std::make_unique<LaneSlider>(job, worker.work);
            }
            const int64_t used = stretch ? 8 : std::min<int64_t>(8, last - column);
            panel[sets]->begin({column, used, stretch}, first, longest);
        }
        each_listing(first, end, [&](int64_t, int64_t count, auto starts, auto stops) {
            const int64_t turn = job.by_rows ? LINES : count;
            for (int64_t from = 0; from < count; from += turn) {
                for (int64_t k = 0, to = std::min(from + turn, count); k < sets; k++) {
                    for (int64_t q = from; q < to; q += LINES) {
                        if (!worker.work.watch.tick()) {
                            return false;
                        }
                        // By rows, the very next turn comes too soon for its lines to arrive.
                        const int64_t next = q + LINES < to ? k : (k + 1 + job.by_rows) % sets;
                        panel[k]->reduce(std::min(LINES, to - q), starts + q, stops + q,
                                         *panel[next]);
                    }
                }
            }
            return true;
        });
    }

    bool has_stretches() const {
        return !has_lanes && job.windows.are_fixed() && job.reducer.kernels->slide_in_lanes;
    }

    // The whole windows of one column go in eight stretches at once. Each stretch first reads a
    // window's worth of the one before, so it must be longer than that.
    void run(int64_t column, int64_t first, int64_t end, Worker& worker) const {
        if (has_lanes) {
            return slide_in_lanes(column, 0, first, end, worker);
        }
        if (WideSlider::suits(job)) {
            return WideSlider(job, worker.work).run(column, first, end);
        }
        const auto [start, stop] = std::pair(job.windows.start.items, job.windows.stop.items);
        const int64_t high = std::min(end, job.windows.size + 1 - stop);
        const int64_t each = (high - std::max(first, -start)) / 8;
        const int64_t low = high - 8 * each;
        if (!has_stretches() || start >= stop || each < stop - start + LINES) {
            return slide_alone(column, first, end, worker);
        }
        slide_alone(column, first, low, worker);
        slide_in_lanes(column, each, low, low + each, worker);
        slide_alone(column, high, end, worker);
    }

  public:
    // Says how the results will lie, so set their addresses afterwards.
    Job& arrange(const Job& given) {
        job = given;
        // Few columns of fixed windows fill the lanes better with stretches of their own.
        const bool is_long = job.windows.are_fixed() && job.windows.size >= 2048;
        has_lanes = job.reducer.kernels->slide_in_lanes && job.columns >= (is_long ? 5 : 2);
        job.by_rows = has_lanes && std::abs(job.column_stride) < std::abs(job.item_stride);
        columns_each = has_lanes ? 8 * PANEL : 1;

        // A run begins by reading a whole window, so it is many times as long.
        const int64_t size = job.windows.size;
        const int64_t windows_each = has_stretches() && !WideSlider::suits(job) ? 128 : 16;
        for (int64_t first = 0, length;; cuts.push_back(first += length)) {
            auto is_last = [&] { return first + length + length / 2 >= size; };
            length = 1 << 16;
            while (!is_last() && job.windows.length_at(first + length) * windows_each > length) {
                length *= 2;
            }
            if (is_last()) {
                return job;
            }
        }
    }

    // Do the tasks that lie in a share of the items, counted a column at a time. Returns whether
    // any window is short. Afterwards, ask the watch whether the work was interrupted.
    bool run_share(int64_t from, int64_t to, Watch& watch) const {
        const int64_t size = job.windows.size;
        Worker worker(job, watch);
        for (int64_t column = 0; column < job.columns; column += columns_each) {
            const int64_t columns = std::min(columns_each, job.columns - column);
            for (size_t k = 0; k <= cuts.size(); k++) {
                const int64_t first = k ? cuts[k - 1] : 0;
                const int64_t end = k < cuts.size() ? cuts[k] : size;
                // The middle of the task, so that shares come out even.
                const int64_t middle = column * size + columns * (first + end) / 2;
                if (from <= middle && middle < to) {
                    run(column, first, end, worker);
                }
            }
        }
        return worker.work.any_short;
    }
};

}  // namespace rangecover
