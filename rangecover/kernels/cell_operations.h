// The operations that run one cell at a time, in order: those that are costly, not commutative,
// or not 64 bits wide. A new one is a function of two values and a row of the table below.
#pragma once
#include <complex>
#include <cstdint>
#include <cstring>

namespace rangecover {

// How to combine cells. `combine` and `copy` return -1 after setting a Python exception.
// No output may be one of the inputs.
struct Monoid {
    int (*combine)(const Monoid*, const char* left, const char* right, char* out);
    int (*copy)(const Monoid*, const char* from, char* out);
    void (*fold)(const Monoid*, const char* const* pieces, int count, char* out);
    int64_t cell_bytes;
    void* context;
};

namespace cells {

template <class T>
T load(const char* from) {
    T value;
    std::memcpy(static_cast<void*>(&value), from, sizeof value);
    return value;
}

inline int copy(const Monoid* m, const char* from, char* out) {
    std::memcpy(out, from, m->cell_bytes);
    return 0;
}

// A cell is one value of type T for each column.
template <class T, T (*COMBINE)(const Monoid&, T, T)>
struct Columns {
    static void fold(const Monoid* m, const char* const* pieces, int count, char* out) {
        for (int64_t at = 0; at < m->cell_bytes; at += sizeof(T)) {
            T value = load<T>(pieces[0] + at);
            for (int k = 1; k < count; k++) value = COMBINE(*m, value, load<T>(pieces[k] + at));
            std::memcpy(out + at, &value, sizeof value);
        }
    }
    static int combine(const Monoid* m, const char* left, const char* right, char* out) {
        const char* const pair[] = {left, right};
        fold(m, pair, 2, out);
        return 0;
    }
    static constexpr Monoid monoid{combine, copy, fold};
};

template <class T> T sum(const Monoid&, T a, T b) { return a + b; }
template <class T> T prod(const Monoid&, T a, T b) { return a * b; }
template <class T> T min(const Monoid&, T a, T b) { return a < b || a != a ? a : b; }
template <class T> T max(const Monoid&, T a, T b) { return a > b || a != a ? a : b; }

using Complex = std::complex<double>;
using Extended = long double;
using ExtendedComplex = std::complex<long double>;

struct Named {
    const char* name;
    Monoid monoid;
};

constexpr Named OPERATIONS[] = {
    {"sum complex", Columns<Complex, sum>::monoid},
    {"sum extended", Columns<Extended, sum>::monoid},
    {"sum extended-complex", Columns<ExtendedComplex, sum>::monoid},
    {"prod complex", Columns<Complex, prod>::monoid},
    {"prod extended", Columns<Extended, prod>::monoid},
    {"prod extended-complex", Columns<ExtendedComplex, prod>::monoid},
    {"min extended", Columns<Extended, min>::monoid},
    {"max extended", Columns<Extended, max>::monoid},
};

}  // namespace cells

inline const Monoid* find_monoid(const char* name) {
    for (const cells::Named& operation : cells::OPERATIONS)
        if (std::strcmp(operation.name, name) == 0) return &operation.monoid;
    return nullptr;
}

}  // namespace rangecover
