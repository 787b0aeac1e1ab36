// The rival of LazyRangeArray: the usual lazy tree, with no recursion.
//
// Each is made for one kind of change, so a tag has one field where that will do. A node's total
// and tag lie together, its length follows from its level, and an empty tag is not pushed.
#include "baselines.h"

namespace {

template <class N>
struct Sums {
    typedef N T;
    static constexpr T identity = 0;

    static T op(T a, T b) { return a + b; }

    static T spread(T item, i64 length) { return item * length; }
};

template <class N>
struct Minima {
    typedef N T;
    static constexpr T identity = std::numeric_limits<T>::max();

    static T op(T a, T b) { return a < b ? a : b; }

    static T spread(T item, i64) { return item; }
};

template <class M, class T = typename M::T>
struct Adding : M {
    typedef T Tag;
    static constexpr Tag none = 0;

    static T apply(Tag tag, T total, i64 length) { return total + M::spread(tag, length); }

    static Tag compose(Tag earlier, Tag later) { return earlier + later; }
};

template <class M, class T = typename M::T>
struct Assigning : M {
    typedef T Tag;
    static constexpr Tag none = std::numeric_limits<T>::lowest();

    static T apply(Tag tag, T, i64 length) { return M::spread(tag, length); }

    static Tag compose(Tag, Tag later) { return later; }
};

// Sums under x -> a·x + b, with the modulus known to the compiler. The residues fit in `Small`.
template <uint64_t modulus, class Small, class Wide>
struct Residues {
    typedef Small T;

    struct Tag {
        Small a;
        Small b;

        bool operator!=(Tag other) const { return a != other.a || b != other.b; }
    };

    static constexpr T identity = 0;
    static constexpr Tag none{1, 0};

    static T reduce(Wide x) { return x % modulus; }

    static T op(T a, T b) { return a + b >= modulus ? a + b - modulus : a + b; }

    static T apply(Tag tag, T total, i64 length) {
        return reduce(Wide(tag.a) * total + Wide(tag.b) * length);
    }

    static Tag compose(Tag earlier, Tag later) {
        return {reduce(Wide(later.a) * earlier.a), reduce(Wide(later.a) * earlier.b + later.b)};
    }
};

// `Item` is the type of the numbers that NumPy passes and takes.
template <class M, class Item = typename M::T>
class LazyTree {
    typedef typename M::T T;
    typedef typename M::Tag Tag;

    struct Node {
        T total;
        Tag tag;
    };

    Node* const nodes;
    const int height;
    const i64 leaves;

    LazyTree(void* memory, i64 n)
        : nodes((Node*)memory), height(64 - __builtin_clzll(n - 1)), leaves(i64(1) << height) {}

    void give(i64 k, int level, Tag tag) const {
        nodes[k] = {M::apply(tag, nodes[k].total, i64(1) << level), M::compose(nodes[k].tag, tag)};
    }

    void push(i64 k, int level) const {
        const Tag tag = nodes[k].tag;
        if (tag != M::none) {
            give(2 * k, level - 1, tag);
            give(2 * k + 1, level - 1, tag);
            nodes[k].tag = M::none;
        }
    }

    void pull(i64 k) const { nodes[k].total = M::op(nodes[2 * k].total, nodes[2 * k + 1].total); }

    // Push the tags of the nodes that the ends of a range cut.
    void push_ends(i64 left, i64 right) const {
        const int left_zeros = __builtin_ctzll(left);
        const int right_zeros = __builtin_ctzll(right);
        for (int level = height; level > 0; level--) {
            if (level > left_zeros) {
                push(left >> level, level);
            }
            if (level > right_zeros) {
                push(right >> level, level);
            }
        }
    }

    void change(i64 start, i64 stop, Tag tag) const {
        const i64 left = start + leaves;
        const i64 right = stop + leaves;
        push_ends(left, right);
        i64 l = left;
        i64 r = right;
        i64 level = 0;
        while (l < r) {
            if (l & 1) {
                give(l++, level, tag);
            }
            if (r & 1) {
                give(--r, level, tag);
            }
            l >>= 1;
            r >>= 1;
            level++;
        }
        const int left_zeros = __builtin_ctzll(left);
        const int right_zeros = __builtin_ctzll(right);
        for (int level = 1; level <= height; level++) {
            if (level > left_zeros) {
                pull(left >> level);
            }
            if (level > right_zeros) {
                pull(right >> level);
            }
        }
    }

    T total(i64 start, i64 stop) const {
        push_ends(start + leaves, stop + leaves);
        T from_left = M::identity;
        T from_right = M::identity;
        i64 l = start + leaves;
        i64 r = stop + leaves;
        while (l < r) {
            if (l & 1) {
                from_left = M::op(from_left, nodes[l++].total);
            }
            if (r & 1) {
                from_right = M::op(nodes[--r].total, from_right);
            }
            l >>= 1;
            r >>= 1;
        }
        return M::op(from_left, from_right);
    }

  public:
    static void build(void* memory, i64 n, const Item* values) {
        const LazyTree tree(memory, n);
        for (i64 i = 0; i < tree.leaves; i++) {
            tree.nodes[tree.leaves + i] = {i < n ? T(values[i]) : M::identity, M::none};
        }
        for (i64 k = tree.leaves - 1; k > 0; k--) {
            tree.nodes[k].tag = M::none;
            tree.pull(k);
        }
    }

    static void query(void* memory, i64 n, const i64* starts, const i64* stops, i64 count,
                      Item* out) {
        const LazyTree tree(memory, n);
        for (i64 q = 0; q < count; q++) {
            out[q] = tree.total(starts[q], stops[q]);
        }
    }

    static void update(void* memory, i64 n, const i64* starts, const i64* stops, const Tag* tags,
                       i64 count) {
        const LazyTree tree(memory, n);
        for (i64 q = 0; q < count; q++) {
            tree.change(starts[q], stops[q], tags[q]);
        }
    }

    // A turn is 256 multiplications, 256 additions and 256 queries.
    static void mix(void* memory, i64 n, const i64* starts, const i64* stops, const i64* numbers,
                    i64 turns, i64* out) {
        const LazyTree tree(memory, n);
        for (i64 q = 0; q < 768 * turns;) {
            for (const i64 end = q + 256; q < end; q++) {
                tree.change(starts[q], stops[q], {T(numbers[q]), 0});
            }
            for (const i64 end = q + 256; q < end; q++) {
                tree.change(starts[q], stops[q], {1, T(numbers[q])});
            }
            for (const i64 end = q + 256; q < end; q++) {
                *out++ = tree.total(starts[q], stops[q]);
            }
        }
    }
};

using SmallAffine = LazyTree<Residues<998244353, uint32_t, uint64_t>, i64>;
using LargeAffine = LazyTree<Residues<1000000000000000003, uint64_t, unsigned __int128>, i64>;

}  // namespace

#define EXPORT_LAZY_TREE(name, ...)                         \
    EXPORT(lazy_build_##name, LazyTree<__VA_ARGS__>::build) \
    EXPORT(lazy_query_##name, LazyTree<__VA_ARGS__>::query) \
    EXPORT(lazy_update_##name, LazyTree<__VA_ARGS__>::update)
#define EXPORT_BOTH_CHANGES(name, M)        \
    EXPORT_LAZY_TREE(name##_add, Adding<M>) \
    EXPORT_LAZY_TREE(name##_assign, Assigning<M>)

EXPORT_BOTH_CHANGES(sum_int64, Sums<i64>)
EXPORT_BOTH_CHANGES(sum_float64, Sums<double>)
EXPORT_BOTH_CHANGES(min_int64, Minima<i64>)
EXPORT_BOTH_CHANGES(min_float64, Minima<double>)
EXPORT(lazy_build_small_affine, SmallAffine::build)
EXPORT(lazy_mix_small_affine, SmallAffine::mix)
EXPORT(lazy_build_large_affine, LargeAffine::build)
EXPORT(lazy_mix_large_affine, LargeAffine::mix)
