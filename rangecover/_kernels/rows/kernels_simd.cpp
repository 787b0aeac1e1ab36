// A binary tree over whole rows, with a SIMD lane for each column, for the cheap operations.
//
// A tree for each column would miss the cache for each. Here a range reads a few runs of memory.
// A cell is a line of the operation's own cells for each eight columns.
#include "_kernels/binary_tree/cover.h"
#include "_kernels/simd/path.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"

namespace {  // the wide tree's kernels are in the same module, and have the same names

template <class Op>
struct RowsInLanes {
    using T = typename Op::Field;
    using L = Line<Op>;
    static constexpr int LINE = 8 * Op::FIELDS, GROUP = 32;

    static INLINE int64_t lines_of(const Tree& tree) { return groups_of(tree.settings.width, 3); }

    // Call use(k, line k) for the cells of one row of leaves. Its last line reaches into the next
    // row, or into the room that a plan leaves after the last.
    template <class Use>
    static INLINE void each_lifted(const Tree& tree, int64_t position, Use use) {
        const Settings settings = tree.settings;
        const char* const row = tree.leaves + position * tree.leaf_bytes;
        for (int64_t first = 0, lines = lines_of(tree); first < lines; first += GROUP) {
            const int some = std::min<int64_t>(GROUP, lines - first);
            alignas(64) typename Op::Value widened[GROUP * 8];
            const char* values = row + 64 * first;
            if (tree.read_lines) {
                int64_t at[GROUP];
                for (int k = 0; k < GROUP; k++) {
                    at[k] = 8 * (first + k);
                }
                tree.read_lines(row, at, some, widened);
                values = reinterpret_cast<const char*>(widened);
            }
            for (int k = 0; k < some; k++) {
                L line;
                UNROLL
                for (int p = 0; p < VECTORS; p++) {
                    const auto leaves =
                        read<Vector<typename Op::Value>>(values + 64 * k + 8 * LANES * p);
                    line.part[p] = Op::lift(settings, leaves, splat<Bits>(position));
                }
                use(first + k, line);
            }
        }
    }

    static void lift(const Tree& tree, int64_t first, int64_t count, char* out) {
        for (int64_t i = 0; i < count; i++, out += tree.cell_bytes) {
            each_lifted(tree, first + i, [out](int64_t k, L line) ALWAYS {
                line.store(reinterpret_cast<T*>(out) + k * LINE);
            });
        }
    }

    // Line k of the total of some cells.
    static INLINE L folded(const char* const* cells, int count, int64_t k) {
        L total = L::load(reinterpret_cast<const T*>(cells[0]) + k * LINE);
        for (int i = 1; i < count; i++) {
            total = total.with(L::load(reinterpret_cast<const T*>(cells[i]) + k * LINE));
        }
        return total;
    }

    static int fold(const Tree& tree, const char* const* cells, int count, char* out, char*) {
        for (int64_t k = 0, lines = lines_of(tree); k < lines; k++) {
            folded(cells, count, k).store(reinterpret_cast<T*>(out) + k * LINE);
        }
        return 0;
    }

    static constexpr Semigroup SEMIGROUP{fold, lift};
};

template <class Op>
int64_t query_rows(const Tree& tree, const int64_t* starts, const int64_t* stops, int64_t count,
                   double ddof, char* out) {
    using Rows = RowsInLanes<typename Op::Totals>;
    const Settings settings = tree.settings;
    const Scratch scratch(8 * tree.cell_bytes);  // the lifted leaves of both ends
    if (!scratch.data) {
        return NO_MEMORY;
    }
    int64_t empty = 0;
    for (int64_t q = 0; q < count; q++, out += tree.result_bytes) {
        const int64_t start = read_once(starts + q);
        const int64_t stop = read_once(stops + q);
        if (!is_range(start, stop, tree.size)) {
            return BAD_RANGE;
        }
        if (q + 1 < count) {
            binary_tree::prefetch_rows(tree, read_once(starts + q + 1), read_once(stops + q + 1));
        }
        if (start == stop) {
            std::memset(out, 0, tree.result_bytes), empty++;
            continue;
        }
        const char* pieces[binary_tree::MOST_PIECES];
        const int length = binary_tree::list_cover(tree, start, stop, pieces, scratch.data);
        for (int64_t column = 0; column < settings.width; column += 8) {
            const auto total = Rows::folded(pieces, length, column / 8);
            Bits results[VECTORS];
            UNROLL
            for (int p = 0; p < VECTORS; p++) {
                results[p] =
                    finish_lanes<Op>(settings, total.part[p], splat<Bits>(stop - start), ddof);
            }
            if (column + 8 <= settings.width) {
                UNROLL
                for (int p = 0; p < VECTORS; p++) {
                    write(out + 8 * (column + LANES * p), results[p]);
                }
            } else {
                std::memcpy(out + 8 * column, results, 8 * (settings.width - column));
            }
        }
    }
    return empty;
}

template <class Op>
Plan arrange(Tree& tree, int64_t capacity, int r) {
    Op::prepare(tree.settings);
    tree.read_lines = find_reader<Op>(tree.settings);
    tree.cell_bytes = 8 * sizeof(typename Op::Cell) * groups_of(tree.settings.width, 3);
    tree.result_bytes = 8 * tree.settings.width;
    return plan_binary_tree(capacity, r, {2, false, false, true});
}

// Those whose result is not one wide number of each column's own have none.
const RowKernels* find_kernels(const char* name) {
    return find_struct<RowKernels>(name, [](auto op) -> RowKernels {
        using Op = decltype(op);
        using namespace binary_tree;
        using Query = std::conditional_t<Op::ONLY_PREPARES, typename Op::Totals, Op>;
        if constexpr (Op::PARTS == 1 && !Op::PICKS) {
            return {{arrange<Op>, query, query_rows<Query>, build, refresh_range, write_batch,
                     nullptr, &RowsInLanes<typename Op::Totals>::SEMIGROUP},
                    sizeof(typename Op::Cell)};
        }
        return {};
    });
}

}  // namespace

#include "_kernels/simd/end_path.inc"
