// Checked sums in the prefix tree: see _operations/overflow.h.
//
// Beside the tables of the wrapped sums lie those of the sums of the leaves' high halves, their
// upper 32 bits. The two totals of a range give its exact sum.

template <char KIND>  // of the leaves: 'i', 'u', or 'm' for durations whose NaT is skipped
struct CheckedPrefixes {
    using Plain = PrefixUpdates<Sum<uint64_t>>;
    using L = Line<Sum<uint64_t>>;
    static constexpr uint64_t SIGN = uint64_t(1) << 63;
    static constexpr int64_t AHEAD = 32;

    // These two work on one leaf and on a vector of them.
    template <class V>
    static INLINE V present(V leaves) {
        if constexpr (KIND != 'm') {
            return leaves;
        }
        const auto is_nat = equal(as<int64_t>(leaves), splat<Like<int64_t, V>>(INT64_MIN));
        return leaves & ~as<uint64_t>(is_nat);
    }

    template <class V>
    static INLINE V high_half(V leaves) {
        constexpr uint64_t BIAS = KIND == 'u' ? 0 : SIGN;  // AVX2 has no shift that keeps a sign
        return ((leaves ^ BIAS) >> 32) - (BIAS >> 32);
    }

    static void read_high_halves(const char* leaves, const int64_t* positions, int64_t count,
                                 void* lines) {
        for (int64_t k = 0; k < 8 * count; k += LANES) {
            const Words some = read<Words>(leaves + 8 * ((positions[k / 8] & ~7) + k % 8));
            write(static_cast<uint64_t*>(lines) + k, high_half(present(some)));
        }
    }

    // The same leaves, as the tree of their high halves.
    static INLINE Tree of_highs(Tree tree) {
        tree.cells += 8 * tree.plan->cells;
        tree.read_lines = read_high_halves;
        return tree;
    }

    // ---- Queries

    static INLINE uint64_t result_of(uint64_t wrapped, uint64_t highs) {
        const uint64_t lows = wrapped - (highs << 32);
        const uint64_t high_of_sum = highs + (lows >> 32);
        const bool fits = high_of_sum == high_half(wrapped) && (KIND != 'm' || wrapped != SIGN);
        return checked_sum(wrapped, fits);
    }

    // COUNT is the number of tables, or 0 for any number.
    template <int COUNT>
    static INLINE uint64_t total(const Tree& tree, uint64_t start, uint64_t stop) {
        const Plan& plan = *tree.plan;
        uint64_t wrapped = 0;
        uint64_t highs = 0;
        if (Plain::reads_leaves(plan)) {
            const auto* const leaves = reinterpret_cast<const uint64_t*>(tree.leaves);
            const L before = L::load(leaves + (start & ~7)).only(lanes_up_to<false>(start));
            const L within = L::load(leaves + (stop & ~7)).only(lanes_up_to<false>(stop));
            Words both[2] = {};
            UNROLL
            for (int p = 0; p < VECTORS; p++) {
                const Words left = present(before.part[p]);
                const Words right = present(within.part[p]);
                both[0] += right - left;
                both[1] += high_half(right) - high_half(left);
            }
            // Neighbouring lanes are added first, so that one vector can hold both totals.
            const Words pairs = every_other<0>(both[0], both[1], EachLane()) +
                                every_other<1>(both[0], both[1], EachLane());
            UNROLL
            for (int lane = 0; lane < LANES / 2; lane++) {
                wrapped += pairs[lane];
                highs += pairs[LANES / 2 + lane];
            }
        }
        UNROLL
        for (int k = 0; k < (COUNT ? COUNT : plan.prefix_count); k++) {
            const uint64_t* const cells = Plain::cells_of(tree, plan.prefixes[k]);
            const uint64_t first = start >> plan.prefixes[k].shift;
            const uint64_t last = stop >> plan.prefixes[k].shift;
            wrapped += cells[last] - cells[first];
            highs += cells[plan.cells + last] - cells[plan.cells + first];
        }
        return result_of(wrapped, highs);
    }

    // The position has not been checked, so its addresses may wrap.
    static INLINE void fetch(const Tree& tree, uint64_t position) {
        const Plan& plan = *tree.plan;
        const uintptr_t cell = uintptr_t(Plain::cells_of(tree, plan.prefixes[0])) +
                               8 * (position >> plan.prefixes[0].shift);
        if (Plain::reads_leaves(plan)) {
            prefetch_far(reinterpret_cast<const void*>(uintptr_t(tree.leaves) + 8 * position));
        }
        prefetch_far(reinterpret_cast<const void*>(cell));
        prefetch_far(reinterpret_cast<const void*>(cell + 8 * plan.cells));
    }

    static int64_t query(const Tree& tree, int64_t start, int64_t stop, double, char* out) {
        write(out, total<0>(tree, start, stop));
        return 0;
    }

    template <int COUNT>
    static int64_t answer(const Tree& given, const int64_t* starts, const int64_t* stops,
                          int64_t count, uint64_t* __restrict out) {
        const Tree tree = given;
        const int64_t fetching = tree.size > 1 << 15 ? count - AHEAD : 0;
        int64_t empty = 0;
        for (int64_t q = 0; q < count; q++) {
            if (q < fetching) {
                fetch(tree, starts[q + AHEAD]);
                fetch(tree, stops[q + AHEAD]);
            }
            const int64_t start = read_once(starts + q);
            const int64_t stop = read_once(stops + q);
            if (!is_range(start, stop, tree.size)) {
                return BAD_RANGE;
            }
            empty += start == stop;
            out[q] = total<COUNT>(tree, start, stop);
        }
        return empty;
    }

    static int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops,
                               int64_t count, double, char* out) {
        const auto kernel = tree.plan->prefix_count == 3 ? answer<3> : answer<0>;
        return kernel(tree, starts, stops, count, reinterpret_cast<uint64_t*>(out));
    }

    // Among weights, every running total fits if the whole sum does.
    static int64_t search(const Tree& tree, const Search& search) {
        if (total<0>(tree, 0, tree.size) != OVERFLOWED) {
            return Plain::search(tree, search);
        }
        std::fill_n(search.out, search.count, UNDECIDED);
        return search.count;
    }

    // ---- Updates

    static void build(const Tree& tree, int64_t first, int64_t stop) {
        Plain::build(tree, first, stop);
        Plain::build(of_highs(tree), first, stop);
    }

    static int refresh_range(const Tree& tree, int64_t first, int64_t last) {
        Plain::refresh_range(tree, first, last);
        return Plain::refresh_range(of_highs(tree), first, last);
    }

    // Set some leaves and mend both lowest tables, in one loop, so that their misses overlap.
    template <class Raise>
    static INLINE void write_lowest(const Tree& tree, Raise raise, const int64_t* positions,
                                    Values values, int64_t count, int64_t readable, uint64_t* rises,
                                    uint64_t* high_rises) {
        uint64_t* const leaves = reinterpret_cast<uint64_t*>(tree.leaves);
        const Raise raise_high(of_highs(tree), tree.plan->prefixes[0]);
        const int64_t shift = tree.plan->prefixes[0].shift;
        const int64_t fetching = tree.size > 1 << 15 ? readable - AHEAD : 0;
        for (int64_t i = 0; i < count; i++) {
            if (i < fetching) {
                prefetch_far(leaves + positions[i + AHEAD]);
                raise.prefetch(positions[i + AHEAD] >> shift);
                raise_high.prefetch(positions[i + AHEAD] >> shift);
            }
            const uint64_t value = read<uint64_t>(values.first + i * values.stride);
            const uint64_t old = present(std::exchange(leaves[positions[i]], value));
            rises[i] = present(value) - old;
            high_rises[i] = high_half(present(value)) - high_half(old);
            raise(positions[i] >> shift, rises[i]);
            raise_high(positions[i] >> shift, high_rises[i]);
        }
    }

    static int write_batch(const Tree& given, int64_t* positions, Values values, int64_t count) {
        const Tree tree = given;
        if (Plain::is_cheaper_to_rebuild(tree, count)) {
            put_leaves(given, positions, values, 0, count);
            return refresh_range(given, 0, tree.size - 1);
        }
        constexpr int CHUNK = Plain::CHUNK;
        for (int64_t left = count; left > 0; left -= CHUNK, positions += CHUNK) {
            const int64_t some = std::min<int64_t>(CHUNK, left);
            uint64_t rises[CHUNK];
            uint64_t high_rises[CHUNK];
            Plain::with_raiser(tree, tree.plan->prefixes[0], [&](auto raise) ALWAYS {
                write_lowest(tree, raise, positions, values, some, left, rises, high_rises);
            });
            values.first += some * values.stride;
            Plain::raise_upper_tables(tree, positions, rises, some);
            Plain::raise_upper_tables(of_highs(tree), positions, high_rises, some);
        }
        return 0;
    }

    static void write_one(const Tree& tree, int64_t position, const char* item) {
        const uint64_t old = present(read<uint64_t>(tree.leaves + 8 * position));
        const uint64_t rise = high_half(present(read<uint64_t>(item))) - high_half(old);
        Plain::write_one(tree, position, item);
        Plain::raise_path(of_highs(tree), position, rise);
    }
};
