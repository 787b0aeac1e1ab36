// Finds where a running sum first passes a target, in the prefix tree. tables.inc has the layout.
//
// No item is negative, and their sum does not wrap. So the total before a position never decreases,
// and the answer is the last position where that total is within the search's *budget*: the total
// before its start, plus its target. The position is found a digit at a time from the top, by
// bisecting one sibling set of each table.
//
// A batch of searches takes each bit of the position together, so that their cache misses overlap.
// In each function, found[i] is the digits that search i has so far, and budgets[i] is what remains
// of its budget after the items before those.

template <class Op>
struct PrefixSearch {
    using Base = Prefixes<Op>;
    using T = typename Op::Field;
    using L = Line<Op>;

    static constexpr int BATCH = 32;  // searches

    // A budget that does not fit is the greatest number, which no total passes.
    static INLINE T budget_for(const Tree& tree, int64_t start, T target) {
        const T before_start = start != 0 ? Base::total(tree, 0, start) : 0;
        T budget;
        if (__builtin_add_overflow(target, before_start, &budget)) {
            return UINT64_MAX;
        }
        return budget;
    }

    // Find the digit of one table. Each search comes in at the first cell of a sibling set.
    static INLINE void bisect_table(const Tree& tree, PrefixTable table, int count, int64_t* found,
                                    T* budgets) {
        const T* const cells = Base::cells_of(tree, table);
        const int64_t last_cell = tree.size >> table.shift;
        for (int64_t step = int64_t(1) << (table.bits - 1); step != 0; step /= 2) {
            for (int i = 0; i < count; i++) {
                // Take the step if its cell exists and is within the budget, with no branch.
                const int64_t next = found[i] + (step & mask_of(found[i] + step <= last_cell));
                found[i] = choose(mask_of(cells[next] <= budgets[i]), next, found[i]);
            }
        }
        for (int i = 0; i < count; i++) {
            budgets[i] -= cells[found[i]];
        }
    }

    // Find the lowest digit, where that is a line of the leaves. Each search has found its line.
    static INLINE void scan_leaves(const Tree& tree, int count, int64_t* found, const T* budgets) {
        constexpr unsigned AFTER_LAST_LANE = 1 << 8;
        for (int i = 0; i < count; i++) {
            found[i] *= 8;
            Base::prefetch_leaves(tree, found[i]);
        }
        const typename Base::template LeafLines<BATCH> leaves(
            tree, count, [&](int64_t* positions) { std::copy_n(found, count, positions); });
        for (int i = 0; i < count; i++) {
            const L line = leaves.lifted(tree, i, found[i]);
            const Bits budget = splat<Bits>(int64_t(budgets[i]));
            const L running = line.template scanned<LANES_BEFORE>().with(line);
            const unsigned passing = running.where(
                [&](Words totals) ALWAYS { return less_unsigned(budget, Bits(totals)); });
            found[i] = std::min(found[i] + __builtin_ctz(passing | AFTER_LAST_LANE), tree.size);
        }
    }

    // See `Kernels::search`. A negative target is UNDECIDED.
    static int64_t search(const Tree& original, const Search& search) {
        const Tree tree = original;
        const Plan& plan = *tree.plan;
        int64_t undecided_count = 0;
        for (int64_t done = 0; done < search.count; done += BATCH) {
            const int count = std::min<int64_t>(search.count - done, BATCH);
            int64_t found[BATCH];
            T budgets[BATCH];
            bool is_negative[BATCH];
            for (int i = 0; i < count; i++) {
                const int64_t start = search.start_within(done + i, tree.size);
                const T target = read<T>(search.targets + 8 * (done + i));
                is_negative[i] = tree.settings.type.kind != 'u' && int64_t(target) < 0;
                budgets[i] = budget_for(tree, start, target);
                found[i] = 0;
            }

            int shift_above = plan.prefixes[plan.prefix_count - 1].shift;
            for (int k = plan.prefix_count - 1; k >= 0; k--) {
                const PrefixTable table = plan.prefixes[k];
                for (int i = 0; i < count; i++) {
                    found[i] <<= shift_above - table.shift;
                }
                bisect_table(tree, table, count, found, budgets);
                shift_above = table.shift;
            }
            if (Base::reads_leaves(plan)) {
                scan_leaves(tree, count, found, budgets);
            }

            for (int i = 0; i < count; i++) {
                search.out[done + i] = is_negative[i] ? UNDECIDED : found[i];
                undecided_count += one_if(is_negative[i]);
            }
        }
        return undecided_count;
    }
};
