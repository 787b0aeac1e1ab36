// A tree of prefix sums, for the operations that can be undone exactly: sums of integers, and xor.
//
// This is the member of T_r that keeps only its tree of prefixes. Each digit has a table, whose
// cell x is the total of the cells before x in its group. So the total before a position is one
// cell of each table, and a range is the difference of two such totals. An update adds one
// difference to the rest of a group in each table, a line at a time. The lowest digit may have no
// table, and is then read from a line of the leaves.
//
// The leaves and the tables have room for the position that is the capacity.

template <class Op>
struct Prefixes : Levels<Op> {
    using Base = Levels<Op>;
    using T = typename Op::Field;
    using L = Line<Op>;

    static INLINE T* cells_of(const Tree& tree, PrefixTable table) {
        return reinterpret_cast<T*>(tree.cells) + table.offset;
    }

    static INLINE bool reads_leaves(const Plan& plan) { return plan.prefixes[0].shift > 0; }

    // ---- Queries

    // What so many tables hold of a range. The ends are numbers of cells of the lowest.
    static INLINE T from_tables(const T* const* tables, int count, int bits, uint64_t start,
                                uint64_t stop) {
        T total = Op::without(tables[0][stop], tables[0][start]);
        UNROLL
        for (int k = 1; k < count; k++) {
            start >>= bits, stop >>= bits;
            total = Op::combine(total, Op::without(tables[k][stop], tables[k][start]));
        }
        return total;
    }

    // What the lines of the start and of the stop hold of it.
    static INLINE T from_leaves(const T* left, const T* right, int64_t start, int64_t stop) {
        const L before = L::load(left).only(lanes_up_to<false>(start));
        L line = L::load(right).only(lanes_up_to<false>(stop));
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            line.part[p] = Op::without(line.part[p], before.part[p]);
        }
        return line.total();
    }

    static INLINE T total(const Tree& tree, int64_t start, int64_t stop) {
        const Plan& plan = *tree.plan;
        T total = Op::identity;
        if (reads_leaves(plan)) {
            const typename Base::template LeafLines<2> leaves(
                tree, 2, [&](int64_t* ends) { ends[0] = start, ends[1] = stop; });
            total = from_leaves(leaves.values(tree, 0, start), leaves.values(tree, 1, stop), start,
                                stop);
        }
        for (int k = 0; k < plan.prefix_count; k++) {
            const T* const cells = cells_of(tree, plan.prefixes[k]);
            const int shift = plan.prefixes[k].shift;
            total = Op::combine(total, Op::without(cells[stop >> shift], cells[start >> shift]));
        }
        return total;
    }

    static int64_t query(const Tree& tree, int64_t start, int64_t stop, double, char* out) {
        return write(out, total(tree, start, stop)), 0;
    }

    // A batch is as slow as its cache misses, as long as it never stops asking for more of them. So
    // it is one loop, compiled for COUNT tables, or for any number if that is 0.
    enum Leaves { UNREAD, WIDE, NARROW };

    template <Leaves LEAVES, int COUNT>
    static int64_t answer(const Tree& tree, const int64_t* starts, const int64_t* stops,
                          int64_t count, char* out) {
        // Narrow leaves are widened a group at a time.
        constexpr int AHEAD = 32;
        constexpr int GROUP = LEAVES == NARROW ? 16 : 1;
        constexpr int SHIFT = LEAVES == UNREAD ? 0 : 3;
        const int table_count = COUNT ? COUNT : tree.plan->prefix_count;
        const int bits = tree.plan->prefixes[0].bits;
        const uint64_t size = tree.size;
        const uint64_t leaf_bytes = LEAVES == NARROW ? tree.leaf_bytes : 8;
        const T* const leaves = reinterpret_cast<const T*>(tree.leaves);
        const T* tables[COUNT ? COUNT : MOST_PREFIX_TABLES];
        UNROLL
        for (int k = 0; k < table_count; k++) {
            tables[k] = cells_of(tree, tree.plan->prefixes[k]);
        }
        // The lowest two digits. The position has not been checked, so its address may wrap.
        auto fetch = [&](uint64_t position) ALWAYS {
            auto at = [](const T* first, uint64_t bytes) ALWAYS {
                prefetch_far(reinterpret_cast<const void*>(uintptr_t(first) + bytes));
            };
            if (LEAVES != UNREAD) {
                at(leaves, leaf_bytes * position);
            }
            at(tables[0], 8 * (position >> SHIFT));
            if (LEAVES == UNREAD && COUNT == 3) {
                at(tables[1], 8 * (position >> bits));
            }
        };

        int64_t done = 0;
        int64_t empty = 0;
        auto answer_up_to = [&](int64_t end, auto fetches) ALWAYS {
            for (; done < end; done += GROUP) {
                const int some = GROUP > 1 ? std::min<int64_t>(GROUP, count - done) : 1;
                int64_t ends[2 * GROUP];
                for (int64_t i = 0, q = done; i < some; i++, q++) {
                    if (fetches) {
                        fetch(starts[q + AHEAD]), fetch(stops[q + AHEAD]);
                    }
                    const uint64_t start = read_once(starts + q);
                    const uint64_t stop = read_once(stops + q);
                    if (__builtin_expect(start >= stop || stop > size, false)) {
                        if (!is_range(start, stop, size)) {
                            return false;
                        }
                        empty++;
                    }
                    ends[2 * i] = start, ends[2 * i + 1] = stop;
                }
                alignas(64) T widened[2 * GROUP][8];
                if constexpr (LEAVES == NARROW) {
                    tree.read_lines(tree.leaves, ends, 2 * some, widened);
                }
                auto line = [&](int i) ALWAYS {
                    return LEAVES == NARROW ? widened[i] : leaves + (ends[i] & ~7);
                };
                for (int i = 0; i < some; i++) {
                    const uint64_t start = ends[2 * i];
                    const uint64_t stop = ends[2 * i + 1];
                    T total = from_tables(tables, table_count, bits, start >> SHIFT, stop >> SHIFT);
                    if constexpr (LEAVES != UNREAD) {
                        total = Op::combine(total,
                                            from_leaves(line(2 * i), line(2 * i + 1), start, stop));
                    }
                    write(out + 8 * (done + i), total);
                }
            }
            return true;
        };
        const int64_t fetching = size > 1 << 15 ? count - AHEAD - GROUP : 0;
        for (int64_t q = 0; q < AHEAD && fetching > 0; q++) {
            fetch(starts[q]), fetch(stops[q]);
        }
        return answer_up_to(fetching, std::true_type()) && answer_up_to(count, std::false_type())
                   ? empty
                   : BAD_RANGE;
    }

    template <Leaves LEAVES>
    static auto answer_for(int tables) {
        return tables == 2                     ? answer<LEAVES, 2>
               : tables == 3                   ? answer<LEAVES, 3>
               : tables == 4 && LEAVES == WIDE ? answer<WIDE, 4>
                                               : answer<LEAVES, 0>;
    }

    static int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops,
                               int64_t count, double, char* out) {
        const int tables = tree.plan->prefix_count;
        const auto kernel = !reads_leaves(*tree.plan) ? answer_for<UNREAD>(tables)
                            : tree.read_lines         ? answer<NARROW, 0>
                                                      : answer_for<WIDE>(tables);
        return kernel(tree, starts, stops, count, out);
    }

    // ---- Searches

    // Find the last position that has no more before it than the start has, plus the target. The
    // items are from 0 up, and their sum does not wrap. A group of searches takes each bit of the
    // position together, so that their cache misses overlap.
    static int64_t search(const Tree& given, const Search& search) {
        constexpr int GROUP = 32;
        const Tree tree = given;
        const Plan& plan = *tree.plan;
        int64_t undecided = 0;
        for (int64_t done = 0; done < search.count; done += GROUP) {
            const int some = std::min<int64_t>(search.count - done, GROUP);
            int64_t found[GROUP];
            T rest[GROUP];  // what may still come before the position
            bool is_negative[GROUP];
            for (int q = 0; q < some; q++) {
                int64_t start = read_once(search.starts + (done + q) * search.start_stride);
                if (!is_range(start, tree.size, tree.size)) {
                    start = tree.size;
                }
                const T target = read<T>(search.targets + 8 * (done + q));
                is_negative[q] = tree.settings.type.kind != 'u' && int64_t(target) < 0;
                if (__builtin_add_overflow(target, start ? total(tree, 0, start) : 0, rest + q)) {
                    rest[q] = UINT64_MAX;
                }
                found[q] = 0;
            }
            int below = plan.prefixes[plan.prefix_count - 1].shift;
            for (int k = plan.prefix_count - 1; k >= 0; below = plan.prefixes[k--].shift) {
                const PrefixTable table = plan.prefixes[k];
                const T* const cells = cells_of(tree, table);
                const int64_t last = tree.size >> table.shift;
                for (int q = 0; q < some; q++) {
                    found[q] <<= below - table.shift;
                }
                for (int64_t leap = int64_t(1) << (table.bits - 1); leap; leap /= 2) {
                    for (int q = 0; q < some; q++) {
                        const int64_t next = found[q] + (leap & -int64_t(found[q] + leap <= last));
                        found[q] += (next - found[q]) & -int64_t(cells[next] <= rest[q]);
                    }
                }
                for (int q = 0; q < some; q++) {
                    rest[q] -= cells[found[q]];
                }
            }
            if (reads_leaves(plan)) {
                for (int q = 0; q < some; q++) {
                    Base::prefetch_leaves(tree, found[q] *= 8);
                }
                const typename Base::template LeafLines<GROUP> leaves(
                    tree, some, [&](int64_t* at) { std::copy_n(found, some, at); });
                for (int q = 0; q < some; q++) {
                    const L line = leaves.lifted(tree, q, found[q]);
                    const Bits limit = splat<Bits>(int64_t(rest[q] ^ INT64_MIN));
                    const unsigned passing = line.template scanned<-1>().with(line).where(
                        [&](Words totals) ALWAYS { return less(limit, Bits(totals) ^ INT64_MIN); });
                    found[q] = std::min(found[q] + __builtin_ctz(passing | 0x100), tree.size);
                }
            }
            for (int q = 0; q < some; q++) {
                search.out[done + q] = is_negative[q] ? UNDECIDED : found[q];
                undecided += is_negative[q];
            }
        }
        return undecided;
    }
};
