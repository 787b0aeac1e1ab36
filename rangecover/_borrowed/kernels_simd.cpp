// The `ScanKernels` of the wide tree's operations: see kernels.h.
//
// A scan computes the total of some leaves that have no tree. The general way is *by lines*: the
// leaves are promoted to 64 bits and lifted, eight at a time, and each of the eight lanes keeps a
// running total. For leaves of up to four bytes, narrow_scans.inc has faster ways for some
// operations. This file chooses among them.
#include "_kernels/forest.h"
#include "_kernels/simd/path.h"
#include "kernels.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"
#include "narrow_scans.inc"

template <class Op>
struct Scans : Levels<Op> {
    using Base = Levels<Op>;
    using Cell = typename Op::Cell;
    using CellLine = Line<Op>;

    // How many lines of leaves are promoted in one call.
    static constexpr int BATCH = 16;
    using LeafBatch = typename Base::template LeafLines<BATCH>;

    template <class... Ops>
    static constexpr bool IS_ONE_OF = (std::is_same_v<Op, Ops> || ...);
    static constexpr bool IS_SUM = IS_ONE_OF<Sum<uint64_t>, Sum<double>>;
    static constexpr bool IS_BITWISE = IS_ONE_OF<And, Or, Xor>;
    static constexpr bool IS_VARIANCE = IS_ONE_OF<Variance>;
    static constexpr bool IS_EXTREME = IS_ONE_OF<Min<IntegerKeys>, Min<FloatKeys>>;
    static constexpr bool IS_ARG_EXTREME = IS_ONE_OF<ArgMin<IntegerKeys>, ArgMin<FloatKeys>>;

    // Write a cell a field at a time. A whole cell would be put together on the stack first, which
    // stalls the CPU.
    static INLINE void write_cell(char* out, Cell cell) {
        UNROLL
        for (int index = 0; index < Op::FIELDS; index++) {
            write(out + index * sizeof(typename Op::Field), field(cell, index));
        }
    }

    // ---- Scanning one column by lines
    //
    // In these functions, `position` is the position of the first leaf.

    // The running totals of the tree's first lines of leaves, which are of the type `Stored`. They
    // are promoted with no call.
    template <class Stored>
    static INLINE CellLine scan_lines_of_type(const Tree& tree, int64_t position,
                                              int64_t line_count) {
        CellLine totals = CellLine::filled(Op::identity);
        for (int64_t line = 0; line < line_count; line++) {
            typename Op::Value values[8];
            read_eight<Stored>(tree.leaves + 8 * line * sizeof(Stored), values);
            totals = totals.extended(Base::lift(tree, values, position + 8 * line), line + 1);
        }
        return totals;
    }

    // The same for leaves of any type, which the tree's reader promotes a batch at a time.
    static INLINE CellLine scan_lines_in_batches(const Tree& tree, int64_t position,
                                                 int64_t line_count) {
        CellLine totals = CellLine::filled(Op::identity);
        for (int64_t first_line = 0; first_line < line_count; first_line += BATCH) {
            const int batch_size = std::min<int64_t>(BATCH, line_count - first_line);
            auto list_line_starts = [first_line](int64_t* starts) {
                for (int i = 0; i < BATCH; i++) {
                    starts[i] = 8 * (first_line + i);
                }
            };
            const LeafBatch batch(tree, batch_size, list_line_starts);
            for (int i = 0; i < batch_size; i++) {
                const int64_t line = first_line + i;
                totals = totals.extended(batch.lifted(tree, i, 8 * line, position), line + 1);
            }
        }
        return totals;
    }

    // The same by the faster of those ways. Only the commonest operations and types have the first.
    static INLINE CellLine scan_whole_lines(const Tree& tree, int64_t position,
                                            int64_t line_count) {
        if constexpr (IS_ONE_OF<Sum<double>, SkippingMean, Prod<double>, Variance>) {
            const NumberType type = tree.settings.type;
            if (!tree.read_lines) {
                return scan_lines_of_type<double>(tree, position, line_count);
            }
            if (type == NumberType{.kind = 'f', .bytes = 4}) {
                return scan_lines_of_type<float>(tree, position, line_count);
            }
            if (type == NumberType{.kind = 'i', .bytes = 4}) {
                return scan_lines_of_type<int32_t>(tree, position, line_count);
            }
        }
        return scan_lines_in_batches(tree, position, line_count);
    }

    // The total of `count` leaves. The tree is a copy, so that it can be pointed at them.
    static INLINE Cell scan_by_lines(Tree tree, const char* leaves, int64_t position,
                                     int64_t count) {
        tree.leaves = const_cast<char*>(leaves);
        CellLine totals = scan_whole_lines(tree, position, count / 8);
        const int64_t left_over = count % 8;
        if (left_over != 0) {
            // To read a whole line here might pass the end of the values. So the last leaves are
            // copied, into a line that has room for the largest type.
            const int64_t done = count - left_over;
            alignas(64) char padded[8 * sizeof(ExtendedComplex)];
            assert(8 * tree.leaf_bytes <= int64_t(sizeof padded));
            std::memset(padded, 0, 8 * tree.leaf_bytes);
            std::memcpy(padded, leaves + done * tree.leaf_bytes, left_over * tree.leaf_bytes);
            tree.leaves = padded;

            auto list_line_start = [](int64_t* starts) { starts[0] = 0; };
            const typename Base::template LeafLines<1> last_line(tree, 1, list_line_start);
            const CellLine last_cells = last_line.lifted(tree, 0, 0, position + done);
            totals = totals.with(last_cells, lanes_up_to<EXCLUSIVE>(left_over));
        }
        return totals.total();
    }

    // ---- Scanning one column

    // The total of integers of up to four bytes, which leaf_at(i) reads.
    template <class LeafAt>
    static INLINE Cell scan_narrow_integers(LeafAt leaf_at, int64_t count) {
        if constexpr (IS_VARIANCE) {
            return narrow_variance(leaf_at, count);
        } else if constexpr (IS_BITWISE) {
            return narrow_bitwise<Op>(leaf_at, count);
        } else {
            return narrow_sum(leaf_at, count);
        }
    }

    // The total of `count` leaves, by the first way that applies.
    static INLINE Cell total_of(const Tree& tree, const char* leaves, int64_t position,
                                int64_t count) {
        const NumberType type = tree.settings.type;
        // If no leaf can be missing, a count, a first or a last need not read any.
        if (tree.all_present) {
            if constexpr (IS_ONE_OF<Count::Totals>) {
                return count;
            }
            if constexpr (IS_ONE_OF<First>) {
                const Bits end_positions = {position, position + count - 1};
                const Bits end_keys = First::lift(tree.settings, Bits{} + 1, end_positions);
                return least(end_keys[0], end_keys[1]);
            }
        }

        const bool is_narrow = type.bytes < 8 && count * type.bytes <= MOST_NARROW_BYTES;
        if constexpr (IS_EXTREME || IS_ARG_EXTREME) {
            const bool fills_a_vector = count * type.bytes >= int64_t(sizeof(Bits));
            if (is_narrow && fills_a_vector) {
                return with_narrow_keys<Op>(tree.settings, [&](auto narrow_keys) ALWAYS {
                    return narrow_keys.template total<Op>(tree.settings, leaves, position, count);
                });
            }
        }
        if constexpr (IS_SUM || IS_BITWISE || IS_VARIANCE) {
            // The narrow variance takes leaves of up to two bytes.
            if (is_narrow && type.kind != 'f' && (!IS_VARIANCE || type.bytes < 4)) {
                return with_narrow_integers(type, leaves, [&](auto leaf_at) ALWAYS {
                    return scan_narrow_integers(leaf_at, count);
                });
            }
        }
        return scan_by_lines(tree, leaves, position, count);
    }

    // This and `fold` have the contracts of `Semigroup`. They need no spare cells.
    static void scan(const Tree& tree, const char* leaves, int64_t position, int64_t count,
                     char* out, char* /*spare*/) {
        assert(count >= 1);
        write_cell(out, total_of(tree, leaves, position, count));
    }

    static int fold(const Tree&, const char* const* cells, int count, char* out, char* /*spare*/) {
        assert(count >= 1);
        Cell total = read<Cell>(cells[0]);
        for (int k = 1; k < count; k++) {
            total = Op::combine(total, read<Cell>(cells[k]));
        }
        write_cell(out, total);
        return 0;
    }

    // ---- Scanning all the columns of a table
    //
    // The numbers of the rows are read as one long run of lines, whatever the number of columns. A
    // *round* is the fewest rows that make whole lines. So a given lane of a given line belongs to
    // the same column in every round, and each line of a round can have running totals of its own.

    // The sizes of the rounds of one bucket.
    struct Rounds {
        int64_t rows_each;
        int64_t numbers_each;
        int64_t count;
    };

    // The running totals, over all rounds, of the line that begins at number `line_start` of a
    // round. `lane_rows` has the row of each of that line's lanes, within a round.
    static INLINE CellLine scan_line_of_rounds(const Tree& tree, RowBucket& bucket, Rounds rounds,
                                               int64_t line_start, const int64_t* lane_rows) {
        CellLine totals = CellLine::filled(Op::identity);
        for (int64_t first_round = 0; first_round < rounds.count; first_round += BATCH) {
            const int batch_size = std::min<int64_t>(BATCH, rounds.count - first_round);
            auto list_line_starts = [=](int64_t* starts) {
                for (int i = 0; i < BATCH; i++) {
                    starts[i] = line_start + (first_round + i) * rounds.numbers_each;
                }
            };
            const LeafBatch batch(tree, batch_size, list_line_starts);
            for (int i = 0; i < batch_size; i++) {
                const int64_t round = first_round + i;
                const auto* const values =
                    batch.values(tree, i, line_start + round * rounds.numbers_each);
                const int64_t round_position = bucket.position + round * rounds.rows_each;
                CellLine cells;
                UNROLL
                for (int k = 0; k < VECTORS; k++) {
                    const auto leaves = read_parts<1>(values + LANES * k);
                    const Bits positions = read<Bits>(lane_rows + LANES * k) + round_position;
                    cells.part[k] = Op::lift(tree.settings, leaves, positions);
                }
                totals = totals.extended(cells, round + 1);
                bucket.prefetch_ahead(8 * tree.leaf_bytes);
            }
        }
        return totals;
    }

    // Add each lane of such running totals to the cell of its column. The lane that has a column's
    // first row in a round always comes first, so it sets the cell.
    static INLINE void add_lanes_to_columns(const CellLine& totals, const RowBucket& bucket,
                                            int64_t line_start, const int64_t* lane_rows) {
        typename Op::Field fields[8 * Op::FIELDS];
        totals.store(fields);
        for (int lane = 0; lane < 8; lane++) {
            Cell cell;
            UNROLL
            for (int index = 0; index < Op::FIELDS; index++) {
                field(cell, index) = fields[8 * index + lane];
            }
            const int64_t row = lane_rows[lane];
            const int64_t column = line_start + lane - row * bucket.columns;
            char* const column_cell = bucket.cells + column * bucket.cell_stride;
            write_cell(column_cell, row != 0 ? Op::combine(read<Cell>(column_cell), cell) : cell);
        }
    }

    // The tree's leaves must be the bucket's rows.
    static INLINE void scan_rows_by_lines(const Tree& tree, RowBucket& bucket) {
        assert(tree.leaves == bucket.rows && bucket.row_count % 8 == 0);
        const int64_t columns = bucket.columns;
        const int64_t rows_each = 8 / std::gcd(columns, 8);
        const Rounds rounds{
            .rows_each = rows_each,
            .numbers_each = rows_each * columns,
            .count = bucket.row_count / rows_each,
        };
        for (int64_t line_start = 0; line_start < rounds.numbers_each; line_start += 8) {
            int64_t lane_rows[8];
            for (int lane = 0; lane < 8; lane++) {
                // A round of one row needs no division.
                lane_rows[lane] = rows_each > 1 ? (line_start + lane) / columns : 0;
            }
            const CellLine totals =
                scan_line_of_rounds(tree, bucket, rounds, line_start, lane_rows);
            add_lanes_to_columns(totals, bucket, line_start, lane_rows);
        }
    }

    // For minima and maxima of narrow leaves. First shrink the bucket to a few rows that have the
    // same extremes, and then copy and scan each column of those.
    static INLINE void scan_rows_for_narrow_extremes(const Tree& tree, RowBucket& bucket) {
        constexpr int64_t CACHE_LINE_BYTES = 64;
        const int64_t number_bytes = tree.settings.type.bytes;
        const int64_t few_rows = with_narrow_keys<Op>(tree.settings, [&](auto narrow_keys) ALWAYS {
            return narrow_keys.shrink_into_scratch(bucket);
        });
        for (int64_t column = 0; column < bucket.columns; column++) {
            // Meanwhile, each column prefetches its share of the rows ahead.
            const int64_t share_bytes = bucket.row_count * number_bytes;
            for (int64_t offset = 0; offset < share_bytes; offset += CACHE_LINE_BYTES) {
                bucket.prefetch_ahead(CACHE_LINE_BYTES);
            }
            char leaves[RowBucket::SCRATCH_BYTES_PER_COLUMN];
            copy_strided(bucket.scratch + column * number_bytes, bucket.columns * number_bytes,
                         leaves, number_bytes, few_rows, number_bytes);
            char* const column_cell = bucket.cells + column * bucket.cell_stride;
            scan(tree, leaves, /*position=*/0, few_rows, column_cell, /*spare=*/nullptr);
        }
    }

    // Whether it pays to copy each column out of the table. For these cases the narrow scan of one
    // column is several times as fast as a scan by lines.
    static INLINE bool is_faster_by_columns(NumberType type, int64_t columns) {
        if (type.bytes >= 4) {
            return false;
        }
        return IS_ARG_EXTREME || (IS_VARIANCE && columns == 2);
    }

    // This has the contract of `ScanKernels::scan_rows`, and takes the first way that applies.
    static bool scan_rows(const Tree& shared_tree, RowBucket bucket) {
        Tree tree = shared_tree;
        const NumberType type = tree.settings.type;
        if constexpr (IS_SUM) {
            const bool has_narrow_integers = type.bytes < 8 && type.kind != 'f';
            // A count shares the kernels of a sum, but must not add up the values.
            if (has_narrow_integers && bucket.row_count <= MOST_ROWS_OF_NARROW_SUMS &&
                !tree.all_present) {
                with_narrow_integers(type, bucket.rows, [&](auto leaf_at) ALWAYS {
                    narrow_column_sums<Cell>(leaf_at, bucket);
                });
                return true;
            }
        }
        if constexpr (IS_EXTREME) {
            if (type.bytes < 8) {
                scan_rows_for_narrow_extremes(tree, bucket);
                return true;
            }
        }
        if (is_faster_by_columns(type, bucket.columns)) {
            return false;
        }
        tree.leaves = const_cast<char*>(bucket.rows);
        scan_rows_by_lines(tree, bucket);
        return true;
    }
};

// This has the contract of `Semigroup::finish`.
template <class Op>
void finish_cell(const Tree& tree, const char* cell, int64_t length, double ddof, char* out) {
    write(out, Op::finish(tree.settings, read<typename Op::Cell>(cell), length, ddof));
}

// The kernels of the struct that has this name, or null if that struct is for the binary tree.
const ScanKernels* find_kernels(const char* name) {
    return find_struct<ScanKernels>(name, [](auto op) -> ScanKernels {
        using Op = decltype(op);
        using OpScans = Scans<typename Op::Totals>;
        const Semigroup semigroup{
            .fold = OpScans::fold,
            .scan = OpScans::scan,
            .finish = finish_cell<Op>,
        };
        ScanKernels kernels{.semigroup = semigroup, .idempotent = Op::IDEMPOTENT};
        // The scan of rows gives each number a lane, so it takes no pairs or complex numbers.
        if constexpr (Op::PARTS == 1) {
            kernels.scan_rows = OpScans::scan_rows;
        }
        return kernels;
    });
}

#include "_kernels/simd/end_path.inc"
