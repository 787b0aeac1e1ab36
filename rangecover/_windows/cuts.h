// Cuts a list of windows into the ranges that threads take as tasks, and walks through one of them.
//
// How floats are rounded depends on where a task begins. So the cuts depend on the windows alone,
// and never on the number of threads. They pay no heed to groups, so one huge group divides as well
// as many small ones.
#pragma once
#include <vector>

#include "bounds.h"

namespace rangecover {

// The windows from `first` up to `end`.
struct WindowRange {
    int64_t first;
    int64_t end;
};

class Cuts {
    static constexpr int64_t MIN_TASK_WINDOWS = 1 << 15;

    std::vector<int64_t> inner_cuts;  // where one task ends and the next begins
    int64_t count = 0;

  public:
    // The `min_lengths` for windows that one pass takes in turn. It adds a few per cent of work.
    static constexpr int64_t LENGTHS_PER_TASK = 4;

    Cuts() = default;

    // A task begins by reading a whole window. So that this is a small part of its work, it has at
    // least `min_lengths` times as many windows as that one has items.
    Cuts(const Windows& windows, int64_t min_lengths) : count(windows.count) {
        int64_t first = 0;
        int64_t task_windows = MIN_TASK_WINDOWS;
        // The last task takes all the rest, which is at most half as much again.
        while (first + task_windows + task_windows / 2 < count) {
            if (windows.length_at(first + task_windows) * min_lengths > task_windows) {
                task_windows *= 2;
                continue;
            }
            first += task_windows;
            inner_cuts.push_back(first);
            task_windows = MIN_TASK_WINDOWS;
        }
    }

    int64_t tasks() const { return inner_cuts.size() + 1; }

    WindowRange range_of(int64_t task) const {
        assert(0 <= task && task < tasks());
        return {.first = task == 0 ? 0 : inner_cuts[task - 1],
                .end = task + 1 == tasks() ? count : inner_cuts[task]};
    }
};

// The starts and the stops of `count` windows from `first` on.
struct Listing {
    int64_t first;
    int64_t count;
    const int64_t* starts;
    const int64_t* stops;
};

// Call reduce(listing) for all the windows of a range in turn, until it returns false.
template <class Reduce>
void for_each_listing(const Windows& windows, WindowRange range, Reduce reduce) {
    int64_t starts[Windows::MOST_LISTED];
    int64_t stops[Windows::MOST_LISTED];
    for (int64_t first = range.first; first < range.end; first += Windows::MOST_LISTED) {
        const int64_t count = std::min(Windows::MOST_LISTED, range.end - first);
        windows.list(first, count, starts, stops);
        const Listing listing{.first = first, .count = count, .starts = starts, .stops = stops};
        if (!reduce(listing)) {
            return;
        }
    }
}

// The same, in listings of at most a chunk, until the watch says to stop.
//
// A slider holds all the items from a chunk's first window to its last. Windows at other times may
// lie far apart, so a chunk ends early if too many items lie between their stops.
template <class Reduce>
void for_each_chunk(const Windows& windows, WindowRange range, Watch& watch, Reduce reduce) {
    constexpr int64_t MOST_ADVANCE = 64 * CHUNK_ITEMS;
    for_each_listing(windows, range, [&](Listing listing) {
        int64_t done = 0;
        while (done < listing.count) {
            if (!watch.tick()) {
                return false;
            }
            const int64_t* const stops = listing.stops + done;
            int64_t count = std::min<int64_t>(CHUNK_ITEMS, listing.count - done);
            while (stops[count - 1] - stops[0] > MOST_ADVANCE) {
                count /= 2;
            }
            reduce(Listing{.first = listing.first + done,
                           .count = count,
                           .starts = listing.starts + done,
                           .stops = stops});
            done += count;
        }
        return true;
    });
}

}  // namespace rangecover
