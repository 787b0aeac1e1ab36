// How results of integers stay exact. headroom.pyx has the whole idea.
//
// While the items' norm is small enough (see norms.h), no total can overflow, and the kernels check
// nothing. Beyond that the items get a *checked* kernel, which writes a *sentinel* in the place of
// each result that it cannot give. overflow.py turns a sentinel into the true result or an error.
//
// A true result that happens to equal a sentinel is given as UNSURE, so it is never taken for an
// overflow.
#pragma once
#include "norms.h"
#include "settings.h"

namespace rangecover {

// The two sentinels. They differ only in the lowest bit. Read as floats, they are NaNs that no
// arithmetic gives.

// Only a look at the items can tell whether the result fits.
constexpr uint64_t UNSURE = 0x7FFA5C3D9E17B640;
// A sum of integers certainly does not fit.
constexpr uint64_t OVERFLOWED = UNSURE | 1;

// Whether a result is either of the sentinels.
INLINE bool is_sentinel(uint64_t word) { return (word | 1) == OVERFLOWED; }

// The result of a checked sum, given the sum wrapped at 64 bits and whether the true sum fits.
INLINE uint64_t checked_sum(uint64_t wrapped, bool fits) {
    const uint64_t result = is_sentinel(wrapped) ? UNSURE : wrapped;
    return fits ? result : OVERFLOWED;
}

// Whether any of `count` results of 64 bits is a sentinel.
inline bool has_sentinel(const char* results, int64_t count) {
    // The loop makes no comparison, so that it vectorises on any CPU.
    uint64_t sign_if_found = 0;
    for (int64_t i = 0; i < count; i++) {
        const uint64_t word = load<uint64_t>(results + i * sizeof(uint64_t));
        const uint64_t zero_if_sentinel = (word | 1) ^ OVERFLOWED;
        // Zero is the only number that gains a sign bit when 1 is subtracted from it.
        sign_if_found |= (zero_if_sentinel - 1) & ~zero_if_sentinel;
    }
    return int64_t(sign_if_found) < 0;
}

}  // namespace rangecover
