// Floats as the decimals that were typed.
//
// A float *is a decimal* if it is the nearest float to a number with at most nine decimal places.
// It then stands for the shortest such number, which is its *digits* over ten to its *places*.
#pragma once
#include "numbers.h"

namespace rangecover {

constexpr int MOST_PLACES = 9;
constexpr int NOT_DECIMAL = -1;

struct PowersOfTen {
    int64_t whole[19] = {1};
    double real[19] = {1};

    constexpr PowersOfTen() {
        for (int k = 1; k < 19; k++) {
            whole[k] = 10 * whole[k - 1];
            real[k] = 10 * real[k - 1];
        }
    }
};

constexpr PowersOfTen TENS;

// The nearest whole number, for magnitudes below 2^51.
inline double rounded(double x) { return (x + 0x1.8p52) - 0x1.8p52; }

// The nearest float to some digits with up to 27 places.
inline double nearest_float(__int128 digits, int places) {
    using Wide = unsigned __int128;
    const Wide size = digits < 0 ? -Wide(digits) : digits;
    if (size < Wide(1) << 53 && places < 19) {
        return double(int64_t(digits)) / TENS.real[places];
    }
    if (size == 0) {
        return 0;
    }
    uint64_t fives = 1;
    for (int k = 0; k < places; k++) {
        fives *= 5;
    }
    // The quotient gets more bits than a float has, and its last says whether any were lost.
    const uint64_t high = size >> 64;
    const int shift = high ? __builtin_clzll(high) : 64 + __builtin_clzll(uint64_t(size));
    const Wide quotient = (size << shift) / fives;
    const bool is_inexact = quotient * fives != size << shift;
    const double result = std::ldexp(double(quotient | is_inexact), -shift - places);
    return digits < 0 ? -result : result;
}

// The floor of x · 10^places · 2, without any rounding. The magnitude of x is below 2^63.
inline __int128 floor_in_halves(double x, int places) {
    int exponent;
    const int64_t significand = int64_t(std::ldexp(std::frexp(x, &exponent), 53));
    const __int128 product = __int128(significand) * TENS.whole[places];
    const int shift = exponent - 52;
    return shift >= 0 ? product * (int64_t(1) << shift) : product >> std::min(-shift, 127);
}

// Return the places of a float that is a decimal and write its digits, or return NOT_DECIMAL.
inline int read_decimal(double x, __int128& digits) {
    if (!(std::fabs(x) < 0x1p63)) {
        return NOT_DECIMAL;
    }
    for (int places = 0; places <= MOST_PLACES; places++) {
        const double scaled = x * TENS.real[places];
        digits = std::fabs(scaled) < 0x1p50 ? int64_t(rounded(scaled))
                                            : (floor_in_halves(x, places) + 1) >> 1;
        if (nearest_float(digits, places) == x) {
            return places;
        }
    }
    return NOT_DECIMAL;
}

// Write the digits that some floats have with so many places, or with more if any needs more.
// Returns those places, or NOT_DECIMAL if one is no decimal or does not fit int64.
inline int to_digits(const double* floats, int64_t count, int places, int64_t* out) {
    const double scale = TENS.real[places];
    for (int64_t i = 0; i < count; i++) {
        const double x = floats[i];
        const double nearest = rounded(x * scale);
        if (std::fabs(nearest) < 0x1p50 && nearest / scale == x) {
            out[i] = int64_t(nearest);
            continue;
        }
        __int128 digits;
        const int own = read_decimal(x, digits);
        if (own == NOT_DECIMAL) {
            return NOT_DECIMAL;
        }
        if (own > places) {
            return to_digits(floats, count, own, out);
        }
        digits *= TENS.whole[places - own];
        out[i] = int64_t(digits);
        if (out[i] != digits) {
            return NOT_DECIMAL;
        }
    }
    return places;
}

// Replace int64 digits by the nearest floats.
inline void to_floats(void* numbers, int64_t count, int places) {
    for (int64_t i = 0; i < count; i++) {
        char* const number = static_cast<char*>(numbers) + 8 * i;
        save(number, nearest_float(load<int64_t>(number), places));
    }
}

// The float64 of the decimal that a narrower float is, or else of that float itself.
template <class Narrow>
double widen_as_typed(Narrow narrow) {
    const double x = float(narrow);
    for (int places = 0; places <= MOST_PLACES && std::fabs(x) < 0x1p24; places++) {
        const double decimal = rounded(x * TENS.real[places]) / TENS.real[places];
        if (float(Narrow(decimal)) == x) {
            return decimal;
        }
    }
    return x;
}

// The same for a float16 or a float32 in memory.
inline double widen_as_typed(const char* number, int bytes) {
    return bytes == 2 ? widen_as_typed(load<Half>(number)) : widen_as_typed(load<float>(number));
}

// For each power of two below 2^51, the greatest scale that keeps digits below 2^51.
struct FinestScales {
    double at[51] = {};

    constexpr FinestScales() {
        for (int exponent = 0; exponent < 51; exponent++) {
            const int64_t most = int64_t(1) << (50 - exponent);
            for (int places = 0; places <= MOST_PLACES && TENS.whole[places] <= most; places++) {
                at[exponent] = TENS.real[places];
            }
        }
    }
};

constexpr FinestScales FINEST_SCALES;

// The scale at which a key and a shift are added, or 0 if the shift is no decimal there.
inline double scale_for(double x, double shift) {
    const double size = std::max({std::fabs(x), std::fabs(shift), 1.0});
    if (!(size < 0x1p51)) {
        return 0;
    }
    const double scale = FINEST_SCALES.at[(load<uint64_t>(&size) >> 52) - 1023];
    return rounded(shift * scale) / scale == shift ? scale : 0;
}

// An x that is no decimal stays on its side of the nearest one. This has no branch.
inline double add_at_scale(double x, double shift, double scale) {
    const double digits = rounded(x * scale);
    const double decimal = digits / scale;
    const double exact = (digits + rounded(shift * scale)) / scale;
    const double lowest = x >= decimal ? exact : -INFINITY;
    const double highest = x <= decimal ? exact : INFINITY;
    return std::min(std::max(x + shift, lowest), highest);
}

// x + shift, but if both are decimals of up to 15 digits, the nearest float to their true sum.
// It never decreases as x grows.
inline double add_as_typed(double x, double shift) {
    const double scale = scale_for(x, shift);
    return scale ? add_at_scale(x, shift, scale) : x + shift;
}

// The same for many. Neighbouring keys mostly share a power of two, and then it is a vector loop.
inline void add_as_typed(const double* keys, int64_t count, double shift, double* __restrict out) {
    constexpr int64_t BLOCK = 128;
    for (int64_t first = 0; first < count; first += BLOCK) {
        const int64_t end = std::min(first + BLOCK, count);
        uint64_t differences = 0;
        for (int64_t i = first; i < end; i++) {
            differences |= load<uint64_t>(keys + i) ^ load<uint64_t>(keys + first);
        }
        const double scale = scale_for(keys[first], shift);
        if (differences >> 52 == 0 && scale) {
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
