// Builds and updates the prefix tree. tables.inc has the layout.
//
// There are two ways. A range of leaves has its cells summed again, from the lowest table up. A
// single leaf gives a *delta*, its new value without its old one. In each table, that delta is
// added to the siblings after the leaf's own cell, a line at a time.

// The most cells in a sibling set that an update rewrites whole.
constexpr int LARGEST_WHOLE_SET = 1 << WHOLE_SET_BITS;

// A run of zeros, and then as many masks. From the right place, they select the later siblings.
class LaterSiblingMasks {
    uint64_t masks[2 * LARGEST_WHOLE_SET] = {};

  public:
    constexpr LaterSiblingMasks() {
        for (int i = LARGEST_WHOLE_SET; i < 2 * LARGEST_WHOLE_SET; i++) {
            masks[i] = UINT64_MAX;
        }
    }

    // A mask for each cell of a set, which is true for the cells after the one at `index`.
    INLINE const uint64_t* after(int64_t index) const {
        return masks + LARGEST_WHOLE_SET - 1 - index;
    }
};

constexpr LaterSiblingMasks LATER_SIBLING_MASKS;

// In place of a number of lines, for sibling sets of any size.
constexpr int ANY_LINE_COUNT = 0;

// Adds deltas to one table, whose sibling sets have LINE_COUNT lines.
//
// Such a set is rewritten whole, under masks, since a loop from the changed cell on would end in a
// mispredicted branch. With ANY_LINE_COUNT, only the changed cell's line is masked, and a loop
// takes the lines after it.
template <class Op, int LINE_COUNT>
class DeltaAdder {
    using T = typename Op::Field;
    using L = Line<Op>;
    static constexpr bool LOOPS = LINE_COUNT == ANY_LINE_COUNT;
    static constexpr int MASKED_CELLS = LOOPS ? 8 : 8 * LINE_COUNT;

    T* cells;
    int64_t sibling_bits;  // the bits of a cell's index that say which of its siblings it is
    int64_t length;        // of the table

  public:
    INLINE DeltaAdder(const Tree& tree, PrefixTable table)
        : cells(Prefixes<Op>::cells_of(tree, table)),
          sibling_bits((int64_t(1) << table.bits) - 1),
          length(table.length) {}

    // Prefetch what `add_after` will write, or the first lines of it.
    INLINE void prefetch(int64_t cell) const {
        constexpr int MOST_CELLS_AFTER = 128;
        UNROLL
        for (int i = 0; i < MASKED_CELLS; i += 8) {
            prefetch_far(cells + (cell & -MASKED_CELLS) + i);
        }
        if constexpr (LOOPS) {
            const int64_t last = std::min(cell | sibling_bits, cell + MOST_CELLS_AFTER);
            for (int64_t later = cell + 8; later <= last; later += 8) {
                prefetch_far(cells + later);
            }
        }
    }

    // Add a delta to the siblings after a cell.
    INLINE void add_after(int64_t cell, T delta) const {
        T* const masked = cells + (cell & -MASKED_CELLS);
        const uint64_t* const masks = LATER_SIBLING_MASKS.after(cell & (MASKED_CELLS - 1));
        UNROLL
        for (int i = 0; i < MASKED_CELLS; i += LANES) {
            write(masked + i, Op::combine(read<Words>(masked + i), read<Words>(masks + i) & delta));
        }
        if constexpr (LOOPS) {
            const int64_t last_sibling = cell | sibling_bits;
            const T* const end = cells + std::min(last_sibling + 1, length);
            for (T* line = masked + 8; line < end; line += 8) {
                L::load(line).with(L::filled(delta)).store(line);
            }
        }
    }
};

template <class Op>
struct PrefixUpdates : Prefixes<Op> {
    using Base = Prefixes<Op>;
    using Base::cells_of;
    using T = typename Op::Field;
    using L = Line<Op>;

    // ---- Summing a range again

    // The total of the items under a cell of table k. Take the last of those items: its cells in
    // the lower tables hold what comes before it, and its leaf, or line of leaves, is the rest.
    static T total_under(const Tree& tree, int k, int64_t cell) {
        const Plan& plan = *tree.plan;
        const int64_t last = std::min(((cell + 1) << plan.prefixes[k].shift) - 1, plan.capacity);
        const L line = Base::leaf_line(tree, tree.leaves, line_start(last));
        T total = Base::reads_leaves(plan) ? line.total() : line.lane(lane_of(last));
        for (int below = k - 1; below >= 0; below--) {
            const PrefixTable& table = plan.prefixes[below];
            total = Op::combine(total, cells_of(tree, table)[last >> table.shift]);
        }
        return total;
    }

    // Goes along a table, and knows what the cell that it has reached should hold.
    struct Cursor {
        int64_t sibling_bits;  // the bits of a cell's index that say which of its siblings it is
        int64_t cell;
        T before;  // the total of the siblings before that cell

        INLINE bool is_first_sibling() const { return (cell & sibling_bits) == 0; }

        // Move past `count` siblings, given the total of their items.
        INLINE void advance(int count, T total) {
            cell += count;
            before = is_first_sibling() ? Op::identity : Op::combine(before, total);
        }
    };

    // Write the cells of the lowest table, for the lines of leaves from `first` to `last`.
    static INLINE void sum_leaves(const Tree& tree, PrefixTable table, T* cells, Cursor& cursor,
                                  int64_t first, int64_t last) {
        constexpr int LINES_PER_READ = 8;  // that one call of a reader promotes
        const bool has_cell_per_leaf = table.shift == 0;
        for (int64_t start = line_start(first); start <= last; start += 8 * LINES_PER_READ) {
            const int count = std::min<int64_t>(LINES_PER_READ, (last - start) / 8 + 1);
            const typename Base::template LeafLines<LINES_PER_READ> leaves(
                tree, count, [start](int64_t* positions) {
                    for (int i = 0; i < LINES_PER_READ; i++) {
                        positions[i] = start + 8 * i;
                    }
                });
            for (int i = 0; i < count; i++) {
                const L line = leaves.lifted(tree, i, start + 8 * i);
                if (has_cell_per_leaf) {
                    const L prefixes = line.template scanned<LANES_BEFORE>();
                    prefixes.with(L::filled(cursor.before)).store(cells + cursor.cell);
                } else {
                    cells[cursor.cell] = cursor.before;
                }
                cursor.advance(has_cell_per_leaf ? 8 : 1, line.total());
            }
        }
    }

    // Recompute table k, after the leaves from `first` to `last` have changed. The tables below it
    // are up to date.
    static void refresh_table(const Tree& original, int k, int64_t first, int64_t last) {
        assert(0 <= k && k < original.plan->prefix_count);
        const Tree tree = original;
        const PrefixTable table = tree.plan->prefixes[k];
        T* const cells = cells_of(tree, table);
        Cursor cursor{.sibling_bits = (int64_t(1) << table.bits) - 1,
                      .cell = line_start(first) >> table.shift,
                      .before = Op::identity};
        if (!cursor.is_first_sibling()) {
            cursor.before = cells[cursor.cell];
        }
        if (k == 0) {
            sum_leaves(tree, table, cells, cursor, first, last);
        } else {
            while (cursor.cell <= last >> table.shift) {
                cells[cursor.cell] = cursor.before;
                cursor.advance(1, total_under(tree, k, cursor.cell));
            }
        }
        // The siblings after the range all change by the same delta as the first of them.
        if (!cursor.is_first_sibling() && cursor.cell < table.length) {
            const T delta = Op::without(cursor.before, cells[cursor.cell]);
            DeltaAdder<Op, ANY_LINE_COUNT>(tree, table).add_after(cursor.cell - 1, delta);
        }
    }

    // See `Kernels::refresh_range`.
    static int refresh_range(const Tree& tree, int64_t first, int64_t last) {
        assert(0 <= first && last < tree.size);
        for (int k = 0; k < tree.plan->prefix_count; k++) {
            refresh_table(tree, k, first, last);
        }
        return 0;
    }

    // See `Kernels::build`. The last chunk also takes the position that is the capacity.
    static void build(const Tree& tree, int64_t first, int64_t stop, Reach reach) {
        const Plan& plan = *tree.plan;
        const int64_t last = stop < plan.capacity ? stop - 1 : plan.capacity;
        for (int k = 0; k < plan.prefix_count; k++) {
            if (reach.includes(plan.prefixes[k].shift + plan.prefixes[k].bits)) {
                refresh_table(tree, k, first, last);
            }
        }
    }

    // ---- One leaf, by its delta

    static constexpr int MOST_LEAF_BYTES = 32;  // a count may be of complex long doubles

    // Call use(adder), with the `DeltaAdder` that suits a table.
    template <class Use>
    static INLINE void with_adder(const Tree& tree, PrefixTable table, Use use) {
        static_assert(WHOLE_SET_BITS == 6);
        if (table.bits == 3) {
            use(DeltaAdder<Op, 1>(tree, table));
        } else if (table.bits == 4) {
            use(DeltaAdder<Op, 2>(tree, table));
        } else if (table.bits == 5) {
            use(DeltaAdder<Op, 4>(tree, table));
        } else if (table.bits == 6) {
            use(DeltaAdder<Op, 8>(tree, table));
        } else {
            use(DeltaAdder<Op, ANY_LINE_COUNT>(tree, table));
        }
    }

    // Add the delta of one leaf to every table.
    static INLINE void add_to_tables(const Tree& tree, int64_t position, T delta) {
        for (int k = 0; k < tree.plan->prefix_count; k++) {
            const PrefixTable table = tree.plan->prefixes[k];
            with_adder(tree, table,
                       [&](auto adder) ALWAYS { adder.add_after(position >> table.shift, delta); });
        }
    }

    // See `Kernels::write_one`.
    static void write_one(const Tree& tree, int64_t position, const char* item) {
        assert(0 <= position && position < tree.size);
        assert(tree.leaf_bytes <= MOST_LEAF_BYTES);
        char* const leaf = tree.leaves + position * tree.leaf_bytes;
        T delta;
        if (tree.read_lines) {
            // A reader takes whole lines, so the new leaf and the old one are put in a line.
            alignas(64) char new_and_old[8 * MOST_LEAF_BYTES] = {};
            with_size(tree.leaf_bytes, [&](auto bytes) {
                std::memcpy(new_and_old, item, bytes);
                std::memcpy(new_and_old + bytes, leaf, bytes);
                std::memcpy(leaf, item, bytes);
            });
            const L line = Base::leaf_line(tree, new_and_old, 0);
            delta = Op::without(line.lane(0), line.lane(1));
        } else {
            delta = Op::without(read<T>(item), read<T>(leaf));
            write(leaf, read<T>(item));
        }
        add_to_tables(tree, position, delta);
    }

    // ---- A batch of leaves, by their deltas

    static constexpr int CHUNK = 256;  // leaves
    static constexpr int AHEAD = 32;   // how many leaves early to prefetch

    // Set a chunk of leaves that need a reader, and write their deltas, in whole lines.
    static void exchange_with_reader(const Tree& tree, const int64_t* positions, Values values,
                                     int64_t count, T* deltas) {
        assert(0 < count && count <= CHUNK);
        assert(tree.leaf_bytes <= MOST_LEAF_BYTES);
        alignas(64) char old_leaves[CHUNK * MOST_LEAF_BYTES];
        alignas(64) char new_leaves[CHUNK * MOST_LEAF_BYTES];
        char* const leaves = tree.leaves;
        with_size(tree.leaf_bytes, [&](auto bytes) {
            // The reader takes the last line whole, though the chunk may not fill it.
            for (char* copies : {old_leaves, new_leaves}) {
                std::memset(copies + line_start(count - 1) * bytes, 0, 8 * bytes);
            }
            for (int64_t i = 0; i < count; i++) {
                if (i + AHEAD < count) {
                    prefetch_far(leaves + positions[i + AHEAD] * bytes);
                }
                std::memcpy(old_leaves + i * bytes, leaves + positions[i] * bytes, bytes);
                std::memcpy(new_leaves + i * bytes, values.first + i * values.stride, bytes);
                std::memcpy(leaves + positions[i] * bytes, new_leaves + i * bytes, bytes);
            }
        });
        for (int64_t i = 0; i < count; i += 8) {
            const L old_line = Base::leaf_line(tree, old_leaves, i);
            const L new_line = Base::leaf_line(tree, new_leaves, i);
            new_line.without(old_line).store(deltas + i);
        }
    }

    // Set the first `count` of the `remaining` leaves, write their deltas, and add those to the
    // lowest table. It is one loop, so that the cache misses of the leaves and the table overlap.
    template <class Adder>
    static INLINE void write_lowest(const Tree& tree, Adder adder, const int64_t* positions,
                                    Values values, int64_t count, int64_t remaining, T* deltas) {
        // Null if the leaves need a reader. Those are set before the loop.
        T* const leaves = tree.read_lines ? nullptr : reinterpret_cast<T*>(tree.leaves);
        if (!leaves) {
            exchange_with_reader(tree, positions, values, count, deltas);
        }
        const int64_t shift = tree.plan->prefixes[0].shift;
        const int64_t prefetch_stop = tree.size > Base::MOST_CACHED_ITEMS ? remaining : 0;
        // While i is negative, the loop only prefetches.
        for (int64_t i = -AHEAD; i < count; i++) {
            if (i + AHEAD < prefetch_stop) {
                if (leaves) {
                    prefetch_far(leaves + positions[i + AHEAD]);
                }
                adder.prefetch(positions[i + AHEAD] >> shift);
            }
            if (i < 0) {
                continue;
            }
            const int64_t position = positions[i];
            if (leaves) {
                const T new_value = read<T>(values.first + i * values.stride);
                const T old_value = leaves[position];
                leaves[position] = new_value;
                deltas[i] = Op::without(new_value, old_value);
            }
            adder.add_after(position >> shift, deltas[i]);
        }
    }

    // Add many deltas to the top table, which is one sibling set. The prefix sums are taken apart
    // into differences, each delta goes into one of those, and then they are summed again.
    static INLINE void add_by_resumming(T* cells, PrefixTable table, const int64_t* positions,
                                        const T* deltas, int64_t count) {
        for (int64_t cell = table.length - 1; cell > 0; cell--) {
            cells[cell] = Op::without(cells[cell], cells[cell - 1]);
        }
        for (int64_t i = 0; i < count; i++) {
            T& difference = cells[(positions[i] >> table.shift) + 1];
            difference = Op::combine(difference, deltas[i]);
        }
        T running = Op::identity;
        for (int64_t cell = 0; cell < table.length; cell++) {
            running = Op::combine(running, cells[cell]);
            cells[cell] = running;
        }
    }

    // Add the deltas of some leaves to the tables above the lowest.
    static INLINE void add_to_upper_tables(const Tree& tree, const int64_t* positions,
                                           const T* deltas, int64_t count) {
        // To sum the top table again pays for enough deltas, unless it is only a line or two.
        constexpr int LEAST_DELTAS_TO_RESUM = 24;
        constexpr int LEAST_BITS_TO_RESUM = 5;
        const Plan& plan = *tree.plan;
        for (int k = 1; k < plan.prefix_count; k++) {
            const PrefixTable table = plan.prefixes[k];
            const bool is_top = k == plan.prefix_count - 1;
            if (is_top && count >= LEAST_DELTAS_TO_RESUM && table.bits >= LEAST_BITS_TO_RESUM) {
                add_by_resumming(cells_of(tree, table), table, positions, deltas, count);
            } else {
                with_adder(tree, table, [&](auto adder) ALWAYS {
                    for (int64_t i = 0; i < count; i++) {
                        adder.add_after(positions[i] >> table.shift, deltas[i]);
                    }
                });
            }
        }
    }

    // A rebuild costs one step for each item. One update costs a few steps, and one more for each
    // line in half of a sibling set of the lowest table.
    static INLINE bool is_cheaper_to_rebuild(const Tree& tree, int64_t updates) {
        constexpr int64_t FIXED_STEPS = 4;
        const int64_t siblings = int64_t(1) << tree.plan->prefixes[0].bits;
        const int64_t changed_lines = siblings / (2 * 8);
        return updates * (FIXED_STEPS + changed_lines) > tree.size;
    }

    // See `Kernels::write_batch`.
    static int write_batch(const Tree& original, int64_t* positions, Values values, int64_t count) {
        const Tree tree = original;
        const Plan& plan = *tree.plan;
        if (is_cheaper_to_rebuild(tree, count)) {
            put_leaves(original, positions, values, 0, count);
            return refresh_range(original, 0, tree.size - 1);
        }
        for (int64_t remaining = count; remaining > 0; remaining -= CHUNK) {
            const int64_t length = std::min<int64_t>(CHUNK, remaining);
            alignas(64) T deltas[CHUNK];
            with_adder(tree, plan.prefixes[0], [&](auto adder) ALWAYS {
                write_lowest(tree, adder, positions, values, length, remaining, deltas);
            });
            values.first += length * values.stride;
            add_to_upper_tables(tree, positions, deltas, length);
            positions += CHUNK;
        }
        return 0;
    }
};
