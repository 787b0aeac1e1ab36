// The digits of a position, which are all there is to the family T_r (thesis, section 4.2.1).
//
// A position is a string of units, each one bit or three. Split the string into r nearly equal
// digits, split each digit the same way, and go on down to single units. Level k holds one total
// for each run of positions that agree from unit k up. A digit on units [lo, hi) puts the totals
// of level lo into groups, one under each total of level hi, and its nodes are the prefixes and
// the suffixes of those groups.
//
// RangeCover reads the digits as trees. The stores read them as tables: see plan.h.
#pragma once
#include <algorithm>
#include <cstdint>
#include <vector>

namespace rangecover {

// Every r from this one up splits a position into single bits.
constexpr int LARGEST_R = 64;

// Units [lo, hi) of a position, made by the split at this depth (0 is the first).
struct Digit {
    int lo, hi, depth;
};

// How many bits spell the positions below n: one at least.
inline int count_bits(int64_t n) { return n <= 2 ? 1 : 64 - __builtin_clzll(n - 1); }

// Split units [lo, hi) into at most r nearly equal digits, lowest first.
inline std::vector<Digit> split(int lo, int hi, int r, int depth = 0, bool wide_lowest = true) {
    const int parts = std::min(r, hi - lo);
    const int width = (hi - lo) / parts;
    const int wider = (hi - lo) % parts;
    std::vector<Digit> digits;
    for (int k = 0; k < parts; k++) {
        const bool is_wider = wide_lowest ? k < wider : k >= parts - wider;
        digits.push_back({lo, lo + width + is_wider, depth});
        lo = digits.back().hi;
    }
    return digits;
}

// The fewest digits that make up units [0, top) of a position of so many units, lowest first.
inline std::vector<Digit> digits_below(int top, int units, int r) {
    std::vector<Digit> found;
    for (int lo = 0, hi = units, depth = 0; lo < top; depth++) {
        for (const Digit& digit : split(lo, hi, r, depth)) {
            if (digit.hi > top) {  // only a part of this one is needed: split it again
                hi = digit.hi;
                break;
            }
            found.push_back(digit);
            lo = digit.hi;
        }
    }
    return found;
}

}  // namespace rangecover
