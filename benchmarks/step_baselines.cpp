// The rival of StepFunction: a sparse lazy segment tree over the keys below 2^32.
//
// It keeps one kind of total, and only adds. So tags are never pushed, and a query only reads. A
// node holds its children's totals and tags, so that a path touches no sibling. There is no
// recursion, and no branch on the bits of a key.
#include "baselines.h"

namespace {

struct Node {
    i64 total[2], tag[2];  // a total includes its tag
    uint32_t child[2];     // 0 is a node that stays empty
};

constexpr uint32_t ROOT = 1;

struct Tree {
    i64 used;
    Node nodes[];

    Node& below(Node& node, int side) {
        if (!node.child[side]) {
            nodes[node.child[side] = used++] = {};
        }
        return nodes[node.child[side]];
    }
};

struct Sums {
    static constexpr i64 identity = 0;

    static i64 op(i64 a, i64 b) { return a + b; }

    static i64 spread(i64 item, i64 length) { return item * length; }
};

struct Maxima {
    static constexpr i64 identity = INT64_MIN / 2;

    static i64 op(i64 a, i64 b) { return std::max(a, b); }

    static i64 spread(i64 item, i64) { return item; }
};

// A range is its first and last keys. Below the bit at which they part, the path of the first has
// whole children on its right (INNER is 1), and that of the last on its left.
template <int INNER>
int lowest_bit(uint32_t key, int fork) {
    return __builtin_ctzll(uint32_t(INNER ? key : ~key) | i64(1) << fork);
}

template <class M>
void tag(Node& node, int side, int bit, i64 amount) {
    node.tag[side] += amount;
    node.total[side] += M::spread(amount, i64(1) << bit);
}

template <class M>
void pull(Node* const* path, uint32_t key, int low, int high) {
    for (int bit = low + 1; bit <= high; bit++) {
        const int side = key >> bit & 1;
        const i64 both = M::op(path[bit - 1]->total[0], path[bit - 1]->total[1]);
        path[bit]->total[side] = both + M::spread(path[bit]->tag[side], i64(1) << bit);
    }
}

template <class M, int INNER>
void add_side(Tree& tree, Node** path, uint32_t key, int fork, i64 amount) {
    const int low = lowest_bit<INNER>(key, fork);
    for (int bit = fork - 1; bit >= low; bit--) {
        path[bit] = &tree.below(*path[bit + 1], key >> (bit + 1) & 1);
        tag<M>(*path[bit], INNER, bit, amount & -i64((key >> bit & 1) != INNER));
    }
    tag<M>(*path[low], key >> low & 1, low, amount);
    pull<M>(path, key, low, fork);
}

template <class M>
void add(Tree& tree, uint32_t first, uint32_t last, i64 amount) {
    const int fork = 31 - __builtin_clz((first ^ last) | 1);
    Node* path[32];
    path[31] = &tree.nodes[ROOT];
    for (int bit = 31; bit > fork; bit--) {
        path[bit - 1] = &tree.below(*path[bit], first >> bit & 1);
    }
    add_side<M, 1>(tree, path, first, fork, amount);
    if (first != last) {
        add_side<M, 0>(tree, path, last, fork, amount);
    }
    pull<M>(path, first, fork, 31);
}

template <class M, int INNER>
i64 query_side(const Tree& tree, const Node* node, uint32_t key, int fork, i64 above) {
    const int low = lowest_bit<INNER>(key, fork);
    i64 total = M::identity;
    for (int bit = fork; bit > low;) {
        const int side = key >> bit-- & 1;
        above += node->tag[side];
        node = &tree.nodes[node->child[side]];
        const i64 whole = node->total[INNER] + M::spread(above, i64(1) << bit);
        const i64 counts = -i64((key >> bit & 1) != INNER);
        total = M::op(total, (whole & counts) | (M::identity & ~counts));
    }
    return M::op(total, node->total[key >> low & 1] + M::spread(above, i64(1) << low));
}

template <class M>
i64 query(const Tree& tree, uint32_t first, uint32_t last) {
    const int fork = 31 - __builtin_clz((first ^ last) | 1);
    const Node* node = &tree.nodes[ROOT];
    i64 above = 0;
    for (int bit = 31; bit > fork; bit--) {
        above += node->tag[first >> bit & 1];
        node = &tree.nodes[node->child[first >> bit & 1]];
    }
    const i64 left = query_side<M, 1>(tree, node, first, fork, above);
    return first == last ? left : M::op(left, query_side<M, 0>(tree, node, last, fork, above));
}

void clear(Tree* tree) {
    tree->used = 2;
    tree->nodes[0] = {};
    tree->nodes[ROOT] = {};
}

// No range is empty.
template <class M>
void mix(Tree* tree, const i64* starts, const i64* stops, const i64* amounts,
         const i64* query_starts, const i64* query_stops, i64 count, i64 turn, i64* out) {
    for (i64 first = 0; first < count; first += turn) {
        for (i64 i = first; i < first + turn; i++) {
            add<M>(*tree, starts[i], stops[i] - 1, amounts[i]);
        }
        for (i64 i = first; i < first + turn; i++) {
            out[i] = query<M>(*tree, query_starts[i], query_stops[i] - 1);
        }
    }
}

}  // namespace

EXPORT(steps_clear, clear)
EXPORT(steps_mix_sum, mix<Sums>)
EXPORT(steps_mix_max, mix<Maxima>)
