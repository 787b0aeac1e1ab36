// How the ordered stores combine their cells, and the two ways to make that from a function.
#pragma once
#include <cstdint>
#include <cstring>

namespace rangecover {

// `combine` and `copy` return -1 after setting a Python exception. No output may be an input.
struct Monoid {
    int (*combine)(const Monoid*, const char* left, const char* right, char* out);
    int (*copy)(const Monoid*, const char* from, char* out);
    // Combines one piece or more, from left to right. `spare` has room for a cell.
    void (*fold)(const Monoid*, const char* const* pieces, int count, char* out, char* spare);
    int64_t cell_bytes;
    int64_t order;  // of a matrix
    uint64_t modulus;
    uint64_t reciprocal;  // (2^64 - 1) / modulus
    void* context;        // the user's function, or the store that calls it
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
    static void fold(const Monoid* m, const char* const* pieces, int count, char* out, char*) {
        for (int64_t at = 0; at < m->cell_bytes; at += sizeof(T)) {
            T value = load<T>(pieces[0] + at);
            for (int k = 1; k < count; k++) value = COMBINE(*m, value, load<T>(pieces[k] + at));
            std::memcpy(out + at, &value, sizeof value);
        }
    }
    static int combine(const Monoid* m, const char* left, const char* right, char* out) {
        const char* const pair[] = {left, right};
        fold(m, pair, 2, out, nullptr);
        return 0;
    }
    static constexpr Monoid monoid{combine, copy, fold};
};

// A cell is an array of T that is combined as a whole.
template <class T, void (*COMBINE)(const Monoid&, const T*, const T*, T*)>
struct Whole {
    static int combine(const Monoid* m, const char* left, const char* right, char* out) {
        COMBINE(*m, reinterpret_cast<const T*>(left), reinterpret_cast<const T*>(right),
                reinterpret_cast<T*>(out));
        return 0;
    }
    static void fold(const Monoid* m, const char* const* pieces, int count, char* out,
                     char* spare) {
        if (count == 1) copy(m, pieces[0], out);
        const char* left = pieces[0];
        for (int k = 1; k < count; k++) {
            char* target = (count - k) % 2 ? out : spare;  // in turn, ending in `out`
            combine(m, left, pieces[k], target);
            left = target;
        }
    }
    static constexpr Monoid monoid{combine, copy, fold};
};

}  // namespace cells
}  // namespace rangecover
