// Copies of a column in which each missing value is NaN or NaT. In the mask, any byte but 0
// means missing. What lies under it may be anything.
#pragma once
#include "numbers.h"

namespace rangecover {

// Copy numbers of any kind, with `marker` at each missing value. With no branch, these are vector
// loops.
template <class Word>
inline void fill_words(const char* from, const uint8_t* missing, int64_t count, const char* marker,
                       char* __restrict to) {
    const Word filler = load<Word>(marker);
    for (int64_t i = 0; i < count; i++) {
        const Word word = load<Word>(from + i * sizeof word);
        const Word absent = int8_t(-(missing[i] != 0));
        save<Word>(to + i * sizeof word, word ^ ((word ^ filler) & absent));
    }
}

inline void fill_missing(int bytes, const char* from, const uint8_t* missing, int64_t count,
                         const char* marker, char* to) {
    if (bytes == 8) {
        return fill_words<uint64_t>(from, missing, count, marker, to);
    }
    if (bytes == 4) {
        return fill_words<uint32_t>(from, missing, count, marker, to);
    }
    for (int64_t i = 0; i < count; i++) {
        std::memcpy(to + i * bytes, missing[i] ? marker : from + i * bytes, bytes);
    }
}

// Convert integers to doubles, and return a bound on their magnitudes. The doubles are right only
// if that is below 2^51: an integer is added to the bits of 1.5 · 2^52, which is then taken off.
inline double fill_floats(NumberType type, const char* from, const uint8_t* missing, int64_t count,
                          double* __restrict to) {
    return with_type(type, [&](auto stored) {
        using Stored = decltype(stored);
        uint64_t magnitudes = 0;
        if constexpr (std::is_integral_v<Stored>) {
            for (int64_t i = 0; i < count; i++) {
                const uint64_t absent = int8_t(-(missing[i] != 0));
                const uint64_t integer = uint64_t(load<Stored>(from + i * sizeof stored)) & ~absent;
                magnitudes |= std::is_signed_v<Stored> ? integer ^ -(integer >> 63) : integer;
                const uint64_t bits =
                    (integer + 0x4338000000000000) | (absent & 0x7FF8000000000000);
                to[i] = load<double>(&bits) - 0x1.8p52;
            }
        }
        return double(magnitudes) + 1;
    });
}

}  // namespace rangecover
