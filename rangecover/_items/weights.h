// The rule for the weights of a sum search: each is from 0 up, or is missing and skipped.
#pragma once
#include "_input/numbers.h"

namespace rangecover {

// Say whether `count` adjacent numbers, real ones or durations, are all weights. True for none.
inline bool are_weights(NumberType type, const char* numbers, int64_t count, bool skipna) {
    constexpr int64_t NAT = INT64_MIN;  // how NumPy stores a missing duration
    return with_type(type, [&](auto stored) {
        using Stored = decltype(stored);
        // The loop counts, and has no early exit, so that it becomes a vector loop.
        int64_t unfit_count = 0;
        for (int64_t i = 0; i < count; i++) {
            const Stored number = load<Stored>(numbers + i * sizeof stored);
            bool is_unfit = false;
            if constexpr (std::is_integral_v<Stored>) {
                const bool is_skipped = skipna && type.is_time() && int64_t(number) == NAT;
                is_unfit = number < 0 && !is_skipped;
            } else {
                // Every comparison with NaN is false, so only the second test refuses it.
                is_unfit = skipna ? number < 0 : !(number >= 0);
            }
            unfit_count += is_unfit ? 1 : 0;
        }
        return unfit_count == 0;
    });
}

}  // namespace rangecover
