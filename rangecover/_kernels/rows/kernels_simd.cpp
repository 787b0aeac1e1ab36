// A binary tree over whole rows, with a SIMD lane for each column, for the cheap operations.
//
// A tree for each column would miss the cache for each. Here a range reads a few runs of memory.
// A cell is a line of the operation's own cells for each eight columns.
#include "_kernels/binary_tree/cover.h"
#include "_kernels/simd/path.h"

BEGIN_PATH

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
                for (int k = 0; k < GROUP; k++) at[k] = 8 * (first + k);
                tree.read_lines(row, at, some, widened);
                values = reinterpret_cast<const char*>(widened);
            }
            for (int k = 0; k < some; k++) {
                L line;
                UNROLL for (int p = 0; p < VECTORS; p++) {
                    const auto leaves =
                        read<Vector<typename Op::Value>>(values + 64 * k + 8 * LANES * p);
                    line.part[p] = Op::lift(settings, leaves, splat<Bits>(position));
                }
                use(first + k, line);
            }
        }
    }

    static void lift(const Tree& tree, int64_t first, int64_t count, char* out) {
        for (int64_t i = 0; i < count; i++, out += tree.cell_bytes)
            each_lifted(tree, first + i, [out](int64_t k, L line) ALWAYS {
                line.store(reinterpret_cast<T*>(out) + k * LINE);
            });
    }

    static int fold(const Tree& tree, const char* const* cells, int count, char* out, char*) {
        for (int64_t at = 0, end = lines_of(tree) * LINE; at < end; at += LINE) {
            L total = L::load(reinterpret_cast<const T*>(cells[0]) + at);
            for (int k = 1; k < count; k++)
                total = total.with(L::load(reinterpret_cast<const T*>(cells[k]) + at));
            total.store(reinterpret_cast<T*>(out) + at);
        }
        return 0;
    }

    static constexpr Semigroup SEMIGROUP{fold, lift};
};

template <class Op>
int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops, int64_t count,
                    double ddof, char* out) {
    using Rows = RowsInLanes<typename Op::Totals>;
    const Settings settings = tree.settings;
    const Scratch scratch(9 * tree.cell_bytes);  // the total, and the lifted leaves of both ends
    if (!scratch.data) return NO_MEMORY;
    const auto* const fields = reinterpret_cast<const typename Op::Field*>(scratch.data);
    int64_t empty = 0;
    for (int64_t q = 0; q < count; q++, out += tree.result_bytes) {
        const int64_t start = read_once(starts + q), stop = read_once(stops + q);
        if (!is_range(start, stop, tree.size)) return BAD_RANGE;
        if (q + 1 < count)
            binary_tree::prefetch_rows(tree, read_once(starts + q + 1), read_once(stops + q + 1));
        if (start == stop) {
            std::memset(out, 0, tree.result_bytes), empty++;
            continue;
        }
        const char* pieces[binary_tree::MOST_PIECES];
        const int length =
            binary_tree::list_cover(tree, start, stop, pieces, scratch.data + tree.cell_bytes);
        Rows::fold(tree, pieces, length, scratch.data, nullptr);
        for (int64_t column = 0; column < settings.width; column++) {
            typename Op::Cell cell;
            const int64_t at = (column & ~7) * Op::FIELDS + (column & 7);
            UNROLL for (int f = 0; f < Op::FIELDS; f++) field(cell, f) = fields[at + 8 * f];
            write(out + 8 * column, Op::finish(settings, cell, stop - start, ddof));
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
        if constexpr (Op::PARTS == 1 && !Op::PICKS)
            return {{arrange<Op>, query, query_batch<Op>, build, refresh_range, write_batch,
                     nullptr, &RowsInLanes<typename Op::Totals>::SEMIGROUP},
                    sizeof(typename Op::Cell)};
        return {};
    });
}

}  // namespace

END_PATH
