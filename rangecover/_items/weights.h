// Whether numbers can be the weights of a sum search.
#pragma once
#include "_input/numbers.h"

namespace rangecover {

// -1 if one of some real numbers is negative, or missing and not skipped. Otherwise the sum of
// the integers among them, from which the caller can tell that no total wraps.
inline __int128 weigh(NumberType type, const char* numbers, int64_t count, bool skipna) {
    return with_type(type, [&](auto stored) {
        using Stored = decltype(stored);
        auto at = [&](int64_t i) { return load<Stored>(numbers + i * sizeof stored); };
        int64_t bad = 0;
        __int128 sum = 0;
        for (int64_t i = 0; i < count; i++) {
            if constexpr (std::is_integral_v<Stored>) {
                const bool skipped = skipna && type.is_time() && int64_t(at(i)) == INT64_MIN;
                bad += at(i) < 0 && !skipped, sum += std::max(at(i), Stored(0));
            } else {
                bad += skipna ? at(i) < 0 : !(at(i) >= 0);
            }
        }
        return bad ? -1 : sum;
    });
}

}  // namespace rangecover
