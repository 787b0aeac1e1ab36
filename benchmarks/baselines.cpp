// The rivals of RangeArray.
#include "baselines.h"

struct Sum {
    typedef double T;
    static constexpr T identity = 0;

    static T op(T a, T b) { return a + b; }
};

struct IntegerSum {
    typedef i64 T;
    static constexpr T identity = 0;

    static T op(T a, T b) { return a + b; }
};

struct Min {
    typedef i64 T;
    static constexpr T identity = INT64_MAX;

    static T op(T a, T b) { return a < b ? a : b; }
};

// x -> a·x + b, with the modulus known to the compiler. The left map applies first.
struct Affine {
    struct T {
        uint64_t a, b;
    };

    static constexpr uint64_t modulus = 998244353;
    static constexpr T identity{.a = 1, .b = 0};

    static T op(T f, T g) { return {.a = g.a * f.a % modulus, .b = (g.a * f.b + g.b) % modulus}; }
};

struct FloatAffine {
    struct T {
        double a, b;
    };

    static constexpr T identity{.a = 1, .b = 0};

    static T op(T f, T g) { return {.a = g.a * f.a, .b = g.a * f.b + g.b}; }
};

struct FloatMatmul {
    struct T {
        double a, b, c, d;
    };

    static constexpr T identity{.a = 1, .b = 0, .c = 0, .d = 1};

    static T op(T x, T y) {
        return {.a = x.a * y.a + x.b * y.c,
                .b = x.a * y.b + x.b * y.d,
                .c = x.c * y.a + x.d * y.c,
                .d = x.c * y.b + x.d * y.d};
    }
};

struct Matmul {
    struct T {
        uint64_t a, b, c, d;
    };

    static constexpr uint64_t modulus = 998244353;
    static constexpr T identity{.a = 1, .b = 0, .c = 0, .d = 1};

    static T op(T x, T y) {
        return {.a = (x.a * y.a + x.b * y.c) % modulus,
                .b = (x.a * y.b + x.b * y.d) % modulus,
                .c = (x.c * y.a + x.d * y.c) % modulus,
                .d = (x.c * y.b + x.d * y.d) % modulus};
    }
};

// One division, since most totals are small, and then the binary method.
struct Gcd {
    typedef i64 T;
    static constexpr T identity = 0;

    static T op(T x, T y) {
        T a = std::min(x, y);
        T b = std::max(x, y);
        if (a < 2) {
            return a ? a : b;
        }
        b %= a;
        if (b == 0) {
            return a;
        }
        const int twos = __builtin_ctzll(a | b);
        b >>= __builtin_ctzll(b);
        for (int zeros = __builtin_ctzll(a); a != 0;) {
            a >>= zeros;
            const T difference = a - b;
            zeros = __builtin_ctzll(difference | T(1) << 62);
            b = std::min(a, b);
            a = std::abs(difference);
        }
        return b << twos;
    }
};

struct LogAddExp {
    typedef double T;
    static constexpr T identity = -INFINITY;

    static T op(T a, T b) {
        const T high = std::max(a, b);
        const T low = std::min(a, b);
        return low == identity ? high : high + std::log1p(std::exp(low - high));
    }
};

// A function that is known only at run time, as a user's is to us. Its identity must be 0.
extern "C" {
double (*compiled_function)(double, double);
}

struct Compiled {
    typedef double T;
    static constexpr T identity = 0;

    static T op(T a, T b) { return compiled_function(a, b); }
};

static int floor_log2(uint64_t x) { return 63 - __builtin_clzll(x); }

// The bottom-up segment tree: 2n cells, the leaves from n on.
template <class M, class T = typename M::T>
struct SegmentTree {
    static void build(T* tree, i64 n, const T* values) {
        memcpy(tree + n, values, n * sizeof(T));
        // A run of parents never overlaps its children, so each run vectorises.
        for (i64 stop = n; stop > 1; stop = (stop + 1) / 2) {
            T* __restrict parents = tree;
            const T* __restrict children = tree;
            for (i64 i = (stop + 1) / 2; i < stop; i++) {
                parents[i] = M::op(children[2 * i], children[2 * i + 1]);
            }
        }
    }

    // The loop that libraries use, the AtCoder Library among them.
    static void query(const T* tree, i64 n, const i64* starts, const i64* stops, i64 count,
                      T* out) {
        for (i64 q = 0; q < count; q++) {
            T left = M::identity;
            T right = M::identity;
            i64 l = starts[q] + n;
            i64 r = stops[q] + n;
            while (l < r) {
                if (l & 1) {
                    left = M::op(left, tree[l++]);
                }
                if (r & 1) {
                    right = M::op(tree[--r], right);
                }
                l >>= 1;
                r >>= 1;
            }
            out[q] = M::op(left, right);
        }
    }

    // The same tree tuned for batches: a node that is not needed is replaced by cell 0, which
    // holds the identity, so no branch depends on a bit of the range; and leaves are prefetched.
    static void query_tuned(T* tree, i64 n, const i64* starts, const i64* stops, i64 count,
                            T* out) {
        tree[0] = M::identity;
        for (i64 q = 0; q < count; q++) {
            const i64 ahead = q + 4 < count ? q + 4 : q;
            for (int level = 0; level < 4; level++) {
                __builtin_prefetch(tree + ((starts[ahead] + n) >> level));
                __builtin_prefetch(tree + ((stops[ahead] + n) >> level));
            }
            T left = M::identity;
            T right = M::identity;
            i64 l = starts[q] + n;
            i64 r = stops[q] + n;
            while (l < r) {
                left = M::op(left, tree[l & -(l & 1)]);
                right = M::op(tree[(r - 1) & -(r & 1)], right);
                l = (l + 1) >> 1;
                r >>= 1;
            }
            out[q] = M::op(left, right);
        }
    }

    // The new total stays in a register on its way up, and the siblings' loads overlap. It
    // needs a commutative operation.
    static void update(T* tree, i64 n, const i64* positions, const T* values, i64 count) {
        for (i64 q = 0; q < count; q++) {
            const i64 ahead = positions[q + 4 < count ? q + 4 : q] + n;
            for (int level = 0; n > 1 << 14 && level < 6; level++) {
                __builtin_prefetch(tree + (ahead >> level));
            }
            T total = values[q];
            i64 i = positions[q] + n;
            for (; i > 1; i >>= 1) {
                tree[i] = total;
                total = M::op(total, tree[i ^ 1]);
            }
            tree[1] = total;
        }
    }

    // Batches of 256 queries and of 256 updates in turn, for an operation in which order matters.
    static void mix(T* tree, i64 n, const i64* starts, const i64* stops, const i64* positions,
                    const T* values, i64 count, T* out) {
        for (i64 done = 0; done < count; done += 256) {
            query_tuned(tree, n, starts + done, stops + done, 256, out + done);
            for (i64 q = done; q < done + 256; q++) {
                const i64 ahead = positions[q + 4 < count ? q + 4 : q] + n;
                for (int level = 0; level < 6; level++) {
                    __builtin_prefetch(tree + (ahead >> level));
                }
                i64 i = positions[q] + n;
                tree[i] = values[q];
                while (i >>= 1) {
                    tree[i] = M::op(tree[2 * i], tree[2 * i + 1]);
                }
            }
        }
    }
};

// Row k holds the minimum of the 2^k values from each position.
struct SparseTable {
    static void build(i64* table, i64 n, const i64* values) {
        memcpy(table, values, n * sizeof(i64));
        for (i64 half = 1; 2 * half <= n; half *= 2) {
            for (i64 i = 0; i + 2 * half <= n; i++) {
                table[n + i] = Min::op(table[i], table[i + half]);
            }
            table += n;
        }
    }

    // No branch, so the loads of many queries overlap without any prefetch.
    static void query(const i64* table, i64 n, const i64* starts, const i64* stops, i64 count,
                      i64* out) {
        for (i64 q = 0; q < count; q++) {
            const int k = floor_log2(stops[q] - starts[q]);
            out[q] = Min::op(table[k * n + starts[q]], table[k * n + stops[q] - (i64(1) << k)]);
        }
    }
};

// The sqrt tree, for n a power of two: constant-time queries, and updates in O(sqrt n).
//
// A layer cuts each span into about sqrt blocks, and holds the blocks' prefixes and suffixes, and
// the total between any two blocks of a span. The spans of the next layer are these blocks. The
// top layer's totals between would cost O(n) to update, so a second sqrt tree answers them.
template <class M, bool INDEXED, class T = typename M::T>
struct SqrtTree {
    struct Layer {
        int span, block;  // as powers of two
        T *prefixes, *suffixes, *between;
    };

    T* values;
    T* end;
    Layer layers[8];
    int count = 0;
    unsigned char layer_of[64];  // by the highest bit in which a range's ends differ

    SqrtTree(T* memory, i64 n) : values(memory), end(memory + n) {
        for (int span = floor_log2(n); span > 1; span = (span + 1) / 2) {
            const int block = (span + 1) / 2;
            for (int bit = block; bit < span; bit++) {
                layer_of[bit] = count;
            }
            layers[count] = {span, block, end, end + n, end + 2 * n};
            end += INDEXED && count == 0 ? 2 * n : 3 * n;
            count++;
        }
    }

    void scan_block(const Layer& layer, i64 first) {
        const i64 last = first + (i64(1) << layer.block) - 1;
        T prefix = M::identity;
        T suffix = M::identity;
        for (i64 k = 0; k <= last - first; k++) {
            prefix = M::op(prefix, values[first + k]);
            layer.prefixes[first + k] = prefix;
            suffix = M::op(values[last - k], suffix);
            layer.suffixes[last - k] = suffix;
        }
    }

    // Cell (i, j) is the total of the blocks strictly between i and j.
    void fill_between(const Layer& layer, i64 first) {
        const int bits = layer.span - layer.block;
        for (i64 i = 0; i < i64(1) << bits; i++) {
            T total = M::identity;
            for (i64 j = i + 1; j < i64(1) << bits; j++) {
                layer.between[first + (i << bits) + j] = total;
                total = M::op(total, layer.suffixes[first + (j << layer.block)]);
            }
        }
    }

    void refresh(i64 first, i64 last) {
        for (int k = 0; k < count; k++) {
            const Layer& layer = layers[k];
            for (i64 b = first >> layer.block; b <= last >> layer.block; b++) {
                scan_block(layer, b << layer.block);
            }
            if (INDEXED && k == 0) {
                continue;
            }
            for (i64 s = first >> layer.span; s <= last >> layer.span; s++) {
                fill_between(layer, s << layer.span);
            }
        }
    }

    template <class Index>
    T query(i64 i, i64 j, const Index* index) const {
        if ((i ^ j) < 2) {
            return i == j ? values[i] : M::op(values[i], values[j]);
        }
        const Layer& layer = layers[layer_of[floor_log2(i ^ j)]];
        const i64 first = i >> layer.span << layer.span;
        const i64 a = (i - first) >> layer.block;
        const i64 b = (j - first) >> layer.block;
        T middle = M::identity;
        if (!INDEXED || &layer != layers) {
            middle = layer.between[first + (a << (layer.span - layer.block)) + b];
        } else if constexpr (INDEXED) {
            if (b - a > 1) {
                middle = index->query(a + 1, b - 1, index);
            }
        }
        return M::op(M::op(layer.suffixes[i], middle), layer.prefixes[j]);
    }
};

template <class M, class T = typename M::T>
struct IndexedSqrtTree {
    SqrtTree<M, true> tree;
    const int block;
    SqrtTree<M, false> index;

    IndexedSqrtTree(T* memory, i64 n)
        : tree(memory, n), block(tree.layers[0].block), index(tree.end, n >> block) {}

    void refresh(i64 first, i64 last) {
        tree.refresh(first, last);
        for (i64 b = first >> block; b <= last >> block; b++) {
            index.values[b] = tree.layers[0].suffixes[b << block];
        }
        index.refresh(first >> block, last >> block);
    }

    static void build(T* memory, i64 n, const T* values) {
        memcpy(memory, values, n * sizeof(T));
        IndexedSqrtTree(memory, n).refresh(0, n - 1);
    }

    static void query(T* memory, i64 n, const i64* starts, const i64* stops, i64 count, T* out) {
        const IndexedSqrtTree self(memory, n);
        for (i64 q = 0; q < count; q++) {
            const i64 ahead = q + 16 < count ? q + 16 : q;
            __builtin_prefetch(self.tree.layers[0].suffixes + starts[ahead], 0, 2);
            __builtin_prefetch(self.tree.layers[0].prefixes + stops[ahead] - 1, 0, 2);
            out[q] = self.tree.query(starts[q], stops[q] - 1, &self.index);
        }
    }

    static void update(T* memory, i64 n, const i64* positions, const T* values, i64 count) {
        IndexedSqrtTree self(memory, n);
        for (i64 q = 0; q < count; q++) {
            memory[positions[q]] = values[q];
            self.refresh(positions[q], positions[q]);
        }
    }
};

// Not a range query: the least that one could cost, a load at each end.
static void two_loads(const i64* values, i64, const i64* starts, const i64* stops, i64 count,
                      i64* out) {
    for (i64 q = 0; q < count; q++) {
        out[q] = Min::op(values[starts[q]], values[stops[q] - 1]);
    }
}

// The least for a tree with cheap updates: at each end, a leaf and a total of the level above.
static void four_loads(const i64* cells, i64 n, const i64* starts, const i64* stops, i64 count,
                       i64* out) {
    const i64* const totals = cells + n;
    for (i64 q = 0; q < count; q++) {
        if (q + 24 < count) {
            for (const i64 end : {starts[q + 24], stops[q + 24] - 1}) {
                __builtin_prefetch(cells + end, 0, 2);
                __builtin_prefetch(totals + (end >> 3), 0, 2);
            }
        }
        const i64 first = starts[q];
        const i64 last = stops[q] - 1;
        out[q] = cells[first] + cells[last] + totals[first >> 3] + totals[last >> 3];
    }
}

// Turns of so many updates and so many queries, for any rival whose values have 8 bytes.
static void take_turns(void (*update)(void*, i64, const i64*, const i64*, i64),
                       void (*query)(void*, i64, const i64*, const i64*, i64, i64*), void* tree,
                       i64 n, i64 turns, const i64* positions, const i64* values, i64 updates,
                       const i64* starts, const i64* stops, i64 queries, i64* out) {
    for (i64 turn = 0; turn < turns; turn++) {
        if (updates) {
            update(tree, n, positions + turn * updates, values + turn * updates, updates);
        }
        query(tree, n, starts + turn * queries, stops + turn * queries, queries, out);
    }
}

// Not an update either: the two stores that miss the cache, of the item and of its line's total.
static void two_stores(i64* cells, i64 n, const i64* positions, const i64* values, i64 count) {
    for (i64 q = 0; q < count; q++) {
        const i64 ahead = positions[q + 32 < count ? q + 32 : q];
        __builtin_prefetch(cells + ahead, 0, 2);
        __builtin_prefetch(cells + n + (ahead >> 3), 0, 2);
        const i64 position = positions[q];
        const i64 value = values[q];
        cells[n + (position >> 3)] = value;
        cells[position] = value;
    }
}

#define EXPORT_SEGMENT_TREE(op, M)                          \
    EXPORT(segment_build_##op, SegmentTree<M>::build)       \
    EXPORT(segment_query_##op, SegmentTree<M>::query)       \
    EXPORT(segment_tuned_##op, SegmentTree<M>::query_tuned) \
    EXPORT(segment_update_##op, SegmentTree<M>::update)

EXPORT_SEGMENT_TREE(sum, Sum)
EXPORT_SEGMENT_TREE(integer_sum, IntegerSum)
EXPORT_SEGMENT_TREE(min, Min)
#define EXPORT_MIX(op, M)                             \
    EXPORT(segment_build_##op, SegmentTree<M>::build) \
    EXPORT(segment_mix_##op, SegmentTree<M>::mix)

EXPORT_MIX(affine, Affine)
EXPORT_MIX(float_affine, FloatAffine)
EXPORT_MIX(matmul, Matmul)
EXPORT_MIX(float_matmul, FloatMatmul)
EXPORT_MIX(gcd, Gcd)
EXPORT_MIX(logaddexp, LogAddExp)
EXPORT_MIX(compiled, Compiled)
EXPORT(segment_query_affine, SegmentTree<Affine>::query)
EXPORT(segment_tuned_affine, SegmentTree<Affine>::query_tuned)
#define EXPORT_SQRT_TREE(op, M)                        \
    EXPORT(sqrt_build_##op, IndexedSqrtTree<M>::build) \
    EXPORT(sqrt_query_##op, IndexedSqrtTree<M>::query) \
    EXPORT(sqrt_update_##op, IndexedSqrtTree<M>::update)

EXPORT_SQRT_TREE(sum, Sum)
EXPORT_SQRT_TREE(integer_sum, IntegerSum)
EXPORT_SQRT_TREE(min, Min)
EXPORT(sparse_build_min, SparseTable::build)
EXPORT(sparse_query_min, SparseTable::query)
EXPORT(floor_query_min, two_loads)
EXPORT(floor_update_min, two_stores)
EXPORT(floor_four_min, four_loads)
EXPORT(any_turns, take_turns)
