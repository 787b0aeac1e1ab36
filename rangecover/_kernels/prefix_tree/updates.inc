// Updates of the tables of prefix sums.

// Zeros, and then as many masks. From the right place, they pick the cells after any one of a
// group.
constexpr int MOST_WHOLE = 1 << WHOLE_GROUP_BITS;
constexpr struct RisingMasks {
    uint64_t at[2 * MOST_WHOLE] = {};
    constexpr RisingMasks() {
        for (int i = MOST_WHOLE; i < 2 * MOST_WHOLE; i++) at[i] = UINT64_MAX;
    }
} RISING_MASKS;

constexpr int MOST_LEAF_BYTES = 32;  // a count may be of complex long doubles

template <class Op>
struct PrefixUpdates : Prefixes<Op> {
    using Base = Prefixes<Op>;
    using Base::cells_of;
    using T = typename Op::Field;
    using L = Line<Op>;

    // Add a rise to the cells after x in its group. A group of a few lines is taken whole, since a
    // loop from x on would end in a mispredicted branch.
    template <int LINES>
    static INLINE void raise_lines(T* cells, int64_t x, T rise) {
        T* const group = cells + (x & -(8 * LINES));
        const auto* const masks = RISING_MASKS.at + MOST_WHOLE - 1 - (x & (8 * LINES - 1));
        UNROLL for (int i = 0; i < 8 * LINES; i += LANES)
            write(group + i, Op::combine(read<Words>(group + i), read<Words>(masks + i) & rise));
    }

    static INLINE void raise_the_rest(T* cells, PrefixTable table, int64_t x, T rise) {
        raise_lines<1>(cells, x, rise);
        const int64_t end = std::min(((x >> table.bits) + 1) << table.bits, table.length);
#pragma GCC unroll 1
        for (x = (x | 7) + 1; x < end; x += 8)
            L::load(cells + x).with(L::filled(rise)).store(cells + x);
    }

    // Call work(raise), where raise(x, rise) suits a table.
    template <class Work>
    static INLINE void with_raise(const Tree& tree, PrefixTable table, Work work) {
        T* const cells = cells_of(tree, table);
        if (table.bits <= 3)
            return work([=](int64_t x, T rise) ALWAYS { raise_lines<1>(cells, x, rise); });
        if (table.bits == 4)
            return work([=](int64_t x, T rise) ALWAYS { raise_lines<2>(cells, x, rise); });
        if (table.bits == 5)
            return work([=](int64_t x, T rise) ALWAYS { raise_lines<4>(cells, x, rise); });
        if (table.bits == 6)
            return work([=](int64_t x, T rise) ALWAYS { raise_lines<8>(cells, x, rise); });
        work([=](int64_t x, T rise) ALWAYS { raise_the_rest(cells, table, x, rise); });
    }

    static INLINE void raise_path(const Tree& tree, int64_t position, T rise) {
        for (int k = 0; k < tree.plan->prefix_count; k++) {
            const PrefixTable table = tree.plan->prefixes[k];
            with_raise(tree, table,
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
        while (k-- > 0)
            total = Op::combine(total,
                                cells_of(tree, plan.prefixes[k])[last >> plan.prefixes[k].shift]);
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
        while (k > 0 && x <= last >> table.shift) cells[x] = running, pass(total_of(tree, k, x), 1);
        for (int64_t at = first & ~7; k == 0 && at <= last; at += 8 * GROUP) {
            const int some = std::min<int64_t>(GROUP, (last - at) / 8 + 1);
            const typename Base::template LeafLines<GROUP> leaves(tree, some, [at](int64_t* to) {
                for (int i = 0; i < GROUP; i++) to[i] = at + 8 * i;
            });
            for (int i = 0; i < some; i++) {
                const L line = leaves.lifted(tree, i, at + 8 * i);
                if (table.shift == 0)
                    line.template scanned<-1>().with(L::filled(running)).store(cells + x);
                else
                    cells[x] = running;
                pass(line.total(), table.shift ? 1 : 8);
            }
        }
        if (x & inside && x < table.length)
            raise_the_rest(cells, table, x - 1, Op::without(running, cells[x]));
    }

    static int refresh_range(const Tree& tree, int64_t first, int64_t last) {
        for (int k = 0; k < tree.plan->prefix_count; k++) refresh_table(tree, k, first, last);
        return 0;
    }

    // The caller has zeroed the leaves beyond the size. The upper tables wait for the last stretch.
    static void build(const Tree& tree, int64_t first, int64_t stop) {
        const Plan& plan = *tree.plan;
        const bool ends = stop >= plan.capacity;
        refresh_table(tree, 0, first, ends ? plan.capacity : stop - 1);
        for (int k = 1; ends && k < plan.prefix_count; k++)
            refresh_table(tree, k, 0, plan.capacity);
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

    static constexpr int CHUNK = 256, AHEAD = 16;

    // Set some leaves, and write by how much each has risen. While it waits for them, call
    // meanwhile(i, rise) for each.
    template <class Meanwhile>
    static INLINE void exchange(const Tree& tree, const int64_t* positions, Values values,
                                int64_t count, int64_t readable, T* rises, Meanwhile meanwhile) {
        const PrefixTable lowest = tree.plan->prefixes[0];
        const int64_t width = int64_t(1) << std::min(lowest.bits, WHOLE_GROUP_BITS);
        const int64_t fetching = tree.size > 1 << 15 ? readable : 0;
        auto fetch = [&](int64_t i) ALWAYS {
            if (i >= fetching) return;
            const T* const group = cells_of(tree, lowest) + (positions[i] >> lowest.shift & -width);
            Base::prefetch_leaves(tree, positions[i]);
            for (int64_t x = 0; x < width; x += 8) prefetch_far(group + x);
        };
        for (int i = 0; i < AHEAD; i++) fetch(i);
        if (!tree.read_lines) {
            T* const leaves = reinterpret_cast<T*>(tree.leaves);
            for (int64_t i = 0; i < count; i++) {
                fetch(i + AHEAD);
                const T value = read<T>(values.first + i * values.stride);
                meanwhile(
                    i, rises[i] = Op::without(value, std::exchange(leaves[positions[i]], value)));
            }
            return;
        }
        alignas(64) char olds[CHUNK * MOST_LEAF_BYTES], news[CHUNK * MOST_LEAF_BYTES];
        with_size(tree.leaf_bytes, [&](auto bytes) {
            for (char* leaves : {olds, news})
                std::memset(leaves + ((count - 1) & ~7) * bytes, 0, 8 * bytes);
            for (int64_t i = 0; i < count; i++) {
                fetch(i + AHEAD);
                char* const leaf = tree.leaves + positions[i] * bytes;
                std::memcpy(olds + i * bytes, leaf, bytes);
                std::memcpy(news + i * bytes, values.first + i * values.stride, bytes);
                std::memcpy(leaf, news + i * bytes, bytes);
            }
        });
        for (int64_t i = 0; i < count; i += 8) {
            const L before = lifted(tree, olds, i), after = lifted(tree, news, i);
            UNROLL for (int p = 0; p < VECTORS; p++)
                write(rises + i + LANES * p, Op::without(after.part[p], before.part[p]));
        }
        for (int64_t i = 0; i < count; i++) meanwhile(i, rises[i]);
    }

    // A table that is short beside a batch is cheaper to take apart and to sum again.
    static INLINE void raise_whole(T* cells, PrefixTable table, const int64_t* positions,
                                   const T* rises, int64_t count) {
        for (int64_t x = table.length - 1; x > 0; x--)
            cells[x] = Op::without(cells[x], cells[x - 1]);
        for (int64_t i = 0; i < count; i++) {
            T& cell = cells[(positions[i] >> table.shift) + 1];
            cell = Op::combine(cell, rises[i]);
        }
        T running = Op::identity;
        for (int64_t x = 0; x < table.length; x++)
            cells[x] = running = Op::combine(running, cells[x]);
    }

    static int write_batch(const Tree& given, int64_t* positions, Values values, int64_t count) {
        const Tree tree = given;
        const Plan& plan = *tree.plan;
        // One update changes about half of a group, a line at a time.
        if (count * (4 + (int64_t(1) << plan.prefixes[0].bits) / 16) > tree.size) {
            put_leaves(given, positions, values, 0, count);
            return refresh_range(given, 0, tree.size - 1);
        }
        for (int64_t left = count; left > 0; left -= CHUNK, positions += CHUNK) {
            const int64_t some = std::min<int64_t>(CHUNK, left);
            alignas(64) T rises[CHUNK];
            const int shift = plan.prefixes[0].shift;
            with_raise(tree, plan.prefixes[0], [&](auto raise) ALWAYS {
                exchange(tree, positions, values, some, left, rises,
                         [&](int64_t i, T rise) ALWAYS { raise(positions[i] >> shift, rise); });
            });
            values.first += some * values.stride;
            for (int k = 1; k < plan.prefix_count; k++) {
                const PrefixTable table = plan.prefixes[k];
                if (k == plan.prefix_count - 1 && some >= 24)
                    raise_whole(cells_of(tree, table), table, positions, rises, some);
                else
                    with_raise(tree, table, [&](auto raise) ALWAYS {
                        for (int64_t i = 0; i < some; i++)
                            raise(positions[i] >> table.shift, rises[i]);
                    });
            }
        }
        return 0;
    }
};
