// Keeps the wide tree's *tables* up to date. A digit that is longer than one level has a pair.
//
// The digit puts the nodes of its lowest level into sibling sets of several lines each. For each
// node, the table of prefixes has the total of the siblings before it, and the table of suffixes
// has that of the siblings after it. On the leaves both count the node's own item too, so that a
// query need not read it.
//
// Each function here needs the totals of the levels to be up to date.

template <class Op>
struct TableUpdates {
    using Base = Levels<Op>;
    using Cell = typename Op::Cell;
    using L = Line<Op>;

    // Recompute one sibling set's prefixes (SIDE is LANES_BEFORE) or suffixes (LANES_AFTER).
    //
    // The set's lines are taken by their numbers, from `begin` up to but without `end`: forwards
    // for prefixes, and backwards for suffixes. Those that come before line `changed` stay as they
    // are.
    template <int SIDE>
    static INLINE void scan_siblings(const Tree& tree, int level, int64_t table, int64_t begin,
                                     int64_t changed, int64_t end) {
        constexpr int STEP = -SIDE;
        const int64_t line_totals = tree.plan->levels[level + 1];
        Cell carry = Op::identity;  // the total of the lines so far
        int64_t number = begin;
        for (; (changed - number) * SIDE < 0; number += STEP) {  // up to the changed line
            carry = Op::combine(carry, Base::cell(tree, line_totals, number));
        }
        for (; number != end; number += STEP) {
            const L line = Base::line(tree, level, 8 * number);
            L scan = line.template scanned<SIDE>().with(L::filled(carry));
            if (level == 0) {
                scan = scan.with(line);
            }
            scan.store(Base::line_address(tree, table, 8 * number));
            carry = Op::combine(carry, Base::cell(tree, line_totals, number));
        }
    }

    // Recompute what a pair of tables holds of the leaves from `first` to `last`.
    static void refresh(const Tree& original, PlannedDigit table, int64_t first, int64_t last) {
        const Tree tree = original;
        const int line_shift = 3 * table.level + 3;  // from a position to the number of its line
        const int64_t lines_per_set = int64_t(1) << (table.bits - 3);
        const int64_t final_line = (tree.plan->capacity - 1) >> line_shift;
        const int64_t first_line = first >> line_shift;
        const int64_t last_line = last >> line_shift;
        const int64_t first_set_begin = first_line & -lines_per_set;
        for (int64_t begin = first_set_begin; begin <= last_line; begin += lines_per_set) {
            const int64_t end = std::min(begin + lines_per_set, final_line + 1);
            scan_siblings<LANES_BEFORE>(tree, table.level, table.prefixes, begin, first_line, end);
            scan_siblings<LANES_AFTER>(tree, table.level, table.suffixes, end - 1, last_line,
                                       begin - 1);
        }
    }

    // Prefetch what `refresh` will need for one leaf, if that is likely to be out of the cache.
    static INLINE void prefetch(const Tree& tree, PlannedDigit table, int64_t position) {
        constexpr int64_t LEAST_UNCACHED_NODES = 1 << 15;
        if (node_above(tree.size, table.level) < LEAST_UNCACHED_NODES) {
            return;
        }
        const int64_t changed = node_above(position, table.level);
        const int64_t set_size = int64_t(1) << table.bits;
        const int64_t begin = changed & -set_size;
        const int64_t end = std::min(begin + set_size, node_above(tree.size, table.level) + 1);
        for (int64_t node = begin; node < end; node += 8) {
            Base::prefetch_line(tree, node < changed ? table.suffixes : table.prefixes, node);
            if (table.level != 0) {
                Base::prefetch_line(tree, tree.plan->levels[table.level], node);
            } else {
                Base::prefetch_leaves(tree, node);
            }
        }
        // The changed node's own line is written in both tables, and the loop took only one.
        const bool took_suffixes = lane_of(changed) != 0;
        Base::prefetch_line(tree, took_suffixes ? table.prefixes : table.suffixes, changed);
    }
};
