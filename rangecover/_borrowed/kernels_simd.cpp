// The `ScanKernels` of the operations of the wide tree: totals of leaves that have no tree.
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
    using L = Line<Op>;
    static constexpr int GROUP = 16;  // so many lines are widened at a time

    template <class... Others>
    static constexpr bool IS = (std::is_same_v<Op, Others> || ...);

    // The lines of a common type, which are read with no call.
    template <class Stored>
    static INLINE L lines_of(const Tree& tree, int64_t first, int64_t lines) {
        L total = L::filled(Op::identity);
        for (int64_t line = 0; line < lines; line++) {
            typename Op::Value values[8];
            read_eight<Stored>(tree.leaves + 8 * line * sizeof(Stored), values);
            total = total.extended(Base::lift(tree, values, first + 8 * line), line + 1);
        }
        return total;
    }

    static INLINE L whole_lines(const Tree& tree, int64_t first, int64_t lines) {
        if constexpr (IS<Sum<double>, SkippingMean, Prod<double>, Variance>) {
            const NumberType type = tree.settings.type;
            if (!tree.read_lines) {
                return lines_of<double>(tree, first, lines);
            }
            if (type == NumberType{'f', 4}) {
                return lines_of<float>(tree, first, lines);
            }
            if (type == NumberType{'i', 4}) {
                return lines_of<int32_t>(tree, first, lines);
            }
        }
        L total = L::filled(Op::identity);
        for (int64_t line = 0; line < lines; line += GROUP) {
            const int some = std::min<int64_t>(GROUP, lines - line);
            const typename Base::template LeafLines<GROUP> group(tree, some, [line](int64_t* at) {
                for (int i = 0; i < GROUP; i++) {
                    at[i] = 8 * (line + i);
                }
            });
            for (int i = 0; i < some; i++) {
                total = total.extended(group.lifted(tree, i, 8 * (line + i), first), line + i + 1);
            }
        }
        return total;
    }

    static INLINE Cell by_lines(Tree tree, const char* leaves, int64_t first, int64_t count) {
        tree.leaves = const_cast<char*>(leaves);
        L total = whole_lines(tree, first, count / 8);
        if (const int64_t rest = count % 8) {
            // A whole line might reach past the end of the memory.
            alignas(64) char padded[8 * sizeof(ExtendedComplex)];
            std::memset(padded, 0, 8 * tree.leaf_bytes);
            std::memcpy(padded, leaves + (count - rest) * tree.leaf_bytes, rest * tree.leaf_bytes);
            tree.leaves = padded;
            const typename Base::template LeafLines<1> last(tree, 1, [](int64_t* at) { *at = 0; });
            total =
                total.with(last.lifted(tree, 0, 0, first + count - rest), lanes_up_to<false>(rest));
        }
        return total.total();
    }

    static INLINE Cell total(const Tree& tree, const char* leaves, int64_t first, int64_t count) {
        const NumberType type = tree.settings.type;
        if (tree.all_present) {
            if constexpr (IS<Sum<uint64_t>>) {
                return count;
            }
            if constexpr (IS<First>) {
                const Bits ends =
                    First::lift(tree.settings, Bits{} + 1, Bits{first, first + count - 1});
                return least(ends[0], ends[1]);
            }
        }
        const bool is_narrow = type.bytes < 8 && count * type.bytes <= MOST_NARROW_BYTES;
        if constexpr (IS<Min<IntegerKeys>, Min<FloatKeys>, ArgMin<IntegerKeys>,
                         ArgMin<FloatKeys>>) {
            if (is_narrow && count * type.bytes >= 8 * LANES) {
                return with_narrow_keys<Op>(tree.settings, [&](auto keys) ALWAYS {
                    return keys.template cell<Op>(tree.settings, leaves, first, count);
                });
            }
        }
        if constexpr (IS<Sum<uint64_t>, Sum<double>, And, Or, Xor, Variance>) {
            if (is_narrow && type.kind != 'f' && (!IS<Variance> || type.bytes < 4)) {
                return with_narrow_integers(
                    type, leaves, [&](auto leaf) ALWAYS { return of_integers(leaf, count); });
            }
        }
        return by_lines(tree, leaves, first, count);
    }

    template <class Leaf>
    static INLINE Cell of_integers(Leaf leaf, int64_t count) {
        if constexpr (IS<Variance>) {
            return narrow_variance(leaf, count);
        } else if constexpr (IS<And, Or, Xor>) {
            return narrow_bits<Op>(leaf, count);
        } else {
            return narrow_sum(leaf, count);
        }
    }

    // Take the numbers of the rows as one run of lines. After some rows, each lane is back in the
    // same column. So each line of such a round has a running total of its own.
    static INLINE void rows_by_lines(const Tree& tree, Bucket& bucket) {
        const int64_t columns = bucket.columns;
        const int64_t height = 8 / std::gcd(columns, 8);
        const int64_t period = height * columns;
        const int64_t rounds = bucket.count / height;
        for (int64_t first = 0; first < period; first += 8) {
            int64_t rows[8];  // of the line's lanes, within a round
            for (int lane = 0; lane < 8; lane++) {
                rows[lane] = height > 1 ? (first + lane) / columns : 0;
            }
            L total = L::filled(Op::identity);
            for (int64_t round = 0; round < rounds; round += GROUP) {
                const int some = std::min<int64_t>(GROUP, rounds - round);
                const typename Base::template LeafLines<GROUP> group(tree, some, [=](int64_t* at) {
                    for (int i = 0; i < GROUP; i++) {
                        at[i] = first + (round + i) * period;
                    }
                });
                for (int i = 0; i < some; i++) {
                    const auto* const values = group.values(tree, i, first + (round + i) * period);
                    const int64_t position = bucket.position + (round + i) * height;
                    L line;
                    UNROLL
                    for (int p = 0; p < VECTORS; p++) {
                        line.part[p] = Op::lift(tree.settings, read_parts<1>(values + LANES * p),
                                                read<Bits>(rows + LANES * p) + position);
                    }
                    total = total.extended(line, round + i + 1);
                    bucket.fetch(8 * tree.leaf_bytes);
                }
            }
            typename Op::Field fields[8 * Op::FIELDS];
            total.store(fields);
            for (int lane = 0; lane < 8; lane++) {
                Cell cell;
                UNROLL
                for (int f = 0; f < Op::FIELDS; f++) {
                    field(cell, f) = fields[8 * f + lane];
                }
                const int64_t column = first + lane - rows[lane] * columns;
                char* const to = bucket.cells + column * bucket.cell_stride;
                put(to, rows[lane] ? Op::combine(read<Cell>(to), cell) : cell);
            }
        }
    }

    static bool scan_rows(const Tree& given, Bucket bucket) {
        Tree tree = given;
        const NumberType type = tree.settings.type;
        if constexpr (IS<Sum<uint64_t>, Sum<double>>) {
            if (type.bytes < 8 && type.kind != 'f' && bucket.count <= 16 * RUN &&
                !tree.all_present) {
                return with_narrow_integers(type, bucket.rows, [&](auto leaf) ALWAYS {
                    return narrow_sums<Cell>(leaf, bucket), true;
                });
            }
        }
        if constexpr (IS<Min<IntegerKeys>, Min<FloatKeys>>) {
            if (type.bytes < 8) {
                const int64_t rows = with_narrow_keys<Op>(
                    tree.settings, [&](auto keys) ALWAYS { return keys.thin(bucket); });
                for (int64_t column = 0, bytes = type.bytes; column < bucket.columns; column++) {
                    for (int64_t k = 0; k < bucket.count * bytes; k += 64) {
                        bucket.fetch(64);
                    }
                    char leaves[Bucket::SPARE_BYTES];
                    copy_strided(bucket.spare + column * bytes, bucket.columns * bytes, leaves,
                                 bytes, rows, bytes);
                    scan(tree, leaves, 0, rows, bucket.cells + column * bucket.cell_stride,
                         nullptr);
                }
                return true;
            }
        }
        // These have narrow scans of a column that are several times as fast as lines.
        if (type.bytes < 4 && IS<ArgMin<IntegerKeys>, ArgMin<FloatKeys>>) {
            return false;
        }
        if (type.bytes < 4 && IS<Variance> && bucket.columns == 2) {
            return false;
        }
        tree.leaves = const_cast<char*>(bucket.rows);
        return rows_by_lines(tree, bucket), true;
    }

    // A field at a time. A whole cell would be gathered on the stack first, which stalls.
    static INLINE void put(char* out, Cell cell) {
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            write(out + 8 * f, field(cell, f));
        }
    }

    static void scan(const Tree& tree, const char* leaves, int64_t first, int64_t count, char* out,
                     char*) {
        put(out, total(tree, leaves, first, count));
    }

    static int fold(const Tree&, const char* const* cells, int count, char* out, char*) {
        Cell total = read<Cell>(cells[0]);
        for (int k = 1; k < count; k++) {
            total = Op::combine(total, read<Cell>(cells[k]));
        }
        put(out, total);
        return 0;
    }
};

template <class Op>
void finish_cell(const Tree& tree, const char* cell, int64_t length, double ddof, char* out) {
    write(out, Op::finish(tree.settings, read<typename Op::Cell>(cell), length, ddof));
}

const ScanKernels* find_kernels(const char* name) {
    return find_struct<ScanKernels>(name, [](auto op) -> ScanKernels {
        using Op = decltype(op);
        using Scan = Scans<typename Op::Totals>;
        ScanKernels kernels{{Scan::fold, nullptr, nullptr, nullptr, Scan::scan, finish_cell<Op>},
                            Op::IDEMPOTENT};
        if constexpr (Op::PARTS == 1) {
            kernels.scan_rows = Scan::scan_rows;
        }
        return kernels;
    });
}

#include "_kernels/simd/end_path.inc"
