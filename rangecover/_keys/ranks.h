// The rank of a code among sorted ones: how many of them are not above it.
#pragma once
#include <algorithm>
#include <cstdint>

namespace rangecover {

// A little under half. Exact halves of a power of two would all compete for one place in the cache.
inline int64_t about_half(uint64_t size) { return size / 2 - size / 128; }

// Bisection with no branch but the loop's own.
inline int64_t rank(const int64_t* codes, int64_t size, int64_t code) {
    if (size == 0 || codes[size - 1] <= code) {
        return size;  // as for the latest time in a stream
    }
    const int64_t* low = codes;
    while (size > 1) {
        const int64_t half = about_half(size);
        const int64_t next = about_half(size -= half);
        __builtin_prefetch(low + next), __builtin_prefetch(low + half + next);
        low += half & -int64_t(low[half] <= code);
    }
    return low - codes + (*low <= code);
}

// The ranks of many, or with `strictly` of the codes just below them. A group takes each step
// together, so that its cache misses overlap.
inline void rank_all(const int64_t* codes, int64_t size, const int64_t* wanted, int64_t count,
                     bool strictly, int64_t* ranks) {
    constexpr int GROUP = 32;
    for (int64_t done = 0; done < count; done += GROUP) {
        const int some = std::min<int64_t>(GROUP, count - done);
        int64_t targets[GROUP];
        int64_t lows[GROUP] = {};
        for (int q = 0; q < some; q++) {
            targets[q] = wanted[done + q] - (strictly & (wanted[done + q] != INT64_MIN));
        }
        for (int64_t left = size; left > 1;) {
            const int64_t half = about_half(left);
            const int64_t next = about_half(left -= half);
            for (int q = 0; q < some; q++) {
                lows[q] += half & -int64_t(codes[lows[q] + half] <= targets[q]);
                __builtin_prefetch(codes + lows[q] + next);
            }
        }
        for (int q = 0; q < some; q++) {
            const bool has_none = size == 0 || (strictly && wanted[done + q] == INT64_MIN);
            ranks[done + q] = has_none ? 0 : lows[q] + (codes[lows[q]] <= targets[q]);
        }
    }
}

// The same, each among the codes from its own first up to its own end. It gives positions.
inline void rank_each(const int64_t* codes, const int64_t* firsts, const int64_t* ends,
                      const int64_t* wanted, int64_t count, bool strictly, int64_t* ranks) {
    constexpr int GROUP = 32;
    for (int64_t done = 0; done < count; done += GROUP) {
        const int some = std::min<int64_t>(GROUP, count - done);
        int64_t targets[GROUP];
        int64_t lefts[GROUP];
        int64_t longest = 0;
        const int64_t* lows[GROUP];
        for (int q = 0; q < some; q++) {
            targets[q] = wanted[done + q] - (strictly & (wanted[done + q] != INT64_MIN));
            lefts[q] = ends[done + q] - firsts[done + q], longest = std::max(longest, lefts[q]);
            lows[q] = lefts[q] ? codes + firsts[done + q] : wanted;  // any that can be read
        }
        // A search that has one code left stays where it is.
        for (; longest > 1; longest -= longest >> 1) {
            for (int q = 0; q < some; q++) {
                const int64_t half = lefts[q] >> 1;
                lows[q] += half & -int64_t(lows[q][half] <= targets[q]), lefts[q] -= half;
                __builtin_prefetch(lows[q] + (lefts[q] >> 1));
            }
        }
        for (int q = 0; q < some; q++) {
            const bool has_none = !lefts[q] || (strictly && wanted[done + q] == INT64_MIN);
            ranks[done + q] =
                has_none ? firsts[done + q] : lows[q] - codes + (*lows[q] <= targets[q]);
        }
    }
}

}  // namespace rangecover
