// The digits of a position, which are all there is to the family T_r (thesis, section 4.2.1).
//
// A position is a string of *units*, each one bit or three. Split the string into r nearly equal
// *digits*, split each digit the same way, and go on down to single units. *Level* k holds one
// total for each run of positions that agree from unit k up. A digit on units [lo, hi) puts the
// totals of level lo into *sibling sets*, one under each total of level hi. The digit's nodes are
// the prefixes and the suffixes of those sets.
//
// RangeCover reads the digits as trees. The stores read them as tables: see plan.h.
#pragma once
#include <algorithm>
#include <cassert>
#include <cstdint>
#include <vector>

namespace rangecover {

// Every r from this one up splits a position into single bits.
constexpr int LARGEST_R = 64;

// Units [lo, hi) of a position.
struct Digit {
    int lo;
    int hi;
    int depth;  // of the split that made this digit; the first split has depth 0
};

// How many bits spell the positions below `size`: one at least.
inline int count_bits(int64_t size) {
    if (size <= 2) {
        return 1;
    }
    return 64 - __builtin_clzll(size - 1);
}

// Which digits get one unit more than the rest, when the units do not divide evenly.
enum class LongerDigits { LOWEST, HIGHEST };

// Split units [lo, hi) into at most r nearly equal digits, lowest first.
inline std::vector<Digit> split(int lo, int hi, int r, int depth = 0,
                                LongerDigits longer = LongerDigits::LOWEST) {
    assert(lo < hi && r >= 1);
    const int count = std::min(r, hi - lo);
    const int least_units = (hi - lo) / count;
    const int longer_count = (hi - lo) % count;
    const int first_longer = longer == LongerDigits::LOWEST ? 0 : count - longer_count;

    std::vector<Digit> digits;
    for (int k = 0; k < count; k++) {
        const bool is_longer = first_longer <= k && k < first_longer + longer_count;
        const int units = is_longer ? least_units + 1 : least_units;
        digits.push_back({.lo = lo, .hi = lo + units, .depth = depth});
        lo += units;
    }
    return digits;
}

// The fewest digits that make up units [0, top), lowest first.
// `units` is the number of units in a whole position.
inline std::vector<Digit> digits_below(int top, int units, int r) {
    assert(top <= units);
    std::vector<Digit> found;
    int lo = 0;
    int hi = units;
    for (int depth = 0; lo < top; depth++) {
        for (const Digit& digit : split(lo, hi, r, depth)) {
            if (digit.hi > top) {  // only a part of this digit is needed: split it again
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
