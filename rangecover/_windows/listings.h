// Goes through all of some windows, for what needs only their bounds and no values.
#pragma once
#include "_threads/team.h"
#include "cuts.h"

namespace rangecover {

// Call use(listing) for all the windows, in any order and from any thread.
template <class Use>
void share_listings(const Windows& windows, int threads, Watch& watch, Use use) {
    constexpr int64_t WINDOWS_PER_TASK = 16 * Windows::MOST_LISTED;
    share_chunks(threads, windows.count, WINDOWS_PER_TASK, watch,
                 [&](int64_t first, int64_t end, Watch&) {
                     for_each_listing(windows, {.first = first, .end = end}, [&](Listing listing) {
                         use(listing);
                         return true;
                     });
                 });
}

template <class Position>
void write_bounds(const Windows& windows, Position* starts, Position* stops, int threads,
                  Watch& watch) {
    share_listings(windows, threads, watch, [=](Listing listing) {
        std::copy_n(listing.starts, listing.count, starts + listing.first);
        std::copy_n(listing.stops, listing.count, stops + listing.first);
    });
}

inline int64_t find_longest(const Windows& windows, int threads, Watch& watch) {
    std::mutex mutex;
    int64_t longest = 0;
    share_listings(windows, threads, watch, [&](Listing listing) {
        int64_t longest_here = 0;
        for (int64_t q = 0; q < listing.count; q++) {
            longest_here = std::max(longest_here, listing.stops[q] - listing.starts[q]);
        }
        const std::lock_guard<std::mutex> guard(mutex);
        longest = std::max(longest, longest_here);
    });
    return longest;
}

}  // namespace rangecover
