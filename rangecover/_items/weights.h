// Whether numbers can be the weights of a sum search.
#pragma once
#include "_input/numbers.h"

namespace rangecover {

// False if one of some real numbers is negative, or missing and not skipped.
inline bool are_weights(NumberType type, const char* numbers, int64_t count, bool skipna) {
    return with_type(type, [&](auto stored) {
        using Stored = decltype(stored);
        int64_t bad = 0;
        for (int64_t i = 0; i < count; i++) {
            const Stored number = load<Stored>(numbers + i * sizeof stored);
            if constexpr (std::is_integral_v<Stored>) {
                const bool skipped = skipna && type.is_time() && int64_t(number) == INT64_MIN;
                bad += number < 0 && !skipped;
            } else {
                bad += skipna ? number < 0 : !(number >= 0);
            }
        }
        return bad == 0;
    });
}

}  // namespace rangecover
