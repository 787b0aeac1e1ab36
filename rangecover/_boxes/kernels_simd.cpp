// The kernels of kernels.h, compiled for each operation of the wide tree and each CPU path.
//
// A box takes the same lanes of the same lines in each of its rows. So a query first combines whole
// lines across the rows, and then masks each line only once.
#include <cassert>

#include "_kernels/simd/path.h"
#include "kernels.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"
#include "_kernels/wide_tree/updates.inc"

enum RowKind { VALUE_ROW, UPPER_ROW };

template <class Op>
struct Boxes {
    using Cell = typename Op::Cell;
    using CellLine = Line<Op>;

    // ---- One line of a row, given by the index of its first cell

    // Return the offset in bytes from a value row's cells back to its leaves.
    static INLINE int64_t leaves_offset(const Tree& tree) { return tree.leaves - tree.cells; }

    template <RowKind KIND>
    static INLINE CellLine read_line(const Tree& tree, const char* row, int64_t cell) {
        if (KIND == VALUE_ROW && cell < 0) {
            const int64_t first_leaf = cell + tree.plan->leaves;
            return Levels<Op>::leaf_line(tree, row + leaves_offset(tree), first_leaf);
        }
        return CellLine::load(reinterpret_cast<const typename Op::Field*>(row) + cell * Op::FIELDS);
    }

    template <RowKind KIND>
    static INLINE void prefetch_row_line(const Tree& tree, const char* row, int64_t cell) {
        constexpr int CACHE_LINE_BYTES = 64;
        if (KIND == VALUE_ROW && cell < 0) {
            const int64_t first_leaf = cell + tree.plan->leaves;
            const char* const line = row + (leaves_offset(tree) + first_leaf * tree.leaf_bytes);
            UNROLL
            for (int k = 0; k < Op::PARTS; k++) {
                prefetch_far(line + CACHE_LINE_BYTES * k);
            }
        } else {
            const char* const line = row + cell * int64_t(sizeof(Cell));
            UNROLL
            for (int k = 0; k < Op::FIELDS; k++) {
                prefetch_far(line + CACHE_LINE_BYTES * k);
            }
        }
    }

    // ---- Queries

    // Prefetch a box's lines and spans in one of its rows.
    template <RowKind KIND>
    static INLINE void prefetch_pieces(const Tree& tree, const BoxPieces& box, const char* row) {
        for (int k = 0; k < box.line_count; k++) {
            prefetch_row_line<KIND>(tree, row, box.lines[k].cell);
        }
        for (int k = 0; k < box.span_count; k++) {
            prefetch_far(row + box.spans[k] * sizeof(Cell));
        }
    }

    // Combine a box's rows of one kind into a total for each of its lines, and one for its spans.
    // Meanwhile, prefetch the next box's rows of that kind.
    template <RowKind KIND>
    static INLINE void gather_rows(const Tree& tree, const BoxPieces& box, const BoxPieces& next,
                                   CellLine* line_totals, Cell& span_total) {
        const Rows rows = KIND == VALUE_ROW ? box.value_rows : box.upper_rows;
        const Rows next_rows = KIND == VALUE_ROW ? next.value_rows : next.upper_rows;
        for (int64_t i = 0; i < std::max(rows.size(), next_rows.size()); i++) {
            if (i < next_rows.size()) {
                prefetch_pieces<KIND>(tree, next, next_rows.first[i]);
            }
            if (i >= rows.size()) {
                continue;
            }
            const char* const row = rows.first[i];
            for (int k = 0; k < box.line_count; k++) {
                line_totals[k] = line_totals[k].with(read_line<KIND>(tree, row, box.lines[k].cell));
            }
            const Cell* const cells = reinterpret_cast<const Cell*>(row);
            for (int k = 0; k < box.span_count; k++) {
                span_total = Op::combine(span_total, cells[box.spans[k]]);
            }
        }
    }

    // Operations that differ only in how they finish share this code, so it is not inlined.
    __attribute__((noinline)) static Cell total_of_box(const Tree& first_row, const BoxPieces& box,
                                                       const BoxPieces& next) {
        assert(box.line_count <= BoxPieces::MOST_LINES);
        const Tree tree = first_row;  // a copy can stay in registers
        const CellLine identity = CellLine::filled(Op::identity);
        CellLine line_totals[BoxPieces::MOST_LINES];
        for (int k = 0; k < box.line_count; k++) {
            line_totals[k] = identity;
        }
        Cell span_total = Op::identity;
        gather_rows<VALUE_ROW>(tree, box, next, line_totals, span_total);
        gather_rows<UPPER_ROW>(tree, box, next, line_totals, span_total);

        CellLine lane_totals = identity;
        for (int k = 0; k < box.line_count; k++) {
            const LaneSet from_first = lanes_from<INCLUSIVE>(box.lines[k].first_lane);
            const LaneSet up_to_last = lanes_up_to<INCLUSIVE>(box.lines[k].last_lane);
            lane_totals = lane_totals.with(line_totals[k].only(from_first), up_to_last);
        }
        return Op::combine(lane_totals.total(), span_total);
    }

    // ---- Updates

    // Combine one line of some rows, lane by lane.
    static INLINE CellLine combine_rows(const Tree& tree, Rows value_rows, Rows upper_rows,
                                        int64_t cell) {
        CellLine total = CellLine::filled(Op::identity);
        for (const char* row : upper_rows) {
            total = total.with(read_line<UPPER_ROW>(tree, row, cell));
        }
        for (const char* row : value_rows) {
            total = total.with(read_line<VALUE_ROW>(tree, row, cell));
        }
        return total;
    }

    static bool merge(const Tree& tree, Rows value_rows, Rows upper_rows, int64_t first,
                      int64_t last, char* row) {
        assert(first <= last);
        Tree target;  // `Levels` reads only its cells here
        target.cells = row;
        const int64_t leaf_level = tree.plan->levels[0];

        // Only a single item, under an operation that selects, is likely to change nothing.
        const bool looks_for_change = Op::IDEMPOTENT && first == last;
        Cell before = Op::identity;
        if (looks_for_change) {
            before = Levels<Op>::cell(target, leaf_level, first);
        }
        for (int64_t index = first & ~7; index <= last; index += 8) {
            const CellLine line = combine_rows(tree, value_rows, upper_rows, leaf_level + index);
            line.store(Levels<Op>::line_address(target, leaf_level, index));
        }
        if (!looks_for_change) {
            return true;
        }
        return !Levels<Op>::same(before, Levels<Op>::cell(target, leaf_level, first));
    }

    // As `merge`, for the item's leaf in row k of its path.
    static INLINE bool merge_on_path(const Tree& tree, const RowPath& path, int k) {
        const Rows parts = path.parts_of(k);
        if (k == 1) {
            return merge(tree, parts, Rows{}, path.index, path.index, path.rows[k]);
        }
        return merge(tree, Rows{}, parts, path.index, path.index, path.rows[k]);
    }

    // Prefetch all that `climb` reads and writes for row k of a path.
    static INLINE void prefetch_on_path(const Tree& tree, const RowPath& path, int k) {
        const Plan& plan = *tree.plan;
        const int64_t leaf_line = plan.levels[0] + (path.index & ~7);
        if (k == 0) {
            prefetch_row_line<VALUE_ROW>(tree, path.rows[0], leaf_line);
        } else if (k == 1) {
            for (const char* part : path.parts_of(k)) {
                prefetch_row_line<VALUE_ROW>(tree, part, leaf_line);
            }
        } else {
            for (const char* part : path.parts_of(k)) {
                prefetch_row_line<UPPER_ROW>(tree, part, leaf_line);
            }
        }
        // Above its leaves, a value row is laid out as an upper row is.
        const int lowest_level = k == 0 ? 1 : 0;
        for (int level = lowest_level; level <= plan.height; level++) {
            const int64_t node = path.index >> 3 * level;
            prefetch_row_line<UPPER_ROW>(tree, path.rows[k], plan.levels[level] + (node & ~7));
        }
    }

    static void climb(const Tree& first_row, const RowPath& path, const RowPath& next) {
        Tree tree = first_row;
        for (int k = 0; k < std::max(path.row_count, next.row_count); k++) {
            if (k < next.row_count) {
                prefetch_on_path(first_row, next, k);
            }
            if (k >= path.row_count) {
                continue;
            }
            char* const row = path.rows[k];
            const bool is_upper_row = k > 0;
            if (is_upper_row && !merge_on_path(first_row, path, k)) {
                return;  // this row has not changed, so neither have those above it
            }
            tree.cells = row;
            tree.leaves = row + leaves_offset(first_row);
            tree.leaves_are_cells = is_upper_row;
            Updates<Op>::refresh_path(tree, path.index);
        }
    }
};

template <class Op>
void query_box(const Tree& tree, const BoxPieces& box, const BoxPieces& next, double ddof,
               char* out) {
    const auto total = Boxes<typename Op::Totals>::total_of_box(tree, box, next);
    write(out, Op::finish(tree.settings, total, box.volume, ddof));
}

// Return the kernels of the operation's struct that has this name. Operations on positions or on
// pairs do not work in a grid, and their kernels are all null.
const BoxKernels* find_kernels(const char* name) {
    return find_struct<BoxKernels>(name, [](auto op) -> BoxKernels {
        using Op = decltype(op);
        using Kernels = Boxes<typename Op::Totals>;
        if constexpr (!Op::POSITIONAL && !Op::TAKES_PAIRS) {
            return {.query = query_box<Op>, .climb = Kernels::climb, .merge = Kernels::merge};
        }
        return {};
    });
}

#include "_kernels/simd/end_path.inc"
