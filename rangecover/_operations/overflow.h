// How integer results stay exact. headroom.pyx has the whole idea.
//
// A *checked* kernel writes a *mark* in the place of a result that it cannot give. A result that
// happens to equal a mark is given as UNSURE too, so no true result is ever taken for an overflow.
#pragma once
#include <vector>

#include "settings.h"

namespace rangecover {

// As floats, the marks are NaNs that no arithmetic gives.
constexpr uint64_t UNSURE = 0x7FFA5C3D9E17B640;  // only a look at the items can tell
constexpr uint64_t OVERFLOWED = UNSURE + 1;      // of a sum of integers: it does not fit

INLINE bool is_mark(uint64_t word) { return (word | 1) == OVERFLOWED; }

// The result of a checked sum, given the sum wrapped at 64 bits.
INLINE uint64_t checked_sum(uint64_t wrapped, bool fits) {
    const uint64_t result = is_mark(wrapped) ? UNSURE : wrapped;
    return fits ? result : OVERFLOWED;
}

inline bool has_mark(const char* results, int64_t count) {
    uint64_t signs = 0;
    for (int64_t i = 0; i < count; i++) {
        const uint64_t difference = (load<uint64_t>(results + 8 * i) | 1) ^ OVERFLOWED;
        signs |= (difference - 1) & ~difference;  // this has its sign bit only if that is 0
    }
    return signs >> 63;
}

// How fast totals can grow from the magnitudes of their items.
enum Growth { BY_ADDING, BY_MULTIPLYING };

// The *load* of some items is a bound on what they bring to any total. Under addition it is the sum
// of their magnitudes. Under multiplication it is the logarithm of their product.
struct Loads {
    static constexpr uint64_t TOO_MUCH = UINT64_MAX;
    static constexpr double PER_BIT = 1024;  // the unit of those logarithms

    Growth growth;
    NumberType type;
    int64_t row_length;         // of a map or a matrix, whose rows multiply by their sums; else 1
    std::vector<char> counted;  // among floats: for each number of an item, whether it is whole

    // The greatest load under which every total fits in so many bits, beside any sign.
    uint64_t limit(int bits) const {
        if (growth == BY_MULTIPLYING) {
            return uint64_t(bits * PER_BIT) - 1;
        }
        return std::min(UINT64_MAX >> (64 - bits), TOO_MUCH - 1);
    }

    // `count` numbers, which are whole items.
    INLINE uint64_t of(const char* numbers, int64_t count) const {
        if (count == 1 && growth == BY_ADDING && type == NumberType{'i', 8}) {
            return magnitude(load<int64_t>(numbers));
        }
        return of_many(numbers, count);
    }

  private:
    static constexpr int64_t MANY = 256;
    static constexpr int64_t SLAB = 1 << 30;

    // The common case, which takes far less time than a sum. Four stretches go side by side.
    static bool fit_32_bits(const char* numbers, int64_t count) {
        auto biased = [=](int64_t i) { return load<uint64_t>(numbers + 8 * i) + (1u << 31); };
        const int64_t quarter = count / 4;
        uint64_t bits = 0;
        for (int64_t i = 0; i < quarter; i++) {
            const uint64_t of_two = biased(i) | biased(quarter + i);
            bits |= of_two | (biased(2 * quarter + i) | biased(3 * quarter + i));
        }
        for (int64_t i = 4 * quarter; i < count; i++) {
            bits |= biased(i);
        }
        return bits >> 32 == 0;
    }

    template <class Integer>
    static INLINE uint64_t magnitude(Integer integer) {
        const uint64_t sign = std::is_signed_v<Integer> ? -(uint64_t(integer) >> 63) : 0;
        return (uint64_t(integer) ^ sign) - sign;
    }

    // A missing value has none.
    template <class Stored>
    INLINE uint64_t magnitude_of(const char* numbers, int64_t i) const {
        const Stored number = load<Stored>(numbers + i * sizeof(Stored));
        if constexpr (std::is_integral_v<Stored>) {
            if (type.kind == 'b') {
                return number != 0;
            }
            return type.is_time() && int64_t(number) == INT64_MIN ? 0 : magnitude(number);
        } else {
            const double size = std::fabs(double(number));
            if (size != size || !counted[counted.size() > 1 ? i % counted.size() : 0]) {
                return 0;
            }
            return size < 0x1p63 ? int64_t(size) : TOO_MUCH;
        }
    }

    // The two halves of the magnitudes are summed apart, so that nothing wraps.
    template <class MagnitudeAt>
    static uint64_t sum(MagnitudeAt magnitude_at, int64_t count) {
        unsigned __int128 total = 0;
        for (int64_t first = 0; first < count; first += SLAB) {
            const int64_t end = std::min(first + SLAB, count);
            uint64_t wrapped = 0;
            uint64_t highs = 0;
            for (int64_t i = first; i < end; i++) {
                const uint64_t size = magnitude_at(i);
                wrapped += size;
                highs += size >> 32;
            }
            const uint64_t lows = wrapped - (highs << 32);
            total += (static_cast<unsigned __int128>(highs) << 32) + lows;
        }
        return total < TOO_MUCH ? uint64_t(total) : TOO_MUCH;
    }

    template <class MagnitudeAt>
    uint64_t logarithms(MagnitudeAt magnitude_at, int64_t count) const {
        uint64_t total = 0;
        for (int64_t first = 0; first < count; first += row_length) {
            uint64_t factor = 0;
            for (int64_t i = first; i < first + row_length; i++) {
                if (__builtin_add_overflow(factor, magnitude_at(i), &factor)) {
                    return TOO_MUCH;
                }
            }
            if (factor <= 1) {
                continue;
            }
            total += uint64_t(std::log2(double(factor)) * PER_BIT) + 2;
            if (total > 64 * PER_BIT) {
                return TOO_MUCH;
            }
        }
        return total;
    }

    // This comes last, or Clang 14 would not find the templates that its lambda calls.
    __attribute__((noinline)) uint64_t of_many(const char* numbers, int64_t count) const {
        return with_type(type, [&](auto stored) -> uint64_t {
            using Stored = decltype(stored);
            auto magnitude_at = [&](int64_t i) { return magnitude_of<Stored>(numbers, i); };
            if (growth == BY_MULTIPLYING) {
                return logarithms(magnitude_at, count);
            }
            if constexpr (std::is_same_v<Stored, int64_t>) {
                if (count >= MANY && count < SLAB && fit_32_bits(numbers, count)) {
                    return count << 31;
                }
            }
            if constexpr (std::is_integral_v<Stored>) {
                // With no check for missing values, this is a vector loop.
                auto plain = [=](int64_t i) {
                    return magnitude(load<Stored>(numbers + i * sizeof(Stored)));
                };
                const uint64_t total = type.kind == 'b' ? TOO_MUCH : sum(plain, count);
                if (total < uint64_t(1) << 63) {
                    return total;
                }
            }
            return sum(magnitude_at, count);
        });
    }
};

}  // namespace rangecover
