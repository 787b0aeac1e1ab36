// One query in the wide tree. batches.inc puts the same pieces together for many.
//
// A range is given by its first and last positions. It is *long* if they lie in different blocks.
// Then it is the blocks between them, from the spans, and two *ends*: the parts of the first and of
// the last block, from tables and lines. Any other range is *short*. It takes a line at each end on
// every level below the one where its ends share a line, and then that shared line.
//
// The cost is cache misses and mispredicted branches, not arithmetic. So a line is always read
// whole, with the identity in the lanes that are not wanted.

// What a range needs beyond the spans. For a long range, that is the ends that can change its
// total. For a short range, it is SHORT_RANGE plus the level of the line that its ends share.
struct RangeWork {
    static constexpr int NO_END = 0;
    static constexpr int LEFT_END = 1;
    static constexpr int RIGHT_END = 2;
    static constexpr int BOTH_ENDS = LEFT_END + RIGHT_END;
    static constexpr int SHORT_RANGE = 4;

    static INLINE bool is_short(int work) { return work >= SHORT_RANGE; }
};

template <class Op>
struct Queries : Levels<Op>, RangeWork {
    using Base = Levels<Op>;
    using Cell = typename Op::Cell;
    using T = typename Op::Field;
    using L = Line<Op>;
    static constexpr int FIELDS = Op::FIELDS;

    // ---- Which work a range needs

    // These two are for a range that needs some work. Only an IDEMPOTENT operation skips an end.
    static INLINE bool needs_left(int work) { return !Op::IDEMPOTENT || work != RIGHT_END; }

    static INLINE bool needs_right(int work) { return !Op::IDEMPOTENT || work != LEFT_END; }

    // If counting an item twice does no harm, an end matters only if its whole block would change
    // the total between the blocks. The idea is from Grabowski and Kowalski, "Faster Batched Range
    // Minimum Queries", 2017.
    static INLINE int work_for(const Tree& tree, int64_t first, int64_t last, Cell between) {
        const int block_level = tree.plan->block_level;
        const int shared_level = level_of_shared_line(first, last);
        int ends = BOTH_ENDS;
        if constexpr (Op::IDEMPOTENT) {
            const int64_t blocks = tree.plan->levels[block_level];
            const Cell left_block = Base::cell(tree, blocks, node_above(first, block_level));
            const Cell right_block = Base::cell(tree, blocks, node_above(last, block_level));
            ends = LEFT_END * one_if(Op::changes(between, left_block)) +
                   RIGHT_END * one_if(Op::changes(between, right_block));
        }
        return shared_level < block_level ? SHORT_RANGE + shared_level : ends;
    }

    // How many levels, from the leaves up, give a line at each end.
    static INLINE int line_levels_for(const Tree& tree, int work) {
        return is_short(work) ? work - SHORT_RANGE : tree.plan->line_levels;
    }

    // ---- The pieces of a range

    // The total of the blocks between two, given the row of the highest bit in which their numbers
    // differ. Row 0 holds only the identity, which is right for adjacent blocks and a short range.
    static INLINE Cell between_blocks(const Cell* span_row, int64_t left, int64_t right) {
        return Op::combine(span_row[left], span_row[right]);
    }

    // Add to a total what one pair of tables holds of a long range.
    static INLINE Cell with_table(const Tree& tree, PlannedDigit table, Cell total, int64_t first,
                                  int64_t last, int work) {
        if (needs_left(work)) {
            const int64_t node = node_above(first, table.level);
            total = Op::combine(total, Base::cell(tree, table.suffixes, node));
        }
        if (needs_right(work)) {
            const int64_t node = node_above(last, table.level);
            total = Op::combine(total, Base::cell(tree, table.prefixes, node));
        }
        return total;
    }

    // Write the two positions whose lines of leaves a range reads. An end that is skipped names the
    // other end's line, so that it costs no cache miss.
    static INLINE void list_ends(int64_t first, int64_t last, int work, int64_t* positions) {
        positions[0] = needs_left(work) ? first : last;
        positions[1] = needs_right(work) ? last : first;
    }

    // Add to a total what the lines hold of a range. Those are all of a short range, whose `total`
    // is ignored. `leaves` has the lines of `list_ends`, from index `left_line` on.
    template <class LeafLines>
    static INLINE Cell with_lines(const Tree& tree, Cell total, int64_t first, int64_t last,
                                  int work, int line_levels, const LeafLines& leaves,
                                  int left_line) {
        if (line_levels == 0) {
            assert(is_short(work));
            const L line = leaves.lifted(tree, left_line, first);
            const L from_first = line.only(lanes_from<INCLUSIVE>(first));
            return from_first.only(lanes_up_to<INCLUSIVE>(last)).total();
        }
        // The levels go from the top down, which is the order in which lines arrive from memory.
        // Above the leaves, the nodes over the ends themselves are left to the level below.
        L lines = L::filled(Op::identity);
        if (is_short(work)) {
            const int64_t left = node_above(first, line_levels);
            const int64_t right = node_above(last, line_levels);
            lines = Base::upper_line(tree, line_levels, left)
                        .only(lanes_from<EXCLUSIVE>(left))
                        .only(lanes_up_to<EXCLUSIVE>(right));
        }
        for (int64_t level = line_levels - 1; level > 0; level--) {
            const int64_t left = node_above(first, level);
            const int64_t right = node_above(last, level);
            const T* cells = Base::line_address(tree, tree.plan->levels[level], 0);
            // Hide how the pointer came about, or the compiler adds the offset at each end again.
            asm("" : "+r"(cells));
            if (needs_left(work)) {
                lines = lines.with(L::load(cells + line_start(left) * FIELDS),
                                   lanes_from<EXCLUSIVE>(left));
            }
            if (needs_right(work)) {
                lines = lines.with(L::load(cells + line_start(right) * FIELDS),
                                   lanes_up_to<EXCLUSIVE>(right));
            }
        }
        if (needs_left(work)) {
            lines = lines.with(leaves.lifted(tree, left_line, first), lanes_from<INCLUSIVE>(first));
        }
        if (needs_right(work)) {
            lines =
                lines.with(leaves.lifted(tree, left_line + 1, last), lanes_up_to<INCLUSIVE>(last));
        }
        return is_short(work) ? lines.total() : Op::combine(total, lines.total());
    }

    // ---- A whole range

    static INLINE Cell total(const Tree& tree, int64_t first, int64_t last) {
        assert(0 <= first && first <= last);
        const Plan& plan = *tree.plan;
        // If the lowest lines are sure to be read, their cache misses start at once.
        if (!Op::IDEMPOTENT && plan.line_levels > 0) {
            Base::prefetch_leaves(tree, first);
            Base::prefetch_leaves(tree, last);
            Base::prefetch_line(tree, plan.levels[1], node_above(first, 1));
            Base::prefetch_line(tree, plan.levels[1], node_above(last, 1));
        }
        const int64_t left_block = node_above(first, plan.block_level);
        const int64_t right_block = node_above(last, plan.block_level);
        const Cell* const span_row = Base::span_row(tree, highest_bit(left_block ^ right_block));
        Cell total = between_blocks(span_row, left_block, right_block);

        const int work = work_for(tree, first, last, total);
        const int line_levels = line_levels_for(tree, work);
        if (work == NO_END) {
            return total;
        }
        if (!is_short(work)) {
            for (const PlannedDigit& table : plan.tables) {
                total = with_table(tree, table, total, first, last, work);
            }
            if (line_levels == 0) {
                return total;
            }
        }
        const typename Base::template LeafLines<2> leaves(
            tree, 2, [&](int64_t* positions) { list_ends(first, last, work, positions); });
        return with_lines(tree, total, first, last, work, line_levels, leaves, /*left_line=*/0);
    }
};

// See `Kernels::query`.
template <class Op>
int64_t query(const Tree& tree, int64_t start, int64_t stop, double ddof, char* out) {
    const auto total = Queries<typename Op::Totals>::total(tree, start, stop - 1);
    write(out, Op::finish(tree.settings, total, stop - start, ddof));
    return 0;
}
