// Reads floats as the decimals that were typed, so that 0.1 + 0.2 can be 0.3.
//
// A float *is a decimal* if it is the nearest float to a number with at most nine decimal places.
// It then stands for the shortest such number. That number is an integer, its *digits*, divided by
// a power of ten, its *scale*. The exponent of the scale is its *places*. So 1.25 has the digits
// 125, two places, and the scale 100.
#pragma once
#include "numbers.h"

namespace rangecover {

constexpr int MOST_PLACES = 9;
constexpr int NOT_DECIMAL = -1;  // returned in the place of a number of places

// Every power of ten that int64 holds. A double holds each of them exactly too.
struct PowersOfTen {
    static constexpr int COUNT = 19;
    int64_t whole[COUNT] = {1};
    double real[COUNT] = {1};

    constexpr PowersOfTen() {
        for (int k = 1; k < COUNT; k++) {
            whole[k] = 10 * whole[k - 1];
            real[k] = 10 * real[k - 1];
        }
    }
};

constexpr PowersOfTen POWERS_OF_TEN;

// The nearest whole number, for magnitudes below 2^51. The doubles near the offset are spaced 1
// apart, so the sum rounds.
inline double nearest_whole(double number) {
    constexpr double OFFSET = 0x1.8p52;
    return (number + OFFSET) - OFFSET;
}

// ---- From digits to floats

// The nearest float to digits / 10^places.
inline double nearest_float(__int128 digits, int places) {
    using Unsigned = unsigned __int128;
    assert(0 <= places && places <= 27);  // so that 5^places fits 64 bits

    const Unsigned magnitude = digits < 0 ? -Unsigned(digits) : digits;
    if (magnitude < Unsigned(1) << 53 && places < PowersOfTen::COUNT) {
        // Both are exact as doubles, so the division is the only rounding.
        return double(int64_t(digits)) / POWERS_OF_TEN.real[places];
    }
    if (magnitude == 0) {
        return 0;
    }

    // Divide by 5^places as integers. The other factor, 2^places, only changes the exponent.
    uint64_t divisor = 1;
    for (int k = 0; k < places; k++) {
        divisor *= 5;
    }
    // The dividend is shifted to the top of its 128 bits, so the quotient has more bits than a
    // float. Its last bit is set if there is a remainder, so that it rounds in the right direction.
    const uint64_t high = magnitude >> 64;
    const int shift = high ? __builtin_clzll(high) : 64 + __builtin_clzll(uint64_t(magnitude));
    const Unsigned dividend = magnitude << shift;
    const Unsigned quotient = dividend / divisor;
    const Unsigned sticky_bit = quotient * divisor == dividend ? 0 : 1;
    const double result = std::ldexp(double(quotient | sticky_bit), -shift - places);
    return digits < 0 ? -result : result;
}

// Replace int64 digits by the nearest floats, in place.
inline void to_floats(void* numbers, int64_t count, int places) {
    for (int64_t i = 0; i < count; i++) {
        char* const number = static_cast<char*>(numbers) + sizeof(int64_t) * i;
        save(number, nearest_float(load<int64_t>(number), places));
    }
}

// ---- From floats to digits

// Below this, the product of a float and a scale is precise enough to be rounded to the digits.
constexpr double SHORT_DIGITS_BELOW = 0x1p50;

// The floor of number · 10^places · 2, without any rounding. The magnitude is below 2^63.
inline __int128 floor_in_halves(double number, int places) {
    assert(0 <= places && places < PowersOfTen::COUNT);
    // The number is significand · 2^(exponent - 53).
    int exponent;
    const double fraction = std::frexp(number, &exponent);
    const int64_t significand = int64_t(std::ldexp(fraction, 53));
    const __int128 product = __int128(significand) * POWERS_OF_TEN.whole[places];
    const int shift = exponent - 53 + 1;  // the 1 is for the halves
    if (shift >= 0) {
        return product * (int64_t(1) << shift);
    }
    return product >> std::min(-shift, 127);
}

// If a float is a decimal, write its digits and return its places. Otherwise return NOT_DECIMAL.
inline int read_decimal(double number, __int128& digits) {
    if (!(std::fabs(number) < 0x1p63)) {  // or it is NaN
        return NOT_DECIMAL;
    }
    for (int places = 0; places <= MOST_PLACES; places++) {
        const double scaled = number * POWERS_OF_TEN.real[places];
        if (std::fabs(scaled) < SHORT_DIGITS_BELOW) {
            digits = int64_t(nearest_whole(scaled));
        } else {
            digits = (floor_in_halves(number, places) + 1) >> 1;  // add a half, and round down
        }
        if (nearest_float(digits, places) == number) {
            return places;
        }
    }
    return NOT_DECIMAL;
}

// Write the digits of floats, all with the same places: `places`, or more if any float needs more.
// Returns the places used, or NOT_DECIMAL if a float is no decimal or its digits do not fit int64.
inline int to_digits(const double* floats, int64_t count, int places, int64_t* out) {
    assert(0 <= places && places <= MOST_PLACES);
    const double scale = POWERS_OF_TEN.real[places];
    for (int64_t i = 0; i < count; i++) {
        // Most floats have short digits, and no more places than those before them.
        const double number = floats[i];
        const double nearest = nearest_whole(number * scale);
        if (std::fabs(nearest) < SHORT_DIGITS_BELOW && nearest / scale == number) {
            out[i] = int64_t(nearest);
            continue;
        }
        __int128 digits;
        const int places_needed = read_decimal(number, digits);
        if (places_needed == NOT_DECIMAL) {
            return NOT_DECIMAL;
        }
        if (places_needed > places) {
            return to_digits(floats, count, places_needed, out);  // start again
        }
        digits *= POWERS_OF_TEN.whole[places - places_needed];
        out[i] = int64_t(digits);
        if (out[i] != digits) {
            return NOT_DECIMAL;
        }
    }
    return places;
}

// ---- Narrow floats, which are float16 and float32

// If a narrow float is a decimal, return the nearest double to that decimal: 0.1f gives 0.1.
// Otherwise return the narrow float's exact value.
template <class Narrow>
double promote_as_typed(Narrow narrow) {
    const double exact = float(narrow);
    if (!(std::fabs(exact) < 0x1p24)) {  // a whole number, an infinity or NaN
        return exact;
    }
    for (int places = 0; places <= MOST_PLACES; places++) {
        const double scale = POWERS_OF_TEN.real[places];
        const double decimal = nearest_whole(exact * scale) / scale;
        if (float(Narrow(decimal)) == exact) {
            return decimal;
        }
    }
    return exact;
}

// The same, for a narrow float in memory.
inline double promote_as_typed(const char* number, int bytes) {
    assert(bytes == 2 || bytes == 4);
    return bytes == 2 ? promote_as_typed(load<Half>(number))
                      : promote_as_typed(load<float>(number));
}

// ---- Adding a shift to a key, as the decimals that both are

// For the numbers with each binary exponent, the greatest scale that keeps their digits below 2^51.
struct FinestScales {
    static constexpr int EXPONENTS = 51;
    double of_exponent[EXPONENTS] = {};

    constexpr FinestScales() {
        for (int exponent = 0; exponent < EXPONENTS; exponent++) {
            const int64_t limit = int64_t(1) << (50 - exponent);
            for (int places = 0; places <= MOST_PLACES && POWERS_OF_TEN.whole[places] <= limit;
                 places++) {
                of_exponent[exponent] = POWERS_OF_TEN.real[places];
            }
        }
    }
};

constexpr FinestScales FINEST_SCALES;

// The scale at which to add a key and a shift. It is 0 if either is too large to have one, or if
// the shift is not a decimal at that scale.
inline double scale_for_sum(double key, double shift) {
    const double magnitude = std::max({std::fabs(key), std::fabs(shift), 1.0});
    if (!(magnitude < 0x1p51)) {
        return 0;
    }
    const double scale = FINEST_SCALES.of_exponent[Float64Bits::exponent_of(magnitude)];
    const bool shift_is_decimal = nearest_whole(shift * scale) / scale == shift;
    return shift_is_decimal ? scale : 0;
}

// Add a key and a shift by their digits at a scale. This has no branch.
//
// A key that is not a decimal gets the plain sum, but clamped so that keys stay in order: a key
// above its nearest decimal gives at least that decimal's sum, and a key below it at most that.
inline double add_at_scale(double key, double shift, double scale) {
    const double digits = nearest_whole(key * scale);
    const double decimal = digits / scale;
    const double decimal_sum = (digits + nearest_whole(shift * scale)) / scale;
    const double lowest = key >= decimal ? decimal_sum : -INFINITY;
    const double highest = key <= decimal ? decimal_sum : INFINITY;
    return std::min(std::max(key + shift, lowest), highest);
}

// key + shift, but if both are decimals of up to 15 digits, the nearest float to their true sum.
// The result never decreases as the key grows.
inline double add_as_typed(double key, double shift) {
    const double scale = scale_for_sum(key, shift);
    return scale != 0 ? add_at_scale(key, shift, scale) : key + shift;
}

// The same, for many keys. The keys of a chunk usually have one sign and one exponent. Then they
// have one scale too, and their loop vectorises.
inline void add_as_typed(const double* keys, int64_t count, double shift, double* __restrict out) {
    constexpr int64_t CHUNK = 128;
    for (int64_t first = 0; first < count; first += CHUNK) {
        const int64_t end = std::min(first + CHUNK, count);
        uint64_t differing_bits = 0;
        for (int64_t i = first; i < end; i++) {
            differing_bits |= load<uint64_t>(keys + i) ^ load<uint64_t>(keys + first);
        }
        const bool have_one_scale = differing_bits >> Float64Bits::FRACTION_BITS == 0;
        const double scale = scale_for_sum(keys[first], shift);
        if (have_one_scale && scale != 0) {
            for (int64_t i = first; i < end; i++) {
                out[i] = add_at_scale(keys[i], shift, scale);
            }
        } else {
            for (int64_t i = first; i < end; i++) {
                out[i] = add_as_typed(keys[i], shift);
            }
        }
    }
}

}  // namespace rangecover
