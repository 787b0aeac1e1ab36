// Measures how large the totals of some integers can become. headroom.pyx says how that is used.
//
// The *norm* of some items is an upper bound on what they bring to any total. Under addition it is
// the sum of their magnitudes. Under multiplication it is the logarithm of the product of their
// magnitudes. Either way, the norms of separate items add up. A norm may be too large, but is never
// too small, and a missing value adds nothing to it.
#pragma once
#include <vector>

#include "settings.h"

namespace rangecover {

// How totals grow from the magnitudes of their items.
enum Growth { BY_ADDING, BY_MULTIPLYING };

// Computes norms, for one operation on one type of numbers.
struct Norms {
    // A norm that is beyond every limit.
    static constexpr uint64_t TOO_MUCH = UINT64_MAX;
    // Logarithms are in fixed point. This is the norm of a factor of 2.
    static constexpr double UNITS_PER_BIT = 1024;

    Growth growth;
    NumberType type;
    // The length of a row of a map or of a matrix, and 1 for other items. Such a row multiplies a
    // total by at most the sum of its magnitudes.
    int64_t row_length;
    // Only for floats: whether each number of an item stands for an integer, and so has a norm. A
    // single entry speaks for all numbers.
    std::vector<char> counted;

    // The greatest norm under which the magnitude of every total fits in this number of bits.
    uint64_t limit(int bits) const {
        assert(0 < bits && bits <= 64);
        if (growth == BY_MULTIPLYING) {
            return uint64_t(bits * UNITS_PER_BIT) - 1;
        }
        return std::min(UINT64_MAX >> (64 - bits), TOO_MUCH - 1);
    }

    // The norm of `count` adjacent numbers, which must make up whole items.
    INLINE uint64_t of(const char* numbers, int64_t count) const {
        constexpr NumberType INT64{.kind = 'i', .bytes = 8};
        if (count == 1 && growth == BY_ADDING && type == INT64) {
            return magnitude(load<int64_t>(numbers));
        }
        return of_any_type(numbers, count);
    }

  private:
    // From this count on, a quick and loose bound is tried before the exact sum.
    static constexpr int64_t LEAST_FOR_QUICK_BOUND = 256;
    // This many numbers of 32 bits can be added up in 64 bits.
    static constexpr int64_t CHUNK = 1 << 30;

    template <class Integer>
    static INLINE uint64_t magnitude(Integer integer) {
        const uint64_t bits = uint64_t(integer);
        if constexpr (std::is_signed_v<Integer>) {
            // This negates with no branch or comparison, so that a loop of it vectorises.
            const uint64_t is_negative = -(bits >> 63);
            return (bits ^ is_negative) - is_negative;
        } else {
            return bits;
        }
    }

    INLINE bool stands_for_integer(int64_t index) const {
        const size_t place_in_item = counted.size() > 1 ? index % counted.size() : 0;
        return counted[place_in_item];
    }

    // The magnitude of the number at an index, or 0 if that number is missing or is a true float.
    template <class Stored>
    INLINE uint64_t magnitude_if_present(const char* numbers, int64_t index) const {
        const Stored number = load<Stored>(numbers + index * sizeof(Stored));
        if constexpr (std::is_integral_v<Stored>) {
            if (type.kind == 'b') {
                return number != 0 ? 1 : 0;
            }
            const bool is_nat = type.is_time() && int64_t(number) == INT64_MIN;
            return is_nat ? 0 : magnitude(number);
        } else {
            const double absolute = std::fabs(double(number));
            if (std::isnan(absolute) || !stands_for_integer(index)) {
                return 0;
            }
            return absolute < 0x1p63 ? int64_t(absolute) : TOO_MUCH;
        }
    }

    // Whether all of some int64 would fit in int32. That is the common case, and to check it takes
    // far less time than to sum them.
    static bool fit_int32(const char* numbers, int64_t count) {
        // With 2^31 added, a number that fits has no bit above the lowest 32.
        auto biased = [=](int64_t i) {
            return load<uint64_t>(numbers + i * sizeof(uint64_t)) + (uint64_t(1) << 31);
        };
        // The four quarters of the numbers are read side by side.
        const int64_t quarter = count / 4;
        uint64_t all_bits = 0;
        for (int64_t i = 0; i < quarter; i++) {
            const uint64_t in_first_half = biased(i) | biased(quarter + i);
            const uint64_t in_second_half = biased(2 * quarter + i) | biased(3 * quarter + i);
            all_bits |= in_first_half | in_second_half;
        }
        for (int64_t i = 4 * quarter; i < count; i++) {
            all_bits |= biased(i);
        }
        return all_bits >> 32 == 0;
    }

    // The sum of magnitude_at(i) for each i below `count`, or TOO_MUCH if that does not fit.
    template <class MagnitudeAt>
    static uint64_t saturating_sum(MagnitudeAt magnitude_at, int64_t count) {
        unsigned __int128 total = 0;
        for (int64_t first = 0; first < count; first += CHUNK) {
            const int64_t stop = std::min(first + CHUNK, count);
            // The sum of the upper halves cannot wrap, and it restores what the plain sum has lost.
            uint64_t wrapped = 0;
            uint64_t upper_halves = 0;
            for (int64_t i = first; i < stop; i++) {
                const uint64_t term = magnitude_at(i);
                wrapped += term;
                upper_halves += term >> 32;
            }
            const uint64_t lower_halves = wrapped - (upper_halves << 32);
            total += (static_cast<unsigned __int128>(upper_halves) << 32) + lower_halves;
        }
        return total < TOO_MUCH ? uint64_t(total) : TOO_MUCH;
    }

    // The norm under multiplication. Each row is a factor.
    template <class MagnitudeAt>
    uint64_t sum_of_logarithms(MagnitudeAt magnitude_at, int64_t count) const {
        // One unit rounds each logarithm up, and one more covers the error of the floats.
        constexpr uint64_t MARGIN = 2;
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
            total += uint64_t(std::log2(double(factor)) * UNITS_PER_BIT) + MARGIN;
            if (total > 64 * UNITS_PER_BIT) {
                return TOO_MUCH;
            }
        }
        return total;
    }

    // The norm of numbers of the C++ type `Stored`, by the fastest way that applies.
    template <class Stored>
    INLINE uint64_t of_stored(const char* numbers, int64_t count) const {
        auto magnitude_at = [&](int64_t i) { return magnitude_if_present<Stored>(numbers, i); };
        if (growth == BY_MULTIPLYING) {
            return sum_of_logarithms(magnitude_at, count);
        }
        if constexpr (std::is_same_v<Stored, int64_t>) {
            constexpr int64_t GREATEST_INT32_MAGNITUDE = int64_t(1) << 31;
            if (count >= LEAST_FOR_QUICK_BOUND && count < CHUNK && fit_int32(numbers, count)) {
                return count * GREATEST_INT32_MAGNITUDE;
            }
        }
        if constexpr (std::is_integral_v<Stored>) {
            // With no check for missing values, the sum is a vector loop. A NaT would add 2^63, so
            // a smaller total shows that there was none.
            auto unchecked_magnitude_at = [=](int64_t i) {
                return magnitude(load<Stored>(numbers + i * sizeof(Stored)));
            };
            if (type.kind != 'b') {
                const uint64_t total = saturating_sum(unchecked_magnitude_at, count);
                if (total < uint64_t(1) << 63) {
                    return total;
                }
            }
        }
        return saturating_sum(magnitude_at, count);
    }

    // This comes last, or Clang 14 would not find the templates that its lambda calls.
    __attribute__((noinline)) uint64_t of_any_type(const char* numbers, int64_t count) const {
        return with_type(type, [&](auto stored) -> uint64_t {
            return of_stored<decltype(stored)>(numbers, count);
        });
    }
};

}  // namespace rangecover
