// Cuts a job into tasks, which any threads may do in any order, and gives each task to a slider.
//
// A *task* is some columns over a range of windows. cuts.h chooses the ranges. The columns of a
// task have no effect on one another, so their number may depend on that of the threads.
#pragma once
#include "_threads/team.h"
#include "cuts.h"
#include "lanes.h"
#include "long_windows.h"
#include "slider.h"

namespace rangecover {

class Tasks {
  public:
    // Take a copy of a job, and plan its tasks. The copy is returned, with `by_rows` set. The
    // caller then allocates the results and any flags in that layout, and puts their addresses in
    // the copy.
    Job& arrange(const Job& new_job) {
        job = new_job;
        method = choose_method();
        const bool rows_lie_together = std::abs(job.column_stride) < std::abs(job.item_stride);
        job.by_rows = method == COLUMNS_IN_LANES && rows_lie_together;
        const int64_t parts = method == PARTS_IN_LANES ? 8 : 1;
        const int64_t lengths =
            job.windows.are_fixed() ? LENGTHS_PER_FIXED_PART : Cuts::LENGTHS_PER_TASK;
        cuts = Cuts(job.windows, parts * lengths);
        return job;
    }

    // Roughly how long one thread takes for each result, if the operation is a cheap one.
    double nanoseconds_per_result() const { return method == ONE_COLUMN ? 8 : 2; }

    // Do all the tasks, and return whether any window may need its flag read. Afterwards, ask the
    // watch whether the work was interrupted.
    bool run(int threads, Watch& watch) {
        task_columns = choose_task_columns(threads);
        const int64_t column_sets = (job.columns + task_columns - 1) / task_columns;
        if (job.by_rows && cuts.tasks() < threads) {  // several threads then write in each row
            const int64_t bytes = job.windows.count * job.columns * job.reducer.tree->result_bytes;
            touch_pages(job.results, bytes, threads, watch);
        }
        std::atomic<bool> any_short{false};
        share_tasks(threads, cuts.tasks() * column_sets, watch, [&](Member& member) {
            Worker worker(job, member.watch);
            while (member.next_task()) {
                // Adjacent tasks should have their results close together.
                const int64_t task = member.task;
                const int64_t set = job.by_rows ? task % column_sets : task / cuts.tasks();
                const int64_t cut = job.by_rows ? task / column_sets : task % cuts.tasks();
                const WindowRange range = cuts.range_of(cut);
                run_task(set * task_columns, range.first, range.end, worker);
            }
            if (worker.work.any_short) {
                any_short = true;
            }
        });
        return any_short;
    }

  private:
    enum Method {
        ONE_COLUMN,        // a `Slider` takes a column at a time
        COLUMNS_IN_LANES,  // a `LaneSlider` takes eight columns at once
        PARTS_IN_LANES,    // a `LaneSlider` takes eight parts of one column at once
        LONG_WINDOWS,      // a `LongSlider` takes a column at a time
    };

    // A *panel* is the `LaneSlider`s of one task. They share one listing of the windows.
    static constexpr int64_t PANEL_SLIDERS = 16;

    // Below this many columns, fixed windows fill the lanes better with parts of each column,
    // provided that a column has this many items.
    static constexpr int64_t MIN_COLUMNS_TO_BEAT_PARTS = 5;
    static constexpr int64_t MIN_ITEMS_FOR_PARTS = 2048;

    // Each lane begins by reading a whole window. Fixed windows are so quick that a part must be
    // this many times as long as that.
    static constexpr int64_t LENGTHS_PER_FIXED_PART = 16;

    // With fewer tasks than this for each thread, some threads would wait long for the others.
    static constexpr int64_t TASKS_PER_THREAD = 2;

    // One thread's sliders, which keep their memory from task to task.
    struct Worker {
        Workspace work;
        Slider slider;
        std::unique_ptr<LaneSlider> panel[PANEL_SLIDERS];

        Worker(const Job& job, Watch& watch) : work(*job.reducer.tree, watch), slider(job, work) {}
    };

    Job job;
    Method method;
    int64_t task_columns;
    Cuts cuts;

    // ---- Planning

    Method choose_method() const {
        // The windows of questions may lie far apart, which only a `Slider` allows for.
        if (!job.reducer.kernels->slide_in_lanes || job.windows.question_keys) {
            return ONE_COLUMN;
        }
        if (!job.windows.are_fixed()) {  // the parts of a column would have different windows
            return job.columns > 1 ? COLUMNS_IN_LANES : ONE_COLUMN;
        }
        const bool parts_are_better =
            job.windows.size >= MIN_ITEMS_FOR_PARTS && job.columns < MIN_COLUMNS_TO_BEAT_PARTS;
        if (job.columns > 1 && !parts_are_better) {
            return COLUMNS_IN_LANES;
        }
        return LongSlider::suits(job) ? LONG_WINDOWS : PARTS_IN_LANES;
    }

    int64_t choose_task_columns(int threads) const {
        if (method != COLUMNS_IN_LANES) {
            return 1;
        }
        if (threads == 1) {
            return 8 * PANEL_SLIDERS;
        }
        const int64_t wanted_sets = (TASKS_PER_THREAD * threads + cuts.tasks() - 1) / cuts.tasks();
        const int64_t columns = (job.columns + wanted_sets - 1) / wanted_sets;
        return std::min(padded_to_lines(columns), 8 * PANEL_SLIDERS);
    }

    // ---- Running. Each function writes the results of the windows from `first` up to `end`.

    // The length of the longest window before `end`, where that is cheap to find and worth knowing.
    // A ring that starts with room for it is not copied as it grows.
    int64_t expected_length(int64_t end) const {
        if (job.windows.are_fixed() && end > CHUNK_ITEMS) {
            return job.windows.length_at(end - 1);
        }
        return 1;
    }

    void run_task(int64_t column, int64_t first, int64_t end, Worker& worker) const {
        switch (method) {
            case ONE_COLUMN:
                slide_one_column(column, first, end, worker);
                break;
            case COLUMNS_IN_LANES:
                slide_in_lanes(column, /*lane_stride=*/0, first, end, worker);
                break;
            case PARTS_IN_LANES:
                slide_in_parts(column, first, end, worker);
                break;
            case LONG_WINDOWS:
                LongSlider(job, worker.work).run(column, first, end);
                break;
        }
    }

    void slide_one_column(int64_t column, int64_t first, int64_t end, Worker& worker) const {
        if (first >= end) {
            return;
        }
        worker.slider.begin(column, expected_length(end));
        const WindowRange range{.first = first, .end = end};
        for_each_chunk(job.windows, range, worker.work.watch, [&](Listing chunk) {
            worker.slider.reduce(chunk.first, chunk.count, chunk.starts, chunk.stops);
        });
    }

    // Only windows that the column's ends do not cut off are alike. Those are split into eight
    // parts, one for each lane, and the items before and after the parts go to a `Slider`.
    void slide_in_parts(int64_t column, int64_t first, int64_t end, Worker& worker) const {
        const int64_t start = job.windows.start.items;
        const int64_t stop = job.windows.stop.items;
        const int64_t width = stop - start;
        const int64_t uncut_first = std::max(first, -start);
        const int64_t uncut_end = std::min(end, job.windows.size + 1 - stop);
        const int64_t part_items = (uncut_end - uncut_first) / 8;
        // Each part first reads a window's worth of the part before, so parts must be longer.
        if (width <= 0 || part_items < width + CHUNK_LINES) {
            slide_one_column(column, first, end, worker);
            return;
        }
        const int64_t parts_first = uncut_end - 8 * part_items;
        slide_one_column(column, first, parts_first, worker);
        slide_in_lanes(column, part_items, parts_first, parts_first + part_items, worker);
        slide_one_column(column, uncut_end, end, worker);
    }

    // The lanes have the task's columns, or with a `lane_stride`, eight parts of its one column.
    void slide_in_lanes(int64_t first_column, int64_t lane_stride, int64_t first, int64_t end,
                        Worker& worker) const {
        const int64_t end_column = std::min(first_column + task_columns, job.columns);
        const int64_t length = expected_length(end);
        int64_t sliders = 0;
        for (int64_t column = first_column; column < end_column; column += 8) {
            std::unique_ptr<LaneSlider>& slider = worker.panel[sliders];
            if (!slider) {
                slider = std::make_unique<LaneSlider>(job, worker.work);
            }
            const int64_t in_use = lane_stride ? 8 : std::min<int64_t>(8, end_column - column);
            const Lanes lanes{.first_column = column, .count = in_use, .stride = lane_stride};
            slider->begin(lanes, first, length);
            sliders++;
        }
        for_each_listing(job.windows, {.first = first, .end = end},
                         [&](Listing listing) { return take_turns(listing, sliders, worker); });
    }

    // Let each slider of a panel reduce a listing. Where rows lie together, a turn is one chunk, so
    // that the rows are read in long pieces. Otherwise a turn is the whole listing. Returns false
    // if the work is to stop.
    INLINE bool take_turns(Listing listing, int64_t sliders, Worker& worker) const {
        const int64_t turn_items = job.by_rows ? CHUNK_LINES : listing.count;
        // At the end of its turn a slider prefetches for a later one. By rows, the very next turn
        // comes too soon for its cache lines to arrive.
        const int64_t turns_ahead = job.by_rows ? 2 : 1;
        for (int64_t turn_start = 0; turn_start < listing.count; turn_start += turn_items) {
            const int64_t turn_stop = std::min(turn_start + turn_items, listing.count);
            for (int64_t k = 0; k < sliders; k++) {
                for (int64_t q = turn_start; q < turn_stop; q += CHUNK_LINES) {
                    if (!worker.work.watch.tick()) {
                        return false;
                    }
                    const bool ends_turn = q + CHUNK_LINES >= turn_stop;
                    const int64_t upcoming = ends_turn ? (k + turns_ahead) % sliders : k;
                    const int64_t count = std::min(CHUNK_LINES, turn_stop - q);
                    worker.panel[k]->reduce(count, listing.starts + q, listing.stops + q,
                                            *worker.panel[upcoming]);
                }
            }
        }
        return true;
    }
};

}  // namespace rangecover
