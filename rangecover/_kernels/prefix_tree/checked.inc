// Checked sums in the prefix tree: see _operations/overflow.h. The leaves have 64 bits.
//
// The tree has two sets of tables, one after the other. The first holds the sums *wrapped* at 64
// bits, as an unchecked tree does. The second holds the sums of the leaves' *high halves*, their
// upper 32 bits. The two totals of a range give its exact sum, and so tell whether that fits.
//
// The functions with the names of those of `Kernels` do the same.

enum class CheckedLeaves {
    SIGNED,
    UNSIGNED,
    DURATIONS,  // signed, and each NaT is skipped
};

template <CheckedLeaves LEAVES>
struct CheckedPrefixes {
    using Unchecked = PrefixUpdates<Sum<uint64_t>>;
    using L = Line<Sum<uint64_t>>;

    static constexpr bool SKIPS_NAT = LEAVES == CheckedLeaves::DURATIONS;
    static constexpr uint64_t SIGN_BIT = uint64_t(1) << 63;
    static constexpr uint64_t NAT = SIGN_BIT;
    static constexpr int64_t AHEAD = 32;  // how many ranges or leaves early to prefetch

    // ---- Leaves. The first two functions work on one leaf and on a vector of them.

    // What leaves add to a sum, which is 0 for a NaT.
    template <class V>
    static INLINE V summands(V leaves) {
        if constexpr (!SKIPS_NAT) {
            return leaves;
        }
        const auto is_nat = equal(as<int64_t>(leaves), splat<Like<int64_t, V>>(int64_t(NAT)));
        return leaves & ~as<uint64_t>(is_nat);
    }

    // A shift by 32 bits that keeps the sign, if the leaves have one. AVX2 has no such shift, so a
    // bias makes the numbers unsigned meanwhile.
    template <class V>
    static INLINE V high_half(V numbers) {
        constexpr uint64_t BIAS = LEAVES == CheckedLeaves::UNSIGNED ? 0 : SIGN_BIT;
        return ((numbers ^ BIAS) >> 32) - (BIAS >> 32);
    }

    // A reader: see `ReadLines`.
    static void read_high_halves(const char* leaves, const int64_t* positions, int64_t count,
                                 void* lines) {
        for (int64_t done = 0; done < 8 * count; done += LANES) {
            const int64_t position = line_start(positions[done / 8]) + done % 8;
            const Words numbers = summands(read<Words>(leaves + 8 * position));
            write(static_cast<uint64_t*>(lines) + done, high_half(numbers));
        }
    }

    // The same leaves with the second set of tables, as an unchecked tree of the high halves.
    static INLINE Tree tree_of_highs(Tree tree) {
        tree.cells += sizeof(uint64_t) * tree.plan->cells;
        tree.read_lines = read_high_halves;
        return tree;
    }

    // ---- Queries

    // The two totals of some items.
    struct Sums {
        uint64_t wrapped;
        uint64_t highs;
    };

    // The sum if it fits, or else a sentinel.
    static INLINE uint64_t result_of(Sums sums) {
        const uint64_t sum_of_lows = sums.wrapped - (sums.highs << 32);
        const uint64_t true_high_half = sums.highs + (sum_of_lows >> 32);
        const bool looks_missing = SKIPS_NAT && sums.wrapped == NAT;
        const bool fits = true_high_half == high_half(sums.wrapped) && !looks_missing;
        return checked_sum(sums.wrapped, fits);
    }

    // What the lowest digit adds to a range, where that digit is a line of the leaves.
    static INLINE Sums from_leaves(const Tree& tree, uint64_t start, uint64_t stop) {
        const auto* const leaves = reinterpret_cast<const uint64_t*>(tree.leaves);
        const L before_start =
            L::load(leaves + line_start(start)).only(lanes_up_to<EXCLUSIVE>(start));
        const L before_stop = L::load(leaves + line_start(stop)).only(lanes_up_to<EXCLUSIVE>(stop));
        Words wrapped = {};
        Words highs = {};
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            const Words removed = summands(before_start.part[p]);
            const Words added = summands(before_stop.part[p]);
            wrapped += added - removed;
            highs += high_half(added) - high_half(removed);
        }
        // Neighbouring lanes are added first, so that one vector can hold both totals.
        const Words pairs =
            every_other<0>(wrapped, highs, EachLane()) + every_other<1>(wrapped, highs, EachLane());
        Sums sums{.wrapped = 0, .highs = 0};
        UNROLL
        for (int lane = 0; lane < LANES / 2; lane++) {
            sums.wrapped += pairs[lane];
            sums.highs += pairs[LANES / 2 + lane];
        }
        return sums;
    }

    // The result of a valid range, which may be empty.
    template <int TABLE_COUNT = ANY_TABLE_COUNT>
    static INLINE uint64_t sum_of(const Tree& tree, uint64_t start, uint64_t stop) {
        const Plan& plan = *tree.plan;
        Sums sums{.wrapped = 0, .highs = 0};
        if (Unchecked::reads_leaves(plan)) {
            sums = from_leaves(tree, start, stop);
        }
        const int table_count = TABLE_COUNT == ANY_TABLE_COUNT ? plan.prefix_count : TABLE_COUNT;
        UNROLL
        for (int k = 0; k < table_count; k++) {
            const uint64_t* const cells = Unchecked::cells_of(tree, plan.prefixes[k]);
            const uint64_t start_cell = start >> plan.prefixes[k].shift;
            const uint64_t stop_cell = stop >> plan.prefixes[k].shift;
            sums.wrapped += cells[stop_cell] - cells[start_cell];
            sums.highs += cells[plan.cells + stop_cell] - cells[plan.cells + start_cell];
        }
        return result_of(sums);
    }

    static int64_t query(const Tree& tree, int64_t start, int64_t stop, double, char* out) {
        write(out, sum_of(tree, start, stop));
        return 0;
    }

    // Prefetch the leaves and both lowest tables, for a position that has not been checked.
    static INLINE void prefetch_position(const Tree& tree, uint64_t position) {
        const Plan& plan = *tree.plan;
        const uint64_t* const cells = Unchecked::cells_of(tree, plan.prefixes[0]);
        const uint64_t cell_offset = 8 * (position >> plan.prefixes[0].shift);
        if (Unchecked::reads_leaves(plan)) {
            Unchecked::prefetch_unchecked(tree.leaves, 8 * position);
        }
        Unchecked::prefetch_unchecked(cells, cell_offset);
        Unchecked::prefetch_unchecked(cells, cell_offset + 8 * plan.cells);
    }

    // The loop of `query_batch`, compiled for a number of tables.
    template <int TABLE_COUNT>
    static int64_t answer(const Tree& original, const int64_t* starts, const int64_t* stops,
                          int64_t count, uint64_t* __restrict out) {
        const Tree tree = original;
        const int64_t prefetch_stop = tree.size > Unchecked::MOST_CACHED_ITEMS ? count - AHEAD : 0;
        int64_t empty_count = 0;
        for (int64_t i = 0; i < count; i++) {
            if (i < prefetch_stop) {
                prefetch_position(tree, starts[i + AHEAD]);
                prefetch_position(tree, stops[i + AHEAD]);
            }
            const int64_t start = read_once(starts + i);
            const int64_t stop = read_once(stops + i);
            if (!is_range(start, stop, tree.size)) {
                return BAD_RANGE;
            }
            empty_count += one_if(start == stop);
            out[i] = sum_of<TABLE_COUNT>(tree, start, stop);
        }
        return empty_count;
    }

    static int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops,
                               int64_t count, double, char* out) {
        const auto loop = tree.plan->prefix_count == 3 ? answer<3> : answer<ANY_TABLE_COUNT>;
        return loop(tree, starts, stops, count, reinterpret_cast<uint64_t*>(out));
    }

    // No weight is negative, so every running total fits if the whole sum does.
    static int64_t search(const Tree& tree, const Search& search) {
        if (sum_of(tree, 0, tree.size) != OVERFLOWED) {
            return PrefixSearch<Sum<uint64_t>>::search(tree, search);
        }
        std::fill_n(search.out, search.count, UNDECIDED);
        return search.count;
    }

    // ---- Updates

    static void build(const Tree& tree, int64_t first, int64_t stop, Reach reach) {
        Unchecked::build(tree, first, stop, reach);
        Unchecked::build(tree_of_highs(tree), first, stop, reach);
    }

    static int refresh_range(const Tree& tree, int64_t first, int64_t last) {
        Unchecked::refresh_range(tree, first, last);
        return Unchecked::refresh_range(tree_of_highs(tree), first, last);
    }

    // Set the first `count` of the `remaining` leaves, write both deltas of each, and add those to
    // the two lowest tables. It is one loop, so that all their cache misses overlap.
    template <class Adder>
    static INLINE void write_lowest(const Tree& tree, Adder adder, const int64_t* positions,
                                    Values values, int64_t count, int64_t remaining,
                                    uint64_t* deltas, uint64_t* high_deltas) {
        uint64_t* const leaves = reinterpret_cast<uint64_t*>(tree.leaves);
        const Adder high_adder(tree_of_highs(tree), tree.plan->prefixes[0]);
        const int64_t shift = tree.plan->prefixes[0].shift;
        const bool is_large = tree.size > Unchecked::MOST_CACHED_ITEMS;
        const int64_t prefetch_stop = is_large ? remaining - AHEAD : 0;
        for (int64_t i = 0; i < count; i++) {
            if (i < prefetch_stop) {
                prefetch_far(leaves + positions[i + AHEAD]);
                adder.prefetch(positions[i + AHEAD] >> shift);
                high_adder.prefetch(positions[i + AHEAD] >> shift);
            }
            const uint64_t new_leaf = read<uint64_t>(values.first + i * values.stride);
            const uint64_t old_leaf = std::exchange(leaves[positions[i]], new_leaf);
            const uint64_t removed = summands(old_leaf);
            const uint64_t added = summands(new_leaf);
            deltas[i] = added - removed;
            high_deltas[i] = high_half(added) - high_half(removed);
            adder.add_after(positions[i] >> shift, deltas[i]);
            high_adder.add_after(positions[i] >> shift, high_deltas[i]);
        }
    }

    static int write_batch(const Tree& original, int64_t* positions, Values values, int64_t count) {
        constexpr int CHUNK = Unchecked::CHUNK;
        const Tree tree = original;
        if (Unchecked::is_cheaper_to_rebuild(tree, count)) {
            put_leaves(original, positions, values, 0, count);
            return refresh_range(original, 0, tree.size - 1);
        }
        for (int64_t remaining = count; remaining > 0; remaining -= CHUNK) {
            const int64_t length = std::min<int64_t>(CHUNK, remaining);
            uint64_t deltas[CHUNK];
            uint64_t high_deltas[CHUNK];
            Unchecked::with_adder(tree, tree.plan->prefixes[0], [&](auto adder) ALWAYS {
                write_lowest(tree, adder, positions, values, length, remaining, deltas,
                             high_deltas);
            });
            values.first += length * values.stride;
            Unchecked::add_to_upper_tables(tree, positions, deltas, length);
            Unchecked::add_to_upper_tables(tree_of_highs(tree), positions, high_deltas, length);
            positions += CHUNK;
        }
        return 0;
    }

    static void write_one(const Tree& tree, int64_t position, const char* item) {
        const uint64_t removed = summands(read<uint64_t>(tree.leaves + 8 * position));
        const uint64_t added = summands(read<uint64_t>(item));
        const uint64_t high_delta = high_half(added) - high_half(removed);
        Unchecked::write_one(tree, position, item);
        Unchecked::add_to_tables(tree_of_highs(tree), position, high_delta);
    }
};
