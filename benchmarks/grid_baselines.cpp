// The rival of RangeGrid: a bottom-up segment tree of rows, each of them such a tree of columns.
#include "baselines.h"

namespace {

struct Sum {
    typedef double T;
    static constexpr T identity = 0;

    static T op(T a, T b) { return a + b; }
};

struct Max {
    typedef i64 T;
    static constexpr T identity = INT64_MIN;

    static T op(T a, T b) { return a > b ? a : b; }
};

template <class M, class T = typename M::T>
struct TreeOfTrees {
    // With one cache line more, the same column of each row is not in the same set of the cache.
    static T* row(T* tree, i64 width, i64 i) { return tree + i * (2 * width + 8); }

    static void build(T* tree, i64 height, i64 width, const T* values) {
        for (i64 i = 0; i < height; i++) {
            T* cells = row(tree, width, height + i);
            memcpy(cells + width, values + i * width, width * sizeof(T));
            for (i64 j = width - 1; j > 0; j--) {
                cells[j] = M::op(cells[2 * j], cells[2 * j + 1]);
            }
        }
        for (i64 i = height - 1; i > 0; i--) {
            const T* upper = row(tree, width, 2 * i);
            const T* lower = row(tree, width, 2 * i + 1);
            T* __restrict cells = row(tree, width, i);
            for (i64 j = 1; j < 2 * width; j++) {
                cells[j] = M::op(upper[j], lower[j]);
            }
        }
    }

    static T in_row(const T* cells, i64 l, i64 r) {
        T total = M::identity;
        while (l < r) {
            if (l & 1) {
                total = M::op(total, cells[l++]);
            }
            if (r & 1) {
                total = M::op(total, cells[--r]);
            }
            l >>= 1;
            r >>= 1;
        }
        return total;
    }

    // The usual loop within a loop.
    static void query(T* tree, i64 height, i64 width, const i64* tops, const i64* lefts,
                      const i64* bottoms, const i64* rights, i64 count, T* out) {
        for (i64 q = 0; q < count; q++) {
            const i64 l = lefts[q] + width;
            const i64 r = rights[q] + width;
            T total = M::identity;
            i64 t = tops[q] + height;
            i64 b = bottoms[q] + height;
            while (t < b) {
                if (t & 1) {
                    total = M::op(total, in_row(row(tree, width, t++), l, r));
                }
                if (b & 1) {
                    total = M::op(total, in_row(row(tree, width, --b), l, r));
                }
                t >>= 1;
                b >>= 1;
            }
            out[q] = total;
        }
    }

    static int list_nodes(i64 l, i64 r, i64* nodes) {
        int count = 0;
        while (l < r) {
            nodes[count] = l;
            count += l & 1;
            nodes[count] = r - 1;
            count += r & 1;
            l = (l + 1) >> 1;
            r >>= 1;
        }
        return count;
    }

    // The nodes of each side are listed once, with no branch, so that all the loads overlap.
    static void query_tuned(T* tree, i64 height, i64 width, const i64* tops, const i64* lefts,
                            const i64* bottoms, const i64* rights, i64 count, T* out) {
        for (i64 q = 0; q < count; q++) {
            i64 rows[128];
            i64 columns[128];
            const int row_count = list_nodes(tops[q] + height, bottoms[q] + height, rows);
            const int column_count = list_nodes(lefts[q] + width, rights[q] + width, columns);
            T total = M::identity;
            for (int i = 0; i < row_count; i++) {
                const T* cells = row(tree, width, rows[i]);
                T part = M::identity;
                for (int j = 0; j < column_count; j++) {
                    part = M::op(part, cells[columns[j]]);
                }
                total = M::op(total, part);
            }
            out[q] = total;
        }
    }

    // Each row's path is made of the two below it, so its cells do not wait for one another.
    static void update(T* tree, i64 height, i64 width, const i64* rows, const i64* columns,
                       const T* values, i64 count) {
        for (i64 q = 0; q < count; q++) {
            const i64 leaf = columns[q] + width;
            T* cells = row(tree, width, rows[q] + height);
            T total = values[q];
            cells[leaf] = total;
            for (i64 j = leaf; j > 1; j >>= 1) {
                total = M::op(total, cells[j ^ 1]);
                cells[j >> 1] = total;
            }
            for (i64 i = (rows[q] + height) >> 1; i > 0; i >>= 1) {
                const T* upper = row(tree, width, 2 * i);
                const T* lower = row(tree, width, 2 * i + 1);
                cells = row(tree, width, i);
                for (i64 j = leaf; j > 0; j >>= 1) {
                    cells[j] = M::op(upper[j], lower[j]);
                }
            }
        }
    }
};

}  // namespace

#define EXPORT_TREE_OF_TREES(op, M)                      \
    EXPORT(grid_build_##op, TreeOfTrees<M>::build)       \
    EXPORT(grid_query_##op, TreeOfTrees<M>::query)       \
    EXPORT(grid_tuned_##op, TreeOfTrees<M>::query_tuned) \
    EXPORT(grid_update_##op, TreeOfTrees<M>::update)

EXPORT_TREE_OF_TREES(sum, Sum)
EXPORT_TREE_OF_TREES(max, Max)
