// The `ScanKernels` of the operations of the wide tree: totals of leaves that have no tree.
#include "_kernels/simd/path.h"
#include "kernels.h"

BEGIN_PATH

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
            if (!tree.read_lines) return lines_of<double>(tree, first, lines);
            if (type == NumberType{'f', 4}) return lines_of<float>(tree, first, lines);
            if (type == NumberType{'i', 4}) return lines_of<int32_t>(tree, first, lines);
        }
        L total = L::filled(Op::identity);
        for (int64_t line = 0; line < lines; line += GROUP) {
            const int some = std::min<int64_t>(GROUP, lines - line);
            const typename Base::template LeafLines<GROUP> group(tree, some, [line](int64_t* at) {
                for (int i = 0; i < GROUP; i++) at[i] = 8 * (line + i);
            });
            for (int i = 0; i < some; i++)
                total = total.extended(group.lifted(tree, i, 8 * (line + i), first), line + i + 1);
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
            if constexpr (IS<Sum<uint64_t>>) return count;
            if constexpr (IS<First>) {
                const Bits ends =
                    First::lift(tree.settings, Bits{} + 1, Bits{first, first + count - 1});
                return least(ends[0], ends[1]);
            }
        }
        const bool is_narrow = type.bytes < 8 && count * type.bytes <= MOST_NARROW_BYTES;
        if constexpr (IS<Min<IntegerKeys>, Min<FloatKeys>, ArgMin<IntegerKeys>, ArgMin<FloatKeys>>)
            if (is_narrow && count * type.bytes >= 8 * LANES)
                return with_narrow_keys<Op>(tree.settings, [&](auto keys) ALWAYS {
                    return keys.template cell<Op>(tree.settings, leaves, first, count);
                });
        if constexpr (IS<Sum<uint64_t>, Sum<double>, Prod<uint64_t>, And, Or, Xor, Variance>)
            if (is_narrow && type.kind != 'f' && (!IS<Variance> || type.bytes < 4))
                return with_narrow_integers(
                    type, leaves, [&](auto leaf) ALWAYS { return of_integers(leaf, count); });
        return by_lines(tree, leaves, first, count);
    }

    template <class Leaf>
    static INLINE Cell of_integers(Leaf leaf, int64_t count) {
        if constexpr (IS<Variance>)
            return narrow_variance(leaf, count);
        else if constexpr (IS<Prod<uint64_t>>)
            return narrow_product(leaf, count);
        else if constexpr (IS<And, Or, Xor>)
            return narrow_bits<Op>(leaf, count);
        else
            return narrow_sum(leaf, count);
    }

    static int64_t thin(const Tree& tree, const char* rows, int64_t count, int64_t columns,
                        char* kept) {
        return with_narrow_keys<Op>(
            tree.settings, [&](auto keys) ALWAYS { return keys.thin(rows, count, columns, kept); });
    }

    static void sum_rows(const Tree& tree, const char* rows, int64_t count, int64_t columns,
                         char* kept, char* cells, int64_t stride) {
        with_narrow_integers(tree.settings.type, rows, [&](auto leaf) ALWAYS {
            narrow_sums<Cell>(leaf, count, columns, kept, cells, stride);
        });
    }

    // A field at a time. A whole cell would be gathered on the stack first, which stalls.
    static INLINE void put(char* out, Cell cell) {
        UNROLL for (int f = 0; f < Op::FIELDS; f++) write(out + 8 * f, field(cell, f));
    }

    static void scan(const Tree& tree, const char* leaves, int64_t first, int64_t count, char* out,
                     char*) {
        put(out, total(tree, leaves, first, count));
    }

    static int fold(const Tree&, const char* const* cells, int count, char* out, char*) {
        Cell total = read<Cell>(cells[0]);
        for (int k = 1; k < count; k++) total = Op::combine(total, read<Cell>(cells[k]));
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
        if constexpr (Scan::template IS<Min<IntegerKeys>, Min<FloatKeys>>)
            kernels.thin = Scan::thin;
        if constexpr (Scan::template IS<Sum<uint64_t>, Sum<double>> && Op::READS == VALUES)
            kernels.sum_rows = Scan::sum_rows;
        return kernels;
    });
}

END_PATH
