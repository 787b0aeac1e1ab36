// NumPy's types of numbers, and conversions between them that notice a changed value.
//
// Every real number can be *promoted* to one of four types, with no change to its value: int64,
// uint64, double or long double. A conversion between any two types promotes the number first, and
// then stores the promoted number as the target type.
//
// A type *holds* a number if storing the number there does not change it. A float type may round
// a number and still hold it, but may not turn a finite number into an infinity.
//
// A complex number is two real *parts*, and a time is an int64.
#pragma once
#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>

namespace rangecover {

// ---- Types

// A dtype of numbers or times, in the machine's byte order. A time's unit is not recorded.
struct NumberType {
    char kind;  // NumPy's letter: one of "biufcmM"
    int bytes;

    bool is_time() const { return kind == 'm' || kind == 'M'; }

    // How many real numbers make up one number of this type.
    int parts() const { return kind == 'c' ? 2 : 1; }

    // The type of each of those real numbers.
    NumberType part() const {
        return kind == 'c' ? NumberType{.kind = 'f', .bytes = bytes / 2} : *this;
    }

    bool operator==(NumberType type) const { return kind == type.kind && bytes == type.bytes; }
};

// A constructor for Cython.
inline NumberType number_type(char kind, int bytes) { return {.kind = kind, .bytes = bytes}; }

// The type that numbers of a given type are promoted to. A complex type promotes each part.
inline NumberType promoted_type(NumberType type) {
    if (type.kind == 'f' || type.kind == 'c') {
        return {.kind = type.kind, .bytes = std::max(type.bytes, 8 * type.parts())};
    }
    return {.kind = type.kind == 'b' ? 'i' : type.kind, .bytes = 8};
}

// ---- Bits

// Read a T from memory of any alignment, whatever type was written there.
template <class T>
inline T load(const void* from) {
    T value;
    std::memcpy(static_cast<void*>(&value), from, sizeof value);
    return value;
}

// Write a T to memory of any alignment.
template <class T>
inline void save(void* to, T value) {
    std::memcpy(to, &value, sizeof value);
}

// The layout of a double: a sign, an exponent to which a bias is added, and a fraction.
struct Float64Bits {
    static constexpr int FRACTION_BITS = 52;
    static constexpr int BIAS = 1023;

    // The floor of log2 of a number whose sign bit is clear. Zero gives -BIAS.
    static int exponent_of(double magnitude) {
        return int(load<uint64_t>(&magnitude) >> FRACTION_BITS) - BIAS;
    }

    static double power_of_two(int exponent) {
        const uint64_t bits = uint64_t(BIAS + exponent) << FRACTION_BITS;
        return load<double>(&bits);
    }
};

// A float16, which C++17 lacks. It has a sign, five bits of exponent and ten of fraction.
struct Half {
    static constexpr int FRACTION_BITS = 10;
    static constexpr int LEAST_EXPONENT = -14;     // smaller values are spaced as at this exponent
    static constexpr double OVERFLOWS_AT = 65520;  // the least number that rounds to infinity
    static constexpr uint16_t SIGN_MASK = 0x8000;
    static constexpr uint16_t MAGNITUDE_MASK = 0x7FFF;
    static constexpr uint16_t INFINITY_BITS = 0x7C00;
    static constexpr uint16_t NAN_BITS = 0x7E00;

    uint16_t bits;

    // Rounds to the nearest float16, and a tie to the even one.
    explicit Half(double value = 0) {
        const double magnitude = std::fabs(value);
        const int exponent = std::max(Float64Bits::exponent_of(magnitude), LEAST_EXPONENT);
        if (magnitude < OVERFLOWS_AT) {
            // Measure the magnitude in units of the last place. Adding 2^52 rounds that to a whole
            // number, and leaves the whole number in the double's lowest bits.
            const double scale = Float64Bits::power_of_two(FRACTION_BITS - exponent);
            const double units = magnitude * scale + 0x1p52;
            const uint16_t significand = uint16_t(load<uint64_t>(&units));
            // The significand's leading bit adds the last 1 to the exponent's field.
            bits = ((exponent - LEAST_EXPONENT) << FRACTION_BITS) + significand;
        } else {
            bits = std::isnan(magnitude) ? NAN_BITS : INFINITY_BITS;
        }
        bits |= std::signbit(value) ? SIGN_MASK : 0;
    }

    // This has no branch, so that a loop of conversions vectorises.
    operator float() const {
        constexpr int EXTRA_FRACTION_BITS = 13;      // a float32 has 23
        constexpr float BIAS_CORRECTION = 0x1p112f;  // the biases are 127 and 15
        constexpr uint32_t FLOAT_EXPONENT_MASK = 0xFF << 23;

        // Move the exponent and the fraction to their places in a float32.
        const uint32_t moved = uint32_t(bits & MAGNITUDE_MASK) << EXTRA_FRACTION_BITS;
        const float finite = load<float>(&moved) * BIAS_CORRECTION;
        // In both types, the greatest exponent means inf or NaN.
        const bool is_special = int32_t(moved) >= INFINITY_BITS << EXTRA_FRACTION_BITS;
        const uint32_t ones_if_special = -uint32_t(is_special);
        const uint32_t special_exponent = ones_if_special & FLOAT_EXPONENT_MASK;
        const uint32_t sign = uint32_t(bits & SIGN_MASK) << 16;
        const uint32_t float_bits = load<uint32_t>(&finite) | special_exponent | sign;
        return load<float>(&float_bits);
    }
};

// ---- Conversions

// Call `use` with a zero of the C++ type that stores a real number or a time of the given type, and
// return its result. A boolean is stored as a uint8_t.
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

// Read `count` real numbers of a type, and write them as Promoted numbers. Nothing is checked.
template <class Promoted>
__attribute__((noinline)) void promote(NumberType type, const char* from, int64_t count,
                                       Promoted* to) {
    assert(type.kind != 'c');
    with_type(type, [&](auto stored) {
        for (int64_t i = 0; i < count; i++) {
            to[i] = Promoted(load<decltype(stored)>(from + i * sizeof stored));
        }
    });
    if (type.kind == 'b') {
        for (int64_t i = 0; i < count; i++) {
            to[i] = to[i] != 0;  // any byte but 0 is true
        }
    }
}

// Store a promoted number as a Stored, and say whether that type holds it. If it does not, `to` may
// be left with any value.
template <class Stored, class Promoted>
inline bool demote_number(Promoted value, char* to) {
    if constexpr (!std::is_integral_v<Stored>) {
        const Stored stored = Stored(value);
        save(to, stored);
        return !std::isinf(+stored) || std::isinf(value);  // the + makes a float of a Half
    } else {
        if constexpr (!std::is_integral_v<Promoted>) {
            // To convert a float that is out of range, or NaN, is undefined behaviour.
            using Limits = std::numeric_limits<Stored>;
            constexpr Stored TOP_BIT = Limits::max() / 2 + 1;
            const Promoted max_plus_one = 2 * Promoted(TOP_BIT);
            const bool is_in_range = value >= Promoted(Limits::min()) && value < max_plus_one;
            if (!is_in_range) {
                return false;
            }
        }
        const Stored stored = Stored(value);
        save(to, stored);
        // Between int64 and uint64 a number wraps and comes back unchanged. Only its sign tells.
        const bool comes_back = Promoted(stored) == value;
        const bool keeps_sign = (stored < 0) == (value < 0);
        return comes_back & keeps_sign;  // with no branch
    }
}

// Store promoted numbers as a real type, `stride` bytes apart. Says whether the type holds all.
template <class Promoted>
inline bool demote_numbers(const Promoted* from, int64_t count, NumberType type, char* to,
                           int64_t stride) {
    bool holds_all = with_type(type, [&](auto stored) {
        bool holds_so_far = true;
        for (int64_t i = 0; i < count; i++) {
            const Promoted value = load<Promoted>(from + i);
            holds_so_far &= demote_number<decltype(stored)>(value, to + i * stride);
        }
        return holds_so_far;
    });
    if (type.kind == 'b') {
        // Booleans were stored as bytes, of which they hold only 0 and 1.
        for (int64_t i = 0; holds_all && i < count; i++) {
            holds_all = uint8_t(to[i * stride]) <= 1;
        }
    }
    return holds_all;
}

// As `demote_numbers`, where the promoted type is known only at run time.
inline bool convert_promoted(NumberType promoted, const char* from, int64_t count, NumberType type,
                             char* to, int64_t stride) {
    assert(promoted.kind != 'c' && promoted.bytes >= 8);
    auto demote_from = [&](auto zero) {
        const auto* const numbers = reinterpret_cast<const decltype(zero)*>(from);
        return demote_numbers(numbers, count, type, to, stride);
    };
    if (promoted.kind == 'f') {
        return promoted.bytes == 8 ? demote_from(double()) : demote_from(0.0L);
    }
    return promoted.kind == 'u' ? demote_from(uint64_t()) : demote_from(int64_t());
}

// Convert numbers from one type to another, and say whether the target holds them all. Neither type
// is a time. A real type holds no complex number, even if its imaginary part is 0.
inline bool convert(NumberType source, const char* from, int64_t count, NumberType target,
                    char* to) {
    if (source.kind == 'c') {
        return target.kind == 'c' && convert(source.part(), from, 2 * count, target.part(), to);
    }
    if (target.kind == 'c') {
        std::memset(to, 0, count * target.bytes);  // for the imaginary parts
    }
    const NumberType promoted = promoted_type(source);
    if (promoted == source) {
        return convert_promoted(promoted, from, count, target.part(), to, target.bytes);
    }

    // Promote a chunk at a time, into scratch memory on the stack.
    constexpr int64_t CHUNK = 64;
    bool holds_all = true;
    for (int64_t done = 0; done < count; done += CHUNK) {
        union {
            double reals[CHUNK];
            int64_t integers[CHUNK];
        } scratch;

        const int64_t length = std::min(CHUNK, count - done);
        const char* const chunk = from + done * source.bytes;
        if (promoted.kind == 'f') {
            promote(source, chunk, length, scratch.reals);
        } else {
            promote(source, chunk, length, scratch.integers);
        }
        holds_all &= convert_promoted(promoted, reinterpret_cast<char*>(&scratch), length,
                                      target.part(), to + done * target.bytes, target.bytes);
    }
    return holds_all;
}

}  // namespace rangecover
