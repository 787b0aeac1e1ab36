// A tree of prefix sums, for the operations that can be undone exactly: sums of integers, and xor.
// This file has its layout and one query. The comments say "sum" for xor too.
//
// It is the member of T_r that keeps only its tree of prefixes. Each digit has a *table*, whose
// cell x is the total of the siblings before x. So the total before a position is one cell of each
// table, and a range is the difference of two such totals. The lowest digit may have no table, and
// is then read from a line of the leaves.
//
// The leaves and the tables have room for the position that is the capacity.

template <class Op>
struct Prefixes : Levels<Op> {
    using Base = Levels<Op>;
    using T = typename Op::Field;
    using L = Line<Op>;

    // A tree of up to this many items is taken to stay in the cache, and is not prefetched.
    static constexpr int64_t MOST_CACHED_ITEMS = 1 << 15;

    static INLINE T* cells_of(const Tree& tree, PrefixTable table) {
        return reinterpret_cast<T*>(tree.cells) + table.offset;
    }

    // Whether the lowest digit is a line of the leaves.
    static INLINE bool reads_leaves(const Plan& plan) { return plan.prefixes[0].shift > 0; }

    // Prefetch from an address that comes from an unchecked position, and so may have wrapped.
    static INLINE void prefetch_unchecked(const void* first, uint64_t byte_offset) {
        prefetch_far(reinterpret_cast<const void*>(uintptr_t(first) + byte_offset));
    }

    // What the lowest digit adds to a range, given the promoted lines of its start and of its stop.
    static INLINE T from_leaves(const T* start_line, const T* stop_line, int64_t start,
                                int64_t stop) {
        const L before_start = L::load(start_line).only(lanes_up_to<EXCLUSIVE>(start));
        const L before_stop = L::load(stop_line).only(lanes_up_to<EXCLUSIVE>(stop));
        return before_stop.without(before_start).total();
    }

    // The total of a valid range, which may be empty.
    static INLINE T total(const Tree& tree, int64_t start, int64_t stop) {
        assert(0 <= start && start <= stop);
        const Plan& plan = *tree.plan;
        T total = Op::identity;
        if (reads_leaves(plan)) {
            const typename Base::template LeafLines<2> leaves(tree, 2, [&](int64_t* positions) {
                positions[0] = start;
                positions[1] = stop;
            });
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

    // See `Kernels::query`. For these operations, a total is its own result.
    static int64_t query(const Tree& tree, int64_t start, int64_t stop, double, char* out) {
        write(out, total(tree, start, stop));
        return 0;
    }
};
