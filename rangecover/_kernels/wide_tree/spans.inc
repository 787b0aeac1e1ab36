// Keeps the wide tree's *spans* up to date. They are a disjoint sparse table over the blocks.
//
// Row j cuts the blocks into *runs* of 2^j, and pairs the runs. A block's cell is the total of the
// blocks between it and the other run of its pair. Two blocks lie in the two runs of a pair on the
// row of the highest bit in which their numbers differ. So two cells of that row give the total
// between them. Row 0 holds only the identity, and never changes.
//
// Each function here needs the totals of the blocks to be up to date.

template <class Op>
struct SpanUpdates {
    using Base = Levels<Op>;
    using Cell = typename Op::Cell;

    // Recompute one run, of which `length` blocks exist.
    static INLINE void refresh_run(const Tree& tree, int row, int64_t run, int64_t length) {
        Cell* const spans = Base::span_row(tree, row);
        const int64_t blocks = tree.plan->levels[tree.plan->block_level];
        // The scan goes away from the pair's other run: forwards from the first block of a right
        // run, and backwards from the last block of a left one. No branch chooses between those.
        const int64_t side = run & 1;  // 0 for the left run, and 1 for the right
        const int64_t left_mask = side - 1;
        const int64_t step = 2 * side - 1;
        int64_t block = (run << row) + ((length - 1) & left_mask);
        Cell total = Op::identity;
        UNROLL
        for (int64_t done = 0; done < length; done++) {
            spans[block] = total;
            total = Op::combine(total, Base::cell(tree, blocks, block));
            block += step;
        }
    }

    // Recompute the runs that hold some blocks, on each row from `first_row` on.
    __attribute__((noinline)) static void refresh_blocks(const Tree& original, int64_t first_block,
                                                         int64_t last_block, int first_row = 1) {
        const Tree tree = original;
        const int64_t block_count = ceil_shift(tree.plan->capacity, 3 * tree.plan->block_level);
        for (int row = first_row; row < tree.plan->span_rows; row++) {
            for (int64_t run = first_block >> row; run <= last_block >> row; run++) {
                const int64_t length = std::min(int64_t(1) << row, block_count - (run << row));
                refresh_run(tree, row, run, length);
            }
        }
    }

    // The same for one block. Short loops cost more than their work, so the whole runs of the first
    // rows are unrolled.
    template <int ROW = 1>
    static INLINE void refresh_block(const Tree& tree, int64_t block, int64_t block_count) {
        constexpr int LAST_UNROLLED_ROW = 5;
        if (ROW >= tree.plan->span_rows) {
            return;
        }
        if constexpr (ROW <= LAST_UNROLLED_ROW && Op::FIELDS == 1 && !Op::IDEMPOTENT) {
            constexpr int RUN_LENGTH = 1 << ROW;
            const int64_t last_of_run = block | (RUN_LENGTH - 1);
            if (last_of_run < block_count) {
                refresh_run(tree, ROW, block >> ROW, RUN_LENGTH);
                refresh_block<ROW + 1>(tree, block, block_count);
                return;
            }
        }
        refresh_blocks(tree, block, block, ROW);
    }

    // Recompute the spans after the leaves from `first` to `last` have changed. The last block lies
    // between no two others, so it can wait until it is full, which spares most appends the work.
    static void refresh_above(const Tree& __restrict tree, int64_t first, int64_t last) {
        const int shift = 3 * tree.plan->block_level;
        const int64_t first_block = first >> shift;
        const int64_t last_full_block = (tree.size >> shift) - 1;
        const int64_t last_block = std::min(last >> shift, last_full_block);
        if (first_block == last_block) {
            refresh_block(tree, first_block, ceil_shift(tree.plan->capacity, shift));
        } else if (first_block < last_block) {
            refresh_blocks(tree, first_block, last_block);
        }
    }

    // Compute all the spans of a new tree.
    static INLINE void build(const Tree& tree, int64_t last_position) {
        const Plan& plan = *tree.plan;
        std::fill_n(Base::span_row(tree, 0), plan.span_width, Op::identity);
        refresh_blocks(tree, 0, node_above(last_position, plan.block_level));
    }
};
