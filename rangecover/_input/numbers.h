// NumPy's types of numbers, and conversions between them that notice a changed value.
//
// Every number has a wide form, which holds it exactly: int64, uint64, double or long double. A
// complex number is two real ones, and a time is an int64.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>

namespace rangecover {

struct NumberType {
    char kind;  // NumPy's: one of "biufcmM"
    int bytes;

    bool is_time() const { return kind == 'm' || kind == 'M'; }

    int parts() const { return kind == 'c' ? 2 : 1; }

    NumberType part() const { return kind == 'c' ? NumberType{'f', bytes / 2} : *this; }

    bool operator==(NumberType other) const { return kind == other.kind && bytes == other.bytes; }
};

inline NumberType number_type(char kind, int bytes) { return {kind, bytes}; }

// The bits of a value as another type, from or to memory of any alignment.
template <class T>
inline T load(const void* from) {
    T value;
    std::memcpy(static_cast<void*>(&value), from, sizeof value);
    return value;
}

template <class T>
inline void save(void* to, T value) {
    std::memcpy(to, &value, sizeof value);
}

// A float16. C++17 has none.
struct Half {
    uint16_t bits;

    // Rounds to the nearest, and ties to even.
    explicit Half(double value = 0) {
        const double size = std::fabs(value);
        // Below 2^-14 the spacing of the values stays 2^-24.
        const int exponent = std::max(int(load<uint64_t>(&size) >> 52) - 1023, -14);
        if (size < 65520) {
            const uint64_t scale = uint64_t(1023 + 10 - exponent) << 52;
            // Adding 2^52 leaves the nearest whole number of spacings in the lowest bits.
            const double spacings = size * load<double>(&scale) + 0x1p52;
            bits = ((exponent + 14) << 10) + uint16_t(load<uint64_t>(&spacings));
        } else {
            bits = size != size ? 0x7E00 : 0x7C00;
        }
        bits |= std::signbit(value) << 15;
    }

    // Move the exponent and the fraction to a float32's places, and correct the exponent's bias.
    // The greatest exponent means inf or NaN. With no branch, this vectorises.
    operator float() const {
        const uint32_t moved = uint32_t(bits & 0x7FFF) << 13;
        const float finite = load<float>(&moved) * 0x1p112f;
        const uint32_t special = -uint32_t(int32_t(moved) >= 0x7C00 << 13) & 0xFF << 23;
        const uint32_t whole = load<uint32_t>(&finite) | special | uint32_t(bits & 0x8000) << 16;
        return load<float>(&whole);
    }
};

// Call `use` with a value of the C++ type that stores a real number or a time of this type.
template <class Use>
inline auto with_type(NumberType type, Use use) {
    if (type.kind == 'f') {
        if (type.bytes == 8) {
            return use(double());
        }
        if (type.bytes == 4) {
            return use(float());
        }
        return type.bytes == 2 ? use(Half()) : use(0.0L);
    }
    const bool is_signed = type.kind != 'u' && type.kind != 'b';
    if (type.bytes == 8) {
        return is_signed ? use(int64_t()) : use(uint64_t());
    }
    if (type.bytes == 4) {
        return is_signed ? use(int32_t()) : use(uint32_t());
    }
    if (type.bytes == 2) {
        return is_signed ? use(int16_t()) : use(uint16_t());
    }
    return is_signed ? use(int8_t()) : use(uint8_t());
}

// Read real numbers as a wider type.
template <class Wide>
__attribute__((noinline)) void widen(NumberType type, const char* from, int64_t count, Wide* to) {
    with_type(type, [&](auto stored) {
        for (int64_t i = 0; i < count; i++) {
            to[i] = Wide(load<decltype(stored)>(from + i * sizeof stored));
        }
    });
    // Any byte but 0 is true.
    for (int64_t i = 0; type.kind == 'b' && i < count; i++) {
        to[i] = to[i] != 0;
    }
}

// Store a wide number, and say whether it is held. Floats may round, but not to infinity.
template <class Stored, class Wide>
inline bool hold(Wide value, char* to) {
    if constexpr (!std::is_integral_v<Stored>) {
        const Stored stored = Stored(value);
        save(to, stored);
        return !std::isinf(+stored) || std::isinf(value);
    } else {
        if constexpr (!std::is_integral_v<Wide>) {
            using Limits = std::numeric_limits<Stored>;
            const Wide beyond = 2 * Wide(Limits::max() / 2 + 1);
            if (!(value >= Wide(Limits::min()) && value < beyond)) {
                return false;
            }
        }
        const Stored stored = Stored(value);
        save(to, stored);
        return (Wide(stored) == value) & ((stored < 0) == (value < 0));
    }
}

// Store wide numbers as real ones of a type, `stride` bytes apart. Says whether all are held.
template <class Wide>
inline bool narrow(const Wide* from, int64_t count, NumberType type, char* to, int64_t stride) {
    bool held = with_type(type, [&](auto stored) {
        bool all = true;
        for (int64_t i = 0; i < count; i++) {
            all &= hold<decltype(stored)>(load<Wide>(from + i), to + i * stride);
        }
        return all;
    });
    for (int64_t i = 0; type.kind == 'b' && held && i < count; i++) {
        held = uint8_t(to[i * stride]) <= 1;
    }
    return held;
}

inline NumberType wide_type(NumberType type) {
    if (type.kind == 'f' || type.kind == 'c') {
        return {type.kind, std::max(type.bytes, 8 * type.parts())};
    }
    return {type.kind == 'b' ? 'i' : type.kind, 8};
}

// Convert real numbers from a wide type to any real type. Says whether all are held.
inline bool convert_wide(NumberType wide, const char* from, int64_t count, NumberType type,
                         char* to, int64_t stride) {
    auto from_type = [&](auto number) {
        return narrow(reinterpret_cast<const decltype(number)*>(from), count, type, to, stride);
    };
    if (wide.kind == 'f') {
        return wide.bytes == 8 ? from_type(double()) : from_type(0.0L);
    }
    return wide.kind == 'u' ? from_type(uint64_t()) : from_type(int64_t());
}

// Convert numbers of any type but a time to another such type, and say whether all are held.
inline bool convert(NumberType source, const char* from, int64_t count, NumberType type, char* to) {
    if (source.kind == 'c') {
        return type.kind == 'c' && convert(source.part(), from, 2 * count, type.part(), to);
    }
    if (type.kind == 'c') {
        std::memset(to, 0, count * type.bytes);
    }
    const NumberType wide = wide_type(source);
    if (wide == source) {
        return convert_wide(wide, from, count, type.part(), to, type.bytes);
    }
    constexpr int64_t CHUNK = 64;
    bool held = true;
    for (int64_t done = 0; done < count; done += CHUNK) {
        union {
            double reals[CHUNK];
            int64_t integers[CHUNK];
        } numbers;

        const int64_t some = std::min(CHUNK, count - done);
        if (wide.kind == 'f') {
            widen(source, from + done * source.bytes, some, numbers.reals);
        } else {
            widen(source, from + done * source.bytes, some, numbers.integers);
        }
        held &= convert_wide(wide, reinterpret_cast<char*>(&numbers), some, type.part(),
                             to + done * type.bytes, type.bytes);
    }
    return held;
}

}  // namespace rangecover
