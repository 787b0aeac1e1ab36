// The operations that run one cell at a time, in order: those that are costly, not commutative,
// or not 64 bits wide. A new one is a function of two values and a row of the table below.
#pragma once
#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>

#include "monoid.h"

namespace rangecover {
namespace cells {

using Complex = std::complex<double>;
using Extended = long double;
using ExtendedComplex = std::complex<long double>;

// A residue, from 0 to the modulus, which is below 2^63.
enum class Modular : uint64_t {};

template <class T>
T multiply_add(const Monoid&, T a, T b, T c) {
    return a * b + c;
}

inline Modular multiply_add(const Monoid& m, Modular a, Modular b, Modular c) {
    using Double = unsigned __int128;
    if (m.modulus >> 32) return Modular((Double(a) * uint64_t(b) + uint64_t(c)) % m.modulus);
    // Barrett's reduction: the estimate of the quotient is at most one too small.
    const uint64_t whole = uint64_t(a) * uint64_t(b) + uint64_t(c);
    const uint64_t rest = whole - uint64_t(Double(whole) * m.reciprocal >> 64) * m.modulus;
    return Modular(std::min(rest, rest - m.modulus));
}

template <class T>
T sum(const Monoid&, T a, T b) {
    return a + b;
}
template <class T>
T prod(const Monoid&, T a, T b) {
    return a * b;
}

template <>
inline Modular sum(const Monoid& m, Modular a, Modular b) {
    const uint64_t whole = uint64_t(a) + uint64_t(b);
    return Modular(std::min(whole, whole - m.modulus));
}

template <>
inline Modular prod(const Monoid& m, Modular a, Modular b) {
    return multiply_add(m, a, b, Modular{});
}

template <class T>
T min(const Monoid&, T a, T b) {
    return a < b || a != a ? a : b;
}
template <class T>
T max(const Monoid&, T a, T b) {
    return a > b || a != a ? a : b;
}
template <class T>
T min_skipping(const Monoid&, T a, T b) {
    return std::fmin(a, b);
}
template <class T>
T max_skipping(const Monoid&, T a, T b) {
    return std::fmax(a, b);
}

inline uint64_t gcd(const Monoid&, uint64_t a, uint64_t b) {
    if (a > b) std::swap(a, b);
    // Most totals are small, and one division brings the other down to their size.
    return a < 2 ? (a ? a : b) : std::gcd(a, b % a);
}

template <class T>
T logaddexp(const Monoid&, T a, T b) {
    if (a == b) return a + std::log(T(2));  // also where both are infinite
    return (a > b ? a : b) + std::log1p(std::exp(-std::fabs(a - b)));
}

// The mean is anchor + offset, the anchor being one of the values. So a difference of means is
// as accurate as one of values, however far they all are from zero.
struct Moments {
    double count, anchor, offset, squares;
};

// The pairwise update of Chan, Golub and LeVeque.
inline Moments moments(const Monoid&, Moments a, Moments b) {
    if (a.count == 0 || b.count == 0) return a.count == 0 ? b : a;
    const double count = a.count + b.count;
    const double apart = (b.anchor - a.anchor) + (b.offset - a.offset);
    const double shift = apart * (b.count / count);
    return {count, a.anchor, a.offset + shift, a.squares + b.squares + apart * shift * a.count};
}

template <class T>
struct Affine {
    T scale, shift;
};

template <class T>
Affine<T> affine(const Monoid& m, Affine<T> first, Affine<T> then) {
    return {prod(m, then.scale, first.scale), multiply_add(m, then.scale, first.shift, then.shift)};
}

template <class T>
void matmul(const Monoid& m, const T* left, const T* right, T* __restrict out) {
    const int64_t k = m.order;
    for (int64_t i = 0; i < k * k; i += k) {
        for (int64_t j = 0; j < k; j++) out[i + j] = prod(m, left[i], right[j]);
        for (int64_t inner = 1; inner < k; inner++)
            for (int64_t j = 0; j < k; j++)
                out[i + j] = multiply_add(m, left[i + inner], right[inner * k + j], out[i + j]);
    }
}

template <class T>
T compiled(const Monoid& m, T a, T b) {
    return reinterpret_cast<T (*)(T, T)>(m.context)(a, b);
}

template <class T>
void compiled_rows(const Monoid& m, const T* left, const T* right, T* out) {
    reinterpret_cast<void (*)(const T*, const T*, T*)>(m.context)(left, right, out);
}

struct Named {
    const char* name;
    Monoid monoid;
};

constexpr Named OPERATIONS[] = {
    {"sum complex", Columns<Complex, sum>::monoid},
    {"sum extended", Columns<Extended, sum>::monoid},
    {"sum extended-complex", Columns<ExtendedComplex, sum>::monoid},
    {"sum modular", Columns<Modular, sum>::monoid},
    {"prod complex", Columns<Complex, prod>::monoid},
    {"prod extended", Columns<Extended, prod>::monoid},
    {"prod extended-complex", Columns<ExtendedComplex, prod>::monoid},
    {"prod modular", Columns<Modular, prod>::monoid},
    {"min extended", Columns<Extended, min>::monoid},
    {"min extended skipna", Columns<Extended, min_skipping>::monoid},
    {"max extended", Columns<Extended, max>::monoid},
    {"max extended skipna", Columns<Extended, max_skipping>::monoid},
    {"gcd integer", Columns<uint64_t, gcd>::monoid},
    {"logaddexp float", Columns<double, logaddexp>::monoid},
    {"logaddexp extended", Columns<Extended, logaddexp>::monoid},
    {"moments", Columns<Moments, moments>::monoid},
    {"affine integer", Columns<Affine<uint64_t>, affine>::monoid},
    {"affine float", Columns<Affine<double>, affine>::monoid},
    {"affine complex", Columns<Affine<Complex>, affine>::monoid},
    {"affine modular", Columns<Affine<Modular>, affine>::monoid},
    {"matmul integer", Whole<uint64_t, matmul>::monoid},
    {"matmul float", Whole<double, matmul>::monoid},
    {"matmul complex", Whole<Complex, matmul>::monoid},
    {"matmul modular", Whole<Modular, matmul>::monoid},
    {"compiled int64", Columns<int64_t, compiled>::monoid},
    {"compiled float64", Columns<double, compiled>::monoid},
    {"compiled int64 rows", Whole<int64_t, compiled_rows>::monoid},
    {"compiled float64 rows", Whole<double, compiled_rows>::monoid},
};

}  // namespace cells

inline const Monoid* find_monoid(const char* name) {
    for (const cells::Named& operation : cells::OPERATIONS)
        if (std::strcmp(operation.name, name) == 0) return &operation.monoid;
    return nullptr;
}

}  // namespace rangecover
