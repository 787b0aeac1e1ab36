// The kernel of long_windows.h, which has the idea and the terms.

// The `Cells` of two_stacks.inc, where an item is the total of a block. The total of window q goes
// to lane q of `window_totals`.
template <class Op>
struct BlockCells {
    using Cell = typename Op::Cell;
    static constexpr bool failed = false;

    Cell* const block_totals;
    Cell prefix;
    alignas(64) typename Op::Field window_totals[8 * Op::FIELDS];

    // Blocks are few and so cost little. They take the most accurate way to combine.
    __attribute__((noinline)) static Cell combine(Cell left, Cell right) {
        return Op::combine(left, right);
    }

    INLINE Cell start_suffix(int64_t block) const { return block_totals[block]; }

    INLINE Cell extend_suffix(int64_t block, Cell later) {
        block_totals[block] = combine(block_totals[block], later);
        return block_totals[block];
    }

    INLINE Cell suffix_at(int64_t block) const { return block_totals[block]; }

    INLINE void start_prefix(int64_t block) { prefix = block_totals[block]; }

    INLINE void extend_prefix(int64_t block) { prefix = combine(prefix, block_totals[block]); }

    INLINE void put_prefix(int64_t window) { put_joined(window, Op::identity); }

    INLINE void put_joined(int64_t window, Cell suffix) {
        const Cell total = combine(suffix, prefix);
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            window_totals[8 * f + window] = field(total, f);
        }
    }
};

// The steps of `slide_long` on one batch. Lane k works on block k of the batch. An *offset* counts
// the items from the start of a lane's new leaves, or of its old ones.
template <class Op>
struct BatchSteps {
    using Totals = typename Op::Totals;
    using Field = typename Op::Field;
    using Cell = typename Op::Cell;
    using CellLine = Line<Totals>;

    // These two are copies, so the compiler knows that no write changes them.
    const BlockBatch batch;
    const Settings settings;
    const int64_t first_old = batch.first_item - batch.reach;  // where the first window starts
    // Whether all the windows lie wholly inside the column.
    const bool is_inside =
        first_old >= 0 && batch.first_item + 8 * batch.block_items <= batch.column_items;

    // The positions in the lanes of vector v, given that in lane 0.
    INLINE Bits positions(int v, int64_t position) const {
        return counting(LANES * v) * batch.block_items + position;
    }

    // The cells at an offset of some leaves, which start at position `first` in lane 0. A position
    // outside the column gives the identity.
    INLINE CellLine lift(const char* leaves, int64_t first, int64_t offset) const {
        const char* const slot = leaves + LANE_LINE_BYTES * Op::PARTS * offset;
        CellLine line = lift_slot<Op>(settings, slot, batch.block_items, first + offset);
        if (is_inside) {
            return line;
        }
        return CellLine::generate([&](int v, int f) ALWAYS {
            const Bits items_before = positions(v, first + offset);
            const Bits items_after = batch.column_items - 1 - items_before;
            const Bits is_outside = (items_before | items_after) >> 63;  // if either is negative
            const auto identity = splat<Vector<Field>>(field(Totals::identity, f));
            return choose(is_outside, identity, field(line.part[v], f));
        });
    }

    INLINE Field* prefixes_at(int64_t offset) const {
        return reinterpret_cast<Field*>(batch.prefixes) + 8 * Op::FIELDS * offset;
    }

    // The lengths of the windows that end at an offset, in the lanes of vector v. None is below 1.
    INLINE Bits lengths(int v, int64_t offset) const {
        if (is_inside) {
            return splat<Bits>(batch.reach + 1);
        }
        const Bits stops =
            least(positions(v, batch.first_item + offset + 1), splat<Bits>(batch.column_items));
        const Bits starts = greatest(positions(v, first_old + offset), Bits{});
        return greatest(stops - starts, splat<Bits>(int64_t(1)));
    }

    // PlannedDigit 1. Make all the prefixes of the new blocks. The last of each is that block's
    // total.
    INLINE void make_prefixes(Cell* block_totals) const {
        CellLine prefix = CellLine::filled(Totals::identity);
        for (int64_t offset = 0; offset < batch.block_items; offset++) {
            prefetch_line(batch.next_new_values, offset);
            prefix = prefix.extended(lift(batch.new_leaves, batch.first_item, offset), offset);
            prefix.store(prefixes_at(offset));
        }
        const Field* const last_prefixes = prefixes_at(batch.block_items - 1);
        for (int lane = 0; lane < 8; lane++) {
            UNROLL
            for (int f = 0; f < Op::FIELDS; f++) {
                field(block_totals[batch.first_block + lane], f) = last_prefixes[8 * f + lane];
            }
        }
    }

    // PlannedDigit 2. Return, for each lane, the total of the whole blocks between its old leaves
    // and its new ones.
    INLINE CellLine totals_between(Cell* block_totals, Stacks& stacks) const {
        const int64_t blocks_between = batch.reach / batch.block_items - 1;
        int64_t starts[8];
        int64_t stops[8];
        for (int lane = 0; lane < 8; lane++) {
            stops[lane] = batch.first_block + lane;
            starts[lane] = stops[lane] - blocks_between;
        }
        Cell& saved_prefix = *reinterpret_cast<Cell*>(stacks.scratch);
        BlockCells<Totals> cells{.block_totals = block_totals, .prefix = saved_prefix};
        slide(cells, stacks, starts, stops, 8);
        saved_prefix = cells.prefix;
        return CellLine::load(cells.window_totals);
    }

    // PlannedDigit 3. Add the old leaves to those totals, from the last one back. The running total
    // from an offset on, joined with the prefix up to the same offset, is the total of a window.
    INLINE void write_results(CellLine suffix) const {
        const int64_t old_items = batch.block_items + batch.reach % batch.block_items;
        for (int64_t offset = old_items - 1; offset >= 0; offset--) {
            suffix = suffix.extended(lift(batch.old_leaves, first_old, offset), offset);
            if (offset >= batch.block_items) {
                continue;  // no window of this lane starts here
            }
            prefetch_line(batch.next_old_values, offset);
            prefetch_line(batch.next_results, offset);
            const CellLine prefix = CellLine::load(prefixes_at(offset));
            UNROLL
            for (int v = 0; v < VECTORS; v++) {
                const Bits window_lengths = lengths(v, offset);
                const auto totals = Op::joined(suffix.part[v], prefix.part[v]);
                const Bits results = finish_or_fill<Op>(settings, totals, window_lengths,
                                                        batch.ddof, batch.short_rule);
                write(batch.results + LANE_LINE_BYTES * offset + LANE_BYTES * LANES * v, results);
            }
        }
    }

    static INLINE void prefetch_line(uintptr_t address, int64_t line) {
        __builtin_prefetch(reinterpret_cast<void*>(address + LANE_LINE_BYTES * line));
    }
};

template <class Op>
void slide_long(const Tree& tree, Stacks& stacks, const BlockBatch& batch) {
    assert(batch.reach >= 2 * batch.block_items);  // so that a window has a whole block
    auto* const block_totals = reinterpret_cast<typename Op::Cell*>(stacks.ring);
    const BatchSteps<Op> steps{.batch = batch, .settings = tree.settings};
    if (!steps.batch.new_leaves) {
        std::fill_n(block_totals + steps.batch.first_block, 8, Op::Totals::identity);
        return;
    }
    steps.make_prefixes(block_totals);
    if (steps.batch.old_leaves) {
        steps.write_results(steps.totals_between(block_totals, stacks));
    }
}
