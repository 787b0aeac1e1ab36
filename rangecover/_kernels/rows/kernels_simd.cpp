// A binary tree over the whole rows of a table, for the operations of the wide tree.
//
// A tree for each column would miss the cache once for each column. Here a leaf is a row of values
// and a cell is a row of totals, so a range reads a few long runs of memory. A cell is stored as a
// line for each eight columns, with a column in each lane. The binary tree's own code builds and
// updates the tree, through the `Semigroup` that this file gives it.
#include "_kernels/binary_tree/cover.h"
#include "_kernels/simd/path.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"

namespace {  // the wide tree's kernels are in the same module, and have the same names

INLINE int64_t lines_per_row(const Tree& tree) { return ceil_shift(tree.settings.width, 3); }

template <class Op>
struct RowsInLanes {
    using T = typename Op::Field;
    using Value = typename Op::Value;
    using L = Line<Op>;
    static constexpr int NUMBERS_PER_LINE = 8 * Op::FIELDS;
    static constexpr int LINE_BYTES = 8 * sizeof(Value);  // of promoted leaves

    // Lift eight promoted values, which all belong to the item at one position.
    static INLINE L lift_line(const Settings& settings, const char* values, int64_t position) {
        L line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            const auto leaves = read<Vector<Value>>(values + sizeof(Value) * LANES * p);
            line.part[p] = Op::lift(settings, leaves, splat<Bits>(position));
        }
        return line;
    }

    // Write the cell of one row. Its last line reads on into the next row, or into the room that a
    // plan leaves after the last row.
    static INLINE void lift_row(const Tree& tree, int64_t position, T* cell) {
        constexpr int LINES_PER_READ = 32;  // that one call of a reader promotes
        const Settings settings = tree.settings;
        const char* const row = tree.leaves + position * tree.leaf_bytes;
        const int64_t lines = lines_per_row(tree);
        for (int64_t done = 0; done < lines; done += LINES_PER_READ) {
            const int count = std::min<int64_t>(LINES_PER_READ, lines - done);
            alignas(64) Value promoted[LINES_PER_READ * 8];
            const char* values = row + LINE_BYTES * done;
            if (tree.read_lines) {
                int64_t first_columns[LINES_PER_READ];
                for (int i = 0; i < LINES_PER_READ; i++) {
                    first_columns[i] = 8 * (done + i);
                }
                tree.read_lines(row, first_columns, count, promoted);
                values = reinterpret_cast<const char*>(promoted);
            }
            for (int i = 0; i < count; i++) {
                const L line = lift_line(settings, values + LINE_BYTES * i, position);
                line.store(cell + (done + i) * NUMBERS_PER_LINE);
            }
        }
    }

    // See `Semigroup::lift`.
    static void lift(const Tree& tree, int64_t first, int64_t count, char* out) {
        for (int64_t i = 0; i < count; i++) {
            lift_row(tree, first + i, reinterpret_cast<T*>(out));
            out += tree.cell_bytes;
        }
    }

    // One line of the total of some cells.
    static INLINE L fold_line(const char* const* cells, int count, int64_t line) {
        assert(count >= 1);
        const int64_t offset = line * NUMBERS_PER_LINE;
        L total = L::load(reinterpret_cast<const T*>(cells[0]) + offset);
        for (int i = 1; i < count; i++) {
            total = total.with(L::load(reinterpret_cast<const T*>(cells[i]) + offset));
        }
        return total;
    }

    // See `Semigroup::fold`.
    static int fold(const Tree& tree, const char* const* cells, int count, char* out, char*) {
        const int64_t lines = lines_per_row(tree);
        for (int64_t line = 0; line < lines; line++) {
            fold_line(cells, count, line)
                .store(reinterpret_cast<T*>(out) + line * NUMBERS_PER_LINE);
        }
        return 0;
    }

    static constexpr Semigroup SEMIGROUP{.fold = fold, .lift = lift};
};

// Write the row of results for a range of `length` items, given the cells that cover it.
template <class Op>
INLINE void write_result_row(const Settings& settings, const char* const* pieces, int piece_count,
                             int64_t length, double ddof, char* out) {
    using Rows = RowsInLanes<typename Op::Totals>;
    for (int64_t column = 0; column < settings.width; column += 8) {
        const auto total = Rows::fold_line(pieces, piece_count, column / 8);
        Bits results[VECTORS];
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            results[p] = finish_lanes<Op>(settings, total.part[p], splat<Bits>(length), ddof);
        }
        const bool is_whole_line = column + 8 <= settings.width;
        if (is_whole_line) {
            UNROLL
            for (int p = 0; p < VECTORS; p++) {
                write(out + 8 * (column + LANES * p), results[p]);
            }
        } else {
            std::memcpy(out + 8 * column, results, 8 * (settings.width - column));
        }
    }
}

// A bucket is four rows, and no level has a cell to spare, since a cell is as large as a row.
constexpr BinaryShape ROWS_SHAPE{
    .bucket_bits = 2, .leaf_tables = false, .shortest_covers = false, .unpadded = true};

// See `Kernels::query_batch`.
template <class Op>
int64_t query_rows(const Tree& tree, const int64_t* starts, const int64_t* stops, int64_t count,
                   double ddof, char* out) {
    constexpr int LEAVES_PER_BUCKET = 1 << ROWS_SHAPE.bucket_bits;
    const Settings settings = tree.settings;
    const Scratch lifted_ends(2 * LEAVES_PER_BUCKET * tree.cell_bytes);
    if (!lifted_ends.data) {
        return NO_MEMORY;
    }
    int64_t empty_count = 0;
    for (int64_t i = 0; i < count; i++) {
        const int64_t start = read_once(starts + i);
        const int64_t stop = read_once(stops + i);
        if (!is_range(start, stop, tree.size)) {
            return BAD_RANGE;
        }
        if (i + 1 < count) {
            binary_tree::prefetch_rows(tree, read_once(starts + i + 1), read_once(stops + i + 1));
        }
        if (start == stop) {
            std::memset(out, 0, tree.result_bytes);
            empty_count++;
        } else {
            const char* pieces[binary_tree::MOST_PIECES];
            const int piece_count =
                binary_tree::list_cover(tree, start, stop, pieces, lifted_ends.data);
            write_result_row<Op>(settings, pieces, piece_count, stop - start, ddof, out);
        }
        out += tree.result_bytes;
    }
    return empty_count;
}

// See `Kernels::arrange`.
template <class Op>
Plan arrange(Tree& tree, int64_t capacity, int r) {
    Op::prepare(tree.settings);
    tree.read_lines = find_reader<Op>(tree.settings);
    tree.cell_bytes = 8 * sizeof(typename Op::Cell) * lines_per_row(tree);
    tree.result_bytes = 8 * tree.settings.width;
    return plan_binary_tree(capacity, r, ROWS_SHAPE);
}

// The kernels of the struct of a name, or null if that struct is for the binary tree. They are
// empty unless the operation takes one number of each column, and computes one number from those.
const RowKernels* find_kernels(const char* name) {
    return find_struct<RowKernels>(name, [](auto op) -> RowKernels {
        using Op = decltype(op);
        using Totals = typename Op::Totals;
        using Queried = std::conditional_t<Op::SHARES_FINISH, Totals, Op>;
        if constexpr (Op::PARTS == 1 && !Op::PICKS) {
            return {.kernels = {.arrange = arrange<Op>,
                                .query = binary_tree::query,
                                .query_batch = query_rows<Queried>,
                                .build = binary_tree::build,
                                .refresh_range = binary_tree::refresh_range,
                                .write_batch = binary_tree::write_batch,
                                .semigroup = &RowsInLanes<Totals>::SEMIGROUP},
                    .cell_bytes = sizeof(typename Op::Cell)};
        }
        return {};
    });
}

}  // namespace

#include "_kernels/simd/end_path.inc"
