// Updates in the wide tree: the totals of each level, the tables, and the spans.

template <class Op>
struct Updates : Levels<Op> {
    using Base = Levels<Op>;
    using Cell = typename Op::Cell;
    using L = Line<Op>;

    // Leaves are widened so many lines at a time.
    static constexpr int GROUP = 8;
    using LeafLines = typename Base::template LeafLines<GROUP>;

    // Recompute the totals from `first` to `last` of a level.
    static void refresh_level(const Tree& given, int level, int64_t first, int64_t last) {
        const Tree tree = given;  // a copy that no store can change, so it stays in registers
        const int64_t offset = tree.plan->levels[level];
        const int64_t below = tree.plan->levels[level - 1];
        const bool lifts = level == 1 && !tree.leaves_are_cells;
        for (int64_t x = first; !lifts && x <= last; x++) {
            Base::set_cell(tree, offset, x,
                           L::load(Base::line_address(tree, below, 8 * x)).total());
        }
        for (int64_t x = first; lifts && x <= last; x += GROUP) {
            const int some = std::min<int64_t>(GROUP, last + 1 - x);
            const LeafLines leaves(tree, some, [x](int64_t* at) {
                for (int i = 0; i < GROUP; i++) {
                    at[i] = 8 * (x + i);
                }
            });
            for (int i = 0; i < some; i++) {
                Base::set_cell(tree, offset, x + i,
                               leaves.lifted(tree, i, 8 * (x + i)).template total<true>());
            }
        }
    }

    // Row j of the spans cuts the blocks into runs of 2^j, and pairs the runs. A block's cell is
    // the total of those between it and the other run of its pair. So two cells of one row give
    // the total between any two blocks. This recomputes one run, of which so many blocks exist.
    static INLINE void refresh_run(const Tree& tree, int row, int64_t run, int64_t length) {
        Cell* const spans = Base::span_row(tree, row);
        const int64_t blocks = tree.plan->levels[tree.plan->block_level];
        const int64_t on_right = run & 1;
        const int64_t step = 2 * on_right - 1;
        int64_t x = (run << row) + ((length - 1) & (on_right - 1));
        Cell total = Op::identity;
        UNROLL
        for (int64_t done = 0; done < length; done++, x += step) {
            spans[x] = total;
            total = Op::combine(total, Base::cell(tree, blocks, x));
        }
    }

    // Recompute the runs that hold some blocks, from a row on.
    __attribute__((noinline)) static void refresh_spans(const Tree& given, int64_t first,
                                                        int64_t last, int row = 1) {
        const Tree tree = given;
        const int64_t blocks = groups_of(tree.plan->capacity, 3 * tree.plan->block_level);
        for (; row < tree.plan->span_rows; row++) {
            for (int64_t run = first >> row; run <= last >> row; run++) {
                refresh_run(tree, row, run, std::min(int64_t(1) << row, blocks - (run << row)));
            }
        }
    }

    // The same for one block. Short loops cost more than their work, so the first rows have none.
    template <int ROW = 1>
    static INLINE void refresh_spans_of(const Tree& tree, int64_t block, int64_t blocks) {
        if (ROW >= tree.plan->span_rows) {
            return;
        }
        if constexpr (ROW < 6 && Op::FIELDS == 1 && !Op::IDEMPOTENT) {
            if ((block | ((1 << ROW) - 1)) < blocks) {
                refresh_run(tree, ROW, block >> ROW, 1 << ROW);
                return refresh_spans_of<ROW + 1>(tree, block, blocks);
            }
        }
        refresh_spans(tree, block, block, ROW);
    }

    // The same, for changed leaves. The last block lies between no two, so it can wait until it is
    // full, which spares most appends the work.
    static void refresh_spans_above(const Tree& __restrict tree, int64_t first, int64_t last) {
        const int shift = 3 * tree.plan->block_level;
        first >>= shift, last = std::min(last >> shift, (tree.size >> shift) - 1);
        if (first == last) {
            refresh_spans_of(tree, first, groups_of(tree.plan->capacity, shift));
        } else if (first < last) {
            refresh_spans(tree, first, last);
        }
    }

    // Recompute the prefixes (SIDE is -1) or the suffixes (SIDE is 1) of a group. Its lines are
    // taken in order, from `begin` up to but without `end`, and are as they were before `changed`.
    // On the leaves a cell counts its own item too, so that a query need not read it.
    template <int SIDE>
    static INLINE void scan_group(const Tree& tree, int level, int64_t table, int64_t begin,
                                  int64_t changed, int64_t end) {
        const int64_t line_totals = tree.plan->levels[level + 1];
        Cell carry = Op::identity;
        int64_t x = begin;
        for (; (changed - x) * SIDE < 0; x -= SIDE) {
            carry = Op::combine(carry, Base::cell(tree, line_totals, x));
        }
        for (; x != end; x -= SIDE) {
            const L line = Base::line(tree, level, 8 * x);
            L scan = line.template scanned<SIDE>().with(L::filled(carry));
            if (level == 0) {
                scan = scan.with(line);
            }
            scan.store(Base::line_address(tree, table, 8 * x));
            carry = Op::combine(carry, Base::cell(tree, line_totals, x));
        }
    }

    // Fetch what `refresh_table` will need for one leaf, if that is likely to be out of the cache.
    static INLINE void prefetch_group(const Tree& tree, Step table, int64_t position) {
        if (tree.size >> 3 * table.level < 1 << 15) {
            return;
        }
        const int64_t x = position >> 3 * table.level;
        const int64_t width = int64_t(1) << table.bits;
        const int64_t end = std::min((x & -width) + width, (tree.size >> 3 * table.level) + 1);
        for (int64_t y = x & -width; y < end; y += 8) {
            Base::prefetch_line(tree, y < x ? table.suffixes : table.prefixes, y);
            table.level ? Base::prefetch_line(tree, tree.plan->levels[table.level], y)
                        : Base::prefetch_leaves(tree, y);
        }
        Base::prefetch_line(tree, x & 7 ? table.prefixes : table.suffixes, x);
    }

    // Recompute what a pair of tables holds of the leaves from `first` to `last`.
    static void refresh_table(const Tree& given, Step table, int64_t first, int64_t last) {
        const Tree tree = given;
        const int shift = 3 * table.level + 3;
        const int64_t lines = int64_t(1) << (table.bits - 3);
        const int64_t final_line = (tree.plan->capacity - 1) >> shift;
        first >>= shift, last >>= shift;
        for (int64_t begin = first & -lines; begin <= last; begin += lines) {
            const int64_t end = std::min(begin + lines, final_line + 1);
            scan_group<-1>(tree, table.level, table.prefixes, begin, first, end);
            scan_group<1>(tree, table.level, table.suffixes, end - 1, last, begin - 1);
        }
    }

    // The total of a line, in the order of Line::total, given a new value of its cell x. Loading
    // the whole line would stall until that value's store is done.
    static INLINE Cell total_with(const Tree& tree, int64_t offset, int64_t x, Cell value) {
        auto at = [&](int other) ALWAYS { return Base::cell(tree, offset, x ^ other); };
        const Cell far = Op::combine(Op::combine(at(1), at(5)), Op::combine(at(3), at(7)));
        return Op::combine(Op::combine(Op::combine(value, at(4)), Op::combine(at(2), at(6))), far);
    }

    // Recompute the totals above one leaf, and say whether its block's total may have changed.
    static INLINE bool refresh_path(const Tree& tree, int64_t position) {
        const Plan& plan = *tree.plan;
        L leaves = Base::line(tree, 0, position);
        // The zeros beyond the end could be the winner, and then each append would move it.
        if (Op::IDEMPOTENT && Op::FIELDS > 1) {
            leaves = leaves.only(lanes_up_to<true>(std::min(position | 7, tree.size - 1)));
        }
        Cell total = !Op::SYMMETRIC && tree.leaves_are_cells ? leaves.total()
                                                             : leaves.template total<true>();
        for (int64_t level = 1, x = position >> 3;; level++, x >>= 3) {
            const int64_t offset = plan.levels[level];
            // Stop at a total that stays as it was. On level 1 the branch is hard to predict, which
            // costs more than a level of one field.
            const bool may_stop = Op::IDEMPOTENT && (level > 1 || Op::FIELDS > 1);
            if (may_stop && Base::same(total, Base::cell(tree, offset, x))) {
                return level > plan.block_level;
            }
            Base::set_cell(tree, offset, x, total);
            if (level == plan.height) {
                return true;
            }
            total = Op::SYMMETRIC ? total_with(tree, offset, x, total)
                                  : Base::upper_line(tree, level, x).total();
        }
    }

    static int refresh_range(const Tree& tree, int64_t first, int64_t last) {
        bool blocks_changed = true;
        if (first == last) {
            blocks_changed = refresh_path(tree, first) || last == tree.size - 1;
        } else {
            for (int level = 1; level <= tree.plan->height; level++) {
                refresh_level(tree, level, first >> 3 * level, last >> 3 * level);
            }
        }
        for (const Step& table : tree.plan->tables) {
            refresh_table(tree, table, first, last);
        }
        if (blocks_changed) {
            refresh_spans_above(tree, first, last);
        }
        return 0;
    }

    // The leaves whose totals are still to be recomputed on the next level up.
    struct Changes {
        int64_t* leaves;
        int64_t count;
        bool thin;  // whether to drop a leaf once a total above it has stayed as it was

        INLINE void set(const Tree& tree, int64_t offset, int64_t x, Cell total, int64_t leaf) {
            if constexpr (Op::IDEMPOTENT) {
                leaves[count] = leaf;
                count += !thin | !Base::same(total, Base::cell(tree, offset, x));
            } else {
                count++;
            }
            Base::set_cell(tree, offset, x, total);
        }
    };

    // Set the leaves and recompute their totals on level 1. While one group has that done, the next
    // is written and a later one is prefetched, so the cache misses overlap the arithmetic.
    static int64_t write_leaves(const Tree& given, int64_t* leaves, Values values, int64_t count,
                                bool thin) {
        const Tree tree = given;
        const int64_t offset = tree.plan->levels[1];
        constexpr int AHEAD = 4 * GROUP;
        auto fetch = [&](int64_t position) ALWAYS {
            Base::prefetch_leaves(tree, position);
            Base::prefetch_line(tree, offset, position >> 3);
        };
        for (int64_t i = 0; i < std::min<int64_t>(AHEAD, count); i++) {
            fetch(leaves[i]);
        }
        put_leaves(given, leaves, values, 0, std::min<int64_t>(GROUP, count));
        Changes changes{leaves, 0, thin};
        for (int64_t done = 0; done < count; done += GROUP) {
            put_leaves(given, leaves, values, done + GROUP, std::min(done + 2 * GROUP, count));
            const int some = std::min<int64_t>(GROUP, count - done);
            const LeafLines lines(tree, some,
                                  [&](int64_t* at) { std::copy_n(leaves + done, some, at); });
            for (int i = 0; i < some; i++) {
                if (done + i + AHEAD < count) {
                    fetch(leaves[done + i + AHEAD]);
                }
                const int64_t leaf = leaves[done + i];
                changes.set(tree, offset, leaf >> 3,
                            lines.lifted(tree, i, leaf).template total<true>(), leaf);
            }
        }
        return changes.count;
    }

    // Recompute the totals above some leaves on a higher level. Both return how many are left.
    static int64_t refresh_listed(const Tree& given, int level, int64_t* leaves, int64_t count,
                                  bool thin) {
        const Tree tree = given;
        const int64_t offset = tree.plan->levels[level];
        const int64_t below = tree.plan->levels[level - 1];
        Changes changes{leaves, 0, thin};
        for (int64_t i = 0; i < count; i++) {
            const int64_t x = leaves[i] >> 3 * level;
            changes.set(tree, offset, x, L::load(Base::line_address(tree, below, 8 * x)).total(),
                        leaves[i]);
        }
        return changes.count;
    }

    // Whatever would cost more to mend for each leaf in turn is recomputed whole.
    static int write_batch(const Tree& tree, int64_t* leaves, Values values, int64_t count) {
        const Plan& plan = *tree.plan;
        const int64_t last = tree.size - 1;
        for (int level = 1; level <= plan.height; level++) {
            // The tables need to know of every leaf, and the spans of every block that changed.
            const bool thin = plan.tables.empty() && level <= plan.block_level;
            if (level == 1) {
                count = write_leaves(tree, leaves, values, count, thin);
            } else if (count > last >> 3 * level) {
                refresh_level(tree, level, 0, last >> 3 * level);
            } else {
                count = refresh_listed(tree, level, leaves, count, thin);
            }
        }
        for (const Step& table : plan.tables) {
            // One leaf changes half of its group's cells.
            if (count / 2 > last >> (3 * table.level + table.bits)) {
                refresh_table(tree, table, 0, last);
            } else {
                for (int64_t i = 0; i < count; i++) {
                    if (i + 1 < count) {
                        prefetch_group(tree, table, leaves[i + 1]);
                    }
                    refresh_table(tree, table, leaves[i], leaves[i]);
                }
            }
        }
        if (count >= plan.span_rows) {  // one block changes a row's worth of cells
            refresh_spans_above(tree, 0, last);
        } else {
            for (int64_t i = 0; i < count; i++) {
                refresh_spans_above(tree, leaves[i], leaves[i]);
            }
        }
        return 0;
    }

    // The caller has zeroed the leaves beyond the size. Until the last stretch, a total or a group
    // of a table waits for all of its leaves.
    static void build(const Tree& tree, int64_t first, int64_t stop) {
        const Plan& plan = *tree.plan;
        const bool ends = stop >= plan.capacity;
        const int64_t final = std::max<int64_t>(plan.capacity, 1) - 1;
        auto last_of_whole = [&](int bits) { return ends ? final : (stop >> bits << bits) - 1; };
        for (int level = 1; level <= plan.height; level++) {
            if (first == 0) {
                L::filled(Op::identity)
                    .store(Base::line_address(tree, plan.levels[level], final >> 3 * level));
            }
            refresh_level(tree, level, first >> 3 * level, last_of_whole(3 * level) >> 3 * level);
        }
        for (const Step& table : plan.tables) {
            const int bits = 3 * table.level + table.bits;
            refresh_table(tree, table, first >> bits << bits, last_of_whole(bits));
        }
        if (!ends) {
            return;
        }
        std::fill_n(Base::span_row(tree, 0), plan.span_width, Op::identity);
        refresh_spans(tree, 0, final >> 3 * plan.block_level);
    }
};
