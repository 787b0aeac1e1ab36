// The kernels of wide_grid.h. A box takes the same lanes of the same lines in each of its rows. So
// the rows are combined first, and only then is a line masked.
#include "_kernels/simd/path.h"
#include "kernels.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"
#include "_kernels/wide_tree/updates.inc"

template <class Op>
struct Boxes : Levels<Op> {
    using Base = Levels<Op>;
    using Cell = typename Op::Cell;
    using L = Line<Op>;

    // The line of a row that begins at a cell. Those of the leaves are below zero.
    template <bool HAS_VALUES>
    static INLINE L line_of(const Tree& tree, const char* row, int64_t cell) {
        if (HAS_VALUES && cell < 0) {
            return Base::leaf_line(tree, row + (tree.leaves - tree.cells),
                                   cell + tree.plan->leaves);
        }
        return L::load(reinterpret_cast<const typename Op::Field*>(row) + cell * Op::FIELDS);
    }

    template <bool HAS_VALUES>
    static INLINE void prefetch(const Tree& tree, const char* row, int64_t cell) {
        if (HAS_VALUES && cell < 0) {
            row += tree.leaves - tree.cells + (cell + tree.plan->leaves) * tree.leaf_bytes;
            UNROLL
            for (int k = 0; k < Op::PARTS; k++) {
                prefetch_far(row + 64 * k);
            }
        } else {
            row += cell * int64_t(sizeof(Cell));
            UNROLL
            for (int f = 0; f < Op::FIELDS; f++) {
                prefetch_far(row + 64 * f);
            }
        }
    }

    // ---- Queries

    // Add some rows of a box to the totals of its lines, and to that of its spans.
    template <bool HAVE_VALUES>
    static INLINE void gather(const Tree& tree, const BoxPieces& box, const BoxPieces& next,
                              L* lines, Cell& spans) {
        const Rows rows = HAVE_VALUES ? box.value_rows : box.upper_rows;
        const Rows later = HAVE_VALUES ? next.value_rows : next.upper_rows;
        for (int64_t i = 0; i < std::max(rows.size(), later.size()); i++) {
            if (i < later.size()) {
                const char* const row = later.first[i];
                for (int k = 0; k < next.line_count; k++) {
                    prefetch<HAVE_VALUES>(tree, row, next.lines[k].cell);
                }
                for (int k = 0; k < next.span_count; k++) {
                    prefetch_far(row + next.spans[k] * sizeof(Cell));
                }
            }
            if (i >= rows.size()) {
                continue;
            }
            const char* const row = rows.first[i];
            for (int k = 0; k < box.line_count; k++) {
                lines[k] = lines[k].with(line_of<HAVE_VALUES>(tree, row, box.lines[k].cell));
            }
            for (int k = 0; k < box.span_count; k++) {
                spans = Op::combine(spans, reinterpret_cast<const Cell*>(row)[box.spans[k]]);
            }
        }
    }

    __attribute__((noinline)) static Cell total(const Tree& given, const BoxPieces& box,
                                                const BoxPieces& next) {
        const Tree tree = given;
        L lines[std::extent_v<decltype(box.lines)>];
        L all = L::filled(Op::identity);
        Cell spans = Op::identity;
        for (int k = 0; k < box.line_count; k++) {
            lines[k] = all;
        }
        gather<true>(tree, box, next, lines, spans);
        gather<false>(tree, box, next, lines, spans);
        for (int k = 0; k < box.line_count; k++) {
            const LineRead line = box.lines[k];
            all = all.with(lines[k].only(lanes_from<true>(line.from)), lanes_up_to<true>(line.to));
        }
        return Op::combine(all.total(), spans);
    }

    // ---- Updates

    // The total of one line of leaves over some rows.
    static INLINE L across(const Tree& tree, Rows value_rows, Rows upper_rows, int64_t cell) {
        L total = L::filled(Op::identity);
        for (const char* row : upper_rows) {
            total = total.with(line_of<false>(tree, row, cell));
        }
        for (const char* row : value_rows) {
            total = total.with(line_of<true>(tree, row, cell));
        }
        return total;
    }

    static bool merge(const Tree& tree, Rows value_rows, Rows upper_rows, int64_t first,
                      int64_t last, char* row) {
        // Only one item under an operation that selects is likely to change nothing.
        const bool compares = Op::IDEMPOTENT && first == last;
        Tree target;
        target.cells = row;
        const int64_t leaves = tree.plan->levels[0];
        const Cell before = compares ? Base::cell(target, leaves, first) : Op::identity;
        for (int64_t x = first & ~7; x <= last; x += 8) {
            across(tree, value_rows, upper_rows, leaves + x)
                .store(Base::line_address(target, leaves, x));
        }
        return !compares || !Base::same(before, Base::cell(target, leaves, first));
    }

    // Call use(value rows, upper rows) with the parts of row k of a path.
    template <class Use>
    static INLINE auto with_parts(const RowPath& path, int k, Use use) {
        const Rows parts{path.parts + path.ends[k - 1], path.parts + path.ends[k]};
        return k == 1 ? use(parts, Rows{}) : use(Rows{}, parts);
    }

    static INLINE void prefetch_row(const Tree& tree, const RowPath& path, int k) {
        const Plan& plan = *tree.plan;
        auto fetch_leaves = [&](Rows value_rows, Rows upper_rows) ALWAYS {
            const int64_t cell = plan.levels[0] + (path.x & ~7);
            for (const char* row : value_rows) {
                prefetch<true>(tree, row, cell);
            }
            for (const char* row : upper_rows) {
                prefetch<false>(tree, row, cell);
            }
        };
        if (k == 0) {
            fetch_leaves({path.rows, path.rows + 1}, {});
        } else {
            with_parts(path, k, fetch_leaves);
        }
        for (int level = k == 0; level <= plan.height; level++) {
            prefetch<false>(tree, path.rows[k], plan.levels[level] + (path.x >> 3 * level & ~7));
        }
    }

    static void climb(const Tree& given, const RowPath& path, const RowPath& next) {
        Tree tree = given;
        for (int k = 0; k < std::max(path.count, next.count); k++) {
            if (k < next.count) {
                prefetch_row(given, next, k);
            }
            if (k >= path.count) {
                continue;
            }
            char* const row = path.rows[k];
            auto merge_parts = [&](Rows value_rows, Rows upper_rows) ALWAYS {
                return merge(given, value_rows, upper_rows, path.x, path.x, row);
            };
            if (k > 0 && !with_parts(path, k, merge_parts)) {
                return;
            }
            tree.cells = row, tree.leaves = row + (given.leaves - given.cells);
            tree.leaves_are_cells = k > 0;
            Updates<Op>::refresh_path(tree, path.x);
        }
    }
};

template <class Op>
void query_box(const Tree& tree, const BoxPieces& box, const BoxPieces& next, double ddof,
               char* out) {
    const auto total = Boxes<typename Op::Totals>::total(tree, box, next);
    write(out, Op::finish(tree.settings, total, box.length, ddof));
}

const BoxKernels* find_kernels(const char* name) {
    return find_struct<BoxKernels>(name, [](auto op) -> BoxKernels {
        using Op = decltype(op);
        using Box = Boxes<typename Op::Totals>;
        if constexpr (!Op::POSITIONAL && !Op::TAKES_PAIRS) {
            return {query_box<Op>, Box::climb, Box::merge};
        }
        return {};
    });
}

#include "_kernels/simd/end_path.inc"
