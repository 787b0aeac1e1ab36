// The types of numbers that the binary tree's operations work on, and their arithmetic.
//
// A product, an affine map or a matrix product is written once, for any type T. It reaches the
// arithmetic of T through these functions, each of which takes the settings first:
//
//   normalised(number)       a number as it was read from a leaf, made fit to compute with
//   multiply(a, b)           a·b
//   multiply_add(a, b, c)    a·b + c
//   dot(a, b, c, d)          a·b + c·d
//
// Besides C++'s own numbers, T may be `Modular`, for arithmetic with a modulus, or `Checked`, for
// integers whose results might not fit.

using Complex = std::complex<double>;
using Extended = long double;
using ExtendedComplex = std::complex<long double>;

// ---- Plain numbers

// Whether a number is NaN, and is to be left out.
template <class T>
INLINE bool is_skipped(const Settings& settings, T number) {
    return settings.skipna && number != number;
}

template <class T>
INLINE T normalised(const Settings&, T number) {
    return number;
}

template <class T>
INLINE T multiply(const Settings&, T a, T b) {
    return a * b;
}

// This is NumPy's formula. C++'s operator would also try to recover infinities from NaN, slowly.
template <class T>
INLINE std::complex<T> multiply(const Settings&, std::complex<T> a, std::complex<T> b) {
    const T real = a.real() * b.real() - a.imag() * b.imag();
    const T imaginary = a.real() * b.imag() + a.imag() * b.real();
    return {real, imaginary};
}

template <class T>
INLINE T multiply_add(const Settings& settings, T a, T b, T c) {
    return multiply(settings, a, b) + c;
}

// ---- Numbers with a modulus

// A residue: an integer in [0, modulus). The modulus is below 2^63.
enum class Modular : uint64_t {};

// The residue of an unsigned number, by Barrett's reduction.
INLINE Modular residue(const Settings& settings, uint64_t number) {
    const uint64_t quotient = ((unsigned __int128)number * settings.reciprocal) >> 64;
    const uint64_t remainder = number - quotient * settings.modulus;
    // The quotient is right or one too small. If it is right, this subtraction wraps and loses.
    return Modular(std::min(remainder, remainder - settings.modulus));
}

// A leaf may hold any int64 or uint64. Return its residue.
INLINE Modular normalised(const Settings& settings, Modular number) {
    const uint64_t bits = uint64_t(number);
    if (bits < settings.modulus) {
        return number;
    }
    if (settings.type.kind == 'u' || int64_t(bits) >= 0) {
        return residue(settings, bits);
    }
    // A negative number is -1 - ~bits, and ~bits is not negative.
    return Modular(settings.modulus - 1 - uint64_t(residue(settings, ~bits)));
}

INLINE Modular multiply_add(const Settings& settings, Modular a, Modular b, Modular c) {
    const bool fits_64_bits = settings.modulus >> 32 == 0;
    if (fits_64_bits) {
        return residue(settings, uint64_t(a) * uint64_t(b) + uint64_t(c));
    }
    const unsigned __int128 exact = (unsigned __int128)a * uint64_t(b) + uint64_t(c);
    return Modular(exact % settings.modulus);
}

INLINE Modular multiply(const Settings& settings, Modular a, Modular b) {
    return multiply_add(settings, a, b, Modular{});
}

// ---- Checked numbers

// The bits of an int64, of a uint64, or of a double that stands for an integer, as the kind of
// `settings.type` says. A result that may not fit is the sentinel UNSURE: see overflow.h.
enum class Checked : uint64_t {};

// Check the `result` that arithmetic in doubles has given for the operands a and b.
inline Checked checked_float(double result, Checked a, Checked b) {
    // A double holds every integer below 2^53.
    if (std::fabs(result) < 0x1p53) {
        return Checked(as<uint64_t>(result));
    }
    // A sentinel is a NaN too, but not a missing value.
    auto is_missing = [](uint64_t bits) {
        return std::isnan(as<double>(bits)) && !is_sentinel(bits);
    };
    if (is_missing(uint64_t(a)) || is_missing(uint64_t(b))) {
        return Checked(as<uint64_t>(double(NAN)));
    }
    return Checked(UNSURE);
}

INLINE Checked add(const Settings& settings, Checked a, Checked b) {
    const uint64_t a_bits = uint64_t(a);
    const uint64_t b_bits = uint64_t(b);
    if (settings.type.kind == 'f') {
        return checked_float(as<double>(a_bits) + as<double>(b_bits), a, b);
    }
    int64_t signed_sum;
    uint64_t sum;
    const bool overflows_signed =
        __builtin_add_overflow(int64_t(a_bits), int64_t(b_bits), &signed_sum);
    const bool overflows_unsigned = __builtin_add_overflow(a_bits, b_bits, &sum);
    const bool overflows = settings.type.kind == 'u' ? overflows_unsigned : overflows_signed;
    const bool is_unsure = overflows || is_sentinel(a_bits) || is_sentinel(b_bits);
    return Checked(is_unsure ? UNSURE : sum);
}

INLINE Checked multiply(const Settings& settings, Checked a, Checked b) {
    const uint64_t a_bits = uint64_t(a);
    const uint64_t b_bits = uint64_t(b);
    if (settings.type.kind == 'f') {
        return checked_float(as<double>(a_bits) * as<double>(b_bits), a, b);
    }
    uint64_t product;
    bool overflows;
    if (settings.type.kind == 'u') {
        overflows = __builtin_mul_overflow(a_bits, b_bits, &product);
    } else {
        int64_t* const signed_product = reinterpret_cast<int64_t*>(&product);
        overflows = __builtin_mul_overflow(int64_t(a_bits), int64_t(b_bits), signed_product);
    }
    // Zero times a number that does not fit is still zero.
    const bool depends_on_sentinel = (is_sentinel(a_bits) || is_sentinel(b_bits)) && product != 0;
    return Checked(overflows || depends_on_sentinel ? UNSURE : product);
}

INLINE Checked multiply_add(const Settings& settings, Checked a, Checked b, Checked c) {
    return add(settings, multiply(settings, a, b), c);
}

// ---- Any of those

template <class T>
INLINE T dot(const Settings& settings, T a, T b, T c, T d) {
    if constexpr (std::is_same_v<T, Modular>) {
        // With a modulus below 2^31, the sum of both products needs only one reduction.
        if (settings.modulus >> 31 == 0) {
            return residue(settings, uint64_t(a) * uint64_t(b) + uint64_t(c) * uint64_t(d));
        }
    }
    return multiply_add(settings, c, d, multiply(settings, a, b));
}
