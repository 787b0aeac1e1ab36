// Bisection in sorted codes (see key_types.py). The *rank* of a target is the number of codes that
// are not above it. Its *strict* rank is the number of codes that are below it.
//
// No search branches on a comparison, since the CPU would mispredict half of those. A batch is
// searched in chunks, whose searches take each step together, so that their cache misses overlap.
#pragma once
#include <algorithm>
#include <cassert>
#include <cstdint>

namespace rangecover {

constexpr int SEARCHES_IN_CHUNK = 32;

// A little under half. With exact halves of a power of two, the codes that a search reads would
// all fall in one set of the CPU's cache, and evict each other.
inline int64_t about_half(uint64_t size) { return size / 2 - size / 128; }

// `step` if the condition holds, and else 0. With a mask, the compiler cannot make a branch of it.
inline int64_t step_if(bool condition, int64_t step) { return step & -int64_t(condition); }

// Return the code, or if `strictly` the code before it, whose rank is this code's strict rank.
// INT64_MIN has no code before it, and stays as it is: the caller must give it the strict rank 0.
inline int64_t target_for(int64_t code, bool strictly) {
    return code - step_if(strictly & (code != INT64_MIN), 1);
}

inline int64_t rank(const int64_t* codes, int64_t size, int64_t target) {
    assert(size >= 0);
    if (size == 0 || codes[size - 1] <= target) {
        return size;  // a shortcut for streams, which mostly ask for the latest time
    }
    // The codes before `low` are not above the target, and those from `low + size` on are.
    const int64_t* low = codes;
    while (size > 1) {
        const int64_t half = about_half(size);
        size -= half;
        const int64_t next_half = about_half(size);
        __builtin_prefetch(low + next_half);
        __builtin_prefetch(low + half + next_half);
        low += step_if(low[half] <= target, half);
    }
    return low - codes + step_if(*low <= target, 1);
}

// Write the rank of each of `count` wanted codes, or its strict rank, among the same `size` codes.
inline void rank_all(const int64_t* codes, int64_t size, const int64_t* wanted, int64_t count,
                     bool strictly, int64_t* ranks) {
    assert(size >= 0);
    for (int64_t done = 0; done < count; done += SEARCHES_IN_CHUNK) {
        const int searches = std::min<int64_t>(SEARCHES_IN_CHUNK, count - done);
        int64_t targets[SEARCHES_IN_CHUNK];
        int64_t lows[SEARCHES_IN_CHUNK] = {};
        for (int q = 0; q < searches; q++) {
            targets[q] = target_for(wanted[done + q], strictly);
        }
        int64_t remaining = size;  // the codes that each search has yet to choose among
        while (remaining > 1) {
            const int64_t half = about_half(remaining);
            remaining -= half;
            const int64_t next_half = about_half(remaining);
            for (int q = 0; q < searches; q++) {
                lows[q] += step_if(codes[lows[q] + half] <= targets[q], half);
                __builtin_prefetch(codes + lows[q] + next_half);
            }
        }
        for (int q = 0; q < searches; q++) {
            if (size == 0 || (strictly && wanted[done + q] == INT64_MIN)) {
                ranks[done + q] = 0;
            } else {
                ranks[done + q] = lows[q] + step_if(codes[lows[q]] <= targets[q], 1);
            }
        }
    }
}

// As `rank_all`, but search q is among the codes from firsts[q] up to ends[q]. It writes a position
// in `codes`, which is firsts[q] plus the rank.
inline void rank_each(const int64_t* codes, const int64_t* firsts, const int64_t* ends,
                      const int64_t* wanted, int64_t count, bool strictly, int64_t* positions) {
    for (int64_t done = 0; done < count; done += SEARCHES_IN_CHUNK) {
        const int searches = std::min<int64_t>(SEARCHES_IN_CHUNK, count - done);
        int64_t targets[SEARCHES_IN_CHUNK];
        int64_t remaining[SEARCHES_IN_CHUNK];
        int64_t most_remaining = 0;
        const int64_t* lows[SEARCHES_IN_CHUNK];
        for (int q = 0; q < searches; q++) {
            assert(firsts[done + q] <= ends[done + q]);
            targets[q] = target_for(wanted[done + q], strictly);
            remaining[q] = ends[done + q] - firsts[done + q];
            most_remaining = std::max(most_remaining, remaining[q]);
            // A search among no codes still loads one, so it needs an address that can be read.
            lows[q] = remaining[q] ? codes + firsts[done + q] : wanted;
        }
        // A search that has one code left stays where it is, since its half is 0.
        for (; most_remaining > 1; most_remaining -= most_remaining >> 1) {
            for (int q = 0; q < searches; q++) {
                const int64_t half = remaining[q] >> 1;
                lows[q] += step_if(lows[q][half] <= targets[q], half);
                remaining[q] -= half;
                __builtin_prefetch(lows[q] + (remaining[q] >> 1));
            }
        }
        for (int q = 0; q < searches; q++) {
            if (remaining[q] == 0 || (strictly && wanted[done + q] == INT64_MIN)) {
                positions[done + q] = firsts[done + q];
            } else {
                positions[done + q] = lows[q] - codes + step_if(*lows[q] <= targets[q], 1);
            }
        }
    }
}

}  // namespace rangecover
