// The rivals that keep prefix sums, and so must subtract. On floats, that leaves the rounding of
// other items, and of old values, in each answer.
#include "baselines.h"

namespace {

constexpr i64 AHEAD = 24;

// Fenwick's tree, with the values beside it. It leaves a hole after each 2^10 cells, or its upper
// cells would compete for the same places in the cache.
template <class T>
struct Fenwick {
    static i64 at(i64 i) { return i + (i >> 10); }

    static void build(T* values, i64 n, const T* given) {
        T* const tree = values + n;
        memcpy(values, given, n * sizeof(T));
        for (i64 i = 1; i <= n; i++) {
            tree[at(i)] = given[i - 1];
        }
        for (i64 i = 1; i < n; i++) {
            tree[at(i + (i & -i))] += tree[at(i)];
        }
    }

    static void query(const T* values, i64 n, const i64* starts, const i64* stops, i64 count,
                      T* out) {
        const T* const tree = values + n;
        for (i64 q = 0; q < count; q++) {
            const i64 ahead = std::min(q + 8, count - 1);
            __builtin_prefetch(tree + at(starts[ahead]));
            __builtin_prefetch(tree + at(stops[ahead]));
            T total = 0;
            for (i64 i = stops[q]; i; i &= i - 1) {
                total += tree[at(i)];
            }
            for (i64 i = starts[q]; i; i &= i - 1) {
                total -= tree[at(i)];
            }
            out[q] = total;
        }
    }

    static void update(T* values, i64 n, const i64* positions, const T* news, i64 count) {
        T* const tree = values + n;
        for (i64 q = 0; q < count; q++) {
            const i64 ahead = positions[std::min(q + 8, count - 1)];
            __builtin_prefetch(values + ahead);
            __builtin_prefetch(tree + at(ahead + 1));
            const T rise = news[q] - values[positions[q]];
            values[positions[q]] = news[q];
            for (i64 i = positions[q] + 1; i <= n; i += i & -i) {
                tree[at(i)] += rise;
            }
        }
    }
};

// A wide tree of prefix sums, with 2^BITS to a node (Pibiri and Venturini, "Practical Trade-Offs
// for the Prefix-Sum Problem", 2020). It is compiled for its size, 2^SIZE, and keeps no copy of the
// values: item i is at i + 1 of the lowest level, whose sums include their own item.
template <class T, int BITS, int SIZE>
struct Wide {
    static constexpr i64 WIDTH = 1 << BITS;
    // The top node may have one cell more than the others, and then has room for a line more.
    static constexpr int LEVELS = (SIZE + BITS - 1) / BITS;

    static constexpr i64 width(int level) {
        return level < LEVELS - 1 ? WIDTH : (i64(1) << (SIZE - BITS * level)) / 8 * 8 + 8;
    }

    static constexpr i64 offset(int level) {
        return level ? offset(level - 1) + (i64(1) << (SIZE - BITS * (level - 1))) + WIDTH : 0;
    }

    typedef i64 Masks __attribute__((vector_size(64), aligned(8)));
    typedef T Line __attribute__((vector_size(64)));

    static constexpr struct Ramp {
        i64 at[2 * WIDTH + 24] = {};

        constexpr Ramp() {
            for (i64 i = WIDTH + 8; i < 2 * WIDTH + 24; i++) {
                at[i] = -1;
            }
        }
    } RAMP{};

    template <int LEVEL = 0>
    static T before(const T* tree, i64 x) {
        constexpr i64 first = offset(LEVEL);
        if constexpr (LEVEL == LEVELS - 1) {
            return tree[first + x];
        } else {
            return tree[first + x] + before<LEVEL + 1>(tree, x >> BITS);
        }
    }

    template <int LEVEL = 0>
    static void raise(T* tree, i64 x, T rise) {
        constexpr i64 first = offset(LEVEL);
        constexpr i64 cells = width(LEVEL);
        const i64 node = LEVEL < LEVELS - 1 ? x & -WIDTH : 0;
        const i64* const masks = RAMP.at + WIDTH + 8 - (x - node) - (LEVEL > 0);
#pragma GCC unroll 32
        for (i64 i = 0; i < cells; i += 8) {
            *(Line*)(tree + first + node + i) += Line(*(Masks*)(masks + i) & Masks(rise + Line{}));
        }
        if constexpr (LEVEL < LEVELS - 1) {
            raise<LEVEL + 1>(tree, x >> BITS, rise);
        }
    }

    static void build(T* tree, const T* values) {
        std::fill_n(tree, offset(LEVELS) + 8, 0);
        for (i64 i = 0; i < i64(1) << SIZE; i++) {
            raise(tree, i + 1, values[i]);
        }
    }

    static void query(const T* tree, const i64* starts, const i64* stops, i64 count, T* out) {
        for (i64 q = 0; q < count; q++) {
            if (SIZE > 14 && q + AHEAD < count) {
                for (const i64 x : {starts[q + AHEAD], stops[q + AHEAD]}) {
                    __builtin_prefetch(tree + x, 0, 2);
                    __builtin_prefetch(tree + offset(1) + (x >> BITS), 0, 2);
                }
            }
            out[q] = before(tree, stops[q]) - before(tree, starts[q]);
        }
    }

    static void update(T* tree, const i64* positions, const T* values, i64 count) {
        for (i64 q = 0; q < count; q++) {
            for (i64 i = 0; SIZE > 14 && i < WIDTH; i += 8) {
                const i64 ahead = positions[std::min(q + 8, count - 1)] + 1;
                __builtin_prefetch(tree + (ahead & -WIDTH) + i);
                if (SIZE > 20) {
                    __builtin_prefetch(tree + offset(1) + (ahead >> BITS & -WIDTH) + i);
                }
            }
            const i64 x = positions[q] + 1;
            raise(tree, x, values[q] - (tree[x] - tree[x - 1] * T((x & (WIDTH - 1)) != 0)));
        }
    }
};

template <class T, int BITS>
struct AnyWide {
    template <class Use>
    static void sized(i64 n, Use use) {
        if (n == 1 << 12) {
            use(Wide<T, BITS, 12>());
        }
        if (n == 1 << 20) {
            use(Wide<T, BITS, 20>());
        }
        if (n == 1 << 24) {
            use(Wide<T, BITS, 24>());
        }
    }

    static void build(T* tree, i64 n, const T* values) {
        sized(n, [=](auto wide) { wide.build(tree, values); });
    }

    static void query(const T* tree, i64 n, const i64* starts, const i64* stops, i64 count,
                      T* out) {
        sized(n, [=](auto wide) { wide.query(tree, starts, stops, count, out); });
    }

    static void update(T* tree, i64 n, const i64* positions, const T* values, i64 count) {
        sized(n, [=](auto wide) { wide.update(tree, positions, values, count); });
    }
};

}  // namespace

#define EXPORT_TREE(prefix, op, ...)                \
    EXPORT(prefix##_build_##op, __VA_ARGS__::build) \
    EXPORT(prefix##_query_##op, __VA_ARGS__::query) \
    EXPORT(prefix##_update_##op, __VA_ARGS__::update)
#define EXPORT_ALL(op, T)                  \
    EXPORT_TREE(fenwick, op, Fenwick<T>)   \
    EXPORT_TREE(wide8, op, AnyWide<T, 3>)  \
    EXPORT_TREE(wide16, op, AnyWide<T, 4>) \
    EXPORT_TREE(wide32, op, AnyWide<T, 5>) \
    EXPORT_TREE(wide64, op, AnyWide<T, 6>) \
    EXPORT_TREE(wide128, op, AnyWide<T, 7>)

EXPORT_ALL(sum, double)
EXPORT_ALL(integer_sum, i64)
