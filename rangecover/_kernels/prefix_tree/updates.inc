// Updates of the tables of prefix sums.

// Zeros, and then as many masks. From the right place, they pick the cells after any one of a
// group.
constexpr int MOST_WHOLE = 1 << WHOLE_GROUP_BITS;

constexpr struct RisingMasks {
    uint64_t at[2 * MOST_WHOLE] = {};

    constexpr RisingMasks() {
        for (int i = MOST_WHOLE; i < 2 * MOST_WHOLE; i++) {
            at[i] = UINT64_MAX;
        }
    }
} RISING_MASKS;

constexpr int MOST_LEAF_BYTES = 32;  // a count may be of complex long doubles

template <class Op>
struct PrefixUpdates : Prefixes<Op> {
    using Base = Prefixes<Op>;
    using Base::cells_of;
    using T = typename Op::Field;
    using L = Line<Op>;

    // Adds a rise to the cells after x in its group. A group of a few LINES is taken whole, since a
    // loop from x on would end in a mispredicted branch. Any other has 0 for that.
    template <int LINES>
    struct Raiser {
        static constexpr int WIDTH = 8 * std::max(LINES, 1);
        T* cells;
        int64_t inside, length;  // the bits of x within its group, and the table's cells

        INLINE Raiser(const Tree& tree, PrefixTable table)
            : cells(cells_of(tree, table)),
              inside((int64_t(1) << table.bits) - 1),
              length(table.length) {}

        INLINE void prefetch(int64_t x) const {
            UNROLL
            for (int i = 0; i < WIDTH; i += 8) {
                prefetch_far(cells + (x & -WIDTH) + i);
            }
            for (int64_t y = x + 8; !LINES && y <= std::min(x | inside, x + 128); y += 8) {
                prefetch_far(cells + y);
            }
        }

        INLINE void operator()(int64_t x, T rise) const {
            T* const group = cells + (x & -WIDTH);
            const uint64_t* const masks = RISING_MASKS.at + MOST_WHOLE - 1 - (x & (WIDTH - 1));
            UNROLL
            for (int i = 0; i < WIDTH; i += LANES) {
                write(group + i,
                      Op::combine(read<Words>(group + i), read<Words>(masks + i) & rise));
            }
            const T* const end = cells + std::min((x | inside) + 1, length);
            for (T* line = group + 8; !LINES && line < end; line += 8) {
                L::load(line).with(L::filled(rise)).store(line);
            }
        }
    };

    // Call work(raiser), with one that suits a table.
    template <class Work>
    static INLINE void with_raiser(const Tree& tree, PrefixTable table, Work work) {
        if (table.bits == 3) {
            return work(Raiser<1>(tree, table));
        }
        if (table.bits == 4) {
            return work(Raiser<2>(tree, table));
        }
        if (table.bits == 5) {
            return work(Raiser<4>(tree, table));
        }
        if (table.bits == WHOLE_GROUP_BITS) {
            return work(Raiser<8>(tree, table));
        }
        work(Raiser<0>(tree, table));
    }

    static INLINE void raise_path(const Tree& tree, int64_t position, T rise) {
        for (int k = 0; k < tree.plan->prefix_count; k++) {
            const PrefixTable table = tree.plan->prefixes[k];
            with_raiser(tree, table,
                        [&](auto raise) ALWAYS { raise(position >> table.shift, rise); });
        }
    }

    // ---- From the leaves

    // The total of cell x of table k: the last cell of its group in the table below, and so on
    // down.
    static T total_of(const Tree& tree, int k, int64_t x) {
        const Plan& plan = *tree.plan;
        const int64_t last = std::min(((x + 1) << plan.prefixes[k].shift) - 1, plan.capacity);
        const L line = Base::leaf_line(tree, tree.leaves, last & ~7);
        T total = Base::reads_leaves(plan) ? line.total() : line.lane(last & 7);
        while (k-- > 0) {
            total = Op::combine(total,
                                cells_of(tree, plan.prefixes[k])[last >> plan.prefixes[k].shift]);
        }
        return total;
    }

    // Recompute table k, where the leaves from `first` to `last` have changed. Those below are
    // ready.
    static void refresh_table(const Tree& given, int k, int64_t first, int64_t last) {
        constexpr int GROUP = 8;
        const Tree tree = given;
        const PrefixTable table = tree.plan->prefixes[k];
        T* const cells = cells_of(tree, table);
        const int64_t inside = (int64_t(1) << table.bits) - 1;
        int64_t x = (first & ~7) >> table.shift;
        T running = x & inside ? cells[x] : Op::identity;
        auto pass = [&](T total, int count) ALWAYS {
            x += count, running = x & inside ? Op::combine(running, total) : Op::identity;
        };
        while (k > 0 && x <= last >> table.shift) {
            cells[x] = running, pass(total_of(tree, k, x), 1);
        }
        for (int64_t at = first & ~7; k == 0 && at <= last; at += 8 * GROUP) {
            const int some = std::min<int64_t>(GROUP, (last - at) / 8 + 1);
            const typename Base::template LeafLines<GROUP> leaves(tree, some, [at](int64_t* to) {
                for (int i = 0; i < GROUP; i++) {
                    to[i] = at + 8 * i;
                }
            });
            for (int i = 0; i < some; i++) {
                const L line = leaves.lifted(tree, i, at + 8 * i);
                if (table.shift == 0) {
                    line.template scanned<-1>().with(L::filled(running)).store(cells + x);
                } else {
                    cells[x] = running;
                }
                pass(line.total(), table.shift ? 1 : 8);
            }
        }
        if (x & inside && x < table.length) {
            Raiser<0>(tree, table)(x - 1, Op::without(running, cells[x]));
        }
    }

    static int refresh_range(const Tree& tree, int64_t first, int64_t last) {
        for (int k = 0; k < tree.plan->prefix_count; k++) {
            refresh_table(tree, k, first, last);
        }
        return 0;
    }

    // The caller has zeroed the leaves beyond the size. The upper tables wait for the last stretch.
    static void build(const Tree& tree, int64_t first, int64_t stop) {
        const Plan& plan = *tree.plan;
        const bool ends = stop >= plan.capacity;
        refresh_table(tree, 0, first, ends ? plan.capacity : stop - 1);
        for (int k = 1; ends && k < plan.prefix_count; k++) {
            refresh_table(tree, k, 0, plan.capacity);
        }
    }

    // ---- By differences

    // The line of leaves that holds a position, as the operation reads them.
    static INLINE L lifted(const Tree& tree, const char* leaves, int64_t position) {
        return Base::leaf_line(tree, leaves, position & ~7);
    }

    static void write_one(const Tree& tree, int64_t position, const char* item) {
        char* const leaf = tree.leaves + position * tree.leaf_bytes;
        T rise;
        if (tree.read_lines) {
            alignas(64) char both[8 * MOST_LEAF_BYTES] = {};
            with_size(tree.leaf_bytes, [&](auto bytes) {
                std::memcpy(both, item, bytes), std::memcpy(both + bytes, leaf, bytes);
                std::memcpy(leaf, item, bytes);
            });
            const L line = lifted(tree, both, 0);
            rise = Op::without(line.lane(0), line.lane(1));
        } else {
            rise = Op::without(read<T>(item), read<T>(leaf));
            write(leaf, read<T>(item));
        }
        raise_path(tree, position, rise);
    }

    static constexpr int CHUNK = 256, AHEAD = 32;

    // Set some leaves that need a reader, and write by how much each has risen.
    static void exchange_narrow(const Tree& tree, const int64_t* positions, Values values,
                                int64_t count, T* rises) {
        alignas(64) char olds[CHUNK * MOST_LEAF_BYTES];
        alignas(64) char news[CHUNK * MOST_LEAF_BYTES];
        char* const leaves = tree.leaves;
        with_size(tree.leaf_bytes, [&](auto bytes) {
            for (char* copies : {olds, news}) {
                std::memset(copies + ((count - 1) & ~7) * bytes, 0, 8 * bytes);
            }
            for (int64_t i = 0; i < count; i++) {
                if (i + AHEAD < count) {
                    prefetch_far(leaves + positions[i + AHEAD] * bytes);
                }
                std::memcpy(olds + i * bytes, leaves + positions[i] * bytes, bytes);
                std::memcpy(news + i * bytes, values.first + i * values.stride, bytes);
                std::memcpy(leaves + positions[i] * bytes, news + i * bytes, bytes);
            }
        });
        for (int64_t i = 0; i < count; i += 8) {
            const L before = lifted(tree, olds, i);
            const L after = lifted(tree, news, i);
            UNROLL
            for (int p = 0; p < VECTORS; p++) {
                write(rises + i + LANES * p, Op::without(after.part[p], before.part[p]));
            }
        }
    }

    // Set some leaves and mend the lowest table, in one loop, so that their cache misses overlap.
    template <class Raise>
    static INLINE void write_lowest(const Tree& tree, Raise raise, const int64_t* positions,
                                    Values values, int64_t count, int64_t readable, T* rises) {
        T* const leaves = tree.read_lines ? nullptr : reinterpret_cast<T*>(tree.leaves);
        if (!leaves) {
            exchange_narrow(tree, positions, values, count, rises);
        }
        const int64_t shift = tree.plan->prefixes[0].shift;
        const int64_t fetching = tree.size > 1 << 15 ? readable : 0;
        for (int64_t i = -AHEAD; i < count; i++) {
            if (i + AHEAD < fetching) {
                if (leaves) {
                    prefetch_far(leaves + positions[i + AHEAD]);
                }
                raise.prefetch(positions[i + AHEAD] >> shift);
            }
            if (i < 0) {
                continue;
            }
            const int64_t position = positions[i];
            if (leaves) {
                const T value = read<T>(values.first + i * values.stride);
                rises[i] = Op::without(value, std::exchange(leaves[position], value));
            }
            raise(position >> shift, rises[i]);
        }
    }

    // A table that is short beside a batch is cheaper to take apart and to sum again.
    static INLINE void raise_whole(T* cells, PrefixTable table, const int64_t* positions,
                                   const T* rises, int64_t count) {
        for (int64_t x = table.length - 1; x > 0; x--) {
            cells[x] = Op::without(cells[x], cells[x - 1]);
        }
        for (int64_t i = 0; i < count; i++) {
            T& cell = cells[(positions[i] >> table.shift) + 1];
            cell = Op::combine(cell, rises[i]);
        }
        T running = Op::identity;
        for (int64_t x = 0; x < table.length; x++) {
            cells[x] = running = Op::combine(running, cells[x]);
        }
    }

    // Mend the tables above the lowest, after some leaves have risen.
    static INLINE void raise_upper_tables(const Tree& tree, const int64_t* positions,
                                          const T* rises, int64_t count) {
        const Plan& plan = *tree.plan;
        for (int k = 1; k < plan.prefix_count; k++) {
            const PrefixTable table = plan.prefixes[k];
            if (k == plan.prefix_count - 1 && count >= 24 && table.bits > 4) {
                raise_whole(cells_of(tree, table), table, positions, rises, count);
            } else {
                with_raiser(tree, table, [&](auto raise) ALWAYS {
                    for (int64_t i = 0; i < count; i++) {
                        raise(positions[i] >> table.shift, rises[i]);
                    }
                });
            }
        }
    }

    // One update changes about half of a group, a line at a time.
    static INLINE bool is_cheaper_to_rebuild(const Tree& tree, int64_t updates) {
        return updates * (4 + (int64_t(1) << tree.plan->prefixes[0].bits) / 16) > tree.size;
    }

    static int write_batch(const Tree& given, int64_t* positions, Values values, int64_t count) {
        const Tree tree = given;
        const Plan& plan = *tree.plan;
        if (is_cheaper_to_rebuild(tree, count)) {
            put_leaves(given, positions, values, 0, count);
            return refresh_range(given, 0, tree.size - 1);
        }
        for (int64_t left = count; left > 0; left -= CHUNK, positions += CHUNK) {
            const int64_t some = std::min<int64_t>(CHUNK, left);
            alignas(64) T rises[CHUNK];
            with_raiser(tree, plan.prefixes[0], [&](auto raise) ALWAYS {
                write_lowest(tree, raise, positions, values, some, left, rises);
            });
            values.first += some * values.stride;
            raise_upper_tables(tree, positions, rises, some);
        }
        return 0;
    }
};
