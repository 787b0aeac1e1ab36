// The rivals: plain C loops, with templates only to write each once for every operation.
// They are compiled with -O3 -march=native, check no input, and get their memory from NumPy.
#include <cstdint>
#include <cstring>

typedef int64_t i64;

struct Sum {
    typedef double T;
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
    static constexpr T identity{1, 0};
    static T op(T f, T g) { return {g.a * f.a % modulus, (g.a * f.b + g.b) % modulus}; }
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
            for (i64 i = (stop + 1) / 2; i < stop; i++)
                parents[i] = M::op(children[2 * i], children[2 * i + 1]);
        }
    }

    // The loop that libraries use, the AtCoder Library among them.
    static void query(const T* tree, i64 n, const i64* starts, const i64* stops, i64 count, T* out) {
        for (i64 q = 0; q < count; q++) {
            T left = M::identity, right = M::identity;
            for (i64 l = starts[q] + n, r = stops[q] + n; l < r; l >>= 1, r >>= 1) {
                if (l & 1) left = M::op(left, tree[l++]);
                if (r & 1) right = M::op(tree[--r], right);
            }
            out[q] = M::op(left, right);
        }
    }

    // The same tree tuned for batches: a node that is not needed is replaced by cell 0, which
    // holds the identity, so no branch depends on a bit of the range; and leaves are prefetched.
    static void query_tuned(T* tree, i64 n, const i64* starts, const i64* stops, i64 count, T* out) {
        tree[0] = M::identity;
        for (i64 q = 0; q < count; q++) {
            const i64 ahead = q + 4 < count ? q + 4 : q;
            for (int level = 0; level < 4; level++) {
                __builtin_prefetch(tree + ((starts[ahead] + n) >> level));
                __builtin_prefetch(tree + ((stops[ahead] + n) >> level));
            }
            T left = M::identity, right = M::identity;
            for (i64 l = starts[q] + n, r = stops[q] + n; l < r; l = (l + 1) >> 1, r >>= 1) {
                left = M::op(left, tree[l & -(l & 1)]);
                right = M::op(tree[(r - 1) & -(r & 1)], right);
            }
            out[q] = M::op(left, right);
        }
    }

    // The new total stays in a register on its way up, and the siblings' loads overlap. It
    // needs a commutative operation.
    static void update(T* tree, i64 n, const i64* positions, const T* values, i64 count) {
        for (i64 q = 0; q < count; q++) {
            T total = values[q];
            i64 i = positions[q] + n;
            for (; i > 1; i >>= 1) {
                tree[i] = total;
                total = M::op(total, tree[i ^ 1]);
            }
            tree[1] = total;
        }
    }
};

// Row k holds the minimum of the 2^k values from each position.
struct SparseTable {
    static void build(i64* table, i64 n, const i64* values) {
        memcpy(table, values, n * sizeof(i64));
        for (i64 half = 1; 2 * half <= n; half *= 2, table += n)
            for (i64 i = 0; i + 2 * half <= n; i++) table[n + i] = Min::op(table[i], table[i + half]);
    }

    // No branch, so the loads of many queries overlap without any prefetch.
    static void query(const i64* table, i64 n, const i64* starts, const i64* stops, i64 count, i64* out) {
        for (i64 q = 0; q < count; q++) {
            const int k = floor_log2(stops[q] - starts[q]);
            out[q] = Min::op(table[k * n + starts[q]], table[k * n + stops[q] - (i64(1) << k)]);
        }
    }
};

// Not a range query: the least that one could cost, a load at each end.
static void two_loads(const i64* values, i64, const i64* starts, const i64* stops, i64 count, i64* out) {
    for (i64 q = 0; q < count; q++) out[q] = Min::op(values[starts[q]], values[stops[q] - 1]);
}

#define EXPORT(name, function) extern "C" { void* name = (void*)function; }
#define EXPORT_SEGMENT_TREE(op, M)                         \
    EXPORT(segment_build_##op, SegmentTree<M>::build)      \
    EXPORT(segment_query_##op, SegmentTree<M>::query)      \
    EXPORT(segment_tuned_##op, SegmentTree<M>::query_tuned) \
    EXPORT(segment_update_##op, SegmentTree<M>::update)

EXPORT_SEGMENT_TREE(sum, Sum)
EXPORT_SEGMENT_TREE(min, Min)
EXPORT(segment_build_affine, SegmentTree<Affine>::build)
EXPORT(segment_query_affine, SegmentTree<Affine>::query)
EXPORT(segment_tuned_affine, SegmentTree<Affine>::query_tuned)
EXPORT(sparse_build_min, SparseTable::build)
EXPORT(sparse_query_min, SparseTable::query)
EXPORT(floor_query_min, two_loads)
